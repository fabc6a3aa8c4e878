"""The months into which a period divides a row, and the day on which each is paid."""

import datetime as dt
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

from dateutil.relativedelta import relativedelta

from asian_mpdata.conventions import periods
from asian_mpdata.conventions.calendars import business_days
from asian_mpdata.conventions.periods import Span, day_of, month_end, months_in
from asian_mpdata.conventions.products import Product
from asian_mpdata.desk.history.series import ValuationDay
from asian_mpdata.desk.quotes.checks import rolls
from asian_mpdata.desk.quotes.dates import last_days
from asian_mpdata.desk.quotes.quotes import UnderlyingQuotes
from asian_mpdata.desk.schema.notes import Doubt, Note, Stop, column_note, column_stop
from asian_mpdata.desk.schema.trade_types import AS_FUTURE
from asian_mpdata.desk.schema.words import FIXINGS, SETTLES
from asian_mpdata.desk.trades.checks import asking
from asian_mpdata.desk.trades.contracts import Contract, contracts_of, is_on_contracts
from asian_mpdata.desk.trades.legs import expiry_and_payment
from asian_mpdata.errors import InputError
from asian_mpdata.tables.cells import Cell, meaning
from asian_mpdata.tables.headers import key_of
from asian_mpdata.tables.rows import Row

_LONGEST_LAG = 250  # business days
_MOST_MONTHS = 600
_SHORT_STUB = 2  # business days


class StripMonth(NamedTuple):
    """A row with its dates filled in, and the calendar days that it covers, if it says."""

    row: Row
    span: Span | None


class Strip(NamedTuple):
    """A piece for each option that is not yet paid. `months` counts the paid ones too."""

    pieces: list[StripMonth]
    months: int = 1
    is_monthly: bool = False
    #: Whether each month settles on its own future's last trading day.
    on_last_days: bool = False
    #: Of futures and plain options: each month's contract, by the day on which it ends.
    contracts: Mapping[dt.date, Contract] | None = None
    #: The pieces that are paid and left out.
    paid: Sequence[StripMonth] = ()


class Finished(Exception):
    """All of a trade was paid before the days that are of interest. `day` is its last payment."""

    def __init__(self, day: dt.date) -> None:
        super().__init__(day)
        self.day = day


def divide(
    row: Row, context: ValuationDay, listing: UnderlyingQuotes, is_balmo: bool, doubts: list[Doubt]
) -> Strip:
    strip = _divide(row, context.today, listing, is_balmo, doubts)
    last = max(_paid_on(piece, context.today) for piece in strip.pieces)
    # Flags, or a negative number of years, are more likely a slip than a trade that is over.
    is_dated = isinstance(strip.pieces[-1].row.date_or_years("expiry"), dt.date)
    is_over = last < context.today and row.number is not None and is_dated
    if context.paid_since is None and is_over and not _is_dated_after(row, last):
        raise Finished(last)
    if context.paid_since is None:
        pieces = _unpaid(strip.pieces, context.today) if strip.is_monthly else strip.pieces
    elif not (
        pieces := [p for p in strip.pieces if _paid_on(p, context.today) >= context.paid_since]
    ):
        raise Finished(last)
    strip = strip._replace(paid=[x for x in strip.pieces if not any(x is p for p in pieces)])
    if strip.is_monthly:
        # A mean so far is that of the latest month to have begun.
        begun = [p for p in pieces if p.row.date("averaging_start") < context.today][-1:] or pieces
        pieces = [
            p if p is begun[0] else p._replace(row=p.row.with_cells(average_so_far=None))
            for p in pieces
        ]
    return strip._replace(pieces=pieces)


def _paid_on(piece: StripMonth, today: dt.date) -> dt.date:
    return day_of(expiry_and_payment(piece.row)[1], today)


def _is_dated_after(row: Row, day: dt.date) -> bool:
    with suppress(InputError):
        return row.date("trade_date") > day
    return False


