"""A European contract on the clock of variance, as all of its meshes see it."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from asian_mpdata._checks import SAME_INSTANT
from asian_mpdata._types import Floats
from asian_mpdata.contracts.terms import Terms
from asian_mpdata.models.averages import lowest_average
from asian_mpdata.models.base import Model
from asian_mpdata.pricing.core import lumping
from asian_mpdata.pricing.core.problem import Mesh
from asian_mpdata.pricing.grid2d.payoffs import NO_STRIKE, NO_VARIANCE, Fixings, reduces

# A continuous average is cut this much finer than the steps, so that the cut adds little error.
_PIECES_PER_STEP = 16
# An early section is resolved on this share of the variance so far, as a smile's shape needs.
_SHARE_SO_FAR = 0.3
# The paths along which the price's steepness in x is taken, and the fixings sampled on them.
DEVIATIONS, _SAMPLES = np.arange(-3.0, 3.5), (np.arange(6) + 0.5) / 6
MEDIAN = 3
# Columns resolve the spread of the average, or this share of its size if that is less.
_WIDEST_SPREAD = 0.5
#: The highest of several strikes may be smoothed over this share of the width that suits it.
LEAST_SMOOTHING = 0.8
# Beyond this many times the average, the strike sets the size of the columns.
_FAR_STRIKE = 4
_ZERO = np.zeros(1)


def fixings_on(terms: Terms, model: Model, mesh: Mesh) -> Fixings:
    """Give the fixings to come. A continuous average is cut into many, more on a finer mesh."""
    schedule = terms.schedule
    if (window := schedule.window) is None:
        return Fixings(schedule.times, schedule.weights, model.growth(schedule.times))
    edges = mesh.keep("pieces", lambda: _cut(model.knots(*window), model, mesh.steps))
    middles, fixed = (edges[:-1] + edges[1:]) / 2, schedule.weight_by(edges)
    logs = model.growth(middles) if terms.geometric else np.log(model.mean_growth(edges))
    return Fixings(middles, fixed[1:] - fixed[:-1], logs)


def _cut(edges: Floats, model: Model, steps: int) -> Floats:
    """Cut finest where time, variance or the forward moves most."""
    variances = model.variance(edges)
    spent = (variances - variances[0]) / max(min(variances[-1] - variances[0], 1), NO_VARIANCE)
    moves = np.diff([(edges - edges[0]) / (edges[-1] - edges[0]), spent, model.growth(edges) / 2])
    return lumping.subdivide(
        edges, lumping.ceiling(np.abs(moves).max(axis=0) * _PIECES_PER_STEP * steps)
    )


class Sum(NamedTuple):
    """The average, in units of the spot: `known` plus weights on M, or the same of logarithms.

    The put on it has this strike, or a floating one if that is None. It pays in `unit`s.
    """

    known: float
    times: Floats
    variances: Floats
    weights: Floats
    strike: float | None
    unit: float

    @staticmethod
    def of(terms: Terms, model: Model, fixings: Fixings) -> "Sum":
        (times, weights, logs), schedule = fixings, terms.schedule
        variances, unit = model.variance(times), model.spot * float(model.discount(terms.payment))
        strike = None if terms.strike is None else terms.strike / model.spot
        if terms.geometric:
            known = schedule.past_sum - schedule.past_weight * math.log(model.spot)
        else:
            known = lowest_average(terms, model) / model.spot
        if strike is None and reduces(terms, model):
            # With the share as numeraire, time runs back to the past, which is one more fixing.
            if (past := schedule.past_weight) and (terms.geometric or known > 0):
                log = known / past if terms.geometric else math.log(known / past)
                times, weights, logs = _with_past(fixings, past, log, terms.geometric)
                variances = model.variance(times)
            final = float(model.growth(terms.expiry))
            known, strike, unit = 0.0, 1.0, unit * math.exp(final)
            times, weights, logs = terms.expiry - times[::-1], weights[::-1], logs[::-1] - final
            variances = model.variance(terms.expiry) - variances[::-1]
        variances = np.maximum.accumulate(variances)
        first = variances.searchsorted(NO_VARIANCE, "right")
        if terms.geometric:
            known += float(weights @ (logs - variances / 2))
        else:
            weights = weights * np.exp(logs)
            known += weights[:first].sum() if first else 0
        return Sum(float(known), times[first:], variances[first:], weights[first:], strike, unit)


def _with_past(fixings: Fixings, weight: float, log: float, geometric: bool) -> Fixings:
    """Add the past as a fixing today. A real one joins it, so no node moves once that is fixed."""
    times, weights, logs = fixings
    if times.size and times[0] == 0:
        shares, both = np.array([weight, weights[0]]), np.array([log, logs[0]])
        weight = float(shares.sum())
        mean = float(shares @ (both if geometric else np.exp(both))) / weight
        log = mean if geometric else math.log(mean)
        times, weights, logs = times[1:], weights[1:], logs[1:]
    return Fixings(np.append(0, times), np.append(weight, weights), np.append(log, logs))


class Kink(NamedTuple):
    """What sizes the columns and the smoothing: the payoff's kink, at the likeliest strike."""

    #: Of the logarithm of the price against x.
    steepness: float
    #: The spread of the sum's logarithm, and the size of the sum at which it is resolved.
    spread: float
    level: float
    #: The factor on the width over which the highest strike is smoothed.
    smoothing: float


