"""Seeded random contracts whose state follows the last price, as on a short, late window."""

import math
from dataclasses import dataclass, replace

import numpy as np
from random_trades import log_uniform
from scipy.special import ndtr

from asian_mpdata import AsianOption, Barrier, Discrete, Market, PathContract, reference

#: A barrier at this share of the spot is never reached.
OUT_OF_REACH = 1e-4


@dataclass
class ForwardStart(PathContract):
    """An option whose strike is set on the first date, as a share of the price then."""

    times: tuple[float, float]
    sign: int
    share: float
    is_digital: bool

    def gain(self, n, price):
        return self.share * price

    def pays(self, n, price, state):
        if n == 0:
            return 0
        gained = self.sign * (price - state)
        return price * (gained > 0) / 10 if self.is_digital else np.maximum(gained, 0)

    def value_on(self, market):
        """The closed form of Rubinstein 1991."""
        wait, life = self.times[0], self.times[1] - self.times[0]
        forward = math.exp((market.rate - market.dividend_yield) * life)
        deviation = market.vol * math.sqrt(life)
        upper = math.log(forward / self.share) / deviation + deviation / 2
        received = forward * ndtr(self.sign * upper)
        paid = self.share * ndtr(self.sign * (upper - deviation))
        unit = market.spot * math.exp(-market.dividend_yield * wait - market.rate * life)
        return unit * (received / 10 if self.is_digital else self.sign * (received - paid))


def late_market(rng, max_deviation):
    """Give a flat market, and a wait of up to ten years."""
    while True:
        vol, wait = rng.uniform(0.05, 0.6), log_uniform(rng, 0.1, 10)
        if vol * math.sqrt(wait + 1) <= max_deviation:
            return Market(
                log_uniform(rng, 1, 1e4), rng.uniform(0, 0.08), vol, rng.uniform(0, 0.08)
            ), wait


def forward_start_trade(rng, max_deviation):
    market, wait = late_market(rng, max_deviation)
    life = log_uniform(rng, 1 / 252, 1)
    share = math.exp(market.vol * math.sqrt(life) * rng.standard_normal() * rng.integers(2))
    return ForwardStart(
        (wait, wait + life), rng.choice([-1, 1]), share, rng.random() < 0.25
    ), market


def late_barrier_trade(rng, max_deviation):
    """A barrier on 2 to 10 days. Half are out of reach, so that the exact value is known."""
    market, wait = late_market(rng, max_deviation)
    times = wait + np.arange(rng.integers(2, 11)) / 252
    near, far = market.spot * np.exp(market.vol * math.sqrt(wait) * rng.standard_normal(2) / 2)
    barrier = Barrier(rng.choice(["up-and-out", "down-and-out", "up-and-in", "down-and-in"]), far)
    if rng.random() < 0.5:
        barrier = Barrier("down-and-out", OUT_OF_REACH * market.spot)
    kind, strike = rng.choice(["call", "put"]), "floating" if rng.random() < 0.7 else near
    return AsianOption(kind, strike, times[-1], averaging=Discrete(times), barrier=barrier), market


def known_value(contract, market):
    """Give the exact value of one of these contracts, or None if it has none."""
    if isinstance(contract, ForwardStart):
        return contract.value_on(market)
    barrier = getattr(contract, "barrier", None)
    if isinstance(barrier, Barrier) and barrier.level == OUT_OF_REACH * market.spot:
        return reference.exact(replace(contract, barrier=None), market).value
    return None
