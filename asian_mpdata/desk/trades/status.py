"""Whether a trade counts on the valuation date, by its status and its trade date."""

import datetime as dt
import re
from dataclasses import replace

from asian_mpdata.desk.schema.notes import Doubt, Note, Stop, column_note, column_stop
from asian_mpdata.desk.schema.words import STATUSES
from asian_mpdata.tables.cells import Conventions, is_no_value, meaning, readings
from asian_mpdata.tables.rows import Row, RowError

_DEAD = re.compile(
    r"\b(cancel+(ed|ation)|cxld?|void(ed)?|terminated|unwound|novated|deleted|rejected|"
    r"superseded|closed[ -]out|torn up|(booked|entered) in error|proposed|"
    r"indicative (trades?|deals?)|^indicative$|^dead\b|hypothetical|what[ -]?if|simulated|dummy|"
    r"do not (use|count|book|value|price|include)|not (yet )?(done|traded|executed|booked|live))\b"
)
# These are also said of a live trade's papers.
_MAY_BE_DEAD = re.compile(r"\b(pending|unconfirmed|duplicate)\b")
_LEFT_OUT = re.compile(r"\b(exclu\w*|excl|without|except|omit\w*|not (shown|listed|included))\b")
# A spreadsheet counts its dates from this day.
_FIRST_SERIAL = dt.date(1899, 12, 30)


def says_dead(text: str, is_live: bool = False) -> bool:
    """Whether some lower-case text says that trades do not count.

    If a trade's own status says that it `is_live`, a word such as "pending" does not.
    """
    is_said = _DEAD.search(text) or (not is_live and _MAY_BE_DEAD.search(text))
    return bool(is_said) and not _LEFT_OUT.search(text)


def status_of(row: Row) -> str | None:
    return meaning(row.cells.get("status"), STATUSES)


def asking_status(stop: Stop, words: str) -> Stop:
    """Add the answers for some words that may say that a trade does not count."""
    stop = stop.offering("the trade does not count", "values.status", words, "cancelled")
    return stop.offering("it does", "values.status", words, "live")


def not_counted(words: str) -> Note:
    return Note("status", words[:40], f"Its status is {words[:40]!r}, so it is not counted.")


def why_not_counted(row: Row, today: dt.date, doubts: list[Doubt]) -> Note | None:
    shown, status = row.shown("status"), status_of(row)
    if status == "cancelled":
        return not_counted(shown)
    if row.has("status") and status is None:
        cause = f"Its status {shown[:40]!r} is neither live nor cancelled."
        doubts.append(asking_status(Stop("status", shown[:40], cause), shown))
    if is_no_value(row.cells.get("trade_date")):
        return None
    # The order of day and month matters only if the answer hangs on it.
    orders = [row.conventions.or_else(Conventions(day_first=first)) for first in (True, False)]
    try:
        days = [replace(row, conventions=order).date("trade_date") for order in orders]
    except RowError as error:
        title, serials = row.titles["trade_date"], readings(row.cells["trade_date"]).values()
        if any(serial > (today - _FIRST_SERIAL).days for serial in serials):
            doubts.append(column_stop(title, f"It may be dated after {today}; {error.cause}"))
        else:
            doubts.append(column_note(title, f"It is counted as done; {error.cause}"))
        return None
    if min(days) > today:
        cause = f"It is dated {min(days)}, after {today}, so it is not counted."
        return Note("trade_date", "", cause)
    if max(days) > today:
        cause = f"Its trade date could be {min(days)} or {max(days)}; write it as YYYY-MM-DD."
        doubts.append(Stop("trade_date", "", cause))
    return None
