"""What the option of a `Simulation` pays on its grid, discounted to today."""

import math
from functools import cached_property

import numpy as np

from asian_mpdata._types import Floats
from asian_mpdata.contracts.options import SIGNS
from asian_mpdata.paper import hooks
from asian_mpdata.paper.states import State


class Payoffs:
    """The payoff of the settings' call or put, or else a researcher's own, at any time."""

    def __init__(self, state: State, spots: Floats, own: hooks.Payoff | None) -> None:
        self._state, self._settings, self._spots, self._own = state, state.settings, spots, own
        self._sign = SIGNS[state.settings.kind]

    def at_expiry(self) -> Floats:
        """Give the first field, in which each cell holds the mean over its width in y."""
        s, state = self._settings, self._state
        discount = math.exp(-s.rate * s.expiry)
        if self._own is not None:
            return discount * hooks.cell_averages(self._own, self._spots, state)
        integrals = state.mean.payoff_integral(self._sign, s.strike, state.faces)
        means = np.maximum(discount * np.diff(integrals) / state.dy, 0) + 0.0
        return np.tile(means, (self._spots.size, 1))

    def on_exercise(self, time: float) -> Floats:
        """Give what exercise pays at the centre of each cell, where y is the average so far."""
        return math.exp(-self._settings.rate * time) * self._at_centres

    def on_exercise_today(self, spot: float) -> float:
        """Give what exercise pays at the first instant, when the average is the spot."""
        return self._paid(np.array([spot]), np.array([spot])).item()

    @cached_property
    def _at_centres(self) -> Floats:
        return self._paid(self._spots, self._state.mean.price_of(self._state.centres))

    def _paid(self, spots: Floats, averages: Floats) -> Floats:
        if self._own is not None:
            return hooks.paid(self._own, spots, averages)
        return np.maximum(self._sign * (averages - self._settings.strike), 0)
