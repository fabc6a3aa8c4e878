"""One solve: carry a claim's payoff back to today on one lattice."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from PyMPDATA import Options

from asian_mpdata._types import Floats
from asian_mpdata.models.interpolation import interpolate_rows
from asian_mpdata.pricing.grid.lattice import Lattice, Stage
from asian_mpdata.pricing.grid.stages import MARGIN
from asian_mpdata.transport import Boundary, Floor, make_engine
from asian_mpdata.valuation import Grid

# Bounds on one call of an engine: for prompt Ctrl-C, and for memory that stays flat.
_CELL_MOVES_PER_CALL = 10_000_000
_MOVES_PER_CALL = 256
# The rows that are read for one after a jump. Their error then falls faster than the steps'.
_STENCIL = 8

#: Called after each move with its stage, its node, the values and their floor.
Watcher = Callable[[Stage, int, Floats, Floor], None]


@dataclass(frozen=True)
class Scheme:
    """How to step: the engine, its options, and the field that stands for the values.

    The field is 1 + amplitude × value / magnitude. The infinite gauge does not reach the
    pseudo-velocity, which divides by the field; a small amplitude gives it the same linear limit.
    """

    engine: str
    options: Options
    amplitude: float = 1e-3


#: Without the limiter the scheme is linear, so its error is smooth enough to extrapolate.
DEFAULT_OPTIONS = Options(n_iters=2, infinite_gauge=True, non_zero_mu_coeff=True)
DEFAULT_SCHEME = Scheme("fused", DEFAULT_OPTIONS)


def solve(lattice: Lattice, scheme: Scheme, watch: Watcher | None = None) -> Grid:
    gain = scheme.amplitude / lattice.plan.magnitude
    largest = previous = lattice.stages[0]
    field = np.broadcast_to(1 + gain * lattice.payoff(), (largest.rows, largest.columns))
    steps = 0
    for stage in lattice.stages:
        field = _regrid(field, lattice, previous, stage)
        engine = make_engine(scheme.engine, field, scheme.options, Boundary.LINEAR)
        stride = 1 if watch else min(_CELL_MOVES_PER_CALL // stage.cells + 1, _MOVES_PER_CALL)
        for node in range(stage.last, stage.first - 1, -stride):
            flow = lattice.flow(stage, node, max(node - stride + 1, stage.first))
            floor = flow.floor
            if floor.offset.size:
                lifted = replace(floor, offset=1 + gain * floor.offset, scale=gain * floor.scale)
                flow = replace(flow, floor=lifted)
            engine.advance(flow)
            steps += flow.steps
            if watch:
                watch(stage, node, (engine.field - 1) / gain, floor)
        field, previous = engine.field, stage
    today, row, offset = field[:, MARGIN], previous.rows_below, lattice.row_offset(previous)
    at_spot = _interpolate(today, np.array(row - offset), 0) if offset else today[row]
    return Grid(largest.rows, largest.columns, steps, (float(at_spot) - 1) / gain)


def _regrid(field: Floats, lattice: Lattice, old: Stage, new: Stage) -> Floats:
    """Crop to the new stage, and interpolate along an axis whose cells have changed."""
    ratio = lattice.dy(new) / lattice.dy(old)
    if ratio == 1 and new.columns <= old.columns:
        field = field[:, : new.columns]
    else:
        field = _interpolate(field, MARGIN + ratio * np.arange(-MARGIN, new.columns - MARGIN), 1)
    rows = lattice.plan.rows
    if rows.pieces[new.last] != rows.pieces[old.last] or (
        lattice.plan.exercise is None and lattice.dx(new) != lattice.dx(old)
    ):
        x = lattice.x(new)
        x = rows.after_jump(new.last, x) if rows.pieces[new.last] != rows.pieces[old.last] else x
        places = (x - lattice.x(old)[0]) / lattice.dx(old)
        return interpolate_rows(np.ascontiguousarray(field), places, _STENCIL)
    if lattice.dx(new) == lattice.dx(old):
        start = old.rows_below - new.rows_below
        return field[start : start + new.rows]
    return _interpolate(field, (lattice.x(new) - lattice.x(old)[0]) / lattice.dx(old), 0)


def _interpolate(field: Floats, places: Floats, axis: int) -> Floats:
    from scipy.interpolate import CubicSpline  # Slow to import, and only early exercise gets here.

    return CubicSpline(np.arange(field.shape[axis]), field, axis=axis, bc_type="natural")(places)
