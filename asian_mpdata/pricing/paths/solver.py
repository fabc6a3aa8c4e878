"""One solve: carry a contract's value back to today, date by date.

Across a date, the field becomes what is paid, plus the later field at the new state wherever the
contract goes on. Between dates the state stands still, and MPDATA steps diffuse the field in x.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from asian_mpdata._types import Flags, Floats
from asian_mpdata.models.interpolation import interpolate_rows
from asian_mpdata.pricing.core.problem import Mesh, Scheme
from asian_mpdata.pricing.paths import kernels
from asian_mpdata.pricing.paths.averages import Averaging, averaging
from asian_mpdata.pricing.paths.columns import Field, error_share, field_over
from asian_mpdata.pricing.paths.dates import Date, Dates
from asian_mpdata.pricing.paths.projection import Projection
from asian_mpdata.pricing.paths.rows import Stepper, Stretch, onto, spacing, stretches
from asian_mpdata.pricing.paths.states import States
from asian_mpdata.valuation import Grid

#: Limits on one solve, in cell-steps.
MAX_WORK = {"fused": 10**10, "pympdata": 2 * 10**9}
# The fourth difference that a part of a cell may have, as a share of a panel's limit. Its integral
# then misses by about a tenth of that.
_PART_SHARE = 0.5
# The cells of a period's field that are held at once.
_CELLS_AT_ONCE = 500_000
_FEW_CUTS = 4
# The work is foreseen from so many of the last dates. An earlier date takes at least this share
# of their work, as it has fewer rows.
_DATES_TO_JUDGE_BY, _OF_LATER_DATES = 50, 0.5


class Solution(NamedTuple):
    """What one solve leaves."""

    grid: Grid
    by_sheet: Floats
    #: The sum of every date's `Field.panel_error`.
    panel_error: float
    #: By date: the edges of its panels, from which a finer mesh or a bump starts.
    cuts: dict[int, Floats]


def solve(
    dates: Dates,
    scanned: list[States],
    mesh: Mesh,
    scheme: Scheme,
    tol: float,
    cuts: dict[int, Floats],
    is_bumped: bool = False,
) -> Solution:
    """Solve with columns that suit `tol`. A bump adds none, so that the value moves smoothly."""
    stepper, model = Stepper(scheme, MAX_WORK[scheme.engine]), dates.model
    limit, panel_error, used = tol / max(len(scanned), 1), 0.0, dict[int, Floats]()
    field: Field | None = None
    for at in reversed(range(len(scanned))):
        date, states, start = dates.random[at], scanned[at], dates.random[at - 1].time * (at > 0)
        step = _Step(dates, date, states, field, stepper, _PART_SHARE * limit, is_bumped)
        if date.is_average:
            period = averaging(date, start, dates.path.last_corner, mesh)
            first, values_at = [*period.wait, *period.period][0], partial(step.averaged, period)
        else:
            dx = spacing(model, start, date.time, mesh)
            laid = stretches(model, np.array([start, date.time]), dx, mesh)
            first, values_at = laid[0], partial(step.single, laid)
        masses = first.rows.masses(scanned[at - 1].deviation_of_x * (at > 0))
        # Where the states are those of the date after, its panels are a good first guess.
        is_alike = (
            field and not date.is_average and np.array_equal(states.ends, scanned[at + 1].ends)
        )
        guess = used[date.n + 1] if is_alike and used[date.n + 1].size < _FEW_CUTS else None
        own = cuts.get(date.n, guess), math.inf if is_bumped else limit
        field = field_over(states, values_at, first, masses, error_share(dates.path), *own)
        panel_error, used[date.n] = panel_error + field.panel_error, field.edges[1:-1]
        if (done := len(scanned) - at) >= _DATES_TO_JUDGE_BY:
            stepper.foresee(1 + _OF_LATER_DATES * at / done * (at / len(scanned)))
    by_sheet = dates.known_cash
    if field:
        today, table = field.stretch.rows.places(np.zeros(1)), field.table[:, :, 0].copy()
        by_sheet = by_sheet + interpolate_rows(table, today, kernels.STENCIL)[0]
    grid = Grid(stepper.most_rows, stepper.most_columns, stepper.steps, float(by_sheet.sum()))
    return Solution(grid, by_sheet, panel_error, used)


class _Step(NamedTuple):
    """Gives the values just after the date before, at any states, from the field after a date."""

    dates: Dates
    date: Date
    states: States
    later: Field | None
    stepper: Stepper
    limit: float
    is_bumped: bool

    def single(self, laid: list[Stretch], states: Floats) -> Floats:
        """Go back across a date that has one fixing."""
        rows, model = laid[-1].rows, self.dates.model
        masses = rows.masses(self.states.deviation_of_x)
        # The points must be close enough to see the narrowest feature, and the later field's rows.
        narrowest = 3 * self.states.narrowest
        finest = min(narrowest, 2 * self.later.stretch.rows.dx if self.later else math.inf)
        limits = self.limit / (masses + 1e-30), int(rows.dx / finest) + 1, 1e-3 * model.scale
        given = self._value, rows, self.dates.sheets, self.date.prices, self._corners
        projection = Projection(*given, *limits, self.is_bumped)
        return self._diffused(projection.of(states, self.stepper), laid)

    def _corners(self, states: Floats) -> Floats | None:
        return self.dates.path.corners(self.date.n, states)

    def _diffused(self, values: Floats, laid: list[Stretch]) -> Floats:
        field, gain = self.stepper.lifted(values)
        for at in reversed(range(len(laid))):
            if at + 1 < len(laid):
                field = onto(laid[at], laid[at + 1], field, self.dates.model)
            field = self.stepper.diffuse(field, laid[at], 0)
        return (field - 1) / gain

    def _outcome(
        self, prices: Floats, states: Floats, width: int, sheet: int
    ) -> tuple[Floats, Floats, Flags]:
        """Give the cash on one of so many sheets, the next states, and where it goes on."""
        path, n, prices = self.dates.path, self.date.n, prices[:, None]
        values = np.zeros((prices.size, states.shape[1], width))
        values[:, :, sheet] = self.dates.discounts[n] * path.pays(n, prices, states)
        alive = np.empty(values.shape[:2], dtype=bool)
        alive[:] = path.survives(n, prices, states)
        after = np.empty(alive.shape)
        if self.later:
            np.add(states, path.gain(n, prices), out=after)
        return values, after, alive

    def _value(self, x: Floats, prices: Floats, states: Floats) -> tuple[Floats, Flags]:
        sheets = self.dates.sheets, self.dates.sheet_of(self.date)
        values, after, alive = self._outcome(prices, states, *sheets)
        if later := self.later:
            rows = later.stretch.rows.places(x)
            kernels.add_field(values, later.table, rows, alive, *later.locate(after))
        return values, alive

    def averaged(self, period: Averaging, states: Floats) -> Floats:
        """Go back across a period.

        At its end, the value is a sum over the later field's columns, of each column's value in x
        times its share at the average. So only those shares are projected, along the sums.
        """
        dates, later, last, sums = self.dates, self.later, period.period[-1], period.sums
        width = later.table.shape[2] if later else 0
        ending = np.zeros((last.rows.size, dates.sheets, width + 1))
        # Cash is projected as one more column, whose size is that of the field.
        size = float(np.abs(later.table).mean() if later else 0) + 1e-3 * dates.model.scale
        ending[:, dates.sheet_of(self.date), width] = size
        if later:
            ending[:, :, :width] = onto(last, later.stretch, later.table, dates.model)

        def shares(_: Floats, averages: Floats, states: Floats) -> tuple[Floats, Flags]:
            values, after, alive = self._outcome(averages, states, width + 1, width)
            values[:, :, width] /= size
            if later:
                kernels.add_shares(values, alive, *later.locate(after))
            return values, alive

        # No cell of the sums has more of the chance than this.
        mass = min(sums.dx / self.states.deviation, 1)
        limits = np.full(sums.size, self.limit / (size * mass))
        averages = partial(np.add, period.lowest)
        projection = Projection(shares, sums, width + 1, averages, self._corners, limits, 2, 1.0)
        cells, found = last.rows.size * dates.sheets * sums.size, []
        self.stepper.allow(last.rows.size, sums.size * dates.sheets)
        for some in np.array_split(
            states, min(states.size * cells // _CELLS_AT_ONCE + 1, states.size)
        ):
            table = projection.of(some, self.stepper).transpose(1, 2, 0)
            found.append(period.back(np.tensordot(ending, table, 1), self.stepper))
        values = np.concatenate(found, axis=2)
        if not period.wait:
            return values
        values = onto(period.wait[-1], period.period[0], values, dates.model)
        return self._diffused(values, period.wait)
