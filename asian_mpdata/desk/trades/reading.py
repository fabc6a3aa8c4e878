"""From a row to a trade: its legs, for one period or a strip, in their market."""

import math
from contextlib import suppress
from typing import NamedTuple, cast

import numpy as np

from asian_mpdata.contracts.options import AsianOption
from asian_mpdata.contracts.terms import read_terms
from asian_mpdata.conventions.periods import years_to
from asian_mpdata.conventions.products import Product
from asian_mpdata.conventions.units import Unit
from asian_mpdata.desk.history.series import ValuationDay
from asian_mpdata.desk.markets.markets import Markets
from asian_mpdata.desk.quotes.quotes import BuiltMarket, UnderlyingQuotes, UnsureRates
from asian_mpdata.desk.schema.notes import Doubt, Note
from asian_mpdata.desk.schema.trade_types import TRADE_TYPES, Types, is_linear
from asian_mpdata.desk.schema.words import EXERCISES, names_balmo, parse_instrument
from asian_mpdata.desk.trades import checks, plain_options
from asian_mpdata.desk.trades.averaging import with_usual_averaging
from asian_mpdata.desk.trades.barriers import BookedBarrier, of_scope, read_barrier
from asian_mpdata.desk.trades.contracts import with_contract
from asian_mpdata.desk.trades.legs import Leg, LegDates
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
    of_holder,
    on_plain_average,
    read_instrument,
    read_payoffs,
)
from asian_mpdata.desk.trades.positions import Hints, Position, read_position
from asian_mpdata.desk.trades.premiums import Premium, read_premium
from asian_mpdata.desk.trades.schedules import (
    RowSchedule,
    from_history,
    is_only_a_mean,
    schedule_of,
    whole_schedule,
)
from asian_mpdata.desk.trades.strips import Strip, divide, of_ends
from asian_mpdata.desk.trades.unwinding import Unwinding
from asian_mpdata.errors import InputError
from asian_mpdata.market.screening import EVERYWHERE, StrikeRange
from asian_mpdata.tables.cells import meaning
from asian_mpdata.tables.rows import Row, RowError

_NO_HINTS = Hints()
# As shares of the price: the default tolerance, and a generous time value of an option for a year.
_USUAL_TOL, _TIME_VALUE = 1e-5, 0.25


class Trade(NamedTuple):
    """A row as it is priced, on one day and one market. Each month has a leg for each payoff."""

    kind: str
    #: As booked. The legs' strikes and weights have any gearing and spread in them.
    payoffs: list[BookedLeg]
    legs: list[Leg]
    quoted: BuiltMarket
    doubts: list[Doubt]
    #: The units held, negative if short.
    units: float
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
    #: What the desk receives for it. The field `premium` is only for an implied vol.
    received: Premium | None = None
    #: Of a plain option: whether it is American or margined, as `plain_options` names those.
    style: str = ""
    #: Of a trade that has been closed out. It is then read only for what it has paid.
    unwound: Unwinding | None = None

    @property
    def is_in_cents(self) -> bool:
        """Whether its value is in cents, as it is if nobody has spoken of its prices being so."""
        return bool(self.price_unit.cents) and self.currency == self.price_unit.money


class _Unquoted(InputError):
    """A trade needs the vols of a future that has no options."""


def check_unfinished(row: Row, context: ValuationDay, markets: Markets) -> None:
    """Raise `Finished` for a row that is all paid, even if its market is no longer given."""
    name = row.shown("underlying")
    listing = UnderlyingQuotes(name, product=markets.catalogue.find(name) or Product())
    with suppress(InputError):
        said = (parse_instrument(row.cells.get(column)) for column in ("kind", "instrument"))
        if row.text("fixings") == "none" or any(
            x and x.kind in ("future", "forward") for x in said
        ):
            return
        own = row if row.has("calendar") else row.with_cells(calendar=listing.product.calendar)
        divide(own, context, listing, names_balmo(row.cells.get("period")), [])


def read_trade(
    row: Row,
    context: ValuationDay,
    markets: Markets,
    hints: Hints = _NO_HINTS,
    types: Types = TRADE_TYPES,
    doubts: list[Doubt] | None = None,
) -> Trade:
    """Read a row. If that fails, `doubts` has those that were found on the way."""
    doubts = [] if doubts is None else doubts
    before = len(doubts)
    try:
        try:
            return _read(row, context, markets, hints, types, doubts)
        except _Unquoted:
            del doubts[before:]
            return _read(row, context, markets.carrying_vols(), hints, types, doubts)
    except InputError as error:
        if row.number is None or (isinstance(error, RowError) and error.number is not None):
            raise
        raise RowError(str(error), row.number) from None