def _divide(
    row: Row, today: dt.date, listing: UnderlyingQuotes, is_balmo: bool, doubts: list[Doubt]
) -> Strip:
    if is_on_contracts(row):
        return _on_contracts(row, listing, today, doubts)
    span = _period(row, listing.product, is_balmo, doubts)
    if (
        span is None
        and not row.has("expiry")
        and row.has("averaging_start")
        and row.has("averaging_end")
    ):
        span = _window(row, None, today)
    try:
        settles = row.word("settles", SETTLES, "")
    except InputError:
        if span:
            raise
        title, said = row.titles.get("settles", "settles"), row.shown("settles")[:40]
        cause = f"{title!r} ({said}) is not read, as it is neither monthly nor once."
        is_lag = re.search(r"\d", said)
        doubts.append(
            column_stop(title, cause, "payment_lag") if is_lag else column_note(title, cause)
        )
        settles = ""
    if span is None and settles != "monthly":
        window = _window(row, None, today) if row.has("averaging_start") else None
        return Strip([StripMonth(_with_payment(row, today), window)])
    start, end = _window(row, span, today)
    is_last_day = meaning(row.cells.get("fixings"), FIXINGS) == "last day"
    if is_last_day and span and not row.has("averaging_end"):
        end = span[1]  # Any expiry is that of a future, which ends before its month.
    is_dated = row.has("averaging_start") and row.has("expiry") and not is_last_day
    if not settles and not is_dated and start.replace(day=1) != end.replace(day=1):
        stop = Stop(
            "period", "settles", "It is longer than a month, and does not say how it settles."
        )
        answers = {"it is a strip of months": "monthly", "it is on one whole average": "once"}
        doubts.append(asking(row, stop, "settles", answers))
        settles = "monthly"
    if is_last_day:
        return _on_last_days(row, (start, end), settles, listing, today)
    # A window of up to a month, such as a trade month, is one period.
    is_one = start.replace(day=1) != end.replace(day=1) and end < start + relativedelta(months=1)
    if settles != "monthly" or is_one:
        whole = _with_payment(_over(row, start, end, keep_expiry=True), today)
        return Strip([StripMonth(whole, (start, end))], is_monthly=settles == "monthly")
    spans = [(max(day, start), min(month_end(day), end)) for day in months_in((start, end))]
    if not 0 < len(spans) <= _MOST_MONTHS:
        raise row.refusal("settles", f"needs from 1 to {_MOST_MONTHS} months; check the dates")
    pieces = [StripMonth(_with_payment(_over(row, *each), today), each) for each in spans]
    return Strip(pieces, len(pieces), True)


def _on_contracts(
    row: Row, listing: UnderlyingQuotes, today: dt.date, doubts: list[Doubt]
) -> Strip:
    """Each month is on one day's price. A future is settled on its last day, with no lag."""
    is_future, pieces = row.text("fixings") == AS_FUTURE, []
    contracts = contracts_of(row, listing, today, not is_future, doubts)
    if len({each.nearby for each in contracts}) > 1:
        raise row.refusal("period", "has options that differ in their futures; give each a row")
    for _, day, span, nearby, _ in contracts:
        cells: dict[str, Cell] = {"averaging_start": day, "averaging_end": day, "expiry": day}
        cells |= {"fixings": "daily", "nearby": nearby, "calendar": "7d", "average_so_far": None}
        own = row.with_cells(**cells, **dict.fromkeys(("payment", "payment_lag") * is_future))
        own = (
            own
            if own.has("payment_calendar")
            else own.with_cells(payment_calendar=row.text("calendar"))
        )
        pieces.append(StripMonth(_with_payment(own, today), span))
    by_day = {each.day: each for each in contracts}
    return Strip(pieces, len(pieces), len(pieces) > 1, True, by_day)


