"""The accumulator: a strip of geared forwards that ends at a knock-out level."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np

from asian_mpdata import _checks as check
from asian_mpdata._types import Flags, Floats
from asian_mpdata.contracts.options import SIGNS
from asian_mpdata.contracts.paths import PathContract, checked_payments, checked_times


@dataclass(frozen=True)
class Accumulator(PathContract):
    """On each date, a call gains what the price is over the strike, and a put what it is under.

    It loses `leverage` times the opposite. It ends, unpaid, on the first date that the price
    reaches `knock_out`. A put is also called a decumulator.

    Args:
        kind: "call" or "put".
        strike: In price units.
        times: Years from today to each date, in rising order.
        knock_out: A price on the gaining side of the strike.
        leverage: What each loss is multiplied by.
        payments: Years from today to when each date's cash is paid. The default is on that date.

    Raises:
        InputError: If a term cannot be used.
    """

    kind: str
    strike: float
    times: Sequence[float]
    knock_out: float
    _: KW_ONLY
    leverage: float = 2
    payments: Sequence[float] | None = None

    def __post_init__(self) -> None:
        check.store(
            self,
            kind=check.choice("kind", self.kind, SIGNS),
            strike=check.number("strike", self.strike),
            times=checked_times("times", self.times),
            knock_out=check.number("knock_out", self.knock_out),
            leverage=check.non_negative("leverage", self.leverage),
        )
        if self.payments is not None:
            check.store(self, payments=checked_payments(self.payments, self.times))
        if SIGNS[self.kind] * (self.knock_out - self.strike) < 0:
            side = "above" if self.kind == "call" else "below"
            raise check.refusal(
                "knock_out",
                self.knock_out,
                f"is on the losing side of this {self.kind}; give a price {side} the strike",
            )

    def pays(self, n: int, price: Floats, state: Floats) -> Floats:
        ahead = SIGNS[self.kind] * (price - self.strike)
        cash = np.where(ahead > 0, ahead, self.leverage * ahead)
        return np.where(self.survives(n, price, state), cash, 0)

    def survives(self, n: int, price: Floats, state: Floats) -> Flags:
        return SIGNS[self.kind] * (price - self.knock_out) < 0

    def corners(self, n: int, state: Floats) -> list[float]:
        return [self.strike, self.knock_out]
