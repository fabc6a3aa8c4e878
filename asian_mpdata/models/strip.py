"""Models of a strip of futures, which move as one or have dynamics of their own."""

import math
from copy import copy
from dataclasses import replace
from functools import lru_cache
from itertools import pairwise
from typing import Self, cast

import numpy as np
from numpy.typing import ArrayLike

from asian_mpdata._checks import JUST_BEFORE, SAME_INSTANT
from asian_mpdata._types import Floats, Integers
from asian_mpdata.errors import InputError
from asian_mpdata.market import spot as curves
from asian_mpdata.market.futures import Future, FuturesMarket, OneFutureMarket
from asian_mpdata.market.smiles import Smile
from asian_mpdata.models.base import FittedSmile, Model
from asian_mpdata.models.bass import DEVIATIONS, BassMap, Piece, Piecewise, PriceMasses
from asian_mpdata.models.calibration import Quotes, calibrate, fitted_vols
from asian_mpdata.models.lognormal import Lognormal

# ── Models of a strip of futures. Each future has its own shape, on one Brownian motion.
#
# Nothing links two futures, so seasonal vols are no arbitrage, and a roll only changes the shape.

# For smoothness, a horizon lies past its future's expiry by this share of the options' life.
_PAST_EXPIRY = 0.08


def flat_vol(future: Future) -> float | None:
    if isinstance(future.vol, Smile):
        return future.vol.vols[0] if future.vol.is_flat else None
    return cast(float, future.vol)


def _at_the_money(future: Future) -> float:
    if isinstance(future.vol, Smile):
        return Quotes.of(future.vol, future.price).at_the_money
    return cast(float, future.vol)


@lru_cache(maxsize=2048)
def _fitted(quotes: Quotes, life: float) -> tuple[BassMap, Floats]:
    """The shape, for an x with the vol at the money; and the model's vols."""
    pace = quotes.at_the_money**2
    horizon = pace * (life + _PAST_EXPIRY * quotes.expiry)
    passage = calibrate(quotes, PriceMasses.of_today(), 0.0, pace * quotes.expiry, horizon)
    return passage.shape.moved(passage.origins[0]), fitted_vols(quotes, passage)


class _Strip(Model):
    """The forwards of a strip, which are level between rolls. x has the largest of its vols."""

    market: FuturesMarket

    def __init__(self, market: FuturesMarket) -> None:
        super().__init__(market)
        self._futures = market.futures
        self._logs = np.log([future.price / market.spot for future in self._futures])
        ends = [f.expiry - JUST_BEFORE * market.roll_on_expiry for f in self._futures]
        #: When each future stops fixing. Those before the nearby one have stopped already.
        self._ends = np.array([*range(1 - market.nearby, 0), *ends][: len(ends)])
        if isinstance(market, OneFutureMarket):
            self._ends = np.array([*range(-market.held, 0), *ends[market.held :]])
        self._vol = max(map(_at_the_money, self._futures))

    def contracts_at(self, times: ArrayLike) -> Integers:
        return np.searchsorted(self._ends[:-1], np.subtract(times, SAME_INSTANT))

    def growth(self, times: ArrayLike) -> Floats:
        return self._logs[self.contracts_at(times)]

    @property
    def prices(self) -> list[float]:
        return [future.price for future in self._futures]

    def with_price_moved(self, index: int, log: float) -> Self:
        moved = copy(self)
        moved._logs = self._logs + log * (np.arange(self._logs.size) == index)
        return moved

    def mean_growth(self, edges: Floats) -> Floats:
        return np.exp(self.growth(edges[1:]))

    def carry(self) -> float:
        return 0.0

    def knots(self, start: float, end: float) -> Floats:
        return curves.knots(self.market, start, end, self._ends[:-1].tolist())

    def variance(self, times: ArrayLike) -> Floats:
        return self._vol**2 * np.asarray(times, dtype=float)

    def check_covers(self, last: float, is_fixing: bool) -> None:
        nearby = self.market.nearby
        if last > (self._ends[-1] if is_fixing else self._futures[-nearby].expiry) + SAME_INSTANT:
            if nearby > 1:
                raise InputError(
                    f"The trade needs a price at {last:g}, when fewer than nearby={nearby} futures "
                    "are left; add a later future."
                )
            rolls = ", and rolls that day" if self.market.roll_on_expiry else ""
            raise InputError(
                f"The trade needs a price at {last:g}, but the last future expires at "
                f"{self._futures[-1].expiry:g}{rolls}; add a later future."
            )

    def _fitted_smile(self, index: int, smile: Smile) -> FittedSmile:
        return FittedSmile.exactly(smile)

    def fitted_smiles(self, times: Floats | None = None) -> list[FittedSmile]:
        used = (
            range(len(self._futures))
            if times is None
            else sorted(set(self.contracts_at(times).tolist()))
        )
        smiles = ((index, self._futures[index].vol) for index in used)
        return [self._fitted_smile(index, vol) for index, vol in smiles if isinstance(vol, Smile)]


