"""Which model a market has, and whether it can be trusted with a trade."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from asian_mpdata._types import Floats
from asian_mpdata.errors import FitWarning, InputError
from asian_mpdata.futures import AnyMarket, FuturesMarket, has_normal_vols, needs_model
from asian_mpdata.market import Market, flattened
from asian_mpdata.models.base import FittedSmile, Model
from asian_mpdata.models.lognormal import BlackScholes
from asian_mpdata.models.piecewise import Piecewise
from asian_mpdata.smiles import Surface
from asian_mpdata.terms import Terms

#: In units of vol: a miss of the fit above the first is a doubt, and above the second a refusal.
DOUBTFUL_MISS, UNUSABLE_MISS = 0.005, 0.03
_QUOTES_NAMED = 3


def model_of(market: AnyMarket | Model) -> Model:
    if isinstance(market, Model):
        return market
    if isinstance(market, Market) and not needs_model(market):
        return BlackScholes(market)
    return _fitted_model(market)


@lru_cache(maxsize=256)
def _fitted_model(market: AnyMarket) -> Model:
    # These load SciPy's optimisers, which a flat vol should not wait for.
    from asian_mpdata.models.dynamics import DynamicStrip
    from asian_mpdata.models.normal import normal_model
    from asian_mpdata.models.strip import LognormalStrip, ShapedStrip, flat_vol
    from asian_mpdata.models.surface import LocalVol

    if has_normal_vols(market):
        return normal_model(market)
    if isinstance(market, FuturesMarket):
        if market.has_dynamics:
            return DynamicStrip(market)
        vols = set(map(flat_vol, market.futures))
        return (LognormalStrip if len(vols) == 1 and None not in vols else ShapedStrip)(market)
    if not isinstance(surface := market.vol, Surface):
        return BlackScholes(market)
    curve = flattened(surface)
    return BlackScholes(market, replace(market, vol=curve)) if curve else LocalVol(market)


def model_for(terms: Terms, market: AnyMarket | Model) -> Model:
    """The market's model, without what comes before the first price that the payoff may see."""
    model = model_of(market)
    if not model.jumps:
        return model
    times, spans = terms.observations()
    return model.seen_from(min([*times.tolist(), *(start for start, _ in spans)], default=0.0))


def observed_times(terms: Terms, model: Model) -> Floats:
    """A time in each piece whose price the payoff may see."""
    times, spans = terms.observations()
    edges = [model.knots(*span) for span in spans]
    return np.concatenate([times, *((each[:-1] + each[1:]) / 2 for each in edges)])


def check_covered(terms: Terms, model: Model) -> None:
    times, spans = terms.observations()
    if times.size:
        model.check_covers(float(times.max()), is_fixing=True)
    for _, end in spans:
        model.check_covers(end, is_fixing=False)


def shifted_model(model: Model, shift: Callable[..., AnyMarket], *amount: Any) -> Model:
    """The model of `shift(market, *amount)`. A fitted one keeps it, to carry to workers."""
    if not isinstance(model, Piecewise):
        return model_of(shift(model.market, *amount))
    key = (shift.__name__, *(each for each in amount if each is not None))
    if key not in model.bumped:
        model.bumped[key] = model.refitted(shift(model.market, *amount))
    return model.bumped[key]


def doubt_about_fit(terms: Terms, model: Model) -> str:
    """Empty if there is none. Raises `InputError` if the model cannot price these terms."""
    if isinstance(model, BlackScholes):
        return ""
    check_covered(terms, model)
    times = observed_times(terms, model)
    smiles, doubts = model.fitted_smiles(times), []
    worst = max((float(np.abs(each.misses).max()) / each.unit for each in smiles), default=0.0)
    if not worst <= UNUSABLE_MISS:
        raise InputError(
            f"The model misses {_named(smiles, UNUSABLE_MISS)}. That is over the limit of "
            f"{UNUSABLE_MISS * smiles[0].unit:.3g} in vol, so these quotes or their neighbours "
            "probably hold a slip or "
            "an arbitrage; look at fit(market), and correct or drop them."
        )
    if worst > DOUBTFUL_MISS:
        doubts.append(
            f"The fit misses {_named(smiles, DOUBTFUL_MISS)}. The value is that of the fitted "
            "model, and its error leaves this miss out; look at the fit."
        )
    if terms.early and (doubt := model.doubt_of_exercise(times)):
        doubts.append(doubt)
    return " ".join(doubts)


def trusted_model(terms: Terms, market: AnyMarket) -> Model:
    """The market's model, with a `FitWarning` for the caller's caller if its fit is in doubt."""
    model = model_for(terms, market)
    if doubt := doubt_about_fit(terms, model):
        warnings.warn(doubt, FitWarning, stacklevel=3)
    return model


def _named(smiles: list[FittedSmile], limit: float) -> str:
    quotes = sorted(
        (-abs(miss), each.smile.expiry, strike, quoted, fitted)
        for each in smiles
        for miss, strike, quoted, fitted in zip(
            each.misses, each.smile.strikes, each.smile.vols, each.vols, strict=True
        )
        if not abs(miss) <= limit * each.unit
    )
    named = [
        f"expiry {expiry:.4g} and strike {strike:.6g} (quoted {quoted:.4g}, fitted {fitted:.4g})"
        for _, expiry, strike, quoted, fitted in quotes[:_QUOTES_NAMED]
    ]
    more = f", and {len(quotes) - len(named)} more" if len(quotes) > len(named) else ""
    return f"the quote at {', at '.join(named)}{more}"
