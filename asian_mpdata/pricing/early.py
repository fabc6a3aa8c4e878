"""Contracts with early exercise, which keep their own dates, kind and direction of time."""

import math

import numpy as np

from asian_mpdata._types import Flags, Floats, Integers
from asian_mpdata.contracts import SAME_INSTANT
from asian_mpdata.forward import mean_growth
from asian_mpdata.market import Market, discount, growth, variance
from asian_mpdata.pricing import early_nodes
from asian_mpdata.pricing.claim import SMALLEST_SPACING, Claim, Mesh, row_spacing
from asian_mpdata.pricing.smoothing import WIDTH_IN_CELLS, smooth_put
from asian_mpdata.terms import Terms

_MOST_ROUNDED = 32


class EarlyClaim(Claim):
    """Prices, and the running sum, are in units of the spot."""

    unbounded = True

    def __init__(self, terms: Terms, market: Market, mesh: Mesh) -> None:
        self._terms, self._spot, self.geometric = terms, market.spot, terms.geometric
        times, halvings = mesh.keep("nodes", lambda: early_nodes.place(terms, market, mesh.steps))
        # By node: the spacing of the rows, as a share of the widest.
        self.times, self._fineness = times, 0.5**halvings
        self.variances = np.maximum.accumulate(variance(market, times))
        self.forwards = np.exp(growth(market, times))
        self._discounts = discount(market, times)
        self._final_discount = float(discount(market, terms.payment))
        self._lay_weights(market)
        self._allow_exercise()
        self.exercise = self

        past = self._known[0] / terms.schedule.past_weight if terms.schedule.past_weight else 0
        sizes = (math.exp(past) if self.geometric else abs(past), (terms.strike or 0) / market.spot)
        largest = float(np.max(self._discounts * np.maximum(self.forwards, max(sizes))))
        self.magnitude = market.spot * max(largest, self._final_discount * max(sizes))
        deciding = early_nodes.deciding_variance(terms, market)
        self._space_grid(deciding, mesh)
        self._isolated = mesh.keep("isolated", lambda: self._isolated_dates(deciding))

    def _lay_weights(self, market: Market) -> None:
        """A continuous average gives half of each step's weight to the node at either end."""
        schedule, times = self._terms.schedule, self.times
        self._fixed = schedule.weight_by(times)
        gained = np.diff(self._fixed, prepend=schedule.past_weight)
        logs = np.log(self.forwards) - self.variances / 2
        forwards, self._known = self.forwards, np.full(times.size, schedule.past_sum / market.spot)
        if schedule.window:
            forwards = np.append(1, mean_growth(market, times))
            logs = np.append(0, (logs[:-1] + logs[1:]) / 2)
        if self.geometric:
            past = schedule.past_sum - schedule.past_weight * math.log(market.spot)
            self._known = past + np.cumsum(gained * logs)
        else:
            gained = gained * forwards
        #: The part of a node's weight that belongs to the average at the node's own time.
        self._own = gained / 2 if schedule.window else gained
        self.weights = self._own + np.append((gained - self._own)[1:], 0)

    def _allow_exercise(self) -> None:
        terms, times = self._terms, self.times
        self.at_node = np.zeros(times.size, dtype=bool)
        self.ahead_of_node = np.zeros(times.size, dtype=bool)
        self.at_node[np.searchsorted(times, terms.exercise_dates - SAME_INSTANT)] = True
        if terms.exercise_from is not None:
            allowed = times >= terms.exercise_from - SAME_INSTANT
            was_allowed = np.append(False, allowed[:-1])
            fixes = (self._own > 0) & (terms.schedule.window is None)
            # A holder who sees a bad fixing coming takes the old average in the instant before.
            self.at_node, self.ahead_of_node = allowed, was_allowed & fixes
        # Today's choice is made after extrapolation, as it would hide the error of holding on.
        self.at_node[[0, -1]] = False

    def _isolated_dates(self, deciding: float) -> Flags:
        """Dates whose corner in the value is rounded off: those well apart from the one before.

        The errors of close corners average out, whereas the small bias of rounding would add up.
        """
        dated = self.ahead_of_node if self._terms.american else self.at_node
        isolated = dated.copy()
        gaps = np.diff(self.variances[dated], prepend=0) / self._fineness[dated] ** 2
        isolated[dated] = gaps > deciding / _MOST_ROUNDED
        return isolated

    def _space_grid(self, deciding: float, mesh: Mesh) -> None:
        steps, fineness = np.diff(self.variances), self._fineness
        # Each shift adds an error of the fourth power of the cell.
        shifts = np.sum(fineness[self.weights != 0] ** 4)
        cells = mesh.cells * max(shifts / mesh.steps, 1) ** 0.25
        self.dx = fineness * row_spacing(steps / fineness[:-1] ** 2, np.sqrt(fineness[:-1]))
        # Cells keep their size in terms of the running average, so they narrow towards its start.
        shifted = np.cumsum(self.weights)
        known = self._terms.schedule.past_weight
        started = shifted[shifted > 0]
        scale = np.maximum(shifted, started[0] if started.size else 1)
        scale = np.minimum(scale + known * scale[-1], scale[-1]) * fineness
        spread = min(math.sqrt(deciding / 3), 0.5)
        skew = 1 if self.geometric else math.exp(-self.variances[-1] / 2)
        self.dy = scale * max(spread * skew / cells, SMALLEST_SPACING)
        remaining = shifted[-1] - shifted[:-1]
        # How much of a last move in x shows in the payoff. A final fixing hides some from a
        # floating strike.
        exposure = float(self._fixed[-2]) if self._terms.strike is None else 1.0
        if self._terms.strike is not None and (remaining * steps).any():
            share = remaining / shifted[-1]
            exposure = math.sqrt((share**4 @ steps) / (share**2 @ steps))
        self._width = WIDTH_IN_CELLS * max(self.dx[-1] * exposure, spread / cells)
        if self.geometric and self._terms.strike is not None:
            self._width *= max(shifted[-1], SMALLEST_SPACING)

    def payoff(self, martingale: Floats, sums: Floats) -> Floats:
        terms, known = self._terms, self._known[-1]
        average = np.exp(known + sums) if self.geometric else known + sums
        if terms.strike is None:
            strike = self.forwards[-1] * martingale[:, None]
            put, is_put = smooth_put(average, strike, self._width), terms.sign > 0
        else:
            # Only the part that is still random may be smoothed.
            settled = 0 if self.geometric else known
            strike, average = np.array(terms.strike / self._spot - settled), average - settled
            put = smooth_put(average, strike, self._width) if strike > 0 else 0 * average
            is_put = terms.sign < 0
        return self._spot * self._final_discount * (put if is_put else put + average - strike)

    def average(
        self, nodes: Integers, ahead: Flags, x: Floats, martingale: Floats, sums: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """The average so far, as offset + scale × profile."""
        fixed, known = self._fixed[nodes - ahead, None], self._known[nodes - ahead, None]
        own = np.where(ahead, 0, self._own[nodes])[:, None]
        # In the instant when a continuous average starts, it is the spot.
        starting, fixed = fixed == 0, np.where(fixed == 0, 1, fixed)
        if self.geometric:
            offset, scale = 0 * martingale, np.exp(own * x / fixed)
            profile = np.exp(np.minimum((known + sums) / fixed, 100))
        else:
            offset, scale = own * martingale / fixed, np.ones_like(martingale)
            profile = (known + sums) / fixed
        offset = np.where(starting, self.forwards[nodes, None] * martingale, offset)
        return offset, np.where(starting, 0, scale), profile

    def floor(
        self, nodes: Integers, ahead: Flags, x: Floats, martingale: Floats, sums: Floats
    ) -> tuple[Floats, Floats, Floats, Flags]:
        offset, scale, profile = self.average(nodes, ahead, x, martingale, sums)
        unit = self._terms.sign * self._spot * self._discounts[nodes, None]
        if self._terms.strike is None:
            offset, scale = self.forwards[nodes, None] * martingale - offset, -scale
        else:
            offset = offset - self._terms.strike / self._spot
        isolated = self._isolated[nodes] & (ahead == self._terms.american)
        return unit * offset, unit * scale, profile, isolated
