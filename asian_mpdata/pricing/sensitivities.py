"""`greeks`: differences of prices on shared meshes, whose errors then cancel."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import astuple, replace
from functools import cache
from itertools import islice

import numpy as np
from numpy.polynomial.polynomial import polyfit

from asian_mpdata._types import Floats
from asian_mpdata.contracts import SAME_INSTANT, AsianOption
from asian_mpdata.errors import AccuracyError, InputError
from asian_mpdata.futures import AnyMarket
from asian_mpdata.models.averages import log_average_variance
from asian_mpdata.models.base import Model
from asian_mpdata.models.bumps import lowest_vol, with_rate_shifted, with_vols_shifted
from asian_mpdata.models.choice import shifted_model, trusted_model
from asian_mpdata.models.piecewise import Piecewise
from asian_mpdata.pricing.grid.dated_plan import DatedPlan
from asian_mpdata.pricing.grid.plan import Mesh
from asian_mpdata.pricing.problem import Problem
from asian_mpdata.pricing.refinement import meshes, refine, tolerance, within_limits
from asian_mpdata.pricing.solver import DEFAULT_SCHEME
from asian_mpdata.terms import Schedule, Terms, read_terms
from asian_mpdata.valuation import Greeks, Valuation

# The price, four bumps of the spot, and two each of the vol and the rate.
_VALUES_PER_MESH = 9
# Steps away from a boundary close by. The grid's error is roughest next to it.
_ONE_SIDED = (1, 3, 5, 7)
#: A bumped smile is fitted again, so these bumps are the same for all trades, which share that fit.
RATE_STEP, _VOL_STEP = 1e-3, 0.01

Shift = Callable[..., AnyMarket]


def vol_step(market: AnyMarket) -> float:
    return _VOL_STEP * max(lowest_vol(market), 0.01)


def greeks(option: AsianOption, market: AnyMarket, *, tol: float | None = None) -> Greeks:
    """Delta, gamma, vega, rho and theta, on meshes that price the option to `tol` or better.

    Vega and rho shift a curve in parallel. Rho holds the yield, or `forwards` if given.
    With smiles or futures, delta and gamma move all prices and strikes in proportion, vega moves
    every quote alike, and theta holds the prices and the fitted model.
    """
    terms = read_terms(option, market)
    return price_with_greeks(Problem(terms, trusted_model(terms, market)), tol)[1]


def price_with_greeks(problem: Problem, tol: float | None) -> tuple[Valuation, Greeks]:
    tol = tolerance(problem, tol)
    valuation = refine(problem, tol, DEFAULT_SCHEME)
    bumps = Bumps(problem, tol, len(valuation.grids))
    if bumps.exercised_today:
        sensitivities = astuple(greeks_of_exercise(problem))
    else:
        delta, gamma = bumps.delta_and_gamma(problem.terms)
        theta = _theta(problem, bumps, delta, gamma)
        sensitivities = (delta, gamma, bumps.vega(), bumps.rho(), theta)
    if not all(map(math.isfinite, sensitivities)):
        raise AccuracyError("A Greek is not finite; check the size of the inputs.", valuation)
    return valuation, Greeks(*(float(value) + 0.0 for value in sensitivities))


def _shared_meshes(problem: Problem, tol: float, used: int) -> list[Mesh]:
    """The finest two that the price `used`; or finer ones, if they are well within the limits."""
    fewest = problem.rule.fewest_meshes_for_greeks
    solves = _VALUES_PER_MESH * len(problem.rule.staggers)
    shared = list(islice(meshes(problem, tol), max(used, fewest)))
    while len(shared) > max(used, 2):
        lattice = problem.lattice(shared[-1])
        if lattice is None or within_limits(lattice, DEFAULT_SCHEME, solves):
            break
        shared.pop()
    return shared[-2:]


class Bumps:
    """Values of holding on, in pairs from the coarser mesh and the finer, to be extrapolated."""

    def __init__(self, problem: Problem, tol: float, meshes_used: int) -> None:
        self._problem, self._meshes = problem, _shared_meshes(problem, tol, meshes_used)
        self._terms, self._model, self._rule = problem.terms, problem.model, problem.rule
        self._base = self._values(self._terms, [self._model] * 2)
        self.value = self._limit(self._base)
        self.exercised_today = _exercised(problem, self._base[-1])

    def _values(
        self, terms: Terms, markets: Iterable[AnyMarket | Model], anchors: Iterable[float] = (0, 0)
    ) -> Floats:
        values = []
        for market, mesh, anchor in zip(markets, self._meshes, anchors, strict=True):
            problem = Problem(terms, market)
            lattice = problem.lattice(mesh)
            # The rows stay where they were as the spot moves, and so does their error.
            grid = lattice and problem.solve(lattice, DEFAULT_SCHEME, anchor)
            values.append(grid.value if grid else problem.intrinsic)
        return np.array(values)

    def _limit(self, pair: Floats) -> float:
        return self._problem.extrapolate(pair[0], pair[1], DEFAULT_SCHEME)

    def delta_and_gamma(self, terms: Terms) -> tuple[float, float]:
        spot = self._model.spot
        slope, bend = self.slope_and_bend(
            terms, lambda x: self._model.with_spot(spot * math.exp(x))
        )
        return slope / spot, (bend - slope) / spot**2

    def slope_and_bend(self, terms: Terms, moved: Callable[[float], Model]) -> tuple[float, float]:
        """In x, from a polynomial through points on this side of any exercise boundary."""
        steps = self._spot_steps(terms)

        @cache
        def value(k: int) -> Floats:
            return self._values(terms, map(moved, k * steps), -k * steps) if k else self._base

        points: Sequence[int] = range(-2, 3)
        if self._rule.continuous:
            taken = [
                k for k in (-2, 2) if _exercised(Problem(terms, moved(k * steps[0])), value(k)[0])
            ]
            points = [-taken[0] * k // 2 for k in _ONE_SIDED] if len(taken) == 1 else points
        _, slope, bend, *_ = polyfit(
            points, [value(k) - self._base for k in points], len(points) - 1
        )
        return self._limit(slope / steps), self._limit(2 * bend / steps**2)

    def _spot_steps(self, terms: Terms) -> Floats:
        """A small share of the spread that the spot has to cross."""
        spread = math.sqrt(log_average_variance(terms, self._model, float(terms.strike is None)))
        if terms.strike is not None:
            spread /= max(1 - terms.schedule.past_weight, 1e-12)
        step = min(max(spread * self._rule.spot_bump, 1e-6), 0.05) if spread else 1e-4
        if not self._rule.continuous:
            return np.full(2, step)
        # Gamma jumps at the exercise boundary, so stay as close as today's rows allow.
        rows = np.array(
            [
                DatedPlan(terms, self._problem.payoff, self._rule, self._model, mesh).dx[0]
                for mesh in self._meshes
            ]
        )
        return rows * np.maximum(np.floor(step / 4 / rows), 1)

    def vega(self) -> float:
        """Upwards as a rule: a lower vol could be negative, or make total variance fall."""
        market, expiry = self._model.market, self._terms.expiry
        if isinstance(self._model, Piecewise):
            return self.vega_by_step()
        vol = math.sqrt(self._model.variance(expiry) / expiry) if expiry else 0
        if self._rule.continuous and vol and _is_valid(with_vols_shifted(market, -0.02 * vol)):
            return self._central_slope(with_vols_shifted, 0.02 * vol)
        return self._slope_upwards(with_vols_shifted, 0.01 * vol or 1e-4)

    def vega_by_step(self, only: tuple[int, ...] | None = None) -> float:
        """Of all quotes, or of those at these places, by the step that all trades share."""
        step = vol_step(self._model.market)
        slope = (
            self._central_slope if lowest_vol(self._model.market) > step else self._slope_upwards
        )
        return slope(with_vols_shifted, step, only)

    def slope(self, moved: Callable[[float], Model]) -> float:
        """In the logarithm of a price that does not move the rows."""
        step = float(self._spot_steps(self._terms)[-1]) / 2
        up, down = (self._values(self._terms, [moved(k * step)] * 2) for k in (1, -1))
        return self._limit(up - down) / (2 * step)

    def rho(self) -> float:
        if isinstance(self._model, Piecewise):
            return self._central_slope(with_rate_shifted, RATE_STEP)
        expiry = max(self._terms.expiry, 1e-3)
        scale = min(max(self._problem.deviation, 1e-3), 0.2)
        if self._rule.continuous:
            return self._central_slope(with_rate_shifted, 0.02 * scale / expiry)
        return self._slope_upwards(with_rate_shifted, 0.01 * scale / max(expiry, expiry**0.5))

    def _central_slope(self, quote: Shift, step: float, *more: object) -> float:
        """A one-sided difference would magnify the swing that is left in an American's error."""
        return self._limit(self._bumped(quote, step, *more) - self._bumped(quote, -step, *more)) / (
            2 * step
        )

    def _slope_upwards(self, quote: Shift, step: float, *more: object) -> float:
        near, far = (self._bumped(quote, k * step, *more) for k in (1, 2))
        return self._limit(4 * near - far - 3 * self._base) / (2 * step)

    def _bumped(self, quote: Shift, *amount: object) -> Floats:
        return self._values(self._terms, [shifted_model(self._model, quote, *amount)] * 2)


