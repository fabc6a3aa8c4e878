"""Value at risk is given only where the history can measure it."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

from asian_mpdata import Desk
from asian_mpdata.conventions.calendars import business_days
from asian_mpdata.desk.example import write_example

TODAY = dt.date(2027, 3, 15)
CODES = [f"CL{letter}27" for letter in "JKMNQUVXZ"]
MARKET = [
    pd.DataFrame({"underlying": "WTI", "contract": CODES, "settle": 70.0}),
    pd.DataFrame({"underlying": ["WTI"], "vol": "30%"}),
    pd.DataFrame({"expiry": ["1Y"], "rate": "0%"}),
]
FUTURE = {"kind": "future", "strike": 70, "contract": "CLJ27", "quantity": 1000}


def history(count, **more):
    days = pd.DatetimeIndex(
        business_days(dt.date(2026, 1, 2), TODAY, "NYMEX")[-count:], name="date"
    )
    moves = np.random.default_rng(5).normal(0, 0.02, count).cumsum()
    return pd.DataFrame({"WTI": 70 * np.exp(moves - moves[-1]), **more}, days)


def replayed(past, *trades):
    book = pd.DataFrame(trades).assign(underlying="WTI")
    found = Desk(book, MARKET, past, TODAY, jobs=1).replay()
    return found.change, found.attrs["summary"]


def test_one_price_measures_a_position_in_the_first_future():
    changes, said = replayed(history(150), FUTURE)
    second, worst = -changes.nsmallest(2)[::-1]
    assert f"At 99% in USD: value at risk {second:,.2f}, expected shortfall " in said
    assert f"{(worst + second) / 2:,.2f}, from the worst 2 days" in said


@pytest.mark.parametrize(("count", "levels"), [(15, []), (40, [95]), (150, [95, 99])])
def test_a_level_needs_a_whole_day_in_its_tail(count, levels):
    _, said = replayed(history(count), FUTURE)
    assert [level for level in (95, 99) if f"At {level}%" in said] == levels
    assert ("add earlier days" in said) == (count < 100)


@pytest.mark.parametrize("other", ["CLK27", "CLZ27"])
def test_one_price_cannot_measure_a_spread_between_months(other):
    changes, said = replayed(history(150), FUTURE, FUTURE | {"contract": other, "quantity": -1000})
    assert "Value at risk: none. The book's delta is spread along the curve of WTI" in said
    assert len(changes) > 100


def test_hedged_options_need_a_history_of_vols():
    straddle = {"kind": "straddle", "strike": 70, "period": "Apr27", "quantity": -1000}
    assert "The book's vega in WTI matters" in replayed(history(150), straddle)[1]
    vols = [f"{30 + day % 3}%" for day in range(150)]
    assert "vega" not in replayed(history(150, **{"WTI vol": vols}), straddle)[1]


@pytest.mark.slow
def test_the_examples_history_measures_its_book(tmp_path, run):
    write_example(tmp_path)
    result = run("day", tmp_path, "--strict --jobs 1")
    assert (result.exit_code, "Value at risk, 99%, one day" in result.output) == (0, True)
