"""Which of today's rows is the same trade as one of an earlier day."""

import hashlib
from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from typing import NamedTuple, TypeVar

from asian_mpdata.desk.trades.entries import Entry
from asian_mpdata.tables.cells import Cell, readings, text_of

#: By step of the P&L: a row's own cells that are market data, and so no change to the trade.
OWN_QUOTES = {
    "time": ("average_so_far",),
    "prices": ("spot", "forward", "dividend_yield"),
    "vols": ("vol", "normal_vol"),
    "rates": ("rate",),
}
# These are filled in or changed in a trade's life, and it is still the same trade.
_NO_TERMS = frozenset(
    "id status unwind_date unwind_amount premium premium_amount premium_price premium_date "
    "premium_currency".split()
).union(*OWN_QUOTES.values())


class Keys(NamedTuple):
    """What a trade is known by. Kept days store these."""

    #: Empty if the book has none.
    id: str
    underlying: str
    #: A digest of its terms, and one of those with its premium.
    terms: str
    deal: str


def plain(cell: Cell) -> Hashable:
    """Equal for one number or date, whether it is from text, a workbook or a frame."""
    return max(readings(cell).values(), default=text_of(cell).removesuffix(" 00:00:00"))


def keys_of(entry: Entry) -> Keys:
    sheet, number = entry

    def digest(names: Iterable[str], start: str = "") -> str:
        cells = ((name, sheet.cell(number, name)) for name in sorted(names))
        text = repr([start, *((name, plain(cell)) for name, cell in cells if text_of(cell))])
        return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:16]

    terms = digest(sheet.places.keys() - _NO_TERMS)
    names = (text_of(entry.text(name)) for name in ("id", "underlying"))
    return Keys._make([*names, terms, digest(("premium_amount", "premium_price"), terms)])


_New = TypeVar("_New")
_Old = TypeVar("_Old")


def paired(
    new: Mapping[_New, Keys], old: Mapping[_Old, Keys], over: Collection[_Old]
) -> dict[_New, _Old]:
    """Give each new row the old one that it is, if any. The trades in `over` pay nothing more."""
    found: dict[_New, _Old] = {}

    def free() -> dict[_Old, Keys]:
        taken = set(found.values())
        return {name: keys for name, keys in old.items() if name not in taken}

    def match(way: Sequence[str], rows: Iterable[_New]) -> None:
        waiting = defaultdict(list)
        for name, keys in reversed(free().items()):
            waiting[_key(keys, way)].append(name)
        for row in rows:
            if row not in found and (names := waiting[_key(new[row], way)]):
                found[row] = names.pop()

    named = [row for row, keys in new.items() if keys.id]
    match(("id", "deal"), new)
    match(("id", "terms"), new)
    # Some books number their rows anew. An id has then gone to another trade, unless it is amended.
    deals = {keys.deal for row, keys in new.items() if row not in found}
    amended = {x.id for name, x in free().items() if name not in over and x.deal not in deals}
    match(("deal",), (row for row, keys in new.items() if keys.id not in amended))
    match(("id", "underlying"), named)
    match(("id",), named)
    match(("deal",), new)
    return found


def _key(keys: Keys, names: Iterable[str]) -> Hashable:
    return tuple(getattr(keys, name) for name in names)
