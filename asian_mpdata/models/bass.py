"""The Bass model, in which the price is a rising function of one Brownian motion."""

import math
from abc import abstractmethod
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import pairwise
from typing import Self

import numpy as np

from asian_mpdata._jit import jit
from asian_mpdata._types import Floats, Integers
from asian_mpdata.market.futures import AnyMarket
from asian_mpdata.models.base import GridExtent, Model, ModelOnGrid

# ── The price as a function of x in the Bass model (Conze & Henry-Labordère 2021).
#
#     M(v, x) = E[g(x + W(horizon − v))],   ln g piecewise linear and rising
#
# Time is the variance v. M is a martingale by construction, and a sum of Black-like terms, one for
# each segment of ln g. Equal slopes give the lognormal model.

# A segment this many standard deviations away adds less than rounding does.
_FAR = 8.0
_ROOT_TWO_PI = math.sqrt(2 * math.pi)
# The normal distribution's lower tail, and its density, at this many points to a deviation.
_PER_DEVIATION = 32
_MARKS = np.arange(_FAR * _PER_DEVIATION + 2) / _PER_DEVIATION
_TAILS = np.array([math.erfc(mark / math.sqrt(2)) / 2 for mark in _MARKS])
_DENSITIES = np.exp(-(_MARKS**2) / 2) / _ROOT_TWO_PI


@dataclass(frozen=True, eq=False)
class BassMap:
    """The rising function g that turns the Brownian motion x into the price over its forward.

    ln g = intercepts[s] + slopes[s] × x between edges[s] and edges[s + 1].
    """

    edges: Floats
    slopes: Floats
    intercepts: Floats
    horizon: float

    @staticmethod
    def through(levels: Floats, slopes: Floats, horizon: float) -> "BassMap":
        """Make a map whose slopes change where ln g passes each of the rising `levels`."""
        if not levels.size:
            return BassMap(np.array([-np.inf, np.inf]), slopes, np.zeros(1), horizon)
        inner = np.append(0, np.cumsum(np.diff(levels) / slopes[1:-1]))
        intercepts = np.append(levels[0], levels - slopes[1:] * inner)
        return BassMap(np.concatenate(([-np.inf], inner, [np.inf])), slopes, intercepts, horizon)

    @staticmethod
    def lognormal(slope: float) -> "BassMap":
        """Make the lognormal map of mean one.

        One segment needs no horizon, as its formula always holds.
        """
        return BassMap.through(np.empty(0), np.array([slope]), 0.0)

    def values(self, variances: Floats, x: Floats) -> Floats:
        """M by variance and by x, which is the same for every variance or has a row for each."""
        return _values(
            self.edges, self.slopes, self.intercepts, self.horizon - variances, np.atleast_2d(x)
        )

    def at(self, variance: float, x: Floats) -> Floats:
        return self.values(np.array([variance]), x)[0]

    def inverse(self, variance: float, values: Floats) -> Floats:
        """The x at which M has each of these rising values."""
        return _inverse(
            self.edges, self.slopes, self.intercepts, self.horizon - variance, np.log(values)
        )

    def derivatives(self, variance: float, x: Floats) -> tuple[Floats, Floats, Floats]:
        """M, ∂M/∂x, and by x and segment ∂M/∂(ln slope) with the levels of `through` held."""
        return _derivatives(self.edges, self.slopes, self.intercepts, self.horizon - variance, x)

    def moved(self, origin: float, divisor: float = 1.0) -> "BassMap":
        """M(v, x + origin) / divisor."""
        intercepts = self.intercepts + self.slopes * origin - math.log(divisor)
        return replace(self, edges=self.edges - origin, intercepts=intercepts)

    def stretched(self, factor: float) -> "BassMap":
        """The same prices, for an x that is `factor` times as large."""
        return BassMap(
            self.edges * factor, self.slopes / factor, self.intercepts, self.horizon * factor**2
        )


@jit
def _tail(z: float) -> float:
    """The chance of a normal value above z ≥ 0, to 1e-13: a Taylor series, quicker than erfc."""
    if z >= _FAR:
        return 0.0
    at = np.uint64(z * _PER_DEVIATION + 0.5)
    mark = at / _PER_DEVIATION
    d, square = z - mark, mark * mark
    series = (square - 1) / 6 + d * (
        mark * (3 - square) / 24 + d * (square * (square - 6) + 3) / 120
    )
    return _TAILS[at] - _DENSITIES[at] * d * (1 + d * (d * series - mark / 2))


