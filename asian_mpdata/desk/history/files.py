"""Reading a price history as its publisher exports it."""

import datetime as dt
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import islice, pairwise

from asian_mpdata._words import joined, listed
from asian_mpdata.conventions.periods import parse_code
from asian_mpdata.conventions.units import NO_UNIT, Unit, parse_unit
from asian_mpdata.desk.history.columns import (
    Price,
    Source,
    date_column,
    is_date_title,
    is_known_title,
    price_columns,
    underlying_column,
)
from asian_mpdata.desk.history.series import Entry, Gap, History, Series, Unusable
from asian_mpdata.desk.history.vols import bare_scale, read_vol, vol_columns
from asian_mpdata.desk.schema.text import line_of, stated_units, units_in
from asian_mpdata.desk.schema.words import sign_in, split_header
from asian_mpdata.errors import InputError
from asian_mpdata.tables.cells import Cell, Conventions, is_date, is_no_value, readings, text_of
from asian_mpdata.tables.formats import Named, naming, read_grids
from asian_mpdata.tables.formats import Source as Table
from asian_mpdata.tables.headers import Renames, key_of
from asian_mpdata.tables.raw import HEADER_ROWS, Cells, RawTable, cell_at
from asian_mpdata.tables.rows import Row
from asian_mpdata.tables.sheets import split_cell, widths

# What a column holds is judged by this many rows from each end.
_SAMPLE = 200
_CELLS_FOR_THE_MARK = 200_000
_CONTRACTS = ("contract", "contractcode", "contractmonth", "deliverymonth", "delivery", "month")
_UNITS = ("unit", "units", "uom", "priceunit", "currency", "ccy")


def read_history(sources: Sequence[Named], renames: Renames) -> History:
    history = History()
    for name, path in sources:
        with naming(path):
            files, others = _files(path, renames)
            found = _as_named([series for file in files for series in file.series()], name)
            found += _vols_as_named([vols for file in files for vols in file.vols()], name)
            unread = f" Other sheets not read: {listed(map(repr, others), 10)}." if others else ""
            history.add(f"{path}: {' '.join(file.remarks() for file in files)}{unread}", found)
    return history


def _files(path: Table, renames: Renames) -> tuple[list["_File"], list[str]]:
    """Give the tables of prices in a file, and the titles of its other sheets."""
    score = partial(_score, renames=renames)
    grids = read_grids(path, score, mend_quotes=True)
    fits = {grid.title: score(grid.top()) for grid in grids if not grid.is_hidden}
    best = [grid for grid in grids if fits.get(grid.title) == max(fits.values())]
    files, refusals = list[_File](), list[InputError]()
    for grid in best:
        try:
            files.append(_File(path, grid, renames, len(best) > 1))
        except InputError as error:
            refusals.append(error)
    if not (files := [file for file in files if file.is_chosen] or files):
        raise refusals[0]
    read = {file.title for file in files}
    return files, [grid.title for grid in grids if grid.title not in read]


def _score(rows: Sequence[Cells], renames: Renames) -> int:
    """Two for dated rows or for a header, and three for both."""
    dated = any(_is_dated(row) and any(map(readings, row)) for row in rows)
    headed = any(_is_header(row, renames) and any(map(is_known_title, row)) for row in rows)
    return dated + headed + (dated or headed)


def _is_dated(row: Cells) -> bool:
    return len(row) > 1 and any(map(is_date, row[:8]))


def _is_header(row: Cells, renames: Renames) -> bool:
    titled = any(is_date_title(cell, renames) for cell in row)
    return len(row) > 1 and titled and not _is_dated(row)


def _vols_as_named(found: list[Series], name: str | None) -> list[Series]:
    is_one = name and len({series.of for series in found}) == 1
    if not (name and is_one):
        return found
    named = [replace(series, of=name) for series in found]
    return named if named[1:] else [replace(named[0], names=(name,))]


def _as_named(found: list[Series], name: str | None) -> list[Series]:
    if name is None:
        return found
    if found and all(series.month for series in found) and found[1:]:
        if len({series.of for series in found}) == 1:
            return [replace(series, of=name) for series in found]
        return found
    if len({series.names for series in found}) > 1:
        names = ", ".join(series.label for series in found[:10])
        found = [series for series in found if series.goes_by(name)]
        if not found:
            raise InputError(
                f"it holds several series ({names}), and {name} is none of them; leave out "
                f"{name}=, or pick a column with --column THEIRS=price."
            )
    return [replace(series, names=(name,), alone=False, month=None) for series in found]


def _read_price(row: Row) -> float:
    return row.amount("price")


