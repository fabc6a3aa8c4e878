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
        for verb, size in (
            ("book", count),
            ("book", 10 * count),
            ("book --greeks", count),
            ("risk", count),
        ):
            book = wti_desk.write_book(Path(name, "book.csv"), wti_desk.trades(size))
            command = [
                *COMMAND,
                *verb.split(),
                book,
                "--market",
                market,
                "--date",
                wti_desk.TODAY,
                "--jobs",
                1,
            ]
            memory = peak_mebibytes(command)
            print(f"{verb:14}{size:7,} trades{cpu_seconds(command):7.1f} s{memory:6.0f} MiB")
