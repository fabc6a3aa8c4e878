import math
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from random_trades import traded_trade, trades
from scipy.integrate import quad
from scipy.stats import norm

from asian_mpdata import American, AsianOption, Discrete, InputError, Market, reference

OPTION, MARKET = AsianOption("call", 100, 1), Market(100, 0.08, 0.4)


def test_black_scholes_gives_hulls_example():
    """Options, Futures, and Other Derivatives: S = 42, K = 40, r = 0.1, σ = 0.2, six months."""
    market = Market(42, 0.1, 0.2)
    values = [
        reference.black_scholes(AsianOption(kind, 40, 0.5), market).value
        for kind in ("call", "put")
    ]
    assert values == pytest.approx([4.76, 0.81], abs=0.005)


def test_geometric_is_kemna_and_vorsts_formula():
    deviation = 0.4 / math.sqrt(3)
    d1 = (0.08 + 0.4**2 / 6) / 2 / deviation
    call = 100 * math.exp(-(0.08 + 0.4**2 / 6) / 2) * norm.cdf(d1) - 100 * math.exp(
        -0.08
    ) * norm.cdf(d1 - deviation)
    assert reference.geometric(OPTION, MARKET).value == pytest.approx(call, abs=1e-12)


@pytest.mark.parametrize("vol", [0.01, 0.4, 1.5])
@pytest.mark.parametrize("first", [0.001, 0.5, 0.999])
def test_exact_matches_quadrature_for_two_fixings(vol, first):
    market = Market(100, 0, vol)

    def put_given_first(z):
        spot = 100 * math.exp(vol * math.sqrt(first) * z - vol**2 * first / 2)
        rest = AsianOption("put", max(200 - spot, 0), 1 - first)
        return norm.pdf(z) * reference.black_scholes(rest, replace(market, spot=spot)).value / 2

    at_the_money = vol * math.sqrt(first) / 2
    expected = quad(put_given_first, -9, 9, points=[at_the_money], epsabs=1e-9, limit=200)[0]
    option = AsianOption("put", 100, 1, averaging=Discrete([first, 1]))
    assert reference.exact(option, market).value == pytest.approx(expected, abs=1e-6)


def test_exact_tends_to_the_normal_limit_at_low_volatility():
    value = reference.exact(OPTION, Market(100, 0, 1e-4)).value
    assert value == pytest.approx(1e-2 / math.sqrt(6 * math.pi), rel=1e-7)


@pytest.mark.parametrize(("option", "market"), trades(traded_trade, 30, 0.7, seed=2))
def test_monte_carlo_agrees_with_exact_on_any_contract(option, market):
    exact = reference.exact(option, market).value
    plain, controlled = (
        reference.monte_carlo(option, market, paths=10_000, steps=100, control_variate=control)
        for control in (False, True)
    )
    for estimate in (plain, controlled):
        assert abs(estimate.value - exact) <= 4 * estimate.error + 2e-5 * market.spot
    assert controlled.error <= plain.error


def test_the_control_variate_cuts_the_error():
    plain, controlled = (
        reference.monte_carlo(OPTION, MARKET, paths=5000, control_variate=c) for c in (False, True)
    )
    assert controlled.error < plain.error / 10


def test_the_standard_error_is_the_spread_between_seeds():
    runs = [
        reference.monte_carlo(OPTION, MARKET, paths=2500, steps=4, seed=seed) for seed in range(100)
    ]
    assert np.std([run.value for run in runs]) == pytest.approx(runs[0].error, rel=0.25)


@pytest.mark.parametrize("option", [OPTION, replace(OPTION, exercise=American(0.95))])
@pytest.mark.slow
def test_a_seed_gives_one_result_on_any_number_of_threads(option):
    results = {
        reference.monte_carlo(option, MARKET, paths=5500, steps=20, seed=3, threads=n)
        for n in (1, 2, 5)
    }
    assert len(results) == 1


def test_memory_does_not_grow_with_the_paths():
    def peak(paths):
        tracemalloc.start()
        reference.monte_carlo(OPTION, MARKET, paths=paths, steps=1)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    peak(10)
    assert peak(2_000_000) < 3_000_000


@pytest.mark.parametrize("method", [reference.black_scholes, reference.geometric, reference.exact])
def test_a_contract_that_is_not_covered_is_refused(method):
    with pytest.raises(InputError, match="does not cover exercise=American"):
        method(replace(OPTION, exercise=American()), MARKET)


def test_black_scholes_has_no_floating_strike():
    with pytest.raises(InputError, match="floating"):
        reference.black_scholes(replace(OPTION, strike="floating"), MARKET)
