"""Reading a field between its rows, as a jump in x needs."""

import math

import numpy as np

from asian_mpdata._jit import jit
from asian_mpdata._types import Floats


@jit
def interpolate_rows(field: Floats, places: Floats, stencil: int) -> Floats:
    """By the polynomial through the nearest `stencil` rows. Past its edges the field is flat."""
    rows, out = field.shape[0], np.zeros((places.size, field.shape[1]))
    for i in range(places.size):
        place = min(max(places[i], 0.0), rows - 1.0)
        below = min(math.floor(place), rows - 2)
        # Near an edge the stencil shrinks, since a one-sided one would swing.
        half = min(stencil // 2, below + 1, rows - 1 - below)
        for k in range(below - half + 1, below + half + 1):
            weight = 1.0
            for other in range(below - half + 1, below + half + 1):
                if other != k:
                    weight *= (place - other) / (k - other)
            for j in range(field.shape[1]):
                out[i, j] += weight * field[k, j]
    return out
