"""`distribution`: the law of the final average, from the slope of the put along its strike."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from asian_mpdata import _checks as check
from asian_mpdata._types import Floats
from asian_mpdata.contracts.claims import PLAIN
from asian_mpdata.contracts.options import AsianOption, European
from asian_mpdata.contracts.terms import Terms, read_terms
from asian_mpdata.errors import AccuracyError
from asian_mpdata.market.futures import AnyMarket
from asian_mpdata.models.base import Model
from asian_mpdata.models.fits import trusted_model
from asian_mpdata.pricing.core.accuracy import european_error
from asian_mpdata.pricing.core.problem import DEFAULT_OPTIONS, DEFAULT_SCHEME, Scheme, TooLarge
from asian_mpdata.pricing.grid2d.corners import Slopes
from asian_mpdata.pricing.grid2d.problem import bands, random_part
from asian_mpdata.transport.engines import check_scheme

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The error allowed in the cdf, and the chance that is left out at either end.
_PRECISION, _TAIL = 1e-4, 1e-5
# Points to a standard deviation, and how many deviations each round adds at an end.
_POINTS, _DEVIATIONS = 16, 5
_MOST_ROUNDS = 8
# The share of paths that the grid may leave out.
_LEFT_OUT = 3e-6


@dataclass(frozen=True)
class Distribution:
    """The law of the final average under which options are priced, past fixings included.

    It is no forecast. Each method takes a number or an array.

    Attributes:
        mean: The expected average, as in `Valuation.forward_average`.
    """

    mean: float
    _levels: tuple[float, ...] = field(default=(), repr=False)
    _chances: tuple[float, ...] = field(default=(), repr=False)
    _densities: tuple[float, ...] = field(default=(), repr=False)

    @cached_property
    def _spline(self) -> Any:
        from scipy.interpolate import CubicHermiteSpline

        return CubicHermiteSpline(self._levels, self._chances, self._densities)

    def cdf(self, x: ArrayLike) -> Any:
        """The chance that the average ends at or below x, to 1e-4."""
        x = _numbers("x", x)
        if not self._levels:
            return _like(x >= self.mean)
        low, high = self._levels[0], self._levels[-1]
        inside = self._spline(x.clip(low, high)).clip(0, 1)
        return _like(np.where(x < low, 0, np.where(x > high, 1, inside)))

    def pdf(self, x: ArrayLike) -> Any:
        """The density at x. If the average is already known, it is infinite there."""
        x = _numbers("x", x)
        if not self._levels:
            return _like(np.where(x == self.mean, np.inf, 0))
        inside = x.clip(self._levels[0], self._levels[-1])
        return _like(np.where(x == inside, self._spline(inside, 1).clip(0), 0))

    def quantile(self, p: ArrayLike) -> Any:
        """The average that is not exceeded with the chance p, which lies between 0 and 1."""
        p = _numbers("p", p)
        if not np.all((p > 0) & (p < 1)):
            raise check.refusal("p", p.tolist(), "is no chance between 0 and 1; for 5% give 0.05")
        if not self._levels:
            return _like(np.full(p.shape, self.mean))
        count = len(self._levels)
        x = np.interp(np.linspace(0, count - 1, 16 * count), np.arange(count), self._levels)
        return _like(np.interp(p, np.maximum.accumulate(self.cdf(x)), x))

    def plot(self) -> "Figure":
        """The density, with the mean and the 5% tails marked."""
        from matplotlib.figure import Figure

        figure = Figure(figsize=(6.4, 3.6), layout="constrained")
        axes = figure.subplots()
        if self._levels:
            x, (low, high) = (
                np.linspace(self.quantile(1e-3), self.quantile(1 - 1e-3), 400),
                self.quantile([0.05, 0.95]),
            )
            axes.plot(x, self.pdf(x))
            label = f"5% tails, beyond {low:.4g} and {high:.4g}"
            axes.fill_between(
                x, self.pdf(x), where=(x <= low) | (x >= high), alpha=0.3, label=label
            )
        axes.axvline(self.mean, color="0.3", ls="--", lw=1, label=f"mean, {self.mean:.4g}")
        axes.set(xlabel="final average", ylabel="density", ylim=(0, None))
        axes.legend(frameon=False)
        return figure


def _numbers(name: str, given: ArrayLike) -> Floats:
    values = np.asarray(given)
    if values.dtype.kind not in "iuf" or np.isnan(values).any():
        raise check.refusal(name, given, "is not made of numbers; give one, or an array of them")
    return values.astype(float)


def _like(values: Any) -> Any:
    return np.asarray(values, dtype=float) if np.ndim(values) else float(values)


def distribution(option: AsianOption, market: AnyMarket, *, engine: str = "fused") -> Distribution:
    """The law of the option's final average. What the option pays on it plays no part.

    Args:
        option: The contract whose average is meant.
        market: As in `price`.
        engine: "fused" or "pympdata".

    Raises:
        InputError: As for `price`.
        AccuracyError: If the `cdf` cannot be found to 1e-4 within the work limit.
    """
    check.instance("option", option, AsianOption)
    check_scheme(engine, DEFAULT_OPTIONS)
    european = replace(option, kind="put", strike=0, exercise=European())
    terms = replace(read_terms(european, market), claim=PLAIN)
    model = trusted_model(terms, market, np.array([-np.inf, np.inf]))
    scheme = replace(DEFAULT_SCHEME, engine=engine)
    known, mean, spread = random_part(terms, model)
    if spread < 1e-9:
        return Distribution(known + mean)

    def table(first: int, last: int) -> Floats:
        marks = np.arange(first * _DEVIATIONS * _POINTS, last * _DEVIATIONS * _POINTS) / _POINTS
        levels = known + mean * np.exp(spread * (marks - spread / 2))
        parts = (
            _slopes(terms, model, levels[band], scheme) for band in bands(terms, model, levels)
        )
        return np.vstack([levels, np.hstack(list(parts))])

    found, first, last = table(-1, 1), -1, 1
    for _ in range(_MOST_ROUNDS):
        if found[1, 0] > _TAIL:
            found, first = np.hstack([table(first - 1, first), found]), first - 1
        elif found[1, -1] < 1 - _TAIL:
            found, last = np.hstack([found, table(last, last + 1)]), last + 1
        else:
            levels, chances, densities = found
            chances = np.maximum.accumulate(chances.clip(0, 1))
            columns = (tuple(each.tolist()) for each in (levels, chances, densities.clip(0)))
            return Distribution(known + mean, *columns)
    raise AccuracyError("The average's tails are too long to follow; check the vols.")


def _slopes(terms: Terms, model: Model, levels: Floats, scheme: Scheme) -> Floats:
    """The cdf and the density: the put's first two derivatives in its strike, undiscounted."""
    problem = Slopes(terms, model, levels)
    found: list[Floats] = []
    for mesh in problem.meshes(_LEFT_OUT * float(np.max(problem.size)) * min(problem.deviation, 1)):
        try:
            result = problem.solve(mesh, scheme)
        except TooLarge:
            break
        found.append(problem.distribution(result))
        if not result.grid or np.max(european_error([cdf for cdf, _ in found])) < _PRECISION:
            return found[-1]
    raise AccuracyError("The cdf is out of reach within the work limit; check the vols.")
