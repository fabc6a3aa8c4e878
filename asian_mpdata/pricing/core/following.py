"""Columns that follow the price: the levels of the running mean that each row needs.

The mean is of the terms that have been fixed from today on. Its levels are evenly spaced in a
*place*, which is its logarithm if it must be positive, and else the mean itself. `moments` are by
power and row: the chance of that row, times the expected place to the powers 0, 1 and 2.
"""

import math
from typing import NamedTuple

import numpy as np

from asian_mpdata._jit import jit
from asian_mpdata._types import Floats, Integers
from asian_mpdata.pricing.core.problem import TooLarge
from asian_mpdata.transport.bands import AT_REST, SPARE_LEVELS

#: Keeps cells from vanishing where nothing is random, yet the best exercise date must be found.
SMALLEST_SPACING = 1e-10
#: A weight below this share of all is no fixing.
NO_WEIGHT = 1e-14
# The likeliest rows of a normal law have at most so many times an even share.
_USUAL_PEAK = 6
# A row at rest loses all of its value of waiting. So rows are stepped until they are less likely
# than a band's edge, by this much in squared deviations.
_RAREST_STEPPED = 4.5
# The field stays within this much of one. Beyond so many times a price, rounding would hide that.
_HIGHEST_RIPPLE, _WIDEST_RANGE = 0.1, 1e9
_MOST_LEVELS = 2_000_000
# Keeps the logarithms of prices, and the indices of levels, within their types.
_FURTHEST_LOG, _FURTHEST_INDEX = 200.0, 1e9


class Ruler(NamedTuple):
    """How the levels are laid, and how many of them a band takes."""

    spacing: float
    is_log: bool
    #: Whether it is a mean of logarithms, so that a claim may grow as the level's exponential.
    is_geometric: bool
    #: Bands hold the rows and the levels within so many standard deviations, taken together.
    reach: float
    #: What each band is widened by, for tails that are fatter than a normal law's.
    widening: float = 1.0
    #: A row whose chance is below this has moments that are mostly the scheme's own ripple.
    least_chance: float = 1e-250

    def levels(self, lows: Integers, highs: Integers) -> Floats:
        """Give the levels that these bands need, and renumber the bands in place to suit them."""
        first, stop = int(lows.min()) - SPARE_LEVELS, int(highs.max()) + SPARE_LEVELS
        # A band is empty only if the moments are not finite, and the kernels check no bounds.
        if stop - first > _MOST_LEVELS or not (highs > lows).all():
            raise TooLarge
        lows -= first
        highs -= first
        places = self.spacing * np.arange(first, stop, dtype=np.float64)
        return np.exp(places) if self.is_log else places


def gain_for(payoff: Floats, magnitude: float, amplitude: float) -> float:
    """Give what values are multiplied by in the field. At a high vol, some dwarf the price."""
    largest = float(np.abs(payoff).max())
    if not largest <= _WIDEST_RANGE * magnitude:
        raise TooLarge
    return min(amplitude / magnitude, _HIGHEST_RIPPLE / (largest or magnitude))


def kept_shares(weights: Floats) -> tuple[Floats, Floats]:
    """Give by node the weight before it, and that weight's share of the mean after the node."""
    after = np.cumsum(weights)
    before = np.append(0, after[:-1])
    return before, before / np.where(after > 0, after, 1)


@jit
def _law(moments: Floats, row: int) -> tuple[float, float]:
    """Give the mean and the standard deviation of the place, in one row."""
    mean = moments[1, row] / moments[0, row]
    return mean, math.sqrt(max(moments[2, row] / moments[0, row] - mean**2, 0.0))


@jit
def fix(moments: Floats, ruler: Ruler, kept: float, adds: Floats) -> None:
    """Carry the moments across a fixing, after which the mean is `kept` × itself + `adds`."""
    for row in range(adds.size):
        chance = moments[0, row] if moments[0, row] > ruler.least_chance else 0.0
        mean, deviation = _law(moments, row) if chance else (0.0, 0.0)
        low, high = mean - deviation, mean + deviation
        if ruler.is_log:
            add = max(adds[row], math.exp(-_FURTHEST_LOG))
            low = math.log(kept * math.exp(min(low, _FURTHEST_LOG)) + add)
            high = math.log(kept * math.exp(min(high, _FURTHEST_LOG)) + add)
        else:
            low, high = kept * low + adds[row], kept * high + adds[row]
        moments[0, row], moments[1, row] = chance, chance * (low + high) / 2
        moments[2, row] = chance * (low**2 + high**2) / 2


@jit
def lay(moments: Floats, ruler: Ruler, length: int, low: Integers, high: Integers) -> None:
    """Write each row's band. The rows come in lines of this `length`.

    The less likely a row is, the narrower is its band. One that is out of reach is put at rest,
    on the levels where the nearest row within reach needs it.
    """
    usual = 0.0
    for row in range(low.size):
        usual += moments[0, row] ** 2
    # A law with a sharp peak has a long tail, whose many rows are each unlikely, but not together.
    usual = min(usual, _USUAL_PEAK / low.size)
    for row in range(low.size):
        low[row] = high[row] = 0
        if moments[0, row] > ruler.least_chance:
            mean, deviation = _law(moments, row)
            # A claim may grow with the price, which makes high rows and levels count for more.
            grows = ruler.is_log or ruler.is_geometric
            tilt = 2 * (max(mean, 0.0) if grows else math.log1p(abs(mean)))
            room = ruler.reach**2 + 2 * (math.log(moments[0, row] / usual) + tilt)
            if room > -_RAREST_STEPPED:
                width = ruler.widening * deviation * math.sqrt(max(room, 0.0))
                # The law of a mean leans upwards, even in its logarithm.
                top = mean + width + deviation * (deviation + width / 2) * grows
                low[row] = math.floor(_index(mean - width, ruler.spacing)) - 1
                high[row] = math.floor(_index(top, ruler.spacing)) + 3
    for first in range(0, low.size, length):
        _fill(low, high, first, length, 1)
    for first in range(length if length < low.size else 0):
        _fill(low, high, first, low.size // length, length)


@jit
def _index(place: float, spacing: float) -> float:
    return min(max(place / spacing, -_FURTHEST_INDEX), _FURTHEST_INDEX)


@jit
def _fill(low: Integers, high: Integers, first: int, count: int, stride: int) -> None:
    """Put each empty band of a line at rest, in the middle of a neighbour's."""
    for start, step in ((first, stride), (first + stride * (count - 1), -stride)):
        for k in range(1, count):
            row, before = start + step * k, start + step * (k - 1)
            if high[row] == low[row] and high[before] > low[before]:
                low[row] = (low[before] + high[before]) // 2 - 1
                high[row] = low[row] + AT_REST
