"""The market of one row: the desk's files, outranked by whatever the row itself gives."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

from asian_mpdata._words import listed
from asian_mpdata.conventions.periods import years_to
from asian_mpdata.conventions.units import pair_of
from asian_mpdata.desk.history.series import ValuationDay
from asian_mpdata.desk.markets.markets import NO_VOL, Markets, settle_currency
from asian_mpdata.desk.quotes.quotes import (
    ALWAYS,
    BuiltMarket,
    OwnQuotes,
    QuoteIssue,
    UnderlyingQuotes,
    by_time,
)
from asian_mpdata.desk.quotes.values import HIGH_RATE
from asian_mpdata.desk.schema.book import DOUBTFUL_FRACTION
from asian_mpdata.desk.schema.notes import Doubt, Note, Stop, column_stop
from asian_mpdata.desk.trades import two_prices
from asian_mpdata.desk.trades.checks import asking
from asian_mpdata.desk.trades.legs import items, nearby_of
from asian_mpdata.desk.trades.payoffs import RowPrices, priced
from asian_mpdata.errors import InputError
from asian_mpdata.market.spot import Curve, Market, NormalVol
from asian_mpdata.tables.cells import Percent, is_error, is_no_value, readings
from asian_mpdata.tables.rows import Row

_NAMES_SHOWN = 20
_SMALL = 2
# In years. So soon after today, a spot stands for the price whatever its yield.
_SPOT_HOLDS = 7 / 365


def market_of(
    row: Row, context: ValuationDay, markets: Markets, doubts: list[Doubt], is_swap: bool
) -> BuiltMarket:
    name, currency = row.shown("underlying"), row.text("currency").upper()
    has_price = row.has("spot") or row.has("forward")
    is_quoted = markets.has(name, by_any_name=not has_price)
    listing = markets.listing(name) if is_quoted else _own_listing(row, markets)
    own = _own_quotes(row, context, RowPrices(row, listing, None, doubts), doubts)
    pair = two_prices.pair_for(row, listing, markets)
    if not two_prices.is_spread(row):
        for column in filter(row.gives, ("weight", "second_weight")):
            if readings(row.cells[column]).get(".") != {"weight": 1}.get(column):
                cause = f"Its {column} is not read, as it has no second_underlying."
                doubts.append(column_stop(row.titles.get(column, column), cause))
    elif pair or not is_quoted:
        remedy = "would need a fourth dimension in another currency" if pair else "needs a --market"
        raise InputError(
            f"A spread {remedy}; give both legs in the market, in the trade's currency."
        )
    if is_quoted:
        if row.has("forwards"):
            raise row.refusal("forwards", "clashes with --market; give only one")
        currency = listing.unit.currency if pair else currency
        quoted = markets.quoted(name, currency, _checked(own, listing, is_swap), nearby_of(row))
        doubts += _of_outranking(row, own, listing, quoted.currency, markets)
        if two_prices.is_spread(row):
            second = _second(row, markets, currency, own, is_swap)
            return two_prices.spread_of(row, quoted, second, markets, is_swap, doubts)
        return two_prices.converted(row, quoted, pair, markets, is_swap, doubts) if pair else quoted
    if row.gives("quanto"):
        raise row.refusal("quanto", "needs the underlying in the market; add it there")
    if nearby_of(row) > 1 and not row.has("forward"):
        raise row.refusal("nearby", "needs a --market of futures; give one, or the row's forward")
    if markets.files and not has_price:
        names = listed(markets.names.spelt.values(), _NAMES_SHOWN) or "none"
        raise row.refusal(
            "underlying", f"is not in the market, which has {names}; use one of those, or add it"
        )
    issues, rate, vol = list[QuoteIssue](), own.rate, _checked(own, listing, is_swap).vol
    currency = settle_currency(listing, currency, issues)
    if own.vol is None:
        issues.append(QuoteIssue("vol", ALWAYS, row.refusal("vol", "is empty; fill it in").cause))
    if rate is None:
        rate = markets.rate(currency, "", issues) if markets.files else row.fraction("rate", 1)
    doubts += _of_outranking(row, own, listing, currency, markets)
    forwards = _curve(row, "forwards", context) if row.has("forwards") else None
    if own.forward is not None and forwards:
        raise row.refusal("forwards", "clashes with --forward; give only one")
    if own.forward is None and not forwards:
        issues += _of_no_yield(row, markets)
    price = own.spot if own.forward is None else own.forward
    market = Market(
        row.amount("spot") if price is None else price,
        rate,
        vol or 0.0,
        own.dividend_yield or 0.0,
        forwards=forwards if own.forward is None else Curve([1], [own.forward]),
    )
    return BuiltMarket(market, listing, issues, expiries=["the trade's own"], currency=currency)


def _of_no_yield(row: Row, markets: Markets) -> Iterator[QuoteIssue]:
    """Neither a commodity nor a currency grows at the interest rate, as a share does."""
    name = row.shown("underlying")
    product = markets.catalogue.find(name) if name else None
    if ((product and product.code) or pair_of(name)) and "dividend_yield" not in row.cells:
        cause = (
            f"A spot of {name} does not tell its later prices; give a forward or a dividend_yield."
        )
        stop = asking(
            row, Stop("missing", f"{name} yield", cause), "dividend_yield", {"it has no yield": 0}
        )
        yield QuoteIssue("forward", (_SPOT_HOLDS, math.inf), stop)


def _second(
    row: Row, markets: Markets, currency: str, own: OwnQuotes, is_swap: bool
) -> BuiltMarket:
    """Without a name of its own, it is another future of the first underlying."""
    column = "second_underlying" if row.gives("second_underlying") else "underlying"
    if not markets.has(name := row.shown(column)):
        raise row.refusal(column, "is not in the market; add it")
    quotes = _checked(OwnQuotes(rate=own.rate), markets.listing(name), is_swap)
    return markets.quoted(name, currency, quotes, nearby_of(row, "second_nearby"))


def _checked(own: OwnQuotes, listing: UnderlyingQuotes, is_swap: bool) -> OwnQuotes:
    """A swap needs no vol, so it may have negative prices without a normal one."""
    if isinstance(own.vol, NormalVol) or (own.vol is None and listing.is_normal):
        return own
    given = {name: p for name in ("spot", "forward") if (p := getattr(own, name)) is not None}
    prices = given.values() or (listing.prices("spot", "future") if is_swap else [])
    # A zero is a price only on a curve that stays near it. Elsewhere it marks a gap.
    is_near_zero = not (given or listing.product.usual_prices) and max(prices, default=0) <= _SMALL
    if is_swap and (min(prices, default=0) < 0 or (0 in prices and is_near_zero)):
        return own._replace(vol=NO_VOL)
    for name in (name for name, price in given.items() if price <= 0):
        raise InputError(
            f"{name}={given[name]} is not positive; give a number above zero, or a normal_vol."
        )
    return own


def _own_listing(row: Row, markets: Markets) -> UnderlyingQuotes:
    name = row.shown("underlying")
    product = markets.catalogue.stated(name)
    given = next((key for key in ("spot", "forward") if not is_no_value(row.cells.get(key))), None)
    unit = priced(row, given)[1].over(product.unit) if given else product.unit
    return UnderlyingQuotes(
        name,
        product=product,
        unit=unit,
        states_currency=bool(unit.currency),
        states_cents=bool(unit.cents),
    )


def _own_quotes(
    row: Row, context: ValuationDay, prices: RowPrices, doubts: list[Doubt]
) -> OwnQuotes:
    spot = prices.of("spot") if row.has("spot") else None
    cell, forward = row.cells.get("forward"), None
    if spot is not None and row.has("forward") and is_no_value(cell) and not is_error(cell):
        if row.text("forward") != "-":
            cause = (
                f"The forward is {row.shown('forward')!r}; fill it in, or clear it to use the spot."
            )
            doubts.append(Stop("own_quote", "forward", cause))
    elif row.has("forward"):
        forward = prices.of("forward")
    rate, vol, carry = (_quote(row, n, context, doubts) for n in ("rate", "vol", "dividend_yield"))
    if forward is not None and spot is not None and carry is not None:
        title = row.titles.get("forward", "forward")
        cause = (
            f"{title!r} ({forward:g}) is not read beside a spot and a yield; clear those to use it."
        )
        doubts.append(column_stop(title, cause))
        forward = None
    elif forward is not None and (spot is not None or carry is not None):
        cause = "The forward stands for all fixings to come, so the spot or yield is not used."
        doubts.append(Note("own_quote", "spot", cause))
        spot = carry = None
    if not row.gives("normal_vol"):
        return OwnQuotes(spot, forward, rate, vol, carry)
    if vol is not None:
        raise row.refusal("normal_vol", "clashes with the vol; give only one")
    if (normal := prices.difference("normal_vol")) < 0:
        raise row.refusal("normal_vol", "is negative; give price units per √year")
    return OwnQuotes(spot, forward, rate, NormalVol(normal), carry)


def _of_outranking(
    row: Row, own: OwnQuotes, listing: UnderlyingQuotes, currency: str, markets: Markets
) -> Iterator[Doubt]:
    """Doubt a row's own quote that differs from the market's, as it may be an old one."""
    for name, quote in own._asdict().items():
        if quote is None:
            continue
        if name == "dividend_yield" and listing.quotes["future"]:
            yield Note("own_quote", name, "The dividend_yield is not used, as futures need none.")
        elif title := row.titles.get(name) or row.titles.get(f"normal_{name}"):
            level = quote.vol if isinstance(quote, NormalVol) else quote
            theirs = _quoted(name, listing, currency, markets)
            if not all(x is not None and math.isclose(x, level) for x in theirs):
                stop = Stop("own_quote", title, f"Its own {name} of {level:g} is not the market's.")
                stop = stop.offering("the market's is meant", "columns", title, "")
                yield stop.offering("each row's own quotes are meant", "run", "own_quotes", True)


def _quoted(
    name: str, listing: UnderlyingQuotes, currency: str, markets: Markets
) -> Iterable[float | None]:
    """Give the market's numbers that a row's own quote would take the place of."""
    if name == "rate":
        return markets.rates.values(currency)
    if name == "spot":
        futures = by_time(listing.quotes["future"]).items()
        first = [group[0].value for time, group in futures if time >= 0][:1]
        return first or listing.prices("spot")
    columns = {
        "forward": ("future", "forward", "points"),
        "dividend_yield": (name, "forward", "points"),
    }
    quotes = (quote for column in columns.get(name, (name,)) for quote in listing.quotes[column])
    return (quote.value for quote in quotes if (quote.time or 0) >= 0)


def _quote(row: Row, name: str, context: ValuationDay, doubts: list[Doubt]) -> float | Curve | None:
    if not row.has(name):
        return None
    if row.number is None and ":" in row.text(name):
        return _curve(row, name, context)
    is_bare = not any(isinstance(n, Percent) for n in readings(row.cells[name]).values())
    if name == "vol" or not is_bare:
        return row.fraction(name, DOUBTFUL_FRACTION[name])
    value = row.fraction(name, DOUBTFUL_FRACTION[name], least=0)
    shown, title = row.amount(name), row.titles.get(name, name)
    is_low = row.in_percent(name) and 0 < abs(shown) < HIGH_RATE
    is_high = name == "rate" and not row.in_percent(name) and abs(value) > HIGH_RATE
    if (is_low or is_high) and row.number is not None:
        cause = (
            f"The {name} of {shown:g} could mean {shown:g}% or {100 * shown:g}%; write the % sign."
        )
        doubts.append(
            Stop("percent", f"under {title}", cause).confirmable(f"it means {100 * value:g}%")
        )
    return value


def _curve(row: Row, name: str, context: ValuationDay) -> Curve:
    times, values = [], []
    for point in items(row, name):
        when, colon, value = point.text(name).partition(":")
        if not colon:
            raise row.refusal(name, "is not a curve; write TIME:VALUE,TIME:VALUE")
        times.append(
            years_to(replace(point, cells={name: when}).date_or_years(name), context.today)
        )
        level = replace(point, cells={name: value})
        values.append(
            level.amount(name)
            if name == "forwards"
            else level.fraction(name, DOUBTFUL_FRACTION[name])
        )
    return Curve(times, values)
