"""The search for one shift of an underlying's vols or prices that explains several differences."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from asian_mpdata._types import Floats
from asian_mpdata.desk.jobs.moves import Move
from asian_mpdata.desk.quotes.quotes import BuiltMarket
from asian_mpdata.errors import InputError
from asian_mpdata.tables.cells import Percent

#: Gives the change in each position's value, by position and by move.
Revalue = Callable[[Sequence[Move]], Floats]

#: A finding is given only if chance would bring it about less often than this.
CHANCE = 0.02
# The shifts that are valued first, as shares of the furthest; and then, as shares of the best.
_FIRST, _CLOSER = np.array([-1, -0.5, -0.2, 0.2, 0.5, 1]), np.array([0.9, 1, 1.1])
_FURTHEST, _TRIED = 0.15, 1200
# The first values are read between their shifts, which may miss by this share of a difference.
_ROUGH = 0.05


class _Family(NamedTuple):
    """One way to shift the market. A shift is a share of a price, or a fraction of vol."""

    cause: str
    move: Callable[[float], Move]
    in_words: Callable[[float], str]


class Shift(NamedTuple):
    """A shift, and by how much it misses each difference that it explains."""

    cause: str
    in_words: str
    misses: dict[int, float]


def _families(quoted: BuiltMarket) -> Iterator[_Family]:
    name, market = quoted.listing.name, quoted.market
    size, of = quoted.level.size or abs(market.spot), f" of {name}" * bool(name)

    def by(shift: float, amount: str) -> str:
        return f"{amount} {'higher' if shift > 0 else 'lower'}"

    yield _Family(
        "vol",
        lambda shift: Move(name, vol=Percent(shift)),
        lambda shift: f"vols{of} that are {by(shift, f'{abs(100 * shift):.2f} points')}",
    )

    def of_prices(is_share: bool, holds_strikes: bool) -> _Family:
        def move(shift: float) -> Move:
            price = Percent(shift) if is_share else shift * size
            return Move(name, price, amount=shift * size, holds_strikes=holds_strikes)

        def in_words(shift: float) -> str:
            amount = f"{abs(shift):.2%}" if is_share else f"{abs(shift * size):.3g}"
            smiles = ", with each vol at its strike" * holds_strikes
            return f"prices{of} that are {by(shift, amount)}{smiles}"

        return _Family("price", move, in_words)

    for holds_strikes in (False, True)[: 1 + bool(market.smiles)]:
        for is_share in (False, True)[: 2 - market.has_normal_vols]:
            yield of_prices(is_share, holds_strikes)


def shifts_of(
    quoted: BuiltMarket, revalue: Revalue, gaps: Floats, bands: Floats
) -> Iterator[Shift]:
    """Give each shift that is no chance, from the best on. Each is found on what the others left.

    Args:
        quoted: The underlying's market.
        revalue: It values the positions that differ.
        gaps: By position: their value less ours.
        bands: By position: how near a shift must come to their value.
    """
    rough = []
    for family in _families(quoted):
        with suppress(InputError):
            rough.append((family, *_between(revalue, family, _FURTHEST * _FIRST, with_today=True)))
    is_open = np.ones(gaps.size, dtype=bool)
    while is_open.sum() > 1:
        found, wide = [], is_open * (bands + _ROUGH * np.abs(gaps))
        for family, shifts, changes in rough:
            shift, misses, _ = _best(shifts, changes, gaps, wide)
            if shift and (misses < wide).sum() > 1:
                with suppress(InputError):
                    closer = _between(revalue, family, shift * _CLOSER)
                    found.append((family, *_best(*closer, gaps, is_open * bands)))
        if not found:
            return
        family, shift, misses, _ = max(found, key=lambda each: round(each[-1], 2))
        hits = np.flatnonzero(misses < is_open * bands)
        if _chance(misses[hits] / np.abs(gaps[hits]), int(is_open.sum())) > CHANCE:
            return
        is_open[hits], hits = False, np.flatnonzero(misses < bands)
        yield Shift(
            family.cause,
            family.in_words(shift),
            dict(zip(hits.tolist(), misses[hits], strict=True)),
        )


def _between(
    revalue: Revalue, family: _Family, shifts: Floats, with_today: bool = False
) -> tuple[Floats, Floats]:
    """Give many shifts across these, and each position's change under them, from a spline."""
    from scipy.interpolate import CubicSpline

    shifts = np.sort(shifts)
    changes = np.nan_to_num(revalue([family.move(each) for each in shifts.tolist()]))
    if with_today:
        shifts, changes = (np.insert(x, shifts.size // 2, 0, axis=-1) for x in (shifts, changes))
    evenly = np.linspace(shifts[0], shifts[-1], _TRIED)
    # A small shift must be found as closely, in proportion, as a large one.
    many = evenly**3 / _FURTHEST**2 if with_today else evenly
    return many, CubicSpline(shifts, changes, axis=1)(many).astype(np.float32)


def _best(
    shifts: Floats, changes: Floats, gaps: Floats, bands: Floats
) -> tuple[float, Floats, float]:
    """Give the shift that meets the most differences most closely, with its misses and score."""
    misses = np.abs(changes - gaps[:, np.newaxis])
    shares = misses / bands[:, np.newaxis].clip(1e-12)
    scores = np.where(shares < 1, 2 - shares, 0).sum(axis=0)
    at = int(scores.argmax())
    return float(shifts[at]), misses[:, at], float(scores[at])


def _chance(shares: Floats, count: int) -> float:
    """Bound the chance that so many of `count` unrelated differences meet one shift so closely.

    `shares` are the misses, as shares of their differences.
    """
    logs = [
        math.log(k) + math.log(math.comb(count, k)) + (k - 1) * math.log(max(2 * share, 1e-12))
        for k, share in enumerate(np.sort(shares).tolist(), 1)
        if k > 1
    ]
    return math.exp(min([*logs, 0.0]))
