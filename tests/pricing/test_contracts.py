"""Contracts as they are traded. Most cases here are a known fault of some other pricer."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
import QuantLib as ql
import quantlib_peers as peers
from scipy.stats import norm

from asian_mpdata import AsianOption, Continuous, Curve, Discrete, Market, price, reference

MARKET = Market(100, 0.03, 0.25, 0.01)
MONTHS = np.arange(1, 13) / 12
both = pytest.mark.parametrize("method", [price, reference.exact])
both_finely = pytest.mark.parametrize("method", [partial(price, tol=1e-4), reference.exact])


def discrete(kind, strike, expiry, times, **more):
    fixings = {name: more.pop(name) for name in ("past", "weights") if name in more}
    return AsianOption(kind, strike, expiry, averaging=Discrete(times, **fixings), **more)


@both_finely
def test_one_fixing_at_expiry_is_black_scholes(method):
    d1 = (math.log(100 / 105) + 0.02 + 0.25**2 / 2) / 0.25
    call = 100 * math.exp(-0.01) * norm.cdf(d1) - 105 * math.exp(-0.03) * norm.cdf(d1 - 0.25)
    assert method(discrete("call", 105, 1, [1]), MARKET).value == pytest.approx(call, abs=1e-4)


@both
def test_every_fixing_is_past(method):
    option = discrete("call", 100, 0.1, [], past=[104, 108], payment=0.2)
    assert method(option, MARKET).value == pytest.approx(6 * math.exp(-0.006), abs=1e-12)
    ended = AsianOption("put", 100, 0.2, averaging=Continuous(-1, -0.1, average_so_far=93))
    assert method(ended, MARKET).value == pytest.approx(7 * math.exp(-0.006), abs=1e-12)


@both_finely
def test_a_floating_strike_that_has_fixed_is_black_scholes(method):
    plain = reference.black_scholes(AsianOption("put", 106, 1), MARKET).value
    assert method(
        discrete("put", "floating", 1, [], past=[104, 108]), MARKET
    ).value == pytest.approx(plain, abs=1e-4)


@both
def test_past_fixings_alone_exceed_the_strike(method):
    call = discrete("call", 100, 1, [1], past=[150, 160])
    assert method(replace(call, kind="put"), MARKET).value == 0
    linear = math.exp(-0.03) * ((310 + 100 * math.exp(0.02)) / 3 - 100)
    assert method(call, MARKET).value == pytest.approx(linear, abs=1e-12)


@both
def test_the_only_fixing_left_is_todays(method):
    assert method(discrete("call", 90, 0, [0], past=[94]), MARKET).value == pytest.approx(
        7, abs=1e-12
    )


@pytest.mark.parametrize("mean", ["arithmetic", "geometric"])
@pytest.mark.parametrize("strike", [100, "floating"])
def test_no_jump_as_a_fixing_passes_at_the_spot(mean, strike):
    before, at, after = (
        price(
            discrete("call", strike, 1, [*first, 0.5, 1], past=past, mean=mean), MARKET, tol=1e-4
        ).value
        for first, past in (([1e-9], [97]), ([0], [97]), ([], [97, 100]))
    )
    assert before == pytest.approx(at, abs=1e-4)
    assert after == pytest.approx(at, abs=1e-7)


@both
def test_discounting_runs_to_the_payment_date_at_the_rate(method):
    option = discrete("call", 100, 1, MONTHS)
    late = method(replace(option, payment=1.5), MARKET)
    assert late.discount_factor == pytest.approx(math.exp(-0.045))
    assert late.value == pytest.approx(math.exp(-0.015) * method(option, MARKET).value, abs=1e-6)


@both
@pytest.mark.parametrize(("expiry", "call"), [(1, 5.76582), (1.25, 7.90080)])
def test_a_floating_call_gains_as_expiry_moves_past_the_last_fixing(method, expiry, call):
    assert method(discrete("call", "floating", expiry, MONTHS), MARKET).value == pytest.approx(
        call, abs=1e-4
    )


@both
def test_unsorted_and_repeated_times_keep_their_weights(method):
    tidy = discrete("put", 100, 1, [0.25, 0.5, 1], weights=[2, 3, 1])
    untidy = discrete("put", 100, 1, [1, 0.5, 0.25, 0.5, 0.7], weights=[10, 10, 20, 20, 0])
    assert method(untidy, MARKET).value == pytest.approx(method(tidy, MARKET).value, abs=1e-9)


def test_a_negative_past_fixing_counts_by_its_value():
    values = [
        price(discrete("put", 60, 1, MONTHS, past=past), MARKET).value
        for past in ([-37, 57], [10, 10])
    ]
    assert values[0] == pytest.approx(values[1], abs=1e-12)


def test_a_begun_average_is_a_smaller_fresh_one():
    begun = AsianOption("call", 100, 1, averaging=Continuous(-3, average_so_far=98))
    fresh = reference.exact(AsianOption("call", 106, 1), MARKET).value
    assert price(begun, MARKET).value == pytest.approx(fresh / 4, abs=1e-4)


@pytest.mark.parametrize("kind", ["call", "put"])
@pytest.mark.parametrize("strike", [103, "floating"])
@pytest.mark.parametrize(
    "averaging",
    [
        Continuous(),
        Continuous(0.3, 0.8),
        Continuous(-1, average_so_far=95),
        Discrete(MONTHS, past=[90]),
    ],
)
def test_the_geometric_solver_meets_its_closed_form(kind, strike, averaging):
    option = AsianOption(kind, strike, 1, averaging=averaging, mean="geometric")
    assert price(option, MARKET, tol=1e-4).value == pytest.approx(
        reference.geometric(option, MARKET).value, abs=1e-4
    )


def test_flat_curves_are_numbers():
    times = [0.3, 0.7, 2]
    forwards = Curve(times, 100 * np.exp(0.02 * np.array(times)))
    curved = Market(100, Curve(times, [0.03] * 3), Curve(times, [0.25] * 3), forwards=forwards)
    option = AsianOption("call", 100, 1)
    assert price(option, curved).value == pytest.approx(price(option, MARKET).value, abs=1e-4)


def test_each_fixing_has_its_own_forward():
    market = Market(70, 0.04, 0.3, forwards=Curve([1, 1.04, 1.041, 1.08], [66, 66, 65, 65]))
    valuation = price(discrete("call", 0, 1.08, [1, 1.02, 1.04, 1.06]), market)
    assert valuation.value == pytest.approx(65.75 * math.exp(-0.04 * 1.08))


def test_work_does_not_grow_with_the_fixings():
    few, many = (
        price(discrete("call", 100, 1, np.arange(1, n + 1) / n), MARKET) for n in (250, 20_000)
    )
    assert many.grids[-1].steps <= 1.1 * few.grids[-1].steps
    assert many.value == pytest.approx(
        reference.exact(AsianOption("call", 100, 1), MARKET).value, abs=1e-3
    )


@pytest.mark.parametrize(("kind", "past"), [("call", ()), ("put", ()), ("call", (96, 99, 104))])
@pytest.mark.slow
def test_against_quantlib(kind, past):
    option, process = discrete(kind, 101, 1, MONTHS, past=past), peers.process_of(MARKET)
    theirs = peers.value(option, peers.choi(process, 25, 2**21))
    assert price(option, MARKET).value == pytest.approx(theirs, abs=1e-3)
    geometric = replace(option, mean="geometric")
    theirs = peers.value(geometric, ql.AnalyticDiscreteGeometricAveragePriceAsianEngine(process))
    assert price(geometric, MARKET).value == pytest.approx(theirs, abs=1e-3)
    assert reference.geometric(option, MARKET).value == pytest.approx(theirs, abs=1e-10)


@pytest.mark.parametrize("strike", [2, "floating"])
@pytest.mark.parametrize("kind", ["call", "put"])
def test_a_negative_mean_of_the_past_agrees_with_monte_carlo(kind, strike):
    averaging = Discrete([0.1, 0.2, 0.3], past=[-50 if strike == 2 else -5])
    option, market = AsianOption(kind, strike, 0.5, averaging=averaging), Market(20, 0.04, 0.9)
    simulated = reference.monte_carlo(option, market, paths=400_000)
    assert price(option, market).value == pytest.approx(simulated.value, abs=4 * simulated.error)
