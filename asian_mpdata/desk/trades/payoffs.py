"""What a row says that it pays, in the unit of its market."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from asian_mpdata.conventions.units import NO_UNIT, Unit, parse_unit, price_in
from asian_mpdata.desk.quotes.quotes import PriceScale, UnderlyingQuotes, is_in_cents
from asian_mpdata.desk.schema.notes import Note, Setting, ignorable, product_table
from asian_mpdata.desk.schema.trade_types import (
    CLAIM_COLUMNS,
    PATH_COLUMNS,
    STRIKE_COLUMNS,
    STRIKES,
    TRADE_TYPES,
    TradeType,
    Types,
    kinds_in_words,
    without_extended,
)
from asian_mpdata.desk.schema.words import Instrument, measured, parse_instrument, unit_of
from asian_mpdata.desk.trades.strikes import read_strikes
from asian_mpdata.tables.cells import is_no_value
from asian_mpdata.tables.rows import Row

# ── A row's prices in the unit of its market.

_BETWEEN_PRICES = re.compile(r"(?<=\S) ?/ ?(?=[-$€£]*\d)|(?<=\d) ?[x×] ?(?=[$€£]?\d)")


def priced(row: Row, name: str) -> tuple[float, Unit]:
    return measured(row, name, price_unit_of(row))


def price_unit_of(row: Row) -> Unit:
    """A column Unit may hold the unit of the prices, and not that of the quantity."""
    if row.has("price_unit") or not row.has("unit"):
        return unit_of(row, "price_unit")
    unit = parse_unit(row.shown("unit"))
    return unit if unit and unit.is_money and unit.measure else NO_UNIT


def other_currency(unit: Unit, currency: str) -> str:
    """Give the currency that a unit states, if it is not this one. A $ may be any dollar."""
    is_dollar = unit.cents is False and not unit.currency
    if is_dollar and currency in ("EUR", "GBP", "JPY", "CHF"):
        return "dollars"
    is_yuan = unit.currency == "JPY" and currency in ("CNY", "CNH")  # They share the sign ¥.
    return unit.currency if currency and unit.currency != currency and not is_yuan else ""


class RowPrices:
    """A reader of one row's prices, which converts them into the unit of its market.

    `unit` is the market's, with what the row has added to that so far.
    """

    def __init__(
        self, row: Row, listing: UnderlyingQuotes, level: PriceScale | None, notes: list[Note]
    ) -> None:
        self._row, self._listing, self._notes = row, listing, notes
        self._spot = level and (level.size or abs(level.spot))
        self.unit = listing.unit
        self._is_stated = listing.states_cents

    def of(self, name: str) -> float:
        price, unit = priced(self._row, name)
        if unit == Unit():
            return self.level(price)
        own = self.unit.currency or self._row.text("currency").upper()
        if said := other_currency(unit, own):
            cause = (
                f"The {name} is in {said}, and is taken as it stands against prices in {own}; if "
                "the trade is paid in that currency, give it as the currency."
            )
            self._notes.append(Note("currency", f"{self._listing.name} {said}", cause))
        if unit.cents and not self.unit.is_money:
            unit_of_market = Unit(cents=not is_in_cents(price, self._spot))
            self.unit = self.unit.over(unit_of_market)
        self.unit, self._is_stated = self.unit.over(unit), self._is_stated or unit.is_money
        try:
            price = price_in(price, unit, self.unit, self._listing.product.barrels_per_tonne)
        except ValueError as error:
            raise self._row.refusal(name, str(error)) from None
        return price if unit.is_money else self.level(price)

    def of_each(self, name: str) -> list[float]:
        """Read a cell that may hold several prices, as 70/60 does. A last unit holds for all."""
        row, parts = self._row, _BETWEEN_PRICES.split(self._row.shown(name))
        if not parts[1:] or not isinstance(row.cells[name], str):
            return [self.of(name)]
        unit = re.sub(r"^.*?\d[\d.,']*", "", parts[-1])
        try:
            found = []
            for part in parts:
                self._row = row.with_cells(**{name: part + unit * part[-1].isdigit()})
                found.append(self.of(name))
        finally:
            self._row = row
        return found

    def difference(self, name: str) -> float:
        """Read a difference of two prices.

        Unlike a price's, its size cannot tell cents from dollars.
        """
        amount, unit = priced(self._row, name)
        is_open = (
            not self.unit.is_money
            if unit.cents
            else not unit.is_money and self._listing.factor != 1
        )
        if amount and is_open:
            raise self._row.refusal(
                name, "may not be in the strike's unit; give the row a price_unit for both"
            )
        return self.of(name) if amount else 0.0

    def level(self, price: float) -> float:
        """Convert a price that has no unit. It may be in cents, if the market's files are."""
        return self._listing.in_its_units(price, self._spot)

    @property
    def to_currency(self) -> float:
        """The factor from the market's unit to that of values.

        Cents stay if nobody has spoken of them.
        """
        return 0.01 if self.unit.cents and self._is_stated else 1.0

    def currency_of_value(self, currency: str) -> str:
        if not self.unit.cents or self._is_stated:
            return currency
        name, money = self._listing.name, self.unit.money
        if self._row.has("currency"):
            cause = (
                f"Prices of {name} are in cents, so the value is in {money}, and not in {currency}."
            )
            self._notes.append(
                Note("unit", name, cause, Setting(product_table(name), "unit", str(self.unit)))
            )
        return money


