"""The pricer for a market of two factors, and its Greeks."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike

from asian_mpdata._checks import SAME_INSTANT, unchecked
from asian_mpdata._types import Floats, Integers
from asian_mpdata.contracts.terms import Schedule, Terms
from asian_mpdata.market import bumps
from asian_mpdata.market.bumps import RATE_STEP, vol_steps
from asian_mpdata.market.combinations import Combination, Converted, Priceable, Spread
from asian_mpdata.market.futures import AnyMarket
from asian_mpdata.models.choice import expiries_seen, model_of
from asian_mpdata.models.two_factor.base import TwoFactors
from asian_mpdata.models.two_factor.choice import doubt_about_legs, factors_of
from asian_mpdata.pricing.core.accuracy import greek_error
from asian_mpdata.pricing.core.pricer import Pricer, Strikes
from asian_mpdata.pricing.core.problem import MeshResult, refine
from asian_mpdata.pricing.core.results import Bucket, Buckets, Priced
from asian_mpdata.pricing.grid3d.moving import Moving
from asian_mpdata.pricing.grid3d.problem import Problem3D, SwapProblem
from asian_mpdata.valuation import Greeks

# ── Greeks and buckets in three dimensions, from bumped solves that repeat each mesh's choices.

# A price moves by this share of the average's spread. Exercise leaves a ripple to step over.
_SMOOTH_STEP, _RIPPLED_STEP = 0.04, 0.2
# The same for time, as a share of the life.
_SMOOTH_WAIT, _RIPPLED_WAIT = 2e-4, 0.01
_CORRELATION_STEP = 0.002

Edit = Callable[[AnyMarket], AnyMarket]
# What no mesh shows, as a share of each Greek. The tests hold these against limits on one factor.
_UNSEEN, _UNSEEN_EARLY = 1e-3, np.array([[2e-2], [4e-2], [2e-2], [2e-2], [2e-2]])


class Risk3D:
    """The Greeks and the buckets of a solved problem in three dimensions.

    Values and slopes are by mesh, and then by option.
    """

    def __init__(self, problem: Problem3D, results: Sequence[MeshResult], meshes: int) -> None:
        self._problem, self._terms, self._market = problem, problem.terms, problem.model.market
        self._levels = results[-meshes:]
        self._base = np.array([self._held(problem, level.value) for level in self._levels])
        self._legs: Sequence[AnyMarket] = self._market.legs
        spread = results[0].mesh.keep("spread", float) / (
            1 if self._terms.geometric else problem.model.scale
        )
        spread /= max(1 - self._terms.schedule.past_weight, 1e-12)
        self._step = min(max(spread, 1e-3), 0.5) * (
            _RIPPLED_STEP if self._terms.early else _SMOOTH_STEP
        )

    def _held(self, problem: Problem3D, values: Floats) -> Floats:
        return np.maximum(values, problem.exercised_today()) if self._terms.early else values

    def _solved(self, terms: Terms, model: TwoFactors) -> Floats:
        problem = type(self._problem)(terms, model, self._problem.strikes, self._problem.signs)
        return np.array(
            [self._held(problem, problem.solve(each.mesh).value) for each in self._levels]
        )

    def _on(self, market: Priceable) -> Floats:
        return self._solved(self._terms, factors_of(self._terms, market, self._problem.model))

    def _with(self, edits: dict[int, Edit]) -> Floats:
        """Solve again, with some legs edited."""
        legs = [edits[at](leg) if at in edits else leg for at, leg in enumerate(self._legs)]
        return self._on(self._market.with_legs(legs))

    def _along_price(
        self, leg: int, only: int | None, sticky_strike: bool = False
    ) -> tuple[Floats, Floats]:
        """The slope and the bend in one future's price, or in the spot with all moving alike."""
        market = self._legs[leg]
        is_normal, places = market.has_normal_vols, None if only is None else (only,)
        price = market.prices[only or 0]
        amount = self._step * (model_of(market).scale if is_normal else price)

        def moved(sign: int) -> Edit:
            def edit(each: AnyMarket) -> AnyMarket:
                move = (1.0, sign * amount) if is_normal else (1 + sign * self._step, 0.0)
                each = each.with_prices_moved(*move, places)
                back = -(move[1] if is_normal else math.log(move[0]))
                return (
                    bumps.with_strikes_moved(each, back, places or (0,)) if sticky_strike else each
                )

            return edit

        up, down = (self._with({leg: moved(sign)}) for sign in (1, -1))
        return (up - down) / (2 * amount), (up + down - 2 * self._base) / amount**2

    def _along_vols(self, leg: int, only: tuple[int] | None = None) -> Floats:
        if isinstance(self._problem, SwapProblem) and self._problem.model.has_known_forwards:
            return 0 * self._base
        steps = [each * (2 if self._terms.early else 1) for each in vol_steps(self._legs[leg])]
        steps[1] = max(steps[1], -bumps.lowest_vol(self._legs[leg]))
        first, second = (
            (
                self._with({leg: partial(bumps.with_vols_shifted, shift=step, only=only)})
                - self._base
            )
            / step
            for step in steps
        )
        return (first * steps[1] - second * steps[0]) / (steps[1] - steps[0])

    def _along_rates(self) -> Floats:
        """Give the slope in the rate of the currency paid."""
        legs = [1] if isinstance(self._market, Converted) else range(len(self._legs))
        up, down = (
            self._with(dict.fromkeys(legs, partial(bumps.with_rate_shifted, shift=step)))
            for step in (RATE_STEP, -RATE_STEP)
        )
        return (up - down) / (2 * RATE_STEP)

    def _along_time(self) -> Floats:
        terms, model = self._terms, self._problem.model
        dates = [*terms.schedule.times, *(terms.schedule.window or ()), *terms.exercise_dates]
        dates += [*model.knots(0, terms.expiry), terms.first_exercise, terms.payment]
        soonest = min((time for time in dates if time > SAME_INSTANT), default=math.inf)
        if terms.payment == 0:
            return 0 * self._base
        wait = min(soonest / 4, terms.payment * (_RIPPLED_WAIT if terms.early else _SMOOTH_WAIT))
        return (self._solved(_aged(terms, model, wait), model.aged(wait)) - self._base) / wait

    def _along_curve(self) -> tuple[Floats, Floats]:
        """The slope and the bend as all of a calendar spread's futures move by one amount."""
        amount = self._step * model_of(self._legs[0]).scale

        def moved(move: float) -> Floats:
            return self._with(dict.fromkeys((0, 1), lambda leg: leg.with_prices_moved(1.0, move)))

        up, down = moved(amount), moved(-amount)
        return (up - down) / (2 * amount), (up + down - 2 * self._base) / amount**2

    def second_deltas(self) -> list[Buckets]:
        """Give each option's delta in the second price, with all its futures moving alike."""
        deltas = self._problem.limit(*self._along_price(1, None)[0][-2:])
        return [{Bucket(1, "delta", 0): delta} for delta in deltas.tolist()]

    def greeks(self, is_one_curve: bool = False) -> list[Greeks]:
        vega = sum(self._along_vols(leg) for leg in range(len(self._legs)))
        in_price = self._along_curve() if is_one_curve else self._along_price(0, None)
        by_mesh = np.array([*in_price, vega, self._along_rates(), self._along_time()])
        coarse, fine = (self._problem.limit(by_mesh[:, at - 1], by_mesh[:, at]) for at in (-2, -1))
        unseen = (_UNSEEN_EARLY if self._terms.early else _UNSEEN) * np.abs(fine)
        # With early exercise, the larger unseen share stands for the ripple that it leaves.
        errors = greek_error(coarse, fine, by_mesh, unseen, is_uneven=False)
        return [Greeks(*each) for each in (np.vstack([fine, errors]) + 0.0).T.tolist()]

    def buckets(self, sticky_strike: bool) -> list[Buckets]:
        found = {}
        for leg, market in enumerate(self._legs):
            has_model = len(self._legs) > 1  # A lone leg has Heston's vol.
            places = expiries_seen(self._terms, model_of(market)) if has_model else [0]
            for at in places if market.has_futures else [0]:
                found[Bucket(leg, "delta", at)] = self._along_price(leg, at, sticky_strike)[0]
            found |= {Bucket(leg, "vega", at): self._along_vols(leg, (at,)) for at in places}
        if isinstance(whole := self._market, Combination):
            ends = np.clip(whole.correlation + _CORRELATION_STEP * np.array([-1, 1]), -1, 1)
            down, up = (self._on(unchecked(whole, correlation=float(each))) for each in ends)
            found[Bucket(0, "correlation", 0)] = (up - down) / np.ptp(ends)
        limits = {key: self._problem.limit(*each[-2:]).tolist() for key, each in found.items()}
        return [
            {key: each[at] for key, each in limits.items()} for at in range(self._base.shape[1])
        ]


