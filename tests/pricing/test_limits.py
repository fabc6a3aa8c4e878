"""Limits with a known answer, and the bounds on work."""

import math
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from full_covariance import full_covariance
from plain_american import plain_american
from PyMPDATA import Options
from random_markets import normal_trade
from random_trades import traded_trade, trades

from asian_mpdata import AccuracyError, AsianOption, Market, greeks, price, reference
from asian_mpdata.pricing.grid2d import problem, solver
from asian_mpdata.pricing.grid2d.problem import Problem2D
from asian_mpdata.transport.fused import FusedEngine

MARKET = Market(100, 0.08, 0.3, 0.02)
MEAN_FORWARD = 100 * math.expm1(0.06) / 0.06


def test_equal_rate_and_yield():
    """With no drift the price is the one at zero rates, discounted."""
    option = AsianOption("call", 100, 2)
    valuation = price(option, Market(100, 0.05, 0.3, 0.05))
    assert valuation.forward_average == pytest.approx(100)
    driftless = reference.exact(option, Market(100, 0, 0.3)).value
    assert valuation.value == pytest.approx(math.exp(-0.1) * driftless, abs=valuation.error)


@pytest.mark.parametrize("vol", [0, 1e-12, 1e-8, 1e-5])
def test_no_volatility_pays_on_the_mean_forward(vol):
    market = Market(100, 0.08, vol, 0.02)
    for kind, strike in (("call", 101), ("put", 105)):
        expected = math.exp(-0.08) * abs(MEAN_FORWARD - strike)
        assert price(AsianOption(kind, strike, 1), market).value == pytest.approx(
            expected, abs=1e-8
        )


@pytest.mark.parametrize(
    ("kind", "strike", "payoff"), [("call", 90, 10), ("put", 90, 0), ("put", 103, 3)]
)
def test_zero_expiry_pays_on_the_spot(kind, strike, payoff):
    assert price(AsianOption(kind, strike, 0), MARKET).value == payoff


def test_a_minute_to_expiry_is_bacheliers_limit():
    minute = 1 / (365 * 24 * 60)
    expected = 100 * 0.3 * math.sqrt(minute / 3 / (2 * math.pi))
    assert price(AsianOption("call", 100, minute), Market(100, 0, 0.3)).value == pytest.approx(
        expected, rel=1e-4
    )


@pytest.mark.parametrize("strike", [0, 1e-300, 1e-6, 20, 500, 1e4, 1e6])
def test_far_strikes_are_worth_their_forward_or_nothing(strike):
    gain = math.exp(-0.08) * (MEAN_FORWARD - strike)
    for kind, lowest in (("call", max(gain, 0)), ("put", max(-gain, 0))):
        value = price(AsianOption(kind, strike, 1), MARKET).value
        assert value == pytest.approx(lowest, abs=1e-5)
        assert value >= lowest * (1 - 1e-14)


@pytest.mark.parametrize(
    "flags", [{"n_iters": 1}, {"n_iters": 3}, {"nonoscillatory": True, "infinite_gauge": True}]
)
def test_the_error_is_honest_for_other_schemes(flags):
    option, tol = AsianOption("call", 100, 1), 0.05 if flags == {"n_iters": 1} else 1e-3
    valuation = price(option, MARKET, tol=tol, options=Options(non_zero_mu_coeff=True, **flags))
    assert abs(valuation.value - reference.exact(option, MARKET).value) <= valuation.error <= tol


def test_the_order_of_convergence_is_two():
    option = AsianOption("put", 105, 1)
    grids = price(option, MARKET, tol=1e-6).grids
    errors = np.abs([grid.value - reference.exact(option, MARKET).value for grid in grids])
    assert len(grids) >= 4
    assert -np.polyfit(np.log([grid.steps for grid in grids]), np.log(errors), 1)[
        0
    ] == pytest.approx(2, abs=0.2)


