"""What the commands share: flags, exit statuses and the way to speak to the user."""

import datetime as dt
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from asian_mpdata.transport import ENGINES

if TYPE_CHECKING:
    from asian_mpdata.tables.headers import Renames

NOT_PRICED, UNUSABLE_INPUT = 1, 2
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


def tell(*lines: str) -> None:
    for line in lines:
        click.echo(line, err=True)


def valuation_date(text: str | None) -> dt.date:
    from asian_mpdata.tables.rows import Row

    if text is None:
        return dt.date.today()
    row = Row({"date": text})
    if not 1900 <= row.date("date").year <= 2200:
        raise row.refusal("date", "is out of range; give a year from 1900 to 2200")
    return row.date("date")


def renames(flags: Sequence[str]) -> "Renames":
    from asian_mpdata.book import history_columns
    from asian_mpdata.book.columns import BOOK
    from asian_mpdata.tables.headers import Renames

    return Renames.parse(flags, {*BOOK.columns, *history_columns.NAMES})


def tell_unused(renames: "Renames") -> None:
    tell(
        *(
            f"--column {flag} changes nothing: no file has that header for that column."
            for flag in renames.unused
        )
    )
