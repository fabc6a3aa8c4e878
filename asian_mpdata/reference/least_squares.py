"""An exercise rule by least squares (Longstaff & Schwartz 2001).

The rule is fitted on paths of its own. Any rule is one that a holder could follow, so its value on
fresh paths is a lower bound on the option's.
"""

from collections.abc import Callable

import numpy as np

from asian_mpdata._types import Floats
from asian_mpdata.reference.paths import Paths
from asian_mpdata.terms import Terms

_EVEN_DATES = 100
_MOST_DATES = 400
_DEGREE = 3
_FEWEST_PATHS_TO_FIT = 50


def exercise_dates(terms: Terms) -> Floats:
    """The dates on which the rule may exercise, then expiry. Thinning them keeps the bound."""
    dates, schedule = terms.exercise_dates, terms.schedule
    if terms.exercise_from is not None:
        dates = np.linspace(terms.exercise_from, terms.expiry, _EVEN_DATES + 1)
        dates = np.union1d(dates, schedule.times[schedule.times >= terms.exercise_from])
        dates = dates[schedule.weight_by(dates) > 0]
    return np.append(dates[:: dates.size // _MOST_DATES + 1], terms.expiry)


class ExerciseRule:
    def __init__(
        self, terms: Terms, discount: Callable[[Floats], Floats], dates: Floats, training: Paths
    ) -> None:
        self._terms = terms
        self._discounts = discount(np.append(dates[:-1], terms.payment))
        #: By date: the centre and scale of (spot, average), and the fitted coefficients.
        self._fits: dict[int, tuple[Floats, Floats, Floats]] = {}
        self._follow(training, fit=True)

    def cash_flows(self, paths: Paths) -> Floats:
        """Each path's discounted payoff."""
        return self._follow(paths, fit=False)

    def _follow(self, paths: Paths, fit: bool) -> Floats:
        averages = paths.averages
        cash = self._discounts[-1] * self._terms.payoff(paths.spots[-1], averages[-1])
        for date in reversed(range(self._discounts.size - 1)):
            now = self._discounts[date] * self._terms.payoff(paths.spots[date], averages[date])
            live = np.flatnonzero(now > 0)
            state = np.stack([paths.spots[date, live], averages[date, live]], axis=1)
            if fit and live.size >= _FEWEST_PATHS_TO_FIT:
                centre = state.mean(axis=0)
                scale = np.maximum(state.std(axis=0), 1e-6 * np.abs(centre) + 1e-300)
                basis = _monomials((state - centre) / scale)
                self._fits[date] = centre, scale, np.linalg.lstsq(basis, cash[live], 1e-10)[0]
            if date in self._fits:
                centre, scale, coefficients = self._fits[date]
                stops = live[now[live] > _monomials((state - centre) / scale) @ coefficients]
                cash[stops] = now[stops]
        return cash


def _monomials(state: Floats) -> Floats:
    spot, average = (np.vander(column, _DEGREE + 1, increasing=True) for column in state.T)
    return np.hstack([spot[:, [k]] * average[:, : _DEGREE + 1 - k] for k in range(_DEGREE + 1)])
