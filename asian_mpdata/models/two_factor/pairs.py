"""Two prices, each with a model of its own, whose Brownian motions are correlated.

x is the first motion. z is what is left of the second: x₂ = origin + tilt × x + z. The tilt is the
ratio of their covariance to the variance of x, so the grid is sheared anew whenever that changes.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from asian_mpdata._types import Floats
from asian_mpdata.contracts.terms import Terms
from asian_mpdata.market.combinations import Combination, Converted, Spread
from asian_mpdata.models.base import Model
from asian_mpdata.models.choice import model_for
from asian_mpdata.models.lognormal import Lognormal
from asian_mpdata.models.two_factor.base import FactorGrid, Nodes, TwoFactors, Window
from asian_mpdata.models.two_factor.folding import folded
from asian_mpdata.transport.flow import Sweep

# As shares of a leg's variance, and of its standard deviation: less than this is none.
_NO_VARIANCE, _SAME = 1e-11, 1e-6
# A section's cells are laid for steps of at least this share of the usual ones.
_SHORTEST_STEP = 0.25
_NUDGE = 1e-4


class PairModel(TwoFactors):
    """A model of two prices, each with a model of its own, whose motions are correlated."""

    #: Whether the second price is in the currency of which the first is the rate.
    is_foreign = False

    def __init__(self, market: Combination, legs: list[Model], terms: Terms, scale: float) -> None:
        super().__init__(market, scale)
        self.legs, self.correlation = folded(legs, market.correlation, terms)
        #: A leg with no weight takes no axis.
        self._counts = [bool(weight) for weight in getattr(market, "weights", (1, 1))]
        self._totals = self._variances(terms.expiry)

    def _variances(self, times: ArrayLike) -> Floats:
        pairs = zip(self.legs, self._counts, strict=True)
        return np.array([leg.variance(times) * counts for leg, counts in pairs])

    def _forward(self, leg: Model, times: ArrayLike) -> Floats:
        """Give a leg's forward with its offset still in it."""
        return leg.spot * np.exp(leg.growth(times) - leg.carry() * self.start)

    def _offset(self, leg: Model, times: ArrayLike) -> Floats:
        return leg.offset(times) + leg.forward_rise() * self.start

    def clock(self, times: ArrayLike) -> Floats:
        pairs = zip(self._variances(times), self._totals, strict=True)
        return np.add(*(variances / (total or 1) for variances, total in pairs))

    def deviation(self, time: float) -> float:
        parts = np.abs(self.amounts([time])[:, 0])
        first, second = self._variances(time)
        sizes = (parts[0], parts[0]) if self.is_foreign else parts
        return math.sqrt(sizes[0] ** 2 * first + sizes[1] ** 2 * second)

    def knots(self, start: float, end: float) -> Floats:
        return np.union1d(*(leg.knots(start, end) for leg in self.legs))

    def breaks(self, first: float, end: float) -> tuple[Floats, Floats]:
        jumps = np.concatenate([np.empty(0), *(leg.breaks for leg in self.legs if leg.jumps)])
        changes = np.concatenate([leg.breaks for leg in self.legs])
        return changes[(changes >= first) & (changes < end)], jumps[(jumps > 0) & (jumps < end)]

    def covariances(self, times: Floats) -> Floats:
        """Give each motion's variance, and their covariance, by step between these times."""
        edges = np.union1d(times, self.knots(times[0], times[-1]))
        first, second = np.diff(self._variances(edges)).clip(0)
        steps = [first, second, self.correlation * np.sqrt(first * second)]
        return np.add.reduceat(steps, np.searchsorted(edges, times[:-1]), axis=1)

    def steepness(self, time: float, x: Floats) -> Floats:
        """Give the slope of the first price's logarithm.

        A foreign price drifts by it × the covariance.
        """
        both = self.legs[0].martingale(np.array([time]), np.append(x - _NUDGE, x + _NUDGE))[0]
        return np.log(both[x.size :] / both[: x.size]) / (2 * _NUDGE)

    def combined(self, first: Floats, second: Floats) -> list[Floats]:
        """The parts, from the two prices over their forwards."""
        return [first, second]

    def on_nodes(self, nodes: Nodes) -> FactorGrid:
        return _PairGrid(self, nodes)


