"""What the commands share: flags, exit statuses and the way to speak to the user."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from asian_mpdata.transport import ENGINES

NOT_PRICED, UNUSABLE_INPUT = 1, 2
PICTURES = (".png", ".pdf", ".svg")
FILE = click.Path(dir_okay=False, path_type=Path)


def engine(default: str) -> Callable[[Any], Any]:
    explanation = "fused is the same scheme, without PyMPDATA's minute of compiling."
    return click.option("--engine", type=click.Choice(ENGINES), default=default, help=explanation)


def style(*styles: str) -> Callable[[Any], Any]:
    return click.option("--format", "style", type=click.Choice(styles), default=styles[0])


date = click.option("--date", metavar="DATE", help="The valuation date.  [default: today]")
history = click.option(
    "--history",
    multiple=True,
    metavar="[NAME=]FILE",
    help="Past fixings: one series, which NAME names, or several. Repeatable.",
)
missing = click.option(
    "--missing",
    type=click.Choice(["refuse", "skip", "previous"]),
    default="refuse",
    help="For a past fixing with no price: stop the trade, drop it, or repeat the last price.",
)
column = click.option(
    "--column",
    multiple=True,
    metavar="THEIRS=OURS",
    help="Read a header of any input file as one of our columns; THEIRS= ignores it. Repeatable.",
)
greeks = click.option("--greeks", is_flag=True, help="Add delta, gamma, vega, rho and theta.")
tol = click.option(
    "--tol", type=float, help="In price units.  [default: 1e-5 × spot; early exercise 1e-4 × spot]"
)


market = click.option(
    "--market",
    multiple=True,
    metavar="[NAME=]PATH",
    help="A file or a folder of spots, forwards, futures, vols and rates. NAME is the underlying "
    "of a table that names none. Repeatable.",
)
settings = click.option("--settings", type=FILE, help="A desk's standing choices, in TOML.")
sticky = click.option(
    "--sticky",
    type=click.Choice(["delta", "strike"]),
    default="delta",
    help="Whether a smile moves with its price, or each vol stays at its strike.",
)
strict = click.option("--strict", is_flag=True, help="A note makes the exit status 1.")
out = click.option("--out", type=FILE, help="A .csv, .tsv or .xlsx file.  [default: CSV on stdout]")
plot = click.option("--plot", type=FILE, help="Draw it in this .png, .pdf or .svg file.")


def files(command: Any) -> Any:
    """The flags that `Inputs` takes."""
    return date(market(history(missing(column(settings(command))))))


def workers(command: Any) -> Any:
    jobs = click.option(
        "--jobs", type=click.IntRange(1, 1024), help="Cores to use.  [default: all]"
    )
    scheduler = click.option(
        "--scheduler", metavar="ADDRESS", help="Send the work to this Dask scheduler."
    )
    return jobs(scheduler(command))


def tell(*lines: str) -> None:
    for line in lines:
        click.echo(line, err=True)
