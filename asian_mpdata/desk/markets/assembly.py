"""From a listing to a market. A bad quote stops only the trades that need it."""

import datetime as dt
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from asian_mpdata._checks import MAX_YEARS
from asian_mpdata._words import counted
from asian_mpdata.conventions.calendars import business_days
from asian_mpdata.conventions.periods import DAYS_A_YEAR, day_of, years_to
from asian_mpdata.conventions.units import Pair, pair_of
from asian_mpdata.desk.history.series import ValuationDay
from asian_mpdata.desk.markets.futures import of_futures, past_the_last
from asian_mpdata.desk.markets.rates import Rates, curve_of, undated
from asian_mpdata.desk.markets.smiles import Style, as_smile, as_vols, remarks_on, style_of, vol_of
from asian_mpdata.desk.quotes.checks import far_strikes
from asian_mpdata.desk.quotes.dates import value_calendar
from asian_mpdata.desk.quotes.files import EUROPEAN_ROOTS
from asian_mpdata.desk.quotes.quotes import (
    ALWAYS,
    PRICES,
    TO_COME,
    BuiltMarket,
    OwnQuotes,
    Quote,
    QuoteIssue,
    UnderlyingQuotes,
    by_time,
    doubts_of,
    for_all_times,
    moved,
    one_value,
)
from asian_mpdata.desk.quotes.values import with_usual_deltas
from asian_mpdata.desk.schema.notes import Note, Stop, product_table
from asian_mpdata.errors import InputError
from asian_mpdata.market.smiles import Smile, Surface
from asian_mpdata.market.spot import Curve, Market, NormalVol, discount, knots
from asian_mpdata.market.spot import forward as forward_of

# With less interest than this to expiry, early exercise adds next to nothing to a put.
_LITTLE_INTEREST = 0.004
# With less carry than this a year, two days of it are under 0.03% of the price.
_LARGE_CARRY, _DAILY_YEARS = 0.05, 2
# The last forward holds for so many days, as tenors and value dates differ by as many. The last
# vols hold for a month, as they do for the next future.
_DAYS_HELD, _DAYS_OF_VOLS = 4, 31


def assemble(
    listing: UnderlyingQuotes, rates: Rates, rate: float | Curve, own: OwnQuotes, day: ValuationDay
) -> BuiltMarket:
    """A trade's own quotes outrank the files', as if those had been edited."""
    listing = _of_one_kind(listing, own)
    name, quotes, dividend_yield = listing.name, listing.quotes, own.dividend_yield
    if quotes["future"]:
        return of_futures(listing, rate, own, day)
    issues, spots = list(listing.issues), quotes["spot"]
    if (own_spot := own.forward if own.spot is None else own.spot) is None:
        if not spots:
            raise InputError(
                f"The market has no spot and no futures of {name}; add one of those tables."
            )
        own_spot = one_value(spots, "spot")
        issues += doubts_of(spots, "spot", ALWAYS)
    market = Market(own_spot, rate, NormalVol(0) if listing.is_normal else 0.0)
    carry = "its forwards"
    if own.forward is not None:
        market = replace(market, forwards=Curve([1], [own.forward]))
    elif dividend_yield is None and isinstance(
        forwards := _forwards(listing, own_spot, issues), Curve
    ):
        if listing.has_value_dates and (pair := pair_of(name)):
            forwards = _with_weekends(forwards, own_spot, pair, day.today)
        market = replace(market, forwards=_carried_on(forwards, listing, rates, issues))
    else:
        carry = "its yield"
        if dividend_yield is None:
            dividend_yield = curve_of(quotes["dividend_yield"], "dividend_yield", issues)
        if dividend_yield is None and (pair := pair_of(name)):
            dividend_yield, carry = (
                _foreign_rate(name, pair.base, rates, issues),
                f"the rates of {pair.base}",
            )
        carry = carry if dividend_yield else "no yield"
        market = replace(market, dividend_yield=dividend_yield or 0.0)
    quoted = BuiltMarket(market, listing, issues, remarks=[f"a spot of {own_spot:g}, with {carry}"])
    _add_surface(quoted, market, quotes["vol"], name)
    quoted.remarks += remarks_on(listing, False)
    if listing.product.damping or listing.product.decorrelation:
        cause = f"Damping and decorrelation are not used, as {name} has a spot and no futures."
        issues.append(QuoteIssue("vol", ALWAYS, Note("missing", f"{name} futures", cause)))
    return quoted


