"""From a row to a trade: options or a swap, for one period or a strip, in their market."""

import datetime as dt
from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from asian_mpdata._checks import SAME_INSTANT
from asian_mpdata._types import Floats
from asian_mpdata.contracts.options import AsianOption, Discrete
from asian_mpdata.contracts.terms import read_terms
from asian_mpdata.conventions.calendars import banking_calendar
from asian_mpdata.conventions.periods import day_of, years_to
from asian_mpdata.conventions.products import Product
from asian_mpdata.conventions.units import Unit
from asian_mpdata.desk.history.fixings import Fixed
from asian_mpdata.desk.history.series import ValuationDay
from asian_mpdata.desk.markets.markets import Markets
from asian_mpdata.desk.quotes.quotes import BuiltMarket, QuoteIssue, UnderlyingQuotes
from asian_mpdata.desk.schema.notes import Note
from asian_mpdata.desk.schema.trade_types import PAYOFF_COLUMNS, TRADE_TYPES
from asian_mpdata.desk.schema.words import EXERCISES, names_balmo
from asian_mpdata.desk.trades import checks
from asian_mpdata.desk.trades.barriers import EACH_MONTH, BookedBarrier, read_barrier
from asian_mpdata.desk.trades.legs import Leg, LegDates, read_timing
from asian_mpdata.desk.trades.own_days import either_calendar, has_own_days, read_own_days
from asian_mpdata.desk.trades.own_quotes import market_of
from asian_mpdata.desk.trades.paths import (
    BookedPath,
    booked_path,
    has_monthly_averages,
    read_path_terms,
    read_periods,
)
from asian_mpdata.desk.trades.payoffs import (
    BookedLeg,
    RowPrices,
    on_plain_average,
    read_instrument,
    read_payoffs,
)
from asian_mpdata.desk.trades.positions import Hints, Position, read_position
from asian_mpdata.desk.trades.strips import Finished, Strip, divide, stubs
from asian_mpdata.desk.trades.two_prices import JointHistory
from asian_mpdata.errors import InputError
from asian_mpdata.market.combinations import Combination
from asian_mpdata.market.futures import FuturesMarket
from asian_mpdata.market.screening import EVERYWHERE, StrikeRange
from asian_mpdata.tables.cells import meaning
from asian_mpdata.tables.rows import Row, RowError

# ── A row's months and fixings. A book has many rows and few schedules, so each is read once.

# Any other cell may change the schedule.
_NO_TIMING = frozenset(
    "id kind instrument strike quantity lots lot_size unit side gearing spread premium status "
    "trade_date per".split()
).union(PAYOFF_COLUMNS)
_MOST_KEPT = 2000
_SHORTLY = 1e-6  # years


class RowSchedule(NamedTuple):
    """A row's months and fixings, which all rows with the same dates and market share."""

    strip: Strip
    #: One for each of the strip's pieces.
    timings: list[LegDates]
    notes: list[Note]
    issues: list[QuoteIssue]
    #: How many fixings are past, and how many left. A continuous average has no count.
    fixings: tuple[int, int] | tuple[None, None]


def schedule_of(
    row: Row,
    context: ValuationDay,
    quoted: BuiltMarket,
    prices: RowPrices,
    floats: bool,
    is_balmo: bool,
) -> RowSchedule:
    if row.has("average_so_far"):
        row = row.with_cells(average_so_far=prices.of("average_so_far"))
    cells = [(name, type(cell), cell) for name, cell in row.cells.items() if name not in _NO_TIMING]
    is_balmo |= names_balmo(row.cells.get("period"))
    begins = row.cells.get("trade_date") if is_balmo else None
    key: Any = (
        *cells,
        begins,
        floats,
        is_balmo,
        row.conventions,
        row.titles.get("fixings"),
        row.titles.get("averaging_end"),
        quoted.currency,
        quoted.identity,
        quoted.listing.name,
    )
    if key not in context.schedules:
        if len(context.schedules) >= _MOST_KEPT:
            del context.schedules[next(iter(context.schedules))]
        context.schedules[key] = _read_schedule(row, context, quoted, prices, floats, is_balmo)
    return context.schedules[key]


