"""Pieces that the general kernel and its short cut share.

A padded field has one halo cell on each side. Indices in inner loops are unsigned or counted from
zero: a test for negative indices would stop LLVM from vectorising.
"""

import numpy as np

from asian_mpdata._jit import jit
from asian_mpdata._types import Floats
from asian_mpdata.transport.flow import LOWEST_EXTRAPOLATION

# Keeps a ratio finite where the field is zero. It is the default of `PyMPDATA.Options`.
EPSILON = 1e-15
ONE = np.uint64(1)
Index = int | np.uint64


@jit
def larger(a: float, b: float) -> float:
    """Unlike `max`, this is one vector instruction."""
    return a if a > b else b


@jit
def smaller(a: float, b: float) -> float:
    return a if a < b else b


@jit
def copy(source: Floats, target: Floats) -> None:
    """Slice assignment does the same, but takes seconds to compile."""
    for k in range(source.size):
        target[k] = source[k]


@jit
def donor_flux(left: float, right: float, courant: float) -> float:
    """What crosses a face comes from the cell upstream of it."""
    return courant * (left if courant > 0 else right)


@jit
def pseudo_velocity(left: float, right: float, diffusion: float) -> float:
    """The Courant number that carries the diffusive flux (Smolarkiewicz & Clark 1986)."""
    return -2 * diffusion * (right - left) / (right + left + EPSILON)


@jit
def on_line(edge: float, inner: float, cells: float) -> float:
    """The value `cells` past the edge, on the line through the last two."""
    return larger(edge + cells * (edge - inner), LOWEST_EXTRAPOLATION)


@jit
def shift_row(padded: Floats, i: int, cells: int, out: Floats) -> None:
    """Write padded row `i`, moved by whole cells, to the interior of `out`."""
    ny = padded.shape[1] - 2
    first, stop = min(max(cells, 0), ny), max(min(ny + cells, ny), 0)
    for j in range(first):
        out[j + 1] = on_line(padded[i, 1], padded[i, 2], cells - j)
    source, target = np.uint64(max(first - cells, 0) + 1), np.uint64(first + 1)
    for j in range(np.uint64(max(stop - first, 0))):
        out[target + j] = padded[i, source + j]
    for j in range(stop, ny):
        out[j + 1] = on_line(padded[i, ny], padded[i, ny - 1], j - cells - ny + 1)


@jit
def extrema(psi: Floats, k: Index, row: Index) -> tuple[float, float]:
    here, a, b, c, d = psi[k], psi[k - row], psi[k + row], psi[k - ONE], psi[k + ONE]
    lowest = smaller(smaller(smaller(a, b), smaller(c, d)), here)
    return lowest, larger(larger(larger(a, b), larger(c, d)), here)


@jit
def limited(courant: float, room_up: Floats, room_down: Floats, left: Index, right: Index) -> float:
    forwards = smaller(room_down[left], room_up[right])
    backwards = smaller(room_up[left], room_down[right])
    return courant * smaller(forwards if courant > 0 else backwards, 1.0)
