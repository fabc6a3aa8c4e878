"""How a row averages where it does not say so: as its product does, or else it must be asked."""

import datetime as dt
from collections.abc import Iterator
from contextlib import suppress

from asian_mpdata.conventions.periods import (
    is_month,
    month_end,
    parse_dates,
    parse_period,
    parse_season,
)
from asian_mpdata.desk.quotes.quotes import UnderlyingQuotes
from asian_mpdata.desk.schema.notes import Doubt, Stop, product_table
from asian_mpdata.desk.schema.words import FIXINGS, SETTLES
from asian_mpdata.desk.trades.checks import asking
from asian_mpdata.errors import InputError
from asian_mpdata.tables.cells import is_date, meaning
from asian_mpdata.tables.headers import key_of
from asian_mpdata.tables.rows import Row

# A month's last business day is at most so long before its end.
_LONG_WEEKEND = dt.timedelta(4)


def with_contract_as_period(row: Row) -> Row:
    """A contract that is the month at whose end the trade expires is the month of its average."""
    if not row.has("contract") or any(map(row.has, ("fixings", "period", "averaging_start"))):
        return row
    with suppress(InputError):
        span = parse_period(row.cells["contract"])
        if span and is_month(span) and ends_with(span[1], row.date("expiry")):
            return row.with_cells(period=row.cells["contract"], contract=None)
    return row


def ends_with(last: dt.date, expiry: dt.date) -> bool:
    """Whether an expiry is the last business day of a period that ends on `last`, or near it."""
    return last - _LONG_WEEKEND <= expiry <= last


def with_usual_averaging(
    row: Row, listing: UnderlyingQuotes, is_swap: bool, doubts: list[Doubt]
) -> Row:
    """Give a row the `fixings` that its product has, and add a stop where they cannot be known."""
    product = listing.product
    row = _with_frequency(row, bool(product.calendar), doubts)
    if row.has("fixings") or row.has("fixing_times") or row.has("past"):
        return row
    has_period = row.has("period") or not row.has("expiry") or _settles(row) == "monthly"
    if product.fixings and listing.quotes["future"] and not listing.is_swap_curve:
        if product.fixings == "ask" and (has_period or row.has("averaging_start")):
            return _on_last_day_or_daily(row, listing, is_swap, doubts)
        if product.fixings == "daily" or has_period:
            return row.with_cells(fixings=product.fixings)
    if has_period:
        return row
    if product.calendar and row.has("averaging_start"):
        return row.with_cells(fixings="daily")
    doubts += _of_no_fixings(row, bool(product.calendar))
    return row


def _settles(row: Row) -> str | None:
    return meaning(row.cells.get("settles"), SETTLES)


def _with_frequency(row: Row, is_product: bool, doubts: list[Doubt]) -> Row:
    """Under the header Frequency, monthly is how often a trade on a product settles."""
    title = row.titles.get("fixings", "")
    if key_of(title) != "frequency" or "fixings" in row.chosen:
        return row
    has_months = row.has("period") or row.has("averaging_start") or not row.has("expiry")
    if meaning(row.cells["fixings"], FIXINGS) != "monthly" or not has_months:
        return row
    if is_product and _settles(row) != "once":
        return row.with_cells(fixings=None, settles="monthly")
    stop = Stop("fixings", "monthly", f"{title!r} could say how often it fixes or settles.")
    stop = stop.offering("it settles monthly", "columns", title, "settles")
    doubts.append(stop.offering("it fixes once a month", "columns", title, "fixings"))
    return row


def _on_last_day_or_daily(
    row: Row, listing: UnderlyingQuotes, is_swap: bool, doubts: list[Doubt]
) -> Row:
    """A swap on named months settles on each future's last day. An option may do either."""
    cell = row.cells.get("period")
    span, is_dated = parse_period(cell), row.has("averaging_start") or row.has("averaging_end")
    is_named = bool(span or parse_season(cell) or row.has("year")) and not is_dated
    if not is_named and not _covers_whole_months(row):
        return row.with_cells(fixings="daily")
    if is_swap and is_named and (_settles(row) != "once" or (span and is_month(span))):
        return row.with_cells(fixings="last day")
    name, table = listing.name, product_table(listing.name)
    stop = Stop("meaning", name, f"A month of {name} may fix on each day, or on one.")
    stop = stop.offering("it averages each day's first future", table, "fixings", "daily")
    case = "it settles on its own future's last trading day"
    doubts.append(stop.offering(case, table, "fixings", "last day"))
    return row


def _covers_whole_months(row: Row) -> bool:
    with suppress(ValueError):
        period = row.cells.get("period")
        first, last = parse_period(period) or parse_dates(period, row.conventions) or (None, None)
        if row.has("averaging_start") or first is None:
            first = row.date("averaging_start")
        if row.has("averaging_end") or last is None:
            last = row.date("averaging_end" if row.has("averaging_end") else "expiry")
        return first.day <= _LONG_WEEKEND.days and ends_with(month_end(last), last)
    return row.text("period").isdigit()


def _of_no_fixings(row: Row, is_product: bool) -> Iterator[Stop]:
    """A row with an expiry and no fixings averages continuously, which few real trades do."""
    is_real = row.has("calendar") or row.has("averaging_end")
    if not (is_product or (is_real and "fixings" not in row.cells)):
        return
    if row.has("averaging_start"):
        stop = Stop("fixings", "continuous", "It has dates, but does not say how often it fixes.")
        answers = {"it fixes each day": "daily", "it averages all times": "continuous"}
        yield asking(row, stop, "fixings", answers)
    elif is_date(row.cells["expiry"]):
        cause = (
            "It has only an expiry; if it is on a month's average, give that month as its "
            f"{row.label('period')}."
        )
        answers = {"it has no average": "none", "it averages each day from today": "daily"}
        yield asking(row, Stop("fixings", "from today", cause), "fixings", answers)