@jit
def _between(low: float, high: float) -> float:
    """The chance of a normal value between the two, from the nearer tails to keep digits."""
    if low >= 0:
        return _tail(low) - _tail(high)
    return _tail(-high) - _tail(-low) if high <= 0 else 1 - _tail(high) - _tail(-low)


@jit
def _segment(
    edges: Floats, slopes: Floats, intercepts: Floats, left: float, x: float, s: int
) -> float:
    """E[g], over the paths that end in segment s with the variance `left` to run."""
    slope, share = slopes[s], 1.0
    if slopes.size > 1:
        centre, scale = x + slope * left, 1 / math.sqrt(left)
        share = _between((edges[s] - centre) * scale, (edges[s + 1] - centre) * scale)
    return share and share * math.exp(intercepts[s] + slope * (x + slope * left / 2))


@jit
def _values(edges: Floats, slopes: Floats, intercepts: Floats, left: Floats, x: Floats) -> Floats:
    """The sum of `_segment`, with its exponential split into factors by time and by x."""
    values, by_x = np.zeros((left.size, x.shape[1])), np.empty(x.shape[1])
    for s in range(slopes.size):
        slope = slopes[s]
        for k in range(left.size):
            at = min(k, x.shape[0] - 1)
            for i in range(by_x.size if at == k else 0):
                by_x[i] = math.exp(min(intercepts[s] + slope * x[at, i], 600.0))
            by_time, scale = math.exp(slope**2 * left[k] / 2), 1 / math.sqrt(max(left[k], 1e-300))
            low, high = edges[s] - slope * left[k], edges[s + 1] - slope * left[k]
            for i in range(by_x.size):
                share = _between((low - x[at, i]) * scale, (high - x[at, i]) * scale)
                values[k, i] += share * by_time * by_x[i]
    return values


@jit
def _inverse(
    edges: Floats, slopes: Floats, intercepts: Floats, left: float, logs: Floats
) -> Floats:
    """Newton's method on ln M, from the last root, and within the bracket found so far."""
    roots = np.empty(logs.size)
    x = (logs[0] - intercepts[0]) / slopes[0]
    for i in range(logs.size):
        low, high, steepness = -np.inf, np.inf, 1.0
        for _ in range(200):
            value = slope = 0.0
            for s in range(slopes.size):
                term = _segment(edges, slopes, intercepts, left, x, s)
                value, slope = value + term, slope + slopes[s] * term
            miss, steepness = math.log(value) - logs[i], slope / value
            if abs(miss) < 1e-7:  # The next miss would be its square.
                x -= miss / steepness
                break
            low, high = (low, x) if miss > 0 else (x, high)
            x -= max(min(miss, 1.0), -1.0) / steepness
            if not low < x < high:
                x = (low + high) / 2
        roots[i] = x
        if i + 1 < logs.size:
            x += min(logs[i + 1] - logs[i], 1.0) / steepness
    return roots


@jit
def _derivatives(
    edges: Floats, slopes: Floats, intercepts: Floats, left: float, x: Floats
) -> tuple[Floats, Floats, Floats]:
    """A steeper segment is narrower, so it also pulls in all the segments above it."""
    count = slopes.size
    values, gradients, by_slope = np.zeros(x.size), np.zeros(x.size), np.zeros((x.size, count))
    width = math.sqrt(abs(left))
    for i in range(x.size):
        upper = 0.0  # g times the density, at the segment's upper edge.
        for s in range(count - 1, -1, -1):
            term, lower = _segment(edges, slopes, intercepts, left, x[i], s), 0.0
            distance = (edges[s] - x[i]) / width
            if s > 0 and abs(distance) < 2 * _FAR:
                lower = (
                    math.exp(intercepts[s] + slopes[s] * edges[s] - distance**2 / 2) / _ROOT_TWO_PI
                )
            pivot = edges[max(s, 1)] if count > 1 else 0.0
            moment = term * (x[i] + slopes[s] * left - pivot) + width * (lower - upper)
            by_slope[i, s] = slopes[s] * moment
            if 0 < s < count - 1:
                by_slope[i, s] += (edges[s + 1] - edges[s]) * gradients[i]
            values[i] += term
            gradients[i] += slopes[s] * term
            upper = lower
    return values, gradients, by_slope


