"""Raising a field to a `Floor`. It is no part of MPDATA, so both engines call the same code."""

import math

import numpy as np

from asian_mpdata._jit import jit
from asian_mpdata._types import Floats
from asian_mpdata.transport.flow import FloorArrays

# The width of a rounded corner, in cells, and how many widths away it is no longer felt.
_WIDTH, _TAIL = 0.6, 6.0


@jit
def apply_floor(padded: Floats, halo: int, floor: FloorArrays, step: int) -> None:
    entry, offsets, scales, profiles, rounded = floor
    k = entry[step]
    if k < 0:
        return
    offset, scale, profile = offsets[k], scales[k], profiles[k]
    if rounded[k]:
        _raise_with_rounded_corner(padded, halo, offset, scale, profile)
        return
    first = np.uint64(halo)
    for i in range(offset.size):
        row_offset, row_scale = offset[i], scale[i]
        for j in range(np.uint64(profile.size)):
            lowest, here = row_offset + row_scale * profile[j], padded[i + halo, j + first]
            padded[i + halo, j + first] = lowest if lowest > here else here


@jit
def _raise_with_rounded_corner(
    padded: Floats, halo: int, offset: Floats, scale: Floats, profile: Floats
) -> None:
    """Add max(shortfall, 0), smoothed across a cell by a kernel of zero mean and variance."""
    nx, ny = offset.size, profile.size
    shortfall = np.empty((nx, ny))
    for i in range(nx):
        for j in range(ny):
            shortfall[i, j] = offset[i] + scale[i] * profile[j] - padded[i + halo, j + halo]
    for i in range(nx):
        below, above = max(i - 1, 0), min(i + 1, nx - 1)
        for j in range(ny):
            gap = shortfall[i, j]
            along_x = shortfall[above, j] - shortfall[below, j]
            along_y = shortfall[i, min(j + 1, ny - 1)] - shortfall[i, max(j - 1, 0)]
            squared_width = (_WIDTH / 2) ** 2 * (along_x**2 + along_y**2)
            if gap**2 >= _TAIL**2 * squared_width:
                padded[i + halo, j + halo] += max(gap, 0.0)
            else:
                width = math.sqrt(squared_width)
                density = math.exp(-0.5 * gap**2 / squared_width) / math.sqrt(2 * math.pi)
                share = 0.5 * math.erfc(-gap / (width * math.sqrt(2)))
                padded[i + halo, j + halo] += gap * share + 0.5 * width * density