class SpreadModel(PairModel):
    """The model of a weighted sum of two prices."""

    def __init__(self, market: Spread, terms: Terms) -> None:
        legs, self._weights = [model_for(terms, leg) for leg in market.legs], market.weights
        sizes = [abs(weight) * leg.scale for weight, leg in zip(market.weights, legs, strict=True)]
        super().__init__(market, legs, terms, max(sizes))
        self.first_scale, self._schedule = sizes[0] or sizes[1], terms.schedule

    def at_fixings(self, times: ArrayLike) -> tuple[Floats, Floats]:
        if (shares := self._schedule.shares) is None or not shares.size:
            return super().at_fixings(times)
        shares = shares[:, np.searchsorted(self._schedule.times[:-1], times)]
        pairs = zip(self._weights, self.legs, strict=True)
        offsets = np.array([weight * self._offset(leg, times) for weight, leg in pairs])
        return shares * self.amounts(times), -(shares * offsets).sum(axis=0)

    def amounts(self, times: ArrayLike) -> Floats:
        pairs = zip(self._weights, self.legs, strict=True)
        return np.array([weight * self._forward(leg, times) for weight, leg in pairs])

    def fixed(self, times: ArrayLike) -> Floats:
        pairs = zip(self._weights, self.legs, strict=True)
        return -np.add(*(weight * self._offset(leg, times) for weight, leg in pairs))


class ConvertedModel(PairModel):
    """The rate comes first, as the price's drift depends on it."""

    is_foreign = True

    def __init__(self, market: Converted, terms: Terms) -> None:
        legs = [model_for(terms, leg) for leg in (market.fx, market.market)]
        super().__init__(market, legs, terms, legs[1].scale * (market.quanto or legs[0].spot))

    def amounts(self, times: ArrayLike) -> Floats:
        fx, price = self.legs
        parts = [self._forward(price, times), -self._offset(price, times)]
        return self._forward(fx, times) * np.array(parts)

    def combined(self, first: Floats, second: Floats) -> list[Floats]:
        return [first * second, first]


class QuantoModel(ConvertedModel):
    """The model of a foreign price that is converted at a fixed rate."""

    has_known_forwards = False

    def __init__(self, market: Converted, terms: Terms) -> None:
        super().__init__(market, terms)
        self._rate = market.quanto or 1.0

    def amounts(self, times: ArrayLike) -> Floats:
        return self._rate * self._forward(self.legs[1], times)[None]

    def fixed(self, times: ArrayLike) -> Floats:
        return -self._rate * self._offset(self.legs[1], times)

    def combined(self, first: Floats, second: Floats) -> list[Floats]:
        return [second, first * second, first]

    def growths(self, means: Floats) -> Floats:
        """The price keeps its forward where paths are weighed by the rate."""
        return means[:1] * means[2] / means[1]


class _Spacing(NamedTuple):
    """The cell sizes of a pair's grid, and the tilt that takes the correlation out of its axes."""

    dx: float
    dz: float
    tilt: float


