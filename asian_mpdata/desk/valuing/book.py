"""A book from its rows to its marks, some thousands at a time, so that memory stays level."""

from collections.abc import Callable, Generator, Hashable
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass, field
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
from asian_mpdata.tables.rows import RowError, row_error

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

    def read(self, entry: Entry) -> Trade | Doubt:
        return self.book.read(entry, self.context, self.markets)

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
        for entry in self.book:
            try:
                if isinstance(trade := self.read(entry), Trade):
                    models.of(trade)
                self._marked(entry, trade, None)
            except InputError as error:
                self._failed(entry, error)

    def marks(
        self, wanted: Wanted, hire: Callable[[int], AbstractContextManager[Workers]]
    ) -> Generator[Marked, None, None]:
        """`hire` gives the workers, once the count of their tasks can be told."""
        entries, models, workers = iter(self.book), Models(wanted), None
        job, count = partial(_work, wanted=wanted), len(self.book)
        with ExitStack() as stack:
            progress = stack.enter_context(tqdm(None, "Pricing", count, unit="trade", disable=None))
            while chunk := list(islice(entries, _ROWS_AT_ONCE)):
                grouping, alone = Grouping(), list[Task]()
                rows = [self._entered(entry, models, wanted, grouping, alone) for entry in chunk]
                tasks, results = [*grouping.groups, *alone], []
                workers = workers or stack.enter_context(hire(len(tasks) * count // len(chunk)))
                before = progress.n
                for result in run_in_order(job, tasks, len(tasks), workers):
                    results.append(result)
                    progress.update(before + len(chunk) * len(results) // len(tasks) - progress.n)
                for entry, (trade, places) in zip(chunk, rows, strict=True):
                    if isinstance(places, int):
                        outcome = results[len(grouping.groups) + places]
                    elif isinstance(trade, Trade):
                        outcome = summed([_member(results[g], at) for g, at in places], trade.legs)
                    else:
                        outcome = trade if isinstance(trade, Exception) else None
                    if isinstance(outcome, Exception):
                        yield self._failed(entry, outcome)
                    else:
                        yield self._marked(entry, trade, outcome)

    def _entered(
        self, entry: Entry, models: Models, wanted: Wanted, grouping: Grouping, alone: list[Task]
    ) -> tuple[Any, list[tuple[int, int]] | int]:
        """What the row is; and its legs' places among the groups, or its own in `alone`."""
        try:
            if not isinstance(trade := self.read(entry), Trade):
                return trade, []
            if trade.premium is None:
                return trade, enter(
                    trade.legs, models.of(trade), trade.quoted.identity, wanted.tol, grouping
                )
            alone.append(task_of(trade, models))
        except InputError as error:
            return error.with_traceback(None), []
        return trade, len(alone) - 1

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


def _work(task: Group | Task, wanted: Wanted) -> Any:
    return solve_group(task, wanted) if isinstance(task, Group) else mark(task, wanted)


def _member(result: Any, at: int) -> Any:
    """A failure of the whole group is each member's."""
    return result if isinstance(result, Exception) else result[at]
