"""The expected final average, which every valuation reports and put-call parity needs."""

import numpy as np

from asian_mpdata.models.base import Model
from asian_mpdata.terms import Terms
from asian_mpdata.valuation import Grid, Valuation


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


def forward_average(terms: Terms, model: Model) -> float:
    schedule = terms.schedule
    times, weights = schedule.times, schedule.weights
    if schedule.window is not None:
        edges = model.knots(*schedule.window)
        times, weights = (edges[:-1] + edges[1:]) / 2, np.diff(schedule.weight_by(edges))
    if terms.geometric:
        logs = np.log(model.spot) + model.growth(times) - model.variance(times) / 2
        spread = log_average_variance(terms, model)
        return float(np.exp(schedule.past_sum + weights @ logs + spread / 2))
    forwards = model.mean_growth(edges) if schedule.window else np.exp(model.growth(times))
    return float(schedule.past_sum + model.spot * (weights @ forwards))


def forward_gain(terms: Terms, model: Model, average: float) -> float:
    """A call less a put, undiscounted, given the forward average."""
    if terms.strike is None:
        return float(model.spot * np.exp(model.growth(terms.expiry)) - average)
    return average - terms.strike


def valuation_of(
    terms: Terms, model: Model, value: float, error: float, grids: tuple[Grid, ...] = ()
) -> Valuation:
    factor = float(model.discount(terms.payment))
    return Valuation(float(value), float(error), forward_average(terms, model), factor, grids)
