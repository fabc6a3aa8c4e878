"""A book from its rows to their results, with a tally of all notes and problems."""

import datetime as dt
import math
from collections.abc import (
    Callable,
    Collection,
    Container,
    Generator,
    Hashable,
    Iterable,
    Iterator,
    Mapping,
    Sequence,
)
from contextlib import closing
from dataclasses import dataclass, field, replace
from typing import NamedTuple, cast

from asian_mpdata._words import joined
from asian_mpdata.contracts.listed import PlainAmerican
from asian_mpdata.contracts.options import AsianOption, Discrete
from asian_mpdata.desk.history.series import ValuationDay
from asian_mpdata.desk.jobs.pricing_doubts import of_pricing
from asian_mpdata.desk.markets.markets import Markets
from asian_mpdata.desk.schema.notes import Cause, Doubt, Note, Stopped, Tally, distinct
from asian_mpdata.desk.schema.settings import Settings
from asian_mpdata.desk.trades.book import Book
from asian_mpdata.desk.trades.entries import Entry
from asian_mpdata.desk.trades.legs import Leg
from asian_mpdata.desk.trades.plain_options import AMERICAN
from asian_mpdata.desk.trades.read_back import notional, read_as, shape_of
from asian_mpdata.desk.trades.reading import Trade
from asian_mpdata.desk.trades.strips import Finished
from asian_mpdata.errors import InputError
from asian_mpdata.models.fits import Fit, fit
from asian_mpdata.parallel.workers import WorkerFactory
from asian_mpdata.pricing.batch import Solved, value_all
from asian_mpdata.pricing.items import Holding, Item, Request, Result
from asian_mpdata.tables.raw import Cells
from asian_mpdata.tables.rows import Row, RowError


class Reading(NamedTuple):
    """A row on its way through a job. It has a trade, or a problem, or a reason not to count."""

    entry: Entry
    trade: Trade | None = None
    #: Why the row does not count, such as that it is cancelled.
    skipped: Note | None = None
    problem: Exception | None = None
    #: What pricing found, once the trade has been valued.
    result: Result | None = None
    #: The day of its last payment, if that has passed.
    finished: dt.date | None = None

    def failed(self, problem: Exception) -> "Reading":
        return Reading(self.entry, problem=problem.with_traceback(None))


class RowResult(NamedTuple):
    """A row as the output shows it: a trade and its result, or a problem, or neither."""

    entry: Entry
    problem: str = ""
    note: str = ""
    trade: Trade | None = None
    result: Result | None = None
    finished: dt.date | None = None

    @property
    def counts(self) -> bool:
        return bool(self.problem or self.trade)

    def as_reading(self) -> Reading:
        skipped = None if self.counts or self.finished else Note("status", "", self.note)
        problem = InputError(self.problem) if self.problem else None
        return Reading(self.entry, self.trade, skipped, problem, self.result, self.finished)


def holdings_of(trade: Trade) -> list[Holding]:
    """A target or an accumulator holds each amount that it is owed, and then what is to come."""
    if trade.unwound:
        return [_amount(0.0, 0.0)]
    if not (path := trade.path):
        return [_holding(leg, trade.style) for leg in trade.legs]
    owed = [_amount(amount, time) for time, amount in path.owed().items() if time >= 0]
    coming = [Holding(path.contract, "call", 0.0, path.coming[0].weight)] if path.contract else []
    return [*owed, *coming] or [_amount(0.0, 0.0)]


def _holding(leg: Leg, style: str) -> Holding:
    option = leg.timing.option
    if style == AMERICAN and leg.kind != "swap" and leg.timing.expiry > 0:
        early = PlainAmerican.struck_at(leg.level, option.expiry, option.payment)
        return Holding(early, leg.kind, "floating", leg.weight)
    return Holding(option, leg.kind, leg.strike, leg.weight)


def _amount(amount: float, payment: float) -> Holding:
    known = AsianOption("call", 0, 0, averaging=Discrete([], past=[1]), payment=payment)
    return Holding(known, "swap", 0.0, amount)


def item_of(trade: Trade) -> Item:
    """Describe a trade as the pricers take it."""
    holdings = holdings_of(trade)
    quoted = trade.quoted
    needs_vols = quoted.needs_vols(trade.kind) and not trade.lacks_vol
    return Item(
        holdings, quoted.priced, quoted.identity, needs_vols, trade.premium, trade.lacks_vol
    )


def doubts_of(trade: Trade, result: Result | None, today: dt.date) -> list[Doubt]:
    """Give the doubts from reading a trade, and then those from pricing it."""
    if not (result and result.warnings):
        return trade.doubts
    return [*trade.doubts, *of_pricing(trade, holdings_of(trade), result, today)]


