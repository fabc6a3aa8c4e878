"""The grid whose columns follow the price, for claims that set the average against that price.

Early exercise and floating strikes do so. The columns are levels of the running mean, and each row
keeps only those that are likely at its own price. Working back, the solver makes one move for each
node: it diffuses from the node after it, and reads each row at the mean after the node's fixing.
"""

import math
from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from asian_mpdata._jit import jit
from asian_mpdata._types import Flags, Floats, Integers
from asian_mpdata.models.interpolation import interpolate_rows, stencil
from asian_mpdata.pricing.core import following
from asian_mpdata.pricing.core.following import Ruler, fix, lay
from asian_mpdata.pricing.core.problem import Mesh, Scheme, TooLarge
from asian_mpdata.pricing.grid2d.lattice import MARGIN, Plan, Stage, diffusion_numbers, plan_stages
from asian_mpdata.pricing.grid2d.solver import STENCIL, Solution, runs_of
from asian_mpdata.transport import Floor, band_engines
from asian_mpdata.transport.bands import BandFlow, Bands, Sources, bands_between, cubics, read
from asian_mpdata.valuation import Grid

# Stages are planned as if each row had so many columns.
_USUAL_BAND = 100.0
# A cell's move takes as long as so many cell-steps of a plain grid, and a row as so many cells.
_WORK_OF_A_CELL, _CELLS_OF_A_ROW = 6, 2
# Of the tables by fixing and row, which are kept for a whole solve.
_MOST_ENTRIES = 10_000_000

#: Called after each move with its node, the rows' x, the columns' sums, and the values on those.
Watcher = Callable[[int, Floats, Floats, Floats], None]


class BandPlan(Plan):
    """A plan for the grid of bands. By default it has no early exercise."""

    #: By node: the spacing of the levels, in the mean's logarithm.
    spacings: Floats
    #: By node: whether what exercise pays depends on the price then.
    sees_price: Flags

    @abstractmethod
    def payoff(self, martingale: Floats, sums: Floats) -> Floats:
        """The value after the last node, where both arguments are by cell."""

    @cached_property
    def exercise(self) -> tuple[Flags, Flags]:
        """By node: whether the holder may exercise just ahead of its fixing, and at it."""
        return (never := np.zeros(self.weights.size, dtype=bool)), never

    def floor(
        self, nodes: Integers, ahead: Flags, x: Floats, martingale: Floats, sums: Floats
    ) -> tuple[Floats, Floats, Floats, Flags]:
        """The exercise value as a `Floor`'s offset, scale, profile and rounding, an entry a node.

        `sums` is y by node and level, before the node adds its weight.
        """
        return Floor.none(0).arrays[1:5]


class _Laid(NamedTuple):
    """A stage's grid. It has bands for the time up to each fixing, and for that after the last."""

    stage: Stage
    x: Floats
    fixings: Integers
    #: By fixing and row: the model's martingale, and what the fixing adds to the mean.
    martingales: Floats
    adds: Floats
    levels: Floats
    lows: Integers
    highs: Integers

    def bands(self, at: int) -> Bands:
        return bands_between(self.levels, self.lows[at], self.highs[at])

    @property
    def cells(self) -> Integers:
        return (self.highs - self.lows).sum(axis=1)


