"""From a trade to its mark: its model, its legs in their groups, and their sum."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from statistics import fmean
from typing import TYPE_CHECKING, NamedTuple, cast
from weakref import WeakKeyDictionary

from asian_mpdata.combinations import Priceable, has_two_factors
from asian_mpdata.desk.schema.doubts import Doubt
from asian_mpdata.desk.trades.legs import Leg, Timing
from asian_mpdata.desk.trades.reading import Trade
from asian_mpdata.desk.valuing.groups import Grouping, Member, Solved, Wanted, solve_group
from asian_mpdata.errors import AccuracyError, InputError
from asian_mpdata.futures import AnyMarket, needs_model
from asian_mpdata.terms import read_terms
from asian_mpdata.valuation import GREEKS, Greeks, Valuation

if TYPE_CHECKING:
    from asian_mpdata.models.base import Model
    from asian_mpdata.models.trust import Trust

    _Checked = tuple[Priceable | Model, Trust | None]

# Where a premium is all there is, the search for its vol starts here.
_FIRST_GUESS = 0.3


class Mark(NamedTuple):
    """Of one unit. A strip has the means of its legs' forward averages and discount factors."""

    valuation: Valuation
    greeks: Greeks | None = None
    implied_vol: float | None = None
    #: By risk, and by the place of the future or the expiry in its market.
    buckets: dict[tuple[str, int], float] | None = None
    doubts: tuple[Doubt, ...] = ()
    #: Of each option, before its weight.
    legs: tuple[Valuation, ...] = ()


class Models:
    """Fits each market that needs it, and checks it once for each schedule."""

    def __init__(self, wanted: Wanted) -> None:
        self._wanted = wanted
        self._checked: WeakKeyDictionary[Timing, dict[bool, _Checked]] = WeakKeyDictionary()
        self._doubts: WeakKeyDictionary[Timing, dict[bool, str]] = WeakKeyDictionary()

    def of(self, trade: Trade) -> "Priceable | Model":
        """Any doubt about the fit joins the trade's notes."""
        market, needs_vols = trade.quoted.market, trade.kind != "swap" and not trade.lacks_vol
        if trade.quoted.joint:
            return self._of_two_factors(trade)
        model: Priceable | Model = market
        for leg in trade.legs if needs_model(market) else ():
            known = self._checked.setdefault(leg.timing, {})
            if needs_vols not in known:
                known[needs_vols] = self._check(leg.timing, market, needs_vols)
            model, trust = known[needs_vols]
            if doubt := trust and trust.doubt(leg.level):
                trade.notes.append(Doubt("fit", trade.quoted.listing.name, doubt))
        return model

    def _of_two_factors(self, trade: Trade) -> Priceable:
        from asian_mpdata.factors.choice import doubt_about_legs, factors_of

        market, needs_vols = trade.quoted.priced, trade.quoted.needs_vols(trade.kind)
        for timing in dict.fromkeys(leg.timing for leg in trade.legs):
            if needs_vols not in (known := self._doubts.setdefault(timing, {})):
                terms = read_terms(timing.option, market)
                model = factors_of(terms, market)
                known[needs_vols] = doubt_about_legs(terms, model) if needs_vols else ""
            if doubt := known[needs_vols]:
                trade.notes.append(Doubt("fit", trade.quoted.listing.name, doubt))
        return market

    def _check(self, timing: Timing, market: AnyMarket, needs_vols: bool) -> "_Checked":
        from asian_mpdata.models.choice import check_covered, model_of

        model, terms = model_of(market), read_terms(timing.option, market)
        check_covered(terms, model)
        if not needs_vols:
            return market, None
        from asian_mpdata.models.trust import Trust
        from asian_mpdata.pricing.risk.buckets import prefit

        return prefit(model, terms, self._wanted.greeks, self._wanted.buckets), Trust(terms, model)


def enter(
    legs: Sequence[Leg],
    market: "Priceable | Model",
    key: Hashable,
    tol: float | None,
    grouping: Grouping,
) -> list[tuple[int, int]]:
    """Each leg's place among the groups. They share the trade's `tol`."""
    share = tol and tol / len(legs)
    return [
        grouping.add(leg.timing.option, market, key, Member(leg.kind, leg.strike, share))
        for leg in legs
    ]


class Task(NamedTuple):
    """A trade that is marked alone."""

    legs: list[Leg]
    market: "Priceable | Model"
    premium: float | None
    lacks_vol: bool


def task_of(trade: Trade, models: Models) -> Task:
    return Task(trade.legs, models.of(trade), trade.premium, trade.lacks_vol)


def mark(task: Task, wanted: Wanted) -> Mark:
    from asian_mpdata.models.bumps import with_flat_vol
    from asian_mpdata.models.choice import model_of

    model, implied, note = task.market, None, ""
    if task.premium is not None and has_two_factors(model):
        note = "There is no implied_vol, as the trade has two random factors."
    elif task.premium is not None:
        from asian_mpdata.pricing.implied import implied_vol_of_sum

        model = model_of(cast("AnyMarket | Model", model))
        start = with_flat_vol(model.market, _FIRST_GUESS) if task.lacks_vol else model.market
        try:
            implied = implied_vol_of_sum([leg.option for leg in task.legs], start, task.premium)
        except (InputError, AccuracyError) as error:
            if task.lacks_vol:
                raise
            note = f"There is no implied_vol: {error}"
        if task.lacks_vol and implied is not None:
            model = model_of(with_flat_vol(model.market, implied))
            note = "There is no other vol, so the value is at the implied one."
    places = enter(task.legs, model, "", wanted.tol, grouping := Grouping())
    results = [solve_group(group, wanted) for group in grouping.groups]
    if isinstance(
        total := summed([results[group][at] for group, at in places], task.legs), Exception
    ):
        raise total
    doubts = (Doubt("solver", "implied_vol", note),) if note else ()
    return total._replace(implied_vol=implied, doubts=doubts + total.doubts)


def summed(results: Sequence[Solved | Exception], legs: Sequence[Leg]) -> Mark | Exception:
    """Or else the first leg's failure."""
    pairs = []
    for each, leg in zip(results, legs, strict=True):
        if isinstance(each, Exception):
            return each
        pairs.append((each, leg.weight))
    parts = tuple(each.valuation for each, _ in pairs)
    doubts = tuple(Doubt("solver", "greeks", each.doubt) for each, _ in pairs if each.doubt)
    if len(pairs) == 1 and pairs[0][1] == 1:
        return Mark(parts[0], pairs[0][0].greeks, None, pairs[0][0].buckets, doubts, parts)
    valuation = Valuation(
        sum(weight * each.valuation.value for each, weight in pairs),
        sum(abs(weight) * each.valuation.error for each, weight in pairs),
        fmean(part.forward_average for part in parts),
        fmean(part.discount_factor for part in parts),
    )
    greeks = [
        # The errors never cancel.
        [
            size * (weight if name in GREEKS else abs(weight))
            for name, size in vars(each.greeks).items()
        ]
        for each, weight in pairs
        if each.greeks
    ]
    buckets: dict[tuple[str, int], float] = defaultdict(float)
    for each, weight in pairs:
        for key, amount in (each.buckets or {}).items():
            buckets[key] += weight * amount
    total = Greeks(*map(sum, zip(*greeks, strict=True))) if greeks else None
    return Mark(valuation, total, None, dict(buckets) or None, doubts, parts)
