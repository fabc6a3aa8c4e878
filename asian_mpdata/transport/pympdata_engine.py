"""The engines that define the scheme: PyMPDATA's own `Solver`, with our edges and hooks."""

import logging
from collections.abc import Hashable
from typing import Any

import numba
import numpy as np
from numba.experimental import jitclass
from PyMPDATA import Options, ScalarField, Solver, Stepper, VectorField
from PyMPDATA.impl.enumerations import INNER, INVALID_INDEX, MID3D, OUTER, SIGN_LEFT, SIGN_RIGHT
from PyMPDATA.impl.meta import META_HALO_VALID

from asian_mpdata._types import Floats, Integers
from asian_mpdata.transport.edges import LOWEST_EXTRAPOLATION, Boundary, Edges
from asian_mpdata.transport.floors import apply_floor
from asian_mpdata.transport.flow import Engine, Engine3D, Floor, FloorArrays, Flow, Sweep
from asian_mpdata.transport.own_scheme import shifted
from asian_mpdata.transport.pympdata_edges import (
    Conditions,
    Linear,
    ZeroGradient,
    boundary_conditions,
)

# ── PyMPDATA hooks that play a `Flow` inside one call of `Solver.advance`, which costs 7 ms.

_VECTOR, _MATRIX = numba.float64[:], numba.float64[:, :]


@jitclass(
    {
        "courant_x": _VECTOR,
        "courant_y": _MATRIX,
        "shifts": numba.int64[:, :],
        "diffusion": _VECTOR,
        "mu_coeff": _VECTOR,
        "halo": numba.int64,
    }
)
class SetFlow:
    """The `ante_step` hook: shifts the rows, then sets the step's Courant field and diffusion."""

    def __init__(
        self,
        courant_x: Floats,
        courant_y: Floats,
        shifts: Integers,
        diffusion: Floats,
        mu_coeff: Floats,
        halo: int,
    ) -> None:
        self.courant_x = courant_x
        self.courant_y = courant_y
        self.shifts = shifts
        self.diffusion = diffusion
        self.mu_coeff = mu_coeff
        self.halo = halo

    def call(
        self,
        _traversals: Any,
        advectees: Any,
        advector: Any,
        step: int,
        index: int,
        _stash_outer: Any,
        _stash_mid3d: Any,
        _stash_inner: Any,
    ) -> None:
        step %= self.diffusion.size
        advectee_meta, padded = advectees[index].field
        advector_meta, courant_x, _, courant_y = advector.field
        courant_x[:] = self.courant_x[step]
        self.mu_coeff[0] = self.diffusion[step]
        for i in range(self.shifts.shape[1]):
            courant_y[i + self.halo, :] = self.courant_y[step, i]
            if self.shifts[step, i] != 0:
                self.shift(padded[i + self.halo, self.halo : -self.halo], self.shifts[step, i])
        advectee_meta[META_HALO_VALID] = False
        advector_meta[META_HALO_VALID] = False

    def shift(self, row: Floats, cells: int) -> None:
        old, last = row.copy(), row.size - 1
        for j in range(row.size):
            source = j - cells
            if source < 0:
                row[j] = max(old[0] + source * (old[1] - old[0]), LOWEST_EXTRAPOLATION)
            elif source > last:
                slope = old[last] - old[last - 1]
                row[j] = max(old[last] + (source - last) * slope, LOWEST_EXTRAPOLATION)
            else:
                row[j] = old[source]


@jitclass({"floor": numba.typeof(Floor.none(0).arrays), "halo": numba.int64})
class ApplyFloor:
    """The `post_step` hook: raises the field to the step's floor."""

    def __init__(self, floor: FloorArrays, halo: int) -> None:
        self.floor = floor
        self.halo = halo

    def call(self, _traversals: Any, advectees: Any, step: int, index: int) -> None:
        meta, padded = advectees[index].field
        apply_floor(padded, self.halo, self.floor, step % self.floor[0].size)
        meta[META_HALO_VALID] = False


# ── The engine that defines the scheme: PyMPDATA's own `Solver`.

_COMPILE_NOTICE = (
    "PyMPDATA is compiling. It generates code for each scheme and keeps none on disk, so every "
    "process waits about a minute per scheme. The fused engine does not."
)
_compiled: set[Hashable] = set()


def announce(scheme: Hashable) -> None:
    """Say once for each scheme why it starts so slowly."""
    if scheme not in _compiled and not numba.config.DISABLE_JIT:
        _compiled.add(scheme)
        logging.getLogger("asian_mpdata").warning(_COMPILE_NOTICE)


def still_solver(field: Floats, options: Options, edges: Edges) -> Solver:
    """A solver with no flow yet, for an engine that sets the flow at each step."""
    conditions = boundary_conditions(edges)
    nx, ny = field.shape
    still = (np.zeros((nx + 1, ny), options.dtype), np.zeros((nx, ny + 1), options.dtype))
    return Solver(
        # With no grid in the stepper, one compilation serves every size.
        stepper=Stepper(options=options, n_dims=2, n_threads=1),
        advectee=ScalarField(field.astype(options.dtype), options.n_halo, conditions),
        advector=VectorField(still, options.n_halo, conditions),
    )


