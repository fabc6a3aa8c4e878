"""Contracts that remember one number, and that may pay or end on each of their dates."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from asian_mpdata import _checks as check
from asian_mpdata._checks import SAME_INSTANT
from asian_mpdata._types import Flags, Floats
from asian_mpdata.contracts.members import refuse_unread_members
from asian_mpdata.errors import InputError


class PathContract:
    """A contract of your own. Subclass it, set `times`, and write `pays` with plain NumPy.

    The *state* is the one number that the contract remembers, such as a running sum. On each date
    the contract pays, then it may end, and then the state grows by the gain.

    In each method, `n` is the date's number, counted from 0. `price` and `state` are arrays in
    price units that broadcast together, and `state` is that before the date's gain. A method may
    return a plain number. It is called many times, so it must change nothing.

    Attributes:
        times: Years from today to each date, in rising order.
        start: The state today.
        payments: Years from today to when each date's cash is paid. The default is on that date.
    """

    times: Sequence[float]
    start: float = 0.0
    payments: Sequence[float] | None = None

    def gain(self, n: int, price: Floats) -> ArrayLike:
        """What the state gains on date `n`. By default it gains nothing."""
        return 0.0

    def pays(self, n: int, price: Floats, state: Floats) -> ArrayLike:
        """The cash on date `n`, which may be negative."""
        raise NotImplementedError("every PathContract must define it")

    def survives(self, n: int, price: Floats, state: Floats) -> ArrayLike:
        """Whether the contract goes on after date `n`. By default it does."""
        return True

    def corners(self, n: int, state: Floats) -> Sequence[ArrayLike] | None:
        """Optionally, every price at which one of the three methods jumps or bends.

        Each is a number, or an array like `state`. By default the solver finds them for itself,
        which takes a few times as long.
        """
        return None


class Period(NamedTuple):
    """How one date's price is made up: `known`, plus the prices at `times` by their `weights`."""

    times: Floats
    weights: Floats
    known: float = 0.0

    @staticmethod
    def at(time: float) -> "Period":
        return Period(np.array([time]), np.ones(1))


class OnAverages(PathContract):
    """A contract whose price on each date is an average over the period that ends there.

    Within the states that it survives in, it has no corner that stays put as the price moves.
    """

    #: The price above which the gain, the cash and the ending have no further corner.
    last_corner = np.inf

    def averages(self) -> Sequence[Period]:
        """Give one period for each date. Only those that are wholly known may share a date."""
        raise NotImplementedError


def checked_times(name: str, given: object) -> tuple[float, ...]:
    """Check that there is at least one time, and that each is later than the one before."""
    times = tuple(check.years(f"{name}[{n}]", t) for n, t in enumerate(check.sequence(name, given)))
    if not times:
        raise check.refusal(name, times, "is empty; give at least one date")
    for n in np.flatnonzero(np.diff(times) <= SAME_INSTANT)[:1]:
        raise InputError(
            f"{name}[{n + 1}]={times[n + 1]:g} is not after {name}[{n}]={times[n]:g}; "
            "give each date once, in rising order."
        )
    return times


def checked_payments(given: object, times: Sequence[float]) -> tuple[float, ...]:
    """Check that there is one payment for each date, and none before its date."""
    payments = tuple(times) if given is None else check.sequence("payments", given)
    if len(payments) != len(times):
        raise InputError(
            f"payments has {len(payments)} entries for {len(times)} dates; give one for each."
        )
    for n, (payment, time) in enumerate(zip(payments, times, strict=True)):
        if check.years(f"payments[{n}]", payment) < time - SAME_INSTANT:
            raise check.refusal(
                f"payments[{n}]", payment, f"is before its date, {time:g}; give that or later"
            )
    return payments


