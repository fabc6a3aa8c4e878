"""The kernel of the fully third-order MPDATA, from the equations of Waruszewski et al. 2018.

A step has two passes. The first is UPWIND with the Courant field U, and leaves ψ. Let δ be the
difference and M the mean of two neighbours, let D[U, q] be the divergence of Uq, and let R be
D[U, ψ]. The second pass is UPWIND with this Courant number, where δ, M and U are across the face:

    V₂ = ½ |U| δψ / m₂ − ½ U R / m₆
    V  = V₂ + ½ |V₂| δψ / m₂ − U Mδ²ψ / 6m₄ − δψ MδU / 12m₂ − δ²U / 24
         + ½ |U| δR / m₈ − U D[U, R] / 3m₈ + Ü / 24 + (U D[U̇, ψ] − U̇ R) / 12m₆

Each m is the mean of ψ over so many cells. U̇ and Ü are the derivatives of U in time, per step.

A field may be *lifted* by a constant. The kernel takes the limit of an infinite constant, in which
each m is that constant. The second pass then has the flux V × m, and is linear in the field. What
is left of the pseudo-velocity is the flux P = −μ δψ, and its divergence δP joins R.

Fields are flat, as in `fused_general`, but have a halo of two cells. Index k also stands for the
corner of cell k that is lowest on both axes.
"""

import numpy as np

from asian_mpdata._jit import inlined, jit
from asian_mpdata._types import Floats
from asian_mpdata.transport.edges import LOWEST_EXTRAPOLATION, Growth, HaloRule
from asian_mpdata.transport.fused_cells import (
    EPSILON,
    ONE,
    Index,
    copy,
    extrapolated,
    growth_within,
    larger,
    pseudo_velocity,
)
from asian_mpdata.transport.fused_general import donor_cell, headroom, limit

HALO = 2
#: The number of flat arrays that `advance` works in.
WORK_ARRAYS = 11

#: The distance in memory to the next cell across a face, and to the next one along it.
Strides = tuple[Index, Index]
#: The Courant numbers across the faces of one axis, and across those of the other.
Courant = tuple[Floats, Floats]
#: One quantity, at the cells' centres and at their corners.
Staggered = tuple[Floats, Floats]


@inlined
def _next_cell(
    near: float, inner: float, innermost: float, straight: bool, growth: Growth
) -> float:
    if straight:
        return near + (near - inner) * growth_within(growth, near, inner, innermost)
    return extrapolated(near, inner, innermost)


@jit
def _fill_halo(
    flat: Floats, cy: Floats, width: int, rule: HaloRule, lifted: bool, limited: bool
) -> None:
    cells, (straight, down, up, left, right) = flat.reshape((-1, width))[:-1], rule
    lowest = LOWEST_EXTRAPOLATION
    if lifted:
        lowest = 0.0 if limited else -np.inf
    rows = len(cells)
    for i, inward, growth in ((1, 1, down), (0, 1, down), (rows - 2, -1, up), (rows - 1, -1, up)):
        out, a, b, c = cells[i], cells[i + inward], cells[i + 2 * inward], cells[i + 3 * inward]
        for j in range(width):
            out[j] = larger(_next_cell(a[j], b[j], c[j], straight, growth), lowest)
    for i in range(rows):
        # The price may be read at the first column, where a straight line would cost an order.
        # A cubic is stable only where the flow leaves the grid.
        is_curved = lifted and straight and cy[i * width + HALO] < 0
        for j, inward in ((1, 1), (0, 1), (width - 2, -1), (width - 1, -1)):
            a, b, c = cells[i, j + inward], cells[i, j + 2 * inward], cells[i, j + 3 * inward]
            if is_curved and inward == 1:
                beyond = 4 * (a + c) - 6 * b - cells[i, j + 4]
            else:
                beyond = _next_cell(a, b, c, straight, left if inward == 1 else right)
            cells[i, j] = larger(beyond, lowest)


@jit
def _keep_edge_values(flat: Floats, width: int) -> None:
    cells = flat.reshape((-1, width))[:-1]
    copy(cells[HALO], cells[HALO - 1])
    copy(cells[-HALO - 1], cells[-HALO])
    for row in cells:
        row[HALO - 1], row[-HALO] = row[HALO], row[-HALO - 1]


@inlined
def _inside(flat: Floats, width: int, margin: int) -> range:
    """Give the indices of all rows but the spare one, less so many at each end."""
    return range(np.uint64(margin * (width + 1)), np.uint64(flat.size - (margin + 1) * width))


@inlined
def _faces(flat: Floats, width: int) -> range:
    """Give the indices of the interior rows, and of the faces above the last of them."""
    return range(np.uint64(HALO * (width + 1)), np.uint64(flat.size - HALO * (width + 1)))


@inlined
def _divergence_at_centre(q: Floats, cx: Floats, cy: Floats, k: Index, row: Index) -> float:
    along_x = cx[k + row] * (q[k + row] + q[k]) - cx[k] * (q[k] + q[k - row])
    along_y = cy[k + ONE] * (q[k + ONE] + q[k]) - cy[k] * (q[k] + q[k - ONE])
    return 0.5 * (along_x + along_y)


