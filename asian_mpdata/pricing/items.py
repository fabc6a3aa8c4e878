"""What `value_all` takes and gives: an item to value, a request, and a result."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from typing import Any, NamedTuple, cast

from asian_mpdata._types import Floats
from asian_mpdata.contracts.options import AsianOption
from asian_mpdata.contracts.terms import Contract
from asian_mpdata.market.combinations import Priceable
from asian_mpdata.pricing.core.results import Buckets
from asian_mpdata.valuation import Greeks, Valuation


@dataclass(frozen=True)
class Request:
    """What is wanted for every item of a batch. By default, that is its value."""

    #: Of each item, in its own price units. Its options share it.
    tol: float | None = None
    greeks: bool = False
    buckets: bool = False
    #: Whether the buckets of delta hold each quoted vol at its strike.
    sticky_strike: bool = False
    #: If given, the change in value under each of so many scenarios is wanted instead.
    scenarios: int | None = None
    #: Whether those changes may be expanded in the curves' shapes and in the vols.
    expands: bool = False
    #: Whether only the fit of each item's market is checked, and nothing is solved.
    checks_only: bool = False
    #: Whether a contract that pays on many dates gives the value of each, as its `Result.legs`.
    by_date: bool = False
    engine: str = "fused"
    #: Whether valuations list their grids, which a book has no column for.
    grids: bool = True


class Holding(NamedTuple):
    """So many calls, puts or swaps of one strike.

    `schedule` is a call that is struck at zero or floating, and gives all the other terms. Holdings
    with the same schedule and market can share a solve. A `PathContract` stands for itself, as one
    call at zero.
    """

    schedule: Contract
    kind: str
    strike: float | str
    weight: float = 1.0

    @property
    def option(self) -> AsianOption:
        return replace(cast(AsianOption, self.schedule), kind=self.kind, strike=self.strike)


@dataclass
class MovedMarket:
    """A market, and the moves of all its prices that give some scenarios. None stands for today."""

    market: Priceable
    #: By scenario and by leg, as in `Pricer.values_after`.
    moves: list[tuple[float, ...]] = field(default_factory=list)
    scenarios: list[int | None] = field(default_factory=list)


class Item(NamedTuple):
    """One trade: some holdings on one market."""

    holdings: Sequence[Holding]
    market: Priceable
    #: Equal for equal markets, and quick to hash.
    market_key: Hashable
    #: Whether the value depends on the market's vols, so that their fit must be checked.
    needs_vols: bool = True
    #: If given, the vol that gives this value is wanted too.
    premium: float | None = None
    #: Whether that implied vol is the only vol there is.
    lacks_vol: bool = False
    #: The market under the request's scenarios, with today's first.
    moved: Sequence[MovedMarket] = ()
    #: What `Pricer.fitted` made of the market. `value_all` fills it in.
    fitted: Any = None


class Topic(Enum):
    """What a warning is about."""

    FIT = auto()
    FIT_IN_SCENARIO = auto()
    REFUSED_IN_SCENARIO = auto()
    IMPLIED_VOL = auto()
    GREEKS = auto()


class Result(NamedTuple):
    """What was found for one unit of an item. If there is a `problem`, nothing else counts."""

    #: A strip has the means of its holdings' forward averages and discount factors.
    valuation: Valuation = Valuation(math.nan, math.nan, math.nan, math.nan)
    greeks: Greeks | None = None
    buckets: Buckets | None = None
    #: The valuation of each holding, before its weight.
    legs: tuple[Valuation, ...] = ()
    implied_vol: float | None = None
    #: The change in value under each scenario. It is NaN where that cannot be found.
    changes: Floats | None = None
    warnings: tuple[tuple[Topic, str], ...] = ()
    problem: Exception | None = None
    #: The buckets of each holding, before its weight, if there are several holdings.
    legs_buckets: tuple[Buckets, ...] = ()
