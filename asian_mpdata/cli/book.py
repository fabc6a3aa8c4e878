"""`book` and `risk`: a file of trades."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from asian_mpdata import _checks as check
from asian_mpdata.cli import options
from asian_mpdata.cli.options import FILE, NOT_PRICED, tell
from asian_mpdata.errors import InputError

if TYPE_CHECKING:
    from asian_mpdata.desk.valuing.book import Book
    from asian_mpdata.desk.valuing.solving import Wanted


@click.command()
@click.argument("file", type=FILE)
@options.files
@options.tol
@options.greeks
@click.option("--implied-vol", is_flag=True, help="Add the vol that each premium implies.")
@click.option("--explain", metavar="ID", help="Show one trade's terms and fixings instead.")
@options.out
@options.workers
def book(
    file: Path,
    tol: float | None,
    greeks: bool,
    implied_vol: bool,
    explain: str | None,
    out: Path | None,
    jobs: int | None,
    scheduler: str | None,
    **files: Any,
) -> None:
    """Price a CSV, TSV or xlsx file of trades."""
    from asian_mpdata.cli.inputs import Inputs, check_workers, workers
    from asian_mpdata.desk.reports.marks import Report
    from asian_mpdata.desk.valuing.solving import Wanted
    from asian_mpdata.tables import writing

    inputs, wanted = Inputs(**files), Wanted(_checked(tol), greeks)
    check_workers(jobs, scheduler)
    if out is not None and explain is not None:
        raise InputError(
            "--explain clashes with --out, as it prints in place of the output; give one."
        )
    if out is not None:
        writing.check_destination(out, [file, *inputs.paths])
    trades = inputs.book(file, premiums=implied_vol)
    if explain is not None:
        _explain(trades, explain, wanted)
        return
    report = Report(trades, greeks, implied_vol)
    with workers(jobs, scheduler, len(trades.sheet.body)) as pool:
        typed = out is not None and out.suffix.lower() == ".xlsx"
        table = report.table(trades.marks(wanted, pool), typed)
        if out is None:
            writing.write_delimited(table, sys.stdout)
        else:
            writing.write_file(table, out, more_sheets={"totals": report.totals()})
    _conclude(trades, report.total_lines())


@click.command()
@click.argument("file", type=FILE)
@options.files
@options.tol
@options.out
@options.plot
@options.workers
def risk(
    file: Path,
    tol: float | None,
    out: Path | None,
    plot: Path | None,
    jobs: int | None,
    scheduler: str | None,
    **files: Any,
) -> None:
    """Give a book's delta by future, and its vega by expiry."""
    from asian_mpdata._files import replacing
    from asian_mpdata.cli.inputs import PICTURES, Inputs, check_workers, workers
    from asian_mpdata.desk.reports import risk as buckets
    from asian_mpdata.desk.valuing.solving import Wanted
    from asian_mpdata.tables import writing

    inputs, wanted = Inputs(**files), Wanted(_checked(tol), buckets=True)
    check_workers(jobs, scheduler)
    if out is not None:
        writing.check_destination(out, [file, *inputs.paths])
    if plot is not None:
        writing.check_destination(plot, [file, *inputs.paths], PICTURES, "--plot")
    trades = inputs.book(file)
    with workers(jobs, scheduler, len(trades.sheet.body)) as pool:
        rows, left_out = buckets.risks(trades, trades.marks(wanted, pool))
    if out is None:
        writing.write_delimited([buckets.Risk._fields, *rows], sys.stdout)
    else:
        writing.write_file([buckets.Risk._fields, *rows], out, "risk")
    if plot is not None:
        with replacing(plot) as draft:
            buckets.plot(rows).savefig(draft, dpi=130)
    missing = f"The risk leaves out {left_out} of the trades, for a problem or an unknown size."
    _conclude(trades, [missing] * bool(left_out))
    sys.exit(NOT_PRICED if left_out else 0)


def _checked(tol: float | None) -> float | None:
    return None if tol is None else check.positive("--tol", tol)


def _conclude(trades: "Book", lines: list[str]) -> None:
    count, notes, problems = len(trades.sheet.body), trades.notes, trades.problems
    tell(*notes.lines("note"), *problems.lines("problem"), *lines)
    noted = f", {notes.count} with a note" if notes.count else ""
    tell(f"Priced {count - problems.count} of {count} trades{noted}.")
    if problems.count:
        sys.exit(NOT_PRICED)


def _explain(trades: "Book", name: str, wanted: "Wanted") -> None:
    from asian_mpdata.desk.reports.explanation import explain
    from asian_mpdata.desk.valuing.book import cell_text
    from asian_mpdata.desk.valuing.solving import mark, task_of

    sheet = trades.sheet
    ids = {n: cell_text(sheet, n, "id") if "id" in sheet.places else str(n) for n in sheet.body}
    if not (found := [n for n, each in ids.items() if each.casefold() == name.strip().casefold()]):
        what = "ids" if "id" in sheet.places else "row numbers, as it has no id column,"
        raise InputError(
            f"--explain {name}: no such trade; the book's {what} start "
            f"{', '.join(list(ids.values())[:10])}."
        )
    for number in found:
        try:
            trade, units = trades.read(number)
            marked = mark(task_of(trade, wanted), wanted)
        except InputError as error:
            tell(str(error))
            sys.exit(NOT_PRICED)
        underlying = cell_text(sheet, number, "underlying")
        click.echo(f"Row {number}: {ids[number]}" + f", on {underlying}" * bool(underlying))
        click.echo(explain(trade, marked, trades.context.today, units))
