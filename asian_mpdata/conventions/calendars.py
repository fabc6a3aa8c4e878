"""Business days, and the fixing dates and expiries that are counted in them."""

import datetime as dt
import re
import warnings
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from functools import lru_cache
from itertools import count, takewhile
from typing import Any

from dateutil.relativedelta import FR, MO, TH, WE, relativedelta

from asian_mpdata.conventions import banks

# ── Business days, and the fixing dates that fall on them.

_DAY = dt.timedelta(1)
#: The calendars that need no table of holidays.
_BY_RULE = {
    **dict.fromkeys(("", "WEEKENDS", "NONE"), "Monday to Friday, with no holidays"),
    "7D": "every day, weekends too",
    "NERC": "Monday to Friday, but for the six holidays of North American power",
    "FED": "the banking days of the US Federal Reserve",
}

# The package's CME lists full closures only, but on a short holiday session nothing settles.
# Settlements keep the NYSE's holidays, apart from these days when stocks alone were shut.
_US_FUTURES = {
    "CME": "the Chicago Mercantile Exchange",
    "XCME": "the Chicago Mercantile Exchange",
    "CBOT": "the Chicago Board of Trade",
    "COMEX": "the Commodity Exchange of New York",
    "NYMEX": "the New York Mercantile Exchange",
}
_SETTLED_WITHOUT_STOCKS = frozenset(
    map(
        dt.date.fromisoformat,
        ("2007-01-02", "2012-10-29", "2012-10-30", "2018-12-05", "2025-01-09"),
    )
)
_LONDON = ("GB-ENG", "London, with the bank holidays of England")
#: Our own codes: the package's code for each, and its name.
_OTHER_CODES = {
    **{code: ("NYSE", f"the settlement days of {name}") for code, name in _US_FUTURES.items()},
    **dict.fromkeys(("UK", "GB", "GBR", "LONDON"), _LONDON),
    # Older versions of the package lack this exchange.
    **dict.fromkeys(("XLON", "LSE"), ("GB-ENG", "the London Stock Exchange")),
    "LME": ("GB-ENG", "the London Metal Exchange, with the bank holidays of England"),
    "ICE": ("IFEU", "the settlement days of ICE Futures Europe, as for Brent"),
    **dict.fromkeys(("TARGET", "TARGET2"), ("ECB", "the TARGET days of the European Central Bank")),
}
#: The codes and years for which the package warned that it lacks some holidays.
_INCOMPLETE: set[tuple[str, int]] = set()


class YearNotCovered(ValueError):
    """A calendar's holidays are not known for a year."""

    def __init__(self, year: int) -> None:
        super().__init__(year)
        self.year = year

    def __str__(self) -> str:
        return f"does not cover {self.year}; give another calendar"


def _parts(code: str) -> list[str]:
    return [part.strip() for part in code.upper().split("+")]


def _holidays(code: str, year: int | None = None) -> Any:
    import holidays  # Slow to import, and not every book names a calendar.

    name, _, region = _OTHER_CODES.get(code, (code,))[0].partition("-")
    # Listing the exchanges loads them all.
    is_exchange = name in ("NYSE", "IFEU") or name in holidays.list_supported_financial()
    lookup = holidays.financial_holidays if is_exchange else holidays.country_holidays
    try:
        with warnings.catch_warnings(record=True, action="always") as said:
            calendar = lookup(name, subdiv=region or None, years=year)
    except (NotImplementedError, TypeError, AttributeError):
        raise ValueError(
            "is no known calendar; give an exchange such as NYMEX, or a country such as US or CH-ZH"
        ) from None
    if year is not None and not calendar.start_year <= year <= calendar.end_year:
        raise YearNotCovered(year)
    if year is not None and any(each.category is UserWarning for each in said):
        _INCOMPLETE.add((code, year))
    return calendar


