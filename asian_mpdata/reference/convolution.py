"""`exact`: European prices by convolution or by transform, with no grid."""

import math
from itertools import pairwise

import numpy as np

from asian_mpdata._jit import jit
from asian_mpdata._types import Floats
from asian_mpdata.contracts.options import AsianOption
from asian_mpdata.contracts.terms import Terms
from asian_mpdata.errors import AccuracyError, InputError
from asian_mpdata.market.futures import AnyMarket
from asian_mpdata.market.spot import Heston, Market
from asian_mpdata.models.averages import (
    Quadrature,
    forward_average,
    forward_gain,
    log_average_variance,
    middles,
    valuation_of,
)
from asian_mpdata.models.base import Model
from asian_mpdata.models.fits import trusted_model
from asian_mpdata.models.lognormal import Lognormal
from asian_mpdata.reference import heston
from asian_mpdata.reference.closed_forms import european_terms, geometric_value
from asian_mpdata.valuation import Valuation

# ── European prices in any model, from the Laplace transform of the average.
#
# E[exp(−uY)] follows by quadrature from fixing to fixing, and a put on Y from it by the trapezoid
# rule on Bromwich's line (Abate & Whitt 1995). Y is the average, or its logarithm if geometric.

# Copies of the put that the trapezoid rule folds in are damped by exp(−this).
_DAMPING = 21.0
# The sum is taken never to fall below its path at this many standard deviations.
_LOWEST = -7.5
# A put struck below its path at this many is worth under 1e-9 of the room left beneath it.
_WORTHLESS = -6.0
_FIRST_POINTS, _MOST_POINTS = 140, 4500
_TERMS_AT_ONCE, _MOST_TERMS = 24, 1500
_MOST_PARTS = 32


def covers(terms: Terms) -> bool:
    """The price less the arithmetic average has two heavy tails, and so no such transform."""
    return terms.geometric or terms.strike is not None


def paying_side(terms: Terms, model: Model, aim: float) -> tuple[float, float]:
    """The undiscounted fixed-strike put, digital or not, or floating-strike call; and its error."""
    if terms.schedule.window is None:
        return _refined(terms, model, terms.schedule.times, terms.schedule.weights, aim)
    row: list[float] = []
    parts, error = 1, math.inf
    while error > aim and parts <= _MOST_PARTS:
        value, inner_error = _refined(terms, model, *middles(terms, model, parts), aim / 4)
        previous, row = row, [value]
        for column, coarser in enumerate(previous[:3], start=1):
            row.append(row[-1] + (row[-1] - coarser) / (4**column - 1))
        error = abs(row[-1] - previous[-1]) + 2 * inner_error if parts > 2 else math.inf
        parts *= 2
    return row[-1], error


def _refined(
    terms: Terms, model: Model, times: Floats, weights: Floats, aim: float
) -> tuple[float, float]:
    put = _Put(terms, model, times, weights)
    if put.settled is not None:
        return put.settled, 0.0
    points, value, error = _FIRST_POINTS, math.inf, math.inf
    while error > aim and points <= _MOST_POINTS:
        with np.errstate(over="ignore", invalid="ignore"):  # It ends as an error of NaN.
            coarser, (value, tail) = value, put.invert(points, aim)
        points, error = 2 * points, abs(value - coarser) + tail
    return value, error


