"""A field in which each row keeps only a band of the columns, and its steps other than MPDATA.

The columns are rising levels that all rows share. Past its band, a row is a straight line in those
levels. Indices in inner loops are unsigned, for the reason given in `fused_cells`.
"""

from typing import NamedTuple

import numpy as np

from asian_mpdata._jit import inlined, jit
from asian_mpdata._types import Floats, Integers
from asian_mpdata.transport.edges import LOWEST_EXTRAPOLATION
from asian_mpdata.transport.floors import rounded_rise
from asian_mpdata.transport.flow import FloorArrays
from asian_mpdata.transport.fused_cells import ONE, larger

#: Loops take whole vectors of so many levels, which leaves them no scalar remainder.
VECTOR = 8
#: Levels that no band may hold, at each end. Those loops run into them, and so does a cubic.
SPARE_LEVELS = VECTOR
#: A row of so many cells is not stepped. It only gives its neighbours their boundary condition.
AT_REST = 2


class Bands(NamedTuple):
    """Where a flat field has its cells. Row i is field[starts[i]:starts[i + 1]].

    It holds the levels from low[i] on. A row has `AT_REST` cells at least, unless
    all rows have the same single one.
    """

    levels: Floats
    low: Integers
    starts: Integers

    @property
    def high(self) -> Integers:
        return self.low + np.diff(self.starts)

    def by_cell(self, by_row: Floats) -> Floats:
        return np.repeat(by_row, np.diff(self.starts))

    def columns(self) -> Integers:
        """Give the index of each cell's level."""
        firsts = np.repeat(self.low - self.starts[:-1], np.diff(self.starts))
        return firsts + np.arange(self.starts[-1])


@jit
def bands_between(levels: Floats, low: Integers, high: Integers) -> Bands:
    lows, starts = np.empty(low.size, np.int64), np.zeros(low.size + 1, np.int64)
    for i in range(low.size):
        lows[i], starts[i + 1] = low[i], starts[i] + high[i] - low[i]
    return Bands(levels, lows, starts)


@inlined
def extend(
    field: Floats,
    start: int,
    end: int,
    low: int,
    levels: Floats,
    out: Floats,
    span: tuple[int, int],
) -> None:
    """Write the row field[start:end] to `out` by level, for a span of the levels."""
    (first, stop), high, inner = span, low + end - start, min(end - start - 1, 1)
    if first < low:
        edge, gap = field[start], levels[low + 1] - levels[low]
        slope, origin = (field[start + inner] - edge) / gap, levels[low]
        for j in range(np.uint64(first), np.uint64(min(low, stop))):
            out[j] = larger(edge + slope * (levels[j] - origin), LOWEST_EXTRAPOLATION)
    begin = max(first, low)
    source, target = np.uint64(start + begin - low), np.uint64(begin)
    for j in range(np.uint64(max(min(stop, high) - begin, 0))):
        out[target + j] = field[source + j]
    if stop > high:
        edge, gap = field[end - 1], levels[high - 1] - levels[high - 2]
        slope, origin = (edge - field[end - 1 - inner]) / gap, levels[high - 1]
        for j in range(np.uint64(max(high, first)), np.uint64(stop)):
            out[j] = larger(edge + slope * (levels[j] - origin), LOWEST_EXTRAPOLATION)


@jit
def on_rectangle(field: Floats, bands: Bands, span: tuple[int, int]) -> Floats:
    """Give all rows on one span of the levels."""
    levels, low, starts = bands
    out, row = np.empty((low.size, span[1] - span[0])), np.empty(levels.size)
    for i in range(low.size):
        extend(field, starts[i], starts[i + 1], low[i], levels, row, span)
        for j in range(out.shape[1]):
            out[i, j] = row[span[0] + j]
    return out


# ── Reading a field onto other bands, as a fixing or a change of grid needs.


class Sources(NamedTuple):
    """What each new row is made of: some old rows, each with a weight. Both are by new row."""

    rows: Integers
    weights: Floats


@jit
def same_rows(count: int) -> Sources:
    return Sources(np.arange(count).reshape(count, 1), np.ones((count, 1)))


