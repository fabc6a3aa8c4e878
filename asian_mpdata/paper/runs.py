"""The result of one solve of the test case, and the order that several of them show."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, InitVar, dataclass

import numpy as np

from asian_mpdata import _checks as check

#: The kinds of grid, each with its title.
GRIDS = {
    "paper": "The paper's grid",
    "moving": "The pricer's moving grid",
    "true": "The paper's grid, with true spacing and linear edges",
    "split": "The same, with each step split by axis",
    "shifted": "The shifted sum, on the same cells",
    "average": "The actual average, on as many cells",
}
#: Each measure of the error, and the attribute of `Run` that holds it.
NORMS = {"spot": "error", "rms": "rms", "worst": "worst"}


@dataclass(frozen=True)
class Run:
    """One solve of the test case, by one scheme on one grid.

    `value` is the price at the study's spot, which is usually 100, and `error` is that less the
    exact price. Both are NaN where the scheme was unstable. The error at one spot may be small by
    luck, so judge a scheme by `rms` or `worst`.
    """

    grid: str
    scheme: str
    nx: int
    ny: int
    steps: int
    dy: float
    seconds: float
    value: float
    error: float
    _: KW_ONLY
    # It is no field, because programs unpack the nine above.
    transect_errors: InitVar[tuple[float, ...]] = ()

    def __post_init__(self, transect_errors: tuple[float, ...]) -> None:
        check.store(self, transect_errors=transect_errors)

    @property
    def rms(self) -> float:
        """The root-mean-square error over the spots from 80 to 125. The moving grid has NaN."""
        return float(np.sqrt(np.mean(np.square(self._errors))))

    @property
    def worst(self) -> float:
        """The size of the largest error over the same spots."""
        return float(np.max(np.abs(self._errors)))

    @property
    def _errors(self) -> tuple[float, ...]:
        return vars(self).get("transect_errors") or (math.nan,)


def fitted_orders(runs: Sequence[Run], norm: str = "spot") -> dict[tuple[str, str], float]:
    """Fit the order of each grid and scheme.

    It is the log-log slope of the error on Δy, over the three finest stable runs.

    Args:
        runs: The result of `study`.
        norm: "rms" or "worst" fits that norm of the error, and gives NaN for the moving grid.
            "spot" fits the error at a spot of 100, which misleads where it changes its sign.
    """
    attribute, orders = NORMS[check.choice("norm", norm, NORMS)], {}
    for key, series in by_grid_and_scheme(runs).items():
        points = [(run.dy, abs(getattr(run, attribute))) for run in series]
        logs = np.log([point for point in points if math.isfinite(point[1])][-3:])
        orders[key] = float(np.polyfit(logs[:, 0], logs[:, 1], 1)[0]) if len(logs) > 1 else math.nan
    return orders


def by_grid_and_scheme(runs: Sequence[Run]) -> dict[tuple[str, str], list[Run]]:
    series: dict[tuple[str, str], list[Run]] = {}
    for run in runs:
        series.setdefault((run.grid, run.scheme), []).append(run)
    return series
