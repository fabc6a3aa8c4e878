"""Doubts about values that are possible, but more likely a slip."""

import datetime as dt
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from asian_mpdata._checks import JUST_BEFORE, SAME_INSTANT
from asian_mpdata._words import joined, listed
from asian_mpdata.contracts.options import AsianOption
from asian_mpdata.contracts.terms import read_terms
from asian_mpdata.conventions.periods import USUAL_SEASONS, day_of, parse_season
from asian_mpdata.conventions.units import pair_of
from asian_mpdata.desk.history.fixings import Fixed
from asian_mpdata.desk.quotes.quotes import BuiltMarket, PriceScale, UnderlyingQuotes
from asian_mpdata.desk.schema.notes import Doubt, Note, Stop, product_table
from asian_mpdata.errors import InputError
from asian_mpdata.market.futures import FuturesMarket
from asian_mpdata.tables.cells import Month, is_date, readings
from asian_mpdata.tables.headers import key_of
from asian_mpdata.tables.rows import Row

# How many times the spot, or what share of it, passes without a doubt. Markets do move this far,
# but less often than people mix up cents and dollars, or a sum and a mean.
_STRIKE_RATIO, _FIXING_RATIO, _MEAN_RATIO = 3.0, 2.5, 1.8
# A stated unit ends the doubt about a strike, unless its decimal point may have slipped.
_SLIPPED_RATIO = 8.0
_LONGEST_WAIT_FOR_PAYMENT = 0.5  # years
_AMERICAN_SEASONS = {"summer": "Apr-Oct", "winter": "Nov-Mar"}
_TIMES = ("expiry", "payment", "averaging_start", "averaging_end")


def _is_far(price: float, spot: PriceScale, ratio: float) -> bool:
    if spot.size is not None:
        return abs(price - spot.spot) > 2 * ratio * spot.size > 0
    return not spot.spot / ratio <= price <= spot.spot * ratio


def _beside(price: float, spot: PriceScale) -> str:
    how = "far from" if spot.size is not None else f"{price / spot.spot:.3g} times"
    return f"{how} the spot of {spot.spot:g}"


def asking(row: Row, stop: Stop, name: str, answers: Mapping[str, str | float]) -> Stop:
    """Add the answers that one column could give, each by the case in which it is right.

    A default fills no empty cell and no flag, so there the stop says what to write.
    """
    if row.number is not None and name not in row.titles:
        for case, cell in answers.items():
            stop = stop.offering(case, "defaults", name, cell)
        scope = f"A default holds for every row; where they differ, add a column {name}."
        return replace(stop, cause=joined(stop.cause, scope))
    said = (f"If {case}, give {row.label(name)} as {cell}." for case, cell in answers.items())
    return replace(stop, cause=joined(stop.cause, *said))


def of_strike(
    row: Row, strike: float | str, spot: PriceScale, has_unit: bool, name: str = "strike"
) -> Iterator[Stop]:
    # A strike of 0 is a way to ask for the average itself.
    ratio = _SLIPPED_RATIO if has_unit else _STRIKE_RATIO
    if isinstance(strike, float) and strike and _is_far(strike, spot, ratio):
        remedy = "correct it" if has_unit else f"correct it, or give its {row.label('price_unit')}"
        cause = f"The {name} of {strike:g} is {_beside(strike, spot)}; {remedy}."
        subject = joined(row.shown("underlying"), "at", f"{strike:g}")
        yield Stop("strike", subject, cause).confirmable("it is right as it stands")


def of_swap_at_zero(row: Row, strike: float | str, spot: PriceScale) -> Iterator[Stop]:
    """Some systems keep a swap's fixed price in another column, and write 0 as its strike.

    A row with no size is no trade: it asks for the price of the average.
    """
    has_size = row.has("quantity") or row.has("lots")
    if strike == 0 and spot.size is None and row.number is not None and has_size:
        cause = (
            f"It is struck at 0, and the spot is {spot.spot:g}; give its fixed price as the strike."
        )
        subject = joined(row.shown("underlying"), "at 0")
        yield Stop("strike", subject, cause).confirmable("it pays the whole average")


def of_target(row: Row, target: float, periods: int, spot: PriceScale) -> Iterator[Stop]:
    title, pair = row.titles.get("target", ""), pair_of(row.shown("underlying"))
    if pair and re.search("points|pips", key_of(title)) and "target" not in row.chosen:
        size = f", as {target:g} points are {target * pair.point:g}" if pair.point else ""
        cause = f"{title!r} may count points; if so, give the target in price units{size}."
        yield Stop("strike", title, cause).offering(
            "it is in price units", "columns", title, "target"
        )
    elif target > periods * (spot.size or spot.spot):
        cause = (
            f"The target of {target:g} is out of reach in price units; if it is money, divide it "
            "by the volume of one period, and if it is points, multiply it by their size."
        )
        yield Stop("strike", f"target of {target:g}", cause).confirmable("it is in price units")


def of_mean_so_far(mean: float, count: int | None, spot: PriceScale) -> Iterator[Stop]:
    if _is_far(mean, spot, _MEAN_RATIO):
        past = f", and {count} fixing{'s are' if count > 1 else ' is'} past" if count else ""
        advice = "check its sign" if mean < 0 else "check its units, and that it is no sum"
        cause = f"The average_so_far of {mean:g} is {_beside(mean, spot)}{past}; {advice}."
        yield Stop("history", f"average_so_far of {mean:g}", cause).confirmable("it is right")


