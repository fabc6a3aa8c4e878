"""What the pricer asks of a model with two factors.

    price(t) = fixed(t) + Σ amount(t) × part(t, x, z)

Each part is positive with a mean of one. x and z move independently in each step, so that no
derivative across the two is needed.
"""

import math
from abc import ABC, abstractmethod
from copy import copy
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from asian_mpdata._types import Floats
from asian_mpdata.contracts.terms import Terms
from asian_mpdata.market import spot as curves
from asian_mpdata.market.combinations import Priceable
from asian_mpdata.transport.flow import Sweep


class Window(NamedTuple):
    """The indices that a grid has along x and z. The upper ones are past its end."""

    x_low: int
    x_high: int
    z_low: int
    z_high: int

    @property
    def shape(self) -> tuple[int, int]:
        return self.x_high - self.x_low, self.z_high - self.z_low

    @property
    def indices(self) -> tuple[Floats, Floats]:
        along_x = np.arange(self.x_low, self.x_high, dtype=np.float64)
        return along_x, np.arange(self.z_low, self.z_high, dtype=np.float64)

    def within(self, other: "Window") -> tuple[slice, slice]:
        x, z = self.x_low - other.x_low, self.z_low - other.z_low
        return slice(x, x + self.shape[0]), slice(z, z + self.shape[1])


class Nodes(NamedTuple):
    """A mesh in time. Step n leads from node n to the next."""

    times: Floats
    #: By step: how much of a move then shows in the payoff.
    exposure: Floats


class FactorGrid(ABC):
    """A model on the nodes of one mesh. A node is on the grid of the step that leads to it."""

    #: The lowest index along z that there is.
    z_floor = -math.inf

    def start(self) -> tuple[Window, Floats]:
        """The cells from which today's value is read, and their weights."""
        return Window(0, 1, 0, 1), np.ones((1, 1))

    def places(self, step: int, window: Window) -> tuple[Floats, Floats] | None:
        """If the step has a grid of its own: where the cells before it lie on that, as indices.

        The first are by x, and the second by x and z.
        """
        return None

    @abstractmethod
    def moves(self, step: int) -> tuple[bool, bool]:
        """Whether the step does anything along x, and along z."""

    @abstractmethod
    def sweeps(self, step: int, window: Window) -> list[Sweep]:
        """Give a step's sweeps, in the order in which they take a value back through it."""

    @abstractmethod
    def parts(self, node: int, window: Window) -> Floats:
        """Give the parts of the price by part, x and z, each up to a constant factor."""

    @abstractmethod
    def heaviness(self, step: int, window: Window) -> tuple[float, float, float, float]:
        """About how large prices are on each edge of the window, beside those in its middle."""


class TwoFactors(ABC):
    """A model with two random factors, as the solver in three dimensions uses it."""

    #: The power of the step to which a European price's error is proportional.
    order = 2
    #: The time from which the factors move. It is later than today only for theta.
    start = 0.0
    #: Whether `amounts` are the parts' own forwards. If not, `growths` has the rest.
    has_known_forwards = True

    def __init__(self, market: Priceable, scale: float) -> None:
        """`scale` is the size of a price: that of the larger leg, if there are two."""
        self.market, self.scale = market, scale
        #: The default `tol` is a share of this.
        self.first_scale = scale

    def aged(self, years: float) -> Self:
        """Give the model as it would be so much later, with today's prices."""
        later = copy(self)
        later.start = years
        return later

    def discount(self, times: ArrayLike) -> Floats:
        return curves.discount(self.market, times) / curves.discount(self.market, self.start)

    def forwards(self, times: ArrayLike) -> Floats:
        return self.fixed(times) + self.amounts(times).sum(axis=0)

    def fixed(self, times: ArrayLike) -> Floats:
        return np.zeros(np.shape(times))

    @abstractmethod
    def amounts(self, times: ArrayLike) -> Floats:
        """Give the amount of each part of the price, by part and time."""

    def at_fixings(self, times: ArrayLike) -> tuple[Floats, Floats]:
        """Give `amounts` and `fixed` as they count towards the average at these fixings."""
        return self.amounts(times), self.fixed(times)

    def growths(self, means: Floats) -> Floats:
        """What `amounts` lack, from the means of all that `FactorGrid.parts` gives."""
        return np.ones(means.size)

    @abstractmethod
    def clock(self, times: ArrayLike) -> Floats:
        """Give a clock that rises with the variance of the price, in any unit."""

    @abstractmethod
    def deviation(self, time: float) -> float:
        """About the standard deviation of the price then."""

    @abstractmethod
    def knots(self, start: float, end: float) -> Floats:
        """Give the times at which the model's curves change, as `Model.knots` does."""

    def breaks(self, first: float, end: float) -> tuple[Floats, Floats]:
        """The times at which a part changes its form, from `first` on; and those of all jumps."""
        return np.empty(0), np.empty(0)

    def longest_step(self, end: float) -> float:
        """Give the longest step that the first mesh may take, in years."""
        return math.inf

    def tails(self, start: float, end: float) -> float:
        """Give how much further than a normal law the price's moves in this span reach."""
        return 1.0

    @abstractmethod
    def on_nodes(self, nodes: Nodes) -> FactorGrid: ...


def fixings_of(terms: Terms, model: TwoFactors, edges: Floats) -> tuple[Floats, Floats]:
    """The times and weights of those to come. A window has one between each two of `edges`."""
    schedule = terms.schedule
    if schedule.window is None:
        return schedule.times, schedule.weights
    edges = np.union1d(edges, model.knots(*schedule.window)).clip(*schedule.window)
    weights = np.diff(schedule.weight_by(edges))
    return ((edges[1:] + edges[:-1]) / 2)[weights > 0], weights[weights > 0]


def known_average(terms: Terms, model: TwoFactors) -> float:
    """If the forwards are known; and for a geometric mean, if nothing is random."""
    start, end = terms.schedule.window or (0, 0)
    times, weights = fixings_of(terms, model, np.linspace(start, end, 2001))
    amounts, fixed = model.at_fixings(times)
    forwards = fixed + amounts.sum(axis=0)
    total = terms.schedule.past_sum + weights @ (np.log(forwards) if terms.geometric else forwards)
    return math.exp(total) if terms.geometric else float(total)
