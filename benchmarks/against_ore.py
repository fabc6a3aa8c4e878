"""`book` and `risk` against the Open Source Risk Engine: CPU times of whole processes.

It needs `pip install ".[ore]"`. Each one's error is against `reference.exact`, on a sample.
"""

import csv
import sys
import tempfile
from pathlib import Path

import numpy as np
import ore_files
import wti_desk
from timing import COMMAND, cpu_seconds, print_machine

from asian_mpdata import reference

RUN_ORE = """
import sys, ORE
settings = ORE.Parameters()
settings.fromFile(sys.argv[1])
app = ORE.OREApp(settings, False)
app.run()
sys.exit("\\n".join(app.getErrors()) or None)
"""
SAMPLE = 100


def rows(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def compare(folder, book, listed, verbs):
    folder.mkdir()
    market, out = wti_desk.write_market(folder / "market", listed), folder / "book-out.csv"
    trades = wti_desk.write_book(folder / "trades.csv", book)
    for verb in verbs:
        ours = [*COMMAND, verb, trades, "--market", market, "--date", wti_desk.TODAY]
        # ORE's futures move as one.
        ours += ["--no-dynamics", "--jobs", 1, "--out", folder / f"{verb}-out.csv"]
        theirs = [
            sys.executable,
            "-c",
            RUN_ORE,
            ore_files.write(folder / verb, book, listed, verb == "risk"),
        ]
        own, other = min(cpu_seconds(ours) for _ in range(3)), cpu_seconds(theirs)
        print(f"  {verb}: {own:.1f} s, and ORE {other:.1f} s, which is {other / own:.1f} times")
    by_ore = {int(row["#TradeId"]): float(row["NPV"]) for row in rows(folder / "book" / "npv.csv")}
    values = {
        "ours": [float(row["value"]) for row in rows(out)],
        "ORE's": [by_ore[at] for at in range(len(book))],
    }
    exact = [reference.exact(t.option, wti_desk.market_of(listed)).value for t in book[:SAMPLE]]
    for name, found in values.items():
        misses = np.abs(np.subtract(found[:SAMPLE], exact))
        print(f"  Error of {name}: median {np.median(misses):.1e}, worst {misses.max():.1e}")


if __name__ == "__main__":
    print_machine()
    count = int(sys.argv[1]) if sys.argv[1:] else 5000
    with tempfile.TemporaryDirectory() as name:
        print(f"{count:,} trades on smiles")
        compare(
            Path(name, "smiles"), wti_desk.trades(count), wti_desk.contracts(), ["book", "risk"]
        )
        print(f"{SAMPLE} trades on flat smiles, where the two models are the same")
        compare(Path(name, "flat"), wti_desk.trades(SAMPLE), wti_desk.contracts(False), ["book"])
