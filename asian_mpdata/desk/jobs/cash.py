"""A book's payments."""

import datetime as dt
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from decimal import Decimal
from itertools import groupby
from typing import NamedTuple, TypeVar

from asian_mpdata.contracts.barriers import Reached
from asian_mpdata.contracts.options import European
from asian_mpdata.conventions.periods import day_of
from asian_mpdata.desk.jobs.exchange import Exchange
from asian_mpdata.desk.jobs.outcome import Outcome, in_currency, leaving_out
from asian_mpdata.desk.jobs.run import Run
from asian_mpdata.desk.schema.notes import Doubt, Note, Stop
from asian_mpdata.desk.schema.trade_types import is_linear
from asian_mpdata.desk.schema.words import split_header
from asian_mpdata.desk.trades.entries import Entry
from asian_mpdata.desk.trades.legs import Leg, as_decimal, finished_mean
from asian_mpdata.desk.trades.paths import BookedPath
from asian_mpdata.desk.trades.plain_options import AMERICAN
from asian_mpdata.desk.trades.reading import Trade
from asian_mpdata.parallel.workers import WorkerFactory
from asian_mpdata.pricing.items import Request, Result
from asian_mpdata.tables.cells import readings
from asian_mpdata.tables.headers import key_of
from asian_mpdata.tables.raw import Cells, cell_at
from asian_mpdata.valuation import Valuation

# ── A marked trade's payments: those that are made, those that are fixed, and those to expect.

_DIGITS = 8


class Payment(NamedTuple):
    """One payment to the holder of a whole position. If the amount is None, `fault` says why."""

    day: dt.date
    state: str
    average: float | None
    amount: float | None
    #: Its part in the position's value today.
    value: float
    fault: str = ""


def payments(trade: Trade, mark: Result, today: dt.date) -> Iterator[Payment]:
    yield from past_payments(trade, today)
    if unwound := trade.unwound:
        state = "paid" if unwound.day < today else "fixed"
        yield Payment(unwound.day, state, None, unwound.amount, 0.0, unwound.fault)
    elif trade.path:
        yield from _coming_of_path(trade.path, trade.units, mark, today)
    else:
        months = zip(_months(trade, trade.legs), _months(trade, mark.legs), strict=True)
        for legs, values in (month for month in months if month[0][0].timing.payment >= 0):
            yield _coming(trade, legs, values, today)


def past_payments(trade: Trade, today: dt.date) -> Iterator[Payment]:
    """Give the payments before today, and before any unwinding. They need no solve."""
    found: list[Payment | None]
    if path := trade.path:
        owed = ((time, amount) for time, amount in path.owed().items() if time < 0)
        found = [_owed(path, trade.units, time, amount, 0.0, today) for time, amount in owed]
    else:
        months = (legs for legs in _months(trade, trade.legs) if legs[0].timing.payment < 0)
        found = [_known(trade.units, legs, 0.0, today) for legs in months]
    end = trade.unwound.day if trade.unwound else today
    return (payment for payment in found if payment and payment.day < end)


_Part = TypeVar("_Part")


def _months(trade: Trade, of_legs: Sequence[_Part]) -> Iterator[Sequence[_Part]]:
    count = len(trade.payoffs)
    return (of_legs[start : start + count] for start in range(0, len(of_legs), count))


def _known(units: float, legs: Sequence[Leg], value: float, today: dt.date) -> Payment | None:
    """Give a month's payment, if no price to come can change it."""
    timing, option = legs[0].timing, legs[0].timing.option
    day, state = day_of(timing.payment, today), "paid" if timing.payment < 0 else "fixed"
    if timing.fault:
        return Payment(day, "paid", None, None, 0.0, timing.fault)
    is_open = legs[0].strike == "floating" or (
        timing.expiry > 0 and not isinstance(option.exercise, European)
    )
    mean = None if is_open else finished_mean(option.averaging, option.mean)
    if mean is not None:
        each = sum(as_decimal(leg.weight) * _payoff(leg, mean) for leg in legs)
        return Payment(day, state, float(mean), float(as_decimal(units) * each) + 0.0, value)
    if isinstance(out := option.barrier, Reached) and not out.knocks_in:
        return Payment(day, state, None, units * legs[0].weight * out.rebate + 0.0, value)
    return None


def _coming(
    trade: Trade, legs: Sequence[Leg], values: Sequence[Valuation], today: dt.date
) -> Payment:
    pairs = zip(legs, values, strict=True)
    value = trade.units * sum(leg.weight * each.value for leg, each in pairs)
    if known := _known(trade.units, legs, value, today):
        return known
    average = None if trade.style == AMERICAN else values[0].forward_average
    day = day_of(legs[0].timing.payment, today)
    return Payment(day, "expected", average, value / values[0].discount_factor, value)


def _owed(
    path: BookedPath, units: float, time: float, amount: float, value: float, today: dt.date
) -> Payment:
    """Give what a day's periods are known to pay. It has an average if there is only one."""
    prices = [each.price for each in path.periods[: path.decided] if each.payment == time]
    state, average = "paid" if time < 0 else "fixed", None if prices[1:] else prices[0]
    return Payment(day_of(time, today), state, average, _held(units, amount), units * value)


