"""Steps along a logarithm x, for lines whose variances differ a hundredfold.

A line with a large variance would need many steps. It takes two instead, on cells that are several
times as wide, and shared between the two so that their errors in kurtosis cancel.
"""

import math

import numpy as np

from asian_mpdata._jit import jit
from asian_mpdata._types import Floats, Integers

# Of a cell's content, a step may take out this share. The second of the two damps what it leaves.
_MOST_LOAD = 0.86


@jit
def two_steps(
    variances: Floats, growths: Floats, dx: float
) -> tuple[Floats, Floats, Integers, Integers]:
    """By step and line, as in a `Sweep`: the Courant number, diffusion, repeats and stride.

    The drift is that at which the logarithm of the mean of exp(x) rises by `growths`.
    """
    shape = 2, variances.size
    courant, diffusion = np.zeros(shape), np.zeros(shape)
    repeats, strides = np.zeros(shape, np.int64), np.ones(shape, np.int64)
    for line in range(variances.size):
        share, strides[0, line], strides[1, line] = _split(3 * variances[line] / dx**2)
        for step in range(2 if share < 1 else 1):
            part, cell = 1 - share if step else share, dx * strides[step, line]
            variance, growth = part * variances[line], part * growths[line]
            load = variance / cell**2 + 1.1 * abs(variance / 2 - growth) / cell
            repeats[step, line] = count = max(math.ceil(load / _MOST_LOAD), 1)
            diffusion[step, line] = variance / (2 * cell**2 * count)
            courant[step, line] = _courant(diffusion[step, line], growth / count, cell)
    return courant, diffusion, repeats, strides


@jit
def _split(size: float) -> tuple[float, int, int]:
    """The first step's share of the variance, and both strides.

    `size` is six times the diffusion number. A step of size a at a stride s adds an excess
    kurtosis in proportion to a (s² − a).
    """
    if size <= 1:
        return 1.0, 1, 1
    narrow = int(math.sqrt(size))
    wide = narrow + int(size > 2 * narrow**2)
    linear = narrow**2 - wide**2 + 2 * size
    first = (linear + math.sqrt(max(linear**2 + 8 * size * (wide**2 - size), 0.0))) / 4
    return first / size, narrow, wide


@jit
def _courant(diffusion: float, growth: float, cell: float) -> float:
    """From what the two passes do to exp(x). A value flows against the drift."""
    courant, bend = diffusion * cell - growth / cell, math.cosh(cell) - 1
    for _ in range(3):
        slope = -math.expm1(-cell) if courant > 0 else math.expm1(cell)
        corrected = 1 - (abs(courant) - courant**2) * bend
        courant = (1 + 2 * diffusion * bend - math.exp(growth) / corrected) / slope
    return courant
