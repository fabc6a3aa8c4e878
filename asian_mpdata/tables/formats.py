"""From a file of any format, or from a pandas frame, to its raw tables."""

import datetime as dt
import io
import re
import sys
import zipfile
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from asian_mpdata.errors import InputError
from asian_mpdata.tables.cells import Cell
from asian_mpdata.tables.delimited import decode, read_delimited
from asian_mpdata.tables.opendocument import OpenDocument
from asian_mpdata.tables.raw import Cells, RawTable, Score, as_shown, reading, suffix_of, whole

if TYPE_CHECKING:
    from pandas import DataFrame

# ── pandas frames as tables, in and out. pandas is loaded only to make one.


def is_frame(given: object) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(given, pandas.DataFrame | pandas.Series)


@dataclass(frozen=True, eq=False)
class Frame:
    """A frame's cells, in a file's place. Its header is row 1, as it would be in a file."""

    name: str
    rows: tuple[tuple[Cell, ...], ...]

    @staticmethod
    def of(frame: Any, name: str) -> "Frame":
        frame = frame.to_frame(frame.name or "price") if frame.ndim == 1 else frame
        index = frame.index
        header = [list(frame.columns.get_level_values(at)) for at in range(frame.columns.nlevels)]
        header[-1] = _as_first_titled(header[-1])
        columns = [frame.iloc[:, at] for at in range(frame.shape[1])]
        # A plain count of rows says nothing. Dates, ids and strikes in an index do.
        if any(index.names) or index.dtype.kind not in "iu":
            for at in reversed(range(index.nlevels)):
                level = index.get_level_values(at)
                if level.name not in header[-1]:
                    columns.insert(0, level)
                    for titles in header:
                        titles.insert(0, None)
                    header[-1][0] = level.name or ("date" if level.dtype.kind == "M" else None)
        body = zip(*(_cells(column) for column in columns), strict=True)
        return Frame(name, (*(tuple(map(_cell, titles)) for titles in header), *body))

    def grid(self) -> RawTable:
        grid = RawTable(None, ["a frame"], assumes_point=True)
        for number, cells in enumerate(self.rows, 1):
            grid.put(number, list(cells))
        return grid

    def __str__(self) -> str:
        return self.name


def _as_first_titled(titles: list[Any]) -> list[Any]:
    """`read_csv` numbers a doubled header, and names an empty one."""

    def original(title: Any) -> Any:
        again = isinstance(title, str) and re.fullmatch(r"(.*\D)\.\d", title)
        if again and again[1] in titles:
            return again[1]
        return None if re.fullmatch(r"Unnamed: \d+", str(title)) else title

    return list(map(original, titles))


def _cells(column: Any) -> Cells:
    # The shortest digits of a single-precision number are those that were meant.
    values = map(float, column.astype(str)) if column.dtype == np.float32 else column.tolist()
    return [None if gap else _cell(v) for v, gap in zip(values, column.isna(), strict=True)]


def _cell(value: Any) -> Cell:
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, sys.modules["pandas"].Period):
        return _period(value)
    if isinstance(value, dt.datetime):
        return (
            dt.datetime.combine(value.date(), value.time())
            if value.time() != dt.time()
            else value.date()
        )
    if isinstance(value, float | Decimal):  # One gap turns a column of whole numbers into floats.
        return (
            int(value) if float(value).is_integer() and abs(float(value)) < 2**53 else float(value)
        )
    return value if value is None or isinstance(value, str | int | dt.date) else str(value)


def _period(period: Any) -> Cell:
    """A quarter or a year may be a fiscal one, whose name would suggest other months."""
    first, last = period.start_time.date(), period.end_time.date()
    if first == last:
        return first
    if period.freqstr in ("M", "Q-DEC"):
        return str(period)
    is_of_months = first.day == 1 and period.end_time.is_month_end
    return f"{first:%Y-%m} to {last:%Y-%m}" if is_of_months else f"{first} to {last}"


