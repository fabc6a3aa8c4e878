"""The fused kernel for any flow and any of the scheme's options."""

import numpy as np

from asian_mpdata._jit import jit
from asian_mpdata._types import Floats, Integers
from asian_mpdata.transport.edges import HaloRule
from asian_mpdata.transport.floors import apply_floor
from asian_mpdata.transport.flow import FloorArrays
from asian_mpdata.transport.fused_cells import (
    EPSILON,
    ONE,
    copy,
    donor_flux,
    extrema,
    fill_scalar,
    fill_vector,
    for_limiter,
    larger,
    limited,
    pseudo_velocity,
    second_halo,
    shift_row,
    smaller,
)

# ── MPDATA's third-order terms (Margolin & Smolarkiewicz 1998), on the kernel's flat fields.
#
# Each corrective Courant number gains
#
#     (3 C |C| − 2 C³ − C) / 6 × ∂²ψ/∂n² / ψ  +  C̄ (|C| − 2 C²) / 2 × ∂²ψ/∂n∂t / ψ
#
# in units of cells, where n runs along C, and t along the mean Courant number C̄ of the other axis.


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
    psi: Floats, cx: Floats, cy: Floats, gauge: bool, rule: HaloRule, ax: Floats, ay: Floats
) -> None:
    """All are by row and column, with the halo and the spare row."""
    nx, ny = psi.shape[0] - 3, psi.shape[1] - 2
    linear, down, up, before, after = rule
    under, over, wide = np.empty(ny + 2), np.empty(ny + 2), np.empty(ny + 4)
    for j in range(ny + 2):
        under[j] = second_halo(psi[:, j], 0, 1, linear, down)
        over[j] = second_halo(psi[:, j], nx + 1, -1, linear, up)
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
            second_halo(psi[i], 0, 1, linear, before),
            second_halo(psi[i], ny + 1, -1, linear, after),
        )
        for j in range(ny + 2):
            wide[j + 1] = psi[i, j]
        for j in range(ny + 1):
            across = cx[i, j] + cx[i + 1, j] + cx[i, j + 1] + cx[i + 1, j + 1]
            line = (wide[j], wide[j + 1], wide[j + 2], wide[j + 3])
            corners = (psi[i - 1, j], psi[i - 1, j + 1], psi[i + 1, j], psi[i + 1, j + 1])
            ay[i, j + 1] += _terms(cy[i, j + 1], across, line, corners, gauge)


# ── One MPDATA step for any flow: Smolarkiewicz 1984, limited as in Smolarkiewicz & Grabowski
# 1990.
#
# Fields are flat, with rows `width` long. At index k, a vector's x component lies on the face
# between cells k − width and k, and its y component on the face between k − 1 and k. Each stage is
# one long loop with no branch. It runs through the halo columns too, whose values are then
# replaced.


@jit
def _cells(field: Floats, width: int, extra_rows: int) -> range:
    """The interior rows, and with one extra row the faces above the last of them."""
    return range(np.uint64(width + 1), np.uint64(field.size - (2 - extra_rows) * width - 1))


@jit
def _fill_halo(field: Floats, width: int, rule: HaloRule) -> None:
    fill_scalar(field.reshape((-1, width))[:-1], rule)


@jit
def _add_pseudo_velocity(
    psi: Floats, width: int, courant_x: float, diffusion: float, cx: Floats
) -> None:
    row = np.uint64(width)
    for k in _cells(psi, width, 1):
        cx[k] = courant_x + pseudo_velocity(psi[k - row], psi[k], diffusion)


@jit
def _flux(left: float, right: float, courant: float, gauge: bool) -> float:
    """Under the infinite gauge, a corrective Courant number is itself the flux."""
    return courant if gauge else donor_flux(left, right, courant)


@jit
def donor_cell(psi: Floats, width: int, cx: Floats, cy: Floats, gauge: bool, out: Floats) -> None:
    row = np.uint64(width)
    for k in _cells(psi, width, 0):
        here = psi[k]
        along_x = _flux(psi[k - row], here, cx[k], gauge)
        along_x -= _flux(here, psi[k + row], cx[k + row], gauge)
        along_y = _flux(psi[k - ONE], here, cy[k], gauge)
        along_y -= _flux(here, psi[k + ONE], cy[k + ONE], gauge)
        out[k] = here + along_x + along_y


@jit
def _quotients(a: float, b: float, c: float, d: float) -> tuple[float, float]:
    """a / b and c / d for the price of one division, the slowest instruction here."""
    reciprocal = 1 / (b * d)
    return a * d * reciprocal, c * b * reciprocal


@jit
def _antidiffusive(
    courant: float,
    across: float,
    left: float,
    right: float,
    ahead: float,
    behind: float,
    gauge: bool,
) -> tuple[float, float]:
    """(|C| − C²) A − C C̄ B (Smolarkiewicz 1984), as a numerator and a denominator.

    `across` is the sum of the four nearest Courant numbers of the other axis. `ahead` and
    `behind` are the sums of the two cells that flank the face on either side along that axis.
    """
    along = (abs(courant) - courant * courant) * (right - left)
    cross = 0.125 * courant * across * (ahead - behind)
    if gauge:
        return 0.5 * along - 0.25 * cross, 1.0
    pair, flanks = right + left + EPSILON, ahead + behind + EPSILON
    return along * flanks - cross * pair, pair * flanks


