"""Checks of arguments. Each returns a plain Python value or raises an `InputError`."""

import math
import numbers
import reprlib
from collections.abc import Collection, Iterable, Mapping, Set
from copy import copy
from datetime import date, timedelta
from decimal import Decimal
from itertools import islice
from typing import Any, TypeVar

import numpy as np

from asian_mpdata._types import Floats
from asian_mpdata.errors import InputError

Value = TypeVar("Value")

MAX_YEARS = 100
# Times this close (3 ms) are one instant, so that sums such as 12 × (1/12) end at expiry.
SAME_INSTANT = 1e-10
#: In years, about three seconds: how long before a time a break lies that must not include it.
JUST_BEFORE = 1e-7
MAX_LENGTH = 20_000


def refusal(name: str, value: object, remedy: str) -> InputError:
    return InputError(f"{name}={reprlib.repr(value)} {remedy}.")


def number(name: str, value: Any) -> float:
    if type(value) is float and math.isfinite(value):
        return value
    if isinstance(value, date | timedelta | np.datetime64 | np.timedelta64):
        raise refusal(
            name, value, "is a date or a duration; give times in years from today, such as 30 / 365"
        )
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real | Decimal):
        raise refusal(name, value, f"is a {type(value).__name__}; give a number")
    try:
        converted = float(value)
    except OverflowError:
        converted = math.inf
    if not math.isfinite(converted):
        raise refusal(name, converted, "is not finite; give a finite number")
    return converted


def positive(name: str, value: object) -> float:
    checked = number(name, value)
    if checked <= 0:
        raise refusal(name, checked, "is not positive; give a number above zero")
    return checked


def non_negative(name: str, value: object) -> float:
    checked = number(name, value)
    if checked < 0:
        raise refusal(name, checked, "is negative; give zero or more")
    return checked


def correlation(name: str, value: object) -> float:
    if value is None:
        raise refusal(name, value, "is missing, and none is assumed; give a number from -1 to 1")
    if not -1 <= (checked := number(name, value)) <= 1:
        raise refusal(name, checked, "is no correlation; give a number from -1 to 1")
    return checked


def years(name: str, value: object) -> float:
    """A time from the valuation date onwards."""
    checked = non_negative(name, value)
    if checked > MAX_YEARS:
        raise refusal(name, checked, f"is over {MAX_YEARS}; give years from the valuation date")
    return checked


def count(name: str, value: object, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise refusal(name, value, f"cannot be used; give a whole number, {least} or more")
    return int(value)


def sequence(name: str, values: Any, finite: bool = True) -> tuple[float, ...]:
    """A list, tuple, range or one-dimensional array of numbers."""
    unordered = isinstance(values, str | bytes | Mapping | Set)
    if unordered or not hasattr(values, "__len__") or getattr(values, "ndim", 1) != 1:
        raise refusal(name, values, "is not a list; give a list or an array of numbers")
    if len(values) > MAX_LENGTH:
        raise InputError(
            f"{name} has {len(values)} entries, over the limit of {MAX_LENGTH}; give fewer "
            "(so many fixings are close to Continuous averaging)."
        )
    return tuple(
        float(value)
        if isinstance(value, float) and (not finite or math.isfinite(value))
        else number(f"{name}[{at}]", value)
        for at, value in enumerate(values)
    )


def array(what: str, value: Any, shape: tuple[int, ...], broadcasts: bool = False) -> Floats:
    """A new array of finite numbers, of this shape. `what` starts the message of a refusal."""
    try:
        given = np.asarray(value)
    except ValueError:  # Its rows differ in length.
        given = np.asarray(None)
    if given.dtype.kind not in "biuf" or np.ma.is_masked(value):
        raise InputError(
            f"{what} is {reprlib.repr(value)}; give an array of real numbers, of shape {shape}."
        )
    fits = given.ndim in (0, len(shape)) and all(
        size in (1, wanted) for size, wanted in zip(given.shape, shape, strict=False)
    )
    if given.shape != shape and not (broadcasts and fits):
        raise InputError(f"{what} has the shape {given.shape}; give the shape {shape}.")
    numbers = np.broadcast_to(given, shape).astype(float, order="C")
    if not (finite := np.isfinite(numbers)).all():
        place = tuple(np.argwhere(~finite)[0].tolist())
        found = "NaN" if np.isnan(numbers[place]) else "an infinity"
        raise InputError(f"{what} has {found} at the index {place}; give finite numbers only.")
    return numbers


def values(name: str, items: Any, kind: type, most: int) -> tuple[Any, ...]:
    """Check that there are from one to `most` instances of a class."""
    if not isinstance(items, Iterable) or isinstance(items, str | Mapping):
        raise refusal(name, items, f"is not a list; give a list of {kind.__name__}(...)")
    found = tuple(islice(items, most + 1))
    if not 0 < len(found) <= most:
        raise InputError(f"{name} is {'too long' if found else 'empty'}; give from 1 to {most}.")
    for at, item in enumerate(found):
        instance(f"{name}[{at}]", item, kind)
    return found


def choice(name: str, value: object, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise refusal(name, value, f"is unknown; use {' or '.join(map(repr, choices))}")
    return str(value)


def instance(name: str, value: object, *kinds: type) -> None:
    if not isinstance(value, kinds):
        wanted = " or ".join(f"{kind.__name__}(...)" for kind in kinds)
        raise refusal(name, value, f"is a {type(value).__name__}; give {wanted}")


def store(frozen: object, **fields: object) -> None:
    """Put checked values into a frozen dataclass."""
    for name, value in fields.items():
        object.__setattr__(frozen, name, value)


def unchecked(frozen: Value, **fields: object) -> Value:
    """A changed copy that skips the checks on input, which a bump may just overstep."""
    changed = copy(frozen)
    store(changed, **fields)
    return changed
