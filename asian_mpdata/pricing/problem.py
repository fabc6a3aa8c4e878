"""A contract in a market, ready to be solved on any mesh."""

import math
from dataclasses import replace

from asian_mpdata.contracts import SAME_INSTANT
from asian_mpdata.errors import AccuracyError
from asian_mpdata.forward import forward_average, forward_gain
from asian_mpdata.market import Market, discount, variance
from asian_mpdata.pricing.claim import Mesh
from asian_mpdata.pricing.early import EarlyClaim
from asian_mpdata.pricing.european import EuropeanClaim, as_put
from asian_mpdata.pricing.lattice import Lattice
from asian_mpdata.pricing.solver import Scheme, solve
from asian_mpdata.terms import Terms
from asian_mpdata.valuation import Grid

#: Of σ√T. Beyond it no grid within the work limit is fine enough.
MAX_DEVIATION = 5


class Problem:
    def __init__(self, terms: Terms, market: Market) -> None:
        self.terms, self.market = terms, market
        self.deviation = math.sqrt(variance(market, terms.expiry))
        if self.deviation > MAX_DEVIATION:
            raise AccuracyError(
                f"vol × √expiry is {self.deviation:.3g}, and the solver stops at {MAX_DEVIATION}; "
                "check vol and expiry, or try reference.exact."
            )
        self.discount_factor = float(discount(market, terms.payment))
        self.forward_average = forward_average(terms, market)
        gain = self.discount_factor * forward_gain(terms, market, self.forward_average)
        #: The value if nothing were random, and a lower bound in any case.
        self.intrinsic = max(terms.sign * gain, 0.0) + 0.0
        #: Whether the contract is solved as it stands. The reduction to a put needs positive terms.
        self.as_it_stands = terms.early or (terms.strike is None and terms.past_deficit > 0)
        solved_directly = self.as_it_stands or (terms.sign > 0) == (terms.strike is None)
        self._parity = 0.0 if solved_directly else terms.sign * gain
        # A call on the average is worth no more than the average, a put than what it receives.
        receives = self.discount_factor * (self.forward_average + terms.past_deficit)
        receives_average = (terms.sign > 0) != (terms.strike is None)
        self._most = receives if receives_average else receives + terms.sign * gain
        #: The size of the amounts exchanged, to which truncation and rounding are proportional.
        self.size = max(self._most, receives) if terms.early else receives + abs(gain)

    def lattice(self, mesh: Mesh) -> Lattice | None:
        """None if nothing random is left, and the value is `intrinsic`."""
        if self.as_it_stands:
            return Lattice(EarlyClaim(self.terms, self.market, mesh), mesh)
        put = as_put(self.terms, self.market, mesh)
        return None if put.settled else Lattice(EuropeanClaim(put, mesh), mesh)

    def solve(self, lattice: Lattice, scheme: Scheme, anchor: float = 0.0) -> Grid:
        """The value if not exercised today. An American's rows are laid from x = `anchor`."""
        if not self.terms.american:
            grid = solve(lattice, scheme)
            return replace(grid, value=grid.value + self._parity)
        # The error swings with the boundary's place between two rows, and this evens it out.
        grid, between = (solve(lattice.with_rows_at(anchor, cells), scheme) for cells in (0, 0.5))
        return replace(grid, value=(grid.value + between.value) / 2)

    def order(self, scheme: Scheme) -> int:
        """The power of the step to which the error is proportional."""
        return 1 if self.terms.american or scheme.options.n_iters == 1 else 2

    def extrapolate(self, coarse: float, fine: float, scheme: Scheme) -> float:
        """Richardson's estimate, from values on two meshes a factor of two apart."""
        return fine + (fine - coarse) / (2 ** self.order(scheme) - 1)

    def within_bounds(self, value: float) -> float:
        if self.terms.early:
            return max(value, self.intrinsic, self.immediate_exercise())
        return max(min(value, self._most), self.intrinsic)

    def average_so_far(self) -> float:
        """Today's average; the spot, if averaging starts in this instant."""
        schedule, spot = self.terms.schedule, self.market.spot
        fixed = float(schedule.weight_by(0))
        if fixed == 0:
            return spot
        today = (fixed - schedule.past_weight) * (math.log(spot) if self.terms.geometric else spot)
        mean = (schedule.past_sum + today) / fixed
        return math.exp(mean) if self.terms.geometric else mean

    def immediate_exercise(self) -> float:
        """What exercise pays today, or zero where it is not allowed."""
        if self.terms.first_exercise <= SAME_INSTANT:
            return float(self.terms.payoff(self.market.spot, self.average_so_far()))
        return 0.0