class PyMPDATAEngine(Engine):
    """The engine that defines the scheme. It drives one of PyMPDATA's own `Solver`s."""

    def __init__(
        self, solver: Solver, options: Options, edges: Edges | Conditions, n_threads: int = 1
    ) -> None:
        self.solver = solver
        self._halo, self._n_threads = options.n_halo, n_threads
        self._always_has_hooks = edges is Boundary.LINEAR
        kind_of_edges = tuple(map(type, edges)) if isinstance(edges, tuple) else edges
        self._compilation = options, kind_of_edges, n_threads

    @property
    def field(self) -> Floats:
        return self.solver.advectee.get()

    def set_field(self, field: Floats) -> None:
        super().set_field(field)
        self.solver.advectee.meta[META_HALO_VALID] = False

    def _set_advector(self, courant_x: Floats, courant_y: Floats) -> None:
        self.solver.advector.get_component(0)[:] = courant_x
        self.solver.advector.get_component(1)[:] = courant_y
        self.solver.advector.meta[META_HALO_VALID] = False

    def halo_rows(self) -> tuple[Floats, Floats]:
        """Ask the solver's own boundary condition, which may be a researcher's."""
        (_, padded), fillers = self.solver.advectee.impl
        (nx, ny), halo = self.field.shape, self._halo
        columns, no_axis = np.arange(halo, halo + ny), (INVALID_INDEX,)
        for row, inward in (halo - 1, SIGN_LEFT), (halo + nx, SIGN_RIGHT):
            fillers[OUTER](np.empty(0), (row,), no_axis, columns, padded, nx, inward)
        return padded[halo - 1, columns], padded[halo + nx, columns]

    def _call_solver(self, steps: int, **arguments: Any) -> None:
        announce(self._compilation)
        if self._n_threads == 1:
            self.solver.advance(steps, **arguments)
            return
        # PyMPDATA needs Numba to have just as many threads as its stepper.
        before = numba.get_num_threads()
        numba.set_num_threads(self._n_threads)
        try:
            self.solver.advance(steps, **arguments)
        finally:
            numba.set_num_threads(before)

    def _step(self, courant_x: Floats, courant_y: Floats, diffusion: float) -> None:
        self._set_advector(courant_x, courant_y)
        self._call_solver(1, mu_coeff=(float(diffusion), 0.0))

    def _advance(self, flow: Flow, repeats: int) -> None:
        self._set_advector(flow.courant_x_by_step[0], flow.courant_y[0][:, np.newaxis])
        # Hooks compile anew, so the pricer's edges keep to the one path that they mostly need.
        if flow.steady and not self._always_has_hooks:
            self._call_solver(repeats, mu_coeff=(float(flow.diffusion[0]), 0.0))
            return
        # An array in place of the usual tuple lets the hook change the diffusion between steps.
        mu_coeff = np.zeros(2)
        steps = (flow.courant_x_by_step, flow.courant_y, flow.shifts, flow.diffusion)
        self._call_solver(
            flow.steps * repeats,
            mu_coeff=mu_coeff,
            ante_step=SetFlow(*steps, mu_coeff, self._halo),
            post_step=ApplyFloor(flow.floor.arrays, self._halo),
        )


# ── PyMPDATA's own `Solver` in three dimensions.
#
# The diffusion varies from line to line, so it is given as a Courant field and not as `mu_coeff`.

_OPTIONS = Options(n_iters=2, infinite_gauge=True)
_EDGES = ZeroGradient(OUTER), ZeroGradient(MID3D), Linear(INNER)


class PyMPDATAEngine3D(Engine3D):
    """The engine that defines the scheme in three dimensions, on PyMPDATA's own `Solver`."""

    def __init__(self, field: Floats) -> None:
        self._field = np.array(field, dtype=float, order="C")
        announce("volumes")
        self._stepper = Stepper(options=_OPTIONS, n_dims=3, n_threads=1, non_unit_g_factor=True)

    @property
    def field(self) -> Floats:
        return self._field

    def _sweep(self, sweep: Sweep) -> None:
        whole = np.moveaxis(self._field, sweep.axis, 0)
        for stride in np.unique(sweep.strides).tolist():
            repeats = sweep.repeats * (sweep.strides == stride)
            for offset in range(min(stride, sweep.masses.size - stride)):
                part, masses = whole[offset::stride], sweep.masses[offset::stride]
                faces = sweep.faces[offset::stride][: masses.size - 1]
                for step in range(repeats.max()):
                    lines = step < repeats
                    diffusion = np.outer(faces, sweep.diffusion[lines])[:, :, None]
                    field = part[:, lines]
                    below, above = field[:-1], field[1:]
                    pseudo = -2 * diffusion * (above - below) / (above + below + _OPTIONS.epsilon)
                    courant = np.pad(pseudo, ((1, 1), (0, 0), (0, 0))) + sweep.courant[lines, None]
                    part[:, lines] = self._stepped(field, 0, courant, masses[:, None, None])

    def advance(self, flow: Flow) -> None:
        nx, nz, ny = self._field.shape
        for step in range(flow.steps):
            if flow.shifts[step].any() or flow.courant_y[step].any():
                moved = shifted(self._field, flow.shifts[step].reshape(nx, nz))
                courant = flow.courant_y[step].reshape(nx, nz, 1)
                self._field[:] = self._stepped(moved, 2, courant, np.ones(1))
            apply_floor(self._field.reshape(-1, ny), 0, flow.floor.arrays, step)

    def _stepped(self, field: Floats, axis: int, courant: Floats, masses: Floats) -> Floats:
        shape, halo = field.shape, _OPTIONS.n_halo
        components = [np.zeros(shape + np.eye(3, dtype=int)[each]) for each in range(3)]
        components[axis][:] = courant
        solver = Solver(
            stepper=self._stepper,
            advectee=ScalarField(np.ascontiguousarray(field), halo, _EDGES),
            advector=VectorField(tuple(components), halo, _EDGES),
            g_factor=ScalarField(np.ones(shape) * masses, halo, _EDGES),
        )
        solver.advance(1)
        return solver.advectee.get()
