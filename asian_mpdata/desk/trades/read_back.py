"""A trade in one sentence, as a confirmation would state it.

The sentence is written from the trade as it will be priced, and never from its cells. So a cell
that was misread shows in it.
"""

import datetime as dt
import math
from collections.abc import Hashable, Mapping, Sequence
from functools import lru_cache
from typing import Any, cast

from asian_mpdata._words import counted, joined, listed
from asian_mpdata.contracts.options import Continuous, European
from asian_mpdata.conventions.periods import day_of
from asian_mpdata.conventions.products import built_in
from asian_mpdata.conventions.units import Unit, pair_of
from asian_mpdata.desk.quotes.quotes import BuiltMarket
from asian_mpdata.desk.schema.trade_types import TRADE_TYPES, PathType, is_linear
from asian_mpdata.desk.trades.contracts import Contract
from asian_mpdata.desk.trades.legs import Leg, LegDates
from asian_mpdata.desk.trades.paths import BookedPath, has_monthly_averages
from asian_mpdata.desk.trades.reading import Trade
from asian_mpdata.market.combinations import Converted, Spread

_ENDINGS = {"none": "nothing", "exact": "what is left of it", "full": "in full"}


def read_as(trade: Trade, today: dt.date) -> str:
    count = len(trade.payoffs)
    timings = tuple(leg.timing for leg in trade.legs[::count])
    dates = _dates(timings, trade.strip.months, trade.strip.on_last_days, today)
    if trade.strip.contracts:
        dates = _contracts(trade, trade.strip.contracts, today)
    if trade.path:
        dates = _periods(trade, trade.path, today)
    sentence = f"{_size(trade)} of {_underlying(trade)}, {_payoff(trade)}, {dates}."
    sentence = joined(sentence, _so_far(trade, today), _premium(trade))
    amount = notional(trade)
    return (
        f"{sentence} {joined('Notional', _money(amount), trade.currency)}." if amount else sentence
    )


def notional(trade: Trade) -> float:
    """Give the size of the months that are left, times the first strike or else today's price."""
    legs, spot = trade.legs[:: len(trade.payoffs)], trade.quoted.level.spot
    if trade.path:
        return abs(trade.units * legs[0].level * sum(x.weight for x in trade.path.coming))
    each = sum(leg.weight * (spot if math.isnan(leg.level) else leg.level) for leg in legs)
    return abs(trade.units * each)


def shape_of(trade: Trade) -> Hashable:
    """Give what trades have in common if one of them shows how all were read."""
    timing, stated = trade.legs[0].timing, trade.position.stated
    return (
        *(part.listing.name for part in trade.quoted.parts),
        *(
            trade.kind,
            trade.currency,
            bool(trade.strip.contracts),
            trade.strip.is_monthly,
            stated[1],
            trade.style,
        ),
        *(timing.frequency, timing.option.mean, type(timing.option.exercise).__name__),
        *(trade.legs[0].strike == "floating", (trade.payoffs[0].bound or "-")[0]),
        trade.barrier and (trade.barrier.barrier.kind, trade.barrier.on_last),
    )


def _number(value: float) -> str:
    return f"{value:,.7g}" if abs(value) < 1e6 else f"{value:,.0f}"


def _money(value: float) -> str:
    return f"{value:,.2f}".removesuffix(".00")


def _size(trade: Trade) -> str:
    # Gearing is part of a leg's weight, as is the step from cents to the value's currency.
    scale = abs(trade.legs[0].weight / trade.position.weights[0])
    scale *= 100 if trade.price_unit.cents and not trade.is_in_cents else 1
    sizes = [abs(trade.units) * weight * scale for weight in trade.position.weights]
    is_even = max(sizes) - min(sizes) <= 1e-9 * max(sizes)
    pair = pair_of(trade.quoted.listing.name)
    size = sizes[0] if is_even else sum(sizes)
    measure = trade.position.measure or (
        pair.base if pair and trade.position.stated[1].is_money else ""
    )
    spread = "" if not sizes[1:] else f"a {_period(trade)}" if is_even else "in all"
    amount, unit = trade.position.stated
    is_restated = not math.isclose(abs(amount), size)
    per = {"day": "a day", "month": "a month", "total": "in all"}.get(unit.per)
    stated = joined(
        _number(abs(amount)), _counted(unit.measure or unit.money or measure, amount), per
    )
    side = "Sell" if trade.units < 0 else "Buy"
    return joined(
        side, _number(size), _counted(measure, size), spread, is_restated and f"({stated})"
    )


