"""A book's columns that are not read. A cell in one stops its trade if it could be a term of it."""

import datetime as dt
import math
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

from asian_mpdata.conventions.periods import Span, day_of, parse_period
from asian_mpdata.desk.schema.book import RESULTS
from asian_mpdata.desk.schema.notes import Doubt, Stop, column_note, column_stop
from asian_mpdata.desk.schema.text import PARTY, SCALE, stated_units, units_in
from asian_mpdata.desk.schema.unread import Unread, UnreadColumn
from asian_mpdata.desk.schema.words import SIDES, STATUSES, YES_OR_NO
from asian_mpdata.desk.trades.read_back import notional
from asian_mpdata.desk.trades.reading import Trade
from asian_mpdata.desk.trades.status import asking_status, says_dead, status_of
from asian_mpdata.desk.trades.texts import is_used, side_in, side_of
from asian_mpdata.tables.cells import Cell, is_date, meaning, readings, text_of
from asian_mpdata.tables.headers import key_of, words_of
from asian_mpdata.tables.raw import cell_at
from asian_mpdata.tables.rows import Row
from asian_mpdata.tables.sheets import Sheet

#: A header with one of these words is a label, unless it also has a word of `_MAIN_TERMS`.
_LABELS = frozenset(
    "comment comments note notes remark remarks memo description narrative bemerkung kommentar "
    "commentaire commentaires comentario comentarios observaciones opmerking "
    "premium fee fees commission brokerage mtm pnl npv pv fair market current budget fiscal fy "
    "credit collateral accounting confirmation confirm confirmed created entered modified updated "
    "approved booked booking timestamp version".split()
)
#: So is one with one of these, unless it also has a word of `_TERMS`.
_REFERENCES = frozenset(
    "ref reference id code no nr num number key account acct ledger gl centre center name rating "
    "value delta gamma vega theta rho exposure result profit loss gain trader user phone".split()
)
#: A whole number under one of these alone is the trade's number in some system.
_NUMBERED = frozenset("transaction trade deal ticket order document record line row".split())
_MAIN_TERMS = frozenset("strike barrier volume quantity qty lots side direction".split())
_SIDE_WORDS = frozenset("side direction buy sell".split())
_PARTIES_BY_SIDE = frozenset(
    "buyer seller payer receiver fixedpayer floatingpayer holder writer".split()
)
_LIVE_WORDS = frozenset("active live valid include included enabled".split())
#: A header with one of these speaks of a side, a status, a unit, a barrier or a schedule.
_TERMS = frozenset(
    "status cancelled canceled terminated void deleted uom ccy currency barrier knock knockout "
    "knockin ko ki trigger frequency schedule averaging average fixing fixings pricing calendar "
    "exercise style payoff payout period tenor expiry maturity settlement lag strike cap floor "
    "price rate lots quantity volume leverage participation multiplier guaranteed extendible "
    "extendable callable cancellable".split()
).union(_SIDE_WORDS, _LIVE_WORDS)
_SIZES = frozenset(
    "notional nominal principal amount amt size volume quantity qty barrels bbl bbls tonnes".split()
)
# These cells say only what is priced anyway.
_AS_PRICED = frozenset(
    "asian,apo,cash,cash settled,financial,physical,average,average price,arithmetic,european,"
    "otc,standard".split(",")
)
_BARRIER = r"knock(ed)?[ -]?(out|in)|barrier|(up|down)[ -]?(and|&)[ -]?(out|in)|k[oi] (at|@)"
_OF_A_BARRIER = re.compile(rf"\b({_BARRIER})\b")
_OF_A_PAYOFF = re.compile(
    rf"\b({_BARRIER}|^k[oi]$|^american$|bermudan|geometric|digital|binary|lookback|quanto|"
    r"extend[ai]ble|callable|cancell?able|swaption|^vanilla$|^(weekly|monthly|quarterly)$)(?!\w)"
)
_AMOUNT = re.compile(r"(t ?\+|[a-z]{3} )?[-+(]?[$€£]? ?\d[\d.,' ]*\)? ?(%|[a-z$€£/ ]{0,16})")
_LAG = re.compile(r"t ?\+ ?\d+|\d+ ?(bd|business days?)")
# The columns of words that change a value.
_OF_WORDS = ("mean", "exercise", "fixings", "calendar", "settles", "unit", "barrier_type")
_ROUNDING = 0.005


