"""Heston's model on a grid, and the steps that it takes along the price."""

import math

import numpy as np
from numpy.typing import ArrayLike

from asian_mpdata._jit import jit
from asian_mpdata._types import Floats, Integers
from asian_mpdata.market import spot as curves
from asian_mpdata.market.spot import Heston, Market
from asian_mpdata.models.two_factor.base import FactorGrid, Nodes, TwoFactors, Window
from asian_mpdata.transport.flow import Sweep

# ── Steps along a logarithm x, for lines whose variances differ a hundredfold.
#
# A line with a large variance would need many steps. It takes two instead, on cells that are
# several times as wide, and shared between the two so that their errors in kurtosis cancel.

# Of a cell's content, a step may take out this share. The second of the two damps what it leaves.
_MOST_LOAD = 0.86


@jit
def two_steps(
    variances: Floats, growths: Floats, dx: float
) -> tuple[Floats, Floats, Integers, Integers]:
    """Give the Courant number, diffusion, repeats and stride of a `Sweep`, by step and line.

    The drift is that at which the logarithm of the mean of exp(x) rises by `growths`.
    """
    shape = 2, variances.size
    courant, diffusion = np.zeros(shape), np.zeros(shape)
    repeats, strides = np.zeros(shape, np.int64), np.ones(shape, np.int64)
    for line in range(variances.size):
        share, strides[0, line], strides[1, line] = _split(3 * variances[line] / dx**2)
        for step in range(2 if share < 1 else 1):
            part, cell = 1 - share if step else share, dx * strides[step, line]
            variance, growth = part * variances[line], part * growths[line]
            load = variance / cell**2 + 1.1 * abs(variance / 2 - growth) / cell
            repeats[step, line] = count = max(math.ceil(load / _MOST_LOAD), 1)
            diffusion[step, line] = variance / (2 * cell**2 * count)
            courant[step, line] = _courant(diffusion[step, line], growth / count, cell)
    return courant, diffusion, repeats, strides


@jit
def _split(size: float) -> tuple[float, int, int]:
    """The first step's share of the variance, and both strides.

    `size` is six times the diffusion number. A step of size a at a stride s adds an excess
    kurtosis in proportion to a (s² − a).
    """
    if size <= 1:
        return 1.0, 1, 1
    narrow = int(math.sqrt(size))
    wide = narrow + int(size > 2 * narrow**2)
    linear = narrow**2 - wide**2 + 2 * size
    first = (linear + math.sqrt(max(linear**2 + 8 * size * (wide**2 - size), 0.0))) / 4
    return first / size, narrow, wide


@jit
def _courant(diffusion: float, growth: float, cell: float) -> float:
    """Find the Courant number from what two passes do to exp(x).

    A value flows against the drift.
    """
    courant, bend = diffusion * cell - growth / cell, math.cosh(cell) - 1
    for _ in range(3):
        slope = -math.expm1(-cell) if courant > 0 else math.expm1(cell)
        corrected = 1 - (abs(courant) - courant**2) * bend
        courant = (1 + 2 * diffusion * bend - math.exp(growth) / corrected) / slope
    return courant


# ── Heston's model on a grid.
#
# With u = (v − its mean) / xi, the axis x = ln S − rho × u moves independently of the variance v.
# Along z = 2√v / xi, the variance diffuses evenly. Its flows give each cell the exact mean and
# variance of v a step later, and the drift along x then makes the price a martingale on the grid.

# Below this, xi is too small to show in a price, and dividing by it would lose digits.
_LEAST_XI = 1e-6
# From this 4 kappa theta / xi², or so many deviations away, the variance never comes near zero.
_FAR_DIMENSION, _FAR = 12, 6
# A first step is at most this share of 1 / kappa, or the drift would outrun the diffusion.
_PER_REVERSION = 0.25
# x's cells are laid for at least this share of the variance, however large rho is.
_LEAST_OWN = 0.3
_LEAST_CHANCE = 1e-10
# Tails reach further by this share of the variance's relative move, which counts up to the next.
_FATTER, _MOST_UNREST = 0.15, 5


