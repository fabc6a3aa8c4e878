"""Periods such as Mar27 and Cal27, and the count of years between days."""

import datetime as dt
import re

from dateutil.parser import parserinfo
from dateutil.relativedelta import relativedelta

from asian_mpdata.tables.cells import Cell, Month, text_of

DAYS_A_YEAR = 365
_YEAR = r"[ \-/'.]*((?:19|20|21)\d\d|\d\d)"
_ENGLISH = parserinfo()

Span = tuple[dt.date, dt.date]


def _months(year: str, first: int, count: int) -> Span | None:
    if not 1 <= first <= 12:
        return None
    start = dt.date(int(year) + 2000 * (len(year) == 2), first, 1)
    return start, start + relativedelta(months=count, days=-1)


def _single(text: str) -> Span | None:
    if match := re.fullmatch(r"(?:cal|cy|calendar)" + _YEAR, text):
        return _months(match[1], 1, 12)
    if match := re.fullmatch(r"(?:([qh])([1-4])|([1-4])([qh]))" + _YEAR, text):
        length = 3 if (match[1] or match[4]) == "q" else 6
        return _months(match[5], (int(match[2] or match[3]) - 1) * length + 1, length)
    if match := re.fullmatch(r"(\d{4})[ \-/]?q([1-4])", text):
        return _months(match[1], 3 * int(match[2]) - 2, 3)
    if match := re.fullmatch(r"(\d{4})[-/](\d\d?)|(\d\d?)[-/.](\d{4})", text):
        return _months(match[1] or match[4], int(match[2] or match[3]), 1)
    if match := re.fullmatch(r"([a-z]+)" + _YEAR, text):
        return _months(match[2], _ENGLISH.month(match[1]) or 0, 1)
    return None


def parse_period(cell: Cell) -> Span | None:
    """The first and the last day."""
    if isinstance(cell, Month):
        return _months(str(cell.year), cell.month, 1)
    text = text_of(cell)
    if span := _single(text):
        return span
    for cut in re.finditer(r" ?(?:-|/|\bto\b|\.\.) ?", text):
        first, last = _single(text[: cut.start()]), _single(text[cut.end() :])
        if first and last and first[0] <= last[0]:
            return first[0], last[1]
    return None


def years_to(when: dt.date | float, today: dt.date) -> float:
    return (when - today).days / DAYS_A_YEAR if isinstance(when, dt.date) else when


def day_of(when: dt.date | float, today: dt.date) -> dt.date:
    return when if isinstance(when, dt.date) else today + dt.timedelta(round(when * DAYS_A_YEAR))
