"""Columns that follow the price, and trades that were once slow or refused."""

from dataclasses import replace

import numpy as np
import pytest
from against_release import FLAT, HESTON, SPREAD, oil, option, weekdays
from dynamic_programme import dynamic_programme
from PyMPDATA import Options
from random_factors import dense_converted_trade, in_two_dimensions, late_converted_trade
from random_markets import late_trade
from random_trades import trades

from asian_mpdata import (
    American,
    AsianOption,
    Bermudan,
    Discrete,
    Future,
    FuturesMarket,
    Heston,
    Market,
    implied_strike,
    price,
    reference,
)
from asian_mpdata.contracts.terms import read_terms
from asian_mpdata.models.two_factor.heston import HestonModel
from asian_mpdata.pricing.core.problem import DEFAULT_SCHEME, Mesh
from asian_mpdata.pricing.grid2d.banded import BandedLattice
from asian_mpdata.pricing.grid2d.problem import Problem2D

pytestmark = pytest.mark.filterwarnings("ignore::asian_mpdata.FitWarning")
WEEK, MONTHS = weekdays(365, 5), np.arange(1, 121) / 12


@pytest.mark.parametrize(
    ("trade", "market"),
    [
        (option("put", 100, WEEK, American()), FLAT),
        (option("call", "floating", WEEK, Bermudan(WEEK)), oil(0.5)),
        (option("call", 70, None, American()), oil(0.8)),
        (replace(option("put", "floating", MONTHS[:12]), mean="geometric"), oil(0.3)),
    ],
)
def test_bands_lose_nothing_against_whole_rows(trade, market):
    mesh = Mesh(84, 2, 4.3)
    plan = Problem2D(read_terms(trade, market), market).plan(mesh)
    narrow, whole = (BandedLattice(plan, mesh, is_whole=each) for each in (False, True))
    assert narrow.most_cells < 0.6 * whole.most_cells
    found, expected = (each.solve(DEFAULT_SCHEME).grid.value for each in (narrow, whole))
    assert found == pytest.approx(expected, abs=5e-6 * market.spot)


@pytest.mark.parametrize("mean", ["arithmetic", "geometric"])
@pytest.mark.parametrize(("kind", "strike"), [("call", 280), ("put", "floating")])
def test_a_high_vol_is_priced_though_rare_prices_carry_its_value(kind, strike, mean):
    """With no interest, exercise after the last fixing adds nothing to a European option."""
    averaging, market = Discrete(MONTHS[5:11]), Market(100, 0, 2.2)
    plain = AsianOption(kind, strike, 1, averaging=averaging, mean=mean)
    found = price(replace(plain, exercise=Bermudan([0.95])), market)
    assert found.grids[-1].ny < 1000
    assert found.value == pytest.approx(reference.exact(plain, market).value, abs=found.error)


@pytest.mark.slow
@pytest.mark.parametrize(("vol", "count"), [(0.6, 5), (0.4, 21)])
def test_a_floating_strike_two_years_ahead_needs_few_columns(vol, count):
    trade, market = option("call", "floating", weekdays(730, count)), oil(vol)
    found = price(trade, market)
    assert found.value == pytest.approx(dynamic_programme(trade, market), abs=found.error + 1e-4)
    assert found.grids[-1].ny < 200


@pytest.mark.slow
@pytest.mark.parametrize(("trade", "market"), trades(late_trade, 4, 0.7, seed=1))
def test_random_late_windows_match_a_dynamic_programme(trade, market):
    found, expected = price(trade, market), dynamic_programme(trade, market, fineness=0.6)
    assert found.value == pytest.approx(expected, abs=found.error + 1e-5 * market.spot)


@pytest.mark.slow
def test_three_meshes_whose_changes_do_not_fall_are_not_trusted():
    trade, market = late_trade(np.random.default_rng([2701, 41]), 0.7)
    found = price(trade, market)
    assert found.value == pytest.approx(dynamic_programme(trade, market, 0.6), abs=found.error)


@pytest.mark.parametrize("flags", [{"n_iters": 1}, {"n_iters": 3, "nonoscillatory": True}])
def test_other_schemes_step_the_bands_too(flags):
    trade, options = (
        option("put", 100, WEEK, Bermudan(WEEK)),
        Options(non_zero_mu_coeff=True, **flags),
    )
    found, expected = price(trade, FLAT, tol=0.05, options=options), price(trade, FLAT)
    assert found.value == pytest.approx(expected.value, abs=found.error + expected.error)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("draw", "index"),
    [(late_converted_trade, 0), (late_converted_trade, 1), (dense_converted_trade, 37)],
)
def test_two_factors_that_make_one_price_give_its_value(draw, index):
    """The last has over 64 fixings, and its first three meshes agree on a wrong value."""
    trade, market = draw(np.random.default_rng([77, index]), 0.5)
    found, (expected, doubt) = price(trade, market), in_two_dimensions(trade, market)
    assert found.value == pytest.approx(expected, abs=found.error + doubt)


@pytest.mark.slow
def test_an_american_floating_strike_on_six_days_two_years_ahead_is_priced_on_two_factors():
    trade, market = late_converted_trade(np.random.default_rng([2702, 76]), 0.5)
    found, (expected, doubt) = price(trade, market), in_two_dimensions(trade, market)
    assert found.value == pytest.approx(expected, abs=found.error + doubt)


@pytest.mark.slow
def test_an_american_spread_a_year_ahead_is_priced():
    trade = option("call", 5, (335 + np.linspace(0, 29, 21)) / 365, American())
    bound = reference.monte_carlo(trade, SPREAD, paths=200_000, control_variate=True)
    # The simulation's rule of exercise is not the best one, so it gives a lower bound.
    assert -3 * bound.error < price(trade, SPREAD).value - bound.value < 0.01 * bound.value


@pytest.mark.slow
@pytest.mark.parametrize("times", [MONTHS[:12], weekdays(60, 8)])
def test_bands_allow_for_the_fat_tails_of_hestons_model(monkeypatch, times):
    """No mesh would show a band that is too narrow."""
    trade = option("put", 100, times, Bermudan(times))
    market = replace(HESTON, vol=Heston(0.09, 1, 0.09, 1, -0.3))
    usual = price(trade, market, tol=0.2).grids[2].value
    monkeypatch.setattr(HestonModel, "tails", lambda *_: 5)
    assert usual == pytest.approx(price(trade, market, tol=0.2).grids[2].value, abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(("damping", "decorrelation"), [(2, 0.5), (0.4, 0.1)])
def test_ten_years_of_futures_that_move_apart(damping, decorrelation):
    """Their variances add up to far more than any one price has."""
    futures = [Future(time + 0.01, 100, 0.35) for time in MONTHS]
    market = FuturesMarket(futures, 0.03, damping=damping, decorrelation=decorrelation)
    found, exact = (
        method(option("call", 110, MONTHS), market) for method in (price, reference.exact)
    )
    assert found.value == pytest.approx(exact.value, abs=found.error)
    assert found.grids[-1].ny < 1500
    strike = implied_strike(option("call", 0, MONTHS), market, exact.value, tol=0.01)
    assert strike == pytest.approx(110, abs=0.05)
