"""`price`, `greeks` and `ladder`: the way in for one contract on any market."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np
from PyMPDATA import Options

from asian_mpdata import _checks as check
from asian_mpdata._types import Floats
from asian_mpdata.contracts.options import AsianOption
from asian_mpdata.contracts.terms import Contract, Terms, read_contract
from asian_mpdata.errors import AccuracyError, BoundaryWarning, FitWarning
from asian_mpdata.market.combinations import Priceable
from asian_mpdata.pricing.choice import pricer_for
from asian_mpdata.pricing.core.pricer import Pricer, Strikes
from asian_mpdata.pricing.core.problem import DEFAULT_OPTIONS, DEFAULT_SCHEME, Scheme
from asian_mpdata.transport.engines import check_scheme
from asian_mpdata.valuation import Greeks, Valuation


def price(
    option: Contract,
    market: Priceable,
    *,
    tol: float | None = None,
    engine: str = "fused",
    options: Options | None = None,
) -> Valuation:
    """The option's value today, with an error estimate of at most `tol`.

    With smiles, the error is measured against the fitted model, and leaves out the fit's miss.

    Args:
        option: An `AsianOption`, or any `PathContract`.
        market: A `Market`, a `FuturesMarket`, a `Spread` or a `Converted`.
        tol: In price units. The default is 1e-5 × spot, or 1e-4 × spot with early exercise or
            two factors. A normal vol or a digital's amount takes the spot's place, if it is larger.
            With a barrier or a `PathContract`, it is 1e-4 × spot for each date that can pay.
        engine: "fused" or "pympdata".
        options: PyMPDATA's `Options`, for another variant of MPDATA.

    Raises:
        InputError: If an argument cannot be used, or the fit misses its quotes badly.
        AccuracyError: If `tol` is out of reach within the work limit.

    Warns:
        FitWarning: If the model misses a quote that the trade depends on.
    """
    terms = read_contract(option, market)
    scheme = Scheme(engine, DEFAULT_OPTIONS if options is None else options)
    check_scheme(scheme.engine, scheme.options)
    return _checked_pricer(terms, market).values(Strikes.of(terms), tol, scheme)[0].valuation


def greeks(option: Contract, market: Priceable, *, tol: float | None = None) -> Greeks:
    """Delta, gamma, vega, rho and theta, each with an estimate of its error.

    Vega and rho shift a curve in parallel. Rho holds the yield, or `forwards` if given.
    With smiles or futures, delta and gamma move all prices and strikes in proportion, vega moves
    every quote alike, and theta holds the prices and the fitted model. With normal vols, prices
    and strikes move by equal amounts, and vega is per unit of normal vol.

    With two markets, delta and gamma are in the first's prices, and vega moves the vols of both.
    With `Heston`, vega moves √v0 and √theta alike.

    Args:
        option: The contract.
        market: As in `price`.
        tol: Of the price, as in `price`. A smaller one gives finer Greeks too.

    Raises:
        InputError: As for `price`.
        AccuracyError: As for `price`.

    Warns:
        FitWarning: If the model misses a quote that the trade depends on.
        BoundaryWarning: If the spot is too near an exercise boundary to resolve gamma or theta,
            or a fixing today is on a barrier or another such level.
    """
    terms = read_contract(option, market)
    (priced,) = _checked_pricer(terms, market).greeks(Strikes.of(terms), tol)
    if priced.warning:
        warnings.warn(priced.warning, BoundaryWarning, stacklevel=2)
    return cast(Greeks, priced.greeks)


def ladder(
    option: AsianOption,
    market: Priceable,
    strikes: Sequence[float],
    *,
    tol: float | None = None,
    engine: str = "fused",
) -> list[Valuation]:
    """The option's value at each strike, in their order and each within `tol`.

    European strikes share a solve, so hundreds cost a few prices. With early exercise, each
    strike is solved apart.

    Args:
        option: The contract. Its own strike is not used.
        market: As in `price`.
        strikes: In price units.
        tol: As in `price`.
        engine: "fused" or "pympdata".

    Raises:
        InputError: As for `price`, or if a strike cannot be used.
        AccuracyError: If `tol` is out of reach at any strike.
    """
    check.instance("option", option, AsianOption)
    levels = np.array(check.sequence("strikes", strikes))
    terms = read_contract(replace(option, strike=float(levels.min(initial=0))), market)
    check_scheme(engine, DEFAULT_OPTIONS)
    tol = None if tol is None else check.positive("tol", tol)
    scheme = replace(DEFAULT_SCHEME, engine=engine)
    return ladder_on(_checked_pricer(terms, market, levels), levels, tol, scheme)


def ladder_on(
    pricer: Pricer, levels: Floats, tol: float | None, scheme: Scheme = DEFAULT_SCHEME
) -> list[Valuation]:
    """Value the pricer's option at each strike, and raise the first refusal."""
    strikes, found = Strikes(levels, np.full(levels.size, pricer.terms.sign)), {}
    for at, each in pricer.each(
        partial(pricer.values, scheme=scheme), strikes, [tol] * levels.size
    ):
        if isinstance(each, AccuracyError):
            raise AccuracyError(f"At the strike {levels[at]:g}, {each}", each.valuation)
        found[at] = each.valuation
    return [found[at] for at in range(levels.size)]


def _checked_pricer(terms: Terms, market: Priceable, levels: Floats | None = None) -> Pricer:
    """The market's pricer, with a `FitWarning` for the caller's caller if its fit is in doubt."""
    pricer, own = pricer_for(terms, market), math.nan if terms.strike is None else terms.strike
    if warning := pricer.fit_warning(own if levels is None else levels):
        warnings.warn(warning, FitWarning, stacklevel=3)
    return pricer
