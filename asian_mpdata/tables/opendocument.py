"""Reading ods: what each cell holds, and what a person sees in it.

Calamine drops a cell's format, its errors and its formula, and odfpy holds the whole file as a
tree. So the file's XML is read here, a row at a time.
"""

import datetime as dt
import re
import zipfile
from xml.etree.ElementTree import Element, iterparse

from asian_mpdata.tables.cells import Cell, Month, Percent, Uncalculated, is_date
from asian_mpdata.tables.raw import (
    IN_THOUSANDS,
    MAX_COLUMNS,
    MAX_ROWS,
    Cells,
    RawTable,
    column_letter,
    reading,
    too_many_rows,
    whole,
)

_OFFICE, _TABLE, _STYLE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}"
    for name in ("office", "table", "style", "text")
)
_CALC = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}"
_CELLS = (f"{_TABLE}table-cell", f"{_TABLE}covered-table-cell")
_DIGITS = re.compile(r"\d([\d.,'\s]*\d)?(E[+-]?\d+)?")


class OpenDocument:
    """An ods file, whose sheets are read as a person sees them."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._grids: dict[str, RawTable] = {}
        self.visible: list[str] = []
        self.hidden: list[str] = []
        #: The names of the styles that hide a sheet, and of those that strike text through.
        self._hiding: set[str | None] = set()
        self._striking: set[str | None] = set()
        with reading("ods"), archive.open("content.xml") as content:
            grid, number, merges = RawTable(None), 1, list[tuple[int, int, int, int]]()
            for _, element in iterparse(content):
                if element.tag == f"{_STYLE}style":
                    self._add_style(element)
                elif element.tag == f"{_TABLE}table-row":
                    number += self._add_row(grid, number, element, merges)
                    element.clear()
                elif element.tag == f"{_TABLE}table":
                    for bounds in merges:
                        grid.merge(*bounds)
                    grid.title = element.get(f"{_TABLE}name", "")
                    is_hidden = element.get(f"{_TABLE}style-name") in self._hiding
                    (self.hidden if is_hidden else self.visible).append(grid.title)
                    self._grids[grid.title] = grid
                    grid, number, merges = RawTable(None), 1, []

    def grid(self, title: str) -> RawTable:
        return self._grids[title]

    def _add_style(self, style: Element) -> None:
        for part in style:
            if part.get(f"{_TABLE}display") == "false":
                self._hiding.add(style.get(f"{_STYLE}name"))
            if part.get(f"{_STYLE}text-line-through-style", "none") != "none":
                self._striking.add(style.get(f"{_STYLE}name"))

    def _add_row(
        self, grid: RawTable, first: int, row: Element, merges: list[tuple[int, int, int, int]]
    ) -> int:
        """Add a row as often as it is repeated, and give that count."""
        repeats = int(row.get(f"{_TABLE}number-rows-repeated", 1))
        for number in range(first, first + repeats):
            if not (cells := self._cells(grid, number, row, merges)):
                break
            if repeats > MAX_ROWS:
                raise too_many_rows()
            grid.put_trimmed(number, cells)
            if row.get(f"{_TABLE}visibility") in ("collapse", "filter"):
                grid.hidden_rows.add(number)
        return repeats

    def _cells(
        self, grid: RawTable, number: int, row: Element, merges: list[tuple[int, int, int, int]]
    ) -> Cells:
        found: dict[int, Cell] = {}
        start = 0
        for cell in (each for each in row if each.tag in _CELLS):
            repeats = int(cell.get(f"{_TABLE}number-columns-repeated", 1))
            shown = "\n".join(map(_text, cell.findall(f"{_TEXT}p")))
            value = _value(cell, shown, f"{column_letter(start)}{number}")
            filled = 0 if value is None else min(repeats, MAX_COLUMNS + 1)
            for at in range(start, start + filled):
                found[at] = value
                is_struck = cell.get(f"{_TABLE}style-name") in self._striking
                grid.dress(number, at, _suffix(value, shown), is_struck)
            wide, tall = (
                int(cell.get(f"{_TABLE}number-{n}-spanned", 1)) for n in ("columns", "rows")
            )
            if wide * tall > 1:
                merges.append((start + 1, number, start + wide, number + tall - 1))
            start += repeats
        return [found.get(at) for at in range(min(max(found, default=-1), MAX_COLUMNS) + 1)]


def _text(element: Element) -> str:
    """Give a paragraph's text, in which spaces and line breaks may be elements."""
    inner = (f"{_text(part) or ' '}{part.tail or ''}" for part in element)
    return (element.text or "") + "".join(inner)


def _value(cell: Element, shown: str, address: str) -> Cell:
    kind, stored = cell.get(f"{_OFFICE}value-type"), cell.get(f"{_OFFICE}value")
    if cell.get(f"{_CALC}value-type") == "error":
        return shown if shown.startswith("#") else "#ERROR"
    if kind in ("float", "currency", "percentage") and stored:
        if kind == "percentage":
            return Percent(stored)
        return Percent.of_hundredths(float(stored)) if "%" in shown else whole(float(stored))
    if kind == "date" and (day := cell.get(f"{_OFFICE}date-value")):
        moment = dt.datetime.fromisoformat(day)
        is_month = not is_date(shown) and re.fullmatch(r"\w+\W+\d+|\d{4}\W+\w+", shown)
        return Month(moment.year, moment.month, moment.day) if is_month else moment
    if kind == "boolean":
        return cell.get(f"{_OFFICE}boolean-value") == "true"
    text = cell.get(f"{_OFFICE}string-value") or shown
    # An empty text is a result, and is stored as an empty paragraph.
    has_result = text or cell.find(f"{_TEXT}p") is not None or kind == "string"
    if (formula := cell.get(f"{_TABLE}formula")) and not has_result:
        return Uncalculated(formula.removeprefix("of:"), address)
    return text or None


def _suffix(value: Cell, shown: str) -> str:
    """Give the text that a cell shows beside its number."""
    if type(value) not in (int, float) or not value or not (digits := _DIGITS.search(shown)):
        return ""
    size, text = abs(float(str(value))), _DIGITS.sub("", shown).replace("−", "-").strip()
    text = re.sub(r"[()-]", "", text) if str(value).startswith("-") else text
    if not digits[2] and float(re.sub(r"\D", "", digits[0])) < size / 50 - 1:
        return re.sub("[^$€£¥]", "", text) if re.search(r"\w", text) else IN_THOUSANDS
    return text.strip(" /")
