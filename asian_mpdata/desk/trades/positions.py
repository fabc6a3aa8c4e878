"""A trade's side and size, and how much of the underlying one unit of that size is."""

import math
from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

from asian_mpdata.conventions.products import Product, by_name
from asian_mpdata.conventions.units import LOTS, Unit, count_in, pair_of
from asian_mpdata.desk.quotes.quotes import BuiltMarket
from asian_mpdata.desk.schema.notes import Note, Setting, product_table
from asian_mpdata.desk.schema.words import SIDES, measured, unit_of
from asian_mpdata.desk.trades.strips import Strip
from asian_mpdata.tables.cells import meaning, readings
from asian_mpdata.tables.headers import key_of
from asian_mpdata.tables.rows import Row, RowError

_DOLLARS = {"USD", "CAD", "AUD", "NZD", "SGD", "HKD", "MXN"}


class Position(NamedTuple):
    """How much of a trade is held, and how that is shared among its months.

    `units` are negative if short, and None where the row does not settle them.
    """

    units: float | None
    #: For each month of the trade: how many of the price's measure one unit is.
    weights: list[float]
    #: The size as the row states it, such as 20 lots or 500 bbl/day.
    stated: tuple[float, Unit] | None = None
    #: What the weights count, if that is known.
    measure: str = ""
    #: The sum of the weights, with those of the months that are paid.
    volume: float = 1.0
    #: Whether the size is in a pair's second currency, so that each strike divides it.
    is_in_money: bool = False


class Hints(NamedTuple):
    """What else is known of a row's position: from its kind, its unread cells and other rows."""

    side: str = ""
    has_unread_size: bool = False
    has_unread_side: bool = False
    #: Which of "side", "size" and "unit" the other rows of its sheet state.
    usual: Collection[str] = ()
    #: The measures in which the sheet counts this row's underlying.
    measures: Collection[str] = ()


def read_position(
    row: Row,
    hints: Hints,
    strip: Strip,
    quoted: BuiltMarket,
    measure: str,
    notes: list[Note],
    fixings: tuple[int, str] | None = None,
) -> Position:
    """`measure` is the one that prices are per, if it is known.

    If each fixing has a volume of its own, `fixings` gives their count and their frequency.
    """
    plain, product = [1.0] * (fixings[0] if fixings else len(strip.pieces)), quoted.listing.product
    name = "quantity" if row.has("quantity") else "lots"
    if row.has("quantity") and not readings(row.cells["quantity"]):
        measured(replace(row, titles={}), "quantity")  # A quantity that is no number is a problem.
    elif row.has("quantity"):
        row.amount("quantity")
    try:
        size, unit = _size(row, hints, product, notes)
        is_in_money = _is_in_second_currency(row, unit, quoted.listing.name)
        lot, own = _lot(row, product) if unit.measure == LOTS else (1.0, unit.measure)
        measure = measure or _assumed_measure(own, hints, quoted, notes)
        each = lot * _count(own, measure, product)
        shares = _by_fixing(unit, *fixings) if fixings else _shares(row, unit, strip)
        weights = [each * share for share in shares]
        paid = _shares(row, unit, strip._replace(pieces=[*strip.paid])) if strip.paid else []
    except RowError as error:
        notes.append(Note("position", "size", f"There is no position_value: {error.cause}"))
        return Position(None, plain)
    try:
        side = _side(row, hints, size)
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
    stated = (size, unit._replace(thousands=False))
    if not row.has("quantity") and row.has("lots"):
        stated = measured(row, "lots")[0], Unit(LOTS, unit.per)
    units, volume = -abs(size) if side == "sell" else size, sum(weights) + each * sum(paid)
    return Position(units, weights, stated, measure, volume, is_in_money)


def _is_in_second_currency(row: Row, unit: Unit, name: str) -> bool:
    """Money is a size only on a currency pair, and only in one of its two currencies."""
    if not unit.is_money:
        return False
    pair = pair_of(name)
    currency = unit.currency or ("USD" if pair and {*pair} & _DOLLARS == {"USD"} else "")
    if not pair or currency not in pair or unit.cents or unit.measure:
        remedy = f"give {' or '.join(pair)}" if pair else "give units of the underlying"
        raise row.refusal("quantity", f"is in {unit}, which is money; {remedy}")
    return currency == pair.quote


