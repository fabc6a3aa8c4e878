"""`reconcile` and `quote`: a desk's dealings with other parties."""

from functools import partial
from typing import Any

import click

from asian_mpdata.cli import options
from asian_mpdata.cli.desk import conclude, flags_of, on_a_book, open_desk, write
from asian_mpdata.errors import InputError

_THEIRS = "Another party's marks: a table with id and value, which is that of the position to us."


@on_a_book(options.reading("--theirs", type=options.FILE, help=_THEIRS), options.out)
def reconcile(**params: Any) -> None:
    """Give a cause for each difference from another party's marks."""
    if (flags := flags_of(params)).theirs is None:
        raise InputError("--theirs is missing; give the file of the other party's marks.")
    outcome = open_desk(flags).tables.reconcile(flags.theirs)
    write(outcome, flags.out, "reconcile")
    conclude(outcome, flags)


def _column_flags() -> list[click.Parameter]:
    """A flag for each column of a book. The table of those loads only if this command is used."""
    from asian_mpdata.desk.schema.book import DEAL_COLUMNS

    flag = partial(options.Flag, heading="The deal, as in the columns of a book", metavar="CELL")
    return [flag([f"--{x.replace('_', '-')}"], help=f"The column {x}.") for x in DEAL_COLUMNS]


@on_a_book(options.out, first_flags=_column_flags)
def quote(**params: Any) -> None:
    """Price one deal on a desk's market, or solve a strike, a barrier or a target for a premium.

    Write solve in place of the one that is wanted. It then meets --premium-price, or zero.
    """
    from asian_mpdata.desk.schema.book import DEAL_COLUMNS

    jobs = open_desk(flags := flags_of(params)).tables
    outcome = jobs.quote({name: params[name] for name in DEAL_COLUMNS})
    write(outcome, flags.out, "quote")
    conclude(outcome, flags)
