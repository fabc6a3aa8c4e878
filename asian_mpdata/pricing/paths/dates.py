"""A contract's dates in one model: those that are as good as known, and those left to solve."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from asian_mpdata._types import Floats
from asian_mpdata.contracts.paths import Path, Period
from asian_mpdata.models.base import Model

# Below this variance a price is as good as known.
_NO_VARIANCE = 1e-20
# A known price is rounded to so many digits, so that a spot on a barrier is found to be on it.
_DIGITS = 12


@dataclass(frozen=True, eq=False)
class Date:
    """A date whose price is random: `known`, plus the model's martingale by `amounts`."""

    n: int
    model: Model
    times: Floats
    amounts: Floats
    known: float

    @property
    def time(self) -> float:
        return float(self.times[-1])

    @property
    def is_average(self) -> bool:
        return self.times.size > 1

    def prices(self, x: Floats) -> Floats:
        """The price at each x. For an average it is a rough guide, from one fixing."""
        return self.known + self._total * self._martingale(x)

    @cached_property
    def _martingale(self) -> Callable[[Floats], Floats]:
        return self.model.martingale_at(self.time)

    @cached_property
    def _total(self) -> float:
        return float(self.amounts.sum())


@dataclass(frozen=True, eq=False)
class Dates:
    """The random dates, the state ahead of the first, and the cash of the dates before that.

    Cash is discounted to today, and is kept in *sheets*. There is one sheet as a rule, and one for
    each date if the value is wanted date by date.
    """

    path: Path
    model: Model
    random: list[Date]
    start: float
    known_cash: Floats
    discounts: Floats
    #: The part of the known cash that is paid today, and so earns no interest.
    paid_today: float

    @property
    def sheets(self) -> int:
        return self.known_cash.size

    def sheet_of(self, date: Date) -> int:
        return min(date.n, self.sheets - 1)


def dates_of(path: Path, model: Model, by_date: bool = False, held: Model | None = None) -> Dates:
    """Go through the dates that are known. If given, the model `held` sets today's price."""
    discounts, state = model.discount(path.payments), np.full((1, 1), path.start)
    cash, random = np.zeros(path.times.size), list[Date]()
    for n, period in enumerate(path.periods):
        date = _date(n, period, model, held or model)
        if random or date.times.size:
            random.append(date)
            continue
        price = np.full((1, 1), round(date.known, _DIGITS - math.ceil(math.log10(model.spot))))
        cash[n] = discounts[n] * path.pays(n, price, state).item()
        if not path.survives(n, price, state).item():
            break
        state = state + path.gain(n, price)
    known_cash = cash if by_date else cash.sum(keepdims=True)
    return Dates(
        path, model, random, state.item(), known_cash, discounts, cash @ (path.payments == 0)
    )


def _date(n: int, period: Period, model: Model, held: Model) -> Date:
    times, weights = period.times, period.weights
    is_random = model.variance(times) > _NO_VARIANCE
    known = period.known
    if not is_random.all():
        prices = np.where(times > 0, model.forwards(times), held.forwards(0.0))
        known += float((weights * prices)[~is_random].sum())
        times, weights = times[is_random], weights[is_random]
    amounts = weights * model.spot * np.exp(model.growth(times))
    return Date(n, model, times, amounts, known - float(weights @ model.offset(times)))
