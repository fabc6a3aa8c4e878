"""Seeded random barriers, targets, accumulators and contracts of a user's own, and their truth.

The truth is quasi-Monte Carlo on the market's model: scrambled Sobol points, laid on the principal
components of the path. It shares no grid, scan or projection with the solver.
"""

from dataclasses import dataclass, replace

import numpy as np
from random_markets import dynamic_trade, normal_trade, random_market
from random_trades import log_uniform
from scipy.special import ndtri
from scipy.stats import qmc

from asian_mpdata import (
    Accumulator,
    AsianOption,
    Barrier,
    Continuous,
    Discrete,
    Market,
    PathContract,
    TargetRedemption,
)
from asian_mpdata.contracts.barriers import BARRIER_KINDS
from asian_mpdata.contracts.terms import read_contract
from asian_mpdata.models.choice import model_for, model_of
from asian_mpdata.reference.endings import cash_along, dates_seen
from asian_mpdata.reference.paths import Paths

POINTS = 2**14


@dataclass(frozen=True, kw_only=True)
class Own(PathContract):
    """A contract that lists no corners. Its levels are in standard deviations from the spot."""

    times: tuple
    spot: float
    size: float
    low: float
    high: float
    count: int

    def z(self, price):
        return (price - self.spot) / self.size


class Counter(Own):
    """Pays for each date above a level, and ends after so many of those."""

    def gain(self, n, price):
        return self.z(price) > self.low

    def pays(self, n, price, state):
        return self.size * np.where(self.z(price) > self.low, 1 + state, self.z(price))

    def survives(self, n, price, state):
        return state + self.gain(n, price) < self.count


class Ladder(Own):
    """A coupon that steps up with the gains so far, and so jumps in the state."""

    def gain(self, n, price):
        return np.maximum(self.z(price) - self.low, 0)

    def pays(self, n, price, state):
        return self.size * ((state > 0) + 2.0 * (state > self.count / 3) - (self.z(price) < -1))

    def survives(self, n, price, state):
        return (state < self.count) & (self.z(price) < self.high + 1)


class Range(Own):
    """Accrues while the price is in a band, which may be narrow, and pays at the end."""

    def gain(self, n, price):
        inside = np.abs(self.z(price) - self.low) < self.high**3 / 8
        return np.where(inside, price / self.size - self.spot / self.size + 3, 0)

    def pays(self, n, price, state):
        total = state + self.gain(n, price)
        return self.size * np.minimum(total, 2 * self.count) * (n == len(self.times) - 1)


class Memory(Own):
    """An autocallable whose missed coupons are remembered, with a put at the end."""

    def gain(self, n, price):
        return np.where(self.z(price) < self.low, 0.1, 0.0)

    def pays(self, n, price, state):
        called = np.where(self.z(price) >= self.high / 2, 0.1 + state, 0)
        lost = np.where(self.z(price) < self.low - 0.5, self.z(price), 0)
        return self.size * (called + lost * (n == len(self.times) - 1))

    def survives(self, n, price, state):
        return self.z(price) < self.high / 2


def _market(rng, max_deviation):
    """A market, the last time that it covers, and the standard deviation of the price then."""
    draw = rng.random()
    if draw < 0.25:
        option, market = (dynamic_trade if draw < 0.15 else normal_trade)(rng, max_deviation)
        expiry = option.expiry
    else:
        expiry = log_uniform(rng, 0.05, 3)
        vol = min(log_uniform(rng, 0.06, 0.7), max_deviation / np.sqrt(expiry))
        flat = Market(
            log_uniform(rng, 1e-2, 1e4), rng.uniform(-0.02, 0.1), vol, rng.uniform(0, 0.1)
        )
        market = flat if draw < 0.5 else random_market(rng, expiry, vol)
    model = model_of(market)
    low, high = model.along_quantiles(np.array([expiry]), np.array([-1.0, 1.0]))[0][0]
    return market, expiry, float(model.forwards(0.0)), model.spot * (high - low) / 2


def _times(rng, expiry, most):
    count = round(log_uniform(rng, 1, most))
    start = rng.choice([0, 0, rng.uniform(0, 0.9)])
    gaps = np.ones(count) if rng.random() < 0.6 else rng.choice([1, 1, 1, 3], count)
    times = expiry * (start + (1 - start) * np.cumsum(gaps) / gaps.sum())
    # The first date may be today, or very soon.
    first = rng.choice([times[0], times[0], times[0], 0, times[0] / 20]) if count > 1 else times[0]
    return (float(first), *times[1:].tolist())


def barrier_trade(rng, max_deviation):
    market, expiry, spot, size = _market(rng, max_deviation)
    kind, times = rng.choice(BARRIER_KINDS), _times(rng, expiry, 60)
    level = spot + (1 if "up" in kind else -1) * size * log_uniform(rng, 0.003, 1.5)
    tests = None if rng.random() < 0.6 else _times(rng, expiry, 30)
    past = spot + 0.1 * size * rng.standard_normal(rng.choice([0, 0, 5]))
    is_continuous = tests and rng.random() < 0.2 and not hasattr(market, "futures")
    option = AsianOption(
        rng.choice(["call", "put"]),
        "floating" if rng.random() < 0.1 else spot + size * rng.uniform(-0.8, 0.8),
        expiry,
        averaging=Continuous() if is_continuous else Discrete(times, past=past),
        mean="geometric" if rng.random() < 0.1 and not market.may_be_negative else "arithmetic",
        barrier=Barrier(kind, level, times=tests, rebate=size * rng.choice([0, 0, 0.2])),
    )
    if option.strike != "floating" and rng.random() < 0.2:
        option = replace(option, **{rng.choice(["cap", "digital"]): size / 2})
    return option, market


