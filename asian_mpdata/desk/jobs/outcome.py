"""What a job gives: a table, and the notes and problems that must be said beside it."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from asian_mpdata._words import counted, joined, listed
from asian_mpdata.desk.jobs.exchange import Exchange
from asian_mpdata.desk.jobs.run import Run
from asian_mpdata.desk.schema.notes import Cause, Doubt, Note, Setting, Stop, product_table, quoted
from asian_mpdata.errors import InputError
from asian_mpdata.tables.cells import Cell

# ── A run's notes and problems as lines, and as the draft of a settings file.

_HEAD = """\
## Settings for asian-mpdata: give this file with --settings.
## A line that starts with one # answers an open question. Remove the # if its case is yours.
"""


@dataclass(frozen=True)
class Finding:
    """One thing that a run has to say.

    Its kind is "note", "problem", "more", "finished" or "accepted".
    """

    kind: str
    text: str
    cause: Cause | None = field(default=None, compare=False)


def finding_of(doubt: Doubt) -> Finding:
    """Say a doubt that is of no one trade."""
    kind = "problem" if isinstance(doubt, Stop) else "note"
    return Finding(kind, f"{kind.capitalize()}: {doubt}", Cause(doubt))


def lines_of(run: Run, most: int | None = None) -> Iterator[Finding]:
    """Say each cause once, with the trades that it touches."""
    for kind, tally in (("note", run.notes), ("problem", run.problems)):
        causes = list(tally.causes.values())
        for cause in causes[:most]:
            yield Finding(kind, f"{kind.capitalize()} on {cause.reach}: {cause.first}", cause)
        if more := len(causes[most:] if most else ()):
            yield Finding(
                "more", f"{counted(more, f'more {kind}')}; the command check lists them all."
            )
    if run.finished.trades:
        yield Finding("finished", f"Finished, as all is paid: {run.finished.reach}.")
    if accepted := run.accepted.causes:
        names = (f"{name} ({counted(cause.trades, 'trade')})" for name, cause in accepted.items())
        yield Finding("accepted", f"Accepted by the settings: {listed(names, 10)}.")


def check_replaceable(path: Path) -> None:
    """Refuse to write over a file, unless it is a draft in which no choice has been made."""
    written = path.read_text("utf-8", "replace").splitlines() if path.exists() else []
    if any(line.strip()[:1] not in ("", "#", "[") for line in written):
        raise InputError(
            f"--draft {path} holds settings, which are never overwritten; give another name. "
            "With --settings, a draft carries those over."
        )


def draft(run: Run) -> str:
    """The choices already made, and a commented line for each that is open."""
    tables: dict[str, dict[str, str]] = {}
    stated = run.settings.stated
    for table, entries in _flat(stated):
        tables[table] = {key: f"{quoted(key)} = {quoted(value)}" for key, value in entries.items()}
    mends = []
    for cause in (*run.problems.causes.values(), *run.notes.causes.values()):
        doubt, reach = cause.first, counted(cause.trades, "trade")
        if not (lines := _choices(doubt)):
            mends.append(f"## Correct a file for {reach}: {_on_one_line(str(doubt))}\n")
        for setting, why in lines:
            own = tables.setdefault(setting.table, {})
            if setting.key not in own:  # A choice that has been made stays.
                own.setdefault(setting.line, f"# {setting.line}  # {reach}: {_on_one_line(why)}")
    blocks = ("\n".join([f"[{table}]", *entries.values(), ""]) for table, entries in tables.items())
    return "\n".join([_HEAD + "".join(mends), *blocks])


def _choices(doubt: Doubt | str) -> list[tuple[Setting, str]]:
    """Give each line of the settings that would end a doubt, with its reason."""
    if isinstance(doubt, Stop):
        return [(each.setting, f"If {each.case}. {doubt.cause}") for each in doubt.answers]
    return [(doubt.setting, doubt.cause)] if isinstance(doubt, Note) else []


def _on_one_line(text: str) -> str:
    return " ".join("".join(c if c.isprintable() else " " for c in text).split())


def _flat(stated: Mapping[str, Any]) -> Iterator[tuple[str, Mapping[str, Any]]]:
    for table, entries in stated.items():
        if table == "products":
            yield from ((product_table(name), terms) for name, terms in entries.items())
        elif table == "structures":
            yield from ((f"structures.{quoted(name)}", terms) for name, terms in entries.items())
        elif table == "values":
            yield from ((f"values.{name}", words) for name, words in entries.items())
        else:
            yield table, entries


# ── What a job on a desk gives: a table, and all that must be said beside it.

_CAUSES_SHOWN = 50


class Tail(NamedTuple):
    """The worst losses of a replay, at one level of confidence."""

    level: int
    value_at_risk: float
    shortfall: float
    days: int


@dataclass
class Outcome:
    """All but `table` is whole only once its last row has been drawn."""

    run: Run
    #: With its header first.
    table: Iterable[Sequence[Cell]]
    #: The columns that hold numbers.
    numbers: Collection[str]
    totals: Callable[[], list[str]] = list
    #: The trades that are missing from its totals, though they have no problem.
    left_out: int = 0
    #: Doubts that are of no one trade.
    doubts: list[Doubt] = field(default_factory=list)
    #: The run of the previous day, if it compares two.
    previous: Run | None = None
    #: Those of the other jobs on its page.
    others: list["Outcome"] = field(default_factory=list)
    #: The further sheets of a workbook.
    sheets: dict[str, Iterable[Sequence[Cell]]] = field(default_factory=dict)
    #: What converted its totals, which knows of any rate that was missing.
    exchange: Exchange | None = None
    #: Those of its lines that say how it was made, which a page shows beside its table.
    remarks: list[str] = field(default_factory=list)
    #: Of a replay: by currency, the losses at each level that its history can measure.
    tails: Mapping[str, Sequence[Tail]] = field(default_factory=dict)
    #: Of a replay: why any level has no figure, and what to add.
    withheld: Sequence[str] = ()

    @property
    def _open_doubts(self) -> list[Doubt]:
        of_rates = self.exchange.doubts if self.exchange else []
        of_files = (doubt for run in self._runs for doubt in run.of_files)
        return self.run.settings.open_among([*self.doubts, *of_rates, *of_files])

    @property
    def _runs(self) -> list[Run]:
        return [self.run, *filter(None, [self.previous])]

    @property
    def is_whole(self) -> bool:
        has_problems = any(run.problems.trades for run in self._runs)
        has_problems |= any(isinstance(doubt, Stop) for doubt in self._open_doubts)
        return not (self.left_out or has_problems) and all(each.is_whole for each in self.others)

    @property
    def has_notes(self) -> bool:
        is_noted = any(r.notes.trades for r in self._runs) or any(o.has_notes for o in self.others)
        return is_noted or bool(self._open_doubts)

    def findings(self) -> list[Finding]:
        """Each note and problem, once. What the settings accept is listed for the main run only."""
        own = list(lines_of(self.run, _CAUSES_SHOWN))
        more = [line for each in self.others for line in each.findings()]
        if before := self.previous:
            more[:0] = [
                Finding(line.kind, f"On {before.context.today}: {line.text}")
                for line in lines_of(before, _CAUSES_SHOWN)
                if line not in own
            ]
        lines = list(
            dict.fromkeys(
                [*own, *(line for line in more if line.kind not in ("accepted", "finished"))]
            )
        )
        notes = map(finding_of, self._open_doubts)
        return [*lines, *(note for note in notes if note not in lines)]

    def said(self) -> list[str]:
        return [line.text for line in self.findings()]

    def lines(self) -> list[str]:
        run, count = self.run, len(self.run.book)
        unpriced = run.problems.trades + run.not_counted + run.finished.trades
        priced = f"Priced {count - unpriced} of {count} trades"
        finished = run.finished.trades and f"{run.finished.trades} finished"
        noted = run.notes.trades and f"{run.notes.trades} with a note"
        uncounted = run.not_counted and f"{run.not_counted} not counted"
        return [
            *self.said(),
            *self.totals(),
            f"{joined(priced, noted, uncounted, finished, by=', ')}.",
        ]


def in_currency(currency: str) -> str:
    return f" in {currency}" if currency else ""


def leaving_out(count: int) -> str:
    return f"; {counted(count, 'trade')} left out" if count else ""
