"""Cells as a file holds and shows them, before anything is known of their meaning."""

import datetime as dt
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import islice
from typing import Any

from asian_mpdata.errors import InputError
from asian_mpdata.tables.cells import Cell, Month, Percent

# ── Rows of cells as a file holds them, before anything is known of a header.

MAX_ROWS = 1_000_000
MAX_COLUMNS = 1000
#: How far down the header may be.
HEADER_ROWS = 50

Cells = list[Cell]
#: How much the first rows of a file look like the table that is wanted.
Score = Callable[[Sequence[Cells]], int]

# Decoded text never holds this. Joined by it, a row takes a tenth of the memory of a list.
_JOINT = "\0"


def too_many_rows() -> InputError:
    return InputError(f"it has over the limit of {MAX_ROWS:,} rows; split it.")


@contextmanager
def reading(kind: str) -> Iterator[None]:
    """Turn whatever goes wrong in parsing a workbook into a refusal of the file."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # Each library passes on whatever its parser raises.
        raise InputError(
            f"it is not a readable {kind} workbook ({error}); if it is encrypted or damaged, "
            "save it as plain xlsx or as CSV."
        ) from error


def whole(cell: Any) -> Cell:
    """Give a whole number as an int. These formats store 7 as 7.0, which an id must not become."""
    is_whole = type(cell) is float and cell.is_integer() and abs(cell) < 1e15
    return int(cell) if is_whole else None if cell == "" else cell


@dataclass
class RawTable:
    """The rows of cells that a file or a sheet holds, before its header is known.

    Rows are numbered from 1, as a spreadsheet shows them. A workbook has no `delimiter`.
    """

    delimiter: str | None
    #: What was found or assumed in reading, for the user.
    remarks: list[str] = field(default_factory=list)
    #: By row and place: the cells that were filled from a merged one, and where that one is.
    merged: dict[tuple[int, int], tuple[int, int]] = field(default_factory=dict)
    hidden_rows: set[int] = field(default_factory=set)
    #: By row, and then by place: the text that a number's format shows beside it, such as a unit.
    suffixes: dict[int, dict[int, str]] = field(default_factory=dict)
    #: By row: the places of the filled cells that are struck through.
    struck: dict[int, set[int]] = field(default_factory=dict)
    #: By row: the places of the formulas that look empty, and may never have been calculated.
    hollow: dict[int, set[int]] = field(default_factory=dict)
    #: Of a sheet. A hidden one is not read, and has no rows here.
    title: str = ""
    is_hidden: bool = False
    from_1904: bool = False
    #: Whether a cell that holds an error, such as #N/A, looks empty.
    hides_errors: bool = False
    #: Whether a number in text has a decimal point, unless other cells show a comma.
    assumes_point: bool = False
    _rows: dict[int, Cells | str] = field(default_factory=dict)

    def put(self, number: int, cells: Cells) -> None:
        """Keep a row, unless it is empty."""
        if len(cells) > MAX_COLUMNS:
            raise InputError(f"it has over the limit of {MAX_COLUMNS} columns; remove some.")
        if any(cell is not None and str(cell).strip().strip("\u200b\ufeff") for cell in cells):
            if len(self._rows) == MAX_ROWS:
                raise too_many_rows()
            self._rows[number] = _JOINT.join(cells) if self.delimiter else cells  # type: ignore[arg-type]

    def put_trimmed(self, number: int, cells: Cells) -> None:
        """Keep a row, without the empty cells at its end."""
        while cells and cells[-1] is None:
            cells.pop()
        self.put(number, cells)

    def __getitem__(self, number: int) -> Cells:
        row = self._rows.get(number, [])
        return list(row.split(_JOINT)) if isinstance(row, str) else row

    def __iter__(self) -> Iterator[int]:
        """The numbers of the rows that are not empty."""
        return iter(self._rows)

    def __len__(self) -> int:
        return len(self._rows)

    def dress(self, number: int, place: int, suffix: str, is_struck: bool) -> None:
        """Keep what a filled cell's format says."""
        if suffix:
            self.suffixes.setdefault(number, {})[place] = suffix
        if is_struck:
            self.struck.setdefault(number, set()).add(place)

    def is_struck(self, number: int) -> bool:
        """Whether most of a row's filled cells are struck through."""
        struck = self.struck.get(number)
        return struck is not None and 2 * len(struck) > sum(c is not None for c in self[number])

    def top(self) -> list[Cells]:
        """The rows among which the header must be."""
        return [self[number] for number in islice(self, HEADER_ROWS)]

    @property
    def mark_hint(self) -> str | None:
        """The delimiter that tells its decimal mark, or would."""
        return "," if self.assumes_point else self.delimiter

    def described(self) -> list[str]:
        return [f"sheet {self.title!r}", *self.remarks] if self.title else self.remarks

    def merge(self, left: int, top: int, right: int, bottom: int) -> None:
        """Give a merged cell's value to all that it covers, in the rows that hold anything."""
        value = cell_at(self[top], left - 1)
        if value is None:
            return
        right = min(right, MAX_COLUMNS)
        tall = bottom - top > 1000
        for number in [n for n in self if top <= n <= bottom] if tall else range(top, bottom + 1):
            if cells := self[number]:
                cells.extend([None] * (right - len(cells)))
                for at in range(left - 1, right):
                    if (number, at) != (top, left - 1):
                        cells[at], self.merged[number, at] = value, (top, left - 1)


