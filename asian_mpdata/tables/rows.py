"""One row's cells, read by column name. Errors say where they are."""

import datetime as dt
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import TypeVar

from asian_mpdata._checks import MAX_YEARS
from asian_mpdata.errors import InputError
from asian_mpdata.tables.cells import Cell, Conventions, Percent, Uncalculated, readings, text_of

Value = TypeVar("Value")


@dataclass(frozen=True)
class Row:
    """`number` is the row's in its file, or None for the flags of a command."""

    cells: Mapping[str, Cell]
    conventions: Conventions = field(default_factory=Conventions)
    number: int | None = None
    #: Columns whose header has a percent sign.
    in_percent: Collection[str] = ()

    def label(self, name: str) -> str:
        return f"--{name.replace('_', '-')}" if self.number is None else name

    def refusal(self, name: str, remedy: str) -> InputError:
        place = self.label(name) if self.number is None else f"Row {self.number}, column {name}"
        shown = f"{str(self.cells[name]).strip()[:60]!r} " if self.has(name) else ""
        return InputError(f"{place}: {shown}{remedy}.")

    def text(self, name: str) -> str:
        return text_of(self.cells.get(name))

    def has(self, name: str) -> bool:
        return self.text(name) != ""

    def _read(self, name: str, parse: Callable[[Cell], Value]) -> Value:
        if not self.has(name):
            raise self.refusal(name, "is empty; fill it in")
        if isinstance(cell := self.cells[name], Uncalculated):
            raise self.refusal(
                name,
                f"is a formula in cell {cell.address} that was never calculated; open the "
                "workbook in a spreadsheet program, recalculate it and save it",
            )
        try:
            return parse(self.cells[name])
        except ValueError as error:
            raise self.refusal(name, str(error)) from None

    def word(self, name: str, meanings: Mapping[str, str], default: str | None = None) -> str:
        """`meanings` gives each word its other spellings, separated by spaces."""
        if default is not None and not self.has(name):
            return default
        text = self._read(name, text_of)
        for word, spellings in meanings.items():
            if text == word or text in spellings.split():
                return word
        raise self.refusal(name, f"is unknown; write {' or '.join(meanings)}")

    def amount(self, name: str) -> float:
        value = self._read(name, self.conventions.number)
        if isinstance(value, Percent):
            raise self.refusal(name, "is a percentage; write the amount itself")
        return float(value)

    def fraction(self, name: str, doubtful: float) -> float:
        """As 0.2 or as 20%. From `doubtful` up, a bare number is as likely a percentage."""
        value = self._read(name, self.conventions.number)
        if isinstance(value, Percent) or value == 0:
            return float(value)
        large = abs(value) >= doubtful
        if large != (name in self.in_percent):
            raise self.refusal(
                name,
                f"could mean {value:g}% or {100 * value:g}%; write it with a % sign"
                + (f", or as {value / 100:g}" if name not in self.in_percent else ""),
            )
        return value / 100 if large else float(value)

    def date_or_years(self, name: str) -> dt.date | float:
        if (date := self._read(name, self.conventions.date)) is not None:
            return date
        if not readings(self.cells[name]):
            raise self.refusal(name, "is neither a date nor a number; write a date as YYYY-MM-DD")
        if month := re.fullmatch(r"(0\d)[.,]((?:19|20|21)\d\d)", self.text(name)):
            raise self.refusal(
                name, f"looks like a month; write its day too, as {month[2]}-{month[1]}-DD"
            )
        years = self.amount(name)
        if abs(years) > MAX_YEARS:
            remedy = "write a date as YYYY-MM-DD"
            if 20_000 < years < 100_000:
                epoch = (1904, 1, 1) if self.conventions.from_1904 else (1899, 12, 30)
                serial = dt.date(*epoch) + dt.timedelta(years)
                remedy = f"if it is a spreadsheet's serial for {serial}, write it as that date"
            raise self.refusal(name, f"is too many years; {remedy}")
        return years

    def date(self, name: str) -> dt.date:
        date = self.date_or_years(name)
        if not isinstance(date, dt.date):
            raise self.refusal(name, "is not a date; write it as YYYY-MM-DD")
        return date
