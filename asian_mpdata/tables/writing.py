"""Results as CSV, TSV or xlsx, in which text can never turn into a formula."""

import csv
import datetime as dt
import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TextIO

from asian_mpdata._files import replacing
from asian_mpdata.errors import InputError
from asian_mpdata.tables.cells import Cell, Percent, readings

Table = Iterable[Sequence[Cell]]

_SUFFIXES = (".csv", ".tsv", ".xlsx")
# No leading zeros and no more digits than a workbook keeps, so that an identifier stays as it is.
_PLAIN_NUMBER = re.compile(r"-?(0|[1-9]\d{0,14})(\.\d+)?")


def check_destination(out: Path, inputs: Iterable[Path]) -> None:
    """Refuse now what would otherwise fail after all the pricing."""
    if out.exists() and any(source.exists() and out.samefile(source) for source in inputs):
        raise InputError(f"--out {out} is an input, which is never overwritten; give another name.")
    if out.suffix.lower() not in _SUFFIXES:
        raise InputError(f"--out {out} has no known format; end it with {' or '.join(_SUFFIXES)}.")
    if out.is_dir() or not os.access(out.resolve().parent, os.W_OK):
        raise InputError(
            f"--out {out} cannot be written; give a file in a folder that exists and is yours."
        )


def write_delimited(table: Table, stream: TextIO, delimiter: str = ",") -> None:
    writer = csv.writer(stream, delimiter=delimiter, lineterminator="\n")
    writer.writerows([_as_text(cell) for cell in row] for row in table)


def _as_text(cell: Cell) -> Cell:
    if isinstance(cell, dt.datetime) and cell.time() == dt.time():
        return cell.date()
    if isinstance(cell, Percent):
        return f"{100 * cell:.15g}%"
    if not isinstance(cell, str):
        return cell
    cell = cell.replace("\r\n", "\n").replace("\r", "\n")
    return (
        f"'{cell}"
        if cell.lstrip().startswith(("=", "+", "-", "@")) and not readings(cell)
        else cell
    )


def write_file(table: Table, out: Path) -> None:
    with replacing(out) as draft:
        if out.suffix.lower() == ".xlsx":
            _write_workbook(table, draft)
            return
        with draft.open("w", encoding="utf-8", newline="") as stream:
            write_delimited(table, stream, "\t" if out.suffix.lower() == ".tsv" else ",")


def as_typed(cell: Cell, decimal: str | None) -> Cell:
    """A text file's cell as the number that a spreadsheet would make of it, if that is plain."""
    if not isinstance(cell, str):
        return cell
    plain = cell.strip().translate(str.maketrans(",.", ".,")) if decimal == "," else cell.strip()
    if _PLAIN_NUMBER.fullmatch(plain) and (decimal or "." not in plain):
        return float(plain) if "." in plain else int(plain)
    return cell


def _write_workbook(table: Table, path: Path) -> None:
    from openpyxl import Workbook  # Slow to import, and most books are CSV.
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    workbook = Workbook(write_only=True)
    sheet = workbook.create_sheet("book")
    sheet.freeze_panes = "A2"

    def styled(value: Cell) -> object:
        if isinstance(value, Percent):
            cell = WriteOnlyCell(sheet, float(value))
            cell.number_format = "0.00%"
        elif isinstance(value, str) and value:
            cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", value))
            cell.data_type = "s"
        else:
            return None if value == "" else value
        return cell

    try:
        for row in table:
            sheet.append([styled(value) for value in row])
    finally:
        workbook.save(path)  # Only saving removes openpyxl's temporary file.
