"""What differs between two days' books and histories."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from asian_mpdata.desk.history.series import Correction
from asian_mpdata.desk.jobs.pairing import plain
from asian_mpdata.desk.trades.entries import Entry
from asian_mpdata.tables.cells import Cell, text_of
from asian_mpdata.tables.headers import key_of
from asian_mpdata.tables.raw import column_letter


class Edit(NamedTuple):
    """A trade that was added or removed, or a cell or a past fixing that was changed."""

    #: "added", "removed", "cell" or "fixing".
    change: str
    #: The trade's, or the underlying of a fixing.
    id: str
    #: The cell's header, or the fixing's date.
    column: str
    old: Cell
    new: Cell


def of_trade(name: str, old: Entry | None, new: Entry | None) -> Iterator[Edit]:
    before, after = _cells(old), _cells(new)
    if not (old and new):
        yield Edit("added" if new else "removed", name, "", _line(before), _line(after))
        return
    for key, (title, _) in (before | after).items():
        (_, was), (_, now) = (cells.get(key, ("", None)) for cells in (before, after))
        if was != now and plain(was) != plain(now):
            yield Edit("cell", name, title, was, now)


def of_fixings(corrections: Iterable[Correction]) -> Iterator[Edit]:
    for underlying, nearby, day, old, new in corrections:
        yield Edit("fixing", f"{underlying}{nearby if nearby > 1 else ''}", str(day), old, new)


def _cells(entry: Entry | None) -> dict[str, tuple[str, Cell]]:
    """Give a row's filled cells with their headers, by the columns that those stand for."""
    if entry is None:
        return {}
    sheet, found = entry.sheet, {}
    names = {place: name for name, place in sheet.places.items()}
    for at, (header, cell) in enumerate(zip(sheet.header, sheet.cells(entry.number), strict=False)):
        title = str(header or "").strip() or column_letter(at)
        if text_of(cell):
            found[names.get(at) or key_of(title) or title] = title, cell
    return found


def _line(cells: dict[str, tuple[str, Cell]]) -> str:
    return "; ".join(f"{title}: {cell}" for title, cell in cells.values())
