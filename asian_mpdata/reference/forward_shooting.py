"""The Forward Shooting Grid of Barraquand and Pudet 1996, on the tree of Cox, Ross and Rubinstein.

Each node of the tree keeps the option's value at a ladder of averages. A branch *shoots* each
average forward to the one that the next price makes, where the value is interpolated.
"""

import math

import numpy as np

from asian_mpdata import _checks as check
from asian_mpdata import _stopping
from asian_mpdata._jit import jit
from asian_mpdata._types import Floats
from asian_mpdata.contracts.claims import PLAIN
from asian_mpdata.contracts.options import AsianOption
from asian_mpdata.contracts.terms import Terms, read_terms
from asian_mpdata.errors import InputError
from asian_mpdata.market.spot import Market
from asian_mpdata.models.averages import valuation_of
from asian_mpdata.models.fits import trusted_model
from asian_mpdata.valuation import Grid, Valuation

_STEPS_A_YEAR, _FEWEST_STEPS, _MOST_STEPS = 200, 100, 2000
# The averages lie this share of the tree's own spacing apart. Barraquand and Pudet call it ρ.
_LADDER_SPACING = 0.1
# The prices and the averages reach so many standard deviations of ln S.
_DEVIATIONS = 6
# A date that is this share of a step from the tree's is on it.
_ON_A_STEP = 1e-6


def forward_shooting_grid(
    option: AsianOption, market: Market, *, steps: int | None = None
) -> Valuation:
    """Value a call or a put by the Forward Shooting Grid, with early exercise too.

    The method has no estimate of its error, so `error` is NaN.

    Args:
        option: The contract. Its fixings and its dates of exercise must lie on the tree's steps.
        market: A `Market` whose vol is one number.
        steps: The steps of the tree, up to 2000. The default is 200 a year, and from 100 to 1000
            in all. It is raised if that puts the option's dates on steps.

    Raises:
        InputError: For a cap, a digital, a barrier or another market, or if the dates or the
            drift do not suit the tree.
    """
    terms = read_terms(option, market)
    vol = _checked_vol(terms, market)
    model = trusted_model(terms, market)
    times = np.linspace(0, terms.expiry, _count_of_steps(terms, steps) + 1)
    dz = vol * math.sqrt(times[1])
    growths = model.growth(times)
    chances_up = (np.exp(np.diff(growths)) - math.exp(-dz)) / (2 * math.sinh(dz))
    if chances_up.min() < 0 or chances_up.max() > 1:
        raise InputError(
            f"The drift outruns a tree of {times.size - 1} steps at a vol of {vol:g}; "
            "give more steps, or use price."
        )

    # The state is the average so far, or its logarithm.
    state_of = np.log if terms.geometric else np.asarray
    schedule, weights = terms.schedule, _weights(terms, times)
    weights_so_far = schedule.past_weight + np.cumsum(weights)
    start = float(state_of(market.spot))
    if weights_so_far[0] > 0:
        start = (schedule.past_sum + weights[0] * start) / weights_so_far[0]
    reach = _DEVIATIONS * vol * math.sqrt(terms.expiry) + np.abs(growths).max()
    averages = _ladder(math.exp(start) if terms.geometric else start, market.spot, reach, dz)
    ladder, most_moves = state_of(averages), math.ceil(reach / dz)

    def prices(step: int) -> Floats:
        """Give the prices of one step's nodes, without those that are out of reach."""
        highest = min(step, most_moves + (step - most_moves) % 2)
        return market.spot * np.exp(dz * np.arange(-highest, highest + 1, 2))

    def paid(step: int, time: float) -> Floats:
        return float(model.discount(time)) * terms.payoff(prices(step)[:, None], averages)

    last = times.size - 1
    values = paid(last, terms.payment) + np.zeros((prices(last).size, 1))
    for step in reversed(range(last)):
        _stopping.check()
        if weights[step + 1] > 0:
            share = weights[step + 1] / weights_so_far[step + 1]
            values = _shot(values, ladder, state_of(prices(step + 1)), share)
        if len(values) < prices(step).size:  # The outermost nodes lead out of reach.
            values = np.pad(values, ((1, 1), (0, 0)), "edge")
        values = chances_up[step] * values[1:] + (1 - chances_up[step]) * values[:-1]
        if weights_so_far[step] > 0 and _may_exercise(terms, times[step], times[1]):
            values = np.maximum(values, paid(step, times[step]))
    value = float(np.interp(start, ladder, values[0]))
    grid = Grid(prices(last).size, ladder.size, last, value)
    return valuation_of(terms, model, value, math.nan, (grid,))


