"""A date whose price is an average, which takes a second state: the sum within its period.

The period is an average-price problem, solved once for each column of the contract's own state.
Its fixings are lumped in pairs that keep their mean time and the variance of their sum, and the
lumps grow more with each mesh until every fixing has its own.
"""

import math
from itertools import cycle
from typing import NamedTuple

import numpy as np

from asian_mpdata._checks import SAME_INSTANT
from asian_mpdata._types import Floats
from asian_mpdata.models.base import Model
from asian_mpdata.pricing.core.problem import DITHER, Mesh
from asian_mpdata.pricing.paths.dates import Date
from asian_mpdata.pricing.paths.rows import (
    LEAST_SHARE,
    Rows,
    Stepper,
    Stretch,
    onto,
    spacing,
    stretches,
)

# On a mesh of one step: the spacings of the rows and the sums, in standard deviations.
_ROW_SPACING, _SUM_SPACING = 1.5, 0.9
# The sums are at least so many times as far apart as one lump finds the rows, which hides those.
_HIDES_ROWS = 1.7
# The sums that lie beyond the last corner, so that the field ends in a straight line.
_STRAIGHT = 6
# A wait for the first fixing has rows of its own, if it is longer than this share of the period.
_LONG_WAIT = 0.25


def lumped(model: Model, times: Floats, amounts: Floats, pairs: int) -> tuple[Floats, Floats]:
    """Replace fixings by about so many pairs. A pair lies within one piece of the model."""
    if times.size <= 2 * pairs:
        return times, amounts
    pieces, found = model.pieces_at(times), list[tuple[float, float]]()
    for piece in np.unique(pieces):
        places = np.flatnonzero(pieces == piece)
        for group in np.array_split(places, math.ceil(pairs * places.size / times.size - 1e-9)):
            found += _pair(model, times[group], amounts[group])
    return np.array([time for time, _ in found]), np.array([amount for _, amount in found])


def _pair(model: Model, times: Floats, amounts: Floats) -> list[tuple[float, float]]:
    variances, total = model.variance(times), float(amounts.sum())
    if times.size < 3 or variances[-1] <= variances[0]:
        return list(zip(times, amounts, strict=True))
    shares, span = amounts / total, variances[-1] - variances[0]
    later = float(shares @ (variances - variances[0])) / span
    below = np.cumsum(shares)[:-1]
    apart = float((below * (1 - below)) @ np.diff(variances)) / (later * (1 - later))
    wanted = variances[0] + later * span + apart * np.array([-later, 1 - later])
    knots = np.union1d(times, model.knots(times[0], times[-1]))
    first, second = np.interp(wanted, model.variance(knots), knots)
    return [(first, total * (1 - later)), (second, total * later)]


class Averaging(NamedTuple):
    """One period on one mesh."""

    model: Model
    #: The wait before the period, if it has rows of its own; and the period itself.
    wait: list[Stretch]
    period: list[Stretch]
    #: The sums, as the average that each makes at the end.
    sums: Rows
    #: By stretch, and by stop after its first: the cells by which each row adds to the sum.
    shifts: list[dict[int, Floats]]
    #: The average that a sum of nothing makes. It is that of the lowest rows.
    lowest: float

    def back(self, values: Floats, stepper: Stepper) -> Floats:
        """Go from values by row, sheet, state and sum at the end, to those ahead of the period."""
        values, gain = stepper.lifted(values)
        for at in reversed(range(len(self.period))):
            stretch = self.period[at]
            if at + 1 < len(self.period):
                values = onto(stretch, self.period[at + 1], values, self.model)
            for stop in reversed(range(len(stretch.stops))):
                if stop in self.shifts[at]:
                    values = stepper.shift(values, self.shifts[at][stop])
                if not at and stop == min(self.shifts[0], default=0):
                    values = values[..., -self.sums.first]  # Nothing has been added yet.
                if stop:
                    values = stepper.diffuse(values, stretch, stop - 1)
        return (values - 1) / gain


def averaging(date: Date, start: float, last_corner: float, mesh: Mesh) -> Averaging:
    """Lay out the period of a date, from the time of the date before."""
    model, first = date.model, float(date.times[0])
    times, amounts = lumped(model, date.times, date.amounts, mesh.steps)
    before, begun, ended = model.variance([start, first, date.time])
    wait = list[Stretch]()
    if begun - before > _LONG_WAIT * (ended - begun):
        wait = stretches(model, np.array([start, first]), spacing(model, start, first, mesh), mesh)
        start, before = first, begun
    # In x, the standard deviation of the average over the period's own time.
    deviation = math.sqrt(max(ended - before, LEAST_SHARE * ended) / 3)
    dx = _ROW_SPACING * deviation / math.sqrt(mesh.steps)
    # Each shift adds an error of the fourth power of the sums' spacing.
    fine = _SUM_SPACING * deviation / math.sqrt(mesh.steps) / max(times.size / 4, 1) ** 0.25
    dx = min(dx, fine / (_HIDES_ROWS * mesh.steps**0.25 * amounts.max() / amounts.sum()))
    period = stretches(model, np.array([start, *times, date.time]), dx, mesh)
    steepness = float(model.along_quantiles(date.times[-1:], np.zeros(1))[1].item())
    dy = fine * steepness * float(amounts.sum())
    shifts: list[dict[int, Floats]] = [{} for _ in period]
    lowest = highest = date.known
    pieces = model.pieces_at(times) - period[0].piece if model.jumps else np.zeros(times.size, int)
    # Every shift is moved by a part of a cell, in turn, so that their errors cancel.
    for time, amount, at, dither in zip(times, amounts, pieces, cycle(DITHER)):
        stretch = period[at]
        stop = int(np.searchsorted(stretch.stops, time - SAME_INSTANT))
        added = amount * model.martingale(np.array([time]), stretch.rows.x)[0]
        shifts[at][stop] = shifts[at].get(stop, 0) + (added - added[0]) / dy + dither
        lowest, highest = lowest + added[0] - dither * dy, highest + added[-1]
    top = max(min(highest, last_corner) - lowest, 0) + _STRAIGHT * dy
    sums = mesh.keep(("sums", date.n), lambda: Rows.over(0, top, dy))._replace(dx=dy)
    return Averaging(model, wait, period, sums, shifts, lowest)
