"""What the fused kernels share: pieces of a step, and the halo cells."""

import numpy as np

from asian_mpdata._jit import jit
from asian_mpdata._types import Floats
from asian_mpdata.transport.edges import (
    FLAT,
    LEVEL,
    LOWEST_EXTRAPOLATION,
    STRAIGHT,
    Growth,
    HaloRule,
)

# ── Pieces that the general kernel and its short cut share.
#
# A padded field has one halo cell on each side. Indices in inner loops are unsigned or counted from
# zero: a test for negative indices would stop LLVM from vectorising.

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


# ── Halo cells, which continue a field past its edges as PyMPDATA's boundary conditions do.


@jit
def _ratio(edge: float, inner: float, innermost: float) -> float:
    before = inner - innermost
    return (edge - inner) / before if abs(before) > FLAT else 0.0


@jit
def extrapolated(edge: float, inner: float, innermost: float) -> float:
    """Successive differences keep their ratio, and the result is not negative."""
    return larger(edge + (edge - inner) * _ratio(edge, inner, innermost), 0.0)


@jit
def growth_within(bounds: Growth, edge: float, inner: float, innermost: float) -> float:
    """Give the ratio of successive differences, held within these bounds."""
    least, most = bounds
    return least if least == most else smaller(larger(_ratio(edge, inner, innermost), least), most)


@jit
def second_halo(line: Floats, halo: int, inward: int, linear: bool, growth: Growth) -> float:
    """The cell beyond the first halo, which is at this index."""
    first, edge, inner = line[halo], line[halo + inward], line[halo + 2 * inward]
    if linear:
        return on_line(first, edge, growth_within(growth, first, edge, inner))
    return larger(first + (first - edge) * _ratio(edge, inner, line[halo + 3 * inward]), 0.0)


@jit
def fill_scalar(cells: Floats, rule: HaloRule) -> None:
    """Along x first, then along y, which also gives the corners."""
    nx, ny = cells.shape[0] - 2, cells.shape[1] - 2
    linear, down, up, left, right = rule
    for halo, edge, inward, growth in ((0, 1, 1, down), (nx + 1, nx, -1, up)):
        out, near = cells[halo], cells[edge]
        inner, innermost = cells[edge + inward], cells[edge + 2 * inward]
        for j in range(ny + 2):
            if linear:
                out[j] = on_line(
                    near[j], inner[j], growth_within(growth, near[j], inner[j], innermost[j])
                )
            else:
                out[j] = extrapolated(near[j], inner[j], innermost[j])
    for i in range(nx + 2):
        if linear:
            cells[i, 0] = on_line(cells[i, 1], cells[i, 2], left[0])
            cells[i, ny + 1] = on_line(cells[i, ny], cells[i, ny - 1], right[0])
        else:
            cells[i, 0] = extrapolated(cells[i, 1], cells[i, 2], cells[i, 3])
            cells[i, ny + 1] = extrapolated(cells[i, ny], cells[i, ny - 1], cells[i, ny - 2])


@jit
def for_limiter(rule: HaloRule) -> HaloRule:
    """Give the rule for the limiter's shares, which stay flat past straight edges in x."""
    return rule[0], LEVEL, LEVEL, STRAIGHT, STRAIGHT


@jit
def fill_vector(along_x: Floats, along_y: Floats, width: int) -> None:
    """Each flat component, with its spare row, keeps its edge value across the other axis."""
    for start in range(0, along_x.size, width):
        along_x[start] = along_x[start + 1]
        along_x[start + width - 1] = along_x[start + width - 2]
    rows = along_y.reshape((-1, width))
    for j in range(width):
        rows[0, j] = rows[1, j]
        rows[-2, j] = rows[-3, j]