class Path:
    """A `PathContract` as the solver and Monte Carlo read it, with every answer checked.

    Prices and states are given with two axes each, and each answer broadcasts to both.
    """

    def __init__(self, contract: PathContract) -> None:
        self.contract, self._name = contract, type(contract).__name__
        refuse_unread_members(contract, PathContract)
        if not hasattr(contract, "times"):
            raise InputError(f"{self._name} has no times; set it to the years to each date.")
        if isinstance(contract, OnAverages):
            self.periods, self.last_corner = list(contract.averages()), contract.last_corner
            times = tuple(contract.times)
        else:
            times, self.last_corner = checked_times("times", contract.times), np.inf
            self.periods = [Period.at(time) for time in times]
        self.times = np.array(times)
        self.payments = np.array(checked_payments(contract.payments, times))
        self.start = check.number("start", contract.start)
        # A subclass that changes what is paid may have corners that its parent does not list.
        owners = (vars(each) for each in type(contract).__mro__)
        first = next(each for each in owners if {"gain", "pays", "survives", "corners"} & {*each})
        self._lists_corners = "corners" in first
        self.is_smooth_in_state = self._lists_corners and isinstance(contract, OnAverages)

    @property
    def fixings(self) -> Floats:
        """Every time at which a price is looked at."""
        return np.unique(np.concatenate([self.times, *(each.times for each in self.periods)]))

    def gain(self, n: int, price: Floats) -> Floats:
        return self._ask("gain", n, price).astype(float, copy=False)

    def pays(self, n: int, price: Floats, state: Floats) -> Floats:
        return self._ask("pays", n, price, state).astype(float, copy=False)

    def survives(self, n: int, price: Floats, state: Floats) -> Flags:
        answer = self._ask("survives", n, price, state)
        if answer.dtype != bool and not np.isin(answer, (0, 1)).all():
            raise InputError(
                f"{self._where('survives', n)} returns numbers other than 0 and 1; "
                "return True or False."
            )
        return answer.astype(bool, copy=False)

    def corners(self, n: int, states: Floats) -> Floats | None:
        """Give the rising prices of each state's corners, if the contract lists them."""
        try:
            listed = self.contract.corners(n, states.copy()) if self._lists_corners else None
            if listed is None:
                return None
            levels = np.empty((states.size, len(listed)))
            for at, each in enumerate(listed):
                levels[:, at] = each
        except Exception as error:
            raise InputError(
                f"{self._where('corners', n)} fails with {type(error).__name__}: {error}. Return "
                "a list of numbers or of arrays like the state, or leave the method out."
            ) from error
        if not np.isfinite(levels).all():
            raise InputError(f"{self._where('corners', n)} lists NaN or an infinity; leave it out.")
        levels.sort()
        return levels

    def _where(self, method: str, n: int) -> str:
        return f"{self._name}.{method}, on date {n} (at {self.times[n]:.6g} years),"

    def _ask(self, method: str, n: int, *arrays: Floats) -> Any:
        views = [each.view() for each in arrays]
        for view in views:
            view.flags.writeable = False
        try:
            # `np.where` works out both of its branches, so only what is returned may be judged.
            with np.errstate(all="ignore"):
                given = getattr(self.contract, method)(n, *views)
            answer = np.asarray(given)
        except Exception as error:
            raise InputError(
                f"{self._where(method, n)} raised {type(error).__name__}: {error}. It is given "
                "arrays that it may not change, so use np.where and np.maximum, not if and max."
            ) from error
        shape = tuple(map(max, arrays[0].shape, arrays[-1].shape))
        if answer.dtype.kind not in "biuf" or (answer is not given and np.ma.is_masked(given)):
            found = "None" if given is None else f"a {type(given).__name__} of {answer.dtype}"
            raise InputError(f"{self._where(method, n)} returns {found}; return real numbers.")
        if answer.shape not in (shape, (), (shape[0], 1), (1, shape[1]), (1, 1)):
            raise InputError(
                f"{self._where(method, n)} returns the shape {answer.shape}; return one number, "
                f"or an array that broadcasts to the shape of its arguments, {shape}."
            )
        if answer.dtype.kind == "f" and not np.isfinite(answer).all():
            raise self._not_finite(method, n, *np.broadcast_arrays(answer, *arrays))
        return answer if answer.ndim else answer.reshape(1, 1)

    def _not_finite(self, method: str, n: int, answer: Floats, *arrays: Floats) -> InputError:
        at = tuple(np.argwhere(~np.isfinite(answer))[0])
        found = "NaN" if np.isnan(answer[at]) else "an infinity"
        pairs = zip(("price", "state"), arrays, strict=False)
        where = " and ".join(f"the {name} {each[at]:.6g}" for name, each in pairs)
        return InputError(
            f"{self._where(method, n)} returns {found} at {where}; return a finite number for "
            "every price, however unlikely."
        )
