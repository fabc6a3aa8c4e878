"""Reading xlsx: what a person sees in each cell, which is not always what is stored there."""

import datetime as dt
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from openpyxl import load_workbook
from openpyxl.cell.read_only import ReadOnlyCell

# openpyxl's streaming sheets drop merged cells and hidden rows, which their parser does see.
from openpyxl.worksheet._reader import FORMULA_TAG, WorkSheetParser

from asian_mpdata.errors import InputError
from asian_mpdata.tables.cells import Cell, Month, Percent, Uncalculated
from asian_mpdata.tables.grid import MAX_COLUMNS, Cells, Grid, cell_at, column_letter

MAX_UNPACKED_BYTES = 500 * 2**20

_LITERALS = re.compile(r'"[^"]*"|\\.')
_PADDING_AND_COLOURS = re.compile(r"[_*].|\[[^\]]*\]")


@contextmanager
def _reading() -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):  # They are about styles, which go unused.
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise.
        raise InputError(f"it is not a readable xlsx workbook ({error}); save it again.") from error


class _Parser(WorkSheetParser):
    def parse_cell(self, element: Any) -> Any:
        formula = element.find(FORMULA_TAG)
        text = None if formula is None else f"={formula.text or ''}"
        return {**super().parse_cell(element), "formula": text, "stored": element.findtext("{*}v")}


class Workbook:
    def __init__(self, data: bytes) -> None:
        with _reading():
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                _check_archive(archive)
                parts = [name for name in archive.namelist() if name.endswith("workbook.xml")]
                settings = b"".join(map(archive.read, parts))
            self._book: Any = load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        # A program that cannot calculate stores 0 for a formula, and leaves the rest to Excel.
        self._never_calculated = bool(re.search(rb"fullCalcOnLoad=.(1|true)", settings))
        self._manual = bool(re.search(rb"calcMode=.manual", settings))
        states = {sheet.title: sheet.sheet_state for sheet in self._book.worksheets}
        self.visible = [title for title, state in states.items() if state == "visible"]
        self.hidden = [title for title in states if title not in self.visible]

    def top(self, title: str, count: int) -> list[Cells]:
        """The first rows that hold anything, with merged cells as they are stored."""
        grid = self._read(title, count)
        return [grid[number] for number in grid]

    def grid(self, title: str) -> Grid:
        grid = self._read(title, None)
        if self._manual:
            grid.remarks.append("calculation is set to manual, so formulas may be out of date")
        return grid

    def _read(self, title: str, count: int | None) -> Grid:
        sheet, book, grid = self._book[title], self._book, Grid(None, [f"sheet {title!r}"])
        with _reading(), sheet._get_source() as source:
            dates = (book.epoch, book._date_formats, book._timedelta_formats)
            parser: Any = _Parser(source, sheet._shared_strings, True, *dates)
            for number, stored in parser.parse():
                found = {cell["column"] - 1: self._shown(sheet, cell) for cell in stored}
                width = max((at + 1 for at, cell in found.items() if cell is not None), default=0)
                grid.put(number, [found.get(at) for at in range(width)])
                if parser.row_dimensions.pop(str(number), {}).get("hidden") in ("1", "true"):
                    grid.hidden_rows.add(number)
                if count is not None and len(list(grid)) >= count:
                    return grid
            for block in parser.merged_cells.mergeCell if parser.merged_cells else ():
                _spread(grid, *block.bounds)
        return grid

    def _shown(self, sheet: Any, cell: dict[str, Any]) -> Cell:
        value = cell["value"]
        if cell["formula"] is not None:
            # An empty text is a result; no number at all is not.
            absent = value is None and cell["data_type"] == "n"
            if absent or (self._never_calculated and cell["stored"] in ("0", "", None)):
                return Uncalculated(
                    cell["formula"], f"{column_letter(cell['column'] - 1)}{cell['row']}"
                )
        if not cell["style_id"] or value is None or cell["data_type"] not in ("n", "d"):
            return value
        style = ReadOnlyCell(sheet, 1, 1, value, style_id=cell["style_id"]).number_format or ""
        codes = _PADDING_AND_COLOURS.sub("", _LITERALS.sub("", style)).lower()
        if isinstance(value, dt.datetime):
            is_month = "m" in codes and "y" in codes and "d" not in codes
            return Month(value.year, value.month, value.day) if is_month else value
        if cell["data_type"] == "n" and "%" in codes:
            return Percent(value)
        if cell["data_type"] == "n" and "%" in "".join(_LITERALS.findall(style)):
            return Percent.of_hundredths(value)
        return value


def _check_archive(archive: zipfile.ZipFile) -> None:
    if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
        raise InputError(
            f"it unpacks to over the limit of {MAX_UNPACKED_BYTES >> 20} MiB; split it."
        )
    names = archive.namelist()
    others = {
        "content.xml": "an OpenDocument (.ods) file",
        "xl/workbook.bin": "a binary (.xlsb) workbook",
        "Index/Document.iwa": "a Numbers file",
    }
    for part, kind in others.items():
        if part in names:
            raise InputError(f"it is {kind}; save it as xlsx or as CSV.")
    if "mimetype" in names and b"opendocument" in archive.read("mimetype"):
        raise InputError(f"it is {others['content.xml']}; save it as xlsx or as CSV.")
    if "[Content_Types].xml" not in names:
        raise InputError("it is a zip archive and no workbook; unpack it.")


def _spread(grid: Grid, left: int, top: int, right: int, bottom: int) -> None:
    """Give a merged cell's value to all that it covers, in the rows that hold anything."""
    value = cell_at(grid[top], left - 1)
    if value is None:
        return
    right = min(right, MAX_COLUMNS)
    tall = bottom - top > 1000
    for number in [n for n in grid if top <= n <= bottom] if tall else range(top, bottom + 1):
        if cells := grid[number]:
            cells.extend([None] * (right - len(cells)))
            for at in range(left - 1, right):
                if (number, at) != (top, left - 1):
                    cells[at], grid.merged[number, at] = value, (top, left - 1)
