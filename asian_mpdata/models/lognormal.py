"""The lognormal model: M = exp(x − variance / 2), in one piece."""

import math

import numpy as np
from numpy.typing import ArrayLike

from asian_mpdata import market as curves
from asian_mpdata._jit import jit
from asian_mpdata._types import Floats, Integers
from asian_mpdata.models.base import Model, Reach, Rows


class Lognormal(Model):
    def variance(self, times: ArrayLike) -> Floats:
        return curves.variance(self.market, times)

    def on_nodes(self, variances: Floats, pieces: Integers, dx: Floats) -> Rows:
        return LognormalRows(variances, dx)


class LognormalRows:
    def __init__(self, variances: Floats, dx: Floats) -> None:
        self.pieces = np.zeros(variances.size, dtype=np.int64)
        self._variances, self._scales = variances, _scales(variances, dx)

    def martingale(self, nodes: Integers, x: Floats) -> Floats:
        return self._scales[nodes, None] * np.exp(x)

    def logs(self, nodes: Integers, x: Floats) -> Floats:
        return x[None].repeat(nodes.size, axis=0)

    def reach(self, deviations: float, geometric: bool, unbounded: bool) -> Reach:
        return Reach(*_reach(self._variances, deviations, geometric, unbounded))

    def after_jump(self, node: int, x: Floats) -> Floats:
        return x


@jit
def _scales(variances: Floats, dx: Floats) -> Floats:
    """By node, 1 / the grid's own mean of exp(x). Scaling by it makes every forward exact."""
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
