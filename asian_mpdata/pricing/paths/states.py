"""Which states a contract can be in ahead of each date, found by scanning its methods.

A state that has a chance of its own, such as a count or "no gain yet", is an *atom*, and gets a
column to itself. All other states lie in one range.
"""

import math
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np

from asian_mpdata._types import Flags, Floats
from asian_mpdata.contracts.barriers import KnockOut
from asian_mpdata.contracts.paths import OnAverages, Path
from asian_mpdata.pricing.paths import narrow_bands
from asian_mpdata.pricing.paths.dates import Date, Dates
from asian_mpdata.pricing.paths.kernels import corners
from asian_mpdata.pricing.paths.narrow_bands import jump_within

# The prices of a scan lie within so many standard deviations, and are read from a coarser table.
_DEVIATIONS, _PRICES, _TABLE, _STATES = 7.5, 8193, 257, 4097
_ON_TABLE = np.linspace(0, 1, _TABLE)
_PROBES = np.array([0.4, 0.45, 0.5, 0.55, 0.6])
_LIKELY, _SAME_CORNER = np.array([0.002, 0.99]), 1e-9
_MOST_ATOMS, _MOST_CORNERS = 2000, 48
# States that differ by this share of their size differ by rounding alone.
_ROUNDING = 1e-13
# A simulation says only where the columns matter. Some of its paths are wilder, to see the tails.
_PATHS, _WILD_PATHS, _WILD_WEIGHT, _ENDED_WEIGHT = 1024, 256, 0.01, 0.01
_THIRDS = np.array([[1, 0], [2 / 3, 1 / 3], [1 / 3, 2 / 3], [0, 1]])
# Where these list their corners, they have none in the state alone.
_BUILT_IN = KnockOut, OnAverages
_NOTHING = np.empty(0)


