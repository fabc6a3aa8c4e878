"""A search for narrow bands in which a contract acts otherwise than on both sides of them.

An even scan can step over such a band. This search has the points of a stratified simulation, so
it finds any band whose chance is 1 in 30,000 or more, and rarer ones if the dates are few.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from asian_mpdata._jit import jit
from asian_mpdata._types import Flags, Floats, Integers

# The points of a search on one date. Up to so many dates share them, and more get as many as those.
_POINTS, _DATES_THAT_SHARE = 2**18, 8
# A band of up to so many points is narrow. The scan sees any wider one.
_WIDEST = 512
# A jump is so many times the changes on both sides of it, and this share of the values.
_JUMP, _ROUNDING = 20, 1e-9
_MOST_BANDS = 8
_ZOOM, _ZOOMS = np.linspace(0, 1, 257), 4


@lru_cache(maxsize=4)
def points_for(dates: int) -> tuple[Floats, Floats]:
    """Give the chance of lying below each point, and its place for a standard normal variable."""
    from scipy.special import ndtri

    count = _POINTS // min(dates, _DATES_THAT_SHARE)
    shares = (np.arange(count) + 0.5) / count
    return shares, ndtri(shares)


def within(function: Callable[[Floats], Floats | Flags], points: Floats) -> list[Floats]:
    """Give the two ends of each narrow band of a function of a column, from these rising points."""
    if (values := function(points[:, None])).size == 1:
        return []
    bands = []
    for first, last in _narrow_runs(values[:, 0].astype(float)):
        # Each end lies between a point outside the band and one inside it.
        pairs = points[[first - 1, first]], points[[last + 1, last]]
        bands.append(np.array([jump_within(function, *pair)[1] for pair in pairs]))
    return bands


def jump_within(function: Callable[[Floats], Floats | Flags], *ends: float) -> tuple[float, float]:
    """Close in on the largest jump of a function. Give a point on the side of each end."""
    first, second = ends
    for _ in range(_ZOOMS):
        points = first + (second - first) * _ZOOM
        rises = np.diff(np.resize(function(points[:, None]).astype(float), points.size))
        at = int(np.abs(rises - rises.mean()).argmax())
        first, second = points[at : at + 2]
    return first, second


@jit
def _narrow_runs(values: Floats) -> Integers:
    """Give the first and the last point of each short run that lies between two jumps."""
    runs, count, previous = np.empty((_MOST_BANDS, 2), np.int64), 0, -_WIDEST - 1
    for k in range(2, values.size - 1):
        rise, before, after = values[k] - values[k - 1], values[k - 1], values[k]
        # A band of one point has another jump on one side, so the calmer side decides.
        calm = min(abs(before - values[k - 2]), abs(values[k + 1] - after))
        if abs(rise) > _JUMP * calm + _ROUNDING * (abs(before) + abs(after)):
            turns_back = previous > 0 and rise * (values[previous] - values[previous - 1]) < 0
            if turns_back and k - previous <= _WIDEST and count < _MOST_BANDS:
                runs[count, 0], runs[count, 1] = previous, k - 1
                count += 1
            previous = k
    return runs[:count]