class _Label(NamedTuple):
    """What a label's cell says."""

    side: str
    #: Whether that side is the whole cell.
    is_side: bool
    has_unit: bool
    has_barrier: bool


@lru_cache(maxsize=4096)
def _said_by_label(cell: str) -> _Label:
    text = text_of(cell)
    whole = meaning(text, SIDES) if len(text) > 1 else None
    has_barrier = bool(_OF_A_BARRIER.search(text))
    return _Label(whole or side_in(text), bool(whole), bool(stated_units(cell)), has_barrier)


@lru_cache(maxsize=1024)
def _is_label(header: str) -> bool:
    words = {*words_of(header)}
    is_reference = words & _REFERENCES and not words & _TERMS and "date" not in words
    return bool(is_reference or (words & _LABELS and not words & _MAIN_TERMS))


class UnreadColumns:
    """The doubts that a sheet's unread columns cast on each of its rows."""

    def __init__(self, sheet: Sheet) -> None:
        self._sheet, self._unread = sheet, Unread(sheet, is_label=_is_label)
        results = set(map(key_of, RESULTS)) - {"sheet"}
        self._labels = {
            at: title
            for at, title in self._unread.labels.items()
            if title and key_of(re.sub("^(input_)+", "", title)) not in results
        }

    def all_texts(self, number: int) -> list[str]:
        """Give all that a row has in its labels and its unknown columns."""
        unknown = (str(cell).strip() for _, cell in self._unread.filled(number))
        return [*(text for _, text in self._of_labels(number)), *unknown]

    def _of_labels(self, number: int) -> Iterator[tuple[str, str]]:
        """Give the title and the text of each label that a row fills."""
        cells = self._sheet.grid[number] if self._labels else []
        for place, title in self._labels.items():
            if isinstance(cell := cell_at(cells, place), str) and cell and not cell.isdigit():
                yield title, cell.strip()

    def doubts(self, number: int, row: Row, trade: Trade | None, today: dt.date) -> Iterator[Doubt]:
        """Give a row's doubts. It has no trade if it has a fault."""
        yield from self._unread.of_formats(number)
        for title, text in self._of_labels(number):
            yield from self._of_label(title, text, row, trade)
        for column, cell in self._unread.filled(number):
            if not (trade and _agrees(column, cell, row, trade, today)):
                yield from self._of_unknown(column, cell, row, trade)

    def _of_status(self, start: str, title: str, text: str, row: Row) -> Iterator[Stop]:
        is_dead = meaning(text, STATUSES) == "cancelled" and status_of(row) != "live"
        is_dead |= says_dead(text_of(text), status_of(row) == "live")
        if is_dead and self._sheet.renames.word("status", text) is text:
            stop = Stop("status", f"under {title} {text}", f"{start} may say that it is dead.")
            yield asking_status(stop, text)

    def _of_label(self, title: str, text: str, row: Row, trade: Trade | None) -> Iterator[Stop]:
        """A label changes nothing, unless its cell holds a status, a side, a unit or a barrier."""
        said, start = _said_by_label(text), f"{title!r} ({text[:40]})"
        yield from self._of_status(start, title, text, row)
        side = side_of(trade)
        is_stated = row.has("side") or side == "sell"
        is_party = re.search(rf"\b{PARTY}", text_of(title))
        is_only_side = said.is_side and not is_stated and key_of(title) != "sheet"
        # Under a header such as Client, the other side is what one expects.
        counts = not is_stated or (said.is_side and not is_party)
        if is_only_side or (counts and side and said.side not in ("", side)):
            yield _of_side(start, title)
        has_no_barrier = trade and not (trade.barrier or trade.path)
        if said.has_unit or (said.has_barrier and has_no_barrier):
            yield column_stop(title, f"{start} may change the trade; put that into its columns.")

    def _of_unknown(
        self, column: UnreadColumn, cell: Cell, row: Row, trade: Trade | None
    ) -> Iterator[Doubt]:
        text, start, title = text_of(cell), column.with_cell(cell), column.title
        if text in _AS_PRICED:
            return
        if stops := [*self._of_status(start, title, str(cell).strip(), row)]:
            yield from stops
        elif (
            len(text) > 1 and meaning(text, SIDES) and meaning(text, SIDES) != _own_side(row, trade)
        ):
            yield _of_side(start, title)
        elif key_of(title) in _PARTIES_BY_SIDE and not row.has("side"):
            yield column_stop(title, f"{start} may tell the side; add a column side with ours.")
        elif _may_be_a_term(column, cell, row, trade):
            yield _of_term(column, cell)
        else:
            yield column_note(title, f"{start} is not read.")


