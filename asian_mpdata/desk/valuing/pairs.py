"""`price_book`: many (option, market) pairs from Python."""

from collections.abc import Iterable
from concurrent.futures import Executor
from functools import partial
from typing import TYPE_CHECKING, Any

import loky

from asian_mpdata import _checks as check
from asian_mpdata.contracts import AsianOption
from asian_mpdata.desk.execution.batches import run_in_order
from asian_mpdata.desk.execution.workers import Workers, local_workers
from asian_mpdata.futures import AnyMarket, needs_model
from asian_mpdata.terms import read_terms
from asian_mpdata.valuation import Valuation

if TYPE_CHECKING:
    from asian_mpdata.models.base import Model

Trade = tuple[AsianOption, AnyMarket]


def price_book(
    trades: Iterable[Trade], *, tol: float | None = None, executor: Executor | None = None
) -> list[Valuation | Exception]:
    """Price many trades at once. The results keep the trades' order.

    A trade that cannot be priced does not stop the rest: its place holds the exception.

    Args:
        trades: (option, market) pairs.
        tol: As in `price`, for every trade in its own price units.
        executor: Any `concurrent.futures.Executor`. The default uses all cores.

    Raises:
        InputError: If `trades` is not made of pairs, or `tol` or `executor` cannot be used.
    """
    if tol is not None:
        check.positive("tol", tol)
    if not isinstance(trades, Iterable):
        raise check.refusal("trades", trades, "is not a list; give (option, market) pairs")
    pairs = list(trades)
    for at, pair in enumerate(pairs):
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise check.refusal(f"trades[{at}]", pair, "is not a pair; give (option, market)")
    job, cores, tasks = partial(_value, tol=tol), loky.cpu_count(), map(_fitted, pairs)
    if executor is None:
        with local_workers(cores, len(pairs)) as local:
            return list(run_in_order(job, tasks, len(pairs), local))
    if not hasattr(executor, "submit"):
        raise check.refusal(
            "executor", executor, "cannot submit; give a concurrent.futures.Executor"
        )
    return list(run_in_order(job, tasks, len(pairs), Workers(executor)))


def _fitted(trade: Trade) -> "tuple[AsianOption, AnyMarket | Model] | Exception":
    """A market is fitted here and not by each worker, so any doubt reaches the caller too."""
    option, market = trade
    if not needs_model(market):
        return option, market
    from asian_mpdata.models.choice import trusted_model
    from asian_mpdata.pricing.risk.buckets import prefit

    try:
        model = trusted_model(read_terms(option, market), market)
        return option, prefit(model, option.expiry, greeks=False, buckets=False)
    except Exception as error:
        return error.with_traceback(None)


# The solver is imported where it runs, so that a process which only hands out work stays light.
def _value(trade: "tuple[AsianOption, Any]", tol: float | None) -> Valuation:
    from asian_mpdata.pricing.problem import Problem
    from asian_mpdata.pricing.refinement import refine, tolerance
    from asian_mpdata.pricing.solver import DEFAULT_SCHEME

    option, model = trade
    problem = Problem(read_terms(option, getattr(model, "market", model)), model)
    return refine(problem, tolerance(problem, tol), DEFAULT_SCHEME)
