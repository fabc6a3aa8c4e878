"""Simulated paths of the underlying and its running average."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from asian_mpdata._jit import jit
from asian_mpdata._types import Floats, Integers
from asian_mpdata.contracts import SAME_INSTANT
from asian_mpdata.models.base import Model
from asian_mpdata.terms import Terms

Result = TypeVar("Result")

#: Paths come in blocks, each with a random stream of its own, so threads cannot change a result.
BLOCK = 1000
_BLOCKS_IN_FLIGHT = 64


@dataclass(frozen=True)
class Paths:
    """Prices and running means, by date and path."""

    spots: Floats
    arithmetic: Floats
    geometric: Floats

    def averages(self, terms: Terms) -> Floats:
        return self.geometric if terms.geometric else self.arithmetic


class Simulator:
    """Draws paths and reports them on `dates`. A continuous average is a trapezoid sum."""

    def __init__(self, terms: Terms, model: Model, steps: int, dates: Floats) -> None:
        self._terms, self._spot, schedule = terms, model.spot, terms.schedule
        fixings = np.linspace(*schedule.window, steps + 1) if schedule.window else schedule.times
        times = np.unique(np.concatenate([[0], fixings, dates]))
        self.times = times = times[np.append(np.diff(times) > SAME_INSTANT, True)]
        variances = np.maximum.accumulate(model.variance(times))
        self._drifts = np.diff(model.growth(times) - variances / 2, prepend=0)
        self._deviations = np.sqrt(np.diff(variances, prepend=0))
        fixed = schedule.weight_by(times)
        gained = np.diff(fixed, prepend=schedule.past_weight)
        #: The weight that each step gives to the price at its start, and at its end.
        self.on_start = gained / 2 if schedule.window else np.zeros(times.size)
        self.on_end = gained - self.on_start
        self._reported = np.searchsorted(times, dates - SAME_INSTANT)
        self._fixed = fixed[self._reported, None]

    def draw(self, generator: np.random.Generator, count: int) -> Paths:
        out = np.empty((3, self._reported.size, count))
        steps = (self._drifts, self._deviations, self.on_start, self.on_end)
        _walk(generator, *steps, self._reported, out)
        spots, sums, log_sums = out
        schedule, fixed = self._terms.schedule, self._fixed
        past = schedule.past_sum / schedule.past_weight if schedule.past_weight else 1.0
        # The past enters the mean that the contract does not use as one fixing at its own mean,
        # or at the spot if that has no logarithm.
        past = np.exp(past) if self._terms.geometric else past
        past /= self._spot
        return Paths(
            self._spot * spots,
            self._spot * (schedule.past_weight * past + sums) / fixed,
            self._spot
            * np.exp((schedule.past_weight * np.log(past if past > 0 else 1) + log_sums) / fixed),
        )

    def map_blocks(
        self, reduce: Callable[[Paths], Result], paths: int, seed: tuple[int, int], threads: int
    ) -> Iterator[Result]:
        """`reduce` of each block in order, with a bounded number of blocks in memory."""

        def run(start: int) -> Result:
            generator = np.random.default_rng([*seed, start // BLOCK])
            return reduce(self.draw(generator, min(BLOCK, paths - start)))

        starts = range(0, paths, BLOCK)
        with ThreadPoolExecutor(threads) as pool:
            for first in range(0, len(starts), _BLOCKS_IN_FLIGHT):
                yield from pool.map(run, starts[first : first + _BLOCKS_IN_FLIGHT])


@jit
def _walk(
    generator: np.random.Generator,
    drifts: Floats,
    deviations: Floats,
    on_start: Floats,
    on_end: Floats,
    reported: Integers,
    out: Floats,
) -> None:
    """Fill `out` with S, Σ weight × S and Σ weight × ln S, for a spot of 1."""
    for path in range(out.shape[2]):
        spot, log_spot, total, log_total, date = 1.0, 0.0, 0.0, 0.0, 0
        for step in range(drifts.size):
            total += on_start[step] * spot
            log_total += on_start[step] * log_spot
            log_spot += drifts[step] + deviations[step] * generator.standard_normal()
            spot = np.exp(log_spot)
            total += on_end[step] * spot
            log_total += on_end[step] * log_spot
            while date < reported.size and reported[date] == step:
                out[0, date, path], out[1, date, path], out[2, date, path] = spot, total, log_total
                date += 1
