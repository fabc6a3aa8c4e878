"""A barrier on an average-price option, and the contract that such an option comes down to."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np
from numpy.typing import ArrayLike

from asian_mpdata import _checks as check
from asian_mpdata._types import Flags, Floats
from asian_mpdata.contracts.paths import PathContract

BARRIER_KINDS = ("up-and-out", "down-and-out", "up-and-in", "down-and-in")


@dataclass(frozen=True)
class Barrier:
    """A level that ends an option, or that brings it to life, once the price reaches it.

    Args:
        kind: "up-and-out", "down-and-out", "up-and-in" or "down-and-in".
        level: In price units. It is the price that is tested, not the average.
        times: Years from today to each test. The default is every fixing, past ones too.
        rebate: What is paid if the option is knocked out, or is never knocked in. It is paid when
            the option would have been.

    Raises:
        InputError: If a term cannot be used.
    """

    kind: str
    level: float
    _: KW_ONLY
    times: Sequence[float] | None = None
    rebate: float = 0

    def __post_init__(self) -> None:
        check.store(
            self,
            kind=check.choice("kind", self.kind, BARRIER_KINDS),
            level=check.number("level", self.level),
            rebate=check.non_negative("rebate", self.rebate),
        )
        if self.times is not None:
            times = enumerate(check.sequence("times", self.times))
            check.store(self, times=tuple(check.years(f"times[{n}]", time) for n, time in times))
            if not self.times:
                raise check.refusal("times", (), "is empty; give a time, or leave it out")

    @property
    def knocks_in(self) -> bool:
        return self.kind.endswith("in")

    def is_reached(self, prices: ArrayLike) -> Flags:
        """Whether each price is at the level, or beyond it."""
        return (np.greater_equal if self.kind.startswith("up") else np.less_equal)(
            prices, self.level
        )


@dataclass(frozen=True)
class Reached(Barrier):
    """A barrier that a past price is known to have reached."""


@dataclass(frozen=True, eq=False, kw_only=True)
class KnockOut(PathContract):
    """An option on an average that a barrier ends. Its state is the weighted sum of the fixings."""

    barrier: Barrier
    times: Sequence[float]
    payments: Sequence[float]
    start: float
    #: By date: the weight of its fixing, and whether the barrier is tested.
    weights: Floats
    is_tested: Flags
    geometric: bool
    #: Gives the cash at the end, from the last price and the average.
    payoff: Callable[[Floats, Floats], Floats]
    rebate: float
    #: The averages at which the payoff has a corner, or None if those move with the price.
    levels: Sequence[float] | None

    def gain(self, n: int, price: Floats) -> Floats:
        return self.weights[n] * (np.log(price) if self.geometric else price)

    def survives(self, n: int, price: Floats, state: Floats) -> Flags:
        return ~(self.is_tested[n] & self.barrier.is_reached(price))

    def pays(self, n: int, price: Floats, state: Floats) -> Floats:
        paid: Floats | float = 0.0
        if n == len(self.times) - 1:
            total = state + self.gain(n, price)
            paid = self.payoff(price, np.exp(total) if self.geometric else total)
        return np.where(self.survives(n, price, state), paid, self.rebate)

    def corners(self, n: int, state: Floats) -> list[Floats | float] | None:
        found: list[Floats | float] = [self.barrier.level] if self.is_tested[n] else []
        if n < len(self.times) - 1:
            return found
        if self.levels is None or self.geometric or not self.weights[n]:
            return None
        return found + [(level - state) / self.weights[n] for level in self.levels]
