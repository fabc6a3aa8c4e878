"""The figure of a convergence study."""

import math
from collections.abc import Sequence
from itertools import cycle

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from asian_mpdata.paper.runs import GRIDS, NORMS, Run, by_grid_and_scheme, fitted_orders


def plot(runs: Sequence[Run]) -> Figure:
    """Plot the error against resolution and against run time, in a row of panels for each grid.

    The error is the root-mean-square one. The moving grid has only its error at one spot.
    Dotted lines show the slopes of whole orders.
    """
    grids = list(dict.fromkeys(run.grid for run in runs))
    norms = dict.fromkeys(grids, "spot") | {r.grid: "rms" for r in runs if math.isfinite(r.rms)}
    orders = {norm: fitted_orders(runs, norm) for norm in NORMS}
    names = dict.fromkeys(run.scheme for run in runs)
    styles = dict(zip(names, cycle(zip("^sDovPX*<", [f"C{k}" for k in range(9)], strict=True))))
    figure = Figure(figsize=(10.5, 3.3 * len(grids)), layout="constrained")
    panels = dict(
        zip(grids, figure.subplots(len(grids), 2, sharey="row", squeeze=False), strict=True)
    )
    for (grid, name), series in by_grid_and_scheme(runs).items():
        errors = [abs(getattr(run, NORMS[norms[grid]])) for run in series]
        marker, colour = styles[name]
        unstable = sum(map(math.isnan, errors))
        order = orders[norms[grid]][grid, name]
        label = f"{name}: {order:.2f}" if math.isfinite(order) else name
        label += f"\n(blew up on {unstable} of {len(errors)})" if unstable else ""
        for axes, field in zip(panels[grid], ("dy", "seconds"), strict=True):
            across = [getattr(run, field) for run in series]
            axes.loglog(across, errors, marker=marker, color=colour, mfc="none", label=label)
    for grid, (by_cell, by_time) in panels.items():
        measure = "RMS error over the spots" if norms[grid] == "rms" else "|error| at one spot"
        _draw_slopes(by_cell, [x for (on, _), x in orders[norms[grid]].items() if on == grid])
        by_cell.set(xlabel=r"$\Delta y$", ylabel=measure)
        by_cell.set_xscale("log", base=2)
        by_cell.xaxis.set_major_formatter("{x:g}")
        by_cell.set_title(GRIDS[grid], loc="left")
        by_time.set_xlabel("seconds, compilation apart")
        by_time.legend(title="fitted order", loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
        for axes in (by_cell, by_time):
            axes.grid(color="0.9")
    return figure


def _draw_slopes(axes: Axes, orders: list[float]) -> None:
    """Draw a fan of whole orders below the curves, up to the highest order among them."""
    fitted = [order for order in orders if math.isfinite(order)]
    if not fitted:
        return
    lowest, coarsest = axes.dataLim.minposy, axes.dataLim.xmax
    highest_order = min(max(round(max(fitted)), 2), 4)
    for order in range(1, highest_order + 1):
        ends = [lowest * 2**highest_order, lowest * 2 ** (highest_order - order)]
        axes.loglog([coarsest, coarsest / 2], ends, ":", color="0.3", linewidth=1)
        axes.annotate(
            f"{order} ", (coarsest / 2, ends[1]), ha="right", va="center", color="0.3", fontsize=8
        )
