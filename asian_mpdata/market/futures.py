"""A market of futures, each with its own price and vol, as plain values."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import KW_ONLY, dataclass
from itertools import pairwise
from typing import Any, ClassVar, Self

import numpy as np

from asian_mpdata import _checks as check
from asian_mpdata._checks import SAME_INSTANT
from asian_mpdata.errors import InputError
from asian_mpdata.market.damping import implied_damping
from asian_mpdata.market.smiles import MAX_EXPIRIES, VOL_LIMIT, Smile, check_quote_count
from asian_mpdata.market.spot import (
    RATE_LIMIT,
    Curve,
    Market,
    NormalVol,
    Underlying,
    Vol,
    VolQuote,
    checked_fraction,
    checked_price,
    follows,
    is_normal,
)

#: A year. Beyond them, a future would all but stand still until its last days, or move alone.
DYNAMICS_LIMITS = {"damping": 20, "decorrelation": 1000}


@dataclass(frozen=True)
class Future:
    """One futures contract.

    Args:
        expiry: Years from today to its last trading day.
        price: Its price today. With a normal vol or smile it may be zero or negative.
        vol: A fraction a year, a `NormalVol`, or the `Smile` of its options, which expire no later
            than it does.

    Raises:
        InputError: If the price is not positive, or the vol cannot be used.
    """

    expiry: float
    price: float
    vol: float | Smile | NormalVol

    def __post_init__(self) -> None:
        expiry = check.years("expiry", self.expiry)
        try:
            check.store(self, expiry=expiry, price=checked_price("price", self.price, self.vol))
            if not isinstance(self.vol, Smile | NormalVol):
                vol = checked_fraction("vol", check.non_negative("vol", self.vol), VOL_LIMIT)
                check.store(self, vol=vol)
            elif isinstance(self.vol, Smile) and self.vol.expiry > expiry + SAME_INSTANT:
                raise InputError(
                    f"the smile expires at {self.vol.expiry:g}, which is after it; "
                    "give that smile to a later future."
                )
        except InputError as error:
            raise InputError(f"In the future that expires at {expiry:g}, {error}") from None

    @property
    def vol_expiry(self) -> float:
        """The time to which its vol is quoted: that of its smile, or else its own expiry."""
        return self.vol.expiry if isinstance(self.vol, Smile) else self.expiry


@dataclass(frozen=True)
class FuturesMarket(Underlying):
    """The price at any time is that of the first future not yet expired; none is interpolated.

    Args:
        futures: In any order.
        rate: Continuously compounded, as a fraction a year.
        roll_on_expiry: Whether the next future fixes on a future's last day, as for Brent.
            Otherwise the expiring one does, as for WTI.
        damping: A future's vol grows as exp(damping × years), scaled so that its options keep
            their quoted prices. A flat vol is quoted to the future's own expiry. By default, the
            damping is implied from how the vols fall with expiry, if they run for a year or more,
            and is otherwise 0. The market then holds that number, so no bump changes it.
        decorrelation: Two futures have the correlation exp(−decorrelation × the years between
            their expiries). With both at 0, long averages are overvalued.
        nearby: Which future fixes: 1 for the first not yet expired, 2 for the next, and so on.

    Raises:
        InputError: If there is no future, two expire together, or only some have normal vols.
    """

    futures: Sequence[Future]
    rate: float | Curve
    _: KW_ONLY
    roll_on_expiry: bool = False
    damping: float | None = None
    decorrelation: float = 0
    nearby: int = 1

    has_futures: ClassVar[bool] = True

    def __post_init__(self) -> None:
        futures = check.values("futures", self.futures, Future, MAX_EXPIRIES)
        futures = tuple(sorted(dict.fromkeys(futures), key=lambda future: future.expiry))
        for earlier, later in pairwise(futures):
            if later.expiry - earlier.expiry < 1e-6:
                raise InputError(f"futures has two that expire at {later.expiry:g}; keep one.")
        check_quote_count(future.vol for future in futures if isinstance(future.vol, Smile))
        if self.roll_on_expiry not in (True, False):
            raise check.refusal("roll_on_expiry", self.roll_on_expiry, "is neither True nor False")
        rate = checked_fraction("rate", self.rate, RATE_LIMIT)
        check.store(self, futures=futures, rate=rate, roll_on_expiry=bool(self.roll_on_expiry))
        if self.damping is None:
            check.store(self, damping=damping_of(futures))
        check.store(self, **{n: checked_dynamic(n, getattr(self, n)) for n in DYNAMICS_LIMITS})
        if isinstance(self.nearby, bool) or self.nearby not in range(1, len(futures) + 1):
            remedy = f"give a whole number from 1 to {len(futures)}, or add later futures"
            raise check.refusal("nearby", self.nearby, f"is none of the futures; {remedy}")
        check.store(self, nearby=int(self.nearby))
        if len(kinds := {is_normal(future.vol): future.expiry for future in futures}) > 1:
            raise InputError(
                f"The future that expires at {kinds[True]:g} has a normal vol, and the one at "
                f"{kinds[False]:g} a lognormal one; give all futures the same kind. At the money, "
                "a normal vol is about the lognormal one times the price."
            )

    @property
    def has_dynamics(self) -> bool:
        """Whether damping or decorrelation is at work."""
        return bool(self.damping or self.decorrelation)

    @property
    def spot(self) -> float:
        """The first future's price. It scales the default `tol`, delta and gamma."""
        return self.futures[0].price

    @property
    def prices(self) -> tuple[float, ...]:
        return tuple(future.price for future in self.futures)

    @property
    def vols(self) -> tuple[Vol, ...]:
        return tuple(future.vol for future in self.futures)

    def quotes(self) -> list[VolQuote]:
        return [VolQuote(f.expiry, f.price, f.vol, at) for at, f in enumerate(self.futures)]

    def with_vols(self, vols: Sequence[Vol]) -> Self:
        pairs = zip(self.futures, vols, strict=True)
        futures = (f if vol is f.vol else check.unchecked(f, vol=vol) for f, vol in pairs)
        return check.unchecked(self, futures=tuple(futures))

    def with_one_vol(self, vol: Any) -> Self:
        return self.with_vols([vol] * len(self.futures))

    def with_prices_moved(
        self, factor: float, amount: float, only: Collection[int] | None = None
    ) -> Self:
        def moved(future: Future) -> Future:
            new = factor * future.price + amount
            return check.unchecked(future, price=new, vol=follows(future.vol, future.price, new))

        futures = (
            moved(f) if only is None or at in only else f for at, f in enumerate(self.futures)
        )
        return check.unchecked(self, futures=tuple(futures))


@dataclass(frozen=True, kw_only=True)
class OneFutureMarket(FuturesMarket):
    """A strip as an option on one of its futures sees it: the price never rolls before that one.

    The earlier futures stay, so that delta and the buckets mean what they do for any other trade.
    """

    #: The place of that future in the strip.
    held: int


AnyMarket = Market | FuturesMarket


def checked_dynamic(name: str, value: object) -> float:
    checked, limit = check.number(name, value), DYNAMICS_LIMITS[name]
    if not 0 <= checked <= limit:
        raise check.refusal(
            name, checked, f"is out of range; give a rate a year from 0 to {limit}, such as 0.5"
        )
    return checked


def damping_of(futures: Iterable[Future]) -> float:
    """Give the damping that these futures' vols imply."""
    return implied_damping((each.expiry, each.vol_expiry, _at_the_money(each)) for each in futures)


def _at_the_money(future: Future) -> float:
    if isinstance(vol := future.vol, Smile):
        return float(np.interp(future.price, vol.strikes, vol.vols))
    return vol.vol if isinstance(vol, NormalVol) else vol