@jit
def _antidiffuse(
    psi: Floats, width: int, cx: Floats, cy: Floats, gauge: bool, ax: Floats, ay: Floats
) -> None:
    row = np.uint64(width)
    for k in _cells(psi, width, 1):
        left = k - row
        across = cy[left] + cy[left + ONE] + cy[k] + cy[k + ONE]
        ahead, behind = psi[k + ONE] + psi[left + ONE], psi[k - ONE] + psi[left - ONE]
        top_x, bottom_x = _antidiffusive(cx[k], across, psi[left], psi[k], ahead, behind, gauge)
        left = k - ONE
        across = cx[left] + cx[left + row] + cx[k] + cx[k + row]
        ahead, behind = psi[k + row] + psi[left + row], psi[k - row] + psi[left - row]
        top_y, bottom_y = _antidiffusive(cy[k], across, psi[left], psi[k], ahead, behind, gauge)
        ax[k], ay[k] = _quotients(top_x, bottom_x, top_y, bottom_y)


@jit
def headroom(
    start: Floats,
    psi: Floats,
    width: int,
    ax: Floats,
    ay: Floats,
    gauge: bool,
    room_up: Floats,
    room_down: Floats,
) -> None:
    """β↑ and β↓: the share of its inflow and outflow that takes a cell to a local extremum."""
    row = np.uint64(width)
    for k in _cells(psi, width, 0):
        here = psi[k]
        low_start, high_start = extrema(start, k, row)
        low_now, high_now = extrema(psi, k, row)
        a = _flux(psi[k - row], here, ax[k], gauge)
        b = -_flux(here, psi[k + row], ax[k + row], gauge)
        c = _flux(psi[k - ONE], here, ay[k], gauge)
        d = -_flux(here, psi[k + ONE], ay[k + ONE], gauge)
        inflow = larger(a, 0.0) + larger(b, 0.0) + larger(c, 0.0) + larger(d, 0.0) + EPSILON
        outflow = EPSILON - (smaller(a, 0.0) + smaller(b, 0.0) + smaller(c, 0.0) + smaller(d, 0.0))
        rise, fall = larger(high_start, high_now) - here, here - smaller(low_start, low_now)
        room_up[k], room_down[k] = _quotients(rise, inflow, fall, outflow)


@jit
def limit(width: int, room_up: Floats, room_down: Floats, ax: Floats, ay: Floats) -> None:
    row = np.uint64(width)
    for k in _cells(ax, width, 1):
        ax[k] = limited(ax[k], room_up, room_down, k - row, k)
        ay[k] = limited(ay[k], room_up, room_down, k - ONE, k)


@jit
def advance(
    padded: Floats,
    courant_x: Floats,
    courant_y: Floats,
    shifts: Integers,
    diffusion: Floats,
    repeats: int,
    floor: FloorArrays,
    faces: Floats,
    n_iters: int,
    nonoscillatory: bool,
    gauge: bool,
    third_order: bool,
    rule: HaloRule,
) -> None:
    """Take the steps. Unless `faces` is empty, its two flat rows stand for the steady flow."""
    # A spare row at the end lets one loop serve the faces of both axes.
    size, width = padded.size + padded.shape[1], padded.shape[1]
    start, psi, spare = np.zeros(size), np.zeros(size), np.zeros(size)
    copy(padded.ravel(), start)
    flow_x, flow_y = np.zeros(size), np.zeros(size)
    ax, ay, next_x, next_y = np.zeros(size), np.zeros(size), np.zeros(size), np.zeros(size)
    room_up, room_down = np.zeros(size), np.zeros(size)
    moved = np.zeros(width)
    for count in range(diffusion.size * repeats):
        step = count % diffusion.size
        rows = start.reshape((-1, width))
        for i in range(shifts.shape[1]):
            if shifts[step, i] != 0:
                shift_row(rows, i + 1, shifts[step, i], moved)
                copy(moved, rows[i + 1])
            if count == 0 or diffusion.size > 1:
                flow_y[(i + 1) * width : (i + 2) * width] = courant_y[step, i]

        _fill_halo(start, width, rule)
        _add_pseudo_velocity(start, width, courant_x[step], diffusion[step], flow_x)
        if faces.size:
            for k in range(size):
                flow_x[k] = faces[0, k] + (flow_x[k] if diffusion[step] != 0 else 0.0)
            copy(faces[1], flow_y)
        cx, cy = flow_x, flow_y
        donor_cell(start, width, cx, cy, False, psi)
        for _ in range(n_iters - 1):
            _fill_halo(psi, width, rule)
            fill_vector(cx, cy, width)
            _antidiffuse(psi, width, cx, cy, gauge, ax, ay)
            if third_order:
                shape = (-1, width)
                flows = cx.reshape(shape), cy.reshape(shape)
                corrections = ax.reshape(shape), ay.reshape(shape)
                add_third_order(psi.reshape(shape), *flows, gauge, rule, *corrections)
            if nonoscillatory:
                headroom(start, psi, width, ax, ay, gauge, room_up, room_down)
                _fill_halo(room_up, width, for_limiter(rule))
                _fill_halo(room_down, width, for_limiter(rule))
                limit(width, room_up, room_down, ax, ay)
            donor_cell(psi, width, ax, ay, gauge, spare)
            psi, spare = spare, psi
            cx, cy = ax, ay
            ax, ay, next_x, next_y = next_x, next_y, ax, ay
        start, psi = psi, start
        apply_floor(start.reshape((-1, width)), 1, floor, step)
    copy(start[: padded.size], padded.ravel())
