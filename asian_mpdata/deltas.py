"""The kinds of delta by which options are quoted, and the strikes that they stand for."""

import math
from statistics import NormalDist
from typing import NamedTuple

#: In place of a delta: the strike at which a call's and a put's deltas cancel.
STRADDLE = 0.5
# In standard deviations. No quoted delta lies further out.
_FAR = 30


class DeltaRule(NamedTuple):
    """Strikes are ln(strike / forward), and a deviation is vol × √expiry."""

    premium_adjusted: bool = False
    foreign_discount: float = 1.0

    def straddle(self, deviation: float) -> float:
        return deviation**2 / (-2 if self.premium_adjusted else 2)

    def delta(self, strike: float, deviation: float) -> float:
        """Of the put below the straddle's strike, and of the call above it."""
        if abs(beyond := strike - self.straddle(deviation)) < 1e-12:
            return STRADDLE
        sign, share = math.copysign(1, beyond), math.exp(strike * self.premium_adjusted)
        return sign * self.foreign_discount * share * NormalDist().cdf(-abs(beyond) / deviation)

    def strike(self, delta: float, deviation: float) -> float:
        """NaN if no strike has that delta."""
        size, sign = abs(delta) / self.foreign_discount, math.copysign(1, delta)
        if abs(delta) == STRADDLE:
            score = 0.0
        elif self.premium_adjusted:
            score = _adjusted_score(size, sign, deviation)
        else:
            score = NormalDist().inv_cdf(size) if size < 1 else math.nan
        return self.straddle(deviation) - sign * deviation * score


def _adjusted_score(size: float, sign: float, deviation: float) -> float:
    """The z at which (strike / forward) × N(z) is `size`."""
    # SciPy's optimisers are slow to load, and only these deltas need them.
    from scipy.optimize import brentq
    from scipy.special import log_ndtr

    def excess(z: float) -> float:
        return float(log_ndtr(z)) - sign * deviation * z - deviation**2 / 2 - math.log(size)

    def rise(z: float) -> float:
        return -(z**2) / 2 - float(log_ndtr(z)) - math.log(deviation * math.sqrt(math.tau))

    # A call's delta rises and then falls with its strike. The market takes the higher strike.
    low = -_FAR - deviation
    high = brentq(rise, low, _FAR) if sign > 0 else _FAR + abs(math.log(size)) / deviation
    return brentq(excess, low, high, xtol=1e-14) if excess(high) >= 0 else math.nan
