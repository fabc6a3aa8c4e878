"""A book's file: its sheets of trades, and which of its rows count."""

import datetime as dt
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from asian_mpdata._words import listed
from asian_mpdata.desk.history.series import ValuationDay
from asian_mpdata.desk.markets.markets import Markets
from asian_mpdata.desk.schema.book import layout_for, needed_columns
from asian_mpdata.desk.schema.notes import Note, Setting, ignorable, unread_sheet
from asian_mpdata.desk.schema.settings import Settings
from asian_mpdata.desk.schema.text import (
    Text,
    days_in,
    doubts_about_text,
    line_of,
    texts_of,
)
from asian_mpdata.desk.schema.trade_types import STRIKES, Types
from asian_mpdata.desk.schema.words import STATUSES, is_instrument
from asian_mpdata.desk.trades.reading import Trade, check_unfinished, read_trade
from asian_mpdata.desk.trades.sheets import (
    apply_title,
    apply_units,
    find_more_columns,
    is_heading,
    is_old,
    is_total_or_header,
    without_needless,
)
from asian_mpdata.desk.trades.surroundings import Surroundings, side_in
from asian_mpdata.errors import InputError
from asian_mpdata.tables.cells import Conventions, is_no_value, meaning, text_of
from asian_mpdata.tables.formats import Source, naming, read_grids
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

