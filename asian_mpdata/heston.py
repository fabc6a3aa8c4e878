"""Heston's random variance, as a plain value."""

from dataclasses import dataclass

from asian_mpdata import _checks as check
from asian_mpdata.smiles import VOL_LIMIT

_LIMITS = {"v0": VOL_LIMIT**2, "kappa": 100, "theta": VOL_LIMIT**2, "xi": 10}


@dataclass(frozen=True)
class Heston:
    """A `vol` whose square v is random: dv = kappa (theta − v) dt + xi √v dW.

    Args:
        v0: Today's variance, which is the square of a vol.
        kappa: How fast the variance returns to `theta`, a year.
        theta: The variance in the long run.
        xi: The vol of the variance.
        rho: The correlation of the variance with the price.

    Raises:
        InputError: If `rho` is no correlation, or another is negative or far too large.
    """

    v0: float
    kappa: float
    theta: float
    xi: float
    rho: float

    def __post_init__(self) -> None:
        for name, limit in _LIMITS.items():
            if (value := check.non_negative(name, getattr(self, name))) >= limit:
                raise check.refusal(name, value, f"is too large; give a number below {limit}")
            check.store(self, **{name: value})
        check.store(self, rho=check.correlation("rho", self.rho))
