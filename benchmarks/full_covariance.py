"""Options on a sum of correlated prices, from their whole covariance and none of our models.

Lognormal prices are integrated exactly along the direction in which their sum varies most, and by
scrambled Sobol points across it. A sum of normal prices is normal.
"""

import numpy as np
from scipy.special import ndtr, ndtri
from scipy.stats import qmc

from asian_mpdata import FuturesMarket, NormalVol

_SCORES = np.linspace(-9, 9, 13)


def forwards_and_covariance(market, times):
    """Of the prices at these times, or their logarithms. Rates and vols must be flat."""
    times = np.asarray(times)
    earlier = np.minimum.outer(times, times)
    if not isinstance(market, FuturesMarket):
        vol = market.vol.vol if isinstance(market.vol, NormalVol) else market.vol
        return market.spot * np.exp((market.rate - market.dividend_yield) * times), vol**2 * earlier
    side = "right" if market.roll_on_expiry else "left"
    used = [
        market.futures[at]
        for at in np.searchsorted([f.expiry for f in market.futures], times, side)
    ]
    ends, twice = np.array([f.expiry for f in used]), 2 * market.damping
    vols = np.array([f.vol.vol if isinstance(f.vol, NormalVol) else f.vol for f in used])
    if twice:
        vols, earlier = vols * np.sqrt(ends / np.expm1(twice * ends)), np.expm1(twice * earlier)
    links = np.exp(-market.decorrelation * np.abs(np.subtract.outer(ends, ends)))
    return np.array([f.price for f in used]), np.outer(vols, vols) * links * earlier


def weights_and_rest(option):
    """Of the fixings to come, and the strike that their weighted sum must beat."""
    past, times = option.averaging.past, option.averaging.times
    weights = np.array(option.averaging.weights or np.ones(len(past) + len(times)), dtype=float)
    weights /= weights.sum()
    return weights[len(past) :], option.strike - weights[: len(past)] @ past


def lognormal_call(amounts, covariance, strike, points=2**14):
    """The mean of max(Σ amounts × lognormals of mean one − strike, 0), and its standard error."""
    spread = np.sqrt(amounts @ covariance @ amounts)
    if spread < 1e-14 * np.abs(amounts).sum():
        return max(amounts.sum() - strike, 0), 0.0
    along = covariance @ amounts / spread
    variances, axes = np.linalg.eigh(covariance - np.outer(along, along))
    across = (axes * np.sqrt(variances.clip(0)))[:, ::-1][:, : max((variances > 1e-15).sum(), 1)]
    # What the parts would be worth above the unmoved root takes out most of the noise.
    _, roots, _, starts_above = _roots(amounts[None], along, strike)
    root = roots[np.abs(roots).argmin()] if roots.size else (-40 if starts_above[0] else 40)
    means = []
    for seed in range(4):
        scores = ndtri(qmc.Sobol(across.shape[1], seed=seed).random(points // 8) + 2.0**-31)
        moves = np.vstack([scores, -scores]) @ across.T
        parts = amounts * np.exp(moves - (across**2).sum(axis=1) / 2)
        control = _above(parts, along, root, 0) - _above(amounts[None], along, root, 0)
        means.append(np.mean(_along(parts, along, strike) - control))
    return np.mean(means), np.std(means, ddof=1) / 2


def _above(parts, along, score, strike):
    score = np.broadcast_to(score, len(parts))
    return (parts * ndtr(along - score[:, None])).sum(axis=1) - strike * ndtr(-score)


def _roots(parts, along, strike):
    """Each row in which the sum crosses the strike, where, and whether it rises there."""
    gains = parts @ np.exp(np.outer(along, _SCORES) - along[:, None] ** 2 / 2) > strike
    rows, at = np.nonzero(gains[:, 1:] != gains[:, :-1])
    low, high, rises = _SCORES[at], _SCORES[at + 1], gains[rows, at + 1]
    scores = (low + high) / 2
    for _ in range(8):
        terms = parts[rows] * np.exp(np.outer(scores, along) - along**2 / 2)
        excess = terms.sum(axis=1) - strike
        is_past = (excess > 0) == rises
        low, high = np.where(is_past, low, scores), np.where(is_past, scores, high)
        step = scores - excess / (terms @ along)
        scores = np.where((low <= step) & (step <= high), step, (low + high) / 2)
    return rows, scores, rises, gains[:, 0]


def _along(parts, along, strike):
    rows, scores, rises, starts_above = _roots(parts, along, strike)
    tails = np.where(rises, 1, -1) * _above(parts[rows], along, scores, strike)
    return starts_above * (parts.sum(axis=1) - strike) + np.bincount(rows, tails, len(parts))


def normal_call(mean, variance, strike):
    score = (mean - strike) / np.sqrt(variance)
    return np.sqrt(variance) * (score * ndtr(score) + np.exp(-(score**2) / 2) / np.sqrt(2 * np.pi))


def discounted(option, rate, call, gain):
    payment = option.expiry if option.payment is None else option.payment
    return np.exp(-rate * payment) * (call - gain * (option.kind == "put"))


def settled_call(amounts, covariance, strike, noise):
    """With more points until the standard error is under `noise`."""
    for power in range(16, 21, 2):
        call, error = lognormal_call(amounts, covariance, strike, 2**power)
        if error < noise:
            break
    return call


def full_covariance(option, market):
    """A European option with a fixed strike on an arithmetic mean of discrete fixings."""
    forwards, covariance = forwards_and_covariance(market, option.averaging.times)
    weights, strike = weights_and_rest(option)
    vol = market.futures[0].vol if isinstance(market, FuturesMarket) else market.vol
    if isinstance(vol, NormalVol):
        call = normal_call(weights @ forwards, weights @ covariance @ weights, strike)
    else:
        call = settled_call(weights * forwards, covariance, strike, 2e-7 * market.spot)
    return discounted(option, market.rate, call, weights @ forwards - strike)
