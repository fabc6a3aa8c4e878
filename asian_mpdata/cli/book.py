"""`book`: a file of trades."""

import sys
from pathlib import Path

import click

from asian_mpdata import _checks as check
from asian_mpdata.cli.options import (
    FILE,
    NOT_PRICED,
    date_option,
    greeks_option,
    history_option,
    tol_option,
    valuation_date,
)
from asian_mpdata.errors import InputError

_PROBLEMS_SHOWN = 20


@click.command()
@click.argument("file", type=FILE)
@date_option
@history_option
@tol_option
@greeks_option
@click.option("--out", type=FILE, help="A .csv, .tsv or .xlsx file.  [default: CSV on stdout]")
@click.option("--jobs", type=click.IntRange(1, 1024), help="Cores to use.  [default: all]")
@click.option("--scheduler", metavar="ADDRESS", help="Send the work to this Dask scheduler.")
def book(
    file: Path,
    date: str | None,
    history: Path | None,
    tol: float | None,
    greeks: bool,
    out: Path | None,
    jobs: int | None,
    scheduler: str | None,
) -> None:
    """Price a CSV, TSV or xlsx file of trades."""
    import loky

    from asian_mpdata.book import columns, running
    from asian_mpdata.book.history import read_history
    from asian_mpdata.book.report import price_sheet
    from asian_mpdata.tables import writing
    from asian_mpdata.tables.sheets import read_sheet

    today = valuation_date(date)
    if tol is not None:
        check.positive("--tol", tol)
    if jobs and scheduler:
        raise InputError("--jobs clashes with --scheduler, whose workers set the cores; give one.")
    if out is not None:
        writing.check_destination(out, [file, history] if history else [file])
    sheet, fixings = read_sheet(file, columns.BOOK), read_history(history)
    click.echo(f"Valuation date: {today}", err=True)
    workers = None if scheduler else jobs or loky.cpu_count()
    pool = (
        running.dask_executor(scheduler)
        if scheduler
        else running.local_executor(workers or 1, len(sheet.body))
    )
    with pool as executor:
        report = price_sheet(
            sheet, today, fixings, tol=tol, greeks=greeks, executor=executor, workers=workers
        )
    if out is None:
        writing.write_delimited(report.table(typed=False), sys.stdout)
    else:
        writing.write_file(report.table(typed=out.suffix.lower() == ".xlsx"), out)
    for problem in report.problems[:_PROBLEMS_SHOWN]:
        click.echo(problem, err=True)
    click.echo(
        f"Priced {len(sheet.body) - len(report.problems)} of {len(sheet.body)} trades.", err=True
    )
    if report.problems:
        sys.exit(NOT_PRICED)
