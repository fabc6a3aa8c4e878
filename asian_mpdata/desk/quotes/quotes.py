"""The numbers in a desk's market files, each with its place and any flaw; and what they make."""

import datetime as dt
import hashlib
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

from asian_mpdata._checks import unchecked
from asian_mpdata.conventions.periods import Code
from asian_mpdata.conventions.products import Product
from asian_mpdata.conventions.units import Unit
from asian_mpdata.desk.schema.notes import Doubt, Stop
from asian_mpdata.desk.schema.trade_types import is_linear
from asian_mpdata.errors import InputError
from asian_mpdata.market.bumps import levels_of
from asian_mpdata.market.combinations import Combination, Priceable, Spread
from asian_mpdata.market.futures import AnyMarket
from asian_mpdata.market.screening import EVERYWHERE, StrikeRange
from asian_mpdata.market.spot import Curve, NormalVol

ALWAYS, UNKNOWN_TIME = (-math.inf, math.inf), (-1.0, math.inf)
#: The span of all times after today.
TO_COME = (0.0, math.inf)
# What counts as a usual spread, as a share of its larger leg.
_SPREAD_SIZE = 0.1
PRICES = ("spot", "forward", "future")


@dataclass(frozen=True)
class Quote:
    """One number of a file. Where it cannot be used, `value` is None and `flaw` says why.

    `time` is None if it holds for all times, or could not be read. In the last case, `between`
    is what the rows around it allow.
    """

    place: str
    value: float | None = None
    flaw: str = ""
    time: float | None = None
    between: tuple[float, float] | None = None
    #: What its expiry or its contract is called.
    label: str = ""
    #: Of a vol: strike, moneyness, delta, reversal or butterfly, and where on that axis it lies.
    axis: str = ""
    at: float = 0.0
    #: Of a vol by delta: spot or forward, and whether it is premium adjusted, if the file says.
    delta_type: tuple[str, bool] | None = None
    #: Of a vol: "normal" or "premium" if that is what its value is, and then the value's unit.
    measure: str = ""
    measure_unit: Unit = field(default_factory=Unit)
    #: Why a premium is passed over, if it is.
    left_out: str = ""
    #: Whether that is only because nobody would pay for it, which is no fault.
    is_worthless: bool = False
    #: Whether it is of the average-price options on its period.
    is_of_average: bool = False
    #: Whether it is from a chain of options listed on shares or an index.
    is_listed: bool = False
    #: Of a chain: call or put.
    side: str = ""
    rolls: bool | None = None
    code: Code = field(default_factory=Code)
    #: Its expiry, if that was given as a date; and the day on which it was quoted.
    day: dt.date | None = None
    date: dt.date | None = None
    is_tenor: bool = False
    #: Whether its header says that its date is that of delivery, or else that of a fixing.
    is_prompt: bool = False
    is_of_fixing: bool = False
    #: Of a vol: whether it is only said to be at the money.
    is_at_the_money: bool = False
    #: Whether its strike is one of a header that is symmetric about 100, as percentages are.
    is_centred: bool = False
    #: The units that the text around its table mentions, each with a stop for if it is unused.
    mentions: tuple[tuple[Unit, Stop], ...] = ()
    unit: Unit = field(default_factory=Unit)
    #: Whether it counts only where no other table gives such quotes.
    is_spare: bool = False
    doubts: tuple[Doubt, ...] = ()


class QuoteIssue(NamedTuple):
    """Something that is wrong or doubtful about a market's quotes.

    It concerns trades that need `column` after the span's start, and up to its end.

    A `Doubt` is passed on to them. Any other cause is their problem.
    """

    column: str
    span: tuple[float, float]
    cause: Doubt | str
    #: The future that it is about, if all that is wrong is that it has no options.
    unquoted: str = ""
    #: The strikes that it could matter to.
    reach: StrikeRange = EVERYWHERE
    #: Whether it concerns only averages, and no trade on one contract.
    is_of_averages: bool = False