@inlined
def _corner_difference(q: Floats, u: Floats, k: Index, a: Index, s: Index) -> float:
    """Give δ(Uq) at a corner, along the axis whose stride is `a`."""
    on_corner = u[k] + u[k - s]
    ahead = (on_corner + u[k + a] + u[k + a - s]) * (q[k] + q[k - s])
    behind = (on_corner + u[k - a] + u[k - a - s]) * (q[k - a] + q[k - a - s])
    return 0.125 * (ahead - behind)


@inlined
def _divergence_on_face(q: Staggered, courant: Courant, k: Index, strides: Strides) -> float:
    (centres, corners), (u, w), (a, s) = q, courant, strides
    across = (u[k + a] + u[k]) * centres[k] - (u[k] + u[k - a]) * centres[k - a]
    along = (w[k + s] + w[k + s - a]) * corners[k + s] - (w[k] + w[k - a]) * corners[k]
    return 0.5 * (across + along)


@inlined
def _mean_at_corner(q: Floats, k: Index, row: Index) -> float:
    return 0.25 * (q[k] + q[k - ONE] + q[k - row] + q[k - row - ONE])


@jit
def _add_pseudo_velocity(
    psi: Floats, width: int, cx: Floats, diffusion: float, out: Floats
) -> None:
    row = np.uint64(width)
    for k in range(row, np.uint64(psi.size - width)):
        out[k] = cx[k] + pseudo_velocity(psi[k - row], psi[k], diffusion)


@jit
def _half_step(
    psi: Floats, width: int, cx: Floats, cy: Floats, diffusion: float, out: Floats
) -> None:
    row = np.uint64(width)
    for k in _inside(psi, width, HALO):
        gained = diffusion * (psi[k + row] - 2 * psi[k] + psi[k - row])
        out[k] = psi[k] + 0.5 * (gained - _divergence_at_centre(psi, cx, cy, k, row))


@jit
def _diffuse(middle: Floats, width: int, diffusion: float, loss: Floats, psi: Floats) -> None:
    """Find δP from the field at the middle of the step, and take that loss from ψ."""
    row = np.uint64(width)
    for k in _inside(psi, width, 1):
        loss[k] = -diffusion * (middle[k + row] - 2 * middle[k] + middle[k - row])
        psi[k] -= loss[k]


@jit
def _stagger(
    psi: Staggered, width: int, cx: Floats, cy: Floats, loss: Floats, r: Staggered
) -> None:
    """Write ψ at the corners, and R at the centres and the corners."""
    row, (cells, corners), (r_cells, r_corners) = np.uint64(width), psi, r
    # Each loop writes one array, as LLVM would not vectorise a loop that wrote all three.
    for k in _inside(cells, width, 1):
        corners[k] = _mean_at_corner(cells, k, row)
    for k in _inside(cells, width, 1):
        r_cells[k] = _divergence_at_centre(cells, cx, cy, k, row) + loss[k]
    for k in _inside(cells, width, 1):
        along_x = _corner_difference(cells, cx, k, row, ONE)
        along_y = _corner_difference(cells, cy, k, ONE, row)
        r_corners[k] = along_x + along_y + _mean_at_corner(loss, k, row)


@inlined
def _reciprocal_means(psi: Floats, k: Index, strides: Strides) -> tuple[float, float, float, float]:
    """Give 1 / m₂, 1 / m₄, 1 / m₆ and 1 / m₈, for the price of one division."""
    a, s = strides
    pair = psi[k] + psi[k - a]
    line = pair + psi[k + a] + psi[k - a - a]
    flanks = psi[k + s] + psi[k - s] + psi[k - a + s] + psi[k - a - s]
    m2, m4 = pair / 2 + EPSILON, line / 4 + EPSILON
    m6, m8 = (pair + flanks) * (1 / 6) + EPSILON, (line + flanks) / 8 + EPSILON
    whole = 1 / (m2 * m4 * (m6 * m8))
    first, second = whole * (m6 * m8), whole * (m2 * m4)
    return first * m4, first * m2, second * m8, second * m6


@inlined
def _terms(
    psi: Staggered, r: Staggered, courant: Courant, k: Index, strides: Strides
) -> tuple[float, float, float, float, float, float]:
    """Give δψ, and the terms of V in a steady flow, apart from those with V₂ or |U| δψ.

    The terms are those that are divided by m₂, m₄, m₆ and m₈, and last the one that is not.
    """
    cells, u, a = psi[0], courant[0], strides[0]
    rise = cells[k] - cells[k - a]
    bend = 0.5 * (cells[k + a] - cells[k] - cells[k - a] + cells[k - a - a])
    r_on_face = _divergence_on_face(psi, courant, k, strides)
    r_carried = _divergence_on_face(r, courant, k, strides)
    return (
        rise,
        -(1 / 24) * rise * (u[k + a] - u[k - a]),
        -(1 / 6) * u[k] * bend,
        -0.5 * u[k] * r_on_face,
        0.5 * abs(u[k]) * (r[0][k] - r[0][k - a]) - (1 / 3) * u[k] * r_carried,
        -(1 / 24) * (u[k + a] - 2 * u[k] + u[k - a]),
    )


