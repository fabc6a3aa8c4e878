"""The commands: arguments and printing only. Each imports what it needs, to keep `--help` quick."""

import datetime as dt
import json
import sys
import tempfile
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any

import click

from asian_mpdata import _checks as check
from asian_mpdata.errors import AccuracyError, InputError
from asian_mpdata.transport import ENGINES

_NOT_PRICED, _UNUSABLE_INPUT = 1, 2
_PROBLEMS_SHOWN = 20


class _Commands(click.Group):
    """Turns refusals into a message and an exit status."""

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except (InputError, AccuracyError) as error:
            message = str(error)
            status = _UNUSABLE_INPUT if isinstance(error, InputError) else _NOT_PRICED
        except BrokenPipeError:
            raise
        except OSError as error:
            message = f"{error}; check the path, its permissions and the free space."
            status = _UNUSABLE_INPUT
        click.echo(f"Error: {message}", err=True)
        ctx.exit(status)


@click.group(
    cls=_Commands, context_settings={"show_default": True, "help_option_names": ["-h", "--help"]}
)
@click.version_option(package_name="asian-mpdata")
def main() -> None:
    """Price Asian options with MPDATA, and reproduce Magnuszewski & Arabas 2025."""
    # A redirected stream on Windows would otherwise refuse σ, and names from a book.
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(encoding="utf-8")


def _engine(default: str) -> Callable[[Any], Any]:
    explanation = "fused is the same scheme, without PyMPDATA's minute of compiling."
    return click.option("--engine", type=click.Choice(ENGINES), default=default, help=explanation)


def _format(*styles: str) -> Callable[[Any], Any]:
    return click.option("--format", "style", type=click.Choice(styles), default=styles[0])


_FILE = click.Path(dir_okay=False, path_type=Path)
_out_folder = click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    default="paper_figures/output",
    help="The folder to write to.",
)
_date = click.option("--date", metavar="DATE", help="The valuation date.  [default: today]")
_history = click.option("--history", type=_FILE, help="Past fixings: date, underlying, price.")
_greeks = click.option("--greeks", is_flag=True, help="Add delta, gamma, vega, rho and theta.")
_tol = click.option(
    "--tol", type=float, help="In price units.  [default: 1e-5 × spot; early exercise 1e-4 × spot]"
)


def _prepare(folder: Path) -> None:
    """Fail before the solves, not after them."""
    folder.mkdir(parents=True, exist_ok=True)
    tempfile.TemporaryFile(dir=folder).close()


def _valuation_date(text: str | None) -> dt.date:
    from asian_mpdata.book.rows import Row

    if text is None:
        return dt.date.today()
    row = Row({"date": text})
    if not 1900 <= row.date("date").year <= 2200:
        raise row.refusal("date", "is out of range; give a year from 1900 to 2200")
    return row.date("date")


@main.command()
@_out_folder
@_engine("pympdata")
def paper(out: Path, engine: str) -> None:
    """Write the paper's Figs 1 and 2 and Table 1, and print the table."""
    from asian_mpdata.paper import output, results, tables

    _prepare(out)
    rows, data = results.everything(engine, progress=True)
    output.write_fig_1(data, out)
    output.write_fig_2(data, out)
    output.write_table_1(rows, out)
    click.echo(tables.render(rows, "text"), nl=False)
    click.echo(f"Wrote fig_1, fig_2 and table_1 to {out}.", err=True)


@main.command()
@_format("text", "csv", "md", "tex")
@_engine("pympdata")
def table(style: str, engine: str) -> None:
    """Print the paper's Table 1."""
    from asian_mpdata.paper import results, tables

    click.echo(tables.render(results.table_1(engine, progress=True), style), nl=False)


