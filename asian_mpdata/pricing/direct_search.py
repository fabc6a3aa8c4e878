"""An implied vol in three or four prices, where the value rises steadily with vol.

Black's formula on the average is a rough copy of the price. The vol that it needs to match a
price is almost linear in the true vol, so the secant method on that converges at once.
"""

import math
from collections.abc import Callable, Sequence

from scipy.optimize import brentq

from asian_mpdata.futures import AnyMarket
from asian_mpdata.models.averages import forward_average, forward_gain, log_average_variance
from asian_mpdata.models.bumps import with_flat_vol
from asian_mpdata.models.choice import model_of
from asian_mpdata.terms import Terms
from asian_mpdata.valuation import Valuation

_MOST_PRICES = 6
# A last step of this share of the vol leaves an error of about its square, unpriced.
_LAST_STEP = 0.01
# Any small vol serves to find how the average's variance grows with it.
_UNIT_VOL = 0.01


class DirectSearch:
    """Among the vols from `low` to `high`, to an error of `precision`, or that share above 1."""

    def __init__(
        self, legs: Sequence[Terms], market: AnyMarket, low: float, high: float, precision: float
    ) -> None:
        self._low, self._high, self._precision = low, high, precision
        model, self._legs = model_of(with_flat_vol(market, _UNIT_VOL)), []
        for terms in legs:
            average, factor = forward_average(terms, model), float(model.discount(terms.payment))
            gain = terms.sign * forward_gain(terms, model, average)
            floats, size = terms.strike is None, abs(average)
            spread = math.sqrt(log_average_variance(terms, model, float(floats))) / _UNIT_VOL
            self._legs.append((factor * size, gain / (size or 1), spread))

    def _copy(self, vol: float) -> float:
        """Black's formula on two amounts that are `gain` apart, with a geometric mean of 1."""
        total = 0.0
        for size, gain, spread in self._legs:
            up, deviation = (gain + math.hypot(gain, 2)) / 2, max(spread * vol, 1e-300)
            middle = 2 * math.log(up) / deviation
            total += size * (
                up * _below(middle + deviation / 2) - _below(middle - deviation / 2) / up
            )
        return total

    def _matching(self, value: float) -> float | None:
        """The vol at which the copy has this value."""
        if not self._copy(0) < value < self._copy(4 * self._high):
            return None
        return float(brentq(lambda vol: self._copy(vol) - value, 0, 4 * self._high, xtol=1e-10))

    def vol(
        self, priced: Callable[[float, float | None], Valuation], premium: float
    ) -> float | None:
        """None if in any doubt. `priced` takes a vol and a `tol`."""
        if not self._low < self._high or not (aim := self._matching(premium)):
            return None
        vol, before, tol = min(max(aim, self._low), self._high), (0.0, 0.0), None
        for _ in range(_MOST_PRICES):
            valuation = priced(vol, tol)
            matching = self._matching(valuation.value)
            if not matching or vol == before[0] or (matching - before[1]) / (vol - before[0]) <= 0:
                return None
            pace = (matching - before[1]) / (vol - before[0])
            step, margin = (aim - matching) / pace, self._precision * max(vol, 1)
            # What the price changes by over the margin, which its error must not hide.
            resolved = self._copy(matching + pace * margin) - self._copy(matching)
            reach = abs(vol - before[0])
            if not self._low <= vol + step <= self._high or resolved < valuation.error / 100:
                return None
            is_close = (
                before[0] and abs(step) <= _LAST_STEP * vol and abs(step) * reach < margin * vol / 4
            )
            if is_close and valuation.error <= resolved:
                return vol + step
            tol = resolved / 2 if valuation.error > resolved else tol
            before, vol = (vol, matching), vol + _at_least(step, 10 * margin)
        return None


def _at_least(step: float, size: float) -> float:
    """Two vols any closer would give a secant that is mostly the prices' error."""
    return math.copysign(max(abs(step), size), step)


def _below(deviations: float) -> float:
    return math.erfc(-deviations / math.sqrt(2)) / 2
