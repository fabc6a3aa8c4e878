"""The forward pass, which finds the law of the factors and the average before a solve."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from asian_mpdata import _stopping
from asian_mpdata._checks import SAME_INSTANT
from asian_mpdata._jit import jit
from asian_mpdata._types import Floats, Integers
from asian_mpdata.contracts.terms import Terms
from asian_mpdata.models.two_factor.base import FactorGrid, TwoFactors, Window, fixings_of
from asian_mpdata.pricing.core.lumping import onto_nodes, subdivide
from asian_mpdata.pricing.core.problem import Mesh, TooLarge
from asian_mpdata.pricing.grid3d.regridding import scattered
from asian_mpdata.pricing.grid3d.timing import TimeNodes
from asian_mpdata.transport.flow import Sweep

# ── The law of the two factors, carried forward by the very flows that carry a value back.
#
# It costs little, as it has no running sum. It tells how wide each grid must be, and each price's
# mean on the grid, by which the forwards are then made exact.

# A grid grows by this share at a time, as each change costs a copy of the field.
_GROWTH = 0.08
_MOST_CELLS = 200_000
_STENCIL_MARGIN = 2


class FactorStep(NamedTuple):
    """One time step of the two factors: the cells that it uses, and its sweeps."""

    window: Window
    sweeps: list[Sweep]
    #: Where the cells of the node before it lie in its window, if it has another grid.
    places: tuple[Floats, Floats] | None


def steps_of(plane: FactorGrid, count: int, mesh: Mesh) -> Iterator[tuple[FactorStep, Floats]]:
    """Each step, with the law at its end. An edge holds less than the mesh's share of the paths."""
    before, law = plane.start()
    rarity = math.exp(-(mesh.half_width**2) / 2)
    for step in range(count):
        _stopping.check()
        places = plane.places(step, before)
        known = mesh.keep(("window", count, step, plane.moves(step)), list[Window])
        window = known[0] if known else _first_guess(plane, step, before, places, law, rarity)
        while True:
            inside = (
                None if places is None else (places[0] - window.x_low, places[1] - window.z_low)
            )
            taken = FactorStep(window, plane.sweeps(step, window), inside)
            after = carried(law, before, taken)
            if known or (wider := _wider(plane, step, taken, after, rarity)) == window:
                break
            if math.prod((window := wider).shape) > _MOST_CELLS:
                raise TooLarge
        known[:] = [window]
        yield taken, after
        before, law = window, after


def carried(law: Floats, before: Window, step: FactorStep, corrects: bool = True) -> Floats:
    """`law` may be a stack of several. Unless it `corrects`, the sweeps keep a law positive."""
    laws = law.reshape(-1, *before.shape)
    if step.places is None:
        after = np.zeros((len(laws), *step.window.shape))
        after[:, *before.within(step.window)] = laws
    else:
        after = np.array([scattered(each, *step.places, *step.window.shape) for each in laws])
    for sweep in reversed(step.sweeps):
        _carry(after, *sweep, corrects)
    return after.reshape(*law.shape[:-2], *step.window.shape)


def _first_guess(
    plane: FactorGrid,
    step: int,
    before: Window,
    places: tuple[Floats, Floats] | None,
    law: Floats,
    rarity: float,
) -> Window:
    bounds, margin = list(before), int(step == 0)
    if places is not None:
        counts = np.abs(law) > rarity / law.size
        x, z, margin = places[0][counts.any(axis=1)], places[1][counts], _STENCIL_MARGIN
        bounds = [round(x.min()), round(x.max()) + 1, round(z.min()), round(z.max()) + 1]
    along_x, along_z = (margin * moves for moves in plane.moves(step))
    x_low, x_high, z_low, z_high = np.add(bounds, [-along_x, along_x, -along_z, along_z]).tolist()
    return Window(x_low, x_high, int(max(z_low, plane.z_floor)), z_high)


