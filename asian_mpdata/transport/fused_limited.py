"""The kernel's short cut for the paper's options in a steady flow: two iterations, limited.

`fused_general` keeps corrective Courant numbers for further iterations, and so works out each flux
several times. Here only the fluxes are kept, and the flow in y is one number for each row.
Rows start on a vector's boundary and are whole vectors long; cells past the halo hold rubbish.
"""

import numpy as np

from asian_mpdata._jit import jit
from asian_mpdata._types import Floats
from asian_mpdata.transport.edges import HaloRule
from asian_mpdata.transport.fused_cells import (
    EPSILON,
    ONE,
    donor_flux,
    extrema,
    fill_scalar,
    for_limiter,
    larger,
    limited,
    pseudo_velocity,
)

_LANES = 4


@jit
def _row(i: int, width: int) -> range:
    first = np.uint64(i * width + _LANES)
    return range(first, first + np.uint64(width - 2 * _LANES))


@jit
def _flow_in_x(
    psi: Floats, width: int, courant_x: float, diffusion: float, cx: Floats, fx: Floats
) -> None:
    row = np.uint64(width)
    for k in range(row, np.uint64(psi.size)):
        left, right = psi[k - row], psi[k]
        cx[k] = courant = courant_x + pseudo_velocity(left, right, diffusion)
        fx[k] = donor_flux(left, right, courant)


@jit
def _upwind(psi: Floats, width: int, fx: Floats, cy: Floats, out: Floats) -> None:
    row = np.uint64(width)
    for i in range(1, cy.size - 1):
        courant, upstream = cy[i], np.uint64(cy[i] > 0)
        for k in _row(i, width):
            along_y = courant * (psi[k - upstream] - psi[k + ONE - upstream])
            out[k] = psi[k] + (fx[k] - fx[k + row]) + along_y


@jit
def _corrective_flux(
    share: float, cross: float, left: float, right: float, ahead: float, behind: float
) -> float:
    """The donor-cell flux of share × A − cross × B, as in `fused_general`."""
    pair, flanks = right + left + EPSILON, ahead + behind + EPSILON
    top = share * (right - left) * flanks - cross * (ahead - behind) * pair
    return donor_flux(left, right, top / (pair * flanks))


@jit
def _correct(psi: Floats, width: int, cx: Floats, cy: Floats, fx: Floats, fy: Floats) -> None:
    row = np.uint64(width)
    for i in range(1, cy.size):
        across = 0.25 * (cy[i - 1] + cy[i])
        for k in _row(i, width):
            courant, left = cx[k], k - row
            ahead, behind = psi[k + ONE] + psi[left + ONE], psi[k - ONE] + psi[left - ONE]
            share = abs(courant) - courant * courant
            fx[k] = _corrective_flux(share, courant * across, psi[left], psi[k], ahead, behind)
        if i == cy.size - 1:
            break
        share, eighth = abs(cy[i]) - cy[i] * cy[i], 0.125 * cy[i]
        for k in _row(i, width):
            left = k - ONE
            cross = eighth * (cx[left] + cx[left + row] + (cx[k] + cx[k + row]))
            ahead, behind = psi[k + row] + psi[left + row], psi[k - row] + psi[left - row]
            fy[k] = _corrective_flux(share, cross, psi[left], psi[k], ahead, behind)


@jit
def _headroom(
    start: Floats, psi: Floats, width: int, fx: Floats, fy: Floats, up: Floats, down: Floats
) -> None:
    row = np.uint64(width)
    for k in range(row, np.uint64(psi.size - width)):
        (low_start, high_start), (low, high) = extrema(start, k, row), extrema(psi, k, row)
        a, b, c, d = fx[k], fx[k + row], fy[k], fy[k + ONE]
        a_up, b_up, c_up, d_up = larger(a, 0.0), larger(b, 0.0), larger(c, 0.0), larger(d, 0.0)
        inflow = a_up + (b_up - b) + (c_up + (d_up - d)) + EPSILON
        outflow = b_up + (a_up - a) + (d_up + (c_up - c)) + EPSILON
        up[k] = (larger(high_start, high) - psi[k]) / inflow
        down[k] = (psi[k] - (low if low < low_start else low_start)) / outflow


@jit
def _finish(
    psi: Floats, width: int, up: Floats, down: Floats, fx: Floats, fy: Floats, out: Floats
) -> None:
    row = np.uint64(width)
    for i in range(1, psi.size // width):
        for k in _row(i, width):
            fx[k] = limited(fx[k], up, down, k - row, k)
            fy[k] = limited(fy[k], up, down, k - ONE, k)
        for k in _row(i - 1, width):
            out[k] = psi[k] + (fx[k] - fx[k + row]) + (fy[k] - fy[k + ONE])


@jit
def _cells(flat: Floats, nx: int, ny: int) -> Floats:
    return flat.reshape((nx + 2, -1))[:, _LANES - 1 : _LANES + ny + 1]


@jit
def advance(
    padded: Floats,
    courant_x: float,
    courant_y: Floats,
    diffusion: float,
    repeats: int,
    rule: HaloRule,
) -> None:
    nx, ny = padded.shape[0] - 2, padded.shape[1] - 2
    width = _LANES * (ny // _LANES + 3)
    size = (nx + 2) * width
    start, psi, cx, down = np.zeros(size), np.zeros(size), np.zeros(size), np.zeros(size)
    fx, fy, cy = np.zeros(size), np.zeros(size), np.empty(nx + 2)
    # The flow in x is done with by the time that the room above is needed.
    up = cx
    field, first_pass = _cells(start, nx, ny), _cells(psi, nx, ny)
    rising, falling = _cells(up, nx, ny), _cells(down, nx, ny)
    for i in range(nx + 2):
        cy[i] = courant_y[min(max(i - 1, 0), nx - 1)]
        for j in range(ny + 2):
            field[i, j] = padded[i, j]
    for _ in range(repeats):
        fill_scalar(field, rule)
        _flow_in_x(start, width, courant_x, diffusion, cx, fx)
        _upwind(start, width, fx, cy, psi)
        fill_scalar(first_pass, rule)
        for k in range(_LANES, size, width):
            cx[k - 1], cx[k + ny] = cx[k], cx[k + ny - 1]
        _correct(psi, width, cx, cy, fx, fy)
        _headroom(start, psi, width, fx, fy, up, down)
        fill_scalar(rising, for_limiter(rule))
        fill_scalar(falling, for_limiter(rule))
        _finish(psi, width, up, down, fx, fy, start)
    for i in range(nx + 2):
        for j in range(ny + 2):
            padded[i, j] = field[i, j]
