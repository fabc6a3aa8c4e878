"""The causes of uneven convergence, and European trades that have shown them."""

import numpy as np
import pytest
from against_release import oil, option, weekdays
from random_trades import traded_trade

from asian_mpdata import AsianOption, Discrete, Market, price, reference
from asian_mpdata.pricing.core import lumping


@pytest.mark.parametrize("length", [0.01, 0.5, 1, 1.7, 2.4, lumping.LONGEST_BAR])
def test_a_bar_has_the_moments_of_a_normal_distribution(length):
    steps = np.array([*lumping.bar(length), length - sum(lumping.bar(length))])
    kernel = np.ones(1)
    for diffusion in steps / 6:
        kernel = np.convolve(kernel, [diffusion, 1 - 2 * diffusion, diffusion])
    second, fourth, sixth = (kernel @ np.arange(-4, 5) ** power for power in (2, 4, 6))
    assert (second, fourth) == pytest.approx((length / 3, 3 * second**2))
    assert sixth == pytest.approx(15 * second**3) or length < 1.63
    assert steps.max() / 6 <= 1 / 4


@pytest.mark.parametrize("weight_after", [0, 0.5])
def test_lumping_keeps_the_variance_and_the_covariance_with_later_prices(weight_after):
    clock = np.array([0, 1, 2, 5, 5.1])
    remaining = np.array([3, 2, 1, 0, 0]) + weight_after
    centre, high, low, _ = lumping.lump(clock, clock, True, remaining.astype(float), 1e9)
    for power in 1, 2:
        lumped = high**power * centre + low**power * (clock[-1] - centre)
        assert lumped == pytest.approx(remaining[:-1] ** power @ np.diff(clock), rel=1e-6)


@pytest.mark.parametrize("index", [1033, 1178])
def test_uneven_fixings_meet_the_default_tol_on_small_grids(index):
    trade, market = traded_trade(np.random.default_rng([77, index]), 1.5)
    found = price(trade, market)
    assert found.value == pytest.approx(reference.exact(trade, market).value, abs=found.error)
    assert sum(grid.nx * grid.ny * grid.steps for grid in found.grids) < 1e8


def test_a_high_vol_needs_few_columns():
    trade = AsianOption("call", "floating", 9, averaging=Discrete([1, 2, 3]))
    market = Market(100, 0.05, 1.15)
    found = price(trade, market)
    assert found.value == pytest.approx(reference.exact(trade, market).value, abs=found.error)
    assert found.grids[-1].ny < 10_000


def test_a_floating_strike_on_a_smile_converges_without_a_stall():
    found = price(option("call", "floating", weekdays(730, 21)), oil(0.4), tol=2e-5)
    assert [grid.value for grid in found.grids] == pytest.approx(
        [found.value] * len(found.grids), abs=3e-4
    )


@pytest.mark.parametrize("fixings", [12, 52, 252])
def test_a_small_tol_is_met_on_few_meshes(fixings):
    trade = AsianOption("call", 100, 1, averaging=Discrete(np.arange(1, fixings + 1) / fixings))
    market = Market(100, 0.05, 0.3, 0.01)
    found = price(trade, market, tol=1e-6)
    assert found.value == pytest.approx(reference.exact(trade, market).value, abs=1e-6)
    assert len(found.grids) <= 5


@pytest.mark.parametrize("term", [{"cap": 7.0}, {"cap": 150.0}, {"digital": 40.0}])
@pytest.mark.parametrize("kind", ["call", "put"])
@pytest.mark.parametrize("mean", ["arithmetic", "geometric"])
def test_a_cap_or_a_digital_option_needs_no_step_for_each_fixing(term, kind, mean):
    averaging, market = Discrete(np.arange(1, 301) / 300), Market(100, 0.03, 0.35, 0.01)
    option = AsianOption(kind, 103, 1, averaging=averaging, mean=mean, **term)
    found = price(option, market)
    assert abs(found.value - reference.exact(option, market).value) <= found.error <= 1e-3
    assert found.grids[-1].steps < 300
