"""The grid on which a claim is solved, and the flow that carries its value back through time.

Columns move with the lowest running sum worth keeping, and both axes shrink with the region that
can be reached from today. Working back, the solver makes one move for each node: diffuse from the
node after it, then shift every row in y by what the node adds to the sum.
"""

import math
from copy import copy
from dataclasses import dataclass

import numpy as np

from asian_mpdata._types import Floats, Integers
from asian_mpdata.pricing import layout
from asian_mpdata.pricing.claim import Claim, Mesh
from asian_mpdata.pricing.layout import MARGIN
from asian_mpdata.transport import Floor, Flow


@dataclass(frozen=True)
class Stage:
    """The moves from node `last` down to node `first`, which share a grid."""

    last: int
    first: int
    rows_below: int
    rows_above: int
    columns: int

    @property
    def rows(self) -> int:
        return self.rows_below + 1 + self.rows_above

    @property
    def cells(self) -> int:
        return self.rows * self.columns

    @property
    def moves(self) -> int:
        return self.last - self.first + 1


class Lattice:
    def __init__(self, claim: Claim, mesh: Mesh) -> None:
        self.claim, variances = claim, claim.variances
        self._anchor = self._stagger = 0.0
        self._diffusion, self._scales = layout.diffusion_and_drift(variances, claim.dx)
        self._lowest_gain, self._base, spans = layout.reachable_sums(
            variances, claim.weights, mesh.reach, claim.geometric, claim.ceiling
        )
        region = (variances, spans, claim.dx, claim.dy, mesh.reach, claim.unbounded)
        self.stages = mesh.keep(
            ("stages", variances.size),
            lambda: [Stage(*fields) for fields in layout.plan_stages(*region)],
        )

    def with_rows_at(self, anchor: float, stagger: float) -> "Lattice":
        """A copy in which every stage has a row `stagger` cells above x = `anchor`."""
        moved = copy(self)
        moved._anchor, moved._stagger = anchor, stagger
        return moved

    def row_offset(self, stage: Stage) -> float:
        """In cells: the x of the row nearest to zero."""
        return math.remainder(self._anchor / self.dx(stage) + self._stagger, 1)

    @property
    def work(self) -> int:
        """Cell-steps, at two steps a move."""
        return sum(2 * stage.cells * stage.moves for stage in self.stages)

    def dx(self, stage: Stage) -> float:
        return float(self.claim.dx[stage.last])

    def dy(self, stage: Stage) -> float:
        return float(self.claim.dy[stage.last])

    def x(self, stage: Stage) -> Floats:
        rows = np.arange(-stage.rows_below, stage.rows_above + 1, dtype=float)
        return (rows + self.row_offset(stage)) * self.dx(stage)

    def martingale(self, stage: Stage, nodes: Integers | int) -> Floats:
        """exp(x − variance/2), by node and row."""
        return np.multiply.outer(self._scales[nodes], np.exp(self.x(stage)))

    def sums(self, stage: Stage, nodes: Integers | int) -> Floats:
        """y before each node adds its weight, by node and column."""
        offsets = np.arange(-MARGIN, stage.columns - MARGIN) * self.dy(stage)
        return np.add.outer(self._base[nodes], offsets)

    def payoff(self) -> Floats:
        stage = self.stages[0]
        martingale, sums = self.martingale(stage, stage.last), self.sums(stage, stage.last + 1)
        return self.claim.payoff(martingale, sums)

    def flow(self, stage: Stage, last: int, first: int) -> Flow:
        """The steps of the stage's moves from node `last` down to node `first`."""
        claim, exercise, x = self.claim, self.claim.exercise, self.x(stage)
        never = np.zeros(claim.weights.size, dtype=bool)
        allowed = (exercise.ahead_of_node, exercise.at_node) if exercise else (never, never)
        shifting, diffusion, entry, at, ahead = layout.lay_steps(
            last, first, claim.weights, self._diffusion, *allowed
        )
        gains, scales = (x, np.ones(never.size)) if claim.geometric else (np.exp(x), self._scales)
        courant, shifts = layout.row_moves(
            shifting, gains, scales, self._lowest_gain, claim.weights, self.dy(stage)
        )
        if exercise is None:
            floor = Floor.none(entry.size)
        else:
            place = (x, self.martingale(stage, at), self.sums(stage, at))
            floor = Floor(entry, *exercise.floor(at, ahead, *place))
        return Flow(0.0, courant, diffusion, shifts, floor)
