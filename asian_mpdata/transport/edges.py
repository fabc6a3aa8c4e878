"""How a field continues past its edges. Courant numbers always keep their edge values."""

import math
from dataclasses import dataclass
from enum import Enum

import numpy as np

from asian_mpdata._types import Floats

# A straight line stops here, not at zero, where PyMPDATA's third-order terms divide 0 by 0.
LOWEST_EXTRAPOLATION = 1e-12
#: Below this, PyMPDATA's `Extrapolated` takes a difference for zero.
FLAT = 1e-10

#: The least and the most that the difference past an edge may be, over the difference before it.
Growth = tuple[float, float]
#: The edges as compiled code takes them. The flag says whether the growth has bounds at all. Then
#: come the bounds past the first row, the last row, the first column and the last column.
HaloRule = tuple[bool, Growth, Growth, Growth, Growth]
LEVEL: Growth = (0.0, 0.0)
STRAIGHT: Growth = (1.0, 1.0)


class Boundary(Enum):
    """The edges that need no number to describe them."""

    #: PyMPDATA's `Extrapolated` on both axes: the ratio of successive differences carries on.
    EXTRAPOLATED = "extrapolated"
    #: No gradient in x, and a straight line in y. It suits a grid whose edges are far away.
    LINEAR = "linear"

    def rule(self, shape: tuple[int, ...]) -> HaloRule:
        return self is Boundary.LINEAR, LEVEL, LEVEL, STRAIGHT, STRAIGHT


@dataclass(frozen=True)
class StraightEdges:
    """Edges past which the field continues in a straight line in eˣ, and in y or in eʸ."""

    #: The distance in x from the centre of the first row to that of the last.
    x_range: float
    #: The same in y, if the field is straight in eʸ. Zero makes it straight in y.
    y_range: float = 0
    #: Whether the field keeps its own bend along x, between a straight line in eˣ and one in x.
    may_bend: bool = False

    def rule(self, shape: tuple[int, ...]) -> HaloRule:
        down, up = growths(self.x_range / (shape[0] - 1), self.may_bend)
        return True, down, up, *growths(self.y_range / (shape[1] - 1), False)


def growths(cell: float, may_bend: bool) -> tuple[Growth, Growth]:
    """Give the growth of an exponential past the low end and the high end of an axis."""
    down, up = math.exp(-cell), math.exp(cell)
    return ((down, 1.0), (1.0, up)) if may_bend else ((down, down), (up, up))


Edges = Boundary | StraightEdges


def halo_rows(field: Floats, edges: Edges) -> tuple[Floats, Floats]:
    """Give the rows that these edges put before the first row and after the last."""
    is_straight, down, up, _, _ = edges.rule(field.shape)
    return _row_before(field, is_straight, down), _row_before(field[::-1], is_straight, up)


def _row_before(field: Floats, is_straight: bool, growth: Growth) -> Floats:
    last, before = field[0] - field[1], field[1] - field[2]
    ratio = np.divide(last, before, out=np.zeros_like(last), where=np.abs(before) > FLAT)
    if is_straight:
        return np.maximum(field[0] + last * ratio.clip(*growth), LOWEST_EXTRAPOLATION)
    return np.maximum(field[0] + last * ratio, 0)
