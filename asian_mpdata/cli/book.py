"""`book`, `risk`, `hedge` and `check`: a file of trades."""

import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from asian_mpdata._words import counted, joined, listed
from asian_mpdata.cli import options
from asian_mpdata.cli.desk import conclude, draw, open_desk, write
from asian_mpdata.cli.options import FILE, NOT_PRICED, tell
from asian_mpdata.errors import InputError

if TYPE_CHECKING:
    from asian_mpdata.desk.jobs.run import Run
    from asian_mpdata.pricing.items import Request


@options.command()
@click.argument("file", type=FILE)
@options.files
@options.tol
@options.greeks
@options.output("--implied-vol", is_flag=True, help="Add the vol that each premium implies.")
@options.output("--explain", metavar="ID", help="Show one trade's terms and fixings instead.")
@options.out
@options.total_in
@options.workers
@options.strict
def book(
    file: Path, greeks: bool, explain: str | None, out: Path | None, strict: bool, **flags: Any
) -> None:
    """Value each trade in FILE, which is CSV, TSV or a workbook."""
    if out is not None and explain is not None:
        raise InputError(
            "--explain clashes with --out, as it prints in place of the output; give one."
        )
    jobs = open_desk(file, out=out, **flags).tables
    if explain is not None:
        _explain(jobs.run, explain, replace(jobs.request, greeks=greeks, by_date=True), strict)
    outcome = jobs.marks(greeks, typed=out is not None and out.suffix.lower() == ".xlsx")
    write(outcome, out, "book")
    conclude(outcome, strict)


@options.command()
@click.argument("file", type=FILE)
@options.files
@options.tol
@options.sticky
@options.out
@options.plot
@options.total_in
@options.workers
@options.strict
def risk(
    file: Path, sticky: str, out: Path | None, plot: Path | None, strict: bool, **flags: Any
) -> None:
    """Give a book's delta by future, and its vega by expiry."""
    from asian_mpdata.desk.jobs import risk as buckets

    jobs = open_desk(file, out=out, plot=plot, **flags).tables
    write(outcome := jobs.risk(sticky), out, "risk")
    if plot is not None:
        draw(buckets.plot([buckets.RiskRow._make(row) for row in outcome.table][1:]), plot)
    conclude(outcome, strict)


@options.command()
@click.argument("file", type=FILE)
@options.files
@options.tol
@options.sticky
@options.out
@options.total_in
@options.workers
@options.strict
def hedge(file: Path, sticky: str, out: Path | None, strict: bool, **flags: Any) -> None:
    """Give the orders that offset a book's delta, in lots and in units."""
    jobs = open_desk(file, out=out, **flags).tables
    write(outcome := jobs.hedge(sticky), out, "hedge")
    conclude(outcome, strict)


@options.command()
@click.argument("file", type=FILE)
@options.files
@options.total_in
@options.output("--draft", type=FILE, help="Start a settings file, with a line for each note.")
@options.reading("--implied-vol", is_flag=True, help="Read premiums, as book --implied-vol does.")
@click.option("--strict", is_flag=True, hidden=True, expose_value=False)
def check(file: Path, draft: Path | None, **flags: Any) -> None:
    """Say how a book and its market are read, and list each note, without pricing."""
    from asian_mpdata._files import replacing
    from asian_mpdata.desk.jobs import outcome as doubts
    from asian_mpdata.tables import writing

    jobs = open_desk(file, log=click.echo, **flags).tables
    if draft is not None:
        writing.check_destination(draft, jobs.inputs.paths, (".toml",), "--draft")
        doubts.check_replaceable(draft)
    for sentence in (run := jobs.run).check():
        click.echo(sentence)
    for line in doubts.lines_of(run):
        click.echo(line.text)
    if exchange := jobs.exchange():
        for currency in run.currencies:
            exchange.rate(currency)
        for doubt in run.settings.open_among(exchange.doubts):
            click.echo(f"Note: {doubt}")
    if draft is not None:
        with replacing(draft) as unfinished:
            unfinished.write_text(doubts.draft(run), "utf-8")
    found = {"note": run.notes.trades, "problem": run.problems.trades}
    outcome = joined(
        *(count and f"{count} with a {kind}" for kind, count in found.items()), by=", "
    )
    click.echo(f"Read {counted(len(run.book), 'trade')}, {outcome or 'with no doubt'}.")
    sys.exit(NOT_PRICED if outcome else 0)


def _explain(run: "Run", name: str, request: "Request", strict: bool) -> None:
    from asian_mpdata.desk.jobs.explain import explain
    from asian_mpdata.desk.jobs.run import item_of, notes_of
    from asian_mpdata.pricing.batch import value_one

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
            _, trade, skipped, problem, _, finished = run.read(entry)
            if trade is None:
                why = skipped.cause if skipped else f"It is finished, and was paid on {finished}."
                raise problem or InputError(f"Row {entry.number}: {why}")
            marked = value_one(item_of(trade), request)
        except InputError as error:
            tell(str(error))
            sys.exit(NOT_PRICED)
        notes = run.settings.open_among(notes_of(trade, marked))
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