class _Reader(NamedTuple):
    """Reads a row's dates and its size, once its payoff and its market are known."""

    row: Row
    context: ValuationDay
    quoted: BuiltMarket
    prices: RowPrices
    hints: Hints
    doubts: list[Doubt]
    floats: bool
    is_balmo: bool

    def of_options(self, barrier: BookedBarrier | None) -> tuple[RowSchedule, Position]:
        schedule = self._schedule(self.row, self.context)
        if barrier and is_only_a_mean(x for t in schedule.timings for x in barrier.tested(t)):
            what = "has reached its barrier"
            schedule = from_history(self.row, self.context, what, self._schedule)
        self.doubts.extend(schedule.doubts)
        position = self._position(schedule.strip)
        if not (self.is_balmo or names_balmo(self.row.cells.get("period"))):
            is_by_day = position.stated[1].per == "day"
            self.doubts.extend(of_ends(self.row, schedule.strip, is_by_day))
        return schedule, position

    def of_path(self, kind: str, strike: float) -> tuple[RowSchedule, Position, BookedPath]:
        row, today, level = self.row, self.context.today, self.quoted.level
        terms = read_path_terms(row, kind, self.prices, level, self.doubts)
        schedule = whole_schedule(row, self.context, kind, self._schedule)
        periods = read_periods(row, kind, strip := schedule.strip, schedule.timings, today)
        self.doubts.extend(schedule.doubts)
        self.doubts.extend(checks.of_target(row, terms.get("target", 0), len(periods), level))
        if has_monthly_averages(kind, strip):
            self.doubts.extend(of_ends(row, strip, is_by_day=False))
        by_fixing = len(periods), schedule.timings[0].frequency
        position = self._position(strip, None if has_monthly_averages(kind, strip) else by_fixing)
        pairs = zip(periods, position.weights, strict=True)
        scale = self.prices.to_currency / (strike if position.is_in_money and strike > 0 else 1)
        periods = [each._replace(weight=weight * scale) for each, weight in pairs]
        since = years_to(self.context.paid_since or today, today)
        return schedule, position, booked_path(kind, strike, terms, periods, since)

    def _schedule(self, row: Row, context: ValuationDay) -> RowSchedule:
        return schedule_of(row, context, self.quoted, self.prices, self.floats, self.is_balmo)

    def _position(self, strip: Strip, fixings: tuple[int, str] | None = None) -> Position:
        measure = self.prices.unit.measure
        return read_position(
            self.row, self.hints, strip, self.quoted, measure, self.doubts, fixings
        )


def _read(
    row: Row,
    context: ValuationDay,
    markets: Markets,
    hints: Hints,
    types: Types,
    doubts: list[Doubt],
) -> Trade:
    instrument = read_instrument(row, types, doubts)
    doubts += of_holder(row, instrument, types)
    row = with_contract(row, instrument.kind, types[instrument.kind], context, markets, doubts)
    quoted = market_of(row, context, markets, doubts, is_swap := is_linear(instrument.kind))
    prices = RowPrices(row, quoted.listing, quoted.level, doubts)
    booked = read_payoffs(row, instrument.kind, types, prices, doubts)
    barrier = read_barrier(row, instrument.kind, prices, quoted.level, doubts)
    is_path = bool(types[instrument.kind].path)
    payoffs = booked if is_path else on_plain_average(row, booked, prices, doubts)
    for payoff in payoffs:
        doubts += checks.of_strike(row, payoff.strike, quoted.level, prices.has_unit)
    if is_swap:
        doubts += checks.of_swap_at_zero(row, booked[0].strike, quoted.level)
    is_plain, style = row.text("fixings") == "none" and not is_swap, ""
    if is_plain:
        style = plain_options.style_of(row, quoted, bool(payoffs[0].bound))
        row = row.with_cells(exercise=None)
    row = with_usual_averaging(row, quoted.listing, is_swap, doubts)
    floats, hints = payoffs[0].strike == "floating", hints._replace(side=instrument.side)
    reader = _Reader(row, context, quoted, prices, hints, doubts, floats, instrument.is_balmo)
    if is_path:
        schedule, position, path = reader.of_path(instrument.kind, cast(float, payoffs[0].strike))
    else:
        (schedule, position), path = reader.of_options(barrier), None
    doubts += checks.of_season(row, quoted.listing, position.measure)
    booked, payoffs = _as_held(booked, position), _as_held(payoffs, position)
    if position.is_in_money:
        position, payoffs = _in_first_currency(row, position, payoffs)
    legs = [
        _leg(timing, payoff, weight * prices.to_currency)
        for timing, weight in zip(schedule.timings, position.weights, strict=not is_path)
        for payoff in payoffs
    ]
    if barrier:
        gearing = abs(payoffs[0].size)
        legs = [leg._replace(timing=barrier.on(leg.timing, row, gearing)) for leg in legs]
        doubts += of_scope(row) if schedule.strip.months > 1 else ()
    if style == plain_options.MARGINED:
        legs = list(map(plain_options.margined, legs))
    if any(payoff.kind == "swap" for payoff in payoffs):
        _check_swap(row, legs[0].timing.option)
    what = "barrier option" if barrier else instrument.kind
    premium = _premium(row, what, legs, doubts)
    # A contract that may end can turn on any price.
    is_anywhere, lacks_vol = bool(path or barrier), False
    for issue in schedule.issues:
        if (
            issue.reach != EVERYWHERE
            and not is_anywhere
            and not _is_reached(legs, quoted, issue.reach)
        ):
            continue
        cause = issue.cause
        is_implied = isinstance(cause, str) and premium is not None and not quoted.joint
        if issue.column == "vol" and (is_implied or not quoted.needs_vols(instrument.kind)):
            lacks_vol = not is_swap
        elif isinstance(cause, str):
            raise (_Unquoted if issue.unquoted else InputError)(cause)
        elif not isinstance(cause, UnsureRates) or _sets_apart(cause, legs, quoted, context.tol):
            doubts.append(cause)
    if is_plain and schedule.strip.contracts:
        quoted = plain_options.market_for(quoted, schedule.strip.contracts.values())
    currency = prices.currency_of_value(quoted.currency)
    return Trade(
        instrument.kind,
        booked,
        legs,
        quoted,
        doubts,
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
        read_premium(row, instrument.kind, position, prices, currency),
        style,
    )