@main.command()
@_out_folder
@_engine("pympdata")
def convergence(out: Path, engine: str) -> None:
    """Plot each scheme's error against resolution and time, and print the fitted orders."""
    from asian_mpdata.paper import convergence as case

    _prepare(out)
    if engine == "fused":
        click.echo("Third-order terms are left out; they need --engine pympdata.", err=True)
    runs = case.study(engine=engine, progress=True)
    case.write(runs, out)
    click.echo(f"{'grid':8}{'scheme':20}order")
    for (grid, scheme), order in case.fitted_orders(runs).items():
        click.echo(f"{grid:8}{scheme:20}{order:5.2f}")
    click.echo(f"Wrote convergence.png, .pdf and .csv to {out}.", err=True)


@main.command()
@click.option("--kind", required=True, metavar="call|put")
@click.option("--strike", required=True, metavar="PRICE|floating")
@click.option("--expiry", required=True, metavar="TIME")
@click.option("--spot", required=True, metavar="PRICE")
@click.option("--rate", required=True, metavar="QUOTE", help="Continuously compounded.")
@click.option("--vol", required=True, metavar="QUOTE", help="The underlying's.")
@click.option("--dividend-yield", metavar="QUOTE")
@click.option("--forwards", metavar="TIME:PRICE,...", help="In place of a yield.")
@click.option("--mean", metavar="arithmetic|geometric")
@click.option("--payment", metavar="TIME", help="[default: expiry]")
@click.option("--fixings", metavar="continuous|daily|weekly|monthly")
@click.option("--averaging-start", metavar="TIME", help="[default: the valuation date]")
@click.option("--averaging-end", metavar="TIME", help="[default: expiry]")
@click.option("--calendar", metavar="CODE", help="An exchange or a country.  [default: weekends]")
@click.option("--average-so-far", metavar="PRICE", help="The mean of the past fixings.")
@click.option("--underlying", metavar="NAME", help="The name in the history file.")
@click.option(
    "--fixing-times", metavar="TIME,...", help="The fixings to come, in place of --fixings."
)
@click.option("--past", metavar="PRICE,...", help="The prices already fixed, with --fixing-times.")
@click.option("--weights", metavar="WEIGHT,...", help="Of the past fixings, then those to come.")
@click.option("--exercise", metavar="european|american|bermudan")
@click.option("--earliest-exercise", metavar="TIME", help="Of an American option.")
@click.option("--exercise-times", metavar="TIME,...", help="Of a Bermudan.  [default: the fixings]")
@_date
@_history
@_tol
@_greeks
@_format("text", "json")
@_engine("fused")
def price(
    date: str | None,
    history: Path | None,
    tol: float | None,
    greeks: bool,
    style: str,
    engine: str,
    **terms: str | None,
) -> None:
    """Price one trade.

    TIME is a date or a number of years. QUOTE is 0.2, 20%, or a curve such as 0.5:20%,1:25%.
    """
    from asian_mpdata.book.history import read_history
    from asian_mpdata.book.rows import Row
    from asian_mpdata.book.trades import read_trade

    today = _valuation_date(date)
    trade = read_trade(Row(terms), today, read_history(history))
    import asian_mpdata

    valuation = asian_mpdata.price(*trade, tol=tol, engine=engine)
    risks = asian_mpdata.greeks(*trade, tol=tol) if greeks else None
    if style == "json":
        result = asdict(valuation) | (asdict(risks) if risks else {})
        click.echo(json.dumps(result | {"valuation_date": today.isoformat()}, indent=2))
    else:
        click.echo("\n".join(str(part) for part in (valuation, risks) if part))
        click.echo(f"valuation date   {today}")


@main.command()
@click.argument("file", type=_FILE)
@_date
@_history
@_tol
@_greeks
@click.option("--out", type=_FILE, help="A .csv, .tsv or .xlsx file.  [default: CSV on stdout]")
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

    from asian_mpdata.book import columns, running, writing
    from asian_mpdata.book.history import read_history
    from asian_mpdata.book.report import price_sheet
    from asian_mpdata.book.sheets import read_sheet

    today = _valuation_date(date)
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
        sys.exit(_NOT_PRICED)
