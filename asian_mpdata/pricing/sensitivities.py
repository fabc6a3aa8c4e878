"""`greeks`: differences of prices on shared meshes, whose errors then cancel."""

import math
from copy import copy
from dataclasses import replace
from itertools import islice

import numpy as np

from asian_mpdata._checks import store
from asian_mpdata.contracts import SAME_INSTANT, AsianOption
from asian_mpdata.errors import AccuracyError
from asian_mpdata.forward import log_average_variance
from asian_mpdata.market import Curve, Market, discount, growth, knots, variance, with_spot
from asian_mpdata.pricing.claim import Mesh
from asian_mpdata.pricing.problem import Problem
from asian_mpdata.pricing.refinement import meshes, refine, tolerance
from asian_mpdata.pricing.solver import DEFAULT_SCHEME
from asian_mpdata.terms import Schedule, Terms, read_terms
from asian_mpdata.valuation import Greeks, Valuation


def greeks(option: AsianOption, market: Market, *, tol: float | None = None) -> Greeks:
    """Delta, gamma, vega, rho and theta, on the meshes that price the option to `tol`.

    Vega and rho shift a curve in parallel. Rho holds the yield, or `forwards` if given.
    """
    return price_with_greeks(option, market, tol)[1]


def price_with_greeks(
    option: AsianOption, market: Market, tol: float | None
) -> tuple[Valuation, Greeks]:
    problem = Problem(read_terms(option, market), market)
    tol = tolerance(problem, tol)
    solution = refine(problem, tol, DEFAULT_SCHEME)
    # With nothing random in it the price needed no mesh, but a bumped one may.
    bumps = _Bumps(
        problem.terms, market, solution.meshes or list(islice(meshes(problem, tol), 1, 3))
    )
    delta, gamma = bumps.delta_and_gamma(problem.terms)
    sensitivities = (delta, gamma, bumps.vega(), bumps.rho(), _theta(problem, bumps, delta, gamma))
    if not all(map(math.isfinite, sensitivities)):
        raise AccuracyError(
            "A Greek is not finite; check the size of the inputs.", solution.valuation
        )
    return solution.valuation, Greeks(*(float(value) + 0.0 for value in sensitivities))


class _Bumps:
    def __init__(self, terms: Terms, market: Market, shared: list[Mesh]) -> None:
        self._terms, self._market, self._meshes = terms, market, shared
        self.base = self._value(terms, market)

    def _value(self, terms: Terms, market: Market) -> float:
        problem = Problem(terms, market)
        coarse, fine = (problem.lattice(mesh) for mesh in self._meshes)
        if coarse is None or fine is None:
            return problem.intrinsic
        values = (problem.solve(lattice, DEFAULT_SCHEME).value for lattice in (coarse, fine))
        return problem.extrapolate(next(values), next(values), DEFAULT_SCHEME)

    def delta_and_gamma(self, terms: Terms) -> tuple[float, float]:
        """By five points, a small share of the spread that the spot has to cross."""
        market = self._market
        spread = math.sqrt(log_average_variance(terms, market, float(terms.strike is None)))
        if terms.strike is not None:
            spread /= max(1 - terms.schedule.past_weight, 1e-12)
        step = market.spot * min(max(spread * (0.2 if terms.early else 0.1), 1e-6), 0.05)
        if spread == 0:
            step = market.spot * 1e-4
        far_down, down, up, far_up = (
            self._value(terms, with_spot(market, market.spot + k * step)) for k in (-2, -1, 1, 2)
        )
        delta = (8 * (up - down) - (far_up - far_down)) / (12 * step)
        gamma = (16 * (up + down) - (far_up + far_down) - 30 * self.base) / (12 * step**2)
        return delta, gamma

    def vega(self) -> float:
        """Upwards only: a lower vol could be negative, or make total variance fall."""
        market, expiry = self._market, self._terms.expiry
        vol = math.sqrt(variance(market, expiry) / expiry) if expiry else 0
        return self._slope("vol", 0.01 * vol or 1e-4)

    def rho(self) -> float:
        expiry = max(self._terms.expiry, 1e-3)
        deviation = math.sqrt(variance(self._market, expiry))
        return self._slope("rate", min(max(deviation, 1e-3), 0.2) * 0.01 / max(expiry, expiry**0.5))

    def _slope(self, quote: str, step: float) -> float:
        near, far = (
            self._value(self._terms, _shifted(self._market, quote, k * step)) for k in (1, 2)
        )
        return (4 * near - far - 3 * self.base) / (2 * step)


def _shifted(market: Market, name: str, shift: float) -> Market:
    """A copy that skips the checks on input, which a bump may just overstep."""
    quote, shifted = getattr(market, name), copy(market)
    if isinstance(quote, Curve):
        store(shifted, **{name: Curve(quote.times, np.add(quote.values, shift).tolist())})
    else:
        store(shifted, **{name: quote + shift})
    return shifted


def _theta(problem: Problem, bumps: _Bumps, delta: float, gamma: float) -> float:
    """From the pricing equation, while the average gathers prices at the unchanged spot."""
    terms, market, schedule = problem.terms, problem.market, problem.terms.schedule
    if terms.payment == 0:
        return 0.0
    exercised = problem.immediate_exercise()
    if terms.exercise_from == 0 and exercised > 0 and bumps.base < exercised * (1 + 1e-8):
        return _theta_of_exercise(problem)
    today = schedule.times <= SAME_INSTANT
    if today.any():
        # From the next instant on, today's fixing no longer moves with the spot.
        weight = float(schedule.weights[today].sum())
        level = math.log(market.spot) if terms.geometric else market.spot
        fixed = Schedule(
            schedule.past_weight + weight,
            schedule.past_sum + weight * level,
            schedule.times[~today],
            schedule.weights[~today],
        )
        delta, gamma = bumps.delta_and_gamma(replace(terms, schedule=fixed))
    soon = knots(market, 0, 1)[1]
    rate = -math.log(discount(market, soon)) / soon
    if terms.expiry == 0:
        return rate * bumps.base
    carry, variance_rate = growth(market, soon) / soon, variance(market, soon) / soon
    spot = market.spot
    return float(rate * bumps.base - carry * spot * delta - variance_rate * spot**2 * gamma / 2)


def _theta_of_exercise(problem: Problem) -> float:
    """Where exercise is best, the value is the payoff, and only the average moves."""
    terms, schedule, spot = problem.terms, problem.terms.schedule, problem.market.spot
    if schedule.window is None or schedule.past_weight == 0:
        return 0.0
    average = problem.average_so_far()
    elapsed = schedule.window[1] * schedule.past_weight / (1 - schedule.past_weight)
    pull = average * math.log(spot / average) if terms.geometric else spot - average
    return terms.sign * (-1 if terms.strike is None else 1) * pull / elapsed
