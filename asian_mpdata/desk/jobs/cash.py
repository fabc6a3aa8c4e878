"""A book's payments."""

import datetime as dt
from collections.abc import Iterable, Iterator
from dataclasses import replace
from decimal import Decimal
from itertools import groupby
from typing import Any, NamedTuple

from asian_mpdata.contracts.barriers import Reached
from asian_mpdata.contracts.options import European
from asian_mpdata.conventions.periods import day_of
from asian_mpdata.desk.jobs.exchange import Exchange
from asian_mpdata.desk.jobs.outcome import Outcome, in_currency, leaving_out
from asian_mpdata.desk.jobs.run import Run
from asian_mpdata.desk.schema.notes import (
    Doubt,
    Note,
)
from asian_mpdata.desk.trades.legs import Leg, as_decimal, finished_mean
from asian_mpdata.desk.trades.paths import BookedPath
from asian_mpdata.desk.trades.plain_options import AMERICAN
from asian_mpdata.desk.trades.premiums import Premium
from asian_mpdata.desk.trades.reading import Trade
from asian_mpdata.parallel.workers import WorkerFactory
from asian_mpdata.pricing.items import Request, Result
from asian_mpdata.tables.raw import Cells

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
    if trade.path:
        yield from _of_path(trade.path, trade.units, mark, today)
        return
    count, units = len(trade.payoffs), trade.units
    for start in range(0, len(trade.legs), count):
        legs, values = trade.legs[start : start + count], mark.legs[start : start + count]
        timing, option = legs[0].timing, legs[0].timing.option
        day, value = day_of(timing.payment, today), 0.0
        if timing.payment >= 0:
            value = units * sum(leg.weight * v.value for leg, v in zip(legs, values, strict=True))
        is_open = legs[0].strike == "floating" or (
            timing.expiry > 0 and not isinstance(option.exercise, European)
        )
        mean = None if is_open else finished_mean(option.averaging, option.mean)
        if timing.fault:
            yield Payment(day, "paid", None, None, 0.0, timing.fault)
        elif mean is None and isinstance(out := option.barrier, Reached) and not out.knocks_in:
            amount = units * legs[0].weight * out.rebate + 0.0
            yield Payment(day, "fixed", None, amount, value)
        elif mean is None:
            amount = value / values[0].discount_factor
            average = None if trade.style == AMERICAN else values[0].forward_average
            yield Payment(day, "expected", average, amount, value)
        else:
            each = sum(as_decimal(leg.weight) * _payoff(leg, mean) for leg in legs)
            amount = float(as_decimal(units) * each) + 0.0
            yield Payment(
                day, "paid" if timing.payment < 0 else "fixed", float(mean), amount, value
            )


def _of_path(path: BookedPath, units: float, mark: Result, today: dt.date) -> Iterator[Payment]:
    """Give one payment for each day and state. It has an average if it is for a single period."""

    def payment(time: float, state: str, prices: list[Any], amount: float, value: float) -> Payment:
        held = round(units * amount, _DIGITS) + 0.0
        average = None if prices[1:] else prices[0]
        return Payment(day_of(time, today), state, average, held, units * value)

    values = iter(mark.legs)
    for time, amount in path.owed().items():
        prices = [each.price for each in path.periods[: path.decided] if each.payment == time]
        value = amount * next(values).value if time >= 0 else 0.0
        yield payment(time, "paid" if time < 0 else "fixed", prices, amount, value)
    # Unless each date's value was asked for, the first stands for them all.
    pairs = zip(path.coming, values, strict=False)
    for time, group in groupby(pairs, lambda pair: pair[0].payment):
        found = [valuation for _, valuation in group]
        value = path.coming[0].weight * sum(each.value for each in found)
        forwards = [each.forward_average for each in found]
        yield payment(time, "expected", forwards, value / found[0].discount_factor, value)


def _payoff(leg: Leg, mean: Decimal) -> Decimal:
    barrier = leg.timing.option.barrier
    if barrier and isinstance(barrier, Reached) != barrier.knocks_in:
        return as_decimal(barrier.rebate)
    gain = (mean - as_decimal(leg.level)) * (-1 if leg.kind == "put" else 1)
    return gain if leg.kind == "swap" else leg.timing.option.claim.pays_exactly(gain, as_decimal)


# ── A book's payments as a table.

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
        notes = _doubts(reading.trade, (each.fault for each in found))
        premium = reading.trade.received if reading.trade else None
        if not (marked := run.tally(reading, [*notes, *premium_notes(premium)])).counts:
            continue
        if marked.problem:
            found, premium = [], None
        total = totals.setdefault(currency := run.currency_of(marked), dict.fromkeys(STATES, 0.0))
        is_whole = found and all(x.amount is not None for x in (*found, premium) if x)
        left_out[currency] = left_out.get(currency, 0) + (not is_whole)
        if premium:
            state = "fixed" if premium.day and premium.day >= run.context.today else "paid"
            own = totals.setdefault(premium.currency, dict.fromkeys(STATES, 0.0))
            own[state] += premium.amount or 0.0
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


def premium_notes(premium: Premium | None) -> list[Doubt]:
    if premium is None:
        return []
    return [Note("premium", "unread", premium.fault)] if premium.fault else [*premium.doubts]


def _doubts(trade: Trade | None, faults: Iterable[str]) -> list[Doubt]:
    is_early = trade is not None and not isinstance(trade.legs[-1].timing.option.exercise, European)
    causes = [f"An amount that was paid is not known. {fault}" for fault in faults if fault]
    doubts: list[Doubt] = [Note("history", "paid", cause) for cause in causes[:1]]
    return [_EARLY, *doubts] if is_early else doubts
