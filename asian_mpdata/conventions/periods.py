"""The names of periods, tenors and contracts."""

import datetime as dt
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from dateutil.relativedelta import relativedelta

from asian_mpdata.tables.cells import YEARS, Cell, Conventions, Month, is_date, month_named, text_of
from asian_mpdata.tables.rows import OUT_OF_RANGE

# ── Periods such as Mar27 and Cal27, tenors such as 3M, and the count of years between days.

DAYS_A_YEAR = 365
MONTH_LETTERS = "FGHJKMNQUVXZ"
#: As European gas has them.
USUAL_SEASONS = {"summer": "Apr-Sep", "winter": "Oct-Mar"}
_YEAR = r"[ \-/'.]*((?:19|20|21)\d\d|\d\d)"
_JOINT = r" ?(?:-|/|\bto\b|\bthru\b|\bthrough\b|\.\.) ?"
_TENOR = re.compile(
    r"(\d{1,4}(?:\.5)?)[ \-]?(?:(d)(?:ays?)?|(w)(?:ks?|eeks?)?|(m)(?:os?|ths?|onths?)?"
    r"|(y)(?:rs?|ears?)?)"
)
_STEPS = {"d": "days", "w": "weeks", "m": "months", "y": "years"}
#: Overnight, tomorrow-next and spot-next, in weekdays from today.
SHORT_TENORS = {"on": 1, "o/n": 1, "overnight": 1, "tn": 2, "t/n": 2, "sn": 3, "s/n": 3}
_DAY = dt.timedelta(1)

Span = tuple[dt.date, dt.date]


def _months(year: str, first: int, count: int) -> Span | None:
    full = int(year) + 2000 * (len(year) == 2)
    if not (1 <= first <= 12 and full in YEARS):
        return None
    start = dt.date(full, first, 1)
    return start, start + relativedelta(months=count, days=-1)


def _month_number(word: str) -> int:
    """0 for no month. CME's pages write July as JLY."""
    if len(word) == 1:
        return MONTH_LETTERS.find(word.upper()) + 1
    return 7 if word == "jly" else month_named(word) or 0


def _single(text: str) -> Span | None:
    if match := re.fullmatch(r"(?:cal|cy|calendar|cal year|calendar year)" + _YEAR, text):
        return _months(match[1], 1, 12)
    if match := re.fullmatch(r"(?:([qh])([1-4])|([1-4])([qh]))" + _YEAR, text):
        length = 3 if (match[1] or match[4]) == "q" else 6
        return _months(match[5], (int(match[2] or match[3]) - 1) * length + 1, length)
    if match := re.fullmatch(r"(\d{4})[ \-/]?([qh])([1-4])", text):
        return _single(f"{match[2]}{match[3]} {match[1]}")
    if match := re.fullmatch(r"(\d{4})[-/m](\d\d?)|(\d\d?)[-/.](\d{4})", text):
        return _months(match[1] or match[4], int(match[2] or match[3]), 1)
    if match := re.fullmatch(r"(20\d\d)(\d\d)", text):
        return _months(match[1], int(match[2]), 1)
    if match := re.fullmatch(r"([^\W\d_]+)(?: de)?" + _YEAR, text):
        return _months(match[2], _month_number(match[1]), 1)
    if match := re.fullmatch(r"(\d{4})[ \-/]?([a-z]{3,})", text):
        return _months(match[1], _month_number(match[2]), 1)
    return None


@lru_cache(maxsize=4096, typed=True)
def parse_period(cell: Cell) -> Span | None:
    """The first and the last day of some whole months."""
    if isinstance(cell, Month):
        return _months(str(cell.year), cell.month, 1)
    text = text_of(cell)
    if span := _single(text):
        return span
    for cut in re.finditer(_JOINT, text):
        head, last = text[: cut.start()], _single(text[cut.end() :])
        # In Jul-Sep 27 the year holds for both. Nov-Mar 27 could start in either of two years.
        first = _single(head) or (last and _single(f"{head} {last[0].year}"))
        if first and last and first[0] <= last[0]:
            return first[0], last[1]
    return None


def parse_dates(cell: Cell, conventions: Conventions) -> Span | None:
    """A range of days. Raises `ValueError` if their order of day and month is not settled."""
    text = text_of(cell)
    if match := re.fullmatch(rf"(\d\d?){_JOINT}(\d\d?)([ \-][a-z]+[ \-]\d+)", text):
        text = f"{match[1]}{match[3]} to {match[2]}{match[3]}"
    for cut in re.finditer(_JOINT, text):
        ends = text[: cut.start()], text[cut.end() :]
        if all(map(is_date, ends)):
            own = conventions.or_else(Conventions.infer((), ends, None))
            first, last = map(own.date, ends)
            if any(day and day.year not in YEARS for day in (first, last)):
                raise ValueError(OUT_OF_RANGE)
            return (first, last) if first and last and first <= last else None
    return None


def parse_season(cell: Cell) -> tuple[str, str] | None:
    """Summer or winter, and its year. A winter bears the year in which it starts."""
    match = re.fullmatch(rf"(sum|summer|win|winter){_YEAR}(?:[/\-](\d\d|\d{{4}}))?", text_of(cell))
    if match is None or (match[3] and (int(match[3]) - int(match[2])) % 100 != 1):
        return None
    return "summer" if match[1].startswith("s") else "winter", match[2]


def season_span(months: str, year: str) -> Span | None:
    """Give the dates of a season whose months are written as in Nov-Mar."""
    first, _, last = (_month_number(word.strip()) for word in months.lower().partition("-"))
    return _months(year, first, (last - first) % 12 + 1) if last else None