def to_frame(
    table: Iterable[Sequence[Cell]], numbers: Collection[str], dates: Collection[str] = ()
) -> "DataFrame":
    """The first row is the header. The columns named in `numbers` are floats, with NaN for none."""
    import pandas as pd

    header, *rows = table
    columns: list[Any] = []
    for at, title in enumerate(header):
        cells = [float(c) if isinstance(c := row[at], float) else c for row in rows]
        if title in dates:
            columns.append(pd.Series(pd.to_datetime(cells)))
        else:
            columns.append(pd.Series(cells, dtype=float if title in numbers else None))
    return pd.concat(columns, axis=1).set_axis(list(header), axis=1)


# ── Reading xls and xlsb workbooks.


class OldWorkbook:
    """An xls file, by xlrd, which keeps the errors and number formats that calamine drops."""

    def __init__(self, data: bytes) -> None:
        import xlrd

        with reading("xls"):
            self._book = xlrd.open_workbook(
                file_contents=data, formatting_info=True, logfile=io.StringIO()
            )
        self.visible = [sheet.name for sheet in self._book.sheets() if not sheet.visibility]
        self.hidden = [name for name in self._book.sheet_names() if name not in self.visible]

    def grid(self, title: str) -> RawTable:
        sheet = self._book.sheet_by_name(title)
        grid = RawTable(None, title=title, from_1904=bool(self._book.datemode))
        with reading("xls"):
            for at in range(sheet.nrows):
                cells = enumerate(sheet.row(at))
                grid.put_trimmed(at + 1, [self._shown(c, grid, at + 1, k) for k, c in cells])
            grid.hidden_rows = {at + 1 for at, row in sheet.rowinfo_map.items() if row.hidden}
            for top, bottom, left, right in sheet.merged_cells:
                grid.merge(left + 1, top + 1, right, bottom)
        return grid

    def _shown(self, cell: Any, grid: RawTable, number: int, place: int) -> Cell:
        import xlrd

        book, value = self._book, cell.value
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code.get(value, "#ERROR")
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(value)
        if cell.ctype == xlrd.XL_CELL_DATE:
            value = xlrd.xldate_as_datetime(value, book.datemode)
            value = value.time() if cell.value < 1 else value
        # Programs that cannot calculate store an empty text as a formula's result.
        if cell.ctype == xlrd.XL_CELL_TEXT and value == "":
            grid.hollow.setdefault(number, set()).add(place)
        look = book.xf_list[cell.xf_index]
        style = getattr(book.format_map.get(look.format_key), "format_str", "") or ""
        if value != "":
            is_struck = bool(book.font_list[look.font_index].struck_out)
            grid.dress(number, place, suffix_of(value, style), is_struck)
        return as_shown(whole(value), style)


