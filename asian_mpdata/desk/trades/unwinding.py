"""A trade that was closed out before its end: on which day, and for how much."""

import datetime as dt
from typing import NamedTuple

from asian_mpdata.desk.schema.words import measured
from asian_mpdata.desk.trades.status import status_of
from asian_mpdata.errors import InputError
from asian_mpdata.tables.rows import Row


class Unwinding(NamedTuple):
    """A closing out, which settles all that the trade would have paid from its day on.

    `amount` is what the desk received. If that is None, `fault` says why.
    """

    day: dt.date
    amount: float | None
    fault: str = ""


def unwind_day(row: Row) -> dt.date | None:
    """Give the day on which a row says that it is closed out, which may be still to come."""
    if row.gives("unwind_date"):
        day = row.date("unwind_date")
        if row.gives("trade_date") and day < _trade_date(row):
            raise row.refusal("unwind_date", "is before the trade_date; correct one of them")
        return day
    if row.gives("unwind_amount"):
        raise row.refusal("unwind_amount", "has no day; give the unwind_date, or clear it")
    return None


def _trade_date(row: Row) -> dt.date:
    try:
        return row.date("trade_date")
    except InputError:  # Such a date has a doubt of its own.
        return dt.date.min


def as_live(row: Row) -> Row:
    """The day of its unwinding says when a row stops counting, so its status need not."""
    return row.with_cells(status="live") if status_of(row) != "live" else row


def read_unwinding(row: Row, day: dt.date, currency: str) -> Unwinding:
    if not row.gives("unwind_amount"):
        fault = "It is unwound, but has no unwind_amount; write what we received for that, or 0."
        return Unwinding(day, None, fault)
    try:
        amount, unit = measured(row, "unwind_amount")
        is_other = unit.currency not in ("", currency) and bool(currency)
        if unit.measure or unit.per or unit.cents or is_other:
            remedy = f"is in {unit}; give one whole sum in the trade's currency"
            raise row.refusal("unwind_amount", remedy)
    except InputError as error:
        return Unwinding(day, None, f"Its unwinding is not known: {getattr(error, 'cause', error)}")
    return Unwinding(day, amount * (1000 if unit.thousands else 1))
