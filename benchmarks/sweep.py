"""Is `price` within `tol`, and is `error` honest? Seeded random trades against a better answer.

European trades are checked against `reference.exact`, or with normal vols, damping or decorrelation
against their full covariance. Early exercise is checked against a dynamic
programme, or against QuantLib if it has no fixing to come; so are floating strikes on smiles.
Trades on two factors name their own truths, in `random_factors`. Path-dependent contracts are
checked against quasi-Monte Carlo, and against a much finer solve, which can see a smaller miss.
The exit status is 1 if a sweep falls short. A number among the arguments is the seed.
"""

import sys
import time
import warnings
from dataclasses import replace
from functools import partial

import loky
import numpy as np
from dynamic_programme import dynamic_programme
from full_covariance import full_covariance
from late_paths import forward_start_trade, known_value, late_barrier_trade
from plain_american import boundary_trade, quantlib_value
from random_factors import FACTOR_SWEEPS
from random_markets import (
    bounded_trade,
    dynamic_trade,
    early_smile_trade,
    late_trade,
    normal_trade,
    smile_trade,
)
from random_paths import path_trade, quasi_monte_carlo
from random_trades import early_trade, even_trade, plain_trade, traded_trade, trades

from asian_mpdata import AccuracyError, Curve, FitWarning, InputError, ladder, price, reference
from asian_mpdata.contracts.terms import read_contract, read_terms
from asian_mpdata.models.choice import model_for, model_of
from asian_mpdata.models.two_factor.choice import factors_of
from asian_mpdata.pricing.grid2d.problem import random_part
from asian_mpdata.pricing.paths.problem import PathProblem

# Name: how trades are drawn, how many, the largest σ√T, and tol as a share of spot.
SWEEPS = {
    "continuous": (plain_trade, 1000, 1.5, 1e-5),
    "continuous-tight": (plain_trade, 1000, 0.7, 1e-6),
    "traded": (traded_trade, 3000, 1.5, 1e-5),
    "traded-tight": (traded_trade, 1000, 0.7, 1e-6),
    "traded-tighter": (traded_trade, 1000, 0.7, 1e-7),
    "even-tightest": (even_trade, 500, 0.7, 1e-8),
    "beyond": (traded_trade, 200, 4.0, 1e-5),
    "early": (early_trade, 120, 0.7, 1e-4),
    "boundary": (boundary_trade, 1000, 0.7, 1e-4),
    "smile": (smile_trade, 1000, 0.8, 1e-5),
    "ladder": (traded_trade, 400, 1.5, 1e-5),
    "ladder-smile": (smile_trade, 150, 0.8, 1e-5),
    "smile-early": (early_smile_trade, 100, 0.6, 1e-4),
    "late": (late_trade, 150, 0.7, 1e-4),
    "dynamics": (dynamic_trade, 500, 0.9, 1e-5),
    "normal": (normal_trade, 1000, 0.9, 1e-5),
    "bounded": (bounded_trade, 400, 1.0, 1e-5),
    # Here tol is a share of the default, which is 1e-4 of the spot for each date that can pay.
    "paths": (path_trade, 600, 0.8, 1),
    "paths-tight": (path_trade, 200, 0.8, 0.1),
    "paths-late": (late_barrier_trade, 200, 1.3, 1),
    "paths-forward": (forward_start_trade, 400, 1.3, 1),
}


MAY_REFUSE = "beyond", "bounded", "limits", "paths", "paths-tight"
MAY_REFUSE += "converted-early", "converted-late", "converted-dense"


def true_value(option, market, fineness=1.0):
    if market.has_normal_vols or getattr(market, "has_dynamics", False):
        return full_covariance(option, market)
    terms = read_terms(option, market)
    is_fitted = not isinstance(getattr(market, "vol", None), float | Curve)
    if terms.early and terms.schedule.past_weight == 1 and not is_fitted:
        return quantlib_value(option, market)
    if terms.early or (is_fitted and terms.strike is None):
        return dynamic_programme(option, market, fineness)
    try:
        return reference.exact(option, market).value
    except AccuracyError:  # The transform can converge too slowly where the variance is large.
        return dynamic_programme(option, market, fineness=2)


def timed_price(option, market, tol):
    """A price that takes a while is timed again, as a worker's first calls load the kernels."""
    for _ in range(2):
        start = time.process_time()
        valuation = price(option, market, tol=tol)
        if not 0.2 < (seconds := time.process_time() - start) < 10:
            break
    return valuation, seconds


def check(tol_share, trade):
    """The true error and the reported one as shares of tol, and the seconds. NaN if refused."""
    warnings.simplefilter("ignore", FitWarning)  # The truth is that of the fitted model.
    option, market = trade
    tol = tol_share * (scale := model_of(market).scale)
    try:
        valuation, seconds = timed_price(option, market, tol)
        truth = true_value(option, market)
        if abs(valuation.value - truth) > valuation.error + 1e-4 * tol:
            # The dynamic programme's own error may be the larger.
            truth = true_value(option, market, fineness=1.6)
    except (AccuracyError, InputError) as refusal:
        print(f"Refused: {option.strike}, {option.exercise}: {refusal}", file=sys.stderr)
        return np.nan, np.nan, np.nan
    # Where nothing is random, the two answers differ by rounding alone.
    reported = valuation.error + 1e-14 * scale
    return abs(valuation.value - truth) / tol, reported / tol, seconds