class LognormalStrip(_Strip, Lognormal):
    """The model of futures that all have one flat vol."""

    @property
    def shaped(self) -> "ShapedStrip":
        return ShapedStrip(self.market)


class ShapedStrip(_Strip, Piecewise):
    """The model of futures that move together, each with its own vol or smile."""

    flat_shape = staticmethod(BassMap.lognormal)

    def __init__(self, market: FuturesMarket) -> None:
        super().__init__(market)
        self.breaks = self._ends[:-1]
        #: The future of the first piece.
        self._first = 0
        self._shapes: dict[int, BassMap] = {}
        self._smiles: dict[int, FittedSmile] = {}

    def _life(self, index: int) -> float:
        """Give the variance that a future has left, in years at its quoted vol."""
        return self._futures[index].expiry

    def _pace_of(self, index: int) -> float:
        return self._vol**2

    def shape(self, index: int) -> BassMap:
        """Give a future's map, which is fitted on first use."""
        if index not in self._shapes:
            future = self._futures[index]
            if isinstance(future.vol, Smile) and not future.vol.is_flat:
                quotes = Quotes.of(future.vol, future.price)
                shape, vols = _fitted(quotes, self._life(index))
                shape = shape.stretched(self._vol / quotes.at_the_money)
                self._smiles[index] = FittedSmile(future.vol, vols, quotes.misses(vols))
            else:
                shape = self.flat_shape(_at_the_money(future) / (self._vol or 1))
            self._shapes[index] = shape
        return self._shapes[index]

    def piece(self, index: int) -> Piece:
        return Piece.from_today(self.shape(index))

    def fit_until(self, time: float) -> None:
        for index in range(int(self.contracts_at(time)) + 1):
            self.shape(index)

    def _fitted_smile(self, index: int, smile: Smile) -> FittedSmile:
        self.shape(index)
        return self._smiles.get(index) or super()._fitted_smile(index, smile)

    def started_at(self, origins: Floats) -> Self:
        return self._restarted(origins, np.zeros(origins.size))

    def _restarted(self, origins: Floats, variances: Floats) -> Self:
        """Start each piece's future from this x, with this much of its variance run."""
        moved = copy(self)
        moved._shapes, moved._logs = dict(self._shapes), self._logs.copy()
        for index, (origin, run) in enumerate(zip(origins, variances, strict=True), self._first):
            shape = self.shape(index)
            rise = float(shape.at(run, np.array([origin]))[0])
            moved._shapes[index] = shape.moved(origin, rise)
            moved._logs[index] += math.log(rise)
        return moved

    def drifts(self, until: float) -> Floats:
        used = range(self._first, self._first + int(self.pieces_at(until)) + 1)
        return np.array([self.drift_of(self.shape(at), 0, self._pace_of(at)) for at in used])