def _exercised(problem: Problem, value_held: float) -> bool:
    return problem.immediate_exercise() > max(value_held, 0)


def _is_valid(market: AnyMarket) -> bool:
    try:
        replace(market)
    except InputError:
        return False
    return True


def _theta(problem: Problem, bumps: Bumps, delta: float, gamma: float) -> float:
    """From the pricing equation, while the average gathers prices at the unchanged spot."""
    terms, market, schedule = problem.terms, problem.model, problem.terms.schedule
    if terms.payment == 0:
        return 0.0
    today, spot = schedule.times <= SAME_INSTANT, market.spot
    if today.any():
        # From the next instant on, today's fixing no longer moves with the spot.
        weight = float(schedule.weights[today].sum())
        level = math.log(problem.price_today) if terms.geometric else problem.price_today
        fixed = Schedule(
            schedule.past_weight + weight,
            schedule.past_sum + weight * level,
            schedule.times[~today],
            schedule.weights[~today],
        )
        terms = replace(terms, schedule=fixed)
    soon = market.knots(0, 1)[1]
    rate, pace = market.short_rate(), float(market.variance(soon)) / soon
    if terms.expiry == 0:
        return rate * bumps.value
    if not isinstance(market, Piecewise):
        delta, gamma = bumps.delta_and_gamma(terms) if today.any() else (delta, gamma)
        return rate * bumps.value - market.carry() * spot * delta - pace * spot**2 * gamma / 2
    # Moving x is no longer a move of all prices in proportion, so it has differences of its own.
    drifts = market.drifts(terms.expiry)
    slope, bend = bumps.slope_and_bend(terms, lambda x: market.started_at(np.full(drifts.size, x)))
    fastest = float(np.abs(drifts).max())
    drift = drifts[0] * slope
    if drifts.size > 1 and fastest:
        drift = (
            fastest
            * bumps.slope_and_bend(terms, lambda x: market.started_at(x * drifts / fastest))[0]
        )
    return float(rate * bumps.value + drift - pace * bend / 2)


def greeks_of_exercise(problem: Problem) -> Greeks:
    """Where exercise today is best, the value is the payoff, whatever the vol and the rate."""
    terms, schedule, spot = problem.terms, problem.terms.schedule, problem.price_today
    average, fixed = problem.average_so_far(), float(schedule.weight_by(0))
    # The spot's share of the average, by a fixing today.
    share = 1 - schedule.past_weight / fixed if fixed else 1.0
    slope = share * average / spot if terms.geometric else share
    bend = slope * (share - 1) / spot if terms.geometric else 0.0
    drift = 0.0
    if schedule.window and schedule.past_weight:
        elapsed = schedule.window[1] * schedule.past_weight / (1 - schedule.past_weight)
        pull = average * math.log(spot / average) if terms.geometric else spot - average
        drift = pull / elapsed
    if terms.strike is None:
        slope, bend, drift = 1 - slope, -bend, -drift
    ratio = spot / problem.model.spot
    return Greeks(
        terms.sign * slope * ratio, terms.sign * bend * ratio**2, 0.0, 0.0, terms.sign * drift
    )
