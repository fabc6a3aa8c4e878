"""Seeded random trades over the range in which `price` is promised to meet its tolerance."""

from dataclasses import replace

import numpy as np

from asian_mpdata import American, AsianOption, Bermudan, Continuous, Curve, Discrete, Market

HOUR = 1 / (365 * 24)


def log_uniform(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def vol_and_expiry(rng, max_deviation):
    """Half are spread evenly in the logarithm, and half favour the hard end of the range."""
    hard = rng.random() < 0.5
    while True:
        vol = rng.uniform(0.01, 1.5) if hard else log_uniform(rng, 0.01, 1.5)
        expiry = log_uniform(rng, 0.1 if hard else HOUR, 30)
        if vol * np.sqrt(expiry) <= max_deviation:
            return vol, expiry


def random_strike(rng, deviation, drift):
    """As a share of spot. Most lie near the forward, since a far strike is easy to price."""
    if rng.random() < 0.3:
        return log_uniform(rng, 0.3, 3)
    return float(np.clip(np.exp(drift / 2 + 0.6 * deviation * rng.standard_normal()), 0.3, 3))


def plain_trade(rng, max_deviation):
    """A European option on a continuous arithmetic average, with a fixed strike."""
    vol, expiry = vol_and_expiry(rng, max_deviation)
    spot, (rate, dividend_yield) = log_uniform(rng, 1e-4, 1e7), rng.uniform(-0.05, 0.2, 2)
    strike = spot * random_strike(rng, vol * np.sqrt(expiry), (rate - dividend_yield) * expiry)
    option = AsianOption(rng.choice(["call", "put"]), strike, expiry)
    return option, Market(spot, rate, vol, dividend_yield)


def random_averaging(rng, expiry, spot, deviation, max_fixings):
    timing = rng.choice(["whole", "late", "begun"])
    start = expiry * rng.uniform(0.1, 0.97) if timing == "late" else 0
    end = expiry if rng.random() < 0.7 else start + (expiry - start) * rng.uniform(0.3, 1)
    so_far = spot * np.exp(0.5 * deviation * rng.standard_normal())
    if rng.random() < 0.25:
        if timing == "begun":
            return Continuous(-end * log_uniform(rng, 0.02, 5), end, average_so_far=so_far)
        return Continuous(start, end)
    count = int(log_uniform(rng, 1, max_fixings + 1))
    times = np.linspace(start, end, count + 1)[1:]
    if rng.random() < 0.4:
        times = rng.uniform(start, end, count)
    past = np.full(int(log_uniform(rng, 1, 3 * count + 1)) if timing == "begun" else 0, so_far)
    weights = rng.exponential(size=count + past.size) if rng.random() < 0.4 else None
    return Discrete(times, past=past, weights=weights)


def with_curves(rng, market, expiry):
    """Curves of two to six points, with the same total variance at expiry."""
    times = np.append(np.sort(rng.uniform(0.05, 1, rng.integers(1, 6))), 1) * expiry
    variances = np.cumsum(np.diff(times, prepend=0) * rng.uniform(0.3, 1.5, times.size) ** 2)
    vols = market.vol * np.sqrt(variances / variances[-1] * expiry / times)
    rate, carry = (Curve(times, rng.uniform(-0.05, 0.2, times.size)) for _ in range(2))
    if rng.random() < 0.5:
        return Market(market.spot, rate, Curve(times, vols), carry)
    forwards = market.spot * np.exp(np.subtract(rate.values, carry.values) * times)
    return Market(market.spot, rate, Curve(times, vols), forwards=Curve(times, forwards))


def traded_trade(rng, max_deviation, max_fixings=1000):
    """A European option with any averaging, mean, strike and curves."""
    option, market = plain_trade(rng, max_deviation)
    expiry, deviation = option.expiry, market.vol * np.sqrt(option.expiry)
    option = AsianOption(
        option.kind,
        "floating" if rng.random() < 0.3 else option.strike,
        expiry,
        averaging=random_averaging(rng, expiry, market.spot, deviation, max_fixings),
        mean="geometric" if rng.random() < 0.25 else "arithmetic",
        payment=expiry + rng.uniform(0, 0.05) if rng.random() < 0.3 else None,
    )
    return option, with_curves(rng, market, expiry) if rng.random() < 0.3 else market


def even_trade(rng, max_deviation):
    """A European option on 10 to 260 even fixings, for which a small `tol` is quickest."""
    option, market = plain_trade(rng, max_deviation)
    times = np.linspace(0, option.expiry, int(log_uniform(rng, 10, 261)))[rng.integers(2) :]
    return replace(option, averaging=Discrete(times)), market


def early_trade(rng, max_deviation):
    """As `traded_trade`, but American or Bermudan."""
    option, market = traded_trade(rng, max_deviation, max_fixings=260)
    if rng.random() < 0.6:
        exercise = American(0 if rng.random() < 0.7 else option.expiry * rng.random())
    else:
        exercise = Bermudan(rng.uniform(0, option.expiry, rng.integers(1, 13)))
    return replace(option, exercise=exercise), market


def trades(draw, count, max_deviation, seed=0):
    return [draw(np.random.default_rng([seed, index]), max_deviation) for index in range(count)]
