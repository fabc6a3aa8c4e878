"""From a CSV, TSV or xlsx file to rows of cells."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

from charset_normalizer import from_bytes

from asian_mpdata.errors import InputError
from asian_mpdata.tables.cells import Cell, Percent

MAX_BYTES = 100 * 2**20
MAX_UNPACKED_BYTES = 500 * 2**20
MAX_ROWS = 1_000_000
MAX_COLUMNS = 1000
#: How far down the header may be.
HEADER_ROWS = 50

Cells = list[Cell]
#: How much a row looks like the header.
Score = Callable[[Sequence[Cell]], int]


def read_cells(path: Path, score: Score) -> tuple[list[Cells], str | None]:
    """Every row, and the delimiter, which a workbook lacks. The content decides the format."""
    with path.open("rb") as file:
        data = file.read(MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise InputError(f"it is over the limit of {MAX_BYTES >> 20} MiB; split it.")
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("it is an old or encrypted workbook; save it as plain xlsx or as CSV.")
    if data.startswith(b"PK\x03\x04"):
        return _read_workbook(data, score), None
    return _read_delimited(_decode(data), score)


def _decode(data: bytes) -> str:
    if b"\0" not in data:
        for encoding in ("utf-8-sig", "cp1252"):
            try:
                return data.decode(encoding)
            except UnicodeDecodeError:
                continue
    match = from_bytes(data).best()
    if match is None or "\0" in str(match):
        raise InputError("it is not text in a known encoding; save it as UTF-8 CSV or as xlsx.")
    return str(match)


def _too_many_rows() -> InputError:
    return InputError(f"it has over the limit of {MAX_ROWS:,} rows; split it.")


def _within_limits(rows: Iterator[Cells]) -> list[Cells]:
    kept: list[Cells] = []
    for row in rows:
        if len(row) > MAX_COLUMNS:
            raise InputError(f"it has over the limit of {MAX_COLUMNS} columns; remove some.")
        if len(kept) == MAX_ROWS:
            raise _too_many_rows()
        kept.append(row)
    return kept


def _read_delimited(text: str, score: Score) -> tuple[list[Cells], str]:
    if max(text.count("\n"), text.count("\r")) > MAX_ROWS:
        raise _too_many_rows()
    # A closing quote may be followed by stray spaces, which the strict reader would refuse.
    text = re.sub(r'" +(?=[,;\t|\r\n]|$)', '"', text.rstrip("\x1a"))

    def reader(source: str, delimiter: str, strict: bool) -> Any:
        lines = io.StringIO(source, newline="")
        return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)

    def fit(delimiter: str) -> int:
        top = islice(reader(text[:100_000], delimiter, strict=False), HEADER_ROWS)
        return max(map(score, top), default=0)

    delimiter = max(",;\t|", key=fit)
    rows = reader(text, delimiter, strict=True)
    try:
        return _within_limits(rows), delimiter
    except csv.Error as error:
        raise InputError(
            f"it cannot be read at or before line {rows.line_num} ({error}); "
            "look for a quotation mark without its pair."
        ) from None


def _read_workbook(data: bytes, score: Score) -> list[Cells]:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            unpacked = sum(part.file_size for part in archive.infolist())
        if unpacked > MAX_UNPACKED_BYTES:
            raise InputError(
                f"it unpacks to over the limit of {MAX_UNPACKED_BYTES >> 20} MiB; split it."
            )
        with warnings.catch_warnings(action="ignore"):  # They are about styles, which go unused.
            return _read_best_sheet(data, score)
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise.
        raise InputError(f"it is not a readable xlsx workbook ({error}); save it again.") from error


def _read_best_sheet(data: bytes, score: Score) -> list[Cells]:
    from openpyxl import load_workbook  # Slow to import, and most books are CSV.

    results, formulas = (
        load_workbook(io.BytesIO(data), read_only=True, data_only=only) for only in (True, False)
    )

    def rows(title: str) -> Iterator[Cells]:
        sheets: Any = results[title], formulas[title]
        for sheet in sheets:
            sheet.reset_dimensions()  # Some programs store a wrong size, which would drop rows.
        for pair in zip(*(sheet.iter_rows() for sheet in sheets), strict=True):
            row = [_value(*cells) for cells in zip(*pair, strict=True)]
            while row and row[-1] is None:
                row.pop()
            yield row

    fits = {
        sheet.title: max(map(score, islice(rows(sheet.title), HEADER_ROWS)), default=0)
        for sheet in results.worksheets
    }
    best = [title for title, fit in fits.items() if fit == max(fits.values())]
    if len(best) > 1 and fits[best[0]] > 1:
        raise InputError(f"the sheets {best} all have a header; keep one in each file.")
    return _within_limits(rows(best[0]))


def _value(result: Any, formula: Any) -> Cell:
    # A formula that was never calculated must not pass for an empty cell.
    if result.value is None and formula.data_type == "f" and result.data_type == "n":
        return str(formula.value)
    is_number = result.data_type == "n" and result.value is not None
    if is_number and "%" in re.sub(r'"[^"]*"|\\.', "", result.number_format or ""):
        return Percent(result.value)
    return result.value
