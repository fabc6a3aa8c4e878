"""Notes on values that are possible, but more likely a slip."""

import datetime as dt
import re
from collections.abc import Iterator, Sequence

from asian_mpdata._checks import JUST_BEFORE, SAME_INSTANT
from asian_mpdata._words import listed
from asian_mpdata.contracts.options import AsianOption
from asian_mpdata.contracts.terms import read_terms
from asian_mpdata.conventions.periods import day_of
from asian_mpdata.desk.history.fixings import Fixed
from asian_mpdata.desk.quotes.quotes import BuiltMarket, PriceScale
from asian_mpdata.desk.schema.notes import Note
from asian_mpdata.errors import InputError
from asian_mpdata.market.futures import FuturesMarket
from asian_mpdata.tables.cells import Month, is_date
from asian_mpdata.tables.headers import key_of
from asian_mpdata.tables.rows import Row

# How many times the spot, or what share of it, passes without a note. Markets do move this far,
# but less often than people mix up cents and dollars, or a sum and a mean.
_STRIKE_RATIO, _FIXING_RATIO, _MEAN_RATIO = 3.0, 2.5, 1.8
_LONGEST_WAIT_FOR_PAYMENT = 0.5  # years
_TIMES = ("expiry", "payment", "averaging_start", "averaging_end")


def _is_far(price: float, spot: PriceScale, ratio: float) -> bool:
    if spot.size is not None:
        return abs(price - spot.spot) > 2 * ratio * spot.size > 0
    return not spot.spot / ratio <= price <= spot.spot * ratio


def _beside(price: float, spot: PriceScale) -> str:
    how = "far from" if spot.size is not None else f"{price / spot.spot:.3g} times"
    return f"{how} the spot of {spot.spot:g}"


def of_strike(strike: float | str, spot: PriceScale, name: str = "strike") -> Iterator[Note]:
    # A strike of 0 is a way to ask for the average itself.
    if isinstance(strike, float) and strike and _is_far(strike, spot, _STRIKE_RATIO):
        cause = f"The {name} of {strike:g} is {_beside(strike, spot)}; check their units."
        yield Note("strike", "" if name == "strike" else name, cause)


def of_target(target: float, periods: int, spot: PriceScale) -> Iterator[Note]:
    if target > periods * (spot.size or spot.spot):
        cause = (
            f"The target of {target:g} is taken in price units, and so is out of reach; if it is "
            "money, divide it by the volume of one period."
        )
        yield Note("strike", "target", cause)


def of_mean_so_far(mean: float, count: int | None, spot: PriceScale) -> Iterator[Note]:
    if _is_far(mean, spot, _MEAN_RATIO):
        past = f", and {count} fixing{'s are' if count > 1 else ' is'} past" if count else ""
        advice = "check its sign" if mean < 0 else "check its units, and that it is no sum"
        yield Note(
            "history",
            "average_so_far",
            f"The average_so_far of {mean:g} is {_beside(mean, spot)}{past}; {advice}.",
        )


def of_fixings(name: str, past: Sequence[Fixed], spot: PriceScale) -> Iterator[Note]:
    if far := [fixed for fixed in past if _is_far(fixed.price, spot, _FIXING_RATIO)]:
        others = f", as are those on {listed([f.date for f in far[1:]])}" if far[1:] else ""
        yield Note(
            "history",
            f"{name} level".strip(),
            f"The fixing of {far[0].price:g} on {far[0].date} is far from the spot of {spot.spot:g}"
            f"{others}; it is used as it stands, so check the history.",
        )


def of_listed_past(past: Sequence[float], spot: PriceScale) -> Iterator[Note]:
    if far := [price for price in past if _is_far(price, spot, _FIXING_RATIO)]:
        yield Note(
            "history",
            "level",
            f"The past fixing of {far[0]:g} is {_beside(far[0], spot)}; check their units.",
        )