def _read_schedule(
    row: Row,
    context: ValuationDay,
    quoted: BuiltMarket,
    prices: RowPrices,
    floats: bool,
    is_balmo: bool,
) -> RowSchedule:
    notes = [*checks.of_dates(row, context.today), *checks.of_fixings_column(row, quoted)]
    listing, spot, today = quoted.listing, quoted.level, context.today
    is_apart = has_own_days(row, quoted, floats, notes)
    if not row.has("calendar"):
        row = row.with_cells(
            calendar=either_calendar(quoted) if is_apart else listing.product.calendar
        )
    if not row.has("payment_calendar"):
        row = row.with_cells(payment_calendar=banking_calendar(quoted.currency))
    strip = divide(row, context, listing, is_balmo, notes)
    notes += () if is_balmo else stubs(row, strip)
    if is_apart:
        timings = [read_own_days(piece.row, context, quoted, notes) for piece in strip.pieces]
    else:
        if isinstance(whole := quoted.priced, Combination):
            context = replace(context, history=JointHistory(context.history, quoted, whole))
        timings = [
            read_timing(p.row, floats, context, spot, prices.level, notes) for p in strip.pieces
        ]
    for part in quoted.parts:
        checks.check_covered(part, timings[-1].option, today)
    owners = [quoted, *(part for part in quoted.parts if part is not quoted)]
    issues = dict.fromkeys(
        # A leg's strikes are not the trade's, so only its quotes near the money count.
        issue
        for timing in timings
        for owner in owners
        for issue in issues_for(owner, timing.option)
        if owner is quoted or issue.reach == EVERYWHERE
    )
    counted = [each for timing in timings if isinstance(each := timing.option.averaging, Discrete)]
    counts = sum(len(each.past) for each in counted), sum(len(each.times) for each in counted)
    return RowSchedule(strip, timings, notes, list(issues), counts if counted else (None, None))


def issues_for(quoted: BuiltMarket, option: AsianOption) -> Iterator[QuoteIssue]:
    """Give the market's issues that concern the times at which the option needs it."""
    if not quoted.issues:
        return
    terms = read_terms(option, quoted.market)
    observed, spans = terms.observations()
    if isinstance(market := quoted.market, FuturesMarket) and market.nearby > 1:
        observed, spans = _as_first(market, observed), [(*_as_first(market, s),) for s in spans]
    times = sorted(observed.tolist())
    for issue in quoted.issues:
        after, until = issue.span
        if issue.column == "rate":
            applies = max(terms.payment, terms.expiry) > after + SAME_INSTANT
        else:
            applies = bisect_right(times, after + SAME_INSTANT) < bisect_right(times, until)
            applies |= any(start < until and end > after + 2 * SAME_INSTANT for start, end in spans)
        if issue.column == "future" and getattr(issue.cause, "kind", "") == "missing":
            # Any contract that is missing before it makes a later one the nearby.
            applies |= market.nearby > 1 and after < max(times, default=-1)
        if applies:
            yield issue


def _as_first(market: FuturesMarket, times: ArrayLike) -> Floats:
    """Give for each fixing a time at which the future that it takes is the first."""
    ends = np.array([future.expiry for future in market.futures])
    first = np.searchsorted(
        ends, np.add(times, SAME_INSTANT * (1 if market.roll_on_expiry else -1))
    )
    return ends[np.minimum(first + market.nearby - 1, ends.size - 1)] - _SHORTLY


class Trade(NamedTuple):
    """A row as it is priced, on one day and one market. Each month has a leg for each payoff."""

    kind: str
    #: As booked. The legs' strikes and weights have any gearing and spread in them.
    payoffs: list[BookedLeg]
    legs: list[Leg]
    quoted: BuiltMarket
    notes: list[Note]
    #: The units held, negative if short; None where the row does not settle them.
    units: float | None
    currency: str
    #: How many are past, and how many left. A continuous average has no count.
    fixings: tuple[int, int] | tuple[None, None]
    #: How its size was read, its months, and the unit of its prices. They are for reading it back.
    position: Position
    strip: Strip
    price_unit: Unit
    premium: float | None = None
    #: Whether its only vol is the one that its premium implies.
    lacks_vol: bool = False
    barrier: BookedBarrier | None = None
    #: Of a target or an accumulator. Its `legs` then only give its months and its strike.
    path: BookedPath | None = None


