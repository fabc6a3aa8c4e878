"""Payoffs with a most that they pay: a capped option, and a digital one."""

import numpy as np

from asian_mpdata._types import Floats
from asian_mpdata.models.base import Model
from asian_mpdata.pricing.claims.payoffs import FixedStrike, FloatingStrike, Payoff
from asian_mpdata.pricing.claims.smoothing import smooth_put, smooth_step
from asian_mpdata.terms import Terms


class Capped(FixedStrike):
    """An option less another that is struck further out by the cap."""

    def __init__(self, terms: Terms, model: Model) -> None:
        super().__init__(terms, model)
        self._cap = (terms.cap or 0.0) / model.spot

    def smoothed(self, price: Floats, average: Floats, known: float, width: float) -> Floats:
        def plain(strike: float) -> Floats:
            left, rest = strike - known, average - known
            put = smooth_put(rest, left, width) if left > 0 else np.zeros_like(average)
            return put + rest - left if self.receives_average else put

        return plain(self.strike) - plain(self.strike + self.sign * self._cap)


class Digital(FixedStrike):
    def __init__(self, terms: Terms, model: Model) -> None:
        super().__init__(terms, model)
        self._amount = (terms.digital or 0.0) / model.spot

    def smoothed(self, price: Floats, average: Floats, known: float, width: float) -> Floats:
        left = self.strike - known
        below = smooth_step(average - known, left, width) if left > 0 else np.zeros_like(average)
        return self._amount * (1 - below if self.receives_average else below)


def payoff_of(terms: Terms, model: Model) -> Payoff:
    if terms.most_paid:
        return (Capped if terms.cap else Digital)(terms, model)
    return (FloatingStrike if terms.strike is None else FixedStrike)(terms, model)
