"""The pricer of barrier options and other path-dependent contracts, on one factor."""

from collections.abc import Callable, Sequence
from dataclasses import astuple, replace

import numpy as np

from asian_mpdata._types import Integers
from asian_mpdata.errors import AccuracyError
from asian_mpdata.models.base import Model
from asian_mpdata.models.strip import LognormalStrip
from asian_mpdata.pricing.core.accuracy import extrapolated
from asian_mpdata.pricing.core.pricer import Strikes
from asian_mpdata.pricing.core.problem import DEFAULT_SCHEME, Scheme, out_of_reach, refine
from asian_mpdata.pricing.core.results import Priced
from asian_mpdata.pricing.grid2d.corners import SumOfCorners
from asian_mpdata.pricing.grid2d.pricer import Pricer2D
from asian_mpdata.pricing.grid2d.problem import Problem2D
from asian_mpdata.pricing.paths.problem import MAX_DEVIATION, PathProblem
from asian_mpdata.valuation import GREEKS, Greeks, Valuation

# A knock-in gives this share of its tolerance to the plain option, which is the cheaper part.
_PLAIN_SHARE = 0.1
# Up to so many fixings are few. A wait is long if it has so many times their own variance.
_FEW_FIXINGS, _LONG_WAIT = 12, 24


class PathPricer(Pricer2D):
    """Prices a `PathContract`, or the options of one schedule and barrier. None share a solve."""

    def sharing(self, strikes: Strikes) -> Sequence[Integers]:
        return list(np.arange(strikes.levels.size)[:, np.newaxis])

    def _path_problem(self, strikes: Strikes, model: Model | None = None) -> PathProblem:
        terms = self.terms.struck(strikes.signs[0], strikes.levels[0])
        return PathProblem(terms, model or self.model)

    def values(
        self,
        strikes: Strikes,
        tol: float | None,
        scheme: Scheme = DEFAULT_SCHEME,
        with_grids: bool = True,
    ) -> list[Priced]:
        def ended(problem: PathProblem, tol: float) -> Priced:
            return Priced(problem.valuations(refine(problem, tol, scheme), with_grids)[0])

        return self._whole_of(
            self._path_problem(strikes),
            tol,
            ended,
            lambda plain, tol: plain.values(strikes, tol, scheme, with_grids),
        )

    def by_date(self, strikes: Strikes, tol: float | None) -> list[Priced] | None:
        if not (path := self.terms.path):
            return None
        problem = PathProblem(self.terms, self.model, by_date=True)
        estimate = refine(problem, tol)
        coarse, fine = (each.solutions[0].by_sheet for each in (list(estimate.results) * 2)[-2:])
        values, factors = extrapolated(coarse, fine, 2), problem.laid(0)[0].discounts
        (whole,) = problem.valuations(estimate, with_grids=False)
        forwards = [x.known + x.weights @ self.model.forwards(x.times) for x in path.periods]
        parts = np.transpose([values, forwards, factors]).tolist()
        dates = tuple(Valuation(value, whole.error, *rest) for value, *rest in parts)
        return [Priced(whole, dates=dates)]

    def greeks(self, strikes: Strikes, tol: float | None) -> list[Priced]:
        from asian_mpdata.pricing.paths.risk import PathBumps

        def ended(problem: PathProblem, tol: float) -> Priced:
            bumps = PathBumps(problem, tol)
            return Priced(bumps.valuation, bumps.greeks(), warning=bumps.warning)

        problem = self._path_problem(strikes)
        return self._whole_of(problem, tol, ended, lambda plain, tol: plain.greeks(strikes, tol))

    def buckets(self, strikes: Strikes, tol: float | None, sticky_strike: bool) -> list[Priced]:
        from asian_mpdata.pricing.paths.risk import PathBumps

        def ended(problem: PathProblem, tol: float) -> Priced:
            bumps = PathBumps(problem, tol, meshes=2)
            return Priced(bumps.valuation, None, bumps.buckets(sticky_strike), bumps.warning)

        # A strip of one flat vol has no way to move one vol alone.
        model = self.model.shaped if isinstance(self.model, LognormalStrip) else self.model
        return self._whole_of(
            self._path_problem(strikes, model),
            tol,
            ended,
            lambda plain, tol: plain.buckets(strikes, tol, sticky_strike),
        )

    def _tolerance(self, option: Strikes, tol: float | None) -> float:
        return self._path_problem(option).tolerance(tol)

    def _whole_of(
        self,
        problem: PathProblem,
        tol: float | None,
        ended: Callable[[PathProblem, float], Priced],
        plain: Callable[[Pricer2D, float], list[Priced]],
    ) -> list[Priced]:
        """Price the part that may end. A knock-in is the plain option less that."""
        tol, barrier = problem.tolerance(tol), self.terms.barrier
        if not (barrier and barrier.knocks_in):
            return [ended(problem, tol)]
        terms = replace(self.terms, barrier=None)
        pricer = (BoundedPricer if terms.is_bounded_on_fixings else Pricer2D)(terms, self._whole)
        try:
            whole = plain(pricer, _PLAIN_SHARE * tol)[0]
        except AccuracyError:  # Its best value is not this option's.
            raise out_of_reach(tol, None) from None
        try:
            return [_less(whole, ended(problem, tol - whole.valuation.error))]
        except AccuracyError as error:
            best = error.valuation and _less(whole, Priced(error.valuation)).valuation
            raise out_of_reach(tol, best) from None


