"""All of a desk's jobs for one day, each done once, and the few figures that sum them up."""

from collections import Counter
from collections.abc import Iterator
from copy import copy
from dataclasses import replace
from typing import Any, NamedTuple

from asian_mpdata._words import counted, joined
from asian_mpdata.desk.dispatch import Jobs, Valued
from asian_mpdata.desk.flags import Flags
from asian_mpdata.desk.jobs.accounts import Accounts, opening
from asian_mpdata.desk.jobs.changes import Edit
from asian_mpdata.desk.jobs.exchange import Exchange
from asian_mpdata.desk.jobs.hedge import Order
from asian_mpdata.desk.jobs.marks import Report
from asian_mpdata.desk.jobs.outcome import Finding, Outcome
from asian_mpdata.desk.jobs.pnl import Change
from asian_mpdata.desk.jobs.scenario_plots import by_currency
from asian_mpdata.desk.jobs.tails import LEVELS
from asian_mpdata.errors import InputError

USUAL_DAYS = 250
_ORDERS_SHOWN = 3


class Headline(NamedTuple):
    """One of the figures that a day opens with."""

    title: str
    #: By currency. If they can be converted, their total is the only one.
    amounts: dict[str, float]
    #: What it is made of, and what it leaves out.
    remarks: list[str]

    def __str__(self) -> str:
        amounts = "; ".join(joined(f"{x:,.2f}", name) for name, x in self.amounts.items())
        return joined(f"{self.title}: {amounts or 'none'}.", *self.remarks)