class BinaryWorkbook:
    """An xlsb file, by calamine, which gives values without their formats."""

    def __init__(self, data: bytes) -> None:
        from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

        with reading("xlsb"):
            self._book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = [s for s in self._book.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
        self.visible = [s.name for s in sheets if s.visible == SheetVisibleEnum.Visible]
        self.hidden = [s.name for s in sheets if s.name not in self.visible]

    def grid(self, title: str) -> RawTable:
        grid = RawTable(None, title=title, hides_errors=True)
        grid.remarks.append("cells read as stored, without formats or merging")
        with reading("xlsb"):
            rows = self._book.get_sheet_by_name(title).to_python(skip_empty_area=False)
        for number, row in enumerate(rows, 1):
            grid.put_trimmed(number, [whole(_with_time(cell)) for cell in row])
        return grid


def _with_time(cell: Any) -> Any:
    return dt.datetime.combine(cell, dt.time()) if type(cell) is dt.date else cell


# ── From a file to its grids of cells. The content decides the format, not the name.

MAX_BYTES, MAX_UNPACKED_BYTES = 100 * 2**20, 500 * 2**20
#: The memory that reading takes at most, in sizes of a text file or of a workbook.
_MEMORY_FOR_TEXT, _MEMORY_FOR_WORKBOOK = 5, 30
#: The lowest score of something that is a table at all.
LEAST_SCORE = 2
WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xls", ".xlsb", ".ods")


Source = Path | Frame
#: A source, and the name that it was given, if any.
Named = tuple[str | None, Source]


class _Workbook(Protocol):
    """What the readers of all workbook formats have in common."""

    visible: list[str]
    hidden: list[str]

    def grid(self, title: str) -> RawTable: ...


@contextmanager
def naming(path: Source | str) -> Iterator[None]:
    """Put the file's name before whatever goes wrong in reading it."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}); check the name.") from None
    except MemoryError:
        if isinstance(path, Frame):
            raise
        is_workbook = Path(path).suffix.lower() in WORKBOOK_SUFFIXES
        times = _MEMORY_FOR_WORKBOOK if is_workbook else _MEMORY_FOR_TEXT
        raise InputError(
            f"{path}: there is not enough memory to read it. It needs up to "
            f"{(times * Path(path).stat().st_size >> 20) + 1} MiB; split it, or free that much."
        ) from None


def split_argument(argument: str) -> tuple[str | None, Path]:
    """[NAME=]FILE. Either may hold an equals sign, so the file that exists decides."""
    cuts = [at for at, letter in enumerate(argument) if letter == "="]
    if not cuts or Path(argument).exists():
        return None, Path(argument)
    at = next((at for at in cuts if Path(argument[at + 1 :]).exists()), cuts[-1])
    return argument[:at].strip() or None, Path(argument[at + 1 :])


def is_same(first: Source, second: Source) -> bool:
    if isinstance(first, Frame) or isinstance(second, Frame):
        return first is second
    return first.exists() and second.exists() and first.samefile(second)


def read_grid(path: Source, score: Score, mend_quotes: bool = False) -> RawTable:
    """The text's grid, or that of the visible sheet which scores best."""
    grids = read_grids(path, score, mend_quotes)
    fits = {grid.title: score(grid.top()) for grid in grids if not grid.is_hidden}
    best, *tied = (title for title, fit in fits.items() if fit == max(fits.values()))
    if tied and fits[best] >= LEAST_SCORE:
        raise InputError(f"the sheets {[best, *tied]} all have a header; keep one in each file.")
    chosen = next(grid for grid in grids if grid.title == best)
    if others := [repr(grid.title) for grid in grids if grid is not chosen]:
        chosen.remarks.append(f"other sheets not read: {', '.join(others)}")
    return chosen


def read_grids(path: Source, score: Score, mend_quotes: bool = False) -> list[RawTable]:
    """The text's grid, or that of each sheet. At least one is not hidden."""
    if isinstance(path, Frame):
        return [path.grid()]
    if path.stat().st_size > MAX_BYTES:
        raise _too_large()
    with path.open("rb") as file:
        # A pipe has no size, and asking for the limit at once would reserve that much.
        data = file.read() if path.is_file() else file.read(MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise _too_large()
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        return _sheets(OldWorkbook(data), score)
    if data.startswith(b"PK\x03\x04"):
        return _sheets(_unzipped(data), score)
    text, encoding = decode(data)
    del data
    if text[:200].lstrip().lower().startswith(("<?xml", "<html", "<!doctype", "<table")):
        raise InputError("it is a web page or XML; open it, and save it as xlsx or as CSV.")
    return [read_delimited(text, encoding, score, mend_quotes)]


def _too_large() -> InputError:
    return InputError(f"it is over the limit of {MAX_BYTES >> 20} MiB; split it.")


def _unzipped(data: bytes) -> _Workbook:
    with suppress(zipfile.BadZipFile), zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(
                f"it unpacks to over the limit of {MAX_UNPACKED_BYTES >> 20} MiB; split it."
            )
        names = archive.namelist()
        if "content.xml" in names:
            return OpenDocument(archive)
        if "xl/workbook.bin" in names:
            return BinaryWorkbook(data)
        if "Index/Document.iwa" in names:
            raise InputError("it is a Numbers file; save it as xlsx or as CSV.")
        if "[Content_Types].xml" not in names:
            raise InputError("it is a zip archive and no workbook; unpack it.")
    from asian_mpdata.tables.workbook import Workbook  # Slow to import, and most books are CSV.

    return Workbook(data)


def _sheets(book: _Workbook, score: Score) -> list[RawTable]:
    grids = [book.grid(title) for title in book.visible]
    if book.hidden and all(score(grid.top()) < LEAST_SCORE for grid in grids):
        raise InputError(
            f"no visible sheet has a header, and the hidden {', '.join(map(repr, book.hidden))} "
            "go unread; unhide the one to read."
        )
    if not grids:
        raise InputError("it has no worksheet; save the table as one.")
    return grids + [RawTable(None, title=title, is_hidden=True) for title in book.hidden]
