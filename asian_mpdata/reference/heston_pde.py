"""A call on an arithmetic mean under Heston's model, by finite differences in two dimensions.

Let M be the price over its forward, and z the expected average less the strike, over M. With M as
the numeraire, and q(t) the part of the expected average that is still to fix (Vecer 2001),

    u_t + ½v(q − z)² u_zz + ρξv(q − z) u_zv + ½ξ²v u_vv + (κθ − (κ − ρξ)v) u_v = 0.

At the end, u = max(z, 0). The steps are those of the modified Craig-Sneyd scheme (in 't Hout and
Welfert 2009), which is of second order. Amounts are in units of q(0).
"""

import math
from typing import NamedTuple

import numpy as np

from asian_mpdata import _stopping
from asian_mpdata._jit import jit
from asian_mpdata._types import Floats
from asian_mpdata.market.spot import Heston

# The first grid: its cells in each unit of the stretched z, its cells along v, and its steps.
_Z_CELLS, _V_CELLS, _STEPS = 3.5, 12, 10
# In standard deviations: the span of z that has even cells, and how far each axis reaches.
_EVEN_SPAN, _REACH = 0.6, 5.5
_IMPLICIT = 1 / 3
_POINTS_READ = 6


class ToFix(NamedTuple):
    """q(t), which is level between these times, from today to the last fixing."""

    times: Floats
    levels: Floats
    #: The times that are on every grid.
    edges: Floats

    def means(self, times: Floats, power: int) -> Floats:
        """Give the mean of a power of q in each step."""
        integral = np.append(0, np.cumsum(self.levels**power * np.diff(self.times)))
        return np.diff(np.interp(times, self.times, integral)) / np.diff(times)


def call(heston: Heston, to_fix: ToFix, gain: float, fineness: int) -> tuple[float, float]:
    """Give u and its slope today, at z = `gain`. Each axis has `fineness` times the first cells."""
    end, pull = float(to_fix.edges[-1]), heston.kappa - heston.rho * heston.xi
    counts = np.ceil(np.diff(to_fix.edges) / end * _STEPS - 1e-9).clip(1).astype(int) * fineness
    times = np.interp(np.arange(counts.sum() + 1), np.append(0, counts.cumsum()), to_fix.edges)
    # The variance's mean with M as the numeraire, and how long a shock to it lasts.
    samples = np.linspace(0, end, 33)
    lasting = np.expm1(np.minimum(-pull * samples, 5)) / -pull if abs(pull) > 1e-9 else samples
    means = heston.v0 + (heston.kappa * heston.theta - pull * heston.v0) * lasting
    means, noise = np.maximum(means, 1e-30), heston.xi / 2 * math.sqrt(lasting[-1])
    by_part = (means[1:] + means[:-1]) / 2 * (end / 32)
    spread = math.sqrt(by_part @ to_fix.means(samples, 2))

    lowest = (1 + abs(gain)) * math.expm1(
        min(_REACH * math.sqrt(by_part.sum() + noise**2 * end), 14)
    )
    highest = min(1.0, max(gain, 0) + 3 * lowest)
    z = _stretched(_EVEN_SPAN * spread, lowest + max(-gain, 0), highest, fineness)
    usual, top = math.sqrt(means.mean()), 1.3 * math.sqrt(means.max()) + _REACH * noise
    v = (usual * np.sinh(np.linspace(0, math.asinh(top / usual), _V_CELLS * fineness + 1))) ** 2

    along_v = heston.xi**2 * v[:, None] / 2 * _differences(v, 2)
    drift, slopes = heston.kappa * heston.theta - pull * v, _differences(v, 1)
    along_v += drift[:, None] * slopes
    # At either end, only a drift that leads back inside counts.
    along_v[0] = drift[0] / v[1] * np.array([0, -1, 1])
    along_v[-1] = min(drift[-1], 0) / (v[-1] - v[-2]) * np.array([-1, 1, 0])
    mixed = heston.rho * heston.xi * v[:, None] * slopes
    axes = z, v, _differences(z, 1), _differences(z, 2), along_v.T.copy(), mixed.T.copy()
    u = np.repeat(np.maximum(z, 0)[:, None], v.size, axis=1)
    steps = np.diff(times), to_fix.means(times, 1), to_fix.means(times, 2)
    for part in np.array_split(np.transpose(steps)[::-1], fineness):
        _stopping.check()
        _march(u, np.ascontiguousarray(part), axes)
    rows, value, slope = _readers(z, gain)
    columns, at_today, _ = _readers(v, heston.v0)
    by_row = u[rows, columns] @ at_today
    return float(value @ by_row), float(slope @ by_row)


def _stretched(scale: float, below: float, above: float, fineness: int) -> Floats:
    """Give points that are dense around the kink at zero, and have one on it."""
    first, last = (math.ceil(_Z_CELLS * math.asinh(each / scale)) for each in (below, above))
    counts = np.arange(-max(first, 3) * fineness, max(last, 3) * fineness + 1)
    return scale * np.sinh(counts / (_Z_CELLS * fineness))


