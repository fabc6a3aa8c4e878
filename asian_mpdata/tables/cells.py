"""Numbers and dates as people type them. What could mean two things is refused.

Errors here are `ValueError`s that give the cause and the remedy; a `Row` adds the place.
"""

import datetime as dt
import math
import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import lru_cache

from dateutil.parser import parserinfo

Cell = str | float | int | bool | dt.datetime | dt.date | dt.time | dt.timedelta | None


class Percent(float):
    """A fraction that was shown with a percent sign, so that its size is beyond doubt."""

    @staticmethod
    def of_hundredths(shown: float) -> "Percent":
        return Percent(Decimal(str(shown)).scaleb(-2))


class Month(dt.date):
    """A date that a workbook shows without its day."""


class Uncalculated(str):
    """The text of a formula whose result the workbook does not hold."""

    address: str

    def __new__(cls, formula: str, address: str = "") -> "Uncalculated":
        made = super().__new__(cls, formula)
        made.address = address
        return made


_NUMBER = re.compile(r"([+-]?)([\d.,' ]*\d[.,]?)(e[+-]?\d+)?")
# What most cells are. Three decimals could be a group of thousands instead.
_PLAIN_DECIMAL = re.compile(r"-?[0-9]{1,15}(\.([0-9]{1,2}|[0-9]{4,17}))?")
# By decimal mark: digits, in groups of three if grouped at all, or in India's lakhs.
_FORMS = {
    ".": re.compile(r"(\d*|[1-9]\d{0,2}([,' ])\d{3}(\2\d{3})*|[1-9]\d?(,\d\d)+,\d{3})(\.\d*)?"),
    ",": re.compile(r"(\d*|[1-9]\d{0,2}([.' ])\d{3}(\2\d{3})*)(,\d*)?"),
}
# The date is taken as written, which is the publisher's own, whatever the zone.
_TIME_OF_DAY = re.compile(
    r"(t|,? )\d{1,2}:\d\d(:\d\d([.,]\d+)?)?( ?[ap]m)?( ?[a-z]{1,4})?( ?[+-]\d\d?(:?\d\d)?)?$"
)
_NO_VALUE = frozenset(
    ". .. - -- --- — n/a na n.a. n.a nd n/d null none nan nil #n/a #na <na> #nv #n/d".split()
)
# How databases and programs write a cell that is empty.
_NULL = frozenset(r"null (null) <null> [null] \n <na> nat".split())
_YEAR_FIRST = re.compile(
    r"(\d{4})[-/.年] ?(\d{1,2})[-/.月] ?(\d{1,2})[.日]?|((?:19|20|21)\d\d)(\d\d)(\d\d)"
)
_YEAR_LAST = re.compile(r"(\d{1,2})([-/.]) ?(\d{1,2})\2 ?(\d{4}|\d\d)")
_ENGLISH = parserinfo()
# By month: its names in Spanish, Portuguese, French, Italian, German and Dutch, without accents.
_OTHER_MONTHS = (
    "ene enero janeiro janv janvier gen gennaio januar janner januari",
    "febrero fev fevereiro fevr fevrier febbraio februar februari",
    "marzo marco mars marz maerz mrz mrt maart",
    "abr abril avr avril aprile",
    "mayo mai maio mag maggio mei",
    "junio junho juin giu giugno juni",
    "julio julho juil juillet lug luglio juli",
    "ago agosto aout augustus",
    "septiembre set setembro septembre settembre",
    "octubre out outubro octobre ott ottobre okt oktober",
    "noviembre novembro novembre",
    "dic diciembre dez dezembro decembre dicembre dezember",
)
_MONTHS = {word: at for at, words in enumerate(_OTHER_MONTHS, 1) for word in words.split()}
#: The years that a date may be in. Systems write a date outside them where there is none.
YEARS = range(1900, 2201)
# As grain is quoted: 452'2 is 452 and two eighths.
_EIGHTHS = re.compile(r"(\d+)'([0-7])")


