"""The cells of a table that are not read, and what a workbook shows beside those that are."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

from asian_mpdata.conventions.units import parse_unit
from asian_mpdata.desk.schema.notes import Stop
from asian_mpdata.tables.cells import Cell, is_no_value, text_of
from asian_mpdata.tables.headers import key_of
from asian_mpdata.tables.raw import IN_THOUSANDS, cell_at, column_letter
from asian_mpdata.tables.sheets import Sheet

_PLAIN_SUFFIXES = ("+", "x", "y", "yrs", "years", IN_THOUSANDS)


@dataclass(frozen=True)
class UnreadColumn:
    """A column that is not read, and what it may have meant."""

    place: int
    header: str
    #: The column that it may have meant, and the place of another that is read as that.
    meant: str | None
    rival: int | None

    @property
    def title(self) -> str:
        """What the settings call it. A column with no header goes by its letter."""
        return self.header or column_letter(self.place)

    def with_cell(self, cell: Cell) -> str:
        """Name the column and one of its cells, as a message starts."""
        what = repr(self.header) if self.header else f"Column {self.title}, which has no header,"
        return f"{what} ({str(cell).strip()[:40]})"


class Unread:
    """The columns that are not read, not labels, and not ignored by the user."""

    def __init__(
        self, sheet: Sheet, source: str = "", is_label: Callable[[str], bool] = lambda title: False
    ) -> None:
        """`is_label` tells the labels that the sheet's layout does not list."""
        self._sheet, self._source, self._is_label = sheet, source, is_label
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
        title = re.sub("^(input_)+", "", title)
        return "a label" if sheet.layout.is_label(title) or self._is_label(title) else ""

    def _column(self, place: int, title: str) -> UnreadColumn:
        sheet = self._sheet
        names = [name for _, name in sheet.layout.meanings(title, sheet.renames)]
        if taken := [name for name in names if name in sheet.places]:
            return UnreadColumn(place, title, taken[0], sheet.places[taken[0]])
        meant = sheet.layout.near_miss(title, sheet.places) if title else None
        is_left = key_of(title) == key_of(meant)
        return UnreadColumn(place, title, None if is_left else meant, None)

    def filled(self, number: int) -> Iterator[tuple[UnreadColumn, Cell]]:
        """Give a row's cells in these columns, but for those that repeat a cell which is read."""
        cells = self._sheet.grid[number] if self._columns else []
        for column in self._columns:
            cell = cell_at(cells, column.place)
            rival = None if column.rival is None else cell_at(cells, column.rival)
            if not is_no_value(cell) and text_of(cell) != text_of(rival):
                yield column, cell

    def of_formats(self, number: int) -> Iterator[Stop]:
        """Give the stops for what a workbook shows or hides beside the values in a row."""
        sheet, grid = self._sheet, self._sheet.grid
        is_dressed = number in grid.struck or number in grid.suffixes or number in grid.hollow
        for name, place in sheet.places.items() if is_dressed or grid.hides_errors else ():
            title, suffix = sheet.titles[name], grid.suffixes.get(number, {}).get(place)
            cell = f"{self._source}Cell {column_letter(place)}{number}, under {title!r},"
            if place in grid.struck.get(number, ()):
                yield Stop("format", "struck", f"{cell} is struck through; correct or delete it.")
            if place in grid.hollow.get(number, ()):
                cause = f"{cell} is a formula that shows nothing; open the workbook and save it."
                yield _empty(title, cause)
            if grid.hides_errors and not sheet.text(number, name):
                cause = f"{cell} is empty, as an error such as #N/A is in xlsb; save it as xlsx."
                yield _empty(title, cause)
            is_number = name in sheet.layout.numbers or name not in sheet.layout.columns
            if suffix and is_number and suffix not in _PLAIN_SUFFIXES and not parse_unit(suffix):
                cause = f"{cell} is shown with {suffix!r}; put that into a column, or remove it."
                stop = Stop("format", f"{title} {suffix}", cause)
                yield stop.confirmable("only the number counts")


def _empty(title: str, cause: str) -> Stop:
    return Stop("blank", f"under {title}", cause).confirmable("such cells are meant to be empty")
