"""Pricing many trades, on any `concurrent.futures.Executor`."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from itertools import islice
from typing import Any, TypeVar

import loky

from asian_mpdata import _checks as check
from asian_mpdata.contracts import AsianOption
from asian_mpdata.errors import InputError
from asian_mpdata.market import Market
from asian_mpdata.valuation import Greeks, Valuation

Result = TypeVar("Result")
Trade = tuple[AsianOption, Market]

# Below this many trades, starting processes costs more than sharing the GIL does.
_WORTH_PROCESSES = 300
_LARGEST_BATCH = 25
_BATCHES_AHEAD = 8  # For each worker.


def price_book(
    trades: Iterable[Trade], *, tol: float | None = None, executor: Executor | None = None
) -> list[Valuation | Exception]:
    """Price (option, market) pairs, by default on all cores. Results keep the trades' order.

    A trade that cannot be priced does not stop the rest: its place holds the exception.
    """
    if tol is not None:
        check.positive("tol", tol)
    if not isinstance(trades, Iterable):
        raise check.refusal("trades", trades, "is not a list; give (option, market) pairs")
    pairs = list(trades)
    for at, pair in enumerate(pairs):
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise check.refusal(f"trades[{at}]", pair, "is not a pair; give (option, market)")
    job, cores = partial(value_trade, tol=tol), loky.cpu_count()
    if executor is None:
        with local_executor(cores, len(pairs)) as local:
            return list(run_in_order(job, pairs, len(pairs), local, cores))
    if not hasattr(executor, "submit"):
        raise check.refusal(
            "executor", executor, "cannot submit; give a concurrent.futures.Executor"
        )
    return list(run_in_order(job, pairs, len(pairs), executor, workers=None))


# The solver is imported where it runs, so that a process which only hands out work stays light.
def value_trade(trade: Trade, tol: float | None) -> Valuation:
    from asian_mpdata.pricing.refinement import price

    return price(*trade, tol=tol)


def value_trade_with_greeks(trade: Trade, tol: float | None) -> tuple[Valuation, Greeks]:
    from asian_mpdata.pricing.sensitivities import price_with_greeks

    return price_with_greeks(*trade, tol)


def _run_batch(
    job: Callable[[Trade], Result], batch: list[Trade | Exception]
) -> list[Result | Exception]:
    results: list[Result | Exception] = []
    for trade in batch:
        try:
            results.append(trade if isinstance(trade, Exception) else job(trade))
        except Exception as error:
            results.append(error.with_traceback(None))  # The traceback would keep the grids alive.
    return results


def run_in_order(
    job: Callable[[Trade], Result],
    trades: Iterable[Trade | Exception],
    total: int,
    executor: Executor,
    workers: int | None,
) -> Iterator[Result | Exception]:
    """Each trade's result or exception. An exception among the trades keeps its place.

    Trades are drawn only as fast as `workers` need them, or all at once if their count is unknown.
    """
    size = min(total // (8 * (workers or 16)) + 1, _LARGEST_BATCH)
    remaining = iter(trades)
    pending: deque[tuple[int, Future[Any]]] = deque()
    try:
        while True:
            while (workers is None or len(pending) < _BATCHES_AHEAD * workers) and (
                batch := list(islice(remaining, size))
            ):
                pending.append((len(batch), executor.submit(_run_batch, job, batch)))
            if not pending:
                return
            count, future = pending.popleft()
            failure = future.exception()
            yield from (
                [RuntimeError(f"A worker failed: {failure!r}")] * count
                if failure
                else future.result()
            )
    finally:
        for _, future in pending:
            future.cancel()


@contextmanager
def local_executor(jobs: int, trades: int) -> Iterator[Executor]:
    if jobs == 1 or trades < _WORTH_PROCESSES:
        threads = ThreadPoolExecutor(jobs)
        try:
            yield threads
        finally:
            threads.shutdown(wait=False, cancel_futures=True)
    else:
        # Unlike the standard pool, loky's needs no `if __name__ == "__main__"` in a user's script.
        processes = loky.ProcessPoolExecutor(jobs)
        try:
            yield processes
        finally:
            processes.shutdown(kill_workers=True)


@contextmanager
def dask_executor(address: str) -> Iterator[Executor]:
    """Dask itself sends a lost worker's trades to another."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            '--scheduler needs Dask; install it with pip install ".[cluster]".'
        ) from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler {address} cannot be reached ({error}); start it, and check the address."
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=60)
        except TimeoutError:
            raise InputError(f"--scheduler {address} has no workers; start one.") from None
        yield client.get_executor(pure=False)
