"""Trades on two prices, which are spreads and conversions: their past fixings and their market."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from asian_mpdata.conventions.products import Product
from asian_mpdata.conventions.units import Unit, count_in, pair_of, price_in
from asian_mpdata.desk.history.series import Entry, Gap, History, Prices, Unusable
from asian_mpdata.desk.markets.markets import Markets
from asian_mpdata.desk.quotes.files import correlation_of
from asian_mpdata.desk.quotes.quotes import (
    BuiltMarket,
    QuoteIssue,
    TwoPriceMarket,
    UnderlyingQuotes,
)
from asian_mpdata.desk.schema.notes import Doubt, Stop, product_table
from asian_mpdata.desk.schema.trade_types import STRIKES
from asian_mpdata.desk.schema.words import split_header, unit_of
from asian_mpdata.desk.trades.checks import asking
from asian_mpdata.desk.trades.legs import as_decimal
from asian_mpdata.desk.trades.payoffs import priced
from asian_mpdata.errors import InputError
from asian_mpdata.market.combinations import Combination, Converted, Spread
from asian_mpdata.market.futures import AnyMarket, FuturesMarket
from asian_mpdata.market.smiles import Smile, Surface
from asian_mpdata.market.spot import Curve, Market, forward, knots
from asian_mpdata.tables.rows import Row

# ── The past fixings of a spread or a conversion, from the histories of its two prices.


def _series_name(part: BuiltMarket) -> str:
    nearby = part.market.nearby
    return f"{part.listing.name}{nearby if nearby > 1 else ''}"


class JointHistory(History):
    """The past prices of a spread or a conversion.

    It has one series, whatever name is asked for.
    """

    def __init__(self, history: History, quoted: BuiltMarket, market: Combination) -> None:
        super().__init__()
        self._history, self._market = history, market
        self._currency = quoted.currency
        self._joint: Prices | None = None
        self._parts = quoted.parts[: 1 if getattr(market, "quanto", None) else 2]
        self._names = list(map(_series_name, self._parts))
        self._found = [
            history.prices(part.listing.name, at > 0, part.market.nearby)
            for at, part in enumerate(self._parts)
        ]

    def prices(self, name: str, only_by_name: bool = False, nearby: int = 1) -> Prices | None:
        found = [prices for prices in self._found if prices]
        if len(found) < len(self._found):
            return None
        if self._joint is None:
            days = sorted({day for prices in found for day in prices.entries})
            entries = {day: self._entry(day, found) for day in days}
            dates = [day for day, entry in entries.items() if isinstance(entry, float)]
            doubts, parts = (
                [d for p in found for d in p.doubts],
                zip(self._names, found, strict=True),
            )
            self._joint = Prices(entries, doubts, [], dates, dict(parts))
        return self._joint

    def _entry(self, day: dt.date, found: list[Prices]) -> Entry:
        prices = []
        for name, part, series in zip(self._names, self._parts, found, strict=True):
            entry = series.entries.get(day)
            if not isinstance(entry, float):
                return entry if isinstance(entry, Unusable) else Gap(f"{name} has no price")
            prices.append(part.from_history(entry))
        if isinstance(market := self._market, Spread):
            return float(
                sum(
                    as_decimal(w) * as_decimal(p)
                    for w, p in zip(market.weights, prices, strict=True)
                )
            )
        if market.quanto:
            return market.quanto * prices[0]
        is_inverted = (pair := pair_of(self._names[1])) and pair.base == self._currency
        return prices[0] / prices[1] if is_inverted else prices[0] * prices[1]

    def why_absent(self, name: str) -> str:
        absent = next(
            name for name, prices in zip(self._names, self._found, strict=True) if not prices
        )
        return f"it needs those of {absent}: {self._history.why_absent(absent)}"


# ── A row's market of two underlyings: a spread, or a price in another currency.

# In years. An inverted pair's forwards are listed this far.
_LONGEST = 50


def is_spread(row: Row) -> bool:
    return row.gives("second_underlying") or row.gives("second_nearby")


def pair_for(row: Row, listing: UnderlyingQuotes, markets: Markets) -> str:
    """The market's name of the pair that converts the row's prices, or empty if there is none."""
    paid, own = row.text("currency").upper(), listing.unit.currency
    names = (
        (own + paid, paid + own)
        if paid and own and paid != own and not pair_of(listing.name)
        else ()
    )
    found = next((markets.listing(name).name for name in names if markets.has(name)), "")
    if not found and row.gives("quanto"):
        raise row.refusal(
            "quanto", "needs a currency other than the product's, and that pair in the market"
        )
    return found


def spread_of(
    row: Row,
    first: BuiltMarket,
    second: BuiltMarket,
    markets: Markets,
    is_swap: bool,
    doubts: list[Doubt],
) -> BuiltMarket:
    names = first.listing.name, second.listing.name
    if len(currencies := {q.listing.unit.currency for q in (first, second)} - {""}) > 1:
        raise InputError(
            f"Its legs are priced in {' and '.join(sorted(currencies))}, which would need a fourth "
            "dimension; give both in one currency."
        )
    given = [
        row.amount(name) if row.gives(name) else usual
        for name, usual in (("weight", 1), ("second_weight", -1))
    ]
    unit = _unit_of_spread(row, first, second, given, doubts)
    factors = [_factor(row, leg, unit, first, second) for leg in (first, second)]
    if any(abs(weight) == factor != 1 for weight, factor in zip(given, factors, strict=True)):
        cause = (
            f"Its weights apply after both prices are turned into {unit}, and seem to do so again; "
            "give them as 1 and -1."
        )
        stop = Stop("unit", f"{names[0]} {names[1]} weights", cause)
        doubts.append(stop.confirmable("they are right"))
    weights = tuple(weight * factor for weight, factor in zip(given, factors, strict=True))
    correlation = 0.0 if is_swap else _correlation(markets, first, second, doubts)
    joint = TwoPriceMarket(
        [first, second], lambda legs: Spread(legs[0], legs[1], correlation, weights)
    )
    return _joined(markets, joint, (correlation, weights, unit), unit, first.currency, is_swap)


def converted(
    row: Row, own: BuiltMarket, name: str, markets: Markets, is_swap: bool, doubts: list[Doubt]
) -> BuiltMarket:
    paid, pair = row.text("currency").upper(), pair_of(name)
    fx, issues = markets.quoted(name, pair.quote if pair else ""), list[QuoteIssue]()
    if row.has("rate"):
        raise row.refusal("rate", "could be of either currency; give both in the market")
    if paid not in markets.rates or not isinstance(fx.market, Market):
        raise InputError(
            f"It is paid in {paid}; give the market rates in that, and a spot of {name}."
        )
    is_inverted, rate = bool(pair and pair.base == paid), markets.rates.of(paid, issues)
    quanto = row.amount("quanto") if row.gives("quanto") else None
    if quanto is not None and quanto <= 0:
        raise row.refusal("quanto", f"is no rate; give {paid} for each {own.listing.unit.currency}")
    spot = 1 / fx.market.spot if is_inverted else fx.market.spot
    if quanto and quanto != 1 and abs(np.log(quanto * spot)) < abs(np.log(quanto / spot)) / 2:
        cause = (
            f"The quanto of {quanto:g} looks turned over; give {paid} for each "
            f"{own.listing.unit.currency}, which is {spot:.4g} today."
        )
        stop = Stop("currency", f"{name} quanto of {quanto:g}", cause)
        doubts.append(stop.confirmable("it is right"))
    is_linear, sign = is_swap and not quanto, -1 if is_inverted else 1
    correlation = 0.0 if is_linear else sign * _correlation(markets, own, fx, doubts)

    def build(legs: Sequence[AnyMarket]) -> Converted:
        price, second = legs
        second = _inverted(second, rate) if is_inverted else second
        return Converted(price, second, correlation, quanto=quanto)

    if own.market.has_futures:  # Only the currency paid discounts.
        own = replace(own, issues=[issue for issue in own.issues if issue.column != "rate"])
    scales = {(1, "delta"): -(spot**2), (0, "correlation"): -1.0} if is_inverted else {}
    rates = {(0, "delta"): spot, (1, "delta"): spot if is_inverted else 1.0}
    joint = TwoPriceMarket([own, replace(fx, issues=[*fx.issues, *issues])], build, scales, rates)
    unit = own.listing.unit._replace(currency=paid)
    return _joined(markets, joint, (correlation, quanto, paid), unit, paid, is_linear)


def _joined(
    markets: Markets,
    joint: TwoPriceMarket,
    terms: tuple[object, ...],
    unit: Unit,
    currency: str,
    is_linear: bool,
) -> BuiltMarket:
    """Rows that are alike get the same object, whose identity is slow to find."""
    first = joint.parts[0]
    if (
        key := (*((p.listing.name, p.identity) for p in joint.parts), terms, is_linear)
    ) not in markets.joints:
        if any(part.joint for part in joint.parts):
            raise InputError(
                "Heston's model, beside a second price, would need a fourth dimension; take the "
                "product's model out of the settings."
            )
        listing = replace(first.listing, unit=unit, factor=1.0, product=_in(unit, joint))
        markets.joints[key] = replace(
            first, listing=listing, issues=[], currency=currency, joint=joint
        )
    return markets.joints[key]


def _in(unit: Unit, joint: TwoPriceMarket) -> Product:
    """A lot is the first leg's, counted in the unit that the strike is per."""
    product = joint.parts[0].listing.product
    count = count_in(product.unit.measure, unit.measure, _density(*joint.parts))
    if not (product.lot_size and count and unit.measure):
        return product
    own = product.unit._replace(measure=unit.measure)
    return replace(product, unit=own, lot_size=round(product.lot_size * count, 9))


