"""Spreads and conversions, against published values, closed forms and other methods."""

from dataclasses import replace

import numpy as np
import pytest
from random_factors import by_covariance, converted_trade, spread_trade
from random_trades import trades

from asian_mpdata import (
    AccuracyError,
    American,
    AsianOption,
    Bermudan,
    Continuous,
    Converted,
    Curve,
    Discrete,
    Future,
    FuturesMarket,
    Heston,
    InputError,
    Market,
    NormalVol,
    Smile,
    Spread,
    Surface,
    distribution,
    implied_strike,
    implied_vol,
    ladder,
    price,
    price_book,
    reference,
)
from asian_mpdata.pricing.grid3d import forward_pass


def smile(time, spot, vol):
    return Smile(time, spot * np.array([0.75, 0.9, 1, 1.1, 1.3]), vol * SKEW)


SKEW = np.array([1.2, 1.07, 1, 0.97, 0.98])
FIRST, SECOND = Market(100, 0.05, 0.33), Market(60, 0.05, 0.25)
FX = Market(0.9, 0.02, 0.12, 0.05)
SMILED_FX = replace(FX, vol=Surface([smile(0.4, 0.9, 0.13), smile(1, 0.9, 0.12)]))
STRIP = FuturesMarket([Future(0.45, 100, smile(0.4, 100, 0.3)), Future(1, 97, 0.35)], 0.05)
LATER = FuturesMarket([*STRIP.futures, Future(1.5, 95, smile(1.4, 95, 0.3))], 0.05)
FIXINGS = Discrete([0.1, 0.4, 0.5, 0.9], past=[97], weights=[3, 1, 2, 1, 1])
PLAIN = AsianOption("call", 100, 1, averaging=FIXINGS)
CONTRACTS = {
    "plain": PLAIN,
    "window": AsianOption("put", 98, 1, averaging=Continuous(0.5), payment=1.1),
    "begun": AsianOption("call", 98, 1, averaging=Continuous(-1, average_so_far=95)),
    "geometric": replace(PLAIN, mean="geometric"),
    "floating": replace(PLAIN, strike="floating"),
    "floating geometric": replace(PLAIN, kind="put", strike="floating", mean="geometric"),
    "cap": replace(PLAIN, cap=6),
    "digital": replace(PLAIN, digital=10),
    "one fixing": replace(PLAIN, averaging=Discrete([1])),
    "all fixed": replace(PLAIN, averaging=Discrete([], past=[104, 108])),
    "fixed, floating": replace(PLAIN, strike="floating", averaging=Discrete([], past=[104])),
    "today": AsianOption("call", 90, 0, averaging=Discrete([0], past=[104])),
    "no strike": replace(PLAIN, strike=0, mean="geometric"),
    "bermudan": replace(PLAIN, kind="put", exercise=Bermudan([0.3, 0.6])),
    "american": replace(PLAIN, kind="put", exercise=American()),
    "american window": AsianOption("put", 100, 0.25, exercise=American()),
    "american floating": replace(PLAIN, strike="floating", exercise=American(0.5)),
}
AS_TWO = {
    "one correlation": Spread(FIRST, FIRST, 1, (0.3, 0.7)),
    "no second weight": Spread(FIRST, SECOND, 0.6, (1, 0)),
    "no first weight": Spread(SECOND, FIRST, -0.4, (0, 1)),
    "a fixed rate": Converted(FIRST, Market(1, 0.05, 0, 0.05), 0.5),
    "no xi": replace(FIRST, vol=Heston(0.33**2, 2, 0.33**2, 0, -0.7)),
}


def assert_agree(found, expected, deviations=1):
    assert abs(found.value - expected.value) <= found.error + deviations * expected.error + 1e-9


@pytest.mark.slow
@pytest.mark.parametrize("market", AS_TWO)
@pytest.mark.parametrize("contract", CONTRACTS)
def test_limits_are_the_prices_in_two_dimensions(contract, market):
    option = CONTRACTS[contract]
    found, expected = price(option, AS_TWO[market]), price(option, FIRST, tol=1e-3)
    assert_agree(found, expected)
    assert found.error <= 0.01
    assert found.forward_average == pytest.approx(expected.forward_average, abs=0.01)


