"""A cap, a digital option or the like, as a sum of plain options and of their slopes."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from asian_mpdata._types import Floats
from asian_mpdata.contracts.claims import PLAIN
from asian_mpdata.contracts.terms import Terms
from asian_mpdata.models.averages import log_average_variance
from asian_mpdata.models.base import Model
from asian_mpdata.models.lognormal import Lognormal
from asian_mpdata.pricing.core.problem import Mesh, MeshResult, Scheme
from asian_mpdata.pricing.grid2d.layout import LEAST_SMOOTHING
from asian_mpdata.pricing.grid2d.payoffs import NO_VARIANCE
from asian_mpdata.pricing.grid2d.problem import Ladder, Problem2D, random_part


class Slopes(Ladder):
    """The puts at some levels of the average, whose slopes give its distribution."""

    def __init__(self, terms: Terms, model: Model, levels: Floats) -> None:
        # A slope shows the rows more than a value does, so a higher strike widens the kink.
        known, _, spread = random_part(terms, model)
        factor = 1 if terms.geometric else min(1 / LEAST_SMOOTHING, math.exp(2 * spread))
        strikes = np.append(levels, known + (levels[-1] - known) * factor)
        super().__init__(replace(terms, claim=PLAIN), model, strikes, -np.ones(strikes.size))

    def distribution(self, result: MeshResult) -> Floats:
        """Give the cdf and the density, which are the puts' first two derivatives in the strike."""
        levels, spot = np.asarray(self.strike)[:-1], self.model.spot
        if not result.solutions:
            return np.zeros((2, levels.size))
        value, slope, bend = self.derivatives(result.solutions[0])[0, :, :-1]
        if self.terms.geometric:
            both = (value - slope) / levels, (bend - slope) / levels**2
        else:
            both = -slope / spot, bend / spot**2
        return np.array(both) / self.discount_factor


class SumOfCorners(Problem2D):
    """A European claim with a fixed strike, on an average that is still random.

    A ramp is a plain option at another strike. A step pays its amount times a chance.
    """

    @staticmethod
    def suits(terms: Terms, model: Model) -> bool:
        """A smile's density has jumps, beside which a slope converges erratically."""
        claim = terms.claim
        if claim == PLAIN or not claim.shortcuts.lumping or terms.early or terms.strike is None:
            return False
        is_smooth = not claim.steps or isinstance(model, Lognormal)
        return is_smooth and log_average_variance(terms, model) > NO_VARIANCE

    def __init__(self, terms: Terms, model: Model) -> None:
        super().__init__(terms, model)
        sign, strike, plain = terms.sign, float(self.strike), replace(terms, claim=PLAIN)
        self._ramps = [
            (slope, Problem2D(replace(plain, strike=strike + sign * start), model))
            for start, slope in terms.claim.ramps
        ]
        self._steps = [
            (amount, Slopes(plain, model, np.array([strike + sign * start])))
            for start, amount in terms.claim.steps
        ]
        self._plain = Problem2D(plain, model)
        self.ratio, self._is_banded = self._plain.ratio, False

    def series(self, tol: float) -> list[Iterator[Mesh]]:
        return [self._plain.meshes(tol * float(self._plain.size / self.size))]

    def solve(self, mesh: Mesh, scheme: Scheme) -> MeshResult:
        # Each part gets a copy of the mesh, as it makes its own discrete choices.
        value, grids = 0.0, []
        for slope, option in self._ramps:
            result = option.solve(replace(mesh), scheme)
            value += slope * float(result.value)
            grids.append(result.grid)
        for amount, puts in self._steps:
            result = puts.solve(replace(mesh), scheme)
            below = float(puts.distribution(result)[0, 0])
            value += amount * self.discount_factor * (below if self.terms.sign < 0 else 1 - below)
            grids.append(result.grid)
        return MeshResult(mesh, value, next(filter(None, grids), None))

    def order(self, scheme: Scheme) -> float:
        return self._plain.order(scheme)
