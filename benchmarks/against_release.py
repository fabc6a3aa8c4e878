"""Slow trades and ordinary ones, timed beside an earlier release that git takes from this clone.

    python benchmarks/against_release.py [COMMIT [PATTERN]]

Each version runs in a process of its own, and the two take turns.
"""

import io
import json
import os
import re
import subprocess
import sys
import tarfile
import tempfile
import time
import tracemalloc
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
from timing import COMMAND, cpu_seconds, print_machine

from asian_mpdata import (
    AccuracyError,
    American,
    AsianOption,
    Bermudan,
    Continuous,
    Converted,
    Discrete,
    Future,
    FuturesMarket,
    Heston,
    Market,
    Smile,
    Spread,
    price,
)

ROOT = Path(__file__).parents[1]
FLAT, FLOATING = Market(100, 0.05, 0.3, 0.02), "floating"
SPREAD = Spread(Market(100, 0.05, 0.33), Market(95, 0.05, 0.3), 0.9)
HESTON = Market(100, 0.04, Heston(0.09, 2, 0.09, 0.5, -0.3))
IN_EUROS = Converted(SPREAD.first, Market(1, 0.02, 0.08, 0.05), -0.2)
MONTHLY, DAILY = np.arange(1, 13) / 12, np.arange(1, 253) / 252


def oil(vol):
    """A strip of 27 futures, each with a skewed smile."""
    deltas, z = [-0.1, -0.2, -0.3, -0.4, 0.5, 0.4, 0.3, 0.2, 0.1], np.linspace(-1, 1, 9)
    ends, vols = (49 + 30.4 * np.arange(27)) / 365, vol * (1 + 0.07 * z**2 - 0.12 * z)
    smiles = (Smile.from_deltas(end - 3 / 365, 70, deltas, vols) for end in ends)
    return FuturesMarket(
        [Future(end, 70, x) for end, x in zip(ends, smiles, strict=True)], 0.04, damping=0
    )


def weekdays(first, count):
    return np.array([day for day in range(first, first + 40) if day % 7 < 5][:count]) / 365


def option(kind, strike, times, exercise=None):
    averaging, expiry = (Continuous(), 1) if times is None else (Discrete(times), times[-1])
    plain = AsianOption(kind, strike, expiry, averaging=averaging)
    return replace(plain, exercise=exercise) if exercise else plain


def trades():
    any_time, smiles, month = American(), oil(0.3), weekdays(365, 21)
    soon, late = ((days + np.linspace(0, 29, 21)) / 365 for days in (90, 335))
    found = {}
    for kind in "call", "put":
        found[f"American {kind}, a year ahead"] = option(kind, 70, month, any_time), smiles
        found[f"The same {kind}, floating"] = option(kind, FLOATING, month, any_time), smiles
    for vol in 0.3, 0.6:
        five_days = option("call", FLOATING, weekdays(730, 5))
        found[f"Floating, five days, vol {vol}"] = five_days, oil(vol)
    for kind in "call", "put":
        found[f"American {kind}, spread, 90 days"] = option(kind, 5, soon, any_time), SPREAD
        found[f"American {kind}, Heston, 90 days"] = option(kind, 100, soon, any_time), HESTON
    found["American call, spread, 335 days"] = option("call", 5, late, any_time), SPREAD
    # The rest are ordinary trades on the whole of a year.
    for name, times in ("continuous", None), ("monthly", MONTHLY), ("daily", DAILY):
        rights = [None, any_time] + ([] if times is None else [Bermudan(times)])
        for right in rights:
            for strike in 100, FLOATING:
                title = f"{type(right).__name__ if right else 'European'}, {name}, {strike}"
                found[title] = option("put", strike, times, right), FLAT
        for strike in 70, FLOATING:
            found[f"Smiles, {name}, {strike}"] = option("call", strike, times), smiles
    for name, market in ("Spread", SPREAD), ("Heston", HESTON), ("Converted", IN_EUROS):
        strike = 5 if market is SPREAD else 100
        found[f"{name}, European"] = option("call", strike, MONTHLY), market
        found[f"{name}, floating"] = option("call", FLOATING, MONTHLY), market
        found[f"{name}, Bermudan"] = option("put", strike, MONTHLY, Bermudan(MONTHLY)), market
        found[f"{name}, American"] = option("call", strike, MONTHLY, any_time), market
    return found


def serve():
    """Price each trade that is named, and give its seconds, its value and any peak of memory."""
    warnings.simplefilter("ignore")
    known = trades()
    for line in sys.stdin:
        name, is_traced = json.loads(line)
        tracemalloc.start() if is_traced else tracemalloc.stop()
        start = time.process_time()
        try:
            value = price(*known[name]).value
        except AccuracyError:
            value = float("nan")
        seconds, peak = time.process_time() - start, tracemalloc.get_traced_memory()[1] / 2**20
        print(json.dumps([seconds, value, peak]), flush=True)


def version_in(folder):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    environment = os.environ | {"PYTHONPATH": str(folder), "OPENBLAS_NUM_THREADS": "1"}
    worker = subprocess.Popen([sys.executable, __file__, "--serve"], env=environment, **pipes)

    def timed(name, is_traced=False):
        print(json.dumps([name, is_traced]), file=worker.stdin, flush=True)
        return json.loads(worker.stdout.readline())

    return timed


def time_prices(release, pattern):
    old, new = version_in(release), version_in(ROOT)
    print(f"{'':34}{'then, s':>9}{'now, s':>9}{'ratio':>7}{'gap':>9}{'MiB':>6}")
    for name in filter(re.compile(pattern).search, trades()):
        turns = [(old(name), new(name)) for _ in range(2)]
        while len(turns) < 15 and sum(a[0] + b[0] for a, b in turns[1:]) < 1.5:
            turns.append((old(name), new(name)))
        (then, before, _), (now, after, _) = np.min(turns, axis=0)
        line = f"{name:34}{then:9.4f}{now:9.4f}{then / now:7.2f}{after - before:9.0e}"
        print(
            f"{line}{new(name, True)[2]:6.0f}{'  was refused' * np.isnan(before).item()}",
            flush=True,
        )


def time_replay(release):
    """On the example desk that the release itself writes."""
    desk = release / "demo"
    subprocess.run([*COMMAND, "example", desk], cwd=release, check=True, capture_output=True)
    flags = [desk / "trades.csv", "--market", desk / "market", "--history", desk / "history.csv"]
    flags += ["--settings", desk / "desk.toml", "--date", "2027-03-15", "--jobs", 1]
    jobs = [[*COMMAND, *job.split(), *flags] for job in ("book", "scenarios --replay 250")]
    book, replay = np.min([list(map(cpu_seconds, jobs)) for _ in range(6)], axis=0)
    print(f"Its example desk: book {book:.2f} s, replay {replay:.2f} s, ratio {replay / book:.2f}")


if __name__ == "__main__" and sys.argv[1:] == ["--serve"]:
    serve()
elif __name__ == "__main__":
    print_machine()
    commit, pattern = [*sys.argv[1:], *["41629ab", ""][len(sys.argv) - 1 :]]
    archive = subprocess.check_output(["git", "archive", commit, "asian_mpdata"], cwd=ROOT)
    with tempfile.TemporaryDirectory() as name, tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(name, filter="data")
        time_prices(Path(name), pattern)
        if re.search(pattern, "replay"):
            time_replay(Path(name))
