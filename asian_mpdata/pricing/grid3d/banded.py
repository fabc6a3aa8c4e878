"""One solve in three dimensions with columns that follow the price, as in `grid2d.banded`.

It serves early exercise and floating strikes, and has a row for each x and z.
"""

import math

import numpy as np

from asian_mpdata._types import Floats, Integers
from asian_mpdata.contracts.terms import Terms
from asian_mpdata.models.two_factor.base import Window
from asian_mpdata.pricing.core.exercise import rule_of
from asian_mpdata.pricing.core.following import (
    SMALLEST_SPACING,
    Ruler,
    fix,
    gain_for,
    kept_shares,
    lay,
)
from asian_mpdata.pricing.core.problem import Mesh, TooLarge
from asian_mpdata.pricing.core.smoothing import smooth_ramp
from asian_mpdata.pricing.grid3d import regridding, solver
from asian_mpdata.pricing.grid3d.forward_pass import ForwardPass, carried, weighed
from asian_mpdata.pricing.grid3d.timing import COARSEST_STEPS
from asian_mpdata.transport import Floor, band_engines
from asian_mpdata.transport.bands import Bands, Sources, bands_between, cubics, raise_to, read
from asian_mpdata.valuation import Grid

# The rows of this solve are very safe, so a band's edge may be so many times as likely as theirs.
_LIKELIER = 10
# The levels for each row, over those in two dimensions. With early exercise they are finer, to
# save a mesh. Without it they may be coarser, as `tol` is larger here.
_FINER, _COARSER = 1.35, 0.8
# On even levels, bands widen by this much for each unit of a price's deviation in the window.
_LONGER = 0.7
# Below this share of the chance of a grid's edge, a row's moments are not to be trusted.
_RIPPLE = 1e-7
# A cell's step takes as long as so many on a plain grid, and a row as so many cells.
_WORK_OF_A_CELL, _CELLS_OF_A_ROW = 1.5, 30