def _differences(points: Floats, order: int) -> Floats:
    """Give by point the weights of a derivative, on it and its neighbours. The ends get none."""
    gaps, found = np.diff(points), np.zeros((points.size, 3))
    below, above = gaps[:-1], gaps[1:]
    found[1:-1, 0] = (2 if order == 2 else -above) / (below * (below + above))
    found[1:-1, 2] = (2 if order == 2 else below) / (above * (below + above))
    found[:, 1] = -found[:, 0] - found[:, 2]
    return found


def _readers(points: Floats, place: float) -> tuple[slice, Floats, Floats]:
    """Give the points nearest to a place, and the weights of the value and of the slope there."""
    first = min(
        max(int(points.searchsorted(place)) - _POINTS_READ // 2, 0), points.size - _POINTS_READ
    )
    near = points[first : first + _POINTS_READ] - place
    weights = np.linalg.inv(np.vander(near / np.ptp(near), increasing=True))
    return slice(first, first + _POINTS_READ), weights[0], weights[1] / np.ptp(near)


#: z and v; the weights of z's two derivatives; and those of v's own terms and of the mixed one.
_Axes = tuple[Floats, Floats, Floats, Floats, Floats, Floats]


@jit
def _march(u: Floats, steps: Floats, axes: _Axes) -> None:
    """Each step has its length and the means of q and q². It is taken for the change in u."""
    z, v, _, bends, along_v, _ = axes
    explicit, change, pivots = np.zeros_like(u), np.zeros_like(u), np.ones_like(u)
    along_z, v_pivots = np.zeros((z.size, 3)), np.ones(v.size)
    for step in range(len(steps)):
        years, mean, square = steps[step, 0], steps[step, 1], steps[step, 2]
        share = _IMPLICIT * years
        for i in range(1, z.size - 1):
            for k in range(3):
                along_z[i, k] = max(square - 2 * mean * z[i] + z[i] ** 2, 0.0) / 2 * bends[i, k]
            link = share**2 * along_z[i, 0] * along_z[i - 1, 2]
            for j in range(v.size):
                diagonal = 1 - share * along_z[i, 1] * v[j]
                pivots[i, j] = 1 / (diagonal - link * v[j] ** 2 * pivots[i - 1, j])
        for j in range(v.size):
            link = share**2 * along_v[0, j] * along_v[2, j - 1] * v_pivots[j - 1] if j else 0.0
            v_pivots[j] = 1 / (1 - share * along_v[1, j] - link)
        for stage in range(2):
            if stage:
                _add_terms(
                    explicit, change, (0.5 - _IMPLICIT) * years, years / 2, mean, along_z, axes
                )
            else:
                _add_terms(explicit, u, years, years, mean, along_z, axes)
            _solve(change, explicit, share, along_z, pivots, v, along_v, v_pivots)
        for i in range(z.size):
            for j in range(v.size):
                u[i, j] += change[i, j]
                explicit[i, j] = 0.0


@jit
def _add_terms(
    out: Floats, u: Floats, own: float, across: float, mean: float, along_z: Floats, axes: _Axes
) -> None:
    """Add the terms along each axis times `own`, and the mixed one times `across`."""
    z, v, slopes, _, along_v, mixed = axes
    last, rises = v.size - 1, np.empty(v.size)
    for i in range(1, z.size - 1):
        a, b, c = own * along_z[i, 0], own * along_z[i, 1], own * along_z[i, 2]
        size = across * (mean - z[i])
        d, e, f = size * slopes[i, 0], size * slopes[i, 1], size * slopes[i, 2]
        for j in range(v.size):
            out[i, j] += v[j] * (a * u[i - 1, j] + b * u[i, j] + c * u[i + 1, j])
            rises[j] = d * u[i - 1, j] + e * u[i, j] + f * u[i + 1, j]
        for j in range(last - 1):
            in_v = along_v[0, j + 1] * u[i, j] + along_v[1, j + 1] * u[i, j + 1]
            both = mixed[0, j + 1] * rises[j] + mixed[1, j + 1] * rises[j + 1]
            in_v += along_v[2, j + 1] * u[i, j + 2]
            out[i, j + 1] += own * in_v + both + mixed[2, j + 1] * rises[j + 2]
        out[i, 0] += own * along_v[2, 0] * (u[i, 1] - u[i, 0])
        out[i, last] += own * along_v[0, last] * (u[i, last - 1] - u[i, last])


@jit
def _solve(
    out: Floats,
    given: Floats,
    share: float,
    along_z: Floats,
    pivots: Floats,
    v: Floats,
    along_v: Floats,
    v_pivots: Floats,
) -> None:
    """Thomas's algorithm along z, and then along v. The first and last z do not change."""
    rows, columns = out.shape
    for i in range(1, rows - 1):
        lower = share * along_z[i, 0]
        for j in range(columns):
            out[i, j] = (given[i, j] + lower * v[j] * out[i - 1, j]) * pivots[i, j]
    for i in range(rows - 2, 0, -1):
        upper = share * along_z[i, 2]
        for j in range(columns):
            out[i, j] += upper * v[j] * pivots[i, j] * out[i + 1, j]
    for j in range(columns):
        lower, pivot, before = share * along_v[0, j], v_pivots[j], max(j - 1, 0)
        for i in range(rows):
            out[i, j] = (out[i, j] + lower * out[i, before]) * pivot
    for j in range(columns - 2, -1, -1):
        upper = share * along_v[2, j] * v_pivots[j]
        for i in range(rows):
            out[i, j] += upper * out[i, j + 1]
