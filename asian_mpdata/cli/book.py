"""`book`: a file of trades."""

import sys
from pathlib import Path

import click

from asian_mpdata import _checks as check
from asian_mpdata.cli import options
from asian_mpdata.cli.options import FILE, NOT_PRICED, tell
from asian_mpdata.errors import InputError


@click.command()
@click.argument("file", type=FILE)
@options.date
@options.history
@options.missing
@options.column
@options.tol
@options.greeks
@click.option("--out", type=FILE, help="A .csv, .tsv or .xlsx file.  [default: CSV on stdout]")
@click.option("--jobs", type=click.IntRange(1, 1024), help="Cores to use.  [default: all]")
@click.option("--scheduler", metavar="ADDRESS", help="Send the work to this Dask scheduler.")
def book(
    file: Path,
    date: str | None,
    history: tuple[str, ...],
    missing: str,
    column: tuple[str, ...],
    tol: float | None,
    greeks: bool,
    out: Path | None,
    jobs: int | None,
    scheduler: str | None,
) -> None:
    """Price a CSV, TSV or xlsx file of trades."""
    import loky

    from asian_mpdata.book.cluster import dask_workers
    from asian_mpdata.book.columns import BOOK
    from asian_mpdata.book.history_files import read_history, split_argument
    from asian_mpdata.book.report import Report, calendar_lines, distinct
    from asian_mpdata.book.options import Context
    from asian_mpdata.book.workers import local_workers
    from asian_mpdata.tables import writing
    from asian_mpdata.tables.sheets import read_sheet

    today, renames = options.valuation_date(date), options.renames(column)
    if tol is not None:
        check.positive("--tol", tol)
    if jobs and scheduler:
        raise InputError("--jobs clashes with --scheduler, whose workers set the cores; give one.")
    if out is not None:
        writing.check_destination(out, [file, *(split_argument(each)[1] for each in history)])
    sheet, fixings = read_sheet(file, BOOK, renames), read_history(history, renames)
    fixings.underlyings = distinct(sheet, "underlying")
    first, *rest = sheet.summary()
    tell(f"Valuation date: {today}", f"{file}: {first}", *(f"  {line}" for line in rest))
    tell(*calendar_lines(distinct(sheet, "calendar")), *fixings.summary())
    options.tell_unused(renames)
    report, count = Report(sheet, Context(today, fixings, missing), tol, greeks), len(sheet.body)
    with (
        dask_workers(scheduler)
        if scheduler
        else local_workers(jobs or loky.cpu_count(), count) as workers
    ):
        if out is None:
            writing.write_delimited(report.table(workers, typed=False), sys.stdout)
        else:
            writing.write_file(report.table(workers, typed=out.suffix.lower() == ".xlsx"), out)
    tell(*report.notes.lines("note"), *report.problems.lines("problem"))
    noted = f", {report.notes.count} with a note" if report.notes.count else ""
    tell(f"Priced {count - report.problems.count} of {count} trades{noted}.")
    if report.problems.count:
        sys.exit(NOT_PRICED)
