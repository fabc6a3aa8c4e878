"""The target redemption: a strip of geared forwards that ends once its gains reach a target."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from itertools import pairwise

import numpy as np

from asian_mpdata import _checks as check
from asian_mpdata._checks import SAME_INSTANT
from asian_mpdata._types import Flags, Floats
from asian_mpdata.contracts.options import SIGNS, Discrete
from asian_mpdata.contracts.paths import OnAverages, Period, checked_payments
from asian_mpdata.errors import InputError

ENDINGS = ("none", "exact", "full")
# Gains in whole cents can add up to a hair under a target that they reach exactly.
_ROUNDING = 1e-12


@dataclass(frozen=True)
class TargetRedemption(OnAverages):
    """In each period, a call gains what the price is over the strike, and a put what it is under.

    It loses `leverage` times the opposite. It ends once the gains reach `target`.

    Args:
        kind: "call" or "put".
        strike: In price units.
        periods: In rising order. Each is a time in years from today, or a `Discrete` whose average
            is that period's price.
        target: The sum of gains that ends it, in price units. Losses do not count.
        last: What the period that reaches the target pays: "none", the "exact" rest of the target,
            or its "full" gain.
        leverage: What each loss is multiplied by.
        knock_in: If given, a loss is owed only where the price is beyond this level.
        gained: The gains of the periods that are over.
        payments: Years from today to when each period pays. The default is at its end.

    Raises:
        InputError: If a term cannot be used, or `gained` has reached the target already.
    """

    kind: str
    strike: float
    periods: Sequence[float | Discrete]
    target: float
    last: str
    _: KW_ONLY
    leverage: float = 1
    knock_in: float | None = None
    gained: float = 0
    payments: Sequence[float] | None = None

    def gain(self, n: int, price: Floats) -> Floats:
        return np.maximum(SIGNS[self.kind] * (price - self.strike), 0)

    def survives(self, n: int, price: Floats, state: Floats) -> Flags:
        return self.gain(n, price) < self.target * (1 - _ROUNDING) - state

    def pays(self, n: int, price: Floats, state: Floats) -> Floats:
        sign, gain = SIGNS[self.kind], self.gain(n, price)
        loss = self.leverage * (gain - sign * (price - self.strike))
        if self.knock_in is not None:
            loss = np.where(sign * (self.knock_in - price) > 0, loss, 0)
        if self.last == "exact":
            gain = np.minimum(gain, self.target - state)
        if self.last == "none":
            gain = np.where(self.survives(n, price, state), gain, 0)
        return gain - loss

    def corners(self, n: int, state: Floats) -> list[Floats | float]:
        ending = self.strike + SIGNS[self.kind] * (self.target * (1 - _ROUNDING) - state)
        return [self.strike, ending, *([] if self.knock_in is None else [self.knock_in])]

    def averages(self) -> list[Period]:
        return [
            Period(*each.weighed()) if isinstance(each, Discrete) else Period.at(each)
            for each in self.periods
        ]

    def __post_init__(self) -> None:
        check.store(
            self,
            kind=check.choice("kind", self.kind, SIGNS),
            strike=check.number("strike", self.strike),
            periods=_checked_periods(self.periods),
            target=check.positive("target", self.target),
            last=check.choice("last", self.last, ENDINGS),
            leverage=check.non_negative("leverage", self.leverage),
            gained=check.non_negative("gained", self.gained),
        )
        if self.gained >= self.target * (1 - _ROUNDING):
            raise check.refusal(
                "gained", self.gained, "has reached the target, so the contract is over; give less"
            )
        if self.knock_in is not None:
            check.store(self, knock_in=check.number("knock_in", self.knock_in))
            if SIGNS[self.kind] * (self.knock_in - self.strike) > 0:
                side = "below" if self.kind == "call" else "above"
                remedy = f"is on the gaining side of this {self.kind}; give one {side} the strike"
                raise check.refusal("knock_in", self.knock_in, remedy)
        corners = self.strike + self.target, self.knock_in or 0
        times = tuple(_span(each)[1] for each in self.periods)
        check.store(self, times=times, start=self.gained, last_corner=max(corners))
        if self.payments is not None:
            check.store(self, payments=checked_payments(self.payments, times))


def _span(period: float | Discrete) -> tuple[float, float]:
    times = (period.times or [0.0]) if isinstance(period, Discrete) else [period]
    return min(times), max(times)


def _checked_periods(given: Sequence[float | Discrete]) -> tuple[float | Discrete, ...]:
    periods = tuple(
        each if isinstance(each, Discrete) else check.years(f"periods[{n}]", each)
        for n, each in enumerate(check.values("periods", given, object, check.MAX_LENGTH))
    )
    for n, ((_, before), (first, last)) in enumerate(pairwise(map(_span, periods)), 1):
        has_begun = isinstance(period := periods[n], Discrete) and period.past
        if before and (has_begun or first < before - SAME_INSTANT or last < before + SAME_INSTANT):
            raise InputError(
                f"periods[{n}] begins before periods[{n - 1}] has ended, at {before:g}; "
                "give periods that follow one another."
            )
    return periods
