"""An independent value for discrete fixings: backward induction on the price and the average.

Between dates the value is carried by Gaussian quadrature in x, and at a fixing it is read off a
grid of averages. It shares the model with `price`, but no grid and no scheme.
"""

import numpy as np
from scipy.ndimage import map_coordinates

from asian_mpdata.models.choice import model_of
from asian_mpdata.terms import read_terms

DEVIATIONS = 5.5
INSTANT = 3e-10


def dynamic_programme(option, market):
    """An American is extrapolated from two Bermudans, which may also exercise before a fixing."""
    terms, model = read_terms(option, market), model_of(market)
    if not terms.american:
        return _induct(terms, model, terms.exercise_dates, 500 if terms.early else 900)
    edges = np.union1d(model.knots(terms.first_exercise, terms.expiry), terms.schedule.times)
    edges = edges[edges >= terms.first_exercise]
    counts = np.append(0, np.ceil(60 * np.diff(edges) / np.ptp(edges)).cumsum())
    coarse, fine = (
        _induct(terms, model, np.interp(np.arange(k * counts[-1] + 1), k * counts, edges), 360)
        for k in (1, 2)
    )
    return 2 * fine - coarse


def _induct(terms, model, dates, points):
    schedule = terms.schedule
    ends = model.knots(0, terms.expiry)
    if terms.american:  # The price may jump at a roll, and the holder may take either side.
        rolls = ends[1:-1][ends[1:-1] >= terms.first_exercise]
        dates = np.union1d(dates, rolls + INSTANT)
    times = np.unique(np.concatenate([ends, schedule.times, dates]))
    pieces, variances = model.pieces_at(times) * model.jumps, model.variance(times)
    forwards = model.spot * np.exp(model.growth(times))
    extremes = forwards[:, None] * model.along_quantiles(times, np.array([-5.0, 5.0]))[0]
    past = schedule.past_sum / schedule.past_weight if schedule.past_weight else None
    past = np.exp(past) if past is not None and terms.geometric else past
    span = np.log([*extremes.ravel(), past or model.spot])
    logs = np.linspace(span.min() - 1e-6, span.max() + 1e-6, points)
    averages, values, x = np.exp(logs), None, None
    for at in range(times.size - 1, -1, -1):
        now = times[at : at + 1]
        if at + 1 == times.size or pieces[at] != pieces[at + 1]:
            low, high = model.extent(times[pieces == pieces[at]], DEVIATIONS)
            dx = (high - low) / points
            grid = dx * np.arange(np.floor(low / dx), high / dx)
        if values is not None:
            step, jumps = variances[at + 1] - variances[at], pieces[at] != pieces[at + 1]
            starts = model.after_jump(int(pieces[at]), grid) if jumps else grid
            values = _mean_over_step(starts, x, step) @ values
        x = grid
        prices = forwards[at] * model.martingale(now, x)[0][:, None]
        paid = terms.payoff(prices, averages) + 0 * prices
        if values is None:
            values = model.discount(terms.payment) * paid
        elif now[0] in dates:
            values = np.maximum(values, model.discount(now) * paid)
        if weight := schedule.weights[schedule.times == now[0]].sum():
            share = weight / (
                schedule.past_weight + schedule.weights[schedule.times <= now[0]].sum()
            )
            if terms.geometric:
                after = logs + share * (np.log(prices) - logs)
            else:
                after = np.log(averages + share * (prices - averages))
            if at + 1 == times.size:  # The payoff's kink is no place to interpolate.
                values = model.discount(terms.payment) * terms.payoff(prices, np.exp(after))
            else:
                values = _read(values, (after - logs[0]) / (logs[1] - logs[0]))
            if terms.american and now[0] > terms.first_exercise:
                values = np.maximum(values, model.discount(now) * paid)
    place = (np.log(past or model.spot) - logs[0]) / (logs[1] - logs[0])
    return float(map_coordinates(values[np.argmin(np.abs(x))], [[place]], mode="nearest")[0])


def _mean_over_step(starts, x, step):
    """Weights on the points x, for a normal step from each start."""
    cells, variance = (starts[:, None] - x) / (x[1] - x[0]), step / (x[1] - x[0]) ** 2
    # A step too short for the grid is a wider normal one, less its excess variance.
    wide = max(variance, 1.0)
    excess, z2 = (wide - variance) / (2 * wide), cells**2 / wide
    inside = np.clip(starts, x[0], x[-1])[:, None] == starts[:, None]
    z2 = np.where(inside, z2, np.minimum(z2 - z2.min(axis=1, keepdims=True), 200))
    series = 1 - excess * (z2 - 1) + excess**2 / 2 * (z2**2 - 6 * z2 + 3)
    weights = np.exp(-z2 / 2) * series * (z2 < 80)
    if variance < 1e-4 and starts is x:
        return np.eye(x.size)
    return weights / weights.sum(axis=1, keepdims=True)


def _read(values, places):
    """Each row at its own places, by the cubic through the nearest four columns."""
    places = places.clip(0, values.shape[1] - 1)
    at = places.astype(int).clip(1, values.shape[1] - 3)
    t, (a, b, c, d) = places - at, (np.take_along_axis(values, at + k, 1) for k in (-1, 0, 1, 2))
    outer = t * (t - 1) * (d * (t + 1) - a * (t - 2)) / 6
    return outer + (t + 1) * (t - 2) * (b * (t - 1) - c * t) / 2
