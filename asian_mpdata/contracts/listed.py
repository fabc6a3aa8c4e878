"""Plain options on one future, as exchanges list them."""

from dataclasses import dataclass
from typing import ClassVar

from asian_mpdata.contracts.options import American, AsianOption, Discrete


@dataclass(frozen=True, repr=False)
class MarginedOption(AsianOption):
    """An option whose gains and losses are paid each day, as a future's are.

    Its value is not discounted, and so early exercise would add nothing to it.
    """

    is_margined: ClassVar[bool] = True


@dataclass(frozen=True, repr=False)
class PlainAmerican(AsianOption):
    """An American option on the one future that fixes at its expiry, or on a spot.

    It is written as a floating strike, whose average is the one past fixing that is its strike.
    """

    is_on_one_future: ClassVar[bool] = True

    @staticmethod
    def struck_at(strike: float, expiry: float, payment: float | None) -> "PlainAmerican":
        """Give the call at this strike. A put has the same terms but for its kind."""
        fixed = Discrete([], past=[strike])
        return PlainAmerican(
            "call", "floating", expiry, averaging=fixed, exercise=American(), payment=payment
        )
