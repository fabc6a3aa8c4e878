"""What a worker does for one trade. The solver is imported here, so that a process which only
hands out work stays light.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace
from statistics import fmean
from typing import TYPE_CHECKING

from asian_mpdata.contracts import AsianOption
from asian_mpdata.desk.schema.doubts import Doubt
from asian_mpdata.desk.trades.reading import Trade
from asian_mpdata.errors import AccuracyError, InputError
from asian_mpdata.futures import AnyMarket, needs_model
from asian_mpdata.terms import read_terms
from asian_mpdata.valuation import GREEKS, Greeks, Valuation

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
    weights: tuple[float, ...]
    market: "AnyMarket | Model"
    swap_strike: float | None
    premium: float | None
    lacks_vol: bool


@dataclass(frozen=True)
class Mark:
    """Of one unit. A strip has the means of its legs' forward averages and discount factors."""

    valuation: Valuation
    greeks: Greeks | None = None
    implied_vol: float | None = None
    #: By risk, and by the place of the future or the expiry in its market.
    buckets: dict[tuple[str, int], float] | None = None
    doubts: tuple[Doubt, ...] = ()
    #: Of each option, before its weight.
    legs: tuple[Valuation, ...] = ()


def task_of(trade: Trade, wanted: Wanted) -> Task:
    """Fits the market if it needs that, and adds any doubt about the fit to the trade's notes."""
    options, market = tuple(leg.option for leg in trade.legs), trade.quoted.market
    task = Task(
        options,
        tuple(leg.weight for leg in trade.legs),
        market,
        trade.swap_strike,
        trade.premium,
        trade.lacks_vol,
    )
    if not needs_model(market):
        return task
    from asian_mpdata.models.choice import check_covered, doubt_about_fit, model_of
    from asian_mpdata.pricing.risk.buckets import prefit

    model, legs = model_of(market), [read_terms(option, market) for option in options]
    for terms in legs:
        check_covered(terms, model)
    if trade.swap_strike is not None or trade.lacks_vol:
        return task
    if doubt := next(filter(None, (doubt_about_fit(terms, model) for terms in legs)), None):
        trade.notes.append(Doubt("fit", trade.quoted.listing.name, doubt))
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
    total = _summed(marks, task.weights)
    doubts = (Doubt("solver", "implied_vol", note),) if note else ()
    return replace(total, implied_vol=implied, doubts=doubts + total.doubts)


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
        return Mark(swap.valuation(), greeks, buckets=swap.buckets() if wanted.buckets else None)
    problem = Problem(terms, model)
    if wanted.buckets:
        valuation, buckets = price_with_buckets(problem, wanted.tol)
        return Mark(valuation, buckets=buckets)
    scheme = replace(DEFAULT_SCHEME, engine=wanted.engine)
    if not wanted.greeks:
        return Mark(refine(problem, tolerance(problem, wanted.tol), scheme))
    valuation, greeks, doubt = price_with_greeks(problem, wanted.tol)
    if scheme != DEFAULT_SCHEME:
        valuation = refine(problem, tolerance(problem, wanted.tol), scheme)
    return Mark(valuation, greeks, doubts=(Doubt("solver", "greeks", doubt),) if doubt else ())


def _summed(marks: Sequence[Mark], weights: Sequence[float]) -> Mark:
    legs, pairs = tuple(each.valuation for each in marks), list(zip(marks, weights, strict=True))
    if list(weights) == [1]:
        return replace(marks[0], legs=legs)
    valuation = Valuation(
        sum(weight * each.valuation.value for each, weight in pairs),
        sum(abs(weight) * each.valuation.error for each, weight in pairs),
        fmean(leg.forward_average for leg in legs),
        fmean(leg.discount_factor for leg in legs),
    )
    greeks = [
        # After the Greeks come their errors, which never cancel.
        [
            size * (weight if at < len(GREEKS) else abs(weight))
            for at, size in enumerate(astuple(each.greeks))
        ]
        for each, weight in pairs
        if each.greeks
    ]
    buckets: dict[tuple[str, int], float] = defaultdict(float)
    for each, weight in pairs:
        for key, amount in (each.buckets or {}).items():
            buckets[key] += weight * amount
    total = Greeks(*map(sum, zip(*greeks, strict=True))) if greeks else None
    doubts = tuple(doubt for each in marks for doubt in each.doubts)
    return Mark(valuation, total, None, dict(buckets) or None, doubts, legs)
