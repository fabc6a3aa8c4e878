"""The fused kernel for steps along x or z, on a field whose rows keep bands of the columns.

Each row that is stepped gets exactly what a step on the whole rectangle would give it, if all rows
were continued onto that first.
"""

import numpy as np

from asian_mpdata._jit import jit
from asian_mpdata._types import Floats, Integers
from asian_mpdata.transport.bands import AT_REST, VECTOR, BandFlow, Bands, extend, finish_step
from asian_mpdata.transport.fused_cells import ONE
from asian_mpdata.transport.fused_split import march

# Two passes reach two rows, and the march takes one more to load. So a column is stepped from so
# many rows before the first that holds it.
_LEAD = 3


@jit
def advance(field: Floats, bands: Bands, flow: BandFlow) -> tuple[Floats, Bands]:
    carried, even = np.ones((7, bands.levels.size)), np.ones((2, bands.low.size))
    for step in range(flow.diffusion.size):
        if flow.diffusion[step] != 0:
            line = 0, 1, bands.low.size
            _step(field, bands, line, 0.0, flow.diffusion[step], even, 0, 1, carried)
        field, bands = finish_step(field, bands, flow, step)
    return field, bands


@jit
def sweep(
    field: Floats,
    bands: Bands,
    along: int,
    across: int,
    courant: Floats,
    diffusion: Floats,
    repeats: Integers,
    strides: Integers,
    faces: Floats,
    masses: Floats,
) -> None:
    """A line's rows are `along` apart. The rest is as in a `Sweep`."""
    carried, cells = np.ones((7, bands.levels.size)), np.zeros((2, masses.size))
    for i in range(masses.size):
        cells[0, i], cells[1, i] = faces[i] if i < faces.size else 0.0, 1 / masses[i]
    for at in range(courant.size):
        stride = strides[at]
        for offset in range(min(stride, masses.size - stride)):
            count = (masses.size - offset + stride - 1) // stride
            line = at * across + offset * along, along * stride, count
            for _ in range(repeats[at]):
                _step(
                    field, bands, line, courant[at], diffusion[at], cells, offset, stride, carried
                )


@jit
def _step(
    field: Floats,
    bands: Bands,
    line: tuple[int, int, int],
    courant: float,
    diffusion: float,
    cells: Floats,
    offset: int,
    stride: int,
    carried: Floats,
) -> None:
    """Step a line, which is its first row, the distance between its rows, and their count.

    From `offset` on and `stride` apart, `cells` has their faces and their masses' reciprocals.
    `carried` is by level. What a column finds there when it joins is gone before it counts.
    """
    (levels, low, starts), (first, along, count) = bands, line
    if field.size == low.size:
        _step_one_column(field, line, courant, diffusion, cells, offset, stride)
        return
    lowest, highest = count, -1
    for i in range(count):
        at = np.uint64(first + along * i)
        if starts[at + ONE] - starts[at] > AT_REST:
            lowest, highest = min(lowest, i), i
    start, last = max(lowest - 2, 0), count - 1
    old, flux, share, fix, below = carried[0], carried[1], carried[2], carried[3], carried[4]
    above, out = carried[5], carried[6]
    for i in range(start, min(highest + 2, count) if highest >= 0 else 0):
        begin, stop = levels.size, 0
        for near in range(-1, _LEAD + 1):
            at = np.uint64(first + along * min(max(i + near, lowest), highest))
            begin, stop = min(begin, low[at]), max(stop, low[at] + starts[at + ONE] - starts[at])
        if i == start:
            at = np.uint64(first + along * i)
            extend(field, starts[at], starts[at + ONE], low[at], levels, old, (begin, stop))
            for j in range(np.uint64(begin), np.uint64(stop)):
                below[j], flux[j], share[j], fix[j] = old[j], courant * old[j], 0.0, 0.0
        at, cell = np.uint64(first + along * min(i + 1, last)), np.uint64(offset + stride * i)
        extend(field, starts[at], starts[at + ONE], low[at], levels, above, (begin, stop))
        lower = np.uint64(offset + stride * max(i - 1, 0))
        flow = courant, diffusion * cells[0, cell], cells[1, cell], cells[1, lower]
        for j in range(np.uint64(begin & -VECTOR), np.uint64((stop + VECTOR - 1) & -VECTOR)):
            next_up, before = above[j], (old[j], flux[j], share[j], fix[j], below[j])
            out[j], flux[j], share[j], fix[j], below[j] = march(before, next_up, flow)
            old[j] = next_up
        at = np.uint64(first + along * max(i - 1, 0))
        if i > lowest and starts[at + ONE] - starts[at] > AT_REST:
            cell, column = np.uint64(starts[at]), np.uint64(low[at])
            for j in range(np.uint64(starts[at + ONE] - starts[at])):
                field[cell + j] = out[column + j]
    if highest == last:
        row, light = first + along * last, cells[1, offset + stride * last]
        for k in range(starts[row + 1] - starts[row]):
            field[starts[row] + k] = below[low[row] + k] + fix[low[row] + k] * light


@jit
def _step_one_column(
    field: Floats,
    line: tuple[int, int, int],
    courant: float,
    diffusion: float,
    cells: Floats,
    offset: int,
    stride: int,
) -> None:
    first, along, count = line
    here, light = field[first], 0.0
    flux, share, fix, below = courant * here, 0.0, 0.0, here
    for i in range(count):
        above, cell = field[first + along * min(i + 1, count - 1)], offset + stride * i
        flow = courant, diffusion * cells[0, cell], cells[1, cell], light
        finished, flux, share, fix, below = march((here, flux, share, fix, below), above, flow)
        if i:
            field[first + along * (i - 1)] = finished
        here, light = above, cells[1, cell]
    field[first + along * (count - 1)] = below + fix * light