@jit
def cubics(levels: Floats) -> Floats:
    """Give the divisors of Lagrange's four polynomials around each interval, as reciprocals."""
    found = np.zeros((4, levels.size))
    for k in range(1, levels.size - 2):
        for a in range(4):
            divisor = 1.0
            for b in range(4):
                divisor *= levels[k - 1 + a] - levels[k - 1 + b] if a != b else 1.0
            found[a, k] = 1 / divisor
    return found


@jit
def read(
    field: Floats,
    old: Bands,
    cubic: Floats,
    new: Bands,
    sources: Sources,
    kept: float,
    adds: Floats,
) -> Floats:
    """Give each new cell the old value at the level `kept` × its own + its row's `adds`.

    `cubic` is from `cubics`, for the old levels.
    """
    levels, low, starts = old
    new_levels, new_low, new_starts = new
    rows, weights = sources
    out, last = np.empty(new_starts[-1] + VECTOR), levels.size - 3
    row, other, k = np.ones(levels.size), np.empty(levels.size), 1
    for i in range(new_low.size):
        count, add = new_starts[i + 1] - new_starts[i], adds[i]
        lowest = kept * new_levels[new_low[i]] + add
        highest = kept * new_levels[new_low[i] + count - 1] + add
        k = _interval(levels, lowest, k)
        span = k - 1, _interval(levels, highest, min(k + int(kept * count), last)) + 3
        at = rows[i, 0]
        extend(field, starts[at], starts[at + 1], low[at], levels, row, span)
        for more in range(1, rows.shape[1]):
            at, weight = rows[i, more], weights[i, more]
            own = weights[i, 0] if more == 1 else 1.0
            if weight != 0 or own != 1:
                extend(field, starts[at], starts[at + 1], low[at], levels, other, span)
                for j in range(np.uint64(span[0]), np.uint64(span[1])):
                    row[j] = own * row[j] + weight * other[j]
        cells = np.uint64(new_low[i]), np.uint64(new_starts[i]), count
        _read_row(row, levels, cubic, k, new_levels, (kept, add), cells, out)
    return out[:-VECTOR]


@inlined
def _read_row(
    row: Floats,
    levels: Floats,
    cubic: Floats,
    here: int,
    new_levels: Floats,
    move: tuple[float, float],
    cells: tuple[np.uint64, np.uint64, int],
    out: Floats,
) -> None:
    """Read one row, whose first cell lands in the interval `here` of the old levels.

    `cells` is its first level, its first cell and their count. Cells that each land one interval
    further are read by vectors. The last vector may overshoot, into cells that are written again.
    """
    (kept, add), (column, cell, left), last = move, cells, levels.size - 3
    while left > 0:
        level = kept * new_levels[column] + add
        here, run = _interval(levels, level, here), 0
        most = min(left, last - VECTOR - here) if level >= levels[here] else 0
        while run < most:
            ahead = np.uint64(min(run + VECTOR, most) - 1)
            level, expected = kept * new_levels[column + ahead] + add, np.uint64(here) + ahead
            if level < levels[expected] or level >= levels[expected + ONE]:
                break
            run = min(run + VECTOR, most)
        if run:
            for j in range(np.uint64((run + VECTOR - 1) & -VECTOR)):
                level = kept * new_levels[column + j] + add
                out[cell + j] = _on_cubic(row, levels, cubic, np.uint64(here) + j, level)
            here += run - 1
        else:
            run = min(VECTOR, left)
            for j in range(np.uint64(run)):
                level = kept * new_levels[column + j] + add
                while level >= levels[np.uint64(here + 1)] and here < last:
                    here += 1
                at = np.uint64(here)
                if levels[at] <= level <= levels[at + ONE]:
                    out[cell + j] = _on_cubic(row, levels, cubic, at, level)
                else:
                    slope = (row[at + ONE] - row[at]) / (levels[at + ONE] - levels[at])
                    out[cell + j] = row[at] + slope * (level - levels[at])
        column, cell, left = column + np.uint64(run), cell + np.uint64(run), left - run


