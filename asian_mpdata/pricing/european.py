"""Every European contract as one bounded claim: a put on a weighted sum of lognormal fixings.

A fixed-strike call follows from parity. A floating-strike call is a put on average / S(expiry),
with the share as numeraire and time running backwards from expiry.
"""

import math
from dataclasses import dataclass

import numpy as np

from asian_mpdata._types import Floats
from asian_mpdata.forward import mean_growth
from asian_mpdata.market import Market, discount, growth, knots, variance
from asian_mpdata.pricing import nodes
from asian_mpdata.pricing.claim import SMALLEST_SPACING, Claim, Mesh, row_spacing
from asian_mpdata.pricing.smoothing import TAIL_IN_WIDTHS, WIDTH_IN_CELLS, smooth_put
from asian_mpdata.terms import Terms

# A continuous average is cut this much finer than the steps, so that the cut adds little error.
_PIECES_PER_STEP = 16
# Below this variance a fixing is as good as known.
_NO_VARIANCE = 1e-24
# A put struck this far below its average is worth less than the rounding of that average.
_NO_STRIKE = 1e-16


@dataclass(frozen=True)
class Put:
    """unit × max(strike − y, 0), or unit × max(strike − exp(y), 0) if geometric.

    y sums over fixings of rising, positive variance, as in `claim`.
    """

    unit: float
    strike: float
    geometric: bool
    variances: Floats
    weights: Floats

    @property
    def settled(self) -> bool:
        """Whether nothing random is left to decide the payoff."""
        total = 1.0 if self.geometric else self.weights.sum()
        return self.weights.size == 0 or self.strike <= _NO_STRIKE * total


def as_put(terms: Terms, market: Market, mesh: Mesh) -> Put:
    """The fixed-strike put or the floating-strike call on the contract's average."""
    weights, logs, variances = _fixings(terms, market, mesh)
    schedule, unit = terms.schedule, market.spot * float(discount(market, terms.payment))
    if schedule.past_weight > 0 and (terms.geometric or schedule.past_sum > 0):
        # The past acts as one fixing today, at its own mean.
        mean = schedule.past_sum / schedule.past_weight
        past = (mean if terms.geometric else math.log(mean)) - math.log(market.spot)
        weights, logs = np.append(schedule.past_weight, weights), np.append(past, logs)
        variances = np.append(0, variances)
    if terms.strike is None:
        final = float(growth(market, terms.expiry))
        strike, unit = 1.0, unit * math.exp(final)
        weights, logs = weights[::-1], logs[::-1] - final
        variances = variance(market, terms.expiry) - variances[::-1]
    else:
        strike = (terms.strike + terms.past_deficit) / market.spot
    variances = np.maximum.accumulate(variances)
    random = variances > _NO_VARIANCE
    if terms.geometric:
        median = math.exp(weights @ (logs - variances / 2))
        strike, unit = strike / median, unit * median
    else:
        weights = weights * np.exp(logs)
        strike -= float(weights[~random].sum())
    variances, weights = variances[random], weights[random]
    if variances.size > 1 and variances[-1] == variances[-2]:
        # Today's fixing joins the past, so that the nodes do not move when it is fixed.
        variances, weights = variances[:-1], np.append(weights[:-2], weights[-2:].sum())
    return Put(unit, strike, terms.geometric, variances, weights)


def _fixings(terms: Terms, market: Market, mesh: Mesh) -> tuple[Floats, Floats, Floats]:
    """The weight, ln(forward / spot) and variance of each fixing to come."""
    schedule = terms.schedule
    if (window := schedule.window) is None:
        return schedule.weights, growth(market, schedule.times), variance(market, schedule.times)
    edges = mesh.keep("pieces", lambda: _cut(knots(market, *window), market, mesh.steps))
    middles, fixed = (edges[:-1] + edges[1:]) / 2, schedule.weight_by(edges)
    logs = growth(market, middles) if terms.geometric else np.log(mean_growth(market, edges))
    return fixed[1:] - fixed[:-1], logs, variance(market, middles)


def _cut(edges: Floats, market: Market, steps: int) -> Floats:
    """Cut finest where time, variance or the forward moves most."""
    variances = variance(market, edges)
    spent = (variances - variances[0]) / max(min(variances[-1] - variances[0], 1), _NO_VARIANCE)
    moves = np.diff([(edges - edges[0]) / (edges[-1] - edges[0]), spent, growth(market, edges) / 2])
    return nodes.subdivide(
        edges, nodes.ceiling(np.abs(moves).max(axis=0) * _PIECES_PER_STEP * steps)
    )


class EuropeanClaim(Claim):
    def __init__(self, put: Put, mesh: Mesh) -> None:
        self._put, self.geometric = put, put.geometric
        self.magnitude = put.unit * put.strike
        clock = np.concatenate(([0.0], put.variances))
        remaining = put.weights[::-1].cumsum()[::-1].copy()
        effective = nodes.effective_variance(clock, remaining)
        ideal = nodes.resolved_span(clock, remaining, effective) / mesh.steps
        places = mesh.keep(
            ("nodes", clock.size), lambda: nodes.place(clock, remaining, ideal, mesh.steps)
        )
        self.variances = np.interp(places, np.arange(clock.size), clock)
        of_terms = np.asarray if put.geometric else np.expm1
        exposure, self.weights = nodes.lump(of_terms(clock), remaining, of_terms(self.variances))
        steps = self.variances[1:] - self.variances[:-1]
        dx = row_spacing(steps, exposure / remaining[0])

        # From here on, spreads and widths are those of the logarithm of the sum.
        total = 1.0 if put.geometric else float(remaining[0])
        spread = math.sqrt(exposure**2 @ steps) / total
        self._width = WIDTH_IN_CELLS * dx * spread / math.sqrt(effective)
        cell = max(min(spread, 0.5) / mesh.cells, SMALLEST_SPACING)
        self._width = max(self._width, WIDTH_IN_CELLS * cell)
        self.ceiling = math.log(put.strike) + TAIL_IN_WIDTHS * self._width
        if not put.geometric:
            self.ceiling = math.exp(self.ceiling)
            # A lognormal sum has its finest detail at small values.
            cell *= min(put.strike, total * math.exp(-(spread**2)))
        self.dx, self.dy = np.full(self.variances.size, dx), np.full(self.variances.size, cell)

    def payoff(self, martingale: Floats, sums: Floats) -> Floats:
        average = np.exp(sums) if self.geometric else sums
        return self._put.unit * smooth_put(average, self._put.strike, self._width)
