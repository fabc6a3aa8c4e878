"""Doubts about what a file means. Each is a `Stop` if it can change a number, or else a `Note`.

Where the right reading can be known, there is no doubt to raise.
"""

import json
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self, TypeVar

from asian_mpdata._words import counted, joined, listed
from asian_mpdata.errors import InputError, OpenQuestionError

#: The first words of the names of doubts. docs/desk/settings.md explains each.
KINDS = (
    "column sheet text format blank meaning status trade_date duplicate position collar "
    "period fixings payment calendar history strike own_quote percent unit currency alias "
    "stale expiry missing last jump far_strikes quote premium unwind borrowed fit solver"
).split()
#: Stored settings may accept these kinds too, although no doubt has them.
RETIRED_KINDS = ("paid", "delta_type")


class Setting(NamedTuple):
    """One line of a settings file, and the table that it stands under."""

    table: str
    key: str
    value: str | bool | float

    @property
    def line(self) -> str:
        return f"{quoted(self.key)} = {quoted(self.value)}"


def quoted(value: object) -> str:
    """JSON's texts, numbers and lists are TOML's too."""
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{quoted(key)} = {quoted(x)}' for key, x in value.items())} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(quoted, value))}]"
    return json.dumps(value, ensure_ascii=False, default=str).replace("\x7f", "\\u007f")


def product_table(name: str) -> str:
    return f"products.{name if name.isascii() and name.isalnum() else quoted(name)}"


class Answer(NamedTuple):
    """A line of the settings that decides a doubt, and the case in which that line is right."""

    #: It follows "If", as in "the trade counts".
    case: str
    setting: Setting

    def __str__(self) -> str:
        return f"If {self.case}, set {self.setting.line} in [{self.setting.table}]."


@dataclass(frozen=True)
class Doubt(ABC):
    """Something that was assumed, ignored or doubted. It is raised as a `Note` or as a `Stop`.

    `subject` tells it from others of its kind. `cause` has the place, and any remedy in the file.
    """

    kind: str
    subject: str
    cause: str

    @property
    def name(self) -> str:
        return " ".join(joined(self.kind, self.subject).split())

    @abstractmethod
    def __str__(self) -> str: ...


@dataclass(frozen=True)
class Note(Doubt):
    """A doubt that cannot make a number wrong, and so only informs."""

    #: The line that ends it, if there is a better one than accepting it.
    choice: Setting | None = None

    @property
    def setting(self) -> Setting:
        return self.choice or Setting("accept", self.name, True)

    def __str__(self) -> str:
        return f"{self.cause} To end this note, set {self.setting.line} in [{self.setting.table}]."


@dataclass(frozen=True)
class Stop(Doubt):
    """A doubt that can change a number. The trades that it reaches get no value.

    With no answers, only correcting a file ends it. The reader goes on with its best guess, so as
    to find the trade's other open questions.
    """

    answers: tuple[Answer, ...] = ()

    def offering(self, case: str, table: str, key: str, value: str | bool | float) -> Self:
        """Give the same stop with one more answer."""
        return replace(self, answers=(*self.answers, Answer(case, Setting(table, key, value))))

    def confirmable(self, case: str) -> Self:
        """Let the settings confirm the reading by this stop's whole name.

        That name must be of one column, sheet, text or quote, so that it covers no later mistake.
        """
        return self.offering(case, "accept", self.name, True)

    def as_note(self) -> Note:
        """Give the doubt for a job that leaves out the doubtful number."""
        return Note(self.kind, self.subject, self.cause)

    def __str__(self) -> str:
        return joined(self.cause, *self.answers)


class Stopped(OpenQuestionError):
    """There is no number until these stops are decided, and any other `fault` is mended."""

    def __init__(self, stops: Sequence[Stop], fault: InputError | None = None) -> None:
        self.stops, self.fault = stops, fault
        super().__init__(joined(getattr(fault, "cause", fault), *stops))


_AnyDoubt = TypeVar("_AnyDoubt", bound=Doubt)


def distinct(doubts: Iterable[_AnyDoubt]) -> list[_AnyDoubt]:
    """Give the first doubt of each name."""
    found: dict[str, _AnyDoubt] = {}
    for doubt in doubts:
        found.setdefault(doubt.name, doubt)
    return list(found.values())


# Where a column's name alone would lead to a wrong answer.
_MEANINGS = {
    "side": "our own side",
    "quantity": "the quantity, which on a strip is for each month unless its header says otherwise",
}


def column_stop(title: str, cause: str, *meanings: str) -> Stop:
    """Give a stop that ends when a column is read as one of these, or is ignored."""
    title = " ".join(title.split())
    stop = Stop("column", title, cause)
    for name in meanings:
        stop = stop.offering(f"it is {_MEANINGS.get(name, f'the {name}')}", "columns", title, name)
    return stop.offering("it changes nothing", "columns", title, "")


def column_note(title: str, cause: str) -> Note:
    """Give a note that ends when a column is ignored."""
    title = " ".join(title.split())
    return Note("column", title, cause, Setting("columns", title, ""))


def sheet_stop(title: str, cause: str) -> Stop:
    """Give a stop that ends when a sheet, or a file in a market's folder, is ignored."""
    return Stop("sheet", title, cause).offering("it does not count", "sheets", title, "")


def sheet_note(title: str, cause: str) -> Note:
    """Give a note that ends when a sheet, or a file in a market's folder, is ignored."""
    return Note("sheet", title, cause, Setting("sheets", title, ""))


_ROWS_KEPT, _CAUSES_KEPT = 3, 10_000


@dataclass
class Cause:
    """What was first said of it, and the trades that it touches."""

    first: Doubt | str
    rows: list[str] = field(default_factory=list)
    trades: int = 0
    #: The ids of the trades in `rows`.
    ids: list[str] = field(default_factory=list)

    def add(self, row: str, name: str = "") -> None:
        self.trades += 1
        if len(self.rows) < _ROWS_KEPT:
            self.rows.append(row)
            self.ids.append(name or f"row {row}")

    @property
    def reach(self) -> str:
        rows = f"{'row' if self.trades == 1 else 'rows'} {listed(self.rows, total=self.trades)}"
        return f"{counted(self.trades, 'trade')} ({rows})"


@dataclass
class Tally:
    """A count of notes or of problems, which holds each cause once."""

    causes: dict[Hashable, Cause] = field(default_factory=dict)
    trades: int = 0

    def add(self, row: str, said: dict[Hashable, Doubt | str], name: str = "") -> None:
        self.trades += bool(said)
        for key, first in said.items():
            if key in self.causes or len(self.causes) < _CAUSES_KEPT:
                self.causes.setdefault(key, Cause(first)).add(row, name)