def test_deelstra_petkovic_vanmaele_2010():
    option = AsianOption("call", 25, 1, averaging=Discrete(np.arange(336, 366) / 365))
    found = ladder(option, Spread(FIRST, SECOND, 0.4), [25, 40, 55], tol=1e-3)
    assert [each.value for each in found] == pytest.approx([20.7645, 12.5579, 7.1685], abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("draw", [spread_trade, converted_trade])
def test_random_trades_meet_the_integral_of_the_full_covariance(draw):
    for option, market in trades(draw, 6, 0.5):
        found = price(option, market)
        assert abs(found.value - by_covariance(option, market)[0]) <= found.error + 1e-9


@pytest.mark.parametrize("contract", ["plain", "geometric", "floating", "american"])
def test_with_flat_vols_a_converted_price_is_lognormal(contract):
    option, shared = CONTRACTS[contract], -0.4 * 0.33 * 0.12
    whole = Market(90, 0.02, (0.33**2 + 0.12**2 + 2 * shared) ** 0.5)
    assert_agree(price(option, Converted(FIRST, FX, -0.4)), price(option, whole, tol=1e-3))
    drifting = Market(110, 0.02, 0.33, 0.02 - 0.05 + shared)
    quanto = Converted(FIRST, FX, -0.4, quanto=1.1)
    assert_agree(price(option, quanto), price(option, drifting, tol=1e-3))


DAYS = np.arange(1, 253) / 252
MANY_DATES = {
    "daily fixings, monthly exercise": (Discrete(DAYS), Bermudan(DAYS[20::21]), 0.02),
    "a month of daily fixings": (Discrete(DAYS[231:]), American(), 0.3),
    "a first fixing of almost no weight": (
        Discrete([0.9, 0.95, 1], weights=[1e-5, 1, 1]),
        American(),
        0.05,
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", MANY_DATES)
def test_early_exercise_with_many_or_uneven_fixings(name):
    averaging, exercise, tol = MANY_DATES[name]
    option = AsianOption("put", 92, 1, averaging=averaging, exercise=exercise)
    whole = Market(90, 0.02, (0.33**2 + 0.12**2 - 0.8 * 0.33 * 0.12) ** 0.5)
    assert_agree(price(option, Converted(FIRST, FX, -0.4), tol=tol), price(option, whole))


def test_a_bermudans_shared_fixings_keep_to_their_own_futures():
    option = AsianOption("put", 100, 1, averaging=Discrete(DAYS), exercise=Bermudan([0.3, 0.6]))
    assert_agree(price(option, Spread(STRIP, SECOND, 0.5, (1, 0))), price(option, STRIP))


def test_a_spread_of_normal_prices_is_normal():
    legs = Market(-3, 0, NormalVol(8)), Market(5, 0, NormalVol(6))
    option = AsianOption("put", -11, 1, averaging=replace(FIXINGS, past=[-12]))
    whole = Market(-13, 0, NormalVol((64 + 144 - 2 * 0.7 * 8 * 12) ** 0.5))
    assert_agree(price(option, Spread(*legs, 0.7, (1, -2))), price(option, whole, tol=1e-4))


def test_each_leg_keeps_its_own_smiles_and_futures():
    # A weight of exactly zero would leave its axis out.
    for market in Spread(STRIP, LATER, 0.9, (1, 1e-12)), Spread(LATER, STRIP, 0.5, (1e-12, 1)):
        assert_agree(price(PLAIN, market, tol=0.01), price(PLAIN, STRIP, tol=1e-3))


SIMULATED = {
    "crack": (3, Spread(STRIP, Market(2.3, 0.05, Curve([0.3, 1], [0.4, 0.3])), 0.8, (1, -42))),
    "calendar": (2, Spread(LATER, replace(LATER, nearby=2), 0.95)),
    "damped": (40, Spread(replace(STRIP, damping=1), SECOND, -0.3)),
    "basket": (160, Spread(STRIP, SECOND, -1, (1, 1))),
    "converted": (88, Converted(STRIP, SMILED_FX, 0.6)),
    "quanto": (100, Converted(STRIP, SMILED_FX, -0.7, quanto=1)),
    "negative": (-2, Converted(Market(-2, 0.05, NormalVol(9)), FX, 0.5)),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", SIMULATED)
def test_smiled_legs_agree_with_monte_carlo(name):
    strike, market = SIMULATED[name]
    option = AsianOption("call", strike, 1, averaging=replace(FIXINGS, past=[strike]))
    simulated = reference.monte_carlo(option, market, steps=100, control_variate=True)
    assert simulated.error < 0.025
    assert_agree(price(option, market), simulated, 4)


def test_a_bermudan_spread_is_a_little_above_what_least_squares_finds():
    dates = [0.25, 0.5, 0.75, 1]
    option = AsianOption("put", 45, 1, averaging=Discrete(dates), exercise=Bermudan(dates))
    found = price(option, market := Spread(FIRST, SECOND, 0.4))
    simulated = reference.monte_carlo(option, market, paths=200_000)
    assert -4 * simulated.error < found.value - simulated.value < 0.03 * found.value


def test_a_ladder_and_a_book_share_a_solve_and_agree_with_single_prices():
    market, strikes = Spread(STRIP, SECOND, 0.8), [-500, 30, 38, 45, 900]
    options = [replace(PLAIN, kind="put", strike=strike) for strike in strikes]
    booked = price_book([(option, market) for option in options])
    for option, rung, mark in zip(
        options, ladder(options[0], market, strikes), booked, strict=True
    ):
        assert_agree(rung, price(option, market))
        assert mark == rung


def test_with_no_vols_the_value_is_the_payoff():
    market = Spread(Market(100, 0, 0), Market(60, 0, 0), 0.3)
    assert price(AsianOption("call", 30, 1), market).value == pytest.approx(10, abs=1e-9)


def test_a_tol_out_of_reach_is_refused_with_the_best_value(monkeypatch):
    monkeypatch.setattr("asian_mpdata.pricing.grid3d.solver.MAX_CELLS", 300_000)
    with pytest.raises(AccuracyError, match="out of reach") as refusal:
        price(PLAIN, Spread(FIRST, SECOND, 0.6, (1, 1e-12)), tol=1e-7)
    assert_agree(refusal.value.valuation, price(PLAIN, FIRST, tol=1e-5))


CRACK = Spread(FIRST, SECOND, 0.5)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: Spread(FIRST, SECOND, 1.01), "correlation"),
        (lambda: Converted(FIRST, FX, None), "correlation"),
        (lambda: Spread(FIRST, SECOND, 0.5, (0, 0)), "pair of weights"),
        (lambda: Spread(FIRST, SECOND, 0.5, (1, 2, 3)), "pair of weights"),
        (lambda: Spread(FIRST, 60, 0.5), "second"),
        (lambda: Converted(FIRST, FX, 0, quanto=0), "quanto"),
        (lambda: Converted(CRACK, FX, 0), "fourth dimension"),
        (lambda: Spread(AS_TWO["no xi"], SECOND, 0), "fourth dimension"),
        (lambda: price(CONTRACTS["geometric"], CRACK), "geometric"),
        (lambda: price(AsianOption("call", 1, 2), Spread(FIRST, STRIP, 0)), "future"),
        (lambda: reference.exact(PLAIN, CRACK), "monte_carlo"),
        (lambda: implied_vol(PLAIN, CRACK, 3), "works only in"),
        (lambda: implied_strike(PLAIN, CRACK, 3), "works only in"),
        (lambda: distribution(PLAIN, CRACK), "works only in"),
    ],
)
def test_what_cannot_be_priced_is_refused_by_name(call, cause):
    with pytest.raises(InputError, match=cause):
        call()


@pytest.mark.parametrize("averaging", [Continuous(), Discrete(np.arange(1, 200) / 200)])
def test_lumping_reads_nothing_past_the_last_fixing(monkeypatch, averaging):
    """Compiled code checks no index, so a stray read would make a value depend on old memory."""
    monkeypatch.setattr(forward_pass, "onto_nodes", forward_pass.onto_nodes.py_func)
    option = AsianOption("call", "floating", 1, averaging=averaging)
    both = Converted(Market(100, 0.05, 0.18, 0.05), Market(1, 0.05, 0.24), 0)
    found, expected = price(option, both, tol=0.05), price(option, Market(100, 0.05, 0.3))
    assert abs(found.value - expected.value) <= found.error + expected.error
