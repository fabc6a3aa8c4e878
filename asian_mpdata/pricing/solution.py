"""What one solve leaves: today's value, and those of the cells around it."""

from dataclasses import dataclass

import numpy as np

from asian_mpdata._types import Floats
from asian_mpdata.valuation import Grid

# The first and second derivatives at the middle of five even points.
_FIVE_POINTS = np.array([[1, -8, 0, 8, -1], [-1, 16, -30, 16, -1]]) / 12


@dataclass(frozen=True)
class Solution:
    grid: Grid
    #: Today's values on the nearest rows, among which the spot has the fractional index `place`.
    by_row: Floats
    place: float
    dx: float
    #: Today's values at the spot, if the running sum started from −2 to 2 cells higher.
    by_column: Floats
    dy: float

    @property
    def x(self) -> Floats:
        return (np.arange(self.by_row.size) - self.place) * self.dx

    def along_x(self) -> Floats:
        """The value's first and second derivatives."""
        powers = np.linalg.solve(np.vander(self.x / self.dx, increasing=True), self.by_row)
        return powers[1:3] * (1 / self.dx, 2 / self.dx**2)

    def along_y(self) -> Floats:
        return _FIVE_POINTS @ self.by_column / (self.dy, self.dy**2)
