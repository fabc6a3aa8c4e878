"""The slopes of a value: from bumped solves, or read from the field."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, cached_property

import numpy as np
from numpy.polynomial.polynomial import polyfit

from asian_mpdata._types import ByStrike, Floats
from asian_mpdata.contracts.terms import Terms
from asian_mpdata.errors import InputError
from asian_mpdata.market.bumps import (
    RATE_STEP,
    vol_steps,
    with_rate_shifted,
    with_strikes_moved,
    with_vols_shifted,
)
from asian_mpdata.market.futures import AnyMarket
from asian_mpdata.models.averages import log_average_variance
from asian_mpdata.models.base import Model
from asian_mpdata.models.bass import Piecewise
from asian_mpdata.models.choice import shifted_model
from asian_mpdata.pricing.core.problem import DEFAULT_SCHEME, MeshResult
from asian_mpdata.pricing.grid2d.problem import Problem2D

# ── Slopes from differences of values on shared meshes, whose errors then cancel.
#
# Every value and slope here is an array by mesh, from coarse to fine, and is that of holding on.
# For a `Ladder`, it has a second axis, by strike.

# Shares of the vol. A European value is smooth, but exercise leaves a ripple to step over.
_SMOOTH_STEP, _RIPPLED_STEP = 1e-4, 0.02
# Steps away from a boundary close by. The grid's error is roughest next to it.
_ONE_SIDED = (1, 3, 5, 7)

Shift = Callable[..., AnyMarket]


def is_exercised(problem: Problem2D, value_held: float) -> bool:
    return problem.terms.early and problem.immediate_exercise() > max(value_held, 0)


class Bumps:
    """A problem's solves with its inputs moved a little, all on the meshes of its price.

    If `thorough`, each mesh takes both sides of a bump, which costs almost twice as much.
    """

    def __init__(
        self, problem: Problem2D, levels: Sequence[MeshResult], thorough: bool = False
    ) -> None:
        self.problem, self.levels, self._thorough = problem, levels, thorough
        self._terms, self._model, self._rule = problem.terms, problem.model, problem.rule
        self.base = np.array([level.value for level in levels])

    def limit(self, by_mesh: Floats) -> ByStrike:
        return self.problem.extrapolate(by_mesh[-2], by_mesh[-1], DEFAULT_SCHEME)

    def values(self, problem: Problem2D, only: slice = slice(None)) -> Floats:
        return np.array([_value(problem, level) for level in self.levels[only]])

    def spread(self, terms: Terms) -> float:
        """Give the standard deviation of the logarithm of what the payoff turns on."""
        return math.sqrt(log_average_variance(terms, self._model, float(terms.strike is None)))

    def along_spot(self, terms: Terms) -> Floats:
        return self.slope_and_bend(
            terms, lambda x: self._model.with_spot(self._model.spot * math.exp(x))
        )

    def slope_and_bend(self, terms: Terms, moved: Callable[[float], Model]) -> Floats:
        """Give the slope and the bend in x, from points on this side of any exercise boundary."""
        steps = self._spot_steps(terms)

        @cache
        def value(k: int) -> Floats:
            if k == 0 and terms is self._terms:
                return self.base
            # The rows stay where they were as the spot moves, and so does their error.
            moves = zip(self.levels, k * steps, strict=True)
            return np.array(
                [_value(self.problem.with_(terms, moved(x)), level, -x) for level, x in moves]
            )

        points: Sequence[int] = range(-2, 3)
        if self._rule.continuous:
            taken = [
                k
                for k in (-2, 2)
                if is_exercised(self.problem.with_(terms, moved(k * steps[-2])), value(k)[-2])
            ]
            points = [-taken[0] * k // 2 for k in _ONE_SIDED] if len(taken) == 1 else points
        rises = [(value(k) - self.base).ravel() for k in points]
        _, slope, bend, *_ = polyfit(points, rises, len(points) - 1).reshape(-1, *self.base.shape)
        return np.array([(slope.T / steps).T, (2 * bend.T / steps**2).T])

    def _spot_steps(self, terms: Terms) -> Floats:
        """A small share of the spread that the spot has to cross."""
        spread = self.spread(terms)
        if terms.strike is not None:
            spread /= max(1 - terms.schedule.past_weight, 1e-12)
        step = min(max(spread * self._rule.spot_bump, 1e-6), 0.05) if spread else 1e-4
        if not self._rule.continuous:
            return np.full(len(self.levels), step)
        # Gamma jumps at the exercise boundary, so stay as close as today's rows allow.
        rows = np.array([level.solutions[0].dx for level in self.levels])
        return rows * np.maximum(np.floor(step / 4 / rows), 1)

    def slope(self, moved: Callable[[float], Model], terms: Terms) -> Floats:
        """Give the slope in the logarithm of a price that does not move the rows."""
        step = float(self._spot_steps(terms)[-1]) * (0.5 if terms.early else 5 * _SMOOTH_STEP)
        second = -1 if terms.early else 0
        return self._slope(lambda k: self.problem.with_(terms, moved(k * step)), step, second)

    def slope_in_years(self, moved: Callable[[float], Model], terms: Terms, step: float) -> Floats:
        return self._slope(lambda k: self.problem.with_(terms, moved(k * step)), step, -1)

    def vega(self) -> Floats:
        """Upwards as a rule: a lower vol could be negative, or make total variance fall."""
        market, expiry = self._model.market, self._terms.expiry
        if isinstance(self._model, Piecewise):
            return self.vega_by_step()
        vol = math.sqrt(self._model.variance(expiry) / expiry) if expiry else 0
        if not self._terms.early:
            return self._by_quotes(with_vols_shifted, _SMOOTH_STEP * (vol or 1), second=0)
        step = _RIPPLED_STEP * vol or _SMOOTH_STEP
        can_fall = vol and _is_valid(with_vols_shifted(market, -step))
        return self._by_quotes(with_vols_shifted, step, second=-1 if can_fall else 2)

    def vega_by_step(self, only: tuple[int, ...] | None = None) -> Floats:
        """Give the vega of all quotes, or of some, by the step that all trades share."""
        step, other = vol_steps(self._model.market)
        return self._by_quotes(with_vols_shifted, step, only, second=round(other / step))

    def along_strikes(self, step: float, only: tuple[int, ...]) -> Floats:
        """Give the slope of the value as smiles slide, with their prices held."""
        return self._by_quotes(with_strikes_moved, step, only, second=-1)

    def rho(self) -> Floats:
        if isinstance(self._model, Piecewise):
            return self._by_quotes(with_rate_shifted, RATE_STEP, second=-1)
        expiry = max(self._terms.expiry, 1e-3)
        scale = min(max(self.problem.deviation, 1e-3), 0.2)
        if self._terms.early:
            step = _RIPPLED_STEP * scale / expiry
            # Where waiting is worth little, a long step would carry the boundary across the spot.
            waiting = self.base[-1] - self.problem.immediate_exercise()
            step /= 4 if waiting < _RIPPLED_STEP * scale * self._model.spot else 1
            return self._by_quotes(with_rate_shifted, step, second=-1)
        step = _SMOOTH_STEP * scale / max(expiry, expiry**0.5)
        return self._by_quotes(with_rate_shifted, step, second=0)

    def _by_quotes(self, quote: Shift, step: float, *more: object, second: int) -> Floats:
        return self._slope(
            lambda k: self.problem.with_(
                self._terms, shifted_model(self._model, quote, k * step, *more)
            ),
            step,
            second,
        )

    def _slope(self, moved: Callable[[int], Problem2D], step: float, second: int) -> Floats:
        """Give a slope from one step up.

        The value at `second` steps, unless 0, corrects for curvature.

        That correction is small, so one coarse mesh can give it for all.
        """
        up = moved(1)
        base = (
            self.base if up.terms is self._terms else self.values(up.with_(up.terms, self._model))
        )
        rise = self.values(up) - base
        if second:
            coarse = slice(-2, -1) if self._terms.early else slice(1)
            only = slice(None) if self._thorough else coarse
            other = self.values(moved(second), only) - base[only]
            rise = rise - (other / second - rise[only]) / (second - 1)
        return rise / step


def _value(problem: Problem2D, level: MeshResult, anchor: float = 0.0) -> ByStrike:
    return problem.value_of(problem.solutions_on(level.mesh, DEFAULT_SCHEME, anchor))


def _is_valid(market: AnyMarket) -> bool:
    try:
        replace(market)
    except InputError:
        return False
    return True


# ── The value's slope and bend in today's price, read where possible from the solved field.
#
# Each function returns the two as arrays by mesh. Where the field cannot tell, it bumps.

# Differences across narrower cells would be mostly rounding.
_NARROWEST_ROW, _NARROWEST_COLUMN = 1e-5, 1e-7
# The bump of the past's sum, as a share of the spread.
_PAST_BUMP = 0.025
_NUDGE = 1e-4


class FieldSlopes:
    """The slopes of a value in today's price, which are read from the field where they can be.

    `held` is the trade with today's fixing in the past, where it no longer follows the spot.
    """

    def __init__(self, bumps: Bumps, held: Terms, from_field: bool) -> None:
        self._bumps, self._problem, self._held = bumps, bumps.problem, held
        firsts = [level.solutions[0] for level in bumps.levels if level.solutions]
        self._from_field = from_field and len(firsts) == len(bumps.levels)
        self._has_rows = self._from_field and firsts[-1].dx > _NARROWEST_ROW
        has_columns = self._from_field and firsts[-1].dy > _NARROWEST_COLUMN
        self._by_sum: Floats | None = None
        self._is_direct = not held.has_parity
        scales = held.has_parity and held.shortcuts.scaling and self._problem.model.is_proportional
        if has_columns and scales:
            self._by_sum = self._along_sum()

    def along_spot(self, terms: Terms) -> Floats:
        """Give the slope and the bend in ln(spot), as all prices and strikes move in proportion."""
        if self._by_sum is not None:
            return self._from_sum(terms, *self._by_sum)
        is_lognormal = not isinstance(self._problem.model, Piecewise)
        if not (self._has_rows and self._is_direct and is_lognormal):
            return self._bumps.along_spot(terms)
        is_all_to_come = terms.strike is None and not terms.schedule.past_weight
        if is_all_to_come:
            return np.array([self._bumps.base] * 2)  # The value is in proportion to the spot.
        # A fixing today moves the running sum too, along which exercise leaves a ripple.
        return self._of_held[1:, 0] if terms is self._held else self._bumps.along_spot(terms)

    def along_x(self, model: Piecewise, count: int) -> Floats:
        """Give the held trade's slope and bend, as x starts elsewhere in all `count` maps."""

        def moved(x: float) -> Piecewise:
            return model.started_at(x * model.persistence(np.arange(count)))

        if not self._has_rows:
            return self._bumps.slope_and_bend(self._held, moved)
        found = self._of_held[1:, 0].copy()
        if np.any(here := self._problem.parity):
            step, problem = 10 * _NUDGE, self._problem
            down, up = (problem.with_(self._held, moved(x)).parity for x in (-step, step))
            found += np.array([[(up - down) / (2 * step)], [(up + down - 2 * here) / step**2]])
        return found

    @cached_property
    def _of_held(self) -> Floats:
        """The derivatives of the side that is solved, by order in x, order in y, and mesh."""
        by_mesh = [level.solutions for level in self._bumps.levels]
        # Only a contract that is solved with no shortcut has today's fixing on its grid.
        if self._is_direct and self._held is not self._problem.terms:
            problem = Problem2D(self._held, self._problem.model)
            by_mesh = [problem.solutions_on(at.mesh, DEFAULT_SCHEME) for at in self._bumps.levels]
        means = [sum(map(self._problem.derivatives, each)) / len(each) for each in by_mesh]
        return np.stack(means, axis=2)

    def _along_sum(self) -> Floats:
        """A European value's derivatives, as the running sum starts higher."""
        problem, terms = self._problem, self._held
        if terms.strike is None:
            return self._along_past()
        found = self._of_held[0, 1:].copy()
        size = problem.forward_average if terms.geometric else problem.model.spot
        found[: 2 if terms.geometric else 1] += (
            problem.discount_factor * size * problem.receives_average
        )
        return found

    def _along_past(self) -> Floats:
        """Where there is no past, these derivatives play no part."""
        bumps, terms, model = self._bumps, self._held, self._problem.model
        schedule, unit = terms.schedule, 1.0 if terms.geometric else model.spot
        if not (schedule.past_weight if terms.geometric else schedule.past_sum):
            return np.zeros((2, bumps.base.size))
        step = _PAST_BUMP * min(bumps.spread(terms), 1)
        step = step if terms.geometric else min(step, abs(schedule.past_sum) / unit / 2)
        down, up = (
            bumps.values(
                Problem2D(replace(terms, schedule=replace(schedule, past_sum=past)), model)
            )
            for past in (schedule.past_sum - step * unit, schedule.past_sum + step * unit)
        )
        return np.array([(up - down) / (2 * step), (up + down - 2 * bumps.base) / step**2])

    def _from_sum(self, terms: Terms, slope: Floats, bend: Floats) -> Floats:
        """Raising all prices is the same as lowering the strike and the past, and then scaling."""
        value, past = self._bumps.base, terms.schedule.past_weight
        if not terms.geometric:
            left = (self._problem.strike - terms.schedule.past_sum) / self._problem.model.spot
            return np.array([value + left * slope, value + left * slope + left**2 * bend])
        if terms.strike is None:
            return np.array([value - past * slope, value - 2 * past * slope + past**2 * bend])
        return np.array([(1 - past) * slope, (1 - past) ** 2 * bend])
