"""How the time and the memory of one price grow with the number of fixings."""

import tracemalloc
from functools import partial

import numpy as np
from timing import best_times, print_machine

from asian_mpdata import AsianOption, Discrete, Market, price

if __name__ == "__main__":
    print_machine()
    counts, market = (250, 500, 1000, 2500), Market(100, 0.05, 0.3, 0.01)
    options = [
        AsianOption("call", 100, 1, averaging=Discrete(np.arange(1, n + 1) / n)) for n in counts
    ]
    jobs = [partial(price, option, market) for option in options]
    print("fixings      ms  peak MiB")
    for count, job, seconds in zip(counts, jobs, best_times(*jobs, rounds=30), strict=True):
        tracemalloc.start()
        job()
        print(f"{count:7}{1e3 * seconds:8.2f}{tracemalloc.get_traced_memory()[1] / 2**20:10.2f}")
        tracemalloc.stop()
