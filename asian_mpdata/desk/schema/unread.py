"""Notes on the cells of a table that are not read."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from asian_mpdata.conventions.units import parse_unit
from asian_mpdata.desk.schema.notes import Note, ignorable
from asian_mpdata.desk.schema.words import SIDES
from asian_mpdata.tables.cells import is_no_value, meaning, text_of
from asian_mpdata.tables.headers import column_flag, key_of, words_of
from asian_mpdata.tables.raw import Cells, cell_at, column_letter
from asian_mpdata.tables.sheets import Sheet

_SIZES = frozenset(
    "notional nominal principal amount amt size lot lots contracts volume quantity qty units "
    "multiplier position barrels bbl bbls tonnes mt shares face".split()
)
# Cells that say only what is priced anyway.
_AS_PRICED = frozenset(("asian", "apo", "cash", "financial", "average price"))


@dataclass(frozen=True)
class _Column:
    """A column that is not read, and what it may have meant."""

    place: int
    title: str
    #: The column that it may have meant, and the place of another that is read as that.
    meant: str | None
    rival: int | None
    is_size: bool


class Unread:
    """The columns that are not read, not labels, and not ignored by the user."""

    def __init__(self, sheet: Sheet, source: str = "") -> None:
        self._sheet, self._source = sheet, source
        self._columns = [
            self._column(place, title)
            for place, title in sheet.unread.items()
            if not self.why_left(place, title)
        ]

    @cached_property
    def labels(self) -> dict[int, str]:
        """Give the titles of the labels by place, without those that the user ignores."""
        unread = self._sheet.unread.items()
        return {at: title for at, title in unread if self.why_left(at, title) == "a label"}

    def why_left(self, place: int, title: str) -> str:
        """ "ignored" or "a label", or else empty."""
        sheet = self._sheet
        if sheet.renames.of(title or column_letter(place), ()) == "":
            return "ignored"
        if not title:  # pandas writes its index so.
            is_index = place == 0 and all(text_of(c).isdigit() for c in sheet.distinct(place))
            return "a label" if is_index else ""
        return "a label" if sheet.layout.is_label(re.sub("^(input_)+", "", title)) else ""

    def _column(self, place: int, title: str) -> _Column:
        sheet = self._sheet
        names = [name for _, name in sheet.layout.meanings(title, sheet.renames)]
        taken = [name for name in names if name in sheet.places]
        meant = taken[0] if taken else title and sheet.layout.near_miss(title, sheet.places)
        is_size = "quantity" in sheet.layout.columns and (
            bool(_SIZES.intersection(words_of(title)))
            or "notional" in key_of(title)
            or meant in ("quantity", "lots")
        )
        if not taken and (meant == "id" or key_of(title) == key_of(meant)):
            meant = None
        meant = meant or ("quantity" if is_size else None)
        return _Column(place, title, meant, sheet.places[taken[0]] if taken else None, is_size)

    def _filled(self, cells: Cells) -> Iterator[_Column]:
        for column in self._columns:
            text = text_of(cell := cell_at(cells, column.place))
            is_repeated = column.rival is not None and text == text_of(cell_at(cells, column.rival))
            if not (is_no_value(cell) or text in _AS_PRICED or is_repeated):
                yield column

    def doubts(self, number: int) -> list[Note]:
        grid = self._sheet.grid
        cells = grid[number] if self._columns else []
        found = [self._doubt(column, cells) for column in self._filled(cells)]
        is_dressed = number in grid.struck or number in grid.suffixes or number in grid.hollow
        return [*found, *self._of_formats(number)] if is_dressed else found

    def _of_formats(self, number: int) -> Iterator[Note]:
        """Note what a workbook shows of the cells that are read, besides their values."""
        sheet, grid = self._sheet, self._sheet.grid
        for name, place in sheet.places.items():
            title, suffix = sheet.titles[name], grid.suffixes.get(number, {}).get(place)
            cell = f"{self._source}Cell {column_letter(place)}{number}, under {title!r},"
            if place in grid.struck.get(number, ()):
                cause = f"{cell} is struck through, and is read all the same; correct or delete it."
                yield Note("format", "struck", cause)
            if place in grid.hollow.get(number, ()):
                cause = (
                    f"{cell} is a formula that shows nothing, and is taken as empty; if it was "
                    "never calculated, open the workbook and save it."
                )
                yield Note("blank", "formula", cause)
            is_number = name in sheet.layout.numbers or name not in sheet.layout.columns
            if suffix and is_number and not _is_understood(suffix):
                cause = f"{cell} is shown with {suffix!r}, which is not read; only its number is."
                yield Note("format", title, cause)

    def has_size(self, number: int) -> bool:
        return any(column.is_size for column in self._filled(self._sheet.grid[number]))

    def has_side(self, number: int) -> bool:
        cells = self._sheet.grid[number]
        words = (text_of(cells[column.place]) for column in self._filled(cells))
        return any(len(word) > 1 and meaning(word, SIDES) for word in words)

    def _doubt(self, column: _Column, cells: Cells) -> Note:
        title, shown = column.title or column_letter(column.place), str(cells[column.place]).strip()
        what = repr(title) if column.title else f"Column {title}, which has no header,"
        cause = f"{self._source}{what} ({shown[:40]}) is not read"
        flag = column_flag(title, column.meant or "")
        if column.meant is None:
            cause += ", and the value leaves it out."
        elif column.rival is not None:
            other = str(self._sheet.header[column.rival]).strip()
            cause += f", as {other!r} gives {column.meant}; {flag} reads it instead."
        elif column.meant == "quantity":
            cause += f"; if it counts units and not money, give {flag}."
        else:
            cause += f"; if it means {column.meant}, give {flag}."
        return ignorable(title, cause)


def _is_understood(suffix: str) -> bool:
    return suffix in ("+", "x", "y", "yrs", "years") or parse_unit(suffix) is not None
