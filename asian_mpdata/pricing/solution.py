"""What one solve leaves: today's value, and those of the cells around it."""

from dataclasses import dataclass

import numpy as np

from asian_mpdata._types import Floats
from asian_mpdata.models.interpolation import interpolate_columns
from asian_mpdata.pricing.grid.stages import MARGIN
from asian_mpdata.valuation import Grid

# The value and its first two derivatives at the middle of five even points.
_FIVE_POINTS = np.array([[0, 0, 12, 0, 0], [1, -8, 0, 8, -1], [-1, 16, -30, 16, -1]]) / 12


@dataclass(frozen=True)
class Solution:
    grid: Grid
    #: Today's values on the nearest rows, by column. The running sum is 0 in column `MARGIN`.
    near: Floats
    #: The spot's fractional index among those rows.
    place: float
    dx: float
    dy: float
    #: The highest running sum that may be read. Past it, the claim is worthless.
    highest: float = 0.0

    @property
    def x(self) -> Floats:
        return (np.arange(len(self.near)) - self.place) * self.dx

    @property
    def by_row(self) -> Floats:
        return self.near[:, MARGIN]

    def along(self, sums: Floats) -> Floats:
        """The value with the running sum at each of these. The spot must be on a row."""
        row = round(self.place)
        return interpolate_columns(self.near[row : row + 1], self._places(sums))[0]

    def _places(self, sums: Floats) -> Floats:
        return MARGIN + np.minimum(sums, self.highest) / self.dy

    def derivatives(self, sums: Floats | None = None) -> Floats:
        """Entry [i, j] is the value's, i times in x and j times in y, for each up to 2.

        With `sums`, a last axis has an entry for each.
        """
        powers = np.linalg.solve(np.vander(self.x / self.dx, increasing=True), self.near)[:3]
        scales = np.outer((1, 1 / self.dx, 2 / self.dx**2), self.dy ** -np.arange(3.0))
        if sums is None:
            return scales * (powers[:, MARGIN - 2 : MARGIN + 3] @ _FIVE_POINTS.T)
        places = np.add.outer(np.arange(-2, 3), self._places(sums)).ravel()
        around = interpolate_columns(np.ascontiguousarray(powers), places).reshape(3, 5, -1)
        return scales[:, :, None] * (_FIVE_POINTS @ around)
