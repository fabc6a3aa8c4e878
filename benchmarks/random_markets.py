"""Seeded random trades on random smiles and strips of futures."""

from dataclasses import replace

import numpy as np
from random_trades import log_uniform, random_averaging, random_strike, traded_trade

from asian_mpdata import (
    American,
    AsianOption,
    Bermudan,
    Discrete,
    European,
    Future,
    FuturesMarket,
    Market,
    NormalVol,
    Smile,
    Surface,
)


def random_smile(rng, expiry, forward, vol, skew, wings):
    """Gatheral and Jacquier's SSVI, at 1 to 15 uneven strikes, with 3 bp of noise."""
    deviation = vol * np.sqrt(expiry)
    z = np.sort(rng.uniform(-2.5, 2.2, rng.integers(5, 16))) if rng.random() < 0.95 else np.zeros(1)
    u = wings * z
    shape = np.sqrt((1 + skew * u + np.sqrt((u + skew) ** 2 + 1 - skew**2)) / 2)
    return Smile(
        expiry, forward * np.exp(deviation * z), vol * shape + 3e-4 * rng.standard_normal(z.size)
    )


def random_market(rng, expiry, vol):
    spot, (rate, carry) = log_uniform(rng, 1e-2, 1e4), rng.uniform(-0.02, 0.1, 2)
    skew, wings = rng.uniform(-0.7, 0.5), rng.uniform(0.1, 0.7)
    if rng.random() < 0.5:
        count = rng.integers(1, 8)
        times = np.geomspace(rng.uniform(0.03, 0.5), rng.uniform(0.8, 1.5), count + 1)[1:] * expiry
        vols = vol * (times / expiry) ** rng.uniform(-0.12, 0.08)
        quotes = zip(times, spot * np.exp((rate - carry) * times), vols, strict=True)
        smiles = [random_smile(rng, *each, skew, wings) for each in quotes]
        return Market(spot, rate, Surface(smiles), carry)
    count, futures = rng.integers(1, 13), []
    for end in (np.arange(count) + rng.uniform(0.2, 1)) * 1.05 * expiry / max(count - 0.8, 0.2):
        level, own = spot * np.exp(0.03 * rng.standard_normal()), vol * rng.uniform(0.7, 1.1)
        smile = random_smile(rng, end * rng.uniform(0.85, 1), level, own, skew, wings)
        futures.append(Future(end, level, smile if rng.random() < 0.7 else own))
    return FuturesMarket(futures, rate, roll_on_expiry=rng.random() < 0.3, damping=0)


def smile_trade(rng, max_deviation, dated=False):
    """A European option. One whose truth is the dynamic programme has up to 12 fixings."""
    expiry = log_uniform(rng, 0.03, 5)
    deviation = min(log_uniform(rng, 0.06, 0.7) * np.sqrt(expiry), max_deviation)
    market = random_market(rng, expiry, deviation / np.sqrt(expiry))
    floats, geometric = rng.random() < 0.2, rng.random() < 0.2
    dated |= floats
    averaging = None
    while averaging is None or (dated and not isinstance(averaging, Discrete)):
        averaging = random_averaging(rng, expiry, market.spot, deviation, 12 if dated else 260)
    option = AsianOption(
        rng.choice(["call", "put"]),
        "floating" if floats else market.spot * random_strike(rng, deviation, 0),
        expiry,
        averaging=averaging,
        mean="geometric" if geometric else "arithmetic",
    )
    return option, market


def early_smile_trade(rng, max_deviation):
    option, market = smile_trade(rng, max_deviation, dated=True)
    exercise = Bermudan(rng.uniform(0, option.expiry, rng.integers(1, 13)))
    return replace(option, exercise=American() if rng.random() < 0.5 else exercise), market


def late_trade(rng, max_deviation, may_smile=True):
    """Early exercise or a floating strike on 5 to 45 weekdays, up to two years ahead."""
    first, count = int(log_uniform(rng, 1, 730)), int(log_uniform(rng, 5, 46))
    times = np.array([day for day in range(first, first + 70) if day % 7 < 5][:count]) / 365
    vol = min(log_uniform(rng, 0.1, 0.7), max_deviation / np.sqrt(times[-1]))
    market = Market(100, rng.uniform(0, 0.1), vol, rng.uniform(0, 0.1))
    market = random_market(rng, times[-1], vol) if may_smile and rng.random() < 0.6 else market
    past = np.full(
        rng.integers(1, 20) * (first < 4), market.spot * np.exp(0.1 * vol * rng.normal())
    )
    strike = market.spot * np.exp(vol * np.sqrt(times[-1]) * rng.uniform(-1.5, 1.5))
    dates = times[rng.integers(3) :: rng.choice([1, 1, 2, 5])]
    option = AsianOption(
        rng.choice(["call", "put"]),
        "floating" if rng.random() < 0.4 else strike,
        times[-1],
        averaging=Discrete(times, past=past),
        exercise=American() if rng.random() < 0.65 else Bermudan(dates),
    )
    if rng.random() < 0.15:
        return replace(option, strike="floating", exercise=European()), market
    return option, market


def dynamic_trade(rng, max_deviation):
    """Up to 60 fixings on up to 13 futures with flat vols, damping and decorrelation."""
    expiry, spot = log_uniform(rng, 0.03, 4), log_uniform(rng, 1e-2, 1e4)
    deviation = min(log_uniform(rng, 0.1, 0.9) * np.sqrt(expiry), max_deviation)
    count, averaging = rng.integers(1, 14), None
    ends = (np.arange(count) + rng.uniform(0.21, 1)) * 1.05 * expiry / max(count - 0.8, 0.2)
    levels = spot * np.exp(0.05 * rng.standard_normal(count))
    vols = deviation / np.sqrt(expiry) * rng.uniform(0.6, 1.1, count)
    market = FuturesMarket(
        list(map(Future, ends, levels, vols)),
        rng.uniform(-0.02, 0.1),
        roll_on_expiry=rng.random() < 0.3,
        damping=log_uniform(rng, 0.05, 4) * (rng.random() < 0.8),
        decorrelation=log_uniform(rng, 0.01, 5) * (rng.random() < 0.8),
    )
    while not isinstance(averaging, Discrete):
        averaging = random_averaging(rng, expiry, spot, deviation, 60)
    strike = spot * random_strike(rng, deviation, 0)
    return AsianOption(rng.choice(["call", "put"]), strike, expiry, averaging=averaging), market


def normal_trade(rng, max_deviation):
    """The same with normal vols, or on a spot; all prices are moved down, often below zero."""
    option, market = dynamic_trade(rng, max_deviation)
    spot = market.spot
    fall = spot * rng.choice([0, 1, rng.uniform(0, 3)])
    futures = [Future(f.expiry, f.price - fall, NormalVol(f.vol * spot)) for f in market.futures]
    market = replace(market, futures=futures)
    if rng.random() < 0.4:
        market = Market(market.spot, market.rate, futures[0].vol, rng.uniform(-0.02, 0.1))
    averaging = replace(option.averaging, past=[each - fall for each in option.averaging.past])
    return replace(option, strike=option.strike - fall, averaging=averaging), market


def bounded_trade(rng, max_deviation):
    """A capped or a digital option, on a lognormal price or on smiles."""
    draw, option = smile_trade if rng.random() < 0.2 else traded_trade, None
    while option is None or option.strike == "floating":
        option, market = draw(rng, max_deviation)
    term = "cap" if rng.random() < 0.5 else "digital"
    return replace(option, **{term: market.spot * log_uniform(rng, 0.003, 1)}), market
