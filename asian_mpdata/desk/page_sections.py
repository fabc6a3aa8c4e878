"""The report's sections, each made from the tables of the day's jobs."""

import math
from collections import defaultdict
from itertools import groupby
from typing import Any

from asian_mpdata._words import counted, joined
from asian_mpdata.conventions.periods import day_of
from asian_mpdata.desk.jobs.cash import STATES
from asian_mpdata.desk.jobs.moves import GRID_PRICES, GRID_VOLS
from asian_mpdata.desk.jobs.outcome import Outcome, in_currency
from asian_mpdata.desk.jobs.pnl import Change
from asian_mpdata.desk.jobs.risk import RiskRow
from asian_mpdata.desk.jobs.run import fits_of
from asian_mpdata.desk.jobs.scenario_plots import by_currency, on_grid
from asian_mpdata.desk.jobs.tails import NO_FIGURE
from asian_mpdata.desk.morning import Morning
from asian_mpdata.desk.page_parts import (
    Amount,
    Chart,
    Section,
    Table,
    days_chart,
    smiles_chart,
    units,
    with_bars,
)

# A page draws this many charts of one kind. More would be slow, and go unread.
_MOST_CHARTS = 12
_MOST_MOVERS, _WORST_DAYS, _MOST_EDITS = 10, 5, 50
_SMILE = {"delta": "Each smile moves with its price.", "strike": "Each vol stays at its strike."}
_CAUSES = {
    "time": "Time passed, and fixings became known",
    "prices": "Prices moved",
    "vols": "Vols and correlations moved",
    "rates": "Interest rates moved",
    "trading": "Trades were added, changed or removed",
    "premium": "Premiums of the new trades",
    "corrections": "Fixings, premiums or payments were corrected",
    "gain": "Gain",
}


def orders(morning: Morning) -> Section:
    tables = []
    for name, group in groupby(morning.orders, lambda order: order.underlying):
        own = list(group)
        signed = with_bars(order.units * (1 if order.side == "buy" else -1) for order in own)
        rows = [
            [
                order.contract,
                order.side,
                Amount(order.lots),
                units(order.units)._replace(share=bar.share),
            ]
            for order, bar in zip(own, signed, strict=True)
        ]
        tables.append(Table(name or "The book", ["Contract", "Side", "Lots", own[0].unit], rows))
    said = f"These orders offset the book's delta. {_SMILE[morning.sticky]}"
    lines = [said if tables else "The book needs no hedge.", *morning.hedge.totals()]
    return Section("hedge", "Orders to place", lines, tables)


def others(morning: Morning) -> list[Section]:
    makers = _gain, _changes, _value_at_risk, _scenarios, _vega, _totals, _payments, _fit
    return [section for make in makers if (section := make(morning))]


def _gain(morning: Morning) -> Section | None:
    if not morning.pnl:
        return None
    whole = [change for change in morning.changes if change.gain is not None]
    currencies = sorted({change.currency for change in whole})

    def sums(name: str) -> list[float]:
        return [sum(getattr(x, name) for x in whole if x.currency == each) for each in currencies]

    columns = map(with_bars, zip(*map(sums, _CAUSES), strict=True))
    causes = [[*row] for row in zip(_CAUSES.values(), *columns, strict=True)]
    header = ["Cause", *(each or "Amount" for each in currencies)]
    movers = sorted(whole, key=lambda change: -abs(change.gain or 0))[:_MOST_MOVERS]
    rows = [
        [
            change.id,
            _main_cause(change),
            change.currency,
            gain,
        ]
        for change, gain in zip(movers, with_bars(change.gain for change in movers), strict=True)
    ]
    title = f"The {len(rows)} largest gains and losses" if whole[len(rows) :] else "By trade"
    paid = " and ".join(
        joined(f"{x:,.2f}", each) for each, x in zip(currencies, sums("cash"), strict=True) if x
    )
    lines = [f"The gain counts what was received since, less what was paid out: {paid}."]
    parts = [
        Table("By cause", header, causes, "summed"),
        Table(title, ["Trade", "Mostly from", "Currency", "Gain"], rows),
    ]
    return Section("change", f"Gain since {morning.since}", lines * bool(paid), parts)


def _main_cause(change: Change) -> str:
    """A new trade's value and its premium are one cause."""
    amounts = {name: getattr(change, name) for name in _CAUSES if name not in ("premium", "gain")}
    amounts["trading"] += change.premium
    return max(amounts, key=lambda name: abs(amounts[name]))


