"""`value_all`: the one way to value many trades, for marks, risk, cash, P&L and scenarios.

Each chunk of items is checked and sorted into groups that share a solve. The groups go to the
workers, and each item's result is then summed from those of its holdings. The solvers load only
where they run, so that a process which only hands out work stays light.
"""

import math
from collections import defaultdict
from collections.abc import Generator, Hashable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import islice
from statistics import fmean
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np

from asian_mpdata.contracts import Accumulator, TargetRedemption
from asian_mpdata.contracts.options import European
from asian_mpdata.contracts.paths import PathContract
from asian_mpdata.contracts.terms import Contract, read_contract
from asian_mpdata.errors import AccuracyError, InputError
from asian_mpdata.market.combinations import (
    Priceable,
    has_one_factor,
    has_two_factors,
)
from asian_mpdata.parallel.workers import Session, WorkerFactory
from asian_mpdata.pricing.choice import pricer_for
from asian_mpdata.pricing.core.results import Buckets, Priced
from asian_mpdata.pricing.items import Holding, Item, MovedMarket, Request, Result, Topic
from asian_mpdata.valuation import GREEKS, Greeks, Valuation

if TYPE_CHECKING:
    from asian_mpdata.pricing.core.pricer import Pricer, Strikes

Tag = TypeVar("Tag")

#: The items that are held at once, and so can share solves. It keeps memory level.
ITEMS_AT_ONCE = 5000
_SIGNS = {"call": 1, "put": -1, "swap": 0}
# Where a premium is all there is, the search for its vol starts here.
_FIRST_GUESS = 0.3


def value_all(
    items: Iterable[tuple[Tag, Item | None]],
    count: int,
    request: Request,
    workers: WorkerFactory | None = None,
    title: str = "",
    solved: "Solved | None" = None,
) -> Generator[tuple[Tag, Result], None, None]:
    """Yield each item's result beside the tag that it came with, in their order.

    Args:
        items: Each with any tag of the caller's. An item of None gets an empty result.
        count: How many there are.
        request: What is wanted of them.
        workers: Gives the workers. Without it, all runs in this thread.
        title: That of the progress bar. Without it, there is no bar.
        solved: What earlier calls found, which is not solved again. It gains what this call finds.
    """
    left, job = iter(items), partial(_work, request=request)
    with Session(workers, count, title) as session:
        while chunk := list(islice(left, ITEMS_AT_ONCE)):
            plan, outcomes = _Plan(request, solved), list[Any]()
            entries = [item and plan.enter(item) for _, item in chunk]
            if not request.checks_only:
                outcomes = plan.completed(session.run(job, plan.tasks, len(chunk)))
            for (tag, _), entry in zip(chunk, entries, strict=True):
                yield tag, _gathered(entry, outcomes, request) if entry else Result()


def value_one(item: Item, request: Request) -> Result:
    """Value one item in this thread, and raise its problem if it has one."""
    entry = (plan := _Plan(request)).enter(item)
    result = _gathered(entry, [_work(task, request) for task in plan.tasks], request)
    if result.problem:
        raise result.problem
    return result


@dataclass
class Solved:
    """The options that several jobs on one book have solved, so that none is solved twice."""

    #: A number for each schedule, which is quicker to hash.
    schedules: dict[Hashable, int] = field(default_factory=dict)
    #: By the number of its schedule, the key of its market, its kind and its strike.
    priced: dict[Hashable, Priced | AccuracyError] = field(default_factory=dict)

    def serving(self, key: Hashable, tol: float | None) -> Priced | AccuracyError | None:
        """Give an option's value or its refusal, if that is known."""
        if not isinstance(found := self.priced.get(key), Priced):
            return found
        return Priced(found.valuation) if found.valuation.error <= (tol or math.inf) else None


class _Member(NamedTuple):
    """One call, put or swap of a group."""

    kind: str
    strike: float | str
    tol: float | None


