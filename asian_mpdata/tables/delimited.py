"""Reading text files: their encoding, and then CSV and its kin."""

import codecs
import csv
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import Any

from charset_normalizer import from_bytes

from asian_mpdata.errors import InputError
from asian_mpdata.tables.raw import HEADER_ROWS, MAX_ROWS, Cells, RawTable, Score, too_many_rows

# ── From bytes to text. A code page is not marked in a file, so choosing one is always reported.

_MARKS = {
    codecs.BOM_UTF32_LE: "UTF-32",
    codecs.BOM_UTF32_BE: "UTF-32",
    codecs.BOM_UTF16_LE: "UTF-16",
    codecs.BOM_UTF16_BE: "UTF-16",
}
# Those in which Excel saves CSV outside western Europe.
_CODE_PAGES = (
    "cp1251",
    "cp1253",
    "cp1255",
    "cp1256",
    "cp874",
    "cp932",
    "gb18030",
    "cp949",
    "cp950",
)
_BYTES_SAMPLED = 200_000
_REMEDY = "if that is wrong, save the file as CSV UTF-8"


def _as_western(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeDecodeError):
        raise error
    return error.object[error.start : error.start + 1].decode("cp1252", "replace"), error.start + 1


codecs.register_error("asian_mpdata.western", _as_western)


def decode(data: bytes) -> tuple[str, str]:
    """The text, and its encoding as the user should be told it."""
    text, name = _decode(data)
    if "\0" in text:
        raise _unknown()
    return text, name


def _unknown() -> InputError:
    return InputError("it is not text in a known encoding; save it as UTF-8 CSV or as xlsx.")


def _decode(data: bytes) -> tuple[str, str]:
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    if marked or b"\0" in data:
        match = None if marked else from_bytes(data[:_BYTES_SAMPLED]).best()
        name = marked or (match.encoding.upper().replace("_", "-") if match else "UTF-8")
        try:
            return data.decode(name), name
        except UnicodeDecodeError:
            raise _unknown() from None
    try:
        return data.decode("utf-8-sig"), "UTF-8"
    except UnicodeDecodeError as error:
        stray = error.start
    sample = data[max(stray - _BYTES_SAMPLED // 2, 0) : stray + _BYTES_SAMPLED // 2]
    # An accent stands among plain letters, whereas other alphabets make whole words of such bytes.
    runs = re.findall(rb"[\x80-\xff]+", sample)
    whole = sum(len(run) for run in runs if _is_utf8(run))
    foreign = sum(len(run) for run in runs if len(run) > 2 and not _is_utf8(run))
    mostly_foreign = 2 * foreign > sum(map(len, runs))
    if data.startswith(codecs.BOM_UTF8) or (whole and not mostly_foreign):
        line = data.count(b"\n", 0, stray) + 1
        return data.decode("utf-8-sig", "asian_mpdata.western"), (
            f"UTF-8, but for stray bytes from line {line} on, taken as Windows-1252 ({_REMEDY})"
        )
    page = _likeliest_page(sample) if mostly_foreign else "cp1252"
    text = data.decode(page, "replace")
    word = re.search(r"\w{0,12}[^\0-\x7f]+\w{0,12}", text[max(stray // 2 - 12, 0) :])
    shown = f", which gives {word[0][:30]!r}" if word else ""
    return text, f"the encoding {page.replace('cp', 'Windows-')} by a guess{shown} ({_REMEDY})"


def _is_utf8(run: bytes) -> bool:
    return "\ufffd" not in run.decode("utf-8", "replace")


def _likeliest_page(sample: bytes) -> str:
    """Judged by the foreign words alone, which numbers and English headers would drown."""
    words = b" ".join(re.findall(rb"[\x80-\xff][\x40-\xff ]*", sample))
    # Cyrillic letters fill the top of their page, and short texts give a detector little else.
    if re.fullmatch(rb"[\0-\x7f\xa8\xb8\xb9\xc0-\xff]*", words) and re.search(
        rb"[\xe0-\xff]{3}", words
    ):
        candidates = from_bytes(words, cp_isolation=["cp1251", "cp1253", "cp1255", "cp1256"])
        match = candidates.best()
        return match.encoding if match and match.coherence > 0.5 else "cp1251"
    match = from_bytes(words, cp_isolation=list(_CODE_PAGES)).best()
    return match.encoding if match else "cp1252"


# ── Reading CSV and its kin.

_DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}
_LINE = re.compile(r"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+")
_LINE_END = re.compile(r"\r\n?|\n")
_SAMPLE = 200_000


def read_delimited(text: str, encoding: str, score: Score, mend_quotes: bool) -> RawTable:
    """Split text into cells.

    With `mend_quotes`, an unpaired quotation mark spoils only its own line.
    """
    text = text.rstrip("\x1a")
    # A spreadsheet may save empty rows down to the end of its grid.
    if ending := _LINE_END.search(text, len(text.rstrip(",;\t| \r\n"))):
        text = text[: ending.end()]
    if max(text.count("\n"), text.count("\r")) > MAX_ROWS:
        raise too_many_rows()

    def fit(delimiter: str) -> int:
        return score(list(islice(_line_by_line(text[:_SAMPLE], delimiter), 2 * HEADER_ROWS)))

    fits = {mark: fit(mark) if mark in text[:_SAMPLE] else 0 for mark in _DELIMITERS}
    # Spaces stand in headers and dates too, so they are the last resort.
    delimiter = max(",;\t|", key=fits.__getitem__)
    if not fits[delimiter] and fits[" "] and mend_quotes:
        delimiter = " "
    remark = f"text in {encoding}, with {_DELIMITERS[delimiter]} between cells"
    reader = _reader(_lines(_without_spaces_after_quotes(text, delimiter)), delimiter, strict=True)
    try:
        return _grid(reader, delimiter, remark)
    except csv.Error as error:
        if mend_quotes:
            return _grid(_line_by_line(text, delimiter), delimiter, remark)
        raise InputError(
            f"it cannot be read at or before line {reader.line_num} ({error}); "
            "look for a quotation mark without its pair."
        ) from None


def _grid(rows: Iterator[Cells], delimiter: str, remark: str) -> RawTable:
    grid = RawTable(delimiter, [remark])
    for number, cells in enumerate(rows, 1):
        grid.put(number, cells)
    return grid


def _lines(text: str) -> Iterator[str]:
    """`io.StringIO` would take four bytes for each character."""
    return (match[0] for match in _LINE.finditer(text))


def _reader(lines: Iterator[str], delimiter: str, strict: bool) -> Any:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _line_by_line(text: str, delimiter: str) -> Iterator[Cells]:
    for line in _lines(text):
        cells: Cells = []
        with suppress(csv.Error):
            cells = next(_reader(iter([line.rstrip("\r\n")]), delimiter, strict=False), [])
        yield cells


def _without_spaces_after_quotes(text: str, delimiter: str) -> str:
    """The strict reader refuses them. Whole quoted cells are matched, so none is altered inside."""
    if delimiter == " " or '" ' not in text:
        return text
    return re.sub(rf'(?<![^{re.escape(delimiter)}\r\n])( *"(?:[^"]++|"")*+") *', r"\1", text)