def is_month(span: Span) -> bool:
    return span[0].day == 1 and span[1] == month_end(span[0])


def month_end(day: dt.date) -> dt.date:
    return (day.replace(day=28) + 4 * _DAY).replace(day=1) - _DAY


def months_in(span: Span) -> Iterator[dt.date]:
    """The first day of each month that it touches."""
    month = span[0].replace(day=1)
    while month <= span[1]:
        yield month
        month = month_end(month) + _DAY


@lru_cache(maxsize=1024)
def tenor_end(text: str, today: dt.date) -> dt.date | None:
    """The day on which a tenor such as 3m, 1 year or on ends."""
    if text in SHORT_TENORS:
        days = (today + k * _DAY for k in range(1, 10))
        weekdays = [day for day in days if day.weekday() < 5 and (day.month, day.day) != (1, 1)]
        return weekdays[SHORT_TENORS[text] - 1]
    if (match := _TENOR.fullmatch("1w" if text == "sw" else text)) is None:
        return None
    count, unit = float(match[1]), _STEPS[next(filter(None, match.groups()[1:]))]
    if unit == "years":
        count, unit = 12 * count, "months"
    if unit == "months" and count > 2400:
        return None
    step: dict[str, Any] = {unit: int(count)}
    half = {"days": 0, "weeks": 3, "months": 15}[unit] if count % 1 else 0
    return today + relativedelta(**step) + half * _DAY


def years_to(when: dt.date | float, today: dt.date) -> float:
    return (when - today).days / DAYS_A_YEAR if isinstance(when, dt.date) else when


def day_of(when: dt.date | float, today: dt.date) -> dt.date:
    return when if isinstance(when, dt.date) else today + dt.timedelta(round(when * DAYS_A_YEAR))


# ── What exchanges and vendors call a contract: CLK27, `C K7 Comdty`, APR 27, 3-months, Cash.

_CODE = re.compile(
    rf"(?:[a-z]+:|[/@])?([a-z0-9]{{0,4}}?)[ \-_]?([{MONTH_LETTERS.lower()}])(\d{{4}}|\d\d?)"
    r"(?:\.[a-z]{3})?"
)
_GENERIC = re.compile(r"([a-z]{1,2}|[a-z]{3}) ?c?([1-9]\d?)")
_ROOTS_LIKE_CODES = ("ng", "hg", "ah", "bz")
_LEG = r"(?:[a-z]{1,7} ?'?\d{1,4})"
_SPREAD = re.compile(rf"{_LEG}(?: ?[-/:] ?{_LEG})+|.*\b(?:spread|spd|sprd|fly|vs)\b.*|\w+:\w+ .*")
_OPTION = re.compile(r"([a-z0-9]{2,5}\d) ?[cp] ?[\d.]{3,}")
_CASH = re.compile(r"cash|spot|spt|sp|(\w{1,3})y00")


@dataclass(frozen=True)
class Code:
    """What a contract's code, such as CLK27, says about it.

    `kind` is month, generic (as CL2), cash, tenor, strip (as Q3-27), spread, or empty.
    """

    kind: str = ""
    root: str = ""
    span: Span | None = None
    #: Of a generic: 1 for the first contract.
    rank: int = 0
    #: Whose ticker the root is, if its form shows.
    vendor: str = ""

    @property
    def month(self) -> dt.date | None:
        return self.span[0] if self.span and self.kind == "month" else None


@lru_cache(maxsize=8192, typed=True)
def parse_code(cell: Cell, near: dt.date) -> Code:
    """A year of one digit is the first to end so, from the year before `near` on."""
    if isinstance(cell, dt.date):
        return Code("month", span=parse_period(f"{cell:%Y-%m}"))
    text, vendor, said = text_of(cell), "", None
    if text.endswith(" comdty"):
        text, vendor = text.removesuffix(" comdty").removesuffix(" comb"), "bloomberg"
    elif described := re.fullmatch(r"(.*?) ?\((cash|[a-z]+ '?\d\d)\)", text):
        text, vendor, said = described[1], "barchart", parse_code(described[2], near)
    if option := _OPTION.fullmatch(text):
        text = option[1]
    if cash := _CASH.fullmatch(text):
        return Code("cash", (cash[1] or "").upper(), vendor=vendor)
    if _SPREAD.fullmatch(text) and not re.fullmatch(r"[qh][1-4][-/]\d+", text):
        return Code("spread")
    if span := parse_period(text):
        return Code("month" if is_month(span) else "strip", span=span)
    if tenor_end(text, near):
        return Code("tenor")
    generic = _GENERIC.fullmatch(text)
    code = _CODE.fullmatch(text)
    # NG1 is the first gas future, and no February contract of a product N.
    # But BZ27 is also the December contract of B, which it is taken for if 2027 is near.
    is_december = generic and generic[1] == "bz" and -1 <= int(generic[2]) - near.year % 100 <= 15
    is_rank = generic and generic[1] in _ROOTS_LIKE_CODES and not is_december
    if generic and (not code or (len(code[1]) < 2 and is_rank)):
        return Code("generic", generic[1].upper(), rank=int(generic[2]), vendor=vendor)
    if code:
        year = int(code[3])
        if len(code[3]) == 1:
            year = near.year - 1 + (year - near.year + 1) % 10
        span = parse_period(f"{code[2]}{year if year > 99 else year + 2000}")
        return Code("month", code[1].upper(), span, vendor=vendor) if span else Code()
    return said or Code()


def code_of(root: str, month: dt.date) -> str:
    return f"{root}{MONTH_LETTERS[month.month - 1]}{month:%y}"
