"""The two kinds of mean. Each is the plain mean of some function of the price."""

import math
from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from asian_mpdata._types import Floats


class Mean(ABC):
    """A kind of mean. It says how a price maps to the axis y, along which it is summed."""

    @abstractmethod
    def y_of(self, prices: ArrayLike) -> Floats:
        """Give the place of each price on the axis y."""

    @abstractmethod
    def price_of(self, y: ArrayLike) -> Floats:
        """Give the price at each place on the axis y."""

    @abstractmethod
    def payoff_integral(self, sign: int, strike: float, y: Floats) -> Floats:
        """Give an integral over y of the payoff of a call (`sign` 1) or of a put (−1)."""

    @abstractmethod
    def excess_over_geometric(self, moves: Floats, variance: float) -> Floats:
        """Give the logarithm of this mean over the geometric one, on a short path.

        `moves` are the changes in ln S from one end of the path to the other, and `variance` is
        the variance of such a change.
        """


class Arithmetic(Mean):
    """The mean of the price itself."""

    def y_of(self, prices: ArrayLike) -> Floats:
        return np.asarray(prices, dtype=float)

    def price_of(self, y: ArrayLike) -> Floats:
        return np.asarray(y, dtype=float)

    def payoff_integral(self, sign: int, strike: float, y: Floats) -> Floats:
        return sign * np.maximum(sign * (y - strike), 0) ** 2 / 2

    def excess_over_geometric(self, moves: Floats, variance: float) -> Floats:
        # This is half the variance of ln S along the path.
        return (moves**2 + variance) / 24


class Geometric(Mean):
    """The exponential of the mean of ln S."""

    def y_of(self, prices: ArrayLike) -> Floats:
        return np.log(prices)

    def price_of(self, y: ArrayLike) -> Floats:
        return np.exp(y)

    def payoff_integral(self, sign: int, strike: float, y: Floats) -> Floats:
        kink = math.log(strike) if strike > 0 else y.min()
        in_the_money = np.maximum(y, kink) if sign > 0 else np.minimum(y, kink)
        return sign * (np.exp(in_the_money) - strike * in_the_money)

    def excess_over_geometric(self, moves: Floats, variance: float) -> Floats:
        return np.zeros_like(moves)


MEANS = {"arithmetic": Arithmetic(), "geometric": Geometric()}
