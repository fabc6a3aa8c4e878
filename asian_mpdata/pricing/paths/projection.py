"""A function of the price and the state, projected onto rows however it jumps.

Tested sharply at the rows, a jump gives an error that swings with its place in a cell. So each
cell is integrated against the rows' polynomials, by Boole's rule, and a part of it that is not
smooth is cut up again and again. A contract that lists its corners needs only one cut.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from asian_mpdata._types import Flags, Floats, Integers
from asian_mpdata.pricing.paths.kernels import STENCIL, add_smooth_parts, cut_at
from asian_mpdata.pricing.paths.rows import Rows, Stepper

# A rough part is cut into so many, up to so many times.
_PARTS, _MOST_CUTS = 16, 8
_POINTS = np.linspace(0, 1, 4 * _PARTS + 1)
# The values that are held at once, and the work of each in cell-steps.
_AT_ONCE, _WORK = 500_000, 12
# Where corners are listed, another must be plain to see: its share of a part's whole rise.
_UNLISTED = 0.25
# Under a bump, the limits are so much lower, where roughness is over this share of the rise.
_BUMPED_LIMIT, _BUMPED_SHARE = 1e-5, 0.01
# Each side of a listed corner is read this far from it, as a share of the prices.
_BESIDE = 1e-13
_NO_CORNERS = np.empty((0, 0))

#: Takes x and the price by point, and states that broadcast to (point, state). Gives the values by
#: point, state and sheet, and by point and state whether the contract goes on.
Function = Callable[[Floats, Floats, Floats], tuple[Floats, Flags]]
#: The left ends, the widths and the columns of some parts of cells.
Parts = tuple[Floats, Floats, Integers]


class Projection(NamedTuple):
    """How one date's function is projected."""

    function: Function
    rows: Rows
    sheets: int
    #: Gives the price at each x, and the prices of each state's corners if they are listed.
    prices: Callable[[Floats], Floats]
    corners: Callable[[Floats], Floats | None]
    #: By row: the fourth difference that a part as wide as a cell may have.
    limits: Floats
    #: The parts of each cell at first, which are enough to see the narrowest feature.
    parts: int
    #: An ending counts as a jump of at least this size, since a narrow payment may hide by it.
    least_jump: float
    #: Whether jumps are placed so finely that the value moves smoothly under a small bump.
    is_bumped: bool = False

    def of(self, states: Floats, stepper: Stepper) -> Floats:
        """Give the function by row, sheet and state."""
        stepper.allow(self.rows.size, states.size * self.sheets)
        out, levels = np.zeros((self.rows.size, self.sheets, states.size)), self.corners(states)
        limits = self.limits, 0.0 if levels is None else _UNLISTED, self.least_jump
        if self.is_bumped and levels is None:
            limits = _BUMPED_LIMIT * self.limits, _BUMPED_SHARE, self.least_jump

        def add(x: Floats, prices: Floats, given: Floats, runs: Parts, known: Floats) -> Parts:
            stepper.spend(x.size * given.shape[1] * (_WORK + 3 * self.sheets))
            return add_smooth_parts(out, *self.function(x, prices, given), runs, known, limits)

        count, half = 4 * self.parts * (self.rows.size + STENCIL - 1), STENCIL // 2
        stepper.hold(count)
        places = np.arange(count + 1) / (4 * self.parts) - half
        prices = self.prices(x := self._x(places))
        known = _NO_CORNERS if levels is None else self._places_of(levels, places, prices)
        run, batch = (places[:1], np.array([1 / self.parts])), self._batch(places.size)
        rough = _joined(
            [
                add(x, prices, states[None, at : at + batch], (*run, np.array([at])), known)
                for at in range(0, states.size, batch)
            ]
        )
        if levels is not None and rough[0].size:
            near = _BESIDE * max(
                -prices[0], prices[prices.size // 2], np.abs(levels).max(initial=0)
            )
            runs, places, (lows, highs) = cut_at(rough, known, levels, near)
            prices = np.minimum(np.maximum(self.prices(x := self._x(places)), lows), highs)
            rough = add(x, prices, states[runs[2]].repeat(5)[:, None], runs, _NO_CORNERS)
        for cut in range(1, _MOST_CUTS + 1):
            if not rough[0].size:
                break
            limits = limits if cut < _MOST_CUTS else (np.inf + self.limits, 0.0, 0.0)
            found, batch = [], self._batch(_POINTS.size)
            for at in range(0, rough[0].size, batch):
                some = slice(at, at + batch)
                lefts, widths, columns = rough[0][some], rough[1][some], rough[2][some]
                x = self._x((lefts[:, None] + widths[:, None] * _POINTS).ravel())
                given = states[columns].repeat(_POINTS.size)[:, None]
                runs = lefts, widths / _PARTS, columns
                found.append(add(x, self.prices(x), given, runs, _NO_CORNERS))
            rough = _joined(found)
        return out

    def _x(self, places: Floats) -> Floats:
        return (places + self.rows.first) * self.rows.dx

    def _batch(self, points: int) -> int:
        return max(_AT_ONCE // (points * self.sheets), 1)

    def _places_of(self, levels: Floats, places: Floats, prices: Floats) -> Floats:
        """Find where the price has each level: on a chord, and then again to mend its miss."""
        first = np.interp(levels.ravel(), prices, places)
        found = 2 * first - np.interp(self.prices(self._x(first)), prices, places)
        return np.maximum.accumulate(found.reshape(levels.shape), axis=1)


def _joined(parts: list[Parts]) -> Parts:
    if len(parts) == 1:
        return parts[0]
    lefts, widths, columns = map(np.concatenate, zip(*parts, strict=True))
    return lefts, widths, columns