def _of_one_kind(listing: UnderlyingQuotes, own: OwnQuotes) -> UnderlyingQuotes:
    """Lognormal vols allow only positive prices, and cannot stand beside normal ones."""
    is_normal = listing.is_normal if own.vol is None else isinstance(own.vol, NormalVol)
    quotes = listing.quotes.copy()

    def flawed(quote: Quote, cause: str) -> Quote:
        return replace(quote, value=None, flaw=f"{quote.place}{cause}")

    for column in () if is_normal else PRICES:
        remedy = "if it is in points, head it points" if column == "forward" else "correct it"
        quotes[column] = [
            flawed(
                q,
                f": the {column} {q.value:g} is not positive, as a lognormal vol needs; give a "
                f"normal_vol in place of vol, or {remedy}.",
            )
            if q.value is not None and q.value <= 0
            else q
            for q in quotes[column]
        ]
    if own.vol is not None:
        quotes["vol"] = []
    elif is_normal:
        cause = f" has a lognormal vol among normal ones of {listing.name}; give it a normal_vol."
        quotes["vol"] = [q if q.measure or q.flaw else flawed(q, cause) for q in quotes["vol"]]
    return replace(listing, quotes=quotes, is_normal=is_normal)


def _forwards(
    listing: UnderlyingQuotes, spot: float, issues: list[QuoteIssue]
) -> float | Curve | None:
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
    if not isinstance(curve := curve_of(quotes, "forward", issues), Curve):
        return curve
    return Curve(curve.times, [moved(each, quoted_spot, spot, listing) for each in curve.values])


def _carried_on(
    forwards: Curve, listing: UnderlyingQuotes, rates: Rates, issues: list[QuoteIssue]
) -> Curve:
    """Continue a pair's forwards by its two rates. Other forwards end at their last quote."""
    name, pair, last = listing.name, pair_of(listing.name), forwards.times[-1]
    if pair and pair.base in rates and pair.quote in rates:
        theirs: list[QuoteIssue] = []
        base, quote = (Market(1, rates.of(currency, theirs), 0) for currency in pair)
        for issue in theirs:
            issues.append(
                issue._replace(column="forward", span=(max(issue.span[0], last), math.inf))
            )
        times = np.union1d(*(knots(each, last, max(last, MAX_YEARS)) for each in (base, quote)))
        growth = discount(base, times) / discount(quote, times)
        later = forwards.values[-1] * growth[1:] / growth[0]
        return Curve([*forwards.times, *times[1:].tolist()], [*forwards.values, *later.tolist()])
    if not listing.product.extrapolate:
        remedy = (
            f"add a later one, or rates in both {' and '.join(pair)}" if pair else "add a later one"
        )
        stop = past_the_last(
            name, "forwards", f"It runs past the last forward of {name}; {remedy}."
        )
        issues.append(QuoteIssue("forward", (last + _DAYS_HELD / DAYS_A_YEAR, math.inf), stop))
    return forwards


def _with_weekends(forwards: Curve, spot: float, pair: Pair, today: dt.date) -> Curve:
    """Add the days between the quoted ones, where a day's carry is large enough to show.

    Carry accrues between value dates, so a weekend's carry comes a day or two before it.
    """
    times, logs = np.append(0, forwards.times), np.log([spot, *forwards.values])
    if np.abs(np.diff(logs) / np.diff(times)).max() < _LARGE_CARRY:
        return forwards
    try:
        ahead = day_of(times[-1], today) + dt.timedelta(30)
        days = business_days(today, ahead, value_calendar(pair))
    except ValueError:
        return forwards
    open_times = np.array([years_to(day, today) for day in days])
    fixings, values = open_times[: -pair.spot_days], open_times[pair.spot_days :]
    daily = np.union1d(fixings[(fixings > 0) & (fixings < min(times[-1], _DAILY_YEARS))], times[1:])
    found = np.interp(np.interp(daily, fixings, values), np.interp(times, fixings, values), logs)
    return Curve(daily.tolist(), np.exp(found).tolist())


