"""Path-dependent contracts that hide their value from a scan, or that are written amiss."""

import datetime
import math
from dataclasses import replace

import numpy as np
import pytest
from late_paths import ForwardStart
from scipy.special import ndtr

from asian_mpdata import (
    AccuracyError,
    American,
    AsianOption,
    Barrier,
    Discrete,
    Future,
    FuturesMarket,
    InputError,
    Market,
    PathContract,
    price,
    reference,
)
from asian_mpdata.pricing.paths import rows

MARKET = Market(100, 0.04, 0.3)


@pytest.mark.parametrize(("wait", "days", "vol"), [(3, 2, 0.15), (1, 2, 0.3), (5, 5, 0.2)])
@pytest.mark.parametrize("kind", ["call", "put"])
def test_a_barrier_out_of_reach_leaves_a_late_floating_strike_as_it_is(kind, wait, days, vol):
    times, market = wait + np.arange(days) / 252, Market(100, 0.04, vol)
    plain = AsianOption(kind, "floating", times[-1], averaging=Discrete(times))
    found = price(replace(plain, barrier=Barrier("down-and-out", 1)), market)
    assert found.value == pytest.approx(reference.exact(plain, market).value, abs=found.error)


@pytest.mark.parametrize(("wait", "days", "vol"), [(10, 5, 0.4), (3, 1, 0.15), (1, 60, 0.3)])
def test_a_forward_start_has_its_closed_form(wait, days, vol):
    contract, market = ForwardStart((wait, wait + days / 252), 1, 1, False), Market(100, 0.04, vol)
    found = price(contract, market)
    assert found.value == pytest.approx(contract.value_on(market), abs=found.error)


def chance_within(centre, width, time):
    ends = np.log((centre + width * np.array([-0.5, 0.5])) / 100)
    return np.diff(ndtr((ends + 0.005 * time) / (0.3 * math.sqrt(time)))).item()


@pytest.mark.parametrize("width", [0.02, 0.005, 0.001])
@pytest.mark.parametrize("centre", [100.013, 130.7])
def test_a_narrow_band_of_the_price_is_found(centre, width):
    class Band(PathContract):
        times = (1,)

        def pays(self, n, price, state):
            return (abs(price - centre) < width / 2) * 100 / width

    expected = math.exp(-0.04) * chance_within(centre, width, 1) * 100 / width
    assert price(Band(), MARKET).value == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("is_counted", [False, True])
def test_a_narrow_band_is_found_through_the_state(is_counted):
    def is_inside(level):
        return abs(level - 100.013) < 0.005

    class Band(PathContract):
        times = 0.5, 1

        def gain(self, n, price):
            return is_inside(price) if is_counted else price

        def pays(self, n, price, state):
            return 1e4 * (state if is_counted else is_inside(state)) if n == 1 else 0

    expected = math.exp(-0.04) * chance_within(100.013, 0.01, 0.5) * 1e4
    assert price(Band(), MARKET).value == pytest.approx(expected, abs=0.01)


def test_work_far_past_the_limit_is_refused_before_it_is_done(monkeypatch):
    spent, spend = [], rows.Stepper.spend
    monkeypatch.setattr(rows.Stepper, "spend", lambda s, work: (spent.append(work), spend(s, work)))
    days = Discrete(np.arange(1, 252 * 30 + 1) / 252)
    option = AsianOption("call", 100, 30, averaging=days, barrier=Barrier("up-and-out", 900))
    with pytest.raises(AccuracyError, match="work limit"):
        price(option, MARKET)
    assert sum(spent) < 1e9


class Call(PathContract):
    times = (1,)

    def pays(self, n, price, state):
        return np.maximum(price - 100, 0)


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"survive": lambda self, n, price, state: price < 120}, "Name it survives"),
        ({"Gain": lambda self, n, price: price}, "Name it gain"),
        ({"payment": (1.5,)}, "Name it payments"),
        ({"exercise": American()}, "always held to its end"),
        ({"barrier": Barrier("up-and-out", 120)}, "survives"),
        ({"gain": lambda self, n, price, state: price}, r"gain\(self, n, price\)"),
    ],
)
def test_a_member_that_would_be_ignored_is_refused(members, message):
    with pytest.raises(InputError, match=message):
        price(type("Mine", (Call,), members)(), MARKET)


def test_a_member_that_the_contract_reads_itself_may_have_any_name():
    class Digital(Call):
        payment = 10

        def pays(self, n, price, state):
            return self.payment * (price > 100)

    expected = 10 * math.exp(-0.04) * ndtr(-0.005 / 0.3)
    assert price(Digital(), MARKET).value == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: AsianOption("call", 100, np.timedelta64(30, "D")), "years"),
        (lambda: AsianOption("call", 100, np.timedelta64(30, "ns")), "years"),
        (lambda: AsianOption("call", 100, datetime.date(2027, 6, 1)), "years"),
        (lambda: AsianOption("call", np.array([90, 100]), 1), "ladder"),
        (lambda: price([AsianOption("call", 100, 1)], MARKET), "price_book"),
    ],
)
def test_a_common_slip_is_told_its_remedy(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_a_date_soon_after_a_roll_between_damped_futures():
    futures = [Future(expiry, 70, 0.3) for expiry in (1.5, 3, 4.5)]
    market = FuturesMarket(futures, 0.03, damping=1.5, decorrelation=0.7)
    barrier = Barrier("up-and-out", 78)
    option = AsianOption("call", 68, 3.03, averaging=Discrete([2.5, 3.03]), barrier=barrier)
    found, simulated = price(option, market), reference.monte_carlo(option, market, paths=4_000_000)
    assert abs(found.value - simulated.value) < found.error + 4 * simulated.error < 0.009
