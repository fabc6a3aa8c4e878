"""The fully third-order MPDATA, which PyMPDATA lacks, and the engine that takes its steps."""

from dataclasses import KW_ONLY, dataclass, replace

import numpy as np

from asian_mpdata import _checks as check
from asian_mpdata._types import Floats
from asian_mpdata.transport.edges import Boundary, Edges
from asian_mpdata.transport.flow import Engine, Flow
from asian_mpdata.transport.fused_third_order import HALO, WORK_ARRAYS, advance
from asian_mpdata.transport.own_scheme import CourantField, shifted

# A step with the limiter reads this many cells on each side.
_REACH = 5


@dataclass(frozen=True)
class ThirdOrder:
    """The fully third-order MPDATA of Waruszewski et al. 2018. It stands in place of `Options`.

    To reach its order on the paper's problem, it lifts the field by a constant, takes the
    pseudo-velocity at the middle of the step and to fourth order, and continues the field by a
    cubic past the edge where the price is read. PyMPDATA lacks it, so it uses no `engine`.

    Args:
        nonoscillatory: Whether to limit the second pass, so that it makes no new peak or trough.
        drop_in: Whether to leave out those changes, and so take the scheme as it was published.
            On the paper's problem, it is then only of second order.

    Raises:
        InputError: If an argument is not True or False.
    """

    nonoscillatory: bool = True
    _: KW_ONLY
    drop_in: bool = False

    def __post_init__(self) -> None:
        check.instance("nonoscillatory", self.nonoscillatory, bool)
        check.instance("drop_in", self.drop_in, bool)

    def step_periodic(
        self, field: Floats, start: CourantField, middle: CourantField, end: CourantField
    ) -> Floats:
        """Give a periodic field of two dimensions one step later, in any flow.

        The flow may diverge and change with time. Give its Courant field at the start, the middle
        and the end of the step, each as a pair of the shapes (nx + 1, ny) and (nx, ny + 1).

        Raises:
            InputError: If an array has the wrong shape, or a number that is not finite.
        """
        nx, ny = (*np.shape(field), 1, 1)[:2]
        field = check.array("field", field, (nx, ny))

        def wrapped(cells: Floats) -> Floats:
            return np.pad(cells[:nx, :ny], (_REACH, _REACH + 1), "wrap")

        def faces(name: str, courant: CourantField) -> Floats:
            along_x = check.array(f"{name}[0]", courant[0], (nx + 1, ny))
            along_y = check.array(f"{name}[1]", courant[1], (nx, ny + 1))
            return np.array([wrapped(along_x), wrapped(along_y)])

        first, now, last = faces("start", start), faces("middle", middle), faces("end", end)
        engine = ThirdOrderEngine(wrapped(field), self, Boundary.LINEAR)
        engine.take([*now, *(last - first), *(4 * (last - 2 * now + first))], 0, not self.drop_in)
        return engine.field[_REACH : _REACH + nx, _REACH : _REACH + ny].copy()


class ThirdOrderEngine(Engine):
    """The engine of `ThirdOrder`."""

    def __init__(self, field: Floats, scheme: ThirdOrder, edges: Edges) -> None:
        nx, ny = field.shape
        self._scheme, self._edges = scheme, edges
        # The spare row lets one loop serve the faces of both axes.
        self._padded = np.zeros((nx + 2 * HALO + 1, ny + 2 * HALO))
        self._work = np.zeros((WORK_ARRAYS, self._padded.size))
        self.field[:] = field

    @property
    def field(self) -> Floats:
        return self._padded[HALO : -HALO - 1, HALO:-HALO]

    def _advance(self, flow: Flow, repeats: int) -> None:
        steps, each = ([0], repeats) if flow.steady else (list(range(flow.steps)) * repeats, 1)
        for step in steps:
            if flow.shifts[step].any():
                self.field[:] = shifted(self.field, flow.shifts[step])
            courant = flow.courant_x_by_step[step].reshape(1, 1), flow.courant_y[step, :, None]
            self.take(list(courant), flow.diffusion[step], not self._scheme.drop_in, each)

    def _step(self, courant_x: Floats, courant_y: Floats, diffusion: float) -> None:
        # A flow along x that varies may hold a pseudo-velocity, which suits no lifted field.
        is_lifted = not self._scheme.drop_in and courant_x.min() == courant_x.max()
        self.take([courant_x, courant_y], diffusion, is_lifted)

    def after_step_of_ones(self, courant_y: Floats) -> Floats:
        """Unlike UPWIND, this scheme has terms for a flow that diverges, so it takes the step."""
        # The limiter would take a flat field for a peak, and leave those terms out.
        unlimited = replace(self._scheme, nonoscillatory=False)
        ones = ThirdOrderEngine(np.ones(self.field.shape), unlimited, Boundary.LINEAR)
        ones.step(np.zeros((1, 1)), courant_y)
        return ones.field

    def take(self, faces: list[Floats], diffusion: float, is_lifted: bool, steps: int = 1) -> None:
        """Take steps with these arrays as the kernel's `flows`. Each keeps its edge values."""
        flows = np.empty((len(faces), *self._padded.shape))
        for padded, given in zip(flows, faces, strict=True):
            _write_with_edges(given, padded)
        advance(
            self._padded.ravel(),
            self._padded.shape[1],
            flows.reshape(len(faces), -1),
            float(diffusion),
            steps,
            self._edges.rule(self.field.shape),
            bool(is_lifted),
            self._scheme.nonoscillatory,
            self._work,
        )


def _write_with_edges(given: Floats, padded: Floats) -> None:
    """Do what `np.pad` does in the mode "edge". That function takes longer than a step."""
    rows, columns = HALO + given.shape[0], HALO + given.shape[1]
    padded[HALO:rows, HALO:columns] = given
    padded[HALO:rows, :HALO], padded[HALO:rows, columns:] = given[:, :1], given[:, -1:]
    padded[:HALO], padded[rows:] = padded[HALO], padded[rows - 1]
