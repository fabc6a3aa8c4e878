"""Prices by formula: exact ones for a lognormal quantity, and an approximation by moments."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from asian_mpdata._types import Floats
from asian_mpdata.contracts.options import AsianOption, Discrete
from asian_mpdata.contracts.terms import Terms, read_terms
from asian_mpdata.errors import InputError
from asian_mpdata.market.futures import AnyMarket, FuturesMarket
from asian_mpdata.market.smiles import Smile, Surface
from asian_mpdata.market.spot import NormalVol
from asian_mpdata.models.averages import (
    forward_average,
    log_average_variance,
    lognormal_geometric_mean,
    middles,
    valuation_of,
)
from asian_mpdata.models.base import Model
from asian_mpdata.models.choice import check_covered, model_of
from asian_mpdata.models.fits import trusted_model
from asian_mpdata.models.lognormal import Lognormal
from asian_mpdata.valuation import Valuation

# ── Options on one lognormal quantity: Black & Scholes 1973, and Kemna & Vorst 1990.


def european_terms(method: str, option: AsianOption, market: AnyMarket) -> Terms:
    terms = read_terms(option, market)
    if terms.early:
        raise InputError(
            f"reference.{method} does not cover exercise={type(option.exercise).__name__}; "
            "use price or reference.monte_carlo."
        )
    return terms


def black_scholes(option: AsianOption, market: AnyMarket) -> Valuation:
    """The plain European option with the same kind, strike and dates. Averaging is ignored.

    Args:
        option: The contract.
        market: A `Market` or a `FuturesMarket`.

    Raises:
        InputError: For early exercise, a floating strike, or a price that is not lognormal.
    """
    if european_terms("black_scholes", option, market).strike is None:
        raise InputError(
            "reference.black_scholes does not cover strike='floating'; use reference.exact."
        )
    plain = replace(option, averaging=Discrete([option.expiry]))
    _lognormal("black_scholes", read_terms(plain, market), market)
    return geometric(plain, market)


def _lognormal(method: str, terms: Terms, market: AnyMarket) -> Model:
    if not isinstance(model_of(market), Lognormal):
        raise InputError(
            f"reference.{method} does not cover a smile, or futures with different vols, nor "
            "normal vols, damping or decorrelation; use reference.exact or reference.monte_carlo."
        )
    return trusted_model(terms, market)


def geometric(option: AsianOption, market: AnyMarket) -> Valuation:
    """The same contract on the geometric mean, whatever `option.mean` is.

    That mean is lognormal, and so is its ratio to the final price.

    Args:
        option: The contract.
        market: A `Market` or a `FuturesMarket`.

    Raises:
        InputError: For early exercise, or a price that is not lognormal.
    """
    european_terms("geometric", option, market)
    terms = read_terms(replace(option, mean="geometric"), market)
    model = _lognormal("geometric", terms, market)
    return valuation_of(terms, model, geometric_value(terms, model), 0.0)


def geometric_value(terms: Terms, model: Model) -> float:
    """Value the geometric option on a lognormal price with the model's forwards and variance."""
    average = lognormal_geometric_mean(terms, model)
    if terms.strike is None:
        forward, strike = model.spot * math.exp(model.growth(terms.expiry)), average
    else:
        forward, strike = average, terms.strike
    deviation = math.sqrt(log_average_variance(terms, model, float(terms.strike is None)))
    return float(model.discount(terms.payment)) * black(terms, forward, strike, deviation)


def black(terms: Terms, forward: float, strike: float, deviation: float) -> float:
    """The mean of the claim's payoff on a lognormal quantity, part by part."""

    def mean(part: Terms) -> float:
        level = part.strike or 0.0
        if not (amount := part.claim.total_jump):
            received, paid = (forward, level) if part.sign > 0 else (level, forward)
            return exchange(received, paid, deviation)
        if deviation == 0 or level <= 0:
            return float(part.payoff(0, forward))
        lower = math.log(forward / level) / deviation - deviation / 2
        return amount * float(ndtr(part.sign * lower))

    return sum(weight * mean(part) for weight, part in replace(terms, strike=strike).parts())