class _Unquoted(InputError):
    """A trade needs the vols of a future that has no options."""


def check_unfinished(row: Row, context: ValuationDay, markets: Markets) -> None:
    """Raise `Finished` for a row that is all paid, even if its market is no longer given."""
    name = row.shown("underlying")
    listing = UnderlyingQuotes(name, product=markets.catalogue.find(name) or Product())
    with suppress(InputError):
        own = row if row.has("calendar") else row.with_cells(calendar=listing.product.calendar)
        divide(own, context, listing, names_balmo(row.cells.get("period")), [])


def read_trade(row: Row, context: ValuationDay, markets: Markets, hints: Hints = Hints()) -> Trade:  # noqa: B008
    try:
        try:
            return _read(row, context, markets, hints)
        except _Unquoted:
            return _read(row, context, markets.carrying_vols(), hints)
    except InputError as error:
        if row.number is None or (isinstance(error, RowError) and error.number is not None):
            raise
        raise RowError(str(error), row.number) from None


def _read(row: Row, context: ValuationDay, markets: Markets, hints: Hints) -> Trade:
    notes: list[Note] = []
    instrument = read_instrument(row, notes)
    quoted = market_of(row, context, markets, notes, is_swap := instrument.kind == "swap")
    prices = RowPrices(row, quoted.listing, quoted.level, notes)
    booked = read_payoffs(row, instrument.kind, prices, notes)
    barrier = read_barrier(row, instrument.kind, prices, quoted.level, notes)
    is_path = bool(TRADE_TYPES[instrument.kind].path)
    payoffs = booked if is_path else on_plain_average(row, booked, prices, notes)
    for payoff in payoffs:
        notes += checks.of_strike(payoff.strike, quoted.level)
    floats, hints, path = (
        payoffs[0].strike == "floating",
        hints._replace(side=instrument.side),
        None,
    )

    def schedule_in(own: Row, day: ValuationDay) -> RowSchedule:
        return schedule_of(own, day, quoted, prices, floats, instrument.is_balmo)

    def position_in(strip: Strip, fixings: tuple[int, str] | None = None) -> Position:
        return read_position(row, hints, strip, quoted, prices.unit.measure, notes, fixings)

    if is_path:
        terms = read_path_terms(row, instrument.kind, prices, quoted.level, notes)
        schedule = _whole_schedule(row, context, instrument.kind, schedule_in)
        notes += schedule.notes
        periods = read_periods(
            row, instrument.kind, schedule.strip, schedule.timings, context.today
        )
        notes += checks.of_target(terms.get("target", 0), len(periods), quoted.level)
        by_fixing = len(periods), schedule.timings[0].frequency
        is_monthly = has_monthly_averages(instrument.kind, schedule.strip)
        position = position_in(schedule.strip, None if is_monthly else by_fixing)
        pairs = zip(periods, position.weights, strict=True)
        periods = [each._replace(weight=weight * prices.to_currency) for each, weight in pairs]
        since = years_to(context.paid_since or context.today, context.today)
        path = booked_path(instrument.kind, cast(float, payoffs[0].strike), terms, periods, since)
    else:
        schedule = schedule_in(row, context)
        if barrier and _is_only_a_mean(x for t in schedule.timings for x in barrier.tested(t)):
            schedule = _from_history(row, context, "has reached its barrier", schedule_in)
        notes += schedule.notes
        position = position_in(schedule.strip)
    legs = [
        _leg(timing, payoff, weight * prices.to_currency)
        for timing, weight in zip(schedule.timings, position.weights, strict=not is_path)
        for payoff in payoffs
    ]
    if barrier:
        gearing = abs(payoffs[0].size)
        legs = [leg._replace(timing=barrier.on(leg.timing, row, gearing)) for leg in legs]
        notes += [EACH_MONTH] * (schedule.strip.months > 1)
    if is_swap:
        _check_swap(row, legs[0].timing.option)
    what = "barrier option" if barrier else instrument.kind
    premium, lacks_vol = _premium(row, what, legs, notes), False
    for issue in schedule.issues:
        stops = isinstance(issue.cause, str)
        # A contract that may end can turn on any price.
        is_anywhere = issue.reach == EVERYWHERE or path or barrier
        if not is_anywhere and not _is_reached(legs, quoted, issue.reach):
            continue
        is_implied = stops and premium is not None and not quoted.joint
        if issue.column == "vol" and (is_implied or not quoted.needs_vols(instrument.kind)):
            lacks_vol = not is_swap
        elif isinstance(issue.cause, str):
            raise (_Unquoted if issue.unquoted else InputError)(issue.cause)
        else:
            notes.append(issue.cause)
    currency = prices.currency_of_value(quoted.currency)
    return Trade(
        instrument.kind,
        booked,
        legs,
        quoted,
        notes,
        position.units,
        currency,
        schedule.fixings,
        position,
        schedule.strip,
        prices.unit,
        premium,
        lacks_vol,
        barrier,
        path,
    )


