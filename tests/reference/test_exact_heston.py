"""`reference.exact` under Heston's model, against published values, QuantLib and limits."""

from dataclasses import replace

import numpy as np
import pytest
import QuantLib as ql
from random_factors import by_quantlib, heston_trade, quantlib_heston
from random_trades import trades

from asian_mpdata import (
    American,
    AsianOption,
    Continuous,
    Curve,
    Discrete,
    Heston,
    InputError,
    Market,
    price,
    reference,
)

WILD = Market(100, 0.04, Heston(0.09, 1, 0.09, 1, -0.3))
QUARTERS = Discrete([0, 0.25, 0.5, 0.75], past=[96], weights=[1, 1, 2, 1, 3])


@pytest.mark.parametrize(
    ("strike", "published"), [(90, 13.7602945), (100, 7.0325229), (110, 2.9674926)]
)
def test_sharif_2026(strike, published):
    found = reference.exact(AsianOption("call", strike, 1), WILD)
    assert abs(found.value - published) <= min(found.error, 1e-4)


@pytest.mark.parametrize(("option", "market"), trades(heston_trade, 5, 0.4, seed=2))
def test_a_geometric_mean_is_quantlibs(option, market):
    expected, doubt = by_quantlib(option, market)
    assert reference.exact(option, market).value == pytest.approx(expected, abs=doubt + 2e-5)


@pytest.mark.parametrize("mean", ["arithmetic", "geometric"])
@pytest.mark.parametrize(
    "heston", [WILD.vol, Heston(0.04, 1, 0.04, 1, -0.9), Heston(0.04, 0.3, 0.09, 0.6, 0.6)]
)
def test_one_fixing_is_quantlibs_plain_option(heston, mean):
    option = AsianOption("put", 95, 2, averaging=Discrete([2]), mean=mean)
    process, asian = quantlib_heston(option, market := replace(WILD, vol=heston))
    peer = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, 95), asian.exercise())
    peer.setPricingEngine(ql.AnalyticHestonEngine(ql.HestonModel(process), 1e-10, 10**5))
    found = reference.exact(option, market)
    assert found.value == pytest.approx(peer.NPV(), abs=found.error + 1e-7)


@pytest.mark.parametrize("mean", ["arithmetic", "geometric"])
@pytest.mark.parametrize("kind", ["call", "put"])
@pytest.mark.parametrize(
    "terms",
    [
        {"averaging": QUARTERS, "payment": 1.2},
        {"averaging": QUARTERS, "cap": 6},
        {"averaging": QUARTERS, "digital": 10},
        {"averaging": QUARTERS, "strike": 20},
        {"averaging": Continuous(0.7)},
        {"averaging": Continuous(-1, average_so_far=104)},
        {"averaging": Discrete(np.arange(1, 201) / 200)},
        {"averaging": Discrete([], past=[103])},
    ],
)
def test_a_steady_variance_is_a_flat_vol(mean, kind, terms):
    option = AsianOption(kind, **{"strike": 101, "expiry": 1, "mean": mean} | terms)
    flat = Market(100, Curve([0.5, 1], [0.02, 0.06]), 0.3, 0.01)
    found = reference.exact(option, replace(flat, vol=Heston(0.09, 2, 0.09, 0, -0.5)))
    expected = reference.exact(option, flat)
    assert found.value == pytest.approx(expected.value, abs=found.error + 2e-5)
    assert found.forward_average == pytest.approx(expected.forward_average, rel=1e-7)


def test_no_variance_pays_on_the_forward():
    option, still = AsianOption("call", 100, 1), Market(100, 0.04, Heston(0, 1, 0, 0.5, 0))
    expected = price(option, replace(still, vol=0)).value
    assert reference.exact(option, still).value == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("terms", [{"strike": "floating"}, {"exercise": American()}])
def test_what_is_not_covered_is_refused(terms):
    with pytest.raises(InputError, match="use price or reference"):
        reference.exact(replace(AsianOption("call", 100, 1), **terms), WILD)
