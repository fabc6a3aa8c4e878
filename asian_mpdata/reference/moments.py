"""Turnbull & Wakeman 1991: a lognormal with the mean and the variance of the average."""

import math

import numpy as np

from asian_mpdata._types import Floats
from asian_mpdata.contracts import AsianOption
from asian_mpdata.errors import InputError
from asian_mpdata.futures import AnyMarket, FuturesMarket
from asian_mpdata.models.averages import forward_average, middles, valuation_of
from asian_mpdata.models.base import Model
from asian_mpdata.models.choice import check_covered, model_of
from asian_mpdata.reference.closed_forms import european_terms, exchange
from asian_mpdata.smiles import Smile, Surface
from asian_mpdata.valuation import Valuation

# Fixings this dense stand for a continuous average to about 1e-9.
_PARTS = 4096


def turnbull_wakeman(option: AsianOption, market: AnyMarket) -> Valuation:
    """The two-moment approximation, by which exchanges and most counterparties mark.

    It is for reconciling, and has no estimate of its error, which is NaN. On a smile, each fixing
    takes the vol quoted at the strike that the rest of the average must beat.

    Args:
        option: The contract.
        market: A `Market` or a `FuturesMarket`.

    Raises:
        InputError: For early exercise, a floating strike or a geometric mean.
    """
    terms = european_terms("turnbull_wakeman", option, market)
    if terms.strike is None or terms.geometric:
        what = "mean='geometric'" if terms.geometric else "strike='floating'"
        raise InputError(f"reference.turnbull_wakeman does not cover {what}; use reference.exact.")
    model, schedule = model_of(market), terms.schedule
    check_covered(terms, model)
    rest, strike = (x - schedule.past_sum for x in (forward_average(terms, model), terms.strike))
    times, weights = (
        middles(terms, model, _PARTS) if schedule.window else (schedule.times, schedule.weights)
    )
    deviation = 0.0
    if times.size and strike > 0:
        shares = weights * np.exp(model.growth(times))
        vols, clock = _vols_and_clock(market, model, times, strike / weights.sum())
        deviation = math.sqrt(math.log1p(_variance(shares / shares.sum(), vols, clock)))
    gain = (
        exchange(rest, strike, deviation) if terms.sign > 0 else exchange(strike, rest, deviation)
    )
    return valuation_of(terms, model, float(model.discount(terms.payment)) * gain, math.nan)


def _vols_and_clock(
    market: AnyMarket, model: Model, times: Floats, strike: float
) -> tuple[Floats, Floats]:
    """Two fixings' logarithms have the covariance vol × vol × the clock at the earlier one."""

    def quoted(vol: float | Smile) -> float:
        return float(np.interp(strike, vol.strikes, vol.vols)) if isinstance(vol, Smile) else vol

    if isinstance(market, FuturesMarket):
        return np.array([quoted(f.vol) for f in market.futures])[model.contracts_at(times)], times
    if not isinstance(market.vol, Surface):
        return np.ones(times.size), model.variance(times)
    expiries = [0, *(smile.expiry for smile in market.vol.smiles)]
    variances = [0, *(quoted(smile) ** 2 * smile.expiry for smile in market.vol.smiles)]
    return np.ones(times.size), np.interp(times, expiries, variances) * np.maximum(
        times / expiries[-1], 1
    )


def _variance(shares: Floats, vols: Floats, clock: Floats) -> float:
    """Of a sum of lognormals with these means. Each pair counts twice, from its earlier fixing."""
    total = 0.0
    for vol in np.unique(vols):
        own = np.where(vols == vol, shares, 0)
        later = np.cumsum(own[::-1])[::-1]
        total += float(shares @ (np.expm1(vol * vols * clock) * (2 * later - own)))
    return total
