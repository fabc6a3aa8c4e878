"""One trade's or one fixing's cells, read by column name. Errors say where they are."""

import datetime as dt
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import TypeVar

from asian_mpdata._checks import MAX_YEARS
from asian_mpdata.errors import InputError
from asian_mpdata.tables.cells import Cell, Conventions, Percent, readings, text_of

Value = TypeVar("Value")

# From here up, a bare number is as likely a percentage as a fraction.
_DOUBTFUL = {"vol": 2.0, "rate": 0.5, "dividend_yield": 0.5}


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

    def fraction(self, name: str) -> float:
        """A rate or a vol, as 0.2 or as 20%."""
        value = self._read(name, self.conventions.number)
        if isinstance(value, Percent) or value == 0:
            return float(value)
        large = abs(value) >= _DOUBTFUL[name]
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
        years = self.amount(name)
        if abs(years) > MAX_YEARS:
            remedy = "write a date as YYYY-MM-DD"
            if 20_000 < years < 100_000:
                serial = dt.date(1899, 12, 30) + dt.timedelta(years)
                remedy = f"if it is a spreadsheet's serial for {serial}, write it as that date"
            raise self.refusal(name, f"is too many years; {remedy}")
        return years

    def date(self, name: str) -> dt.date:
        date = self.date_or_years(name)
        if not isinstance(date, dt.date):
            raise self.refusal(name, "is not a date; write it as YYYY-MM-DD")
        return date