def _coming_of_path(
    path: BookedPath, units: float, mark: Result, today: dt.date
) -> Iterator[Payment]:
    """Give one payment for each day and state."""
    values = iter(mark.legs)
    for time, amount in (each for each in path.owed().items() if each[0] >= 0):
        yield _owed(path, units, time, amount, amount * next(values).value, today)
    # Unless each date's value was asked for, the first stands for them all.
    pairs = zip(path.coming, values, strict=False)
    for time, group in groupby(pairs, lambda pair: pair[0].payment):
        first, *others = (valuation for _, valuation in group)
        value = path.coming[0].weight * sum(each.value for each in (first, *others))
        amount = _held(units, value / first.discount_factor)
        average = None if others else first.forward_average
        yield Payment(day_of(time, today), "expected", average, amount, units * value)


def _held(units: float, amount: float) -> float:
    return round(units * amount, _DIGITS) + 0.0


def _payoff(leg: Leg, mean: Decimal) -> Decimal:
    barrier = leg.timing.option.barrier
    if barrier and isinstance(barrier, Reached) != barrier.knocks_in:
        return as_decimal(barrier.rebate)
    gain = (mean - as_decimal(leg.level)) * (-1 if leg.kind == "put" else 1)
    return gain if leg.kind == "swap" else leg.timing.option.claim.pays_exactly(gain, as_decimal)


# ── A book's payments as a table.

_BARE_PREMIUMS = ("premium", "optionpremium")
STATES = ("paid", "fixed", "expected")
_EARLY = Note(
    "payment", "early", "It may be exercised early, but its payment is shown as due after expiry."
)


def cash(run: Run, request: Request, workers: WorkerFactory, exchange: Exchange | None) -> Outcome:
    """`run` reads what is paid already."""
    rows: list[Cells] = [["id", "payment", "currency", "average", "amount", "state"]]
    totals: dict[str, dict[str, float]] = {}
    left_out: dict[str, int] = {}
    for reading in run.valued(replace(request, by_date=True), workers):
        entry, found = reading.entry, []
        if reading.trade and reading.result:
            found = list(payments(reading.trade, reading.result, run.context.today))
        trade, doubts = reading.trade, _doubts(reading.trade, found)
        premium = trade.received if trade else None
        doubts += of_premium(entry, trade) if trade else ()
        if not (marked := run.tally(reading, doubts)).counts:
            continue
        if marked.problem:
            found, premium = [], None
        total = totals.setdefault(currency := run.currency_of(marked), dict.fromkeys(STATES, 0.0))
        is_whole = found and all(x.amount is not None for x in found)
        left_out[currency] = left_out.get(currency, 0) + (not is_whole)
        if premium and premium.amount:
            state = "fixed" if premium.day and premium.day >= run.context.today else "paid"
            own = totals.setdefault(premium.currency, dict.fromkeys(STATES, 0.0))
            own[state] += premium.amount
            left_out.setdefault(premium.currency, 0)
            rows.append(
                [run.book.id_of(entry), premium.day, premium.currency, None, premium.amount, state]
            )
        for each in found:
            total[each.state] += each.amount or 0.0
            name = run.book.id_of(entry)
            rows.append([name, each.day, currency, each.average, each.amount, each.state])
    lines = [
        f"Cash{in_currency(currency)}: "
        + ", ".join(f"{state} {amount:,.2f}" for state, amount in total.items())
        + f"{leaving_out(left_out[currency])}{', wholly or in part' if left_out[currency] else ''}."
        for currency, total in sorted(totals.items())
    ]
    if exchange:
        lines.append(exchange.line("Cash", totals, leaving_out(sum(left_out.values()))))
    return Outcome(
        run,
        rows,
        ("average", "amount"),
        lambda: lines,
        sum(left_out.values()),
        exchange=exchange,
    )


def of_premium(entry: Entry, trade: Trade) -> list[Doubt]:
    """Doubt a premium that cannot be read, or that may stand under a header which is not."""
    if premium := trade.received:
        return [Stop("premium", "unread", premium.fault)] if premium.fault else [*premium.doubts]
    sheet, doubts = entry.sheet, list[Doubt]()
    for at, title in () if is_linear(trade.kind) else sheet.unread.items():
        is_bare = key_of(split_header(title)[0]) in _BARE_PREMIUMS
        is_ignored = sheet.renames.of(title, ()) == ""
        if is_bare and not is_ignored and readings(cell_at(sheet.grid[entry.number], at)):
            stop = Stop("premium", title, f"{title!r} may be the premium that was paid.")
            stop = stop.offering("it is for each unit", "columns", title, "premium_price")
            stop = stop.offering("it is the whole sum", "columns", title, "premium_amount")
            doubts.append(stop.offering("it is not what was paid", "columns", title, ""))
    return doubts


def _doubts(trade: Trade | None, found: Iterable[Payment]) -> list[Doubt]:
    if trade is None:
        return []
    if trade.unwound and trade.unwound.fault:
        return [Stop("unwind", "amount", trade.unwound.fault)]
    is_early = not (trade.unwound or isinstance(trade.legs[-1].timing.option.exercise, European))
    causes = [f"An amount that was paid is not known. {x.fault}" for x in found if x.fault]
    doubts: list[Doubt] = [Note("history", "paid", cause) for cause in causes[:1]]
    return [_EARLY, *doubts] if is_early else doubts
