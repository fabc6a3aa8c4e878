"""What a book's titles, headings and footers say against the way in which a trade was read."""

import re
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from asian_mpdata.conventions.units import LOTS, Unit, parse_unit
from asian_mpdata.desk.schema.notes import Stop
from asian_mpdata.desk.schema.text import (
    PRICE_POINTS,
    SCALE,
    THEIR_VIEW,
    Text,
    differs,
    text_stop,
    units_in,
)
from asian_mpdata.desk.schema.words import THOUSANDS, split_header
from asian_mpdata.desk.trades.checks import asking
from asian_mpdata.desk.trades.reading import Trade
from asian_mpdata.desk.trades.status import asking_status, says_dead, status_of
from asian_mpdata.tables.cells import text_of
from asian_mpdata.tables.headers import words_of
from asian_mpdata.tables.rows import Row

_SELLS = re.compile(r"\b(sold|sells?|sales?|written|short(?![ -]?(dated|term|end)))\b")
_BUYS = re.compile(r"\b(bought|buys?|purchase[sd]?|long(?![ -]?(dated|term|end)))\b")
_PER = {
    "day": re.compile(r"\b(per day|a day|bpd|daily (volumes?|quantit\w+))\b|[a-z] ?/ ?(d|day)\b"),
    "month": re.compile(r"\b(per month|a month|monthly (volumes?|quantit\w+))\b|/ ?month\b"),
}


def side_in(text: str) -> str:
    """Give the one side that some lower-case text speaks of, if it speaks of only one."""
    sells, buys = bool(_SELLS.search(text)), bool(_BUYS.search(text))
    return "" if sells == buys else "sell" if sells else "buy"


def side_of(trade: Trade | None) -> str:
    return "" if trade is None else "sell" if trade.units < 0 else "buy"


class _Said(NamedTuple):
    """What some text speaks of. Each part is empty if it does not."""

    side: str
    their_view: str
    scale: str
    per: str
    other_prices: str


@lru_cache(maxsize=1024)
def _said_in(words: str) -> _Said:
    text = text_of(words.replace("_", " "))
    view, scale, prices = (each.search(text) for each in (THEIR_VIEW, SCALE, PRICE_POINTS))
    per = next((name for name, pattern in _PER.items() if pattern.search(text)), "")
    side = side_in(text if " " in text else " ".join(words_of(words)))
    return _Said(
        side, view[0] if view else "", scale[0] if scale else "", per, prices[0] if prices else ""
    )


def of_status(text: Text, row: Row, is_heading: bool) -> Iterator[Stop]:
    """Doubt a trade under a text that calls it dead. Its own status outranks a general title."""
    is_live = status_of(row) == "live"
    if (is_heading or not is_live) and says_dead(text_of(text.words), is_live):
        stop = Stop("text", text.words, f"{text} may say that the trade does not count.")
        yield asking_status(stop, text.words)


def of_terms(text: Text, row: Row, trade: Trade, is_heading: bool) -> Iterator[Stop]:
    """Doubt a trade under a text that speaks of another side or unit than it was read with."""
    said, side, position = _said_in(text.words), side_of(trade), trade.position
    # A title may speak of sides in general, so a row's own side outranks it.
    is_binding = is_heading or not (row.has("side") or side == "sell")
    if said.their_view:
        cause = f"{text} may give the other party's sides; turn them round into ours."
        yield text_stop(text, cause)
    elif is_binding and said.side not in ("", side):
        stop = text_stop(text, f"{text} speaks of another side; give each row its side.")
        yield stop if is_heading else asking(row, stop, "side", {f"we {said.side}": said.side})
    if said.scale and not position.is_scaled and row.has("quantity"):
        stop = text_stop(text, f"{text} speaks of {said.scale!r}; give each quantity in full.")
        if re.fullmatch(THOUSANDS, said.scale) and "unit" not in row.titles:
            size = f"1000 {position.measure or 'units'}"
            stop = asking(row, stop, "unit", {f"the quantities are in {size}": size})
        yield stop
    if (
        said.per
        and not position.stated[1].per
        and (said.per == "day" or _is_one_long_average(trade))
    ):
        yield text_stop(
            text, f"{text} speaks of each {said.per}; put that into the quantity's header."
        )
    if said.other_prices:
        yield text_stop(text, f"{text} speaks of {said.other_prices}; give prices in full.")
    for unit in (unit for unit in units_in(text.words) if not is_used(unit, row, trade)):
        yield text_stop(text, f"{text} speaks of {unit}; put that into a header or a column.")


def _is_one_long_average(trade: Trade) -> bool:
    span = trade.strip.pieces[0].span
    return span is not None and (span[1] - span[0]).days > 31


def is_used(unit: Unit, row: Row, trade: Trade) -> bool:
    """Whether a unit that some text mentions is the trade's own, or is outranked by its cells."""
    if unit.is_money:
        own = parse_unit(row.shown("price_unit")) or split_header(row.titles.get("strike"))[1]
        used = trade.price_unit.over(Unit(currency=trade.currency))
        return not differs(unit, used) or (own.is_money and not differs(unit, own))
    has_own = row.has("unit") or split_header(row.titles.get("quantity"))[1].measure
    if has_own or not row.has("quantity"):
        return True
    is_other_measure = unit.measure not in ("", trade.position.measure or unit.measure)
    return not (unit.thousands or unit.per == "day" or is_other_measure or unit.measure == LOTS)
