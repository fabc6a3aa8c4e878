"""Values under many moves of the prices, from solves at a few of them."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from asian_mpdata._types import Floats, Integers

#: Solves at one point. It gives the values by strike, for the scenarios at these places.
Solve = Callable[[float, Integers], Floats]

# Each set of Chebyshev points holds the one before. Up to nine moves are solved one by one.
_DEGREES, _FEWEST_TO_READ = (4, 8, 16), 10
# Points are at most this share of a range over its degree apart.
_WIDEST_GAP = np.pi / 2
# A series whose last terms are this many times `tol` is split, as twice the terms would not do.
_HOPELESS = 300


def across(
    points: Floats, places: Integers, solve: Solve, tol: float, width: float = np.inf
) -> Floats:
    """Give the values by strike, for the scenarios at `places`, each of which has its own point.

    They are read from a Chebyshev series whose last terms are within `tol`. A range in which the
    value has a corner or a jump is split, until its few points can be solved one by one.

    Args:
        points: Each scenario's move.
        places: The scenarios that are wanted.
        solve: It may give NaN where it fails.
        tol: In the units of the values.
        width: That of the narrowest bump which the value may have between two points.
    """
    own = points[places]
    distinct = np.unique(own.round(12))
    if distinct.size < _FEWEST_TO_READ:
        sides = [own.round(12) == point for point in distinct]
        return _joined(sides, [solve(float(own[side][0]), places[side]) for side in sides])
    middle, half = (distinct[-1] + distinct[0]) / 2, (distinct[-1] - distinct[0]) / 2
    solved: dict[float, Floats] = {}
    for degree in (each for each in _DEGREES if each < distinct.size / 2):
        if _WIDEST_GAP * 2 * half / degree > 2 * width:
            continue
        nodes = np.cos(np.pi * np.arange(degree + 1) / degree).round(15)
        solved |= {x: solve(middle + half * x, places) for x in nodes if x not in solved}
        if np.isnan([*solved.values()]).all():  # The moves between would be refused too.
            return solved[1.0]
        to_terms = np.linalg.inv(chebvander(nodes, degree))
        before, last = np.abs(np.tensordot(to_terms[-2:], [solved[x] for x in nodes], 1))
        # The last term alone may vanish by symmetry.
        if (error := np.max(last + before / 3)) <= tol:
            weights = chebvander((own - middle) / half, degree) @ to_terms
            return np.einsum("nsp,pn->sp", [solved[x] for x in nodes], weights)
        if not error < _HOPELESS * tol:
            break
    sides = [own <= middle, own > middle]
    return _joined(sides, [across(points, places[side], solve, tol, width) for side in sides])


def each_alike(value: Callable[[float], float]) -> Solve:
    """Make a `Solve` of one option whose value depends on the point alone."""
    return lambda point, places: np.full((1, places.size), value(point))


def _joined(sides: list[np.ndarray], parts: list[Floats]) -> Floats:
    values = np.empty((parts[0].shape[0], sides[0].size))
    for side, part in zip(sides, parts, strict=True):
        values[:, side] = part
    return values