@lru_cache(maxsize=2**14, typed=True)
def text_of(cell: Cell) -> str:
    """Lower case, with one kind of space, minus and apostrophe, and no space at the ends."""
    text = "" if cell is None else str(cell)
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).translate(_PLAIN)
    return " ".join(text.casefold().split())


def meaning(cell: Cell, meanings: Mapping[str, str]) -> str | None:
    """Give the word that a cell spells. `meanings` has each word's other spellings, by spaces."""
    text = text_of(cell)
    joined = re.sub(r"[ _]", "", text)
    found = (word for word, others in meanings.items() if word == text or joined in others.split())
    return next(found, None)


_PLAIN = str.maketrans("−–’", "--'", "\u200b\ufeff")


@lru_cache(maxsize=4096, typed=True)
def is_no_value(cell: Cell) -> bool:
    """Whether the cell is empty, or holds one of the signs by which publishers show a gap."""
    text = text_of(cell).removeprefix("'")
    return not text or text in _NO_VALUE or text in _NULL or text.startswith("#n/a ")


def is_null(cell: Cell) -> bool:
    """Whether the cell is a database's word for an empty one."""
    return isinstance(cell, str) and len(cell) < 12 and text_of(cell) in _NULL


def month_named(word: str) -> int | None:
    """Give the number of the month that a lower-case word names, in any language that we know."""
    plain = unicodedata.normalize("NFKD", word).encode("ascii", "ignore").decode()
    return _ENGLISH.month(word) or _MONTHS.get(plain)


def is_error(cell: Cell) -> bool:
    """Whether the cell is a spreadsheet's sign that a formula failed, such as #N/A."""
    return bool(re.match(r"#[a-z]", text_of(cell)))


def is_date(cell: Cell) -> bool:
    """Whether the cell has the shape of a date, even if it does not settle one."""
    try:
        return Conventions().date(cell) is not None
    except ValueError:
        return True


@lru_cache(maxsize=2**14, typed=True)
def readings(cell: Cell) -> dict[str, float]:
    """The number under each decimal mark with which the cell is one."""
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        return {".": cell, ",": cell} if math.isfinite(cell) else {}
    if isinstance(cell, str) and _PLAIN_DECIMAL.fullmatch(cell):
        return {".": float(cell)} if "." in cell else dict.fromkeys(".,", float(cell))
    text = re.sub(r" ?[$€£¥] ?", "", text_of(cell))
    text = re.sub(r"^\((.*)\)$|^(\d.*?) ?-$", r"-\1\2", text)
    if eighths := _EIGHTHS.fullmatch(text):
        return dict.fromkeys(".,", int(eighths[1]) + int(eighths[2]) / 8)
    match = _NUMBER.fullmatch(text.removesuffix("%").rstrip()) if isinstance(cell, str) else None
    if match is None:
        return {}
    sign, digits, exponent = match.groups("")
    found = {}
    for mark, form in _FORMS.items():
        if form.fullmatch(digits):
            plain = re.sub(rf"[^\d{mark}]", "", digits).replace(",", ".")
            # Shifting the exponent gives exactly the number that 0.07 would for 7%.
            power = int(exponent[1:] or 0) - 2 * text.endswith("%")
            value = float(f"{sign}{plain}e{power}")
            if math.isfinite(value):
                found[mark] = Percent(value) if text.endswith("%") else value
    return found


@lru_cache(maxsize=4096, typed=True)
def _day_and_month(cell: Cell) -> tuple[int, int, int] | None:
    match = _YEAR_LAST.fullmatch(_TIME_OF_DAY.sub("", text_of(cell)))
    return None if match is None else (int(match[1]), int(match[3]), _full_year(match[4]))


def _full_year(digits: str) -> int:
    return int(digits) + 2000 * (len(digits) == 2)


