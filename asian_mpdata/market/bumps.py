"""Markets with their quotes moved, for Greeks, implied vols and scenarios."""

import math
from collections.abc import Iterable, Sequence

from asian_mpdata._checks import unchecked
from asian_mpdata.market.futures import AnyMarket, Future, FuturesMarket
from asian_mpdata.market.smiles import Smile
from asian_mpdata.market.spot import Curve, Heston, NormalVol, Vol, follows

#: A bumped smile is fitted again, so these bumps are the same for all trades, which share that fit.
RATE_STEP, _VOL_STEP = 1e-3, 0.01


def vol_steps(market: AnyMarket) -> tuple[float, float]:
    """The two moves of all vols that give vega: up, and down or else twice as far up."""
    step = _VOL_STEP * max(lowest_vol(market), 0.01)
    return step, -step if lowest_vol(market) > step else 2 * step


def _shifted(vol: Vol, shift: float) -> Vol:
    if isinstance(vol, Smile):
        return vol.shifted(shift)
    if isinstance(vol, NormalVol):
        return unchecked(vol, vol=vol.vol + shift)
    if isinstance(vol, Heston):
        roots = {name: math.sqrt(getattr(vol, name)) + shift for name in ("v0", "theta")}
        return unchecked(vol, **{name: max(root, 0) ** 2 for name, root in roots.items()})
    return vol + shift


def levels_of(vol: Vol) -> Sequence[float]:
    """Give the plain numbers that a vol is quoted as. Heston's are today's and the long run's."""
    if isinstance(vol, Heston):
        return math.sqrt(vol.v0), math.sqrt(vol.theta)
    return vol.vols if isinstance(vol, Smile) else [vol.vol if isinstance(vol, NormalVol) else vol]


def lowest_vol(market: AnyMarket) -> float:
    return min(min(levels_of(vol)) for vol in market.vols)


def with_rate_shifted(market: AnyMarket, shift: float) -> AnyMarket:
    if isinstance(rate := market.rate, Curve):
        return unchecked(market, rate=unchecked(rate, values=tuple(r + shift for r in rate.values)))
    return unchecked(market, rate=rate + shift)


def with_vols_shifted(
    market: AnyMarket, shift: float, only: tuple[int, ...] | None = None
) -> AnyMarket:
    """Shift every vol alike, or those of the futures or expiries at the places in `only`."""
    vols = enumerate(market.vols)
    return market.with_vols(
        [_shifted(v, shift) if only is None or at in only else v for at, v in vols]
    )


def with_flat_vol(market: AnyMarket, flat: float) -> AnyMarket:
    """Give the market one vol for all times, which is a normal vol if its own are."""
    return market.with_one_vol(NormalVol(flat) if market.has_normal_vols else flat)


def with_strikes_moved(market: AnyMarket, move: float, only: tuple[int, ...]) -> AnyMarket:
    """Slide the smiles of the prices at these places: by a logarithm, or by an amount if normal."""
    return market.with_vols(
        [
            vol.with_strikes(move, math.exp(move)) if at in only and isinstance(vol, Smile) else vol
            for _, _, vol, at in market.quotes()
        ]
    )


def with_each_moved(
    market: FuturesMarket, prices: Iterable[float], vols: Iterable[float]
) -> FuturesMarket:
    """Move each future by its own share, or amount if its vols are normal, and shift its vols."""
    is_normal = market.has_normal_vols

    def moved(future: Future, move: float, shift: float) -> Future:
        price = future.price + move * (1 if is_normal else future.price)
        vol = follows(future.vol, future.price, price) if move else future.vol
        return unchecked(future, price=price, vol=_shifted(vol, shift) if shift else vol)

    return unchecked(market, futures=tuple(map(moved, market.futures, prices, vols)))
