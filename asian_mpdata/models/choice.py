"""Which model a market has."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from asian_mpdata._types import Floats
from asian_mpdata.contracts.terms import Terms
from asian_mpdata.errors import InputError
from asian_mpdata.market.combinations import has_two_factors
from asian_mpdata.market.futures import AnyMarket, FuturesMarket, OneFutureMarket
from asian_mpdata.market.smiles import Smile, Surface
from asian_mpdata.market.spot import Market, flattened
from asian_mpdata.models.base import LeftOut, Model
from asian_mpdata.models.bass import Piecewise
from asian_mpdata.models.lognormal import BlackScholes


def model_of(market: AnyMarket | Model) -> Model:
    if isinstance(market, Model):
        return market
    if has_two_factors(market):
        raise InputError(
            "A spread, a conversion or Heston's vol works only in price, ladder, greeks, "
            "price_book and reference.monte_carlo, and Heston's vol in reference.exact too; use "
            "one of those."
        )
    if isinstance(market, Market) and not market.needs_model:
        return BlackScholes(market)
    return _fitted_model(market)


@lru_cache(maxsize=256)
def _fitted_model(market: AnyMarket) -> Model:
    sound, left_out = _screened(market)
    model = unscreened_model(sound)
    model.left_out = left_out
    return model


def _screened(market: AnyMarket) -> tuple[AnyMarket, LeftOut]:
    """Bumps start from what is left, so that a quote cannot come and go between them."""
    from asian_mpdata.market.screening import at_odds

    left_out: LeftOut = {}

    def sound(smile: Smile, forward: float) -> Smile:
        if not (places := at_odds(smile, forward)):
            return smile
        kept = smile.without(places)
        left_out[kept] = tuple((smile.strikes[at], smile.vols[at]) for at in places)
        return kept

    vols = [sound(q.vol, q.forward) if isinstance(q.vol, Smile) else q.vol for q in market.quotes()]
    return market.with_vols(vols), left_out


def unscreened_model(market: AnyMarket) -> Model:
    # These load SciPy's optimisers, which a flat vol should not wait for.
    from asian_mpdata.models.normal import normal_model
    from asian_mpdata.models.strip import DynamicStrip, LognormalStrip, ShapedStrip, flat_vol
    from asian_mpdata.models.surface import LocalVol

    if market.has_normal_vols:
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
    if terms.is_on_one_future and type(strip := model.market) is FuturesMarket:
        model = _on_one_future(strip, int(model.contracts_at(terms.expiry)), model)
    if not model.jumps:
        return model
    times, spans = terms.observations()
    return model.seen_from(min([*times.tolist(), *(start for start, _ in spans)], default=0.0))


@lru_cache(maxsize=256)
def _on_one_future(strip: FuturesMarket, held: int, whole: Model) -> Model:
    model = unscreened_model(OneFutureMarket(**vars(strip), held=held))
    model.left_out = whole.left_out
    return model


def observed_times(terms: Terms, model: Model) -> Floats:
    """A time in each piece whose price the payoff may see."""
    times, spans = terms.observations()
    edges = [model.knots(*span) for span in spans]
    return np.concatenate([times, *((each[:-1] + each[1:]) / 2 for each in edges)])


def expiries_seen(terms: Terms, model: Model) -> list[int]:
    """The places, among the market's vols, of those that the value depends on."""
    times = observed_times(terms, model)
    if model.market.has_futures:
        return sorted(set(model.contracts_at(times).tolist()))
    quoted = [quote.expiry for quote in model.market.quotes()]
    needed = int(np.searchsorted(quoted, times.max(initial=0) - 1e-9)) + 1
    return list(range(min(needed, len(quoted))))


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
