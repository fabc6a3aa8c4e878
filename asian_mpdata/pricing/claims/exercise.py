"""Exercise rules: when the holder may take the payoff, and what that asks of the numerics."""

import math
from enum import Enum, auto
from functools import reduce

import numpy as np

from asian_mpdata._types import ByStrike, Flags, Floats
from asian_mpdata.contracts import SAME_INSTANT
from asian_mpdata.models.base import Model
from asian_mpdata.terms import Terms

# Steps up to a first exercise that is not today. With fewer, the price meets it before it spreads.
_STEPS_TO_FIRST_DATE = 2
# Where exercise is allowed today, the first step is at most this share of the longest.
_FIRST_STEP_SHARE = 1 / 16
# Columns for each step, or with early exercise for each root of the steps. Tuned for time to `tol`.
_CELLS_PER_STEP, _CELLS_PER_ROOT = 1.2, 2.9
# From this many steps on, a Bermudan's columns must refine as fast as its steps to keep up.
_FINE_STEPS = 192
# With this many fixings, the first mesh has the steps of a third one without them.
_DENSE_FIXINGS = 48
_CROSSING_FIXINGS = 16
# With uneven steps, extrapolation leaves at least the last change over this.
_MOST_GAINED = 24.0


class Pace(Enum):
    """How a mesh's steps fall. Only the last has an error that is smooth to high order."""

    #: Some fixings lie between nodes.
    LUMPED = auto()
    UNEVEN = auto()
    #: Each fixing is on a node, and all steps are equal.
    EVEN = auto()


class AtExpiry:
    """European exercise. The other rules change what they must."""

    #: The default `tol`, as a share of the spot.
    tolerance = 1e-5
    #: The power of the step to which the error is proportional.
    order = 2
    #: The grid is solved with its rows at each of these offsets, in cells, and the mean is taken.
    staggers: tuple[float, ...] = (0.0,)
    #: Whether the value has a boundary next to today's spot, across which gamma jumps.
    continuous = False
    #: The bump of the spot for delta and gamma, as a share of the spread that it has to cross.
    spot_bump = 0.1

    def __init__(self, terms: Terms) -> None:
        self._terms = terms

    @property
    def dates(self) -> Floats:
        """The times that must be nodes."""
        return self._terms.exercise_dates

    @property
    def spans(self) -> list[tuple[float, float]]:
        """The spans of time that must be resolved, whatever their variance."""
        return []

    def first_step(self, model: Model, steps: Floats) -> float:
        """The variance to which the steps nearest today must shrink, given their variances."""
        first = self.dates[self.dates > SAME_INSTANT].min(initial=self._terms.expiry)
        return float(model.variance(first)) / _STEPS_TO_FIRST_DATE

    def allowed(self, times: Floats, fixes: Flags) -> tuple[Flags, Flags]:
        """By node: exercise at it, and exercise in the instant before its fixing."""
        at_node = np.zeros(times.size, dtype=bool)
        at_node[np.searchsorted(times, self._terms.exercise_dates - SAME_INSTANT)] = True
        return at_node, np.zeros(times.size, dtype=bool)

    def cells(self, steps: int) -> float:
        """Columns in a standard deviation of the average, on a mesh of these steps."""
        return _CELLS_PER_STEP * steps

    def tight_error(
        self,
        changes: list[ByStrike],
        drifts: list[ByStrike],
        order: int,
        paces: list[Pace],
        steps: int,
    ) -> ByStrike:
        """For a small `tol`. Coarse meshes agree by luck too often, but old drifts may fade."""
        if len(drifts) < 3:
            return math.inf
        fading = _most(2 * drifts[-1], drifts[-2] / 2**order, drifts[-3] / 8**order)
        hopeful = np.minimum(fading, self.error(changes, drifts, order))
        if order == 2 and paces[-2] == paces[-1] == Pace.EVEN:
            # What extrapolation leaves then falls to a sixteenth on each mesh.
            return np.minimum(hopeful, _most(drifts[-1] / 6, drifts[-2] / 96, changes[-1] / 200))
        # Otherwise it falls by fits and starts.
        error = np.minimum(2 * hopeful, _two_agreements(drifts))
        gain, fixings = _MOST_GAINED, self._terms.schedule.times.size
        if fixings < 2:
            return error
        if Pace.LUMPED in paces[-2:]:
            # Lumping's error stops falling as the steps come down to the gaps.
            gain = min(max(2 * (fixings / steps) ** 2, 2), gain)
        return _most(error, changes[-1] / gain, changes[-2] / 2**order / gain)

    def early_error(self, changes: list[float]) -> float:
        """A wide bound from fewer meshes, if a node on every fixing has made the first fine."""
        return math.inf

    def error(self, changes: list[ByStrike], drifts: list[ByStrike], order: int) -> ByStrike:
        """From the changes between meshes, and the drifts between their extrapolations."""
        if not drifts:
            return math.inf
        # This bound holds even where extrapolation gains nothing.
        bound = _most(1.25 * changes[-1], 1.25 * changes[-2] / 2**order, drifts[-1])
        return np.minimum(_two_agreements(drifts), bound)

    def greek_errors(self, changes: Floats, drifts: Floats) -> Floats:
        """By Greek, from its two changes over three meshes and its one drift."""
        return np.maximum(1.5 * drifts, changes[:, 1] / 2)


