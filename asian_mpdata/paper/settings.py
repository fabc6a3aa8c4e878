"""The contract and the domain of one of the paper's valuations."""

from dataclasses import KW_ONLY, dataclass

from asian_mpdata import _checks as check
from asian_mpdata.contracts.options import American, AsianOption, European
from asian_mpdata.market.spot import Market

_EXERCISES: dict[str, European | American] = {"european": European(), "american": American()}


@dataclass(frozen=True)
class Settings:
    """A fixed-strike option on a continuous average, and the domain to solve it on.

    Args:
        kind: "call" or "put".
        strike: In price units.
        expiry: In years.
        rate: Continuously compounded, as a fraction a year.
        vol: As a fraction a year.
        s_min: The lowest price on the grid.
        s_max: The highest. The running sum goes from 0 to this.
        mean: "arithmetic" or "geometric".
        exercise: "european", or "american" for exercise at any time, on the average so far.

    Raises:
        InputError: If a value cannot be used, or `s_max` is not above `s_min` and `strike`.
    """

    kind: str
    strike: float
    expiry: float
    rate: float
    vol: float
    s_min: float = 50
    s_max: float = 200
    _: KW_ONLY
    mean: str = "arithmetic"
    exercise: str = "european"

    def __post_init__(self) -> None:
        for name in ("strike", "rate", "vol"):
            check.store(self, **{name: check.number(name, getattr(self, name))})
        for name in ("expiry", "s_min", "s_max"):
            check.store(self, **{name: check.positive(name, getattr(self, name))})
        if self.s_max <= max(self.s_min, self.strike):
            raise check.refusal("s_max", self.s_max, "is too low; give more than s_min and strike")
        check.choice("exercise", self.exercise, _EXERCISES)
        # These check the rest.
        self.option()
        self.market(self.s_min)

    def option(self) -> AsianOption:
        """The same contract, for `price` and the references."""
        exercise = _EXERCISES[self.exercise]
        return AsianOption(self.kind, self.strike, self.expiry, mean=self.mean, exercise=exercise)

    def market(self, spot: float) -> Market:
        """The same rate and vol at this spot, for `price` and the references."""
        return Market(spot, self.rate, self.vol)