@dataclass(eq=False)
class _Group:
    """Options that share a schedule and a market. It is one task for a worker."""

    schedule: Contract
    market: Priceable
    fitted: Any
    moved: Sequence[MovedMarket]
    #: Each with its place in the group's results.
    members: dict[_Member, int] = field(default_factory=dict)


class _Entry(NamedTuple):
    """Where an item's results will be found, and what is already known of it."""

    holdings: Sequence[Holding]
    #: For each holding, the task and its place in that. An item that is solved alone has no place.
    places: Sequence[tuple[int, int | None]] = ()
    warnings: tuple[tuple[Topic, str], ...] = ()
    problem: Exception | None = None


class _Plan:
    """The tasks for some items. It fits each market here, so that no two workers do that twice."""

    def __init__(self, request: Request, solved: Solved | None = None) -> None:
        self.tasks: list[_Group | Item] = []
        self._request, self._wants_risk = request, request.buckets or request.greeks
        self._solved = solved if request.scenarios is None else None
        #: What was solved before. It follows the tasks' outcomes, as the last of them.
        self._known: list[Priced | AccuracyError] = []
        self._groups: dict[tuple[Hashable, ...], tuple[int, _Group]] = {}
        self._fitted: dict[Hashable, tuple[Any, Pricer | None]] = {}
        # A schedule is slow to hash, so each object is looked at once. Keeping it holds its id.
        self._by_identity: dict[int, tuple[Contract, int]] = {}
        self._schedules = solved.schedules if solved else {}

    def enter(self, item: Item) -> _Entry:
        try:
            item, warnings = self._checked(item)
        except Exception as error:
            return _Entry((), problem=error.with_traceback(None))
        if item.premium is None or self._request.scenarios is not None:
            return _Entry(item.holdings, self.place(item), warnings)
        self.tasks.append(item)
        return _Entry(item.holdings, [(len(self.tasks) - 1, None)], warnings)

    def place(self, item: Item) -> list[tuple[int, int]]:
        """Put each holding into its group."""
        tol, places = self._request.tol and self._request.tol / len(item.holdings), []
        for schedule, kind, strike, _ in item.holdings:
            member = _Member(kind, strike, tol)
            if known := self._solved_before(schedule, item.market_key, member):
                places.append((-1, len(self._known)))
                self._known.append(known)
                continue
            # Options that share no solve are kept apart, so that they can run side by side.
            is_apart = strike == "floating" or not _may_share(schedule)
            key = self._number(schedule), item.market_key, member if is_apart else kind == "swap"
            if key not in self._groups:
                group = _Group(schedule, item.market, item.fitted, item.moved)
                self._groups[key] = len(self.tasks), group
                self.tasks.append(group)
            task, group = self._groups[key]
            places.append((task, group.members.setdefault(member, len(group.members))))
        return places

    def _solved_before(
        self, schedule: Contract, market: Hashable, member: _Member
    ) -> Priced | AccuracyError | None:
        wants_dates = self._request.by_date and isinstance(schedule, PathContract)
        if not self._solved or wants_dates or self._wants_risk:
            return None
        return self._solved.serving((self._number(schedule), market, *member[:2]), member.tol)

    def completed(self, outcomes: list[Any]) -> list[Any]:
        """Keep the tasks' outcomes for later plans, and add what earlier ones found."""
        for key, (task, group) in self._groups.items():
            if self._solved and not isinstance(outcomes[task], Exception):
                for member, found in zip(group.members, outcomes[task], strict=True):
                    # An option whose risk is refused may still have a value.
                    if isinstance(found, Priced) or not self._wants_risk:
                        self._solved.priced.setdefault((*key[:2], *member[:2]), found)
        return [*outcomes, self._known]

    def _number(self, schedule: Contract) -> int:
        if id(schedule) not in self._by_identity:
            number = self._schedules.setdefault(key_of(schedule), len(self._schedules))
            self._by_identity[id(schedule)] = schedule, number
        return self._by_identity[id(schedule)][1]

    def _checked(self, item: Item) -> tuple[Item, tuple[tuple[Topic, str], ...]]:
        """The item with its market fitted, and any warnings about that fit."""
        if not (item.market.needs_model or has_two_factors(item.market)):
            return item, ()
        fitted = None
        warnings: dict[tuple[Topic, str], None] = {}
        for schedule, _, strike, _ in item.holdings:
            key = self._number(schedule), item.market_key, item.needs_vols
            if key not in self._fitted:
                self._fitted[key] = self._fit(schedule, item)
            fitted, pricer = self._fitted[key]
            if pricer and (
                text := pricer.fit_warning(math.nan if strike == "floating" else strike)
            ):
                warnings[Topic.FIT, text] = None
        return item._replace(fitted=fitted), tuple(warnings)

    def _fit(self, schedule: Contract, item: Item) -> "tuple[Any, Pricer | None]":
        pricer = pricer_for(read_contract(schedule, item.market), item.market)
        pricer.check_covered()
        if not item.needs_vols:
            return None, None
        fitted = pricer.fitted(self._request.greeks, self._request.buckets)
        return fitted if self._request.scenarios is None else None, pricer


