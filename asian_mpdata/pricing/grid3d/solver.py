"""One solve in three dimensions of a European fixed strike, on columns of the running sum."""

import math
from typing import NamedTuple

import numpy as np

from asian_mpdata._types import Floats
from asian_mpdata.contracts.terms import Terms
from asian_mpdata.models.interpolation import interpolate_columns
from asian_mpdata.pricing.core.problem import DITHER, Mesh, TooLarge
from asian_mpdata.pricing.core.smoothing import TAIL_IN_WIDTHS, smooth_ramp, smooth_rise
from asian_mpdata.pricing.grid3d import regridding
from asian_mpdata.pricing.grid3d.forward_pass import ForwardPass
from asian_mpdata.transport import Floor, Flow
from asian_mpdata.transport.engines import make_volume_engine
from asian_mpdata.valuation import Grid

#: Limits on one solve. The work is in cell-steps.
MAX_WORK = {"fused": 6 * 10**10, "pympdata": 10**9}
MAX_CELLS = 25_000_000
#: The field is 1 + this × value / the size of a price, for the reason given in `Scheme`.
AMPLITUDE = 1e-4
# Columns kept beyond the sums that can be reached, for the scheme's own spreading.
_MARGIN = 4
#: Of the smoothing of a kink.
WIDTH_IN_CELLS = 0.7
# Cropping the field pays once it takes this much off.
_CROP_TO = 0.8


class Columns(NamedTuple):
    """The running sum before a node, less its mean, is `dy` times an index from `low` on."""

    dy: float
    low: int
    high: int

    @property
    def sums(self) -> Floats:
        return self.dy * np.arange(self.low, self.high, dtype=np.float64)


def extremes(average: ForwardPass, mesh: Mesh) -> Floats:
    """Give how far the sum plausibly is from its mean, by side: before each node, and after all.

    A path that keeps to one quantile has about the most extreme sum of that likelihood.
    """
    found, rarity = np.zeros((2, average.times.size + 1)), 10 * math.exp(-(mesh.half_width**2) / 2)
    for node, gains in average.gains.items():
        order = gains.argsort(axis=None)
        below = np.abs(average.nodes[node].law.ravel()[order]).cumsum()
        places = np.searchsorted(below, [rarity, below[-1] - rarity]).clip(0, order.size - 1)
        found[:, node + 1] = gains.ravel()[order[places]]
    return found.cumsum(axis=1)


