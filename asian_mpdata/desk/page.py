"""A desk's day as one web page, which needs neither a network nor scripts."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from importlib.metadata import version
from typing import NamedTuple

import jinja2

from asian_mpdata._words import listed
from asian_mpdata.desk import page_sections
from asian_mpdata.desk.jobs.outcome import Finding
from asian_mpdata.desk.jobs.pnl import Change
from asian_mpdata.desk.morning import Morning
from asian_mpdata.desk.page_parts import Amount, Table
from asian_mpdata.desk.page_trades import PageTrade, page_trade
from asian_mpdata.desk.schema.notes import Cause, Doubt


class Attention(NamedTuple):
    """A problem or a note, under the trades that it is about."""

    kind: str
    trades: str
    text: str
    #: The lines of the settings that end it.
    remedy: str = ""


def page_of(morning: Morning, summary: str, shown: Callable[[str], str] = str) -> str:
    """`summary` says how the files were read. `shown` rewrites the paths in a text."""
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        finalize=lambda part: shown(part) if type(part) is str else part,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.tests["amount"] = lambda cell: isinstance(cell, Amount)
    templates.tests["table"] = lambda part: isinstance(part, Table)
    run, findings = morning.run, morning.findings()
    return templates.get_template("page.html").render(
        book=run.book.path.name,
        today=run.context.today,
        headlines=morning.headlines(),
        counted=morning.outcome.lines()[-1],
        attention=[_attention(x) for x in findings if x.kind not in ("accepted", "finished")],
        accepted=[_of_cause("note", cause) for cause in run.accepted.causes.values()],
        orders=page_sections.orders(morning),
        sections=page_sections.others(morning),
        trades=list(_trades(morning)),
        has_gains=bool(morning.pnl),
        summary=summary,
        version=version("asian-mpdata"),
    )


def _attention(finding: Finding) -> Attention:
    cause = finding.cause
    return _of_cause(finding.kind, cause) if cause else Attention(finding.kind, "", finding.text)


def _of_cause(kind: str, cause: Cause) -> Attention:
    # A cause is in the words of its first trade.
    others = cause.ids[1:] and f", and likewise {listed(cause.ids[1:], total=cause.trades - 1)}"
    trades = f"Trade {cause.ids[0]}{others or ''}" if cause.ids else ""
    if not isinstance(note := cause.first, Doubt):
        return Attention(kind, trades, note)
    return Attention(kind, trades, note.cause, str(note).removeprefix(note.cause).strip())


def _trades(morning: Morning) -> Iterator[PageTrade]:
    run, changes = morning.run, defaultdict[str, list[Change]](list)
    for change in reversed(morning.changes):
        changes[change.id].append(change)
    for row, risk in zip(morning.values.rows, morning.buckets.rows, strict=True):
        own = changes[run.book.id_of(row.entry)]
        since = own.pop() if own and (row.counts or len(own) == 1) else None
        yield page_trade(row, risk.result.buckets if risk.result else None, since, run)