def _agrees(column: UnreadColumn, cell: Cell, row: Row, trade: Trade, today: dt.date) -> bool:
    """Whether a cell only states again a date, the period or the size that the trade has."""
    spans = [x.span for x in (*trade.strip.paid, *trade.strip.pieces) if x.span]
    whole: Span | None = (spans[0][0], spans[-1][1]) if spans else None
    with suppress(ValueError):
        if day := row.conventions.date(cell):
            return day in _days(column, whole, trade, today)
        if {*words_of(column.header)} & _SIZES:
            size = abs(row.conventions.number(cell))
            return any(math.isclose(size, x, rel_tol=_ROUNDING) for x in _sizes(trade))
    is_settling = text_of(cell) == "monthly" and trade.strip.is_monthly
    is_as_read = text_of(cell) == trade.legs[0].timing.frequency or is_settling
    return is_as_read or (whole is not None and parse_period(cell) == whole)


def _days(column: UnreadColumn, whole: Span | None, trade: Trade, today: dt.date) -> set[dt.date]:
    last = trade.legs[-1].timing
    days = {day_of(last.payment, today)}
    if not {*words_of(column.header)} & {"settlement", "settle", "payment", "pay", "value"}:
        first = trade.legs[0].timing
        days |= {*(whole or ()), day_of(last.expiry, today)}
        times = getattr(first.option.averaging, "times", ())[:1]
        days |= {*(x.date for x in first.past[:1]), *(day_of(t, today) for t in times)}
    return days


def _own_side(row: Row, trade: Trade | None) -> str:
    return side_of(trade) if row.has("side") else ""


def _sizes(trade: Trade) -> list[float]:
    """Give a trade's volume in a month and in all, and each of those in money."""
    position, units = trade.position, abs(trade.units)
    volumes = [units * position.weights[0], units * position.volume]
    price = notional(trade) / (units * sum(position.weights) or 1)
    return [*volumes, *(price * volume for volume in volumes)]


def _may_be_a_term(column: UnreadColumn, cell: Cell, row: Row, trade: Trade | None) -> bool:
    text, words = text_of(cell), {*words_of(column.header)}
    answer = meaning(text, YES_OR_NO) if len(text) > 1 or text in "yn" else None
    if words & _LIVE_WORDS and answer:
        return answer == "no"
    if answer == "no" or set(readings(cell).values()) == {0} or meaning(text, STATUSES) == "live":
        return False
    if text.isdigit() and words and words <= _NUMBERED:
        return False
    if not isinstance(cell, str) or is_date(cell) or parse_period(cell) or _AMOUNT.fullmatch(text):
        return not isinstance(cell, bool) or bool(words & _TERMS)
    if units := units_in(cell) if len(text.split()) < 4 else ():
        return trade is None or not all(is_used(unit, row, trade) for unit in units)
    if _OF_A_PAYOFF.search(text) or SCALE.fullmatch(text):
        return True
    if words & _SIDE_WORDS or column.meant == "side":
        return not row.has("side")
    return bool(words & _TERMS) or (column.rival is None and column.meant in _OF_WORDS)


def _of_side(start: str, title: str) -> Stop:
    cause = f"{start} may be a side; if it is the other party's, add a column side with ours."
    return column_stop(title, cause, "side")


def _of_term(column: UnreadColumn, cell: Cell) -> Stop:
    start, meant = f"{column.with_cell(cell)} is not read", column.meant
    if _LAG.fullmatch(text_of(cell)):
        meant = "payment_lag"
    elif is_date(cell) and {*words_of(column.header)} & {"settlement", "settle", "value"}:
        meant = "payment"
    elif meant is None and {*words_of(column.header)} & _SIZES and readings(cell):
        meant = "quantity"
    if meant is None or meant == "id":
        remedy = "if it changes the trade, state that in a column that is read"
        return column_stop(column.title, f"{start}; {remedy}.")
    return column_stop(column.title, f"{start}.", meant)
