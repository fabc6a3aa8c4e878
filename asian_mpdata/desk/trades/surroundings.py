"""What a sheet says of a row besides the cells that are read: titles, labels and other rows."""

import datetime as dt
import re
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property

from asian_mpdata.conventions.units import LOTS, parse_unit
from asian_mpdata.desk.schema.notes import Doubt, Note, Stop
from asian_mpdata.desk.schema.text import (
    PARTY,
    Text,
    line_of,
    text_stop,
)
from asian_mpdata.desk.schema.trade_types import is_linear
from asian_mpdata.desk.schema.words import (
    EXERCISES,
    MEANS,
    STATUSES,
    parse_instrument,
)
from asian_mpdata.desk.trades.checks import asking
from asian_mpdata.desk.trades.positions import Hints
from asian_mpdata.desk.trades.reading import Trade
from asian_mpdata.desk.trades.sheets import unknown_words
from asian_mpdata.desk.trades.status import asking_status, not_counted
from asian_mpdata.desk.trades.texts import of_status, of_terms
from asian_mpdata.desk.trades.unread_columns import UnreadColumns
from asian_mpdata.tables.cells import Cell, is_date, meaning, text_of
from asian_mpdata.tables.headers import key_of
from asian_mpdata.tables.rows import Row
from asian_mpdata.tables.sheets import Sheet

_ASIAN = re.compile(r"\b(asian|apo|tapo|average|avg)\b")
_STYLES = ("exercise", "kind", "instrument")
# People leave these empty in a row that continues the one above.
_CARRIED_DOWN = ("side", "quantity", "lots", "unit")
# By column: the word that its default is. A sheet that writes it out has no need of empty cells.
_SPELT_DEFAULTS = {"mean": ("arithmetic", MEANS), "exercise": ("european", EXERCISES)}


class Surroundings:
    """The doubts that a sheet's other cells cast on each of its trades.

    `texts` hold for all its rows. Each of the `headings` holds from its row to the next heading.
    """

    def __init__(self, sheet: Sheet, texts: list[Text], headings: list[int]) -> None:
        self._sheet, self._texts, self._headings = sheet, texts, headings
        self._columns, self._filled = UnreadColumns(sheet), dict[str, int]()
        self._heading_texts = [Text(line_of(sheet.grid[n]), f"Row {n}") for n in headings]
        self._unknown = {text for text in self._heading_texts if unknown_words(sheet, text.words)}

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

    @cached_property
    def _currencies(self) -> set[str]:
        cells = self._sheet.distinct(self._sheet.places["currency"])
        return {text_of(cell).upper() for cell in cells}

    def hints(self, number: int, row: Row) -> Hints:
        measures = self._measures.get(row.text("underlying"), set()) - {"", LOTS}
        return Hints("", self._usual, measures)

    def _heading_of(self, number: int) -> list[Text]:
        at = bisect_left(self._headings, number)
        return self._heading_texts[max(at - 1, 0) : at]

    def _stated_status(self, words: str) -> str | None:
        """Give the status that the settings say some words mean, if they do."""
        meant = self._sheet.renames.word("status", words)
        return None if meant is words else meaning(meant, STATUSES)

    def why_not_counted(self, number: int) -> Note | None:
        """Tell of a title, a heading or a remark that the settings say is a dead status."""
        if "status" not in self._sheet.renames.words:
            return None
        texts = [text.words for text in (*self._texts, *self._heading_of(number))]
        texts += self._columns.all_texts(number)
        dead = (words for words in texts if self._stated_status(words) == "cancelled")
        return next(map(not_counted, dead), None)

    def doubts(self, number: int, row: Row, trade: Trade | None, today: dt.date) -> Iterator[Doubt]:
        """Give a row's doubts. It has no trade if it has a fault."""
        yield from self._columns.doubts(number, row, trade, today)
        heading = self._heading_of(number)
        for text in (*self._texts, *heading):
            if not self._stated_status(text.words):
                yield from self._of_status(text, row, text in heading)
            if trade:
                yield from of_terms(text, row, trade, text in heading)
        group = self._sheet.groups.get(self._sheet.places.get("side", -1), "")
        if re.search(rf"\b{PARTY}", text_of(group)):
            cause = f"The side stands under {group!r}; if it is the other party's, turn it round."
            yield text_stop(Text(group, "The header"), cause)
        if trade and (empty := [name for name in row.titles if not row.has(name)]):
            yield from self._of_carried_down(number, row, empty)
            for name in (name for name in empty if self._is_gap(name, row, trade)):
                yield Stop(
                    "blank", name, f"Its {name} is empty, where other rows have one; fill it in."
                )

    def _of_status(self, text: Text, row: Row, is_heading: bool) -> Iterator[Stop]:
        yield from of_status(text, row, is_heading)
        if text in self._unknown:
            cause = f"{text} heads the trade, and is not understood."
            yield asking_status(Stop("text", text.words, cause), text.words)

    @cached_property
    def _asian_columns(self) -> list[str]:
        """The columns in which some rows are called Asian."""
        sheet = self._sheet
        names = (name for name in _STYLES if name in sheet.places)
        return [name for name in names if any(map(_is_asian, sheet.distinct(sheet.places[name])))]

    def with_style(self, row: Row, doubts: list[Doubt]) -> Row:
        """Give an option no average if its row calls it plain, and ask if it may have none."""
        title = row.titles.get("period", "")
        is_contract = key_of(title) == "contractmonth" and "period" not in row.chosen
        if (
            not (self._asian_columns or is_contract)
            or row.has("fixings")
            or row.has("averaging_start")
        ):
            return row
        said = (parse_instrument(row.cells.get(name)) for name in ("kind", "instrument"))
        is_option = not any(each and is_linear(each.kind) for each in said)
        if not is_option or any(_is_asian(row.cells.get(name)) for name in _STYLES):
            return row
        if (
            "exercise" in self._asian_columns
            and meaning(row.cells["exercise"], EXERCISES) == "european"
        ):
            return row.with_cells(fixings="none")
        why = "other rows are called Asian" if self._asian_columns else f"{title!r} gives its month"
        stop = Stop("meaning", "average", f"It could be on an average or on one future, as {why}.")
        if not self._asian_columns:
            stop = stop.offering("all are on averages", "columns", title, "period")
            doubts.append(asking(row, stop, "fixings", {"all are on futures": "none"}))
        else:
            cause = f"{stop.cause[:-1]}; add a column fixings, with none for an option on a future."
            stop = Stop("meaning", "average", cause)
            doubts.append(asking(row, stop, "fixings", {"all are on averages": "daily"}))
        return row

    def _of_carried_down(self, number: int, row: Row, empty: list[str]) -> Iterator[Doubt]:
        sheet = self._sheet
        if "id" in row.cells and (at := bisect_left(sheet.body, number)):
            above = sheet.body[at - 1]
            lacking = [name for name in _CARRIED_DOWN if name in empty and sheet.text(above, name)]
            earlier = text_of(sheet.text(above, "id"))
            if lacking and earlier and row.text("id") in ("", earlier):
                cause = f"Its {lacking[0]} is empty, and may be that of the row above; fill it in."
                yield Stop("blank", lacking[0], cause)

    def _is_gap(self, name: str, row: Row, trade: Trade) -> bool:
        """Whether an empty cell is a rare one, in a column whose default changes this trade."""
        is_dated, is_listed = (
            not (row.has("period") or trade.strip.contracts),
            bool(trade.quoted.listing.product.calendar),
        )
        is_discrete = trade.fixings[0] is not None
        matters = {
            "currency": name == "currency" and self._currencies != {trade.currency},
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
