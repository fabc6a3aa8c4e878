"""`exercise_boundary`: where holding an option turns into exercising it."""

from dataclasses import dataclass, replace

import numpy as np

from asian_mpdata._types import Flags, Floats
from asian_mpdata.contracts.options import AsianOption
from asian_mpdata.contracts.terms import read_terms
from asian_mpdata.errors import InputError
from asian_mpdata.market.futures import AnyMarket
from asian_mpdata.models.fits import trusted_model
from asian_mpdata.pricing.core.problem import DEFAULT_SCHEME, refine
from asian_mpdata.pricing.grid2d.banded import BandedLattice
from asian_mpdata.pricing.grid2d.dated_plan import DatedPlan
from asian_mpdata.pricing.grid2d.problem import Problem2D

_SPOTS = 101
# In standard deviations. Further out, the edges of the grid would bend the boundary.
_REACH = 3.0
# The boundary is read to a whole cell, so it needs narrower columns than the price does.
_FINER = 6


@dataclass(frozen=True, eq=False)
class ExerciseBoundary:
    """The averages at which holding an option turns into exercising it.

    `averages[k, i]` is the average at which exercise starts, at `times[k]` and `spots[i]`.

    Exercise is best for averages on the `side` ("above" or "below") of it. An entry is NaN where
    no boundary lies among the spots and averages that can plausibly be reached by then.
    """

    times: Floats
    spots: Floats
    averages: Floats
    side: str


def exercise_boundary(
    option: AsianOption, market: AnyMarket, *, tol: float | None = None
) -> ExerciseBoundary:
    """Where holding turns into exercising, good to about one cell of the grid.

    Args:
        option: The contract.
        market: A `Market` or a `FuturesMarket`.
        tol: Of the price, as in `price`. It sets the grid.

    Raises:
        InputError: If the option has no exercise before expiry, and as for `price`.
        AccuracyError: As for `price`.
    """
    terms = read_terms(option, market)
    problem = Problem2D(terms, model := trusted_model(terms, market))
    if not terms.early:
        raise InputError(
            f"exercise={option.exercise} allows no exercise before expiry, so there is no "
            "boundary; give American() or Bermudan(times)."
        )
    levels = refine(problem, tol).results
    mesh = replace(levels[-1].mesh, cells=_FINER * levels[-1].mesh.cells)
    plan = DatedPlan(terms, problem.payoff, problem.rule, problem.model, mesh)
    extremes = model.along_quantiles(plan.times, np.array([-_REACH, _REACH]))[0]
    extremes = model.spot * plan.forwards[:, None] * extremes - model.offset(plan.times)[:, None]
    spacing = np.geomspace if model.is_proportional else np.linspace
    spots = spacing(extremes.min(), extremes.max(), _SPOTS)
    above = problem.payoff.receives_average
    found: dict[float, Floats] = {}

    def watch(node: int, x: Floats, sums: Floats, values: Floats) -> None:
        if not plan.exercise[1][node]:
            return
        at = np.array([node])
        place = at, np.array([False]), x, plan.rows.martingale(at, x), sums[np.newaxis]
        prices, *averages = plan.average(*place)
        payoffs = _on_grid(*plan.floor(*place)[:3])
        taken = (payoffs > 0) & (values <= payoffs + 1e-9 * plan.magnitude)
        edges = _edges(taken, model.spot * _on_grid(*averages), above)
        row_spots = model.spot * prices[0]
        near = (extremes[node, 0] <= row_spots) & (row_spots <= extremes[node, 1])
        if not near.any():
            return
        found[plan.times[node]] = np.interp(spots, row_spots[near], edges[near], np.nan, np.nan)

    BandedLattice(plan, mesh, is_whole=True).solve(DEFAULT_SCHEME, watch)
    times = sorted(found)
    averages = np.array([found[time] for time in times]).reshape(len(times), _SPOTS)
    return ExerciseBoundary(np.array(times), spots, averages, "above" if above else "below")


def _on_grid(offset: Floats, scale: Floats, profile: Floats) -> Floats:
    return offset[-1, :, None] + np.outer(scale[-1], profile[-1])


def _edges(taken: Flags, averages: Floats, above: bool) -> Floats:
    """Give by row the average between the last cell that holds and the first that exercises."""
    inwards = slice(None, None, 1 if above else -1)
    taken, averages = taken[:, inwards], averages[:, inwards]
    rows, first = np.arange(len(taken)), taken.argmax(axis=1)
    return np.where(first > 0, (averages[rows, first] + averages[rows, first - 1]) / 2, np.nan)
