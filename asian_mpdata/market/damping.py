"""The damping that a strip's vols imply, from how they fall with the time to expiry."""

from collections.abc import Iterable

import numpy as np

from asian_mpdata._checks import SAME_INSTANT
from asian_mpdata._types import Floats

# Over less than a year, the first months' own noise outweighs the fall.
_LEAST_YEARS = 1.0
# A few neighbouring vols tell nothing of it either, however far off they are.
_LEAST_SPAN = 0.5
# Each round tries so many dampings between the neighbours of the last round's best.
_MOST_DAMPING, _TRIALS, _ROUNDS = 5.0, 51, 3


def implied_damping(futures: Iterable[tuple[float, float, float]]) -> float:
    """Give the damping κ that best explains the vols at the money, or 0 if they do not fall.

    Each future is given by its expiry, its options' expiry and its vol at the money.

    If a future that expires at T has the vol σ exp(−κ(T − s)) at the time s, then its options that
    expire at t have the variance σ² (exp(−2κ(T − t)) − exp(−2κT)) / 2κt a year. That is fitted to
    the squared vols by least squares. Vols that run for less than a year give 0.
    """
    quotes = [(end, expiry, vol) for end, expiry, vol in futures if expiry > 0 and vol > 0]
    if len({vol for _, _, vol in quotes}) < 2:
        return 0.0
    ends, expiries, vols = np.transpose(quotes)
    if expiries.max() < _LEAST_YEARS - SAME_INSTANT or np.ptp(expiries) < _LEAST_SPAN:
        return 0.0
    low, high = 0.0, _MOST_DAMPING
    for _ in range(_ROUNDS):
        trials = np.linspace(low, high, _TRIALS)
        best = int(_misfits(trials, ends, expiries, vols**2).argmin())
        low, high = trials[max(best - 1, 0)], trials[min(best + 1, _TRIALS - 1)]
    return round(float(trials[best]), 4)


def _misfits(dampings: Floats, ends: Floats, expiries: Floats, variances: Floats) -> Floats:
    """Give the sum of the squared residuals for each damping, with the σ that suits it best."""
    twice = 2 * np.maximum(dampings, 1e-12)[:, np.newaxis]
    shapes = np.exp(-twice * (ends - expiries)) * -np.expm1(-twice * expiries) / (twice * expiries)
    levels = shapes @ variances / np.maximum((shapes**2).sum(axis=1), 1e-300)
    return ((levels[:, np.newaxis] * shapes - variances) ** 2).sum(axis=1)
