"""`exact` under Heston's model, for European options with a fixed strike."""

import math
from itertools import pairwise

import numpy as np

from asian_mpdata._checks import SAME_INSTANT
from asian_mpdata._types import Floats
from asian_mpdata.contracts.terms import Terms
from asian_mpdata.errors import InputError
from asian_mpdata.market import spot as curves
from asian_mpdata.market.spot import Heston, Market
from asian_mpdata.reference.heston_pde import ToFix, call
from asian_mpdata.valuation import Valuation

#: The error that is promised, as a share of the spot.
PROMISED = 1e-5
_MOST_GRIDS = 6
# One close pair of limits may be luck, so the error is at least the last change over this.
_MOST_GAINED = 6
# A fixing with this share of the weight is on a time level.
_HEAVY = 1 / 64
# A continuous average stands as so many fixings: for the grids, and for the first transform.
_PIECES, _FIRST_PIECES = 4096, 16
# Below this, the sum's variance is none. Below the next, xi is too small to divide by.
_NO_VARIANCE, _LEAST_XI = 1e-24, 1e-6
# The transform's points are this far apart, which folds in copies that are damped by exp(−π / it).
_SPACING, _POINTS_AT_ONCE, _MOST_POINTS = 0.12, 512, 200_000


def valuation(terms: Terms, market: Market, heston: Heston, promised: float) -> Valuation:
    """Value the claim. Its error is above `promised` if that is out of reach."""
    if terms.strike is None:
        raise InputError(
            "reference.exact does not cover a floating strike under Heston's model; use price or "
            "reference.monte_carlo."
        )
    mean = (_Geometric if terms.geometric else _Arithmetic)(terms, market, heston)
    factor, parts = float(curves.discount(market, terms.payment)), terms.parts()
    value, error, aim = 0.0, 0.0, promised / factor / sum(abs(weight) for weight, _ in parts)
    for weight, part in parts:
        strike, amount = part.strike or 0.0, part.claim.total_jump
        gain, miss = mean.forward - strike, 0.0
        if mean.is_settled(strike):
            paid = float(part.payoff(0, mean.forward))
        else:
            above, miss = mean.above(strike, amount, aim)
            # Neither side is worth less than nothing, nor a digital more than its amount.
            above = min(max(above, 0), amount) if amount else max(above, gain, 0)
            paid = above if terms.sign > 0 else amount - above if amount else above - gain
        value, error = value + weight * paid, error + abs(weight) * miss
    return Valuation(factor * max(value, 0.0), factor * error, mean.forward, factor)