class Morning:
    """The jobs share what they read and solve. Each outcome's table is a list."""

    def __init__(self, jobs: Jobs, flags: Flags, previous: Jobs | None) -> None:
        jobs, self.sticky = jobs.remembering(), flags.sticky
        if previous:
            jobs.check_previous(previous)
        if previous and flags.folder:
            jobs = jobs.checked_against(previous := previous.remembering())
        moves = None if flags.moves is None else jobs.checked_moves(flags.moves, is_standing=True)
        if flags.replay:
            jobs.check_replay(flags.replay)
        # A solve for risk gives the value too, so it comes first.
        with_greeks = _drawn(jobs.values(greeks=True)) if flags.greeks else None
        self.buckets = _drawn(jobs.buckets(flags.sticky))
        self.values = with_greeks or _drawn(jobs.values())
        self.run = self.values.run
        marks = jobs.marks(flags.greeks, valued=self.values)
        self.marks = replace(marks, table=list(marks.table))
        self.risk, self.hedge = jobs.risk(valued=self.buckets), jobs.hedge(valued=self.buckets)
        self.cash = jobs.cash()
        gained = jobs.gains(previous) if previous else None
        self.pnl = gained[0] if gained else None
        self._gains = gained[1] if gained else None
        self.since = previous.inputs.today if previous else None
        converting = copy(jobs)
        converting.total_in = jobs.total_in or self._main_currency()
        self.exchange = converting.exchange()
        totals = Report(self.run, False, False, self.exchange)
        for row in self.values.rows:
            totals.results(row)
        self.totals: list[Any] = list(totals.totals())
        self.grid = converting.scenarios()
        self.moves = converting.under(moves) if moves else None
        self.replay, self._no_replay = self._replayed(converting, flags.replay)
        # A replay that nobody asked for is shown, but does not decide the exit status.
        asked = [self.pnl, self.moves, self.replay if flags.replay else None]
        others = [self.risk, self.cash, self.grid, *filter(None, asked)]
        self.outcome = replace(self.marks, others=others)

    def _main_currency(self) -> str | None:
        """Give that of the most trades, if there are others and all can be converted into it."""
        counts = Counter(row.trade.currency for row in self.values.rows if row.trade)
        if len(counts) < 2:
            return None
        exchange = Exchange(self.run, counts.most_common(1)[0][0])
        return exchange.currency if all(map(exchange.rate, counts)) else None

    def _replayed(self, jobs: Jobs, days: int | None) -> tuple[Outcome | None, str]:
        if days == 0:
            return None, "No replay was asked for."
        try:
            return jobs.replay(days or USUAL_DAYS, self.buckets), ""
        except InputError as error:
            if days:
                raise
            return None, str(error).splitlines()[0]

    def tables(self) -> dict[str, Any]:
        """Give the tables that are kept, by the names of their files."""
        named = {"marks": self.marks, "hedge": self.hedge, "risk": self.risk, "cash": self.cash}
        more = {"scenarios": self.moves or self.grid, "replay": self.replay}
        tables = {name: each.table for name, each in (named | more).items() if each}
        gains = {"pnl": [Change._fields, *self.changes], "changes": [Edit._fields, *self.edits]}
        return {**tables, **gains}

    def accounts(self) -> Accounts:
        """Give each trade's account, from which the next day's gain starts."""
        if self._gains:
            return self._gains.accounts
        return opening(self.run, (row.as_reading() for row in self.values.rows), {})

    @property
    def edits(self) -> list[Edit]:
        return self._gains.edits if self._gains else []

    @property
    def orders(self) -> list[Order]:
        return [Order._make(row) for row in self.hedge.table][1:]

    @property
    def changes(self) -> list[Change]:
        return self._gains.rows if self._gains else []

    def findings(self) -> list[Finding]:
        """Give each note and problem once, with the problems first."""
        aside = self.replay.findings() if self.replay else []
        aside = [each for each in aside if each.kind not in ("accepted", "finished")]
        found = dict.fromkeys([*self.outcome.findings(), *aside])
        return sorted(found, key=lambda each: each.kind != "problem")

    def headlines(self) -> list[Headline]:
        values, left_out = Counter[str](), 0
        for row in self.values.rows:
            if row.trade and row.result:
                values.update({row.trade.currency: row.trade.units * row.result.valuation.value})
            else:
                left_out += row.counts
        return [self._summed("Value", values, left_out), self._gain(), self._value_at_risk()]

    def _summed(self, title: str, amounts: dict[str, Any], left_out: int) -> Headline:
        amounts, remarks = dict(sorted(amounts.items())), _leaves_out(left_out)
        exchange, parts = self.exchange, {name: {"": x} for name, x in amounts.items()}
        if exchange and {*amounts} - {exchange.currency} and (whole := exchange.total(parts)):
            each = " and ".join(f"{x:,.2f} {name}" for name, x in amounts.items())
            return Headline(title, {exchange.currency: whole[""]}, [f"That is {each}.", *remarks])
        return Headline(title, amounts, remarks)

    def _gain(self) -> Headline:
        if not self.pnl:
            return Headline("Gain", {}, ["There is no earlier day to compare with."])
        gains, corrections = Counter[str](), Counter[str]()
        for each in (each for each in self.changes if each.gain is not None):
            gains.update({each.currency: each.gain})
            corrections.update({each.currency: each.corrections} if each.corrections else {})
        gain = self._summed(f"Gain since {self.since}", gains, self.pnl.left_out)
        if parts := [joined(f"{x:,.2f}", name) for name, x in corrections.items() if round(x, 2)]:
            gain.remarks.append(f"It includes corrections of {' and '.join(parts)}.")
        gain.remarks.extend(self.pnl.remarks)
        return gain

    def _value_at_risk(self) -> Headline:
        if not (replay := self.replay):
            return Headline("Value at risk", {}, [self._no_replay])
        changes = by_currency(replay.table)
        names = {name: name for name in changes}
        if self.exchange and self.exchange.title in changes:
            names = {self.exchange.title: self.exchange.currency}
        figures = {
            (shown, tail.level): tail.value_at_risk
            for name, shown in names.items()
            for tail in replay.tails.get(name, ())
        }
        if not figures:
            return Headline("Value at risk", {}, list(replay.withheld))
        level = max(level for _, level in figures)
        amounts = {name: figure for (name, own), figure in figures.items() if own == level}
        remarks = [f"It is from {counted(max(map(len, changes.values())), 'day')} of history."]
        if level < max(LEVELS) or len(amounts) < len(names):
            remarks += replay.withheld
        title = f"Value at risk, {level}%, one day"
        return Headline(title, amounts, remarks + _leaves_out(replay.left_out))

    def lines(self) -> Iterator[str]:
        """Sum up the day for a terminal."""
        yield from (each.text for each in self.findings() if each.kind != "accepted")
        yield from map(str, self.headlines())
        orders = sorted(self.orders, key=lambda order: -(order.lots or 0))
        largest = "; ".join(map(_in_words, orders[:_ORDERS_SHOWN]))
        first = ", of which the largest are" if orders[_ORDERS_SHOWN:] else ""
        yield joined(f"Hedge: {counted(len(orders), 'order')}{first}", largest, by=": ") + "."
        yield self.outcome.lines()[-1]


def _drawn(valued: Valued) -> Valued:
    return Valued(valued.run, list(valued.rows))


def _leaves_out(count: int) -> list[str]:
    return [f"It leaves out {counted(count, 'trade')}."] if count else []


def _in_words(order: Order) -> str:
    size = f"{order.units:,.0f} {order.unit}" if order.lots is None else f"{order.lots:,.2f} lots"
    return joined(order.side, size, "of", order.underlying, order.contract)
