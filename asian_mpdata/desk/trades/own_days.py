"""Spreads whose two prices have other holidays, so that each averages over its own days.

ICE's rules for cracks call that non-common pricing.
"""

import datetime as dt
from dataclasses import replace
from typing import cast

from asian_mpdata.contracts.options import Discrete, OnOwnDays
from asian_mpdata.desk.history.fixings import Fixed
from asian_mpdata.desk.history.series import ValuationDay
from asian_mpdata.desk.quotes.quotes import BuiltMarket
from asian_mpdata.desk.schema.notes import Note
from asian_mpdata.desk.schema.words import EXERCISES, FIXINGS, MEANS
from asian_mpdata.desk.trades.legs import LegDates, as_decimal, read_timing, rounded
from asian_mpdata.market.combinations import Spread
from asian_mpdata.tables.rows import Row

# These exchanges share their holidays.
_DAYS_OF = dict.fromkeys(("COMEX", "CBOT", "CME"), "NYMEX")


def has_own_days(row: Row, quoted: BuiltMarket, floats: bool, notes: list[Note]) -> bool:
    """Whether a row's legs each fix on their own days. If they should but cannot, it is noted."""
    if not isinstance(quoted.priced, Spread) or row.has("calendar"):
        return False
    first, second = (part.listing for part in quoted.parts)
    codes = first.product.calendar, second.product.calendar
    if len({_DAYS_OF.get(code, code) for code in codes}) == 1:
        return False
    is_plain = not (
        floats or row.has("average_so_far") or row.has("fixing_times") or row.has("past")
    )
    usual = "daily" if row.has("period") or not row.has("expiry") else "continuous"
    terms = row.word("fixings", FIXINGS, usual), row.word("exercise", EXERCISES, "european")
    if is_plain and all(codes) and terms == ("daily", "european"):
        return row.word("mean", MEANS, "arithmetic") == "arithmetic"
    cause = (
        f"Its fixings follow the calendar of {first.name}, though {second.name} has another; give "
        "it a calendar."
    )
    notes.append(Note("calendar", f"{first.name} {second.name}", cause))
    return False


def either_calendar(quoted: BuiltMarket) -> str:
    return "|".join(part.listing.product.calendar for part in quoted.parts)


def read_own_days(
    row: Row, context: ValuationDay, quoted: BuiltMarket, notes: list[Note]
) -> LegDates:
    """Read each leg's fixings on its own calendar, and join them into one average."""
    legs = [_of_leg(row, context, part, notes) for part in quoted.parts]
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


def _of_leg(row: Row, context: ValuationDay, leg: BuiltMarket, notes: list[Note]) -> LegDates:
    name, calendar = leg.listing.name, leg.listing.product.calendar
    own = row.with_cells(
        underlying=name, nearby=leg.market.nearby, calendar=calendar, decimals=None
    )
    return read_timing(own, False, context, leg.level, leg.from_history, notes)


def _fixings(leg: LegDates) -> Discrete:
    return cast(Discrete, leg.option.averaging)
