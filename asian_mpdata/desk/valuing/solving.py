"""What a worker does for one trade. The solver is imported here, so that a process which only
hands out work stays light.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace
from statistics import fmean
from typing import TYPE_CHECKING

from asian_mpdata.contracts import AsianOption
from asian_mpdata.desk.trades.reading import Trade
from asian_mpdata.errors import AccuracyError, InputError
from asian_mpdata.futures import AnyMarket, needs_model
from asian_mpdata.terms import read_terms
from asian_mpdata.valuation import Greeks, Valuation

if TYPE_CHECKING:
    from asian_mpdata.models.base import Model

# Where a premium is all there is, the search for its vol starts here.
_FIRST_GUESS = 0.3


@dataclass(frozen=True)
class Wanted:
    tol: float | None = None
    greeks: bool = False
    buckets: bool = False
    engine: str = "fused"


@dataclass(frozen=True)
class Task:
    """A trade without its size. A model comes fitted, so that no worker fits it again."""

    options: tuple[AsianOption, ...]
    market: "AnyMarket | Model"
    swap_strike: float | None
    premium: float | None
    lacks_vol: bool


@dataclass(frozen=True)
class Mark:
    """Of one unit, summed over the months of a strip."""

    legs: tuple[Valuation, ...]
    greeks: Greeks | None = None
    implied_vol: float | None = None
    #: By risk, and by the place of the future or the expiry in its market.
    buckets: dict[tuple[str, int], float] | None = None
    note: str = ""

    @property
    def valuation(self) -> Valuation:
        """A strip has the means of its months' forward averages and discount factors."""
        if len(self.legs) == 1:
            return self.legs[0]
        value, error, average, factor = zip(*(astuple(leg)[:4] for leg in self.legs), strict=True)
        return Valuation(sum(value), sum(error), fmean(average), fmean(factor))


def task_of(trade: Trade, wanted: Wanted) -> Task:
    """Fits the market if it needs that, and adds any doubt about the fit to the trade's notes."""
    options, market = tuple(leg.option for leg in trade.legs), trade.quoted.market
    task = Task(options, market, trade.swap_strike, trade.premium, trade.lacks_vol)
    if not needs_model(market):
        return task
    from asian_mpdata.models.choice import check_covered, doubt_about_fit, model_of
    from asian_mpdata.pricing.risk.buckets import prefit

    model, legs = model_of(market), [read_terms(option, market) for option in options]
    for terms in legs:
        check_covered(terms, model)
    if trade.swap_strike is not None or trade.lacks_vol:
        return task
    trade.notes.extend(list(filter(None, (doubt_about_fit(terms, model) for terms in legs)))[:1])
    until = max(option.expiry for option in options)
    return replace(task, market=prefit(model, until, wanted.greeks, wanted.buckets))


def mark(task: Task, wanted: Wanted) -> Mark:
    from asian_mpdata.models.bumps import with_flat_vol
    from asian_mpdata.models.choice import model_of
    from asian_mpdata.pricing.implied import implied_vol_of_sum

    model, implied, note = model_of(task.market), None, ""
    if task.premium is not None:
        start = with_flat_vol(model.market, _FIRST_GUESS) if task.lacks_vol else model.market
        try:
            implied = implied_vol_of_sum(task.options, start, task.premium)
        except (InputError, AccuracyError) as error:
            if task.lacks_vol:
                raise
            note = f"There is no implied_vol: {error}"
        if task.lacks_vol and implied is not None:
            model = model_of(with_flat_vol(model.market, implied))
            note = "There is no other vol, so the value is at the implied one."
    share = replace(wanted, tol=wanted.tol and wanted.tol / len(task.options))
    marks = [_mark_leg(option, model, task.swap_strike, share) for option in task.options]
    notes = dict.fromkeys(filter(None, (note, *(each.note for each in marks))))
    return replace(_summed(marks), implied_vol=implied, note=" ".join(notes))


def _mark_leg(
    option: AsianOption, model: "Model", swap_strike: float | None, wanted: Wanted
) -> Mark:
    from asian_mpdata.pricing.problem import Problem
    from asian_mpdata.pricing.refinement import refine, tolerance
    from asian_mpdata.pricing.risk.buckets import price_with_buckets
    from asian_mpdata.pricing.risk.sensitivities import price_with_greeks
    from asian_mpdata.pricing.solver import DEFAULT_SCHEME
    from asian_mpdata.pricing.swaps import Swap

    terms = read_terms(option, model.market)
    if swap_strike is not None:
        swap = Swap(terms, model, swap_strike)
        greeks = swap.greeks() if wanted.greeks else None
        return Mark((swap.valuation(),), greeks, buckets=swap.buckets() if wanted.buckets else None)
    problem = Problem(terms, model)
    if wanted.buckets:
        valuation, buckets = price_with_buckets(problem, wanted.tol)
        return Mark((valuation,), buckets=buckets)
    scheme = replace(DEFAULT_SCHEME, engine=wanted.engine)
    if not wanted.greeks:
        return Mark((refine(problem, tolerance(problem, wanted.tol), scheme),))
    valuation, greeks, doubt = price_with_greeks(problem, wanted.tol)
    if scheme != DEFAULT_SCHEME:
        valuation = refine(problem, tolerance(problem, wanted.tol), scheme)
    return Mark((valuation,), greeks, note=doubt)


def _summed(marks: Sequence[Mark]) -> Mark:
    greeks = [astuple(each.greeks) for each in marks if each.greeks]
    buckets: dict[tuple[str, int], float] = defaultdict(float)
    for key, amount in (item for each in marks for item in (each.buckets or {}).items()):
        buckets[key] += amount
    total = Greeks(*map(sum, zip(*greeks, strict=True))) if greeks else None
    return Mark(tuple(each.legs[0] for each in marks), total, buckets=dict(buckets) or None)
