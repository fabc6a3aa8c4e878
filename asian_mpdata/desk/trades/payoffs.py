"""What a row says that it pays, in the unit of its market."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from asian_mpdata._words import joined
from asian_mpdata.conventions.units import CURRENCIES, NO_UNIT, Unit, parse_unit, price_in
from asian_mpdata.desk.quotes.quotes import PriceScale, UnderlyingQuotes, is_in_cents
from asian_mpdata.desk.schema.notes import (
    Doubt,
    Note,
    Setting,
    Stop,
    column_note,
    column_stop,
    product_table,
)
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
from asian_mpdata.desk.trades.checks import asking
from asian_mpdata.desk.trades.strikes import read_strikes
from asian_mpdata.tables.cells import is_no_value
from asian_mpdata.tables.headers import key_of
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
        self, row: Row, listing: UnderlyingQuotes, level: PriceScale | None, doubts: list[Doubt]
    ) -> None:
        self._row, self._listing, self._doubts = row, listing, doubts
        self._spot = level and (level.size or abs(level.spot))
        self.unit = listing.unit
        self._is_stated = listing.states_cents
        #: Whether the row has stated the unit of a price that was read.
        self.has_unit = False

    def of(self, name: str) -> float:
        price, unit = priced(self._row, name)
        if unit == Unit():
            return self.level(price)
        own, self.has_unit = self.unit.currency or self._row.text("currency").upper(), True
        if said := other_currency(unit, own):
            cause = f"The {name} is in {said}, and the prices are in {own}; convert it."
            stop = Stop("currency", f"{self._listing.name} {said}", cause)
            answers = {f"it is paid in {said}": said} if said in CURRENCIES else {}
            self._doubts.append(asking(self._row, stop, "currency", answers))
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
            self._doubts.append(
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


def read_instrument(row: Row, types: Types, doubts: list[Doubt]) -> Instrument:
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
    doubts += [_not_understood(row, name) for name in names if not said[name]]
    kind = kinds.pop()
    # A swap that has a sold put needs vols, as the structure that it is.
    kind = _fullest(row, kind, types) if len(types[kind].legs) == 1 else kind
    is_balmo, is_producers = any(x.is_balmo for x in known), any(x.is_producers for x in known)
    return Instrument(kind, next(iter(sides), ""), is_balmo, is_producers=is_producers)


def read_payoffs(
    row: Row, kind: str, types: Types, prices: RowPrices, doubts: list[Doubt]
) -> list[BookedLeg]:
    """Read the legs that the table of trade types gives to this kind."""
    given = [name for name in STRIKES if name in row.cells and not is_no_value(row.cells[name])]
    trade_type = types[_fullest(row, kind, types)]
    used = (*path.needs, *path.takes) if (path := trade_type.path) else (_gearing_column(row),)
    doubts += unused(row, kind, [n for n in stated(row, PATH_COLUMNS) if n not in used])
    if len(trade_type.legs) > 1 or kind not in TRADE_TYPES:
        return _structure(row, kind, trade_type, given, prices, doubts)
    (leg,) = trade_type.legs
    # Some systems fill the columns that a trade has no use for with zeros.
    names = [name for name in ("strike", leg.strike_column) if name in given]
    names = (
        names or [name for name in ("strike", leg.strike_column) if name in row.cells] or ["strike"]
    )
    name = next((name for name in names if not _is_zero(row, name)), names[0])
    is_floating = leg.kind != "swap" and row.text(name) in ("floating", "float")
    doubts += unused(row, kind, [n for n in given if row.text(n) != row.text(name)])
    strike = "floating" if is_floating else prices.of(name)
    return [
        BookedLeg(leg.kind, strike, leg.size, _bound(row, kind, trade_type, strike, prices, doubts))
    ]


def of_holder(row: Row, instrument: Instrument, types: Types) -> Iterator[Stop]:
    """Ask whose collar it is, unless the row's kind or the headers of its strikes say so."""
    holds = types[_fullest(row, instrument.kind, types)].holds
    put, call = (key_of(row.titles.get(name)) for name in ("put_strike", "call_strike"))
    is_said = re.match("long|bought|purchased", put) or re.match("short|sold", call)
    if not holds or instrument.is_producers or is_said:
        return
    kind, word = instrument.kind, row.shown("kind" if row.has("kind") else "instrument")
    stop = Stop("collar", word, f"Desks differ on which legs the buyer of a {kind} holds.")
    cases = {f"the buyer holds {holds}": f"producer {kind}"}
    if f"consumer {kind}" in types:
        cases["the buyer holds the call, and sells the put"] = f"consumer {kind}"
    if row.number is None:
        yield asking(row, stop, "kind", cases)
        return
    for case, meant in cases.items():
        stop = stop.offering(case, "values.kind", word, joined(instrument.side, meant))
    yield stop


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
    doubts: list[Doubt],
) -> list[BookedLeg]:
    _bound(row, kind, trade_type, 0.0, prices, doubts)
    filled = [
        name for name in given if name in trade_type.strike_columns or not _is_zero(row, name)
    ]
    strikes, left = read_strikes(row, kind, trade_type, filled, prices.of_each)
    doubts += unused(row, kind, left)
    return [
        BookedLeg(leg, strikes[name], size, None, is_always)
        for leg, name, size, is_always in trade_type.legs
    ]


