"""A trade's side and size, and how much of the underlying one unit of that size is."""

import math
from dataclasses import replace
from typing import NamedTuple

from asian_mpdata.conventions.products import Product
from asian_mpdata.conventions.units import LOTS, Unit, count_in
from asian_mpdata.desk.schema.notes import Note, Setting, product_table
from asian_mpdata.desk.schema.words import SIDES, measured, unit_of
from asian_mpdata.desk.trades.strips import Strip
from asian_mpdata.tables.cells import meaning, readings
from asian_mpdata.tables.headers import key_of
from asian_mpdata.tables.rows import Row, RowError


class Position(NamedTuple):
    """How much of a trade is held, and how that is shared among its months.

    `units` are negative if short, and None where the row does not settle them.
    """

    units: float | None
    #: For each month of the trade: how many of the price's measure one unit is.
    weights: list[float]


class Hints(NamedTuple):
    """What else the row says. The last two are of cells that are not read."""

    side: str = ""
    has_unread_size: bool = False
    has_unread_side: bool = False


def read_position(
    row: Row, hints: Hints, strip: Strip, product: Product, measure: str, notes: list[Note]
) -> Position:
    """`measure` is the one that prices are per, if it is known."""
    plain = [1.0] * len(strip.pieces)
    name = "quantity" if row.has("quantity") else "lots"
    if row.has("quantity") and not readings(row.cells["quantity"]):
        measured(replace(row, titles={}), "quantity")  # A quantity that is no number is a problem.
    elif row.has("quantity"):
        row.amount("quantity")
    try:
        size, unit = _size(row, hints, product, notes)
        each = _count(row, unit, product, measure)
        weights = [each * share for share in _shares(row, unit, strip)]
    except RowError as error:
        notes.append(Note("position", "size", f"There is no position_value: {error.cause}"))
        return Position(None, plain)
    try:
        side = _side(row, hints)
    except RowError as error:
        word = row.shown("side") if not meaning(row.cells.get("side"), SIDES) else ""
        choice = Setting("values.side", word, "buy") if word else None
        notes.append(
            Note(
                "position",
                f"side {word}".strip(),
                f"There is no position_value: {error.cause}",
                choice,
            )
        )
        return Position(None, weights)
    if side == "buy" and size < 0:
        raise row.refusal(name, "is negative, but the side is buy; correct one of them")
    return Position(-abs(size) if side == "sell" else size, weights)


def _side(row: Row, hints: Hints) -> str:
    if not row.has("side"):
        if hints.has_unread_side and not hints.side:
            raise RowError("a side was not read, as its header does not say whose it is.")
        return hints.side
    text, title = row.text("side"), key_of(row.titles.get("side"))
    if text == "p" and title in ("ps", "purchasesale"):
        text = "buy"
    elif "fixed" in title and text in ("p", "pay", "r", "rec", "receive"):
        text = "buy" if text[0] == "p" else "sell"
    side = meaning(text, SIDES) or row.word("side", SIDES)
    if hints.side and side != hints.side:
        raise row.refusal("side", "contradicts the side within the kind; keep one")
    return side


def _size(row: Row, hints: Hints, product: Product, notes: list[Note]) -> tuple[float, Unit]:
    said = unit_of(row, "unit")
    said = Unit() if said.is_money and said.measure else said  # That is the price's unit.
    given, unit = measured(row, "quantity", said) if row.has("quantity") else (None, said)
    if unit.is_money:
        raise row.refusal("quantity", f"is in {unit}, which is money; give units of the underlying")
    if given is not None and unit.thousands:
        given *= 1000
    if row.has("lots") and (row.has("lot_size") or (product.lot_size and given is None)):
        lots, own = measured(row, "lots", Unit(per=said.per))
        size, per_lot = _lot(row, product)
        if given is None:
            return lots * size, Unit(per_lot, own.per)
        if not math.isclose(abs(given), abs(lots * size), rel_tol=1e-9):
            raise row.refusal(
                "quantity", f"is not lots × lot_size, which is {lots * size:g}; keep one"
            )
        return math.copysign(lots * size, min(given, lots)), unit
    if given is not None:
        if row.has("lot_size") and unit.measure != LOTS:
            cause = (
                "The quantity is taken as units, and lot_size is not used; if it counts lots, "
                "read it as lots with --column."
            )
            notes.append(Note("position", "lots", cause))
        elif row.has("lots") and abs(row.amount("lots") * (product.lot_size or 0)) != abs(given):
            cause = "The position is the quantity; lots are not used, as they have no lot_size."
            notes.append(Note("position", "lots", cause))
        return given, unit
    if row.has("lots"):
        raise row.refusal("lots", "has no size; add a column lot_size, or give the product one")
    if row.has("lot_size"):
        raise row.refusal("lot_size", "has no lots to multiply; add a column lots")
    if hints.has_unread_size:
        raise RowError("the size of the trade was not read.")
    return 1.0, unit


def _lot(row: Row, product: Product) -> tuple[float, str]:
    if row.has("lot_size"):
        size, unit = measured(row, "lot_size")
        if size <= 0:
            raise row.refusal("lot_size", "is not positive; give the units in one lot")
        return size, unit.measure
    if product.lot_size is None:
        table = product_table(row.shown("underlying") or "NAME")
        raise RowError(f"lots have no size; add a column lot_size, or that key to [{table}].")
    return product.lot_size, product.unit.measure


def _count(row: Row, unit: Unit, product: Product, measure: str) -> float:
    size, own = _lot(row, product) if unit.measure == LOTS else (1.0, unit.measure)
    if (count := count_in(own, measure, product.barrels_per_tonne)) is None:
        raise RowError(
            f"the quantity is in {own}, and prices are per {measure}; convert it, or give the "
            "product's barrels_per_tonne in the settings."
        )
    return size * count


def _shares(row: Row, unit: Unit, strip: Strip) -> list[float]:
    if unit.per == "total":
        return [1 / strip.months] * len(strip.pieces)
    if not unit.per or (unit.per == "month" and strip.months > 1):
        return [1.0] * len(strip.pieces)
    if not all(spans := [piece.span for piece in strip.pieces]):
        raise RowError(f"the quantity is per {unit.per}, but the trade has no period; give one.")
    days = [(last - first).days + 1 for first, last in filter(None, spans)]
    return [float(count if unit.per == "day" else max(round(count / 30.44), 1)) for count in days]
