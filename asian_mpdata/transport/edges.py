"""How a field continues past its edges. Courant numbers always keep their edge values."""

import math
from dataclasses import dataclass
from enum import Enum

# A straight line stops here, not at zero, where PyMPDATA's third-order terms divide 0 by 0.
LOWEST_EXTRAPOLATION = 1e-12

#: The edges as compiled code takes them. The flag says whether the field continues in a straight
#: line. If so, the difference past the first row and past the last is the one before it, times
#: the first number and the second.
HaloRule = tuple[bool, float, float]


class Boundary(Enum):
    """The edges that need no number to describe them."""

    #: PyMPDATA's `Extrapolated` on both axes: the ratio of successive differences carries on.
    EXTRAPOLATED = "extrapolated"
    #: No gradient in x, and a straight line in y. It suits a grid whose edges are far away.
    LINEAR = "linear"

    def rule(self, rows: int) -> HaloRule:
        return self is Boundary.LINEAR, 0.0, 0.0


@dataclass(frozen=True)
class StraightEdges:
    """Edges past which the field continues in a straight line in eˣ, and in y."""

    #: The distance in x from the centre of the first row to that of the last.
    x_range: float

    def rule(self, rows: int) -> HaloRule:
        dx = self.x_range / (rows - 1)
        return True, math.exp(-dx), math.exp(dx)


Edges = Boundary | StraightEdges
