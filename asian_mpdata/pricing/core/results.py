"""What a pricer gives for one option. These are plain values, which load no solver."""

from typing import NamedTuple

from asian_mpdata.valuation import Greeks, Valuation


class Bucket(NamedTuple):
    """One quote, or group of quotes, whose move a part of the risk stands for.

    Attributes:
        leg: 0 for the market itself or its first price, and 1 for its second price.
        risk: "delta", "vega" or "correlation".
        place: The index of the future or of the expiry, in that leg's market.
    """

    leg: int
    risk: str
    place: int


Buckets = dict[Bucket, float]


class Priced(NamedTuple):
    """One option's valuation, with whichever risks were asked for."""

    valuation: Valuation
    greeks: Greeks | None = None
    buckets: Buckets | None = None
    #: Why some of the Greeks are not resolved, if that is so.
    warning: str = ""
    #: The valuation of each date's cash, if that was asked for and the contract has many.
    dates: tuple[Valuation, ...] = ()