def _outright(listing: UnderlyingQuotes, quote: Quote, spot: float) -> Quote:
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


def _foreign_rate(name: str, base: str, rates: Rates, issues: list[QuoteIssue]) -> float | Curve:
    if base in rates:
        theirs: list[QuoteIssue] = []
        rate = rates.of(base, theirs)
        issues += [issue._replace(column="dividend_yield") for issue in theirs]
        return rate
    cause = f"The market has no forwards of {name} and no rates in {base}; add either."
    issues.append(QuoteIssue("dividend_yield", TO_COME, Stop("missing", f"{name} forwards", cause)))
    return 0.0


def _add_surface(quoted: BuiltMarket, market: Market, quotes: list[Quote], name: str) -> None:
    issues, vols, listing = quoted.issues, dict[float, Smile](), quoted.listing
    if quotes and len(for_all_times(quotes)) == len(quotes):
        flat: Any = curve_of(quotes, "vol", issues) or 0
        quoted.market = replace(market, vol=NormalVol(flat) if listing.is_normal else flat)
        quoted.expiries = ["all"]
        return
    bad_forwards = [issue for issue in issues if isinstance(issue.cause, str)]
    for time, group in by_time(quotes).items():
        onwards = max(vols, default=-1.0), math.inf
        try:
            for issue in bad_forwards:
                if time > issue.span[0] and group[0].axis:
                    raise InputError(str(issue.cause))
            if time > 0:
                forward, factor = float(forward_of(market, time)), float(discount(market, time))
                style = style_of(listing, -math.log(factor) / time)
                issues += [
                    QuoteIssue("vol", onwards, d) for d in _early_puts(group, style, listing)
                ]
                group, doubts = as_vols(group, time, forward, Style(style.rate), listing)
                issues += [
                    QuoteIssue("vol", onwards, doubt, reach=reach) for doubt, reach in doubts
                ]
                issues += doubts_of(group, "vol", onwards)
                issues += [QuoteIssue("vol", onwards, d) for d in far_strikes(group, forward, name)]
                group = with_usual_deltas(group, time, name)
                vol = vol_of(group, time, forward, factor * forward / (market.spot or 1))
                vols[time] = as_smile(vol, time, forward)
                quoted.expiries.append(group[0].label)
        except InputError as error:
            issues.append(QuoteIssue("vol", onwards, str(error)))
            break  # Later expiries are fitted on top of this one.
    issues += undated(quotes, "vol", list(vols))
    if not vols:
        issues.append(
            QuoteIssue("vol", ALWAYS, f"The market has no vols of {name}; add a table of them.")
        )
        return
    smiles = list(vols.values())
    quoted.market = replace(market, vol=Surface(smiles))
    quoted.remarks.append(f"vols at {counted(len(smiles), 'expiry', 'expiries')}")
    last, cause = (
        smiles[-1].expiry,
        f"It runs past the last vols of {name}, at {quoted.expiries[-1]}",
    )
    note = Note("borrowed", f"{name} vols", f"{cause}, which are carried on.")
    issues.append(QuoteIssue("vol", (last, math.inf), note))
    if not listing.product.extrapolate:
        stop = past_the_last(name, "vols", f"{cause}; add later ones.")
        issues.append(QuoteIssue("vol", (last + _DAYS_OF_VOLS / DAYS_A_YEAR, math.inf), stop))


def _early_puts(quotes: list[Quote], style: Style, listing: UnderlyingQuotes) -> Iterator[Stop]:
    """The right to exercise early is taken out of options on futures only."""
    name, said = listing.name, listing.product.option_exercise
    puts = [quote for quote in quotes if quote.measure == "premium" and quote.side == "put"]
    is_listed = any(q.is_listed for q in puts) and name.upper() not in EUROPEAN_ROOTS
    is_american = said == "american" or (is_listed and not said)
    if puts and is_american and style.rate * (puts[0].time or 0) > _LITTLE_INTEREST:
        cause = (
            f"{puts[0].place}: the puts on {name} may be exercised early, which overstates "
            "the vols that they give; give vols in place of their premiums, or the calls alone."
        )
        stop = Stop("premium", f"{name} exercise", cause)
        case = "they may be read as European"
        yield stop.offering(case, product_table(name), "option_exercise", "european")
