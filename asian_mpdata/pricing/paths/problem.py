"""A path-dependent contract in a model of one factor, ready to be solved on any mesh."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np

from asian_mpdata import _checks as check
from asian_mpdata._checks import SAME_INSTANT
from asian_mpdata._types import ByStrike, Floats
from asian_mpdata.contracts.barriers import Barrier, KnockOut, Reached
from asian_mpdata.contracts.paths import Path
from asian_mpdata.contracts.terms import Terms
from asian_mpdata.errors import AccuracyError
from asian_mpdata.models.averages import forward_average
from asian_mpdata.models.base import Model
from asian_mpdata.pricing.core import accuracy
from asian_mpdata.pricing.core.problem import Estimate, Mesh, MeshResult, Problem, Scheme
from asian_mpdata.pricing.paths.dates import Dates, dates_of
from asian_mpdata.pricing.paths.solver import Solution, solve
from asian_mpdata.pricing.paths.states import States, scan

#: Of σ√T. Beyond it, the prices on one grid differ by more than rounding allows.
MAX_DEVIATION = 2.5
_MESHES = 11
# The panels of all dates may each err by this share of `tol`, and by less after so many steps.
_PANEL_SHARE, _PANEL_STEPS = 0.2, 8
_NO_BARRIER = check.unchecked(Barrier("up-and-out", 0), times=())
# In standard deviations. The grid widens with each mesh, so that a tail that matters shows.
_FIRST_WIDTH, _WIDENING, _WIDEST = 5.25, 0.25, 7.5


class PathProblem(Problem):
    """One `PathContract`, or an option on an average, which a barrier may end.

    If `by_date`, each solve also keeps the value of every date's cash apart. If given, the model
    `held` sets today's price, which then does not follow a bump.
    """

    def __init__(
        self, terms: Terms, model: Model, by_date: bool = False, held: Model | None = None
    ) -> None:
        self.terms, self.model, self._by_date, self._held = terms, model, by_date, held
        self.deviation = model.deviation(terms.expiry)
        self.discount_factor = float(model.discount(terms.payment))
        self._laid: dict[int, tuple[Dates, list[States]]] = {}
        self._tol, self._cuts = math.nan, dict[int, Floats]()

    def laid(self, steps: int) -> tuple[Dates, list[States]]:
        """Give the dates and their states. Only a continuous average has more on a finer mesh."""
        if self.deviation > MAX_DEVIATION:
            raise AccuracyError(
                f"vol × √expiry is {self.deviation:.3g}, and the solver for such contracts stops "
                f"at {MAX_DEVIATION}; check vol and expiry, or try reference.monte_carlo."
            )
        steps *= self.terms.schedule.window is not None
        if steps not in self._laid:
            path = self.terms.path or Path(_knock_out(self.terms, self.model, steps))
            dates = dates_of(path, self.model, self._by_date, self._held)
            self._laid[steps] = dates, scan(dates)
        return self._laid[steps]

    @cached_property
    def default_tol(self) -> float:
        paying = sum(each.can_pay for each in self.laid(0)[1]) if self.terms.path else 1
        size = max(self.model.scale, self.terms.claim.total_jump)
        return accuracy.OTHER_TOLERANCE * size * max(paying, 1)

    def by_strike(self, values: ByStrike) -> list[float]:
        return [float(values)]

    def series(self, tol: float) -> list[Iterator[Mesh]]:
        """Each mesh has twice the steps of the one before, and √2 times the rows."""
        self._tol = tol
        widths = (min(_FIRST_WIDTH + _WIDENING * level, _WIDEST) for level in range(_MESHES))
        return [(Mesh(2 ** (level + 1), 0, width) for level, width in enumerate(widths))]

    def solve(self, mesh: Mesh, scheme: Scheme) -> MeshResult:
        dates, scanned = self.laid(mesh.steps)
        cuts = {} if self.terms.schedule.window else self._cuts
        tol = mesh.keep("tol", lambda: _PANEL_SHARE * self._tol * min(_PANEL_STEPS / mesh.steps, 1))
        solution = solve(dates, scanned, mesh, scheme, tol, cuts)
        self._cuts = solution.cuts
        return MeshResult(mesh, solution.grid.value, solution.grid if scanned else None, [solution])

    def solve_like(self, other: MeshResult, scheme: Scheme) -> Solution:
        """Solve with the rows and the columns that another problem had, as a bump needs."""
        mesh, cuts = other.mesh, other.solutions[0].cuts
        return solve(*self.laid(mesh.steps), mesh, scheme, mesh.keep("tol", float), cuts, True)

    def estimate(self, results: Sequence[MeshResult], scheme: Scheme) -> Estimate:
        values, forward = [float(each.value) for each in results], self._forward_average
        if results[-1].grid is None:
            return Estimate(values[-1], 0.0, forward, results)
        limits = [accuracy.extrapolated(*pair, 2) for pair in pairwise(values)]
        value = limits[-1] if limits else values[-1]
        error = accuracy.path_error(values, limits) + results[-1].solutions[0].panel_error
        if not (self.terms.path or (self.terms.barrier and self.terms.barrier.rebate)):
            value = min(max(value, 0.0), self.discount_factor * self.terms.claim.max_payout)
        floor = accuracy.PATH_ROUNDING * (self.model.scale + abs(value))
        return Estimate(value, error + floor, forward, results, floor)

    @cached_property
    def _forward_average(self) -> float:
        return forward_average(self.terms, self.model)


def _knock_out(terms: Terms, model: Model, parts: int) -> KnockOut:
    """State an option as a `KnockOut`. A knock-in is the plain option less this."""
    schedule, barrier = terms.schedule, terms.barrier or _NO_BARRIER
    tests = np.array(barrier.times)
    if isinstance(barrier, Reached):  # It ends at once, as if today's price had reached it.
        tests = np.zeros(1)
        barrier = check.unchecked(barrier, level=-1e300 if "up" in barrier.kind else 1e300)
    fixings, weights = schedule.times, schedule.weights
    if schedule.window:
        fixings, weights = _as_fixings(schedule.window, tests, model, parts)
        weights *= 1 - schedule.past_weight
    needs_expiry = terms.strike is None or not fixings.size + tests.size
    times = np.unique(np.concatenate([fixings, tests, [terms.expiry] * needs_expiry]))
    times = times[np.diff(times, prepend=-1) > SAME_INSTANT]
    of_fixings, of_tests = (np.searchsorted(times + SAME_INSTANT, x) for x in (fixings, tests))
    less, starts = barrier.rebate * barrier.knocks_in, terms.claim.starts
    return KnockOut(
        barrier=barrier,
        times=times.tolist(),
        payments=[terms.payment] * times.size,
        start=schedule.past_sum,
        weights=np.bincount(of_fixings, weights, times.size).astype(float),
        is_tested=np.bincount(of_tests, minlength=times.size) > 0,
        geometric=terms.geometric,
        payoff=lambda price, average: terms.payoff(price, average) - less,
        rebate=barrier.rebate - less,
        levels=None if terms.strike is None else [terms.strike + terms.sign * x for x in starts],
    )


def _as_fixings(
    window: tuple[float, float], tests: Floats, model: Model, parts: int
) -> tuple[Floats, Floats]:
    """Cut a continuous average into at least so many parts, which also end at the tests.

    Fixings at one sixth and five sixths of a part have its mean time, and its variance.
    """
    edges = np.union1d(model.knots(*window), tests.clip(*window))
    counts = np.ceil(parts * np.diff(edges) / (window[1] - window[0]) - 1e-6).astype(int)
    widths = np.repeat(np.diff(edges) / counts.clip(1), counts)
    lefts = window[0] + np.cumsum(widths) - widths
    times = lefts[:, None] + np.outer(widths, (1 / 6, 5 / 6))
    return times.ravel(), np.repeat(widths, 2) / (2 * widths.sum())
