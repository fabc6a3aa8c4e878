"""The plan that takes no short cut, as early exercise needs."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from asian_mpdata._checks import JUST_BEFORE, SAME_INSTANT
from asian_mpdata._types import Flags, Floats, Integers
from asian_mpdata.contracts.terms import Terms
from asian_mpdata.models.base import Model
from asian_mpdata.pricing.core import lumping
from asian_mpdata.pricing.core.exercise import AtExpiry
from asian_mpdata.pricing.core.following import SMALLEST_SPACING
from asian_mpdata.pricing.core.problem import Mesh
from asian_mpdata.pricing.core.smoothing import WIDTH_IN_CELLS
from asian_mpdata.pricing.grid2d.banded import BandPlan
from asian_mpdata.pricing.grid2d.lattice import row_spacing
from asian_mpdata.pricing.grid2d.payoffs import GridPayoff

# ── Where the steps of a contract with early exercise fall.

#: Every finer mesh cuts each step of this one evenly, so that errors keep their pattern.
COARSEST_STEPS = 12
# A window shorter than this share of the option's life is not resolved any further.
_SHORTEST_SPAN = 0.01
# How often the rows may be halved near today, which takes a step of a month down to seconds.
_MOST_HALVINGS = 10
_STEPS_TO_FIRST_BREAK = 3
# An instant after a roll is not cut further, unless noise gives it this share of the longest step.
_NO_STEP = 1e-3
# The longest step, in mean gaps between fixings, unless that would take too many steps.
_GAPS_IN_A_STEP, _MOST_STEPS_PER_FIXING = 2, 4
# Fewer fixings are as quick on nodes of their own, and need no allowance in the error.
_FEWEST_TO_SHARE = 400
# No gap or weight among shared fixings is more than this many times the mean, as over Easter.
_MOST_UNEVEN = 6
# Back from the first fixing or exercise, steps grow by this factor each time that the variance
# passed is as long as the next would be.
_GROWTH = 4


class Nodes(NamedTuple):
    """The times of the nodes. The rest is by node, and is of the step after it."""

    times: Floats
    #: How often the rows are halved, near today.
    halvings: Integers
    #: How often the steps have grown, in the wait before anything is fixed or decided.
    growths: Integers


def deciding_variance(terms: Terms, model: Model) -> float:
    """The variance over which the spot and the average part, which is what exercise turns on."""
    schedule = terms.schedule
    last = schedule.window[1] if schedule.window else max(schedule.times, default=0.0)
    ends = [schedule.begins, terms.expiry if terms.strike is None else last]
    begun, ended = model.variance(ends)
    return float(max(ended - begun, _SHORTEST_SPAN * ended) if ended > begun else ended)


def fixing_gap(terms: Terms) -> float:
    """The usual time between fixings, as a share of their span, if they can share nodes; or 0."""
    times, weights = terms.schedule.times, terms.schedule.weights
    if not terms.early or times.size < _FEWEST_TO_SHARE:
        return 0.0
    gaps = np.diff(times) / (times[-1] - times[0])
    is_even = max(gaps.max(), weights.max() / weights.sum()) <= _MOST_UNEVEN / times.size
    return float(gaps @ gaps) if is_even else 0.0


def place(terms: Terms, rule: AtExpiry, model: Model, mesh: Mesh) -> Nodes:
    schedule = terms.schedule
    fixings = schedule.times[[0, -1]] if mesh.shares_fixings else schedule.times
    window = tuple(fixings) if mesh.shares_fixings else schedule.window or ()
    anchors = np.union1d([*model.knots(0, terms.expiry), *window, *rule.dates], fixings)
    spans = [window, *rule.spans] if window else rule.spans
    longest = _longest_step(terms, fixings, model)
    first = min([*window[:1], *fixings[:1], terms.first_exercise, terms.expiry])
    ends, lengths = _waits(anchors[anchors <= first], longest, terms, model)
    anchors = np.union1d(anchors, ends)
    anchors = anchors[np.append(np.diff(anchors) > SAME_INSTANT, True)]
    growths = (anchors[:-1, None] < ends - 2 * SAME_INSTANT).sum(axis=1)
    coarsest = _coarsest_times(anchors, spans, lengths[growths], model)
    times, halvings = _graded(coarsest, rule, model)
    counts = np.full(halvings.size, mesh.steps // COARSEST_STEPS)
    is_instant = np.isin(times[:-1], model.breaks) & (np.diff(times) < 2 * JUST_BEFORE)
    steps = np.diff(model.variance(times))
    counts[is_instant & (steps <= _NO_STEP * steps.max(initial=0))] = 1
    times = lumping.subdivide(times, counts)
    halvings = np.append(np.repeat(halvings, counts), halvings[-1:])
    if mesh.shares_fixings:
        moved = _onto_fixings(times, anchors, schedule.times)
        middles = np.append((moved[:-1] + moved[1:]) / 2, moved[-1])
        times, halvings = moved, halvings[np.searchsorted(times, middles, side="right") - 1]
    # Where two pieces meet, each has a node: the later one an instant after the earlier.
    firsts = np.flatnonzero(np.diff(model.pieces_at(times))) + 1
    instants = np.minimum(times[firsts - 1] + 3 * SAME_INSTANT, times[firsts])
    times = np.insert(times, firsts, instants)
    halvings = np.insert(halvings, firsts, halvings[firsts - 1])
    return Nodes(times, halvings, (times[:, None] < ends - 2 * SAME_INSTANT).sum(axis=1))


def _waits(anchors: Floats, longest: float, terms: Terms, model: Model) -> tuple[Floats, Floats]:
    """Give the times before which steps grow, latest first, and the steps' variances after that.

    Going back through the wait, the value only gets smoother.
    """
    variances = model.variance(anchors)
    widest = min(float(model.variance(terms.expiry)), 1) / COARSEST_STEPS
    passed, lengths = list[float](), [longest]
    while 2 * lengths[-1] < widest and 3 * _GROWTH * lengths[-1] < variances[-1]:
        passed.append(_GROWTH * lengths[-1])
        lengths.append(min(passed[-1], widest))
    return np.interp(variances[-1] - np.array(passed), variances, anchors), np.array(lengths)


def _onto_fixings(times: Floats, anchors: Floats, fixings: Floats) -> Floats:
    """Move nodes onto a fixing close by. Where steps are as short as gaps, add every fixing."""
    steps = np.diff(times, prepend=-np.inf, append=np.inf)
    nearest = fixings[np.searchsorted((fixings[:-1] + fixings[1:]) / 2, times)]
    is_free = ~np.isin(times, anchors)
    moves = is_free & (np.abs(nearest - times) < np.minimum(steps[:-1], steps[1:]) / 3)
    is_alone = steps[np.searchsorted(times, fixings)] < 1.2 * np.diff(fixings).mean()
    times = np.union1d(np.where(moves, nearest, times), fixings[is_alone])
    return times[np.append(np.diff(times) > SAME_INSTANT, True)]


def _longest_step(terms: Terms, fixings: Floats, model: Model) -> float:
    """Give the longest step, in variance. It sets the rows, which must suit all the steps."""
    longest = min(deciding_variance(terms, model) or 1, 1) / COARSEST_STEPS
    if fixings.size <= COARSEST_STEPS:
        return longest
    first, last, whole = model.variance([fixings[0], fixings[-1], terms.expiry])
    suited = max(_GAPS_IN_A_STEP * (last - first), whole / _MOST_STEPS_PER_FIXING) / fixings.size
    return min(longest, suited or 1)


def _coarsest_times(
    anchors: Floats, spans: Sequence[tuple[float, ...]], longest: Floats, model: Model
) -> Floats:
    needed = np.diff(model.variance(anchors)) / (longest * COARSEST_STEPS)
    # Time must be resolved too, wherever the average drifts or exercise is continuous.
    for start, end in spans:
        needed = np.maximum(
            needed, np.diff(anchors.clip(start, end)) / max(end - start, SAME_INSTANT)
        )
    return lumping.subdivide(anchors, lumping.ceiling(needed * COARSEST_STEPS))


def _graded(times: Floats, rule: AtExpiry, model: Model) -> tuple[Floats, Integers]:
    """Quarter the steps nearest today, again and again, until the first exercise is resolved.

    Until the price has spread over several rows, an exercise boundary close to the spot looks
    the same on every mesh, and they would all agree on a wrong value.
    """
    halvings = np.zeros(times.size - 1, dtype=np.int64)
    variances = model.variance(times)
    longest = float(np.diff(variances).max())
    wanted = rule.first_step(model, np.diff(variances))
    # The first piece is the narrowest, and the rows must resolve its shape.
    for end in model.breaks[(model.breaks > 0) & (model.breaks < times[-1])][:1]:
        wanted = min(wanted, float(model.variance(end)) / _STEPS_TO_FIRST_BREAK)
    while 0 < wanted * (1 + 1e-9) < longest and halvings[0] < _MOST_HALVINGS:
        near = variances[:-1] < longest / 2
        longest /= 4
        counts = np.where(near, lumping.ceiling(np.diff(variances) / longest), 1)
        times, variances = lumping.subdivide(times, counts), lumping.subdivide(variances, counts)
        halvings = np.repeat(halvings + near, counts)
    return times, halvings


# ── A contract as it stands, with a node on every fixing and exercise date.

# At most this many corners are rounded off while the average and the price part.
_MOST_ROUNDED = 32


class DatedPlan(BandPlan):
    """A plan with a node on every fixing and exercise date, which takes no short cut.

    Prices, and the running sum, are in units of the spot.
    """

    def __init__(
        self, terms: Terms, payoff: GridPayoff, rule: AtExpiry, model: Model, mesh: Mesh
    ) -> None:
        self._payoff, self._rule = payoff, rule
        self._terms, self._spot, self.geometric = terms, model.spot, terms.geometric
        times, halvings, growths = mesh.keep("nodes", lambda: place(terms, rule, model, mesh))
        # By node: the spacing of the rows, as a share of the widest.
        self.times, self._fineness = times, 0.5**halvings
        self.variances = np.maximum.accumulate(model.variance(times))
        self.forwards = np.exp(model.growth(times))
        self._offsets = model.offset(times) / model.spot
        self._discounts = model.discount(times)
        self._final_discount = float(model.discount(terms.payment))
        (self._lay_window if terms.schedule.window else self._lay_fixings)(model)
        self._allow_exercise()

        past = self._known[0] / terms.schedule.past_weight if terms.schedule.past_weight else 0
        sizes = (math.exp(past) if self.geometric else abs(past), abs(payoff.strike))
        largest = float(np.max(self._discounts * np.maximum(self.forwards, max(sizes))))
        self.magnitude = model.spot * max(largest, self._final_discount * max(sizes))
        deciding = deciding_variance(terms, model)
        seen = times[growths == 0]
        steepness = model.along_quantiles(seen[[seen.size // 2, -1]], np.arange(-1.0, 2))[1]
        self._space_rows(halvings, growths)
        self._space_levels(float(steepness[:, 1].mean()), float(steepness.max()), mesh)
        self.rows = model.on_nodes(self.variances, model.pieces_at(times), self.dx)
        self._isolated = mesh.keep("isolated", lambda: self._isolated_dates(deciding, mesh))

    def _lay_window(self, model: Model) -> None:
        """A continuous average gives half of each step's weight to the node at either end."""
        self._fixed = self._terms.schedule.weight_by(self.times)
        gained = np.diff(self._fixed, prepend=self._terms.schedule.past_weight)
        logs = np.log(self.forwards) - self.variances / 2
        drifts = (logs[:-1] + logs[1:]) / 2
        drifts = drifts if self.geometric else -model.mean_offset(self.times) / model.spot
        self._lay_known(gained * np.append(0, drifts))
        gained *= 1 if self.geometric else np.append(1, model.mean_growth(self.times))
        self._share(gained, gained / 2)
        self._latest = np.zeros((3, self.times.size))

    def _lay_fixings(self, model: Model) -> None:
        """A fixing between two nodes is shared between them, by how near it is to each."""
        schedule, times = self._terms.schedule, self.times
        self._fixed = schedule.weight_by(times)
        nodes = np.searchsorted(times, schedule.times - SAME_INSTANT).clip(max=times.size - 1)
        waits = (times[nodes] - schedule.times).clip(0)
        waits[waits <= SAME_INSTANT] = 0
        shares = 1 - waits / np.diff(times, prepend=-1)[nodes].clip(SAME_INSTANT)
        growth = model.growth(schedule.times)
        drifts = growth - model.variance(schedule.times) / 2
        drifts = drifts if self.geometric else -model.offset(schedule.times) / model.spot
        gained = schedule.weights * (1 if self.geometric else np.exp(growth))

        def by_node(values: Floats) -> Floats:
            return np.bincount(nodes, values, times.size).astype(float)

        self._lay_known(by_node(schedule.weights * drifts))
        self._share(by_node(gained), by_node(gained * shares))
        on_node = (schedule.weights, schedule.weights * drifts, gained)
        #: What a fixing on the node itself adds to `_fixed`, to `_known` and to `_own`.
        self._latest = np.array([by_node(each * (waits == 0)) for each in on_node])

    def _lay_known(self, drifts: Floats) -> None:
        """The part of the sum that is not random, from what each node adds to it."""
        schedule = self._terms.schedule
        past = schedule.past_sum / self._spot
        if self.geometric:
            past = schedule.past_sum - schedule.past_weight * math.log(self._spot)
        self._known = past + np.cumsum(drifts)

    def _share(self, gained: Floats, own: Floats) -> None:
        """Lay `own` of what is `gained` up to a node on it, and the rest on the one before."""
        self._own, self.weights = own, own + np.append((gained - own)[1:], 0)

    def _allow_exercise(self) -> None:
        at_node, ahead = self._rule.allowed(self.times, self._latest[0] > 0)
        # Today's choice is made after extrapolation, as it would hide the error of holding on.
        at_node[[0, -1]] = False
        self.exercise = ahead, at_node
        self.sees_price = (self._own != 0) | (self._fixed == 0) | (self._terms.strike is None)

    def _isolated_dates(self, deciding: float, mesh: Mesh) -> Flags:
        """Dates whose corner in the value is rounded off: those well apart from the one before.

        The errors of close corners average out, whereas the small bias of rounding would add up.
        """
        dated = self.exercise[not self._rule.continuous]
        if mesh.shares_fixings and self._rule.continuous:
            return np.zeros_like(dated)
        isolated = dated.copy()
        gaps = np.diff(self.variances[dated], prepend=0) / self._fineness[dated] ** 2
        isolated[dated] = gaps > deciding / _MOST_ROUNDED
        return isolated

    def _space_rows(self, halvings: Integers, growths: Integers) -> None:
        steps, fineness, shifted = np.diff(self.variances), self._fineness, np.cumsum(self.weights)
        felt = np.sqrt(fineness[:-1])
        if not self._terms.early and shifted[-1] > 0:
            # A step's error counts by the weight that is still to fix, or it is of first order.
            felt = felt * (1 - shifted[:-1] / shifted[-1])
        is_seen = growths[:-1] == 0
        self.dx = fineness * row_spacing((steps / fineness[:-1] ** 2)[is_seen], felt[is_seen])
        changes = np.flatnonzero(np.diff(growths) | np.diff(halvings)) + 1
        for first, stop in pairwise([0, *changes]):
            if growths[first]:
                self.dx[first:stop] = row_spacing(steps[first:stop], np.ones(stop - first))

    def _space_levels(self, central: float, steepest: float, mesh: Mesh) -> None:
        """`central` and `steepest` are of ln S against x."""
        steps, shifted = np.diff(self.variances), np.cumsum(self.weights)
        self.spacings = np.maximum(central * self.dx / mesh.cells, SMALLEST_SPACING)
        remaining = shifted[-1] - shifted[:-1]
        # How much of a last move in x shows in the payoff. A final fixing hides some from a
        # floating strike.
        exposure = float(self._fixed[-2]) if self._terms.strike is None else 1.0
        if self._terms.strike is not None and (remaining * steps).any():
            share = remaining / shifted[-1]
            exposure = math.sqrt((share**4 @ steps) / (share**2 @ steps))
        self._width = WIDTH_IN_CELLS * max(self.dx[-1] * exposure * steepest, self.spacings[-1])
        if self.geometric and self._terms.strike is not None:
            self._width *= max(shifted[-1], SMALLEST_SPACING)

    def payoff(self, martingale: Floats, sums: Floats) -> Floats:
        known = self._known[-1]
        average = np.exp(known + sums) if self.geometric else known + sums
        price = self.forwards[-1] * martingale - self._offsets[-1]
        paid = self._payoff.smoothed(price, average, 0 if self.geometric else known, self._width)
        return self._spot * self._final_discount * paid

    def average(
        self, nodes: Integers, ahead: Flags, x: Floats, martingale: Floats, sums: Floats
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """The price by row; and the average so far, as offset + scale × profile."""
        price = self.forwards[nodes, None] * martingale - self._offsets[nodes, None]
        after = np.array([self._fixed[nodes], self._known[nodes], self._own[nodes]])
        fixed, known, own = (after - ahead * self._latest[:, nodes])[:, :, None]
        # In the instant when a continuous average starts, it is the spot.
        starting, fixed = fixed == 0, np.where(fixed == 0, 1, fixed)
        if self.geometric:
            offset, scale = 0 * martingale, np.exp(own * self.rows.logs(nodes, x) / fixed)
            profile = np.exp(np.minimum((known + sums) / fixed, 100))
        else:
            offset, scale = own * martingale / fixed, np.ones_like(martingale)
            profile = (known + sums) / fixed
        return price, np.where(starting, price, offset), np.where(starting, 0, scale), profile

    def floor(
        self, nodes: Integers, ahead: Flags, x: Floats, martingale: Floats, sums: Floats
    ) -> tuple[Floats, Floats, Floats, Flags]:
        price, offset, scale, profile = self.average(nodes, ahead, x, martingale, sums)
        unit = self._terms.sign * self._spot * self._discounts[nodes, None]
        offset, scale = self._payoff.gain(price, offset, scale)
        isolated = self._isolated[nodes] & (ahead == self._rule.continuous)
        return unit * offset, unit * scale, profile, isolated