def _counted(measure: str, amount: float) -> str:
    plural = measure or "units"
    return plural.removesuffix("s") if abs(amount) == 1 and plural in ("units", "lots") else plural


def _name(part: BuiltMarket, names_contract: bool) -> str:
    listing, nearby = part.listing, part.market.nearby
    is_built_in = listing.product.title and built_in(listing.name)
    name = listing.product.title if is_built_in else listing.name or "the underlying"
    return f"{name} (future {nearby})" if nearby > 1 and not names_contract else name


def _underlying(trade: Trade) -> str:
    quoted, is_named = trade.quoted, bool(trade.strip.contracts)
    whole, names = quoted.priced, [_name(part, is_named) for part in quoted.parts]
    if isinstance(whole, Converted):
        rate = f"a fixed {_number(whole.quanto)}" if whole.quanto else f"each day's {names[1]}"
        return f"{names[0]} in {quoted.currency} at {rate}"
    if not isinstance(whole, Spread):
        return names[0]
    first, second = (
        name if abs(weight) == 1 else f"{_number(abs(weight))} × {name}"
        for weight, name in zip(whole.weights, names, strict=True)
    )
    sign = "minus " if whole.weights[0] < 0 else ""
    return f"{sign}{first} {'less' if whole.weights[1] < 0 else 'plus'} {second}"


def _payoff(trade: Trade) -> str:
    legs, option = trade.legs[: len(trade.payoffs)], trade.legs[0].timing.option
    unit = trade.price_unit._replace(measure=trade.position.measure or trade.price_unit.measure)
    unit = unit.over(Unit(currency="" if unit.cents else trade.currency))
    per = str(unit) if unit.money or unit.is_money else unit.measure and f"per {unit.measure}"
    if trade.path:
        return joined(trade.kind, "at", _number(legs[0].level), per, _path_terms(trade.path.terms))
    if legs[1:]:
        held = (
            f"{'long' if leg.weight * trade.units > 0 else 'short'} {_leg(leg, per)}"
            for leg in legs
        )
        return joined(trade.style, f"{trade.kind} ({', '.join(held)})")
    style = trade.style if isinstance(option.exercise, European) else type(option.exercise).__name__
    limit = option.cap and f"that pays at most {_number(option.cap)}"
    digital = option.digital and f"that pays {_number(option.digital)} or nothing"
    is_reversed = legs[0].weight < 0
    named = legs[0]._replace(kind=trade.kind) if is_linear(trade.kind) else legs[0]
    return joined(
        is_reversed and "reversed", style, _leg(named, per), limit, digital, _barrier(trade)
    )


def _contracts(trade: Trade, contracts: Mapping[dt.date, Contract], today: dt.date) -> str:
    timings = [leg.timing for leg in trade.legs[:: len(trade.payoffs)]]
    first, last = (contracts[day_of(timings[at].expiry, today)] for at in (0, -1))
    what = first.label if first == last else f"each contract from {first.label} to {last.label}"
    if trade.kind == "future":
        return f"on {what}, margined daily until {last.day}"
    paid = day_of(timings[-1].payment, today)
    return (
        f"on {'the price' if what == str(last.day) else what} with no average, expiring "
        f"{last.day}, paid {paid}"
    )


def _premium(trade: Trade) -> str:
    if not (premium := trade.received) or not premium.amount:
        return ""
    way, when = "received" if premium.amount > 0 else "paid", premium.day and f"on {premium.day}"
    return f"{joined('Premium', way, _money(abs(premium.amount)), premium.currency, when)}."


def _barrier(trade: Trade) -> str:
    if not trade.barrier:
        return ""
    barrier, on_last = trade.barrier
    rebate = barrier.rebate and f"rebate {_number(barrier.rebate)}"
    test = (
        f"{barrier.kind} at {_number(barrier.level)} on {'the last' if on_last else 'any'} fixing"
    )
    return f"({joined(test, rebate, by=', ')})"


