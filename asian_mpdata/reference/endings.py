"""The cash along simulated paths, of contracts that may pay or end on a date."""

from collections.abc import Callable
from typing import cast

import numpy as np

from asian_mpdata._checks import SAME_INSTANT
from asian_mpdata._types import Floats
from asian_mpdata.contracts.barriers import Barrier, Reached
from asian_mpdata.contracts.terms import Terms
from asian_mpdata.reference.paths import Paths


def dates_seen(terms: Terms) -> Floats:
    """The dates whose prices are needed one by one. The last is expiry."""
    if terms.path:
        return terms.path.fixings
    return np.union1d(cast(Barrier, terms.barrier).times or (), [terms.expiry])


def cash_along(
    terms: Terms, discount: Callable[[Floats], Floats], dates: Floats, paths: Paths
) -> Floats:
    """Each path's discounted cash."""

    def prices_at(times: Floats) -> Floats:
        prices = paths.spots[np.searchsorted(dates, times - SAME_INSTANT)]
        # Today's price may be exactly on a level, and must not slip off it by rounding.
        prices[times == 0] = prices[times == 0].round(10)
        return prices

    if not (path := terms.path):
        barrier = cast(Barrier, terms.barrier)
        is_hit = barrier.is_reached(prices_at(np.array(barrier.times))).any(axis=0)
        pays = (is_hit | isinstance(barrier, Reached)) == barrier.knocks_in
        payoff = terms.payoff(paths.spots[-1], paths.averages[-1])
        return discount(np.array(terms.payment)) * np.where(pays, payoff, barrier.rebate)
    cash, factors = np.zeros(paths.spots.shape[1]), discount(path.payments)
    live, states = np.arange(cash.size), np.full((cash.size, 1), path.start)
    for n, period in enumerate(path.periods):
        prices = (period.known + period.weights @ prices_at(period.times))[live, None]
        cash[live] += factors[n] * path.pays(n, prices, states)[:, 0]
        goes_on = np.broadcast_to(path.survives(n, prices, states)[:, 0], live.shape)
        live, states = live[goes_on], (states + path.gain(n, prices))[goes_on]
        if not live.size:
            break
    return cash
