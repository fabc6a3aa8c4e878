"""What the benchmarks share. Times differ from run to run, so compare ratios within one."""

import os
import platform
import re
import subprocess
import sys
import time
from pathlib import Path

COMMAND = [sys.executable, "-m", "asian_mpdata"]


def best_times(*jobs, rounds):
    """Each job's shortest time. The jobs take turns, so that a busy spell slows them all."""
    best = [float("inf")] * len(jobs)
    for _ in range(rounds):
        for at, job in enumerate(jobs):
            start = time.perf_counter()
            job()
            best[at] = min(best[at], time.perf_counter() - start)
    return best


def process(*arguments):
    """A job that runs a whole process."""
    return lambda: subprocess.run(list(map(str, arguments)), check=True, capture_output=True)


def print_machine():
    info = Path("/proc/cpuinfo")
    name = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    print(f"{name[1] if name else platform.processor()}, Python {platform.python_version()}\n")


def cpu_seconds(command):
    """Of a whole process, and all its threads."""
    before = os.times()
    process(*command)()
    after = os.times()
    return (
        after.children_user + after.children_system - before.children_user - before.children_system
    )