@inlined
def _on_cubic(row: Floats, levels: Floats, cubic: Floats, here: np.uint64, level: float) -> float:
    below, above, top = here - ONE, here + ONE, here + ONE + ONE
    a, b = level - levels[below], level - levels[here]
    c, d = level - levels[above], level - levels[top]
    lower = b * cubic[0, here] * row[below] + a * cubic[1, here] * row[here]
    upper = d * cubic[2, here] * row[above] + c * cubic[3, here] * row[top]
    return c * d * lower + a * b * upper


@inlined
def _interval(levels: Floats, level: float, guess: int) -> int:
    while guess > 1 and level < levels[guess]:
        guess -= 1
    while guess < levels.size - 3 and level >= levels[guess + 1]:
        guess += 1
    return guess


# ── Floors, and the steps of a run in two dimensions.


@jit
def raise_to(field: Floats, bands: Bands, floor: FloorArrays, step: int) -> None:
    """Apply a step's `Floor`, whose profile is by level."""
    entry, offsets, scales, profiles, rounded, lines = floor
    k = entry[step]
    if k < 0:
        return
    _, low, starts = bands
    target, kept = (np.empty(field.size), 0.0) if rounded[k] else (field, 1.0)
    for i in range(low.size):
        offset, scale = offsets[k, i], scales[k, i]
        cell, column = np.uint64(starts[i]), np.uint64(low[i])
        for j in range(np.uint64(starts[i + 1] - starts[i])):
            lowest, here = offset + scale * profiles[k, column + j], field[cell + j]
            # A shortfall is kept above one, as a row is never continued below zero.
            target[cell + j] = larger(lowest, here) if kept else 1 + lowest - here
    if rounded[k]:
        _raise_with_rounded_corner(field, bands, target, lines)


@jit
def _raise_with_rounded_corner(field: Floats, bands: Bands, gaps: Floats, lines: int) -> None:
    levels, low, starts = bands
    below, above, steepness = np.empty(levels.size), np.empty(levels.size), np.empty(levels.size)
    for i in range(low.size):
        start, count = starts[i], starts[i + 1] - starts[i]
        span, column = (low[i], low[i] + count), np.uint64(low[i])
        if count == AT_REST:
            for cell in range(start, start + count):
                field[cell] += larger(gaps[cell] - 1, 0.0)
            continue
        extend(gaps, start, start + count, low[i], levels, below, (span[0] - 1, span[1] + 1))
        for j in range(column, np.uint64(span[1])):
            steepness[j] = (below[j + ONE] - below[j - ONE]) ** 2
        for axis in range(1 + (lines > 1)):
            down = i - (i % lines > 0) if axis else i - lines * (i >= lines)
            up = i + ((i + 1) % lines > 0) if axis else i + lines * (i + lines < low.size)
            extend(gaps, starts[down], starts[down + 1], low[down], levels, below, span)
            extend(gaps, starts[up], starts[up + 1], low[up], levels, above, span)
            for j in range(column, np.uint64(span[1])):
                steepness[j] += (above[j] - below[j]) ** 2
        first = np.uint64(start)
        for j in range(np.uint64(count)):
            field[first + j] += rounded_rise(gaps[first + j] - 1, steepness[column + j])


class BandFlow(NamedTuple):
    """A run of steps. Each diffuses along x, may be read onto other bands, and has its floor."""

    diffusion: Floats
    #: By step: its place in the next four, or −1. They are as `read` and `bands_between` take them.
    reading: Integers
    kept: Floats
    adds: Floats
    lows: Integers
    highs: Integers
    cubic: Floats
    floor: FloorArrays


@jit
def finish_step(field: Floats, bands: Bands, flow: BandFlow, step: int) -> tuple[Floats, Bands]:
    """Do all of a step that follows its diffusion."""
    k = flow.reading[step]
    if k >= 0:
        new, sources = (
            bands_between(bands.levels, flow.lows[k], flow.highs[k]),
            same_rows(bands.low.size),
        )
        field, bands = read(field, bands, flow.cubic, new, sources, flow.kept[k], flow.adds[k]), new
    raise_to(field, bands, flow.floor, step)
    return field, bands
