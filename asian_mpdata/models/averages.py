"""The expected final average, and the quadrature that gives it where no formula does."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from asian_mpdata import _stopping
from asian_mpdata._jit import jit
from asian_mpdata._types import Floats
from asian_mpdata.contracts.terms import Terms
from asian_mpdata.models.base import Model
from asian_mpdata.models.interpolation import interpolate_rows
from asian_mpdata.models.lognormal import Lognormal
from asian_mpdata.valuation import Grid, Valuation

# ── The mean of a product of functions of the price at several times, by quadrature in x.

_DEVIATIONS = 7.0
# Below this variance, in squared cells, samples of a normal density no longer have its moments.
_NARROW = 1.2
_HALF_STENCIL = 6
_NODES, _MASSES = np.polynomial.hermite_e.hermegauss(_HALF_STENCIL + 1)


class Quadrature:
    """A way to integrate over the price at some sorted times, with about `points` in x a piece."""

    def __init__(self, model: Model, times: Floats, points: int) -> None:
        ends = model.breaks[model.breaks < times[-1]] if model.jumps else np.empty(0)
        moments = np.concatenate([times, ends[~np.isin(ends, times)]])
        order = np.argsort(moments, kind="stable")
        moments = moments[order]
        steps = np.diff(model.variance(moments), prepend=0)
        pieces = model.pieces_at(moments) * model.jumps
        #: From the last piece back: where its rows land in the next, and its moments.
        self._pieces: list[tuple[Floats | None, list[tuple[int, Floats, float]]]] = []
        self._count, x = times.size, np.empty(0)
        for piece in np.unique(pieces)[::-1]:
            own = pieces == piece
            low, high = model.extent(moments[own], _DEVIATIONS)
            dx, later = max(high - low, 1e-9) / points, x
            x = dx * np.arange(math.floor(low / dx) - _HALF_STENCIL, high / dx + _HALF_STENCIL)
            places = (
                (model.after_jump(piece, x) - later[0]) / (later[1] - later[0])
                if later.size
                else None
            )
            listed = zip(
                order[own], model.martingale(moments[own], x), steps[own] / dx**2, strict=True
            )
            self._pieces.append((places, list(listed)[::-1]))
        self._today = np.argmin(np.abs(x))

    def mean(self, factor: Callable[[int, Floats], NDArray]) -> NDArray:
        """E[∏ factor(k, M(times[k]))]. A factor has a row for each x, and may be complex."""
        values: NDArray = np.ones((1, 1))
        for places, moments in self._pieces:
            _stopping.check()
            if places is not None:
                values = interpolate_rows(values.view(float), places, 2 * _HALF_STENCIL).view(
                    values.dtype
                )
            for k, martingale, step in moments:
                if k < self._count:
                    values = values * factor(k, martingale)
                if step > 0:
                    values = _convolve(values.view(float), _weights(round(step, 11))).view(
                        values.dtype
                    )
        return values[self._today]


@jit
def _convolve(values: Floats, weights: Floats) -> Floats:
    out, last = np.zeros_like(values), values.shape[0] - 1
    for i in range(last + 1):
        for k in range(weights.size):
            source, weight = min(max(i + k - weights.size // 2, 0), last), weights[k]
            for j in range(values.shape[1]):
                out[i, j] += weight * values[source, j]
    return out


@lru_cache(maxsize=256)
def _weights(variance: float) -> Floats:
    """Give the weights of a normal step on a grid of unit cells."""
    if variance >= _NARROW:
        cells = np.arange(-(reach := math.ceil(8.5 * variance**0.5)), reach + 1)
        density = np.exp(-(cells**2) / (2 * variance))
        return density / density.sum()
    # The exact mean of the polynomial through the nearest cells.
    cells = np.arange(-_HALF_STENCIL, _HALF_STENCIL + 1)
    gaps = (cells[:, None] - cells + np.eye(cells.size))[:, :, None]
    factors = (variance**0.5 * _NODES - cells[:, None]) / gaps
    factors[np.diag_indices(cells.size)] = 1
    return factors.prod(axis=1) @ _MASSES / _MASSES.sum()


# ── The expected final average, which every valuation reports and put-call parity needs.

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
    if model.jumps:  # A roll may keep only a part of each earlier shock.
        weights = np.diff(schedule.weight_by(edges))
        weights[-1:] -= weight_on_expiry
        exposure += model.exposures(edges[1:], weights) - weights[::-1].cumsum()[::-1]
    return max(float(np.mean(exposure**2, axis=0) @ np.diff(model.variance(edges))), 0)


def _fixings(terms: Terms, model: Model) -> tuple[Floats, Floats]:
    """Times and weights. A window has one in the middle of each span between knots."""
    if terms.schedule.window is None:
        return terms.schedule.times, terms.schedule.weights
    edges = model.knots(*terms.schedule.window)
    return (edges[:-1] + edges[1:]) / 2, np.diff(terms.schedule.weight_by(edges))


def lowest_average(terms: Terms, model: Model) -> float:
    """Give what an arithmetic mean would be if M were zero from now on."""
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
    """Find the expected geometric mean by quadrature.

    A continuous one is a limit of midpoint sums.
    """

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