def check_factors(tol_share, truth, trade):
    """As `check`. What the truth itself may be off by is taken off the miss."""
    warnings.simplefilter("ignore", FitWarning)
    option, market = trade
    tol = tol_share * (scale := factors_of(read_terms(option, market), market).first_scale)
    try:
        start = time.process_time()
        valuation = price(option, market, tol=tol)
        seconds = time.process_time() - start
        value, doubt = truth(option, market)
    except AccuracyError as refusal:
        print(f"Refused: {option.strike}, {option.exercise}: {refusal}", file=sys.stderr)
        return np.nan, np.nan, np.nan
    miss = max(abs(valuation.value - value) - doubt, 0)
    return miss / tol, (valuation.error + 1e-14 * scale) / tol, seconds


def check_path(tol_share, trade):
    """As `check`. Four standard errors are taken off the miss against quasi-Monte Carlo."""
    warnings.simplefilter("ignore", FitWarning)
    contract, market = trade
    terms = read_contract(contract, market)
    tol = tol_share * PathProblem(terms, model_for(terms, market)).default_tol
    try:
        start = time.process_time()
        valuation = price(contract, market, tol=tol)
        seconds = time.process_time() - start
    except (AccuracyError, InputError) as refusal:
        print(f"Refused: {type(contract).__name__}: {refusal}", file=sys.stderr)
        return np.nan, np.nan, np.nan
    if (known := known_value(contract, market)) is not None:
        return abs(valuation.value - known) / tol, valuation.error / tol + 1e-4, seconds
    try:
        finer = price(contract, market, tol=min(tol / 8, max(valuation.error / 4, tol / 50)))
    except AccuracyError as refusal:
        finer = refusal.valuation or valuation
    value, error = quasi_monte_carlo(contract, market)
    if abs(valuation.value - value) > 3 * error + valuation.error:
        # So few scrambles give a rough standard error, and some in a sweep are far too small.
        value, error = quasi_monte_carlo(contract, market, 96)
    # Its tables, and a continuous average's 200 fixings, leave a little bias.
    truths = (value, 4 * error + tol / 100), (finer.value, finer.error)
    miss = max(*(abs(valuation.value - value) - doubt for value, doubt in truths), 0)
    return miss / tol, valuation.error / tol + 1e-9, seconds


def alone(option, market, tol):
    """On smiles the transform takes minutes at far strikes, so a much finer `price` stands in."""
    return (
        price(option, market, tol=tol / 30)
        if market.needs_model
        else reference.exact(option, market)
    ).value


def check_ladder(tol_share, trade):
    """As `check`, for each of a few strikes of one long ladder, from far in to far out."""
    warnings.simplefilter("ignore", FitWarning)
    option, market = trade
    tol, rng = tol_share * market.spot, np.random.default_rng(int(1e9 * option.expiry))
    known, mean, spread = random_part(
        read_terms(replace(option, strike=0), market), model_of(market)
    )
    near = known + mean * np.exp(spread * rng.uniform(-6, 6, 40))
    strikes = np.append(near.clip(0, 20 * market.spot), market.spot * np.geomspace(0.05, 10, 10))
    try:
        start = time.process_time()
        values = ladder(option, market, strikes, tol=tol)
        seconds, picks = time.process_time() - start, [0, 1, 2, 3, rng.integers(40, 50)]
        misses = [
            abs(values[at].value - alone(replace(option, strike=strikes[at]), market, tol))
            for at in picks
        ]
    except (AccuracyError, InputError) as refusal:
        print(f"Refused: {refusal}", file=sys.stderr)
        return [(np.nan, np.nan, np.nan)]
    errors = [values[at].error + 1e-13 * market.spot for at in picks]
    return [(miss / tol, error / tol, seconds) for miss, error in zip(misses, errors, strict=True)]


def summary(results):
    missed, reported, _ = np.transpose(results)
    priced = np.isfinite(missed)
    return missed[priced].max(), np.mean(missed[priced] <= reported[priced]), np.sum(~priced)


if __name__ == "__main__":
    failed = False
    print(
        "sweep             trades    σ√T    tol  worst/tol  within error  refused  median s  most s"
    )
    seed = int(next(filter(str.isdigit, sys.argv[1:]), 0))
    for name in [each for each in sys.argv[1:] if not each.isdigit()] or SWEEPS | FACTOR_SWEEPS:
        draw, count, deviation, tol_share, *truth = (SWEEPS | FACTOR_SWEEPS)[name]
        drawn = trades(draw, count, deviation, seed)
        job = partial(check_ladder if name.startswith("ladder") else check, tol_share)
        job = partial(check_path, tol_share) if name.startswith("paths") else job
        job = partial(check_factors, tol_share, *truth) if truth else job
        results = np.vstack(list(loky.get_reusable_executor().map(job, drawn)))
        worst, honest, refused = summary(results)
        median, most = np.nanquantile(np.transpose(results)[2], [0.5, 1])
        print(
            f"{name:18}{count:6}{deviation:7}{tol_share:7.0e}{worst:11.2f}{honest:14.1%}"
            f"{refused:9}{median:10.3f}{most:8.2f}",
            flush=True,
        )
        for index in (at for at, result in enumerate(results) if result[0] > 1):
            print(f"Trade {index} missed by {results[index][0]:.2f} of tol.")
        failed |= worst > 1 or honest < 0.99 or (refused > 0 and name not in MAY_REFUSE)
        failed |= name.startswith("paths") and refused >= count / 100
    sys.exit(int(failed))
