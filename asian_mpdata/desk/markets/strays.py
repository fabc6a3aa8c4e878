"""Quotes that a slip in their name has kept out of a market, which would close over the gap."""

import math
from collections.abc import Iterator
from difflib import SequenceMatcher

from asian_mpdata.desk.markets.assembly import ALWAYS, Caveat, roll_shift
from asian_mpdata.desk.markets.quotes import MarketFiles, Quote
from asian_mpdata.tables.cells import text_of
from asian_mpdata.tables.headers import key_of

# A name with quotes at more expiries than this is taken to be meant.
_MOST_STRAY_EXPIRIES = 2
# One wrong letter in three.
_LEAST_LIKENESS = 0.65


def strays(files: MarketFiles, name: str, *columns: str) -> Iterator[Caveat]:
    """A doubt for each quote that `name` lacks, under no name or one that looks like a slip."""
    key = text_of(name)
    for column in columns:
        own = files.of(column, name)
        if not own and column != "dividend_yield":  # Only a yield may be absent in silence.
            continue
        held = {_point(quote) for quote in own}
        for other, quotes in files.quotes[column].items():
            if other != key and _is_a_slip(files, column, other, name):
                missing = (q for q in quotes if q.value is not None and _point(q) not in held)
                for quote in {quote.place: quote for quote in missing}.values():
                    under = f"is under {files.names.get(other, other.upper())!r}"
                    doubt = (
                        f"{quote.place} {under if other else 'has no name'}, so its {column} is "
                        f"not used; if it is of {name}, name it so."
                    )
                    yield Caveat(column, _span(quote, own, column), doubt, stops=False)


def _point(quote: Quote) -> tuple[float | None, str, float]:
    return quote.time, quote.axis, quote.at


def _is_a_slip(files: MarketFiles, column: str, other: str, name: str) -> bool:
    if column != "rate":
        if not other:
            return True
        if any(other in by_name for kind, by_name in files.quotes.items() if kind != column):
            return False
    expiries, own = (len({q.time for q in files.of(column, each)}) for each in (other, name))
    if expiries > _MOST_STRAY_EXPIRIES or 0 < own <= expiries:
        return False
    first, second = key_of(other), key_of(name)
    has_its_letters = second in first or sorted(first) == sorted(second)
    if column == "rate":  # Real currencies differ by a letter, and one with no name serves all.
        return has_its_letters or not other
    return has_its_letters or SequenceMatcher(None, first, second).ratio() >= _LEAST_LIKENESS


def _span(quote: Quote, own: list[Quote], column: str) -> tuple[float, float]:
    """A future serves until it expires. Any other quote bends its curve from the one before."""
    if quote.time is None:
        return ALWAYS
    earlier = [each.time for each in own if each.time is not None and each.time < quote.time]
    start = max(earlier, default=-1.0)
    if column != "future":
        return start, math.inf
    shift = roll_shift(own)
    return start + shift, quote.time + shift