def _whole_schedule(
    row: Row, context: ValuationDay, kind: str, read: Callable[[Row, ValuationDay], RowSchedule]
) -> RowSchedule:
    """Read a schedule with the months that are paid too, as they decide whether it has ended."""
    row = row if row.has("settles") else row.with_cells(settles="once")
    whole = replace(context, paid_since=dt.date.min, schedules={})
    schedule = read(row, whole)
    last = day_of(schedule.timings[-1].payment, context.today)
    if last < (context.paid_since or context.today) and row.number is not None:
        raise Finished(last)
    past = (fixed for timing in schedule.timings for fixed in timing.past)
    if not has_monthly_averages(kind, schedule.strip) and _is_only_a_mean(past):
        return _from_history(row, whole, "has ended", read)
    return schedule


def _is_only_a_mean(past: Iterable[Fixed]) -> bool:
    return any(fixed.source == "average_so_far" for fixed in past)


def _from_history(
    row: Row, context: ValuationDay, what: str, read: Callable[[Row, ValuationDay], RowSchedule]
) -> RowSchedule:
    """Read the past fixings one by one, although the row gives their mean."""
    try:
        schedule = read(row.with_cells(average_so_far=None), context)
    except InputError:
        remedy = f"cannot tell whether the trade {what}; give every past fixing in a --history file"
        raise row.refusal("average_so_far", remedy) from None
    cause = f"The average_so_far is not used, as only the history tells whether the trade {what}."
    return schedule._replace(
        notes=[*schedule.notes, Note("history", "average_so_far unused", cause)]
    )


def _leg(timing: LegDates, payoff: BookedLeg, weight: float) -> Leg:
    kind, strike, size, bound = payoff
    if timing.final is not None:  # The price less the average is a put on the average.
        kind, strike = "put" if kind == "call" else "call", timing.final
    return Leg(timing.bounded(*bound) if bound else timing, kind, strike, size * weight)


def _is_reached(legs: list[Leg], quoted: BuiltMarket, reach: StrikeRange) -> bool:
    return any(
        reach.covers(read_terms(leg.timing.option, quoted.market).levels(leg.level)) for leg in legs
    )


def _check_swap(row: Row, option: AsianOption) -> None:
    if option.mean != "arithmetic":
        raise row.refusal("mean", "is not for a swap; clear it")
    if meaning(row.cells.get("exercise"), EXERCISES) in ("american", "bermudan"):
        raise row.refusal("exercise", "is not for a swap; clear it")


def _premium(row: Row, kind: str, legs: list[Leg], notes: list[Note]) -> float | None:
    """Give the row's premium in the market's price units, as each leg's value is."""
    if not row.has("premium"):
        return None
    premium = row.amount("premium")
    if kind in ("call", "put") and len({leg.weight for leg in legs}) == 1:
        notes += checks.of_premium(len(legs))
        return premium / legs[0].weight
    what = f"A {kind}" if kind not in ("call", "put") else "A strip of unequal months"
    notes.append(Note("solver", "implied_vol", f"{what} has no implied vol."))
    return None
