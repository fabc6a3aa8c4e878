"""A book from its sheet to its priced rows, one row at a time, so that memory stays level."""

import re
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import astuple, dataclass, field, replace
from functools import partial
from typing import Any

from tqdm import tqdm

from asian_mpdata.book import calendars
from asian_mpdata.book.columns import BOOK, GREEKS
from asian_mpdata.book.positions import read_position
from asian_mpdata.book.running import run_in_order, value_trade, value_trade_with_greeks
from asian_mpdata.book.options import Context, Trade, read_trade
from asian_mpdata.book.unread import UnreadTerms
from asian_mpdata.book.workers import Workers
from asian_mpdata.errors import InputError
from asian_mpdata.tables.cells import Cell, text_of
from asian_mpdata.tables.grid import Cells, cell_at
from asian_mpdata.tables.rows import Row
from asian_mpdata.tables.sheets import Sheet
from asian_mpdata.tables.writing import as_typed

_MESSAGES_SHOWN = 20
# Faults of a file's shape, which writing it out again would hide.
_MISSHAPEN = re.compile(r"has \d+ cells for|is merged into|beside it under one header")


@dataclass
class Messages:
    """The first few of many, and their count."""

    shown: list[str] = field(default_factory=list)
    count: int = 0

    def add(self, message: str) -> None:
        self.count += 1
        if self.count <= _MESSAGES_SHOWN:
            self.shown.append(message)

    def lines(self, column: str) -> list[str]:
        more = self.count - len(self.shown)
        return self.shown + [f"There are {more} more in the column {column}."] * bool(more)


def distinct(sheet: Sheet, name: str) -> list[str]:
    """The different things that a column holds, as first spelt. An empty cell is one of them."""
    found: dict[str, str] = {}
    if name in sheet.places:
        for number in sheet.body:
            cell = cell_at(sheet.grid[number], sheet.places[name])
            found.setdefault(text_of(cell), "" if cell is None else str(cell).strip())
    return list(found.values()) or [""]


def calendar_lines(codes: list[str]) -> list[str]:
    lines = []
    for code in codes:
        with suppress(ValueError):  # The trades that need it say so.
            name = calendars.describe(code)
            lines.append(f"Calendar {code}: {name}." if code else f"Without a calendar: {name}.")
    return lines


class Report:
    """`table` does the pricing as its rows are drawn. The counts are known after the last."""

    def __init__(self, sheet: Sheet, context: Context, tol: float | None, greeks: bool) -> None:
        self._sheet, self._context, self._tol, self._greeks = sheet, context, tol, greeks
        self._unread = UnreadTerms(sheet)
        self.problems, self.notes = Messages(), Messages()
        self._figures = ["value", "error", "position_value", *(GREEKS if greeks else ())]
        self._added = [*self._figures, "problem", "valuation_date"]
        self._added += ["fixings_past", "fixings_left", "note"]
        titles = [text_of(title) for title in sheet.header]
        is_output = "problem" in titles and "valuation_date" in titles
        self._earlier_problem = titles.index("problem") if is_output else None

    def table(self, workers: Workers, typed: bool) -> Iterator[Cells]:
        """The header and the rows. If `typed`, numbers that were read as text become numbers."""
        sheet = self._sheet
        yield [*self._titles(), *self._added]
        read: deque[tuple[Trade, float | None] | None] = deque()

        def trades() -> Iterator[Any]:
            for number in sheet.body:
                try:
                    trade, position = self._read(number)
                    read.append((trade, position))
                    yield trade.option, trade.market
                except InputError as error:
                    read.append(None)
                    yield error.with_traceback(None)

        job: Any = partial(value_trade_with_greeks if self._greeks else value_trade, tol=self._tol)
        outcomes = run_in_order(job, trades(), len(sheet.body), workers)
        progress = tqdm(outcomes, "Pricing", len(sheet.body), unit="trade", disable=None)
        for number, outcome in zip(sheet.body, progress, strict=True):
            yield [*self._inputs(number, typed), *self._results(number, read.popleft(), outcome)]

    def _titles(self) -> Cells:
        """An earlier run's results stay, under names that no reader takes for the new ones."""
        titles = [cell_at(self._sheet.header, at) for at in range(self._sheet.width)]
        taken = {*map(text_of, titles), *self._added}
        for at, title in enumerate(titles):
            if text_of(title) in self._added:
                while text_of(title) in taken:
                    title = f"input_{title}"
                titles[at] = title
                taken.add(text_of(title))
        return titles

    def _row(self, number: int) -> Row:
        """An output is written our way, which must not settle what its own run left in doubt."""
        row = self._sheet.row(number)
        if self._earlier_problem is None:
            return row
        problem = text_of(cell_at(self._sheet.grid[number], self._earlier_problem))
        if _MISSHAPEN.search(problem):
            raise InputError(
                f"Row {number} had misplaced cells in the run that wrote this file (it "
                f"{_MISSHAPEN.findall(problem)[0]} …); put them right, and clear its problem."
            )
        if " could be " in problem or (problem and row.conventions.decimal_assumed):
            return replace(row, conventions=replace(row.conventions, decimal=None))
        return row

    def _read(self, number: int) -> tuple[Trade, float | None]:
        row = self._row(number)
        trade = read_trade(row, self._context)
        notes, has_unread_size = self._unread.notes(self._sheet.grid[number])
        trade.notes.extend(notes)
        return trade, read_position(row, has_unread_size, trade.notes)

    def _results(self, number: int, read: tuple[Trade, float | None] | None, outcome: Any) -> Cells:
        today = self._context.today
        if read is None or isinstance(outcome, Exception):
            problem = str(outcome) or repr(outcome)
            problem = problem if problem.startswith("Row ") else f"Row {number}: {problem}"
            self.problems.add(problem)
            return [*[None] * len(self._figures), problem, today, None, None, ""]
        trade, units = read
        valuation, risks = (outcome[0], astuple(outcome[1])) if self._greeks else (outcome, ())
        position = None if units is None else valuation.value * units + 0.0
        if note := " ".join(trade.notes):
            self.notes.add(f"Note on row {number}: {note}")
        return [valuation.value, valuation.error, position, *risks, "", today, *trade.fixings, note]

    def _inputs(self, number: int, typed: bool) -> Cells:
        sheet = self._sheet
        cells, conventions = sheet.cells(number), sheet.conventions
        from_text = sheet.grid.delimiter is not None
        # A workbook's numbers are written with a point, so its text must not keep a comma.
        if from_text and not typed:
            return cells
        with suppress(InputError):
            conventions = self._row(number).conventions
        retyped: list[Cell] = [as_typed(c, conventions.decimal) if from_text else c for c in cells]
        for name, at in sheet.places.items():
            if name in BOOK.numbers:
                with suppress(ValueError):
                    retyped[at] = conventions.number(cells[at])
            elif name in ("id", "underlying"):
                retyped[at] = cells[at]
        return retyped
