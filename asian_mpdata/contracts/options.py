"""What is priced. Times are years from the valuation date."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field, fields
from typing import ClassVar

import numpy as np

from asian_mpdata import _checks as check
from asian_mpdata._checks import SAME_INSTANT
from asian_mpdata._types import Floats
from asian_mpdata.contracts.barriers import Barrier
from asian_mpdata.contracts.claims import CLAIMS, PLAIN, Claim
from asian_mpdata.errors import InputError

KINDS = ("call", "put")
SIGNS = {"call": 1, "put": -1}
MEANS = ("arithmetic", "geometric")
FLOATING = "floating"


@dataclass(frozen=True)
class Continuous:
    """An average over all times in a window.

    Args:
        start: Years from today. It is negative if the average has begun.
        end: Years from today. The default is expiry.
        average_so_far: The mean up to today, of the option's own kind. A negative `start` needs it.

    Raises:
        InputError: If `end` is before `start`, or `average_so_far` is missing or has no past.
    """

    start: float = 0
    end: float | None = None
    _: KW_ONLY
    average_so_far: float | None = None

    def __post_init__(self) -> None:
        start = check.number("start", self.start)
        end = None if self.end is None else check.number("end", self.end)
        so_far = self.average_so_far
        if end is not None and end < start:
            raise check.refusal("end", end, f"is before start={start}; give a later end")
        if start < 0 and so_far is None:
            raise check.refusal(
                "start", start, "means that averaging has begun; give average_so_far as well"
            )
        if so_far is not None:
            so_far = check.number("average_so_far", so_far)
            if start >= 0:
                raise check.refusal(
                    "average_so_far",
                    so_far,
                    "covers no time; give a negative start, or leave it out",
                )
        check.store(self, start=start, end=end, average_so_far=so_far)


@dataclass(frozen=True)
class Discrete:
    """An average of prices on given dates, which are called fixings.

    Args:
        times: Years from today to each fixing to come, in any order. A fixing at time 0 is the
            spot, and a repeated time counts twice.
        past: The prices already fixed.
        weights: For `past` first, then for `times` in the order given. Only their proportions
            matter. The default is equal weights.

    Raises:
        InputError: If there is no fixing, a time or a weight is negative, or the counts differ.
    """

    times: Sequence[float]
    _: KW_ONLY
    past: Sequence[float] = ()
    weights: Sequence[float] | None = None

    def __post_init__(self) -> None:
        times, past = check.sequence("times", self.times), check.sequence("past", self.past)
        if not times and not past:
            raise check.refusal("times", times, "is empty, as is past; give at least one fixing")
        if times and min(times) < 0:
            raise InputError(
                f"times holds {min(times)}, which is before the valuation date; "
                "give that fixing's price in past instead."
            )
        check.store(self, times=times, past=past)
        if self.weights is not None:
            check.store(self, weights=self._checked_weights())

    def weighed(self) -> tuple[Floats, Floats, float]:
        """Give the distinct times that have weight, their shares, and the past's weighted sum."""
        weights = np.array(self.weights or np.ones(len(self.past) + len(self.times)))
        past, weights = np.split(weights / weights.sum(), [len(self.past)])
        times, places = np.unique(np.compress(weights > 0, self.times), return_inverse=True)
        shares = np.bincount(places, weights[weights > 0]).astype(float)
        return times, shares, float(past @ self.past)

    def _checked_weights(self) -> tuple[float, ...]:
        weights = check.sequence("weights", self.weights)
        if len(weights) != len(self.past) + len(self.times):
            raise InputError(
                f"weights has {len(weights)} entries for {len(self.past)} past and "
                f"{len(self.times)} future fixings; give one for each, the past ones first."
            )
        if min(weights) < 0 or not any(weights):
            raise check.refusal(
                "weights", weights, "cannot be normalised; give none below zero, and one above"
            )
        return weights


@dataclass(frozen=True, kw_only=True)
class OnOwnDays(Discrete):
    """The average of a spread whose two prices each fix on their own days.

    `times` are the days of either price, in rising order. For each price, `shares` has the factor
    on its weight at each time, which is 0 on its holidays. It is for European fixed strikes.
    """

    shares: tuple[tuple[float, ...], ...]


@dataclass(frozen=True)
class European:
    """Exercise at expiry only."""


@dataclass(frozen=True)
class American:
    """Exercise at any time, once there is an average.

    Args:
        earliest: Years from today to the first chance.

    Raises:
        InputError: If `earliest` is negative.
    """

    earliest: float = 0

    def __post_init__(self) -> None:
        check.store(self, earliest=check.years("earliest", self.earliest))


@dataclass(frozen=True)
class Bermudan:
    """Exercise at expiry, or on given dates by which there is an average.

    Args:
        times: Years from today to each date.

    Raises:
        InputError: If there is none, or one is negative.
    """

    times: Sequence[float]

    def __post_init__(self) -> None:
        times = check.sequence("times", self.times)
        if not times or min(times) < 0:
            raise check.refusal(
                "times", times, "is no exercise schedule; give one or more times, none negative"
            )
        check.store(self, times=times)


