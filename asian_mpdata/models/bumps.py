"""Markets with their quotes moved, for Greeks and implied vols."""

from collections.abc import Collection
from copy import copy
from dataclasses import replace
from functools import lru_cache
from typing import Any, TypeVar

from asian_mpdata._checks import store
from asian_mpdata.futures import AnyMarket, FuturesMarket
from asian_mpdata.market import Curve, points
from asian_mpdata.smiles import Smile, Surface

Value = TypeVar("Value")


def _unchecked(value: Value, **fields: object) -> Value:
    """A copy that skips the checks on input, which a bump may just overstep."""
    changed = copy(value)
    store(changed, **fields)
    return changed


def _moved(quote: Any, shift: float, only: Collection[int] | None = None) -> Any:
    if isinstance(quote, Smile):
        return _unchecked(quote, vols=tuple(vol + shift for vol in quote.vols))
    if not isinstance(quote, Curve | Surface):
        return quote + shift
    name = "values" if isinstance(quote, Curve) else "smiles"
    parts = enumerate(getattr(quote, name))
    moved = (_moved(part, shift) if only is None or at in only else part for at, part in parts)
    return _unchecked(quote, **{name: tuple(moved)})


@lru_cache(maxsize=64)
def with_rate_shifted(market: AnyMarket, shift: float) -> AnyMarket:
    return _unchecked(market, rate=_moved(market.rate, shift))


@lru_cache(maxsize=256)
def with_vols_shifted(
    market: AnyMarket, shift: float, only: tuple[int, ...] | None = None
) -> AnyMarket:
    """Every quote moves alike, or those of the futures or expiries at the places in `only`."""
    if not isinstance(market, FuturesMarket):
        return _unchecked(market, vol=_moved(market.vol, shift, only))
    futures = (
        _unchecked(future, vol=_moved(future.vol, shift)) if only is None or at in only else future
        for at, future in enumerate(market.futures)
    )
    return _unchecked(market, futures=tuple(futures))


def with_flat_vol(market: AnyMarket, vol: float) -> AnyMarket:
    if isinstance(market, FuturesMarket):
        return _unchecked(market, futures=tuple(_unchecked(f, vol=vol) for f in market.futures))
    return replace(market, vol=vol)


def lowest_vol(market: AnyMarket) -> float:
    quotes: Any = (
        [f.vol for f in market.futures] if isinstance(market, FuturesMarket) else [market.vol]
    )
    quotes = quotes[0].smiles if isinstance(quotes[0], Surface) else quotes
    return min(min(q.vols if isinstance(q, Smile) else points(q).values) for q in quotes)