class BandedLattice:
    """The bands of one solve, and the solve itself.

    Every stage has a row `stagger` cells above x = `anchor`. If `is_whole`, each row gets the
    levels of all rows.
    """

    def __init__(
        self,
        plan: BandPlan,
        mesh: Mesh,
        anchor: float = 0.0,
        stagger: float = 0.0,
        is_whole: bool = False,
    ) -> None:
        self.plan, self._mesh, self._rows_at, self._is_whole = (
            plan,
            mesh,
            (anchor, stagger),
            is_whole,
        )
        self._diffusion = diffusion_numbers(plan.variances, plan.dx)
        weights = plan.weights * (plan.weights > following.NO_WEIGHT * plan.weights.sum())
        self._before, self._kept = following.kept_shares(weights)
        # The last node's fixing is made within the payoff.
        self._fixes = np.append(weights[:-1] > 0, False)

        def stages() -> list[Stage]:
            reach = plan.rows.reach(mesh.half_width, plan.geometric, True)
            spans = np.where(self._before > 0, _USUAL_BAND, 0.0)
            region = reach.below, reach.above, plan.rows.pieces, spans, plan.dx, 1.0
            return [Stage(*fields) for fields in plan_stages(*region)]

        self._stages = mesh.keep(("stages", plan.variances.size), stages)

    def with_rows_at(self, anchor: float, stagger: float) -> "BandedLattice":
        if (anchor, stagger) == self._rows_at:
            return self
        return BandedLattice(self.plan, self._mesh, anchor, stagger)

    def _offset(self, stage: Stage) -> float:
        """Give the x of the row nearest to zero, in cells."""
        return math.remainder(self._rows_at[0] / self.plan.dx[stage.last] + self._rows_at[1], 1)

    @cached_property
    def _laid(self) -> list[_Laid]:
        """Carry the mean's moments forward through the stages. The latest stage comes first."""
        if self._stages[0].rows * int(self._fixes.sum()) > _MOST_ENTRIES:
            raise TooLarge
        plan, found = self.plan, list[_Laid]()
        # A European plan has negative steps, which would make the rarest rows' chance negative.
        spreading = diffusion_numbers(np.maximum.accumulate(plan.variances), plan.dx)
        for stage in reversed(self._stages):
            rows = np.arange(stage.rows) + (self._offset(stage) - stage.rows_below)
            x, nodes = rows * plan.dx[stage.last], slice(stage.first, stage.last + 1)
            if not found:  # The rows next to today's are read for Greeks, so they count too.
                moments = np.outer([1, 0, 0], np.exp(-(rows**2) / 2) / math.sqrt(2 * math.pi))
            else:
                moments = _resampled(moments, self._landing(found[-1], stage), x)
            fixings = stage.first + np.flatnonzero(self._fixes[nodes])
            martingales = adds = np.empty((0, x.size))
            if fixings.size:
                martingales = plan.rows.martingale(fixings, x)
                terms = plan.rows.logs(fixings, x) if plan.geometric else martingales
                adds = (1 - self._kept[fixings, None]) * terms
            ruler = Ruler(
                float(plan.spacings[stage.last]),
                not plan.geometric,
                plan.geometric,
                self._mesh.half_width,
            )
            moves = spreading[nodes], self._fixes[nodes], self._kept[nodes], adds
            lows, highs = _lay_stage(moments, ruler, *moves, self._before[stage.first] > 0)
            if self._is_whole:
                lows[:], highs[:] = lows.min(axis=1)[:, None], highs.max(axis=1)[:, None]
            levels = ruler.levels(lows, highs)
            found.append(_Laid(stage, x, fixings, martingales, adds, levels, lows, highs))
        return found[::-1]

    def _landing(self, earlier: _Laid, later: Stage) -> Floats:
        """Give the x that each of a stage's rows has at the start of the next stage."""
        rows, node = self.plan.rows, earlier.stage.last
        jumps = rows.pieces[node] != rows.pieces[later.last]
        return rows.after_jump(node, earlier.x) if jumps else earlier.x

    @property
    def work(self) -> int:
        """In cell-steps of a plain grid."""
        total = 0
        for laid in self._laid:
            moves = np.diff([laid.stage.first, *laid.fixings, laid.stage.last + 1])
            total += int(moves @ (laid.cells + _CELLS_OF_A_ROW * laid.x.size))
        return _WORK_OF_A_CELL * total

    @property
    def most_cells(self) -> int:
        return max(int(laid.cells.max()) for laid in self._laid)

    def solve(self, scheme: Scheme, watch: Watcher | None = None) -> Solution:
        plan, later = self.plan, self._laid[0]
        bands, cubic, steps = later.bands(-1), cubics(later.levels), 0
        gain = following.gain_for(payoff := self._payoff(), plan.magnitude, scheme.amplitude)
        field, widest = 1 + gain * payoff, int(np.diff(bands.starts).max())
        for laid in self._laid:
            if laid is not later:
                places = (self._landing(laid, later.stage) - later.x[0]) / plan.dx[later.stage.last]
                new, sources = laid.bands(-1), _sources(places, later.x.size)
                field = read(field, bands, cubic, new, sources, 1.0, np.zeros(places.size))
                bands, cubic = new, cubics(laid.levels)
            for last, first in runs_of(laid.stage, None if watch else field.size):
                flow = self._flow(laid, last, first, cubic, gain)
                field, bands = band_engines.advance(
                    scheme.engine, scheme.options, field, bands, flow
                )
                steps += flow.diffusion.size
                if watch:
                    values = ((field - 1) / gain).reshape(laid.x.size, -1)
                    sums = self._before[last] * laid.levels[bands.low[0] : bands.high[0]]
                    watch(last, laid.x, sums, values)
            later = laid
        row, offset = later.stage.rows_below, self._offset(later.stage)
        # The rows kept around the spot, as many on one side of it as on the other.
        low, high = row - 2 - (offset > 0.25 and row > 2), row + 3 + (offset < -0.25 and row > 2)
        near, place = (band_engines.checked(field)[low:high, None] - 1) / gain, row - low - offset
        value = interpolate_rows(near, np.array([place]), STENCIL)[0, 0]
        grid = Grid(self._stages[0].rows, widest, steps, float(value))
        return Solution(grid, near.repeat(2 * MARGIN + 1, axis=1), place, float(plan.dx[0]), 1.0)

    def _payoff(self) -> Floats:
        plan, laid = self.plan, self._laid[0]
        bands, last = laid.bands(-1), np.array([laid.stage.last])
        martingale = plan.rows.martingale(last, laid.x)[0]
        term = plan.rows.logs(last, laid.x)[0] if plan.geometric else martingale
        sums = self._before[-1] * bands.levels[bands.columns()]
        return plan.payoff(bands.by_cell(martingale), sums + bands.by_cell(plan.weights[-1] * term))

    def _flow(self, laid: _Laid, last: int, first: int, cubic: Floats, gain: float) -> BandFlow:
        """The steps of the stage's moves from node `last` down to node `first`."""
        places = np.full(laid.stage.moves, -1)
        places[laid.fixings - laid.stage.first] = np.arange(laid.fixings.size)
        reading, diffusion, entry, nodes, ahead = _lay_steps(
            last, first, places[first - laid.stage.first :], self._diffusion, *self.plan.exercise
        )
        floor = Floor.none(entry.size).arrays
        if nodes.size:
            sums = np.outer(self._before[nodes], laid.levels)
            martingale = self._martingale(laid, nodes)
            offset, scale, profile, rounded = self.plan.floor(
                nodes, ahead, laid.x, martingale, sums
            )
            floor = Floor(entry, 1 + gain * offset, gain * scale, profile, rounded).arrays
        kept = self._kept[laid.fixings]
        return BandFlow(diffusion, reading, kept, laid.adds, laid.lows, laid.highs, cubic, floor)

    def _martingale(self, laid: _Laid, nodes: Integers) -> Floats:
        """On a smile it costs as much as a move, so it is made only where it is new and needed."""
        is_known = self._fixes[nodes] & (nodes <= laid.stage.last)
        is_new, found = ~is_known & self.plan.sees_price[nodes], np.ones((nodes.size, laid.x.size))
        found[is_known] = laid.martingales[np.searchsorted(laid.fixings, nodes[is_known])]
        found[is_new] = self.plan.rows.martingale(nodes[is_new], laid.x)
        return found