def target_trade(rng, max_deviation):
    market, expiry, spot, size = _market(rng, max_deviation)
    kind, periods = rng.choice(["call", "put"]), _times(rng, expiry, 52)
    if rng.random() < 0.4:
        count, each = rng.integers(1, 13), rng.choice([2, 5, 21])
        start = rng.choice([0, 0, 0.5])
        days = expiry * np.linspace(start, 1, count * each + 1)[1:].reshape(count, each)
        periods = [Discrete(row) for row in days]
        if not start and rng.random() < 0.5:
            periods[0] = Discrete(days[0], past=[spot + 0.1 * size] * 7)
    sign, target = 1 if kind == "call" else -1, size * len(periods) * log_uniform(rng, 0.02, 0.6)
    strike = spot - sign * size * rng.uniform(-0.2, 0.6)
    terms = {
        "leverage": rng.choice([0, 1, 2]),
        "knock_in": None if rng.random() < 0.6 else strike - sign * size * rng.uniform(0, 0.7),
        "gained": target * rng.choice([0, 0, rng.random(), 1 - log_uniform(rng, 1e-6, 0.01)]),
    }
    last = rng.choice(["none", "exact", "full"])
    return TargetRedemption(kind, strike, periods, target, last, **terms), market


def accumulator_trade(rng, max_deviation):
    market, expiry, spot, size = _market(rng, max_deviation)
    kind, times = rng.choice(["call", "put"]), _times(rng, expiry, 250)
    sign = 1 if kind == "call" else -1
    strike = spot - sign * size * rng.uniform(0, 0.7)
    level = spot + sign * size * log_uniform(rng, 0.003, 1)
    payments = None if rng.random() < 0.5 else [expiry + 0.02] * len(times)
    return Accumulator(kind, strike, times, level, payments=payments), market


def own_trade(rng, max_deviation):
    market, expiry, spot, size = _market(rng, max_deviation)
    levels = {"low": rng.choice([1e-3, rng.uniform(-0.7, 0.5)]), "high": rng.uniform(0.3, 2)}
    kind, times = rng.choice([Counter, Ladder, Range, Memory]), _times(rng, expiry, 26)
    return kind(times=times, spot=spot, size=size, count=rng.integers(1, 8), **levels), market


def path_trade(rng, max_deviation):
    draw = rng.choice([barrier_trade, target_trade, accumulator_trade, own_trade])
    return draw(rng, max_deviation)


def quasi_monte_carlo(contract, market, scrambles=8):
    """The value, and its standard error."""
    terms = read_contract(contract, market)
    model, schedule, seen = model_for(terms, market), terms.schedule, dates_seen(terms)
    fixings, weights = schedule.times, schedule.weights
    if schedule.window:
        edges = np.linspace(*schedule.window, 201)
        fixings, weights = (edges[1:] + edges[:-1]) / 2, np.full(200, 1 / 200)
    breaks = model.breaks[model.breaks < seen[-1] - 1e-10] if model.jumps else []
    times = np.unique(np.concatenate([seen, fixings, breaks]))
    variances = np.maximum.accumulate(model.variance(times))
    sizes, shapes = np.linalg.eigh(np.minimum.outer(variances, variances))
    loads, pieces = (shapes * np.sqrt(sizes.clip(0)))[:, ::-1], model.pieces_at(times)
    tables = []
    for time in times[:, None]:
        low, high = model.extent(time, 6.0)
        x = np.linspace(low - 1e-9, high + 1e-9, 4001)
        tables.append((x, np.log(model.martingale(time, x)[0]) + model.growth(time)))
    found = []
    for seed in range(scrambles):
        shocks = ndtri(qmc.Sobol(times.size, seed=seed).random(POINTS).clip(1e-12)).T
        x, prices = np.zeros(POINTS), np.diff(loads @ shocks, axis=0, prepend=0)
        for at, (grid, logs) in enumerate(tables):
            if at and model.jumps and pieces[at] != pieces[at - 1]:
                before = tables[at - 1][0]
                x = np.interp(x, before, model.after_jump(pieces[at - 1], before))
            x = x + prices[at]
            prices[at] = model.spot * np.exp(np.interp(x, grid, logs)) - model.offset(times[at])
        fixed = prices[np.searchsorted(times, fixings)]
        total = schedule.past_sum + weights @ (np.log(fixed) if terms.geometric else fixed)
        averages = [np.exp(total) if terms.geometric else total]
        paths = Paths(prices[np.searchsorted(times, seen)], averages, None, None)
        found.append(cash_along(terms, model.discount, seen, paths).mean())
    return np.mean(found), np.std(found, ddof=1) / scrambles**0.5
