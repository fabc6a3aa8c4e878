"""Risk by bucket: delta for each future, and vega for each quoted expiry."""

from functools import partial

import numpy as np

from asian_mpdata.futures import FuturesMarket
from asian_mpdata.market import Curve
from asian_mpdata.models.base import Model
from asian_mpdata.models.bumps import lowest_vol, with_rate_shifted, with_vols_shifted
from asian_mpdata.models.choice import observed_times, shifted_model
from asian_mpdata.models.piecewise import Piecewise
from asian_mpdata.models.strip import LognormalStrip
from asian_mpdata.pricing.problem import Problem
from asian_mpdata.pricing.risk.bumping import RATE_STEP, is_exercised, vol_step
from asian_mpdata.pricing.risk.readings import Readings
from asian_mpdata.pricing.risk.sensitivities import greeks_of_exercise, prepare
from asian_mpdata.smiles import Surface
from asian_mpdata.valuation import Valuation


def price_with_buckets(
    problem: Problem, tol: float | None
) -> tuple[Valuation, dict[tuple[str, int], float]]:
    """By risk, and by the place of a future or an expiry in the market."""
    if isinstance(problem.model, LognormalStrip):  # It has no way to move one vol alone.
        problem = Problem(problem.terms, problem.model.shaped)
    valuation, bumps, spot, is_near = prepare(problem, tol)
    model, is_taken = problem.model, is_exercised(problem, bumps.base[-1])
    times = observed_times(problem.terms, model)
    if isinstance(model.market, FuturesMarket):
        times = np.append(times, 0) if is_taken else times
        prices = expiries = sorted(set(model.pieces_at(times).tolist()))
    else:
        quoted = _quoted_times(model)
        prices, expiries = (
            [0],
            list(range(min(np.searchsorted(quoted, times.max(initial=0) - 1e-9) + 1, len(quoted)))),
        )
    if is_taken:
        return valuation, {
            ("delta", prices[0]): greeks_of_exercise(problem).delta
            * model.spot
            / model.prices[prices[0]]
        }
    if len(prices) == 1:
        deltas = [Readings(spot, problem.terms, not is_near).along_spot(problem.terms)[0]]
    else:
        deltas = [bumps.slope(partial(model.with_price_moved, at), problem.terms) for at in prices]
    buckets = {
        ("delta", at): bumps.limit(delta) / model.prices[at]
        for at, delta in zip(prices, deltas, strict=True)
    }
    vegas = {("vega", at): bumps.limit(bumps.vega_by_step((at,))) for at in expiries}
    return valuation, buckets | vegas


def _quoted_times(model: Model) -> list[float]:
    if isinstance(market := model.market, FuturesMarket):
        return [future.expiry for future in market.futures]
    if isinstance(market.vol, Surface):
        return [smile.expiry for smile in market.vol.smiles]
    return list(market.vol.times) if isinstance(market.vol, Curve) else [np.inf]


def prefit(model: Model, until: float, greeks: bool, buckets: bool) -> Model:
    """Fit the model, and each bumped one that will be asked for. It keeps them when pickled."""
    if not isinstance(model, Piecewise):
        return model
    if greeks or buckets:
        step = vol_step(model.market)
        steps = (step, -step) if lowest_vol(model.market) > step else (step, 2 * step)
        places = [(at,) for at in range(len(_quoted_times(model)))] if buckets else []
        for only in [None] * greeks + places:
            for shift in steps:
                shifted_model(model, with_vols_shifted, shift, only)
        for shift in (RATE_STEP, -RATE_STEP) if greeks else ():
            shifted_model(model, with_rate_shifted, shift)
    for each in (model, *model.bumped.values()):
        each.fit_until(until)
    return model
