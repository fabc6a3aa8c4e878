"""Rows with one id, which may be the legs of one deal, or one trade that is in the book twice."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator

from asian_mpdata.desk.schema.trade_types import STRIKES
from asian_mpdata.desk.schema.words import STATUSES
from asian_mpdata.desk.trades.entries import Entry
from asian_mpdata.tables.cells import meaning, text_of
from asian_mpdata.tables.headers import words_of
from asian_mpdata.tables.raw import cell_at

# Two rows with one id are legs of one deal, unless these agree too.
_SAME_LEG = (
    *("underlying", "second_underlying", "kind", "instrument"),
    *("period", "year", "contract", "expiry", "averaging_start"),
)
_VERSIONS = {"version", "revision", "ver", "rev"}


def versions(entries: Iterable[Entry], counts: Callable[[Entry], bool]) -> dict[Entry, list[Entry]]:
    """Give for each row the other rows that may be versions of the same trade, if there are any."""
    by_id, found = defaultdict(list), defaultdict[Entry, list[Entry]](list)
    for entry in entries:
        if name := text_of(entry.text("id")):
            by_id[name].append(entry)
    for shared in (rows for rows in by_id.values() if rows[1:]):
        for entry, other in _pairs(list(filter(counts, shared))):
            found[entry].append(other)
    return found


def _pairs(rows: list[Entry]) -> Iterator[tuple[Entry, Entry]]:
    """Pair each row with its last version, and each last version with an earlier one."""
    for key in _terms, _leg_and_side:
        groups = defaultdict(list)
        for entry in rows:
            groups[key(entry)].append(entry)
        for *earlier, last in (group for group in groups.values() if group[1:]):
            yield from ((entry, last) for entry in earlier)
            yield last, earlier[0]
    if older := [entry for entry in rows if _version(entry) != _version(rows[-1])]:
        yield from ((entry, rows[-1]) for entry in older)
        yield from ((entry, older[0]) for entry in rows if entry not in older)
    # One leg of a deal may have expired before another, but otherwise its legs share a status.
    live = [
        x for x in rows if x.text("status") and meaning(x.text("status"), STATUSES) != "expired"
    ]
    latest = [x for x in live if _texts(x, ["status"]) == _texts(live[-1], ["status"])]
    if older := [entry for entry in live if entry not in latest]:
        yield from ((entry, latest[-1]) for entry in older)
        yield from ((entry, older[0]) for entry in latest if entry.number > older[0].number)


def _texts(entry: Entry, names: Iterable[str]) -> tuple[str, ...]:
    return tuple(text_of(entry.text(name)) for name in names)


def _version(entry: Entry) -> list[str]:
    """Give a row's cells under headers such as Version. The legs of one deal share these."""
    sheet = entry.sheet
    places = (at for at, title in sheet.unread.items() if _VERSIONS & {*words_of(title)})
    return [text_of(cell_at(sheet.cells(entry.number), at)) for at in places]


def _terms(entry: Entry) -> Hashable:
    return _texts(entry, (*_SAME_LEG, *STRIKES))


def _leg_and_side(entry: Entry) -> Hashable:
    is_negative = (entry.text("quantity") or entry.text("lots")).startswith("-")
    return _texts(entry, (*_SAME_LEG, "side")), is_negative
