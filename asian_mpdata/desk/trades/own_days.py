"""Spreads whose two prices have other holidays, so that each averages over its own days.

ICE's rules for cracks call that non-common pricing.
"""

import datetime as dt
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import cast

from asian_mpdata.contracts.options import Discrete, OnOwnDays
from asian_mpdata.conventions.calendars import business_days
from asian_mpdata.conventions.periods import Span
from asian_mpdata.desk.history.fixings import Fixed
from asian_mpdata.desk.history.series import ValuationDay
from asian_mpdata.desk.quotes.quotes import BuiltMarket
from asian_mpdata.desk.schema.notes import Doubt, Stop
from asian_mpdata.desk.schema.words import EXERCISES, FIXINGS, MEANS
from asian_mpdata.desk.trades.checks import asking
from asian_mpdata.desk.trades.legs import LegDates, as_decimal, read_timing, rounded
from asian_mpdata.market.combinations import Spread
from asian_mpdata.tables.rows import Row

# These exchanges share their holidays.
_DAYS_OF = dict.fromkeys(("COMEX", "CBOT", "CME"), "NYMEX")


def _calendars_apart(row: Row, quoted: BuiltMarket) -> list[str]:
    """Give the calendars of a spread's legs, if they differ and the row names none."""
    if not isinstance(quoted.priced, Spread) or row.has("calendar"):
        return []
    codes = [part.listing.product.calendar for part in quoted.parts]
    return codes if len({_DAYS_OF.get(code, code) for code in codes}) > 1 else []


def has_own_days(row: Row, quoted: BuiltMarket, floats: bool) -> bool:
    """Whether a row's legs each fix on their own days."""
    if not (codes := _calendars_apart(row, quoted)):
        return False
    is_plain = not (
        floats or row.has("average_so_far") or row.has("fixing_times") or row.has("past")
    )
    usual = "daily" if row.has("period") or not row.has("expiry") else "continuous"
    terms = row.word("fixings", FIXINGS, usual), row.word("exercise", EXERCISES, "european")
    is_arithmetic = row.word("mean", MEANS, "arithmetic") == "arithmetic"
    return is_plain and all(codes) and terms == ("daily", "european") and is_arithmetic


def of_one_calendar(row: Row, quoted: BuiltMarket, spans: Sequence[Span | None]) -> Iterator[Stop]:
    """Ask for a calendar, if the legs must share one and theirs differ in any of these spans."""
    if not (codes := _calendars_apart(row, quoted)):
        return
    with suppress(ValueError):
        if all(x and business_days(*x, codes[0]) == business_days(*x, codes[1]) for x in spans):
            return
    names = [part.listing.name for part in quoted.parts]
    cause = f"{' and '.join(names)} have other holidays, and this trade fixes on one calendar."
    answers = {
        f"it is that of {n}": code or "weekends" for n, code in zip(names, codes, strict=True)
    }
    yield asking(row, Stop("calendar", " ".join(names), cause), "calendar", answers)


def either_calendar(quoted: BuiltMarket) -> str:
    return "|".join(part.listing.product.calendar for part in quoted.parts)


def read_own_days(
    row: Row, context: ValuationDay, quoted: BuiltMarket, doubts: list[Doubt]
) -> LegDates:
    """Read each leg's fixings on its own calendar, and join them into one average."""
    legs = [_of_leg(row, context, part, doubts) for part in quoted.parts]
    if faulty := [leg for leg in legs if leg.fault]:
        return faulty[0]
    coming = [set(_fixings(leg).times) for leg in legs]
    times, days = sorted(set.union(*coming)), sorted({f.date for leg in legs for f in leg.past})
    # Equal weights on all the days, times these, give each leg equal weights on its own days.
    shares = [
        (len(days) + len(times)) / (len(leg.past) + len(own))
        for leg, own in zip(legs, coming, strict=True)
    ]
    weights = quoted.priced.weights if isinstance(quoted.priced, Spread) else ()
    parts: dict[dt.date, list[float]] = {day: [] for day in days}
    for leg, weight, share in zip(legs, weights, shares, strict=True):
        for fixed in leg.past:
            parts[fixed.date].append(float(as_decimal(weight) * as_decimal(fixed.price)) * share)
    sources = {1: "history, of one leg", 2: "history"}
    past = [Fixed(day, sum(each), sources[len(each)]) for day, each in parts.items()]
    factors = tuple(
        tuple(share * (time in own) for time in times)
        for own, share in zip(coming, shares, strict=True)
    )
    averaging = OnOwnDays(times, past=[fixed.price for fixed in past], shares=factors)
    option = replace(legs[0].option, averaging=rounded(averaging, "arithmetic", row))
    calendar = " or ".join(leg.calendar for leg in legs)
    return replace(legs[0], option=option, past=past, calendar=calendar, own_days=tuple(legs))


def _of_leg(row: Row, context: ValuationDay, leg: BuiltMarket, doubts: list[Doubt]) -> LegDates:
    name, calendar = leg.listing.name, leg.listing.product.calendar
    own = row.with_cells(
        underlying=name, nearby=leg.market.nearby, calendar=calendar, decimals=None
    )
    return read_timing(own, False, context, leg.level, leg.from_history, doubts)


def _fixings(leg: LegDates) -> Discrete:
    return cast(Discrete, leg.option.averaging)
