"""Options that share a schedule and a market, and what a worker does for them.

The solver is imported where it runs, so that a process which only hands out work stays light.
"""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np

from asian_mpdata._types import Floats
from asian_mpdata.combinations import Priceable, has_two_factors
from asian_mpdata.contracts import AsianOption, European
from asian_mpdata.errors import AccuracyError
from asian_mpdata.futures import AnyMarket
from asian_mpdata.terms import read_terms
from asian_mpdata.valuation import Greeks, Valuation

if TYPE_CHECKING:
    from asian_mpdata.models.base import Model
    from asian_mpdata.pricing.problem import Problem


_SIGNS = {"call": 1, "put": -1, "swap": 0}


@dataclass(frozen=True)
class Wanted:
    tol: float | None = None
    greeks: bool = False
    buckets: bool = False
    engine: str = "fused"
    #: Whether valuations list their grids, which a book has no column for.
    grids: bool = True
    #: Whether the buckets of delta hold each quoted vol at its strike.
    sticky_strike: bool = False


class Member(NamedTuple):
    """A call, a put or a swap."""

    kind: str
    strike: float | str
    tol: float | None


class Solved(NamedTuple):
    valuation: Valuation
    greeks: Greeks | None = None
    #: By risk, and by the place of the future or the expiry in its market.
    buckets: dict[tuple[str, int], float] | None = None
    doubt: str = ""


@dataclass(eq=False)
class Group:
    """`option` gives all but the kind and the strike. A model comes ready fitted."""

    option: AsianOption
    market: "Priceable | Model"
    #: Each with its place in the results.
    members: dict[Member, int] = field(default_factory=dict)

    def arrays(self) -> tuple[Floats, Floats, tuple[float | None, ...]]:
        """By member: the strike, which is 0 if it floats; the sign of its kind; and `tol`."""
        kinds, levels, tols = zip(*self.members, strict=True)
        strikes = np.array([0.0 if level == "floating" else level for level in levels])
        return strikes, np.array([_SIGNS[kind] for kind in kinds]), tols


class Grouping:
    def __init__(self) -> None:
        self.groups: list[Group] = []
        self._places: dict[Hashable, int] = {}
        # By the identity of an option, which is kept so that no other can take that.
        self._equals: dict[int, tuple[AsianOption, int]] = {}
        self._options: dict[AsianOption, int] = {}

    def add(
        self, option: AsianOption, market: "Priceable | Model", key: Hashable, member: Member
    ) -> tuple[int, int]:
        """The place of its group, and its own in that. `key` is equal for equal markets."""
        if id(option) not in self._equals:
            self._equals[id(option)] = option, self._options.setdefault(option, len(self._options))
        # Those that share no solve are apart, so that they can run side by side.
        is_apart = member.strike == "floating" or not isinstance(option.exercise, European)
        whole = self._equals[id(option)][1], key, member if is_apart else member.kind == "swap"
        if (at := self._places.setdefault(whole, len(self.groups))) == len(self.groups):
            self.groups.append(Group(option, market))
        members = self.groups[at].members
        return at, members.setdefault(member, len(members))


def solve_group(group: Group, wanted: Wanted) -> list[Solved | Exception]:
    """By member."""
    from asian_mpdata.models.choice import model_of
    from asian_mpdata.pricing.strikes import for_each_strike
    from asian_mpdata.pricing.swaps import Swaps

    if has_two_factors(group.market):
        return _of_two_factors(group, wanted)
    strikes, signs, tols = group.arrays()
    model = model_of(cast("AnyMarket | Model", group.market))
    terms = read_terms(group.option, model.market)
    if not signs.any():
        swaps, nothing = Swaps(terms, model, strikes), [None] * strikes.size
        greeks = swaps.greeks() if wanted.greeks else nothing
        return list(
            map(Solved, swaps.valuations(), greeks, swaps.buckets() if wanted.buckets else nothing)
        )
    found = dict(
        for_each_strike(lambda *given: _solve(wanted, *given), terms, model, strikes, signs, tols)
    )
    return [found[at] for at in range(strikes.size)]


def _of_two_factors(group: Group, wanted: Wanted) -> list[Solved | Exception]:
    from asian_mpdata.factors.choice import factors_of
    from asian_mpdata.pricing.volume.refinement import refine
    from asian_mpdata.pricing.volume.risk import Risk
    from asian_mpdata.pricing.volume.strikes import sharing

    market, (strikes, signs, tols) = cast(Priceable, group.market), group.arrays()
    terms, found = read_terms(group.option, market), list[Solved | Exception]()
    for places, options in sharing(terms, factors_of(terms, market), strikes, signs):
        try:
            tol = min(filter(None, (tols[at] for at in places)), default=None)
            refined, nothing = refine(options, tol, wanted.engine), [None] * places.size
            greeks = Risk(options, refined, 3).greeks() if wanted.greeks else nothing
            buckets = (
                Risk(options, refined, 2).buckets(wanted.sticky_strike)
                if wanted.buckets
                else nothing
            )
            found += map(Solved, refined.valuations, greeks, buckets)
        except AccuracyError as refusal:
            found += [refusal.with_traceback(None)] * places.size
    return found


def _solve(wanted: Wanted, problem: "Problem", tol: float | None) -> list[Solved]:
    from asian_mpdata.pricing.ladders import valuations
    from asian_mpdata.pricing.risk.buckets import price_with_buckets
    from asian_mpdata.pricing.risk.sensitivities import price_with_greeks
    from asian_mpdata.pricing.solver import DEFAULT_SCHEME

    if wanted.buckets:
        found = price_with_buckets(problem, tol, wanted.sticky_strike)
        return [Solved(value, None, buckets) for value, buckets in found]
    scheme = replace(DEFAULT_SCHEME, engine=wanted.engine)
    if not wanted.greeks:
        return list(map(Solved, valuations(problem, tol, scheme, wanted.grids)))
    risks = price_with_greeks(problem, tol)
    values = (
        [r.valuation for r in risks]
        if scheme == DEFAULT_SCHEME
        else valuations(problem, tol, scheme)
    )
    return [Solved(value, r.greeks, None, r.doubt) for value, r in zip(values, risks, strict=True)]
