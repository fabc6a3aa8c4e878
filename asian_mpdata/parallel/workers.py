"""Where tasks run, and how many are run in order."""

import queue
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, wait
from contextlib import AbstractContextManager, ExitStack, contextmanager
from itertools import islice
from typing import Any, TypeVar

from tqdm import tqdm

from asian_mpdata import _stopping

# ── Where batches of trades run: threads, local processes, or a caller's own executor.

# Below this many tasks, starting processes costs more than sharing the GIL does.
_WORTH_PROCESSES = 300
# A wait is cut into spells, between which a signal is heard and the workers are looked at.
_SPELL = 0.2


class WorkersError(RuntimeError):
    """The workers cannot price a trade, through no fault of the trade."""


class Workers:
    """The workers of any executor. `count` is None if their number is unknown."""

    def __init__(self, executor: Executor, count: int | None = None) -> None:
        self._executor, self.count = executor, count

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        try:
            return self._executor.submit(function, *arguments)
        except BrokenExecutor as error:
            return failed(error)

    def finish(self, future: Future[Any]) -> BaseException | None:
        """Wait for a batch, and give what made it fail, if anything did."""
        while not future.done():
            wait([future], _SPELL)
        return RuntimeError("it was cancelled") if future.cancelled() else future.exception()

    def restart(self, failure: BaseException) -> bool:
        """Whether the failure was a lost worker, and new ones are now ready."""
        return False


#: Gives the workers, once it is told about how many tasks there will be.
WorkerFactory = Callable[[int], AbstractContextManager[Workers]]


def failed(error: BaseException) -> Future[Any]:
    future: Future[Any] = Future()
    future.set_exception(error)
    return future


class _Threads(Executor):
    """Threads that drop their work on shutdown and hold up no exit, unlike the standard pool's."""

    def __init__(self, count: int) -> None:
        self._tasks: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._count, self._stop = count, threading.Event()
        for _ in range(count):
            threading.Thread(target=self._work, daemon=True).start()

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **_: Any) -> Future[Any]:
        future: Future[Any] = Future()
        self._tasks.put((future, function, arguments))
        return future

    def _work(self) -> None:
        _stopping.stop_this_thread_on(self._stop)
        for future, function, arguments in iter(self._tasks.get, None):
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(function(*arguments))
                except BaseException as error:
                    future.set_exception(error)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self._stop.set()
        for _ in range(self._count):
            self._tasks.put(None)


class _Processes(Workers):
    """Workers that are local processes, and can be started again if one dies."""

    def __init__(self, count: int) -> None:
        self.count = count
        self._start()

    def _start(self) -> None:
        import loky

        # Unlike the standard pool, loky's needs no `if __name__ == "__main__"` in a user's script.
        self._executor = loky.ProcessPoolExecutor(self.count, **_stopping.tied_to_this_process())

    def restart(self, failure: BaseException) -> bool:
        if isinstance(failure, BrokenExecutor):
            self.close()
            self._start()
        return isinstance(failure, BrokenExecutor)

    def close(self) -> None:
        self._executor.shutdown(kill_workers=True)  # type: ignore[call-arg]


@contextmanager
def local_workers(jobs: int | None, tasks: int) -> Iterator[Workers]:
    """Start workers on this machine. With `jobs` None, they take all cores."""
    if jobs is None:
        import loky

        jobs = loky.cpu_count()
    if jobs == 1 or tasks < _WORTH_PROCESSES:
        with _Threads(jobs) as threads:
            yield Workers(threads, jobs)
        return
    processes = _Processes(jobs)
    try:
        yield processes
    finally:
        processes.close()


# ── Running many tasks in order, on any `concurrent.futures.Executor`.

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


class Session(ExitStack):
    """The workers and the progress bar of one pass over `count` trades. Both start on first use."""

    def __init__(self, workers: WorkerFactory | None, count: int, title: str = "") -> None:
        """With no factory, tasks run in this thread. With no title, there is no bar."""
        super().__init__()
        self._factory, self._count, self._workers = workers, count, list[Workers]()
        # A notebook is no terminal, but shows a bar well enough for a long run.
        shown: dict[str, Any] = {"disable": None if title else True}
        if title and "ipykernel" in sys.modules:
            shown = {"disable": False, "delay": 2}
        self._progress = self.enter_context(tqdm(None, title, count, unit="trade", **shown))

    def run(self, job: Callable[[Task], Result], tasks: list[Task], trades: int) -> list[Any]:
        """Give the result of each task, or its exception. The tasks are those of so many trades."""
        if self._factory is None or not tasks:
            return _run_batch(job, list(tasks))
        if not self._workers:
            expected = len(tasks) * self._count // trades
            self._workers.append(self.enter_context(self._factory(expected)))
        progress, results = self._progress, []
        before = progress.n
        for result in run_in_order(job, tasks, len(tasks), self._workers[0]):
            results.append(result)
            progress.update(before + trades * len(results) // len(tasks) - progress.n)
        return results
