from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from random_trades import early_trade, plain_trade, traded_trade, trades
from sweep import check, summary

from asian_mpdata import AsianOption, Market, price

seeded = settings(max_examples=25, derandomize=True, deadline=None, database=None)
kinds, strikes = st.sampled_from(["call", "put"]), st.floats(50, 180)
expiries, rates = st.floats(0.01, 3), st.floats(-0.05, 0.2)
markets = st.builds(Market, st.just(100), rates, st.floats(0.01, 0.8), rates)


@seeded
@given(kinds, strikes, expiries, markets, st.floats(-6, 6))
def test_prices_scale_with_the_currency_unit(kind, strike, expiry, market, power):
    unit = 10**power
    scaled = price(AsianOption(kind, unit * strike, expiry), replace(market, spot=unit * 100))
    assert scaled.value / unit == pytest.approx(
        price(AsianOption(kind, strike, expiry), market).value, abs=1e-7
    )


@seeded
@given(kinds, strikes, st.floats(0.01, 20), expiries, markets)
def test_prices_are_monotone_and_convex_in_strike(kind, strike, gap, expiry, market):
    low, middle, high = (
        price(AsianOption(kind, strike + k * gap, expiry), market) for k in (-1, 0, 1)
    )
    rise = (high.value - low.value) * (1 if kind == "put" else -1)
    slack = low.error + high.error
    assert -slack <= rise <= 2 * gap * middle.discount_factor + slack
    assert low.value + high.value - 2 * middle.value >= -slack - 2 * middle.error


@pytest.mark.parametrize(
    ("draw", "count", "deviation", "tol"),
    [
        (plain_trade, 60, 1.5, 1e-5),
        (plain_trade, 40, 0.7, 1e-6),
        (traded_trade, 200, 1.5, 1e-5),
        pytest.param(early_trade, 5, 0.7, 1e-4, marks=pytest.mark.slow),
    ],
)
def test_a_slice_of_the_sweep(draw, count, deviation, tol):
    worst, honest, refused = summary(
        [check(tol, trade) for trade in trades(draw, count, deviation)]
    )
    assert worst <= 1
    assert honest >= 0.95
    assert refused == 0


def test_no_price_is_outside_its_bounds():
    for option, market in trades(plain_trade, 60, 1.5, seed=1):
        v = price(option, market)
        average, strike = v.discount_factor * np.array([v.forward_average, option.strike])
        received, paid = (average, strike) if option.kind == "call" else (strike, average)
        assert max(received - paid, 0) - 1e-14 * received <= v.value <= received
