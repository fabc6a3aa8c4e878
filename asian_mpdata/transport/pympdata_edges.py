"""Our boundary conditions, on PyMPDATA's interface.

`Extrapolated` continues the ratio of two differences, which can grow without bound. These
conditions are linear in the field.
"""

import math
from functools import lru_cache
from typing import Any

import numba
import numpy as np
from PyMPDATA.boundary_conditions import Extrapolated
from PyMPDATA.impl.enumerations import INNER, OUTER
from PyMPDATA.impl.traversals_common import make_fill_halos_loop, make_fill_halos_loop_vector

from asian_mpdata.transport.edges import LOWEST_EXTRAPOLATION, Boundary, Edges, StraightEdges
from asian_mpdata.transport.fused_cells import growth_within

#: PyMPDATA's boundary conditions along x and along y.
Conditions = tuple[Any, Any]


class Linear(Extrapolated):
    """A boundary condition that continues the field in a straight line.

    Scalars continue along the line through the two edge cells; vectors keep the edge value.
    """

    slope_share = 1.0

    def make_scalar(
        self, indexers: Any, halo: int, dtype: Any, jit_flags: Any, dimension_index: int
    ) -> Any:
        read, write = indexers.ats[dimension_index], indexers.set
        paired = np.issubdtype(dtype, np.complexfloating)
        return _halo_filler(self.slope_share, read, write, paired, jit_flags)

    @staticmethod
    def make_vector(indexers: Any, _: int, __: Any, jit_flags: Any, dimension_index: int) -> Any:
        reads = indexers.ats[dimension_index], indexers.atv[dimension_index]
        return _vector_filler(*reads, indexers.set, jit_flags, dimension_index)


class ZeroGradient(Linear):
    """A boundary condition in which scalars and vectors keep the edge value."""

    slope_share = 0.0


class LinearInExp(Linear):
    """A boundary condition that continues the field in a straight line in eˣ, or in eʸ.

    `extent` is the distance from the centre of the first cell to that of the last. If the field
    `may_bend`, it keeps its own bend, between that line and a straight one.
    """

    def __init__(self, dim: int, extent: float, may_bend: bool = False) -> None:
        super().__init__(dim)
        self.extent, self.may_bend = extent, may_bend

    def make_scalar(
        self, indexers: Any, halo: int, dtype: Any, jit_flags: Any, dimension_index: int
    ) -> Any:
        if np.issubdtype(dtype, np.complexfloating):  # These are the limiter's bounds.
            plain = ZeroGradient(OUTER) if self.dim == OUTER else Linear(INNER)
            return plain.make_scalar(indexers, halo, dtype, jit_flags, dimension_index)
        read, write = indexers.ats[dimension_index], indexers.set
        return _exp_filler(self.extent, self.may_bend, read, write, jit_flags)


def boundary_conditions(edges: Edges | Conditions) -> Conditions:
    """Give PyMPDATA's conditions along x and along y for these edges."""
    if isinstance(edges, tuple):
        return edges
    if isinstance(edges, StraightEdges):
        along_y = LinearInExp(INNER, edges.y_range) if edges.y_range else Linear(INNER)
        return LinearInExp(OUTER, edges.x_range, edges.may_bend), along_y
    if edges is Boundary.LINEAR:
        return ZeroGradient(OUTER), Linear(INNER)
    return Extrapolated(OUTER), Extrapolated(INNER)


# PyMPDATA recompiles for each new function object, so equal requests must share one.
@lru_cache
def _halo_filler(slope_share: float, read: Any, write: Any, paired: bool, jit_flags: Any) -> Any:
    @numba.njit(**jit_flags)
    def continued(near: float, far: float) -> float:
        if slope_share == 0:
            return near
        return max(near + slope_share * (near - far), LOWEST_EXTRAPOLATION)

    # Halos fill from the edge outwards, and `inward` is 1 on the left and -1 on the right.
    @numba.njit(**jit_flags)
    def one_field(place: Any, _span: int, inward: int) -> float:
        return continued(read(*place, inward), read(*place, 2 * inward))

    # The limiter keeps its two bounds as the parts of one complex field.
    @numba.njit(**jit_flags)
    def two_fields(place: Any, _span: int, inward: int) -> complex:
        near, far = read(*place, inward), read(*place, 2 * inward)
        return complex(continued(near.real, far.real), continued(near.imag, far.imag))

    return make_fill_halos_loop(jit_flags, write, two_fields if paired else one_field)


@lru_cache
def _exp_filler(extent: float, may_bend: bool, read: Any, write: Any, jit_flags: Any) -> Any:
    # The width of a cell comes from their count, so that one compilation serves all grids.
    @numba.njit(**jit_flags)
    def continued(place: Any, cells: int, inward: int) -> float:
        near, far = read(*place, inward), read(*place, 2 * inward)
        growth = math.exp(-inward * extent / (cells - 1))
        if may_bend:
            bounds = min(growth, 1.0), max(growth, 1.0)
            growth = growth_within(bounds, near, far, read(*place, 3 * inward))
        return max(near + growth * (near - far), LOWEST_EXTRAPOLATION)

    return make_fill_halos_loop(jit_flags, write, continued)


@lru_cache
def _vector_filler(read: Any, read_face: Any, write: Any, jit_flags: Any, dimension: int) -> Any:
    @numba.njit(**jit_flags)
    def along(place: Any, _span: int, inward: int) -> float:
        return read_face(*place, inward + 0.5)

    # In three dimensions, `Extrapolated` reads another component here, and past its end.
    @numba.njit(**jit_flags)
    def across(place: Any, _span: int, inward: int, component: int) -> float:
        return read(place[0], place[1][component], inward)

    return make_fill_halos_loop_vector(jit_flags, write, along, across, dimension)
