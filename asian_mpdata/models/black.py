"""Black's formula for options out of the money, on a forward of one.

`logs` are the logarithms of the strikes, and a deviation is vol × √expiry.
"""

import numpy as np
from scipy.special import ndtr

from asian_mpdata._types import Floats

_LARGEST_DEVIATION = 30.0
_BISECTIONS = 45


def premiums(logs: Floats, deviations: Floats) -> Floats:
    sign, upper = np.where(logs >= 0, 1.0, -1.0), deviations / 2 - logs / deviations
    return sign * (ndtr(sign * upper) - np.exp(logs) * ndtr(sign * (upper - deviations)))


def vegas(logs: Floats, deviations: Floats) -> Floats:
    """Per unit of deviation."""
    return np.exp(-((deviations / 2 - logs / deviations) ** 2) / 2) / np.sqrt(2 * np.pi)


def implied_deviations(logs: Floats, targets: Floats) -> Floats:
    low, high = np.full(logs.size, 1e-9), np.full(logs.size, _LARGEST_DEVIATION)
    for _ in range(_BISECTIONS):
        middle = np.sqrt(low * high)
        above = premiums(logs, middle) > targets
        low, high = np.where(above, low, middle), np.where(above, middle, high)
    return np.sqrt(low * high)