def _checked_vol(terms: Terms, market: Market) -> float:
    remedy = "use price or reference.monte_carlo"
    if not isinstance(market, Market) or not isinstance(market.vol, float):
        raise InputError(
            f"reference.forward_shooting_grid needs a Market whose vol is one number; {remedy}."
        )
    if terms.claim != PLAIN:
        raise InputError(
            f"reference.forward_shooting_grid does not cover a cap or a digital; {remedy}."
        )
    if market.vol == 0 or terms.expiry == 0:
        raise InputError(f"A tree needs a vol and an expiry above zero; {remedy}.")
    return market.vol


def _count_of_steps(terms: Terms, steps: int | None) -> int:
    """Give the least count, from the one that is wanted, that puts all the dates on steps."""
    wanted = min(max(round(_STEPS_A_YEAR * terms.expiry), _FEWEST_STEPS), _MOST_STEPS // 2)
    counts = range(wanted, _MOST_STEPS + 1)
    if steps is not None:
        if check.count("steps", steps, least=1) > _MOST_STEPS:
            raise check.refusal("steps", steps, f"is too many; give {_MOST_STEPS} or fewer")
        counts = range(steps, steps + 1)
    shares = np.append(terms.schedule.times, terms.exercise_dates) / terms.expiry
    for count in counts:
        if np.allclose(count * shares, np.round(count * shares), rtol=0, atol=_ON_A_STEP):
            return count
    raise InputError(
        f"No tree of {steps or f'up to {_MOST_STEPS}'} even steps has a step on each of the "
        "option's dates; give other steps, or use price or reference.monte_carlo."
    )


def _weights(terms: Terms, times: Floats) -> Floats:
    """Give the weight in the average of each step's price."""
    schedule, dt = terms.schedule, times[1]
    if schedule.window is None:
        return np.diff(schedule.weight_by(times + dt / 2), prepend=schedule.past_weight)
    # The method weighs all the prices of a window alike, those at its two ends included.
    start, end = schedule.window
    inside = (np.minimum(times - start, end - times) / dt + 1).clip(0, 1)
    return (1 - schedule.past_weight) * inside / inside.sum()


def _ladder(so_far: float, spot: float, reach: float, dz: float) -> Floats:
    """Give the averages at which values are kept. They span the past's and all that may come."""
    if not spot / 100 < so_far < spot * 100:
        raise InputError(
            f"The average so far, {so_far:g}, is too far from the spot for the grid of "
            "reference.forward_shooting_grid; use price."
        )
    spacing, past = _LADDER_SPACING * dz, math.log(so_far / spot)
    lowest, highest = min(-reach, past) / spacing, max(reach, past) / spacing
    return spot * np.exp(spacing * np.arange(math.floor(lowest), math.ceil(highest) + 1))


def _may_exercise(terms: Terms, time: float, dt: float) -> bool:
    is_on_a_date = bool((np.abs(terms.exercise_dates - time) < dt / 2).any())
    return is_on_a_date or (terms.american and time > terms.first_exercise - _ON_A_STEP * dt)


@jit
def _shot(values: Floats, ladder: Floats, prices: Floats, share: float) -> Floats:
    """Give each node's values by the average before its price has joined with this share."""
    before = np.empty_like(values)
    for node in range(prices.size):
        below = 0
        for level in range(ladder.size):
            reached = ladder[level] + share * (prices[node] - ladder[level])
            while below < ladder.size - 2 and ladder[below + 1] < reached:
                below += 1
            part = (reached - ladder[below]) / (ladder[below + 1] - ladder[below])
            low, high = values[node, below], values[node, below + 1]
            before[node, level] = low + part * (high - low)
    return before
