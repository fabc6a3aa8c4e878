"""Scenarios from the history's daily changes, and the losses at their tail."""

import datetime as dt
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import pairwise
from statistics import fmean
from typing import NamedTuple, cast

from dateutil.relativedelta import relativedelta

from asian_mpdata._words import counted, listed
from asian_mpdata.conventions.periods import day_of, months_in
from asian_mpdata.conventions.units import pair_of
from asian_mpdata.desk.history.series import History
from asian_mpdata.desk.jobs.moves import Move, Scenario
from asian_mpdata.desk.quotes.checks import rolls
from asian_mpdata.desk.quotes.quotes import BuiltMarket
from asian_mpdata.desk.schema.notes import Note
from asian_mpdata.errors import InputError
from asian_mpdata.tables.cells import Percent

# In days. A change over a longer gap is no daily one.
_LONGEST_GAP = 6
LEVELS = (95, 99)
LEAVES_OUT = (
    "A replay moves all of an underlying's prices alike. It leaves out changes in the curve's "
    "shape and in vols, so it understates the risk of spreads and of options that are hedged."
)


class Replay(NamedTuple):
    """The scenarios that a history's daily changes give, and what must be said about them."""

    scenarios: list[Scenario]
    #: By underlying: why it cannot be replayed.
    absent: dict[str, str]
    remarks: list[str]
    doubts: list[Note]


def replay(
    markets: Mapping[str, BuiltMarket], history: History, today: dt.date, days: int
) -> Replay:
    """`markets` has one for each of the book's underlyings."""
    series, found = {}, Replay([], {}, [], [])
    for name in markets:
        prices = history.prices(name, only_by_name=len(markets) > 1 and bool(pair_of(name)))
        dates = [date for date in prices.dates if date <= today] if prices else []
        if prices and dates[1:]:
            series[name] = {date: cast(float, prices.entries[date]) for date in dates}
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
    for name, prices_by_day in series.items():
        quoted = markets[name]
        ends = _last_days(quoted, first, today, found)
        for (before, old), (date, new) in pairwise(prices_by_day.items()):
            if date not in moves:
                continue
            if why := _why_left_out(quoted, ends, before, date, min(old, new)):
                left_out.setdefault(why, set()).add(date)
            else:
                moves[date].append(Move(name, _change(quoted, old, new)))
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
    return found


def _change(quoted: BuiltMarket, old: float, new: float) -> float:
    if not quoted.market.has_normal_vols:
        return Percent(new / old - 1)
    return quoted.from_history(new) - quoted.from_history(old)


def _last_days(quoted: BuiltMarket, first: dt.date, today: dt.date, found: Replay) -> list[dt.date]:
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
    if not product.expiry and not listing.is_swap_curve:
        cause = (
            f"The past rolls of {listing.name} are unknown, so their jumps are replayed as moves; "
            'give its product a line such as like = "CL".'
        )
        found.doubts.append(Note("history", f"{listing.name} rolls", cause))
    is_early = product.roll_on_expiry if listing.is_swap_curve else rolls(listing)
    return sorted(end - dt.timedelta(is_early) for end in ends)


def _why_left_out(
    quoted: BuiltMarket, ends: list[dt.date], before: dt.date, date: dt.date, lowest: float
) -> str:
    name = quoted.listing.name or "the price"
    if any(before <= end < date for end in ends):
        return f"{name} rolled"
    if (date - before).days > _LONGEST_GAP:
        return f"the history of {name} has a gap before"
    if lowest <= 0 and not quoted.market.has_normal_vols:
        return f"{name} was not positive, so that its change has no proportion"
    return ""


def tail_lines(changes: Sequence[float], currency: str) -> Iterator[str]:
    """Describe the worst losses. Of n days at 95%, the tail is the worst n / 20, rounded up."""
    losses = sorted((-change + 0.0 for change in changes), reverse=True)
    for level in LEVELS:
        tail = losses[: math.ceil(len(losses) * (100 - level) / 100)]
        is_thin = len(losses) * (100 - level) < 100
        yield (
            f"At {level}%{currency and f' in {currency}'}: value at risk {tail[-1]:,.2f}, expected "
            f"shortfall {fmean(tail):,.2f}, from the worst {counted(len(tail), 'day')}"
            + ("; the history is too short for that level." if is_thin else ".")
        )
