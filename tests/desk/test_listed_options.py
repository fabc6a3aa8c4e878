"""A plain option on a listed future has its exchange's exercise and margining."""

import datetime as dt
import math

import numpy as np
import pytest
from scipy.stats import norm

RATE, VOL = 0.06, 0.3
MARKET = {
    "futures": "underlying,contract,settle\nWTI,CLZ27,70\nBrent,BRNZ27,70\n",
    "vols": "underlying,vol\nWTI,30%\nBrent,30%\n",
    "rates": "expiry,rate\n1Y,6%\n",
}
#: The exchanges' last days for options on the two December futures.
YEARS = {
    name: (day - dt.date(2027, 3, 15)).days / 365
    for name, day in (("WTI", dt.date(2027, 11, 16)), ("Brent", dt.date(2027, 10, 26)))
}


def black_put(strike, years, price=70.0, vol=VOL):
    width = vol * math.sqrt(years)
    d = math.log(price / strike) / width + width / 2
    return strike * norm.cdf(width - d) - price * norm.cdf(-d)


def tree_put(strike, years, price=70.0, vol=VOL, steps=3000):
    up = math.exp(vol * math.sqrt(years / steps))
    chance, value = 1 / (1 + up), 0.0
    for step in range(steps, -1, -1):
        if step < steps:
            value = math.exp(-RATE * years / steps) * (
                chance * value[1:] + (1 - chance) * value[:-1]
            )
        value = np.maximum(value, strike - price * up ** np.arange(-step, step + 1, 2))
    return value[0]


@pytest.fixture
def marked(desk):
    def row(name, strike, exercise="", *flags):
        book = f"underlying,kind,strike,contract,fixings,exercise\n{name},put,{strike},Dec27,none,"
        result = desk(book + exercise, "--strict", *flags, **MARKET)
        assert result.exit_code == 0, result.stderr
        return {key: float(x) for key, x in result.rows[0].items() if key in NUMBERS and x}

    return row


NUMBERS = "value", "delta", "vega", "rho", "theta"


@pytest.mark.parametrize("strike", [60, 72, 110])
@pytest.mark.parametrize("exercise", ["", "american"])
def test_an_option_on_wti_is_american(marked, strike, exercise):
    expected = tree_put(strike, YEARS["WTI"])
    assert marked("WTI", strike, exercise)["value"] == pytest.approx(expected, abs=3e-3)


def test_a_row_may_call_it_european(marked):
    expected = math.exp(-RATE * YEARS["WTI"]) * black_put(110, YEARS["WTI"])
    assert marked("WTI", 110, "european")["value"] == pytest.approx(expected, abs=1e-3)


def test_an_option_on_brent_is_not_discounted(marked):
    found, years = marked("Brent", 75, "", "--greeks"), YEARS["Brent"]
    assert found["value"] == pytest.approx(black_put(75, years), abs=1e-3)
    assert found["rho"] == pytest.approx(0, abs=1e-6)
    theta = (black_put(75, years - 1e-4) - black_put(75, years)) / 1e-4
    assert found["theta"] == pytest.approx(theta, rel=0.01)


@pytest.mark.parametrize(("name", "put"), [("WTI", tree_put), ("Brent", black_put)])
def test_its_delta_and_vega_are_those_of_its_formula(marked, name, put):
    found, terms = marked(name, 80, "", "--greeks"), (80, YEARS[name])
    assert found["delta"] == pytest.approx(put(*terms, 70.5) - put(*terms, 69.5), abs=3e-3)
    assert found["vega"] == pytest.approx(
        (put(*terms, 70, 0.31) - put(*terms, 70, 0.29)) / 0.02, 0.01
    )
