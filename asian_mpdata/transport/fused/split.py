"""The kernel's short cut for steps along one axis, with two iterations and the infinite gauge.

Every term that `general` would multiply by a zero Courant number is left out. What remains
couples a row to its neighbours at most, so both passes finish while the row is in cache.
"""

import numpy as np

from asian_mpdata._jit import jit
from asian_mpdata._types import Floats, Integers
from asian_mpdata.transport.floors import apply_floor
from asian_mpdata.transport.flow import FloorArrays
from asian_mpdata.transport.fused.cells import (
    copy,
    donor_flux,
    on_line,
    pseudo_velocity,
    shift_row,
)


@jit
def acts_along_one_axis(courant_y: Floats, diffusion: Floats) -> bool:
    for step in range(diffusion.size):
        for i in range(courant_y.shape[1] if diffusion[step] != 0 else 0):
            if courant_y[step, i] != 0:
                return False
    return True


@jit
def _corrective_share(courant: float) -> float:
    """The antidiffusive flux for each unit of difference across a face."""
    return 0.5 * (abs(courant) - courant * courant)


@jit
def advect_rows(
    padded: Floats, courant_y: Floats, shifts: Integers, moved: Floats, upwind: Floats
) -> None:
    ny = padded.shape[1] - 2
    for i in range(courant_y.size):
        courant = courant_y[i]
        if courant == 0 and shifts[i] == 0:
            continue
        shift_row(padded, i + 1, shifts[i], moved)
        moved[0] = on_line(moved[1], moved[2], 1)
        moved[ny + 1] = on_line(moved[ny], moved[ny - 1], 1)
        rising, falling = max(courant, 0.0), min(courant, 0.0)
        for j in range(ny):
            here = moved[j + 1]
            upwind[j + 1] = here - (rising * (here - moved[j]) + falling * (moved[j + 2] - here))
        upwind[0] = on_line(upwind[1], upwind[2], 1)
        upwind[ny + 1] = on_line(upwind[ny], upwind[ny - 1], 1)
        share = _corrective_share(courant)
        for j in range(ny):
            here = upwind[j + 1]
            padded[i + 1, j + 1] = here - share * ((upwind[j + 2] - here) - (here - upwind[j]))


@jit
def _diffuse(source: Floats, diffusion: float, target: Floats, carried: Floats) -> None:
    """Sweep up the rows: row i gets its first pass, and row i − 1 then its second.

    `carried` holds what the row below left behind. Writing to a second array lets LLVM prove that
    reads and writes do not overlap, without which it falls back to scalar code.
    """
    nx, ny = source.shape[0] - 2, source.shape[1] - 2
    flux, share, fix, below = carried[0], carried[1], carried[2], carried[3]
    for j in range(ny):
        flux[j] = share[j] = fix[j] = below[j] = 0.0
        source[nx + 1, j + 1] = source[nx, j + 1]
    for i in range(nx):
        for j in range(ny):
            here, above = source[i + 1, j + 1], source[i + 2, j + 1]
            courant = pseudo_velocity(here, above, diffusion)
            flux_above = donor_flux(here, above, courant)
            here -= flux_above - flux[j]
            fix_below = share[j] * (here - below[j])
            target[i, j + 1] = below[j] - (fix_below - fix[j])
            flux[j], share[j] = flux_above, _corrective_share(courant)
            fix[j], below[j] = fix_below, here
    for j in range(ny):
        target[nx, j + 1] = below[j] + fix[j]


@jit
def advance(
    padded: Floats,
    courant_y: Floats,
    shifts: Integers,
    diffusion: Floats,
    repeats: int,
    floor: FloorArrays,
) -> None:
    field, spare = padded, np.zeros_like(padded)
    carried = np.empty((4, padded.shape[1]))
    moved, upwind = carried[0], carried[1]
    for count in range(diffusion.size * repeats):
        step = count % diffusion.size
        advect_rows(field, courant_y[step], shifts[step], moved, upwind)
        if diffusion[step] != 0:
            _diffuse(field, diffusion[step], spare, carried)
            field, spare = spare, field
        apply_floor(field, 1, floor, step)
    copy(field.ravel(), padded.ravel())