def _may_share(schedule: Contract) -> bool:
    if isinstance(schedule, PathContract):
        return False
    return isinstance(schedule.exercise, European) and not schedule.barrier


def key_of(schedule: Contract) -> Hashable:
    """A user's own contract may have no hash, or one that leaves out some of its terms."""
    is_own = type(schedule) not in (TargetRedemption, Accumulator)
    return id(schedule) if is_own and isinstance(schedule, PathContract) else schedule


def _work(task: _Group | Item, request: Request) -> Any:
    """Do one task, as a worker does."""
    if isinstance(task, Item):
        return _with_implied_vol(task, request)
    if request.scenarios is None:
        return _solve(task, request)
    return _changes(task, request.scenarios, request.expands)


def _strikes_of(group: _Group) -> "tuple[Strikes, tuple[float | None, ...]]":
    from asian_mpdata.pricing.core.pricer import Strikes

    kinds, strikes, tols = zip(*group.members, strict=True)
    levels = np.array([0.0 if strike == "floating" else strike for strike in strikes])
    return Strikes(levels, np.array([_SIGNS[kind] for kind in kinds])), tols


def _solve(group: _Group, request: Request) -> list[Priced | AccuracyError]:
    """Price each member of a group."""
    from asian_mpdata.pricing.core.problem import DEFAULT_SCHEME

    strikes, tols = _strikes_of(group)
    terms, is_swap = read_contract(group.schedule, group.market), not strikes.signs.any()
    pricer = pricer_for(terms, group.fitted or group.market, is_swap)
    scheme = replace(DEFAULT_SCHEME, engine=request.engine)

    def job(some: "Strikes", tol: float | None) -> list[Priced]:
        if request.buckets:
            return pricer.buckets(some, tol, request.sticky_strike)
        dated = pricer.by_date(some, tol) if request.by_date else None
        if not request.greeks:
            return dated or pricer.values(some, tol, scheme, request.grids)
        priced = pricer.greeks_of_position(some, tol)  # These always run on the fused engine.
        if dated:
            return [d._replace(greeks=p.greeks) for d, p in zip(dated, priced, strict=True)]
        values = priced if scheme == DEFAULT_SCHEME else pricer.values(some, tol, scheme)
        return [p._replace(valuation=v.valuation) for p, v in zip(priced, values, strict=True)]

    found = dict(pricer.each(job, strikes, tols))
    return [found[at] for at in range(len(tols))]


def _changes(group: _Group, scenarios: int, expands: bool) -> Sequence[Any]:
    from asian_mpdata.pricing.revaluing import Revaluing

    strikes, tols = _strikes_of(group)
    tol = min(filter(None, tols), default=None)
    return Revaluing(group.schedule, strikes, tol).changes(group.moved, scenarios, expands)


