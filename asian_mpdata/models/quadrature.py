"""The mean of a product of functions of the price at several times, by quadrature in x."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from asian_mpdata import _stopping
from asian_mpdata._jit import jit
from asian_mpdata._types import Floats
from asian_mpdata.models.base import Model
from asian_mpdata.models.interpolation import interpolate_rows

_DEVIATIONS = 7.0
# Below this variance, in squared cells, samples of a normal density no longer have its moments.
_NARROW = 1.2
_HALF_STENCIL = 6
_NODES, _MASSES = np.polynomial.hermite_e.hermegauss(_HALF_STENCIL + 1)


class Quadrature:
    """For these sorted times, on a grid of about `points` in x for each piece."""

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
    """Of a normal step on a grid of unit cells."""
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
