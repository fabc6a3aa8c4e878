"""`asian-mpdata book` as a whole process: one core against two, and 500 trades against 5,000."""

import datetime as dt
import os
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from timing import COMMAND, best_times, print_machine, process

TODAY = dt.date(2027, 1, 4)


def write_book(path, count):
    """Monthly, quarterly and yearly averages, some part-fixed; one in twenty is American."""
    rng = np.random.default_rng(0)
    lines = ["kind,strike,expiry,spot,rate,vol,fixings,averaging_start,average_so_far,exercise"]
    for index in range(count):
        american = index % 20 == 0
        expiry = TODAY + dt.timedelta(int(rng.integers(10, 700)))
        start = TODAY if american else expiry - dt.timedelta(int(rng.choice([30, 91, 365])))
        cells = (
            *(rng.choice(["call", "put"]), round(rng.uniform(80, 120)), expiry, 100, 0.04),
            *(round(rng.uniform(0.1, 0.5), 2), "continuous" if american else "daily", start),
            *(98 if start < TODAY else "", "american" if american else ""),
        )
        lines.append(",".join(map(str, cells)))
    path.write_text("\n".join(lines))


def peak_mebibytes(arguments):
    child = subprocess.Popen(
        list(map(str, arguments)), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    return os.wait4(child.pid, 0)[2].ru_maxrss / 1024


if __name__ == "__main__":
    print_machine()
    with tempfile.TemporaryDirectory() as folder:
        commands = {}
        for count, jobs in ((500, 1), (5000, 1), (500, 2), (5000, 2)):
            write_book(book := Path(folder, f"{count}.csv"), count)
            commands[count, jobs] = [*COMMAND, "book", book, "--date", TODAY, "--jobs", jobs]
        times = best_times(*(process(*command) for command in commands.values()), rounds=2)
        seconds = dict(zip(commands, times, strict=True))
        for (count, jobs), taken in seconds.items():
            print(f"{count:5} trades, --jobs {jobs}: {taken:5.1f} s")
        print(f"Two cores over one: {seconds[5000, 1] / seconds[5000, 2]:.2f}")
        for jobs in (1, 2):
            ratio = seconds[5000, jobs] / seconds[500, jobs]
            print(f"5,000 trades over 500, --jobs {jobs}: {ratio:.1f}")
        small, large = (peak_mebibytes(commands[count, 1]) for count in (500, 5000))
        print(f"Peak memory with --jobs 1: {small:.0f} MiB for 500, {large:.0f} MiB for 5,000")
