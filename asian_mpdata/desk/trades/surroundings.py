"""What a sheet says of a row besides the cells that are read: titles, labels and other rows."""

import re
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property, lru_cache

from asian_mpdata.conventions.units import LOTS, Unit, parse_unit
from asian_mpdata.desk.schema.book import RESULTS
from asian_mpdata.desk.schema.notes import Note, Setting, ignorable
from asian_mpdata.desk.schema.text import PARTY, Text, differs, line_of, stated_units, units_in
from asian_mpdata.desk.schema.trade_types import is_linear
from asian_mpdata.desk.schema.unread import Unread
from asian_mpdata.desk.schema.words import EXERCISES, MEANS, SIDES, STATUSES, split_header
from asian_mpdata.desk.trades.positions import Hints
from asian_mpdata.desk.trades.reading import Trade
from asian_mpdata.tables.cells import Cell, is_date, meaning, text_of
from asian_mpdata.tables.headers import key_of
from asian_mpdata.tables.raw import cell_at
from asian_mpdata.tables.rows import Row
from asian_mpdata.tables.sheets import Sheet

#: Words for trades that do not count, wherever they stand in a text.
NOT_LIVE = re.compile(
    r"\b(cancel+(ed|ation)|cxld?|void(ed)?|terminated|unwound|novated|deleted|rejected|"
    r"superseded|closed[ -]out|proposed|indicative (trades?|deals?)|^indicative$|"
    r"pending|unconfirmed|hypothetical|what[ -]?if|"
    r"simulated|dummy|duplicate|do not \w+|not (yet )?(done|traded|executed|booked|live))\b"
)
_SELLS = re.compile(r"\b(sold|sells?|sales?|written|short(?![ -]?(dated|term|end)))\b")
_BUYS = re.compile(r"\b(bought|buys?|purchase[sd]?|long(?![ -]?(dated|term|end)))\b")
_ASIAN = re.compile(r"\b(asian|apo|tapo|average|avg)\b")
_STYLES = ("exercise", "kind", "instrument")
# People leave these empty in a row that continues the one above.
_CARRIED_DOWN = ("side", "quantity", "lots", "unit")
# By column: the word that its default is. A sheet that writes it out has no need of empty cells.
_SPELT_DEFAULTS = {"mean": ("arithmetic", MEANS), "exercise": ("european", EXERCISES)}


def side_in(text: str) -> str:
    """Give the one side that some lower-case text speaks of, if it speaks of only one."""
    sells, buys = bool(_SELLS.search(text)), bool(_BUYS.search(text))
    return "" if sells == buys else "sell" if sells else "buy"


@lru_cache(maxsize=4096)
def _said_by_label(cell: str) -> tuple[str, bool, bool]:
    """Give the side in a label's cell, whether that is all of it, and whether it says more."""
    text = text_of(cell)
    whole = meaning(text, SIDES) if len(text) > 1 else None
    is_dead = meaning(text, STATUSES) == "cancelled" or NOT_LIVE.search(text)
    return whole or side_in(text), bool(whole), bool(is_dead or stated_units(cell))


