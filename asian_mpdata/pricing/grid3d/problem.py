"""Options on one schedule in a model of two factors, ready to be solved on any mesh."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from asian_mpdata._checks import SAME_INSTANT
from asian_mpdata._types import Floats
from asian_mpdata.contracts.terms import Terms
from asian_mpdata.errors import AccuracyError, InputError
from asian_mpdata.models.two_factor.base import TwoFactors, known_average
from asian_mpdata.pricing.core import accuracy
from asian_mpdata.pricing.core.problem import (
    DEFAULT_OPTIONS,
    DEFAULT_SCHEME,
    Estimate,
    Mesh,
    MeshResult,
    Problem,
    Scheme,
)
from asian_mpdata.pricing.grid3d.banded import BandSolve
from asian_mpdata.pricing.grid3d.forward_pass import ForwardPass
from asian_mpdata.pricing.grid3d.solver import Solve, extremes
from asian_mpdata.pricing.grid3d.timing import COARSEST_STEPS, TimeNodes
from asian_mpdata.valuation import Grid

# Columns in a standard deviation are this times the steps to the power 2/3. A shift errs by the
# cube of a column, so all shifts together then err in proportion to a step.
_CELLS = 1.5
# A spread below this share of a price's size is none.
_NO_SPREAD = 1e-9
# An edge of the grid holds this share of `tol` over the size of a price, or at most the next.
_EDGE_SHARE, _LIKELIEST_EDGE = 0.08, 3e-6
_MOST_MESHES = 11
_NO_TIME = 10 * SAME_INSTANT


class Problem3D(Problem):
    """Options on one schedule in a model of two factors, ready to be solved on any mesh.

    They are calls (sign 1) and puts (−1), or just the one in `terms` if those share no solves.
    """

    def __init__(self, terms: Terms, model: TwoFactors, strikes: Floats, signs: Floats) -> None:
        self.terms, self.model, self.strikes, self.signs = terms, model, strikes, signs
        self.timing, self.order = TimeNodes(terms, model), 1 if terms.american else model.order
        self.discount_factor = float(model.discount(terms.payment))

    @property
    def default_tol(self) -> float:
        size = max(self.model.first_scale, self.terms.claim.total_jump)
        return accuracy.OTHER_TOLERANCE * size

    def series(self, tol: float) -> list[Iterator[Mesh]]:
        rarity = min(max(_EDGE_SHARE * tol / self.model.scale, 1e-13), _LIKELIEST_EDGE)
        reach = math.sqrt(-2 * math.log(rarity))
        counts = (COARSEST_STEPS * 2**level for level in range(_MOST_MESHES))
        return [(Mesh(steps, _CELLS * steps ** (2 / 3), reach) for steps in counts)]

    def by_strike(self, values: Floats) -> list[float]:
        return values.tolist()

    def solve(self, mesh: Mesh, scheme: Scheme = DEFAULT_SCHEME) -> MeshResult:
        if scheme.options != DEFAULT_OPTIONS:
            raise InputError("options is not for a market of two factors; leave it out.")
        values, average, grid = self._solve(mesh, scheme.engine)
        return MeshResult(mesh, values, grid, forward_average=average)

    def _solve(self, mesh: Mesh, engine: str) -> tuple[Floats, float, Grid | None]:
        """The values, the expected average, and the grid if one was needed."""
        terms, model = self.terms, self.model
        if self.timing.end <= model.start + _NO_TIME:
            average = known_average(terms, model)
            return self._settled(average, float(model.forwards(terms.expiry))), average, None
        on_mesh = ForwardPass(terms, model, self.timing, mesh)
        average, final = on_mesh.forward(), on_mesh.nodes[len(on_mesh.steps)]
        values = self._settled(average, final.mean(final.prices))
        unit = 1 if terms.geometric else model.scale
        spread = mesh.keep("spread", lambda: on_mesh.spread(terms.strike is None))
        if spread < _NO_SPREAD * unit and not terms.early:
            return values, average, None
        if terms.early or terms.strike is None:
            (banded := BandSolve(on_mesh, terms, mesh)).check_limits(engine)
            values, grid = banded.values(engine)
            return values, average, grid
        reach = extremes(on_mesh, mesh)
        if not np.isfinite([spread, *reach[:, -1]]).all():
            raise AccuracyError("The average has no finite law; check the size of the inputs.")
        if not terms.shares_solves:
            solve = Solve(on_mesh, terms, mesh, max(spread, 1e-4 * unit), reach, np.zeros(1))
            solve.check_limits(engine)
            values, grid = solve.values(engine)
            return values, average, grid
        kinks = np.log(self.strikes.clip(1e-300)) if terms.geometric else self.strikes
        gaps = kinks - on_mesh.centres[-1]
        is_open = mesh.keep("open", lambda: (gaps > reach[0, -1]) & (gaps < reach[1, -1]))
        if not is_open.any():
            return values, average, None
        strikes, starts = self.strikes[is_open], kinks[is_open].max() - kinks[is_open]
        put = terms.struck(-1, strikes.max())
        (solve := Solve(on_mesh, put, mesh, spread, reach, starts)).check_limits(engine)
        puts, grid = solve.values(engine)
        puts *= strikes / strikes.max() if terms.geometric else 1
        values[is_open] = puts + self.discount_factor * (average - strikes) * (
            self.signs[is_open] > 0
        )
        return values, average, grid

    def _settled(self, average: float, final: float) -> Floats:
        """The values if nothing were random."""
        if self.terms.shares_solves:
            return self.discount_factor * np.maximum(self.signs * (average - self.strikes), 0) + 0.0
        return self.discount_factor * np.atleast_1d(self.terms.payoff(final, average))

    def exercised_today(self) -> Floats:
        """What that pays, or zero where it is not allowed."""
        terms, schedule, start = self.terms, self.terms.schedule, self.model.start
        if terms.first_exercise > start + SAME_INSTANT:
            return np.zeros(1)
        spot, fixed = float(self.model.forwards(start)), float(schedule.weight_by(start))
        term = math.log(spot) if terms.geometric else spot
        mean = (
            (schedule.past_sum + (fixed - schedule.past_weight) * term) / fixed if fixed else term
        )
        return np.atleast_1d(terms.payoff(spot, math.exp(mean) if terms.geometric else mean))

    def bounded(self, values: Floats, average: float) -> Floats:
        """Within what no price can be outside."""
        most = self.discount_factor * self.terms.claim.max_payout
        least = self._settled(average, 0) if self.terms.shares_solves else self.exercised_today()
        return np.clip(values, least, most)

    def limit(self, coarse: Floats, fine: Floats) -> Floats:
        return accuracy.extrapolated(coarse, fine, self.order)

    def estimate(self, results: Sequence[MeshResult], scheme: Scheme) -> Estimate | None:
        if len(results) < 3:
            return None
        terms, values = self.terms, [each.value for each in results]
        limits = [self.limit(*pair) for pair in pairwise(values)]
        errors = self._errors(values, limits) + self._unseen(results[-1].mesh)
        if not np.isfinite(errors).all():
            return None
        average = float(self.limit(*(np.array(each.forward_average) for each in results[-2:])))
        if self.model.has_known_forwards and not terms.geometric:
            average = known_average(terms, self.model)
        best = limits[-1]
        if self.order == 1 and not terms.early and len(limits) >= 4:
            # Where limits of first order still creep one way, what is left of that is added too.
            earlier, last = np.diff(limits[-3:], axis=0)
            best = best + last / 3 * (earlier * last > 0)
        return Estimate(self.bounded(best, average) + 0.0, errors, average, results)

    def _errors(self, values: list[Floats], limits: list[Floats]) -> Floats:
        if not self.terms.early:
            return accuracy.limit_error(values, limits, self.order)
        found, now = np.ravel(values).tolist(), self.exercised_today().item()
        hidden = accuracy.hidden_wait_error(now - found[-1], abs(found[-1] - found[-2]))
        error = accuracy.early_error(found, np.ravel(limits).tolist(), self.order)
        return np.array([error + hidden])

    def _unseen(self, mesh: Mesh) -> float:
        size = max(self.model.scale, self.terms.claim.total_jump)
        return accuracy.unseen_error_3d(size, mesh.half_width)


class SwapProblem(Problem3D):
    """Swaps on two factors. They are linear, so only a quanto's forward needs a grid."""

    def _solve(self, mesh: Mesh, engine: str) -> tuple[Floats, float, Grid | None]:
        if self.model.has_known_forwards or self.timing.end <= self.model.start + _NO_TIME:
            average = known_average(self.terms, self.model)
        else:
            average = ForwardPass(self.terms, self.model, self.timing, mesh).forward()
        return self.discount_factor * (average - self.strikes), average, None

    def bounded(self, values: Floats, average: float) -> Floats:
        return values

    def _unseen(self, mesh: Mesh) -> float:
        return 0.0 if self.model.has_known_forwards else super()._unseen(mesh)