# ── A strip whose futures grow livelier towards expiry, and do not move as one.
#
# A fixing needs only the future that is then first, so one x still serves: between two rolls it is
# the Brownian motion of that future.
#
# - With damping κ, its variance grows as exp(2κt) − 1, scaled to reach the quoted variance when
#   the future's options expire.
# - At a roll, x is scaled to the next future's size and by their correlation, exp(−decorrelation ×
#   the gap between their expiries). Fresh noise then makes up that future's variance. Correlations
#   multiply along the strip, so every pair of fixings gets its right covariance.
#
# The noise is laid over a moment after the roll, where it is a diffusion like any other.

_MOMENT = JUST_BEFORE / 2
# Between knots the variance counts as linear, so its pace may grow by this much in logarithms.
_BEND, _MOST_BENDS = 0.35, 12
# A future with no variance to come still needs some, to divide by.
_SOONEST, _LEAST = 1e-6, 1e-300


class DynamicStrip(ShapedStrip):
    """The model of futures with damping or decorrelation.

    Pieces count from the first future that a trade sees.
    """

    jumps = True

    def __init__(self, market: FuturesMarket) -> None:
        super().__init__(market)
        self._expiries = np.array([future.expiry for future in self._futures])
        self._quoted = np.maximum([future.vol_expiry for future in self._futures], _SOONEST)
        self._is_narrowed, self._spent = False, 0.0
        self.damping, self.decorrelation = market.damping or 0.0, market.decorrelation
        #: What all variances are multiplied by, where that stands in for the decorrelation.
        self._folded = 1.0
        self._lay(0)

    def _own(self, index: int | Integers, times: ArrayLike) -> Floats:
        """Give the variance of these futures by these times, in years at a steady vol."""
        times, twice = np.asarray(times, dtype=float), 2 * self.damping
        if not twice:
            return self._folded * times
        quoted = self._quoted[index]
        rise = np.exp(np.minimum(twice * (times - quoted), 50))
        return self._folded * quoted * rise * np.expm1(-twice * times) / np.expm1(-twice * quoted)

    def _own_pace(self, index: int | Integers) -> Floats:
        """The slope of `_own` today."""
        span = 2 * self.damping * self._quoted[index] + _LEAST
        return self._folded * span * np.exp(-span) / -np.expm1(-span)

    def vols_today(self, times: Floats) -> Floats:
        """Give today's vol at the money of the future that fixes at each of these times."""
        places = self.contracts_at(times)
        quoted = np.array([_at_the_money(future) for future in self._futures])
        return quoted[places] * np.sqrt(self._own_pace(places))

    def moving_as_one(self, variance_factor: float) -> Self:
        """Give the model without decorrelation, and with all its variances times this factor."""
        folded = copy(self)
        folded.decorrelation, folded._folded = 0.0, variance_factor
        if variance_factor > 1:  # The fitted shapes would not last as long as their futures.
            folded._shapes, folded._smiles = {}, {}
        folded._lay(self._first)
        return folded

    def _lay(self, first: int) -> None:
        self._first = first = max(first, int(self.contracts_at(_SOONEST)))
        self.breaks = self._ends[first:-1]
        self._pieces: dict[int, tuple[BassMap, Piece]] = {}
        later = np.arange(first + 1, len(self._futures))
        links = np.exp(-self.decorrelation * np.diff(self._expiries[first:]))
        before, after = self._own(later - 1, self.breaks), self._own(later, self.breaks)
        #: By roll: what x is multiplied by.
        self._factors = links * np.sqrt(after / np.maximum(before, _LEAST))
        #: By piece: its correlation with the first, its start, and its variances, as in `_own`.
        self._links = np.append(1, links.cumprod())
        self._starts, self._entered = np.append(0, self.breaks), np.append(0, after)
        self._noises = np.append(0, (1 - links**2) * (after - self._spent * self._own_pace(later)))
        last = self._own(len(self._futures) - 1, max(self._expiries[-1], _SOONEST))
        self._left = np.append(before, last)
        self._clock = np.append(0, np.cumsum(self._noises + self._left - self._entered))

    def seen_from(self, time: float) -> Self:
        if self._is_narrowed:
            return self
        narrowed = copy(self)
        narrowed._is_narrowed = True
        narrowed._lay(int(self.contracts_at(time)))
        return narrowed

    def variance(self, times: ArrayLike) -> Floats:
        times, at = np.minimum(times, self._expiries[-1]), self.pieces_at(times)
        noise = self._noises[at] * np.clip((times - self._starts[at]) / _MOMENT, 0, 1)
        run = self._own(at + self._first, times) - self._entered[at]
        return self._vol**2 * (self._clock[at] + noise + run)

    def pace(self) -> float:
        return self._pace_of(self._first)

    def _pace_of(self, index: int) -> float:
        return self._vol**2 * float(self._own_pace(index))

    def _life(self, index: int) -> float:
        return float(self._own(index, self._expiries[index])) / min(self._folded, 1)

    def knots(self, start: float, end: float) -> Floats:
        rolls = self._ends[:-1][self._ends[:-1] < end]
        noisy = (self.breaks + _MOMENT)[self._noises[1:] > 0]
        bends = []
        if self.damping:
            backwards = np.arange(1, _MOST_BENDS + 1) * _BEND / (2 * self.damping)
            edges = [0.0, *self.breaks[self.breaks < end], end]
            for low, high in pairwise(edges):
                bends += (high - backwards[backwards < high - low - backwards[0] / 2]).tolist()
        return curves.knots(self.market, start, end, [*rolls.tolist(), *noisy.tolist(), *bends])

    def piece(self, index: int) -> Piece:
        # A copy with a moved origin shares the dictionary, but has shapes of its own.
        shape, known = self.shape(index + self._first), self._pieces.get(index)
        if known is None or known[0] is not shape:
            known = self._pieces[index] = shape, self._piece(index, shape)
        return known[1]

    def _piece(self, index: int, shape: BassMap) -> Piece:
        unit, noise = self._vol**2, self._noises[index]
        start, end = unit * self._clock[index : index + 2]
        # The shape counts the variance of its own future, and the clock that of all before it too.
        lag = start + unit * (noise - self._entered[index])
        spreads = np.sqrt(
            unit * np.array([self._entered[index] - noise, self._left[index]]).clip(0)
        )
        shape = replace(shape, horizon=shape.horizon + lag)
        return Piece(shape, start, max(end, start + _LEAST), *np.outer(spreads, DEVIATIONS))

    def after_jump(self, index: int, x: Floats) -> Floats:
        return self._factors[index] * x

    def persistence(self, pieces: ArrayLike) -> Floats:
        return np.append(1, self._factors.cumprod())[np.asarray(pieces)]

    def deviation(self, time: float) -> float:
        """The clock adds up the noise of all futures so far, but x keeps only that of one."""
        at = int(self.pieces_at(time))
        own = float(self._own(at + self._first, min(time, self._expiries[-1])))
        return self._vol * math.sqrt(self._left[:at].max(initial=own))

    def exposures(self, times: Floats, weights: Floats) -> Floats:
        found, pieces = weights.copy(), self.pieces_at(times).tolist()
        for k in range(times.size - 2, -1, -1):
            kept = pieces[k] == pieces[k + 1] or self._factors[pieces[k] : pieces[k + 1]].prod()
            found[k] += kept * found[k + 1]
        return found

    def doubt_of_exercise(self, times: Floats) -> str:
        seen = self.contracts_at(times)
        if not self.decorrelation or np.unique(seen).size < 2:
            return ""
        return (
            "With decorrelation, early exercise is decided on the first future alone, though a "
            "holder sees the later ones too. So the value is a lower bound, and its error leaves "
            "that out."
        )

    def unshared_horizon(self, until: float) -> float:
        rolls = self.decorrelation and self.breaks.size
        return float(self.breaks[0]) if rolls and self.breaks[0] < until - SAME_INSTANT else 0.0

    def with_unshared_spent(self, years: float, until: float) -> Self:
        moved, count = copy(self), int(self.pieces_at(until)) + 1
        moved._spent = years
        moved._lay(self._first)
        paces = self._vol**2 * self._own_pace(np.arange(count) + self._first)
        return moved._restarted(np.zeros(count), years * paces * (1 - self._links[:count] ** 2))
