"""`book`, `risk` and `check`: a file of trades."""

import sys
from contextlib import AbstractContextManager, closing
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from asian_mpdata import _checks
from asian_mpdata._words import counted, joined, listed
from asian_mpdata.cli import options
from asian_mpdata.cli.options import FILE, NOT_PRICED, PICTURES, tell
from asian_mpdata.errors import InputError

if TYPE_CHECKING:
    from asian_mpdata.desk.execution.workers import Workers
    from asian_mpdata.desk.valuing.book import Run
    from asian_mpdata.desk.valuing.groups import Wanted

_CAUSES_SHOWN = 50


@click.command()
@click.argument("file", type=FILE)
@options.files
@options.tol
@options.greeks
@click.option("--implied-vol", is_flag=True, help="Add the vol that each premium implies.")
@click.option("--explain", metavar="ID", help="Show one trade's terms and fixings instead.")
@options.out
@options.workers
@options.strict
def book(
    file: Path,
    tol: float | None,
    greeks: bool,
    implied_vol: bool,
    explain: str | None,
    out: Path | None,
    jobs: int | None,
    scheduler: str | None,
    strict: bool,
    **files: Any,
) -> None:
    """Price a file of trades: CSV, TSV or a workbook."""
    from asian_mpdata.desk.inputs import Inputs
    from asian_mpdata.desk.reports.marks import Report
    from asian_mpdata.desk.valuing.groups import Wanted
    from asian_mpdata.tables import writing

    inputs, wanted = Inputs(tell, **files), Wanted(_checked(tol), greeks, grids=False)
    _check_workers(jobs, scheduler)
    if out is not None and explain is not None:
        raise InputError(
            "--explain clashes with --out, as it prints in place of the output; give one."
        )
    if out is not None:
        writing.check_destination(out, [file, *inputs.paths])
    run = inputs.run(file, premiums=implied_vol)
    if explain is not None:
        _explain(run, explain, wanted, strict)
        return
    report = Report(run, greeks, implied_vol)
    with closing(run.marks(wanted, partial(_workers, jobs, scheduler))) as marks:
        table = report.table(marks, typed=out is not None and out.suffix.lower() == ".xlsx")
        if out is None:
            writing.write_delimited(table, sys.stdout)
        else:
            writing.write_file(table, out, more_sheets={"totals": report.totals()})
    _conclude(run, report.total_lines(), strict)


@click.command()
@click.argument("file", type=FILE)
@options.files
@options.tol
@options.out
@options.plot
@options.workers
@options.strict
def risk(
    file: Path,
    tol: float | None,
    out: Path | None,
    plot: Path | None,
    jobs: int | None,
    scheduler: str | None,
    strict: bool,
    **files: Any,
) -> None:
    """Give a book's delta by future, and its vega by expiry."""
    from asian_mpdata._files import replacing
    from asian_mpdata.desk.inputs import Inputs
    from asian_mpdata.desk.reports import risk as buckets
    from asian_mpdata.desk.valuing.groups import Wanted
    from asian_mpdata.tables import writing

    inputs, wanted = Inputs(tell, **files), Wanted(_checked(tol), buckets=True)
    _check_workers(jobs, scheduler)
    if out is not None:
        writing.check_destination(out, [file, *inputs.paths])
    if plot is not None:
        writing.check_destination(plot, [file, *inputs.paths], PICTURES, "--plot")
    run = inputs.run(file)
    with closing(run.marks(wanted, partial(_workers, jobs, scheduler))) as marks:
        rows, left_out = buckets.risks(marks)
    if out is None:
        writing.write_delimited([buckets.Risk._fields, *rows], sys.stdout)
    else:
        writing.write_file([buckets.Risk._fields, *rows], out, "risk")
    if plot is not None:
        with replacing(plot) as draft:
            buckets.plot(rows).savefig(draft, dpi=130)
    missing = f"The risk leaves out {left_out} of the trades, for a problem or an unknown size."
    _conclude(run, [missing] if left_out else [], strict)
    sys.exit(NOT_PRICED if left_out else 0)


