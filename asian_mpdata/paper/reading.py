"""Reading a field between the centres of its cells, without losing a high order."""

import numpy as np
from numpy.typing import ArrayLike

from asian_mpdata._types import Floats


class Surface:
    """A bicubic spline through a field, which continues in a straight line past the grid."""

    def __init__(self, spots: Floats, y: Floats, field: Floats) -> None:
        from scipy.interpolate import RectBivariateSpline

        self._spline = RectBivariateSpline(spots, y, field)
        self._spots, self._y = spots[[0, -1]], y[[0, -1]]

    def __call__(self, spots: ArrayLike, y: ArrayLike) -> Floats:
        spots, y = np.broadcast_arrays(spots, y)
        nearest = spots.clip(*self._spots), y.clip(*self._y)
        values = self._spline.ev(*nearest)
        for beyond, order in ((spots - nearest[0], (1, 0)), (y - nearest[1], (0, 1))):
            if beyond.any():
                values = values + beyond * self._spline.ev(*nearest, *order)
        return values


def point_values(means: Floats) -> Floats:
    """Give the values at the centres of cells, from their means over each cell's width in y."""
    bends = np.pad(np.diff(means, 2), ((0, 0), (1, 1)), "reflect", reflect_type="odd")
    return means - bends / 24