def of_fixings(name: str, past: Sequence[Fixed], spot: PriceScale) -> Iterator[Stop]:
    if far := [fixed for fixed in past if _is_far(fixed.price, spot, _FIXING_RATIO)]:
        others = f", as are those on {listed([f.date for f in far[1:]])}" if far[1:] else ""
        cause = (
            f"The fixing of {far[0].price:g} on {far[0].date} is far from the spot of {spot.spot:g}"
            f"{others}; correct the history."
        )
        stop = Stop("history", joined(name, "level from", far[0].date, "to", far[-1].date), cause)
        if not far[1:]:  # The history's own check names it so, and one line then confirms both.
            stop = Stop("jump", joined(name, far[0].date), cause)
        yield stop.confirmable("it is right")


def of_listed_past(past: Sequence[float], spot: PriceScale) -> Iterator[Stop]:
    if far := [price for price in past if _is_far(price, spot, _FIXING_RATIO)]:
        cause = f"The past fixing of {far[0]:g} is {_beside(far[0], spot)}; check their units."
        yield Stop("history", f"level of {far[0]:g}", cause).confirmable("it is right")


def of_payment(row: Row, expiry: float, payment: float) -> Iterator[Stop]:
    """A whole number under the payment means years, but is more often meant as days of delay."""
    is_whole = readings(row.cells.get("payment")) and not is_date(row.cells["payment"])
    is_whole = is_whole and payment.is_integer() and "payment" not in row.chosen
    is_late = row.number is not None and payment - expiry > _LONGEST_WAIT_FOR_PAYMENT
    if is_whole and (is_late or is_date(row.cells["expiry"])):
        cause = f"The payment of {payment:g} could be years from today or days of delay."
        stop = Stop("payment", "", f"{cause[:-1]}; give its date, or a {row.label('payment_lag')}.")
        if title := row.titles.get("payment"):
            stop = stop.offering("it counts business days", "columns", title, "payment_lag")
            stop = stop.offering("it counts years", "columns", title, "payment")
        yield stop


def of_dates(row: Row, today: dt.date) -> Iterator[Stop]:
    for name in _TIMES:
        cell = row.cells.get(name)
        if isinstance(cell, Month) and not (name == "averaging_start" and cell.day == 1):
            cause = f"The {name} shows only a month; type its day, or give the month as the period."
            stop = Stop("period", f"{name} {cell.isoformat()}", cause)
            yield stop.confirmable(f"it is the {cell.isoformat()} that the cell holds")
        month = re.fullmatch(r"([1-9]|1[012])[.,](2[01]\d\d)", row.text(name))
        if month and -2 <= int(month[2]) - today.year <= 30:
            cause = (
                f"The {name} of {row.text(name)} could be years or a month; write a date, as "
                f"{month[2]}-{int(month[1]):02}-DD."
            )
            yield Stop("period", f"{name} {row.text(name)}", cause).confirmable("it is years")


def of_season(row: Row, listing: UnderlyingQuotes, measure: str) -> Iterator[Stop]:
    """American gas and power have other seasons than the rest of the world."""
    season, name = parse_season(row.cells.get("period")), row.shown("underlying") or "NAME"
    is_american = measure == "MMBtu" or (measure == "MWh" and listing.unit.currency == "USD")
    if season and is_american and not getattr(listing.product, season[0]):
        stop = Stop(
            "period", f"{name} {season[0]}", f"Markets differ on the months of a {season[0]}."
        )
        for months in USUAL_SEASONS[season[0]], _AMERICAN_SEASONS[season[0]]:
            stop = stop.offering(f"it is {months}", product_table(name), season[0], months)
        yield stop


def of_premium(row: Row, months: int) -> Iterator[Doubt]:
    if months < 2:
        return
    cause = f"The premium is taken as the sum over the strip's {months} months"
    remedy = f"if it is for each month, multiply it by {months}"
    if row.number is None:  # The flag's help says which it is.
        yield Note("premium", "strip", f"{cause}; {remedy}.")
    else:
        stop = Stop("premium", f"under {row.titles.get('premium')}", f"{cause}; {remedy}.")
        yield stop.confirmable("it is that sum")


def check_covered(quoted: BuiltMarket, option: AsianOption, today: dt.date) -> None:
    """Refuse a trade that runs past the last future, in dates and not in years."""
    if not isinstance(market := quoted.market, FuturesMarket):
        return
    times, spans = read_terms(option, market).observations()
    last = market.futures[-market.nearby].expiry
    is_late = (times > last + SAME_INSTANT - JUST_BEFORE * market.roll_on_expiry).any()
    if is_late or any(end > last + SAME_INSTANT for _, end in spans):
        needed = day_of(max([*times.tolist(), *(end for _, end in spans)]), today)
        ends = "rolls" if market.roll_on_expiry else "expires"
        lack = f"the last future, {quoted.contracts[-1]}, {ends} on"
        if market.nearby > 1:
            lack = f"fewer than nearby={market.nearby} futures are left after"
        raise InputError(
            f"The trade needs a price of {quoted.listing.name} on {needed}, but {lack} "
            f"{day_of(last, today)}; add a later future."
        )


def of_skipped_prices(row: Row, name: str, dates: Sequence[dt.date]) -> Iterator[Doubt]:
    """Doubt the days that have a price in the history, although the trade's calendar skips them."""
    if not dates:
        return
    start = f"The history has a price of {name} on {listed(dates)}"
    if calendar := row.text("calendar").upper():
        yield Note("calendar", name, f"{start}, which the calendar {calendar} skips.")
    else:
        stop = Stop("calendar", name, f"{start}, and the trade has no calendar.")
        answers = {"every day fixes": "7D", "only weekdays do": "weekends"}
        yield asking(row, stop, "calendar", answers)