@pytest.mark.slow
@pytest.mark.parametrize(("index", "tol_share"), [(17, 1e-7), (543, 1e-7), (224, 4e-7)])
def test_uneven_steps_meet_a_small_tol_without_a_needless_mesh(index, tol_share):
    """In the first two, early meshes agree by luck. In the last, each only halves the error."""
    option, market = trades(traded_trade, 1000, 0.7)[index]
    tol = tol_share * market.spot
    found = price(option, market, tol=tol)
    assert abs(found.value - reference.exact(option, market).value) <= found.error <= tol
    assert len(found.grids) <= 7


@pytest.mark.slow
@pytest.mark.parametrize(
    ("seed", "deviation", "tol_share"),
    [
        ((2701, 2297), 1.5, 1e-5),
        ((2704, 1785), 1.5, 1e-5),
        ((2701, 842), 0.7, 1e-7),
        ((2703, 635), 0.7, 1e-7),
    ],
)
def test_lumped_fixings_whose_error_stalls_meet_their_tol(seed, deviation, tol_share):
    option, market = traded_trade(np.random.default_rng(seed), deviation)
    found = price(option, market, tol=tol_share * market.spot)
    assert abs(found.value - reference.exact(option, market).value) <= found.error


@pytest.mark.parametrize("index", [601, 819])
def test_an_error_that_swings_meets_its_tol(index):
    option, market = normal_trade(np.random.default_rng([2704, index]), 0.9)
    found = price(option, market)
    assert abs(found.value - full_covariance(option, market)) <= found.error


@pytest.mark.parametrize("tol", [1e-7, 1e-15])
def test_an_unreachable_tol_ends_within_the_work_limit_with_the_best_value(monkeypatch, tol):
    monkeypatch.setitem(problem.MAX_WORK, "fused", 10**8)
    option = AsianOption("call", 100, 1)
    with pytest.raises(AccuracyError, match="give a larger tol") as refusal:
        price(option, MARKET, tol=tol)
    best = refusal.value.valuation
    assert abs(best.value - reference.exact(option, MARKET).value) <= best.error < 1e-3


@pytest.mark.filterwarnings("ignore::asian_mpdata.BoundaryWarning")
def test_greeks_keep_to_the_work_limit_too(monkeypatch):
    """A spot near the exercise boundary asks for finer meshes than the price took."""
    option, market, limit = plain_american("put", 1), Market(76, 0.08, 0.3), 10**6
    work, solve = [], Problem2D.solutions
    monkeypatch.setattr(
        Problem2D,
        "solutions",
        lambda self, lattice, *rest: work.append(2 * lattice.work) or solve(self, lattice, *rest),
    )
    unlimited = greeks(option, market, tol=0.1)
    assert max(work) > limit
    work.clear()
    monkeypatch.setitem(problem.MAX_WORK, "fused", limit)
    limited = greeks(option, market, tol=0.1)
    assert limited.delta == pytest.approx(unlimited.delta, abs=limited.delta_error)
    assert max(work) <= limit


def test_an_absurd_variance_is_refused():
    with pytest.raises(AccuracyError, match="check vol and expiry"):
        price(AsianOption("call", 100, 50), Market(100, 0.05, 4))


def test_no_call_of_an_engine_is_long(monkeypatch):
    """Python sees Ctrl-C only between calls."""
    sizes, advance = [], FusedEngine.advance
    monkeypatch.setattr(solver, "_CELL_MOVES_PER_CALL", 10**6)
    monkeypatch.setattr(
        FusedEngine,
        "advance",
        lambda self, flow: (sizes.append(self.field.size * flow.steps), advance(self, flow)),
    )
    price(AsianOption("call", 100, 1), MARKET, tol=1e-7)
    assert max(sizes) < 2.5e6 < sum(sizes) / 5


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
@pytest.mark.slow
def test_ctrl_c_stops_a_long_solve():
    script = """
import signal
from asian_mpdata import AsianOption, Market, price
signal.signal(signal.SIGINT, signal.default_int_handler)
trade = AsianOption("call", 100, 1), Market(100, 0.05, 0.3)
print(price(*trade).value, flush=True)
price(*trade, tol=1e-8)
"""
    with subprocess.Popen(
        [sys.executable, "-c", script], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as child:
        child.stdout.readline()
        time.sleep(1)
        child.send_signal(signal.SIGINT)
        assert b"KeyboardInterrupt" in child.communicate()[1]
