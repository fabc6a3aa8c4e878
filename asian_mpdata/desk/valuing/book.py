"""A book from its rows to its marks, one row at a time, so that memory stays level."""

import hashlib
from collections import OrderedDict, deque
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from tqdm import tqdm

from asian_mpdata.desk.execution.batches import run_in_order
from asian_mpdata.desk.execution.workers import Workers
from asian_mpdata.desk.markets.markets import Markets
from asian_mpdata.desk.schema.doubts import Doubt, Tally, distinct
from asian_mpdata.desk.schema.settings import Settings
from asian_mpdata.desk.trades.book import Book, Entry
from asian_mpdata.desk.trades.legs import Context
from asian_mpdata.desk.trades.reading import Trade
from asian_mpdata.desk.valuing.solving import Mark, Task, Wanted, mark, task_of
from asian_mpdata.errors import InputError
from asian_mpdata.tables.rows import RowError, row_error

# The solves that are remembered for later trades which differ only in size or side.
_SOLVES_KEPT = 10_000


@dataclass(frozen=True)
class Marked:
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
        for entry in self.book:
            try:
                if isinstance(trade := self.read(entry), Trade):
                    task_of(trade, Wanted())
                self._marked(entry, trade, None)
            except InputError as error:
                self._failed(entry, error)

    def marks(self, wanted: Wanted, workers: Workers) -> Iterator[Marked]:
        # Each row's trade, and a list that will hold the outcome of its solve.
        waiting: deque[tuple[Any, list[Any]]] = deque()
        solves: OrderedDict[bytes, list[Any]] = OrderedDict()

        def tasks() -> Iterator[Task | Exception | None]:
            for entry in self.book:
                try:
                    trade = self.read(entry)
                    task = task_of(trade, wanted) if isinstance(trade, Trade) else None
                except InputError as error:
                    waiting.append((None, []))
                    yield error.with_traceback(None)
                    continue
                key = _identity(trade) if isinstance(trade, Trade) else b""
                is_new = key not in solves
                waiting.append((trade, solves.setdefault(key, [])))
                solves.move_to_end(key)
                if len(solves) > _SOLVES_KEPT:
                    solves.popitem(last=False)
                yield task if is_new else None

        count = len(self.book)
        outcomes = run_in_order(partial(_mark_if_any, wanted=wanted), tasks(), count, workers)
        progress = tqdm(outcomes, "Pricing", count, unit="trade", disable=None)
        for entry, outcome in zip(self.book, progress, strict=True):
            trade, shared = waiting.popleft()
            shared[:] = shared or [_slim(outcome)]
            if isinstance(shared[0], Exception) and not isinstance(trade, Doubt):
                yield self._failed(entry, shared[0])
            else:
                yield self._marked(entry, trade, shared[0])

    def _failed(self, entry: Entry, error: Exception) -> Marked:
        if not isinstance(error, RowError):
            error = row_error(entry.number, str(error) or repr(error))
        label = self.book.label(entry)
        problem = f"Row {label}{str(error).removeprefix(f'Row {entry.number}')}"
        self.problems.add(label, {error.cause: problem})
        return Marked(entry, problem)

    def _marked(self, entry: Entry, trade: Trade | Doubt, mark: Mark | None) -> Marked:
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


def _mark_if_any(task: Task | None, wanted: Wanted) -> Mark | None:
    """None stands for a trade that shares the solve of an earlier one."""
    return None if task is None else mark(task, wanted)


def _identity(trade: Trade) -> bytes:
    """Equal for trades that one solve serves, and small enough to keep for many."""
    options = [(leg.option, leg.weight) for leg in trade.legs]
    terms = (options, trade.quoted.identity, trade.swap_strike, trade.premium)
    return hashlib.blake2b(repr(terms).encode(), digest_size=16).digest()


def _slim(outcome: Any) -> Any:
    if not isinstance(outcome, Mark):
        return outcome
    return replace(outcome, valuation=replace(outcome.valuation, grids=()), legs=())