def of_payment(expiry: float, payment: float) -> Iterator[Note]:
    if payment - expiry > _LONGEST_WAIT_FOR_PAYMENT:
        yield Note(
            "payment",
            "late",
            f"The payment is {payment - expiry:.1f} years after expiry; a number there means years "
            "from the valuation date, not days of delay, so give the date if that is wrong.",
        )


def of_dates(row: Row, today: dt.date) -> Iterator[Note]:
    for name in _TIMES:
        cell = row.cells.get(name)
        if isinstance(cell, Month):
            yield Note(
                "period",
                name,
                f"The {name} shows only a month, and is taken as the {cell.isoformat()} that the "
                "cell holds; type the day if another is meant.",
            )
        month = re.fullmatch(r"([1-9]|1[012])[.,](2[01]\d\d)", row.text(name))
        if month and -2 <= int(month[2]) - today.year <= 30:
            yield Note(
                "period",
                name,
                f"The {name} of {row.text(name)} is taken as a number of years; if it is a month, "
                f"write a date, as {month[2]}-{int(month[1]):02}-DD.",
            )


def of_fixings_column(row: Row, quoted: BuiltMarket) -> Iterator[Note]:
    title = row.titles.get("fixings", "")
    is_monthly = key_of(title) == "frequency" and row.text("fixings") in ("m", "monthly")
    has_months = row.has("period") or row.has("averaging_start") or not row.has("expiry")
    if is_monthly and has_months and "fixings" not in row.chosen:
        cause = (
            f"{title!r} is read as fixings, so each month has one; if it is how often the trade "
            f"settles, give --column {title}=settles."
        )
        yield Note("fixings", "monthly", cause)
    looks_daily = row.has("calendar") or quoted.listing.product.calendar or row.has("averaging_end")
    is_plain = "fixings" not in row.cells and row.has("expiry") and not row.has("period")
    if not (is_plain and looks_daily) or row.text("settles")[:1] in ("m", "s"):
        return
    if row.has("averaging_start"):
        cause = "There is no column fixings, so the average is continuous; add one if it is daily."
        yield Note("fixings", "continuous", cause)
    elif is_date(row.cells["expiry"]):
        cause = (
            "It has only an expiry, so it averages continuously from the valuation date; if it is "
            "on a month's average, give that month as its period."
        )
        yield Note("fixings", "from today", cause)


def of_premium(months: int) -> Iterator[Note]:
    if months > 1:
        cause = (
            f"The premium is taken as the sum over the strip's {months} months; if it is for each "
            f"month, multiply it by {months}."
        )
        yield Note("premium", "strip", cause)


def check_covered(quoted: BuiltMarket, option: AsianOption, today: dt.date) -> None:
    """Refuse a trade that runs past the last future, in dates and not in years."""
    if not isinstance(market := quoted.market, FuturesMarket):
        return
    times, spans = read_terms(option, market).observations()
    last = market.futures[-market.nearby].expiry
    is_late = (times > last + SAME_INSTANT - JUST_BEFORE * market.roll_on_expiry).any()
    if is_late or any(end > last + SAME_INSTANT for _, end in spans):
        needed = day_of(max([*times.tolist(), *(end for _, end in spans)]), today)
        ends = "rolls" if market.roll_on_expiry else "expires"
        lack = f"the last future, {quoted.contracts[-1]}, {ends} on"
        if market.nearby > 1:
            lack = f"fewer than nearby={market.nearby} futures are left after"
        raise InputError(
            f"The trade needs a price of {quoted.listing.name} on {needed}, but {lack} "
            f"{day_of(last, today)}; add a later future."
        )


def of_skipped_prices(name: str, dates: Sequence[dt.date], calendar: str) -> Iterator[Note]:
    if dates:
        which = f"the calendar {calendar.upper()}" if calendar else "the calendar of weekdays"
        yield Note(
            "calendar",
            name,
            f"The history has a price of {name} on {listed(dates)}, which {which} skips, so it is "
            "no fixing; the calendar may be wrong.",
        )
