"""Where the nodes of a three-dimensional solve fall. Each mesh halves every step of the last."""

import numpy as np

from asian_mpdata._checks import SAME_INSTANT
from asian_mpdata._types import Flags, Floats, Integers
from asian_mpdata.contracts.terms import Terms
from asian_mpdata.models.two_factor.base import Nodes, TwoFactors
from asian_mpdata.pricing.core.lumping import ceiling, subdivide
from asian_mpdata.pricing.core.problem import Mesh

#: The steps of the first mesh in the span of time that matters.
COARSEST_STEPS = 5
# A fixing with this share of the weight up to the next exercise has a node of its own.
_HEAVY = 1 / 16
# With Bermudan exercise, so few all have one, as sharing them out makes the error erratic.
_FEW_FIXINGS = 64
# Up to a jump, the first mesh has at least so many steps.
_STEPS_TO_JUMP, _MOST_WAITS = 4, 100
#: Where a price changes its form, a second node follows after this long.
MOMENT = 3 * SAME_INSTANT
_MOST_ROUNDED = 32
# With early exercise, a step is at most so many gaps between dates, down to this share of all.
_GAPS_IN_A_STEP, _SHORTEST_STEP = 2, 1 / 100
# A floating strike on a few days that are years ahead would get too many rows for three meshes.
_SHORTEST_FLOATING = 1 / 250
_SHORTEST_WINDOW, _SAMPLES = 1 / 6, 64


class TimeNodes:
    """The times at which a solve in three dimensions has its nodes, on any mesh."""

    def __init__(self, terms: Terms, model: TwoFactors) -> None:
        schedule, start = terms.schedule, model.start
        times = np.array(schedule.window or schedule.times[schedule.times > start + SAME_INSTANT])
        self._terms, self._model = terms, model
        is_open = terms.early or terms.strike is None
        #: The last time at which anything random counts, and the first.
        self.end = terms.expiry if is_open else float(times.max(initial=start))
        self.first = max(min(times.min(initial=self.end), terms.first_exercise), start)
        self._table = np.union1d(
            np.linspace(start, self.end, _SAMPLES), model.knots(start, self.end)
        )
        #: The fixings that have a node on every mesh, or the ends of a window.
        self.heavy = times if terms.american or schedule.window else self._heavy_of(times)
        #: The dates that the contract itself puts on nodes, and whether those are all that it has.
        self.dates = np.union1d(self.heavy, terms.exercise_dates)
        self.has_all = self.heavy.size == times.size

    def _heavy_of(self, times: Floats) -> Floats:
        terms, schedule = self._terms, self._terms.schedule
        weights = schedule.weights[schedule.times.size - times.size :]
        if not terms.claim.shortcuts.lumping:
            return times
        if not terms.early:
            return times[weights >= _HEAVY * weights.sum()]
        if times.size <= _FEW_FIXINGS:
            return times
        dates = np.union1d(terms.exercise_dates, [terms.expiry])
        following = dates[np.searchsorted(dates, times - SAME_INSTANT).clip(0, dates.size - 1)]
        is_heavy = weights >= _HEAVY * (schedule.weight_by(following) - schedule.past_weight)
        is_heavy[[0, -1]] = True
        return times[is_heavy]

    def clock(self, times: Floats) -> Floats:
        """Give a clock that runs from 0 to 1. A little of time itself keeps it rising."""
        model, span = self._model, self.end - self._model.start
        low, high = model.clock(np.array([model.start, self.end]))
        share = (times - model.start) / span
        return (
            0.99 * (model.clock(times) - low) / (high - low) + 0.01 * share if high > low else share
        )

    def exposure(self, times: Floats) -> Floats:
        """How much of a move at these times shows in the payoff."""
        terms, schedule = self._terms, self._terms.schedule
        fixed = schedule.weight_by(times)
        return fixed if terms.strike is None else 1 - fixed

    def effective_share(self) -> float:
        """The share of the clock over which the payoff's randomness builds up."""
        times = np.union1d(self._table, np.linspace(self.first, self.end, _SAMPLES))
        spans, shares = np.diff(self.clock(times)), self.exposure((times[1:] + times[:-1]) / 2) ** 2
        share = float((shares @ spans) ** 2 / (shares**2 @ spans)) if shares @ spans > 0 else 1.0
        # Exercise turns on how the price stands to the average, which only the window decides.
        window = max(1 - float(self.clock(np.array([self.first]))[0]), _SHORTEST_WINDOW)
        return min(share, window) if self._terms.early else share

    def _ideal_step(self) -> float:
        """Give the first mesh's step on the clock. It sets the rows, which must suit the dates."""
        ideal = self.effective_share() / COARSEST_STEPS
        if self._terms.early and self.dates.size > COARSEST_STEPS:
            gap = float(np.ptp(self.clock(self.dates))) / (self.dates.size - 1)
            ideal = min(ideal, max(_GAPS_IN_A_STEP * gap, _SHORTEST_STEP))
        return max(ideal, _SHORTEST_FLOATING) if self._terms.strike is None else ideal

    def _longest_wait(self) -> float:
        """An American's chance lasts only until the forward has outrun the price's spread."""
        model, span = self._model, self.end - self._model.start
        drift = float(np.ptp(model.forwards([model.start, self.end])))
        if not self._terms.american or not drift:
            return np.inf
        return span * max((model.deviation(self.end) / drift) ** 2, 1 / _MOST_WAITS)

    def isolated(self, times: Floats, dated: Flags) -> Flags:
        """The dates whose corner in the value is rounded off, as in `grid2d.dated_plan`."""
        found = dated.copy()
        if dated.any():
            gaps = np.diff(self.clock(times[dated]), prepend=0)
            found[dated] = gaps > self.effective_share() / _MOST_ROUNDED
        return found

    def nodes(self, mesh: Mesh) -> Nodes:
        terms, model = self._terms, self._model
        changes, jumps = model.breaks(self.first - SAME_INSTANT, self.end - MOMENT)
        dates = [self.first, *self.heavy, *terms.exercise_dates, terms.first_exercise]
        inner = np.unique([*dates, *changes, *jumps])
        inner = inner[(inner > model.start + MOMENT) & (inner < self.end - MOMENT)]
        edges = np.array([model.start, *inner[np.diff(inner, append=np.inf) > MOMENT], self.end])
        clock, fineness = self.clock(edges), mesh.steps // COARSEST_STEPS

        def first_counts() -> Integers:
            ideal = np.full(edges.size - 1, self._ideal_step())
            if jumps.size:  # A smile's features are as fine as the variance up to its expiry.
                ends = self.clock(np.sort(jumps))
                following = np.append(ends, np.inf)[np.searchsorted(ends, clock[1:] - 1e-9)]
                ideal = np.minimum(ideal, following / _STEPS_TO_JUMP)
            longest = min(model.longest_step(self.end), self._longest_wait())
            return ceiling(np.maximum(np.diff(clock) / ideal, np.diff(edges) / longest) - 0.1)

        counts = mesh.keep(("counts", edges.size), first_counts) * fineness
        table = np.union1d(self._table, edges)
        times = np.interp(subdivide(clock, counts), self.clock(table), table)
        times[np.append(0, counts.cumsum())] = edges
        moments = [t + MOMENT for t in edges[:-1] if np.any(np.abs(changes - t) <= MOMENT)]
        times = np.union1d(times, moments)
        middles = (times[1:] + times[:-1]) / 2
        return Nodes(times, np.ones(middles.size) if terms.early else self.exposure(middles))
