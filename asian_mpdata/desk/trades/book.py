"""A book's file: its sheets of trades, and which of its rows count."""

import datetime as dt
import re
from bisect import bisect_left
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from asian_mpdata._words import listed
from asian_mpdata.desk.history.series import ValuationDay
from asian_mpdata.desk.markets.markets import Markets
from asian_mpdata.desk.schema.book import layout_for, needed_columns
from asian_mpdata.desk.schema.notes import Note, Setting, ignorable, unread_sheet
from asian_mpdata.desk.schema.settings import Settings
from asian_mpdata.desk.schema.text import doubts_about_text, says_total
from asian_mpdata.desk.schema.trade_types import STRIKES
from asian_mpdata.desk.schema.unread import Unread
from asian_mpdata.desk.schema.words import STATUSES, is_instrument
from asian_mpdata.desk.trades.positions import Hints
from asian_mpdata.desk.trades.reading import Trade, read_trade
from asian_mpdata.desk.trades.strips import PaidLongAgo
from asian_mpdata.errors import InputError
from asian_mpdata.tables.cells import Conventions, is_date, is_no_value, meaning, readings, text_of
from asian_mpdata.tables.formats import Source, naming, read_grids
from asian_mpdata.tables.headers import words_of
from asian_mpdata.tables.raw import cell_at
from asian_mpdata.tables.rows import Row, RowError
from asian_mpdata.tables.sheets import Sheet, header_score

# ── Whether a trade counts on the valuation date.


def why_not_counted(row: Row, today: dt.date, notes: list[Note]) -> Note | None:
    shown, status = row.shown("status")[:40], meaning(row.cells.get("status"), STATUSES)
    if status == "cancelled":
        return Note("status", shown, f"Its status is {shown!r}, so it is not counted.")
    if row.has("status") and status is None:
        cause = f"Its status {shown!r} is neither live nor cancelled, and it is counted."
        notes.append(Note("status", shown, cause, Setting("values.status", shown, "live")))
    try:
        if not is_no_value(row.cells.get("trade_date")) and _is_later(row, today):
            cause = f"It is dated {row.date('trade_date')}, after {today}, so it is not counted."
            return Note("trade_date", "", cause)
    except RowError as error:
        notes.append(ignorable(row.titles["trade_date"], f"It is counted as done; {error.cause}"))
    return None


def _is_later(row: Row, today: dt.date) -> bool:
    """The order of day and month matters only if the answer hangs on it."""
    orders = [row.conventions.or_else(Conventions(day_first=first)) for first in (True, False)]
    days = [replace(row, conventions=order).date("trade_date") for order in orders]
    return max(days) > today and row.date("trade_date") > today


# ── A book's file: its sheets of trades, and each row read with all that is said of it.

_NOT_LIVE = frozenset(
    "old archive archived backup copy cancelled canceled expired matured dead closed deleted "
    "history previous prior test example template draft scratch".split()
)
# Two rows with one id are legs of one deal, unless these agree too.
_SAME_TRADE = (
    "id",
    "underlying",
    "kind",
    "instrument",
    *STRIKES,
    "period",
    "expiry",
    "averaging_start",
)
# People leave these empty in a row that continues the one above.
_CARRIED_DOWN = ("side", "quantity", "lots", "unit")
# An earlier run's problems, whose wording is all that its output keeps of them.
_MISSHAPEN = re.compile(r"has \d+ cells for|is merged into|beside it under one header")


class Entry(NamedTuple):
    """Where one trade stands in a book: its sheet and its row."""

    sheet: Sheet
    number: int

    def text(self, name: str) -> str:
        return self.sheet.text(self.number, name)


