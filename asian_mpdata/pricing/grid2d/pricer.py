"""The pricers for a market of one factor: of options on a grid, and of swaps by formula."""

import math
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from asian_mpdata._checks import SAME_INSTANT
from asian_mpdata._types import Floats, Integers
from asian_mpdata.contracts.claims import PLAIN
from asian_mpdata.contracts.terms import Terms
from asian_mpdata.errors import AccuracyError
from asian_mpdata.market.bumps import with_rate_shifted
from asian_mpdata.market.futures import AnyMarket
from asian_mpdata.models.averages import forward_average
from asian_mpdata.models.base import Model
from asian_mpdata.models.choice import check_covered, model_for, model_of
from asian_mpdata.models.fits import FitCheck
from asian_mpdata.pricing.core.across import across, each_alike
from asian_mpdata.pricing.core.pricer import Pricer, Strikes
from asian_mpdata.pricing.core.problem import DEFAULT_SCHEME, Scheme, refine
from asian_mpdata.pricing.core.results import Bucket, Buckets, Priced
from asian_mpdata.pricing.grid2d.corners import SumOfCorners
from asian_mpdata.pricing.grid2d.problem import Ladder, Problem2D, bands
from asian_mpdata.valuation import Greeks, Valuation

# ── A swap, which pays the average less its strike. It is linear, so it needs no vol and no
# solve.

_RATE_STEP = 1e-5


class Swaps:
    """Swaps on one schedule, at several strikes."""

    def __init__(self, terms: Terms, model: Model, strikes: Floats) -> None:
        self._terms, self._model, self._strikes = terms, model, strikes
        self._average, self._factor = (
            forward_average(terms, model),
            float(model.discount(terms.payment)),
        )

    def _values(self, model: Model) -> Floats:
        return model.discount(self._terms.payment) * (
            forward_average(self._terms, model) - self._strikes
        )

    def valuations(self) -> list[Valuation]:
        values = self._values(self._model).tolist()
        return [Valuation(value, 0.0, self._average, self._factor) for value in values]

    def greeks(self) -> list[Greeks]:
        model, schedule = self._model, self._terms.schedule
        doubled = model.with_spot(2 * model.spot)
        floating = self._factor * (forward_average(self._terms, doubled) - self._average)
        up, down = (
            self._values(model_of(with_rate_shifted(model.market, step)))
            for step in (_RATE_STEP, -_RATE_STEP)
        )
        # From the next instant on, today's fixing is no forward, and has no carry to lose.
        today = float(schedule.weights[schedule.times <= SAME_INSTANT].sum()) * model.spot
        carried = floating - self._factor * today
        carry = model.carry() + model.forward_rise() / model.spot
        thetas = model.short_rate() * self._values(model) - carry * carried
        thetas *= self._terms.payment > 0
        pairs = zip(((up - down) / (2 * _RATE_STEP)).tolist(), (thetas + 0.0).tolist(), strict=True)
        return [Greeks(floating / model.spot, 0.0, 0.0, rho, theta) for rho, theta in pairs]

    def buckets(self) -> Buckets:
        """Doubling one price adds that price times its delta, whatever the strike."""
        model, terms = self._model, self._terms
        doubled = (model.with_price_moved(at, math.log(2)) for at in range(len(model.prices)))
        rises = (self._factor * (forward_average(terms, each) - self._average) for each in doubled)
        pairs = enumerate(rises)
        return {Bucket(0, "delta", at): rise / model.prices[at] for at, rise in pairs if rise}


# ── The pricer for a market of one factor, whose options are solved in two dimensions.

# Fewer strikes, such as the legs of one structure, cost little more alone, and are more accurate.
_FEWEST_TO_SHARE = 4
# Beyond this many, strikes are read from the fields in parts, to keep memory level.
_MOST_STRIKES = 100_000


