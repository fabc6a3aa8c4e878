"""The mean of a product of functions of the price at several times, by quadrature in x."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import convolve1d

from asian_mpdata import _stopping
from asian_mpdata._types import Floats
from asian_mpdata.models.base import Model
from asian_mpdata.models.interpolation import interpolate_rows

_DEVIATIONS = 7.0
# Below this variance, in squared cells, samples of a normal density no longer have its moments.
_NARROW = 1.2
_HALF_STENCIL = 6


def expectation(
    model: Model, times: Floats, factor: Callable[[int, Floats], NDArray], points: int
) -> NDArray:
    """E[∏ factor(k, M(times[k]))], on a grid of about `points` in x for each piece.

    `factor` gives a row for each x, and may have several columns, real or complex.
    """
    ends = model.breaks[model.breaks < times[-1]] if model.jumps else np.empty(0)
    moments = np.concatenate([times, ends[~np.isin(ends, times)]])
    order = np.argsort(moments, kind="stable")
    moments = moments[order]
    variances = np.append(0, model.variance(moments))
    pieces = model.pieces_at(moments) * model.jumps
    values: NDArray = np.ones((1, 1))
    x = np.zeros(1)
    for at in range(moments.size - 1, -1, -1):
        _stopping.check()
        if at + 1 == moments.size or pieces[at] != pieces[at + 1]:
            low, high = model.extent(moments[pieces == pieces[at]], _DEVIATIONS)
            dx = max(high - low, 1e-9) / points
            earlier = dx * np.arange(
                math.floor(low / dx) - _HALF_STENCIL, high / dx + _HALF_STENCIL
            )
            if x.size > 1:
                places = (model.after_jump(int(pieces[at]), earlier) - x[0]) / (x[1] - x[0])
                values = interpolate_rows(values.view(float), places, 2 * _HALF_STENCIL).view(
                    values.dtype
                )
            x = earlier
        if order[at] < times.size:
            values = values * factor(int(order[at]), model.martingale(moments[at : at + 1], x)[0])
        if (step := (variances[at + 1] - variances[at]) / dx**2) > 0:
            flat = convolve1d(values.view(float), _weights(round(step, 11)), axis=0, mode="nearest")
            values = flat.view(values.dtype)
    return values[np.argmin(np.abs(x))]


@lru_cache(maxsize=256)
def _weights(variance: float) -> Floats:
    """Of a normal step on a grid of unit cells."""
    if variance >= _NARROW:
        cells = np.arange(-(reach := math.ceil(8.5 * variance**0.5)), reach + 1)
        density = np.exp(-(cells**2) / (2 * variance))
        return density / density.sum()
    # The exact mean of the polynomial through the nearest cells.
    nodes, masses = np.polynomial.hermite_e.hermegauss(_HALF_STENCIL + 1)
    cells = np.arange(-_HALF_STENCIL, _HALF_STENCIL + 1)
    others = [np.delete(cells, at) for at in range(cells.size)]
    basis = [
        np.prod((variance**0.5 * nodes[:, None] - rest) / (cell - rest), axis=1)
        for cell, rest in zip(cells, others, strict=True)
    ]
    return np.array(basis) @ masses / masses.sum()
