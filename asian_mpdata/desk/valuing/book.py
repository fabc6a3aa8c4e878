"""A book from its rows to its marks, some thousands at a time, so that memory stays level."""

import datetime as dt
import sys
from collections.abc import Callable, Collection, Generator, Hashable, Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, closing
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

from tqdm import tqdm

from asian_mpdata.desk.execution.batches import run_in_order
from asian_mpdata.desk.execution.workers import Workers
from asian_mpdata.desk.markets.markets import Markets
from asian_mpdata.desk.schema.doubts import Doubt, Tally, distinct
from asian_mpdata.desk.schema.settings import Settings
from asian_mpdata.desk.trades.book import Book, Entry
from asian_mpdata.desk.trades.legs import Context
from asian_mpdata.desk.trades.reading import Trade
from asian_mpdata.desk.valuing.groups import Group, Grouping, Wanted, solve_group
from asian_mpdata.desk.valuing.solving import Mark, Models, Task, enter, mark, summed, task_of
from asian_mpdata.errors import InputError
from asian_mpdata.tables.rows import Row, RowError, row_error

# The rows that are held at once, and so can share solves.
_ROWS_AT_ONCE = 5000


class Marked(NamedTuple):
    """A row's outcome: a trade and its mark, or a problem, or neither if it does not count."""

    entry: Entry
    problem: str = ""
    note: str = ""
    trade: Trade | None = None
    mark: Mark | None = None

    @property
    def counts(self) -> bool:
        return bool(self.problem or self.trade)


#: A row as it was read: a trade, why it does not count, or its problem.
Reading = tuple[Entry, Trade | Doubt | Exception]
#: Gives the workers, once the count of their tasks can be told.
Hire = Callable[[int], AbstractContextManager[Workers]]


@dataclass
class Run:
    """A book on its market. The tallies are whole once the last row has been drawn."""

    book: Book
    context: Context
    markets: Markets
    settings: Settings
    problems: Tally = field(default_factory=Tally)
    notes: Tally = field(default_factory=Tally)
    accepted: Tally = field(default_factory=Tally)
    not_counted: int = 0

    def anew(self, paid_since: dt.date | None = None) -> "Run":
        """With nothing tallied yet."""
        context = replace(self.context, paid_since=paid_since, schedules={})
        return Run(self.book, context, self.markets, self.settings)

    def read(self, entry: Entry, row: Row | None = None) -> Trade | Doubt | Exception:
        try:
            return self.book.read(entry, self.context, self.markets, row)
        except InputError as error:
            return error.with_traceback(None)

    def readings(self) -> Iterator[Reading]:
        return ((entry, self.read(entry)) for entry in self.book)

    def currency_of(self, marked: Marked) -> str:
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

    def check(self) -> None:
        """Tally all that can be said without pricing."""
        models = Models(Wanted())
        for entry, trade in self.readings():
            try:
                if isinstance(trade, Trade):
                    models.of(trade)
                self.tally(entry, trade, None)
            except InputError as error:
                self.tally(entry, error, None)

    def marks(
        self, wanted: Wanted, hire: Hire, readings: Collection[Reading] | None = None
    ) -> Generator[Marked, None, None]:
        """Of the whole book, or of rows that have been read already."""
        count = len(self.book if readings is None else readings)
        rows = self.readings() if readings is None else readings
        with closing(outcomes(rows, count, wanted, hire)) as found:
            yield from (self.tally(*each) for each in found)

    def tally(
        self, entry: Entry, trade: Trade | Doubt | Exception, mark: Mark | Exception | None
    ) -> Marked:
        if isinstance(trade, Exception):
            return self._failed(entry, trade)
        if isinstance(mark, Exception):
            return self._failed(entry, mark)
        return self._marked(entry, trade, mark)

    def _failed(self, entry: Entry, error: Exception) -> Marked:
        if not isinstance(error, RowError):
            error = row_error(entry.number, str(error) or repr(error))
        label = self.book.label(entry)
        problem = f"Row {label}{str(error).removeprefix(f'Row {entry.number}')}"
        self.problems.add(label, {error.cause: problem})
        return Marked(entry, problem)

    def _marked(self, entry: Entry, trade: Trade | Doubt, mark: Mark | None) -> Marked:
        if isinstance(trade, Trade) and not trade.notes and not (mark and mark.doubts):
            return Marked(entry, "", "", trade, mark)
        doubts = (
            [trade] if isinstance(trade, Doubt) else [*trade.notes, *(mark.doubts if mark else ())]
        )
        said: dict[Hashable, Doubt | str] = {}
        accepted: dict[Hashable, Doubt | str] = {}
        for doubt in distinct(doubts):
            (accepted if self.settings.accepts(doubt) else said)[doubt.name] = doubt
        self.notes.add(label := self.book.label(entry), said)
        self.accepted.add(label, accepted)
        note = " ".join(map(str, said.values()))
        if isinstance(trade, Doubt):
            self.not_counted += 1
            return Marked(entry, note=note)
        return Marked(entry, "", note, trade, mark)


