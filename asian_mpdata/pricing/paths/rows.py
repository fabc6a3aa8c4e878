"""The rows between two dates, and the MPDATA steps that carry a field back along them.

Each stretch of time has rows of its own, spaced for a diffusion number of 1/6. A step then has
the kurtosis of a normal law too, so its error is of the fourth power of the spacing.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from asian_mpdata._checks import SAME_INSTANT
from asian_mpdata._types import Floats
from asian_mpdata.models.base import Model
from asian_mpdata.pricing.core.problem import Mesh, Scheme, TooLarge
from asian_mpdata.pricing.paths.kernels import STENCIL, moved_rows
from asian_mpdata.transport import Boundary, Floor, Flow, make_engine

#: Rows are never spaced for less than this share of the variance so far.
LEAST_SHARE = 1 / 20_000
# The first stretches decide the most, so they take up to this many times the steps.
_MORE_AT_FIRST = 3
# A tail is weighed as if it were so much wider, since the law of x is only near normal.
_WIDER = 1.3
# After a roll, rows may be as fine as this share of those before it.
_FINEST_PART = 1 / 64
_JUST_UNDER = 1 - 1e-6
_MOST_CELLS = 12_000_000
_GAUSS_POINTS, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(3)


class Rows(NamedTuple):
    """Evenly spaced values of x, of which the first is `first` × `dx`."""

    dx: float
    first: int
    size: int

    @property
    def x(self) -> Floats:
        return self.dx * np.arange(self.first, self.first + self.size, dtype=np.float64)

    def places(self, x: Floats) -> Floats:
        return x / self.dx - self.first

    def masses(self, deviation: float) -> Floats:
        """Give a generous estimate of each row's chance, by which errors are weighed."""
        width = max(deviation, self.dx)
        scores = self.x / (_WIDER * width)
        return np.exp(scores * scores / -2) * (self.dx / (math.sqrt(2 * math.pi) * width))

    @staticmethod
    def over(low: float, high: float, dx: float) -> "Rows":
        first = math.floor(low / dx) - STENCIL // 2
        return Rows(dx, first, math.ceil(high / dx) + STENCIL // 2 - first + 1)


class Stretch(NamedTuple):
    """A run of steps on one set of rows, from the first of its `stops` to the last."""

    rows: Rows
    piece: int
    stops: Floats
    #: From each stop to the next: the count of steps, and their diffusion number.
    steps: Sequence[int]
    diffusion: Floats


def spacing(model: Model, start: float, end: float, mesh: Mesh) -> float:
    """Give the spacing of the rows that suits the diffusion between two times."""
    before, after = model.variance([start, end])
    variance = max(after - before, LEAST_SHARE * after)
    more = mesh.keep(("more", start, end), lambda: _MORE_AT_FIRST * math.sqrt(variance / after))
    return math.sqrt(3 * variance / (mesh.steps * math.ceil(more * _JUST_UNDER)))


def stretches(model: Model, stops: Floats, dx: float, mesh: Mesh) -> list[Stretch]:
    """Cut the time from the first stop to the last wherever x jumps, and lay rows on each part."""
    if not model.jumps:
        return [_stretch(model, 0, _between(stops[0], stops, stops[-1]), dx, mesh)]
    first, last = model.pieces_at(stops[[0, -1]])
    edges = [stops[0], *model.breaks[first:last].clip(stops[0], stops[-1]), stops[-1]]
    laid = []
    for piece, (start, end) in enumerate(pairwise(edges), first):
        own = _spacing_of_part(model, start, end, dx, mesh)
        laid.append(_stretch(model, piece, _between(start, stops, end), own, mesh))
    return laid


def _spacing_of_part(model: Model, start: float, end: float, dx: float, mesh: Mesh) -> float:
    """A roll may shrink x. Rows as wide as its whole spread would be the same on several meshes."""
    low, high = model.extent(np.array([min(start + 3 * SAME_INSTANT, end), end]), 1.0)
    return min(dx, max((high - low) / 2 * math.sqrt(3 / mesh.steps), _FINEST_PART * dx))


def _between(start: float, stops: Floats, end: float) -> Floats:
    inner = (stop for stop in stops if start + SAME_INSTANT < stop < end - SAME_INSTANT)
    return np.array([start, *inner, end])


def _stretch(model: Model, piece: int, stops: Floats, dx: float, mesh: Mesh) -> Stretch:
    totals, name = model.variance(stops), (piece, stops[0], stops.size)
    variances = np.maximum(totals[1:] - totals[:-1], 0)
    steps = mesh.keep(("steps", name), lambda: np.floor(3 * variances / dx**2 * _JUST_UNDER) + 1)
    each = variances / steps
    # The steps' errors of kurtosis cancel, as far as a stable step and a sane spacing allow.
    balanced = 3 * float(each @ variances) / (float(variances.sum()) or 1)
    dx = math.sqrt(max(balanced, 1.5 * each.max(), dx**2 / 4))
    ends = np.array([min(stops[0] + 3 * SAME_INSTANT, stops[-1]), stops[-1]])
    laid = mesh.keep(("rows", name), lambda: Rows.over(*model.extent(ends, mesh.half_width), dx))
    counts = steps.astype(int).tolist()
    return Stretch(laid._replace(dx=dx), piece, stops, counts, each / (2 * dx**2))


def onto(stretch: Stretch, later: Stretch, values: Floats, model: Model) -> Floats:
    """Bring values from the rows of a later stretch. Their moments are kept, even if rough."""

    def after_jump(x: Floats) -> Floats:
        return x if stretch.piece == later.piece else model.after_jump(stretch.piece, x)

    rows, half = stretch.rows, STENCIL // 2
    x = Rows(rows.dx, rows.first - half, rows.size + 2 * half).x
    edges = np.union1d(x, np.interp(later.rows.x, after_jump(x), x))
    halves = np.diff(edges)[:, None] / 2
    points = (edges[:-1, None] + halves * (1 + _GAUSS_POINTS)).ravel()
    weights, flat = (halves * _GAUSS_WEIGHTS).ravel() / rows.dx, values.reshape(len(values), -1)
    sources, targets = later.rows.places(after_jump(points)), rows.places(points)
    moved = moved_rows(np.ascontiguousarray(flat), sources, targets, weights, rows.size)
    return moved.reshape(rows.size, *values.shape[1:])


class Stepper:
    """Takes the MPDATA steps of one solve, and counts its work."""

    def __init__(self, scheme: Scheme, most_work: float) -> None:
        self._scheme, self._most_work, self._work = scheme, most_work, 0.0
        self.steps = self.most_rows = self.most_columns = 0

    def spend(self, work: float) -> None:
        """Count work, in cell-steps or their equal in time, before it is done."""
        self._work += work
        self.foresee(1)

    def foresee(self, times: float) -> None:
        """Refuse now, if the whole would be beyond the limit at so many times the work so far."""
        if times * self._work > self._most_work:
            raise TooLarge

    def allow(self, rows: int, columns: int) -> None:
        """Note a field's size, before it is made."""
        self.most_rows, self.most_columns = (
            max(self.most_rows, rows),
            max(self.most_columns, columns),
        )
        self.hold(rows * columns)

    def hold(self, values: int) -> None:
        """Refuse an array that would take too much memory."""
        if values > _MOST_CELLS:
            raise TooLarge

    def lifted(self, values: Floats) -> tuple[Floats, float]:
        """Give the positive field, 1 + gain × values, that an engine can step; and that gain."""
        gain = self._scheme.amplitude / max(values.max(), -values.min(), 1e-250)
        return 1 + gain * values, gain

    def diffuse(self, values: Floats, stretch: Stretch, stop: int) -> Floats:
        """Go back to a stop from the next. The first axis is that of the rows."""
        if not stretch.diffusion[stop]:
            return values
        flat = values.reshape(len(values), -1)
        width = flat.shape[1]
        flow = Flow.single_step(0, np.zeros(len(flat)), stretch.diffusion[stop])
        wide = flat if width > 2 else np.tile(flat, 3)  # An engine needs three columns.
        return self._advance(wide, flow, stretch.steps[stop])[:, :width].reshape(values.shape)

    def shift(self, values: Floats, cells: Floats) -> Floats:
        """Give each row the values that lie so many cells further along the last axis."""
        flat = values.reshape(-1, values.shape[-1])
        moves = -np.repeat(cells, len(flat) // cells.size)[None]
        whole = np.rint(moves)
        flow = Flow(0.0, moves - whole, np.zeros(1), whole.astype(np.int64), Floor.none(1))
        return self._advance(flat, flow, 1).reshape(values.shape)

    def _advance(self, values: Floats, flow: Flow, repeats: int) -> Floats:
        self.spend(values.size * (repeats + 2))
        self.steps += repeats
        engine = make_engine(self._scheme.engine, values, self._scheme.options, Boundary.LINEAR)
        engine.advance(flow, repeats)
        return engine.field
