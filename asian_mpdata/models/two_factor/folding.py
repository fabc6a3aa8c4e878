"""Decorrelation on two factors, folded into the legs' variances and their correlation.

Two strips of decorrelated futures would need more dimensions than the solver has. A payoff sees
each strip only through one weighted sum of its prices, though. So each strip moves as one, and its
variance and the correlation are scaled until those two sums have their true variances and their
true covariance.

In the true model, two prices that fix together have the stated correlation. Between two fixings it
fades with the distance along the strips, at the geometric mean of their two decorrelations.
"""

import math
from typing import NamedTuple

import numpy as np

from asian_mpdata._types import Floats
from asian_mpdata.contracts.terms import Terms
from asian_mpdata.market.futures import FuturesMarket
from asian_mpdata.models.base import Model
from asian_mpdata.models.strip import DynamicStrip

# Only ratios of covariances are needed, so a long schedule is gathered on this many times.
_MOST_TIMES = 400


class _Loads(NamedTuple):
    """How one leg's price at each time counts in its sum, and which future gives that price."""

    #: The weight, times the forward, times that future's vol today.
    sizes: Floats
    expiries: Floats
    damping: float = 0.0
    decorrelation: float = 0.0


def folded(legs: list[Model], correlation: float, terms: Terms) -> tuple[list[Model], float]:
    """Give legs without decorrelation, and the correlation to go with them, for these terms."""
    if not any(leg.market.decorrelation for leg in legs):
        return legs, correlation
    times, weights = _weights(terms)
    first, second = loads = [_loads(leg, times, weights) for leg in legs]
    kept = [
        _share_kept(x, x, x.decorrelation * _gaps(x.expiries, x.expiries), times) for x in loads
    ]
    if _are_one_strip(legs):
        # The stated correlation already holds the distance between two futures that fix together.
        together = np.abs(first.expiries - second.expiries)
        gaps = _gaps(first.expiries, second.expiries) - np.add.outer(together, together) / 2
    else:
        gaps = (_gaps(first.expiries, first.expiries) + _gaps(second.expiries, second.expiries)) / 2
    fading = math.sqrt(first.decorrelation * second.decorrelation) * gaps
    correlation *= _share_kept(first, second, fading, times) / math.sqrt(kept[0] * kept[1])
    as_one = [
        leg.moving_as_one(share) if isinstance(leg, DynamicStrip) else leg
        for leg, share in zip(legs, kept, strict=True)
    ]
    return as_one, min(max(correlation, -1.0), 1.0)


def _weights(terms: Terms) -> tuple[Floats, Floats]:
    """Give the times and the weights of the prices in the payoff's sum."""
    times, weights = terms.schedule.times, terms.schedule.weights
    if window := terms.schedule.window:
        edges = np.linspace(*window, _MOST_TIMES + 1)
        times, weights = (edges[:-1] + edges[1:]) / 2, np.diff(terms.schedule.weight_by(edges))
    elif times.size > _MOST_TIMES:
        starts = np.linspace(0, times.size, _MOST_TIMES, endpoint=False).astype(int)
        sums = np.add.reduceat(weights, starts)
        times, weights = np.add.reduceat(weights * times, starts) / sums, sums
    if terms.strike is None:
        return np.append(times, terms.expiry), np.append(weights, -1)
    return times, weights


def _loads(leg: Model, times: Floats, weights: Floats) -> _Loads:
    sizes = weights * (leg.forwards(times) + leg.offset(times))
    if not isinstance(leg, DynamicStrip):
        return _Loads(sizes, np.zeros(times.size))
    expiries = np.array([future.expiry for future in leg.market.futures])[leg.contracts_at(times)]
    return _Loads(sizes * leg.vols_today(times), expiries, leg.damping, leg.decorrelation)


def _are_one_strip(legs: list[Model]) -> bool:
    """Whether the legs are two places along one strip, as those of a calendar spread are."""
    first, second = (leg.market for leg in legs)
    if not (isinstance(first, FuturesMarket) and isinstance(second, FuturesMarket)):
        return False
    # Prices and vols are not compared, since a Greek bumps those of one leg alone.
    expiries = [[future.expiry for future in market.futures] for market in (first, second)]
    return first.nearby != second.nearby and expiries[0] == expiries[1]


def _gaps(expiries: Floats, others: Floats) -> Floats:
    return np.abs(np.subtract.outer(expiries, others))


def _share_kept(first: _Loads, second: _Loads, fading: Floats, times: Floats) -> float:
    """Give the covariance of two sums, as a share of what it is if no correlation fades.

    The correlation of each two prices is multiplied by exp(−`fading`).
    """
    shared, pace = np.minimum.outer(times, times), first.damping + second.damping
    growth = np.expm1(np.minimum(pace * shared, 600)) if pace else shared
    covariances = np.outer(first.sizes, second.sizes) * growth
    whole, kept = covariances.sum(), (covariances * np.exp(-fading)).sum()
    return float(kept / whole) if whole > 0 and kept > 0 else 1.0