def _with_implied_vol(item: Item, request: Request) -> Result:
    """Value an item alone, and find the vol that gives its premium."""
    from asian_mpdata.market.bumps import with_flat_vol
    from asian_mpdata.models.choice import model_of
    from asian_mpdata.pricing.implied import implied_vol_of_sum

    implied, note = None, "There is no implied_vol, as the trade has two random factors."
    if item.premium is not None and has_one_factor(item.market):
        market, note = model_of(item.fitted or item.market).market, ""
        start = with_flat_vol(market, _FIRST_GUESS) if item.lacks_vol else market
        try:
            implied = implied_vol_of_sum([h.option for h in item.holdings], start, item.premium)
        except (InputError, AccuracyError) as error:
            if item.lacks_vol:
                raise
            note = f"There is no implied_vol: {error}"
        if item.lacks_vol and implied is not None:
            item = item._replace(market=with_flat_vol(market, implied), fitted=None)
            note = "There is no other vol, so the value is at the implied one."
    places = (plan := _Plan(request)).place(item)
    entry = _Entry(item.holdings, places, ((Topic.IMPLIED_VOL, note),) if note else ())
    result = _gathered(entry, [_work(task, request) for task in plan.tasks], request)
    return result._replace(implied_vol=implied)


def _gathered(entry: _Entry, outcomes: Sequence[Any], request: Request) -> Result:
    """Make an item's result from the outcomes of the tasks. The first failure is its problem."""
    if entry.problem or request.checks_only:
        return Result(warnings=entry.warnings, problem=entry.problem)
    parts = []
    for task, place in entry.places:
        found = outcomes[task]
        if place is not None and not isinstance(found, Exception):
            found = found[place]
        if isinstance(found, Exception):
            return Result(problem=found)
        parts.append(found)
    if entry.places[0][1] is None:
        result: Result = parts[0]
    else:
        add = _summed if request.scenarios is None else _summed_changes
        result = add(parts, [holding.weight for holding in entry.holdings])
    return result._replace(warnings=entry.warnings + result.warnings) if entry.warnings else result


def _summed_changes(parts: Sequence[Any], weights: Sequence[float]) -> Result:
    changes: Any = sum(weight * part[0] for part, weight in zip(parts, weights, strict=True))
    refusals = [refusal for _, _, refusal in parts if refusal]
    if refusals and changes.size > 1 and np.isnan(changes).all():
        return Result(problem=AccuracyError(f"It cannot be valued in any scenario. {refusals[0]}"))
    warnings = [(Topic.FIT_IN_SCENARIO, text) for _, text, _ in parts if text]
    warnings += [(Topic.REFUSED_IN_SCENARIO, refusal) for refusal in refusals[:1]]
    return Result(changes=changes, warnings=tuple(warnings))


def _summed(parts: Sequence[Any], weights: Sequence[float]) -> Result:
    legs = tuple(leg for part in parts for leg in part.dates or [part.valuation])
    warnings = tuple((Topic.GREEKS, part.warning) for part in parts if part.warning)
    if len(parts) == 1 and weights[0] == 1:
        return Result(legs[0], parts[0].greeks, parts[0].buckets, legs, warnings=warnings)
    pairs = list(zip(parts, weights, strict=True))
    valuation = Valuation(
        sum(weight * part.valuation.value for part, weight in pairs),
        sum(abs(weight) * part.valuation.error for part, weight in pairs),
        fmean(leg.forward_average for leg in legs),
        fmean(leg.discount_factor for leg in legs),
    )
    greeks = [
        # The errors of the Greeks never cancel.
        [x * (weight if name in GREEKS else abs(weight)) for name, x in vars(part.greeks).items()]
        for part, weight in pairs
        if part.greeks
    ]
    buckets: Buckets = defaultdict(float)
    for part, weight in pairs:
        for bucket, amount in (part.buckets or {}).items():
            buckets[bucket] += weight * amount
    total = Greeks(*map(sum, zip(*greeks, strict=True))) if greeks else None
    each = tuple(part.buckets or {} for part in parts) if buckets else ()
    return Result(
        valuation, total, dict(buckets) or None, legs, warnings=warnings, legs_buckets=each
    )
