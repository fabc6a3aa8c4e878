"""Simulated paths of a market of one factor or two."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import TypeVar, cast

import numpy as np

from asian_mpdata._checks import SAME_INSTANT
from asian_mpdata._jit import jit
from asian_mpdata._types import Floats, Integers
from asian_mpdata.contracts.terms import Terms
from asian_mpdata.models.base import Model
from asian_mpdata.models.lognormal import BlackScholes, Lognormal
from asian_mpdata.models.two_factor.base import TwoFactors
from asian_mpdata.models.two_factor.heston import HestonModel
from asian_mpdata.models.two_factor.pairs import PairModel, after_jump
from asian_mpdata.reference.closed_forms import black

# ── Simulated paths of the underlying and its running average.

Result = TypeVar("Result")
Tables = tuple[Floats, Floats, Integers, Floats]

#: Paths come in blocks, each with a random stream of its own, so threads cannot change a result.
BLOCK = 1000
_BLOCKS_IN_FLIGHT = 64
# A model that is not lognormal is read from tables in x. They get finer until their error in ln S
# is below this, or they hold too many values.
_TABLE_ERROR, _FIRST_POINTS, _MOST_VALUES = 1e-5, 257, 8_000_000
_DEVIATIONS, _MARGIN = 6.5, 1e-6


@dataclass(frozen=True)
class Paths:
    """A block of simulated paths.

    It has prices and averages by date and path, and the final ones of the control variate.
    """

    spots: Floats
    averages: Floats
    control_spots: Floats
    control_averages: Floats


class Sampler(ABC):
    """A source of simulated paths, which it draws in blocks to keep memory level."""

    @abstractmethod
    def draw(self, generator: np.random.Generator, count: int) -> Paths: ...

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


class Simulator(Sampler):
    """The sampler for a market of one factor.

    It reports its paths on `dates`. A continuous average is a trapezoid sum.

    The control variate is the geometric mean of a lognormal price that has the same forwards,
    and is driven by the same shocks.
    """

    def __init__(self, terms: Terms, model: Model, steps: int, dates: Floats) -> None:
        self._terms, self._spot, schedule = terms, model.spot, terms.schedule
        fixings = np.linspace(*schedule.window, steps + 1) if schedule.window else schedule.times
        # Where the price jumps at a roll, or x at an expiry, a step ends and a short one follows.
        ends = (
            model.knots(0, dates[-1])[1:-1] if not isinstance(model, BlackScholes) else np.empty(0)
        )
        times = np.unique(np.concatenate([[0], fixings, dates, ends, ends + 3 * SAME_INSTANT]))
        if not isinstance(model, BlackScholes) and schedule.window:
            times = np.union1d(times, [schedule.window[0] + 3 * SAME_INSTANT])
        self.times = times = times[np.append(np.diff(times) > SAME_INSTANT, True)]
        variances = np.maximum.accumulate(model.variance(times))
        self._medians = model.growth(times) - variances / 2
        self._deviations = np.sqrt(np.diff(variances, prepend=0))
        self._tables = _tables(model, times)
        fixed = schedule.weight_by(times)
        gained = np.diff(fixed, prepend=schedule.past_weight)
        # The weight that each step gives to the price at its start, and at its end.
        self._on_start = gained / 2 if schedule.window else np.zeros(times.size)
        self._on_end = gained - self._on_start
        self._reported = np.searchsorted(times, dates - SAME_INSTANT)
        self._fixed = _or_one(fixed[self._reported, None])
        offsets = model.offset(times) / model.spot
        taken = np.cumsum(self._on_start * np.append(0, offsets[:-1]) + self._on_end * offsets)
        self._offsets, self._taken = offsets[self._reported, None], taken[self._reported, None]
        past = schedule.past_sum / schedule.past_weight if schedule.past_weight else model.spot
        self._past = (
            np.exp(past) if terms.geometric and schedule.past_weight else past
        ) / model.spot
        # The past enters the control as one fixing at its own mean, or else at the spot.
        self._control_past = raised if (raised := self._past + offsets[-1]) > 0 else 1.0

    def control_mean(self, control: Terms) -> float:
        """Give the mean payoff of a geometric option on the control's price.

        That price keeps every shock whole, while damped futures do not. So its variance comes from
        the steps themselves, and not from the model.
        """
        total, variances = self._fixed[-1, 0], self._deviations**2
        weights = (self._on_end + np.append(self._on_start[1:], 0)) / total
        loads = np.cumsum(weights[::-1])[::-1]
        known = self._terms.schedule.past_weight * np.log(self._control_past) / total
        average = self._spot * np.exp(known + weights @ self._medians + loads**2 @ variances / 2)
        if control.strike is not None:
            return black(control, average, control.strike, np.sqrt(loads**2 @ variances))
        final = self._spot * np.exp(self._medians[-1] + variances.sum() / 2)
        return black(control, final, average, np.sqrt((1 - loads) ** 2 @ variances))

    def draw(self, generator: np.random.Generator, count: int) -> Paths:
        out, control = np.empty((3, self._reported.size, count)), np.empty((2, count))
        steps = (self._medians, self._deviations, self._on_start, self._on_end)
        _walk(generator, *steps, *self._tables, self._reported, out, control)
        spots, sums, log_sums = out
        schedule, fixed = self._terms.schedule, self._fixed
        spots, known = spots - self._offsets, schedule.past_weight * np.log(self._control_past)
        if self._terms.geometric:
            averages = np.exp((known + log_sums) / fixed)
        else:
            averages = (schedule.past_weight * self._past + sums - self._taken) / fixed
        controls = np.exp(control[0]), np.exp((known + control[1]) / fixed[-1])
        return Paths(*(self._spot * each for each in (spots, averages, *controls)))


def _or_one(weights: Floats) -> Floats:
    """A barrier may be tested before there is an average, which is then not read."""
    return np.where(weights > 0, weights, 1)


def _tables(model: Model, times: Floats) -> Tables:
    """Tabulate by step the first x and the spacing, ln(S / spot) there, and the row of the jump
    that x makes before the step, or −1. Then the jumps. A lognormal price needs none of them.
    """
    if isinstance(model, Lognormal):
        return np.empty((0, 2)), np.empty((0, 0)), np.full(times.size, -1), np.empty((0, 0))
    points = _FIRST_POINTS
    while True:
        tables, error = _tables_of(model, times, points)
        if (
            error <= _TABLE_ERROR * model.scale / model.spot
            or 4 * points * times.size > _MOST_VALUES
        ):
            return tables
        points *= 4


def _tables_of(model: Model, times: Floats, points: int) -> tuple[Tables, float]:
    places, logs = np.empty((times.size, 2)), np.empty((times.size, points))
    jump_rows, pieces = np.full(times.size, -1), model.pieces_at(times)
    jumps: list[Floats] = []
    for step in range(times.size):
        now = times[step : step + 1]
        low, high = model.extent(now, _DEVIATIONS)
        x = np.linspace(low - _MARGIN, high + _MARGIN, points)
        places[step] = x[0], x[1] - x[0]
        logs[step] = np.log(model.martingale(now, x)[0]) + model.growth(now)
        if model.jumps and step + 1 < times.size and pieces[step + 1] != pieces[step]:
            jump_rows[step + 1] = len(jumps)
            jumps.append(model.after_jump(int(pieces[step]), x))
    # A cubic errs by 3/128 of the fourth difference.
    error = 3 / 128 * max(np.abs(np.diff(table, 4)).max() for table in (*logs, *jumps))
    return (places, logs, jump_rows, np.reshape(jumps, (-1, points))), error


@jit
def _read(table: Floats, place: Floats, x: float) -> float:
    """Read a table by the cubic through the nearest four points. Past its ends it is flat."""
    position = min(max((x - place[0]) / place[1], 0.0), table.size - 1.0)
    at = min(max(int(position), 1), table.size - 3)
    t = position - at
    outer = t * (t - 1) * (table[at + 2] * (t + 1) - table[at - 1] * (t - 2)) / 6
    return outer + (t + 1) * (t - 2) * (table[at] * (t - 1) - table[at + 1] * t) / 2


@jit
def _walk(
    generator: np.random.Generator,
    medians: Floats,
    deviations: Floats,
    on_start: Floats,
    on_end: Floats,
    places: Floats,
    logs: Floats,
    jump_rows: Integers,
    jumps: Floats,
    reported: Integers,
    out: Floats,
    control: Floats,
) -> None:
    """For a spot of 1, fill `out` with S, Σ weight × S and Σ weight × ln S, and `control` with
    the lognormal price's final ln S and Σ weight × ln S.
    """
    for path in range(out.shape[2]):
        spot, log_spot, total, log_total, date = 1.0, 0.0, 0.0, 0.0, 0
        x = shocks = plain = plain_total = 0.0
        for step in range(medians.size):
            total += on_start[step] * spot
            log_total += on_start[step] * log_spot
            plain_total += on_start[step] * plain
            shock = deviations[step] * generator.standard_normal()
            shocks += shock
            log_spot = plain = medians[step] + shocks
            if logs.size:
                if jump_rows[step] >= 0:
                    x = _read(jumps[jump_rows[step]], places[step - 1], x)
                x += shock
                log_spot = _read(logs[step], places[step], x)
            spot = np.exp(log_spot)
            total += on_end[step] * spot
            log_total += on_end[step] * log_spot
            plain_total += on_end[step] * plain
            while date < reported.size and reported[date] == step:
                out[0, date, path], out[1, date, path], out[2, date, path] = spot, total, log_total
                date += 1
        control[0, path], control[1, path] = plain, plain_total


# ── Simulated paths of a market with two factors. They share no grid or flow with the pricer.

# Where a step is not exact, the whole life takes at least this share of `steps`.
_INEXACT_STEPS = 0.25


class FactorSimulator(Sampler):
    """The control variate is the arithmetic mean to come, less its forward."""

    def __init__(self, terms: Terms, model: TwoFactors, steps: int, dates: Floats) -> None:
        self._terms, self._model, schedule, end = terms, model, terms.schedule, dates[-1]
        fixings = np.linspace(*schedule.window, steps + 1) if schedule.window else schedule.times
        knots = model.knots(0, end)[:-1]
        times = np.concatenate([fixings, dates, knots, knots[1:] + 3 * SAME_INSTANT])
        is_exact = isinstance(model, PairModel) and (
            not model.is_foreign or isinstance(model.legs[0], Lognormal)
        )
        if not is_exact:
            times = np.append(times, np.linspace(0, end, math.ceil(_INEXACT_STEPS * steps) + 1))
        times = np.unique(times)
        self._times = times = times[np.append(np.diff(times) > SAME_INSTANT, True)]
        self._fixed = schedule.weight_by(times)
        gained = np.diff(self._fixed, prepend=schedule.past_weight)
        self._on_start = gained / 2 if schedule.window else 0 * gained
        self._on_end = gained - self._on_start
        self._reported = np.searchsorted(times, dates - SAME_INSTANT)
        self._is_seen = (self._on_end + np.append(self._on_start[1:], 0)) > 0
        self._is_seen[self._reported] = True

    def draw(self, generator: np.random.Generator, count: int) -> Paths:
        model, times, terms = self._model, self._times, self._terms
        if isinstance(model, HestonModel):
            parts = np.ones((1, times.size, count))
            heston = model.heston
            _heston(
                generator,
                np.diff(times),
                heston.v0,
                heston.kappa,
                heston.theta,
                model.xi,
                heston.rho,
                parts[0],
            )
        else:
            parts = self._of_pair(cast(PairModel, model), generator, count)
        amounts = model.amounts(times)[:, :, None]
        prices = model.fixed(times)[:, None] + (amounts * parts[: len(amounts)]).sum(axis=0)

        def sums(each: Floats) -> Floats:
            gains = self._on_end[:, None] * each
            gains[1:] += self._on_start[1:, None] * each[:-1]
            return gains.cumsum(axis=0)[self._reported]

        totals = terms.schedule.past_sum + sums(np.log(prices) if terms.geometric else prices)
        averages = totals / _or_one(self._fixed[self._reported, None])
        surprise = sums(prices - model.forwards(times)[:, None])[-1] * model.has_known_forwards
        averages = np.exp(averages) if terms.geometric else averages
        return Paths(prices[self._reported], averages, surprise, surprise)

    def _of_pair(self, pair: PairModel, generator: np.random.Generator, count: int) -> Floats:
        """Simulate the parts of a pair's price, by part, time and path."""
        times, x = self._times, np.zeros((2, count))
        legs, pieces = np.ones((2, times.size, count)), [leg.pieces_at(times) for leg in pair.legs]
        steps = pair.covariances(times).T if times.size > 1 and count else ()
        for step, (first, second, shared) in enumerate(steps):
            for at, leg in enumerate(pair.legs):
                if leg.jumps and pieces[at][step + 1] != pieces[at][step]:
                    x[at] = after_jump(leg, int(pieces[at][step]), x[at])
            tilt, (one, other) = shared / (first or 1), generator.standard_normal((2, count))
            move = math.sqrt(first) * one
            if pair.is_foreign:
                x[1] -= shared * pair.steepness(times[step + 1], x[0] + move / 2)
            x += move, tilt * move + math.sqrt(max(second - tilt * shared, 0)) * other
            for at, leg in enumerate(pair.legs) if self._is_seen[step + 1] else ():
                legs[at, step + 1] = leg.martingale(times[step + 1 : step + 2], x[at])[0]
        return np.array(pair.combined(*legs))


