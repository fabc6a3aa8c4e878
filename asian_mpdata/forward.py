"""The expected final average, which every valuation reports and put-call parity needs."""

import numpy as np

from asian_mpdata._types import Floats
from asian_mpdata.market import Market, discount, growth, knots, variance
from asian_mpdata.terms import Terms
from asian_mpdata.valuation import Grid, Valuation


def mean_growth(market: Market, edges: Floats) -> Floats:
    """The mean of forward / spot between successive edges, which must include the knots."""
    logs = growth(market, edges)
    rise = logs[1:] - logs[:-1]
    level = np.abs(rise) < 1e-15
    return np.exp(logs[:-1]) * np.where(level, 1, np.expm1(rise) / np.where(level, 1, rise))


def log_average_variance(terms: Terms, market: Market, weight_on_expiry: float = 0) -> float:
    """The variance of (ln of the geometric mean) − weight_on_expiry × (ln S at expiry).

    A shock counts by the weight still to be fixed. That is linear between the edges below,
    so two Gauss points integrate its square exactly.
    """
    schedule = terms.schedule
    events = schedule.times if schedule.window is None else schedule.window
    edges = np.union1d(knots(market, 0, terms.expiry), events)
    points = edges[:-1] + np.outer([0.5 - 12**-0.5, 0.5 + 12**-0.5], np.diff(edges))
    exposure = 1 - schedule.weight_by(points) - weight_on_expiry
    return max(float(np.mean(exposure**2, axis=0) @ np.diff(variance(market, edges))), 0)


def forward_average(terms: Terms, market: Market) -> float:
    schedule = terms.schedule
    times, weights = schedule.times, schedule.weights
    if schedule.window is not None:
        edges = knots(market, *schedule.window)
        times, weights = (edges[:-1] + edges[1:]) / 2, np.diff(schedule.weight_by(edges))
    if terms.geometric:
        logs = np.log(market.spot) + growth(market, times) - variance(market, times) / 2
        spread = log_average_variance(terms, market)
        return float(np.exp(schedule.past_sum + weights @ logs + spread / 2))
    if schedule.window is None:
        forwards = np.exp(growth(market, times))
    else:
        forwards = mean_growth(market, edges)
    return float(schedule.past_sum + market.spot * (weights @ forwards))


def forward_gain(terms: Terms, market: Market, average: float) -> float:
    """A call less a put, undiscounted, given the forward average."""
    if terms.strike is None:
        return float(market.spot * np.exp(growth(market, terms.expiry)) - average)
    return average - terms.strike


def valuation_of(
    terms: Terms, market: Market, value: float, error: float, grids: tuple[Grid, ...] = ()
) -> Valuation:
    factor = float(discount(market, terms.payment))
    return Valuation(float(value), float(error), forward_average(terms, market), factor, grids)