class _Put:
    """The put that the transform values.

    It pays unit × max(strike − Y, 0), or unit × max(exp(strike) − exp(Y), 0) if geometric.
    """

    def __init__(self, terms: Terms, model: Model, times: Floats, weights: Floats) -> None:
        self._model, self._geometric, self._floats = model, terms.geometric, terms.strike is None
        known, forwards = float(terms.schedule.past_sum), model.spot * np.exp(model.growth(times))
        self._unit, self._strike = 1.0, (terms.strike or 0.0) - known
        self._strike += float(weights @ model.offset(times))
        self._digital = terms.claim.total_jump
        if terms.geometric:
            known += float(weights @ np.log(forwards))
            # A floating strike is a fixed one on the average over the final price.
            level = (
                model.spot * math.exp(model.growth(terms.expiry)) if self._floats else terms.strike
            )
            self._unit, self._strike = math.exp(known), math.log(max(level or 0, 1e-300)) - known
            if self._floats:
                times, weights = np.append(times, terms.expiry), np.append(weights, -1)
        else:
            weights = weights * forwards
        self._times, self._weights = times, weights
        self.settled: float | None = None
        is_random = times.size and model.variance(times[-1]) > 0
        deviations = np.array([_LOWEST, _WORTHLESS, -_WORTHLESS, -_LOWEST])
        paths = (
            model.along_quantiles(times, deviations)[0] if is_random else np.ones((times.size, 4))
        )
        paths = np.log(paths) if terms.geometric else paths
        self._floors = np.where(weights > 0, paths[:, 0], paths[:, 3])
        self._room = self._strike - float(weights @ self._floors)
        if self._strike <= weights @ np.where(weights > 0, paths[:, 1], paths[:, 2]):
            self.settled = 0.0
        elif not is_random and self._digital:
            self.settled = self._digital
        elif not is_random:
            self.settled = self._unit * (
                math.expm1(self._strike) if terms.geometric else self._room
            )

    def invert(self, points: int, aim: float) -> tuple[float, float]:
        """The value, and the size of the last terms taken."""
        period, total, tail = 3 * self._room, 0.0, math.inf
        quadrature = Quadrature(self._model, self._times, points)
        for first in range(0, _MOST_TERMS, _TERMS_AT_ONCE):
            counts = np.arange(first, first + _TERMS_AT_ONCE)
            u = (_DAMPING + 2j * np.pi * counts) / period

            def factor(k: int, values: Floats, u: np.ndarray = u) -> np.ndarray:
                levels = np.log(values) if self._geometric else values
                damped = _exponentials(self._weights[k] * (self._floors[k] - levels), u)
                is_numeraire = self._floats and k + 1 == self._times.size
                return values[:, None] * damped if is_numeraire else damped

            transform = quadrature.mean(factor) * np.exp(u * self._room)
            kernel = math.exp(self._strike) / (u * (u + 1)) if self._geometric else 1 / u**2
            kernel = self._digital / u if self._digital else self._unit * kernel
            parts = transform * kernel * np.where(counts, 2, 1) / period
            total, tail = (
                total + float(parts.real.sum()),
                float(np.abs(parts[-_TERMS_AT_ONCE // 4 :]).sum()),
            )
            if tail < aim / 4:
                break
        return total, tail


@jit
def _exponentials(amounts: Floats, u: np.ndarray) -> np.ndarray:
    """exp(amount × u), by amount and by u, which is evenly spaced."""
    out = np.empty((amounts.size, u.size), np.complex128)
    for i in range(amounts.size):
        value, ratio = np.exp(amounts[i] * u[0]), np.exp(amounts[i] * (u[1] - u[0]))
        for j in range(u.size):
            out[i, j] = value
            value *= ratio
    return out


# ── `exact`: European prices from the density of the average, in one dimension.
#
# Written from the inside out, a sum of fixings is R₁(w₁ + R₂(w₂ + …)) with independent lognormal
# returns R (Carverhill & Clewlow 1990). So the law of its logarithm follows from repeating two
# steps: add a weight, and convolve with a normal density. A continuous average is the limit of
# trapezoid sums, found by Romberg extrapolation.

#: The errors that are promised, as shares of the spot; and the share of that aimed for.
PROMISED, PROMISED_BY_TRANSFORM, _AIM = 1e-8, 1e-7, 0.1
_REACH = 7.5  # standard deviations
_STENCIL = 12
_MAX_POINTS = 2**17
_MAX_HALVINGS = 9
_BARYCENTRIC = np.array([(-1.0) ** k * math.comb(_STENCIL - 1, k) for k in range(_STENCIL)])


def exact(option: AsianOption, market: AnyMarket) -> Valuation:
    """A European contract to 1e-8 of the spot or better; with a smile or futures, to 1e-7.

    A digital is good to 1e-7 of the spot or 1e-6 of its amount, whichever is more. Under Heston's
    model, the value is good to 1e-5 of the spot, or 1e-4 of a digital's amount.

    Args:
        option: The contract.
        market: A `Market` or a `FuturesMarket`.

    Raises:
        InputError: For early exercise; for a floating strike under Heston's model; and for one on
            an arithmetic mean, unless the price is lognormal and the past's mean is not negative.
        AccuracyError: If the variance is too large for that accuracy.
    """
    terms = european_terms("exact", option, market)
    if isinstance(market, Market) and isinstance(market.vol, Heston):
        promised = heston.PROMISED * max(market.spot, 10 * terms.claim.total_jump)
        return _kept_to(promised, heston.valuation(terms, market, market.vol, promised))
    model = trusted_model(terms, market)
    is_lognormal = isinstance(model, Lognormal)
    if terms.geometric and is_lognormal:
        return valuation_of(terms, model, geometric_value(terms, model), 0.0)
    if not covers(terms) and (terms.past_deficit or not is_lognormal):
        what = (
            "whose past has a negative mean"
            if is_lognormal
            else "on a smile, or on futures with different vols, nor with normal vols or dynamics"
        )
        raise InputError(
            f"reference.exact does not cover a floating strike {what}; "
            "use price or reference.monte_carlo."
        )
    factor = float(model.discount(terms.payment))
    promised = PROMISED if is_lognormal and not terms.claim.steps else PROMISED_BY_TRANSFORM
    promised *= max(model.scale, 10 * terms.claim.total_jump)
    value, error, parts = 0.0, 0.0, terms.parts()
    for weight, part in parts:
        mean, miss = _mean_payoff(part, model, promised / factor / sum(abs(w) for w, _ in parts))
        value, error = value + weight * mean, error + abs(weight) * miss
    return _kept_to(promised, valuation_of(terms, model, factor * max(value, 0), factor * error))


def _kept_to(promised: float, valuation: Valuation) -> Valuation:
    if not valuation.error <= promised:
        raise AccuracyError(
            f"reference.exact reached an error of {valuation.error:.1e} only; "
            "use reference.monte_carlo for so large a variance.",
            valuation,
        )
    return valuation


def _mean_payoff(terms: Terms, model: Model, promised: float) -> tuple[float, float]:
    """The mean payoff of a plain or a digital option, undiscounted, and the error of that."""
    schedule, average = terms.schedule, forward_average(terms, model)
    digital = terms.claim.total_jump
    if digital and not log_average_variance(terms, model):
        return float(terms.payoff(0, average)), 0.0
    if digital or not isinstance(model, Lognormal):
        value, error = paying_side(terms, model, 0.5 * promised)
    elif schedule.window is None:
        value, error = _bounded_side(
            terms, model, schedule.times, schedule.weights, _AIM * promised
        )
    else:
        value, error = _continuous_limit(
            terms, model, model.knots(*schedule.window), _AIM * promised
        )
    if digital:
        return digital - value if terms.sign > 0 else value, error
    gain = terms.sign * forward_gain(terms, model, average)
    if (terms.sign > 0) != (terms.strike is None):
        value += gain
    return max(value, gain, 0), error


def _continuous_limit(terms: Terms, model: Model, edges: Floats, aim: float) -> tuple[float, float]:
    moves = np.abs(
        np.diff([edges / (edges[-1] - edges[0]), model.variance(edges), model.growth(edges)])
    )
    pieces = np.ceil(4 * moves.max(axis=0)).astype(int)
    row: list[float] = []
    error = math.inf
    for halvings in range(_MAX_HALVINGS):
        parts = zip(pairwise(edges), pieces * 2**halvings, strict=True)
        times = np.concatenate([edges[:1], *(np.linspace(*ends, n + 1)[1:] for ends, n in parts)])
        halves = np.diff(terms.schedule.weight_by(times)) / 2
        weights = np.append(halves, 0) + np.append(0, halves)
        if model.market.has_futures:
            # The half that follows a roll belongs to the next future.
            later = model.growth((times[:-1] + times[1:]) / 2) - model.growth(times[:-1])
            weights[:-1] += halves * np.expm1(later)
        value, inner_error = _bounded_side(terms, model, times, weights, aim / 4)
        previous, row = row, [value]
        for column, coarser in enumerate(previous[:4], start=1):
            row.append(row[-1] + (row[-1] - coarser) / (4**column - 1))
        if halvings >= 3:
            error = abs(row[-1] - previous[-1]) + 2 * inner_error
            if error <= 2 * aim or inner_error > 10 * aim:
                break
    return row[-1], error


def _bounded_side(
    terms: Terms, model: Model, times: Floats, weights: Floats, aim: float
) -> tuple[float, float]:
    """The undiscounted fixed-strike put or floating-strike call, and its error."""
    amounts = np.append(terms.schedule.past_sum, model.spot * weights * np.exp(model.growth(times)))
    variances = np.append(0, model.variance(times))
    strike = terms.strike
    if strike is None:
        # Measured in shares, the final price is the constant, and time runs back from expiry.
        strike = model.spot * math.exp(model.growth(terms.expiry))
        amounts, variances = amounts[::-1], model.variance(terms.expiry) - variances[::-1]
    known = variances < 1e-24
    strike -= amounts[known].sum()
    random = ~known & (amounts > 0)
    if strike <= 0 or not random.any():
        return max(strike, 0.0), 0.0
    increments = np.maximum(np.diff(variances[random], prepend=0), 0)
    points, value, error = 64, math.inf, math.inf
    while error > aim and points < _MAX_POINTS and points * increments.size < 2e7:
        points *= 2
        coarser, value = value, _put(strike, amounts[random], increments, points)
        error = abs(value - coarser)
    return value, error + 1e-14 * strike


def _put(strike: float, amounts: Floats, increments: Floats, points: int) -> float:
    """The law of the log of the partial sum is held as masses at `offsets` from `centre`."""
    centre, offsets, masses = -math.inf, np.zeros(1), np.ones(1)
    below = above = 0.0
    harmonics = 2 * np.pi * np.arange(points // 2 + 1)
    for amount, increment in zip(amounts[::-1], increments[::-1], strict=True):
        total = np.logaddexp(centre, math.log(amount))
        share = math.exp(centre - total)
        offsets, centre = np.log1p(share * np.expm1(offsets)), total - increment / 2
        # Adding a weight is a convex map, so its tangent bounds it below and its chord above.
        spread = _REACH * math.sqrt(increment)
        below = math.hypot(share * below, spread)
        above = math.hypot(math.log1p(share * math.expm1(above)), spread)
        if above == 0:
            continue
        length = below + above
        spectrum = np.fft.rfft(_spread((offsets + below) * (points / length), masses, points))
        spectrum *= np.exp(harmonics**2 * (-increment / (2 * length**2)))
        offsets, masses = np.arange(points) * (length / points) - below, np.fft.irfft(spectrum)
    # The payoff is integrated exactly against each harmonic of the density.
    lowest = math.exp(centre - below)
    span = min(math.log(strike / lowest), length)
    if span <= 0:
        return 0.0
    waves = 1j * harmonics[1:-1] / length
    integrals = strike * np.expm1(waves * span) / waves
    integrals -= lowest * np.expm1((waves + 1) * span) / (waves + 1)
    mean = strike * span - lowest * math.expm1(span)
    return float(mean * spectrum[0].real + 2 * (spectrum[1:-1] @ integrals).real) / length


@jit
def _spread(positions: Floats, masses: Floats, points: int) -> Floats:
    """Share masses among a periodic grid's points by Lagrange weights, which keeps 12 moments."""
    grid, weights = np.zeros(points), np.empty(_STENCIL)
    for k in range(masses.size):
        first = math.floor(positions[k]) - _STENCIL // 2 + 1
        total = 0.0
        for m in range(_STENCIL):
            weights[m] = _BARYCENTRIC[m] / (positions[k] - (first + m) + 1e-100)
            total += weights[m]
        for m in range(_STENCIL):
            grid[(first + m) & (points - 1)] += masses[k] * weights[m] / total
    return grid