def _fixings(terms: Terms, market: Market, pieces: int) -> tuple[Floats, Floats, Floats]:
    """Give the times, weights and forwards. A window has a fixing in the middle of each piece."""
    schedule = terms.schedule
    times, weights = schedule.times, schedule.weights
    if schedule.window:
        knots = curves.knots(market, *schedule.window)
        counts = np.ceil(np.diff(knots) / np.ptp(knots) * _FIRST_PIECES) * (pieces // _FIRST_PIECES)
        edges = np.interp(np.arange(counts.sum() + 1), np.append(0, counts.cumsum()), knots)
        times, weights = (edges[1:] + edges[:-1]) / 2, np.diff(schedule.weight_by(edges))
    return times, weights, market.spot * np.exp(curves.growth(market, times))


def _is_random(heston: Heston, times: Floats) -> bool:
    end = float(times.max(initial=0))
    return (
        end > SAME_INSTANT and (heston.v0 + heston.kappa * heston.theta * end) * end > _NO_VARIANCE
    )


class _Arithmetic:
    """An arithmetic mean, whose calls come from ever finer grids."""

    def __init__(self, terms: Terms, market: Market, heston: Heston) -> None:
        times, weights, forwards = _fixings(terms, market, _PIECES)
        self.forward = terms.schedule.past_sum + float(weights @ forwards)
        later = (times > SAME_INSTANT) & _is_random(heston, times)
        times, amounts = times[later], (weights * forwards)[later]
        self._heston, self._unit = heston, float(amounts.sum())
        dates = times[amounts >= _HEAVY * self._unit], times[:1], times[-1:]
        if terms.schedule.window and times.size:
            dates = times[:0], times[:1] * (terms.schedule.window[0] > 0), times[-1:]
        levels = amounts[::-1].cumsum()[::-1] / (self._unit or 1)
        self._to_fix = ToFix(np.append(0, times), levels, np.unique(np.concatenate([[0], *dates])))

    def is_settled(self, strike: float) -> bool:
        return not self._unit or self.forward - strike >= self._unit

    def above(self, strike: float, amount: float, aim: float) -> tuple[float, float]:
        """Give the call, or the digital call if it has an amount; and the error."""
        gain, values, limit, error = (self.forward - strike) / self._unit, [], math.nan, math.inf
        for level in range(_MOST_GRIDS):
            value, slope = call(self._heston, self._to_fix, gain, 2**level)
            values.append(amount * slope if amount else self._unit * value)
            if level >= 2:
                before, limit = (
                    fine + (fine - coarse) / 3 for coarse, fine in pairwise(values[-3:])
                )
                error = max(abs(limit - before), abs(values[-1] - values[-2]) / _MOST_GAINED)
            if error <= aim:
                break
        return limit, error


class _Geometric:
    """A geometric mean. Lewis's formula inverts the transform of its logarithm."""

    def __init__(self, terms: Terms, market: Market, heston: Heston) -> None:
        self._terms, self._market, self._heston = terms, market, heston
        self._is_random = _is_random(heston, _fixings(terms, market, _FIRST_PIECES)[0])
        self.forward = float(self._moments(np.ones(1, dtype=complex), 1.0)[0].real)

    def is_settled(self, strike: float) -> bool:
        return not self._is_random or strike <= 0

    def _moments(self, powers: np.ndarray, unit: float) -> np.ndarray:
        """Give E[(mean / unit) ** power]. A continuous mean is the limit of ever more fixings."""
        if not self._terms.schedule.window:
            return np.exp(self._logs(powers, unit, 0))
        coarse, middle, fine = (self._logs(powers, unit, _FIRST_PIECES * k) for k in (2, 4, 8))
        return np.exp((64 * fine - 20 * middle + coarse) / 45)

    def _logs(self, powers: np.ndarray, unit: float, pieces: int) -> np.ndarray:
        """Solve Riccati's equation back from the last fixing. It is steady between two of them."""
        times, weights, forwards = _fixings(self._terms, self._market, pieces)
        heston, xi = self._heston, max(self._heston.xi, _LEAST_XI)
        centre = self._terms.schedule.past_sum + weights @ np.log(forwards) - math.log(unit)
        total, on_variance = powers * centre, 0 * powers
        for years, share in zip(
            np.diff(times, prepend=0)[::-1], weights[::-1].cumsum(), strict=True
        ):
            power = powers * share
            source, pull = power**2 - power, heston.kappa - heston.rho * xi * power
            pace = np.sqrt(pull**2 - xi**2 * source) + 1e-300
            # The steady state, in whichever form keeps its digits.
            is_sum = np.abs(pull + pace) >= np.abs(pull - pace)
            steady = np.where(is_sum, source, pull - pace) / np.where(is_sum, pull + pace, xi**2)
            gap = on_variance - steady
            bend = xi**2 / 2 * gap * np.expm1(-pace * years) / pace
            logs = np.where(np.abs(bend) < 1e-5, bend * (1 - bend / 2), np.log(1 + bend))
            total = total + heston.kappa * heston.theta * (steady * years - 2 / xi**2 * logs)
            on_variance = steady + gap * np.exp(-pace * years) / (1 + bend)
        return total + on_variance * heston.v0

    def above(self, strike: float, amount: float, aim: float) -> tuple[float, float]:
        """Give the call, or the digital call if it has an amount; and the error."""
        total, error = 0.0, math.inf
        for first in range(0, _MOST_POINTS, _POINTS_AT_ONCE):
            powers = 0.5 + 1j * _SPACING * (np.arange(first, first + _POINTS_AT_ONCE) + 0.5)
            kernel = amount / powers if amount else strike / (powers * (powers - 1))
            parts = self._moments(powers, strike) * kernel * (_SPACING / math.pi)
            total += float(parts.real.sum())
            # What is left is no more than if the parts fell from now on as slowly as a square.
            if (error := float(np.abs(parts[-1])) * (first + _POINTS_AT_ONCE)) <= aim / 1000:
                break
        folded = 2 * math.exp(-math.pi / _SPACING) * (amount or max(strike, self.forward))
        return total + (0 if amount else self.forward), error + folded