def _as_held(payoffs: list[BookedLeg], position: Position) -> list[BookedLeg]:
    """A leg that is always sold is bought in one unit of a trade that the desk has sold."""
    is_short = position.units < 0
    return [x._replace(size=-x.size) if x.is_always and is_short else x for x in payoffs]


def _in_first_currency(
    row: Row, position: Position, payoffs: list[BookedLeg]
) -> tuple[Position, list[BookedLeg]]:
    """A notional in a pair's second currency is exchanged at each leg's own strike."""
    strikes = [x.strike for x in payoffs if not isinstance(x.strike, str) and x.strike > 0]
    if len(strikes) < len(payoffs):
        raise row.refusal(
            "quantity", "needs a fixed strike to be exchanged at; give the other currency"
        )
    weights = [weight / strikes[0] for weight in position.weights]
    sized = [
        x._replace(size=x.size * strikes[0] / k) for x, k in zip(payoffs, strikes, strict=True)
    ]
    return position._replace(weights=weights, volume=position.volume / strikes[0]), sized


def _leg(timing: LegDates, payoff: BookedLeg, weight: float) -> Leg:
    kind, strike, size, bound, _ = payoff
    if timing.final is not None:  # The price less the average is a put on the average.
        kind, strike = "put" if kind == "call" else "call", timing.final
    return Leg(timing.bounded(*bound) if bound else timing, kind, strike, size * weight)


def _is_reached(legs: list[Leg], quoted: BuiltMarket, reach: StrikeRange) -> bool:
    return any(
        reach.covers(read_terms(leg.timing.option, quoted.market).levels(leg.level)) for leg in legs
    )


def _sets_apart(
    rates: UnsureRates, legs: list[Leg], quoted: BuiltMarket, tol: float | None
) -> bool:
    """Whether two readings of the rates may give values that differ by more than `tol`."""
    size, market = quoted.level.size or quoted.level.spot, quoted.market
    # Only futures that are the price itself take nothing from the rates but a discount.
    prices = market.prices if market.has_futures and not quoted.joint else None
    gap = 0.0
    for leg in legs:
        time = max(leg.timing.payment, 0)
        most = size
        if prices and not math.isnan(leg.level):
            most = max(abs(price - leg.level) for price in prices)
            most += 0.0 if leg.kind == "swap" else _TIME_VALUE * size * math.sqrt(time)
        gap += most * time * float(np.interp(time, rates.times or [0], rates.gaps or [0]))
    return gap > (tol or _USUAL_TOL * size)


def _check_swap(row: Row, option: AsianOption) -> None:
    if option.mean != "arithmetic":
        raise row.refusal("mean", "is not for a swap; clear it")
    if meaning(row.cells.get("exercise"), EXERCISES) in ("american", "bermudan"):
        raise row.refusal("exercise", "is not for a swap; clear it")


def _premium(row: Row, kind: str, legs: list[Leg], doubts: list[Doubt]) -> float | None:
    """Give the row's premium in the market's price units, as each leg's value is."""
    if not row.has("premium"):
        return None
    premium = row.amount("premium")
    if kind in ("call", "put") and len({leg.weight for leg in legs}) == 1:
        doubts += checks.of_premium(row, len(legs))
        return premium / legs[0].weight
    what = f"A {kind}" if kind not in ("call", "put") else "A strip of unequal months"
    doubts.append(Note("solver", "implied_vol", f"{what} has no implied vol."))
    return None
