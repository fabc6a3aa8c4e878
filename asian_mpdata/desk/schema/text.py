"""What the text around a table states: its titles and its footers."""

import re
from collections.abc import Iterator

from asian_mpdata.desk.schema.notes import Note
from asian_mpdata.tables.cells import readings, text_of
from asian_mpdata.tables.raw import Cells
from asian_mpdata.tables.sheets import Sheet

_CHANGES_NUMBERS = re.compile(
    r"\b(cents?|pence|usc|thousands?|millions?|000s?|lots|per (day|month)|a day|kb|bpd|pips|"
    r"basis points|bps|sold|sales|short|(client|counterparty|bank)'?s? (side|view|perspective))\b|"
    r"\b(c|¢) ?/ ?(gal|lb|bu)|/ ?(d|day|month)\b"
)
_TOTAL = re.compile(r"(.* )?(grand |sub-? ?)?(totals?|sum|summe|gesamt)\b.*")


def line_of(cells: Cells) -> str:
    return " ".join(dict.fromkeys(str(cell).strip() for cell in cells if text_of(cell)))


def doubts_about_text(sheet: Sheet, numbers: list[int], source: str = "") -> Iterator[Note]:
    """Titles and footers are labels, unless they could change what the numbers mean."""
    for number in numbers:
        line = line_of(cells := sheet.grid[number])
        is_data = sum(bool(readings(cell)) for cell in cells) > 1 and number in sheet.above
        if (words := _CHANGES_NUMBERS.search(text_of(line))) or is_data:
            remedy = "put any unit or side in a column" if words else "move it below the header"
            cause = f"{source}Row {number} ({line[:60]}) is not read; {remedy}."
            yield Note("text", words[0] if words else f"row {number}", cause)


def says_total(cells: Cells) -> bool:
    return any(isinstance(cell, str) and _TOTAL.fullmatch(text_of(cell)) for cell in cells)
