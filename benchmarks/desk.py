"""Whole commands on 27 futures: smiles against flat vols, `risk` against `book --greeks`, and
ten times the trades.
"""

import datetime as dt
import sys
import tempfile
from pathlib import Path

import numpy as np
from book import peak_mebibytes
from dateutil.relativedelta import relativedelta
from timing import COMMAND, best_times, print_machine, process

TODAY, FUTURES = dt.date(2027, 1, 4), 27
DELTAS = [*(f"{d}P" for d in range(10, 50, 5)), "ATM", *(f"{d}C" for d in range(45, 5, -5))]


def write_market(folder, has_smiles):
    folder.mkdir()
    ends = [dt.date(2027, 1, 20) + relativedelta(months=k) for k in range(FUTURES)]
    z = np.linspace(-1, 1, len(DELTAS))
    shape, titles = (1 - 0.12 * z + 0.07 * z**2, DELTAS) if has_smiles else (np.ones(1), ["vol"])
    futures = [f"OIL,{end},{70 - 0.2 * k:.1f}" for k, end in enumerate(ends)]
    vols = [
        f"OIL,{end - dt.timedelta(4)},"
        + ",".join(f"{vol:.4f}" for vol in (0.34 - 0.004 * k) * shape)
        for k, end in enumerate(ends)
    ]
    (folder / "futures.csv").write_text("\n".join(["underlying,expiry,future", *futures]))
    (folder / "vols.csv").write_text("\n".join([f"underlying,expiry,{','.join(titles)}", *vols]))
    (folder / "rates.csv").write_text("expiry,rate\n1Y,4%")
    return folder


def write_book(path, count):
    rng = np.random.default_rng(0)
    rows = (
        f"OIL,{rng.choice(['call', 'put'])},{strike:.4f},"
        f"{TODAY + relativedelta(months=int(rng.integers(1, FUTURES - 1))):%Y-%m}"
        for strike in rng.permutation(np.linspace(55, 85, count))
    )
    path.write_text("\n".join(["underlying,kind,strike,period", *rows]))
    return path


if __name__ == "__main__":
    print_machine()
    count = int(sys.argv[1]) if sys.argv[1:] else 5000
    with tempfile.TemporaryDirectory() as name:
        smiles, flat = (write_market(Path(name, str(each)), each) for each in (True, False))
        small, large = (write_book(Path(name, f"{n}.csv"), n) for n in (count // 10, count))

        def command(verb, book, market, *flags):
            return [*COMMAND, verb, book, "--market", market, "--date", TODAY, *flags]

        commands = {
            "large, smiles": command("book", large, smiles),
            "large, flat": command("book", large, flat),
            "small, smiles": command("book", small, smiles),
            "small, --greeks": command("book", small, smiles, "--greeks"),
            "small, risk": command("risk", small, smiles),
        }
        process(*commands["small, smiles"])()
        times = best_times(*(process(*each) for each in commands.values()), rounds=1)
        for label, seconds in zip(commands, times, strict=True):
            print(f"{label:18}{seconds:6.1f} s")
        print(f"Smiles over flat vols, {count} trades: {times[0] / times[1]:.2f}")
        print(f"Ten times the trades: {times[0] / times[2]:.1f}")
        print(f"risk over book --greeks, {count // 10} trades: {times[4] / times[3]:.2f}")
        low, high = (peak_mebibytes(commands[f"{size}, smiles"]) for size in ("small", "large"))
        print(f"Peak memory of the largest process: {low:.0f} MiB, and {high:.0f} MiB")