class Layout:
    """A European contract on the clock of variance, which is cut into sections.

    A section has rows of its own. It ends with a piece of the model, or where a floating strike's
    average begins.

    Attributes:
        is_settled: Whether nothing random is left to decide the payoff. The rest is then not set.
        clock, remaining: As in `lumping`. The ends of the sections are on the clock too.
        ends, pieces: By section: its last entry of the clock, and its piece of the model.
        scales: By section: the variance that gets a mesh's count of steps.
        scale: That variance in the sections that matter most.
        size: How much of a move of x today shows in the sum.
        felt: The share of a move in x that shows in the spread of the payoff's logarithm.
    """

    def __init__(self, terms: Terms, model: Model, fixings: Fixings, read_along: float) -> None:
        self.terms, self.model, self.read_along = terms, model, read_along
        self.sum = total = Sum.of(terms, model, fixings)
        if total.strike is None:
            is_price_itself = not terms.schedule.past_weight and fixings.times[0] >= terms.expiry
            self.is_settled = is_price_itself or model.variance(terms.expiry) <= NO_VARIANCE
        else:
            #: The strike that is left for the random part of the sum.
            self.left = total.strike - (0 if terms.geometric else total.known)
            self.is_settled = not total.times.size or self.left <= NO_STRIKE * total.weights.sum()
        if self.is_settled:
            return
        self.end = terms.expiry if total.strike is None else float(total.times[-1])
        clock = np.concatenate((_ZERO, total.variances))
        remaining = np.concatenate((total.weights[::-1].cumsum()[::-1], _ZERO))
        is_idle = self._cut_into_sections(clock, remaining)
        self._measure(clock, remaining[:-1])
        self._scale_sections(is_idle)

    def _cut_into_sections(self, clock: Floats, remaining: Floats) -> list[bool]:
        """Put the sections' ends on the clock. Say of each whether it comes before any average."""
        total, model, end, floats = self.sum, self.model, self.end, self.sum.strike is None
        first = float(total.times[0]) if total.times.size else end
        # Where x does not jump, the pieces before the first fixing play no part.
        since = 0.0 if model.jumps else first - SAME_INSTANT
        stops = {time for time in model.breaks.tolist() if since < time < end - SAME_INSTANT}
        idle_until = first if floats and not self.terms.schedule.weight_by(0) else 0.0
        cuts = sorted((stops | {end, idle_until}) - {0.0} if floats else stops)
        self.clock, self.remaining, marks = clock, remaining, []
        if cuts:
            places = total.times.searchsorted(np.add(cuts, SAME_INSTANT))
            # A cut that falls on a fixing needs no entry of its own.
            is_new = np.append(-np.inf, total.times)[places] < np.subtract(cuts, SAME_INSTANT)
            new, variances = places[is_new] + 1, model.variance(np.compress(is_new, cuts))
            self.clock = np.maximum.accumulate(np.insert(clock, new, variances))
            self.remaining = np.insert(remaining, new, remaining[new - 1])
            marks = (places + is_new.cumsum()).tolist()
        self.ends = np.array(marks if floats else [*marks, self.clock.size - 1])
        times = cuts if floats else [*cuts, end]
        self.pieces = model.pieces_at(times)
        return [time <= idle_until for time in times]

    def _measure(self, clock: Floats, exposure: Floats) -> None:
        """Find the variance that gets a mesh's count of steps, and the spread of the payoff.

        A move of x counts by `exposure`, but only `shown` of that is left after the rolls to come.
        """
        total, model, geometric = self.sum, self.model, self.terms.geometric
        shown = model.exposures(total.times, total.weights) if model.jumps else exposure
        if total.strike is None:
            # A move shows in the payoff by the weight that is already fixed, so time runs back.
            whole = 1.0 if geometric else total.weights.sum() + abs(total.known + self.offset)
            shown = exposure = np.maximum(whole - np.append(exposure, 0), 1e-9 * whole)[::-1].copy()
            clock = self.clock[-1] - np.append(clock, self.clock[-1])[::-1]
        # The variance is at most 1, the scale on which exp(x) curves.
        self.size, self.scale = (
            float(exposure[0]),
            min(lumping.effective_variance(clock, exposure), 1),
        )
        self._spread = math.sqrt(shown**2 @ (clock[1:] - clock[:-1])) / (
            1 if geometric else self.size
        )
        self.felt = self._spread / math.sqrt(lumping.effective_variance(clock, shown))

    def _scale_sections(self, is_idle: list[bool]) -> None:
        """Scales that differ by whole powers of two let neighbouring sections share their rows."""
        scales = []
        for end, idle in zip(self.clock[self.ends[:-1]].tolist(), is_idle, strict=False):
            power = round(math.log2(max(end * _SHARE_SO_FAR / self.scale, 1e-12)))
            scales.append(self.scale * 2.0 ** (power if idle else min(power, 0)))
        self.scales = np.array([*scales, self.scale])

    @cached_property
    def offset(self) -> float:
        """The model's offset at the end, in units of the spot."""
        return float(self.model.offset(self.end)) / self.model.spot

    @cached_property
    def along_paths(self) -> tuple[Floats, Floats]:
        """The means of M and of its steepness over the fixings, by path of `DEVIATIONS`."""
        total, times = self.sum, np.array([self.end])
        if total.times.size:
            fixed = total.weights.cumsum()
            times = total.times[fixed.searchsorted(_SAMPLES * fixed[-1])]
        values, steepness = self.model.along_quantiles(times, DEVIATIONS)
        return values.sum(0) / times.size, steepness.sum(0) / times.size

    @cached_property
    def kink(self) -> Kink:
        """The kink of the strike that is nearest to the middle of the sum's distribution."""
        (values, steepness), strike, size = self.along_paths, self.left, self.size
        geometric, along, central = self.terms.geometric, self.read_along, float(steepness[MEDIAN])
        sums = math.exp(self.sum.known) * values**size if geometric else size * values
        lowest = strike * math.exp(-along) if geometric else strike - along
        likeliest = min(max(float(sums[MEDIAN]), lowest), strike)
        at_kink = float(np.interp(likeliest, sums, steepness))
        spread = min(self._spread * min(central, at_kink), _WIDEST_SPREAD)
        if geometric:
            return Kink(at_kink, spread, 1.0, 1.0)
        # A lognormal sum has its finest detail at small values.
        middle = max(float(sums[MEDIAN]), likeliest / _FAR_STRIKE)
        level = min(likeliest, middle * math.exp(-((central * self._spread) ** 2) / 2))
        return Kink(at_kink, spread, level, max(likeliest / strike, LEAST_SMOOTHING))

    def average(self, sums: Floats) -> Floats:
        """Give the average in which each of these sums ends."""
        return np.exp(self.sum.known + sums) if self.terms.geometric else self.sum.known + sums