def valued(
    readings: Iterable[Reading],
    count: int,
    request: Request,
    workers: WorkerFactory | None,
    item: Callable[[Trade], Item] = item_of,
    solved: Solved | None = None,
) -> Generator[Reading, None, None]:
    """Give each row that has a trade its result, or else its problem."""
    items = ((each, each.trade and item(each.trade)) for each in readings)
    title = "" if request.checks_only else "Pricing" if request.scenarios is None else "Revaluing"
    with closing(value_all(items, count, request, workers, title, solved)) as results:
        for reading, result in results:
            if result.problem:
                yield reading.failed(result.problem)
            else:
                yield (
                    Reading(reading.entry, reading.trade, result=result)
                    if reading.trade
                    else reading
                )


@dataclass
class Memory:
    """What several jobs on one book share, so that none repeats another's work."""

    #: By the row, and by the day from which payments count, where that matters to it.
    readings: dict[tuple[Entry, dt.date | None], Reading] = field(default_factory=dict)
    solved: Solved = field(default_factory=Solved)


def _has_paid_nothing(reading: Reading) -> bool:
    """Whether a row is read the same, whichever past payments are wanted."""
    if (trade := reading.trade) is None:
        return reading.skipped is not None
    return not (trade.path or trade.strip.paid) and trade.legs[0].timing.payment >= 0


@dataclass
class Run:
    """A book on its market. The tallies are whole once the last row has been drawn."""

    book: Book
    context: ValuationDay
    markets: Markets
    settings: Settings
    #: Without it, rows pass through one by one, and a book of any size takes little room.
    memory: Memory | None = None
    #: By underlying: a doubt that all its trades have, which their own files do not show.
    of_underlyings: Mapping[str, Doubt] = field(default_factory=dict)
    #: Doubts about the files as a whole, such as that a kept day has been edited.
    of_files: Sequence[Doubt] = ()
    #: The rows that no stop holds for, as their marks are not what this run is asked for.
    unstoppable: Container[Entry] = ()
    problems: Tally = field(default_factory=Tally)
    notes: Tally = field(default_factory=Tally)
    accepted: Tally = field(default_factory=Tally)
    not_counted: int = 0
    finished: Cause = field(default_factory=lambda: Cause("Finished"))
    #: Those of the trades that `check` has read.
    currencies: set[str] = field(default_factory=set)

    def anew(self, paid_since: dt.date | None = None) -> "Run":
        """Give the same run, with nothing tallied yet."""
        context = replace(self.context, paid_since=paid_since, schedules={})
        shared = self.markets, self.settings, self.memory, self.of_underlyings, self.of_files
        return Run(self.book, context, *shared)

    def read(self, entry: Entry, row: Row | None = None) -> Reading:
        """Read a row, or an edited copy of it. A stop that is not decided becomes its problem."""
        return self._unless_stopped(self._read(entry, row))

    def _unless_stopped(self, reading: Reading) -> Reading:
        if (trade := reading.trade) is None or reading.entry in self.unstoppable:
            return reading
        if more := [
            x for p in trade.quoted.parts if (x := self.of_underlyings.get(p.listing.name))
        ]:
            trade = trade._replace(doubts=[*trade.doubts, *more])
        if trade.doubts and (stops := self.settings.stops_among(trade.doubts)):
            return reading.failed(Stopped(stops))
        return reading._replace(trade=trade) if more else reading

    def _read(self, entry: Entry, row: Row | None = None) -> Reading:
        try:
            found = self.book.read(entry, self.context, self.markets, row)
        except Finished as over:
            return Reading(entry, finished=over.day)
        except InputError as error:
            return Reading(entry).failed(error)
        except (ArithmeticError, ValueError) as error:
            cause = f"A number or a date in it is out of range ({error}); check its cells."
            return Reading(entry).failed(InputError(cause))
        return Reading(entry, skipped=found) if isinstance(found, Note) else Reading(entry, found)

    def readings(self) -> Iterator[Reading]:
        return map(self.reading, self.book)

    def reading(self, entry: Entry) -> Reading:
        """Read a row as the book has it, unless a job that shares this memory has done so."""
        return self._unless_stopped(self._remembered(entry) if self.memory else self._read(entry))

    def _remembered(self, entry: Entry) -> Reading:
        known = cast(Memory, self.memory).readings
        if (plain := known.get((entry, None))) and _has_paid_nothing(plain):
            return plain
        if (key := (entry, self.context.paid_since)) not in known:
            known[key] = self._read(entry)
        return known[key]

    def valued(
        self,
        request: Request,
        workers: WorkerFactory | None,
        readings: Collection[Reading] | None = None,
    ) -> Generator[Reading, None, None]:
        """Value the whole book, or else these rows, which have been read already."""
        count = len(self.book if readings is None else readings)
        rows = self.readings() if readings is None else readings
        solved = self.memory.solved if self.memory else None
        return valued(rows, count, request, workers, solved=solved)

    def currency_of(self, marked: RowResult) -> str:
        """A row with a problem is missing from the total that it would have been in."""
        if marked.trade:
            return marked.trade.currency
        name, currency = marked.entry.text("underlying"), marked.entry.text("currency").upper()
        if not self.markets.has(name):
            return currency
        listing = self.markets.listing(name)
        money = listing.unit.money
        return (
            money
            if money and (listing.states_currency or listing.unit.cents)
            else currency or money
        )

    def check(self) -> list[str]:
        """Tally all that can be said without pricing.

        Read back the first trade of each shape, and the largest trade.
        """
        firsts: dict[Hashable, str] = {}
        largest, said = 0.0, []
        for marked in self.results(Request(checks_only=True), None):
            if (trade := marked.trade) is None:
                continue
            self.currencies.add(trade.currency)
            shape, size = shape_of(trade), notional(trade)
            if shape not in firsts or size > largest:
                name, entry = self.book.label(marked.entry), marked.entry
                name = f"{name} ({entry.text('id')})" if entry.text("id") else name
                line = f"{name}: {read_as(trade, self.context.today)}"
                firsts.setdefault(shape, f"Row {line}")
                if size > largest:
                    largest, said = size, [f"The largest trade is in row {line}"]
        return [*firsts.values(), *said]

    def results(
        self, request: Request, workers: WorkerFactory | None
    ) -> Generator[RowResult, None, None]:
        """Value and tally the whole book."""
        with closing(self.valued(request, workers)) as found:
            yield from map(self.tally, found)

    def tally(self, reading: Reading, more: Sequence[Doubt] = ()) -> RowResult:
        """Count a row's problem or its notes, with any `more` of those, and put them into words."""
        entry, trade, skipped, problem, result, finished = reading
        if finished:
            self.finished.add(self.book.label(entry))
            return RowResult(entry, finished=finished)
        if problem:
            return self._failed(entry, problem)
        if trade and not (trade.doubts or more or (result and result.warnings)):
            return RowResult(entry, "", "", trade, result)
        doubts: list[Doubt] = [skipped] if skipped else []
        if trade:
            doubts = [*doubts_of(trade, result, self.context.today), *more]
        if entry in self.unstoppable:
            doubts = [doubt for doubt in doubts if isinstance(doubt, Note)]
        if stops := self.settings.stops_among(doubts):
            return self._failed(entry, Stopped(stops))
        said: dict[Hashable, Doubt | str] = {}
        accepted: dict[Hashable, Doubt | str] = {}
        for doubt in distinct(doubts):
            (accepted if self.settings.accepts(doubt) else said)[doubt.name] = doubt
        self.notes.add(label := self.book.label(entry), said, entry.text("id"))
        self.accepted.add(label, accepted, entry.text("id"))
        self.not_counted += not trade
        return RowResult(entry, "", " ".join(map(str, said.values())), trade, result)

    def _failed(self, entry: Entry, error: Exception) -> RowResult:
        label, causes = self.book.label(entry), dict[Hashable, Doubt | str]()
        fault, stops = (error.fault, error.stops) if isinstance(error, Stopped) else (error, ())
        start = f"Row {label}:"
        if fault is not None:
            if not isinstance(fault, RowError) or fault.number is None:
                fault = RowError(str(fault) or repr(fault), entry.number)
            causes[fault.cause] = start = fault.on_row(label)
        causes |= {stop.name: stop for stop in stops}
        self.problems.add(label, causes, entry.text("id"))
        return RowResult(entry, joined(start, *stops))


