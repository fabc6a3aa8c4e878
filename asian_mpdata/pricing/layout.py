"""The loops that lay out a `Lattice`. They are compiled, as they run for every mesh."""

import math

import numpy as np

from asian_mpdata._jit import jit
from asian_mpdata._types import Flags, Floats, Integers

#: Columns kept below and above the region that matters, for the scheme's own spreading.
MARGIN = 6
_ROW_MARGIN = 2
# Cropping the grid takes about as long as this many cell-steps.
_COST_OF_A_STAGE = 100_000


@jit
def diffusion_and_drift(variances: Floats, dx: Floats) -> tuple[Floats, Floats]:
    """By node: the diffusion number of the step after it, and 1 / the grid's own mean of exp(x).

    Scaling exp(x) by the second makes every forward exact.
    """
    diffusion, scales = np.zeros(variances.size), np.empty(variances.size)
    convexity = 0.0
    for node in range(variances.size):
        scales[node] = math.exp(-convexity)
        if node + 1 < variances.size:
            diffusion[node] = (variances[node + 1] - variances[node]) / (2 * dx[node] ** 2)
            convexity += math.log1p(4 * math.sinh(dx[node] / 2) ** 2 * diffusion[node])
    return diffusion, scales


@jit
def reachable_sums(
    variances: Floats, weights: Floats, reach: float, geometric: bool, ceiling: float
) -> tuple[Floats, Floats, Floats]:
    """By node: the lowest gain, the lowest sum before it (and after the last), and the sums' span.

    A path that keeps to one quantile of x has the most extreme sum of that likelihood.
    """
    size = variances.size
    lowest, base, spans, top = np.empty(size), np.zeros(size + 1), np.empty(size), 0.0
    for node in range(size):
        variance = variances[node]
        low = -reach * math.sqrt(variance)
        high = variance - low
        if not geometric:
            low, high = math.exp(low - variance / 2), math.exp(high - variance / 2)
        lowest[node], base[node + 1] = low, base[node] + weights[node] * low
        top += weights[node] * high
        spans[node] = top
    widest = 0.0
    for node in range(size):
        # A geometric sum can still fall, by as much as its lowest path does.
        limit = ceiling - (base[size] - base[node + 1] if geometric else 0.0)
        widest = spans[node] = max(widest, min(spans[node], limit) - base[node + 1])
    return lowest, base, spans


@jit
def plan_stages(
    variances: Floats, spans: Floats, dx: Floats, dy: Floats, reach: float, unbounded: bool
) -> list[tuple[int, int, int, int, int]]:
    """The fields of each `Stage`. One starts where cropping pays, or where the cells refine."""
    stages = []
    last, kept = variances.size - 1, (0, 0, 0)
    for node in range(last, -1, -1):
        variance = variances[min(node + 1, variances.size - 1)]
        extent = reach * math.sqrt(variance)
        below = math.ceil(extent / dx[node]) + _ROW_MARGIN
        above = math.ceil((extent + variance * unbounded) / dx[node]) + _ROW_MARGIN
        # Whole vectors of eight leave the kernel no scalar remainder.
        columns = 8 * math.ceil(min(spans[node] / dy[node] + 2 * MARGIN + 1, 1e9) / 8)
        cells, held = (below + above + 1.0) * columns, (kept[0] + kept[1] + 1.0) * kept[2]
        pays = cells <= 0.6 * held and 2 * (held - cells) * (node + 1) > _COST_OF_A_STAGE
        if pays or dx[node] < dx[last] or dy[node] <= dy[last] / 2:
            stages.append((last, node + 1, kept[0], kept[1], kept[2]))
            last = node
        if node == last:
            kept = (below, above, columns)
    stages.append((last, 0, kept[0], kept[1], kept[2]))
    return stages


@jit
def lay_steps(
    last: int, first: int, weights: Floats, diffusion: Floats, ahead_of_node: Flags, at_node: Flags
) -> tuple[Integers, Floats, Integers, Integers, Flags]:
    """The steps of the moves from node `last` down to `first`.

    Each move has three slots: exercise just ahead of the later node, diffusion, and the shift with
    exercise at the node. A slot with nothing to do is left out. By step come the node that shifts
    or −1, the diffusion, and the floor's entry; by entry, its node and whether it is ahead of it.
    """
    most = 3 * (last - first + 1)
    shifting, entry, floored = np.full(most, -1), np.full(most, -1), np.full(most, -1)
    diffusing, ahead = np.zeros(most), np.zeros(most, np.bool_)
    step = floors = 0
    for node in range(last, first - 1, -1):
        if node + 1 < weights.size and ahead_of_node[node + 1]:
            entry[step], floored[floors], ahead[floors] = floors, node + 1, True
            step, floors = step + 1, floors + 1
        diffusing[step] = diffusion[node]
        step += 1
        if at_node[node]:
            entry[step], floored[floors] = floors, node
            floors += 1
        if at_node[node] or weights[node] != 0:
            shifting[step] = node
            step += 1
    return shifting[:step], diffusing[:step], entry[:step], floored[:floors], ahead[:floors]


@jit
def row_moves(
    shifting: Integers, gains: Floats, scales: Floats, lowest: Floats, weights: Floats, dy: float
) -> tuple[Floats, Integers]:
    """By step and row, the Courant number and the whole cells. A row gains scale × its gain."""
    courant = np.zeros((shifting.size, gains.size))
    shifts = np.zeros((shifting.size, gains.size), np.int64)
    for step in range(shifting.size):
        node = shifting[step]
        if node >= 0:
            for row in range(gains.size):
                # The value before a node is the one after it at a higher sum, so it moves down.
                cells = (lowest[node] - scales[node] * gains[row]) * (weights[node] / dy)
                whole = np.rint(cells)
                courant[step, row], shifts[step, row] = cells - whole, np.int64(whole)
    return courant, shifts
