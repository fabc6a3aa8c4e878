"""A desk's jobs, each of which gives an `Outcome`. Commands write those, and `Desk` frames them."""

import datetime as dt
import math
from collections import defaultdict
from collections.abc import Collection, Generator, Iterator
from contextlib import AbstractContextManager, closing
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from asian_mpdata import _checks as check
from asian_mpdata.desk.inputs import Inputs, source_of
from asian_mpdata.desk.jobs import risk
from asian_mpdata.desk.jobs.exchange import Exchange, checked_currency
from asian_mpdata.desk.jobs.marks import Report
from asian_mpdata.desk.jobs.moves import Scenario, grid, read_moves
from asian_mpdata.desk.jobs.outcome import Outcome, in_currency, leaving_out, lines_of
from asian_mpdata.desk.jobs.run import Reading, RowResult, Run
from asian_mpdata.desk.schema.book import RESULTS
from asian_mpdata.desk.schema.notes import Note
from asian_mpdata.errors import InputError
from asian_mpdata.parallel.workers import Workers, local_workers
from asian_mpdata.pricing.items import Request
from asian_mpdata.tables.raw import Cells

_CAUSES_SHOWN = 10
_NOT_NUMBERS = ("problem", "valuation_date", "note", "sheet", "read_as")


class Jobs:
    """All the jobs that can be done on one book, as the commands and `Desk` call them.

    Each job imports what only it needs, to keep the others quick to start.
    """

    def __init__(
        self,
        inputs: Inputs,
        book: object,
        premiums: bool,
        tol: float | None,
        jobs: int | None,
        scheduler: str | None,
        total_in: str | None = None,
    ) -> None:
        self.inputs, self.request = inputs, Request(tol, grids=False)
        self._premiums, self._jobs, self._scheduler = premiums, jobs, scheduler
        self._total_in = None if total_in is None else checked_currency(total_in)
        self.run = inputs.run(book, premiums)

    def workers(self, tasks: int) -> AbstractContextManager[Workers]:
        if not self._scheduler:
            return local_workers(self._jobs, tasks)
        from asian_mpdata.parallel.cluster import dask_workers

        return dask_workers(self._scheduler)

    def exchange(self) -> Exchange | None:
        """Give a converter into the currency of the totals, if one was asked for."""
        return Exchange(self.run.markets, self._total_in) if self._total_in else None

    def marks(self, greeks: bool = False, typed: bool = False) -> Outcome:
        """If `typed`, numbers that were read as text become numbers."""
        run, request = self.run.anew(), replace(self.request, greeks=greeks)
        report = Report(run, greeks, self._premiums, exchange := self.exchange())

        def table() -> Iterator[Cells]:
            with closing(run.results(request, self.workers)) as marks:
                yield from report.table(marks, typed)

        numbers = [name for name in RESULTS if name not in _NOT_NUMBERS]
        doubts, sheets = exchange.doubts if exchange else [], {"totals": report.totals()}
        return Outcome(
            run, table(), numbers, report.total_lines, doubts=doubts, sheets=dict(sheets)
        )

    def buckets(
        self, run: Run, sticky: str, readings: Collection[Reading] | None = None
    ) -> Generator[RowResult, None, None]:
        if sticky not in ("delta", "strike"):
            raise check.refusal("sticky", sticky, "is unknown; give 'delta' or 'strike'")
        request = replace(self.request, buckets=True, sticky_strike=sticky == "strike")
        return run.results(request, self.workers, readings)

    def risk(self, sticky: str = "delta") -> Outcome:
        vegas = defaultdict[str, dict[str, float]](lambda: {"vega": 0.0})
        with closing(self.buckets(run := self.run.anew(), sticky)) as marks:
            rows, count = risk.risks(marks, vegas)
        lines = [risk.leaving_out(count)] if count else []
        if exchange := self.exchange():
            lines.append(exchange.line("Total of all", vegas))
        table: list[Any] = [risk.RiskRow._fields, *rows]
        doubts = exchange.doubts if exchange else []
        return Outcome(run, table, ["amount", "units"], lambda: lines, count, doubts)

    def hedge(self, sticky: str = "delta") -> Outcome:
        from asian_mpdata.desk.jobs.hedge import Hedge, Order

        with closing(self.buckets(run := self.run.anew(), sticky)) as marks:
            found = Hedge(marks, run.context.today)
        lines = [*found.remarks, *[risk.leaving_out(found.left_out)] * bool(found.left_out)]
        table: list[Any] = [Order._fields, *found.orders()]
        return Outcome(run, table, ["lots", "units"], lambda: lines, found.left_out)

    def cash(self) -> Outcome:
        from asian_mpdata.desk.jobs.cash import cash

        return cash(
            self.run.anew(paid_since=dt.date.min), self.request, self.workers, self.exchange()
        )

    def scenarios(
        self, moves: object = None, readings: Collection[Reading] | None = None
    ) -> Outcome:
        names, doubts = self.run.book.underlyings(), list[Note]()
        scenarios = grid(names)
        if moves is not None:
            renames = self.run.settings.renames
            names += self.run.markets.converting(names)
            scenarios = read_moves(
                source_of(moves, "moves"), list(dict.fromkeys(names)), renames, doubts
            )
        outcome = self._revalued(scenarios, readings, {})[0]
        return replace(outcome, doubts=[*doubts, *outcome.doubts])

    def replay(self, days: int = 250) -> Outcome:
        from asian_mpdata.desk.jobs.replay import LEAVES_OUT, replay, tail_lines

        if isinstance(days, bool) or not isinstance(days, Integral) or days < 1:
            raise check.refusal("days", days, "is no count; give a whole number such as 250")
        readings, context = list(self.run.anew().readings()), self.run.context
        trades = [each.trade for each in readings if each.trade]
        if not trades:
            run = self.run.anew()
            for reading in readings:
                run.tally(reading)
            causes = (line.text for line in lines_of(run, _CAUSES_SHOWN))
            raise InputError("\n".join(["The book has no trade to replay.", *causes]))
        found = replay(trades, context.history, context.today, int(days))
        outcome, totals = self._revalued(found.scenarios, readings, found.absent)
        found.doubts.extend(x for x in outcome.doubts if x.name.endswith(" rate"))
        tails = [line for currency, each in totals.items() for line in tail_lines(each, currency)]
        lines = [*found.remarks, *tails, *outcome.totals(), LEAVES_OUT]
        return replace(outcome, totals=lambda: lines, doubts=found.doubts)

    def _revalued(
        self,
        scenarios: list[Scenario],
        readings: Collection[Reading] | None,
        absent: dict[str, str],
    ) -> tuple[Outcome, dict[str, list[float]]]:
        from asian_mpdata.desk.jobs.scenarios import revalue

        run = self.run.anew()
        found = revalue(
            run, readings or run.readings(), scenarios, self.request.tol, self.workers, absent
        )
        left_out = sum(found.left_out.values())
        totals = {
            currency: (each + 0.0).tolist() for currency, each in sorted(found.totals.items())
        }
        if exchange := self.exchange():
            whole = exchange.total(
                {key: {str(at): x for at, x in enumerate(each)} for key, each in totals.items()}
            )
            totals |= {f"{exchange.currency}, all converted": [*whole.values()]} if whole else {}
            found.doubts += exchange.doubts
            if whole:
                found.left_out[[*totals][-1]] = left_out
        table: list[Cells] = [["scenario", "currency", "change"]]
        table += [
            [scenario.name, currency, None if math.isnan(each[at]) else each[at]]
            for at, scenario in enumerate(scenarios)
            for currency, each in totals.items()
        ]
        lines = sorted(found.remarks)
        refused = sorted(found.refused.items())
        lines += [f"{scenarios[at].name!r} has no total, as {why}" for at, why in refused]
        for currency in sorted({*totals, *found.left_out}):
            pairs = zip(totals.get(currency, []), scenarios, strict=False)
            known = (pair for pair in pairs if not math.isnan(pair[0]))
            worst = min(known, key=lambda pair: pair[0], default=None)
            amount = f"{worst[0]:,.2f} ({worst[1].name})" if worst else "none"
            missing = leaving_out(found.left_out.get(currency, 0))
            lines.append(f"Worst change{in_currency(currency)}: {amount}{missing}.")
        count = left_out + len(refused)
        return Outcome(run, table, ["change"], lambda: lines, count, found.doubts), totals

    def pnl(self, previous: "Jobs") -> Outcome:
        from asian_mpdata.desk.jobs.pnl import Change, changes

        since, today = previous.inputs.today, self.inputs.today
        if since > today:
            raise InputError(f"The previous date {since} is after {today}; exchange the two.")
        run, before = self.run.anew(since), previous.run.anew(since)
        aged = previous.inputs.market_files(today)
        rows, lines = list(changes(run, before, aged, self.request, self.workers)), []
        by_currency = dict[str, dict[str, float]]()
        for currency in sorted({row.currency for row in rows}):
            own: list[Any] = [row[2:] for row in rows if row.currency == currency]
            whole = [amounts for amounts in own if None not in amounts]
            sums = zip(Change._fields[2:], np.sum(whole, axis=0) if whole else (), strict=False)
            by_currency[currency] = dict(sums)
            amounts = ", ".join(f"{name} {x:,.2f}" for name, x in by_currency[currency].items())
            missing = leaving_out(len(own) - len(whole))
            lines.append(f"Since {since}{in_currency(currency)}: {amounts or 'none'}{missing}.")
        count = sum(row.position_value is None for row in rows)
        if exchange := self.exchange():
            lines.append(exchange.line(f"Since {since}", by_currency, leaving_out(count)))
        table = [Change._fields, *rows]
        return Outcome(
            run,
            table,
            Change._fields[2:],
            lambda: lines,
            count,
            exchange.doubts if exchange else [],
            before,
        )
