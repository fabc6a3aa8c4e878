"""One solve: carry a claim's payoff back to today on one lattice."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from PyMPDATA import Options

from asian_mpdata._types import Floats
from asian_mpdata.pricing.lattice import Lattice, Stage
from asian_mpdata.pricing.layout import MARGIN
from asian_mpdata.transport import Boundary, Floor, make_engine
from asian_mpdata.valuation import Grid

# Bounds on one call of an engine: for prompt Ctrl-C, and for memory that stays flat.
_CELL_MOVES_PER_CALL = 10_000_000
_MOVES_PER_CALL = 256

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
    gain = scheme.amplitude / lattice.claim.magnitude
    largest = previous = lattice.stages[0]
    field = np.broadcast_to(1 + gain * lattice.payoff(), (largest.rows, largest.columns))
    steps = 0
    for stage in lattice.stages:
        field = _regrid(field, previous, stage, lattice.dy(stage) / lattice.dy(previous))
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
    value = (float(field[previous.rows_below, MARGIN]) - 1) / gain
    return Grid(largest.rows, largest.columns, steps, value)


def _regrid(field: Floats, old: Stage, new: Stage, ratio: float) -> Floats:
    """Crop to the new stage, and interpolate if its columns are `ratio` < 1 times as wide."""
    start = old.rows_below - new.rows_below
    field = field[start : start + new.rows]
    if ratio == 1 and new.columns <= old.columns:
        return field[:, : new.columns]
    from scipy.interpolate import CubicSpline  # Slow to import, and only early exercise gets here.

    columns = MARGIN + ratio * np.arange(-MARGIN, new.columns - MARGIN)
    return CubicSpline(np.arange(old.columns), field, axis=1, bc_type="natural")(columns)