def outcomes(
    readings: Iterable[Reading], count: int, wanted: Wanted, hire: Hire
) -> Generator[tuple[Entry, Trade | Doubt | Exception, Mark | Exception | None], None, None]:
    """Each row with its mark, or with why it has none."""
    models, job = Models(wanted), partial(_work, wanted=wanted)
    with Batches(hire, count) as batches:
        for chunk in batches.chunks(readings):
            grouping, alone = Grouping(), list[Task]()
            places = [_entered(trade, models, wanted, grouping, alone) for _, trade in chunk]
            results = batches.run(job, [*grouping.groups, *alone], len(chunk))
            for (entry, trade), place in zip(chunk, places, strict=True):
                if isinstance(place, int):
                    yield entry, trade, results[len(grouping.groups) + place]
                elif isinstance(place, list) and isinstance(trade, Trade):
                    legs = [_member(results[group], at) for group, at in place]
                    yield entry, trade, summed(legs, trade.legs)
                else:
                    yield entry, trade, place if isinstance(place, Exception) else None


class Batches(ExitStack):
    """The workers and the progress bar of one pass over `count` trades."""

    def __init__(self, hire: Hire, count: int, title: str = "Pricing") -> None:
        super().__init__()
        self._hire, self._count, self._workers = hire, count, list[Workers]()
        # A notebook is no terminal, but shows a bar well enough for a long run.
        shown = {"disable": False, "delay": 2} if "ipykernel" in sys.modules else {"disable": None}
        self._progress = self.enter_context(tqdm(None, title, count, unit="trade", **shown))

    def chunks(self, readings: Iterable[Reading]) -> Iterator[list[Reading]]:
        left = iter(readings)
        return iter(lambda: list(islice(left, _ROWS_AT_ONCE)), [])

    def run(self, job: Callable[[Any], Any], tasks: list[Any], trades: int) -> list[Any]:
        """The result of each task, or its exception. They are those of so many trades."""
        if not self._workers:
            self._workers.append(self.enter_context(self._hire(len(tasks) * self._count // trades)))
        progress, results = self._progress, []
        before = progress.n
        for result in run_in_order(job, tasks, len(tasks), self._workers[0]):
            results.append(result)
            progress.update(before + trades * len(results) // len(tasks) - progress.n)
        return results


def _entered(
    trade: Trade | Doubt | Exception,
    models: Models,
    wanted: Wanted,
    grouping: Grouping,
    alone: list[Task],
) -> list[tuple[int, int]] | int | Exception | None:
    """Its legs' places among the groups, or its own in `alone`."""
    if not isinstance(trade, Trade):
        return None
    try:
        if trade.premium is None:
            return enter(trade.legs, models.of(trade), trade.quoted.identity, wanted.tol, grouping)
        alone.append(task_of(trade, models))
    except InputError as error:
        return error.with_traceback(None)
    return len(alone) - 1


def _work(task: Group | Task, wanted: Wanted) -> Any:
    return solve_group(task, wanted) if isinstance(task, Group) else mark(task, wanted)


def _member(result: Any, at: int) -> Any:
    """A failure of the whole group is each member's."""
    return result if isinstance(result, Exception) else result[at]
