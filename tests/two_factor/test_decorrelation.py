"""Decorrelated futures beside a second price, against their full covariance."""

from dataclasses import replace

import numpy as np
import pytest
from decorrelation import GAS, ULSD, WTI, spread_on_full_covariance, strip
from full_covariance import forwards_and_covariance, lognormal_call

from asian_mpdata import AsianOption, Converted, Discrete, Market, Spread, greeks, price

TIMES = np.arange(1, 27) / 26
OIL = strip(70, 0.32, WTI)
CRACK = Spread(strip(95, 0.3, ULSD, 0.03), OIL, 0.85)


def call(strike):
    return AsianOption("call", strike, 1, averaging=Discrete(TIMES))


@pytest.mark.parametrize(
    ("spread", "strike"),
    [
        (CRACK, 25),
        (CRACK, 35),
        (Spread(OIL, strip(3.2, 0.5, GAS), 0.3, (1, -15)), 30),
        (Spread(OIL, replace(OIL, nearby=2), np.exp(-WTI[1] / 12)), 0.2),
    ],
)
def test_a_spread_agrees_with_a_simulation_of_the_full_covariance(spread, strike):
    truth, noise = spread_on_full_covariance(call(strike), spread)
    assert price(call(strike), spread).value == pytest.approx(truth, abs=3e-3 + 4 * noise)
    as_one = spread.with_legs([replace(leg, decorrelation=0) for leg in spread.legs])
    assert price(call(strike), as_one).value > truth + 0.01


@pytest.mark.parametrize("quanto", [None, 0.9])
def test_a_converted_price_agrees_with_it_too(quanto):
    gas, fx, correlation = strip(3.2, 0.5, GAS), Market(0.9, 0.04, 0.12, 0.04), -0.4
    forwards, own = forwards_and_covariance(gas, TIMES)
    shared = np.minimum.outer(TIMES, TIMES)
    # By fixing of gas, and by fixing of the rate.
    vols_today = np.sqrt(np.diag(own) * 2 * GAS[0] / np.expm1(2 * GAS[0] * TIMES))
    cross = correlation * 0.12 * vols_today[:, None] * np.expm1(GAS[0] * shared) / GAS[0]
    amounts, covariance = 0.9 * forwards / TIMES.size, own + 0.12**2 * shared + cross + cross.T
    if quanto:
        amounts, covariance = amounts * np.exp(-np.diag(cross)), own
    truth = np.exp(-0.04) * lognormal_call(amounts, covariance, 3)[0]
    found = price(call(3), Converted(gas, fx, correlation, quanto=quanto))
    assert found.value == pytest.approx(truth, rel=3e-3)


def test_a_floating_strike_gains_from_decorrelation_as_it_does_on_one_factor():
    option, gas = replace(call(0), strike="floating"), strip(3.2, 0.5, GAS)
    beside_nothing = price(option, Converted(gas, Market(1, 0.04, 1e-4, 0.04), 0)).value
    assert beside_nothing == pytest.approx(price(option, gas).value, rel=0.015)
    assert beside_nothing > 1.03 * price(option, replace(gas, decorrelation=0)).value


def test_vega_is_the_slope_of_the_folded_price():
    def value(shift):
        legs = [leg.with_one_vol(leg.vols[0] + shift) for leg in CRACK.legs]
        return spread_on_full_covariance(call(25), CRACK.with_legs(legs))[0]

    slope = (value(0.005) - value(-0.005)) / 0.01
    assert greeks(call(25), CRACK).vega == pytest.approx(slope, rel=0.01)
