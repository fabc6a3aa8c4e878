"""A desk's jobs, each of which gives an `Outcome`. Commands write those, and `Desk` frames them."""

import datetime as dt
from collections import defaultdict
from collections.abc import Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, closing, nullcontext
from copy import copy
from dataclasses import replace
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from asian_mpdata import _checks as check
from asian_mpdata._words import listed
from asian_mpdata.desk.inputs import Inputs, source_of
from asian_mpdata.desk.jobs import risk
from asian_mpdata.desk.jobs.exchange import Exchange, checked_currency
from asian_mpdata.desk.jobs.marks import Report
from asian_mpdata.desk.jobs.moves import grid, read_moves
from asian_mpdata.desk.jobs.outcome import Outcome, in_currency, leaving_out
from asian_mpdata.desk.jobs.run import Memory, RowResult, Run
from asian_mpdata.desk.schema.book import NUMBER_RESULTS
from asian_mpdata.desk.schema.notes import Doubt
from asian_mpdata.desk.trades.entries import Entry
from asian_mpdata.errors import InputError
from asian_mpdata.parallel.workers import Workers, local_workers
from asian_mpdata.pricing.items import Request
from asian_mpdata.tables.raw import Cells


class Valued(NamedTuple):
    """A book's rows with their results, and the run that tallies them as they are drawn."""

    run: Run
    rows: Iterable[RowResult]


def _closing(rows: Iterable[RowResult]) -> AbstractContextManager[object]:
    """Rows that are still to be drawn have workers to stop."""
    return closing(rows) if isinstance(rows, Generator) else nullcontext()


