"""The changes in value of one schedule's options under many scenarios.

In full, each scenario that changes a curve's shape or a vol has a solve of its own. An *expansion*
needs only a few. It splits a scenario into a move of the mean price that the options see, which
is exact, and the rest. The rest is taken along its few main directions, to first order, and to
second order along the vols' first. Each of those terms is read at the moved mean.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from asian_mpdata._types import Floats, Integers
from asian_mpdata.contracts.terms import Contract, Terms, read_contract
from asian_mpdata.errors import AccuracyError, InputError
from asian_mpdata.market.bumps import levels_of, with_each_moved, with_vols_shifted
from asian_mpdata.market.combinations import Priceable
from asian_mpdata.models.choice import model_of, observed_times
from asian_mpdata.pricing.choice import pricer_for
from asian_mpdata.pricing.core.pricer import Strikes
from asian_mpdata.pricing.items import MovedMarket

# A direction counts if its moves are at least this share of the first direction's.
_LEAST_SHARE, _MOST_DIRECTIONS = 0.02, 4
_NO_MOVE = 1e-9
_OUT_OF_REACH = "Its tol is out of reach; give a larger --tol."


class Changed(NamedTuple):
    """One option's change under each scenario. It is NaN where `refusal` says why."""

    changes: Floats
    #: About the fit of a moved market.
    warning: str
    refusal: str


class Revaluing:
    """Values some options of one schedule on moved markets, of which today's comes first."""

    def __init__(self, schedule: Contract, strikes: Strikes, tol: float | None) -> None:
        self._schedule, self._strikes, self._tol = schedule, strikes, tol
        self._warnings, self._refusal = list[str](), _OUT_OF_REACH

    def changes(self, moved: Sequence[MovedMarket], count: int, expands: bool) -> list[Changed]:
        changes = np.zeros((self._strikes.levels.size, count))
        if places := [at for each in moved for at in each.scenarios if at is not None]:
            values = self._expanded(moved) if expands and moved[1:] else None
            values = self._in_full(moved) if values is None else values
            changes[:, places] = values[:, 1:] - values[:, :1]
            changes[np.isnan(values[:, 0])] = math.nan
        # A warning about today's fit is the item's own already.
        today, *later = self._warnings or [""]
        worse = next((f"In a scenario: {text}" for text in later if text and not today), "")
        return [Changed(row, worse, self._refusal * bool(np.isnan(row).any())) for row in changes]

    def _values(self, market: Priceable, moves: Floats) -> Floats:
        is_swap = not self._strikes.signs.any()
        pricer = pricer_for(read_contract(self._schedule, market), market, is_swap)
        self._warnings.append("" if is_swap else pricer.fit_warning(math.nan))
        return pricer.values_after(self._strikes, self._tol, moves)

    def _in_full(self, moved: Sequence[MovedMarket]) -> Floats:
        found = [self._values(moved[0].market, np.array(moved[0].moves))]
        for each in moved[1:]:
            found.append(np.full((len(found[0]), len(each.moves)), math.nan))
            try:
                if not np.isnan(found[0][:, 0]).all():
                    found[-1] = self._values(each.market, np.array(each.moves))
            except (InputError, AccuracyError) as error:
                self._refusal = str(error)
        return np.hstack(found)

    def _expanded(self, moved: Sequence[MovedMarket]) -> Floats | None:
        """None means that a solve which it needs was refused."""
        today = moved[0].market
        terms, counts = read_contract(self._schedule, today), [len(each.moves) for each in moved]
        legs = [
            _LegMoves(terms, [each.market.legs[at] for each in moved])
            for at in range(len(today.legs))
        ]
        means = np.transpose([leg.means for leg in legs]).repeat(counts, axis=0)
        more = np.concatenate([each.moves for each in moved])
        moves = means + more + means * more * [not leg.has_normal_vols for leg in today.legs]
        with suppress(InputError, AccuracyError):
            base = self._values(today, moves)
            values = base.copy()
            for rest, weights in _terms(legs, has_vols=bool(self._strikes.signs.any())):
                market = today.with_legs([leg.at(own) for leg, own in zip(legs, rest, strict=True)])
                values += (self._values(market, moves) - base) * weights.repeat(counts)
            if not np.isnan(values).any():
                return values
        self._warnings.clear()
        return None


