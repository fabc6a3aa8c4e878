"""The commands that show a market's fit and a product's terms."""

import datetime as dt
import sys
from pathlib import Path
from typing import Any

import click

from asian_mpdata.cli import options
from asian_mpdata.cli.desk import draw, flags_of
from asian_mpdata.cli.options import NOT_PRICED, PICTURES, tell
from asian_mpdata.errors import InputError

# ── `fit`: a market's quotes against its model.


@options.command()
@options.date
@options.market
@options.column
@options.settings
@options.dynamics
@options.plot
@options.strict
def fit(**params: Any) -> None:
    """Print each quoted vol beside the model's fitted vol.

    Expiries are printed in years.
    """
    from asian_mpdata.desk.destinations import check_destination
    from asian_mpdata.desk.inputs import Inputs
    from asian_mpdata.desk.jobs.run import fits_of
    from asian_mpdata.models import fits
    from asian_mpdata.tables import writing

    plot, strict = (flags := flags_of(params)).plot, flags.strict
    inputs = Inputs(
        tell, flags.date, flags.column, flags.market, flags.settings, dynamics=flags.dynamics
    )
    if not flags.market:
        raise InputError("--market is missing; give a file or a folder of quotes.")
    if plot is not None:
        check_destination(plot, [flags], PICTURES, "--plot")
    tell(f"Valuation date: {inputs.today}")
    _, markets = inputs.shared(None)
    found = fits_of(markets, markets.with_vols())
    tell(*(f"{name}: {each.summary}." for name, each in found.by_name.items()))
    if not found.by_name and not found.flaws:
        raise InputError("The market has no vols to fit; add a table of them.")
    writing.write_delimited(found.table(), sys.stdout)
    if plot is not None and found.by_name:
        draw(fits.plot_together(found.by_name), plot)
    notes = inputs.settings.open_among(found.doubts)
    tell(*(f"Note: {note}" for note in notes), *dict.fromkeys(found.flaws))
    sys.exit(NOT_PRICED if found.flaws or (strict and notes) else 0)


# ── `product`: a product's terms and dates.


@options.command()
@click.argument("name")
@options.output(
    "--period",
    metavar="Mar27|Q3-27|Cal27",
    help="The months whose contracts are listed.  [default: the next twelve]",
)
@options.settings
def product(name: str, period: str | None, settings: Path | None) -> None:
    """Print the terms of a product, such as WTI, and the dates of its contracts."""
    from asian_mpdata.conventions.periods import parse_period
    from asian_mpdata.conventions.products import built_in_products
    from asian_mpdata.desk.jobs import products
    from asian_mpdata.desk.schema.settings import Settings
    from asian_mpdata.tables.writing import write_delimited

    if (found := Settings.load(settings).products.find(name)) is None:
        codes = ", ".join(each.code for each in built_in_products())
        raise InputError(
            f"{name!r} is no known product; use one of {codes}, or add it under [products] in "
            "a --settings file."
        )
    today = dt.date.today()
    span = parse_period(period) if period else (today, today + dt.timedelta(365))
    if span is None:
        raise InputError(f"--period {period!r} is no period; write one such as Mar27 or Cal27.")
    contracts = products.contracts(found, name, span)
    options.tell(*products.terms(found, name))
    write_delimited(contracts, sys.stdout)