class Solve:
    """One solve in three dimensions, which carries a payoff back to today.

    The running sum starts at each of `starts`.
    `spread` is that of the sum, and `reach` is from `extremes`.
    """

    def __init__(
        self,
        average: ForwardPass,
        terms: Terms,
        mesh: Mesh,
        spread: float,
        reach: Floats,
        starts: Floats,
    ) -> None:
        self._average, self._terms, self._starts = average, terms, starts
        self._last, self._gain = average.times.size - 1, AMPLITUDE / average.model.scale
        dy = spread / mesh.cells / mesh.keep("columns", lambda: _share_of_columns(average))
        self._width = WIDTH_IN_CELLS * max(spread * math.sqrt(3 / mesh.steps), 1.5 * dy)
        self._columns = mesh.keep(("columns", self._last), lambda: self._lay_columns(dy, reach))
        # By node: what its columns' sums are counted from. They go back and forth by parts of a
        # cell, so that the errors of successive shifts cancel.
        fixing, dithers = (
            [node for node in average.gains if node < self._last],
            np.zeros(self._last + 1),
        )
        for count, node in enumerate(fixing):
            dithers[node + 1] = DITHER[count % DITHER.size] * self._columns[node].dy
        self._origins = dithers.cumsum()

    def _lay_columns(self, dy: float, reach: Floats) -> list[Columns]:
        average, terms = self._average, self._terms
        lows, highs = reach[0, :-1] + self._starts.min(), reach[1, :-1] + self._starts.max()
        if terms.shares_solves and terms.strike is not None:
            # A put is zero where even the lowest path ends above its strike, and straight where
            # even the highest ends below.
            strike = math.log(terms.strike) if terms.geometric else terms.strike
            kink, tail = strike - average.centres[-1], TAIL_IN_WIDTHS * self._width
            rest = reach[:, -1:] - reach[:, :-1]
            highs = np.minimum(highs, np.maximum(kink + tail - rest[0], lows))
            if not terms.geometric:
                lows = np.maximum(lows, np.minimum(kink - tail - rest[1], highs))
            lows[0], highs[0] = self._starts.min(), self._starts.max()
        # A node's columns hold the values before its fixing, and also those after.
        lows, highs = (
            np.minimum(lows, np.append(lows[1:], lows[-1])),
            np.maximum(highs, np.append(highs[1:], highs[-1])),
        )
        lows, highs = np.floor(lows / dy) - _MARGIN, np.ceil(highs / dy) + _MARGIN
        if not (highs - lows).max() < MAX_CELLS:
            raise TooLarge
        found: list[Columns] = []
        for low, high in zip(lows[::-1].tolist(), highs[::-1].tolist(), strict=True):
            last = found[-1] if found else Columns(0, 0, 0)
            covers = bool(found) and last.low <= low and high <= last.high
            if not covers or high - low < _CROP_TO * (last.high - last.low):
                spare = 0.05 * (high - low) * bool(found)
                first = math.floor(low - spare * (low < last.low))
                # Whole vectors of four leave the kernel no scalar remainder.
                last = Columns(
                    dy,
                    first,
                    first + 4 * math.ceil((high + spare * (high > last.high) - first) / 4),
                )
            found.append(last)
        return found[::-1]

    def check_limits(self, engine: str) -> None:
        work = 0
        for step, columns in zip(self._average.steps, self._columns[1:], strict=True):
            cells = math.prod(step.window.shape) * (columns.high - columns.low)
            work += cells * (1 + sum(sweep.repeats.mean() for sweep in step.sweeps))
            if cells > MAX_CELLS or work > MAX_WORK[engine]:
                raise TooLarge

    def values(self, engine_name: str) -> tuple[Floats, Grid]:
        """Give the value for each start, if the option is not exercised today."""
        average, columns = self._average, self._columns
        engine = make_volume_engine(engine_name, 1 + self._gain * self._payoff())
        nx, nz, ny = engine.field.shape
        steps, (start, weights) = 0, average.start
        for node in range(self._last, 0, -1):
            step, old, new = average.steps[node - 1], columns[node], columns[node - 1]
            if node in average.gains and node < self._last:
                engine.advance(self._fixing(node))
            for sweep in step.sweeps:
                engine.sweep(sweep)
            steps += len(step.sweeps) + (node in average.gains)
            before = average.steps[node - 2].window if node > 1 else start
            if step.places is None and before == step.window and new == old:
                continue
            field = engine.checked_field()
            if step.places is None:
                field = field[before.within(step.window)]
            else:
                field = regridding.read(np.ascontiguousarray(field), *step.places)
            del engine
            engine = make_volume_engine(engine_name, _on_columns(field, old, new))
        row = (np.tensordot(weights, engine.checked_field() - 1, 2) / self._gain)[None]
        values = interpolate_columns(row, self._starts / columns[0].dy - columns[0].low)[0]
        return values, Grid(nx * nz, ny, steps, float(values[0]))

    def _payoff(self) -> Floats:
        """Before the last node's fixing. It is one profile along y, moved for each x and z."""
        average, terms, columns = self._average, self._terms, self._columns[-1]
        final, shifts = average.nodes[self._last], average.gains.get(self._last, 0.0)
        shifts, strike, sign = shifts + np.zeros(final.law.shape), terms.strike or 0.0, terms.sign
        kink = (
            (math.log(strike) if terms.geometric else strike)
            if strike or not terms.geometric
            else -math.inf
        )
        places = (
            average.centres[-1] + self._origins[-1] + shifts + columns.dy * columns.low
        ) / columns.dy
        furthest = 0 if terms.geometric else max(map(abs, terms.claim.starts))
        tail = (TAIL_IN_WIDTHS * self._width + furthest) / columns.dy + 8
        low, high = places.min() - 4, places.max() + columns.high - columns.low + 4
        if not terms.geometric:  # Far from its kinks the profile is straight.
            low, high = kink / columns.dy - tail, kink / columns.dy + tail
        if high - low > MAX_CELLS:
            raise TooLarge
        sums = columns.dy * np.arange(first := math.floor(low), math.ceil(high))
        gains = sign * ((np.exp(sums) if terms.geometric else sums) - strike)
        width = self._width * (max(strike, 1e-300) if terms.geometric else 1)
        profile = np.zeros(gains.size)
        for start, slope in terms.claim.ramps:
            profile += slope * smooth_ramp(gains - start, width)
        for start, amount in terms.claim.steps:
            profile += amount * smooth_rise(gains - start, width)
        field = regridding.shifted(profile, places.ravel() - first, columns.high - columns.low)
        field *= float(average.model.discount(terms.payment))
        return field.reshape(*final.law.shape, -1)

    def _fixing(self, node: int) -> Flow:
        """The value before a node is the one after it at a higher sum, so it moves down."""
        moved = self._origins[node + 1] - self._origins[node]
        cells = (moved - self._average.gains[node].reshape(1, -1)) / self._columns[node].dy
        shifts = np.rint(cells.clip(-1e15, 1e15))
        courant = (cells - shifts).clip(-0.5, 0.5)
        return Flow(0.0, courant, np.zeros(1), shifts.astype(np.int64), Floor.none(1))


def _share_of_columns(average: ForwardPass) -> float:
    """Give the columns that are needed, as a share of the mesh's usual count.

    Where few nodes shift, fewer columns keep up with an error of first order in the step.
    """
    shifting = (len(average.gains) + 1) / (average.is_seen[1:].sum() + 1)
    return shifting ** (1 / 3) if average.model.order == 1 else 1.0


def _on_columns(field: Floats, old: Columns, new: Columns) -> Floats:
    if old.low <= new.low and new.high <= old.high:
        return field[:, :, new.low - old.low : new.high - old.low]
    rows = np.ascontiguousarray(field).reshape(-1, field.shape[2])
    return interpolate_columns(rows, new.sums / old.dy - old.low).reshape(*field.shape[:2], -1)
