"""Whole processes, with a warm cache: `price` beside a bare import, and `table` on each engine."""

import sys

from timing import COMMAND, best_times, print_machine, process

if __name__ == "__main__":
    print_machine()
    trade = "--kind call --strike 100 --expiry 1 --spot 100 --rate 0.1 --vol 0.2"
    bare = process(sys.executable, "-c", "import numba, scipy.interpolate")
    imports, price = best_times(bare, process(*COMMAND, "price", *trade.split()), rounds=8)
    print(f"price {price:.2f} s, bare import {imports:.2f} s: ratio {price / imports:.2f}")

    (fused,) = best_times(process(*COMMAND, "table", "--engine", "fused"), rounds=2)
    (pympdata,) = best_times(process(*COMMAND, "table"), rounds=1)
    print(f"table on PyMPDATA {pympdata:.1f} s, fused {fused:.1f} s: ratio {pympdata / fused:.1f}")
