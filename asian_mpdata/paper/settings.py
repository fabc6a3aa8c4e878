"""The contract and the domain of one of the paper's valuations."""

from dataclasses import dataclass

from asian_mpdata import _checks as check
from asian_mpdata.contracts import AsianOption
from asian_mpdata.market import Market


@dataclass(frozen=True)
class Settings:
    """A fixed-strike option on a continuous arithmetic average.

    The underlying runs from `s_min` to `s_max`, and the running sum from 0 to `s_max`.
    """

    kind: str
    strike: float
    expiry: float
    rate: float
    vol: float
    s_min: float = 50
    s_max: float = 200

    def __post_init__(self) -> None:
        for name in ("strike", "rate", "vol"):
            check.store(self, **{name: check.number(name, getattr(self, name))})
        for name in ("expiry", "s_min", "s_max"):
            check.store(self, **{name: check.positive(name, getattr(self, name))})
        if self.s_max <= max(self.s_min, self.strike):
            raise check.refusal("s_max", self.s_max, "is too low; give more than s_min and strike")
        # These check the rest.
        self.option()
        self.market(self.s_min)

    def option(self) -> AsianOption:
        """The same contract, for `price` and the references."""
        return AsianOption(self.kind, self.strike, self.expiry)

    def market(self, spot: float) -> Market:
        return Market(spot, self.rate, self.vol)