@click.command()
@click.argument("file", type=FILE)
@options.files
@click.option("--draft", type=FILE, help="Start a settings file, with a line for each open choice.")
@click.option("--implied-vol", is_flag=True, help="Read each premium, as book then does.")
@click.option("--strict", is_flag=True, hidden=True, expose_value=False)
def check(file: Path, draft: Path | None, implied_vol: bool, **files: Any) -> None:
    """Say how a book and its market are read, and each doubt. Price nothing."""
    from asian_mpdata._files import replacing
    from asian_mpdata.desk.inputs import Inputs
    from asian_mpdata.desk.reports import doubts
    from asian_mpdata.tables import writing

    def say(*lines: str) -> None:
        for line in lines:
            click.echo(line)

    inputs = Inputs(say, **files)
    if draft is not None:
        writing.check_destination(draft, [file, *inputs.paths], (".toml",), "--draft")
        doubts.check_replaceable(draft)
    run = inputs.run(file, premiums=implied_vol)
    run.check()
    say(*doubts.lines(run))
    if draft is not None:
        with replacing(draft) as unfinished:
            unfinished.write_text(doubts.draft(run), "utf-8")
    found = {"note": run.notes.trades, "problem": run.problems.trades}
    outcome = joined(
        *(count and f"{count} with a {kind}" for kind, count in found.items()), by=", "
    )
    say(f"Read {counted(len(run.book), 'trade')}, {outcome or 'with no doubt'}.")
    sys.exit(NOT_PRICED if outcome else 0)


def _checked(tol: float | None) -> float | None:
    return None if tol is None else _checks.positive("--tol", tol)


def _check_workers(jobs: int | None, scheduler: str | None) -> None:
    if jobs and scheduler:
        raise InputError("--jobs clashes with --scheduler, whose workers set the cores; give one.")


def _workers(
    jobs: int | None, scheduler: str | None, tasks: int
) -> "AbstractContextManager[Workers]":
    from asian_mpdata.desk.execution.workers import local_workers

    if not scheduler:
        return local_workers(jobs, tasks)
    from asian_mpdata.desk.execution.cluster import dask_workers

    return dask_workers(scheduler)


def _conclude(run: "Run", lines: list[str], strict: bool) -> None:
    from asian_mpdata.desk.reports import doubts

    count, noted = len(run.book), run.notes.trades
    tell(*doubts.lines(run, _CAUSES_SHOWN), *lines)
    priced = f"Priced {count - run.problems.trades - run.not_counted} of {count} trades"
    others = noted and f"{noted} with a note", run.not_counted and f"{run.not_counted} not counted"
    tell(f"{joined(priced, *others, by=', ')}.")
    if run.problems.trades or (strict and noted):
        sys.exit(NOT_PRICED)


def _explain(run: "Run", name: str, wanted: "Wanted", strict: bool) -> None:
    from asian_mpdata.desk.reports.explanation import explain
    from asian_mpdata.desk.schema.doubts import Doubt
    from asian_mpdata.desk.valuing.solving import Models, mark, task_of

    has_ids = any("id" in sheet.places for sheet in run.book.sheets)
    ids = {entry: entry.text("id") if has_ids else str(entry.number) for entry in run.book}
    if not (found := [e for e, each in ids.items() if each.casefold() == name.strip().casefold()]):
        what = "ids" if has_ids else "row numbers, as it has no id column,"
        raise InputError(
            f"--explain {name}: no such trade; the book's {what} are {listed(ids.values(), 10)}."
        )
    is_noted = False
    for entry in found:
        try:
            if isinstance(trade := run.read(entry), Doubt):
                raise InputError(f"Row {entry.number}: {trade.cause}")
            marked = mark(task_of(trade, Models(wanted)), wanted)
        except InputError as error:
            tell(str(error))
            sys.exit(NOT_PRICED)
        notes = run.settings.open_among([*trade.notes, *marked.doubts])
        underlying, is_noted = entry.text("underlying"), is_noted or bool(notes)
        click.echo(
            joined(
                f"Row {run.book.label(entry)}: {ids[entry]}",
                underlying and f"on {underlying}",
                by=", ",
            )
        )
        click.echo(explain(trade, marked, run.context.today, notes))
    sys.exit(NOT_PRICED if strict and is_noted else 0)
