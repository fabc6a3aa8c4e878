"""Results as CSV, TSV or xlsx, in which text can never turn into a formula."""

import codecs
import csv
import datetime as dt
import io
import re
import shutil
import stat
import tempfile
import uuid
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import chain, islice, zip_longest
from pathlib import Path
from typing import IO, Any

from asian_mpdata._files import replacing
from asian_mpdata.errors import InputError
from asian_mpdata.tables.cells import Cell, Month, Percent, readings

Table = Iterable[Sequence[Cell]]

TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx")
# No leading zeros and no more digits than a workbook keeps, so that an identifier stays as it is.
_PLAIN_NUMBER = re.compile(r"-?(0|[1-9]\d{0,14})(\.\d+)?")
_NOT_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_IN_MEMORY = 2**23
# Widths are set before the first row is written, so only the first rows can decide them.
_ROWS_MEASURED = 1000
_NARROWEST, _NUMBER_WIDTH, _WIDEST = 8, 13, 80


def is_read_only(path: Path) -> bool:
    """Whether a path's mode lets nobody write. That mode alone would not stop an administrator."""
    return not path.stat().st_mode & (stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH)


def check_destination(
    out: Path, inputs: Iterable[Path], suffixes: Sequence[str] = TABLE_SUFFIXES, flag: str = "--out"
) -> None:
    """Refuse now what would otherwise fail after all the pricing."""
    if out.exists() and any(source.exists() and out.samefile(source) for source in inputs):
        raise InputError(
            f"{flag} {out} is an input, which is never overwritten; give another name."
        )
    if out.suffix.lower() not in suffixes:
        raise InputError(f"{flag} {out} has no known format; end it with {' or '.join(suffixes)}.")
    folder = out.resolve().parent
    try:
        for path in (folder, out) if out.exists() else (folder,):
            if is_read_only(path):
                raise PermissionError(
                    0, "it is read-only" if path == out else "its folder is read-only"
                )
        # On Windows, tempfile tries for ever in a folder that denies writing.
        (trial := folder / f".{uuid.uuid4().hex}").touch(exist_ok=False)
        trial.unlink()
        if out.exists():
            out.open("r+b").close()
    except OSError as error:
        raise InputError(
            f"{flag} {out} cannot be written ({error.strerror}); give a file that is not "
            "read-only or open, in a folder that exists and is yours."
        ) from None


@contextmanager
def _spooled(table: Table, delimiter: str) -> Iterator[tuple[IO[str], bool]]:
    """The whole text, so that none is sent before the last row; and whether it is plain ASCII."""
    line, plain = io.StringIO(), True
    # With this line end the writer quotes a cell that holds either character.
    writer = csv.writer(line, delimiter=delimiter, lineterminator="\r\n")
    with tempfile.SpooledTemporaryFile(
        _IN_MEMORY, "w+", encoding="utf-8", newline="", errors="replace"
    ) as spool:
        for row in table:
            line.seek(0)
            line.truncate()
            writer.writerow([_as_text(cell) for cell in row])
            text = line.getvalue()
            spool.write(text[:-2] + "\n")
            plain &= text.isascii()
        spool.seek(0)
        yield spool, plain


def write_delimited(table: Table, stream: IO[str], delimiter: str = ",") -> None:
    with _spooled(table, delimiter) as (text, _):
        shutil.copyfileobj(text, stream)
    stream.flush()


def _as_text(cell: Cell) -> Cell:
    if isinstance(cell, dt.datetime) and cell.time() == dt.time():
        return cell.date()
    if isinstance(cell, Percent):
        return f"{100 * cell:.15g}%"
    is_formula = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if is_formula and not readings(cell) else cell


def write_file(
    table: Table, out: Path, title: str = "book", more_sheets: Mapping[str, Table] | None = None
) -> None:
    """Write a table. Only a workbook holds `more_sheets`, which are drawn after `table` is done."""
    with replacing(out) as draft:
        if out.suffix.lower() == ".xlsx":
            _write_workbook({title: table, **(more_sheets or {})}, draft)
            return
        with (
            _spooled(table, "\t" if out.suffix.lower() == ".tsv" else ",") as (text, plain),
            draft.open("w", encoding="utf-8", newline="") as stream,
        ):
            # Without the mark, Excel takes UTF-8 for the local code page.
            stream.write("" if plain else codecs.BOM_UTF8.decode())
            shutil.copyfileobj(text, stream)


def as_typed(cell: Cell, decimal: str | None) -> Cell:
    """A text file's cell as the number that a spreadsheet would make of it, if that is plain."""
    if not isinstance(cell, str):
        return cell
    plain = cell.strip().translate(str.maketrans(",.", ".,")) if decimal == "," else cell.strip()
    if _PLAIN_NUMBER.fullmatch(plain) and (decimal or "." not in plain):
        return float(plain) if "." in plain else int(plain)
    return cell


def _write_workbook(tables: Mapping[str, Table], path: Path) -> None:
    from openpyxl import Workbook  # Slow to import, and most books are CSV.
    from openpyxl.utils import get_column_letter

    workbook = Workbook(write_only=True)
    try:
        for title, table in tables.items():
            sheet, rows = workbook.create_sheet(title), iter(table)
            sheet.freeze_panes = "A2"
            top = list(islice(rows, _ROWS_MEASURED))
            for at, column in enumerate(zip_longest(*top), 1):
                widest = max(_NARROWEST, *map(_width, column))
                sheet.column_dimensions[get_column_letter(at)].width = min(widest + 2, _WIDEST)
            for row in chain(top, rows):
                sheet.append([_styled(sheet, value) for value in row])
    except BaseException:
        # Closing is quick where saving is not. openpyxl removes its temporary files at exit.
        for sheet in workbook.worksheets:
            sheet.close()
        raise
    workbook.save(path)


def _width(cell: Cell) -> int:
    if isinstance(cell, float):
        return max(min(len(str(cell)), _NUMBER_WIDTH), len(f"{cell:,.2f}"))
    return 0 if cell is None else len(str(cell))


def _styled(sheet: Any, value: Cell) -> object:
    from openpyxl.cell import WriteOnlyCell

    if isinstance(value, Percent):
        cell = WriteOnlyCell(sheet, float(value))
        cell.number_format = "0.00%"
    elif isinstance(value, float) and len(repr(value)) > _NUMBER_WIDTH:
        # Every digit is kept, but a calculated number would fill its cell from edge to edge.
        cell, size = WriteOnlyCell(sheet, value), abs(value)
        cell.number_format = (
            "#,##0.00" if size >= 1000 else "0.000000" if size >= 1e-3 else "0.00E+00"
        )
    elif isinstance(value, Month):
        cell = WriteOnlyCell(sheet, dt.datetime(value.year, value.month, value.day))
        cell.number_format = "mmm-yy"
    elif isinstance(value, str) and value:
        cell = WriteOnlyCell(sheet, _NOT_XML.sub("\ufffd", value))
        cell.data_type = "s"
    else:
        return None if value == "" else _as_text(value)
    return cell