# ── What a row's kind and strikes say that it pays.

_OTHER = {"call": "put", "put": "call"}
# From here up, a bare gearing is as likely a percentage.
_LARGEST_GEARING = 50
_NONE = ("no", "n", "false", "none")


class BookedLeg(NamedTuple):
    """A call, a put or a swap. The size is negative if a buyer of the row sells it."""

    kind: str
    strike: float | str
    size: float = 1
    #: The option's cap or digital amount, by the name of the term.
    bound: tuple[str, float] | None = None
    #: Whether the desk has this size even if it has sold the row.
    is_always: bool = False


def read_instrument(row: Row, types: Types, notes: list[Note]) -> Instrument:
    """Read what the row is from its kind, and from a second column such as Instrument."""
    names = [name for name in ("kind", "instrument") if row.has(name)] or ["kind"]
    said = {name: row.read(name, parse_instrument) for name in names}
    if len({each.kind for each in said.values() if each and each.kind}) > 1:
        # Beside another kind, Future or Forward may only say what that trade is on.
        said = {
            name: None if x and x.kind and types[x.kind].fixings else x for name, x in said.items()
        }
    known = [each for each in said.values() if each]
    kinds = {each.kind for each in known} - {""}
    # A structure may be booked as its legs, each on a row.
    kinds = without_extended({kind for kind in kinds if len(types[kind].legs) == 1} or kinds)
    sides = {each.side for each in known} - {""}
    if not kinds:
        unknown = next((name for name in names if not said[name]), names[0])
        raise row.refusal(unknown, f"is unknown; write {kinds_in_words(types)}")
    is_swaption = "swap" in kinds and any(each.is_option for each in known)
    if len(kinds) > 1 or len(sides) > 1 or is_swaption:
        raise row.refusal(names[-1], f"contradicts {row.shown(names[0])!r}; correct one of them")
    notes += [_not_understood(row, name) for name in names if not said[name]]
    kind = kinds.pop()
    # A swap that has a sold put needs vols, as the structure that it is.
    kind = _fullest(row, kind, types) if len(types[kind].legs) == 1 else kind
    return Instrument(kind, next(iter(sides), ""), any(each.is_balmo for each in known))


def read_payoffs(
    row: Row, kind: str, types: Types, prices: RowPrices, notes: list[Note]
) -> list[BookedLeg]:
    """Read the legs that the table of trade types gives to this kind."""
    given = [name for name in STRIKES if name in row.cells and not is_no_value(row.cells[name])]
    trade_type = types[_fullest(row, kind, types)]
    used = (*path.needs, *path.takes) if (path := trade_type.path) else (_gearing_column(row),)
    notes += unused(row, kind, [n for n in stated(row, PATH_COLUMNS) if n not in used])
    if len(trade_type.legs) > 1 or kind not in TRADE_TYPES:
        return _structure(row, kind, trade_type, given, prices, notes)
    (leg,) = trade_type.legs
    # Some systems fill the columns that a trade has no use for with zeros.
    names = [name for name in ("strike", leg.strike_column) if name in given] or ["strike"]
    name = next((name for name in names if not _is_zero(row, name)), names[0])
    is_floating = leg.kind != "swap" and row.text(name) in ("floating", "float")
    notes += unused(row, kind, [n for n in given if row.text(n) != row.text(name)])
    strike = "floating" if is_floating else prices.of(name)
    return [
        BookedLeg(leg.kind, strike, leg.size, _bound(row, kind, trade_type, strike, prices, notes))
    ]


def _fullest(row: Row, kind: str, types: Types) -> str:
    """The kind, or one that extends it if the row gives that one's further strikes."""
    if row.cells.keys().isdisjoint(STRIKE_COLUMNS):
        return kind
    own = types[kind].strike_columns
    for name, other in types.items():
        more = other.extends == kind and [x for x in other.strike_columns if x not in own]
        if more and all(is_stated(row, x) and not is_no_value(row.cells[x]) for x in more):
            return name
    return kind


def _structure(
    row: Row,
    kind: str,
    trade_type: TradeType,
    given: list[str],
    prices: RowPrices,
    notes: list[Note],
) -> list[BookedLeg]:
    _bound(row, kind, trade_type, 0.0, prices, notes)
    filled = [
        name for name in given if name in trade_type.strike_columns or not _is_zero(row, name)
    ]
    strikes, left = read_strikes(row, kind, trade_type, filled, prices.of_each)
    if trade_type.holds:
        cause = (
            f"A bought {kind} is taken as {trade_type.holds}, as a producer holds it; a consumer's "
            "is sold."
        )
        notes.append(Note("collar", "", cause))
    notes += unused(row, kind, left)
    return [
        BookedLeg(leg, strikes[name], size, None, is_always)
        for leg, name, size, is_always in trade_type.legs
    ]