@dataclass(frozen=True)
class AsianOption:
    """A call pays max(average − strike, 0), or max(S − average, 0) if its strike floats.

    An option that is exercised early pays at once, on the average so far.

    Args:
        kind: "call" or "put".
        strike: In price units, or "floating".
        expiry: Years from today.
        averaging: Which prices make up the average. The default is all from today to expiry.
        mean: "arithmetic" or "geometric".
        exercise: When the holder may take the payoff. The default is at expiry.
        payment: Years from today to when an option held to expiry pays. The default is expiry.
        cap: The most that it pays, in price units.
        digital: What it pays if it ends in the money, in place of the amount by which it does.
            Like a cap, it needs a fixed strike and European exercise.
        barrier: A level that ends the option or brings it to life. It needs European exercise.

    Raises:
        InputError: If a term cannot be used, or a fixing or an exercise date is after expiry.
    """

    kind: str
    strike: float | str
    expiry: float
    _: KW_ONLY
    averaging: Continuous | Discrete = field(default_factory=Continuous)
    mean: str = "arithmetic"
    exercise: European | American | Bermudan = field(default_factory=European)
    payment: float | None = None
    cap: float | None = None
    digital: float | None = None
    barrier: Barrier | None = None

    # The kinds in `listed.py` set these.
    is_margined: ClassVar[bool] = False
    is_on_one_future: ClassVar[bool] = False

    def __repr__(self) -> str:
        shown = (x.name for x in fields(self) if x.name != "barrier" or self.barrier)
        terms = ", ".join(f"{name}={getattr(self, name)!r}" for name in shown)
        return f"{type(self).__qualname__}({terms})"

    def __post_init__(self) -> None:
        check.store(
            self,
            kind=check.choice("kind", self.kind, KINDS),
            strike=_checked_strike(self.strike),
            expiry=check.years("expiry", self.expiry),
            mean=check.choice("mean", self.mean, MEANS),
        )
        check.instance("averaging", self.averaging, Continuous, Discrete)
        check.instance("exercise", self.exercise, European, American, Bermudan)
        if self.payment is not None:
            payment = check.years("payment", self.payment)
            if payment < self.expiry - SAME_INSTANT:
                raise check.refusal(
                    "payment", payment, f"is before expiry={self.expiry}; give expiry or later"
                )
            check.store(self, payment=payment)
        self._check_payout()
        self._check_barrier()
        for event, time in self._last_events().items():
            if time > self.expiry + SAME_INSTANT:
                raise InputError(
                    f"{event} at {time} is after expiry={self.expiry}; "
                    "move it earlier, or move expiry later."
                )
        past = self.averaging.past if isinstance(self.averaging, Discrete) else ()
        if self.mean == "geometric" and past and min(past) <= 0:
            raise InputError(f"past holds {min(past)}; a geometric mean needs positive prices.")
        so_far = self.averaging.average_so_far if isinstance(self.averaging, Continuous) else None
        if self.mean == "geometric" and so_far is not None:
            check.positive("average_so_far", so_far)

    @property
    def claim(self) -> Claim:
        """What the option pays, in the form that all the pricing methods read."""
        given = (make(x) for name, make in CLAIMS.items() if (x := getattr(self, name)) is not None)
        return next(given, PLAIN)

    def _check_payout(self) -> None:
        given = {name: x for name in CLAIMS if (x := getattr(self, name)) is not None}
        if len(given) > 1:
            raise InputError(
                f"{' and '.join(given)} are both given; a digital pays one amount, so keep one."
            )
        for name, amount in given.items():
            check.store(self, **{name: check.positive(name, amount)})
            if self.strike == FLOATING or not isinstance(self.exercise, European):
                what = "a floating strike" if self.strike == FLOATING else "early exercise"
                raise check.refusal(
                    name, amount, f"is not supported with {what}; leave one of them out"
                )

    def _check_barrier(self) -> None:
        if self.barrier is None:
            return
        check.instance("barrier", self.barrier, Barrier)
        if not isinstance(self.exercise, European):
            raise InputError("A barrier is not supported with early exercise; leave one out.")
        if self.barrier.times is None and isinstance(self.averaging, Continuous):
            raise InputError(
                "A continuous average has no fixings to test the barrier on, and testing at every "
                "instant is not supported; give the barrier its times, or use Discrete averaging."
            )

    def _last_events(self) -> dict[str, float]:
        if isinstance(self.averaging, Discrete):
            events = {"The fixing": max(self.averaging.times, default=0)}
        else:
            events = {
                "The averaging start": self.averaging.start,
                "The averaging end": self.averaging.end or 0,
            }
        if self.barrier and self.barrier.times:
            events["The barrier's test"] = max(self.barrier.times)
        if isinstance(self.exercise, American):
            events["The earliest exercise"] = self.exercise.earliest
        if isinstance(self.exercise, Bermudan):
            events["The exercise date"] = max(self.exercise.times)
        return events


def _checked_strike(strike: object) -> float | str:
    if isinstance(strike, list | tuple | range) or (isinstance(strike, np.ndarray) and strike.ndim):
        raise check.refusal("strike", strike, "holds several; give one, and the rest to ladder")
    if not isinstance(strike, str):
        return check.number("strike", strike)
    if strike != FLOATING:
        raise check.refusal("strike", strike, f"is text; give a number or {FLOATING!r}")
    return FLOATING