class HestonModel(TwoFactors):
    """The model of a spot whose variance is random, and returns to a mean."""

    order = 1

    def __init__(self, market: Market, heston: Heston, like: TwoFactors | None = None) -> None:
        """A bumped model takes the kind of grid of the one that it is `like`."""
        super().__init__(market, market.spot)
        self.like = like if isinstance(like, HestonModel) else self
        self._market, self.heston, self.xi = market, heston, max(heston.xi, _LEAST_XI)

    def amounts(self, times: ArrayLike) -> Floats:
        growth = curves.growth(self._market, times) - curves.growth(self._market, self.start)
        return self._market.spot * np.exp(growth)[None]

    def lasting(self, years: ArrayLike) -> Floats:
        """The integral of exp(−kappa t) over so many years."""
        kappa = max(self.heston.kappa, 1e-12)
        return -np.expm1(-kappa * np.asarray(years)) / kappa

    def means(self, times: ArrayLike) -> Floats:
        v0, theta = self.heston.v0, self.heston.theta
        return theta + (v0 - theta) * np.exp(-self.heston.kappa * np.subtract(times, self.start))

    def total_variance(self, times: ArrayLike) -> Floats:
        years, heston = np.subtract(times, self.start), self.heston
        return heston.theta * years + (heston.v0 - heston.theta) * self.lasting(years)

    def clock(self, times: ArrayLike) -> Floats:
        """The variance moves with time itself, so the steps are even in that."""
        return np.asarray(times, dtype=float)

    def deviation(self, time: float) -> float:
        return self.scale * math.sqrt(max(float(self.total_variance(time)), 0))

    def knots(self, start: float, end: float) -> Floats:
        return curves.knots(self._market, start, end)

    def keeps_off_zero(self, end: float) -> bool:
        if self.like is not self:
            return self.like.keeps_off_zero(end)
        heston, lowest = self.heston, self.means(np.array([self.start, end])).min()
        is_far = 2 * math.sqrt(lowest) > _FAR * self.xi * math.sqrt(self.lasting(end))
        return is_far or 4 * heston.kappa * heston.theta > _FAR_DIMENSION * self.xi**2

    def longest_step(self, end: float) -> float:
        heston = self.heston
        # On a grid that stands still, the variance must fall by less than a cell in a step.
        falling = 0 if self.keeps_off_zero(end) else heston.kappa**2 * heston.v0 / self.xi**2
        return min(_PER_REVERSION / max(heston.kappa, 1e-12), 0.5 / max(falling, 1e-12))

    def tails(self, start: float, end: float) -> float:
        """A variance that moves within the span mixes narrow laws with wide ones."""
        mean = float(np.diff(self.total_variance([start, end]))[0]) / max(end - start, 1e-300)
        unrest = self.xi * math.sqrt(float(self.lasting(end - start)) / max(mean, 1e-300))
        return 1 + _FATTER * min(unrest, _MOST_UNREST)

    def on_nodes(self, nodes: Nodes) -> FactorGrid:
        return _HestonGrid(self, nodes)


