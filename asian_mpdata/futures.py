"""A market of futures, each with its own price and vol, as plain values."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from itertools import pairwise

from asian_mpdata import _checks as check
from asian_mpdata.contracts import SAME_INSTANT
from asian_mpdata.errors import InputError
from asian_mpdata.market import RATE_LIMIT, Curve, Market, checked_fraction
from asian_mpdata.smiles import MAX_EXPIRIES, VOL_LIMIT, Smile, Surface, check_quote_count


@dataclass(frozen=True)
class Future:
    """One futures contract.

    Args:
        expiry: Years from today to its last trading day.
        price: Its price today.
        vol: A fraction a year, or the `Smile` of its options, which expire no later than it does.

    Raises:
        InputError: If the price is not positive, or the vol cannot be used.
    """

    expiry: float
    price: float
    vol: float | Smile

    def __post_init__(self) -> None:
        expiry = check.years("expiry", self.expiry)
        try:
            check.store(self, expiry=expiry, price=check.positive("price", self.price))
            if not isinstance(self.vol, Smile):
                vol = checked_fraction("vol", check.non_negative("vol", self.vol), VOL_LIMIT)
                check.store(self, vol=vol)
            elif self.vol.expiry > expiry + SAME_INSTANT:
                raise InputError(
                    f"the smile expires at {self.vol.expiry:g}, which is after it; "
                    "give that smile to a later future."
                )
        except InputError as error:
            raise InputError(f"In the future that expires at {expiry:g}, {error}") from None


@dataclass(frozen=True)
class FuturesMarket:
    """The price at any time is that of the first future not yet expired; none is interpolated.

    Args:
        futures: In any order.
        rate: Continuously compounded, as a fraction a year.
        roll_on_expiry: Whether the next future fixes on a future's last day, as for Brent.
            Otherwise the expiring one does, as for WTI.

    Raises:
        InputError: If there is no future, or two expire together.
    """

    futures: Sequence[Future]
    rate: float | Curve
    _: KW_ONLY
    roll_on_expiry: bool = False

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

    @property
    def spot(self) -> float:
        """The first future's price. It scales the default `tol`, delta and gamma."""
        return self.futures[0].price


AnyMarket = Market | FuturesMarket


def needs_model(market: object) -> bool:
    """Whether it has futures or smiles, whose model is worth making once and keeping."""
    return isinstance(market, FuturesMarket) or isinstance(getattr(market, "vol", None), Surface)
