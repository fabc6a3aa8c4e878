"""A put's payoff with its kink smoothed, but its expectation kept.

Sampled on a grid, a kink gives an error that jumps about with the strike's place between nodes.
Black's formula rounds the kink off. Four of its values, extrapolated to zero variance, stay as
smooth, and change an expectation only at the eighth power of the width.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from asian_mpdata._types import Floats

_DEVIATIONS = np.sqrt([1, 1.25, 1.5, 1.75])
_TO_ZERO_VARIANCE = np.array([35.0, -84.0, 70.0, -20.0])

#: The width, in spacings of the grid, that hides the grid from the kink.
WIDTH_IN_CELLS = 0.8
#: The smoothed payoff is zero this many widths past the strike.
TAIL_IN_WIDTHS = 7.5


def smooth_put(underlying: ArrayLike, strike: ArrayLike, width: ArrayLike) -> Floats:
    """max(strike − underlying, 0), smoothed over `width` in ln(underlying), for strike > 0."""
    underlying, strike = np.asarray(underlying)[..., None], np.asarray(strike)[..., None]
    deviation = np.multiply.outer(width, _DEVIATIONS)
    upper = np.log(np.maximum(underlying / strike, 1e-300)) / deviation + deviation / 2
    return (strike * ndtr(deviation - upper) - underlying * ndtr(-upper)) @ _TO_ZERO_VARIANCE