def on_plain_average(
    row: Row, payoffs: list[BookedLeg], prices: RowPrices, notes: list[Note]
) -> list[BookedLeg]:
    """An option on gearing × the average + spread is some options on the average itself."""
    column = _gearing_column(row)
    has_gearing, has_spread = (has_amount(row, name, notes) for name in (column, "spread"))
    gearing = row.fraction(column, _LARGEST_GEARING) if has_gearing else 1.0
    spread = prices.difference("spread") if has_spread else 0.0
    if (gearing, spread) == (1, 0):
        return payoffs
    if gearing != 1 and column == "leverage":
        title = row.titles.get(column, "leverage")
        cause = (
            f"{title!r} is read as gearing, so the trade is on {gearing:g} × the average; if it "
            "multiplies the volume, put it into the quantity."
        )
        notes.append(Note("meaning", title, cause, Setting("columns", title, "gearing")))
    if gearing == 0:
        raise row.refusal(column, "leaves nothing to average; give 1 for none, or clear it")
    name, found = "spread" if spread else column, []
    for kind, strike, size, bound, is_always in payoffs:
        if isinstance(strike, str):
            raise row.refusal(name, "is not for a floating strike; clear it, or fix the strike")
        level = (strike - spread) / gearing + 0.0
        if kind == "swap":
            found.append(BookedLeg(kind, level, size * gearing, None, is_always))
        else:
            side, each = kind if gearing > 0 else _OTHER[kind], abs(gearing)
            bound = bound and (bound[0], bound[1] / each)
            found.append(BookedLeg(side, level, size * each, bound, is_always))
    return found


def _gearing_column(row: Row) -> str:
    """On a plain trade, a leverage stands for the gearing if there is no column for that."""
    return "gearing" if "gearing" in row.cells or "leverage" in row.chosen else "leverage"


def stated(row: Row, names: Iterable[str]) -> list[str]:
    return [name for name in names if name in row.cells and is_stated(row, name)]


def is_stated(row: Row, name: str) -> bool:
    """Whether a term that a trade need not have is there. Some systems write none as a zero."""
    if name not in row.cells:
        return False
    return row.gives(name) and row.text(name) not in _NONE and not _is_zero(row, name)


def _bound(
    row: Row,
    kind: str,
    trade_type: TradeType,
    strike: float | str,
    prices: RowPrices,
    notes: list[Note],
) -> tuple[str, float] | None:
    if row.cells.keys().isdisjoint(CLAIM_COLUMNS):
        return None
    names = [n for n in CLAIM_COLUMNS if row.text(n) not in _NONE]
    given = [(n, prices.difference(n)) for n in names if has_amount(row, n, notes)]
    for name in (name for name, amount in given if amount == 0):
        notes.append(Note("blank", name, f"Its {name} of 0 is taken as none; clear it."))
    if not (given := [(name, amount) for name, amount in given if amount]):
        return None
    name, amount = given[-1]
    if given[1:]:
        raise row.refusal(name, f"clashes with the {given[0][0]}; give only one")
    if name not in trade_type.claims:
        raise row.refusal(name, f"is not for a {kind}; clear it, or give each option a row")
    if name == "cap" and isinstance(strike, float) and 0 < strike < amount < 2 * strike:
        cause = (
            f"The cap of {amount:g} is taken as the most that it pays; if it is a price, give its "
            "distance from the strike."
        )
        notes.append(Note("strike", "cap", cause))
    return name, amount


def has_amount(row: Row, name: str, notes: list[Note]) -> bool:
    """Under Spread, some desks name the strategy."""
    if not row.gives(name):
        return False
    if not (is_amount := bool(re.match(r"\W*\d|#|=", row.text(name)))):
        notes.append(_not_understood(row, name))
    return is_amount


def _not_understood(row: Row, name: str) -> Note:
    if row.number is None:  # A flag, unlike a file's column, was meant for this program.
        raise row.refusal(name, "is not understood; give a number, or leave it out")
    title = row.titles[name]
    cause = f"{title!r} ({row.shown(name)[:40]}) is not understood, and the value leaves it out."
    return ignorable(title, cause)


def _is_zero(row: Row, name: str) -> bool:
    return row.has(name) and not row.text(name).strip("0.,$€£ ")


def unused(row: Row, kind: str, names: list[str]) -> Iterator[Note]:
    for name in (name for name in names if not _is_zero(row, name)):
        if row.number is None:
            raise row.refusal(name, f"is not for a {kind}; leave it out")
        title = row.titles[name]
        yield ignorable(
            title, f"{title!r} ({row.shown(name)[:40]}) is not read, as a {kind} has no use for it."
        )
