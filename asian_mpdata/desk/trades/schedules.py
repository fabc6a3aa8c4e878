"""A row's months and fixings. A book has many rows and few schedules, so each is read once."""

import datetime as dt
import math
from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from asian_mpdata._checks import SAME_INSTANT, unchecked
from asian_mpdata._types import Floats
from asian_mpdata.contracts.options import AsianOption, Discrete
from asian_mpdata.contracts.terms import read_terms
from asian_mpdata.conventions.banks import banking_calendar
from asian_mpdata.conventions.periods import day_of, months_in, years_to
from asian_mpdata.desk.history.fixings import Fixed
from asian_mpdata.desk.history.series import ValuationDay
from asian_mpdata.desk.quotes.quotes import BuiltMarket, PartOfPeriod, QuoteIssue
from asian_mpdata.desk.schema.notes import Doubt, Note
from asian_mpdata.desk.schema.trade_types import AS_FUTURE, PAYOFF_COLUMNS
from asian_mpdata.desk.schema.words import names_balmo
from asian_mpdata.desk.trades import checks
from asian_mpdata.desk.trades.legs import LegDates, read_timing
from asian_mpdata.desk.trades.own_days import (
    either_calendar,
    has_own_days,
    of_one_calendar,
    read_own_days,
)
from asian_mpdata.desk.trades.paths import (
    has_monthly_averages,
)
from asian_mpdata.desk.trades.payoffs import (
    RowPrices,
)
from asian_mpdata.desk.trades.strips import Finished, Strip, divide
from asian_mpdata.desk.trades.two_prices import JointHistory
from asian_mpdata.errors import InputError
from asian_mpdata.market.combinations import Combination
from asian_mpdata.market.futures import FuturesMarket
from asian_mpdata.market.screening import EVERYWHERE
from asian_mpdata.tables.rows import Row

# Any other cell may change the schedule.
_NO_TIMING = frozenset(
    "id kind instrument strike quantity lots lot_size unit side gearing spread premium status "
    "trade_date per premium_amount premium_price premium_date premium_currency".split()
).union(PAYOFF_COLUMNS)
# A stop names the header of one of these, or offers a default if there is none.
_ASKED_OF = ("settles", "calendar", "payment", "period")
_MOST_KEPT = 2000
_SHORTLY = 1e-6  # years


class RowSchedule(NamedTuple):
    """A row's months and fixings, which all rows with the same dates and market share."""

    strip: Strip
    #: One for each of the strip's pieces.
    timings: list[LegDates]
    doubts: list[Doubt]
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
        *(row.titles.get(name) for name in _ASKED_OF),
        "payment" in row.chosen,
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
    doubts: list[Doubt] = [*checks.of_dates(row, context.today)]
    listing, spot, today = quoted.listing, quoted.level, context.today
    is_apart, as_booked = has_own_days(row, quoted, floats), row
    if not row.has("calendar"):
        row = row.with_cells(
            calendar=either_calendar(quoted) if is_apart else listing.product.calendar
        )
    if not row.has("payment_calendar"):
        row = row.with_cells(payment_calendar=banking_calendar(quoted.currency))
    strip = divide(row, context, listing, is_balmo, doubts)
    if not is_apart:
        doubts += of_one_calendar(as_booked, quoted, [piece.span for piece in strip.pieces])
    if is_apart:
        timings = [read_own_days(piece.row, context, quoted, doubts) for piece in strip.pieces]
    elif row.text("fixings") == AS_FUTURE:
        timings = [_of_future(p.row, context, quoted, prices, doubts) for p in strip.pieces]
    else:
        if isinstance(whole := quoted.priced, Combination):
            context = replace(context, history=JointHistory(context.history, quoted, whole))
        timings = [
            read_timing(p.row, floats, context, spot, prices.level, doubts) for p in strip.pieces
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
        if not (row.text("fixings") == AS_FUTURE and issue.column == "rate" and quoted.contracts)
        if not (issue.is_of_averages and strip.contracts) and not _covers(strip, issue.cause)
    )
    counted = [each for timing in timings if isinstance(each := timing.option.averaging, Discrete)]
    counts = sum(len(each.past) for each in counted), sum(len(each.times) for each in counted)
    return RowSchedule(strip, timings, doubts, list(issues), counts if counted else (None, None))


def _covers(strip: Strip, cause: Doubt | str) -> bool:
    """Whether a trade is on all the months of a quote that stands for several."""
    if not isinstance(cause, PartOfPeriod):
        return False
    spans = [piece.span for piece in strip.pieces if piece.span]
    return cause.months <= {month for span in spans for month in months_in(span)}


def _of_future(
    row: Row, context: ValuationDay, quoted: BuiltMarket, prices: RowPrices, doubts: list[Doubt]
) -> LegDates:
    """A future is margined daily, so it is worth its price less its strike, with no discount."""
    time, market = years_to(day := row.date("expiry"), context.today), quoted.market
    has_rolled = isinstance(market, FuturesMarket) and market.roll_on_expiry
    if time < 0:
        timing = read_timing(row, False, context, quoted.level, prices.level, doubts)
        fault = f"The history has the next future on {day}, so this one's last price is not known."
        return replace(timing, fault=fault) if has_rolled else timing
    # It is still the first future an instant before its end.
    fixing = Discrete([max(time - 2 * _SHORTLY * has_rolled, 0)])
    fixing = Discrete([], past=[market.spot]) if has_rolled and not time else fixing
    option = unchecked(AsianOption("call", 0, time, averaging=fixing), payment=0.0)
    return LegDates(option, time, [], "", time)


def issues_for(quoted: BuiltMarket, option: AsianOption) -> Iterator[QuoteIssue]:
    """Give the market's issues that concern the times at which the option needs it."""
    if not quoted.issues:
        return
    terms = read_terms(option, quoted.market)
    observed, spans = terms.observations()
    first = min([*observed.tolist(), *(start for start, _ in spans)], default=math.inf)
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
            # A contract that is missing before it, and still trades, makes a later one the nearby.
            last = max([*times, *(end for _, end in spans)], default=-1)
            applies |= market.nearby > 1 and after < last and until >= first
        if applies:
            yield issue


def _as_first(market: FuturesMarket, times: ArrayLike) -> Floats:
    """Give for each fixing a time at which the future that it takes is the first."""
    ends = np.array([future.expiry for future in market.futures])
    first = np.searchsorted(
        ends, np.add(times, SAME_INSTANT * (1 if market.roll_on_expiry else -1))
    )
    return ends[np.minimum(first + market.nearby - 1, ends.size - 1)] - _SHORTLY


def whole_schedule(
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
    if not has_monthly_averages(kind, schedule.strip) and is_only_a_mean(past):
        return from_history(row, whole, "has ended", read)
    return schedule


def is_only_a_mean(past: Iterable[Fixed]) -> bool:
    return any(fixed.source == "average_so_far" for fixed in past)


def from_history(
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
        doubts=[*schedule.doubts, Note("history", "average_so_far unused", cause)]
    )
