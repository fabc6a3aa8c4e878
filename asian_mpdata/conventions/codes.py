"""What exchanges and vendors call a contract: CLK27, `C K7 Comdty`, APR 27, 3-months, Cash."""

import datetime as dt
import re
from dataclasses import dataclass
from functools import lru_cache

from asian_mpdata.conventions.periods import MONTH_LETTERS, Span, is_month, parse_period, tenor_end
from asian_mpdata.tables.cells import Cell, text_of

_CODE = re.compile(
    rf"(?:[a-z]+:|[/@])?([a-z0-9]{{0,4}}?)[ \-_]?([{MONTH_LETTERS.lower()}])(\d{{4}}|\d\d?)"
    r"(?:\.[a-z]{3})?"
)
_GENERIC = re.compile(r"([a-z]{1,2}|[a-z]{3}) ?c?([1-9]\d?)")
_ROOTS_LIKE_CODES = ("ng", "hg", "ah", "bz")
_LEG = r"(?:[a-z]{1,7} ?'?\d{1,4})"
_SPREAD = re.compile(rf"{_LEG}(?: ?[-/:] ?{_LEG})+|.*\b(?:spread|spd|sprd|fly|vs)\b.*|\w+:\w+ .*")
_OPTION = re.compile(r"([a-z0-9]{2,5}\d) ?[cp] ?[\d.]{3,}")
_CASH = re.compile(r"cash|spot|sp|(\w{1,3})y00")


@dataclass(frozen=True)
class Code:
    """`kind` is month, generic (as CL2), cash, tenor, strip (as Q3-27), spread, or empty."""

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
    if generic and (not code or (len(code[1]) < 2 and generic[1] in _ROOTS_LIKE_CODES)):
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