def _on_kept_marks(kept: Run) -> list[str]:
    """Say which marks of a kept day rest on a reading that is now in doubt."""
    trades = ((each.entry, each.trade) for each in kept.readings())
    doubted = [entry for entry, x in trades if x and kept.settings.stops_among(x.doubts)]
    names = listed(map(kept.book.id_of, doubted))
    line = (
        f"The marks that were kept on {kept.context.today} rest on a guess for {names}, so the "
        "gain includes any correction of that."
    )
    return [line] if doubted else []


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
        self.total_in = None if total_in is None else checked_currency(total_in)
        self.run = inputs.run(book, premiums)
        #: The value of each row's position, if these are the jobs of a day that was kept.
        self.kept: dict[Entry, float] | None = None

    def keep_to(self, values: Sequence[float | None] | None) -> None:
        """Take the marks that were kept with this day, in the order of its rows."""
        book = self.run.book
        if values is not None and len(values) != len(book):
            book.drop_refused_sheets()  # A day's marks may be from before those were stopped.
        if values is not None:
            pairs = zip(book, values, strict=True) if len(values) == len(book) else ()
            self.kept = {entry: value for entry, value in pairs if value is not None}

    def remembering(self) -> "Jobs":
        """Give the same jobs, of which none reads a row or solves an option that another has."""
        jobs = copy(self)
        jobs.run = replace(self.run, memory=self.run.memory or Memory())
        return jobs

    def checked_against(self, previous: "Jobs") -> "Jobs":
        """Give the same jobs, with a doubt on each underlying whose prices have not moved."""
        from asian_mpdata.desk.jobs.pnl import same_prices

        jobs, since = self.remembering(), previous.inputs.today
        before = replace(previous.run.anew(since), unstoppable=set(previous.run.book))
        jobs.run = replace(jobs.run, of_underlyings=same_prices(jobs.run.anew(), before))
        return jobs

    def workers(self, tasks: int) -> AbstractContextManager[Workers]:
        if not self._scheduler:
            return local_workers(self._jobs, tasks)
        from asian_mpdata.parallel.cluster import dask_workers

        return dask_workers(self._scheduler)

    def exchange(self) -> Exchange | None:
        """Give a converter into the currency of the totals, if one was asked for."""
        return Exchange(self.run, self.total_in) if self.total_in else None

    def buckets(self, sticky: str) -> Valued:
        """Value the book as its rows are drawn, each with its risk by bucket."""
        if sticky not in ("delta", "strike"):
            raise check.refusal("sticky", sticky, "is unknown; give 'delta' or 'strike'")
        request = replace(self.request, buckets=True, sticky_strike=sticky == "strike")
        return Valued(run := self.run.anew(), run.results(request, self.workers))

    def values(self, greeks: bool = False) -> Valued:
        """Value the book as its rows are drawn."""
        request = replace(self.request, greeks=greeks)
        return Valued(run := self.run.anew(), run.results(request, self.workers))

    def marks(
        self, greeks: bool = False, typed: bool = False, valued: Valued | None = None
    ) -> Outcome:
        """If `typed`, numbers that were read as text become numbers."""
        run, rows = valued or self.values(greeks)
        report = Report(run, greeks, self._premiums, exchange := self.exchange())

        def table() -> Iterator[Cells]:
            with _closing(rows):
                yield from report.table(rows, typed)

        sheets: dict[str, Any] = {"totals": report.totals()}
        return Outcome(
            run, table(), NUMBER_RESULTS, report.total_lines, sheets=sheets, exchange=exchange
        )

    def risk(self, sticky: str = "delta", valued: Valued | None = None) -> Outcome:
        vegas = defaultdict[str, dict[str, float]](lambda: {"vega": 0.0})
        run, marks = valued or self.buckets(sticky)
        with _closing(marks):
            rows, count = risk.risks(marks, vegas)
        lines = [risk.leaving_out(count)] if count else []
        if exchange := self.exchange():
            lines.append(exchange.line("Total of all", vegas))
        table: list[Any] = [risk.RiskRow._fields, *rows]
        return Outcome(run, table, ["amount", "units"], lambda: lines, count, exchange=exchange)

    def hedge(self, sticky: str = "delta", valued: Valued | None = None) -> Outcome:
        from asian_mpdata.desk.jobs.hedge import Hedge, Order

        run, marks = valued or self.buckets(sticky)
        with _closing(marks):
            found = Hedge(marks, run.context.today)
        lines = [*found.remarks, *[risk.leaving_out(found.left_out)] * bool(found.left_out)]
        table: list[Any] = [Order._fields, *found.orders()]
        return Outcome(run, table, ["lots", "units"], lambda: lines, found.left_out)

    def cash(self) -> Outcome:
        from asian_mpdata.desk.jobs.cash import cash

        return cash(
            self.run.anew(paid_since=dt.date.min), self.request, self.workers, self.exchange()
        )

    def scenarios(self, moves: object = None) -> Outcome:
        from asian_mpdata.desk.jobs.scenarios import Revaluation, outcome_of

        run, exchange = self.run.anew(), self.exchange()
        names, doubts = run.book.underlyings(), list[Doubt]()
        scenarios = grid(names)
        if moves is not None:
            names = list(dict.fromkeys([*names, *run.markets.converting(names)]))
            scenarios = read_moves(source_of(moves, "moves"), names, run.settings.renames, doubts)
        run.settings.heed(doubts)
        book = Revaluation(run.readings(), self.request.tol, self.workers, exchange=exchange)
        outcome = outcome_of(run, scenarios, book.under(scenarios, run), exchange)
        run.settings.heed(outcome.doubts)
        return replace(outcome, doubts=[*doubts, *outcome.doubts])

    def replay(self, days: int = 250, valued: Valued | None = None) -> Outcome:
        """`valued` has the book's risk by bucket, if that is known already."""
        from asian_mpdata.desk.jobs.tails import value_at_risk

        if isinstance(days, bool) or not isinstance(days, Integral) or days < 1:
            raise check.refusal("days", days, "is no count; give a whole number such as 250")
        run, tol = self.run.anew(), self.request.tol

        def buckets() -> Iterable[RowResult]:
            return (valued or self.buckets("delta")).rows

        return value_at_risk(run, int(days), tol, self.workers, self.exchange(), buckets)

    def reconcile(self, theirs: object) -> Outcome:
        from asian_mpdata.desk.jobs.reconciling import reconcile

        source = source_of(theirs, "theirs")
        return reconcile(self.run.anew(), source, self.request, self.workers)

    def quote(self, columns: Mapping[str, object]) -> Outcome:
        from asian_mpdata.desk.jobs.quoting import deal_of, quote

        names = self.run.book.underlyings()
        return quote(self.inputs.beside(deal_of(columns, names), names), self.request.tol)

    def pnl(self, previous: "Jobs") -> Outcome:
        from asian_mpdata.desk.jobs.pnl import Change, changes

        since, today = previous.inputs.today, self.inputs.today
        if since > today:
            raise InputError(f"The previous date {since} is after {today}; exchange the two.")
        run, before = self.remembering().run.anew(since), previous.remembering().run.anew(since)
        # A kept day cannot be corrected, so its marks stand whatever its files would now stop.
        before.unstoppable = kept = previous.kept or {}
        aged = previous.inputs.market_files(today)
        rows, lines = (
            list(changes(run, before, aged, self.request, self.workers, kept)),
            [],
        )
        remarks = _on_kept_marks(before)
        if len({x.settings.products.has_usual_dynamics for x in (run, before)}) > 1:
            remarks.append(
                f"Only one of {since} and {today} is marked with --no-dynamics, so the gain "
                "includes that change of model."
            )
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
            lambda: [*lines, *remarks],
            count,
            previous=before,
            exchange=exchange,
            remarks=remarks,
        )
