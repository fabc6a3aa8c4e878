"""From a listing to a market. A bad quote stops only the trades that need it."""

import math
from dataclasses import replace

from asian_mpdata._words import counted
from asian_mpdata.conventions.currencies import pair_of
from asian_mpdata.desk.markets.checks import far_strikes
from asian_mpdata.desk.markets.curves import curve_of, undated
from asian_mpdata.desk.markets.delta_types import unstated_type
from asian_mpdata.desk.markets.futures import of_futures
from asian_mpdata.desk.markets.quotes import (
    ALWAYS,
    Caveat,
    Listing,
    Quote,
    Quoted,
    by_time,
    doubts_of,
    for_all_times,
    one_value,
)
from asian_mpdata.desk.markets.rates import Rates
from asian_mpdata.desk.markets.smiles import vol_of
from asian_mpdata.desk.schema.doubts import Doubt, product_table
from asian_mpdata.errors import InputError
from asian_mpdata.market import Curve, Market, discount, growth
from asian_mpdata.smiles import Smile, Surface


def assemble(
    listing: Listing,
    rates: Rates,
    rate: float | Curve,
    forward: float | None = None,
    spot: float | None = None,
    dividend_yield: float | Curve | None = None,
) -> Quoted:
    """The last three outrank the files', as if those had been edited."""
    name, quotes = listing.name, listing.quotes
    if quotes["future"]:
        return of_futures(listing, rate, forward, spot)
    caveats, spots = list(listing.caveats), quotes["spot"]
    if not spots and not (spot or forward):
        raise InputError(
            f"The market has no spot and no futures of {name}; add one of those tables."
        )
    own_spot = spot or forward or one_value(spots, "spot")
    caveats += [] if spot or forward else doubts_of(spots, "spot", ALWAYS)
    market, carry = Market(own_spot, rate, 0.0), "its forwards"
    if forward:
        market = replace(market, forwards=Curve([1], [forward]))
    elif dividend_yield is None and isinstance(
        forwards := _forwards(listing, own_spot, caveats), Curve
    ):
        market = replace(market, forwards=forwards)
        cause = f"It runs past the last forward of {name}, which is held flat from there."
        beyond = Doubt("borrowed", f"{name} forwards", cause)
        caveats.append(Caveat("forward", (forwards.times[-1], math.inf), beyond))
    else:
        carry = "its yield"
        if dividend_yield is None:
            dividend_yield = curve_of(quotes["dividend_yield"], "dividend_yield", caveats)
        if dividend_yield is None and (pair := pair_of(name)):
            dividend_yield, carry = (
                _foreign_rate(name, pair.base, rates, caveats),
                f"the rates of {pair.base}",
            )
        carry = carry if dividend_yield else "no yield"
        market = replace(market, dividend_yield=dividend_yield or 0.0)
    quoted = Quoted(market, listing, caveats, remarks=[f"a spot of {own_spot:g}, with {carry}"])
    _add_surface(quoted, market, quotes["vol"], name)
    return quoted


def _forwards(listing: Listing, spot: float, caveats: list[Caveat]) -> float | Curve | None:
    spots = listing.quotes["spot"]
    quoted_spot = (
        one_value(spots, "spot")
        if spots and (listing.quotes["forward"] or listing.quotes["points"])
        else spot
    )
    # These two are swaps that end before the spot date.
    points = [
        quote
        for quote in listing.quotes["points"]
        if quote.label.replace("/", "") not in ("ON", "TN")
    ]
    quotes = listing.quotes["forward"] or [_outright(listing, q, quoted_spot) for q in points]
    if not isinstance(curve := curve_of(quotes, "forward", caveats), Curve):
        return curve
    return Curve(curve.times, [spot / quoted_spot * forward for forward in curve.values])


def _outright(listing: Listing, quote: Quote, spot: float) -> Quote:
    pair = pair_of(listing.name)
    point = listing.product.point or (pair and pair.point)
    if quote.value is None:
        return quote
    if not point or spot + quote.value * point <= 0:
        remedy = f"give a line such as point = 0.0001 in [{product_table(listing.name)}]"
        return replace(
            quote,
            value=None,
            flaw=f"{quote.place}: the size of a point of {listing.name} is unknown; {remedy}.",
        )
    return replace(quote, value=spot + quote.value * point)


def _foreign_rate(name: str, base: str, rates: Rates, caveats: list[Caveat]) -> float | Curve:
    if base in rates:
        theirs: list[Caveat] = []
        rate = rates.of(base, theirs)
        caveats += [caveat._replace(column="dividend_yield") for caveat in theirs]
        return rate
    cause = (
        f"The market has no forwards of {name} and no rates in {base}, which are taken as 0; add "
        "either."
    )
    caveats.append(Caveat("dividend_yield", ALWAYS, Doubt("missing", f"{name} forwards", cause)))
    return 0.0


def _add_surface(quoted: Quoted, market: Market, quotes: list[Quote], name: str) -> None:
    caveats, vols = quoted.caveats, dict[float, float | Smile]()
    if quotes and len(for_all_times(quotes)) == len(quotes):
        quoted.market = replace(market, vol=curve_of(quotes, "vol", caveats) or 0)
        quoted.expiries = ["all"]
        return
    bad_forwards = [caveat for caveat in caveats if isinstance(caveat.cause, str)]
    for time, group in by_time(quotes).items():
        onwards = max(vols, default=-1.0), math.inf
        try:
            for caveat in bad_forwards:
                if time > caveat.span[0] and group[0].axis:
                    raise InputError(str(caveat.cause))
            if time > 0:
                forward = market.spot * math.exp(growth(market, time))
                caveats += doubts_of(group, "vol", onwards)
                caveats += [Caveat("vol", onwards, d) for d in far_strikes(group, forward, name)]
                caveats += [Caveat("vol", onwards, d) for d in unstated_type(group, time, name)]
                foreign_discount = float(discount(market, time)) * forward / market.spot
                vols[time] = vol_of(group, time, forward, foreign_discount)
                quoted.expiries.append(group[0].label)
        except InputError as error:
            caveats.append(Caveat("vol", onwards, str(error)))
            break  # Later expiries are fitted on top of this one.
    caveats += undated(quotes, "vol", list(vols))
    if not vols:
        caveats.append(
            Caveat("vol", ALWAYS, f"The market has no vols of {name}; add a table of them.")
        )
        return
    smiles = [
        vol
        if isinstance(vol, Smile)
        else Smile(time, [market.spot * math.exp(growth(market, time))], [vol])
        for time, vol in vols.items()
    ]
    quoted.market = replace(market, vol=Surface(smiles))
    quoted.remarks.append(f"vols at {counted(len(smiles), 'expiry', 'expiries')}")
    cause = f"It runs past the last vols of {name}, at {quoted.expiries[-1]}, which are carried on."
    caveats.append(
        Caveat("vol", (smiles[-1].expiry, math.inf), Doubt("borrowed", f"{name} vols", cause))
    )