# ── The law of the price at the end of a piece, carried from one expiry to the next by
# quadrature.

#: The standard deviations at which a piece keeps the quantiles of x.
DEVIATIONS = np.linspace(-12, 12, 49)
# Paths less likely than exp(−this) are left out.
_LOG_ODDS = 28.0
# In widths of the narrowest feature. The trapezoid rule then errs by under 1e-10.
_SPACING = 0.75
_MOST_POINTS = 40_000


@dataclass(frozen=True, eq=False)
class PriceMasses:
    """The law of the price over its forward, as masses on rising points."""

    prices: Floats
    masses: Floats

    @staticmethod
    def of_today() -> "PriceMasses":
        return PriceMasses(np.ones(1), np.ones(1))


@dataclass(frozen=True, eq=False)
class Piece:
    """A shape that holds between two variances, and the quantiles of x at both."""

    shape: BassMap
    start: float
    end: float
    first_quantiles: Floats
    last_quantiles: Floats

    @staticmethod
    def from_today(shape: BassMap) -> "Piece":
        return Piece(shape, 0.0, 1.0, 0 * DEVIATIONS, DEVIATIONS)

    def quantiles(self, variances: Floats, deviations: Floats) -> Floats:
        """Give quantiles by variance and deviation.

        Their squared distances from the median grow evenly.
        """
        shares = (variances - self.start) / (self.end - self.start)
        return _on_the_way(self.first_quantiles, self.last_quantiles, shares, deviations)


