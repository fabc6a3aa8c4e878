"""The time in which each scheme and state reaches an RMS error of 1e-2 on the test case.

All run on the fused engine, with the true spacing and linear edges, in grids of the study's shape.
"""

import math
import time

import numpy as np
from timing import best_times, print_machine

from asian_mpdata.paper import Simulation, convergence

TARGET = 1e-2
PAPERS = "2 iterations", "sum"
# A search ends when its next solve would take longer. That of the paper's method does not.
MOST_SECONDS = 30


def solve(scheme, state, scale):
    """Give the RMS error. At a scale of 1, the grid is the study's coarsest."""
    size = 2 * round(12 * scale) + 1, 2 * round(15 * scale), math.ceil(55 * scale**2)
    mended = {"state": state, "spacing": "true", "boundary": "linear", "engine": "fused"}
    simulation = Simulation(convergence.SETTINGS, convergence.SCHEMES[scheme], *size, **mended)
    start = time.perf_counter()
    simulation.run()
    seconds = time.perf_counter() - start
    spots = [spot for spot in simulation.spots if 80 <= spot <= 125]
    errors = [simulation.price(spot) for spot in spots] - convergence.exact_prices(spots)
    return np.sqrt(np.mean(errors**2)), seconds, size, mended


def time_to_target(scheme, state):
    """Give the size of the first grid that meets the target, and the time of one price on it."""
    scale = 1
    solve(scheme, state, scale)  # Compiles.
    while True:
        error, seconds, size, arguments = solve(scheme, state, scale)
        if error <= TARGET:
            break
        # Long solves jump to where second order would meet the target.
        growth = 1.1 if seconds < 0.1 else 1.01 * math.sqrt(error / TARGET)
        if seconds * growth**4 > MOST_SECONDS and (scheme, state) != PAPERS:
            return None, math.inf
        scale *= min(growth, 2)

    def one_price():
        options = convergence.SCHEMES[scheme]
        simulation = Simulation(convergence.SETTINGS, options, *size, **arguments)
        simulation.run()
        simulation.price(100)

    return size, best_times(one_price, rounds=9)[0] if seconds < 1 else seconds


if __name__ == "__main__":
    print_machine()
    found = {PAPERS: time_to_target(*PAPERS)}
    print(f"{'scheme':20}{'state':9}{'nx, ny, nt':>20}{'seconds':>10}{'times as fast':>15}")
    for state in ("sum", "shifted", "average"):
        for scheme in convergence.SCHEMES:
            size, seconds = found.get((scheme, state)) or time_to_target(scheme, state)
            figures = f"{size!s:>20}{seconds:10.3g}{found[PAPERS][1] / seconds:15.3g}"
            shown = figures if size else f"{f'over {MOST_SECONDS}':>30}"
            print(f"{scheme:20}{state:9}{shown}", flush=True)

    def on_the_papers_grid(scheme):
        options, size = convergence.SCHEMES[scheme], (101, 120, 880)
        mended = {"spacing": "true", "boundary": "linear", "engine": "fused"}
        return lambda: Simulation(convergence.SETTINGS, options, *size, **mended).run()

    names = PAPERS[0], "drop-in ThirdOrder", "ThirdOrder"
    costs = best_times(*map(on_the_papers_grid, names), rounds=15)
    for name, cost in zip(names[1:], costs[1:], strict=True):
        print(f"A step of {name} costs {cost / costs[0]:.1f} times one of the paper's scheme.")
