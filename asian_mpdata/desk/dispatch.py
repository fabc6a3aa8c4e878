"""A desk's jobs, each of which gives an `Outcome`. Commands write those, and `Desk` frames them."""

import datetime as dt
from collections import defaultdict
from collections.abc import Collection, Generator, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, closing, nullcontext
from copy import copy
from dataclasses import replace
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from asian_mpdata import _checks as check
from asian_mpdata.conventions.units import pair_of
from asian_mpdata.desk.inputs import Inputs, source_of
from asian_mpdata.desk.jobs import risk
from asian_mpdata.desk.jobs.exchange import Exchange, checked_currency
from asian_mpdata.desk.jobs.marks import Report
from asian_mpdata.desk.jobs.moves import Scenario, grid, read_moves
from asian_mpdata.desk.jobs.outcome import Outcome
from asian_mpdata.desk.jobs.run import Memory, Reading, RowResult, Run
from asian_mpdata.desk.kept import KeptDay
from asian_mpdata.desk.schema.book import NUMBER_RESULTS
from asian_mpdata.desk.schema.notes import Doubt
from asian_mpdata.errors import InputError
from asian_mpdata.parallel.workers import Workers, local_workers
from asian_mpdata.pricing.items import Request
from asian_mpdata.tables.raw import Cells

if TYPE_CHECKING:
    from asian_mpdata.desk.jobs.pnl import Gains


class Valued(NamedTuple):
    """A book's rows with their results, and the run that tallies them as they are drawn."""

    run: Run
    rows: Iterable[RowResult]


class Moves(NamedTuple):
    """The scenarios that are asked for, and the notes on their table."""

    scenarios: list[Scenario]
    doubts: list[Doubt]
    #: The underlyings that it moves, and that the book does not hold.
    unheld: Collection[str] = ()


def _closing(rows: Iterable[RowResult]) -> AbstractContextManager[object]:
    """Rows that are still to be drawn have workers to stop."""
    return closing(rows) if isinstance(rows, Generator) else nullcontext()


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
        kept: KeptDay | None = None,
    ) -> None:
        self.inputs, self.request = inputs, Request(tol, grids=False)
        self._premiums, self._jobs, self._scheduler = premiums, jobs, scheduler
        self.total_in = None if total_in is None else checked_currency(total_in)
        self.run = inputs.run(book, premiums)
        #: The kept day that these are the jobs of, if they are.
        self.kept = kept

    @property
    def market_paths(self) -> list[Path]:
        """The market's files that count."""
        files = self.run.markets.files
        return [path for path in (files.used if files else ()) if isinstance(path, Path)]

    def remembering(self) -> "Jobs":
        """Give the same jobs, of which none reads a row or solves an option that another has."""
        jobs = copy(self)
        jobs.run = replace(self.run, memory=self.run.memory or Memory())
        return jobs

    def checked_against(self, previous: "Jobs") -> "Jobs":
        """Give the same jobs, with a doubt on each underlying whose prices have not moved."""
        from asian_mpdata.desk.jobs.old_prices import same_prices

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
        jobs = self if moves is None else self.remembering()
        return jobs.under(jobs.checked_moves(moves, "moves" in jobs.run.settings.run))

    def checked_moves(self, moves: object, is_standing: bool) -> Moves:
        """Read and check a table of moves, which takes no solve. None gives the usual grid.

        A desk's standing table may name products that it has stopped trading. In any other table,
        a product that not even the market has is a slip.
        """
        from asian_mpdata.desk.jobs.scenarios import Revaluation

        run, names, doubts = self.run.anew(), self.run.book.underlyings(), list[Doubt]()
        if moves is None:
            return Moves(grid(names), doubts)

        unheld = dict[str, None]()

        def is_known(name: str) -> bool:
            unheld[name] = None
            is_product = run.settings.products.find(name) or pair_of(name)
            return run.markets.has(name) or (is_standing and bool(is_product))

        names = list(dict.fromkeys([*names, *run.markets.converting(names)]))
        source = source_of(moves, "moves")
        scenarios = read_moves(source, names, is_known, run.settings.renames, doubts)
        run.settings.heed(doubts)
        Revaluation(run.readings(), self.request.tol, self.workers).check(scenarios, run)
        return Moves(scenarios, doubts, unheld)

    def under(self, moves: Moves) -> Outcome:
        from asian_mpdata.desk.jobs.scenarios import Revaluation, outcome_of

        run, exchange = self.run.anew(), self.exchange()
        book = Revaluation(run.readings(), self.request.tol, self.workers, exchange=exchange)
        outcome = outcome_of(run, moves.scenarios, book.under(moves.scenarios, run), exchange)
        said = [f"The book holds no {x}, so its moves change nothing." for x in moves.unheld]
        return replace(
            outcome,
            totals=lambda: [*said, *outcome.totals()],
            doubts=[*moves.doubts, *outcome.doubts],
            remarks=[*said, *outcome.remarks],
        )

    def check_replay(self, days: int) -> None:
        """Refuse a replay that the history cannot give, before anything is solved."""
        from asian_mpdata.desk.jobs.tails import replay_of

        replay_of(self.run.anew(), days)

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
        return self.gains(previous)[0]

    def gains(self, previous: "Jobs") -> tuple[Outcome, "Gains"]:
        """Give the outcome of `pnl`, and all that a day keeps of it."""
        from asian_mpdata.desk.gain_start import start_of
        from asian_mpdata.desk.jobs.gain_totals import outcome_of
        from asian_mpdata.desk.jobs.pnl import gains

        since, today = self.check_previous(previous), self.inputs.today
        run, before = self.remembering().run.anew(since), previous.remembering().run.anew(since)

        def value(readings: Collection[Reading]) -> list[Reading]:
            return list(run.valued(self.request, self.workers, readings))

        aged, remarks = previous.inputs.market_files(today), list[str]()
        found = gains(run, start_of(before, previous.kept, aged, value, remarks), value)
        return outcome_of(found, run, before, remarks, self.exchange()), found

    def check_previous(self, previous: "Jobs") -> dt.date:
        since, today = previous.inputs.today, self.inputs.today
        if since > today:
            raise InputError(f"The previous date {since} is after {today}; exchange the two.")
        return since
