"""`book`, `risk`, `hedge` and `check`: a file of trades."""

import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from asian_mpdata._words import counted, joined, listed
from asian_mpdata.cli import options
from asian_mpdata.cli.desk import conclude, draw, flags_of, on_a_book, open_desk, write
from asian_mpdata.cli.options import FILE, NOT_PRICED, tell
from asian_mpdata.errors import InputError

if TYPE_CHECKING:
    from asian_mpdata.desk.jobs.run import Run
    from asian_mpdata.pricing.items import Request


@on_a_book(
    options.greeks,
    options.output("--implied-vol", is_flag=True, help="Add the vol that each premium implies."),
    options.output("--explain", metavar="ID", help="Show one trade's terms and fixings instead."),
    options.out,
    options.total_in,
)
def book(**params: Any) -> None:
    """Value each trade in FILE, which is CSV, TSV or a workbook, or a desk's folder."""
    out, explain = (flags := flags_of(params)).out, flags.explain
    if out is not None and explain is not None:
        raise InputError(
            "--explain clashes with --out, as it prints in place of the output; give one."
        )
    jobs = open_desk(flags).tables
    if explain is not None:
        request = replace(jobs.request, greeks=flags.greeks, by_date=True)
        _explain(jobs.run, explain, request, flags.strict)
    outcome = jobs.marks(flags.greeks, typed=out is not None and out.suffix.lower() == ".xlsx")
    write(outcome, out, "book")
    conclude(outcome, flags)


@on_a_book(options.sticky, options.out, options.plot, options.total_in)
def risk(**params: Any) -> None:
    """Give a book's delta by future, and its vega by expiry."""
    from asian_mpdata.desk.jobs import risk as buckets

    jobs = open_desk(flags := flags_of(params)).tables
    write(outcome := jobs.risk(flags.sticky), flags.out, "risk")
    if flags.plot is not None:
        draw(buckets.plot([buckets.RiskRow._make(row) for row in outcome.table][1:]), flags.plot)
    conclude(outcome, flags)


@on_a_book(options.sticky, options.out, options.total_in)
def hedge(**params: Any) -> None:
    """Give the orders that offset a book's delta, in lots and in units."""
    jobs = open_desk(flags := flags_of(params)).tables
    write(outcome := jobs.hedge(flags.sticky), flags.out, "hedge")
    conclude(outcome, flags)


@options.command()
@click.argument("file", type=click.Path(path_type=Path))
@options.files
@options.total_in
@options.output(
    "--draft", type=FILE, help="Start a settings file, with a line for each open question."
)
@options.reading("--implied-vol", is_flag=True, help="Read premiums, as book --implied-vol does.")
@click.option("--strict", is_flag=True, hidden=True, expose_value=False)
@click.option("--verbose", is_flag=True, hidden=True, expose_value=False)
def check(**params: Any) -> None:
    """Say how a book and its market are read, and list each doubt, without pricing."""
    from asian_mpdata._files import replacing
    from asian_mpdata.desk.destinations import check_destination
    from asian_mpdata.desk.jobs import outcome as doubts

    draft, jobs = (flags := flags_of(params)).draft, open_desk(flags, click.echo).tables
    if draft is not None:
        check_destination(draft, [flags], (".toml",), "--draft")
        doubts.check_replaceable(draft)
    for sentence in (run := jobs.run).check():
        click.echo(sentence)
    for line in doubts.lines_of(run):
        click.echo(line.text)
    others = [*run.of_files]
    if exchange := jobs.exchange():
        for currency in run.currencies:
            exchange.rate(currency)
        others += exchange.doubts
    for doubt in (others := run.settings.open_among(others)):
        click.echo(doubts.finding_of(doubt).text)
    if draft is not None:
        with replacing(draft) as unfinished:
            unfinished.write_text(doubts.draft(run), "utf-8")
    found = {"note": run.notes.trades, "problem": run.problems.trades}
    counts = (count and f"{count} with a {kind}" for kind, count in found.items())
    outcome = joined(*counts, others and f"and {counted(len(others), 'other doubt')}", by=", ")
    click.echo(f"Read {counted(len(run.book), 'trade')}, {outcome or 'with no doubt'}.")
    sys.exit(NOT_PRICED if outcome else 0)


def _explain(run: "Run", name: str, request: "Request", strict: bool) -> None:
    from asian_mpdata.desk.jobs.explain import explain
    from asian_mpdata.desk.jobs.run import doubts_of, item_of
    from asian_mpdata.pricing.batch import value_one

    has_ids = any("id" in sheet.places for sheet in run.book.sheets)
    ids = {entry: entry.text("id") if has_ids else str(entry.number) for entry in run.book}
    if not (found := [e for e, each in ids.items() if each.casefold() == name.strip().casefold()]):
        what = "ids" if has_ids else "row numbers, as it has no id column,"
        raise InputError(
            f"--explain {name}: no such trade; the book's {what} are {listed(ids.values(), 10)}."
        )
    of_files = run.settings.open_among(run.of_files)
    tell(*(f"Note: {note}" for note in of_files))
    is_noted = bool(of_files)
    for entry in found:
        try:
            _, trade, skipped, problem, _, finished = run.read(entry)
            if trade is None:
                why = skipped.cause if skipped else f"It is finished, and was paid on {finished}."
                raise problem or InputError(f"Row {entry.number}: {why}")
            marked = value_one(item_of(trade), request)
            run.settings.heed(doubts := doubts_of(trade, marked, run.context.today))
        except InputError as error:
            tell(str(error))
            sys.exit(NOT_PRICED)
        notes = run.settings.open_among(doubts)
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
