"""A book's change in value under each scenario, by currency."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from asian_mpdata._types import Floats
from asian_mpdata.conventions.products import name_key
from asian_mpdata.desk.jobs.exchange import Exchange
from asian_mpdata.desk.jobs.moved_markets import moved_markets
from asian_mpdata.desk.jobs.moves import Scenario
from asian_mpdata.desk.jobs.outcome import Outcome, in_currency, leaving_out
from asian_mpdata.desk.jobs.run import Reading, Run, item_of, valued
from asian_mpdata.desk.schema.notes import Doubt
from asian_mpdata.desk.trades.reading import Trade
from asian_mpdata.errors import InputError
from asian_mpdata.parallel.workers import WorkerFactory
from asian_mpdata.pricing.items import Item, MovedMarket, Request, Topic
from asian_mpdata.tables.raw import Cells


@dataclass
class Changes:
    """A book's changes in value under the scenarios, and what they leave out."""

    #: By currency, and then by scenario.
    totals: dict[str, Floats] = field(default_factory=dict)
    #: By currency: the trades with a problem.
    left_out: dict[str, int] = field(default_factory=dict)
    count_left_out: int = 0
    remarks: set[str] = field(default_factory=set)
    doubts: list[Doubt] = field(default_factory=list)
    #: By the place of a scenario: the first trade that cannot be valued in it, and why.
    refused: dict[int, str] = field(default_factory=dict)


class Revaluation(NamedTuple):
    """A book that has been read, ready to be valued under any scenarios."""

    readings: Iterable[Reading]
    tol: float | None
    workers: WorkerFactory
    #: By underlying: why it has no scenarios.
    absent: Mapping[str, str] = {}
    exchange: Exchange | None = None

    def check(self, scenarios: Sequence[Scenario], run: Run) -> None:
        """Refuse a bad or doubtful move now, before anything is solved."""
        found = Changes()
        item = _items(scenarios, run, found)
        for trade in (reading.trade for reading in self.readings if reading.trade):
            item(trade)
        run.settings.heed(found.doubts)

    def under(self, scenarios: Sequence[Scenario], run: Run, expands: bool = False) -> Changes:
        """`run` tallies the notes and problems. Raises `InputError` for a bad move."""
        found = Changes()
        for marked in map(run.tally, self.by_trade(scenarios, run, found, expands)):
            currency = run.currency_of(marked)
            if marked.trade and marked.result and marked.result.changes is not None:
                total = found.totals.setdefault(currency, np.zeros(len(scenarios)))
                total += marked.trade.units * marked.result.changes
                for topic, text in marked.result.warnings:
                    failed = np.isnan(marked.result.changes) & (topic is Topic.REFUSED_IN_SCENARIO)
                    for at in np.flatnonzero(failed).tolist():
                        why = f"trade {run.book.id_of(marked.entry)} cannot be valued in it. {text}"
                        found.refused.setdefault(at, why)
            elif marked.counts:
                found.left_out[currency] = found.left_out.get(currency, 0) + 1
        found.count_left_out = sum(found.left_out.values())
        found.totals = {currency: each + 0.0 for currency, each in sorted(found.totals.items())}
        if (exchange := self.exchange) and found.totals:
            rates = [exchange.rate(currency) for currency in found.totals]
            if None not in rates:
                whole = np.array(rates) @ np.array([*found.totals.values()])
                found.totals[exchange.title], found.left_out[exchange.title] = (
                    whole,
                    found.count_left_out,
                )
        return found

    def by_trade(
        self, scenarios: Sequence[Scenario], run: Run, found: Changes, expands: bool = False
    ) -> Iterator[Reading]:
        """Give each row with its changes for one unit. `found` gains what must be said of moves."""
        refused = {name_key(name): why for name, why in self.absent.items()}

        def unless_absent(reading: Reading) -> Reading:
            names = _names_in(reading.trade) if reading.trade and refused else ()
            whys = [refused[name] for name in names if name in refused]
            return reading.failed(InputError(whys[0])) if whys else reading

        rows, item = map(unless_absent, self.readings), _items(scenarios, run, found)
        request = Request(self.tol, scenarios=len(scenarios), expands=expands)
        with closing(valued(rows, len(run.book), request, self.workers, item)) as revalued:
            yield from revalued


def _names_in(trade: Trade) -> tuple[str, ...]:
    return tuple(name_key(part.listing.name) for part in trade.quoted.parts)


def _items(scenarios: Sequence[Scenario], run: Run, found: Changes) -> Callable[[Trade], Item]:
    """Give what describes a trade with its moved markets. Each market is moved only once."""
    known: dict[tuple[tuple[str, ...], str, bool], list[MovedMarket]] = {}

    def item(trade: Trade) -> Item:
        needs_vols, today = trade.quoted.needs_vols(trade.kind), run.context.today
        if (key := (_names_in(trade), trade.quoted.identity, needs_vols)) not in known:
            known[key] = moved_markets(
                trade.quoted, needs_vols, scenarios, today, found.remarks, found.doubts
            )
        return item_of(trade)._replace(market_key=key, moved=known[key])

    return item


def outcome_of(
    run: Run, scenarios: Sequence[Scenario], found: Changes, exchange: Exchange | None
) -> Outcome:
    totals = {currency: each.tolist() for currency, each in found.totals.items()}
    table: list[Cells] = [["scenario", "currency", "change"]]
    table += [
        [scenario.name, currency, None if math.isnan(each[at]) else each[at]]
        for at, scenario in enumerate(scenarios)
        for currency, each in totals.items()
    ]
    refused = sorted(found.refused.items())
    remarks = sorted(found.remarks)
    remarks += [f"{scenarios[at].name!r} has no total, as {why}" for at, why in refused]
    lines = list(remarks)
    for currency in sorted({*totals, *found.left_out}):
        pairs = zip(totals.get(currency, []), scenarios, strict=False)
        known = (pair for pair in pairs if not math.isnan(pair[0]))
        worst = min(known, key=lambda pair: pair[0], default=None)
        amount = f"{worst[0]:,.2f} ({worst[1].name})" if worst else "none"
        missing = leaving_out(found.left_out.get(currency, 0))
        lines.append(f"Worst change{in_currency(currency)}: {amount}{missing}.")
    count = found.count_left_out + len(refused)
    return Outcome(
        run,
        table,
        ["change"],
        lambda: lines,
        count,
        found.doubts,
        exchange=exchange,
        remarks=remarks,
    )
