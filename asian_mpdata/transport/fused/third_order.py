"""MPDATA's third-order terms (Margolin & Smolarkiewicz 1998), on the flat fields of `general`.

Each corrective Courant number gains

    (3 C |C| − 2 C³ − C) / 6 × ∂²ψ/∂n² / ψ  +  C̄ (|C| − 2 C²) / 2 × ∂²ψ/∂n∂t / ψ

in units of cells, where n runs along C, and t along the mean Courant number C̄ of the other axis.
"""

import numpy as np

from asian_mpdata._jit import jit
from asian_mpdata._types import Floats
from asian_mpdata.transport.fused.cells import EPSILON
from asian_mpdata.transport.fused.halos import second_halo


@jit
def curvature_share(courant: float) -> float:
    """The factor on ∂²ψ/∂n² / ψ."""
    return courant * (3 * abs(courant) - 2 * courant * courant - 1) / 6


@jit
def _terms(
    courant: float,
    across: float,
    line: tuple[float, float, float, float],
    corners: tuple[float, float, float, float],
    gauge: bool,
) -> float:
    """`line` is the four cells along the axis. `corners` flank the face, behind and then ahead."""
    a, b, c, d = line
    bend = 2 * (d - c - b + a) / (4.0 if gauge else a + b + c + d + EPSILON)
    a, b, c, d = corners
    twist = 2 * (d - c - b + a) / (4.0 if gauge else a + b + c + d)
    mixed = across / 8 * (abs(courant) - 2 * courant * courant)
    return curvature_share(courant) * bend + mixed * twist


@jit
def add_third_order(
    psi: Floats, cx: Floats, cy: Floats, gauge: bool, linear: bool, ax: Floats, ay: Floats
) -> None:
    """All are by row and column, with the halo and the spare row."""
    nx, ny = psi.shape[0] - 3, psi.shape[1] - 2
    under, over, wide = np.empty(ny + 2), np.empty(ny + 2), np.empty(ny + 4)
    for j in range(ny + 2):
        under[j] = psi[0, j] if linear else second_halo(psi[:, j], 0, 1, False)
        over[j] = psi[nx + 1, j] if linear else second_halo(psi[:, j], nx + 1, -1, False)
    for i in range(1, nx + 2):
        far, left, right = psi[i - 2] if i > 1 else under, psi[i - 1], psi[i]
        beyond = psi[i + 1] if i <= nx else over
        for j in range(ny):
            across = cy[i - 1, j + 1] + cy[i - 1, j + 2] + cy[i, j + 1] + cy[i, j + 2]
            line = (far[j + 1], left[j + 1], right[j + 1], beyond[j + 1])
            corners = (left[j], right[j], left[j + 2], right[j + 2])
            ax[i, j + 1] += _terms(cx[i, j + 1], across, line, corners, gauge)
    for i in range(1, nx + 1):
        wide[0], wide[-1] = (
            second_halo(psi[i], 0, 1, linear),
            second_halo(psi[i], ny + 1, -1, linear),
        )
        for j in range(ny + 2):
            wide[j + 1] = psi[i, j]
        for j in range(ny + 1):
            across = cx[i, j] + cx[i + 1, j] + cx[i, j + 1] + cx[i + 1, j + 1]
            line = (wide[j], wide[j + 1], wide[j + 2], wide[j + 3])
            corners = (psi[i - 1, j], psi[i - 1, j + 1], psi[i + 1, j], psi[i + 1, j + 1])
            ay[i, j + 1] += _terms(cy[i, j + 1], across, line, corners, gauge)
