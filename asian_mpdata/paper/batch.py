"""Many independent solves, side by side. PyMPDATA's own threading does not pay on this problem."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor, as_completed
from itertools import cycle
from typing import TypeVar

import loky
from tqdm import tqdm

from asian_mpdata._stopping import tied_to_this_process
from asian_mpdata.paper.choices import Scheme, check_options, runs_on_pympdata
from asian_mpdata.transport.pympdata_engine import announce

Result = TypeVar("Result")

# loky would take the memory of compiled code for a leak, and restart the process that holds it.
_KEEP_WORKERS = {"LOKY_MAX_MEMORY_LEAK_SIZE": "1e12"}


def run_jobs(
    jobs: Sequence[tuple[Scheme, Callable[[], Result]]],
    engine: str,
    progress: bool,
) -> list[Result]:
    """Each job's result, in order. A job comes with the options that it will use.

    PyMPDATA holds the GIL and compiles in every process, so all jobs of one scheme go to one
    process. The fused engine needs only threads. A researcher's own function may keep state, or
    resist pickling, so its jobs run here, one after another.
    """
    for options, _ in jobs:
        check_options(engine, options)
    own = {at: job() for at, (options, job) in enumerate(jobs) if callable(options)}
    others = [job for at, job in enumerate(jobs) if at not in own]
    results = iter(_side_by_side(others, engine, progress) if others else [])
    return [own[at] if at in own else next(results) for at in range(len(jobs))]


def _side_by_side(
    jobs: Sequence[tuple[Scheme, Callable[[], Result]]], engine: str, progress: bool
) -> list[Result]:
    schemes = list(dict.fromkeys(options for options, _ in jobs))
    pools: list[Executor] = [ThreadPoolExecutor(loky.cpu_count())]
    if any(runs_on_pympdata(engine, options) for options in schemes):
        announce(object())  # New processes compile afresh.
        # One process more than cores spreads three schemes evenly over two.
        count = len(schemes) if len(schemes) <= loky.cpu_count() + 1 else loky.cpu_count()
        pools = [
            loky.ProcessPoolExecutor(1, env=_KEEP_WORKERS, **tied_to_this_process(quiet=True))
            for _ in range(count)
        ]
    pool_of = dict(zip(schemes, cycle(pools)))
    try:
        futures = [pool_of[options].submit(job) for options, job in jobs]
        for future in tqdm(
            as_completed(futures), "Solving", len(futures), disable=None if progress else True
        ):
            future.result()
        return [future.result() for future in futures]
    finally:
        for pool in pools:
            if isinstance(pool, loky.ProcessPoolExecutor):
                pool.shutdown(kill_workers=True)
            else:
                pool.shutdown(cancel_futures=True)