@dataclass(frozen=True, kw_only=True)
class PartOfPeriod(Stop):
    """A stop for a quote of several months. It is no doubt to a trade that covers them all."""

    months: frozenset[dt.date]


@dataclass(frozen=True, kw_only=True)
class UnsureRates(Stop):
    """A stop for rates that have two readings. It is no doubt where they give the same value."""

    #: By time: how far apart the two zero rates are.
    times: tuple[float, ...]
    gaps: tuple[float, ...]


@dataclass
class UnderlyingQuotes:
    """All that the files and the products say of one underlying, before it is made a market."""

    name: str
    quotes: dict[str, list[Quote]] = field(default_factory=lambda: defaultdict(list))
    product: Product = field(default_factory=Product)
    unit: Unit = field(default_factory=Unit)
    #: What the files' prices were multiplied by: 0.01 if they said that they were in cents.
    factor: float = 1.0
    #: Whether a file or the settings name the currency, and not just the built-in product.
    states_currency: bool = False
    #: The same of its prices being in cents.
    states_cents: bool = False
    #: Whether its "futures" are the months of a swap curve.
    is_swap_curve: bool = False
    #: Whether its vols are normal ones, so that its prices may be zero or negative.
    is_normal: bool = False
    #: Whether its forwards were given by value date, which moves on unevenly over a weekend.
    has_value_dates: bool = False
    #: Whether futures after the last quoted options borrow those options' vols.
    carries_vols: bool = False
    issues: list[QuoteIssue] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)

    def prices(self, *columns: str) -> list[float]:
        found = (quote for column in columns or PRICES for quote in self.quotes[column])
        return [q.value for q in found if q.value is not None and (q.time or 0) >= 0]

    def in_its_units(self, price: float, size: float | None) -> float:
        """Convert a price with no unit, which may be in cents if the market's files are."""
        return price * self.factor if is_in_cents(price, size) else price


def is_in_cents(price: float, size: float | None) -> bool:
    """Whether a price is about a hundred times `size`, which is that of the market's prices."""
    return bool(size and 10 < abs(price) / size < 1000)


class OwnQuotes(NamedTuple):
    """The quotes that a trade's own row gives, which outrank those of the market's files."""

    spot: float | None = None
    forward: float | None = None
    rate: float | Curve | None = None
    vol: float | Curve | NormalVol | None = None
    dividend_yield: float | Curve | None = None


def moved(price: float, quoted_spot: float, spot: float | None, listing: UnderlyingQuotes) -> float:
    """A price of the curve, once a trade's own spot has taken the place of the market's."""
    if spot is None:
        return price
    return price + (spot - quoted_spot) if listing.is_normal else price * (spot / quoted_spot)


class PriceScale(NamedTuple):
    """The size of a market's prices. If they may be negative, `size` stands in for the spot."""

    spot: float
    size: float | None = None


@dataclass
class TwoPriceMarket:
    """A market of two factors, and how it is made of the markets of its underlyings."""

    parts: list["BuiltMarket"]
    build: Callable[[Sequence[AnyMarket]], Priceable]
    #: By the leg and the risk of a bucket: what turns it into one for the price as it is quoted.
    scales: dict[tuple[int, str], float] = field(default_factory=dict)
    #: The same: what one of the currency that its price is quoted in is worth, in the one paid.
    rates: dict[tuple[int, str], float] = field(default_factory=dict)

    def move_of_leg(self, leg: int, move: float) -> float:
        """Turn a move of a part's prices into that of the leg, which may be a pair turned over."""
        return 1 / (1 + move) - 1 if (leg, "delta") in self.scales else move

    @cached_property
    def market(self) -> Priceable:
        return self.build([part.market for part in self.parts])


