"""A replay of whole curves and vols on 5,000 monthly options, against `book` and in full."""

import sys
import tempfile
import time
from pathlib import Path
from unittest import mock

import numpy as np
import wti_desk
from book import peak_mebibytes
from timing import COMMAND, cpu_seconds, print_machine

from asian_mpdata import Desk
from asian_mpdata.desk.jobs import tails

if __name__ == "__main__":
    print_machine()
    count = int(sys.argv[1]) if sys.argv[1:] else 5000
    with tempfile.TemporaryDirectory() as name:
        market = wti_desk.write_market(Path(name, "market"), wti_desk.contracts())
        history = wti_desk.write_curve_history(Path(name, "past.csv"), wti_desk.curve_history())
        sizes = 1000 * np.random.default_rng(2).choice([-1, 1], count)
        book = wti_desk.write_book(Path(name, "book.csv"), wti_desk.trades(count), sizes)
        flags = [book, "--market", market, "--history", history, "--date", wti_desk.TODAY]
        times = []
        for title in "book", "scenarios --replay 250":
            command = [*COMMAND, *title.split(), *flags, "--jobs", 1]
            memory = peak_mebibytes(command)
            times.append(min(cpu_seconds(command) for _ in range(2)))
            print(f"{title:24}{times[-1]:6.1f} s{memory:6.0f} MiB")
        print(f"ratio {times[1] / times[0]:.1f}")

        desk = Desk(book, market, history, wti_desk.TODAY, jobs=1)
        quick, start = desk.replay(), time.process_time()
        with mock.patch.object(tails, "_FEWEST_TO_EXPAND", 10**6):
            full = desk.replay()
        print(f"every day in full {time.process_time() - start:.0f} s")
        for ours, exact in zip(tails.tails(quick.change), tails.tails(full.change), strict=True):
            miss = ours.value_at_risk / exact.value_at_risk - 1
            print(f"{ours.level}%: value at risk {exact.value_at_risk:,.0f}, missed by {miss:.1e}")
        print(f"the worst miss on any day: {(quick.change - full.change).abs().max():,.0f}")
        print(quick.attrs["summary"])
