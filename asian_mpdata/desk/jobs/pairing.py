"""Which of today's rows is the same trade as one of an earlier day."""

import hashlib
from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable, Mapping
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
    #: A digest of its terms.
    terms: str


def plain(cell: Cell) -> Hashable:
    """Equal for one number or date, whether it is from text, a workbook or a frame."""
    return max(readings(cell).values(), default=text_of(cell).removesuffix(" 00:00:00"))


def keys_of(entry: Entry) -> Keys:
    sheet, number = entry
    cells = ((name, sheet.cell(number, name)) for name in sorted(sheet.places.keys() - _NO_TERMS))
    terms = repr([(name, plain(cell)) for name, cell in cells if text_of(cell)])
    digest = hashlib.sha256(terms.encode(errors="replace")).hexdigest()[:16]
    return Keys(text_of(entry.text("id")), text_of(entry.text("underlying")), digest)


_New = TypeVar("_New")
_Old = TypeVar("_Old")
# From the surest to the least sure. The last finds a trade whose id is mistyped or absent.
_WAYS = (("id", "terms"), ("id", "underlying"), ("id",), ("terms",))


def paired(
    new: Mapping[_New, Keys], old: Mapping[_Old, Keys], retired: Collection[_Old] = ()
) -> dict[_New, _Old]:
    """Give each new row the old one that it is, if any.

    The id of a `retired` trade may have gone to another since, so its terms must agree too.
    """
    found: dict[_New, _Old] = {}
    for way in _WAYS:
        taken, waiting = set(found.values()), defaultdict(list)
        free = {name: keys for name, keys in reversed([*old.items()]) if name not in taken}
        for name, keys in free.items():
            if name not in retired or way == _WAYS[0] or (not keys.id and way == _WAYS[-1]):
                waiting[_key(keys, way)].append(name)
        for row, keys in new.items():
            if row not in found and (keys.id or "id" not in way) and waiting[_key(keys, way)]:
                found[row] = waiting[_key(keys, way)].pop()
    return found


def _key(keys: Keys, names: Iterable[str]) -> Hashable:
    return tuple(getattr(keys, name) for name in names)
