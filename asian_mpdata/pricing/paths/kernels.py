"""The compiled loops of a date: reading a field between its cells, and projecting onto rows.

Both use the polynomial through six rows. Projecting is the transpose of reading, so it turns a
jump into a smooth step that has the same first moments.
"""

import math

import numpy as np

from asian_mpdata._jit import jit
from asian_mpdata._types import Flags, Floats, Integers

STENCIL = 6
#: The columns of one panel, and so the terms of its polynomial in the state.
PANEL_NODES = 8
# How far past its end a panel is read, in half widths.
_OVERSHOOT = 1.05

Weights = tuple[float, float, float, float, float, float]


@jit
def _lagrange(t: float) -> Weights:
    """The weights of the rows from two below to three above, at the share `t` of a cell."""
    a, b, c, d, e, f = t + 2, t + 1, t, t - 1, t - 2, t - 3
    ab, cd, ef = a * b, c * d, e * f
    low = b * cd * ef * (-1 / 120), a * cd * ef * (1 / 24), ab * d * ef * (-1 / 12)
    return *low, ab * c * ef * (1 / 12), ab * cd * f * (-1 / 24), ab * cd * e * (1 / 120)


@jit
def _reading(place: float, rows: int) -> tuple[int, Weights]:
    """Give the first row to read, and the weights. Near its edges a field is flat."""
    place = min(max(place, 2.0), rows - 3.0)
    below = min(int(place), rows - 4)
    return below - 2, _lagrange(place - below)


@jit
def locate(states: Floats, atoms: Floats, edges: Floats, near: float) -> tuple[Integers, Floats]:
    """Give each state's first column, and its place from −1 to 1 if that is in a panel."""
    firsts, places = np.zeros(states.shape, np.int64), np.zeros(states.shape)
    atom = panel = 0
    for point in range(states.shape[0]):
        for j in range(states.shape[1]):
            # Each search starts where the last one ended, which is seldom far off.
            state = states[point, j]
            while atom > 0 and 2 * state < atoms[atom - 1] + atoms[atom]:
                atom -= 1
            while atom + 1 < atoms.size and 2 * state > atoms[atom] + atoms[atom + 1]:
                atom += 1
            if not edges.size or (atoms.size and abs(state - atoms[atom]) <= near):
                firsts[point, j] = atom
                continue
            while panel > 0 and state < edges[panel]:
                panel -= 1
            while panel + 2 < edges.size and state > edges[panel + 1]:
                panel += 1
            low, high = edges[panel], edges[panel + 1]
            place = (2 * state - low - high) / (high - low)
            firsts[point, j] = atoms.size + panel * PANEL_NODES
            places[point, j] = min(max(place, -_OVERSHOOT), _OVERSHOOT)
    return firsts, places


@jit
def add_field(
    out: Floats,
    table: Floats,
    rows: Floats,
    alive: Flags,
    firsts: Integers,
    places: Floats,
    atoms: int,
) -> None:
    """Add the field, at these fractional rows and located states, where the contract is alive.

    `out` is by point, state and sheet, and `table` by row, sheet and column.
    """
    line, is_shared = np.empty(table.shape[2]), out.shape[1] > 1
    for point in range(rows.size):
        row, weights = _reading(rows[point], table.shape[0])
        start, stop = 0, line.size
        if not is_shared:
            start = firsts[point, 0]
            stop = start + alive[point, 0] * (PANEL_NODES if start >= atoms else 1)
        for sheet in range(table.shape[1]):
            for k in range(np.uint64(start), np.uint64(stop)):
                total = 0.0
                for i in range(STENCIL):
                    total += weights[i] * table[np.uint64(row + i), sheet, k]
                line[k] = total
            for j in range(out.shape[1]):
                if alive[point, j]:
                    first, total = firsts[point, j], 0.0
                    for power in range(PANEL_NODES - 1 if first >= atoms else 0, -1, -1):
                        total = total * places[point, j] + line[np.uint64(first + power)]
                    out[point, j, sheet] += total


@jit
def add_shares(out: Floats, alive: Flags, firsts: Integers, places: Floats, atoms: int) -> None:
    """Fill in the share that each column of a table has in the field at each located state."""
    for point in range(out.shape[0]):
        for j in range(out.shape[1]):
            first, share = firsts[point, j], 1.0
            for power in range(alive[point, j] * (PANEL_NODES if first >= atoms else 1)):
                out[point, j, first + power] = share
                share *= places[point, j]


