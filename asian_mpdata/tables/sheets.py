"""A table under a header: its columns, its rows, and how it writes numbers and dates."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path

from asian_mpdata.errors import InputError
from asian_mpdata.tables.cells import Cell, Conventions, text_of
from asian_mpdata.tables.formats import LEAST_SCORE, naming, read_grid
from asian_mpdata.tables.grid import HEADER_ROWS, Cells, Grid, Score, cell_at, column_letter
from asian_mpdata.tables.headers import Layout, Renames, key_of
from asian_mpdata.tables.rows import Row


def header_score(layout: Layout, renames: Renames) -> Score:
    return lambda rows: max((layout.score(row, renames) for row in rows[:HEADER_ROWS]), default=0)


def read_sheet(path: Path, layout: Layout, renames: Renames) -> "Sheet":
    with naming(path):
        return Sheet(read_grid(path, header_score(layout, renames)), layout, renames)


class Sheet:
    """`body` holds the numbers of the rows below the header that are not empty."""

    def __init__(self, grid: Grid, layout: Layout, renames: Renames) -> None:
        self.grid, self.layout, self.renames = grid, layout, renames
        scores = {n: layout.score(grid[n], renames) for n in islice(grid, HEADER_ROWS)}
        if max(scores.values(), default=0) < LEAST_SCORE:
            raise InputError(
                f"it has no header in its first {HEADER_ROWS} rows; start it with "
                f"{','.join(layout.telling[:6])}, or say what yours mean with --column THEIRS=OURS."
            )
        top = max(scores, key=scores.__getitem__)
        self.header, last = self._header(top)
        self.body = [number for number in grid if number > last]
        #: By the place of a header: the further places that it is merged over.
        self._spans: dict[int, list[int]] = {}
        for at in range(len(self.header)):
            origin = grid.merged.get((top, at), (top, at))[1]
            if origin != at and self.header[at] in (None, self.header[origin]):
                self._spans.setdefault(origin, []).append(at)
                self.header[at] = None
        self.places = layout.locate(self.header, renames, self._sample)
        #: A row of more cells than this has had a cell split, so that later ones are misplaced.
        self.widest, self.width = widths(grid, len(self.header), self.body)
        self._in_percent = [n for n, at in self.places.items() if "%" in text_of(self.header[at])]
        self.conventions = self.infer_conventions(self._places_of(layout.numbers))

    def _header(self, top: int) -> tuple[Cells, int]:
        """The titles, and the header's last row. A merged cell may head a group of columns."""
        grid, titles = self.grid, list(self.grid[top])

        def is_wide(number: int, at: int) -> bool:
            beside = grid.merged.get((number, at + 1), (0, -1))
            return grid.merged.get((number, at), (0, at))[1] != at or beside == (number, at)

        def known(title: Cell) -> bool:
            return bool(self.layout.meanings(title, self.renames))

        def joined(group: Cell, part: Cell) -> Cell:
            both = f"{group} {part}"
            return both if known(both) or not known(part) else part

        below = grid[top + 1]
        own = [
            at
            for at, cell in enumerate(below)
            if text_of(cell) and (top + 1, at) not in grid.merged
        ]
        continues = any(grid.merged.get((top + 1, at), (0,))[0] == top for at in range(len(below)))
        if own and (continues or all(is_wide(top, at) and _is_word(below[at]) for at in own)):
            titles.extend([None] * (len(below) - len(titles)))
            for at in own:
                titles[at] = joined(titles[at], below[at]) if text_of(titles[at]) else below[at]
            return titles, top + 1
        for at, group in enumerate(grid[top - 1][: len(titles)]):
            if is_wide(top - 1, at) and titles[at] and known(f"{group} {titles[at]}"):
                titles[at] = f"{group} {titles[at]}"
        return titles, top

    def _sample(self, place: int) -> Iterator[Cell]:
        """A column's filled cells, or one None if it has none."""
        found = False
        for number in self.body:
            if text_of(cell := self._cell(self.grid[number], place)):
                found = True
                yield cell
        if not found:
            yield None

    def _places_of(self, names: Sequence[str]) -> list[int]:
        return [self.places[name] for name in names if name in self.places]

    def infer_conventions(self, numbers: Sequence[int], header: bool = False) -> Conventions:
        """From the dates, and from the cells at these places, with their titles if `header`."""

        def cells(places: Sequence[int]) -> Iterator[Cell]:
            rows = (row for row in map(self.grid.__getitem__, self.body) if len(row) <= self.widest)
            return (cell_at(row, at) for row in rows for at in places)

        dates = cells(self._places_of(self.layout.dates))
        titles = [self.header[at] for at in numbers if header]
        found = Conventions.infer(chain(titles, cells(numbers)), dates, self.grid.delimiter)
        return replace(found, from_1904=self.grid.from_1904)

    def _cell(self, cells: Cells, place: int) -> Cell:
        """Under a merged header, the value may stand in any of the columns."""
        cell = cell_at(cells, place)
        if place not in self._spans or text_of(cell):
            return cell
        return next((c for at in self._spans[place] if text_of(c := cell_at(cells, at))), None)

    def read_also(self, title: str, place: int) -> None:
        """Read a column that the layout does not know, under its own title."""
        if self.places.setdefault(title, place) != place:
            raise InputError(f"it has two columns {title!r}; remove one.")
        self._in_percent += [title] * ("%" in title)

    def cells(self, number: int) -> Cells:
        """A row as it is read, `width` long."""
        stored = self.grid[number]
        return [self._cell(stored, at) for at in range(self.width)]

    def row(self, number: int) -> Row:
        cells = self.grid[number]
        if len(cells) > self.widest:
            raise InputError(split_cell(number, len(cells), len(self.header)))
        named = {name: self._cell(cells, at) for name, at in self.places.items()}
        row = Row(named, self.conventions, number, self._in_percent)
        if self.grid.merged:
            self._check_merged(row, number, cells)
        return row

    def _check_merged(self, row: Row, number: int, cells: Cells) -> None:
        for name, place in self.places.items():
            shown = {text_of(cell_at(cells, at)) for at in (place, *self._spans.get(place, ()))}
            if len(shown - {""}) > 1:
                raise row.refusal(name, "has another value beside it under one header; keep one")
        filled = [at for name, at in self.places.items() if row.has(name)]
        if filled and all(
            self.grid.merged.get((number, at), (number,))[0] < number for at in filled
        ):
            raise InputError(f"Row {number} is merged into the row above it; unmerge or delete it.")

    @property
    def unread(self) -> dict[int, str]:
        """The titles of the columns that are not read, by place."""
        used = {at for place in self.places.values() for at in (place, *self._spans.get(place, ()))}
        titles = ((at, str(title or "").strip()) for at, title in enumerate(self.header))
        return {at: title for at, title in titles if title and at not in used}

    def summary(self) -> list[str]:
        """How the table was read: a line on the file, then lines on its headers."""
        remarks = [*self.grid.described(), *self.conventions.remarks()]
        if hidden := len(self.grid.hidden_rows.intersection(self.body)):
            remarks.append(f"{hidden} hidden row{'s' * (hidden > 1)}, read like the rest")
        lines = ["; ".join(remarks) + "."]
        renamed = [
            f"{str(self.header[at]).strip()!r} as {name}"
            for name, at in sorted(self.places.items(), key=lambda item: item[1])
            if name in self.layout.columns and key_of(self.header[at]) != key_of(name)
        ]
        if renamed:
            lines.append(f"Read {', '.join(renamed)}.")
        if unused := [*map(repr, self.unread.values()), *self._untitled()]:
            lines.append(f"Not used: {', '.join(unused)}.")
        return lines

    def _untitled(self) -> list[str]:
        spanned = {at for places in self._spans.values() for at in places}
        return [
            f"column {column_letter(at)}, which has no header"
            for at in range(self.widest)
            if not text_of(cell_at(self.header, at)) and at not in spanned
            if next(self._sample(at)) is not None
        ]


def _is_word(cell: Cell) -> bool:
    return isinstance(cell, str) and not any(map(str.isdigit, cell))


def widths(grid: Grid, columns: int, body: Sequence[int]) -> tuple[int, int]:
    """The most cells that a sound row may have, and the most that any has."""
    shapes = Counter((len(row), not text_of(row[-1])) for row in map(grid.__getitem__, body))
    most = max([columns, *(length for length, _ in shapes)])
    # Some programs end every row with a delimiter.
    trailing = set(shapes) == {(most, True)} and len(body) > 1
    return most if grid.delimiter is None or trailing else columns, most


def split_cell(number: int, cells: int, columns: int) -> str:
    return (
        f"Row {number} has {cells} cells for {columns} columns; "
        "put quotation marks round any cell that holds the delimiter."
    )
