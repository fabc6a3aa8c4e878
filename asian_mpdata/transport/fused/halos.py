"""Halo cells, which continue a field past its edges as PyMPDATA's boundary conditions do."""

from asian_mpdata._jit import jit
from asian_mpdata._types import Floats
from asian_mpdata.transport.fused.cells import larger, on_line

# Below this, PyMPDATA's `Extrapolated` takes a difference for zero.
_FLAT = 1e-10


@jit
def _ratio(edge: float, inner: float, innermost: float) -> float:
    before = inner - innermost
    return (edge - inner) / before if abs(before) > _FLAT else 0.0


@jit
def _extrapolated(edge: float, inner: float, innermost: float) -> float:
    """Successive differences keep their ratio, and the result is not negative."""
    return larger(edge + (edge - inner) * _ratio(edge, inner, innermost), 0.0)


@jit
def second_halo(line: Floats, halo: int, inward: int, linear: bool) -> float:
    """The cell beyond the first halo, which is at this index."""
    first, edge, inner = line[halo], line[halo + inward], line[halo + 2 * inward]
    if linear:
        return on_line(first, edge, 1)
    return larger(first + (first - edge) * _ratio(edge, inner, line[halo + 3 * inward]), 0.0)


@jit
def fill_scalar(cells: Floats, linear: bool) -> None:
    """Along x first, then along y, which also gives the corners."""
    nx, ny = cells.shape[0] - 2, cells.shape[1] - 2
    for halo, edge, inward in ((0, 1, 1), (nx + 1, nx, -1)):
        out, near = cells[halo], cells[edge]
        inner, innermost = cells[edge + inward], cells[edge + 2 * inward]
        for j in range(ny + 2):
            out[j] = near[j] if linear else _extrapolated(near[j], inner[j], innermost[j])
    for i in range(nx + 2):
        if linear:
            cells[i, 0] = on_line(cells[i, 1], cells[i, 2], 1)
            cells[i, ny + 1] = on_line(cells[i, ny], cells[i, ny - 1], 1)
        else:
            cells[i, 0] = _extrapolated(cells[i, 1], cells[i, 2], cells[i, 3])
            cells[i, ny + 1] = _extrapolated(cells[i, ny], cells[i, ny - 1], cells[i, ny - 2])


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