def _side(row: Row, hints: Hints, size: float) -> str:
    if not row.has("side"):
        if "side" in hints.usual and not hints.side and size > 0:
            raise row.refusal("side", "is empty, and other rows have one; fill it in")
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
    said = said.over(unit_of(row, "per"))
    given, unit = measured(row, "quantity", said) if row.has("quantity") else (None, said)
    is_bare = given is not None and not (unit.measure or row.has("unit") or row.has("lots"))
    if is_bare and "unit" in hints.usual:
        raise row.refusal("unit", "is empty, and other rows have one; fill it in")
    if given is not None and "per" in hints.usual and not unit.per:
        raise RowError(f"{row.titles['per']!r} is empty, and other rows have one; fill it in.")
    if given is not None and unit.thousands:
        given *= 1000
    if row.has("lots") and (row.has("lot_size") or (product.lot_size and given is None)):
        lots, own = measured(row, "lots", Unit(per=said.per))
        if own.is_money or own.measure not in ("", LOTS):
            raise row.refusal("lots", f"is in {own}; give it as the quantity")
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
    for name in (name for name in ("quantity", "lots") if name in row.cells and row.number):
        if "size" in hints.usual:
            raise row.refusal(name, "is empty, and other rows have a size; fill it in")
        notes.append(Note("blank", "size", f"Its {name} is empty, so one unit is valued."))
    return 1.0, unit


def _lot(row: Row, product: Product) -> tuple[float, str]:
    if row.has("lot_size"):
        size, unit = measured(row, "lot_size")
        if size <= 0:
            raise row.refusal("lot_size", "is not positive; give the units in one lot")
        return size * (1000 if unit.thousands else 1), unit.measure
    if product.lot_size is None:
        table = product_table(row.shown("underlying") or "NAME")
        raise RowError(f"lots have no size; add a column lot_size, or that key to [{table}].")
    return product.lot_size, product.unit.measure


def _assumed_measure(own: str, hints: Hints, quoted: BuiltMarket, notes: list[Note]) -> str:
    """Give the measure that prices are taken to be per, where nothing states it."""
    name, usual = quoted.listing.name, by_name(quoted.listing.name or "?") or Product()
    low, high = usual.usual_prices or (math.inf, 0)
    likely = usual.unit.measure if low <= quoted.level.spot <= high else ""
    if not own or own == likely:
        return own
    if not likely or count_in(own, likely) is None:
        # No market that we know is quoted by the kilogram.
        if own == "kg" or len(hints.measures) > 1:
            raise RowError(
                f"the quantity is in {own}, and nothing says what the prices are per; give the row "
                f"a price_unit, or a unit in [{product_table(name or 'NAME')}]."
            )
        likely = own
    # A row that gives its own price means that price to be per its own unit.
    if likely != own or any(quoted.listing.quotes.values()):
        unit = quoted.listing.unit._replace(measure=likely, cents=bool(quoted.listing.unit.cents))
        cause = (
            f"Its quantity is in {own}, and the prices, which have no unit, are taken per {likely}."
        )
        notes.append(
            Note("unit", f"{name} {likely}", cause, Setting(product_table(name), "unit", str(unit)))
        )
    return likely


def _count(own: str, measure: str, product: Product) -> float:
    if (count := count_in(own, measure, product.barrels_per_tonne)) is None:
        raise RowError(
            f"the quantity is in {own}, and prices are per {measure}; convert it, or give the "
            "product's barrels_per_tonne in the settings."
        )
    return count


def _shares(row: Row, unit: Unit, strip: Strip) -> list[float]:
    if unit.per == "total":
        return [1 / strip.months] * len(strip.pieces)
    if not unit.per or (unit.per == "month" and strip.months > 1):
        return [1.0] * len(strip.pieces)
    if not all(spans := [piece.span for piece in strip.pieces]):
        raise RowError(f"the quantity is per {unit.per}, but the trade has no period; give one.")
    days = [(last - first).days + 1 for first, last in filter(None, spans)]
    return [float(count if unit.per == "day" else max(round(count / 30.44), 1)) for count in days]


def _by_fixing(unit: Unit, count: int, frequency: str) -> list[float]:
    if unit.per not in ("", "total", {"daily": "day", "monthly": "month"}.get(frequency)):
        raise RowError(
            f"the quantity is per {unit.per}, but each fixing has a volume of its own; give that "
            "volume, or the total."
        )
    return [1 / count if unit.per == "total" else 1.0] * count