class _PairGrid(FactorGrid):
    """A model of two prices on one mesh."""

    def __init__(self, pair: PairModel, nodes: Nodes) -> None:
        self._pair, self._times = pair, nodes.times
        self._pieces = [leg.pieces_at(nodes.times) for leg in pair.legs]
        first, second, self._shared = pair.covariances(nodes.times)
        first[first < _NO_VARIANCE * first.sum()] = 0
        tilts = np.divide(self._shared, first, out=np.zeros(first.size), where=first > 0)
        own = second - tilts * self._shared
        own[own < _NO_VARIANCE * second.sum()] = 0
        self._variances = first, own
        self._drifts_apart = pair.is_foreign and not isinstance(pair.legs[0], Lognormal)
        self._grids = self._lay(nodes, tilts, second)
        self._centres = np.zeros(first.size)
        if pair.is_foreign:
            self._centres = (
                np.array([pair.steepness(t, np.zeros(1))[0] for t in nodes.times[1:]])
                if self._drifts_apart
                else np.ones(first.size)
            )
        self._origins = np.append(0, -np.cumsum(self._centres * self._shared))

    def _lay(self, nodes: Nodes, tilts: Floats, second: Floats) -> list[_Spacing]:
        """Between two jumps the cells keep their size, at which the steps' errors cancel."""
        first, own = self._variances
        is_instant = np.diff(nodes.times) < 1e-8
        for step in np.flatnonzero(is_instant[:-1])[::-1]:
            tilts[step] = tilts[step + 1]
        stages = np.cumsum([any(self._jumps(step)) for step in range(first.size)])
        grids: list[_Spacing] = []
        for stage in np.unique(stages):
            steps = np.flatnonzero(stages == stage)
            so_far = slice(steps[-1] + 1)
            tilt = self._shared[steps].sum() / (first[steps].sum() or 1)
            # What z has gathered, under this tilt and under those before.
            gathered = own[so_far].sum() + (tilts[so_far] - tilt) ** 2 @ first[so_far]
            gathered += (0.3 * self._shared[so_far].sum()) ** 2 * self._drifts_apart
            gathered *= gathered > _NO_VARIANCE * second.sum()
            least = _SHORTEST_STEP * (
                first[so_far].max() / (first[so_far].sum() or 1) or 1 / (steps[-1] + 1)
            )
            dx = _spacing(first[steps], nodes.exposure[steps], least * first[so_far].sum())
            dz = _spacing(own[steps], nodes.exposure[steps], least * gathered)
            for step in steps:
                is_same = grids and abs(tilts[step] - grids[-1].tilt) <= _SAME * abs(tilts[step])
                grids.append(_Spacing(dx, dz, grids[-1].tilt if is_same else float(tilts[step])))
        return grids

    def _jumps(self, step: int) -> list[bool]:
        pairs = zip(self._pair.legs, self._pieces, strict=True)
        return [leg.jumps and pieces[step + 1] != pieces[step] for leg, pieces in pairs]

    def _motions(self, node: int, window: Window) -> tuple[Floats, Floats]:
        grid, (i, k) = self._grids[max(node - 1, 0)], window.indices
        x = i * grid.dx
        return x, np.add.outer(self._origins[node] + grid.tilt * x, k * grid.dz)

    def places(self, step: int, window: Window) -> tuple[Floats, Floats] | None:
        grid, jumps = self._grids[step], self._jumps(step)
        if not any(jumps) and grid == self._grids[max(step - 1, 0)]:
            return None
        motions = list(self._motions(step, window))
        for at in np.flatnonzero(jumps):
            motions[at] = after_jump(self._pair.legs[at], int(self._pieces[at][step]), motions[at])
        x, second = motions
        z = second - self._origins[step] - grid.tilt * x[:, None]
        return x / (grid.dx or math.inf), z / (grid.dz or math.inf)

    def moves(self, step: int) -> tuple[bool, bool]:
        return self._grids[step].dx > 0, self._grids[step].dz > 0

    def sweeps(self, step: int, window: Window) -> list[Sweep]:
        grid, (nx, nz), found = self._grids[step], window.shape, []
        first, own = (variances[step] for variances in self._variances)
        if first and grid.dx:
            found.append(Sweep.even(0, nx, np.zeros(nz), np.full(nz, first / (2 * grid.dx**2))))
        if grid.dz and (own or self._drifts_apart):
            courant = np.zeros(nx)
            if self._drifts_apart:
                steepness = self._pair.steepness(self._times[step + 1], window.indices[0] * grid.dx)
                # A value flows against the drift.
                courant = (steepness - self._centres[step]) * self._shared[step] / grid.dz
            found.append(Sweep.even(1, nz, courant, np.full(nx, own / (2 * grid.dz**2))))
        return found

    def parts(self, node: int, window: Window) -> Floats:
        time, pairs = (
            self._times[node : node + 1],
            zip(self._pair.legs, self._motions(node, window), strict=True),
        )
        first, second = (
            leg.martingale(time, x.ravel()).reshape(window.shape[0], -1) for leg, x in pairs
        )
        return np.array(np.broadcast_arrays(*self._pair.combined(first, second)))

    def heaviness(self, step: int, window: Window) -> tuple[float, float, float, float]:
        dx, dz, tilt = self._grids[step]
        rising = 1 + max(tilt, 0) if self._pair.is_foreign else max(1, tilt)
        logs = (
            max(-tilt, 0) * dx * -window.x_low,
            rising * dx * window.x_high,
            0,
            dz * window.z_high,
        )
        low, high, below, above = (math.exp(min(log, 30)) for log in logs)
        return low, high, below, above


def after_jump(leg: Model, piece: int, x: Floats) -> Floats:
    """Give where x lands after a leg's jump, for x in any order and shape."""
    rising, order = np.unique(x, return_inverse=True)
    return leg.after_jump(piece, rising)[order].reshape(x.shape)


def _spacing(variances: Floats, exposure: Floats, least: float) -> float:
    """Give the cell size at which these steps have no excess kurtosis.

    `least` is a least variance.
    """
    effects = exposure**4 * variances
    usual = effects @ variances / effects.sum() if effects.any() else variances.max()
    return math.sqrt(3 * max(usual, least))