class _HestonGrid(FactorGrid):
    """Heston's model on one mesh, with the price along x and the variance along z."""

    def __init__(self, model: HestonModel, nodes: Nodes) -> None:
        self._model, self._steps, rho = model, np.diff(nodes.times), model.heston.rho
        end, usual = nodes.times[-1], float(self._steps.max())
        self._means = model.means(nodes.times)
        mean = float(model.total_variance(end)) / (end - model.start)
        self._dx = math.sqrt(usual * mean * max(1 - rho**2, _LEAST_OWN))
        #: In √v. If the variance keeps off zero, the cells follow its mean.
        self._spacing, self._roots = model.xi / 2 * math.sqrt(3 * usual), np.sqrt(self._means)
        if not model.keeps_off_zero(end):
            self._roots, self.z_floor = np.zeros(nodes.times.size), 0

    def _variances(self, node: int, low: int, high: int) -> Floats:
        """Cells that have moved past zero keep their order, and are all but empty."""
        roots = self._roots[node] + self._spacing * np.arange(low, high)
        return roots * np.abs(roots)

    def start(self) -> tuple[Window, Floats]:
        """Today's variance lies between cells, so the cells get the moments of a step later."""
        if self.z_floor < 0:
            return super().start()
        model, heston, unit = self._model, self._model.heston, self._spacing**2
        lasting, mean = float(model.lasting(self._steps[0])), self._means[1]
        kept, size = 1 - heston.kappa * lasting, model.xi**2 * lasting / 2 / unit
        # The cumulants of a noncentral chi-squared law.
        second, third, fourth = (
            math.factorial(n - 1) * size ** (n - 1) * (mean + (n - 1) * heston.v0 * kept) / unit
            for n in (2, 3, 4)
        )
        unbumped = model.like.means(model.like.start + self._steps[0])
        low = max(round(math.sqrt(unbumped) / self._spacing) - 2, 0)
        powers = np.vander((self._variances(1, low, low + 5) - mean) / unit, increasing=True)
        weights = np.linalg.solve(powers.T, [1, 0, second, third, fourth + 3 * second**2])
        return Window(0, 1, low, low + 5), weights[None]

    def moves(self, step: int) -> tuple[bool, bool]:
        return self._dx > 0, True

    def sweeps(self, step: int, window: Window) -> list[Sweep]:
        """Half of x's move comes before that of the variance and half after, for second order."""
        model, heston, years = self._model, self._model.heston, self._steps[step]
        now = self._variances(step, window.z_low, window.z_high)
        later = self._variances(step + 1, window.z_low - 1, window.z_high + 1)
        pull, own = heston.rho / model.xi, (1 - heston.rho**2) * years / 2
        later_gaps, cells = later - self._means[step + 1], window.shape[0]
        # The logarithms of what the price grows by, in each half.
        second = (pull * heston.kappa - heston.rho**2 / 2) * years / 2 * later_gaps
        logs = pull * later_gaps + second
        if step == 0 and self.z_floor == 0:
            (start, weights), along_z = self.start(), []
            growth = weights[0] @ np.expm1(logs[1:-1][start.within(window)[1]])
            now, first = np.full(now.size, heston.v0), np.full(now.size, -math.log1p(growth))
        else:
            up, down = self._chances(years, now, later, window.z_low == self.z_floor)
            growths = up * np.expm1(np.diff(logs)[1:]) + down * np.expm1(-np.diff(logs)[:-1])
            first = pull * (now - self._means[step]) - logs[1:-1] - np.log1p(growths)
            along_z = [_between_masses(up, down, cells)]
        # A growth that all cells share is taken out with the forward, so it need not be a flow.
        first += heston.rho**2 * self._means[step] * years / 2
        shared = own * self._means[step] / 2
        return [
            *self._along_x(cells, own * later[1:-1].clip(0), second[1:-1] + shared),
            *along_z,
            *self._along_x(cells, own * now.clip(0), first + shared),
        ]

    def _chances(
        self, years: float, now: Floats, later: Floats, has_floor: bool
    ) -> tuple[Floats, Floats]:
        """Give the chances of a move up and down, which fit the mean and nearly the variance."""
        model, heston = self._model, self._model.heston
        lasting = float(model.lasting(years))
        kept, above, below = 1 - heston.kappa * lasting, np.diff(later)[1:], np.diff(later)[:-1]
        rises = heston.theta + (now - heston.theta) * kept - later[1:-1]
        spreads = model.xi**2 * lasting * (now.clip(0) * kept + heston.theta * (1 - kept) / 2)
        least = np.maximum(rises * above, -rises * below)
        most = above * below + rises * (above - below)
        squares = np.maximum(np.minimum(spreads + rises**2, 0.95 * most), least)
        up = ((squares + rises * below) / (above * (above + below))).clip(_LEAST_CHANCE, 0.95)
        down = ((squares - rises * above) / (below * (above + below))).clip(_LEAST_CHANCE, 0.95)
        if has_floor:
            up[0] = min(max(rises[0] / above[0], _LEAST_CHANCE), 0.9)
        up[-1] = down[0] = 0
        return up, down

    def _along_x(self, cells: int, variances: Floats, growths: Floats) -> list[Sweep]:
        flat = np.ones(cells - 1), np.ones(cells)
        both = zip(*two_steps(variances, growths, self._dx or 1.0), strict=True)
        return [Sweep(0, *each, *flat) for each in both if each[2].any()]

    def parts(self, node: int, window: Window) -> Floats:
        gaps = self._variances(node, window.z_low, window.z_high) - self._means[node]
        pull = self._model.heston.rho / self._model.xi
        return np.outer(np.exp(self._dx * window.indices[0]), np.exp(pull * gaps))[None]

    def heaviness(self, step: int, window: Window) -> tuple[float, float, float, float]:
        highest = self._variances(step, window.z_high - 1, window.z_high)[0] - self._means[step]
        logs = self._dx * window.x_high, max(self._model.heston.rho, 0) / self._model.xi * highest
        along_x, along_z = (math.exp(min(max(log, 0), 30)) for log in logs)
        return 1, along_x, 1, along_z


def _between_masses(up: Floats, down: Floats, lines: int) -> Sweep:
    """Any such chances are a diffusion between cells of the right masses."""
    logs = np.append(0, np.cumsum(np.log(up[:-1] / down[1:])))
    # PyMPDATA's corrective pass does not divide by G, so that must not be large.
    masses = np.exp((logs - logs.max()).clip(-600))
    still, once = np.zeros(lines), np.ones(lines, dtype=np.int64)
    return Sweep(1, still, still + 1, once, once, masses[:-1] * up[:-1], masses)