@dataclass
class Book:
    """A file of trades, with the sheets that are read and the reasons why others are not."""

    path: Source
    sheets: list[Sheet] = field(default_factory=list)
    #: By title: why a sheet is not read.
    others: dict[str, str] = field(default_factory=dict)
    summary: list[str] = field(default_factory=list)
    _unread: dict[Sheet, Unread] = field(default_factory=dict)
    _on_text: dict[Sheet, list[Note]] = field(default_factory=dict)
    _seen: dict[int, Entry] = field(default_factory=dict)

    @staticmethod
    def open(path: Source, settings: Settings, has_market: bool, premiums: bool = False) -> "Book":
        book, layout, refusals = (
            Book(path),
            layout_for(premiums),
            list[tuple[int, int, InputError]](),
        )
        score = header_score(layout, settings.renames)
        with naming(path):
            grids = [g for g in read_grids(path, score) if not settings.ignores_sheet(g.title)]
            for grid in grids:
                try:
                    sheet = Sheet(grid, layout, settings.renames)
                    if {"cap", "put_strike", "call_strike"} - {*sheet.places} == {"call_strike"}:
                        sheet.read_as("call_strike", sheet.places["cap"])  # Beside a floor.
                    kinds = {sheet.text(number, "kind") for number in sheet.body} - {""}
                    needed = needed_columns(sheet.places, kinds, has_market, premiums)
                    layout.require(needed, sheet.header, sheet.places)
                    book.sheets.append(sheet)
                except InputError as error:
                    refusals.append((-score(grid.top()), len(refusals), error))
                    if grid.is_hidden or (grid and grid.title != "totals"):
                        book.others[grid.title] = "it is hidden." if grid.is_hidden else str(error)
            if not book.sheets:
                raise (
                    min(refusals)[2]
                    if refusals
                    else InputError("the settings ignore all its sheets; keep one.")
                )
        live = [s for s in book.sheets if not _NOT_LIVE.intersection(words_of(s.grid.title))]
        for sheet in [sheet for sheet in book.sheets if live and sheet not in live]:
            book.sheets.remove(sheet)
            book.others[sheet.grid.title] = (
                "its title says that it is not live; rename it if it is."
            )
        for sheet in book.sheets:
            book._add(sheet)
        if book.others:
            book.summary.append(
                f"  Sheets not read as trades: {', '.join(map(repr, book.others))}."
            )
        return book

    def _add(self, sheet: Sheet) -> None:
        kindless = [
            number
            for number in sheet.body
            if not is_instrument(sheet.cell(number, "kind"))
            and not is_instrument(sheet.cell(number, "instrument"))
        ]
        dropped = {number for number in kindless if _is_no_trade(sheet, number)}
        sheet.body = [number for number in sheet.body if number not in dropped]
        text = [n for n in kindless if not any(map(readings, sheet.grid[n])) and n not in dropped]
        self._unread[sheet] = Unread(sheet)
        self._on_text[sheet] = list(doubts_about_text(sheet, [*sheet.above, *text[:20]]))
        first, *rest = sheet.summary()
        if dropped:
            rest.append(f"Totals or headers, and no trades: row {listed(sorted(dropped))}.")
        sizes = [name for name in ("quantity", "lots") if name in sheet.places]
        if sizes and (bare := [n for n in sheet.body if not any(sheet.text(n, s) for s in sizes)]):
            rest.append(f"No size, so one unit: row {listed(bare)}.")
        self.summary += [f"{self.path}: {first}", *(f"  {line}" for line in rest)]

    def __iter__(self) -> Iterator[Entry]:
        return (Entry(sheet, number) for sheet in self.sheets for number in sheet.body)

    def __len__(self) -> int:
        return sum(len(sheet.body) for sheet in self.sheets)

    def label(self, entry: Entry) -> str:
        of_sheet = f" of {entry.sheet.grid.title!r}" if self.sheets[1:] else ""
        return f"{entry.number}{of_sheet}"

    def id_of(self, entry: Entry) -> str:
        return entry.text("id") or f"row {self.label(entry)}"

    def distinct(self, name: str) -> list[str]:
        """The different things that a column holds, as first spelt. An empty cell is one."""
        found: dict[str, str] = {}
        for sheet in self.sheets:
            numbers = sheet.body if name in sheet.places else sheet.body[:1]
            for text in dict.fromkeys(sheet.text(number, name) for number in numbers):
                found.setdefault(text_of(text), text)
        return list(found.values()) or [""]

    def underlyings(self) -> list[str]:
        seconds = [name for name in self.distinct("second_underlying") if name not in ("", "-")]
        return list(
            {text_of(name): name for name in (*self.distinct("underlying"), *seconds)}.values()
        )

    def forget_sheets(self, titles: Collection[str]) -> None:
        """Stop reporting these sheets as unread, since they are read as something else."""
        self.others = {title: why for title, why in self.others.items() if title not in titles}

    def row(self, entry: Entry) -> Row:
        """An output is written our way, which must not settle what its own run left in doubt."""
        sheet, number = entry
        row = sheet.row(number)
        if "problem" not in sheet.header or "valuation_date" not in sheet.header:
            return row
        problem = text_of(cell_at(sheet.grid[number], sheet.header.index("problem")))
        if fault := _MISSHAPEN.search(problem):
            cause = f"had misplaced cells in the run that wrote this file (it {fault[0]} …)"
            raise RowError(f"{cause}; put them right, and clear its problem.", number, " ")
        if " could be " in problem or (problem and row.conventions.decimal_assumed):
            return replace(row, conventions=replace(row.conventions, decimal=None))
        return row

    def read(
        self, entry: Entry, context: ValuationDay, markets: Markets, row: Row | None = None
    ) -> Trade | Note:
        """The trade, or why it does not count. `row` is the entry's, if that has been edited."""
        sheet, number = entry
        row, unread, notes = row or self.row(entry), self._unread[sheet], list[Note]()
        if left_out := why_not_counted(row, context.today, notes):
            return left_out
        hints = Hints("", unread.has_size(number), unread.has_side(number))
        try:
            trade = read_trade(row, context, markets, hints)
        except PaidLongAgo:
            return Note("paid", "all", f"It was all paid before {context.paid_since}.")
        trade.notes[:0] = [*unread.doubts(number), *notes]
        trade.notes.extend([*self._on_text[sheet], *self._on_row(entry, row)])
        for title, why in self.others.items():
            trade.notes.append(unread_sheet(title, f"The sheet {title!r} is not read, as {why}"))
        return trade

    def _on_row(self, entry: Entry, row: Row) -> Iterator[Note]:
        empty = [name for name in _CARRIED_DOWN if name in row.cells and not row.has(name)]
        if empty and "id" in row.cells and (at := bisect_left(entry.sheet.body, entry.number)):
            above = Entry(entry.sheet, entry.sheet.body[at - 1])
            lacking = [name for name in empty if above.text(name)]
            if (
                lacking
                and text_of(above.text("id"))
                and row.text("id") in ("", text_of(above.text("id")))
            ):
                cause = (
                    f"Its {lacking[0]} is empty, and is not taken from the row above; fill it in."
                )
                yield Note("blank", lacking[0], cause)
        if row.has("id"):
            key = hash(
                tuple([text_of(row.cells[name]) for name in _SAME_TRADE if name in row.cells])
            )
            if (first := self._seen.setdefault(key, entry)) != entry:
                cause = f"Row {self.label(first)} has the same id and terms, and both are counted."
                yield Note("duplicate", "", cause)
        if entry.sheet.grid.hides_errors and (empty := [n for n in row.cells if not row.has(n)]):
            cause = (
                f"Its {empty[0]} is empty, as an error such as #N/A looks in this format; save the "
                "book as xlsx."
            )
            yield Note("blank", self.path.name, cause)


def _is_no_trade(sheet: Sheet, number: int) -> bool:
    """Whether a row that has no kind repeats the header, or holds totals."""
    cells = sheet.grid[number]
    filled = [cell for cell in cells if text_of(cell)]
    if {*map(text_of, filled)} <= {*map(text_of, sheet.header)}:
        return len(filled) > 2
    if any(map(is_date, filled)) or (sheet.text(number, "period") and sheet.text(number, "strike")):
        return False
    if says_total(cells):
        return True
    sizes = (name for name in ("quantity", "lots") if name in sheet.places)
    if number != sheet.body[-1] or not all(map(readings, filled)):
        return False
    for name in sizes:
        *parts, total = (
            readings(sheet.cell(n, name)).get(sheet.conventions.decimal or ".", 0)
            for n in sheet.body
        )
        if total and abs(sum(parts) - total) < 1e-9 * abs(total):
            return True
    return False
