"""Prices timed beside those of an earlier release, which git takes from this clone.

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
from random_trades import traded_trade, trades
from timing import print_machine

from asian_mpdata import (
    AccuracyError,
    American,
    AsianOption,
    Barrier,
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
    Surface,
    TargetRedemption,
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


def surface():
    """Skewed smiles at four expiries."""
    z = np.linspace(-1.5, 1.5, 9)
    vols = 0.3 * (1 + 0.04 * z**2 - 0.1 * z)
    smiles = [Smile(end, 100 * np.exp(0.3 * end**0.5 * z), vols) for end in (0.25, 0.5, 0.75, 1.1)]
    return Market(100, 0.05, Surface(smiles), 0.01)


def europeans():
    """By name: lists of an option, a market and a `tol`. The time is that of the whole list."""
    found = {}
    for name, share, deviation in ("default tol", 1e-5, 1.5), ("1e-7 of the spot", 1e-7, 0.7):
        drawn = trades(traded_trade, 300, deviation, seed=38)
        found[f"Random, {name}"] = [(*each, share * each[1].spot) for each in drawn]
    smiles = surface()
    for name, times, strike, vol in (
        ("12 fixings", MONTHLY, 100, 0.2),
        ("52 fixings", np.arange(1, 53) / 52, 105, 0.4),
        ("252 fixings", DAILY, 100, 0.3),
        ("A late month", np.arange(360, 381) / 360, 105, 0.35),
    ):
        for tol in 1e-3, 1e-6:
            call = option("call", strike, times)
            found[f"{name}, flat, {tol:.0e}"] = [(call, Market(100, 0.05, vol, 0.01), tol)]
            found[f"{name}, smile, {tol:.0e}"] = [(call, smiles, tol)]
    return found


def others():
    """By name: an option and a market, to be priced at the default `tol`."""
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
    monthly = option("call", 100, MONTHLY)
    found["A barrier"] = replace(monthly, barrier=Barrier("up-and-out", 130)), FLAT
    found["A target"] = TargetRedemption("call", 100, MONTHLY, target=20, last="full"), FLAT
    found["A digital, monthly"] = replace(monthly, digital=1), FLAT
    found["A cap, continuous"] = replace(option("call", 100, None), cap=10), FLAT
    return found


def all_jobs():
    return europeans() | {name: [(*trade, None)] for name, trade in others().items()}


def serve():
    """Price each trade that is named, and give its seconds, its value and any peak of memory."""
    warnings.simplefilter("ignore")
    known = all_jobs()
    for line in sys.stdin:
        name, is_traced = json.loads(line)
        tracemalloc.start() if is_traced else tracemalloc.stop()
        start = time.process_time()
        try:
            values = [price(*trade, tol=tol).value for *trade, tol in known[name]]
        except AccuracyError:
            values = [float("nan")]
        seconds, peak = time.process_time() - start, tracemalloc.get_traced_memory()[1] / 2**20
        print(json.dumps([seconds, values[-1], peak]), flush=True)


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
    print(f"{'':34}{'then, ms':>10}{'now, ms':>10}{'ratio':>7}{'gap':>9}{'MiB':>6}")
    for name in filter(re.compile(pattern).search, all_jobs()):
        turns = [(old(name), new(name)) for _ in range(2)]
        while len(turns) < 40 and sum(a[0] + b[0] for a, b in turns[1:]) < 1.5:
            turns.append((old(name), new(name)))
        (then, before, _), (now, after, _) = np.min(turns, axis=0)
        line = f"{name:34}{1e3 * then:10.2f}{1e3 * now:10.2f}{then / now:7.2f}{after - before:9.0e}"
        print(
            f"{line}{new(name, True)[2]:6.0f}{'  was refused' * np.isnan(before).item()}",
            flush=True,
        )


if __name__ == "__main__" and sys.argv[1:] == ["--serve"]:
    serve()
elif __name__ == "__main__":
    print_machine()
    commit, pattern = [*sys.argv[1:], *["bdccfd6", ""][len(sys.argv) - 1 :]]
    archive = subprocess.check_output(["git", "archive", commit, "asian_mpdata"], cwd=ROOT)
    with tempfile.TemporaryDirectory() as name, tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(name, filter="data")
        time_prices(Path(name), pattern)
