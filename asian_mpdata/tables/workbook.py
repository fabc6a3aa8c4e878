"""Reading xlsx: what a person sees in each cell, which is not always what is stored there."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from openpyxl import load_workbook
from openpyxl.cell.read_only import ReadOnlyCell
from openpyxl.utils import range_boundaries

# openpyxl's streaming sheets drop merged cells and hidden rows, which their parser does see.
from openpyxl.worksheet._reader import FORMULA_TAG, WorkSheetParser

from asian_mpdata.errors import InputError
from asian_mpdata.tables.cells import Cell, Uncalculated
from asian_mpdata.tables.raw import (
    EASTERN_DATES,
    MAX_COLUMNS,
    RawTable,
    as_shown,
    column_letter,
    suffix_of,
)

# The strict variant of the format differs from the usual one by these names, which openpyxl lacks.
_STRICT, _USUAL = b"http://purl.oclc.org/ooxml/", b"http://schemas.openxmlformats.org/"
_NAMESPACES = {
    b"spreadsheetml/main": b"spreadsheetml/2006/main",
    b"officeDocument/relationships": b"officeDocument/2006/relationships",
    b"drawingml/main": b"drawingml/2006/main",
}
# Only control characters, since openpyxl has already undone the escape of an underscore.
_ESCAPED = re.compile("_x(00[01][0-9A-Fa-f])_")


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
    """A parser of one xlsx sheet, which also keeps track of array formulas."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        #: The bounds and text of each array formula, which only its first cell holds.
        self.arrays: list[tuple[Any, str]] = []

    def parse_cell(self, element: Any) -> Any:
        cell, formula = super().parse_cell(element), element.find(FORMULA_TAG)
        text = None if formula is None else f"={formula.text or ''}"
        if text and formula.get("t") == "array" and ":" in formula.get("ref", ""):
            self.arrays.append((range_boundaries(formula.get("ref")), text))
        return {**cell, "formula": text, "stored": element.findtext("{*}v")}

    def with_arrays(self, number: int, stored: list[dict[str, Any]]) -> dict[int, dict[str, Any]]:
        """A row's cells by column, with each array's formula in all that it covers."""
        cells = {cell["column"]: cell for cell in stored}
        self.arrays = [array for array in self.arrays if array[0][3] >= number]
        for (left, _, right, _), text in self.arrays:
            for at in range(left, min(right, MAX_COLUMNS) + 1):
                absent = {"value": None, "stored": None, "data_type": "n", "style_id": 0}
                cells[at] = {"row": number, "column": at, **cells.get(at, absent), "formula": text}
        return cells


class Workbook:
    """An xlsx file, whose sheets are read as a person sees them."""

    def __init__(self, data: bytes) -> None:
        with _reading():
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                parts = [name for name in archive.namelist() if name.endswith("workbook.xml")]
                settings = b"".join(map(archive.read, parts))
                data = _in_usual_namespaces(archive) if _STRICT in settings else data
            book: Any = load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        self._book = book
        # A program that cannot calculate stores 0 for a formula, and leaves the rest to Excel.
        self._never_calculated = bool(re.search(rb"fullCalcOnLoad=.(1|true)", settings))
        self._manual = bool(re.search(rb"calcMode=.manual", settings))
        styles = enumerate(book._cell_styles)
        eastern = {at for at, style in styles if style.numFmtId in EASTERN_DATES}
        self._date_styles = {*book._date_formats, *eastern}
        self._looks: dict[int, tuple[str, bool]] = {}
        states = {sheet.title: sheet.sheet_state for sheet in self._book.worksheets}
        self.visible = [title for title, state in states.items() if state == "visible"]
        self.hidden = [title for title in states if title not in self.visible]

    def grid(self, title: str) -> RawTable:
        sheet, book = self._book[title], self._book
        grid = RawTable(None, title=title, from_1904=book.epoch.year == 1904)
        if self._manual:
            grid.remarks.append("calculation is set to manual, so formulas may be out of date")
        with _reading(), sheet._get_source() as source:
            dates = (book.epoch, self._date_styles, book._timedelta_formats)
            parser: Any = _Parser(source, sheet._shared_strings, True, *dates)
            for number, stored in parser.parse():
                cells = parser.with_arrays(number, stored)
                found = {at - 1: self._shown(sheet, cell, grid) for at, cell in cells.items()}
                width = max((at + 1 for at, cell in found.items() if cell is not None), default=0)
                grid.put(number, [found.get(at) for at in range(width)])
                if parser.row_dimensions.pop(str(number), {}).get("hidden") in ("1", "true"):
                    grid.hidden_rows.add(number)
            for block in parser.merged_cells.mergeCell if parser.merged_cells else ():
                grid.merge(*block.bounds)
        return grid

    def _look(self, sheet: Any, style_id: int) -> tuple[str, bool]:
        """Give a style's number format, and whether it strikes its text through."""
        if style_id not in self._looks:
            cell = ReadOnlyCell(sheet, 1, 1, None, style_id=style_id)
            self._looks[style_id] = cell.number_format or "", bool(cell.font.strike)
        return self._looks[style_id]

    def _shown(self, sheet: Any, cell: dict[str, Any], grid: RawTable) -> Cell:
        value, stored = cell["value"], cell["stored"]
        if cell["formula"] is not None:
            # An empty text is a result; an empty number, or nothing stored at all, is not.
            absent = value is None and (cell["data_type"] == "n" or stored is None)
            if absent or (self._never_calculated and stored in ("0", "", None)):
                return Uncalculated(
                    cell["formula"], f"{column_letter(cell['column'] - 1)}{cell['row']}"
                )
        if isinstance(value, str):
            value = _ESCAPED.sub(lambda code: chr(int(code[1], 16) or 32), value)
        if not cell["style_id"] or value is None:
            return value
        style, is_struck = self._look(sheet, cell["style_id"])
        grid.dress(cell["row"], cell["column"] - 1, suffix_of(value, style), is_struck)
        return as_shown(value, style)


def _in_usual_namespaces(archive: zipfile.ZipFile) -> bytes:
    with zipfile.ZipFile(copy := io.BytesIO(), "w") as rewritten:
        for name in archive.namelist():
            part = archive.read(name)
            for strict, usual in _NAMESPACES.items():
                part = part.replace(_STRICT + strict, _USUAL + usual)
            rewritten.writestr(name, part)
    return copy.getvalue()