def _changes(morning: Morning) -> Section | None:
    if not morning.edits:
        return None
    edits = sorted(morning.edits, key=lambda edit: edit.change != "fixing")[:_MOST_EDITS]
    rows = [["" if cell is None else str(cell) for cell in edit] for edit in edits]
    table = Table("", ["Change", "Of", "Column or date", "Was", "Is"], rows, "wordy")
    lines = [f"These are the first {len(rows)} of {len(morning.edits):,}. A kept day has them all."]
    return Section("edits", "What changed", lines * (len(morning.edits) > len(rows)), [table])


def _shown(morning: Morning, outcome: Outcome) -> dict[str, dict[str, float]]:
    """Give the changes by currency. A converted total stands alone, if it is there."""
    changes, exchange = by_currency(outcome.table), morning.exchange
    if exchange and exchange.title in changes:
        title = exchange.title if len(changes) > 2 else exchange.currency
        return {title: changes[exchange.title]}
    return changes


def _remarks(outcome: Outcome) -> list[str]:
    left_out = counted(outcome.left_out, "trade or scenario", "trades or scenarios")
    return [*outcome.remarks, *[f"These totals leave out {left_out}."] * bool(outcome.left_out)]


def _value_at_risk(morning: Morning) -> Section | None:
    if not (replay := morning.replay):
        return None
    changes, shown = by_currency(replay.table), _shown(morning, replay)
    rows = [
        [name, f"{tail.level}%", Amount(tail.value_at_risk), Amount(tail.shortfall)]
        for name, each in replay.tails.items()
        for tail in each
    ]
    header = ["Currency", "Level", "Value at risk", "Expected shortfall"]
    parts: list[Table | Chart] = [Table("Losses in one day", header, rows)] if rows else []
    for name, each in shown.items():
        known = {day: change for day, change in each.items() if not math.isnan(change)}
        if worst := sorted(known, key=known.__getitem__)[:_WORST_DAYS]:
            days = [[day, Amount(known[day])] for day in worst]
            parts.append(Table(f"The worst days{in_currency(name)}", ["Day", "Change"], days))
            tail = next(reversed(replay.tails.get(name, ())), None)
            line = tail and f"The line is the {tail.level}% loss."
            title = joined(f"The change on each day{in_currency(name)}.", line)
            parts.append(days_chart(title, known, tail.value_at_risk if tail else None))
    meaning = (
        "Today's book is valued under each past day's moves. Value at risk at 99% is the loss "
        "that one day in a hundred reaches, and expected shortfall is the mean loss on such days."
    )
    every = _by_scenario("Every day of the replay", "Day", changes)
    lines = [meaning, " ".join(_remarks(replay))]
    if replay.withheld:
        lines.insert(
            1, joined("Some figures are withheld." if rows else NO_FIGURE, *replay.withheld)
        )
    return Section("risk", "Value at risk", lines, parts, [every])


def _by_scenario(title: str, first: str, changes: dict[str, dict[str, float]]) -> Table:
    names, columns = (
        next(iter(changes.values()), {}),
        (with_bars(x.values()) for x in changes.values()),
    )
    header = [first, *(currency or "Change" for currency in changes)]
    return Table(title, header, list(zip(names, *columns, strict=True)))


def _scenarios(morning: Morning) -> Section:
    parts, lines = (
        [],
        ["The whole book is valued again. In the grid, all underlyings move together."],
    )
    if morning.moves:
        own = by_currency(morning.moves.table)
        parts.append(_by_scenario("The desk's own scenarios", "Scenario", own))
        lines += _remarks(morning.moves)
    for name, changes in _shown(morning, morning.grid).items():
        cells = [change for row in zip(*on_grid(changes), strict=True) for change in row]
        shaded = iter(with_bars(cells, 0 if max(map(abs, cells)) > 100 else 2))
        rows = [[f"{price:+d}%", *(next(shaded) for _ in GRID_VOLS)] for price in GRID_PRICES]
        header = ["Prices", *(f"Vols {vol:+d} points" if vol else "Same vols" for vol in GRID_VOLS)]
        parts.append(Table(f"Change in value{in_currency(name)}", header, rows, "heat"))
    return Section(
        "scenarios", "Scenarios", [*dict.fromkeys([*lines, *_remarks(morning.grid)])], parts
    )