class Surroundings:
    """The doubts that a sheet's other cells cast on each of its trades.

    `texts` hold for all its rows. Each of the `headings` holds from its row to the next heading.
    """

    def __init__(self, sheet: Sheet, texts: list[Text], headings: list[int]) -> None:
        self._sheet, self._texts, self._headings = sheet, texts, headings
        self.unread = Unread(sheet)
        self._filled: dict[str, int] = {}
        results = set(map(key_of, RESULTS)) - {"sheet"}
        self._labels = {
            at: title
            for at, title in self.unread.labels.items()
            if title and key_of(re.sub("^(input_)+", "", title)) not in results
        }

    def _count(self, name: str) -> int:
        """Give the number of rows that fill a column."""
        if name not in self._filled:
            sheet = self._sheet
            numbers = sheet.body if name in sheet.places else ()
            self._filled[name] = sum(bool(sheet.text(number, name)) for number in numbers)
        return self._filled[name]

    @cached_property
    def _measures(self) -> dict[str, set[str]]:
        """Give the measures in which each underlying's quantities are."""
        sheet, found = self._sheet, defaultdict(set)
        for number in sheet.body if "unit" in sheet.places else ():
            unit = parse_unit(sheet.text(number, "unit"))
            if unit and not unit.is_money:
                found[text_of(sheet.cell(number, "underlying"))].add(unit.measure)
        return found

    @cached_property
    def _usual(self) -> set[str]:
        size = self._count("quantity") or self._count("lots")
        stated = {"side": self._count("side"), "size": size, "unit": self._measures}
        return {name for name, count in {**stated, "per": self._count("per")}.items() if count}

    def hints(self, number: int, row: Row) -> Hints:
        measures = self._measures.get(row.text("underlying"), set()) - {"", LOTS}
        unread = self.unread
        return Hints("", unread.has_size(number), unread.has_side(number), self._usual, measures)

    def doubts(self, number: int, row: Row, trade: Trade) -> Iterator[Note]:
        side = "" if trade.units is None else "sell" if trade.units < 0 else "buy"
        yield from self._of_labels(number, row, side)
        yield from self._of_texts(number, row, trade, side)
        yield from self._of_style(row, trade)
        if empty := [name for name in row.titles if not row.has(name)]:
            yield from self._of_carried_down(number, row, empty)
            for name in (name for name in empty if self._is_gap(name, row, trade)):
                cause = f"Its {name} is empty, where other rows have one, so it takes the default."
                yield Note("blank", name, f"{cause[:-1]}; fill it in.")

    def _of_labels(self, number: int, row: Row, side: str) -> Iterator[Note]:
        """A label cannot change a value, unless its cell holds a side, a status or a unit."""
        cells = self._sheet.grid[number] if self._labels else []
        for place, title in self._labels.items():
            if not isinstance(cell := cell_at(cells, place), str) or cell.isdigit():
                continue
            said, is_whole, says_more = _said_by_label(cell)
            is_stated = row.has("side") or side == "sell"
            # Under a header such as Client, even a side that agrees may be the other party's.
            is_theirs = is_whole and not is_stated and key_of(title) != "sheet"
            is_other = side and said not in ("", side) and (is_whole or not is_stated)
            if says_more or is_theirs or is_other:
                what = "may change the trade" if says_more else "may be a side"
                cause = f"{title!r} ({cell.strip()[:40]}) {what}, but is not read."
                yield ignorable(title, cause)

    def _of_texts(self, number: int, row: Row, trade: Trade, side: str) -> Iterator[Note]:
        texts, at = self._texts, bisect_left(self._headings, number)
        if at:
            heading = self._headings[at - 1]
            texts = [*texts, Text(line_of(self._sheet.grid[heading]), f"Row {heading}")]
        for text in texts:
            # A title may speak of sides in general, so a row's own side outranks it.
            is_binding = (at and text is texts[-1]) or not (row.has("side") or side == "sell")
            if is_binding and side and side_in(text_of(text.words)) not in ("", side):
                cause = f"{text} is not read, but speaks of another side; add a column side."
                yield Note("text", "side", cause)
            if words := NOT_LIVE.search(text_of(text.words)):
                cause = f"{text} is not read, and the trade is counted; give it a status."
                yield Note("text", words[0], cause)
            for unit in (u for u in units_in(text.words) if not _is_used(u, row, trade)):
                cause = (
                    f"{text} speaks of {unit}, which is not used; put it in a header or a column."
                )
                yield Note("text", str(unit), cause)
        group = self._sheet.groups.get(self._sheet.places.get("side", -1), "")
        if party := re.search(rf"\b{PARTY}", text_of(group)):
            cause = f"The side stands under {group!r}, and is taken as the desk's own; check it."
            yield Note("text", party[0], cause)

    @cached_property
    def _has_asians(self) -> bool:
        sheet = self._sheet
        places = (sheet.places[name] for name in _STYLES if name in sheet.places)
        return any(_is_asian(cell) for place in places for cell in sheet.distinct(place))

    def _of_style(self, row: Row, trade: Trade) -> Iterator[Note]:
        """Note an option that may be on a future, and not on an average."""
        title = row.titles.get("period", "")
        is_contract = key_of(title) == "contractmonth" and "period" not in row.chosen
        if is_linear(trade.kind) or trade.strip.contracts or not (self._has_asians or is_contract):
            return
        if not any(_is_asian(row.cells.get(name)) for name in _STYLES):
            why = (
                "other rows are called Asian" if self._has_asians else f"{title!r} gives its month"
            )
            cause = f"It is valued on an average, but may be a plain option on a future, as {why}."
            choice = None if self._has_asians else Setting("columns", title, "period")
            yield Note("meaning", "average", cause, choice)

    def _of_carried_down(self, number: int, row: Row, empty: list[str]) -> Iterator[Note]:
        sheet = self._sheet
        if "id" in row.cells and (at := bisect_left(sheet.body, number)):
            above = sheet.body[at - 1]
            lacking = [name for name in _CARRIED_DOWN if name in empty and sheet.text(above, name)]
            earlier = text_of(sheet.text(above, "id"))
            if lacking and earlier and row.text("id") in ("", earlier):
                cause = (
                    f"Its {lacking[0]} is empty, and is not taken from the row above; fill it in."
                )
                yield Note("blank", lacking[0], cause)

    def _is_gap(self, name: str, row: Row, trade: Trade) -> bool:
        """Whether an empty cell is a rare one, in a column whose default changes this trade."""
        is_dated, is_listed = (
            not (row.has("period") or trade.strip.contracts),
            bool(trade.quoted.listing.product.calendar),
        )
        is_discrete = trade.fixings[0] is not None
        matters = {
            "currency": True,
            "calendar": is_discrete and not is_listed,
            "fixings": is_dated and not is_discrete and is_date(row.cells.get("expiry")),
            "averaging_start": is_dated and is_discrete and is_date(row.cells.get("expiry")),
            "settles": is_dated and row.has("averaging_end") and _is_long(trade),
            "lot_size": row.has("lots") and not row.has("quantity"),
            "dividend_yield": row.has("spot"),
        }
        if not (matters.get(name) or (name in _SPELT_DEFAULTS and not is_linear(trade.kind))):
            return False
        if name in _SPELT_DEFAULTS:
            usual, words = _SPELT_DEFAULTS[name]
            cells = self._sheet.distinct(self._sheet.places[name])
            if not any(meaning(cell, words) == usual for cell in cells):
                return False
        return 3 * self._count(name) >= 2 * len(self._sheet.body)


def _is_long(trade: Trade) -> bool:
    span = trade.strip.pieces[0].span
    return span is not None and span[0].replace(day=1) != span[1].replace(day=1)


def _is_asian(cell: Cell) -> bool:
    return bool(_ASIAN.search(text_of(cell)))


def _is_used(unit: Unit, row: Row, trade: Trade) -> bool:
    """Whether a unit that some text mentions is the trade's own, or is outranked by its cells."""
    if unit.is_money:
        own = parse_unit(row.shown("price_unit")) or split_header(row.titles.get("strike"))[1]
        used = trade.price_unit.over(Unit(currency=trade.currency))
        return not differs(unit, used) or (own.is_money and not differs(unit, own))
    stated = trade.position.stated
    has_own = row.has("unit") or split_header(row.titles.get("quantity"))[1].measure
    if stated is None or has_own or not row.has("quantity"):
        return True
    return (
        not (unit.thousands or unit.per == "day")
        and unit.measure in ("", trade.position.measure or unit.measure)
        and unit.measure != LOTS
    )
