from dataclasses import replace

import numpy as np
import pytest

from asian_mpdata import (
    American,
    AsianOption,
    Bermudan,
    Continuous,
    Discrete,
    InputError,
    Market,
    NormalVol,
    price,
    reference,
)
from asian_mpdata.paper.published import TABLE_1

MARKET = Market(100, 0.05, 0.3)
MONTHLY = Discrete(np.arange(1, 13) / 12)


@pytest.mark.parametrize("index", range(16))
def test_table_1_is_exact_with_todays_price_and_as_printed_without_it(index):
    settings, printed = list(TABLE_1.items())[index]
    option, market = settings.option(), settings.market(100)
    found = reference.forward_shooting_grid(option, market)
    assert found.value == pytest.approx(reference.exact(option, market).value, abs=0.005)
    from_tomorrow = Discrete(np.arange(1, round(200 * option.expiry) + 1) / 200)
    found = reference.forward_shooting_grid(replace(option, averaging=from_tomorrow), market)
    assert found.value == pytest.approx(printed.barraquand_pudet, abs=0.025)


@pytest.mark.parametrize(
    "option",
    [
        AsianOption("put", "floating", 1),
        AsianOption("call", 100, 1, mean="geometric"),
        AsianOption("call", 100, 1, averaging=Continuous(0.5), payment=1.2),
        AsianOption("call", 100, 1, averaging=Continuous(-0.25, average_so_far=90)),
        AsianOption("call", 100, 1, averaging=replace(MONTHLY, past=[90, 95])),
        AsianOption("put", 100, 1, averaging=MONTHLY, exercise=Bermudan([0.25, 0.5])),
    ],
)
def test_other_contracts_agree_with_the_pricer(option):
    found = reference.forward_shooting_grid(option, MARKET)
    assert found.value == pytest.approx(price(option, MARKET, tol=1e-3).value, abs=0.012)


def test_american_exercise_converges_to_the_price_of_dhalluin_forsyth_and_labahn():
    option, market = AsianOption("put", 100, 0.25, exercise=American()), Market(100, 0.05, 0.1886)
    coarse, fine = (
        reference.forward_shooting_grid(option, market, steps=steps).value for steps in (200, 400)
    )
    assert 2 * fine - coarse == pytest.approx(2.1862, abs=0.003)


@pytest.mark.parametrize(
    ("terms", "market", "more", "message"),
    [
        ({"digital": 1}, MARKET, {}, "a cap or a digital"),
        ({}, Market(100, 0.05, NormalVol(20)), {}, "vol is one number"),
        ({}, Market(100, 0.05, 0), {}, "above zero"),
        ({}, Market(100, 0.2, 0.01), {}, "drift outruns"),
        ({}, MARKET, {"steps": 5000}, "2000 or fewer"),
        ({"averaging": MONTHLY}, MARKET, {"steps": 100}, "No tree of 100 even steps"),
        ({"averaging": Discrete([2**-0.5, 1])}, MARKET, {}, "No tree of up to 2000"),
        ({"averaging": Continuous(-1, average_so_far=-5)}, MARKET, {}, "too far from the spot"),
    ],
)
def test_what_it_does_not_cover_is_refused(terms, market, more, message):
    with pytest.raises(InputError, match=message):
        reference.forward_shooting_grid(AsianOption("call", 100, 1, **terms), market, **more)
