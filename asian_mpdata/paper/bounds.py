"""How large the field of a `Simulation` may be, so that a blow-up gives no price."""

import math

import numpy as np

from asian_mpdata._types import Floats
from asian_mpdata.errors import AccuracyError
from asian_mpdata.paper.settings import Settings

# A payoff goes on rising past the grid's edges, so its price may be some times its largest cell.
_ROOM_FOR_GROWTH = 10
# The edges and the third-order terms leave a trace of this size even where nothing is paid.
_NEXT_TO_NOTHING = 1e-9


class Bounds:
    """The most that an option can be worth, from its first field and what is added later.

    Attributes:
        ceiling: The most that a bounded payoff pays. It is infinite for any other payoff.
    """

    def __init__(self, settings: Settings, first: Floats, is_own_payoff: bool) -> None:
        self._settings = settings
        self._most = settings.s_max * math.exp(abs(settings.rate) * settings.expiry)
        if is_own_payoff:
            self._most = _ROOM_FOR_GROWTH * max(first.max(), _NEXT_TO_NOTHING)
        self.ceiling = math.inf if _rises_at_an_edge(first) else float(first.max())

    def allow_for(self, change: Floats) -> None:
        """Make room for a change that a researcher has made to the field."""
        added = max(change.max(), 0)
        self._most = max(self._most + added, _ROOM_FOR_GROWTH * added)
        self.ceiling += added

    def with_edges_held(self, field: Floats) -> Floats:
        """Give the field with its edge rows under the ceiling.

        Beside a jump, the drift brings in a straight line that rises past all that is paid.
        """
        held = field.copy()
        held[[0, -1]] = held[[0, -1]].clip(max=self.ceiling)
        return held

    def check_prices(self, prices: Floats, remedy: str) -> None:
        """Refuse prices that no stable scheme could give."""
        _check(prices, self._most, remedy)

    def check_field(self, field: Floats, remedy: str) -> None:
        """Refuse such a field. A sum that is already high can end far above the highest price."""
        s = self._settings
        room = s.s_max / s.s_min if s.mean == "geometric" else 2
        _check(field, room * self._most + abs(s.strike), remedy)


def _rises_at_an_edge(field: Floats) -> bool:
    rounding = _NEXT_TO_NOTHING * field.max()
    sides = field, field[::-1], field.T, field.T[::-1]
    return any((side[0] > side[1] + rounding).any() for side in sides)


def _check(values: Floats, most: float, remedy: str) -> None:
    if (largest := np.abs(values).max()) > most:
        raise AccuracyError(
            f"The field has grown to {largest:.3g}, more than the option can be worth, so this "
            f"scheme is unstable here; {remedy}."
        )