@dataclass
class States:
    """The states ahead of one date, and what the scan saw of that date."""

    atoms: Floats
    #: The ends of the range, or nothing if there are only atoms.
    ends: Floats = field(default_factory=_NOTHING.copy)
    #: The states at which the value may jump or bend at any price.
    corners: Floats = field(default_factory=_NOTHING.copy)
    #: The gains that have a chance of their own.
    flat_gains: Floats = field(default_factory=_NOTHING.copy)
    #: Rising states across the range, and roughly the chance of being in it and below each.
    chances: tuple[Floats, Floats] = _NOTHING, _NOTHING
    #: The x, the state and the weight of each simulated path that is in the range, by rising state.
    visits: tuple[Floats, Floats, Floats] = _NOTHING, _NOTHING, _NOTHING
    #: The least distance in x between two corners.
    narrowest: float = math.inf
    #: Roughly the standard deviations of x and of the price.
    deviation_of_x: float = 0.0
    deviation: float = 0.0
    #: How fast the gain rises or falls with x, where prices are likely.
    steepest: float = 0.0
    can_pay: bool = False

    @cached_property
    def near(self) -> float:
        return _ROUNDING * float(np.abs([*self.atoms[:1], *self.atoms[-1:], *self.ends, 0]).max())

    @cached_property
    def likely(self) -> Floats:
        """The ends of the part of the range that has most of its chance, if that part is small."""
        levels, chances = self.chances
        low, high = likely = np.interp(chances[-1] * _LIKELY, chances, levels)
        return likely if high - low < (levels[-1] - levels[0]) / 2 else _NOTHING

    @property
    def usual(self) -> float:
        """A state in the middle of those that are likely."""
        if not self.ends.size:
            return float(self.atoms[self.atoms.size // 2])
        levels, chances = self.chances
        return float(np.interp(chances[-1] / 2, chances, levels))

    @property
    def is_empty(self) -> bool:
        return not (self.atoms.size or self.ends.size)


def scan(dates: Dates) -> list[States]:
    """Give the states ahead of each random date, up to the last that the contract can reach."""
    found, states, pilot = list[States](), States(np.array([dates.start])), _Pilot(dates)
    path = dates.path
    for date in dates.random:
        found.append(states)
        low, high = dates.model.extent(date.times[-1:], _DEVIATIONS)
        table = date.prices(x := low + (high - low) * _ON_TABLE)
        states.deviation_of_x = float(high - low) / (2 * _DEVIATIONS)
        states.deviation = float(table[_TABLE // 2] - table[_TABLE // 4]) / (_DEVIATIONS / 2)
        probes = np.concatenate([states.atoms[:: states.atoms.size // 3 + 1], states.ends])
        if (listed := path.corners(date.n, probes)) is None:
            prices = np.interp(np.linspace(low, high, _PRICES), x, table)[:, None]
        else:
            prices = _around(listed, table)[:, None]
        gains = path.gain(date.n, prices) + 0 * prices
        if listed is None:
            _look_at(path, date.n, states, prices, gains)
        if listed is None or not isinstance(path.contract, _BUILT_IN):
            if states.ends.size:
                _look_along(path, date.n, states, table[(_PROBES * _TABLE).astype(int)])
            if (hidden := _look_between(path, date.n, states, x, table)).size:
                prices = np.union1d(prices, hidden)[:, None]
                gains = path.gain(date.n, prices) + 0 * prices
        states.can_pay |= bool(path.pays(date.n, prices, probes[None]).any())
        if date is dates.random[-1]:
            break
        if gains.any():
            pilot.advance(date, x, table)
        states = _after(path, date.n, states, prices, gains, pilot)
        if states.is_empty:
            break
    for states, later in zip(found[-2::-1], found[:0:-1], strict=True):
        # A corner stays sharp across a date on which the gain may be one exact amount.
        carried = np.subtract.outer(later.corners, states.flat_gains)
        if states.ends.size and 0 < carried.size <= _MOST_CORNERS:
            states.corners = _distinct(np.append(states.corners, carried), 1e3 * states.near)
        if later.corners.size > 1 and states.steepest:
            # The gain turns two corners that are close in the state into two that are close in x.
            apart = np.diff(later.corners).min() / states.steepest
            states.narrowest = min(states.narrowest, max(apart, states.deviation_of_x / _PRICES))
    return found


def _around(corners: Floats, table: Floats) -> Floats:
    """Give a table's prices, with two more between each corner and the next."""
    levels = np.sort(corners.ravel())
    between = levels[:-1, None] + (levels[1:] - levels[:-1])[:, None] * (0.3, 0.7)
    return np.sort(np.append(table, between[(between > table[0]) & (between < table[-1])]))


def _distinct(states: Floats, near: float) -> Floats:
    states = np.sort(states)
    return np.append(states[:1], states[1:][states[1:] - states[:-1] > near])


def _look_at(path: Path, n: int, states: States, prices: Floats, gains: Floats) -> None:
    """Note the least distance between a date's corners in the price."""
    spacing = 2 * _DEVIATIONS * states.deviation_of_x / _PRICES
    rises = np.abs(np.diff(gains[_PRICES // 3 : -_PRICES // 3 : 16, 0]))
    states.steepest = float(np.sort(rises)[-4]) / (16 * spacing)
    some = states.atoms[:: states.atoms.size // 3 + 1]
    probes = np.append(some, states.ends.mean() if states.ends.size else ())[None]
    for signal in (gains, path.pays(n, prices, probes), path.survives(n, prices, probes)):
        if len(signal) > 1:
            for marks in corners(signal.astype(float)).T:
                at = np.flatnonzero(marks)
                # One corner marks two samples at most.
                gaps = np.diff(at)[np.diff(at) > 1]
                is_tiny = (at[2:] - at[:-2] <= 3).any()
                least = 1 if is_tiny else min(gaps, default=math.inf)
                states.narrowest = min(states.narrowest, least * spacing)


def _look_between(path: Path, n: int, states: States, x: Floats, table: Floats) -> Floats:
    """Note the bands that are too narrow for the scan, and give prices that lie within them."""
    state = np.full((1, 1), states.usual)
    shares, scores = narrow_bands.points_for(path.times.size)
    prices, found = np.interp(states.deviation_of_x * scores, x, table), []
    methods = partial(path.pays, n), partial(path.survives, n)
    for function in (partial(path.gain, n), *(partial(each, state=state) for each in methods)):
        for ends in narrow_bands.within(function, prices):
            width = float(np.ptp(np.interp(ends, table, x)))
            states.narrowest, states.can_pay = min(states.narrowest, width), True
            found += [ends[0] + share * (ends[1] - ends[0]) for share in (0.3, 0.7)]
    if states.ends.size:
        levels, chances = states.chances
        levels = np.interp(chances[-1] * shares, chances, levels)
        price = np.full((1, 1), table[_TABLE // 2])
        for method in methods:
            if bands := narrow_bands.within(partial(method, price), levels):
                states.corners, states.can_pay = np.union1d(states.corners, bands), True
    return np.array(found)


def _look_along(path: Path, n: int, states: States, usual: Floats) -> None:
    """Note a date's corners in the state, from some usual prices."""
    found = list[float]()
    for low, high in (states.ends, states.likely)[: 1 + bool(states.likely.size)]:
        levels = np.linspace(low, high, _STATES)
        for method in (path.pays, path.survives):
            values = method(n, usual[None], levels[:, None]).astype(float)
            states.can_pay |= method == path.pays and bool(values.any())
            if len(values) == 1:
                continue
            marks = corners(values)
            # Only a corner that stays put as the price moves is not smoothed by the diffusion.
            is_shared = marks.sum(axis=1) >= min(2, marks.shape[1])
            for at in np.flatnonzero(is_shared)[: 2 * _MOST_CORNERS]:
                if is_shared[at + 1]:  # A jump marks the samples on both its sides.
                    at_price = partial(method, n, np.full((1, 1), usual[marks[at].argmax()]))
                    found.append(jump_within(at_price, levels[at], levels[at + 1])[0])
                elif not is_shared[at - 1]:
                    found.append(levels[at])
    states.corners = _distinct(np.array(found), _SAME_CORNER * np.ptp(states.ends))


def _after(
    path: Path, n: int, before: States, prices: Floats, gains: Floats, pilot: "_Pilot"
) -> States:
    """Give the states in which the contract may survive a date."""
    inner = _THIRDS @ before.ends if before.ends.size else _NOTHING
    probes = np.concatenate([before.atoms, inner, before.corners])
    alive = np.empty((prices.size, probes.size), dtype=bool)
    alive[:] = path.survives(n, prices, probes[None])
    firsts = np.flatnonzero(np.append(True, gains[1:, 0] != gains[:-1, 0]))
    stops = np.append(firsts[1:], prices.size)
    is_flat = prices[stops - 1, 0] > prices[firsts, 0]
    before.flat_gains, atoms = gains[firsts[is_flat], 0], _NOTHING
    if not alive.any():
        return States(_NOTHING)
    if not gains.any() and not before.ends.size:
        return States(before.atoms[alive.any(axis=0)])
    is_atomic = not before.ends.size and not alive[firsts[~is_flat]].any()
    if before.atoms.size and is_flat.any():
        of_atoms = alive[:, : before.atoms.size]
        runs = zip(firsts[is_flat], stops[is_flat], strict=True)
        lives = np.array([of_atoms[first:stop].any(axis=0) for first, stop in runs])
        atoms = (gains[firsts[is_flat]] + before.atoms)[lives]
    ends = [_furthest(path, n, before, probes, prices, gains, alive, side) for side in (-1, 1)]
    seen = pilot.states[pilot.alive] if gains.any() else _NOTHING
    after = States(atoms, np.array([seen.min(initial=ends[0]), seen.max(initial=ends[1])]))
    after.atoms, (low, high), near = _distinct(atoms, after.near), after.ends, 1e2 * after.near
    if after.atoms.size > _MOST_ATOMS:
        after.atoms, is_atomic = _NOTHING, False
    if high - low <= near:
        return States(after.atoms[:1] if after.atoms.size else after.ends[:1])
    if is_atomic and after.atoms[0] - near <= low and high <= after.atoms[-1] + near:
        return States(after.atoms)
    pilot.describe(after)
    return after


def _furthest(
    path: Path,
    n: int,
    before: States,
    probes: Floats,
    prices: Floats,
    gains: Floats,
    alive: Flags,
    side: int,
) -> float:
    """Give the lowest or the highest state that survives, which may be just short of an ending."""
    reached = np.where(alive.T, side * (probes[:, None] + gains.T), -np.inf)
    probe, at = np.unravel_index(reached.argmax(), reached.shape)
    furthest, state = reached[probe, at], np.full((1, 1), probes[probe])
    if before.ends.size and furthest == side * before.ends[(side + 1) // 2]:
        return float(side * furthest)
    for last in np.flatnonzero(alive[1:, probe] != alive[:-1, probe])[:4]:
        live, dead = (last, last + 1) if alive[last, probe] else (last + 1, last)
        if side * (probes[probe] + gains[dead, 0]) > furthest:
            survives = partial(path.survives, n, state=state)
            price, _ = jump_within(survives, prices[live, 0], prices[dead, 0])
            furthest = max(furthest, side * (state + path.gain(n, np.full((1, 1), price))).item())
    return float(side * furthest)


class _Pilot:
    """A small simulation, which says where the columns matter. No value is taken from it."""

    def __init__(self, dates: Dates) -> None:
        self._path, self._model, self._time = dates.path, dates.model, 0.0
        self._generator, self._x = np.random.default_rng(0), np.zeros(_PATHS + _WILD_PATHS)
        counts = _PATHS, _WILD_PATHS
        self._wildness = np.repeat([1.0, 2.0], counts)
        self._weights = np.repeat([1 / _PATHS, _WILD_WEIGHT / _WILD_PATHS], counts)
        self.states, self.alive = self._x + dates.start, self._x == 0

    def advance(self, date: Date, x: Floats, prices: Floats) -> None:
        model = self._model
        first, last = model.pieces_at([self._time, date.time]) if model.jumps else (0, 0)
        for piece in range(first, last + 1):
            until = date.time if piece == last else max(float(model.breaks[piece]), self._time)
            before, after = model.variance([self._time, until])
            shocks = self._wildness * self._generator.standard_normal(self._x.size)
            self._x, self._time = self._x + max(after - before, 0) ** 0.5 * shocks, until
            if piece < last:
                table = np.linspace(*model.extent(np.array([until]), _DEVIATIONS), 33)
                self._x = np.interp(self._x, table, model.after_jump(piece, table))
        price = np.interp(self._x, x, prices)[:, None]
        # A path that has ended goes on, as a guide to rare ones. It keeps to states that can be.
        lives = self._path.survives(date.n, price, self.states[:, None])[:, 0]
        self.states = self.states + lives * self._path.gain(date.n, price)[:, 0]
        self.alive = self.alive & lives

    def describe(self, states: States) -> None:
        """Note where in their range the states are likely to be."""
        low, high = states.ends
        is_inside = (self.states > low) & (self.states < high)
        if states.atoms.size:
            places = states.atoms.searchsorted(self.states)
            is_inside &= states.atoms.take(places, mode="clip") != self.states
        order = np.argsort(self.states[is_inside])
        weights = (self._weights * np.where(self.alive, 1, _ENDED_WEIGHT))[is_inside][order]
        levels = np.concatenate([[low], self.states[is_inside][order], [high]])
        chances = np.concatenate([[0], np.cumsum(weights) - weights / 2, [weights.sum()]])
        # What so few paths may have missed is spread evenly.
        missed = 4 / _PATHS / (1 + self.alive[is_inside].sum() / 4)
        states.chances = levels, chances + missed * (levels - low) / (high - low)
        states.visits = self._x[is_inside][order], levels[1:-1].copy(), weights
