"""Raising a field to a `Floor`. It is no part of MPDATA, so both engines call the same code."""

import math

import numpy as np

from asian_mpdata._jit import inlined, jit
from asian_mpdata._types import Floats
from asian_mpdata.transport.flow import FloorArrays

# The width of a rounded corner, in cells, and how many widths away it is no longer felt.
# Wider hides the grid better, but lowers the value more.
_WIDTH, _TAIL = 0.42, 5.5
# What rounding adds at each distance from the corner, in widths. Its formula is slower.
_PER_WIDTH = 256
_RISES = np.array(
    [
        (math.exp(-(t**2) / 2) / math.sqrt(2 * math.pi) - t * math.erfc(t / math.sqrt(2))) / 2
        for t in np.arange(_TAIL * _PER_WIDTH + 2) / _PER_WIDTH
    ]
)
_ONE = np.uint64(1)


@jit
def apply_floor(padded: Floats, halo: int, floor: FloorArrays, step: int) -> None:
    entry, offsets, scales, profiles, rounded, lines = floor
    k = entry[step]
    if k < 0:
        return
    offset, scale, profile = offsets[k], scales[k], profiles[k]
    if rounded[k]:
        _raise_with_rounded_corner(padded, halo, offset, scale, profile, lines)
        return
    first = np.uint64(halo)
    for i in range(offset.size):
        row_offset, row_scale = offset[i], scale[i]
        for j in range(np.uint64(profile.size)):
            lowest, here = row_offset + row_scale * profile[j], padded[i + halo, j + first]
            padded[i + halo, j + first] = lowest if lowest > here else here


@jit
def _raise_with_rounded_corner(
    padded: Floats, halo: int, offset: Floats, scale: Floats, profile: Floats, lines: int
) -> None:
    nx, ny, first = offset.size, profile.size, np.uint64(halo)
    shortfall, steepness = np.empty((nx, ny + 2)), np.empty(ny)
    for i in range(nx):
        row, gaps = padded[i + halo], shortfall[i]
        for j in range(np.uint64(ny)):
            gaps[j + _ONE] = offset[i] + scale[i] * profile[j] - row[j + first]
        gaps[0], gaps[ny + 1] = gaps[1], gaps[ny]
    for i in range(nx):
        row, gaps = padded[i + halo], shortfall[i]
        below, above = shortfall[i - lines * (i >= lines)], shortfall[i + lines * (i + lines < nx)]
        before, after = shortfall[i - (i % lines > 0)], shortfall[i + ((i + 1) % lines > 0)]
        for j in range(ny):
            along_x, along_y = above[j + 1] - below[j + 1], gaps[j + 2] - gaps[j]
            along_z = after[j + 1] - before[j + 1]
            steepness[j] = along_x**2 + along_y**2 + along_z**2
        for j in range(np.uint64(ny)):
            row[j + first] += rounded_rise(gaps[j + _ONE], steepness[j])


@inlined
def rounded_rise(gap: float, steepness: float) -> float:
    """Give max(gap, 0), smoothed across a cell by a kernel of zero mean and variance.

    `steepness` is the sum over the axes of the squared difference between the two neighbours.
    """
    squared_width = (_WIDTH / 2) ** 2 * steepness
    rise = gap if gap > 0 else 0.0
    if gap**2 < _TAIL**2 * squared_width:
        width = math.sqrt(squared_width)
        place = abs(gap) / width * _PER_WIDTH
        below = np.uint64(place)
        rise += width * (_RISES[below] + (place - below) * (_RISES[below + _ONE] - _RISES[below]))
    return rise
