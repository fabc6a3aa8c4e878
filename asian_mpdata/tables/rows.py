"""One row's cells, read by column name. Errors say where they are."""

import datetime as dt
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import TypeVar

from asian_mpdata._checks import MAX_YEARS
from asian_mpdata._words import joined
from asian_mpdata.errors import InputError
from asian_mpdata.tables.cells import (
    YEARS,
    Cell,
    Conventions,
    Percent,
    Uncalculated,
    meaning,
    readings,
    text_of,
)

Value = TypeVar("Value")

OUT_OF_RANGE = f"is out of range; give a year from {YEARS[0]} to {YEARS[-1]}"


@lru_cache(maxsize=1024)
def says_percent(title: str) -> bool:
    """Whether a header says that its numbers are percentages."""
    return bool(re.search(r"%|\b(per ?cent|pct)\b", text_of(title).replace("_", " ")))


class RowError(InputError):
    """A fault in one row. `cause` is the message without the row's number, which may be unknown."""

    def __init__(self, cause: str, number: int | None = None, joint: str = ": ") -> None:
        self.cause, self.number, self._joint = cause, number, joint
        super().__init__(cause if number is None else self.on_row(str(number)))

    def on_row(self, label: str) -> str:
        """The message, with the row called by this label."""
        return f"Row {label}{self._joint}{self.cause}"


@dataclass(frozen=True)
class Row:
    """The cells of one row, by the names of their columns.

    `number` is the row's in its file, or None for the flags of a command.
    """

    cells: Mapping[str, Cell]
    conventions: Conventions = field(default_factory=Conventions)
    number: int | None = None
    #: Each column's header, which may hold a unit.
    titles: Mapping[str, str] = field(default_factory=dict)
    #: The text that a cell's number format shows beside it, which may be a unit too.
    suffixes: Mapping[str, str] = field(default_factory=dict)
    #: The columns whose headers the user has given their meaning.
    chosen: Collection[str] = ()

    def with_cells(self, **cells: Cell) -> "Row":
        suffixes = {name: text for name, text in self.suffixes.items() if name not in cells}
        merged = {**self.cells, **cells}
        return Row(merged, self.conventions, self.number, self.titles, suffixes, self.chosen)

    def in_percent(self, name: str) -> bool:
        return says_percent(self.titles.get(name, ""))

    def shown(self, name: str) -> str:
        cell = self.cells.get(name)
        return "" if cell is None else str(cell).strip()

    def label(self, name: str) -> str:
        return f"--{name.replace('_', '-')}" if self.number is None else name

    def refusal(self, name: str, remedy: str) -> RowError:
        shown = f"{self.shown(name)[:60]!r} " if self.has(name) else ""
        if self.number is None:
            return RowError(f"{self.label(name)}: {shown}{remedy}.")
        return RowError(f"column {name}: {shown}{remedy}.", self.number, ", ")

    def text(self, name: str) -> str:
        cell = self.cells.get(name)
        return "" if cell is None else text_of(cell)

    def has(self, name: str) -> bool:
        cell = self.cells.get(name)
        return cell is not None and cell != "" and text_of(cell) != ""

    def gives(self, name: str) -> bool:
        """Whether a cell is filled, in a column where a dash means none."""
        return self.text(name) not in ("", "-")

    def read(self, name: str, parse: Callable[[Cell], Value]) -> Value:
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
        if word := self.read(name, lambda cell: meaning(cell, meanings)):
            return word
        raise self.refusal(name, f"is unknown; write {' or '.join(meanings)}")

    def amount(self, name: str) -> float:
        value = self.read(name, self.conventions.number)
        if isinstance(value, Percent):
            raise self.refusal(name, "is a percentage; write the amount itself")
        return float(value)

    def fraction(
        self,
        name: str,
        doubtful: float,
        is_percent: bool | None = None,
        least: float | None = None,
        remedy: str = "",
    ) -> float:
        """Read 0.2 or 20%. A bare number that does not fit its column is refused.

        Args:
            name: The column.
            doubtful: From here up, a bare fraction is as likely a percentage.
            is_percent: Whether bare numbers are percentages. By default, the header says.
            least: Below this, a bare percentage is as likely a fraction. By default, `doubtful`.
            remedy: Another way to write it, besides with a % sign.
        """
        value = self.read(name, self.conventions.number)
        if isinstance(value, Percent) or value == 0:
            return float(value)
        if self.in_percent(name) if is_percent is None else is_percent:
            if abs(value) >= (doubtful if least is None else least):
                return float(Percent.of_hundredths(value))
        elif abs(value) < doubtful:
            return float(value)
        else:
            remedy = remedy or f"as {value / 100:g}"
        cause = f"could mean {value:g}% or {100 * value:g}%"
        raise self.refusal(name, joined(f"{cause}; write it with a % sign", remedy, by=", or "))

    def date_or_years(self, name: str) -> dt.date | float:
        if (date := self.read(name, self.conventions.date)) is not None:
            if date.year not in YEARS:
                raise self.refusal(name, OUT_OF_RANGE)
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
