"""`fit`: a market's quotes against its model."""

import math
import sys
from pathlib import Path
from typing import Any

import click

from asian_mpdata.cli import options
from asian_mpdata.cli.options import NOT_PRICED, tell
from asian_mpdata.errors import InputError


@click.command()
@options.date
@options.market
@options.column
@options.plot
def fit(plot: Path | None, **files: Any) -> None:
    """Print each quoted vol beside the fitted one. Expiries are in years."""
    from asian_mpdata._files import replacing
    from asian_mpdata.cli.inputs import PICTURES, Inputs
    from asian_mpdata.models import fits
    from asian_mpdata.tables import writing

    inputs = Inputs(**files)
    if not files["market"]:
        raise InputError("--market is missing; give a file or a folder of quotes.")
    if plot is not None:
        writing.check_destination(plot, inputs.paths, PICTURES, "--plot")
    tell(f"Valuation date: {inputs.today}")
    _, desk = inputs.shared(None)
    found, flaws = {}, []
    for name in desk.names_with_vols():
        try:
            market, faults = desk.for_fitting(name)
        except InputError as error:
            market, faults = None, [str(error)]
        flaws += faults
        # A vol of zero stands in for quotes that could not be used.
        if market and (quotes := tuple(quote for quote in fits.fit(market).quotes if quote.quoted)):
            found[name] = fits.Fit(quotes)
            tell(f"{name}: {found[name].summary}.")
    if not found and not flaws:
        raise InputError("The market has no vols to fit; add a table of them.")
    rows = [
        [
            name,
            quote.expiry,
            quote.strike,
            quote.quoted,
            None if math.isnan(quote.fitted) else quote.fitted,
        ]
        for name, each in found.items()
        for quote in each.quotes
    ]
    writing.write_delimited(
        [["underlying", "expiry", "strike", "quoted", "fitted"], *rows], sys.stdout
    )
    if plot is not None and found:
        with replacing(plot) as draft:
            fits.plot_together(found).savefig(draft, dpi=130)
    tell(*dict.fromkeys(flaws))
    sys.exit(NOT_PRICED if flaws else 0)
