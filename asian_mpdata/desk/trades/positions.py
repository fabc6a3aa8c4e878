"""A trade's side and size, and how much of the underlying one unit of that size is."""

import math
from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

from asian_mpdata.conventions.products import Product, by_name
from asian_mpdata.conventions.units import LOTS, NO_UNIT, Unit, count_in, pair_of
from asian_mpdata.desk.quotes.quotes import BuiltMarket
from asian_mpdata.desk.schema.notes import Doubt, Stop, column_stop, product_table
from asian_mpdata.desk.schema.text import SCALE
from asian_mpdata.desk.schema.words import SIDES, measured, split_header, unit_of
from asian_mpdata.desk.trades.checks import asking
from asian_mpdata.desk.trades.strips import Strip
from asian_mpdata.tables.cells import meaning, readings, text_of
from asian_mpdata.tables.headers import key_of
from asian_mpdata.tables.rows import Row, RowError

# By the measure of a quantity: another that such a price is often per.
_ALSO_QUOTED = {"gal": "bbl", "bbl": "gal", "lb": "t", "t": "lb", "therm": "MMBtu"}
_DOLLARS = {"USD", "CAD", "AUD", "NZD", "SGD", "HKD", "MXN"}


class Position(NamedTuple):
    """How much of a trade is held, and how that is shared among its months.

    `units` are negative if short.
    """

    units: float
    #: For each month of the trade: how many of the price's measure one unit is.
    weights: list[float]
    #: The size as the row states it, such as 20 lots or 500 bbl/day.
    stated: tuple[float, Unit] = (1.0, NO_UNIT)
    #: What the weights count, if that is known.
    measure: str = ""
    #: The sum of the weights, with those of the months that are paid.
    volume: float = 1.0
    #: Whether the size is in a pair's second currency, so that each strike divides it.
    is_in_money: bool = False
    #: Whether the size was stated in thousands or millions.
    is_scaled: bool = False


class Hints(NamedTuple):
    """What else is known of a row's position: from its kind, and from the other rows."""

    side: str = ""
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
    doubts: list[Doubt],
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
        size, unit = _size(row, hints, product, doubts)
        if not fixings:
            unit = _with_time(row, unit, strip, doubts)
        is_in_money = _is_in_second_currency(row, unit, quoted.listing.name)
        lot, own = _lot(row, product) if unit.measure == LOTS else (1.0, unit.measure)
        measure = measure or _assumed_measure(own, hints, quoted, doubts)
        each = lot * _count(own, measure, product)
        shares = _by_fixing(unit, *fixings) if fixings else _shares(row, unit, strip)
        weights = [each * share for share in shares]
        paid = _shares(row, unit, strip._replace(pieces=[*strip.paid])) if strip.paid else []
    except RowError as error:
        doubts.append(Stop("position", error.cause, _sentence(error)))
        return Position(1.0, plain)
    side = _side(row, hints, size, doubts)
    if side == "buy" and size < 0:
        raise row.refusal(name, "is negative, but the side is buy; correct one of them")
    stated = (size, unit._replace(thousands=False))
    if not row.has("quantity") and row.has("lots"):
        stated = measured(row, "lots")[0], Unit(LOTS, unit.per)
    units, volume = -abs(size) if side == "sell" else size, sum(weights) + each * sum(paid)
    is_scaled = unit.thousands or bool(
        name in row.chosen and SCALE.search(text_of(row.titles[name]))
    )
    return Position(units, weights, stated, measure, volume, is_in_money, is_scaled)


def _sentence(error: RowError) -> str:
    return error.cause[0].upper() + error.cause[1:]