class _File:
    """One table of past prices, with its header, its dates and its columns worked out."""

    def __init__(self, path: Table, grid: RawTable, renames: Renames, is_one_of_many: bool) -> None:
        self._path: object = f"{path}, sheet {grid.title!r}" if is_one_of_many else path
        self._grid, self.title = grid, grid.title
        # A sheet's title may name its series, unless it only counts the sheets or the years.
        is_name = is_one_of_many and not re.fullmatch(
            r"(?i)(sheet|data|tab\w*|)[\W\d_]*", grid.title
        )
        self._title_name = (grid.title,) if is_name else ()
        header, self._body = _header_and_body(grid, renames)
        self._columns = max(map(len, header), default=0) or _usual_width(grid, self._body)
        dated = [number for number in self._body if _is_dated(grid[number])]
        self._widest, _ = widths(grid, self._columns, dated)
        sample = dated if len(dated) <= 2 * _SAMPLE else dated[:_SAMPLE] + dated[-_SAMPLE:]
        rows = [row for row in map(grid.__getitem__, sample) if len(row) <= self._widest]
        sources = [
            Source(at, titles, [cell_at(row, at) for row in rows])
            for at, titles in enumerate(_titles(header, self._widest))
        ]
        self._dates = date_column(sources, renames)
        sources.remove(self._dates)
        self._contracts = self._contract_column(sources, renames)
        if self._contracts:
            sources.remove(self._contracts)
        self._names = underlying_column(sources, self._dates, renames)
        if self._names:
            sources.remove(self._names)
        is_long = bool(self._names or self._contracts)
        self._vols = vol_columns(sources, is_long, renames)
        others = [source for source in sources if all(source is not v.source for v in self._vols)]
        has_prices = not self._vols or any(source.share("numbers") >= 0.5 for source in others)
        self._prices = price_columns(others, is_long, renames) if has_prices else []
        used = [source for price in (*self._prices, *self._vols) for source in price.sources]
        self.is_chosen = any(source.chosen(renames) == "price" for source in used)
        self._unused = [
            s for s in sources if s not in used and (s.titles or any(map(text_of, s.cells)))
        ]
        self._of_units = [
            source
            for source in self._unused
            if key_of(source.title) in _UNITS and source.chosen(renames) is None
        ]
        self._conventions = self._infer(used)
        if self._conventions.decimal is None or self._conventions.decimal_assumed:
            numbers = [source for source in sources if source.share("numbers") > 0.5]
            self._conventions = self._infer(numbers + used)
        self._undated: list[int] = []
        self._rows = self._rows_by_name()

    def _contract_column(self, sources: list[Source], renames: Renames) -> Source | None:
        """Give the column that tells apart the contracts of one day, if there is one."""
        for source in sources:
            if key_of(source.title) in _CONTRACTS and source.chosen(renames) is None:
                codes = (parse_code(cell, dt.date(2000, 1, 1)) for cell in source.cells)
                rows = [self._grid[number] for number in self._body]
                pairs = {(cell_at(r, self._dates.place), cell_at(r, source.place)) for r in rows}
                is_telling = len(pairs) > len({date for date, _ in pairs})
                if is_telling and 2 * sum(bool(code.month) for code in codes) > len(source.cells):
                    return source
        return None

    def _cells(self, sources: list[Source]) -> Iterator[Cell]:
        rows = (row for row in map(self._grid.__getitem__, self._body) if len(row) <= self._widest)
        return (cell_at(row, source.place) for row in rows for source in sources)

    def _infer(self, sources: list[Source]) -> Conventions:
        numbers = islice(self._cells(sources), _CELLS_FOR_THE_MARK)
        return Conventions.infer(numbers, self._cells([self._dates]), self._grid.mark_hint)

    def _rows_by_name(self) -> dict[tuple[str, Cell], list[int]]:
        """Give the rows' numbers by their underlying and their contract."""
        rows: dict[tuple[str, Cell], list[int]] = {}
        spellings: dict[str, str] = {}
        for number in self._body:
            cells = self._grid[number]
            name = str(cell_at(cells, self._names.place) or "").strip() if self._names else ""
            if is_date(cell_at(cells, self._dates.place)) and (name or not self._names):
                contract = cell_at(cells, self._contracts.place) if self._contracts else None
                key = spellings.setdefault(text_of(name), name), contract
                rows.setdefault(key, []).append(number)
            else:
                self._undated.append(number)
        if self._body and not rows:
            shown = str(cell_at(self._grid[self._body[0]], self._dates.place) or "")[:40]
            raise InputError(
                f"no row has a date and a price: row {self._body[0]} has {shown!r} for its date; "
                "write dates as YYYY-MM-DD, and fill in every row's underlying."
            )
        return rows

    def series(self) -> list[Series]:
        return [
            self._series(p, *key, rows) for p in self._prices for key, rows in self._rows.items()
        ]

    def vols(self) -> list[Series]:
        found = []
        for column in self._vols:
            read = partial(read_vol, scale=bare_scale(column.source))
            for key, rows in self._rows.items():
                series = self._series(column, *key, rows)
                code = parse_code(key[1] or series.names[0], self._first_day(rows))
                entries = partial(self._entries, column, rows, read)
                found.append(replace(series, entries=entries, month=code.month, is_of_vols=True))
        return [series for series in found if not series.unknown_contract]

    def _series(self, price: Price, name: str, contract: Cell, numbers: list[int]) -> Series:
        stems = (stem for stem, unit in map(split_header, price.names) if unit.is_money and stem)
        names = (name,) if name else price.names and (*price.names, *stems, price.source.titles[-1])
        alone, near = not name and len(self._prices) == 1, self._first_day(numbers)
        code = parse_code(contract or (names[0] if names else ""), near)
        if contract:
            names, alone = (joined(name, contract),), False
        return Series(
            (*names, *self._title_name) if len(self._prices) == len(self._rows) == 1 else names,
            " and ".join(map(str, price.sources)),
            partial(self._entries, price, numbers),
            alone and not self._title_name,
            price.doubt,
            f"{self._path}: {self._undated_rows()}" if self._undated else "",
            partial(self._units, price, numbers),
            None if alone else code.month,
            (name if contract else "") or code.root or "".join(self._title_name),
            unknown_contract=str(contract) if contract and not code.month else "",
        )

    def _first_day(self, numbers: list[int]) -> dt.date:
        """Give a day near which a contract's year of one digit lies."""
        cell = self._grid[numbers[0]][self._dates.place]
        with suppress(ValueError):
            return Conventions(day_first=True).date(cell) or dt.date.today()
        return dt.date.today()

    def _units(self, price: Price, numbers: list[int]) -> set[Unit]:
        """Give the units that the headers, the titles, the cells and their formats state."""
        grid, place = self._grid, price.source.place
        found = {unit for title in price.source.titles for unit in units_in(title) if unit.is_money}
        for number in numbers:
            cells, suffix = grid[number], grid.suffixes.get(number, {}).get(place, "")
            found |= {sign_in(cell_at(cells, place)), parse_unit(suffix) or NO_UNIT}
            written = (str(cell_at(cells, source.place) or "") for source in self._of_units)
            # USD beside a price in cents names the currency, and not the scale.
            units = filter(None, map(parse_unit, written))
            found |= {u if u.measure else u._replace(cents=u.cents or None) for u in units}
        if len(self._prices) == len(self._rows) == 1 or not found - {NO_UNIT}:
            for line in (line_of(grid[n]) for n in islice(grid, HEADER_ROWS) if n < self._body[0]):
                is_title = not any(title in line for title in self._dates.titles)
                is_of_all = len(self._prices) == len(self._rows) == 1 or "price" in stated_units(
                    line
                )
                found |= {u for u in units_in(line) if u.is_money and is_title and is_of_all}
        return found - {NO_UNIT}

    def _entries(
        self, price: Price, numbers: list[int], read: Callable[[Row], float] = _read_price
    ) -> Iterator[tuple[dt.date, Entry, str]]:
        for number in numbers:
            cells, place = self._grid[number], f"{self._path}: Row {number}"
            named = {"date": cells[self._dates.place], "price": cell_at(cells, price.source.place)}
            row = Row(named, self._conventions, number)
            try:
                date = row.date("date")
            except InputError as error:
                # Whichever day it is, that day's fixing must not pass for missing or for known.
                for day_first in (True, False):
                    with suppress(InputError):
                        either = replace(row, conventions=Conventions(day_first=day_first))
                        yield either.date("date"), Unusable(f"{self._path}: {error}"), place
                continue
            entry = self._entry(row, len(cells), place, read)
            if price.high and isinstance(entry, float):
                high = row.with_cells(price=cell_at(cells, price.high.place))
                other = self._entry(high, len(cells), place, read)
                entry = (entry + other) / 2 if isinstance(other, float) else other
            if price.source.place in self._grid.struck.get(number, ()):
                entry = Gap(f"{place} is struck through")
            yield date, entry, place

    def _entry(self, row: Row, width: int, place: str, read: Callable[[Row], float]) -> Entry:
        if width > self._widest:
            return Unusable(f"{self._path}: {split_cell(row.number or 0, width, self._columns)}")
        if is_no_value(cell := row.cells["price"]):
            shown = repr(str(cell).strip()) if row.has("price") else "nothing"
            return Gap(f"{place}, column price: {shown} stands in its place")
        try:
            return read(row)
        except InputError as error:
            return Unusable(f"{self._path}: {error}")

    def _undated_rows(self) -> str:
        return f"no date or no name in row {listed(self._undated)}, so not read"

    def remarks(self) -> str:
        remarks = [*self._grid.described(), *self._conventions.remarks()]
        remarks.append(f"dates from column {self._dates}")
        if self._names:
            remarks.append(f"underlyings from column {self._names}")
        if self._contracts:
            remarks.append(f"contracts from column {self._contracts}")
        if self._vols:
            remarks.append(f"vols from column {listed(each.source for each in self._vols)}")
        if self._unused:
            remarks.append(f"not used: {', '.join(map(str, self._unused))}")
        if self._undated:
            remarks.append(self._undated_rows())
        return "; ".join(remarks) + "."