def _on_last_days(
    row: Row,
    span: Span,
    settles: str,
    listing: UnderlyingQuotes,
    today: dt.date,
) -> Strip:
    """Settle each month on its own future, on that future's last trading day."""
    months, ends = list(months_in(span)), last_days(listing, today)
    if listing.is_swap_curve or (listing.quotes["future"] and rolls(listing)):
        remedy = "give the futures themselves, and roll_on_expiry = false for the product"
        raise row.refusal("fixings", f"needs a future that fixes on its last day; {remedy}")
    if span != (months[0], month_end(months[-1])) or len(months) > _MOST_MONTHS:
        raise row.refusal("fixings", "needs whole months; give a period such as Mar27 or Q3-27")
    if months[1:] and settles != "monthly":
        raise row.refusal("fixings", f"settles each month; give {row.label('settles')} as monthly")
    pieces = []
    for month in months:
        try:
            day = ends.get(month) or next(
                map(listing.product.last_day, listing.product.listed((month, month))), None
            )
        except ValueError as error:
            raise row.refusal("calendar", str(error)) from None
        if day is None:
            raise row.refusal("fixings", f"needs the future of {month:%b%y}; add it to the market")
        own = row.with_cells(averaging_start=day, averaging_end=day, expiry=day, fixings="daily")
        pieces.append(StripMonth(_with_payment(own, today), (month, month_end(month))))
    return Strip(pieces, len(pieces), settles == "monthly", on_last_days=True)


def _period(row: Row, product: Product, is_balmo: bool, doubts: list[Doubt]) -> Span | None:
    cell = row.cells.get("period")
    if row.has("year"):
        month, year = row.text("period"), row.text("year")
        cell = f"{year}-{month}" if month.isdigit() else f"{month} {year}"
    elif re.fullmatch(r"20\d\d(\.0)?", row.text("period")) and not row.has("expiry"):
        cell = f"Cal{row.text('period')[:4]}"
    span = periods.parse_period(cell)
    if span is None and row.has("period"):
        span = row.read("period", lambda cell: periods.parse_dates(cell, row.conventions))
    if season := span is None and periods.parse_season(cell):
        months = getattr(product, season[0]) or periods.USUAL_SEASONS[season[0]]
        span = periods.season_span(months, season[1])
    if is_balmo and not (row.has("averaging_start") and (span or row.has("expiry"))):
        name = "averaging_start" if row.has("averaging_start") else "trade_date"
        if not row.has(name):
            remedy = "give --trade-date" if row.number is None else "add a column trade_date"
            raise InputError(f"A balance of month runs from its trade's date; {remedy}.")
        start = row.date(name)
        return (max(start, span[0]), span[1]) if span else (start, month_end(start))
    if row.has("period") and span is None:
        if not row.has("expiry"):
            raise row.refusal(
                "period", "is no period; write one such as Mar27, 2027-03, Q3-27 or Cal27"
            )
        title, cause = (
            row.titles.get("period", "period"),
            f"The period {row.shown('period')!r} is not understood",
        )
        if row.has("averaging_start"):
            doubts.append(Note("period", "unread", f"{cause}, so only the dates count."))
        else:
            doubts.append(column_stop(title, f"{cause}; write one such as Mar27 or Q3-27."))
    return span


def _window(row: Row, span: Span | None, today: dt.date) -> Span:
    """Dates that are given outrank the period's."""

    def given(name: str) -> dt.date | None:
        return day_of(row.date_or_years(name), today) if row.has(name) else None

    if span is None and not row.has("averaging_start"):
        raise row.refusal("settles", f"has no months; give {row.label('period')} as well")
    start = given("averaging_start") or (span[0] if span else today)
    ends = [day for day in (span and span[1], given("expiry")) if day]
    return start, given("averaging_end") or min(
        ends or [day_of(row.date_or_years("expiry"), today)]
    )


def _open_days(row: Row, start: dt.date, end: dt.date, name: str = "calendar") -> list[dt.date]:
    try:
        return business_days(start, end, row.text(name))
    except ValueError as error:
        raise row.refusal(name, str(error)) from None


