"""The expected final average, which every valuation reports and put-call parity needs."""

import numpy as np

from asian_mpdata._types import Floats
from asian_mpdata.models.base import Model
from asian_mpdata.models.lognormal import Lognormal
from asian_mpdata.models.quadrature import Quadrature
from asian_mpdata.terms import Terms
from asian_mpdata.valuation import Grid, Valuation

# Points in x for a geometric mean's quadrature, which leave an error of about 1e-9.
_POINTS = 400
_FEWEST_PARTS = 4


def log_average_variance(terms: Terms, model: Model, weight_on_expiry: float = 0) -> float:
    """The variance of (ln of the geometric mean) − weight_on_expiry × (ln S at expiry).

    A shock counts by the weight still to be fixed. That is linear between the edges below,
    so two Gauss points integrate its square exactly.
    """
    schedule = terms.schedule
    events = schedule.times if schedule.window is None else schedule.window
    edges = np.union1d(model.knots(0, terms.expiry), events)
    points = edges[:-1] + np.outer([0.5 - 12**-0.5, 0.5 + 12**-0.5], np.diff(edges))
    exposure = 1 - schedule.weight_by(points) - weight_on_expiry
    return max(float(np.mean(exposure**2, axis=0) @ np.diff(model.variance(edges))), 0)


def _fixings(terms: Terms, model: Model) -> tuple[Floats, Floats]:
    """Times and weights. A window has one in the middle of each span between knots."""
    if terms.schedule.window is None:
        return terms.schedule.times, terms.schedule.weights
    edges = model.knots(*terms.schedule.window)
    return (edges[:-1] + edges[1:]) / 2, np.diff(terms.schedule.weight_by(edges))


def lowest_average(terms: Terms, model: Model) -> float:
    """Of an arithmetic mean: what it would be if M were zero from now on."""
    schedule = terms.schedule
    if model.is_proportional:
        return schedule.past_sum
    if schedule.window is None:
        return schedule.past_sum - float(schedule.weights @ model.offset(schedule.times))
    edges = model.knots(*schedule.window)
    return schedule.past_sum - float(np.diff(schedule.weight_by(edges)) @ model.mean_offset(edges))


def forward_average(terms: Terms, model: Model) -> float:
    schedule, (times, weights) = terms.schedule, _fixings(terms, model)
    if terms.geometric:
        is_one_price = schedule.times.size == 1 and not schedule.past_weight
        is_closed = isinstance(model, Lognormal) or is_one_price or not times.size
        return (lognormal_geometric_mean if is_closed else _geometric_mean)(terms, model)
    lowest = lowest_average(terms, model)
    if schedule.window:
        return float(
            lowest + model.spot * weights @ model.mean_growth(model.knots(*schedule.window))
        )
    return float(lowest + model.spot * (weights @ np.exp(model.growth(times))))


def lognormal_geometric_mean(terms: Terms, model: Model) -> float:
    times, weights = _fixings(terms, model)
    logs = np.log(model.spot) + model.growth(times) - model.variance(times) / 2
    spread = log_average_variance(terms, model)
    return float(np.exp(terms.schedule.past_sum + weights @ logs + spread / 2))


def _geometric_mean(terms: Terms, model: Model) -> float:
    """By quadrature. A continuous average is the limit of sums at the middles of even parts."""

    def mean(times: Floats, weights: Floats) -> float:
        moment = Quadrature(model, times, _POINTS).mean(lambda k, m: m[:, None] ** weights[k])
        level = terms.schedule.past_sum + weights @ (np.log(model.spot) + model.growth(times))
        return float(np.exp(level) * moment[0])

    if terms.schedule.window is None:
        return mean(terms.schedule.times, terms.schedule.weights)
    coarse, middle, fine = (mean(*middles(terms, model, parts)) for parts in (2, 4, 8))
    return (64 * fine - 20 * middle + coarse) / 45


def middles(terms: Terms, model: Model, parts: int) -> tuple[Floats, Floats]:
    """The times and weights of fixings that stand for a continuous average, to second order."""
    knots = model.knots(*terms.schedule.window or (0, 0))
    shares = np.maximum(np.diff(knots) / (knots[-1] - knots[0]), np.diff(model.variance(knots)))
    counts = np.ceil(_FEWEST_PARTS * shares).astype(int) * parts
    edges = np.interp(np.arange(counts.sum() + 1), np.append(0, counts.cumsum()), knots)
    return (edges[:-1] + edges[1:]) / 2, np.diff(terms.schedule.weight_by(edges))


def forward_gain(terms: Terms, model: Model, average: float) -> float:
    """A call less a put, undiscounted, given the forward average."""
    if terms.strike is None:
        return float(model.forwards(terms.expiry) - average)
    return average - terms.strike


def valuation_of(
    terms: Terms, model: Model, value: float, error: float, grids: tuple[Grid, ...] = ()
) -> Valuation:
    factor = float(model.discount(terms.payment))
    return Valuation(float(value), float(error), forward_average(terms, model), factor, grids)