def _with_time(row: Row, unit: Unit, strip: Strip, doubts: list[Doubt]) -> Unit:
    """Say for what time a strip's size is.

    Only our own header, or one that the settings map to it, is known to mean each month.
    """
    if unit.per or strip.months == 1:
        return unit
    if row.has("per"):  # It is a default, which is for strips alone.
        return unit.over(unit_of(row, "per"))
    title = row.titles.get("quantity", "quantity")
    is_ours = key_of(split_header(title)[0]) == "quantity" or "quantity" in row.chosen
    if row.has("quantity") and not is_ours and unit.measure != LOTS:
        cause = f"{title!r} does not say whether it is for each of the strip's months, or for all."
        answers = {"it is for each month": "month", "it is the total": "total"}
        doubts.append(asking(row, Stop("position", title, cause), "per", answers))
    return unit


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


def _side(row: Row, hints: Hints, size: float, doubts: list[Doubt]) -> str:
    if not row.has("side"):
        if "side" in hints.usual and not hints.side and size > 0:
            cause = "Its side is empty, and other rows have one; fill it in."
            doubts.append(Stop("position", "side", cause))
        return hints.side
    text, title = row.text("side"), key_of(row.titles.get("side"))
    if text == "p" and title in ("ps", "purchasesale"):
        text = "buy"
    elif "fixed" in title and text in ("p", "pay", "r", "rec", "receive"):
        text = "buy" if text[0] == "p" else "sell"
    if not (side := meaning(text, SIDES) or ""):
        word = row.shown("side")
        stop = Stop("position", f"side {word}", f"Its side {word[:40]!r} is unknown.")
        for meant in SIDES:
            stop = stop.offering(f"it means that we {meant}", "values.side", word, meant)
        if title := row.titles.get("side", ""):
            stop = stop.offering("the column holds no sides", "columns", title, "")
        doubts.append(stop)
    elif hints.side and side != hints.side:
        raise row.refusal("side", "contradicts the side within the kind; keep one")
    return side


def _size(row: Row, hints: Hints, product: Product, doubts: list[Doubt]) -> tuple[float, Unit]:
    said = unit_of(row, "unit")
    said = Unit() if said.is_money and said.measure else said  # That is the price's unit.
    said = said.over(unit_of(row, "per")) if "per" in row.titles else said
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
        lots *= 1000 if own.thousands else 1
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
            title, of_size = (row.titles.get(x, x) for x in ("quantity", "lot_size"))
            stop = Stop(
                "position", "lots", f"Beside a lot_size, {title!r} could count lots or units."
            )
            stop = stop.offering("it counts lots", "columns", title, "lots")
            if not unit.measure:
                doubts.append(stop.offering("it counts units", "columns", of_size, ""))
        elif row.has("lots") and abs(row.amount("lots") * (product.lot_size or 0)) != abs(given):
            title = row.titles.get("lots", "lots")
            doubts.append(column_stop(title, f"{title!r} does not come to its quantity; keep one."))
        return given, unit
    if row.has("lots"):
        raise row.refusal("lots", "has no size; add a column lot_size, or give the product one")
    if row.has("lot_size"):
        raise row.refusal("lot_size", "has no lots to multiply; add a column lots")
    for name in (name for name in ("quantity", "lots") if name in row.cells and row.number):
        if "size" in hints.usual:
            raise row.refusal(name, "is empty, and other rows have a size; fill it in")
        if header := row.titles.get(name):
            stop = Stop("blank", "size", f"Its {name} is empty; fill it in.")
            doubts.append(stop.offering("one unit is to be valued", "columns", header, ""))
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


def _assumed_measure(own: str, hints: Hints, quoted: BuiltMarket, doubts: list[Doubt]) -> str:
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
        stop = Stop(
            "unit", name, f"Its quantity is in {own}, and the prices of {name} have no unit."
        )
        for measure in dict.fromkeys((likely, own, _ALSO_QUOTED.get(own, own))):
            unit = quoted.listing.unit._replace(
                measure=measure, cents=bool(quoted.listing.unit.cents)
            )
            stop = stop.offering(f"they are per {measure}", product_table(name), "unit", str(unit))
        doubts.append(stop)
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
