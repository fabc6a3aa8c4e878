"""What the pricer and the references ask of a model.

    S(t) = spot × exp(growth(t)) × M(t, x) − offset(t)

x is a driftless Brownian motion from zero, scaled to move about as much as ln S. M is a martingale
of mean one that rises with x. Time falls into pieces, each with its own M, and x may jump where
two pieces meet. Only a price that may be negative has an offset; its `spot` is then a level far
above the market's.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from copy import copy
from typing import NamedTuple, Protocol, Self

import numpy as np
from numpy.typing import ArrayLike

from asian_mpdata._checks import SAME_INSTANT
from asian_mpdata._types import Floats, Integers
from asian_mpdata.market import spot as curves
from asian_mpdata.market.futures import AnyMarket
from asian_mpdata.market.smiles import Smile


class FittedSmile(NamedTuple):
    """A smile's quotes, the model's vols for them, and the misses that count."""

    smile: Smile
    vols: Floats
    misses: Floats
    #: What the limits on a miss are multiplied by. A normal vol is in price units.
    unit: float = 1.0

    @staticmethod
    def exactly(smile: Smile) -> "FittedSmile":
        return FittedSmile(smile, np.array(smile.vols), np.zeros(len(smile.vols)))

    def vol_at(self, strike: float) -> float:
        """Between the fitted vols, and flat beyond them."""
        vols = np.where(np.isnan(self.vols), self.smile.vols, self.vols)
        return float(np.interp(strike, self.smile.strikes, vols))


#: By the smile that remains: the strikes and vols of its quotes that cannot be right.
LeftOut = dict[Smile, tuple[tuple[float, float], ...]]


class GridExtent(NamedTuple):
    """How wide a grid must be.

    It says by node how far x plausibly lies below and above zero, and the extremes of the gain.
    """

    below: Floats
    above: Floats
    lowest: Floats
    highest: Floats


class ModelOnGrid(Protocol):
    """A model on the nodes of one grid. Results are by node, then by row."""

    pieces: Integers

    def martingale(self, nodes: Integers, x: Floats) -> Floats: ...

    def logs(self, nodes: Integers, x: Floats) -> Floats:
        """ln M + variance / 2, which a geometric mean sums. For a lognormal price it is x."""

    def reach(self, deviations: float, geometric: bool, unbounded: bool) -> GridExtent:
        """A claim that is `unbounded` grows with S, and so needs rows further up."""

    def after_jump(self, node: int, x: Floats) -> Floats:
        """Where x lands in the next piece, from the last node of one."""


class Model(ABC):
    """A model with one random factor, as the solvers and the references use it."""

    #: The times at which one piece ends and the next begins.
    breaks: Floats = np.empty(0)
    #: Whether x jumps at the breaks.
    jumps = False
    #: Whether prices move in proportion to one another, with no offset.
    is_proportional = True

    def __init__(self, market: AnyMarket) -> None:
        self.market, self.spot = market, market.spot
        self.left_out: LeftOut = {}

    @property
    def scale(self) -> float:
        """The size of a price, of which the default tolerances are shares."""
        return self.spot

    def seen_from(self, time: float) -> Self:
        """A simpler model that gives the same prices from this time on."""
        return self

    def forwards(self, times: ArrayLike) -> Floats:
        return self.spot * np.exp(self.growth(times)) - self.offset(times)

    def offset(self, times: ArrayLike) -> Floats:
        return np.zeros(np.shape(times))

    def mean_offset(self, edges: Floats) -> Floats:
        """Between successive edges, which must include the knots."""
        return np.zeros(edges.size - 1)

    def forward_rise(self) -> float:
        """How fast the offset falls today."""
        return 0.0

    def discount(self, times: ArrayLike) -> Floats:
        return curves.discount(self.market, times)

    @abstractmethod
    def growth(self, times: ArrayLike) -> Floats:
        """ln(forward / spot) at each time."""

    def mean_growth(self, edges: Floats) -> Floats:
        """The mean of forward / spot between successive edges, which must include the knots."""
        logs = self.growth(edges)
        rise = logs[1:] - logs[:-1]
        level = np.abs(rise) < 1e-15
        return np.exp(logs[:-1]) * np.where(level, 1, np.expm1(rise) / np.where(level, 1, rise))

    def short_rate(self) -> float:
        soon = curves.knots(self.market, 0, 1)[1]
        return -math.log(self.discount(soon)) / soon

    def carry(self) -> float:
        """The rate at which the forward grows today."""
        soon = self.knots(0, 1)[1]
        return float(self.growth(soon)) / soon

    def knots(self, start: float, end: float) -> Floats:
        """`start`, `end` and the times between from which growth and variance are linear."""
        return curves.knots(self.market, start, end)

    @abstractmethod
    def variance(self, times: ArrayLike) -> Floats:
        """The variance of x's diffusion up to each time."""

    def pace(self) -> float:
        """How fast it grows today."""
        soon = self.knots(0, 1)[1]
        return float(self.variance(soon)) / soon

    @abstractmethod
    def on_nodes(self, variances: Floats, pieces: Integers, dx: Floats) -> ModelOnGrid: ...

    def pieces_at(self, times: ArrayLike) -> Integers:
        """A time on a break belongs to the piece that ends there."""
        return np.searchsorted(self.breaks, np.subtract(times, SAME_INSTANT))

    @abstractmethod
    def martingale(self, times: Floats, x: Floats) -> Floats:
        """M by sorted time and by x."""

    @abstractmethod
    def martingale_at(self, time: float) -> Callable[[Floats], Floats]:
        """M at one time as a function of x, which is quick to call again and again."""

    @abstractmethod
    def extent(self, times: Floats, deviations: float) -> tuple[float, float]:
        """The range of x that matters at any of the sorted times."""

    @abstractmethod
    def along_quantiles(self, times: Floats, deviations: Floats) -> tuple[Floats, Floats]:
        """M and ∂ ln M / ∂x, by sorted time and by the quantile of x in standard deviations."""

    def after_jump(self, index: int, x: Floats) -> Floats:
        """Where rising x land in the piece after this one."""
        return x

    def deviation(self, time: float) -> float:
        """Give the largest standard deviation that x has up to this time."""
        return math.sqrt(self.variance(time))

    def exposures(self, times: Floats, weights: Floats) -> Floats:
        """Give by time how much a move of x just before it shows in the weighted sum of x."""
        return weights[::-1].cumsum()[::-1].copy()

    def persistence(self, pieces: ArrayLike) -> Floats:
        """How much of a move of x today is left in each of these pieces."""
        return np.ones(np.shape(pieces))

    def doubt_of_exercise(self, times: Floats) -> str:
        """What the model leaves out of early exercise on the prices at these times."""
        return ""

    def fitted_smiles(self, times: Floats | None = None) -> list[FittedSmile]:
        """The smiles on which prices at these times depend, or all."""
        return []

    def forward_of(self, smile: Smile) -> float:
        """Give the forward of one of the market's own smiles."""
        return next(quote.forward for quote in self.market.quotes() if quote.vol == smile)

    def check_covers(self, last: float, is_fixing: bool) -> None:  # noqa: B027
        """Refuse a time for which there is no price: at it, or else just before it."""

    @property
    def prices(self) -> list[float]:
        """The prices that can move apart: the spot, or each future."""
        return [self.spot]

    def contracts_at(self, times: ArrayLike) -> Integers:
        """Which of `prices` the price at each time follows."""
        return np.zeros(np.shape(times), dtype=np.int64)

    def with_price_moved(self, index: int, log: float) -> Self:
        """One of `prices` times exp(log), and its strikes with it."""
        return self.with_spot(self.spot * math.exp(log))

    def with_spot(self, spot: float) -> Self:
        """All prices, and any strikes that the model was fitted to, moved in proportion."""
        moved = copy(self)
        moved.spot = spot
        return moved
