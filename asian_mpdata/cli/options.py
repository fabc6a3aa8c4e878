"""What the commands share: flags and exit statuses."""

import datetime as dt
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from asian_mpdata.transport import ENGINES

NOT_PRICED, UNUSABLE_INPUT = 1, 2


def engine_option(default: str) -> Callable[[Any], Any]:
    explanation = "fused is the same scheme, without PyMPDATA's minute of compiling."
    return click.option("--engine", type=click.Choice(ENGINES), default=default, help=explanation)


def format_option(*styles: str) -> Callable[[Any], Any]:
    return click.option("--format", "style", type=click.Choice(styles), default=styles[0])


FILE = click.Path(dir_okay=False, path_type=Path)
date_option = click.option("--date", metavar="DATE", help="The valuation date.  [default: today]")
history_option = click.option("--history", type=FILE, help="Past fixings: date, underlying, price.")
greeks_option = click.option(
    "--greeks", is_flag=True, help="Add delta, gamma, vega, rho and theta."
)
tol_option = click.option(
    "--tol", type=float, help="In price units.  [default: 1e-5 × spot; early exercise 1e-4 × spot]"
)


def valuation_date(text: str | None) -> dt.date:
    from asian_mpdata.tables.rows import Row

    if text is None:
        return dt.date.today()
    row = Row({"date": text})
    if not 1900 <= row.date("date").year <= 2200:
        raise row.refusal("date", "is out of range; give a year from 1900 to 2200")
    return row.date("date")
