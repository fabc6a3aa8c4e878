"""Quotes that cannot be right, and the strikes that a doubtful quote could matter to."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from asian_mpdata._types import Floats
from asian_mpdata.market.smiles import USUAL_VOL, Smile

# ── Quotes of a smile that cannot be right beside their neighbours.
#
# Premiums must be convex in the strike, and a dense smile is smooth. Where one quote breaks either
# rule by more than the fit would pass over, the one whose removal leaves the smoothest smile goes.

# In vol: an arbitrage smaller than the first is left to the fit, as is a spike under the second.
_LEAST_ARBITRAGE, _LEAST_SPIKE = 0.01, 0.015
# A spike's removal must take this factor off the bends around it, or it is the smile's own shape.
_SMOOTHER = 4
# With fewer quotes than these, neighbours cannot tell which one is wrong.
_FEWEST_FOR_ARBITRAGE, _FEWEST_FOR_SPIKE = 5, 7
_MOST_DROPPED = 0.25
# The model cannot reach so many times the vol at the money, so many of its deviations away.
_HIGHEST, _FURTHEST, _WITH_VEGA = 3, 7, 4.5
# As a share of the forward: a smaller arbitrage is worth nothing.
_NEGLIGIBLE = 1e-7


def at_odds(smile: Smile, forward: float) -> list[int]:
    """The places of the quotes to leave out. If too many seem wrong, the fit must show it."""
    if len(smile.vols) < _FEWEST_FOR_ARBITRAGE or smile.is_flat:
        return []
    strikes, vols, unit = np.array(smile.strikes), np.array(smile.vols), 1.0
    if smile.normal:  # On a price so high, a normal vol is a lognormal one.
        level = 1000 * max(vols.max() * smile.expiry**0.5, np.abs(strikes - forward).max())
        unit = float(np.interp(forward, strikes, vols)) / level / USUAL_VOL
        strikes, vols, forward = strikes - forward + level, vols / level, level
    logs, dropped = np.log(strikes / forward), list[int]()
    middle = np.interp(0, logs, vols)
    is_beyond = (np.abs(logs) > _FURTHEST * middle * smile.expiry**0.5) & (vols > _HIGHEST * middle)
    # With no vega even at its own vol, a quote does no harm.
    is_beyond &= np.abs(logs) < _WITH_VEGA * vols * smile.expiry**0.5
    kept = np.flatnonzero(~is_beyond)
    while kept.size >= _FEWEST_FOR_ARBITRAGE:
        at = _culprit(logs[kept], vols[kept], smile.expiry, unit)
        if at is None:
            break
        dropped.append(int(kept[at]))
        kept = np.delete(kept, at)
    dropped = dropped if len(dropped) <= max(_MOST_DROPPED * vols.size, 1) else []
    return sorted(dropped + np.flatnonzero(is_beyond).tolist())


def _culprit(logs: Floats, vols: Floats, expiry: float, unit: float) -> int | None:
    def without(at: int) -> Floats:
        return _bends(np.delete(logs, at), np.delete(vols, at))

    def smoothest(at: int) -> int:
        near = range(max(at - 1, 0), min(at + 2, logs.size))
        return min(near, key=lambda each: float(np.abs(without(each)).sum()))

    excess = _arbitrage(logs, (vols - _LEAST_ARBITRAGE * unit).clip(vols / 2), vols, expiry)
    if excess.max() > _NEGLIGIBLE * unit:
        return smoothest(int(excess.argmax()))
    bends = _bends(logs, vols)
    gaps = np.diff(logs)
    spikes = np.abs(bends) * gaps[:-1] * gaps[1:] / (gaps[:-1] + gaps[1:])
    for at in np.argsort(-spikes) + 1 if logs.size >= _FEWEST_FOR_SPIKE else ():
        if spikes[at - 1] < _LEAST_SPIKE * unit:
            break
        before, after = bends[max(at - 2, 0) : at + 1], without(at)[max(at - 2, 0) : at]
        if np.abs(before).sum() > _SMOOTHER * np.abs(after).sum():
            return int(at)
    return None


def _bends(logs: Floats, vols: Floats) -> Floats:
    """The change of slope at each inner quote."""
    return np.diff(np.diff(vols) / np.diff(logs))


def _arbitrage(logs: Floats, lowered: Floats, vols: Floats, expiry: float) -> Floats:
    """How far each premium, even at its lowered vol, lies above the chord of its neighbours."""
    strikes = np.append(0, np.exp(logs))
    puts = np.append(0, _puts(logs, vols * math.sqrt(expiry)))
    shares = (strikes[1:-1] - strikes[:-2]) / (strikes[2:] - strikes[:-2])
    chords = puts[:-2] + shares * (puts[2:] - puts[:-2])
    # The last call may be worth no more than the one before it.
    chords = np.append(chords, puts[-2] + strikes[-1] - strikes[-2])
    return _puts(logs, lowered * math.sqrt(expiry)) - chords


def _puts(logs: Floats, deviations: Floats) -> Floats:
    from scipy.special import ndtr  # It is slow to load, and a flat vol needs none of this.

    upper = logs / deviations + deviations / 2
    return np.exp(logs) * ndtr(upper) - ndtr(upper - deviations)


# ── Which strikes a doubtful quote could matter to.

# A quote within this many standard deviations of its forward shapes every price.
_NEAR = 2.25
# A quote further out counts for strikes from this many on, on its own side.
_OUTWARD = 1.0


class StrikeRange(NamedTuple):
    """The prices between `low` and `high`."""

    low: float = -math.inf
    high: float = math.inf

    @staticmethod
    def of(strike: float, forward: float, deviation: float, normal: bool = False) -> "StrikeRange":
        """`deviation` is vol × √expiry, at the money."""
        gap = strike - forward if normal else math.log(max(strike / forward, 1e-300))
        if abs(gap) <= _NEAR * deviation:
            return EVERYWHERE
        # An average varies about half as much as the last price in it.
        step = math.copysign(_OUTWARD * deviation / 2, gap)
        edge = forward + step if normal else forward * math.exp(step)
        return StrikeRange(low=edge) if gap > 0 else StrikeRange(high=edge)

    def covers(self, levels: ArrayLike) -> bool:
        """Whether any lies within it. NaN stands for a floating strike, which is at the money."""
        levels = np.asarray(levels, dtype=float)
        return self == EVERYWHERE or bool(np.any((self.low <= levels) & (levels <= self.high)))


EVERYWHERE = StrikeRange()
