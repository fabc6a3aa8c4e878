"""The error that linear edges leave if the range of S is too narrow. No finer grid removes it."""

import math

import numpy as np
from scipy.special import ndtr

from asian_mpdata._types import Floats
from asian_mpdata.contracts.options import SIGNS
from asian_mpdata.errors import InputError
from asian_mpdata.paper.settings import Settings

#: The most that the edges may take from a price, as a share of the spot.
MOST_EDGE_ERROR = 5e-4
# A range that reaches so many standard deviations past the spot is wide enough.
_WIDE_ENOUGH = 3
_SHARES_OF_LIFE = np.linspace(0, 1, 33) ** 2


def check_wide_enough(settings: Settings, spot: float) -> None:
    """Refuse a spot at which the edges take too much from the price of the settings' option."""
    s, error = settings, edge_error(settings, spot)
    if error > MOST_EDGE_ERROR * spot:
        reach = math.exp(_WIDE_ENOUGH * s.vol * math.sqrt(s.expiry) + abs(s.rate) * s.expiry / 2)
        raise InputError(
            f"The grid's prices from {s.s_min:g} to {s.s_max:g} are too narrow for this option at "
            f"a spot of {spot:g}. The edges would take about {error:.2g} from its value, however "
            f"fine the cells. Give Settings s_min={min(spot / reach, s.s_min):.3g} and "
            f"s_max={max(spot * reach, s.s_max):.3g}."
        )


def edge_error(settings: Settings, spot: float) -> float:
    """Estimate by how much linear edges lower the price.

    A straight line has no curvature, so a path that reaches an edge loses its vol there. The
    error is the value that this vol would have added, over the chance of getting there by each
    time.
    """
    s = settings
    if s.vol == 0:
        return 0.0
    times = s.expiry * _SHARES_OF_LIFE[1:]
    error = 0.0
    for edge in s.s_min, s.s_max:
        reached = 2 * ndtr(-abs(math.log(edge / spot)) / (s.vol * np.sqrt(times)))
        so_far = math.sqrt(spot * edge)
        lost = _worth_of_vol(s, edge, so_far, s.strike) if s.strike > 0 else np.zeros(times.size)
        if s.exercise == "american" and SIGNS[s.kind] * (so_far - s.strike) > 0:
            # The holder may lock in the average so far, so that acts as a second strike.
            lost += _worth_of_vol(s, edge, so_far, so_far)
        error += float(np.diff(reached, prepend=0) @ lost)
    return math.exp(-s.rate * s.expiry) * error


def _worth_of_vol(s: Settings, edge: float, so_far: float, strike: float) -> Floats:
    """Give what the vol adds to an option once the price is at an edge, by the time of that."""
    past = (_SHARES_OF_LIFE[1:] + _SHARES_OF_LIFE[:-1]) / 2
    summed = past * so_far
    to_come = (1 - past) * edge * np.exp(s.rate * s.expiry * (1 - past) / 2)
    forward, variance = summed + to_come, s.vol**2 * s.expiry
    of_past = variance * past / 12 * (summed / forward) ** 2
    of_future = variance * (1 - past) / 3 * (to_come / forward) ** 2
    return _call(forward, strike, of_past + of_future) - _call(forward, strike, of_past)


def _call(forward: Floats, strike: float, variance: Floats) -> Floats:
    deviation = np.sqrt(variance)
    upper = np.log(forward / strike) / deviation + deviation / 2
    return forward * ndtr(upper) - strike * ndtr(upper - deviation)