@jit
def _lay_stage(
    moments: Floats,
    ruler: Ruler,
    diffusion: Floats,
    fixes: Flags,
    kept: Floats,
    adds: Floats,
    has_begun: bool,
) -> tuple[Integers, Integers]:
    """Carry the moments through a stage's nodes, and give the bands of a `_Laid`."""
    rows, done = moments.shape[1], 0
    lows, highs = (
        np.zeros((len(adds) + 1, rows), np.int64),
        np.ones((len(adds) + 1, rows), np.int64),
    )
    for node in range(diffusion.size + 1):
        if (node == diffusion.size or fixes[node]) and (has_begun or done):
            lay(moments, ruler, rows, lows[done], highs[done])
        if node == diffusion.size:
            break
        if fixes[node]:
            fix(moments, ruler, kept[node], adds[done])
            done += 1
        for power in range(3 if has_begun or done else 1):
            flux = 0.0
            for row in range(rows - 1):
                below, flux = (
                    flux,
                    diffusion[node] * (moments[power, row + 1] - moments[power, row]),
                )
                moments[power, row] += flux - below
            moments[power, rows - 1] -= flux
    if done and not has_begun:  # With no mean yet, any one level will do.
        for row in range(rows):
            lows[0, row], highs[0, row] = lows[1, rows // 2], lows[1, rows // 2] + 1
    return lows, highs


@jit
def _resampled(moments: Floats, old: Floats, new: Floats) -> Floats:
    """Read the moments, as densities, from rows at the rising places `old` onto others."""
    out, k, total = np.zeros((3, new.size)), 0, 0.0
    for row in range(new.size):
        while k < old.size - 2 and old[k + 1] < new[row]:
            k += 1
        gap = old[k + 1] - old[k]
        share = (new[row] - old[k]) / gap
        if share >= 0 and share <= 1:
            for power in range(3):
                out[power, row] = (
                    (1 - share) * moments[power, k] + share * moments[power, k + 1]
                ) / gap
            total += out[0, row]
    if not total > 0:  # All the old rows lie between two new ones.
        for power in range(3):
            out[power, np.argmin(np.abs(new - old[old.size // 2]))] = moments[power].sum()
        return out
    return out / total


@jit
def _sources(places: Floats, rows: int) -> Sources:
    found, weights = np.zeros((places.size, STENCIL), np.int64), np.zeros((places.size, STENCIL))
    for row in range(places.size):
        first, count = stencil(places[row], rows, weights[row])
        for k in range(STENCIL):
            found[row, k] = first + min(k, count - 1)
    return Sources(found, weights)


@jit
def _lay_steps(
    last: int, first: int, places: Integers, diffusion: Floats, ahead_of_node: Flags, at_node: Flags
) -> tuple[Integers, Floats, Integers, Integers, Flags]:
    """The steps of the moves from node `last` down to `first`, which has the first of `places`.

    Exercise just ahead of a node is a step of its own. By step come the place of its fixing or −1,
    the diffusion, and the floor's entry; by entry, its node and whether it is ahead of that.
    """
    most = 2 * (last - first + 1)
    reading, entry, floored = np.full(most, -1), np.full(most, -1), np.full(most, -1)
    diffusing, ahead = np.zeros(most), np.zeros(most, np.bool_)
    step = floors = 0
    for node in range(last, first - 1, -1):
        if node + 1 < diffusion.size and ahead_of_node[node + 1]:
            entry[step], floored[floors], ahead[floors] = floors, node + 1, True
            step, floors = step + 1, floors + 1
        diffusing[step], reading[step] = diffusion[node], places[node - first]
        if at_node[node]:
            entry[step], floored[floors] = floors, node
            floors += 1
        step += 1
    return reading[:step], diffusing[:step], entry[:step], floored[:floors], ahead[:floors]
