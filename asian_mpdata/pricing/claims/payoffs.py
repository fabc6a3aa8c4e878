"""Payoffs: what is paid on the average and the price. Amounts are in units of the spot."""

from abc import ABC, abstractmethod

import numpy as np

from asian_mpdata._types import Floats
from asian_mpdata.models.base import Model
from asian_mpdata.pricing.claims.smoothing import smooth_put
from asian_mpdata.terms import Terms


class Payoff(ABC):
    """max(sign × gain, 0), where the gain is linear in the average and the price."""

    #: The fixed amount that the average is set against, if any.
    strike = 0.0
    #: The weight of the final price among the things that the average is set against.
    weight_on_price = 0.0

    def __init__(self, terms: Terms, model: Model) -> None:
        self.sign = terms.sign

    @property
    @abstractmethod
    def receives_average(self) -> bool: ...

    @abstractmethod
    def paying_average(self, price: Floats, average: Floats, known: float, width: float) -> Floats:
        """The side that pays the average, with its kink smoothed. `known` is not random."""

    @abstractmethod
    def gain(self, price: Floats, offset: Floats, scale: Floats) -> tuple[Floats, Floats]:
        """A call's gain as an offset and a scale on some profile, given the average as such."""

    def smoothed(self, price: Floats, average: Floats, known: float, width: float) -> Floats:
        """By row and column, from the price by row and the average by column."""
        paying = self.paying_average(price, average, known, width)
        against = self.weight_on_price * price[:, None] if self.weight_on_price else self.strike
        return paying + average - against if self.receives_average else paying


class FixedStrike(Payoff):
    def __init__(self, terms: Terms, model: Model) -> None:
        super().__init__(terms, model)
        self.strike = (terms.strike or 0.0) / model.spot

    @property
    def receives_average(self) -> bool:
        return self.sign > 0

    def paying_average(self, price: Floats, average: Floats, known: float, width: float) -> Floats:
        # Only the part that is still random may be smoothed.
        left = self.strike - known
        return smooth_put(average - known, left, width) if left > 0 else np.zeros_like(average)

    def gain(self, price: Floats, offset: Floats, scale: Floats) -> tuple[Floats, Floats]:
        return offset - self.strike, scale


class FloatingStrike(Payoff):
    weight_on_price = 1.0

    def __init__(self, terms: Terms, model: Model) -> None:
        super().__init__(terms, model)
        # Smoothing needs a positive price.
        self._offset = float(model.offset(terms.expiry)) / model.spot

    @property
    def receives_average(self) -> bool:
        return self.sign < 0

    def paying_average(self, price: Floats, average: Floats, known: float, width: float) -> Floats:
        return smooth_put(average + self._offset, price + self._offset, width)

    def gain(self, price: Floats, offset: Floats, scale: Floats) -> tuple[Floats, Floats]:
        return price - offset, -scale
