"""What one solve leaves: today's value, and those of the cells around it."""

from dataclasses import dataclass

import numpy as np

from asian_mpdata._types import Floats
from asian_mpdata.valuation import Grid

# The value and its first two derivatives at the middle of five even points.
_FIVE_POINTS = np.array([[0, 0, 12, 0, 0], [1, -8, 0, 8, -1], [-1, 16, -30, 16, -1]]) / 12


@dataclass(frozen=True)
class Solution:
    grid: Grid
    #: Today's values on the nearest rows, and with the running sum from −2 to 2 cells higher.
    near: Floats
    #: The spot's fractional index among those rows.
    place: float
    dx: float
    dy: float

    @property
    def x(self) -> Floats:
        return (np.arange(len(self.near)) - self.place) * self.dx

    @property
    def by_row(self) -> Floats:
        return self.near[:, 2]

    def derivatives(self) -> Floats:
        """Entry [i, j] is the value's, i times in x and j times in y, for each up to 2."""
        powers = np.linalg.solve(np.vander(self.x / self.dx, increasing=True), self.near)[:3]
        return np.outer((1, 1 / self.dx, 2 / self.dx**2), self.dy ** -np.arange(3.0)) * (
            powers @ _FIVE_POINTS.T
        )
