"""A book's file: its sheets of trades, and which of its rows count."""

import datetime as dt
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

from asian_mpdata._words import listed
from asian_mpdata.desk.history.series import ValuationDay
from asian_mpdata.desk.markets.markets import Markets
from asian_mpdata.desk.schema.book import BOOK, layout_for, needed_columns
from asian_mpdata.desk.schema.notes import Doubt, Note, Stop, Stopped, sheet_note, sheet_stop
from asian_mpdata.desk.schema.settings import Settings
from asian_mpdata.desk.schema.text import Text, days_in, line_of, text_stop, texts_of, titles_line
from asian_mpdata.desk.schema.words import is_instrument
from asian_mpdata.desk.trades.entries import Entry
from asian_mpdata.desk.trades.reading import Trade, check_unfinished, read_trade
from asian_mpdata.desk.trades.repeats import versions
from asian_mpdata.desk.trades.sheets import (
    apply_title,
    apply_units,
    find_more_columns,
    is_heading,
    is_old,
    is_total_or_header,
    looks_like_trades,
    without_needless,
)
from asian_mpdata.desk.trades.status import asking_status, status_of, why_not_counted
from asian_mpdata.desk.trades.strips import Finished, with_end_excluded
from asian_mpdata.desk.trades.surroundings import Surroundings
from asian_mpdata.desk.trades.unwinding import as_live, read_unwinding, unwind_day
from asian_mpdata.errors import InputError
from asian_mpdata.tables.cells import readings, text_of
from asian_mpdata.tables.formats import Source, naming, read_grids
from asian_mpdata.tables.headers import Renames
from asian_mpdata.tables.raw import RawTable, cell_at
from asian_mpdata.tables.rows import Row, RowError
from asian_mpdata.tables.sheets import Sheet, header_score

# An earlier run's problems, whose causes its output does not hold. Their wording is all it keeps.
_MISSHAPEN = re.compile(r"has \d+ cells for|is merged into|beside it under one header")
_OUTSIDE_THE_ROW = re.compile(
    r"row \d+ \(|the sheet|the header \(|cell [a-z]+\d+, under|stands under '"
)
_FOOTNOTE = re.compile(r"(?i)[*†(\[]|n\.?b\b|notes?\b")
_STRUCK = Note("status", "struck through", "Its row is struck through, so it is not counted.")


