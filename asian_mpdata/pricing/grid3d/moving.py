"""Values on two factors under many moves of each leg's prices, from few solves.

Some moves are the same as a change of strike, so one ladder of strikes serves them all:

- A conversion depends on the product of its two moves: V(aS, bX, K) = ab V(S, X, K / ab).
- A spread depends on their ratio: V(aS₁, bS₂, K) = b V(aS₁ / b, S₂, K / b).
- An amount that is added to a spread's normal leg comes off the strike.

Past fixings come off K first. What is left is read across a few solves.
"""

from contextlib import suppress

import numpy as np

from asian_mpdata._types import Floats, Integers
from asian_mpdata.errors import AccuracyError
from asian_mpdata.market.combinations import Converted, Spread
from asian_mpdata.models.two_factor.base import TwoFactors, known_average
from asian_mpdata.models.two_factor.choice import factors_of
from asian_mpdata.pricing.core.across import across
from asian_mpdata.pricing.core.problem import refine
from asian_mpdata.pricing.grid3d.problem import Problem3D


class Moving:
    """A problem under moves, which are by scenario and by leg as in `Pricer.values_after`."""

    def __init__(self, problem: Problem3D, tol: float | None, moves: Floats) -> None:
        self._problem, terms, market = problem, problem.terms, problem.model.market
        self._tol, self._is_normal = (
            problem.tolerance(tol),
            [x.has_normal_vols for x in market.legs],
        )
        #: By scenario and by leg: logarithms of factors, or amounts. These need solves.
        self._left = left = np.where(self._is_normal, moves, np.log1p(moves.clip(-1 + 1e-15)))
        self._scales, self._shifts = np.ones(len(moves)), np.zeros(len(moves))
        if isinstance(market, Converted):
            left[:, 1] *= not market.quanto
            if not self._is_normal[0]:
                left[:] = np.outer(left.sum(axis=1), [1, 0])
        #: Whether the last column is a move of both legs, and the first is on top of that.
        self._is_relative = isinstance(market, Spread) and not any(self._is_normal)
        if self._is_relative:
            left[:, 0] -= left[:, 1]
        if terms.shares_solves and terms.shortcuts.scaling and not terms.geometric:
            self._take_into_strikes()
        # The default grows with the prices, as it would on the moved market.
        self._tol /= 1 if tol is None else self._scales.max()

    def _take_into_strikes(self) -> None:
        terms, model, left = self._problem.terms, self._problem.model, self._left
        if isinstance(model.market, Spread):
            for leg in np.flatnonzero(self._is_normal):
                risen = self._moved(np.eye(2)[leg])
                self._shifts += left[:, leg] * (
                    known_average(terms, risen) - known_average(terms, model)
                )
                left[:, leg] = 0
        if self._is_relative or not (isinstance(model.market, Spread) or self._is_normal[0]):
            self._scales = np.exp(left[:, int(self._is_relative)])
            left[:, int(self._is_relative)] = 0

    def values(self) -> Floats:
        return self._scales * self._along((), np.arange(len(self._left)))

    def _along(self, point: tuple[float, ...], places: Integers) -> Floats:
        """`point` has the moves of the first columns. Each further column is read across."""
        if len(point) == self._left.shape[1]:
            return self._solved(np.array(point), places)

        def solve(move: float, some: Integers) -> Floats:
            return self._along((*point, move), some)

        return across(self._left[:, len(point)], places, solve, self._tol)

    def _moved(self, point: Floats) -> TwoFactors:
        if not point.any():
            return self._problem.model
        moves = point + np.array([point[-1], 0]) if self._is_relative else point
        market = self._problem.model.market
        legs = [
            leg.with_prices_moved(*((1.0, move) if leg.has_normal_vols else (np.exp(move), 0.0)))
            for leg, move in zip(market.legs, moves.tolist(), strict=True)
        ]
        return factors_of(self._problem.terms, market.with_legs(legs), self._problem.model)

    def _solved(self, point: Floats, places: Integers) -> Floats:
        problem, past = self._problem, self._problem.terms.schedule.past_sum
        to_come = problem.strikes[:, np.newaxis] - past - self._shifts[places]
        levels, signs = past + to_come / self._scales[places], problem.signs.repeat(places.size)
        # Scenarios that leave a strike as it is need it only once.
        distinct, inverse = np.unique(
            np.round([levels.ravel(), signs], 12), axis=1, return_inverse=True
        )
        with suppress(AccuracyError):
            moved = type(problem)(problem.terms, self._moved(point), *distinct)
            return np.asarray(refine(moved, self._tol).value)[inverse].reshape(levels.shape)
        return np.full(levels.shape, np.nan)
