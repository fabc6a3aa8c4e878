"""A trade on the report: its row, and what opens under it to show why it has its value."""

import datetime as dt
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from asian_mpdata._words import joined
from asian_mpdata.contracts.options import Discrete
from asian_mpdata.conventions.periods import day_of
from asian_mpdata.desk.jobs.pnl import Change
from asian_mpdata.desk.jobs.risk import units_in
from asian_mpdata.desk.jobs.run import RowResult, Run
from asian_mpdata.desk.page_parts import Amount, Table, units
from asian_mpdata.desk.schema.trade_types import is_linear
from asian_mpdata.desk.trades.read_back import read_as
from asian_mpdata.desk.trades.reading import Trade
from asian_mpdata.market.bumps import levels_of
from asian_mpdata.market.combinations import Converted, Spread
from asian_mpdata.market.smiles import Smile
from asian_mpdata.market.spot import Vol
from asian_mpdata.pricing.core.results import Buckets
from asian_mpdata.pricing.items import Result
from asian_mpdata.valuation import GREEKS

_MOST_FIXINGS = 70


class PageTrade(NamedTuple):
    """One trade, as the page shows it."""

    id: str
    #: In a few words, such as "buy 20 lots WTI call 72".
    deal: str
    expiry: dt.date | str
    currency: str
    gain: Amount
    value: Amount
    problem: str
    note: str
    lines: list[str]
    tables: list[Table]


def page_trade(
    row: RowResult, buckets: Buckets | None, change: Change | None, run: Run
) -> PageTrade:
    entry, trade, result, today = row.entry, row.trade, row.result, run.context.today
    name, gain = run.book.id_of(entry), Amount(change.gain if change else None)
    said = (entry.text(column) for column in ("underlying", "kind", "strike"))
    shown = PageTrade(
        name,
        joined(*said),
        "",
        run.currency_of(row),
        gain,
        Amount(None),
        row.problem,
        row.note,
        [],
        [],
    )
    if trade is None or result is None:
        over = f"It is finished. Its last payment was on {row.finished}."
        return shown._replace(
            lines=[over] * bool(row.finished), expiry="finished" * bool(row.finished)
        )
    value, error = result.valuation.value, result.valuation.error
    lines = [read_as(trade, today), f"It is row {run.book.label(entry)} of {run.book.path.name}."]
    lines[1] += f" The error of its value is estimated at {abs(trade.units) * error:,.2f}."
    tables = [_periods(trade, result, today), _market(trade, buckets or {}), _fixings(trade)]
    tables += _greeks(trade, result)
    return shown._replace(
        deal=_deal(trade),
        expiry=day_of(trade.legs[-1].timing.expiry, today),
        value=Amount(trade.units * value),
        lines=lines,
        tables=[table for table in tables if table.rows],
    )


def _deal(trade: Trade) -> str:
    names, whole = [part.listing.name for part in trade.quoted.parts], trade.quoted.priced
    names = [
        f"{name}{part.market.nearby}"
        if part.market.nearby > 1 and not trade.strip.contracts
        else name
        for name, part in zip(names, trade.quoted.parts, strict=True)
    ]
    underlying = f"{names[0]} in {trade.currency}" if isinstance(whole, Converted) else names[0]
    if isinstance(whole, Spread):
        underlying = f"{names[0]} {'less' if whole.weights[1] < 0 else 'plus'} {names[1]}"
    amount, unit = trade.position.stated
    side, measure = "sell" if trade.units < 0 else "buy", unit.measure or unit.money
    per = f"a {unit.per}" if unit.per in ("day", "month") else ""
    size = joined(side, f"{abs(amount):,.10g}", measure, per)
    strikes = (x.strike if isinstance(x.strike, str) else f"{x.strike:g}" for x in trade.payoffs)
    months, barrier = trade.strip.months, trade.barrier and trade.barrier.barrier.kind
    terms = joined(size, underlying, barrier, trade.kind, "/".join(strikes))
    return joined(terms, months > 1 and f"{months} months", by=", ")


def _periods(trade: Trade, result: Result, today: dt.date) -> Table:
    header = ["Leg", "Paid on", "Fixed", "Expected average", "Discount", "Value a unit", "Volume"]
    rows = []
    for leg, valuation in () if trade.path else zip(trade.legs, result.legs, strict=True):
        averaging, fixed = leg.timing.option.averaging, ""
        if isinstance(averaging, Discrete):
            fixed = f"{len(averaging.past)} of {len(averaging.past) + len(averaging.times)}"
        strike = leg.strike if isinstance(leg.strike, str) else f"{leg.strike:g}"
        amounts = valuation.forward_average, valuation.discount_factor, valuation.value
        volume = units(trade.units * leg.weight)
        when = day_of(leg.timing.payment, today)
        rows.append(
            [f"{leg.kind} {strike}", when, fixed, *(Amount(x, None) for x in amounts), volume]
        )
    return Table("Its legs", header, rows)


def _market(trade: Trade, buckets: Buckets) -> Table:
    """List the prices and vols that the value depends on, each with the position's risk in it."""
    held, rows, strike = trade.units, [], trade.legs[0].level
    is_struck = not (trade.quoted.joint or trade.payoffs[1:] or math.isnan(strike))
    for leg, part in enumerate(trade.quoted.parts):
        market, name = part.market, part.listing.name
        deltas, vegas = (
            {key.place: x for key, x in buckets.items() if key[:2] == (leg, risk) and x}
            for risk in ("delta", "vega")
        )
        in_units = {at: units(units_in(trade, leg, held * x)) for at, x in deltas.items()}
        if deltas and not market.has_futures:
            spot = Amount(market.spot, None)
            rows.append([joined(name, "spot"), spot, Amount(None), in_units.pop(0), Amount(None)])
        quotes, labels = market.quotes(), part.contracts or part.expiries
        for at in sorted({*in_units, *vegas}):
            quote, vol = quotes[min(at, len(quotes) - 1)], Amount(None)
            if not is_linear(trade.kind):
                level = _vol_at(quote.vol, strike if is_struck else quote.forward)
                vol = (
                    Amount(level, None)
                    if market.has_normal_vols
                    else Amount(100 * level, 2, sign="%")
                )
            label = joined(name, labels[at] if at < len(labels) else "")
            vega = Amount(held * vegas[at] / 100 if at in vegas else None)
            rows.append(
                [label, Amount(quote.forward, None), vol, in_units.get(at, Amount(None)), vega]
            )
    where = "the strike" if is_struck else "the money"
    vega_title = joined("Vega,", trade.currency, "a point")
    return Table(
        "Its market", ["Price", "Forward", f"Vol at {where}", "Delta, in units", vega_title], rows
    )


def _vol_at(vol: Vol, strike: float) -> float:
    if isinstance(vol, Smile):
        return float(np.interp(strike, vol.strikes, vol.vols))
    return levels_of(vol)[0]


def _fixings(trade: Trade) -> Table:
    past = {x.date: x for leg in trade.legs for x in leg.timing.past}
    rows = [[x.date, Amount(x.price, None)] for x in past.values()][-_MOST_FIXINGS:]
    some = f": the last {len(rows)} of {len(past)}" * (len(rows) < len(past))
    return Table(f"Its past fixings{some}", ["Date", "Price"], rows)


def _greeks(trade: Trade, result: Result) -> Iterator[Table]:
    if result.greeks:
        row = [Amount(trade.units * getattr(result.greeks, name)) for name in GREEKS]
        yield Table("The position's Greeks", [name.capitalize() for name in GREEKS], [row])
