"""What the second coordinate y stands for. To try a state of your own, copy one of these.

A state says how fast y grows, and where today's price is read. At expiry, y must be the average,
or its logarithm if the mean is geometric.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from asian_mpdata._types import Floats
from asian_mpdata.paper.means import MEANS
from asian_mpdata.paper.settings import Settings

#: A function `value(spots, y)`, which interpolates the field as the last step has left it.
Value = Callable[[ArrayLike, ArrayLike], Floats]


class State(ABC):
    """The meaning of y on one grid. Derive yours from `SteadyState` or `ChangingState`.

    Attributes:
        settings: The contract, the market and the range of S.
        mean: The kind of mean. Its `y_of(prices)` gives the prices, or their logarithms.
        centres: The y at the centre of each column.
    """

    #: Whether y is the average so far at all times, as early exercise needs.
    is_the_average = False

    def __init__(self, settings: Settings, ny: int) -> None:
        self.settings, self.mean = settings, MEANS[settings.mean]
        self.centres = np.linspace(*self.ends(), ny)
        self.dy = float(self.centres[1] - self.centres[0])
        self.faces = np.append(self.centres - self.dy / 2, self.centres[-1] + self.dy / 2)

    def ends(self) -> tuple[float, float]:
        """Give the y of the first column and of the last."""
        lowest, highest = self.mean.y_of([self.settings.s_min, self.settings.s_max])
        return lowest, highest

    @abstractmethod
    def today(self, value: Value, spot: float, time: float) -> ArrayLike:
        """Give today's price. `value(spots, y)` is the field at the `time` of the last step."""

    def steps_left_out(self, nt: int) -> int:
        """Give the number of steps before today that are not taken."""
        return 0

    def fewest_steps(self) -> int:
        """Give the least `nt` that the state needs, whatever the scheme allows."""
        return 1


class SteadyState(State):
    """A state whose growth depends on the price alone. Its flow needs no source term."""

    @abstractmethod
    def speed(self, spots: Floats) -> Floats:
        """Give dy/dt at each of these prices."""


class ChangingState(State):
    """A state whose growth also depends on y or on the time.

    The flux form then needs the source term Ψ ∂v/∂y. `Simulation` supplies it: it divides the
    field by what each step makes of a field of ones, so that a constant stays constant.
    """

    @abstractmethod
    def speed(self, spots: Floats, y: Floats, time: float) -> Floats:
        """Give dy/dt for a column of prices and a row of y."""

    def limited(self, courant: Floats) -> Floats:
        """Give the Courant numbers to take in place of these."""
        return courant


class RunningSum(SteadyState):
    """The paper's state: y = ∫S dt / T. It starts at zero, on the edge of the grid."""

    def ends(self) -> tuple[float, float]:
        return 0, self.settings.s_max

    def speed(self, spots: Floats) -> Floats:
        return spots / self.settings.expiry

    def today(self, value: Value, spot: float, time: float) -> ArrayLike:
        return value(spot, 0)


class ShiftedSum(SteadyState):
    """The running sum, with the part that is still to come counted at a fixed level.

    y = (∫S dt + level × (T − t)) / T. Where the price is near that level, the payoff's kink hardly
    moves, so the scheme hardly smears it.
    """

    def ends(self) -> tuple[float, float]:
        return (0, self.settings.s_max) if self.settings.mean == "arithmetic" else super().ends()

    @property
    def level(self) -> float:
        """The strike, or the price on the grid that is nearest to it, on the axis y."""
        s = self.settings
        return float(self.mean.y_of(max(s.strike, s.s_min)))

    def speed(self, spots: Floats) -> Floats:
        return (self.mean.y_of(spots) - self.level) / self.settings.expiry

    def today(self, value: Value, spot: float, time: float) -> ArrayLike:
        return value(spot, self.level)


class ActualAverage(ChangingState):
    """The average so far: y = ∫S dt / t.

    Its speed has no bound as t nears zero. So the Courant number is limited, the steps stop a
    little before today, and a quadrature crosses the time that is left.
    """

    is_the_average = True
    #: The limit on the Courant number. It leaves the diffusion its room in a stable step.
    most_courant = 0.4

    def speed(self, spots: Floats, y: Floats, time: float) -> Floats:
        return (self.mean.y_of(spots) - y) / time

    def limited(self, courant: Floats) -> Floats:
        return courant.clip(-self.most_courant, self.most_courant)

    @property
    def last_share(self) -> float:
        """The share of the life that is not stepped. The columns resolve no younger average."""
        return min(6 / self.centres.size, 0.5)

    def steps_left_out(self, nt: int) -> int:
        return max(round(self.last_share * nt), 1)

    def fewest_steps(self) -> int:
        """Give so many steps that the limit spares averages within four standard deviations."""
        s = self.settings
        time, level = self.last_share * s.expiry, max(s.strike, s.s_min)
        lag = 4 * s.vol * math.sqrt(time / 3) + abs(s.rate) * time / 2
        speed = float(self.mean.y_of(level * (1 + lag)) - self.mean.y_of(level)) / time
        return max(math.ceil(speed * s.expiry / self.dy / self.most_courant), 2)

    def today(self, value: Value, spot: float, time: float) -> ArrayLike:
        """Average the field over where the price and its mean may be by that time."""
        s, scores = self.settings, np.linspace(-5, 5, 21)
        weights = np.exp(-(scores**2) / 2) / np.exp(-(scores**2) / 2).sum()
        variance = s.vol**2 * time
        moves = s.rate * time - variance / 2 + math.sqrt(variance) * scores[:, np.newaxis]
        # Given the move of ln S, its mean is half of that, plus the mean of a Brownian bridge.
        logs = moves / 2 + math.sqrt(variance / 12) * scores
        averages = spot * np.exp(logs + self.mean.excess_over_geometric(moves, variance))
        return weights @ value(spot * np.exp(moves), self.mean.y_of(averages)) @ weights


STATES: dict[str, type[State]] = {
    "sum": RunningSum,
    "shifted": ShiftedSum,
    "average": ActualAverage,
}