class Pricer2D(Pricer):
    """Prices calls and puts on one factor. The code for risk loads only when it is used."""

    retries_alone = True  # Each strike alone has a smaller grid.

    def __init__(self, terms: Terms, market: AnyMarket | Model) -> None:
        super().__init__(terms)
        #: The market's whole model, which other schedules share, and this schedule's part of it.
        self._whole = model_of(market)
        self.model = model_for(terms, self._whole)

    @cached_property
    def _fit_check(self) -> FitCheck:
        return FitCheck(self.terms, self.model)

    def fit_warning(self, strikes: ArrayLike) -> str:
        return self._fit_check.doubt(strikes)

    def check_covered(self) -> None:
        check_covered(self.terms, self._whole)

    def fitted(self, greeks: bool, buckets: bool) -> Model:
        from asian_mpdata.pricing.grid2d.greeks import prefit

        return prefit(self._whole, self.terms, greeks, buckets)

    def sharing(self, strikes: Strikes) -> Sequence[Integers]:
        groups = [np.arange(strikes.levels.size)]
        if not self.terms.shares_solves or strikes.levels.size == 1:
            return list(groups[0][:, np.newaxis])
        return [
            group
            for band in bands(self.terms, self.model, strikes.levels)
            for group in ([band] if band.size >= _FEWEST_TO_SHARE else band[:, np.newaxis])
        ]

    def problem(self, strikes: Strikes) -> Problem2D:
        if strikes.levels.size > 1:
            return Ladder(self.terms, self.model, *strikes)
        return Problem2D(self.terms.struck(strikes.signs[0], strikes.levels[0]), self.model)

    def problem_of_values(self, strikes: Strikes) -> Problem2D:
        problem = self.problem(strikes)
        if SumOfCorners.suits(self.terms, self.model):
            return SumOfCorners(problem.terms, self.model)
        return problem

    def greeks(self, strikes: Strikes, tol: float | None) -> list[Priced]:
        from asian_mpdata.pricing.grid2d.greeks import price_with_greeks

        return price_with_greeks(self.problem(strikes), tol)

    def buckets(self, strikes: Strikes, tol: float | None, sticky_strike: bool) -> list[Priced]:
        from asian_mpdata.pricing.grid2d.greeks import price_with_buckets

        return price_with_buckets(self.problem(strikes), tol, sticky_strike)

    def values_after(self, strikes: Strikes, tol: float | None, moves: Floats) -> Floats:
        terms, model = self.terms, self.model
        if not (terms.shares_solves and terms.shortcuts.scaling):
            alone = (strikes.at(at) for at in np.arange(strikes.levels.size)[:, np.newaxis])
            return np.vstack([self._across(one, tol, moves[:, 0]) for one in alone])
        scales, levels = self._as_strikes(strikes.levels, moves[:, 0])
        moved = Strikes(levels.ravel(), np.repeat(strikes.signs, len(moves)))
        values = np.empty(levels.size)
        # The default grows with the prices, as it would on the moved market.
        least = Problem2D(terms, model).default_tol if tol is None else tol / scales.max()
        for band in bands(terms, model, moved.levels):
            for part in np.array_split(band, band.size // _MOST_STRIKES + 1):
                try:
                    values[part] = refine(Ladder(terms, model, *moved.at(part)), least).value
                except AccuracyError:
                    values[part] = [self._value(moved.at(at), least) for at in part[:, np.newaxis]]
        return scales * values.reshape(levels.shape)

    def _across(self, option: Strikes, tol: float | None, moves: Floats) -> Floats:
        """Give the values of one option that no ladder holds."""

        def value(move: float) -> float:
            return type(self)(self.terms, self._moved(move))._value(option, tol)

        # A plain option's value is convex, so it has no bump that could hide between two solves.
        width = math.inf if self.terms.claim == PLAIN and not self.terms.may_end else self._width
        return across(
            moves, np.arange(moves.size), each_alike(value), self._tolerance(option, tol), width
        )

    def _tolerance(self, option: Strikes, tol: float | None) -> float:
        return self.problem(option).tolerance(tol)

    @property
    def _width(self) -> float:
        """How far the price may move by the next time that the contract sees it."""
        times, spans = self.terms.observations()
        later = [time for time in (*times, *(end for _, end in spans)) if time > SAME_INSTANT]
        deviation = math.sqrt(self.model.variance(min(later, default=0.0)))
        return deviation * (1 if self.model.is_proportional else self.model.spot)

    def _value(self, option: Strikes, tol: float | None) -> float:
        with suppress(AccuracyError):
            return self.values(option, tol, with_grids=False)[0].valuation.value
        return math.nan

    def _moved(self, move: float) -> Model:
        """A move is a share of each price, or an amount if prices may be negative."""
        spot = self.model.spot
        return self.model.with_spot(
            spot * (1 + move) if self.model.is_proportional else spot + move
        )

    def _as_strikes(self, levels: Floats, moves: Floats) -> tuple[Floats, Floats]:
        """Give by move a factor on the value, and the strikes to read in today's market.

        Doubling the prices to come is the same as halving what they must add up to, and then
        doubling the value. So a whole run of such moves is one ladder of strikes.
        """
        terms, model = self.terms, self.model
        if not model.is_proportional:
            share = forward_average(terms, self._moved(1)) - forward_average(terms, model)
            return np.ones(moves.size), np.subtract.outer(levels, share * moves)
        if terms.geometric:
            scales = (1 + moves) ** (1 - terms.schedule.past_weight)
            return scales, np.divide.outer(levels, scales)
        scales, past = 1 + moves, terms.schedule.past_sum
        return scales, past + np.divide.outer(levels - past, scales)


class SwapPricer(Pricer2D):
    """Prices swaps on one factor. They are linear in the prices, so they need no solve."""

    def sharing(self, strikes: Strikes) -> Sequence[Integers]:
        return [np.arange(strikes.levels.size)]

    def values(
        self,
        strikes: Strikes,
        tol: float | None,
        scheme: Scheme = DEFAULT_SCHEME,
        with_grids: bool = True,
    ) -> list[Priced]:
        return list(map(Priced, Swaps(self.terms, self._whole, strikes.levels).valuations()))

    def greeks(self, strikes: Strikes, tol: float | None) -> list[Priced]:
        swaps = Swaps(self.terms, self._whole, strikes.levels)
        return list(map(Priced, swaps.valuations(), swaps.greeks()))

    def buckets(self, strikes: Strikes, tol: float | None, sticky_strike: bool) -> list[Priced]:
        swaps = Swaps(self.terms, self._whole, strikes.levels)
        buckets = swaps.buckets()
        return [Priced(valuation, buckets=buckets) for valuation in swaps.valuations()]

    def values_after(self, strikes: Strikes, tol: float | None, moves: Floats) -> Floats:
        terms, model = self.terms, self.model
        scales, levels = self._as_strikes(strikes.levels, moves[:, 0])
        return scales * model.discount(terms.payment) * (forward_average(terms, model) - levels)
