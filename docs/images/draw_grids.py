"""Draws `grids.png` for the method page: the pricer's moving grid over the paper's fixed one."""

from itertools import islice
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from asian_mpdata.contracts.terms import read_terms
from asian_mpdata.paper import Simulation, published
from asian_mpdata.paper.convergence import SETTINGS
from asian_mpdata.pricing.grid2d.lattice import MARGIN, reachable_sums
from asian_mpdata.pricing.grid2d.problem import Problem2D

SPOT, EVERY = published.SPOT, 4
PAPER, PRICER = "0.75", "C0"


def lines(axes, sums, prices, colour, width):
    axes.vlines(sums, prices[0], prices[-1], colour, lw=width)
    axes.hlines(prices, sums[0], sums[-1], colour, lw=width)


def draw():
    market = SETTINGS.market(SPOT)
    problem = Problem2D(read_terms(SETTINGS.option(), market), market)
    # The third mesh is the finest that the default tolerance takes here.
    *_, mesh = islice(problem.meshes(problem.default_tol), 3)
    lattice = problem.lattice(mesh)
    plan, (stage,) = lattice.plan, lattice.stages
    reach = plan.rows.reach(mesh.half_width, False, False)
    lowest_sums = reachable_sums(reach.lowest, reach.highest, plan.weights, plan.ceiling, 0.0)[0]
    paper = Simulation(
        SETTINGS, published.SCHEMES["upwind"], *published.table_grid(SETTINGS), engine="fused"
    )
    times = plan.variances / SETTINGS.vol**2
    figure = Figure(figsize=(10.5, 4.2), layout="constrained")
    panels = figure.subplots(1, 3, sharex=True, sharey=True)
    nodes = {
        "At expiry": times.size - 1,
        "Halfway": np.abs(times - times[-1] / 2).argmin(),
        "Today": 0,
    }
    for axes, (title, node) in zip(panels, nodes.items(), strict=True):
        first, stop, columns = lattice.windows[node]
        drift = (SETTINGS.rate - SETTINGS.vol**2 / 2) * times[node]
        prices = SPOT * np.exp(drift + lattice.x(stage)[first:stop])
        sums = SPOT * (lowest_sums[node + 1] + (np.arange(columns) - MARGIN) * plan.dy)
        lines(axes, paper.running_sums[::EVERY], paper.spots[::EVERY], PAPER, 0.5)
        lines(axes, sums[::EVERY], prices[::EVERY], PRICER, 0.5)
        axes.set_title(f"{title}: {prices.size} × {columns} cells", loc="left")
        axes.set(xlabel="running sum y", yscale="log", xlim=(-8, 204))
        axes.set_yticks([50, 70, 100, 140, 200], ["50", "70", "100", "140", "200"])
        axes.minorticks_off()
    panels[0].set_ylabel("price S")
    panels[0].axvline(SETTINGS.strike, color="C3", lw=1.2)
    panels[2].plot(0, SPOT, "o", color="k")
    keys = {
        "the paper's grid": Line2D([], [], color=PAPER),
        "the grid of price()": Line2D([], [], color=PRICER),
        "the payoff's kink": Line2D([], [], color="C3"),
        "today's value": Line2D([], [], color="k", marker="o", ls=""),
    }
    figure.legend(keys.values(), keys, loc="outside upper center", ncols=4, frameon=False)
    return figure


if __name__ == "__main__":
    draw().savefig(Path(__file__).with_name("grids.png"), dpi=130)
