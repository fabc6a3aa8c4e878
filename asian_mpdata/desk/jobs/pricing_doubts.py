"""The doubts that come up only once a trade's market has been fitted, or the trade is priced."""

import datetime as dt
import math
from collections.abc import Iterator
from contextlib import suppress

from asian_mpdata.contracts.terms import read_contract
from asian_mpdata.desk.quotes.quotes import BuiltMarket
from asian_mpdata.desk.schema.notes import Doubt, Note, Stop
from asian_mpdata.desk.trades.reading import Trade
from asian_mpdata.errors import InputError
from asian_mpdata.market.bumps import with_vols_shifted
from asian_mpdata.models.choice import model_for
from asian_mpdata.models.fits import FitCheck, FitFindings
from asian_mpdata.pricing.items import Holding, Result, Topic

# A miss of the fit stops a trade if it could move the value by more than this share.
_LARGEST_EFFECT = 0.01
_KINDS = {
    Topic.FIT_IN_SCENARIO: ("fit", "scenarios"),
    Topic.IMPLIED_VOL: ("solver", "implied_vol"),
    Topic.GREEKS: ("solver", "greeks"),
}


def of_pricing(
    trade: Trade, holdings: list[Holding], result: Result, today: dt.date
) -> Iterator[Doubt]:
    """Give the doubts behind a result's warnings."""
    for topic, text in result.warnings:
        if topic in _KINDS:
            kind, subject = _KINDS[topic]
            name = trade.quoted.listing.name
            yield Note(kind, f"{name} {subject}" if kind == "fit" else subject, text)
    if any(topic is Topic.FIT for topic, _ in result.warnings):
        for part in trade.quoted.parts:
            for holding in holdings:
                yield from _of_fit(trade, part, _findings(trade, part, holding), today)


def _findings(trade: Trade, part: BuiltMarket, holding: Holding) -> FitFindings:
    terms = read_contract(holding.schedule, trade.quoted.priced)
    # A leg's strikes are not the trade's, so its fit counts at the money.
    is_struck = not (trade.quoted.joint or isinstance(holding.strike, str))
    check = FitCheck(terms, model_for(terms, part.market))
    return check.findings(float(holding.strike) if is_struck else math.nan)


def _of_fit(trade: Trade, part: BuiltMarket, found: FitFindings, today: dt.date) -> Iterator[Doubt]:
    name = part.listing.name
    if found.missed and _effect(trade, found.miss) > _LARGEST_EFFECT:
        cause = f"{found.missed.partition('. The value')[0]}; look at the fit, and correct it."
        yield Stop("fit", f"{name} on {today}", cause).confirmable("the fitted vols will do")
    elif found.missed or found.left_out:
        yield Note("fit", name, f"{found.left_out} {found.missed}".strip())
    # What a built-in product's decorrelation gives up is measured in the manual.
    if found.on_exercise and part.listing.product.decorrelation:
        yield Note("fit", f"{name} exercise", found.on_exercise)


def _effect(trade: Trade, miss: float) -> float:
    """Give the share by which a rise in the vols would move the value of the trade's legs.

    It is infinite where no quick formula gives that.
    """
    from asian_mpdata.reference.closed_forms import turnbull_wakeman

    market = trade.quoted.market
    if not (trade.quoted.joint or trade.path or trade.barrier):
        options = [leg.option for leg in trade.legs if leg.kind != "swap"]
        with suppress(InputError, ZeroDivisionError):
            before, after = (
                sum(turnbull_wakeman(option, each).value for option in options)
                for each in (market, with_vols_shifted(market, miss))
            )
            return abs(after / before - 1)
    return math.inf
