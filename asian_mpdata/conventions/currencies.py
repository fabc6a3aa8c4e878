"""Currencies, and the pairs that they make."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

#: The ISO 4217 codes that are traded, with offshore renminbi and the precious metals.
CURRENCIES = frozenset(
    "AED ARS AUD BGN BHD BRL CAD CHF CLP CNH CNY COP CZK DKK EGP EUR GBP HKD HUF IDR ILS INR ISK "
    "JPY KES KRW KWD KZT MAD MXN MYR NGN NOK NZD OMR PEN PHP PKR PLN QAR RON RSD RUB SAR SEK SGD "
    "THB TRY TWD UAH USD VND ZAR XAG XAU XPD XPT".split()
)
# By the currency of the price. For any other, vendors differ, so none is assumed.
_POINTS = {
    **dict.fromkeys("USD EUR GBP CHF CAD AUD NZD SEK NOK DKK SGD HKD CNH CNY".split(), 1e-4),
    **dict.fromkeys("MXN ZAR TRY PLN BRL ILS".split(), 1e-4),
    **{"JPY": 0.01, "CZK": 0.001, "CLP": 1.0},
}


# Their pairs with one another are quoted by spot delta, for expiries under two years.
_MAJORS = frozenset("USD EUR GBP JPY CHF CAD AUD NZD SEK NOK DKK XAU XAG".split())
_LAST_SPOT_DELTA = 1.99


class Pair(NamedTuple):
    """The price of one unit of `base`, in `quote`."""

    base: str
    quote: str

    @property
    def point(self) -> float | None:
        """The size of a forward point."""
        return None if self.base.startswith("X") else _POINTS.get(self.quote)

    def usual_delta(self, expiry: float) -> tuple[str, bool]:
        """Spot or forward, and whether premium adjusted: it is unless the price is in dollars."""
        is_spot = {*self} <= _MAJORS and expiry < _LAST_SPOT_DELTA
        return "spot" if is_spot else "forward", self.quote != "USD"


@lru_cache(maxsize=4096)
def pair_of(name: str) -> Pair | None:
    name = unicodedata.normalize("NFKC", name)
    match = re.fullmatch(r"([A-Z]{3}) ?[/.\-_]? ?([A-Z]{3})(?: CURNCY|=X)?", name.strip().upper())
    return Pair(match[1], match[2]) if match and {*match.groups()} <= CURRENCIES else None
