"""PyMPDATA hooks that play a `Flow` inside one call of `Solver.advance`, which costs 7 ms."""

from typing import Any

import numba
from numba.experimental import jitclass
from PyMPDATA.impl.meta import META_HALO_VALID

from asian_mpdata._types import Floats, Integers
from asian_mpdata.transport.floors import apply_floor
from asian_mpdata.transport.flow import LOWEST_EXTRAPOLATION, Floor, FloorArrays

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
