"""`price`: solve on finer and finer meshes, until the error estimate meets the tolerance."""

import math
from collections.abc import Iterator
from itertools import count, pairwise

from PyMPDATA import Options

from asian_mpdata import _checks as check
from asian_mpdata.contracts import AsianOption
from asian_mpdata.errors import AccuracyError
from asian_mpdata.market import Market
from asian_mpdata.pricing.claim import Mesh
from asian_mpdata.pricing.early_nodes import COARSEST_STEPS
from asian_mpdata.pricing.lattice import Lattice
from asian_mpdata.pricing.problem import Problem
from asian_mpdata.pricing.solver import DEFAULT_OPTIONS, Scheme
from asian_mpdata.terms import read_terms
from asian_mpdata.transport.engines import check_scheme
from asian_mpdata.valuation import Grid, Valuation

#: Default tolerances, as shares of the spot.
EUROPEAN_TOL = 1e-5
EARLY_TOL = 1e-4
#: Limits on one solve. The work is in cell-steps.
MAX_WORK = {"fused": 4 * 10**10, "pympdata": 10**9}
MAX_CELLS = 8_000_000

# The rounding error of a solve, as a share of the amounts exchanged.
_ROUNDING = 2e-11
# The first mesh's steps, and its cells for each step. They are tuned for time to `tol`.
_EUROPEAN_MESH, _EARLY_MESH = (7, 1.2), (COARSEST_STEPS, 0.3)
_STEPS_TO_RESOLVE_COLUMNS = 96


def price(
    option: AsianOption,
    market: Market,
    *,
    tol: float | None = None,
    engine: str = "fused",
    options: Options | None = None,
) -> Valuation:
    """The option's value today, with an error estimate of at most `tol`.

    `tol` is in price units: by default 1e-5 × spot, or 1e-4 × spot with early exercise.
    `engine` is "fused" or "pympdata", and `options` picks the MPDATA variant.
    Raises `AccuracyError` if `tol` is out of reach within the work limit.
    """
    terms = read_terms(option, market)
    scheme = Scheme(engine, DEFAULT_OPTIONS if options is None else options)
    check_scheme(scheme.engine, scheme.options)
    problem = Problem(terms, market)
    return refine(problem, tolerance(problem, tol), scheme)


def tolerance(problem: Problem, tol: float | None) -> float:
    if tol is None:
        return problem.market.spot * (EARLY_TOL if problem.terms.early else EUROPEAN_TOL)
    return check.positive("tol", tol)


def meshes(problem: Problem, tol: float) -> Iterator[Mesh]:
    """Each has twice the steps of the one before, and √2 times the rows."""
    # Wide enough that the tails cut off are worth a small part of `tol`.
    at_stake = problem.size * min(problem.deviation, 1)
    reach = min(math.sqrt(2 * math.log(max(at_stake / tol, 1e4))), 7.5)
    coarsest, cells_per_step = _EARLY_MESH if problem.as_it_stands else _EUROPEAN_MESH
    for level in count():
        steps = coarsest * 2**level
        cells = steps * cells_per_step
        if problem.terms.american:
            # Its error is of first order in the step, which √2 times the columns can match.
            cells *= min(math.sqrt(_STEPS_TO_RESOLVE_COLUMNS / steps), 1)
        yield Mesh(steps, cells, reach)


def within_limits(lattice: Lattice, scheme: Scheme, solves: int = 1) -> bool:
    cells = max(stage.cells for stage in lattice.stages)
    return solves * lattice.work <= MAX_WORK[scheme.engine] and cells <= MAX_CELLS


def refine(problem: Problem, tol: float, scheme: Scheme) -> Valuation:
    """The valuation has one grid for each of `meshes` that it took."""
    grids: list[Grid] = []
    best = None
    for mesh in meshes(problem, tol):
        lattice = problem.lattice(mesh)
        if lattice is None:
            return _valuation(problem, problem.intrinsic, 0.0, [])
        if not within_limits(lattice, scheme):
            break
        grids.append(problem.solve(lattice, scheme))
        value, error = _estimate(problem, [grid.value for grid in grids], scheme)
        unseen = _unseen_error(problem, mesh, scheme)
        best = _valuation(problem, problem.within_bounds(value), error + unseen, grids)
        if best.error <= tol:
            return best
        if unseen > tol and math.isfinite(error):
            break
    advice = "try reference.monte_carlo"
    if best is not None and math.isfinite(best.error):
        advice = f"the best value is {best.value:.10g} ± {best.error:.1e}, so give a larger tol"
    raise AccuracyError(f"tol={tol:.3g} is out of reach within the work limit; {advice}.", best)


def _estimate(problem: Problem, values: list[float], scheme: Scheme) -> tuple[float, float]:
    """The extrapolated value and its error. One close pair may be luck, so it takes two."""
    if len(values) < 2:
        return values[0], math.inf
    limits = [problem.extrapolate(*pair, scheme) for pair in pairwise(values)]
    drifts = [abs(fine - coarse) for coarse, fine in pairwise(limits)]
    changes = [abs(fine - coarse) for coarse, fine in pairwise(values)]
    error = max(2 * drifts[-1], drifts[-2]) if len(drifts) > 1 else math.inf
    if problem.terms.american:
        # Some swing is left in its error, so it takes a third agreement.
        error = max(error, drifts[-3] / 4 if len(drifts) > 2 else 3 * changes[-1])
    # Exercise leaves corners in the value, so two meshes can be close while both are off.
    if drifts and not problem.terms.early:
        *_, earlier, last = changes
        # This bound holds even where extrapolation gains nothing.
        bound = max(1.25 * last, 1.25 * earlier / 2 ** problem.order(scheme), drifts[-1])
        error = min(error, bound)
    return limits[-1], error


def _unseen_error(problem: Problem, mesh: Mesh, scheme: Scheme) -> float:
    """What all meshes share, and their differences cannot show: lost tails, and rounding."""
    tails = min(problem.deviation, 1) * math.exp(-(mesh.reach**2) / 2) / mesh.reach**2
    return problem.size * (tails + _ROUNDING)


def _valuation(problem: Problem, value: float, error: float, grids: list[Grid]) -> Valuation:
    return Valuation(value, error, problem.forward_average, problem.discount_factor, tuple(grids))
