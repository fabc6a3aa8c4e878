"""The options into which a period divides a row."""

import datetime as dt
import re
from dataclasses import replace

from dateutil.relativedelta import relativedelta

from asian_mpdata.conventions.calendars import business_days
from asian_mpdata.conventions.periods import Span, day_of, parse_period, years_to
from asian_mpdata.desk.schema.book import SETTLES
from asian_mpdata.errors import InputError
from asian_mpdata.tables.cells import Cell
from asian_mpdata.tables.rows import Row

_LONGEST_LAG = 250  # business days
_MOST_MONTHS = 600


def divide(row: Row, today: dt.date, notes: list[str]) -> list[Row]:
    """One row with its dates filled in for each option that is not yet paid."""
    span = parse_period(row.cells.get("period")) if row.has("period") else None
    if row.has("period") and span is None:
        doubt = row.refusal(
            "period", "is no period; write one such as Mar27, 2027-03, Q3-27 or Cal27"
        )
        if not row.has("expiry"):
            raise doubt
        notes.append(
            f"The period {row.text('period')!r} is not understood, so only the dates count."
        )
    try:
        settles = row.word("settles", SETTLES, "")
    except InputError:
        if span:
            raise
        notes.append(
            f"'settles' ({row.text('settles')}) is not read, as it is neither monthly nor once."
        )
        settles = ""
    if span is None and settles != "monthly":
        return [_with_payment(row, today, notes)]
    start, end = _window(row, span, today)
    if settles != "monthly":
        is_dated = row.has("averaging_start") and row.has("expiry")
        if not settles and not is_dated and start.replace(day=1) != end.replace(day=1):
            raise row.refusal(
                "period",
                f"is longer than a month; give {row.label('settles')} as monthly, for a strip of "
                "options, or as once, for one option on the whole average",
            )
        return [_with_payment(_over(row, start, end, keep_expiry=True), today, notes)]
    firsts = [start.replace(day=1) + relativedelta(months=k) for k in range(_MOST_MONTHS)]
    spans = [
        (max(day, start), min(day + relativedelta(day=31), end)) for day in firsts if day <= end
    ]
    if not spans or spans[-1][1] < end:
        raise row.refusal("settles", f"needs from 1 to {_MOST_MONTHS} months; check the dates")
    return _unpaid([_with_payment(_over(row, *each), today, notes) for each in spans], today, notes)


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


def _open_days(row: Row, start: dt.date, end: dt.date) -> list[dt.date]:
    try:
        return business_days(start, end, row.text("calendar"))
    except ValueError as error:
        raise row.refusal("calendar", str(error)) from None


def _over(row: Row, start: dt.date, end: dt.date, keep_expiry: bool = False) -> Row:
    if not (days := _open_days(row, start, end)):
        raise InputError(
            f"There is no business day from {start} to {end}; check the period and the dates."
        )
    cells: dict[str, Cell] = {"averaging_start": start, "averaging_end": days[-1]}
    cells |= {} if keep_expiry and row.has("expiry") else {"expiry": days[-1]}
    cells |= {} if row.has("fixings") else {"fixings": "daily"}
    return replace(row, cells={**row.cells, **cells})


def _with_payment(row: Row, today: dt.date, notes: list[str]) -> Row:
    if not row.has("payment_lag"):
        return row
    if row.has("payment"):
        notes.append("The payment date outranks payment_lag, which is not used.")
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
    days = _open_days(row, expiry + dt.timedelta(1), expiry + dt.timedelta(2 * lag + 20))
    return replace(row, cells={**row.cells, "payment": days[lag - 1]})


def _unpaid(months: list[Row], today: dt.date, notes: list[str]) -> list[Row]:
    def is_paid(month: Row) -> bool:
        return (
            years_to(month.date_or_years("payment" if month.has("payment") else "expiry"), today)
            < 0
        )

    left = [month for month in months if not is_paid(month)]
    if not left:
        raise InputError(
            f"All {len(months)} months were paid before {today}, so the trade has expired."
        )
    if paid := len(months) - len(left):
        notes.append(
            f"{paid} of the strip's {len(months)} months {'is' if paid == 1 else 'are'} already "
            f"paid and left out; the value is that of {left[0].date('expiry'):%b %Y} onwards."
        )
    # A mean so far is that of the latest month to have begun.
    begun = [month for month in left if month.date("averaging_start") < today][-1:] or left[:1]
    return [
        month
        if month is begun[0]
        else replace(month, cells={**month.cells, "average_so_far": None})
        for month in left
    ]