@lru_cache(maxsize=256)
def describe(code: str) -> str:
    """The calendar's full name. Raises `ValueError` if there is no such calendar."""
    if "|" in code:
        return "open when any of these is: " + "; ".join(map(describe, code.split("|")))
    if len(parts := _parts(code)) > 1:
        return "open when all of these are: " + "; ".join(map(describe, parts))
    if (code := parts[0]) in _BY_RULE:
        return _BY_RULE[code]
    if currency := banks.currency_of(code):
        return f"the banking days of {currency}"
    if code in _OTHER_CODES:
        return _OTHER_CODES[code][1]
    calendar = _holidays(code)
    titles = (kind.__name__ for kind in type(calendar).__mro__)
    title = next(title for title in titles if not title.isupper() or len(title) > 4)
    name = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title)
    if calendar.subdiv:
        regions = {short: long for long, short in reversed(calendar.subdivisions_aliases.items())}
        name += f", with the holidays of {regions.get(calendar.subdiv, calendar.subdiv)}"
    elif calendar.subdivisions:
        name += (
            ", with its national holidays only; others differ by region, so add one if it "
            f"matters, as in {code}-{calendar.subdivisions[-1]}"
        )
    if not set(calendar.weekend) <= {5, 6}:
        days = (f"{dt.date(2024, 1, 1 + day):%A}" for day in sorted(calendar.weekend))
        name += f" (its weekend is {' and '.join(days)})"
    return name


@lru_cache(maxsize=1024)
def _business_days(code: str, year: int) -> list[dt.date]:
    if "|" in code:
        return sorted({day for part in code.split("|") for day in _business_days(part, year)})
    if len(parts := _parts(code)) > 1:
        return sorted(set.intersection(*(set(_business_days(part, year)) for part in parts)))
    first, code = dt.date(year, 1, 1), parts[0]
    days = [first + k * _DAY for k in range((dt.date(year + 1, 1, 1) - first).days)]
    if code in _BY_RULE:
        closed = _us_holidays(year, code == "FED") if code in ("NERC", "FED") else set()
        return [day for day in days if code == "7D" or (day.weekday() < 5 and day not in closed)]
    if currency := banks.currency_of(code):
        closed = banks.closures(currency, year)
        return [day for day in _business_days(banks.centre_of(currency), year) if day not in closed]
    calendar = _holidays(code, year)
    reopened = _SETTLED_WITHOUT_STOCKS if code in _US_FUTURES else ()
    # A weekend day that is worked to make up for a holiday has no market.
    closed = {day for day in calendar.weekend_workdays if day.weekday() > 4}
    if set(calendar.weekend) == {6}:  # Nor has a Saturday, in a country whose week has six days.
        closed |= {day for day in days if day.weekday() == 5}
    with warnings.catch_warnings(action="ignore"):  # `_holidays` has heard them.
        return [
            day
            for day in days
            if day in reopened or (calendar.is_working_day(day) and day not in closed)
        ]


def _us_holidays(year: int, of_banks: bool) -> set[dt.date]:
    """One on a Sunday moves to Monday. One on a Saturday does not move."""
    fixed = [dt.date(year, 1, 1), dt.date(year, 7, 4), dt.date(year, 12, 25)]
    moving = [(5, 31, MO(-1)), (9, 1, MO), (11, 1, TH(4))]
    if of_banks:
        fixed += [dt.date(year, 11, 11), *[dt.date(year, 6, 19)] * (year >= 2021)]
        moving += [(1, 1, MO(3)), (2, 1, MO(3)), (10, 1, MO(2))]
    return {
        *(day + _DAY if day.weekday() == 6 else day for day in fixed),
        *(dt.date(year, month, day) + relativedelta(weekday=rule) for month, day, rule in moving),
    }


def incomplete_years(start: dt.date, end: dt.date, code: str) -> list[int]:
    """Give the years that may lack some holidays, among those whose days have been asked for."""
    years = range(start.year, end.year + 1) if _INCOMPLETE else ()
    return [year for year in years if any((part, year) in _INCOMPLETE for part in _parts(code))]