class BoundedPricer(PathPricer):
    """Prices a cap or a digital on fixings, with its corners projected as a barrier's are.

    Many fixings that begin soon hide the corners from the rows anyway. At an everyday tolerance,
    `Pricer2D` is then several times as fast, so it takes those. It also takes any value that is a
    `SumOfCorners`.
    """

    def values(
        self,
        strikes: Strikes,
        tol: float | None,
        scheme: Scheme = DEFAULT_SCHEME,
        with_grids: bool = True,
    ) -> list[Priced]:
        if SumOfCorners.suits(self.terms, self.model):
            return Pricer2D.values(self, strikes, tol, scheme, with_grids)
        return super().values(strikes, tol, scheme, with_grids)

    def _tolerance(self, option: Strikes, tol: float | None) -> float:
        return self.problem(option).tolerance(tol)

    def _whole_of(
        self,
        problem: PathProblem,
        tol: float | None,
        ended: Callable[[PathProblem, float], Priced],
        plain: Callable[[Pricer2D, float], list[Priced]],
    ) -> list[Priced]:
        usual = Problem2D(problem.terms, self.model)
        tol, times = usual.tolerance(tol), self.terms.schedule.times
        wait, whole = self.model.variance(times[[0, -1]]) if times.size else (0, 0)
        is_soon = times.size > _FEW_FIXINGS and wait < _LONG_WAIT * (whole - wait)
        if (
            not whole
            or usual.deviation > MAX_DEVIATION
            or (is_soon and tol >= usual.default_tol / 3)
        ):
            return plain(Pricer2D(self.terms, self._whole), tol)
        return [ended(problem, tol)]


def _less(whole: Priced, part: Priced) -> Priced:
    ours, theirs = whole.valuation, part.valuation
    value, error = max(ours.value - theirs.value, 0.0), ours.error + theirs.error
    greeks = buckets = None
    if whole.greeks and part.greeks:
        # The errors of the Greeks never cancel.
        signs = np.repeat([-1, 1], len(GREEKS))
        greeks = Greeks(*np.add(astuple(whole.greeks), signs * astuple(part.greeks)).tolist())
    if whole.buckets is not None and part.buckets is not None:
        keys = whole.buckets | part.buckets
        buckets = {key: whole.buckets.get(key, 0) - part.buckets.get(key, 0) for key in keys}
    grids = tuple(replace(grid, value=ours.value - grid.value) for grid in theirs.grids)
    return Priced(
        replace(ours, value=value, error=error, grids=grids), greeks, buckets, part.warning
    )
