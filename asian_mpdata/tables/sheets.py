"""A table under a header: its columns, its rows, and how it writes numbers and dates."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import chain, pairwise, zip_longest

from asian_mpdata._words import counted, joined
from asian_mpdata.errors import InputError
from asian_mpdata.tables.cells import Cell, Conventions, is_null, text_of
from asian_mpdata.tables.formats import LEAST_SCORE
from asian_mpdata.tables.headers import Layout, Renames, key_of
from asian_mpdata.tables.raw import HEADER_ROWS, Cells, RawTable, Score, cell_at, column_letter
from asian_mpdata.tables.rows import Row, RowError


def header_score(layout: Layout, renames: Renames) -> Score:
    return lambda rows: max(_scores(rows[:HEADER_ROWS], layout, renames), default=0)


def _scores(rows: Sequence[Cells], layout: Layout, renames: Renames) -> list[int]:
    """Score each row as a header. If none is one, each may be the upper half of one."""
    scores = [layout.score(row, renames) for row in rows]
    if max(scores, default=0) >= LEAST_SCORE or not rows[1:]:
        return scores
    pairs = (zip_longest(upper, lower) for upper, lower in pairwise(rows))
    return [*(layout.score([joined(*cells) for cells in pair], renames) for pair in pairs), 0]


class Sheet:
    """A table whose header has been found, with its columns and its way of writing numbers.

    `body` holds the numbers of the rows below the header that are not empty.
    """

    def __init__(
        self, grid: RawTable, layout: Layout, renames: Renames, least_score: int = LEAST_SCORE
    ) -> None:
        self.grid, self.layout, self.renames = grid, layout, renames
        scores = dict(zip(grid, _scores(grid.top(), layout, renames), strict=False))
        if max(scores.values(), default=0) < least_score:
            raise InputError(
                f"it has no header in its first {HEADER_ROWS} rows; start it with "
                f"{','.join(layout.telling[:6])}, or say what yours mean with --column THEIRS=OURS."
            )
        top = max(scores, key=scores.__getitem__)
        #: By place: the title of a group of columns, if that is no part of the column's header.
        self.groups: dict[int, str] = {}
        self.header, last = self._header(top)
        first = top
        if last == top and (stacked := self._stacked_header(top)):
            self.header, first, last = stacked
        self.body = [number for number in grid if number > last]
        #: The rows above the header, but for one that heads groups of its columns.
        self.above = [n for n in scores if n < first and not self._heads_groups(n, top)]
        #: By the place of a header: the further places that it is merged over.
        self._spans: dict[int, list[int]] = {}
        for at in range(len(self.header)):
            origin = grid.merged.get((top, at), (top, at))[1]
            if origin != at and first == top and self.header[at] in (None, self.header[origin]):
                self._spans.setdefault(origin, []).append(at)
                self.header[at] = None
        self._distinct: dict[int, list[Cell]] = {}
        self._unit_row = self._take_units()
        self.places = layout.locate(self.header, renames, lambda at: self.distinct(at) or [None])
        plain = list(self.header)
        for at in self.places.values():
            if (unit := self._unit_row.get(at)) and text_of(unit) not in text_of(self.header[at]):
                self.header[at] = f"{self.header[at]} ({unit})"
        self.titles = {name: str(self.header[at]).strip() for name, at in self.places.items()}
        self._chosen = {
            name
            for name, at in self.places.items()
            if any(renames.of(title, [name]) for title in (plain[at], layout.stem(plain[at])))
        }
        #: By name: the cell that stands in every row, for a column that the table lacks.
        self.supplied: dict[str, Cell] = {}
        #: Those of them that the sheet's title states, and so that a copy of it must keep.
        self.from_title: dict[str, Cell] = {}
        #: A row of more cells than this has had a cell split, so that later ones are misplaced.
        self.widest, self.width = widths(grid, len(self.header), self.body)

    def _heads_groups(self, number: int, top: int) -> bool:
        words = {text_of(cell) for cell in self.grid[number]} - {""}
        titles = [text_of(title) for title in self.header]
        return number == top - 1 and all(any(w in title for title in titles) for w in words)

    def _take_units(self) -> dict[int, str | None]:
        """A row of units below the header is part of it."""
        cells = self.grid[self.body[0]] if self.body else []
        units = {at: self.layout.unit_in(cell) for at, cell in enumerate(cells) if text_of(cell)}
        if not units or None in units.values():
            return {}
        del self.body[0]
        return units

    def _header(self, top: int) -> tuple[Cells, int]:
        """The titles, and the header's last row. A merged cell may head a group of columns."""
        grid, titles = self.grid, list(self.grid[top])

        def is_wide(number: int, at: int) -> bool:
            beside = grid.merged.get((number, at + 1), (0, -1))
            return grid.merged.get((number, at), (0, at))[1] != at or beside == (number, at)

        def known(title: Cell) -> bool:
            return bool(self.layout.meanings(title, self.renames))

        def whole(group: Cell, part: Cell) -> Cell:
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
                group = titles[at]
                titles[at] = whole(group, below[at]) if text_of(group) else below[at]
                if text_of(group) and titles[at] is below[at]:
                    self.groups[at] = str(group)
            return titles, top + 1
        for at, group in enumerate(grid[top - 1][: len(titles)]):
            if is_wide(top - 1, at) and titles[at] and known(f"{group} {titles[at]}"):
                titles[at] = f"{group} {titles[at]}"
            elif group and len({*grid[top - 1]} - {None, ""}) > 1:
                self.groups[at] = str(group)
        return titles, top

    def _stacked_header(self, top: int) -> tuple[Cells, int, int] | None:
        """Give the titles of two header rows with no merged cells, and those rows' numbers.

        Two rows are one header if together they name more columns than the better row alone.
        """

        def count(titles: Cells) -> int:
            known = (title for title in titles if self.layout.knows(title, self.renames))
            return len(set(map(key_of, known)))

        for upper in (top, top - 1):
            other = self.grid[top + 1 if upper == top else upper]
            filled = [at for at, cell in enumerate(other) if text_of(cell)]
            is_data = upper == top and not all(_is_word(other[at]) for at in filled)
            if not is_data and filled not in ([], [0]):
                titles, groups = self._stacked(self.grid[upper], self.grid[upper + 1], upper == top)
                if count(titles) > count(self.header):
                    self.groups = groups
                    return titles, upper, upper + 1
        return None

    def _stacked(
        self, upper: Cells, lower: Cells, upper_leads: bool
    ) -> tuple[Cells, dict[int, str]]:
        """Join two rows of titles. A title of the upper row holds for the empty cells after it."""
        width, titles, unused = max(len(upper), len(lower)), list[Cell](), dict[int, str]()
        groups = [str(cell_at(upper, at) or "").strip() for at in range(width)]
        parts = [str(cell_at(lower, at) or "").strip() for at in range(width)]
        for at in range(1, width):
            groups[at] = groups[at] or (groups[at - 1] if parts[at] and parts[at - 1] else "")
        for at, (group, part) in enumerate(zip(groups, parts, strict=True)):
            both = f"{group} {part}".strip()
            is_alone = upper_leads and groups.count(group) == 1
            choices = (both, f"{part} {group}".strip(), *((group, part) if is_alone else (part,)))
            title = next((t for t in choices if self.layout.knows(t, self.renames)), both)
            titles.append(title or None)
            if group and part and title in (group, part):
                unused[at] = part if title == group else group
        return titles, unused

    def distinct(self, place: int) -> list[Cell]:
        """The different things in a column's filled cells."""
        if place not in self._distinct:
            cells = dict.fromkeys(self._cell(self.grid[number], place) for number in self.body)
            self._distinct[place] = [c for c in cells if text_of(c) and not is_null(c)]
        return self._distinct[place]

    def _places_of(self, names: Sequence[str]) -> list[int]:
        return [self.places[name] for name in names if name in self.places]

    @cached_property
    def conventions(self) -> Conventions:
        return self.conventions_of(self.body)

    def conventions_of(self, body: Sequence[int], across: Sequence[int] = ()) -> Conventions:
        """Give the conventions that these rows settle.

        `across` are columns titled by numbers or dates.
        """
        numbers = [*self._places_of(self.layout.numbers), *across]

        def cells(places: Sequence[int]) -> Iterable[Cell]:
            rows = (row for row in map(self.grid.__getitem__, body) if len(row) <= self.widest)
            titles = (self.header[at] for at in across)
            return chain(titles, {cell_at(row, at) for row in rows for at in places})

        dates = cells(self._places_of(self.layout.dates))
        found = Conventions.infer(cells(numbers), dates, self.grid.mark_hint)
        return replace(found, from_1904=self.grid.from_1904)

    def _cell(self, cells: Cells, place: int) -> Cell:
        """Under a merged header, the value may stand in any of the columns."""
        cell = cell_at(cells, place)
        if place not in self._spans or text_of(cell):
            return cell
        return next((c for at in self._spans[place] if text_of(c := cell_at(cells, at))), None)

    def read_as(self, name: str, place: int) -> None:
        """Read a column under another name than the layout gave it, or under one that it lacks."""
        for old in [old for old, at in self.places.items() if at == place]:
            self.leave(old)
        if self.places.setdefault(name, place) != place:
            raise InputError(f"it has two columns {name!r}; remove one.")
        self.titles[name] = str(self.header[place]).strip()

    def add_unit(self, name: str, unit: object) -> None:
        """Put a unit that is stated elsewhere into a column's header."""
        at = self.places[name]
        self.header[at] = self.titles[name] = f"{self.header[at]} ({unit})"

    def leave(self, name: str) -> None:
        """Count a column among the unread, as this table has no use for it."""
        del self.places[name], self.titles[name]

    def cells(self, number: int) -> Cells:
        """A row as it is read, `width` long."""
        stored = self.grid[number]
        return [self._cell(stored, at) for at in range(self.width)]

    def cell(self, number: int, name: str) -> Cell:
        if name not in self.places:
            return self.supplied.get(name)
        return self._meant(name, self._cell(self.grid[number], self.places[name]))

    def _meant(self, name: str, cell: Cell) -> Cell:
        cell = self.renames.word(name, cell)
        return None if cell and self.layout.is_blank(name, cell) else cell

    def text(self, number: int, name: str) -> str:
        cell = self.cell(number, name)
        return "" if cell is None else str(cell).strip()

    def unchecked_row(self, number: int, conventions: Conventions | None = None) -> Row:
        cells = self.grid[number]
        named = {n: self._meant(n, self._cell(cells, at)) for n, at in self.places.items()}
        shown = self.grid.suffixes.get(number)
        suffixes = {n: shown[at] for n, at in self.places.items() if at in shown} if shown else {}
        own = conventions or self.conventions
        return Row(self.supplied | named, own, number, self.titles, suffixes, self._chosen)

    def row(self, number: int, conventions: Conventions | None = None) -> Row:
        row, cells = self.unchecked_row(number, conventions), self.grid[number]
        if len(cells) > self.widest:
            raise split_cell(number, len(cells), len(self.header))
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
            raise RowError("is merged into the row above it; unmerge or delete it.", number, " ")

    @property
    def unread(self) -> dict[int, str]:
        """The titles of the columns that are not read, by place. Some may have none."""
        spanned = {at for places in self._spans.values() for at in places}
        used = {*self.places.values(), *spanned}
        places = (at for at in range(self.widest) if at not in used)
        return {at: str(cell_at(self.header, at) or "").strip() for at in places}

    def summary(self, conventions: Conventions | None = None) -> list[str]:
        """How the table was read: a line on the file, then lines on its headers."""
        remarks = [*self.grid.described(), *(conventions or self.conventions).remarks()]
        if hidden := len(self.grid.hidden_rows.intersection(self.body)):
            remarks.append(f"{counted(hidden, 'hidden row')}, read like the rest")
        if self._unit_row:
            remarks.append("a row of units, read with the header")
        lines = ["; ".join(remarks) + "."]
        renamed = [
            f"{self.titles[name]!r} as {name}"
            for name, at in sorted(self.places.items(), key=lambda item: item[1])
            if name in self.layout.columns and key_of(self.header[at]) != key_of(name)
        ]
        if renamed:
            lines.append(f"Read {', '.join(renamed)}.")
        unused = [
            repr(title) if title else f"column {column_letter(at)}, which has no header"
            for at, title in self.unread.items()
            if title or self.distinct(at)
        ]
        if unused:
            lines.append(f"Not used: {', '.join(unused)}.")
        return lines


def _is_word(cell: Cell) -> bool:
    return isinstance(cell, str) and not any(map(str.isdigit, cell))


def widths(grid: RawTable, columns: int, body: Sequence[int]) -> tuple[int, int]:
    """The most cells that a sound row may have, and the most that any has."""
    shapes = Counter(
        (len(row), not row[-1] or not text_of(row[-1])) for row in map(grid.__getitem__, body)
    )
    most = max([columns, *(length for length, _ in shapes)])
    # Some programs end every row with a delimiter.
    trailing = set(shapes) == {(most, True)} and len(body) > 1
    return most if grid.delimiter is None or trailing else columns, most


def split_cell(number: int, cells: int, columns: int) -> RowError:
    remedy = "put quotation marks round any cell that holds the delimiter"
    return RowError(f"has {cells} cells for {columns} columns; {remedy}.", number, " ")
