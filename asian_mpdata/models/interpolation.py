"""Reading a field between its cells, as a jump in x or a change of grid needs."""

import math

import numpy as np

from asian_mpdata._jit import jit
from asian_mpdata._types import Floats


@jit
def stencil(place: float, size: int, weights: Floats) -> tuple[int, int]:
    """Write the weights that read a place, and give the first cell and the count of those read.

    As many cells are read as there is room for in `weights`. Past its edges a field is flat.
    """
    place = min(max(place, 0.0), size - 1.0)
    if abs(place - round(place)) < 1e-12:
        weights[0] = 1.0
        return round(place), 1
    below = math.floor(place)
    # Near an edge the stencil shrinks, since a one-sided one would swing.
    half = min(weights.size // 2, below + 1, size - 1 - below)
    first = below - half + 1
    for k in range(2 * half):
        above = under = 1.0
        for other in range(2 * half):
            if other != k:
                above, under = above * (place - first - other), under * (k - other)
        weights[k] = above / under
    return first, 2 * half


@jit
def interpolate_rows(field: Floats, places: Floats, width: int) -> Floats:
    """Read between rows, by the polynomial through so many of them."""
    out, weights = np.zeros((places.size, field.shape[1])), np.empty(width)
    for i in range(places.size):
        first, count = stencil(places[i], field.shape[0], weights)
        for k in range(count):
            for j in range(field.shape[1]):
                out[i, j] += weights[k] * field[first + k, j]
    return out


@jit
def interpolate_columns(field: Floats, places: Floats) -> Floats:
    """Read between columns, by the polynomial through six. Past its edges a field is straight."""
    columns = field.shape[1]
    weights, firsts = np.zeros((places.size, 6)), np.empty(places.size, np.uint64)
    for j in range(places.size):
        below = min(max(math.floor(places[j]), 0), columns - 2)
        half, first = min(3, below + 1, columns - 1 - below), min(max(below - 2, 0), columns - 6)
        firsts[j] = first
        for k in range(below - half + 1, below + half + 1):
            weights[j, k - first] = 1.0
            for other in range(below - half + 1, below + half + 1):
                if other != k:
                    weights[j, k - first] *= (places[j] - other) / (k - other)
    out = np.empty((field.shape[0], places.size))
    for i in range(field.shape[0]):
        for j in range(places.size):
            total = 0.0
            for k in range(6):
                total += weights[j, k] * field[i, firsts[j] + np.uint64(k)]
            out[i, j] = total
    return out
