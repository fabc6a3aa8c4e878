"""The Greeks and the buckets of risk of a path-dependent contract.

Each comes from bumped solves on the meshes of the price. Levels in the contract, such as a barrier,
stay where they are as the prices move.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from itertools import islice, pairwise

import numpy as np

from asian_mpdata._types import Floats
from asian_mpdata.market.bumps import (
    RATE_STEP,
    vol_steps,
    with_rate_shifted,
    with_strikes_moved,
    with_vols_shifted,
)
from asian_mpdata.market.futures import AnyMarket
from asian_mpdata.models.base import Model
from asian_mpdata.models.bass import Piecewise
from asian_mpdata.models.choice import expiries_seen, shifted_model
from asian_mpdata.pricing.core import accuracy
from asian_mpdata.pricing.core.problem import DEFAULT_SCHEME, MeshResult, refine
from asian_mpdata.pricing.core.results import Bucket, Buckets
from asian_mpdata.pricing.grid2d.greeks import AGEING_STEP, strike_steps
from asian_mpdata.pricing.paths.dates import dates_of
from asian_mpdata.pricing.paths.problem import PathProblem
from asian_mpdata.valuation import Greeks

# The bump of a price, as a share of its standard deviation up to the first date.
_PRICE_STEP = 0.04
_MESHES_USED = 3
_ON_A_CORNER = (
    "Today's fixing is on a level at which the contract's payment or its life changes, "
    "so the value "
    "has no slope there. The Greeks hold that fixing at today's price."
)
# What no mesh shows of a Greek, as a share of it. These Greeks come from wide bumps.
_UNSEEN = 2e-3


class PathBumps:
    """A problem that is solved to a tolerance, and its solves with the inputs moved a little.

    Every value and slope here is an array by mesh, from coarse to fine.
    """

    def __init__(self, problem: PathProblem, tol: float | None, meshes: int = _MESHES_USED) -> None:
        self._problem, self._model = problem, problem.model
        estimate = refine(problem, tol)
        (self.valuation,) = problem.valuations(estimate)
        levels: Sequence[MeshResult] = estimate.results
        if levels[-1].grid is None:  # Nothing is random, but a bump may change that.
            series = islice(problem.series(problem.tolerance(tol))[0], meshes)
            levels = [problem.solve(mesh, DEFAULT_SCHEME) for mesh in series]
        self._levels = levels[-meshes:]
        firsts = [date.times[0] for date in problem.laid(levels[-1].mesh.steps)[0].random[:1]]
        self._step = _PRICE_STEP * math.sqrt(self._model.variance(firsts).sum()) or 1e-6
        self.warning = _ON_A_CORNER * self._is_on_a_corner()
        self._base = self._values(self._model)

    def _is_on_a_corner(self) -> bool:
        """Whether a bump would take a fixing today across a level, where no slope is defined."""
        path = self._problem.laid(self._levels[-1].mesh.steps)[0].path
        if path.fixings[0] > 0:
            return False
        found = [dates_of(path, self._with_spot(k * self._step)) for k in (-1, 0, 1)]
        low, here, high = (np.array([len(x.random), x.start, *x.known_cash]) for x in found)
        bends, rises = np.abs(low + high - 2 * here), np.abs(high - low)
        return bool((bends > 0.1 * rises + 1e-9 * self._model.spot).any())

    def _values(self, model: Model, holds_today: bool = False) -> Floats:
        held = self._model if holds_today or self.warning else None
        problem = PathProblem(self._problem.terms, model, held=held)
        return np.array([problem.solve_like(at, DEFAULT_SCHEME).grid.value for at in self._levels])

    def _slopes(
        self, moved: Callable[[float], Model], step: float, holds_today: bool = False
    ) -> tuple[Floats, Floats]:
        """Give the slope and the bend."""
        down, up = (self._values(moved(x), holds_today) for x in (-step, step))
        return (up - down) / (2 * step), (up + down - 2 * self._base) / step**2

    def _by_quotes(
        self, shift: Callable[..., AnyMarket], steps: Sequence[float], *more: object
    ) -> Floats:
        """Give the slope of the parabola through today's value and those after two shifts."""
        moved = (shifted_model(self._model, shift, step, *more) for step in steps)
        (one, other), (a, b) = (self._values(each) - self._base for each in moved), steps
        return (one * b / a - other * a / b) / (b - a)

    def _with_spot(self, log: float) -> Model:
        return self._model.with_spot(self._model.spot * math.exp(log))

    def greeks(self) -> Greeks:
        model, spot = self._model, self._model.spot
        slope, bend = along_spot = self._slopes(self._with_spot, self._step)
        vega = self._by_quotes(with_vols_shifted, vol_steps(model.market))
        rho = self._by_quotes(with_rate_shifted, (RATE_STEP, -RATE_STEP))
        parts = self._theta(along_spot)
        by_mesh = np.array([slope / spot, (bend - slope) / spot**2, vega, rho, parts.sum(axis=0)])
        sizes = np.append(np.abs(by_mesh[:-1, -1]), np.abs(parts[:, -1]).sum())
        coarse, found = (accuracy.extrapolated(a, b, 2) for a, b in pairwise(by_mesh.T[-3:]))
        errors = accuracy.greek_error(coarse, found, by_mesh, _UNSEEN * sizes, is_uneven=False)
        return Greeks(*(found + 0.0).tolist(), *errors.tolist())

    def _theta(self, along_spot: tuple[Floats, Floats]) -> Floats:
        """Give the terms of the pricing equation, with today's fixing held as past."""
        model, terms = self._model, self._problem.terms
        dates = self._problem.laid(self._levels[-1].mesh.steps)[0]
        interest = model.short_rate() * (self._base - dates.paid_today)
        if dates.path.fixings[0] == 0:
            along_spot = self._slopes(self._with_spot, self._step, True)
        if not isinstance(model, Piecewise):
            slope, bend = along_spot
            drift = (model.pace() / 2 - model.carry()) * slope
            return np.array([interest, drift, -model.pace() * bend / 2])
        drifts = model.drifts(terms.expiry)

        def along(direction: Floats) -> tuple[Floats, Floats]:
            return self._slopes(lambda x: model.started_at(x * direction), self._step, True)

        slope, bend = along(model.persistence(np.arange(drifts.size)))
        drift, fastest = drifts[0] * slope, float(np.abs(drifts).max())
        if drifts.size > 1 and fastest:
            drift = fastest * along(drifts / fastest)[0]
        if roll := model.unshared_horizon(terms.expiry):
            spent = partial(model.with_unshared_spent, until=terms.expiry)
            drift = drift + self._slopes(spent, min(roll / 8, AGEING_STEP), True)[0]
        drift = drift - model.forward_rise() * along_spot[0] / model.spot
        return np.array([interest, drift, -model.pace() * bend / 2])

    def buckets(self, sticky_strike: bool) -> Buckets:
        """Give the delta by future, and the vega by expiry."""
        model, found = self._model, {}
        expiries = expiries_seen(self._problem.terms, model)
        prices = expiries if model.market.has_futures else [0]
        for at in prices:
            slope, _ = self._slopes(partial(model.with_price_moved, at), self._step)
            found[Bucket(0, "delta", at)] = slope / model.prices[at]
        for at, step in strike_steps(model, prices).items() if sticky_strike else ():
            slid = self._by_quotes(with_strikes_moved, (step, -step), (at,))
            found[Bucket(0, "delta", at)] -= slid / (
                model.prices[at] if model.is_proportional else 1
            )
        for at in expiries:
            steps = vol_steps(model.market)
            found[Bucket(0, "vega", at)] = self._by_quotes(with_vols_shifted, steps, (at,))
        return {key: float(accuracy.extrapolated(x[0], x[1], 2)) for key, x in found.items()}
