"""The damping that a market of futures implies from its vols."""

import math
from dataclasses import replace

import pytest

from asian_mpdata import (
    AsianOption,
    Discrete,
    Future,
    FuturesMarket,
    NormalVol,
    Smile,
    fit,
    greeks,
    price,
)

YEAR = AsianOption("call", 70, 1, averaging=Discrete([k / 12 for k in range(1, 13)]))


def vol_of(damping, end, expiry):
    fall = math.exp(-2 * damping * (end - expiry)) - math.exp(-2 * damping * end)
    return 0.4 * math.sqrt(fall / (2 * damping * expiry))


def strip(vol, months=18, **terms):
    ends = [(k + 0.5) / 12 for k in range(months)]
    return FuturesMarket([Future(end, 70, vol(end)) for end in ends], 0.04, **terms)


@pytest.mark.parametrize("damping", [0.05, 0.36, 1.7])
@pytest.mark.parametrize(
    "quoted",
    [
        lambda damping, end: vol_of(damping, end, end),
        lambda damping, end: NormalVol(70 * vol_of(damping, end, end)),
        lambda damping, end: Smile(end - 0.02, [70], [vol_of(damping, end, end - 0.02)]),
    ],
)
def test_the_damping_behind_the_vols_is_found(damping, quoted):
    market = strip(lambda end: quoted(damping, end))
    assert market.damping == pytest.approx(damping, abs=2e-4)
    assert fit(market).damping == market.damping
    assert f"damping {damping:g}" in fit(market).summary


@pytest.mark.parametrize(
    "market",
    [
        strip(lambda end: 0.3),
        strip(lambda end: 0.3 + 0.02 * end),
        strip(lambda end: vol_of(0.4, end, end), months=11),
        strip(lambda end: vol_of(0.4, end, end), damping=0),
    ],
)
def test_flat_rising_or_short_vols_give_none_and_a_given_zero_holds(market):
    assert market.damping == 0


def test_it_is_held_fixed_in_the_greeks():
    implied = strip(lambda end: vol_of(0.4, end, end))
    stated = replace(implied, damping=0.4)
    assert greeks(YEAR, implied).vega == pytest.approx(greeks(YEAR, stated).vega, rel=1e-4)
    assert price(YEAR, implied).value < 0.98 * price(YEAR, replace(implied, damping=0)).value


def test_two_neighbouring_vols_imply_no_damping():
    assert FuturesMarket([Future(1.05, 70, 0.33), Future(1.13, 70, 0.32)], 0.04).damping == 0