class BandSolve:
    """One solve in three dimensions, which carries a payoff back to the first time that it sees.

    The law of the two factors at that time then gives today's value.
    """

    def __init__(self, average: ForwardPass, terms: Terms, mesh: Mesh) -> None:
        self._average, self._terms, self._last = average, terms, average.times.size - 1
        self._first = int(average.is_seen.argmax())
        fixes = np.diff(terms.schedule.weight_by(average.times), prepend=1) > 0
        rule = rule_of(terms)
        self._exercise = rule.allowed(average.times, fixes & (not terms.schedule.window))
        self._rounded = average.timing.isolated(average.times, self._exercise[terms.american])

        is_log = not terms.geometric and bool((average.loads >= 0).all())
        is_fixing = np.isin(np.arange(self._last + 1), [*average.gains])
        self._weights = is_fixing * (
            average.weights if terms.geometric else np.abs(average.loads).sum(axis=0)
        )
        self._before, self._kept = kept_shares(self._weights)
        #: By node: what the sum is, less its weight so far times the level.
        self._known = average.centres[:-1] - self._before * is_log
        self._cell = mesh.keep("cell", lambda: self._row_size(is_log))
        fineness = mesh.steps // COARSEST_STEPS if average.model.order > 1 else 1
        levels = rule.levels(fineness) * (_FINER if terms.early else _COARSER)
        spacing = max(self._cell / levels, SMALLEST_SPACING)
        least = _RIPPLE * math.exp(-(mesh.half_width**2) / 2)
        widening = average.model.tails(average.times[self._first], average.times[-1])
        reach = math.sqrt(mesh.half_width**2 - 2 * math.log(_LIKELIER))
        if not (is_log or terms.geometric):  # On even levels, each price's tail is long too.
            span = 1 - float(average.timing.clock(average.times[[self._first]])[0])
            widening += _LONGER * self._deviation_of_parts() * math.sqrt(max(span, 0))
        self._ruler = Ruler(spacing, is_log, terms.geometric, reach, widening, least)
        self._lay_bands()

    def _row_size(self, is_log: bool) -> float:
        """Give about how far the price moves from one row to the next, in the levels' places."""
        average, final = self._average, self._average.nodes[self._last]
        prices = weighed(final.amounts, final.parts) / (np.abs(final.amounts).sum() or 1)
        places = np.log(prices.clip(1e-300)) if is_log or self._terms.geometric else prices
        deviation = math.sqrt(math.pi / 2) * abs(final.mean(np.abs(places - final.mean(places))))
        steps = np.diff(average.timing.clock(average.times))
        return deviation * math.sqrt(3 * steps @ steps)

    def _deviation_of_parts(self) -> float:
        """Give the largest standard deviation of the logarithm of a part of the last price."""
        final = self._average.nodes[self._last]
        logs = np.log(final.parts.clip(1e-300))
        return math.sqrt(max(abs(final.mean((each - final.mean(each)) ** 2)) for each in logs))

    def _window(self, node: int) -> Window:
        return self._average.steps[node - 1].window if node else self._average.start[0]

    def _fixes(self, node: int) -> bool:
        """The last node's fixing is made within the payoff."""
        return self._weights[node] > 0 and node < self._last

    def _adds(self, node: int) -> Floats:
        """Give by row what a fixing adds to the mean."""
        weight = self._weights[node]
        raw = self._average.gains[node].ravel() + weight * self._ruler.is_log
        return raw / (self._before[node] + weight)

    def _lay_bands(self) -> None:
        """Carry the mean's moments forward, and lay bands wherever the field is to be read."""
        average, ruler = self._average, self._ruler
        law = average.nodes[self._first].law if self._first else average.start[1]
        moments, found = np.multiply.outer([1, 0, 0], np.abs(law)), dict[int, Integers]()
        for node in range(self._first, self._last + 1):
            if node > self._first:
                step, before = average.steps[node - 1], self._window(node - 1)
                moments = carried(moments, before, step, corrects=False)
            by_row, fixes = moments.reshape(3, -1), self._fixes(node)
            is_read = fixes or node == self._last or average.steps[node].places is not None
            if is_read and self._before[node] > 0:
                found[node] = np.empty((2, by_row.shape[1]), np.int64)
                lay(by_row, ruler, moments.shape[2], *found[node])
            if fixes:
                fix(by_row, ruler, self._kept[node], self._adds(node))
        # Before there is a mean, any one level will do.
        first = next(iter(found.values()), np.zeros((1, 1), np.int64))[0, :1]
        tables = [first + np.array([[0], [1]]), *found.values()]
        ends = np.concatenate(tables, axis=1)
        self._levels = ruler.levels(*ends)
        self._only, *tables = np.split(
            ends, np.cumsum([each.shape[1] for each in tables[:-1]]), axis=1
        )
        #: By node: the lows and the highs of the bands just before its fixing.
        self._ends = dict(zip(found, tables, strict=True))

    def _bands(self, node: int) -> Bands:
        rows = math.prod(self._window(node).shape)
        ends = self._ends[node] if node in self._ends else self._only.repeat(rows, axis=1)
        return bands_between(self._levels, ends[0], ends[1])

    def check_limits(self, engine: str) -> None:
        work = cells = 0.0
        for node in range(self._last, self._first, -1):
            cells = int(np.diff(self._ends[node], axis=0).sum()) if node in self._ends else cells
            step = self._average.steps[node - 1]
            steps = 2 * self._fixes(node) + sum(sweep.repeats.mean() for sweep in step.sweeps)
            work += (
                _WORK_OF_A_CELL * steps * (cells + _CELLS_OF_A_ROW * math.prod(step.window.shape))
            )
            if cells > solver.MAX_CELLS or work > solver.MAX_WORK[engine]:
                raise TooLarge

    def values(self, engine: str) -> tuple[Floats, Grid]:
        """Give the value, if the option is not exercised today."""
        average, cubic, bands = self._average, cubics(self._levels), self._bands(self._last)
        payoff = self._payoff(bands)
        self._gain = gain_for(payoff, average.model.scale, solver.AMPLITUDE)
        field, steps = 1 + self._gain * payoff, 0
        size = bands.low.size, int(np.diff(bands.starts).max())
        for node in range(self._last, self._first, -1):
            self._raise(field, bands, node)
            step = average.steps[node - 1]
            for sweep in step.sweeps:
                band_engines.sweep(engine, field, bands, step.window.shape[1], sweep)
            steps += len(step.sweeps) + (node in average.gains)
            field, bands = self._at_node(field, bands, cubic, node - 1)
        if self._first:
            self._raise(field, bands, self._first)
        law = average.nodes[self._first].law if self._first else average.start[1]
        value = float(law.ravel() @ (band_engines.checked(field) - 1)) / self._gain
        return np.array([value]), Grid(*size, steps, value)

    def _at_node(
        self, field: Floats, bands: Bands, cubic: Floats, node: int
    ) -> tuple[Floats, Bands]:
        """Take a field from the step after a node onto its grid, and back past its fixing."""
        step, window, fixes = self._average.steps[node], self._window(node), self._fixes(node)
        if step.places is not None:
            sources = regridding.sources(*step.places, *step.window.shape)
        elif fixes or window != step.window:
            rows = np.arange(bands.low.size).reshape(step.window.shape)[window.within(step.window)]
            sources = Sources(rows.reshape(-1, 1).copy(), np.ones((rows.size, 1)))
        else:
            return field, bands
        if fixes or step.places is not None:
            new = self._bands(node)
        else:
            new = bands_between(self._levels, bands.low[rows.ravel()], bands.high[rows.ravel()])
        kept, adds = (
            (self._kept[node], self._adds(node)) if fixes else (1.0, np.zeros(new.low.size))
        )
        return read(field, bands, cubic, new, sources, kept, adds), new

    def _payoff(self, bands: Bands) -> Floats:
        average, terms, last = self._average, self._terms, self._last
        final, weight = average.nodes[last], self._before[last] + self._weights[last]
        known = self._known[last] + average.centres[-1] - average.centres[last]
        by_row = (known + average.gains.get(last, 0 * final.law)).ravel()
        sums = bands.by_cell(by_row) + self._before[last] * self._levels[bands.columns()]
        # The kink is smoothed over about one row, whose size may grow with the price.
        against: Floats | float
        size: Floats | float
        if terms.strike is None:
            prices, is_scaled = final.prices.ravel(), self._ruler.is_log or terms.geometric
            against = bands.by_cell(prices)
            size = bands.by_cell(prices - final.fixed) if is_scaled else np.abs(final.amounts).sum()
        elif terms.geometric:
            against, size = terms.strike, weight * terms.strike
        else:
            against = terms.strike
            size = max(against - known + self._weights[last], 0) if self._ruler.is_log else weight
        gains = (np.exp(sums) if terms.geometric else sums) - against
        gains *= terms.sign * (-1 if terms.strike is None else 1)
        width = solver.WIDTH_IN_CELLS * self._cell * size * (0.5 if terms.early else 1)
        return float(average.model.discount(terms.payment)) * smooth_ramp(gains, width + 1e-300)

    def _raise(self, field: Floats, bands: Bands, node: int) -> None:
        """Exercise just after the node's fixing, and then just before it."""
        at_node, ahead = (allowed[node] for allowed in self._exercise)
        wanted = [True] * bool(at_node and node < self._last) + [False] * bool(ahead)
        floors = [floor for is_fixed in wanted if (floor := self._floor(node, is_fixed))]
        for count, tables in enumerate(floors, 1):
            rounded = np.array([count == len(floors) and self._rounded[node]])
            entry, lines = np.zeros(1, np.int64), self._window(node).shape[1]
            offset, scale, profile = (each[np.newaxis] for each in tables)
            raise_to(field, bands, Floor(entry, offset, scale, profile, rounded, lines).arrays, 0)

    def _floor(self, node: int, is_fixed: bool) -> tuple[Floats, Floats, Floats] | None:
        """Give what exercise pays, as a `Floor`'s offset, scale and profile."""
        average, terms, schedule = self._average, self._terms, self._terms.schedule
        time = average.times[node]
        before = schedule.past_weight + average.weights[:node].sum()
        fixed = float(schedule.weight_by(time)) if is_fixed else before
        if fixed < 1e-7:
            return None
        own = np.zeros(math.prod(self._window(node).shape))
        if fixed - before > 1e-14:
            own += (fixed - before) / fixed * average.term(node).ravel()
        sums = (self._known[node] + self._before[node] * self._levels) / fixed
        offset, scale = (0 * own, np.exp(own)) if terms.geometric else (own, np.ones(own.size))
        size = terms.sign * self._gain * float(average.model.discount(time))
        if terms.strike is None:
            offset, scale = average.prices(node).ravel() - offset, -scale
        offset = offset - (terms.strike or 0.0)
        return 1 + size * offset, size * scale, np.exp(sums) if terms.geometric else sums