def on_plain_average(
    row: Row, payoffs: list[BookedLeg], prices: RowPrices, doubts: list[Doubt]
) -> list[BookedLeg]:
    """An option on gearing × the average + spread is some options on the average itself."""
    column = _gearing_column(row)
    has_gearing, has_spread = (has_amount(row, name, doubts) for name in (column, "spread"))
    gearing = row.fraction(column, _LARGEST_GEARING) if has_gearing else 1.0
    spread = prices.difference("spread") if has_spread else 0.0
    if (gearing, spread) == (1, 0):
        return payoffs
    if gearing != 1 and column == "leverage":
        title = row.titles.get(column, "leverage")
        cause = (
            f"{title!r} could multiply the volume or the price; if it is the volume, multiply the "
            "quantity by it, and clear it."
        )
        stop = Stop("meaning", title, cause)
        doubts.append(stop.offering("it multiplies the average", "columns", title, "gearing"))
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
    doubts: list[Doubt],
) -> tuple[str, float] | None:
    if row.cells.keys().isdisjoint(CLAIM_COLUMNS):
        return None
    names = [n for n in CLAIM_COLUMNS if row.text(n) not in _NONE]
    given = [(n, prices.difference(n)) for n in names if has_amount(row, n, doubts)]
    if not (given := [(name, amount) for name, amount in given if amount]):
        return None
    name, amount = given[-1]
    if given[1:]:
        raise row.refusal(name, f"clashes with the {given[0][0]}; give only one")
    if name not in trade_type.claims:
        raise row.refusal(name, f"is not for a {kind}; clear it, or give each option a row")
    is_like_price = name == "cap" and isinstance(strike, float) and 0 < strike < amount < 2 * strike
    if is_like_price and name in row.titles and name not in row.chosen:
        cause = f"The cap of {amount:g} looks like a price; give its distance from the strike."
        stop = Stop("strike", "cap", cause)
        doubts.append(
            stop.offering("it is the most that is paid", "columns", row.titles[name], name)
        )
    return name, amount


def has_amount(row: Row, name: str, doubts: list[Doubt]) -> bool:
    """Under Spread, some desks name the strategy."""
    if not row.gives(name):
        return False
    if not (is_amount := bool(re.match(r"\W*\d|#|=", row.text(name)))):
        doubts.append(_not_understood(row, name))
    return is_amount


def _not_understood(row: Row, name: str) -> Doubt:
    if row.number is None:  # A flag, unlike a file's column, was meant for this program.
        raise row.refusal(name, "is not understood; give a number, or leave it out")
    title, shown = row.titles[name], row.shown(name)[:40]
    if name == "spread" and not re.search(r"\d", shown):
        return column_note(title, f"{title!r} ({shown}) is no amount, and is not read.")
    return column_stop(title, f"{title!r} ({shown}) is not understood; correct it.")


def _is_zero(row: Row, name: str) -> bool:
    return row.has(name) and not row.text(name).strip("0.,$€£ ")


def unused(row: Row, kind: str, names: list[str]) -> Iterator[Stop]:
    """Give a stop for each of these cells that is filled, although this kind has no use for it."""
    for name in (name for name in names if not _is_zero(row, name)):
        if row.number is None:
            raise row.refusal(name, f"is not for a {kind}; leave it out")
        if title := row.titles.get(name):  # A default is only for the rows that need it.
            cause = f"{title!r} ({row.shown(name)[:40]}) is not read, as a {kind} has no use for it"
            remedy = "give it as a barrier with a barrier_type" if "knock" in name else "clear it"
            yield column_stop(title, f"{cause}; {remedy}, or correct the kind.")
