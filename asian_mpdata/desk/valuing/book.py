"""A book from its sheet to its marks, one row at a time, so that memory stays level."""

import hashlib
import re
from collections import OrderedDict, deque
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from tqdm import tqdm

from asian_mpdata.conventions import calendars
from asian_mpdata.desk.execution.batches import run_in_order
from asian_mpdata.desk.execution.workers import Workers
from asian_mpdata.desk.schema.unread import UnreadTerms
from asian_mpdata.desk.trades.legs import Context
from asian_mpdata.desk.trades.own_quotes import Desk
from asian_mpdata.desk.trades.positions import read_position
from asian_mpdata.desk.trades.reading import Trade, read_trade
from asian_mpdata.desk.valuing.solving import Mark, Task, Wanted, mark, task_of
from asian_mpdata.errors import InputError
from asian_mpdata.tables.cells import text_of
from asian_mpdata.tables.grid import cell_at
from asian_mpdata.tables.rows import Row
from asian_mpdata.tables.sheets import Sheet

_MESSAGES_SHOWN = 20
# The solves that are remembered for later trades which differ only in size or side.
_SOLVES_KEPT = 10_000
# Faults of a file's shape, which writing it out again would hide.
_MISSHAPEN = re.compile(r"has \d+ cells for|is merged into|beside it under one header")


@dataclass
class Messages:
    """The first few of many, and their count."""

    shown: list[str] = field(default_factory=list)
    count: int = 0

    def add(self, message: str) -> None:
        self.count += 1
        if self.count <= _MESSAGES_SHOWN:
            self.shown.append(message)

    def lines(self, kind: str) -> list[str]:
        more = self.count - len(self.shown)
        return self.shown + [f"{more} more trades have a {kind}."] * bool(more)


@dataclass(frozen=True)
class Marked:
    """A row's outcome: a trade and its mark, or else a problem."""

    number: int
    problem: str = ""
    trade: Trade | None = None
    mark: Mark | None = None
    units: float | None = None

    @property
    def note(self) -> str:
        return (
            " ".join([*self.trade.notes, self.mark.note]).strip()
            if self.trade and self.mark
            else ""
        )


def cell_text(sheet: Sheet, number: int, name: str) -> str:
    cell = cell_at(sheet.grid[number], sheet.places[name]) if name in sheet.places else None
    return "" if cell is None else str(cell).strip()


def distinct(sheet: Sheet, name: str) -> list[str]:
    """The different things that a column holds, as first spelt. An empty cell is one of them."""
    found: dict[str, str] = {}
    for number in sheet.body if name in sheet.places else ():
        found.setdefault(text_of(text := cell_text(sheet, number, name)), text)
    return list(found.values()) or [""]


def calendar_lines(codes: list[str]) -> list[str]:
    lines = []
    for code in codes:
        with suppress(ValueError):  # The trades that need it say so.
            name = calendars.describe(code)
            lines.append(f"Calendar {code}: {name}." if code else f"Without a calendar: {name}.")
    return lines


class Book:
    """`marks` does the pricing as its rows are drawn. The messages are whole after the last."""

    def __init__(self, sheet: Sheet, context: Context, desk: Desk) -> None:
        self.sheet, self.context, self.desk = sheet, context, desk
        self._unread = UnreadTerms(sheet)
        self.problems, self.notes = Messages(), Messages()
        titles = [text_of(title) for title in sheet.header]
        is_output = "problem" in titles and "valuation_date" in titles
        self._earlier_problem = titles.index("problem") if is_output else None

    def row(self, number: int) -> Row:
        """An output is written our way, which must not settle what its own run left in doubt."""
        row = self.sheet.row(number)
        if self._earlier_problem is None:
            return row
        problem = text_of(cell_at(self.sheet.grid[number], self._earlier_problem))
        if _MISSHAPEN.search(problem):
            raise InputError(
                f"Row {number} had misplaced cells in the run that wrote this file (it "
                f"{_MISSHAPEN.findall(problem)[0]} …); put them right, and clear its problem."
            )
        if " could be " in problem or (problem and row.conventions.decimal_assumed):
            return replace(row, conventions=replace(row.conventions, decimal=None))
        return row

    def read(self, number: int) -> tuple[Trade, float | None]:
        """The trade, and the units held."""
        row = self.row(number)
        trade = read_trade(row, self.context, self.desk)
        notes, has_unread_size = self._unread.notes(self.sheet.grid[number])
        trade.notes.extend(notes)
        return trade, read_position(row, has_unread_size, trade.notes)

    def marks(self, wanted: Wanted, workers: Workers) -> Iterator[Marked]:
        numbers = self.sheet.body
        # Each row's trade and units, and a list that will hold the outcome of its solve.
        waiting: deque[tuple[Trade | None, float | None, list[Any]]] = deque()
        solves: OrderedDict[bytes, list[Any]] = OrderedDict()

        def tasks() -> Iterator[Task | Exception | None]:
            for number in numbers:
                try:
                    trade, units = self.read(number)
                    task, key = task_of(trade, wanted), _identity(trade)
                except InputError as error:
                    waiting.append((None, None, []))
                    yield error.with_traceback(None)
                    continue
                is_new = key not in solves
                waiting.append((trade, units, solves.setdefault(key, [])))
                solves.move_to_end(key)
                if len(solves) > _SOLVES_KEPT:
                    solves.popitem(last=False)
                yield task if is_new else None

        outcomes = run_in_order(
            partial(_mark_if_any, wanted=wanted), tasks(), len(numbers), workers
        )
        progress = tqdm(outcomes, "Pricing", len(numbers), unit="trade", disable=None)
        for number, outcome in zip(numbers, progress, strict=True):
            trade, units, shared = waiting.popleft()
            shared[:] = shared or [_slim(outcome)]
            if isinstance(outcome := shared[0], Exception):
                problem = str(outcome) or repr(outcome)
                problem = problem if problem.startswith("Row ") else f"Row {number}: {problem}"
                self.problems.add(problem)
                yield Marked(number, problem)
                continue
            marked = Marked(number, "", trade, outcome, units)
            if marked.note:
                self.notes.add(f"Note on row {number}: {marked.note}")
            yield marked


def _mark_if_any(task: Task | None, wanted: Wanted) -> Mark | None:
    """None stands for a trade that shares the solve of an earlier one."""
    return None if task is None else mark(task, wanted)


def _identity(trade: Trade) -> bytes:
    """Equal for trades that one solve serves, and small enough to keep for many."""
    options = [leg.option for leg in trade.legs]
    terms = (options, trade.quoted.identity, trade.swap_strike, trade.premium)
    return hashlib.blake2b(repr(terms).encode(), digest_size=16).digest()


def _slim(outcome: Any) -> Any:
    if not isinstance(outcome, Mark):
        return outcome
    return replace(outcome, legs=(replace(outcome.valuation, grids=()),))
