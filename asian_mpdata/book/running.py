"""Pricing many trades, on any `concurrent.futures.Executor`."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING, Any, TypeVar

import loky

from asian_mpdata import _checks as check
from asian_mpdata.book.workers import Workers, WorkersError, local_workers
from asian_mpdata.contracts import AsianOption
from asian_mpdata.futures import AnyMarket, needs_model
from asian_mpdata.terms import read_terms
from asian_mpdata.valuation import Valuation

if TYPE_CHECKING:
    from asian_mpdata.models.base import Model

Task = TypeVar("Task")
Result = TypeVar("Result")
Trade = tuple[AsianOption, AnyMarket]

_LARGEST_BATCH = 25
_BATCHES_AHEAD = 8  # For each worker.
_TRIES_ALONE = 2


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
    from asian_mpdata.pricing.buckets import prefit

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


def _run_batch(
    job: Callable[[Task], Result], batch: list[Task | Exception]
) -> list[Result | Exception]:
    results: list[Result | Exception] = []
    for trade in batch:
        try:
            results.append(trade if isinstance(trade, Exception) else job(trade))
        except Exception as error:
            results.append(error.with_traceback(None))  # The traceback would keep the grids alive.
    return results


def run_in_order(
    job: Callable[[Task], Result], tasks: Iterable[Task | Exception], total: int, workers: Workers
) -> Iterator[Result | Exception]:
    """Each task's result or exception. An exception among the tasks keeps its place.

    Tasks are drawn only as fast as the workers need them, or all at once if their count is unknown.
    """
    size = min(total // (8 * (workers.count or 16)) + 1, _LARGEST_BATCH)
    remaining = iter(tasks)
    pending: deque[tuple[list[Task | Exception], Future[Any]]] = deque()
    try:
        while True:
            while (workers.count is None or len(pending) < _BATCHES_AHEAD * workers.count) and (
                batch := list(islice(remaining, size))
            ):
                pending.append((batch, workers.submit(_run_batch, job, batch)))
            if not pending:
                return
            batch, future = pending.popleft()
            if (failure := workers.finish(future)) is None:
                yield from future.result()
            elif workers.restart(failure):
                # With nothing else running, a task that kills its worker takes no other with it.
                yield from [_run_alone(job, task, workers) for task in batch]
                for at, (later, lost) in enumerate(list(pending)):
                    if not lost.done() or workers.finish(lost):
                        pending[at] = later, workers.submit(_run_batch, job, later)
            else:
                yield from (
                    task if isinstance(task, Exception) else _blame(failure) for task in batch
                )
    finally:
        # A process pool that is shutting down fails on futures that were cancelled under it.
        for _, future in pending if workers.count is None else ():
            future.cancel()


def _run_alone(
    job: Callable[[Task], Result], task: Task | Exception, workers: Workers
) -> Result | Exception:
    for _ in range(_TRIES_ALONE):
        future = workers.submit(_run_batch, job, [task])
        if (failure := workers.finish(future)) is None:
            return future.result()[0]
        if not workers.restart(failure):
            return _blame(failure)
    return RuntimeError(
        "Its worker was killed each time, as happens when memory runs out; give a larger tol, "
        "or use fewer cores."
    )


def _blame(failure: BaseException) -> Exception:
    return (
        failure
        if isinstance(failure, WorkersError)
        else RuntimeError(f"A worker failed: {failure!r}")
    )
