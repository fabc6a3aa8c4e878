"""Steps in plain NumPy, for a researcher's own scheme and hooks."""

from collections.abc import Callable
from typing import Any

import numpy as np

from asian_mpdata import _checks as check
from asian_mpdata import _stopping
from asian_mpdata._types import Floats, Integers
from asian_mpdata.errors import AccuracyError, InputError
from asian_mpdata.transport.edges import LOWEST_EXTRAPOLATION, Edges
from asian_mpdata.transport.flow import Engine, Flow

# ── Parts of a step in plain NumPy, for code that must see them rather than run them quickly.

#: The Courant numbers on the faces across x and across y: nx + 1 by ny, and nx by ny + 1.
CourantField = tuple[Floats, Floats]

# PyMPDATA's default for what keeps a ratio finite.
_EPSILON = 1e-15


def pseudo_velocity(engine: Engine, diffusion: float) -> Floats:
    """Give the Courant numbers along x that stand for the diffusion of an engine's field.

    On the face between rows i and i + 1, that is −2μ (ψ[i + 1] − ψ[i]) / (ψ[i + 1] + ψ[i]),
    where μ is the diffusion number.
    """
    first, last = engine.halo_rows()
    rows = np.vstack([first, engine.field, last])
    below, above = rows[:-1], rows[1:]
    return -2 * diffusion * (above - below) / (above + below + _EPSILON)


def on_faces(flow: Flow, step: int, columns: int) -> CourantField:
    """Give the Courant field of one step of a flow, without its pseudo-velocity."""
    along_y = np.repeat(flow.courant_y[step, :, np.newaxis], columns + 1, axis=1)
    return np.full((len(along_y) + 1, columns), flow.courant_x_by_step[step]), along_y


def loads(courant_x: Floats, courant_y: Floats) -> Floats:
    """Give for each cell the share that leaves it in a step, or else its largest Courant number.

    The step is stable where this is at most 1.
    """
    outwards = np.array([courant_x[1:], -courant_x[:-1], courant_y[:, 1:], -courant_y[:, :-1]])
    return np.maximum(np.maximum(outwards, 0).sum(axis=0), np.abs(outwards).max(axis=0))


def shifted(field: Floats, cells: Integers) -> Floats:
    """Move each line along y by its own number of cells, and continue it straight past its ends."""
    ny = field.shape[-1]
    sources = np.arange(ny) - cells[..., np.newaxis]
    near = sources.clip(0, ny - 1)
    edge = np.take_along_axis(field, near, -1)
    inner = np.take_along_axis(field, near.clip(1, ny - 2), -1)
    return np.maximum(edge + np.abs(sources - near) * (edge - inner), LOWEST_EXTRAPOLATION)


# ── The engine that hands each step to a researcher's own function, in place of MPDATA.

#: A function `step(field, courant_x, courant_y)` that returns the field one step later.
StepFunction = Callable[[Floats, Floats, Floats], Any]

# A field that has grown by this factor is unstable, so it is no surprise if it overflows next.
_RUNAWAY = 1e30


class OwnSchemeEngine(Engine):
    """An engine that hands each step, with its Courant field, to a user's function."""

    def __init__(self, field: Floats, function: StepFunction, edges: Edges) -> None:
        self._field = np.array(field, dtype=float)
        self._function, self._edges = function, edges
        self._runaway = _RUNAWAY * max(np.abs(field).max(), 1)

    @property
    def field(self) -> Floats:
        return self._field

    def _advance(self, flow: Flow, repeats: int) -> None:
        if flow.floor.offset.size:
            raise InputError("A scheme of your own cannot exercise early; use after_step for that.")
        for step in list(range(flow.steps)) * repeats:
            _stopping.check()
            if flow.shifts[step].any():
                self._field = shifted(self._field, flow.shifts[step])
            self._step(*on_faces(flow, step, self._field.shape[1]), flow.diffusion[step])

    def _step(self, courant_x: Floats, courant_y: Floats, diffusion: float) -> None:
        if diffusion:
            courant_x = courant_x + pseudo_velocity(self, diffusion)
        # The function gets copies, so that a step which is refused leaves all as it was.
        stepped = self._function(self._field.copy(), courant_x.copy(), courant_y.copy())
        self._field = check.array("The field that your scheme returned", stepped, self._field.shape)
        if (largest := np.abs(self._field).max()) > self._runaway:
            raise AccuracyError(
                f"The field has grown to {largest:.3g}, so your scheme is unstable on this "
                "problem; take more steps, or keep the field from changing its sign."
            )