class OnDates(AtExpiry):
    """Bermudan exercise."""

    tolerance = 1e-4
    spot_bump = 0.2

    def cells(self, steps: int) -> float:
        """Corners need many columns from the start, or the first meshes tell nothing."""
        return _CELLS_PER_ROOT * math.sqrt(steps * max(steps / _FINE_STEPS, 1))

    def error(self, changes: list[ByStrike], drifts: list[ByStrike], order: int) -> ByStrike:
        """Exercise leaves corners in the value, so two meshes can be close while both are off."""
        return _two_agreements(drifts)

    def early_error(self, changes: list[float]) -> float:
        if len(changes) < 2 or self._terms.schedule.times.size < _DENSE_FIXINGS:
            return math.inf
        return wide_bound(changes)

    def greek_errors(self, changes: Floats, drifts: Floats) -> Floats:
        return np.maximum(2 * drifts, np.maximum(2 * changes[:, 1], changes[:, 0]))


class AtAnyTime(OnDates):
    """American exercise."""

    order = 1
    continuous = True

    def __init__(self, terms: Terms) -> None:
        super().__init__(terms)
        # The error swings with the boundary's place between two rows, and this evens it out.
        # With a fixed strike and many fixings, the boundary crosses many rows, which does that.
        lies_across = terms.strike is not None and terms.schedule.times.size >= _CROSSING_FIXINGS
        self.staggers = (0.0,) if lies_across else (0.0, 0.5)

    @property
    def dates(self) -> Floats:
        return np.array([self._terms.first_exercise])

    @property
    def spans(self) -> list[tuple[float, float]]:
        return [(self._terms.schedule.begins, self._terms.expiry)]

    def first_step(self, model: Model, steps: Floats) -> float:
        if self._terms.first_exercise > SAME_INSTANT:
            return super().first_step(model, steps)
        return float(min(steps[0], steps.max() * _FIRST_STEP_SHARE))

    def allowed(self, times: Floats, fixes: Flags) -> tuple[Flags, Flags]:
        at_node = times >= self._terms.first_exercise - SAME_INSTANT
        # A holder who sees a bad fixing coming takes the old average in the instant before.
        return at_node, np.append(False, at_node[:-1]) & fixes

    def cells(self, steps: int) -> float:
        """The error is of first order in the step, which √2 times the columns can match."""
        return _CELLS_PER_ROOT * math.sqrt(steps)

    def error(self, changes: list[ByStrike], drifts: list[ByStrike], order: int) -> ByStrike:
        """Some swing is left in the error, so it takes a third agreement."""
        third = drifts[-3] / 4 if len(drifts) > 2 else 3 * _largest(changes)
        return max(_two_agreements(drifts), third)


def wide_bound(changes: list[float]) -> float:
    return 5 * _largest(changes)


def _largest(changes: list[float]) -> float:
    """The last change, or what an earlier one would have become by halving on each mesh."""
    return max(change / 2**age for age, change in enumerate(reversed(changes)))


def _most(*errors: ByStrike) -> ByStrike:
    return reduce(np.maximum, errors)


def _two_agreements(drifts: list[ByStrike]) -> ByStrike:
    """One close pair may be luck."""
    return _most(2 * drifts[-1], drifts[-2]) if len(drifts) > 1 else math.inf


def rule_of(terms: Terms) -> AtExpiry:
    return (AtAnyTime if terms.american else OnDates if terms.early else AtExpiry)(terms)