def _vega(morning: Morning) -> Section:
    rows, parts, correlations = [RiskRow._make(row) for row in morning.risk.table][1:], [], []
    paid = {
        (part.listing.name.casefold(), row.trade.currency)
        for row in morning.buckets.rows
        if row.trade
        for part in row.trade.quoted.parts
    }
    for name, group in groupby(rows, lambda row: row.underlying):
        # An underlying that is traded in several currencies has each in its name.
        currency = next((each for own, each in paid if own == name.casefold()), "")
        currency = currency or name.rpartition(" (")[2].removesuffix(")") * name.endswith(")")
        own = [row for row in group if row.amount]
        if vegas := [row for row in own if row.risk == "vega"]:
            amounts = with_bars(row.amount / 100 for row in vegas)
            cells = [*zip((row.bucket for row in vegas), amounts, strict=True)]
            cells.append(("All", Amount(sum(row.amount for row in vegas) / 100)))
            header = ["Expiry", joined(currency, "a point")]
            parts.append(Table(name or "The book", header, cells, "summed"))
        correlations += [
            [f"{name} with {row.bucket}", currency, Amount(row.amount / 100)]
            for row in own
            if row.risk == "correlation"
        ]
    if correlations:
        header = ["Correlation of", "Currency", "Gain"]
        parts.append(Table("If a correlation rises by 0.01", header, correlations))
    said = "Each amount is the gain if that expiry's vols rise by one point, as from 30% to 31%."
    return Section("vega", "Vega by expiry", [said if parts else "The book has no vega."], parts)


def _totals(morning: Morning) -> Section:
    totals = morning.totals[1:]
    rows = [
        [name or "The book", currency, Amount(amounts[0]), Amount(count, 0), Amount(left_out, 0)]
        for name, currency, count, left_out, *amounts in totals
        if name != "all"
    ]
    titles = ["Underlying", "Currency", "Value", "Trades", "Left out"]
    is_summed = bool(rows) and rows[-1][0] == "all, converted"
    table = Table("", titles, rows, "summed" * is_summed)
    return Section("totals", "Value by underlying", [], [table])


def _payments(morning: Morning) -> Section:
    sums = defaultdict[str, dict[str, dict[str, float]]](lambda: defaultdict(dict))
    payments: Any = [*morning.cash.table][1:]
    for _, day, currency, _, amount, state in payments:
        own = sums[currency][f"{day:%Y-%m}" if day else "no date"]
        own[state] = own.get(state, 0.0) + (amount or 0.0)
    parts = []
    for currency, months in sorted(sums.items()):
        states = [state for state in STATES if any(state in own for own in months.values())]
        rows = [
            [month, *(Amount(own.get(x)) for x in states)] for month, own in sorted(months.items())
        ]
        rows.append(
            ["All", *(Amount(sum(own.get(x, 0) for own in months.values())) for x in states)]
        )
        parts.append(Table(currency, ["Month", *map(str.capitalize, states)], rows, "summed"))
    lines = ["The desk receives a positive amount. None is discounted."]
    if morning.cash.left_out:
        lines.append(
            f"They leave out {counted(morning.cash.left_out, 'trade')}, wholly or in part."
        )
    return Section("payments", "Payments by month", lines, parts)


def _fit(morning: Morning) -> Section | None:
    markets, today = morning.run.markets, morning.run.context.today
    names = [name for name in morning.run.book.underlyings() if markets.has(name)]
    fits = fits_of(markets, [name for name in names if markets.listing(name).quotes["vol"]])
    parts, tables = list[Table | Chart](), []
    for name, fit in fits.by_name.items():
        labels = {quote.expiry: str(day_of(quote.expiry, today)) for quote in fit.quotes}
        if len(parts) < _MOST_CHARTS:
            parts.append(smiles_chart(f"{name}: {fit.summary}.", fit, labels))
        rows = [
            [
                labels[quote.expiry],
                *(Amount(x, None) for x in (quote.strike, quote.quoted, quote.fitted)),
            ]
            for quote in fit.quotes
        ]
        tables.append(
            Table(f"Every quote of {name}", ["Expiry", "Strike", "Quoted", "Fitted"], rows)
        )
    lines = ["Dots are the quoted vols, and lines are the model's.", *dict.fromkeys(fits.flaws)]
    return Section("fit", "The fit", lines, parts, tables) if tables or fits.flaws else None
