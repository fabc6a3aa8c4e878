"""Running many tasks in order, on any `concurrent.futures.Executor`."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from itertools import islice
from typing import Any, TypeVar

from asian_mpdata.desk.execution.workers import Workers, WorkersError

Task = TypeVar("Task")
Result = TypeVar("Result")

_LARGEST_BATCH = 25
_BATCHES_AHEAD = 8  # For each worker.
_TRIES_ALONE = 2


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