@jit
def add_smooth_parts(
    out: Floats,
    values: Floats,
    alive: Flags,
    runs: tuple[Floats, Floats, Integers],
    known: Floats,
    limits: tuple[Floats, float, float],
) -> tuple[Floats, Floats, Integers]:
    """Project values onto the rows of `out`, and give back the parts that are too rough for that.

    The points come in runs. Each has a left end and a width for its parts, in cells, and a first
    column. Every five points make one part. A part is rough if it holds one of its column's `known`
    corners, or if its fourth difference is over both its cell's limit and a share of its rise.
    Where the contract ends within a part, that difference is taken to be some least jump.
    """
    (lefts, widths, columns), (by_cell, share_of_rise, least_jump) = runs, limits
    states, rows, points = values.shape[1], out.shape[0], values.shape[0] // lefts.size
    most, count = lefts.size * states * (points // 4), 0
    rough = np.empty(most), np.empty(most), np.empty(most, np.int64)
    for run in range(lefts.size):
        width = widths[run]
        for part in range(points // 4):
            left, at = lefts[run] + part * width, run * points + 4 * part
            cell = math.floor(left + width / 2)
            limit, t = by_cell[min(max(cell, 0), rows - 1)] / width, left - cell
            wa, wb, wc = _lagrange(t), _lagrange(t + width / 4), _lagrange(t + width / 2)
            wd, we = _lagrange(t + 0.75 * width), _lagrange(t + width)
            for j in range(states):
                column, size, rise = columns[run] + j, 0.0, 0.0
                for sheet in range(values.shape[2]):
                    a, b, c, d, e = _five(values, at, j, sheet)
                    size += abs(a + e - 4 * (b + d) + 6 * c)
                    rise += abs(b - a) + abs(c - b) + abs(d - c) + abs(e - d)
                is_rough = size > limit and size > share_of_rise * rise
                for q in range(1, 5 if least_jump > limit else 0):
                    is_rough |= alive[at + q, j] != alive[at, j]
                for k in range(known.shape[1]):
                    is_rough |= left <= known[column, k] <= left + width
                if is_rough:
                    rough[0][count], rough[1][count], rough[2][count] = left, width, column
                    count += 1
                    continue
                for sheet in range(values.shape[2]):
                    a, b, c, d, e = _five(values, at, j, sheet)
                    for i in range(STENCIL if rise or a else 0):
                        boole = 7 * (a * wa[i] + e * we[i]) + 32 * (b * wb[i] + d * wd[i])
                        if 0 <= cell - 2 + i < rows:
                            out[cell - 2 + i, sheet, column] += (
                                (boole + 12 * c * wc[i]) * width / 90
                            )
    return rough[0][:count], rough[1][:count], rough[2][:count]


@jit
def _five(values: Floats, at: int, j: int, sheet: int) -> tuple[float, float, float, float, float]:
    first = values[at, j, sheet], values[at + 1, j, sheet], values[at + 2, j, sheet]
    return *first, values[at + 3, j, sheet], values[at + 4, j, sheet]


@jit
def cut_at(
    parts: tuple[Floats, Floats, Integers], known: Floats, levels: Floats, near: float
) -> tuple[tuple[Floats, Floats, Integers], Floats, Floats]:
    """Cut parts at their columns' rising corners, whose places are `known` and prices `levels`.

    Give the new parts, and by point their places, and the least and the most of their prices.
    """
    most, count = parts[0].size * (known.shape[1] + 1), 0
    lefts, widths, columns = np.empty(most), np.empty(most), np.empty(most, np.int64)
    places, bounds = np.empty(5 * most), np.empty((2, 5 * most))
    for at in range(parts[0].size):
        left, end, column, low = parts[0][at], parts[0][at] + parts[1][at], parts[2][at], -np.inf
        for k in range(known.shape[1] + 1):
            is_last = k == known.shape[1]
            right = end if is_last else min(known[column, k], end)
            high = np.inf if is_last else levels[column, k]
            if right > left:
                lefts[count], widths[count], columns[count] = left, right - left, column
                for q in range(5):
                    places[5 * count + q] = left + q * (right - left) / 4
                    bounds[0, 5 * count + q], bounds[1, 5 * count + q] = low + near, high - near
                left, count = right, count + 1
            low = high
    cut = lefts[:count], widths[:count], columns[:count]
    return cut, places[: 5 * count], bounds[:, : 5 * count]


@jit
def moved_rows(
    values: Floats, sources: Floats, targets: Floats, widths: Floats, rows: int
) -> Floats:
    """Read values at each of `sources`, and project them at `targets` onto so many new rows."""
    out, line = np.zeros((rows, values.shape[1])), np.empty(values.shape[1])
    for point in range(sources.size):
        first, weights = _reading(sources[point], values.shape[0])
        line[:] = 0.0
        for i in range(STENCIL):
            for j in range(line.size):
                line[j] += weights[i] * values[first + i, j]
        cell = math.floor(targets[point])
        weights = _lagrange(targets[point] - cell)
        for i in range(max(2 - cell, 0), min(rows + 2 - cell, STENCIL)):
            weight = weights[i] * widths[point]
            for j in range(line.size):
                out[cell - 2 + i, j] += weight * line[j]
    return out


@jit
def corners(samples: Floats) -> Flags:
    """Mark the evenly spaced samples at which a function, one for each column, jumps or bends."""
    count = samples.shape[0]
    found = np.zeros(samples.shape, np.bool_)
    for j in range(samples.shape[1]):
        line = samples[:, j]
        noise = 1e-9 * np.abs(line).max()
        for i in range(5, count - 5):
            below, above = line[i] - line[i - 1], line[i + 1] - line[i]
            bend = abs(above - below)
            if bend > noise + 0.1 * min(abs(below), abs(above)):
                before = abs(line[i - 3] - 2 * line[i - 4] + line[i - 5])
                after = abs(line[i + 3] - 2 * line[i + 4] + line[i + 5])
                found[i, j] = bend > 8 * min(before, after)
    return found


@jit
def sum_at_visits(
    errors: Floats, rows: Floats, states: Floats, weights: Floats, lefts: Floats, rights: Floats
) -> Floats:
    """Give by panel the weighted sum of the errors, by row and panel, that some paths meet.

    The paths' states rise, and so do the panels.
    """
    sums, panel = np.zeros(lefts.size), 0
    for path in range(states.size):
        while panel < lefts.size - 1 and states[path] >= rights[panel]:
            panel += 1
        if lefts[panel] <= states[path] < rights[panel]:
            row = min(max(round(rows[path]), 0), len(errors) - 1)
            sums[panel] += weights[path] * errors[row, panel]
    return sums
