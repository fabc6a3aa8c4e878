"""What the pricer and the references ask of a model.

    S(t) = spot × exp(growth(t)) × M(t, x)

x is a driftless Brownian motion from zero, scaled to move about as much as ln S. M is a martingale
of mean one that rises with x. Time falls into pieces, each with its own M, and x may jump where
two pieces meet.
"""

from abc import ABC, abstractmethod
from copy import copy
from typing import NamedTuple, Protocol, Self

import numpy as np
from numpy.typing import ArrayLike

from asian_mpdata import market as curves
from asian_mpdata._types import Floats, Integers
from asian_mpdata.contracts import SAME_INSTANT
from asian_mpdata.market import Market


class Reach(NamedTuple):
    """By node: how far x plausibly lies below and above zero, and the extremes of the gain."""

    below: Floats
    above: Floats
    lowest: Floats
    highest: Floats


class Rows(Protocol):
    """A model on the nodes of one grid. Results are by node, then by row."""

    pieces: Integers

    def martingale(self, nodes: Integers, x: Floats) -> Floats: ...

    def logs(self, nodes: Integers, x: Floats) -> Floats:
        """ln M + variance / 2, which a geometric mean sums. For a lognormal price it is x."""

    def reach(self, deviations: float, geometric: bool, unbounded: bool) -> Reach:
        """A claim that is `unbounded` grows with S, and so needs rows further up."""

    def after_jump(self, node: int, x: Floats) -> Floats:
        """Where x lands in the next piece, from the last node of one."""


class Model(ABC):
    #: The times at which one piece ends and the next begins.
    breaks: Floats = np.empty(0)

    def __init__(self, market: Market) -> None:
        self.market, self.spot = market, market.spot

    def discount(self, times: ArrayLike) -> Floats:
        return curves.discount(self.market, times)

    def growth(self, times: ArrayLike) -> Floats:
        """ln(forward / spot) at each time."""
        return curves.growth(self.market, times)

    def mean_growth(self, edges: Floats) -> Floats:
        """The mean of forward / spot between successive edges, which must include the knots."""
        return curves.mean_growth(self.market, edges)

    def knots(self, start: float, end: float) -> Floats:
        """`start`, `end` and the times between from which growth and variance are linear."""
        return curves.knots(self.market, start, end)

    @abstractmethod
    def variance(self, times: ArrayLike) -> Floats:
        """The variance of x's diffusion up to each time."""

    @abstractmethod
    def on_nodes(self, variances: Floats, pieces: Integers, dx: Floats) -> Rows: ...

    def pieces_at(self, times: ArrayLike) -> Integers:
        """A time on a break belongs to the piece that ends there."""
        return np.searchsorted(self.breaks, np.subtract(times, SAME_INSTANT))

    def steepness(self, times: Floats, deviations: Floats) -> Floats:
        """∂ ln M / ∂x, by time and by the quantile of x in standard deviations."""
        return np.ones((times.size, deviations.size))

    def with_spot(self, spot: float) -> Self:
        """All prices, and any strikes that the model was fitted to, moved in proportion."""
        moved = copy(self)
        moved.spot = spot
        return moved
