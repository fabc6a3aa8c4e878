"""Notes on what is assumed, ignored or doubted. Each becomes text only once."""

import json
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from asian_mpdata._words import counted, joined, listed

#: The names under which the settings accept doubts. docs/desk/settings.md explains each.
KINDS = (
    "column sheet text format blank meaning status trade_date duplicate position collar "
    "period fixings paid payment calendar history strike own_quote percent unit currency alias "
    "stale expiry missing last jump far_strikes delta_type quote premium borrowed fit solver"
).split()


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


@dataclass(frozen=True)
class Note:
    """Something that was assumed, ignored or doubted, which the user must be told.

    `subject` tells it from others of its kind. `cause` has the place, and any other remedy.
    """

    kind: str
    subject: str
    cause: str
    #: The line that settles it, if there is a better one than accepting it.
    choice: Setting | None = None

    @property
    def name(self) -> str:
        return joined(self.kind, self.subject)

    @property
    def setting(self) -> Setting:
        return self.choice or Setting("accept", self.name, True)

    def __str__(self) -> str:
        return f"{self.cause} To end this note, set {self.setting.line} in [{self.setting.table}]."


def distinct(doubts: Iterable[Note]) -> list[Note]:
    """The first of each name."""
    found: dict[str, Note] = {}
    for doubt in doubts:
        found.setdefault(doubt.name, doubt)
    return list(found.values())


def ignorable(title: str, cause: str) -> Note:
    """A doubt that ends when a column is ignored."""
    title = " ".join(title.split())
    return Note("column", title, cause, Setting("columns", title, ""))


def unread_sheet(title: str, cause: str) -> Note:
    return Note("sheet", title, cause, Setting("sheets", title, ""))


_ROWS_KEPT, _CAUSES_KEPT = 3, 10_000


@dataclass
class Cause:
    """What was first said of it, and the trades that it touches."""

    first: Note | str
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

    def add(self, row: str, said: dict[Hashable, Note | str], name: str = "") -> None:
        self.trades += bool(said)
        for key, first in said.items():
            if key in self.causes or len(self.causes) < _CAUSES_KEPT:
                self.causes.setdefault(key, Cause(first)).add(row, name)