def business_days(start: dt.date, end: dt.date, code: str) -> list[dt.date]:
    """Give the business days from `start` to `end`, both included."""
    days = [day for year in range(start.year, end.year + 1) for day in _business_days(code, year)]
    return days[bisect_left(days, start) : bisect_right(days, end)]


def is_open(day: dt.date, code: str) -> bool:
    return bool(business_days(day, day, code))


def business_days_back(day: dt.date, count: int, code: str) -> dt.date:
    """Count back so many business days. A count of 0 gives the latest open day up to `day`."""
    days = business_days(day - (2 * count + 15) * _DAY, day - _DAY if count else day, code)
    return days[-max(count, 1)]


def planned_dates(frequency: str, start: dt.date, end: dt.date) -> list[dt.date]:
    """The days on which an average would fix if all were open.

    Weekly and monthly ones count back from `end`, and keep to month ends if it is one.
    """
    month_end = {"day": 31} if (end + _DAY).day == 1 else {}

    def back(steps: int) -> dt.date:
        if frequency == "monthly":
            return end + relativedelta(months=-steps, **month_end)  # type: ignore[arg-type]
        return end - (7 if frequency == "weekly" else 1) * steps * _DAY

    return list(takewhile(lambda day: day >= start, map(back, count())))[::-1]


def fixing_dates(frequency: str, start: dt.date, end: dt.date, code: str) -> list[dt.date]:
    """The fixings from `start` to `end`, both included.

    A weekly or monthly one that is no business day moves to the business day before, or to the
    first in the window.
    """
    days = business_days(start, end, code)
    if frequency == "daily" or not days:
        return days
    planned = planned_dates(frequency, start, end)
    return sorted({days[max(bisect_right(days, day) - 1, 0)] for day in planned})


# ── A rule for an expiry: steps that lead from the first day of a contract's month to a date.

#: The steps that take a number, with its limits, and those that take none.
_COUNTED = {
    "month": (-12, 12),
    "day": (1, 31),
    "days": (-99, 99),
    "back": (0, 30),
    "wednesday": (1, 4),
}
_PLAIN = ("last day", "friday", "future", "avoid christmas", "avoid eves")


def parse_step(step: str) -> tuple[str, int]:
    """Raises `ValueError` if there is no such step."""
    if step in _PLAIN:
        return step, 0
    name, _, count = step.partition(" ")
    if name in _COUNTED and count.removeprefix("-").isdecimal():
        low, high = _COUNTED[name]
        if low <= int(count) <= high:
            return name, int(count)
    known = [*(f"{name} {low} to {high}" for name, (low, high) in _COUNTED.items()), *_PLAIN]
    raise ValueError(f"has no step {step!r}; use {', '.join(known)}")


def follow(
    steps: Sequence[str], month: dt.date, calendar: str, future: dt.date | None = None
) -> dt.date:
    """`future` is the last trading day of the month's future, from which options may count."""
    day = month
    for name, number in map(parse_step, steps):
        match name:
            case "month":
                day += relativedelta(months=number)
            case "day" | "last day":
                day += relativedelta(day=number or 31)
            case "days":
                day += number * _DAY
            case "back":
                day = business_days_back(day, number, calendar)
            case "wednesday":
                day += relativedelta(day=1, weekday=WE(number))
            case "friday":
                day += relativedelta(weekday=FR(-1))
            case "future":
                day = future or day
            case "avoid christmas":
                feasts = dt.date(day.year, 12, 25), dt.date(day.year + 1, 1, 1)
                if day in (business_days_back(feast, 1, calendar) for feast in feasts):
                    day = business_days_back(day, 1, calendar)
            case "avoid eves":
                if not is_open(day + _DAY, calendar):
                    day = business_days_back(day, 1, calendar)
    return day
