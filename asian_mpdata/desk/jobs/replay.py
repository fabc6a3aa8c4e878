"""Scenarios from the history's daily changes."""

import datetime as dt
import math
from bisect import bisect_left
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple, cast

from dateutil.relativedelta import relativedelta

from asian_mpdata._words import counted, listed
from asian_mpdata.conventions.calendars import business_days
from asian_mpdata.conventions.periods import day_of, months_in
from asian_mpdata.conventions.units import pair_of
from asian_mpdata.desk.history.series import History, Prices, Unusable
from asian_mpdata.desk.jobs.curves import IMPOSSIBLE_JUMP, Curves, are_like_todays
from asian_mpdata.desk.jobs.moves import Move, Scenario
from asian_mpdata.desk.quotes.checks import rolls
from asian_mpdata.desk.quotes.quotes import BuiltMarket
from asian_mpdata.desk.schema.notes import Doubt, Note, Stop
from asian_mpdata.desk.trades.reading import Trade
from asian_mpdata.errors import InputError
from asian_mpdata.tables.cells import Percent

# In days. A change over a longer gap is no daily one.
_LONGEST_GAP = 6
# A history covers what it has on at least this share of the days that are replayed.
_MOST_DAYS = 0.9


class Coverage(NamedTuple):
    """How much of one underlying's market the history moves."""

    #: How many of the first futures move on their own. A history of one price gives 1.
    futures: int
    has_vols: bool
    #: Whether that is all its futures, and any vols that a trade needs.
    is_whole: bool


class Replay(NamedTuple):
    """The scenarios that a history's daily changes give, and what must be said about them."""

    scenarios: list[Scenario]
    #: By underlying: why it cannot be replayed.
    absent: dict[str, str]
    remarks: list[str]
    doubts: list[Doubt]
    #: What the scenarios leave out of the history's moves.
    limits: list[str]
    #: By underlying that is replayed.
    coverage: dict[str, Coverage]


