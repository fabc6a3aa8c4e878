"""Trades near their exercise boundary, where `price` is hardest pressed, with QuantLib's values.

A floating strike whose fixings are all past is a plain American option. Nothing in the average
then blurs how the boundary falls between the rows of a grid.
"""

import math
from dataclasses import replace

import numpy as np
import QuantLib as ql
import quantlib_peers as peers
from random_trades import log_uniform
from scipy.optimize import bisect
from scipy.stats import norm

from asian_mpdata import American, AsianOption, Discrete, Market

STRIKE = 100
QUICK, PRECISE = ql.QdFpAmericanEngine.accurateScheme(), ql.QdFpAmericanEngine.highPrecisionScheme()


def plain_american(kind, expiry, earliest=0):
    averaging = Discrete([], past=[STRIKE])
    return AsianOption(kind, "floating", expiry, averaging=averaging, exercise=American(earliest))


def _valued_at(spots, kind, life, market, scheme=PRECISE):
    # QuantLib counts whole days, so time is rescaled to make the life one year.
    rate, carry, vol = market.rate * life, market.dividend_yield * life, market.vol * life**0.5
    plain = ql.VanillaOption(
        ql.PlainVanillaPayoff(ql.Option.Call if kind == "call" else ql.Option.Put, STRIKE),
        ql.AmericanExercise(peers.TODAY, peers.TODAY + 360),
    )
    for spot in spots:
        process = peers.process_of(Market(spot, rate, vol, carry))
        plain.setPricingEngine(ql.QdFpAmericanEngine(process, scheme))
        yield plain.NPV()


def quantlib_value(option, market):
    """A wait for the first exercise is bridged by quadrature."""
    wait = option.exercise.earliest
    z = np.linspace(-6, 6, 121 if wait else 1)
    drift = market.rate - market.dividend_yield - market.vol**2 / 2
    spots = market.spot * np.exp(drift * wait + market.vol * math.sqrt(wait) * z)
    values = list(_valued_at(spots, option.kind, option.expiry - wait, market))
    return math.exp(-market.rate * wait) * np.average(values, weights=norm.pdf(z))


def boundary_trade(rng, max_deviation):
    """A put, or a call, with its spot from just inside the boundary to some way outside."""
    kind, sign = ("call", 1) if rng.random() < 0.5 else ("put", -1)
    expiry, deviation = log_uniform(rng, 0.25, 4), max_deviation * rng.uniform(0.1, 1)
    gained, lost = rng.uniform(0.02, 0.2), rng.uniform(0, 0.1)
    rate, carry = (lost, gained) if kind == "call" else (gained, lost)
    market = Market(STRIKE, rate, deviation / math.sqrt(expiry), carry)

    def worth_holding(depth):
        spot = STRIKE * math.exp(sign * depth)
        (value,) = _valued_at([spot], kind, expiry, market, QUICK)
        return value - abs(spot - STRIKE) - 1e-5 * spot

    depth = bisect(worth_holding, 0, 4, xtol=1e-4) - deviation * rng.uniform(-0.1, 0.4)
    earliest = 0 if rng.random() < 0.5 else expiry * log_uniform(rng, 1e-4, 0.2)
    option = plain_american(kind, expiry, earliest)
    return option, replace(market, spot=STRIKE * math.exp(sign * depth))
