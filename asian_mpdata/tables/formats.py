"""From a file to its grids of cells. The content decides the format, not the name."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from asian_mpdata.errors import InputError
from asian_mpdata.tables.decoding import decode
from asian_mpdata.tables.delimited import read_delimited
from asian_mpdata.tables.grid import HEADER_ROWS, Grid, Score

MAX_BYTES = 100 * 2**20
#: The memory that reading takes at most, in sizes of a text file or of a workbook.
_MEMORY_FOR_TEXT, _MEMORY_FOR_WORKBOOK = 5, 30
#: The lowest score of something that is a table at all.
LEAST_SCORE = 2


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Put the file's name before whatever goes wrong in reading it."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}); check the name.") from None
    except MemoryError:
        times = _MEMORY_FOR_WORKBOOK if path.suffix.lower() == ".xlsx" else _MEMORY_FOR_TEXT
        raise InputError(
            f"{path}: there is not enough memory to read it. It needs up to "
            f"{(times * path.stat().st_size >> 20) + 1} MiB; split it, or free that much."
        ) from None


def read_grid(path: Path, score: Score, mend_quotes: bool = False) -> Grid:
    """The text's grid, or that of the visible sheet which scores best."""
    return read_grids(path, score, mend_quotes, only_best=True)[0]


def read_grids(
    path: Path, score: Score, mend_quotes: bool = False, only_best: bool = False
) -> list[Grid]:
    """The text's grid, or that of each visible sheet."""
    if path.stat().st_size > MAX_BYTES:
        raise _too_large()
    with path.open("rb") as file:
        # A pipe has no size, and asking for the limit at once would reserve that much.
        data = file.read() if path.is_file() else file.read(MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise _too_large()
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("it is an old or encrypted workbook; save it as plain xlsx or as CSV.")
    if data.startswith(b"PK\x03\x04"):
        return _sheets(data, score, only_best)
    text, encoding = decode(data)
    del data
    if text[:200].lstrip().lower().startswith(("<?xml", "<html", "<!doctype", "<table")):
        raise InputError("it is a web page or XML; open it, and save it as xlsx or as CSV.")
    return [read_delimited(text, encoding, score, mend_quotes)]


def _too_large() -> InputError:
    return InputError(f"it is over the limit of {MAX_BYTES >> 20} MiB; split it.")


def _sheets(data: bytes, score: Score, only_best: bool) -> list[Grid]:
    from asian_mpdata.tables.workbook import Workbook  # Slow to import, and most books are CSV.

    book = Workbook(data)
    fits = {title: score(book.top(title, HEADER_ROWS)) for title in book.visible}
    best = max(fits.values(), default=0)
    if best < LEAST_SCORE and book.hidden:
        raise InputError(
            f"no visible sheet has a header, and the hidden {_listed(book.hidden)} go unread; "
            "unhide the one to read."
        )
    chosen = [title for title, fit in fits.items() if fit == best or not only_best]
    if not chosen:
        raise InputError("it has no worksheet; save the table as one.")
    if only_best and len(chosen) > 1 and best >= LEAST_SCORE:
        raise InputError(f"the sheets {chosen} all have a header; keep one in each file.")
    chosen = chosen[:1] if only_best else chosen
    grids = [book.grid(title) for title in chosen]
    if others := [title for title in book.visible if title not in chosen]:
        grids[0].remarks.append(f"other sheets not read: {_listed(others)}")
    if book.hidden:
        grids[0].remarks.append(f"hidden sheets not read: {_listed(book.hidden)}")
    return grids


def _listed(titles: list[str]) -> str:
    return ", ".join(map(repr, titles))