def replay(trades: Iterable[Trade], history: History, today: dt.date, days: int) -> Replay:
    markets: dict[str, BuiltMarket] = {}
    # The underlyings on which some trade needs the prices to stay positive, and those that do now.
    bounded, lognormal = set(), set()
    with_vega = set()
    for trade in trades:
        for part in trade.quoted.parts:
            if len(part.contracts) > len(
                markets.setdefault(name := part.listing.name, part).contracts
            ):
                markets[name] = part
            if trade.quoted.needs_vols(trade.kind):
                with_vega.add(name)
            if not part.market.has_normal_vols:
                lognormal.add(name)
                is_curve = part.market.has_futures or getattr(part.market, "forwards", None)
                if (
                    trade.quoted.needs_vols(trade.kind)
                    or part.listing.product.usual_prices
                    or not is_curve
                ):
                    bounded.add(name)
    histories, series, found = {}, {}, Replay([], {}, [], [], [], {})
    curves = {name: Curves(quoted, history, today) for name, quoted in markets.items()}
    for name in markets:
        prices = history.prices(name, only_by_name=len(markets) > 1 and bool(pair_of(name)))
        if curves[name]:
            prices = _with_first_prices(prices, curves[name])
        dates = [date for date in prices.dates if date <= today] if prices else []
        if prices and dates[1:]:
            series[name] = {date: cast(float, prices.entries[date]) for date in dates}
            histories[name] = prices
            found.doubts.extend(prices.doubts)
        else:
            remedy = "add its daily prices" if prices else history.why_absent(name)
            found.absent[name] = (
                f"There is no history of {name or 'its price'} to replay; {remedy}."
            )
    if not series:
        raise InputError(next(iter(found.absent.values()), "The book has no trade to replay."))
    first, last = max(map(min, series.values())), min(map(max, series.values()))
    dates = sorted({date for each in series.values() for date in each if first < date <= last})
    moves: dict[dt.date, list[Move]] = {date: [] for date in dates[-days:]}
    left_out: dict[str, set[dt.date]] = {}
    with_one_vol = {name: set[dt.date]() for name in series}
    for name, prices_by_day in series.items():
        quoted = markets[name]
        ends, prices = _last_days(quoted, first, today), histories[name]
        window = [price for date, price in prices_by_day.items() if date in moves]
        is_differential = name not in bounded and sum(price <= 0 for price in window) > 1
        by_amounts = name not in lognormal or is_differential
        lacking = _lacking(name, prices, history.listed(name).product.calendar, moves, found)
        checked = [date for date in prices_by_day if date in moves]
        odd = _checked(name, prices, checked, found, bool(curves[name]))
        vols = _one_vol(quoted, history, found.doubts)
        for (before, old), (date, new) in pairwise(prices_by_day.items()):
            if (
                gaps := [day for day in lacking if before < day < date]
                if (date - before).days > 1
                else []
            ):
                why = f"{name or 'the history'} has no price on that day or the one before"
                left_out.setdefault(why, set()).update({*gaps, date} & moves.keys())
            if date not in moves or gaps:
                continue
            is_daily = (date - before).days <= _LONGEST_GAP
            whole = (
                curves[name].move(before, date, by_amounts) if curves[name] and is_daily else None
            )
            if before in vols and date in vols and date not in curves[name].with_vols:
                moves[date].append(Move(name, vol=Percent(vols[date] - vols[before])))
                with_one_vol[name].add(date)
            if whole:
                moves[date].append(whole)
                continue
            found.doubts.extend(_unknown_rolls(quoted))
            why = _why_left_out(
                quoted, ends, before, date, math.inf if by_amounts else min(old, new)
            )
            if why := why or (f"a price of {name} cannot be right" if {before, date} & odd else ""):
                left_out.setdefault(why, set()).add(date)
            else:
                amount = quoted.from_history(new) - quoted.from_history(old)
                share = amount if by_amounts else Percent(new / old - 1)
                moves[date].append(Move(name, share, amount=amount))
    dropped = {date for each in left_out.values() for date in each}
    found.scenarios.extend(Scenario(str(d), tuple(m)) for d, m in moves.items() if d not in dropped)
    if not found.scenarios:
        raise InputError("The histories have no daily change in common; give longer ones.")
    short = f", as the history has no more of the {days} asked for" if len(moves) < days else ""
    found.remarks.append(
        f"Replayed {counted(len(found.scenarios), 'day')} of the {len(moves)} from "
        f"{min(moves)} to {max(moves)}{short}."
    )
    for why, each in left_out.items():
        found.remarks.append(f"Left out, as {why}: {listed(sorted(each))}.")
    if (today - last).days > _LONGEST_GAP:
        found.doubts.append(Note("history", "replay", f"The history to replay ends on {last}."))
    kept = [date for date in moves if date not in dropped]
    found.doubts.extend(doubt for each in curves.values() for doubt in each.doubts)
    for name in series:
        reaches = sorted(curves[name].reaches.get(date, 1) for date in kept)
        with_vols = len((curves[name].with_vols | with_one_vol[name]).intersection(kept))
        futures = max(reaches[int((1 - _MOST_DAYS) * len(kept))], 1)
        has_vols = with_vols >= _MOST_DAYS * len(kept)
        is_whole = futures >= len(markets[name].contracts) and (has_vols or name not in with_vega)
        found.coverage[name] = Coverage(futures, has_vols, is_whole)
    found.limits.extend(curves[name].remark(kept) for name in series if curves[name])
    groups = {
        "All prices of {} move alike.": [name for name in series if not curves[name]],
        "All vols of {} move alike.": [name for name in series if with_one_vol[name]],
        "The vols of {} stay as they are.": [
            name for name in series if not (curves[name].with_vols or with_one_vol[name])
        ],
    }
    for sentence, names in groups.items():
        if names:
            found.limits.append(sentence.format(listed((x or "the book" for x in names), 10)))
    return found


def _one_vol(quoted: BuiltMarket, history: History, doubts: list[Doubt]) -> dict[dt.date, float]:
    """Give by day an underlying's one vol at the money, if the history has such a series."""
    vols = history.vols(quoted.listing.name)
    if not (vols and are_like_todays(vols.values, quoted, doubts)):
        return {}
    found = dict(zip(vols.dates, vols.values, strict=True))
    for date in vols.dates:
        for spike in vols.doubts_on(f"{quoted.listing.name} vols", [date]):
            if spike.kind == "jump" and _is_impossible(vols, date):
                doubts.append(spike.as_note())
                del found[date]
    return found