def _over(row: Row, start: dt.date, end: dt.date, keep_expiry: bool = False) -> Row:
    if not (days := _open_days(row, start, end)):
        raise InputError(
            f"There is no business day from {start} to {end}; check the period and the dates."
        )
    cells: dict[str, Cell] = {"averaging_start": start, "averaging_end": days[-1]}
    cells |= {} if keep_expiry and row.has("expiry") else {"expiry": days[-1]}
    cells |= {} if row.has("fixings") else {"fixings": "daily"}
    return row.with_cells(**cells)


def _with_payment(row: Row, today: dt.date) -> Row:
    """Give the row the day of its payment. A date that it states outranks its lag."""
    if row.has("payment") or not row.has("payment_lag"):
        return row
    match = re.fullmatch(
        r"(?:t ?\+ ?)?(\d+)(?:[.,]0+)? ?(?:bd|business days?)?", row.text("payment_lag")
    )
    if not match or (lag := int(match[1])) > _LONGEST_LAG:
        raise row.refusal(
            "payment_lag", f"is no lag; write business days, from 0 to {_LONGEST_LAG}"
        )
    if lag == 0:
        return row
    expiry = day_of(row.date_or_years("expiry"), today)
    # No bank pays at a weekend, even where a price fixes on one.
    name = (
        "payment_calendar"
        if row.has("payment_calendar") or row.text("calendar") == "7d"
        else "calendar"
    )
    days = _open_days(row, expiry + dt.timedelta(1), expiry + dt.timedelta(2 * lag + 20), name)
    return row.with_cells(payment=days[lag - 1])


def payment_after(row: Row, day: dt.date, today: dt.date) -> dt.date:
    """Give the day on which a period that ends on `day` is paid, by the row's lag."""
    own = _with_payment(row.with_cells(expiry=day, payment=None), today)
    return own.date("payment") if own.has("payment") else day


def _unpaid(months: list[StripMonth], today: dt.date) -> list[StripMonth]:
    left = [month for month in months if _paid_on(month, today) >= today]
    if not left:
        raise InputError(
            f"All {len(months)} months were paid before {today}, so the trade has expired."
        )
    return left


def with_end_excluded(row: Row) -> Row:
    """Give a row whose end date is the first day after the trade, with its last day instead."""
    with suppress(ValueError):
        if row.has("averaging_end"):
            return row.with_cells(averaging_end=row.date("averaging_end") - dt.timedelta(1))
        if span := periods.parse_dates(row.cells.get("period"), row.conventions):
            return row.with_cells(period=f"{span[0]} to {span[1] - dt.timedelta(1)}")
    return row


def of_ends(row: Row, strip: Strip, is_by_day: bool) -> Iterator[Stop]:
    """Doubt an end that may be the day after the trade, and a strip's month that is only a stub.

    `is_by_day` says that the quantity is for each day, which suits a stub of any length.
    """
    spans = [(piece.row, piece.span) for piece in strip.pieces if piece.span]
    if not spans or strip.on_last_days:
        return
    start, end = spans[0][1][0], spans[-1][1][1]
    is_foreign = key_of(row.titles.get("averaging_end", "averaging_end")) != "averagingend"
    if end.day == 1 and start < end and (strip.is_monthly or (start.day == 1 and is_foreign)):
        stop = Stop(
            "period", "end", f"Its end of {end} may be its last day, or the day after that."
        )
        stop = stop.offering("ends are the day after", "run", "end_dates", "excluded")
        yield stop.offering("they are the last day", "run", "end_dates", "included")
        return
    for own, (first, last) in (spans[0], spans[-1]) if strip.months > 1 else ():
        if (first.day, last) == (1, month_end(last)):
            continue
        whole = _open_days(own, first.replace(day=1), month_end(last))
        count = sum(first <= day <= last for day in whole)
        if count < len(whole) and (count <= _SHORT_STUB or not is_by_day):
            cause = (
                f"Its month from {first} to {last} is a stub; correct the dates, or give the stub "
                "a row with its own quantity, or give settles as once."
            )
            stop = Stop("period", f"stub from {first} to {last}", cause)
            yield stop.confirmable("the stub is a period like the others")
