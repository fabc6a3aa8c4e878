"""Where the steps fall, and how a European contract's fixings are shared among them.

Time is measured in variance. `clock` is zero and then the variance at each fixing; `remaining`
is the weight not yet fixed on each interval of it.
"""

import numpy as np

from asian_mpdata._types import Floats, Integers

_OCTILES = np.arange(7.5, 0, -1) / 8


def ceiling(values: Floats) -> Integers:
    """Round up, to 1 at least, without letting rounding error add a step."""
    return np.maximum(np.ceil(values - 1e-9), 1).astype(np.int64)


def subdivide(edges: Floats, counts: Integers) -> Floats:
    """Cut each gap between edges into its count of equal parts."""
    ends = np.append(0, np.cumsum(counts))
    return np.interp(np.arange(ends[-1] + 1), ends, edges)


def effective_variance(clock: Floats, remaining: Floats) -> float:
    """The span of variance over which the sum's randomness builds up: 5/9 of an even average's."""
    shares, spans = (remaining / remaining[0]) ** 2, clock[1:] - clock[:-1]
    return float((shares @ spans) ** 2 / (shares**2 @ spans))


def _resolved_span(clock: Floats, remaining: Floats, effective: float) -> float:
    """The span of variance that gets a mesh's count of steps.

    It is at most 1, the scale on which exp(x) curves. Bunched fixings shorten it, since steps
    shorter than the rest leave a first-order error that grows with the variance.
    """
    octiles = clock[1:][np.searchsorted(-remaining, -remaining[0] * _OCTILES) - 1]
    gaps = np.sort(octiles[1:] - octiles[:-1])
    gaps = gaps[gaps > 0]
    bunch = 12 * gaps[gaps.size // 2] if gaps.size else effective
    return min(effective, 1, max(bunch, effective / min(1 + 8 * effective, 10)))


def place(clock: Floats, remaining: Floats, effective: float, steps: int) -> Floats:
    """The nodes, as fractional indices into `clock`.

    A fixing is a node if it takes the fixed weight past a multiple of 2 / steps. So every heavy
    fixing is one, while the count of nodes does not grow with the count of fixings.
    """
    slices = np.floor((1 - remaining / remaining[0]) * (steps / 2) + 1e-9)
    anchors = np.concatenate(([0], np.flatnonzero(slices[1:] > slices[:-1]) + 1, [remaining.size]))
    ideal = _resolved_span(clock, remaining, effective) / steps
    gaps = (clock[anchors[1:]] - clock[anchors[:-1]]) / ideal
    counts = ceiling(gaps)
    # All steps of a gap but the last are equal. Their squares add up as ideal steps' would,
    # which keeps the kurtosis right within the gap.
    slack = np.maximum(gaps * (counts - gaps), 0) / np.maximum(counts - 1, 1)
    usual = (gaps + np.sqrt(slack)) / counts
    gap = np.repeat(np.arange(counts.size), counts)
    taken = np.arange(gap.size) - (np.cumsum(counts) - counts)[gap]
    variances = clock[anchors[gap]] + taken * usual[gap] * ideal
    places = np.where(taken == 0, anchors[gap], np.interp(variances, clock, np.arange(clock.size)))
    return np.append(places, remaining.size)


def lump(clock: Floats, remaining: Floats, variances: Floats, geometric: bool) -> Floats:
    """The weight that is left to fix during each step between the nodes at `variances`.

    It is the root mean square of `remaining`, which gives the sum exactly its true variance.
    """
    fine, coarse = (clock, variances) if geometric else (np.expm1(clock), np.expm1(variances))
    # Summed from the end, where the terms are smallest.
    to_come = np.append(np.cumsum((remaining**2 * (fine[1:] - fine[:-1]))[::-1])[::-1], 0)
    at_nodes = np.interp(coarse, fine, to_come)
    squares = (at_nodes[:-1] - at_nodes[1:]) / np.maximum(coarse[1:] - coarse[:-1], 1e-300)
    # A step of next to no variance loses the digits of that quotient, but has these bounds.
    after = np.append(remaining, 0)[np.searchsorted(clock, variances, side="right") - 1]
    return np.clip(np.sqrt(np.maximum(squares, 0)), after[1:], after[:-1])