class _LegMoves:
    """One leg's moves in each market, as a move of the mean that the terms see, and the rest.

    `rest` is by market, then for prices and for vols, and then by future. It is in shares of their
    sizes, so that the two legs of a spread can be compared.
    """

    def __init__(self, terms: Terms, markets: Sequence[Any]) -> None:
        self._today = today = markets[0]
        self._seen, weights = _seen(terms, today)
        prices = np.array([each.prices for each in markets])[:, self._seen]
        vols = np.array([[min(levels_of(vol)) for vol in each.vols] for each in markets])
        vols = vols[:, self._seen]  # A spot's vols all move as its first does.
        means = prices @ weights
        if today.has_normal_vols:
            self.means, size = means - means[0], model_of(today).scale or 1.0
            shape = prices - prices[0] - self.means[:, np.newaxis]
        else:
            self.means, size = means / means[0] - 1, 1.0
            shape = prices / prices[0] / (1 + self.means[:, np.newaxis]) - 1
        self._sizes = np.array([[size], [vols[0].max() or 1.0]])
        self.rest = np.stack([shape, vols - vols[0]], axis=1) / self._sizes

    def at(self, rest: Floats) -> Any:
        """Give today's market, moved by one such rest."""
        if not self._today.has_futures:
            shift = float((rest * self._sizes)[1, 0])
            return with_vols_shifted(self._today, shift) if shift else self._today
        moves = np.zeros((2, len(self._today.futures)))
        moves[:, self._seen] = rest * self._sizes
        return with_each_moved(self._today, *moves.tolist())


def _seen(terms: Terms, market: Any) -> tuple[Integers, Floats]:
    """Give the places of the prices that the terms see, and the weight of each in their mean."""
    if not market.has_futures:
        return np.zeros(1, dtype=np.int64), np.ones(1)
    model, schedule = model_of(market), terms.schedule
    contracts = model.contracts_at(observed_times(terms, model))
    seen = np.unique(contracts) if contracts.size else np.zeros(1, dtype=np.int64)
    edges = model.knots(*schedule.window) if schedule.window else schedule.times
    weights = np.diff(schedule.weight_by(edges), prepend=schedule.past_weight)
    sums = np.bincount(model.contracts_at(edges), weights, len(market.futures))[seen]
    return seen, sums / sums.sum() if sums.any() else np.full(seen.size, 1 / seen.size)


def _terms(legs: Sequence[_LegMoves], has_vols: bool) -> Iterator[tuple[list[Floats], Floats]]:
    """Give the rests to solve on, by leg, each with the weight of its change in each market."""
    rests = np.concatenate([leg.rest for leg in legs], axis=2)
    ends = np.cumsum([leg.rest.shape[2] for leg in legs])[:-1]
    for kind in range(1 + (has_vols or len(legs) > 1)):
        _, sizes, directions = np.linalg.svd(rests[:, kind], full_matrices=False)
        count = int((sizes > max(_LEAST_SHARE * sizes[0], _NO_MOVE)).sum())
        # A swap's solves cost nothing, and it is linear, so all its directions make it exact.
        for at, direction in enumerate(
            directions[: min(count, _MOST_DIRECTIONS) if has_vols else None]
        ):
            along = rests[:, kind] @ direction
            if (far := along[np.abs(along).argmax()]) ** 2 < _NO_MOVE**2:
                continue
            steps = [(far, along / far)]
            if kind == 1 and at == 0:
                other = along.min() if far > 0 else along.max()
                other = other if abs(other) > abs(far) / 4 else far / 2
                pairs = (far, other), (other, far)
                steps = [(a, along * (along - b) / (a * (a - b))) for a, b in pairs]
            for step, weights in steps:
                rest = np.outer(np.arange(2) == kind, step * direction)
                yield np.split(rest, ends, axis=1), weights