@dataclass(frozen=True, eq=False)
class BassStep:
    """A law that enters a shape at the variance `start`, and diffuses until `end`."""

    law: PriceMasses
    shape: BassMap
    start: float
    end: float

    @cached_property
    def origins(self) -> Floats:
        """The x of each of the law's prices."""
        return self.shape.inverse(self.start, self.law.prices)

    @cached_property
    def bounds(self) -> tuple[float, float]:
        """The bounds of x at the end.

        The upper one allows for a payoff that grows with the price.
        """
        step, logs = self.end - self.start, np.log(self.law.masses) + _LOG_ODDS
        low = self.origins - np.sqrt(2 * step * np.maximum(logs, 0))
        high = self.origins + np.sqrt(
            2 * step * np.maximum(logs + np.log(np.maximum(self.law.prices, 1)), 0)
        )
        return float(low.min()), float(high.max() + self.shape.slopes[-1] * step)

    @property
    def coarseness(self) -> float:
        """The widest gap between origins that matter, in standard deviations of the step."""
        gaps = np.diff(self.origins[self.law.masses > 1e-8 * self.law.masses.max()])
        return float(gaps.max(initial=0)) / math.sqrt(self.end - self.start)

    def spread(self, x: Floats, loads: Floats) -> Floats:
        """Each column of loads on the origins, as a density at rising `x` at the end."""
        return _spread(self.origins, loads, self.end - self.start, x)

    def _on_grid(self, finest: float) -> tuple[Floats, Floats]:
        (low, high), step = self.bounds, self.end - self.start
        spacing = _SPACING * math.sqrt(min(step, self.shape.horizon - self.end, finest))
        x = np.linspace(low, high, min(math.ceil((high - low) / spacing), _MOST_POINTS) + 1)
        masses = self.spread(x, self.law.masses[:, None])[:, 0]
        return x[masses > 0], masses[masses > 0] / masses.sum()

    def law_at_end(self, next_step: float) -> PriceMasses:
        """Fine enough to be diffused over the variance `next_step`."""
        x, masses = self._on_grid(next_step)
        return PriceMasses(self.shape.at(self.end, x), masses)

    def piece(self) -> Piece:
        """This step as a piece of a model, with the median of x at its start moved to zero."""
        first, last = _quantiles(self.origins, self.law.masses), _quantiles(*self._on_grid(np.inf))
        median = first[DEVIATIONS.size // 2]
        return Piece(self.shape.moved(median), self.start, self.end, first - median, last - median)


def _quantiles(x: Floats, masses: Floats) -> Floats:
    """Give the quantiles of x at `DEVIATIONS`. Past the masses, they go on at their mean pace."""
    from scipy.special import ndtri  # It is slow to load, and a flat vol needs none of this.

    if x.size == 1:
        return np.full(DEVIATIONS.size, x[0])
    below, above = np.cumsum(masses) - masses / 2, np.cumsum(masses[::-1])[::-1] - masses / 2
    deviations = np.where(below < above, ndtri(below), -ndtri(above))
    within = DEVIATIONS.clip(deviations[0], deviations[-1])
    pace = (x[-1] - x[0]) / (deviations[-1] - deviations[0])
    return np.interp(within, deviations, x) + pace * (DEVIATIONS - within)


@jit
def _spread(origins: Floats, loads: Floats, step: float, x: Floats) -> Floats:
    out, reach, first = np.zeros((x.size, loads.shape[1])), math.sqrt(2 * _LOG_ODDS * step), 0
    for i in range(x.size):
        while first < origins.size and origins[first] < x[i] - reach:
            first += 1
        for j in range(first, origins.size):
            if origins[j] > x[i] + reach:
                break
            density = math.exp(-((x[i] - origins[j]) ** 2) / (2 * step))
            for k in range(loads.shape[1]):
                out[i, k] += density * loads[j, k]
    return out / math.sqrt(2 * math.pi * step)


@jit
def _on_the_way(first: Floats, last: Floats, shares: Floats, deviations: Floats) -> Floats:
    out, median = np.empty((shares.size, deviations.size)), last[last.size // 2]
    for j, deviation in enumerate(deviations):
        place = (deviation - DEVIATIONS[0]) / (DEVIATIONS[1] - DEVIATIONS[0])
        at = min(max(math.floor(place), 0), last.size - 2)
        part = min(max(place - at, 0.0), 1.0)
        start = (first[at] + part * (first[at + 1] - first[at])) ** 2
        growth = max((last[at] + part * (last[at + 1] - last[at]) - median) ** 2 - start, 0.0)
        for k in range(shares.size):
            share = max(shares[k], 0.0)
            out[k, j] = share * median + np.sign(deviation) * math.sqrt(start + growth * share)
    return out


# ── What the models made of `BassMap`s share: their rows on a grid, and moving their origin.

# In x, for the differences that give M's slope and bend today.
_NUDGE = 1e-4
_TINY = 1e-300


class Piecewise(Model):
    """A model that has one `BassMap` for each piece of time, and fits each on first use."""

    def __init__(self, market: AnyMarket) -> None:
        super().__init__(market)
        #: The models of this market with its quotes shifted, by the shift.
        self.bumped: dict[Hashable, Self] = {}

    def refitted(self, market: AnyMarket) -> Self:
        return type(self)(market)

    def fit_until(self, time: float) -> None:
        """Fit now what prices up to this time would fit on first use."""
        self.piece(int(self.pieces_at(time)))

    @abstractmethod
    def piece(self, index: int) -> Piece:
        """Fitted on first use."""

    @abstractmethod
    def started_at(self, origins: Floats) -> Self:
        """Move today's x by an amount for each of `drifts`, and hold the maps."""

    @abstractmethod
    def drifts(self, until: float) -> Floats:
        """How fast each x must move for today's prices to stand still as time passes."""

    def unshared_horizon(self, until: float) -> float:
        """When the first price up to this time appears that has noise apart from x; or else 0."""
        return 0.0

    def with_unshared_spent(self, years: float, until: float) -> Self:
        """Give a copy with the first years of the unshared noise taken out, and the maps held."""
        return self

    def drift_of(self, shape: BassMap, carry: float, pace: float) -> float:
        """M is a martingale, so at a fixed x it loses half its bend for each unit of variance."""
        if not shape.slopes.any():
            return 0.0
        nudge = _NUDGE * min(abs(shape.horizon) ** 0.5 * 10, 1) if shape.horizon else _NUDGE
        low, here, high = shape.at(0, nudge * np.array([-1.0, 0, 1]))
        bend = (low - 2 * here + high) / nudge**2
        return float((pace * bend / 2 - carry * here) / ((high - low) / (2 * nudge)))

    def martingale(self, times: Floats, x: Floats) -> Floats:
        return PiecewiseOnGrid(self, self.variance(times), self.pieces_at(times)).martingale(
            np.arange(times.size), x
        )

    def martingale_at(self, time: float) -> Callable[[Floats], Floats]:
        shape = self.piece(int(self.pieces_at(time))).shape
        return partial(shape.at, float(self.variance(time)))

    def extent(self, times: Floats, deviations: float) -> tuple[float, float]:
        reach = PiecewiseOnGrid(self, self.variance(times), self.pieces_at(times)).reach(
            deviations, True, True
        )
        return -float(reach.below.max()), float(reach.above.max())

    def on_nodes(self, variances: Floats, pieces: Integers, dx: Floats) -> ModelOnGrid:
        return PiecewiseOnGrid(self, variances, pieces)

    def along_quantiles(self, times: Floats, deviations: Floats) -> tuple[Floats, Floats]:
        variances = self.variance(times)
        values, steepness = np.empty((2, times.size, deviations.size))
        for index, run in runs(self.pieces_at(times)):
            piece = self.piece(index)
            x = piece.quantiles(variances[run], deviations)
            both = piece.shape.values(variances[run], np.hstack([x, x + _NUDGE]))
            values[run] = both[:, : deviations.size]
            steepness[run] = np.log(both[:, deviations.size :] / values[run]) / _NUDGE
        return values, steepness


def runs(pieces: Integers) -> Iterator[tuple[int, slice]]:
    """Each piece in a sorted list of them, and the places that it takes."""
    if pieces.size and pieces[0] == pieces[-1]:
        yield int(pieces[0]), slice(None)
    elif pieces.size:
        for first, stop in pairwise([0, *np.flatnonzero(np.diff(pieces)) + 1, pieces.size]):
            yield int(pieces[first]), slice(first, stop)


class PiecewiseOnGrid:
    """The prices that a `Piecewise` model gives on the nodes and rows of one grid."""

    def __init__(self, model: Piecewise, variances: Floats, pieces: Integers) -> None:
        self._model, self._variances, self.pieces = model, variances, pieces

    def martingale(self, nodes: Integers, x: Floats) -> Floats:
        values = np.empty((nodes.size, x.size))
        for index, run in runs(self.pieces[nodes]):
            values[run] = self._model.piece(index).shape.values(self._variances[nodes[run]], x)
        return values

    def logs(self, nodes: Integers, x: Floats) -> Floats:
        return np.log(self.martingale(nodes, x) + _TINY) + self._variances[nodes, None] / 2

    def reach(self, deviations: float, geometric: bool, unbounded: bool) -> GridExtent:
        pieces = [(self._model.piece(index), run) for index, run in runs(self.pieces)]
        # Weighing paths by the price moves their law up, by the growth of ln M in a deviation.
        tilt = 0.0
        for piece, run in pieces[-1:] if self._model.jumps else pieces:
            last = self._variances[run][-1:]
            ends = piece.shape.values(last, piece.quantiles(last, deviations + np.arange(2.0)))[0]
            tilt = max(tilt, float(np.log(ends[1] / ends[0])))
        marks = np.array([-deviations, deviations + tilt, deviations + tilt * unbounded])
        x, gains = np.empty((self.pieces.size, 3)), np.empty((self.pieces.size, 2))
        for piece, run in pieces:
            x[run] = quantiles = piece.quantiles(self._variances[run], marks)
            gains[run] = piece.shape.values(self._variances[run], quantiles[:, :2].copy())
            # The grid only ever shrinks on its way back through a piece.
            x[run] = np.maximum.accumulate(np.abs(quantiles))
        if geometric:
            gains = np.log(gains + _TINY) + self._variances[:, None] / 2
        return GridExtent(x[:, 0].copy(), x[:, 2].copy(), gains[:, 0].copy(), gains[:, 1].copy())

    def after_jump(self, node: int, x: Floats) -> Floats:
        return self._model.after_jump(int(self.pieces[node]), x)