@jit
def _heston(
    generator: np.random.Generator,
    steps: Floats,
    v0: float,
    kappa: float,
    theta: float,
    xi: float,
    rho: float,
    out: Floats,
) -> None:
    """The price over its forward, by the quadratic-exponential scheme of Andersen 2008.

    The variance's own noise is taken from its surprise, which stays sound as xi vanishes.
    """
    lastings = -np.expm1(-max(kappa, 1e-12) * steps) / max(kappa, 1e-12)
    for path in range(out.shape[1]):
        variance, log = v0, 0.0
        for step in range(steps.size):
            lasting, kept = lastings[step], 1 - kappa * lastings[step]
            mean = theta + (variance - theta) * kept
            spread = xi * xi * lasting * (variance * kept + theta * (1 - kept) / 2)
            ratio = spread / max(mean * mean, 1e-300)
            if ratio <= 1.5:
                inverse = 2 / max(ratio, 1e-300)
                square = inverse - 1 + math.sqrt(inverse) * math.sqrt(inverse - 1)
                later = mean * (math.sqrt(square) + generator.standard_normal()) ** 2 / (1 + square)
            else:
                share = min(max(generator.uniform(0.0, 1.0) * (ratio + 1) / 2, 1e-300), 1.0)
                later = -math.log(share) * mean * (ratio + 1) / 2
            gathered = steps[step] * (variance + later) / 2
            log += rho / xi * (later - mean) * (1 + kappa * steps[step] / 2) - gathered / 2
            log += math.sqrt((1 - rho * rho) * gathered) * generator.standard_normal()
            variance, out[step + 1, path] = later, math.exp(log)
