"""Whole commands on a made-up WTI desk, on one core: their CPU times, and ten times the trades."""

import sys
import tempfile
from pathlib import Path

import wti_desk
from book import peak_mebibytes
from timing import COMMAND, cpu_seconds, print_machine

if __name__ == "__main__":
    print_machine()
    count = int(sys.argv[1]) if sys.argv[1:] else 5000
    with tempfile.TemporaryDirectory() as name:
        market = wti_desk.write_market(Path(name, "market"), wti_desk.contracts())
        listed = [
            c._replace(price=c.price - 1, smile=c.smile.shifted(0.01)) for c in wti_desk.contracts()
        ]
        previous = wti_desk.write_market(Path(name, "previous"), listed, rate=0.041)
        history = wti_desk.write_history(Path(name, "history.csv"))
        page = ["--out", Path(name, "day.html")]
        before = ["--previous-date", "2026-12-31", "--previous-market", previous]
        for title, size, more in (
            ("book", count, []),
            ("book", 10 * count, []),
            ("book --greeks", count, []),
            ("risk", count, []),
            ("scenarios --replay 250", count, ["--history", history]),
            ("report", count, page),
            ("report", count, page + before),
        ):
            book = wti_desk.write_book(Path(name, "book.csv"), wti_desk.trades(size))
            flags = ["--market", market, "--date", wti_desk.TODAY, "--jobs", 1, *more]
            command = [*COMMAND, *title.split(), book, *flags]
            memory, title = peak_mebibytes(command), title + " with pnl" * (previous in more)
            print(f"{title:24}{size:7,} trades{cpu_seconds(command):7.1f} s{memory:6.0f} MiB")