def _path_terms(contract: Any) -> str:
    knock_in, knock_out = (getattr(contract, name, None) for name in ("knock_in", "knock_out"))
    terms = (
        hasattr(contract, "target")
        and f"target {_number(contract.target)}, whose last period pays {_ENDINGS[contract.last]}",
        knock_out is not None and f"knock-out at {_number(knock_out)}",
        f"losses × {_number(contract.leverage)}",
        knock_in is not None and f"only beyond {_number(knock_in)}",
    )
    return f"({joined(*terms, by=', ')})"


def _period(trade: Trade) -> str:
    return "fixing" if trade.path and not has_monthly_averages(trade.kind, trade.strip) else "month"


def _periods(trade: Trade, path: BookedPath, today: dt.date) -> str:
    timings = [leg.timing for leg in trade.legs]
    (start, _), (_, end) = _ends(timings[0], today), _ends(timings[-1], today)
    what = f"each of {_days(timings)}"
    if _period(trade) == "month":
        what = f"{counted(len(timings), 'monthly average')} of {_days(timings)}"
    first, last = (day_of(path.periods[at].payment, today) for at in (0, -1))
    paid = f"paid {last}" if first == last else f"paid from {first} to {last}"
    return f"on {what} from {start} to {end}, {paid}"


def _so_far(trade: Trade, today: dt.date) -> str:
    """Say what the past fixings have decided."""
    if path := trade.path:
        path_type = cast(PathType, TRADE_TYPES[trade.kind].path)
        if path.has_ended:
            return (
                f"It was {path_type.ended} on {day_of(path.periods[path.decided - 1].end, today)}."
            )
        gains = path_type.state and f", with gains of {_number(path.state)}"
        return f"It has run for {counted(path.decided, _period(trade))}{gains}." * (
            path.decided > 0
        )
    if not (booked := trade.barrier):
        return ""
    days = [str(hit.date) for leg in trade.legs if (hit := booked.hit(leg.timing))]
    return f"It was knocked {booked.barrier.kind.split('-')[-1]} on {listed(days)}." * bool(days)


def _leg(leg: Leg, unit: str) -> str:
    if isinstance(leg.strike, str):
        return f"{leg.kind} with a floating strike"
    return joined(leg.kind, "at", _number(leg.strike), unit)


@lru_cache(maxsize=2048)
def _dates(timings: Sequence[LegDates], months: int, on_last_days: bool, today: dt.date) -> str:
    (start, _), (_, end) = _ends(timings[0], today), _ends(timings[-1], today)
    span, is_strip = f"on {start}" if start == end else f"from {start} to {end}", months > 1
    mean = joined("geometric" * (timings[0].option.mean == "geometric"), "average")
    average = f"each month's {mean}" if is_strip else f"the {mean}"
    if on_last_days:
        what = f"on each month's future on its last day, {span}"
    elif isinstance(timings[0].option.averaging, Continuous):
        what = f"on {average} over all times {span}"
    elif timings[0].own_days:
        each = (_days([timing.own_days[at] for timing in timings]) for at in (0, 1))
        what = f"on {average} of each price over its own {' and '.join(each)} {span}"
    else:
        what = f"on {average} of {_days(timings)} {span}"
    past = sum(len(timing.past) for timing in timings)
    expiry, first, last = (
        day_of(time, today)
        for time in (timings[-1].expiry, timings[0].payment, timings[-1].payment)
    )
    paid = months - len(timings)
    return joined(
        is_strip and joined(f"for {counted(len(timings), 'month')}", paid and f"after {paid} paid"),
        what,
        past and f"with {past} fixed",
        expiry != end and f"expiring {expiry}",
        f"paid {last}" if first == last else f"paid monthly from {first} to {last}",
        by=", ",
    )


def _ends(timing: LegDates, today: dt.date) -> tuple[dt.date, dt.date]:
    if isinstance(averaging := timing.option.averaging, Continuous):
        end = timing.expiry if averaging.end is None else averaging.end
        return day_of(averaging.start, today), day_of(end, today)
    days = [fixed.date for fixed in timing.past] + [day_of(time, today) for time in averaging.times]
    return min(days, default=today), max(days, default=today)


def _days(timings: Sequence[LegDates]) -> str:
    averagings = (timing.option.averaging for timing in timings)
    count = sum(len(a.past) + len(a.times) for a in averagings if not isinstance(a, Continuous))
    calendar, frequency = timings[0].calendar, timings[0].frequency
    if frequency != "daily":
        return counted(count, joined(frequency, "fixing"))
    return counted(count, "weekday" if calendar == "weekends only" else f"{calendar} day")