def _aged(terms: Terms, model: TwoFactors, wait: float) -> Terms:
    """Give the terms so much later, with what fixes in the meantime fixed at today's price."""
    schedule, (amounts, fixed) = terms.schedule, model.at_fixings(np.zeros(1))
    spot = float(fixed[0] + amounts.sum())
    weight, later = float(schedule.weight_by(wait)), schedule.times > wait
    gained = (weight - schedule.past_weight) * (math.log(spot) if terms.geometric else spot)
    window = schedule.window and (max(schedule.window[0], wait), schedule.window[1])
    rest = schedule.times[later], schedule.weights[later], window
    return replace(
        terms,
        schedule=Schedule(weight, schedule.past_sum + gained, *rest),
        exercise_dates=terms.exercise_dates[terms.exercise_dates > wait],
        exercise_from=None if terms.exercise_from is None else max(terms.exercise_from, wait),
    )


# ── The pricer for a market of two factors, whose options are solved in three dimensions.

# Greeks are extrapolated twice, to give their errors. Buckets have no errors.
_MESHES_FOR_GREEKS, _MESHES_FOR_BUCKETS = 3, 2


class Pricer3D(Pricer):
    """Prices calls, puts and swaps on a spread, a converted price or Heston's model."""

    def __init__(self, terms: Terms, market: Priceable) -> None:
        super().__init__(terms)
        self.model = factors_of(terms, market)

    @cached_property
    def _fit_warning(self) -> str:
        return doubt_about_legs(self.terms, self.model)

    def fit_warning(self, strikes: ArrayLike) -> str:
        return self._fit_warning

    def check_covered(self) -> None:
        """Making the model has checked that already."""

    def fitted(self, greeks: bool, buckets: bool) -> Priceable:
        return self.model.market

    def sharing(self, strikes: Strikes) -> Sequence[Integers]:
        places = np.arange(strikes.levels.size)
        return [places] if self.terms.shares_solves else list(places[:, np.newaxis])

    def problem(self, strikes: Strikes) -> Problem3D:
        terms = self.terms
        if not terms.shares_solves:
            terms = terms.struck(strikes.signs[0], strikes.levels[0])
        return (Problem3D if strikes.signs.any() else SwapProblem)(terms, self.model, *strikes)

    def greeks(self, strikes: Strikes, tol: float | None) -> list[Priced]:
        estimate = refine(problem := self.problem(strikes), tol)
        greeks = Risk3D(problem, estimate.results, _MESHES_FOR_GREEKS).greeks()
        return list(map(Priced, problem.valuations(estimate), greeks))

    def greeks_of_position(self, strikes: Strikes, tol: float | None) -> list[Priced]:
        if not isinstance(market := self.model.market, Spread):
            return self.greeks(strikes, tol)
        estimate = refine(problem := self.problem(strikes), tol)
        risk, (first, second) = Risk3D(problem, estimate.results, _MESHES_FOR_GREEKS), market.legs
        if first.nearby != second.nearby and first.prices == second.prices:
            return list(map(Priced, problem.valuations(estimate), risk.greeks(is_one_curve=True)))
        return list(map(Priced, problem.valuations(estimate), risk.greeks(), risk.second_deltas()))

    def buckets(self, strikes: Strikes, tol: float | None, sticky_strike: bool) -> list[Priced]:
        estimate = refine(problem := self.problem(strikes), tol)
        buckets = Risk3D(problem, estimate.results, _MESHES_FOR_BUCKETS).buckets(sticky_strike)
        pairs = zip(problem.valuations(estimate), buckets, strict=True)
        return [Priced(valuation, buckets=each) for valuation, each in pairs]

    def values_after(self, strikes: Strikes, tol: float | None, moves: Floats) -> Floats:
        groups = (self.problem(strikes.at(group)) for group in self.sharing(strikes))
        return np.vstack([Moving(problem, tol, moves).values() for problem in groups])