def _is_impossible(prices: Prices, date: dt.date) -> bool:
    at = bisect_left(prices.dates, date)
    own, beside = prices.values[at], prices.values[at - 1 if at else 1]
    return min(own, beside) > 0 and max(own / beside, beside / own) > IMPOSSIBLE_JUMP


def _with_first_prices(prices: Prices | None, curves: Curves) -> Prices:
    """A day on which any contract has a price can be replayed."""
    own = dict(zip(prices.dates, prices.values, strict=True)) if prices else {}
    entries = {**(prices.entries if prices else {}), **curves.first_prices(), **own}
    dates = sorted(date for date, entry in entries.items() if isinstance(entry, float))
    return Prices(entries, prices.doubts if prices else [], [], dates)


def _lacking(
    name: str, prices: Prices, calendar: str, days: Collection[dt.date], found: Replay
) -> list[dt.date]:
    """Give the days on which an underlying should have a price, and has none that can be used."""
    if not days:
        return []
    start = min(days) - dt.timedelta(_LONGEST_GAP)
    try:
        open_days = business_days(start, max(days), calendar)
    except ValueError:
        open_days = business_days(start, max(days), calendar := "")
    lacking = []
    for day in open_days:
        entry = prices.entries.get(day)
        # Without a calendar, a day on which no history has a row is taken as a holiday.
        if not isinstance(entry, float) and (calendar or entry or day in days):
            lacking.append(day)
        if isinstance(entry, Unusable) and day >= min(days):
            cause = f"The price of {name} on {day} is not replayed. {entry.reason}"
            found.doubts.append(Note("history", f"{name} {day}", cause))
    return lacking


def _checked(
    name: str, prices: Prices, dates: list[dt.date], found: Replay, has_curves: bool
) -> set[dt.date]:
    """Add the doubts about these days' prices, and give the days that are left out as wrong."""
    wrong = set()
    for date in dates:
        for doubt in prices.doubts_on(name, [date]):
            if doubt.kind == "jump" and _is_impossible(prices, date):
                wrong.add(date)
            # A spike that is replayed may be the tail itself. Curves have a check of their own.
            is_tail = doubt.kind == "jump" and date not in wrong and not has_curves
            found.doubts.append(doubt if is_tail else doubt.as_note())
    return wrong


def _last_days(quoted: BuiltMarket, first: dt.date, today: dt.date) -> list[dt.date]:
    """The last day on which each future gave the price."""
    listing, product = quoted.listing, quoted.listing.product
    if not listing.quotes["future"] or product.averages_cash:
        return []
    times = [] if listing.is_swap_curve else [q.time for q in listing.quotes["future"]]
    ends = {day_of(time, today) for time in times if time is not None}
    for month in months_in((first, today + relativedelta(months=3))):
        with suppress(ValueError):
            if month in product.listed((month, month)) and (end := product.last_day(month)):
                ends.add(end)
    is_early = product.roll_on_expiry if listing.is_swap_curve else rolls(listing)
    return sorted(end - dt.timedelta(is_early) for end in ends)


def _unknown_rolls(quoted: BuiltMarket) -> Iterator[Doubt]:
    listing, product = quoted.listing, quoted.listing.product
    has_rolls = listing.quotes["future"] and not (product.averages_cash or listing.is_swap_curve)
    if has_rolls and not product.expiry:
        cause = (
            f"The past rolls of {listing.name} are unknown, so their jumps would be replayed; "
            'give its product a line such as like = "CL".'
        )
        stop = Stop("history", f"{listing.name} rolls", cause)
        yield stop.confirmable("the history has no jumps at its rolls")


def _why_left_out(
    quoted: BuiltMarket, ends: list[dt.date], before: dt.date, date: dt.date, lowest: float
) -> str:
    name = quoted.listing.name or "the price"
    if any(before <= end < date for end in ends):
        return f"{name} rolled"
    if (date - before).days > _LONGEST_GAP:
        return f"the history of {name} has a gap before"
    if lowest <= 0:
        return f"{name} was not positive, so that its change has no proportion"
    return ""