def _density(*legs: BuiltMarket) -> float | None:
    return next(filter(None, (leg.listing.product.barrels_per_tonne for leg in legs)), None)


def _correlation(
    markets: Markets, first: BuiltMarket, second: BuiltMarket, doubts: list[Doubt]
) -> float:
    names = first.listing.name, second.listing.name
    if (found := correlation_of(markets.correlations, *names, doubts)) is not None:
        return found
    market, other = first.market, second.market
    # Only a desk's own decorrelation counts. Two first futures differ by more than the usual one.
    is_stated = names[0] == names[1] and first.listing.product.decorrelation
    if is_stated and isinstance(market, FuturesMarket):
        gaps = np.diff([future.expiry for future in market.futures])
        years = abs(other.nearby - market.nearby) * float(np.median(gaps))
        return float(np.exp(-market.decorrelation * years))
    raise InputError(
        f"The market has no correlation of {names[0]} with {names[1]}, and none is assumed; add a "
        "table with underlying, second_underlying and correlation."
    )


def _unit_of_spread(
    row: Row, first: BuiltMarket, second: BuiltMarket, weights: list[float], doubts: list[Doubt]
) -> Unit:
    """Choose a spread's unit: its strike's, or else its quantity's, or else a leg's that fits."""
    own, other = first.listing.unit, second.listing.unit
    if not (own.measure and other.measure):
        if own.measure or other.measure:
            name = (second if own.measure else first).listing.name
            likely = str(own.over(other))
            stop = Stop("unit", name, f"The prices of {name} have no unit, and the other leg's do.")
            doubts.append(
                stop.offering(f"they are in {likely}", product_table(name), "unit", likely)
            )
        return own.over(other)
    strikes = [
        priced(row, name) for name in STRIKES if row.gives(name) and row.text(name)[0] != "f"
    ]
    sizes = [unit_of(row, "unit"), split_header(row.titles.get("quantity"))[1]]
    said = [
        u.measure for u in (*(unit for _, unit in strikes), *sizes) if u.measure not in ("", "lots")
    ]
    if said or own.measure == other.measure:
        return own._replace(measure=[*said, own.measure][0])

    def distance(unit: Unit) -> float:
        legs = (
            w * _factor(row, q, unit, first, second) * q.market.spot
            for w, q in zip(weights, (first, second), strict=True)
        )
        level, strike = abs(sum(legs)), abs(strikes[0][0]) if strikes else 0
        return abs(np.log(strike / level)) if strike and level else 0

    unit, rival = sorted((own, own._replace(measure=other.measure)), key=distance)
    cause = "Its legs have two units, and it does not say which its strike and its size are in."
    stop = Stop("unit", f"{first.listing.name} {second.listing.name}", cause)
    answers = {f"they are in {each}": str(each) for each in (unit, rival)}
    doubts.append(asking(row, stop, "price_unit", answers))
    return unit


def _factor(
    row: Row, leg: BuiltMarket, unit: Unit, first: BuiltMarket, second: BuiltMarket
) -> float:
    own, density = leg.listing.unit, _density(leg, first, second)
    try:
        return price_in(1.0, own._replace(cents=bool(own.cents)), unit, density)
    except ValueError as error:
        raise InputError(f"{leg.listing.name} {error}.") from None


def _inverted(market: AnyMarket, rate: float | Curve) -> Market:
    """One over a pair has the same vols, each at one over its strike."""
    market = cast(Market, market)
    times, vol = knots(market, 0, _LONGEST)[1:], market.vol
    if isinstance(vol, Surface):
        vol = Surface([Smile(s.expiry, [1 / k for k in s.strikes], s.vols) for s in vol.smiles])
    forwards = Curve(times.tolist(), (1 / forward(market, times)).tolist())
    return Market(1 / market.spot, rate, vol, forwards=forwards)
