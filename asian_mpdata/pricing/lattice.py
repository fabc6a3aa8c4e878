"""The grid on which a claim is solved, and the flow that carries its value back through time.

Columns move with the lowest running sum worth keeping, and both axes shrink with the region that
can be reached from today. Working back, the solver makes one move for each node: diffuse from the
node after it, then shift every row in y by what the node adds to the sum.
"""

import math
from dataclasses import dataclass

import numpy as np

from asian_mpdata._types import Floats, Integers
from asian_mpdata.pricing.claim import Claim, Mesh
from asian_mpdata.transport import Floor, Flow

#: Columns kept below and above the region that matters, for the scheme's own spreading.
MARGIN = 6
_ROW_MARGIN = 2
# Cropping the grid takes about as long as this many cell-steps.
_COST_OF_A_STAGE = 100_000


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
        self.claim, self._reach = claim, mesh.reach
        variances = claim.variances
        #: By move; the last node has no node after it.
        self._diffusion = np.append(variances[1:] - variances[:-1], 0) / (2 * claim.dx**2)
        # The grid's own mean of exp(x). Dividing by it makes every forward exact.
        step_growth = np.log1p(4 * math.sinh(claim.dx / 2) ** 2 * self._diffusion)
        self._convexity = np.cumsum(step_growth) - step_growth

        # A path that keeps to one quantile of x has the most extreme sum of that likelihood.
        low = -mesh.reach * np.sqrt(variances)
        high = variances - low
        if not claim.geometric:
            low, high = np.exp(low - variances / 2), np.exp(high - variances / 2)
        self._lowest_gain = low
        #: The lowest sum before each node, and after the last.
        self._base = np.append(0, np.cumsum(claim.weights * low))
        top = np.cumsum(claim.weights * high)
        # A geometric sum can still fall, by as much as its lowest path does.
        ceiling = claim.ceiling - (self._base[-1] - self._base[1:] if claim.geometric else 0)
        spans = np.maximum(np.minimum(top, ceiling) - self._base[1:], 0)
        self._spans = np.maximum.accumulate(spans)
        self.stages = mesh.keep(("stages", variances.size), self._plan)

    def _plan(self) -> list[Stage]:
        """Start a smaller grid wherever that saves more than it costs, or the columns refine."""
        claim, last = self.claim, self.claim.variances.size - 1
        variances = np.append(claim.variances[1:], claim.variances[-1])
        reach = self._reach * np.sqrt(variances)
        below = np.ceil(reach / claim.dx) + _ROW_MARGIN
        above = np.ceil((reach + variances * claim.unbounded) / claim.dx) + _ROW_MARGIN
        # Whole vectors of eight leave the kernel no scalar remainder.
        columns = 8 * np.ceil((self._spans / claim.dy + 2 * MARGIN + 1) / 8)
        cells = (below + above + 1) * columns
        stages = []
        while last >= 0:
            saving = 2 * (cells[last] - cells[:last]) * np.arange(1, last + 1)
            smaller = (cells[:last] <= 0.6 * cells[last]) & (saving > _COST_OF_A_STAGE)
            breaks = np.flatnonzero(smaller | (claim.dy[:last] <= claim.dy[last] / 2))
            first = int(breaks[-1]) + 1 if breaks.size else 0
            stages.append(
                Stage(last, first, int(below[last]), int(above[last]), int(columns[last]))
            )
            last = first - 1
        return stages

    @property
    def work(self) -> int:
        """Cell-steps, at two steps a move."""
        return sum(2 * stage.cells * stage.moves for stage in self.stages)

    def dy(self, stage: Stage) -> float:
        return float(self.claim.dy[stage.last])

    def x(self, stage: Stage) -> Floats:
        return np.arange(-stage.rows_below, stage.rows_above + 1, dtype=float) * self.claim.dx

    def martingale(self, stage: Stage, nodes: Integers | int) -> Floats:
        """exp(x − variance/2), by node and row."""
        return np.multiply.outer(np.exp(-self._convexity[nodes]), np.exp(self.x(stage)))

    def sums(self, stage: Stage, nodes: Integers | int) -> Floats:
        """y before each node adds its weight, by node and column."""
        offsets = np.arange(-MARGIN, stage.columns - MARGIN) * self.dy(stage)
        return np.add.outer(self._base[nodes], offsets)

    def payoff(self) -> Floats:
        stage = self.stages[0]
        martingale, sums = self.martingale(stage, stage.last), self.sums(stage, stage.last + 1)
        return self.claim.payoff(martingale, sums)

    def flow(self, stage: Stage, nodes: Integers) -> Flow:
        """The steps of the moves to `nodes`, which count down.

        Each move has three slots: exercise just ahead of the later node, diffusion, and the
        shift with exercise at the node. A slot with nothing to do is left out.
        """
        claim, exercise = self.claim, self.claim.exercise
        gains = self.x(stage) if claim.geometric else self.martingale(stage, nodes)
        # The value before a node is the one after it at a higher sum, so it moves down.
        cells = (self._lowest_gain[nodes, None] - gains) * (
            claim.weights[nodes, None] / self.dy(stage)
        )
        floored = np.zeros((nodes.size, 3), dtype=bool)
        if exercise is not None:
            floored[:, 0] = np.append(exercise.ahead_of_node, False)[nodes + 1]
            floored[:, 2] = exercise.at_node[nodes]
        used = floored.copy()
        used[:, 1] = True
        used[:, 2] |= claim.weights[nodes] != 0
        move, slot = np.nonzero(used)

        moved = cells[move] * (slot == 2)[:, None]
        shifts = np.rint(moved)
        floor = Floor.none(move.size)
        if exercise is not None:
            has_floor = floored[used]
            ahead = slot[has_floor] == 0
            at = nodes[move[has_floor]] + ahead
            place = (self.x(stage), self.martingale(stage, at), self.sums(stage, at))
            entry = np.where(has_floor, np.cumsum(has_floor) - 1, -1)
            floor = Floor(entry, *exercise.floor(at, ahead, *place))
        diffusion = self._diffusion[nodes[move]] * (slot == 1)
        return Flow(0.0, moved - shifts, diffusion, shifts.astype(np.int64), floor)