@dataclass
class BuiltMarket:
    """A market in which something stands in for each bad quote, which `issues` then name."""

    market: AnyMarket
    listing: UnderlyingQuotes
    issues: list[QuoteIssue] = field(default_factory=list)
    #: What each future is called, and each future's or expiry's vols.
    contracts: list[str] = field(default_factory=list)
    expiries: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    #: That of its values.
    currency: str = ""
    #: If given, this is what is priced, and `market` is its first part's.
    joint: TwoPriceMarket | None = None

    @property
    def priced(self) -> Priceable:
        return self.joint.market if self.joint else self.market

    @property
    def parts(self) -> list["BuiltMarket"]:
        return self.joint.parts if self.joint else [self]

    @cached_property
    def as_one(self) -> "BuiltMarket":
        """The same market, with futures that move as one."""
        if self.joint or not getattr(self.market, "has_dynamics", False):
            return self
        return replace(self, market=unchecked(self.market, damping=0.0, decorrelation=0.0))

    def from_history(self, price: float) -> float:
        """A past price may be in cents, if the market's files are."""
        return self.listing.in_its_units(price, self.level.size or self.level.spot)

    def needs_vols(self, kind: str) -> bool:
        """A quanto's forward depends on them."""
        return not is_linear(kind) or bool(getattr(self.priced, "quanto", None))

    @cached_property
    def level(self) -> PriceScale:
        if isinstance(whole := self.priced, Spread) and min(whole.weights) < 0:
            sizes = (abs(w * leg.spot) for w, leg in zip(whole.weights, whole.legs, strict=True))
            return PriceScale(whole.spot, max(abs(whole.spot), _SPREAD_SIZE * max(sizes)))
        if isinstance(whole, Combination):
            return PriceScale(whole.spot, abs(whole.spot) if whole.may_be_negative else None)
        if not (market := self.market).has_normal_vols:
            return PriceScale(market.spot)
        widths = [*levels_of(market.vols[0]), *map(abs, self.listing.prices())]
        return PriceScale(market.spot, max(abs(market.spot), *widths))

    @cached_property
    def identity(self) -> str:
        """Equal for equal markets, and short however many quotes they have."""
        return hashlib.blake2b(repr(self.priced).encode(), digest_size=16).hexdigest()


def by_time(quotes: Iterable[Quote]) -> dict[float, list[Quote]]:
    found: dict[float, list[Quote]] = {}
    for quote in sorted((q for q in quotes if q.time is not None), key=lambda q: q.time or 0):
        found.setdefault(round(quote.time or 0, 9), []).append(quote)
    return {group[0].time or 0.0: group for group in found.values()}


def for_all_times(quotes: Iterable[Quote]) -> list[Quote]:
    return [quote for quote in quotes if quote.time is None and not quote.between]


def one_value(quotes: list[Quote], column: str) -> float:
    for quote in quotes:
        if quote.value is None:
            raise InputError(quote.flaw)
        if quote.value != quotes[0].value:
            raise InputError(
                f"{quote.place} gives another {column} than {quotes[0].place}; keep one."
            )
    return quotes[0].value or 0.0


def doubts_of(quotes: Iterable[Quote], column: str, span: tuple[float, float]) -> list[QuoteIssue]:
    doubts = {doubt.name: doubt for quote in reversed([*quotes]) for doubt in quote.doubts}
    return [QuoteIssue(column, span, doubt) for doubt in doubts.values()]


def bracketed(quotes: list[Quote]) -> list[Quote]:
    """Place a quote with no readable expiry between its neighbours, if the table is sorted."""
    times = [quote.time for quote in quotes if quote.time is not None]
    if times != sorted(times) or len(times) == len(quotes):
        return quotes
    edges, found, passed = [UNKNOWN_TIME[0], *times, UNKNOWN_TIME[1]], [], 0
    for quote in quotes:
        passed += quote.time is not None
        is_open = quote.between == UNKNOWN_TIME
        found.append(
            replace(quote, between=(edges[passed], edges[passed + 1])) if is_open else quote
        )
    return found