def _header_and_body(grid: RawTable, renames: Renames) -> tuple[list[Cells], list[int]]:
    """The header's rows, and the numbers of all rows from the first price on."""
    numbers = list(grid)
    top = [grid[number] for number in numbers[: 2 * HEADER_ROWS]]
    titled = [at for at, row in enumerate(top[:HEADER_ROWS]) if _is_header(row, renames)]
    priced = [at for at, row in enumerate(top) if _is_priced(row)]
    # A title may hold a date and a number too, so a header below the first such row counts.
    titled = [
        at
        for at in titled
        if not priced or (sum(row < at for row in priced) < 3 and at < priced[-1])
    ]
    after = titled[-1] if titled else -1
    first = next((at for at in priced if at > after), after + 1)
    if not priced and not titled:
        raise InputError(
            "it has no row with a date and a price; give the columns date and price, with dates "
            "as YYYY-MM-DD."
        )
    # A first row with an unreadable date or price is no part of the header.
    while first - 1 > after and _is_like(top[first - 1], top[first]):
        first -= 1
    width = max((len(row) for row in top[first : first + 1]), default=2)
    header = [
        row
        for at, row in enumerate(top[:first])
        if at == after or _spans_the_table(grid, numbers[at], width)
    ]
    return header, numbers[first:]


