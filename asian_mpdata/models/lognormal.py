"""The lognormal model: M = exp(x − variance / 2), in one piece."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from asian_mpdata._jit import jit
from asian_mpdata._types import Floats, Integers
from asian_mpdata.market import spot as curves
from asian_mpdata.market.smiles import Surface
from asian_mpdata.market.spot import Market
from asian_mpdata.models.base import FittedSmile, GridExtent, Model, ModelOnGrid


class Lognormal(Model):
    """The dynamics alone. A subclass gives the forwards and the variance."""

    def martingale(self, times: Floats, x: Floats) -> Floats:
        return np.exp(x - self.variance(times)[:, None] / 2)

    def martingale_at(self, time: float) -> Callable[[Floats], Floats]:
        half = float(self.variance(time)) / 2
        return lambda x: np.exp(x - half)

    def extent(self, times: Floats, deviations: float) -> tuple[float, float]:
        variance = float(self.variance(times[-1]))
        return -deviations * variance**0.5, deviations * variance**0.5 + variance

    def along_quantiles(self, times: Floats, deviations: Floats) -> tuple[Floats, Floats]:
        variances = self.variance(times)[:, None]
        values = np.exp(np.sqrt(variances) * deviations - variances / 2)
        return values, np.ones_like(values)

    def on_nodes(self, variances: Floats, pieces: Integers, dx: Floats) -> ModelOnGrid:
        return LognormalOnGrid(variances, dx)


class BlackScholes(Lognormal):
    """The model of a market whose vol is a number, a curve, or flat smiles that make a curve."""

    def __init__(self, market: Market, flattened: Market | None = None) -> None:
        super().__init__(market)
        self._curves = self.market = flattened or market
        self._surface = market.vol

    def growth(self, times: ArrayLike) -> Floats:
        return curves.growth(self._curves, times)

    def variance(self, times: ArrayLike) -> Floats:
        return curves.variance(self._curves, times)

    def knots(self, start: float, end: float) -> Floats:
        return curves.knots(self._curves, start, end)

    def fitted_smiles(self, times: Floats | None = None) -> list[FittedSmile]:
        smiles = self._surface.smiles if isinstance(self._surface, Surface) else ()
        return [FittedSmile.exactly(smile) for smile in smiles]


class Later(Lognormal):
    """A model whose clock starts after a `wait`, with the price then at its forward."""

    def __init__(self, model: Lognormal, wait: float) -> None:
        super().__init__(model.market)
        self._model, self._wait, self.spot = model, wait, model.spot

    def discount(self, times: ArrayLike) -> Floats:
        """Still to today."""
        return self._model.discount(np.add(times, self._wait))

    def growth(self, times: ArrayLike) -> Floats:
        return self._model.growth(np.add(times, self._wait))

    def variance(self, times: ArrayLike) -> Floats:
        return self._model.variance(np.add(times, self._wait)) - self._model.variance(self._wait)

    def knots(self, start: float, end: float) -> Floats:
        knots = self._model.knots(start + self._wait, end + self._wait) - self._wait
        return np.concatenate(([start], knots[1:-1], [end]))


class LognormalOnGrid:
    """The prices that a lognormal model gives on the nodes and rows of one grid."""

    def __init__(self, variances: Floats, dx: Floats) -> None:
        self.pieces = np.zeros(variances.size, dtype=np.int64)
        self._variances, self._scales = variances, _scales(variances, dx)

    def martingale(self, nodes: Integers, x: Floats) -> Floats:
        return self._scales[nodes, None] * np.exp(x)

    def logs(self, nodes: Integers, x: Floats) -> Floats:
        return x[None].repeat(nodes.size, axis=0)

    def reach(self, deviations: float, geometric: bool, unbounded: bool) -> GridExtent:
        return GridExtent(*_reach(self._variances, deviations, geometric, unbounded))

    def after_jump(self, node: int, x: Floats) -> Floats:
        return x


@jit
def _scales(variances: Floats, dx: Floats) -> Floats:
    """Give 1 / the grid's own mean of exp(x), by node. Scaling by it makes every forward exact."""
    scales, convexity = np.empty(variances.size), 0.0
    for node in range(variances.size):
        scales[node] = math.exp(-convexity)
        if node + 1 < variances.size:
            diffusion = (variances[node + 1] - variances[node]) / (2 * dx[node] ** 2)
            convexity += math.log1p(4 * math.sinh(dx[node] / 2) ** 2 * diffusion)
    return scales


@jit
def _reach(
    variances: Floats, deviations: float, geometric: bool, unbounded: bool
) -> tuple[Floats, Floats, Floats, Floats]:
    size = variances.size
    below, above, lowest, highest = np.empty(size), np.empty(size), np.empty(size), np.empty(size)
    for node in range(size):
        variance = variances[node]
        extent = deviations * math.sqrt(variance)
        below[node], above[node] = extent, extent + variance * unbounded
        low, high = -extent, variance + extent
        lowest[node] = low if geometric else math.exp(low - variance / 2)
        highest[node] = high if geometric else math.exp(high - variance / 2)
    return below, above, lowest, highest