@jit
def _corrective_courant(
    psi: Staggered, r: Staggered, courant: Courant, width: int, strides: Strides, out: Floats
) -> None:
    u = courant[0]
    for k in _faces(out, width):
        rise, over_2, over_4, over_6, over_8, plain = _terms(psi, r, courant, k, strides)
        by_2, by_4, by_6, by_8 = _reciprocal_means(psi[0], k, strides)
        second_order = 0.5 * abs(u[k]) * rise * by_2 + over_6 * by_6
        third_order = (0.5 * abs(second_order) * rise + over_2) * by_2 + over_4 * by_4
        out[k] = second_order + third_order + over_8 * by_8 + plain


@jit
def _corrective_flux(
    psi: Staggered,
    r: Staggered,
    courant: Courant,
    loss: Floats,
    loss_share: float,
    width: int,
    strides: Strides,
    out: Floats,
) -> None:
    """Write V × m for a lifted field. `loss_share` is the factor on δ²P."""
    cells, u, a = psi[0], courant[0], strides[0]
    for k in _faces(out, width):
        rise, over_2, over_4, over_6, over_8, plain = _terms(psi, r, courant, k, strides)
        carried = over_2 + over_4 + over_6 + over_8 + plain * 0.5 * (cells[k] + cells[k - a])
        diffused = loss_share * (loss[k] - loss[k - a]) - 0.25 * u[k] * (loss[k] + loss[k - a])
        out[k] = 0.5 * abs(u[k]) * rise + carried + diffused


@jit
def _add_unsteady(
    psi: Staggered,
    courant: Courant,
    rate: Courant,
    acceleration: Floats,
    width: int,
    strides: Strides,
    lifted: bool,
    out: Floats,
) -> None:
    cells, u, a = psi[0], courant[0], strides[0]
    for k in _faces(out, width):
        r = _divergence_on_face(psi, courant, k, strides)
        turning = (u[k] * _divergence_on_face(psi, rate, k, strides) - rate[0][k] * r) / 12
        if lifted:
            out[k] += turning + acceleration[k] / 48 * (cells[k] + cells[k - a])
        else:
            out[k] += turning * _reciprocal_means(cells, k, strides)[2] + acceleration[k] / 24


@jit
def advance(
    field: Floats,
    width: int,
    flows: Floats,
    diffusion: float,
    repeats: int,
    rule: HaloRule,
    lifted: bool,
    limited: bool,
    work: Floats,
) -> None:
    """Take steps in place.

    The rows of `flows` are U along x and along y. An unsteady flow has four more, for U̇ and Ü.
    """
    psi, middle, loss, with_pseudo, vx, vy = work[0], work[1], work[2], work[3], work[4], work[5]
    staggered, r, room_up, room_down = (psi, work[6]), (work[7], work[8]), work[9], work[10]
    row, cx, cy = np.uint64(width), flows[0], flows[1]
    diffuses_apart = lifted and diffusion != 0
    if not diffuses_apart:
        loss[:] = 0
    for _ in range(repeats):
        _fill_halo(field, cy, width, rule, lifted, limited)
        if diffusion != 0 and not lifted:
            cx = with_pseudo
            _add_pseudo_velocity(field, width, flows[0], diffusion, cx)
        donor_cell(field, width, cx, cy, False, psi)
        if diffuses_apart:
            _half_step(field, width, cx, cy, diffusion, middle)
            _fill_halo(middle, cy, width, rule, lifted, limited)
            _diffuse(middle, width, diffusion, loss, psi)
        _fill_halo(psi, cy, width, rule, lifted, limited)
        _stagger(staggered, width, cx, cy, loss, r)
        if lifted:
            # P is a centred difference, which is too large by δ²P / 24. So its term counts twice.
            _corrective_flux(staggered, r, (cx, cy), loss, -2 / 24, width, (row, ONE), vx)
            _corrective_flux(staggered, r, (cy, cx), loss, 0.0, width, (ONE, row), vy)
        else:
            _corrective_courant(staggered, r, (cx, cy), width, (row, ONE), vx)
            _corrective_courant(staggered, r, (cy, cx), width, (ONE, row), vy)
        if len(flows) > 2:
            rx, ry = flows[2], flows[3]
            _add_unsteady(staggered, (cx, cy), (rx, ry), flows[4], width, (row, ONE), lifted, vx)
            _add_unsteady(staggered, (cy, cx), (ry, rx), flows[5], width, (ONE, row), lifted, vy)
        if limited:
            headroom(field, psi, width, vx, vy, lifted, room_up, room_down)
            _keep_edge_values(room_up, width)
            _keep_edge_values(room_down, width)
            limit(width, room_up, room_down, vx, vy)
        donor_cell(psi, width, vx, vy, lifted, field)