def _wider(plane: FactorGrid, step: int, taken: FactorStep, law: Floats, rarity: float) -> Window:
    window, depths = taken.window, np.ones(law.shape[1], dtype=np.int64)
    for sweep in taken.sweeps:
        depths = np.maximum(depths, sweep.strides) if sweep.axis == 0 else depths
    edges, heaviness, moves = (
        _on_edges(law, depths),
        plane.heaviness(step, window),
        plane.moves(step),
    )
    bounds = list(window)
    for at in range(4):
        if moves[at // 2] and edges[at] * heaviness[at] > rarity:
            bounds[at] += (1 + int(_GROWTH * window.shape[at // 2])) * (1 if at % 2 else -1)
    return Window(bounds[0], bounds[1], int(max(bounds[2], plane.z_floor)), bounds[3])


@jit
def _on_edges(law: Floats, depths: Integers) -> tuple[float, float, float, float]:
    """Along x, each of a line's interleaved grids has an edge. Their mean counts."""
    low = high = 0.0
    for line, depth in enumerate(depths):
        for i in range(min(depth, law.shape[0])):
            low += abs(law[i, line]) / depth
            high += abs(law[-1 - i, line]) / depth
    return low, high, np.abs(law[:, 0]).sum(), np.abs(law[:, -1]).sum()


@jit
def _carry(
    laws: Floats,
    axis: int,
    courant: Floats,
    diffusion: Floats,
    repeats: Integers,
    strides: Integers,
    faces: Floats,
    masses: Floats,
    corrects: bool,
) -> None:
    """The transpose of a sweep's linear limit, on laws that are each indexed by x and z."""
    lights, fluxes, row = 1 / masses, np.empty(masses.size), np.empty(masses.size)
    for at in range(len(laws) * courant.size):
        law, line = divmod(at, courant.size)
        speed, stride = courant[line], np.uint64(strides[line])
        count = np.uint64(max(masses.size - strides[line], 0))
        share = 0.5 * (abs(speed) - speed * speed) * corrects
        falling, rising = max(-speed, 0.0), max(speed, 0.0)
        for i in range(row.size if repeats[line] else 0):
            row[i] = laws[law, line, i] if axis else laws[law, i, line]
        for turn in range(2 * repeats[line]):
            is_corrective = turn % 2 == 0
            if is_corrective and share == 0:
                continue
            for i in range(count):
                here, above, on_face = row[i], row[i + stride], diffusion[line] * faces[i]
                flux = here * (on_face * lights[i] + falling)
                flux -= above * (on_face * lights[i + stride] + rising)
                fluxes[i] = share * (above - here) if is_corrective else flux
            for i in range(count):
                row[i] -= fluxes[i]
            for i in range(count):
                row[i + stride] += fluxes[i]
        for i in range(row.size if repeats[line] else 0):
            laws[law, line if axis else i, i if axis else line] = row[i]


# ── The average on one mesh: what each node adds to the running sum, by x and z.
#
# The sum is of prices, or of their logarithms. Each node's gain is counted from its own mean, so
# that the columns move with the expected sum.

# A continuous average is cut this much finer than the steps.
_PIECES_PER_STEP = 8
# Of all nodes' tables together.
_MOST_VALUES = 12_000_000
_NO_WEIGHT = 1e-14


class Node(NamedTuple):
    """The prices at one time that the payoff may see. Its tables are by x and z."""

    law: Floats
    #: By part as well, each with a mean of one.
    parts: Floats
    #: The parts' forwards.
    amounts: Floats
    fixed: float

    @property
    def prices(self) -> Floats:
        return self.fixed + weighed(self.amounts, self.parts)

    def mean(self, table: Floats) -> float:
        return float(np.vdot(self.law, table))


def weighed(amounts: Floats, parts: Floats) -> Floats:
    return (amounts @ parts.reshape(amounts.size, -1)).reshape(parts.shape[1:])


class ForwardPass:
    """The law of the factors on one mesh, and what each node adds to the running sum."""

    def __init__(self, terms: Terms, model: TwoFactors, timing: TimeNodes, mesh: Mesh) -> None:
        self.terms, self.model, self.timing = terms, model, timing
        nodes = timing.nodes(mesh)
        self.times, self._plane = nodes.times, model.on_nodes(nodes)
        self.start, self.steps = self._plane.start(), list[FactorStep]()
        #: Whether the payoff may see each node.
        self.is_seen = self.times >= timing.first - 4 * SAME_INSTANT
        is_kept = self.is_seen.copy()
        if terms.early:  # Most of its nodes have no fixing, and their tables would fill the memory.
            self.weights = self._weights_by_node()
            is_kept[:-1] &= self.weights[:-1] > _NO_WEIGHT
            is_kept[self.is_seen.argmax()] = True
        #: Today's node, the last, and those that may add to the sum.
        self.nodes: dict[int, Node] = {}
        amounts, fixed, held = model.amounts(self.times), model.fixed(self.times), 0
        self._growths = np.ones(amounts.shape)
        #: By node that is seen: its price's fixed amount, and its loads on the plane's parts.
        self._recipes: dict[int, tuple[float, Floats]] = {}
        self.nodes[0] = Node(
            np.ones((1, 1)), np.ones((len(amounts), 1, 1)), amounts[:, 0], fixed[0]
        )
        for node, (step, law) in enumerate(steps_of(self._plane, self.times.size - 1, mesh), 1):
            self.steps.append(step)
            if not self.is_seen[node]:
                continue
            parts = self._plane.parts(node, step.window)
            means = parts.reshape(len(parts), -1) @ law.ravel()
            self._growths[:, node] = growths = model.growths(means)
            self._recipes[node] = fixed[node], amounts[:, node] * growths / means[: growths.size]
            if is_kept[node]:
                parts = (parts / means[:, None, None])[: growths.size]
                self.nodes[node] = Node(law, parts, amounts[:, node] * growths, fixed[node])
                if (held := held + law.size) > _MOST_VALUES:
                    raise TooLarge
        #: By node: the gains' tables, and the expected sum before it. The last is after all.
        self.gains: dict[int, Floats] = {}
        self.centres = np.full(self.times.size + 1, terms.schedule.past_sum)
        #: By part and node: the weights on the parts, for an arithmetic mean.
        self.loads = np.zeros(amounts.shape)
        (self._fix_on_nodes if terms.early else self._lump)()

    def prices(self, node: int) -> Floats:
        if node in self.nodes:
            return self.nodes[node].prices
        fixed, loads = self._recipes[node]
        parts = self._plane.parts(node, self.steps[node - 1].window)
        return fixed + weighed(loads, parts[: loads.size])

    def term(self, node: int) -> Floats:
        """What a fixing of weight one would add."""
        prices = self.prices(node)
        return np.log(prices) if self.terms.geometric else prices

    def _weights_by_node(self) -> Floats:
        """A step's fixings are shared between its ends, so none counts before its own step."""
        schedule, clock = self.terms.schedule, self.timing.clock
        weights = np.diff(schedule.weight_by(self.times), prepend=schedule.past_weight)
        if schedule.window:
            return (weights + np.append(weights[1:], 0)) / 2
        ends = np.searchsorted(self.times, schedule.times - SAME_INSTANT).clip(0, weights.size - 1)
        is_inside = (ends > 0) & (self.times[ends] - schedule.times > 4 * SAME_INSTANT)
        ends, nodes = ends[is_inside], clock(self.times)
        shares = (nodes[ends] - clock(schedule.times[is_inside])) / np.diff(nodes)[ends - 1]
        early = np.bincount(ends, shares * schedule.weights[is_inside], weights.size)
        return weights - early + np.append(early[1:], 0)

    def _fix_on_nodes(self) -> None:
        weights = self.weights
        for node in np.flatnonzero(weights > _NO_WEIGHT).tolist():
            term, at = self.term(node), self.nodes[node]
            self.gains[node] = weights[node] * (term - (mean := at.mean(term)))
            self.centres[node + 1 :] += weights[node] * mean
            self.loads[:, node] = weights[node] * at.amounts
        self.gains.pop(0, None)

    def _lump(self) -> None:
        terms, model, seen = self.terms, self.model, np.array(list(self.nodes))
        edges = subdivide(self.times, np.full(self.times.size - 1, _PIECES_PER_STEP))
        times, weights = fixings_of(terms, model, edges)
        clock, nodes = (
            self.timing.clock(np.maximum(times, model.start)),
            self.timing.clock(self.times),
        )

        def at_fixings(by_node: Floats) -> Floats:
            return np.interp(clock, nodes[seen], by_node)

        def lumped(amounts: Floats) -> Floats:
            if not amounts.any():
                return np.zeros(nodes.size)
            remaining = np.append(np.abs(amounts)[::-1].cumsum()[::-1], 0)
            # The last interval, in which no weight remains, has no end.
            ends = np.concatenate(([0], clock, [np.inf]))
            return np.sign(amounts.sum()) * onto_nodes(ends, remaining, nodes)[1]

        growths = [at_fixings(each[seen]) for each in self._growths]
        amounts, fixed = model.at_fixings(times)
        amounts = amounts * growths
        self.loads = np.array([lumped(weights * each) for each in amounts])
        if not terms.geometric:
            self.centres[:] += weights @ (fixed + amounts.sum(axis=0))
            for node in seen[1:][self.loads[:, seen[1:]].any(axis=0)].tolist():
                self.gains[node] = weighed(self.loads[:, node], self.nodes[node].parts - 1)
            return
        self.weights, shortfalls = lumped(weights), []
        for node, at in self.nodes.items():
            mean = at.mean(term := self.term(node))
            shortfalls.append(mean - math.log(at.amounts.sum()))
            if node and self.weights[node]:
                self.gains[node] = self.weights[node] * (term - mean)
        self.centres[:] += weights @ (
            np.log(amounts.sum(axis=0)) + at_fixings(np.array(shortfalls))
        )

    def forward(self) -> float:
        if not self.terms.geometric:
            return float(self.centres[-1])
        before, law = self.start
        for node, step in enumerate(self.steps, 1):
            before, law = step.window, carried(law, before, step)
            law *= np.exp(self.gains.get(node, 0.0))
        return math.exp(self.centres[-1]) * float(law.sum())

    def spread(self, floats: bool) -> float:
        """About the standard deviation of the sum, or if it `floats`, of the last price less that.

        A law with a sharp peak counts as narrower, as its peak is what the columns must resolve.
        """
        last = self.times.size - 1
        if self.terms.geometric:
            loads, final = self.weights[None], np.ones(1)
            tables = {node: self.term(node)[None] for node in self.nodes}
        else:
            loads, final = self.loads, self.nodes[last].amounts
            tables = {node: at.parts for node, at in self.nodes.items()}
        exposure = loads[:, ::-1].cumsum(axis=1)[:, ::-1] - final[:, None] * floats

        def variance(node: int, later: int) -> float:
            at, table = self.nodes[node], weighed(exposure[:, later], tables[node])
            return at.mean((table - at.mean(table)) ** 2)

        total = sum(max(variance(b, b) - variance(a, b), 0) for a, b in pairwise(self.nodes))
        table = weighed(loads.sum(axis=1) if loads.any() else final, tables[last])
        at = self.nodes[last]
        mean_distance = at.mean(np.abs(table - at.mean(table)))
        deviation = math.sqrt(max(at.mean((table - at.mean(table)) ** 2), 1e-300))
        return math.sqrt(total) * min(1.3 * mean_distance / deviation, 1) ** 2