def _is_priced(row: Cells) -> bool:
    """Whether a date stands before a number or a sign for none, as it does not in a title."""
    dates = [at for at, cell in enumerate(row[:8]) if is_date(cell)]
    rest = [cell for at, cell in enumerate(row) if at not in dates[:1] and text_of(cell)]
    return bool(dates) and any(readings(cell) or is_no_value(cell) for cell in rest)


def _is_like(row: Cells, priced: Cells) -> bool:
    """Whether a row has the date or the numbers of a priced one, in the same places."""
    pairs = list(zip(row, priced, strict=False))
    dated = len(row) == len(priced) and any(is_date(a) and is_date(b) for a, b in pairs)
    numbered = any(readings(a) and readings(b) for a, b in pairs)
    return dated or (numbered and any(map(str.isdigit, text_of(row[0]))))


def _spans_the_table(grid: RawTable, number: int, width: int) -> bool:
    """Whether a row above the prices heads their columns, as a title does not."""
    cells = grid[number]
    own = [at for at, cell in enumerate(cells) if text_of(cell) and (number, at) not in grid.merged]
    if own == [0] or _is_dated(cells) or grid.delimiter == " ":
        return False
    return len(own) * 2 > width - 1 or own[:1] != [0] or len(cells) >= width


def _usual_width(grid: RawTable, body: list[int]) -> int:
    lengths = [len(grid[number]) for number in body[:_SAMPLE]]
    return max(set(lengths), key=lengths.count)


def _titles(header: list[Cells], width: int) -> list[tuple[str, ...]]:
    """Give each column's titles. A name over a repeated run of fields belongs to them all."""
    rows = [[str(cell_at(row, at) or "").strip() for at in range(width)] for row in header]
    for upper, lower in pairwise(rows):
        fields = [key_of(title) for title in lower if is_known_title(title)]
        if len(set(fields)) < len(fields):
            for at in range(2, width):
                upper[at] = upper[at] or (upper[at - 1] if lower[at] else "")
    return [tuple(dict.fromkeys(row[at] for row in rows if row[at])) for at in range(width)]