def bachelier(terms: Terms, forward: float, strike: float, deviation: float) -> float:
    """The mean of the claim's payoff on a normal quantity with this standard deviation."""
    gain = terms.sign * (forward - strike)
    if deviation == 0:
        return float(replace(terms, strike=strike).payoff(0, forward))

    def plain(score: float) -> float:
        density = math.exp(-(score**2) / 2) / math.sqrt(2 * math.pi)
        return deviation * float(score * ndtr(score) + density)

    ramps = (slope * plain((gain - start) / deviation) for start, slope in terms.claim.ramps)
    steps = (size * float(ndtr((gain - start) / deviation)) for start, size in terms.claim.steps)
    return sum(ramps) + sum(steps)


def exchange(received: float, paid: float, deviation: float) -> float:
    """Black's formula: the mean of max(X − Y, 0), where ln(X / Y) has this standard deviation."""
    if deviation == 0 or min(received, paid) <= 0:
        return max(received - paid, 0.0)
    upper = math.log(received / paid) / deviation + deviation / 2
    return max(float(received * ndtr(upper) - paid * ndtr(upper - deviation)), 0.0)


# ── Turnbull & Wakeman 1991: a lognormal with the mean and the variance of the average.

# Fixings this dense stand for a continuous average to about 1e-9.
_PARTS = 4096


def turnbull_wakeman(option: AsianOption, market: AnyMarket) -> Valuation:
    """The two-moment approximation, by which exchanges and most counterparties mark.

    It is for reconciling, and has no estimate of its error, which is NaN. On a smile, each fixing
    takes the vol quoted at the strike that the rest of the average must beat. With normal vols the
    average is taken as normal.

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
    variance, is_normal = 0.0, market.has_normal_vols
    if times.size and (strike > 0 or is_normal):
        shares = weights if is_normal else weights * model.forwards(times) / rest
        loads, clock = _loads_and_clock(market, model, times, strike / weights.sum())
        variance = _variance(shares, loads, clock, np.asarray if is_normal else np.expm1)
    if is_normal:
        gain = bachelier(terms, rest, strike, math.sqrt(variance))
    else:
        gain = black(terms, rest, strike, math.sqrt(math.log1p(variance)))
    return valuation_of(terms, model, float(model.discount(terms.payment)) * gain, math.nan)


def _loads_and_clock(
    market: AnyMarket, model: Model, times: Floats, strike: float
) -> tuple[Floats, Floats]:
    """Two fixings have the covariance load × load × the clock at the earlier one."""

    def quoted(vol: float | Smile | NormalVol) -> float:
        if isinstance(vol, Smile):
            return float(np.interp(strike, vol.strikes, vol.vols))
        return vol.vol if isinstance(vol, NormalVol) else vol

    if isinstance(market, FuturesMarket):
        at, futures, twice = model.contracts_at(times), market.futures, 2 * (market.damping or 0)
        vols = np.array([quoted(f.vol) for f in futures])[at]
        ends = np.array([f.vol_expiry for f in futures])
        ends, clock = np.maximum(ends[at], 1e-9), times
        if twice:
            # From the first fixing, so that the exponentials stay in range.
            clock = -np.exp(twice * (times - times[0])) * np.expm1(-twice * times)
            vols *= np.sqrt(-ends / np.expm1(-twice * ends)) * np.exp(twice * (times[0] - ends) / 2)
        expiries = np.array([f.expiry for f in futures])[at]
        # A gap's correlation is a product along the strip; beyond this, none is left to count.
        gaps = np.minimum(market.decorrelation * np.diff(expiries, prepend=expiries[0]), 12)
        faded = np.minimum(gaps.cumsum(), 300)
        return vols * np.exp(-faded), clock * np.exp(2 * faded)
    if isinstance(market.vol, NormalVol):
        return np.full(times.size, market.vol.vol), times
    if not isinstance(market.vol, Surface):
        return np.ones(times.size), model.variance(times)
    dates = [0, *(smile.expiry for smile in market.vol.smiles)]
    variances = [0, *(quoted(smile) ** 2 * smile.expiry for smile in market.vol.smiles)]
    carried_on = np.maximum(times / dates[-1], 1)
    return np.ones(times.size), np.interp(times, dates, variances) * carried_on


def _variance(
    shares: Floats, loads: Floats, clock: Floats, of_prices: Callable[[Floats], Floats]
) -> float:
    """Give the variance of a sum with these weights.

    Each pair counts twice, from its earlier fixing.
    """
    total = 0.0
    for load in np.unique(loads):
        own = np.where(loads == load, shares, 0)
        later = np.cumsum(own[::-1])[::-1]
        total += float(shares @ (of_prices(load * loads * clock) * (2 * later - own)))
    return total