# Two rows with one id are legs of one deal, unless these agree too.
_SAME_LEG = (
    "id",
    "underlying",
    "kind",
    "instrument",
    "period",
    "contract",
    "expiry",
    "averaging_start",
)
# An earlier run's problems, whose wording is all that its output keeps of them.
_MISSHAPEN = re.compile(r"has \d+ cells for|is merged into|beside it under one header")
_FOOTNOTE = re.compile(r"(?i)[*†(\[]|n\.?b\b|notes?\b")
_STRUCK = Note("status", "struck through", "Its row is struck through, so it is not counted.")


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
    types: Types
    sheets: list[Sheet] = field(default_factory=list)
    #: By title: why a sheet is not read.
    others: dict[str, str] = field(default_factory=dict)
    summary: list[str] = field(default_factory=list)
    _around: dict[Sheet, Surroundings] = field(default_factory=dict)
    _on_text: dict[Sheet, list[Note]] = field(default_factory=dict)
    _seen: dict[int, Entry] = field(default_factory=dict)

    @staticmethod
    def open(path: Source, settings: Settings, has_market: bool, premiums: bool = False) -> "Book":
        book, layout, refusals = (
            Book(path, settings.types),
            layout_for(premiums),
            list[tuple[int, int, InputError]](),
        )
        score = header_score(layout, settings.renames)
        with naming(path):
            grids = [g for g in read_grids(path, score) if not settings.ignores_sheet(g.title)]
            for grid in grids:
                try:
                    sheet = Sheet(grid, layout, settings.renames)
                    find_more_columns(sheet)
                    defaults = {
                        name: cell
                        for name, cell in settings.defaults.items()
                        if name in layout.columns and name not in sheet.places
                    }
                    sheet.supplied = defaults | sheet.supplied
                    kinds = {sheet.text(number, "kind") for number in sheet.body} - {""}
                    needed = needed_columns(
                        {*sheet.places, *sheet.supplied}, kinds, has_market, premiums
                    )
                    layout.require(
                        [n for n in needed if n not in sheet.supplied], sheet.header, sheet.places
                    )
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
        live = [s for s in book.sheets if not is_old(s)]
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
        names = [name for name in ("kind", "instrument") if name in sheet.places]
        kindless = [
            n for n in sheet.body if not any(is_instrument(sheet.cell(n, k)) for k in names)
        ]
        totals = {number for number in kindless if is_total_or_header(sheet, number)}
        # A heading such as Swaps may stand in the column of kinds.
        lone = [n for n in sheet.body if len({*sheet.grid[n]}) <= 3 and n not in totals]
        text = [n for n in sorted({*kindless, *lone} - totals) if is_heading(sheet, n)]
        dropped = totals.union(text)
        sheet.body = [number for number in sheet.body if number not in dropped]
        last = max(sheet.body, default=0)
        headings = [n for n in text if n < last and not _FOOTNOTE.match(line_of(sheet.grid[n]))]
        general = [*sheet.above, *sorted({*text} - {*headings})[:20]]
        texts = texts_of(sheet, general)
        texts += [Text(sheet.grid.title, "The sheet's name")] if sheet.grid.title else []
        sideless = [n for n in headings if not side_in(text_of(line_of(sheet.grid[n])))]
        applied = dict(apply_units(sheet, texts))
        self._on_text[sheet] = [
            *apply_title(sheet, len(self.sheets) > 1),
            *applied.values(),
            *doubts_about_text(
                sheet, [n for n in (*general, *sideless[:20]) if f"Row {n}" not in applied]
            ),
        ]
        self._around[sheet] = Surroundings(sheet, texts, headings)
        first, *rest = sheet.summary()
        if totals:
            rest.append(f"Totals or headers, and no trades: row {listed(sorted(totals))}.")
        if text:
            rest.append(f"Headings or footnotes, and no trades: row {listed(text)}.")
        for name, cell in sheet.supplied.items():
            source = "the sheet's title" if name in sheet.from_title else "the settings"
            rest.append(f"No column {name}, so {cell} from {source}.")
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
        """Give the trade, or why it does not count. It raises `Finished` if all of it is paid.

        `row` is the entry's, if that has been edited.
        """
        sheet, number = entry
        row, around, notes = row or self.row(entry), self._around[sheet], list[Note]()
        if sheet.grid.is_struck(number) or self._was_struck(entry):
            return _STRUCK
        if left_out := why_not_counted(row, context.today, notes):
            return left_out
        hints = around.hints(number, row)
        if sheet.supplied:
            unread = hints.has_unread_size, hints.has_unread_side
            row = without_needless(row, sheet.supplied, unread)
        try:
            trade = read_trade(row, context, markets, hints, self.types)
        except InputError:
            check_unfinished(row, context, markets)
            raise
        trade.notes[:0] = [*around.unread.doubts(number), *notes]
        trade.notes.extend([*self._on_text[sheet], *around.doubts(number, row, trade)])
        trade.notes.extend([*self._on_row(entry, row), *self._on_name(context.today)])
        for title, why in self.others.items():
            trade.notes.append(unread_sheet(title, f"The sheet {title!r} is not read, as {why}"))
        return trade

    def _was_struck(self, entry: Entry) -> bool:
        """An output keeps no formats, but its note says that a row was struck through."""
        header = entry.sheet.header
        if "read_as" not in header or "note" not in header:
            return False
        return _STRUCK.cause in str(cell_at(entry.sheet.grid[entry.number], header.index("note")))

    @cached_property
    def _days_in_name(self) -> set[dt.date]:
        return days_in(self.path.stem) if isinstance(self.path, Path) else set()

    def _on_name(self, today: dt.date) -> Iterator[Note]:
        if self._days_in_name and max(self._days_in_name) < today:
            cause = f"The name {self.path.name} has a date before {today}, so it may lack trades."
            yield Note("stale", "book", cause)

    def _of_same_id(self, entry: Entry, row: Row) -> Iterator[Note]:
        """Note a row that repeats an earlier one, or may be another version of it."""
        leg = tuple([text_of(row.cells[name]) for name in _SAME_LEG if name in row.cells])
        strikes = [row.text(name) for name in STRIKES if name in row.cells]
        sign = row.text("side"), (row.text("quantity") or row.text("lots")).startswith("-")
        if (first := self._seen.setdefault(hash((*leg, *strikes)), entry)) != entry:
            cause = f"Row {self.label(first)} has the same id and terms, and both are counted."
            yield Note("duplicate", "", cause)
            return
        first = self._seen.setdefault(hash((leg, sign)), entry)
        if first == entry and row.has("status"):
            first = self._seen.setdefault(hash(leg[:1]), entry)
            first = entry if text_of(first.text("status")) == row.text("status") else first
        if first != entry:
            cause = (
                f"Row {self.label(first)} has the same id, and may be another version of this "
                "trade; both are counted."
            )
            yield Note("duplicate", "version", cause)

    def _on_row(self, entry: Entry, row: Row) -> Iterator[Note]:
        if row.has("id"):
            yield from self._of_same_id(entry, row)
        if entry.sheet.grid.hides_errors and (empty := [n for n in row.cells if not row.has(n)]):
            cause = (
                f"Its {empty[0]} is empty, as an error such as #N/A looks in this format; save the "
                "book as xlsx."
            )
            yield Note("blank", self.path.name, cause)
