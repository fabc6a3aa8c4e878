"""`fit`: a market's quotes against its model."""

import math
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from asian_mpdata.cli import options
from asian_mpdata.cli.options import NOT_PRICED, PICTURES, tell
from asian_mpdata.errors import InputError

if TYPE_CHECKING:
    from asian_mpdata.desk.schema.doubts import Doubt
    from asian_mpdata.models.fits import FittedQuote


@click.command()
@options.date
@options.market
@options.column
@options.settings
@options.plot
@options.strict
def fit(plot: Path | None, strict: bool, **files: Any) -> None:
    """Print each quoted vol beside the fitted one. Expiries are in years."""
    from asian_mpdata._files import replacing
    from asian_mpdata.desk.inputs import Inputs
    from asian_mpdata.models import fits
    from asian_mpdata.tables import writing

    inputs = Inputs(tell, **files)
    if not files["market"]:
        raise InputError("--market is missing; give a file or a folder of quotes.")
    if plot is not None:
        writing.check_destination(plot, inputs.paths, PICTURES, "--plot")
    tell(f"Valuation date: {inputs.today}")
    _, markets = inputs.shared(None)
    found, flaws, doubts = {}, [], []
    for name in markets.with_vols():
        try:
            market, faults = markets.for_fitting(name)
        except InputError as error:
            market, faults = None, [str(error)]
        flaws += [fault for fault in faults if isinstance(fault, str)]
        doubts += [fault for fault in faults if not isinstance(fault, str)]
        # A vol of zero stands in for quotes that could not be used.
        if market and (quotes := tuple(quote for quote in fits.fit(market).quotes if quote.quoted)):
            found[name] = fits.Fit(quotes)
            tell(f"{name}: {found[name].summary}.")
            doubts += [_left_out(name, quote) for quote in found[name].left_out]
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
    notes = inputs.settings.open_among(doubts)
    tell(*(f"Note: {note}" for note in notes), *dict.fromkeys(flaws))
    sys.exit(NOT_PRICED if flaws or (strict and notes) else 0)


def _left_out(name: str, quote: "FittedQuote") -> "Doubt":
    from asian_mpdata.desk.schema.doubts import Doubt

    place = f"expiry {quote.expiry:.4g} and strike {quote.strike:g}"
    cause = f"The quote of {name} at {place} is left out, as at odds with the rest of its smile."
    return Doubt("fit", f"{name} {place}", cause)