# ── The fit of each of a run's markets.


class Fits(NamedTuple):
    """The fit of each market of a run, with the flaws and notes that came up in making it."""

    by_name: dict[str, Fit]
    #: Why some quotes cannot be used.
    flaws: list[str]
    doubts: list[Doubt]

    def table(self) -> list[Cells]:
        rows: list[Cells] = [
            [name, *quote[:3], None if math.isnan(quote.fitted) else quote.fitted]
            for name, each in self.by_name.items()
            for quote in each.quotes
        ]
        return [["underlying", "expiry", "strike", "quoted", "fitted"], *rows]


def fits_of(markets: Markets, names: list[str]) -> Fits:
    found = Fits({}, [], [])
    for name in names:
        try:
            market, faults = markets.for_fitting(name)
        except InputError as error:
            market, faults = None, [str(error)]
        found.flaws.extend(fault for fault in faults if isinstance(fault, str))
        found.doubts.extend(fault for fault in faults if not isinstance(fault, str))
        # A vol of zero stands in for quotes that could not be used.
        whole = fit(market) if market else Fit(())
        if quotes := tuple(quote for quote in whole.quotes if quote.quoted):
            found.by_name[name] = replace(whole, quotes=quotes)
            for quote in found.by_name[name].left_out:
                place = f"expiry {quote.expiry:.4g} and strike {quote.strike:g}"
                cause = f"The quote of {name} at {place} is left out, as at odds with its smile."
                found.doubts.append(Note("fit", f"{name} {place}", cause))
    return found