def cell_at(cells: Sequence[Cell], place: int) -> Cell:
    return cells[place] if place < len(cells) else None


def column_letter(place: int) -> str:
    """A, B, … AA, for places from zero."""
    return (column_letter(place // 26 - 1) if place >= 26 else "") + chr(ord("A") + place % 26)


# ── What a person sees in a workbook's cell, which its number format decides.

_LITERALS = re.compile(r'"[^"]*"|\\.')
_PADDING_AND_COLOURS = re.compile(r"[_*].|\[[^\]]*\]")
#: Formats that a workbook names by number alone, and that show a date in Chinese, Japanese, Korean
#: or Thai (ECMA-376, part 1, 18.8.30). Those that are a time of day in some language are left out.
EASTERN_DATES = frozenset((*range(27, 32), 36, *range(50, 55), 57, 58, *range(71, 75), 77, 81))


@lru_cache(maxsize=1024)
def _parts(style: str) -> tuple[str, str]:
    """Split a number format into its codes and its literal text."""
    codes = _PADDING_AND_COLOURS.sub("", _LITERALS.sub("", style)).lower()
    return codes, "".join(_LITERALS.findall(style))


def as_shown(value: Cell, style: str) -> Cell:
    codes, literals = _parts(style)
    if isinstance(value, dt.datetime):
        is_month = "m" in codes and "y" in codes and "d" not in codes
        return Month(value.year, value.month, value.day) if is_month else value
    if not isinstance(value, int | float) or isinstance(value, bool):
        return value
    if "%" in codes:
        return Percent(value)
    return Percent.of_hundredths(value) if "%" in literals else value


#: Stands for a format that shows a number in thousands, and does not say so.
IN_THOUSANDS = "in thousands"
_SECTIONS = re.compile(r'(?:"[^"]*"|\\.|[^;])+')
_SHOWN_TEXT = re.compile(r'"([^"]*)"|\\(.)|[_*].|\[\$([^\]-]*)[^\]]*\]|\[[^\]]*\]|([$€£¥()-])')


def suffix_of(value: Cell, style: str) -> str:
    """Give the text that a number format shows beside a number, such as a unit."""
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    return _suffix(style, value < 0) if is_number and value else ""  # type: ignore[operator]


@lru_cache(maxsize=1024)
def _suffix(style: str, is_negative: bool) -> str:
    sections = _SECTIONS.findall(style) or [""]
    section = sections[1 if is_negative and sections[1:] else 0]
    codes = _parts(section)[0]
    text = "".join(part for found in _SHOWN_TEXT.findall(section) for part in found)
    if is_negative or re.search(r"e[+-]|[0#]-+[0#]", codes):
        text = re.sub(r"[()-]", "", text)
    text = " ".join(text.replace("%", "").split()).strip(",'. ")
    if not re.search(r"[0#],+(?![0#,?])", codes):
        return text
    # The number that is stored is whole, and the text belongs to the thousands that are shown.
    return re.sub("[^$€£¥]", "", text) if re.search(r"[^\W\d]", text) else IN_THOUSANDS
