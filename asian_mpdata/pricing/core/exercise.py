"""Exercise rules: when the holder may take the payoff, and what that asks of the numerics."""

import numpy as np

from asian_mpdata._checks import SAME_INSTANT
from asian_mpdata._types import Flags, Floats
from asian_mpdata.contracts.terms import Terms
from asian_mpdata.models.base import Model

# Steps up to a first exercise that is not today. With fewer, the price meets it before it spreads.
_STEPS_TO_FIRST_DATE = 2
# Where exercise is allowed today, the first step is at most this share of the longest.
_FIRST_STEP_SHARE = 1 / 16
# With a fixed strike and this many fixings, the exercise boundary crosses many rows.
_CROSSING_FIXINGS = 16


class AtExpiry:
    """The rule of European exercise, which the other rules build on."""

    #: The power of the step to which the error is proportional.
    order = 2
    #: The grid is solved with its rows at each of these offsets, in cells, and the mean is taken.
    staggers: tuple[float, ...] = (0.0,)
    #: Whether the value has a boundary next to today's spot, across which gamma jumps.
    continuous = False
    #: The bump of the spot for delta and gamma, as a share of the spread that it has to cross.
    spot_bump = 0.1
    #: Levels of the mean between those of two neighbouring rows. Tuned for time to `tol`.
    levels_per_row = 2.0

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
        """Say by node whether exercise is allowed at it, and in the instant before its fixing."""
        at_node = np.zeros(times.size, dtype=bool)
        at_node[np.searchsorted(times, self._terms.exercise_dates - SAME_INSTANT)] = True
        return at_node, np.zeros(times.size, dtype=bool)

    def levels(self, fineness: int) -> float:
        """Give the levels for each row, on a mesh with so many times the first one's steps.

        A fixing on every step adds up to an error of the cube of a level. These keep up with the
        square of a step.
        """
        return self.levels_per_row * fineness ** (1 / 6)


class OnDates(AtExpiry):
    """The rule of Bermudan exercise, which is allowed on given dates."""

    spot_bump = 0.2
    levels_per_row = 2.3


class AtAnyTime(OnDates):
    """The rule of American exercise, which is allowed at any time."""

    order = 1
    continuous = True
    levels_per_row = 3.0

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

    def levels(self, fineness: int) -> float:
        """The error is of first order in the step, so levels need only keep up with rows."""
        return self.levels_per_row


def rule_of(terms: Terms) -> AtExpiry:
    return (AtAnyTime if terms.american else OnDates if terms.early else AtExpiry)(terms)