@dataclass(frozen=True)
class Conventions:
    """A file's decimal mark and order of day and month, each None if its cells do not settle it."""

    decimal: str | None = "."
    day_first: bool | None = None
    #: Whether the decimal mark rests on the delimiter alone.
    decimal_assumed: bool = False
    #: Whether a serial number counts days from 1904, as in some workbooks.
    from_1904: bool = False

    @staticmethod
    def infer(
        numbers: Iterable[Cell], dates: Iterable[Cell], delimiter: str | None
    ) -> "Conventions":
        marked = (cell for cell in numbers if isinstance(cell, str) and not cell.isdigit())
        marks = {mark for found in map(readings, marked) if len(found) == 1 for mark in found}
        pairs = (parts[:2] for parts in map(_day_and_month, dates) if parts)
        orders = {first > 12 for first, second in pairs if (first > 12) != (second > 12)}
        # Where the decimal mark is a comma, programs put something else between cells.
        assumed = not marks and delimiter == ","
        decimal = "." if assumed else marks.pop() if len(marks) == 1 else None
        return Conventions(decimal, orders.pop() if len(orders) == 1 else None, assumed)

    def or_else(self, other: "Conventions") -> "Conventions":
        """Give these conventions, with the other's for what they leave open."""
        is_open = self.decimal is None or (self.decimal_assumed and other.decimal is not None)
        mark = other if is_open else self
        return replace(
            self,
            decimal=mark.decimal,
            decimal_assumed=mark.decimal_assumed,
            day_first=other.day_first if self.day_first is None else self.day_first,
        )

    def remarks(self) -> list[str]:
        marks = {".": "decimal point", ",": "decimal comma", None: "no decimal mark assumed"}
        orders = {True: "dates day first", False: "dates month first"}
        order = (
            "no order of day and month assumed"
            if self.day_first is None
            else orders[self.day_first]
        )
        return [marks[self.decimal], order]

    def number(self, cell: Cell) -> float:
        found = readings(cell)
        if not found:
            raise ValueError("is not a number; write one such as 1234.5")
        if len(set(found.values())) == 1:
            return next(iter(found.values()))
        if self.decimal is None:
            low, high = sorted(found.values(), key=abs)
            raise ValueError(f"could be {low:g} or {high:g}; write {low:.4f} or {high:.0f}")
        return found[self.decimal]

    def date(self, cell: Cell) -> dt.date | None:
        """Read a date, or give None if the cell does not have the shape of one."""
        if isinstance(cell, dt.date):
            return cell.date() if isinstance(cell, dt.datetime) else cell
        parts = self._year_month_day(cell)
        try:
            return None if parts is None else dt.date(*parts)
        except ValueError:
            raise ValueError("is no day of the calendar; write it as YYYY-MM-DD") from None

    def _year_month_day(self, cell: Cell) -> tuple[int, int, int] | None:
        text = _TIME_OF_DAY.sub("", text_of(cell))
        if match := _YEAR_FIRST.fullmatch(text):
            year, month, day = (int(part) for part in match.groups() if part)
            return year, month, day
        if parts := _day_and_month(cell):
            first, second, year = parts
            if max(first, second) <= 12 and first != second and self.day_first is None:
                raise ValueError(
                    "could have the day or the month first, and nothing else settles it; "
                    f"write {year}-{second:02}-{first:02} or {year}-{first:02}-{second:02}"
                )
            day_first = first > 12 or (second <= 12 and self.day_first)
            return (year, second, first) if day_first else (year, first, second)
        return _with_month_name(text)


def _with_month_name(text: str) -> tuple[int, int, int] | None:
    """dateutil's own parser would fill in a missing day or year, so only its names are used."""
    words = [
        word
        for word in re.findall(r"[^\W\d]+", text)
        if _ENGLISH.weekday(word) is None and word not in ("st", "nd", "rd", "th", "of", "de")
    ]
    month = month_named(words[0]) if len(words) == 1 else None
    numbers = re.findall(r"\d+", text)
    if month is None or len(numbers) != 2:
        return None
    day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
    return (_full_year(year), month, int(day)) if len(day) <= 2 and len(year) in (2, 4) else None
