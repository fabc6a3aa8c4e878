"""What PyMPDATA gains from Numba's JIT on the grid of Fig. 2, and from threads on Table 1's."""

import json
import os
import subprocess
import sys

import numba
from timing import best_times, print_machine

from asian_mpdata.paper import Simulation, published


def seconds_by_scheme(rounds):
    def job(options):
        return lambda: Simulation(published.FIGURE_SETTINGS, options, *published.FIGURE_GRID).run()

    times = best_times(*map(job, published.SCHEMES.values()), rounds=rounds)
    return dict(zip(published.SCHEMES, times, strict=True))


def on_threads(n_threads):
    settings = next(iter(published.TABLE_1))
    options, size = published.SCHEMES["mpdata_2"], published.table_grid(settings)
    return lambda: Simulation(settings, options, *size, n_threads=n_threads).run()


if __name__ == "__main__" and numba.config.DISABLE_JIT:
    print(json.dumps(seconds_by_scheme(rounds=1)))
elif __name__ == "__main__":
    print_machine()
    compiled = seconds_by_scheme(rounds=10)
    plain_python = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    interpreted = json.loads(subprocess.check_output([sys.executable, __file__], env=plain_python))
    print(f"{'seconds':10}{'JIT off':>10}{'JIT on':>10}{'ratio':>8}")
    for name, fast in compiled.items():
        print(f"{name:10}{interpreted[name]:10.1f}{fast:10.3f}{interpreted[name] / fast:8.0f}")
    one, two = best_times(on_threads(1), on_threads(2), rounds=10)
    print(f"Two threads are {one / two:.2f} times as fast as one.")