@dataclass
class Book:
    """A file of trades, with the sheets that are read and the reasons why others are not."""

    path: Source
    settings: Settings
    sheets: list[Sheet] = field(default_factory=list)
    #: By title: why a sheet is not read.
    others: dict[str, str] = field(default_factory=dict)
    summary: list[str] = field(default_factory=list)
    _around: dict[Sheet, Surroundings] = field(default_factory=dict)
    _on_text: dict[Sheet, list[Doubt]] = field(default_factory=dict)
    _unread: dict[str, RawTable] = field(default_factory=dict)
    #: The sheets that look like trades but cannot be read, each with the stop of all its rows.
    _refused: dict[Sheet, Stop] = field(default_factory=dict)
    _versions: dict[dt.date, dict[Entry, list[Entry]]] = field(default_factory=dict)

    @staticmethod
    def open(path: Source, settings: Settings, has_market: bool, premiums: bool = False) -> "Book":
        book, layout, refusals = (
            Book(path, settings),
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
                        book._unread[grid.title] = grid
            if not book.sheets:
                raise (
                    min(refusals)[2]
                    if refusals
                    else InputError("the settings ignore all its sheets; keep one.")
                )
        live = [s for s in book.sheets if not is_old(s.grid.title)]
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
        apply_units(sheet, texts)
        self._on_text[sheet] = [*apply_title(sheet, len(self.sheets) > 1), *_above_header(sheet)]
        self._around[sheet] = Surroundings(sheet, texts, headings)
        first, *rest = sheet.summary()
        rest += titles_line(sheet, general)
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

    def settle_other_sheets(self, is_read: Callable[[str], bool]) -> None:
        """Forget the sheets that are read as something else, and stop those that look like trades.

        The rows of those stay in the book, each with that problem, so that no total hides them.
        """
        self.others = {title: why for title, why in self.others.items() if not is_read(title)}
        renames = self.settings.renames
        for title, grid in self._unread.items():
            if title in self.others and not is_old(title) and looks_like_trades(grid, renames):
                sheet = _as_it_stands(grid, renames)
                sheet.body = [n for n in grid if any(map(readings, grid[n]))]
                cause = f"The sheet {title!r} looks like trades, but {self.others.pop(title)}"
                self.sheets.append(sheet)
                self._refused[sheet] = sheet_stop(title, cause)

    @property
    def readable(self) -> list[Entry]:
        """Its rows, without those of the sheets that only look like trades."""
        return [entry for entry in self if entry.sheet not in self._refused]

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
        if _OUTSIDE_THE_ROW.search(problem):
            cause = (
                "was stopped by a title, a sheet or a format in the file that this one came from"
            )
            raise RowError(f"{cause}; settle that, and clear its problem.", number, " ")
        if " could be " in problem or (problem and row.conventions.decimal_assumed):
            return replace(row, conventions=replace(row.conventions, decimal=None))
        return row

    def read(
        self, entry: Entry, context: ValuationDay, markets: Markets, row: Row | None = None
    ) -> Trade | Note:
        """Give the trade, or why it does not count. It raises `Finished` if all of it is paid.

        `row` is the entry's, if that has been edited. A trade may have stops among its doubts. A
        fault is raised as `Stopped` if the row has open questions too.
        """
        sheet, number = entry
        if sheet in self._refused:
            raise Stopped([self._refused[sheet]])
        row, around, doubts = row or self.row(entry), self._around[sheet], list[Doubt]()
        today = context.today
        row = as_live(row) if row.gives("unwind_date") else row
        if left_out := self._why_not_counted(entry, row, today, doubts):
            return left_out
        if left_out := self._of_versions(entry, today, doubts):
            return left_out
        closed = unwind_day(row)
        if closed and closed <= today and closed < (context.paid_since or dt.date.max):
            self.settings.heed(doubts)
            raise Finished(closed)
        if sheet.supplied:
            row = without_needless(row, sheet.supplied)
        if self.settings.run.get("end_dates") == "excluded":
            row = with_end_excluded(row)
        row, hints = around.with_style(row, doubts), around.hints(number, row)
        try:
            trade = read_trade(row, context, markets, hints, self.settings.types, doubts)
        except InputError as error:
            check_unfinished(row, context, markets)
            if stops := self.settings.stops_among(
                [*around.doubts(number, row, None, today), *doubts]
            ):
                raise Stopped(stops, error) from None
            raise
        doubts[:0] = around.doubts(number, row, trade, today)
        doubts += [*self._on_text[sheet], *self._on_name(today)]
        if closed:  # A remark that calls it dead is then no news.
            doubts[:] = [doubt for doubt in doubts if doubt.kind != "status"]
        if closed and closed <= today:
            trade = trade._replace(unwound=read_unwinding(row, closed, trade.currency))
        if row.has("status") and status_of(row) == "expired" and trade.legs[-1].timing.expiry > 0:
            shown = row.shown("status")
            stop = Stop("status", shown, f"Its status is {shown!r}, but it has not expired.")
            doubts.append(asking_status(stop, shown))
        for title, why in self.others.items():
            doubts.append(sheet_note(title, f"The sheet {title!r} is not read, as {why}"))
        return trade

    def _why_not_counted(
        self, entry: Entry, row: Row, today: dt.date, doubts: list[Doubt]
    ) -> Note | None:
        sheet, number = entry
        if row.gives("unwind_date"):
            return why_not_counted(as_live(row), today, doubts)
        if sheet.grid.is_struck(number) or self._was_struck(entry):
            return _STRUCK
        return self._around[sheet].why_not_counted(number) or why_not_counted(row, today, doubts)

    def _of_versions(self, entry: Entry, today: dt.date, doubts: list[Doubt]) -> Note | None:
        """Doubt a row that may repeat another, or tell that a later version takes its place."""
        if today not in self._versions:

            def counts(each: Entry) -> bool:
                row = each.sheet.unchecked_row(each.number)
                return not self._why_not_counted(each, row, today, [])

            self._versions[today] = versions((x for x in self if x.sheet in self._around), counts)
        if not (others := self._versions[today].get(entry)):
            return None
        if self.settings.run.get("repeated_ids") == "last":
            last = max(entry, *others, key=lambda x: (self.sheets.index(x.sheet), x.number))
            cause = f"Row {self.label(last)} is a later version of it, so it is not counted."
            return None if last == entry else Note("duplicate", "", cause)
        cause = (
            f"Row {self.label(others[0])} has the same id, and may be the same trade; remove one."
        )
        stop = Stop("duplicate", "", cause)
        stop = stop.offering(
            "the last row of a trade is its latest version", "run", "repeated_ids", "last"
        )
        doubts.append(stop.offering("all such rows count", "run", "repeated_ids", "all"))
        return None

    def _was_struck(self, entry: Entry) -> bool:
        """An output keeps no formats, but its note says that a row was struck through."""
        header = entry.sheet.header
        if "read_as" not in header or "note" not in header:
            return False
        return _STRUCK.cause in str(cell_at(entry.sheet.grid[entry.number], header.index("note")))

    @cached_property
    def _days_in_name(self) -> set[dt.date]:
        return days_in(self.path.stem) if isinstance(self.path, Path) else set()

    def _on_name(self, today: dt.date) -> Iterator[Doubt]:
        if self._days_in_name and max(self._days_in_name) < today:
            cause = f"The name {self.path.name} has a date before {today}, so it may lack trades."
            yield Note("stale", "book", cause)


def _above_header(sheet: Sheet) -> Iterator[Stop]:
    """Doubt a row above the header that looks like a trade."""
    for cells, number in ((sheet.grid[number], number) for number in sheet.above):
        if sum(bool(readings(cell)) for cell in cells) > 1 and any(map(is_instrument, cells)):
            text = Text(line_of(cells), f"Row {number}")
            yield text_stop(text, f"{text} looks like a trade; move it below the header.")


def _as_it_stands(grid: RawTable, renames: Renames) -> Sheet:
    """Give a sheet that is no book, with the ids and the underlyings that it may have."""
    columns = {name: BOOK.columns[name] for name in ("id", "underlying", "currency")}
    try:
        return Sheet(grid, replace(BOOK, columns=columns, telling=[*columns]), renames, 0)
    except InputError:  # One of those headers is doubled.
        return Sheet(grid, replace(BOOK, columns={}), renames, 0)
