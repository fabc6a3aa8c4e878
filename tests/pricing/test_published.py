"""`price` and `reference.exact` against the literature."""

import numpy as np
import pytest

from asian_mpdata import American, AsianOption, Continuous, Discrete, Market, price, reference

LINETSKY_2004 = [  # Table 3: spot, rate, vol, expiry, call struck at 2.
    (2, 0.02, 0.1, 1, 0.0559860415),
    (2, 0.18, 0.3, 1, 0.2183875466),
    (2, 0.0125, 0.25, 2, 0.1722687410),
    (1.9, 0.05, 0.5, 1, 0.1931737903),
    (2, 0.05, 0.5, 1, 0.2464156905),
    (2.1, 0.05, 0.5, 1, 0.3062203648),
    (2, 0.05, 0.5, 2, 0.3500952190),
]
ZHANG_2001 = {
    0.05: {95: 8.8088302, 100: 4.3082350, 105: 0.9583841},
    0.3: {90: 14.9839595, 100: 8.8287588, 110: 4.6967089},
}
CERNY_KYRIAKOU_2011 = {90: 11.9049157, 100: 4.8819616, 110: 1.3630380}  # Table 4
LORD_2006 = {58.2370: 49.3944, 116.4741: 26.5780, 174.7111: 15.5342}  # Table 4
LONGSTAFF_SCHWARTZ_2001 = {80: 1.108, 90: 3.710, 100: 8.658, 110: 15.717, 120: 23.811}  # Table 3


def check(option, market, published, good_to, tol):
    assert price(option, market, tol=tol).value == pytest.approx(published, abs=tol + good_to)
    assert reference.exact(option, market).value == pytest.approx(published, abs=good_to)


@pytest.mark.parametrize(("spot", "rate", "vol", "expiry", "call"), LINETSKY_2004)
def test_linetsky(spot, rate, vol, expiry, call):
    check(AsianOption("call", 2, expiry), Market(spot, rate, vol), call, good_to=1e-10, tol=1e-6)


@pytest.mark.parametrize("vol", ZHANG_2001)
def test_zhang(vol):
    for strike, call in ZHANG_2001[vol].items():
        check(AsianOption("call", strike, 1), Market(100, 0.09, vol), call, good_to=2e-5, tol=1e-4)


@pytest.mark.parametrize(("strike", "call"), CERNY_KYRIAKOU_2011.items())
def test_cerny_and_kyriakou(strike, call):
    option = AsianOption("call", strike, 1, averaging=Discrete(np.linspace(0, 1, 13)))
    check(option, Market(100, 0.0367, 0.17801), call, good_to=1e-7, tol=1e-4)


@pytest.mark.parametrize(("strike", "call"), LORD_2006.items())
def test_lord(strike, call):
    option = AsianOption("call", strike, 5, averaging=Discrete([1, 2, 3, 4, 5]))
    check(option, Market(100, 0.05, 0.5), call, good_to=2e-4, tol=1e-4)


def test_dhalluin_forsyth_labahn_2005():
    """Their price, at the volatility inferred for it: the source that quotes it misprints that."""
    option = AsianOption("put", 100, 0.25, exercise=American())
    assert price(option, Market(100, 0.05, 0.1886), tol=1e-3).value == pytest.approx(
        2.186243, abs=1e-3
    )


@pytest.mark.parametrize(("spot", "call"), LONGSTAFF_SCHWARTZ_2001.items())
def test_longstaff_and_schwartz(spot, call):
    averaging = Continuous(-0.25, average_so_far=100)
    option = AsianOption("call", 100, 2, averaging=averaging, exercise=American(0.25))
    assert price(option, Market(spot, 0.06, 0.2)).value == pytest.approx(call, abs=0.05)
