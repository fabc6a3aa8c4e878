"""From a row to a trade: its legs, for one period or a strip, in their market."""

from contextlib import suppress
from typing import NamedTuple, cast

from asian_mpdata.contracts.options import AsianOption
from asian_mpdata.contracts.terms import read_terms
from asian_mpdata.conventions.periods import years_to
from asian_mpdata.conventions.products import Product
from asian_mpdata.conventions.units import Unit
from asian_mpdata.desk.history.series import ValuationDay
from asian_mpdata.desk.markets.markets import Markets
from asian_mpdata.desk.quotes.quotes import BuiltMarket, UnderlyingQuotes
from asian_mpdata.desk.schema.notes import Note
from asian_mpdata.desk.schema.trade_types import TRADE_TYPES, Types, is_linear
from asian_mpdata.desk.schema.words import EXERCISES, names_balmo, parse_instrument
from asian_mpdata.desk.trades import checks
from asian_mpdata.desk.trades.barriers import EACH_MONTH, BookedBarrier, read_barrier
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
from asian_mpdata.desk.trades.strips import Strip, divide
from asian_mpdata.errors import InputError
from asian_mpdata.market.screening import EVERYWHERE, StrikeRange
from asian_mpdata.tables.cells import meaning
from asian_mpdata.tables.rows import Row, RowError

_NO_HINTS = Hints()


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
    #: What the desk receives for it. The field `premium` is only for an implied vol.
    received: Premium | None = None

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
) -> Trade:
    try:
        try:
            return _read(row, context, markets, hints, types)
        except _Unquoted:
            return _read(row, context, markets.carrying_vols(), hints, types)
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
    notes: list[Note]
    floats: bool
    is_balmo: bool

    def of_options(self, barrier: BookedBarrier | None) -> tuple[RowSchedule, Position]:
        schedule = self._schedule(self.row, self.context)
        if barrier and is_only_a_mean(x for t in schedule.timings for x in barrier.tested(t)):
            what = "has reached its barrier"
            schedule = from_history(self.row, self.context, what, self._schedule)
        self.notes.extend(schedule.notes)
        return schedule, self._position(schedule.strip)

    def of_path(self, kind: str, strike: float) -> tuple[RowSchedule, Position, BookedPath]:
        row, today, level = self.row, self.context.today, self.quoted.level
        terms = read_path_terms(row, kind, self.prices, level, self.notes)
        schedule = whole_schedule(row, self.context, kind, self._schedule)
        periods = read_periods(row, kind, strip := schedule.strip, schedule.timings, today)
        self.notes.extend(schedule.notes)
        self.notes.extend(checks.of_target(terms.get("target", 0), len(periods), level))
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
        return read_position(self.row, self.hints, strip, self.quoted, measure, self.notes, fixings)


def _read(row: Row, context: ValuationDay, markets: Markets, hints: Hints, types: Types) -> Trade:
    notes: list[Note] = []
    instrument = read_instrument(row, types, notes)
    row = with_contract(row, instrument.kind, types[instrument.kind], context, markets, notes)
    quoted = market_of(row, context, markets, notes, is_swap := is_linear(instrument.kind))
    prices = RowPrices(row, quoted.listing, quoted.level, notes)
    booked = read_payoffs(row, instrument.kind, types, prices, notes)
    barrier = read_barrier(row, instrument.kind, prices, quoted.level, notes)
    is_path = bool(types[instrument.kind].path)
    payoffs = booked if is_path else on_plain_average(row, booked, prices, notes)
    for payoff in payoffs:
        notes += checks.of_strike(payoff.strike, quoted.level)
    floats, hints = payoffs[0].strike == "floating", hints._replace(side=instrument.side)
    reader = _Reader(row, context, quoted, prices, hints, notes, floats, instrument.is_balmo)
    if is_path:
        schedule, position, path = reader.of_path(instrument.kind, cast(float, payoffs[0].strike))
    else:
        (schedule, position), path = reader.of_options(barrier), None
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
        notes += [EACH_MONTH] * (schedule.strip.months > 1)
    if any(payoff.kind == "swap" for payoff in payoffs):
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
        read_premium(row, position, prices, currency, instrument.kind in ("call", "put")),
    )


def _as_held(payoffs: list[BookedLeg], position: Position) -> list[BookedLeg]:
    """A leg that is always sold is bought in one unit of a trade that the desk has sold."""
    is_short = (position.units or 0) < 0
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
