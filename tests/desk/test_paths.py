"""Barriers, targets and accumulators in a book, against the same contracts built by hand."""

import io

import numpy as np
import pandas as pd
import pytest

from asian_mpdata import (
    Accumulator,
    AsianOption,
    Barrier,
    Desk,
    Discrete,
    Market,
    TargetRedemption,
    greeks,
    price,
)

TODAY, EARLIER = pd.Timestamp("2027-03-15"), pd.Timestamp("2027-03-08")
MARKET = Market(72, 0.04, 0.3)
#: Made-up prices, which peak at 78 on 10 March.
HISTORY = pd.Series(71.0, pd.bdate_range("2027-01-01", "2027-03-12"), name="OIL")
HISTORY["2027-02-01":"2027-02-28"], HISTORY["2027-03-09":"2027-03-11"] = 73.0, [76, 78, 76]
USUAL = {"id": "a", "underlying": "OIL", "strike": 70, "spot": 72, "rate": 0.04, "vol": 0.3}
USUAL |= {"quantity": 1000}
BARRIER = {"kind": "call", "period": "Mar27", "barrier": 80, "barrier_type": "up-and-out"}
TARGET = {"kind": "target call", "period": "H1-27", "settles": "monthly", "target": 10}
TARGET |= {"target_ending": "exact", "leverage": 2}
ACCUMULATOR = {"leverage": 2, "kind": "accumulator", "period": "Mar27", "knock_out": 80}


def desk(terms, date=TODAY, history=HISTORY, **more):
    cells = {name: x for name, x in (USUAL | terms | more).items() if x is not None}
    book = pd.read_csv(io.StringIO(pd.DataFrame([cells]).to_csv(index=False)))
    known = history if history is None else history[: date - pd.Timedelta(days=1)]
    return Desk(book, date=date.date(), history=known, jobs=1, tol=2e-3)


def row(terms, **more):
    return desk(terms, **more).marks().fillna({"note": "", "problem": ""}).iloc[0]


def years(first, last):
    return [(day - TODAY).days / 365 for day in pd.bdate_range(first, last)]


LEFT, PAST = years(TODAY, "2027-03-31"), HISTORY["2027-03-01":].tolist()
MONTHS = [Discrete(LEFT, past=PAST)] + [
    Discrete(years(f"2027-{month}-01", pd.Period(f"2027-{month}").end_time)) for month in (4, 5, 6)
]


def march(barrier=None):
    return AsianOption("call", 70, LEFT[-1], averaging=MONTHS[0], barrier=barrier)


@pytest.mark.parametrize(
    ("terms", "contract"),
    [
        (BARRIER, march(Barrier("up-and-out", 80))),
        (
            BARRIER | {"barrier_type": "Up & In", "rebate": 1},
            march(Barrier("up-and-in", 80, rebate=1)),
        ),
        (BARRIER | {"barrier": 77, "barrier_type": "UI"}, march()),
        (
            BARRIER | {"barrier": 77, "barrier_test": "last"},
            march(Barrier("up-and-out", 77, times=LEFT[-1:])),
        ),
        # January gained 1, and February 3.
        (TARGET, TargetRedemption("call", 70, MONTHS, 10, "exact", leverage=2, gained=4)),
        (
            TARGET | {"kind": "Target Put", "strike": 72, "knock_in": 76, "target_ending": "none"},
            TargetRedemption("put", 72, MONTHS, 10, "none", leverage=2, gained=1, knock_in=76),
        ),
        (
            TARGET
            | {"period": "Mar27", "settles": None, "target": 30, "target_ending": "Inclusive"},
            TargetRedemption("call", 70, LEFT, 30, "full", leverage=2, gained=27),
        ),
        (ACCUMULATOR, Accumulator("call", 70, LEFT, 80)),
        (
            {
                "kind": "decumulator",
                "period": "Mar27",
                "strike": 75,
                "knock_out": 66,
                "leverage": 3,
            },
            Accumulator("put", 75, LEFT, 66, leverage=3),
        ),
    ],
)
def test_a_row_is_the_contract_that_its_history_leaves(terms, contract):
    found = row(terms)
    assert (found.problem, found.note) == ("", "")
    assert found.value == pytest.approx(price(contract, MARKET, tol=2e-3).value, abs=4e-3)
    assert found.position_value == pytest.approx(1000 * found.value)


def test_fixings_that_are_not_yet_paid_count_in_the_value():
    found, factor = row(ACCUMULATOR, settles="monthly"), np.exp(-0.04 * LEFT[-1])
    coming = Accumulator("call", 70, LEFT, 80, payments=[LEFT[-1]] * len(LEFT))
    assert found.value == pytest.approx(27 * factor + price(coming, MARKET).value, abs=4e-3)


def test_a_volume_for_each_day_weighs_a_targets_months():
    daily = desk(TARGET, quantity="1000 bbl/day", price_unit="USD/bbl").cash()
    even = desk(TARGET).cash()
    assert daily.amount.tolist() == pytest.approx(even.amount * [31, 28, 31, 30, 31, 30], rel=2e-3)


@pytest.mark.parametrize(
    ("terms", "value", "said", "paid"),
    [
        (BARRIER | {"barrier": 78}, 0, "knocked out on 2027-03-10", []),
        (BARRIER | {"barrier": 78, "rebate": 2}, 2 * np.exp(-0.04 * LEFT[-1]), "rebate 2", []),
        (TARGET | {"target": 3.5}, 0, "redeemed on 2027-02-26", [1000, 2500]),
        (TARGET | {"target": 4, "target_ending": "none"}, 0, "redeemed on 2027-02-26", [1000, 0]),
        (ACCUMULATOR | {"knock_out": 78}, 0, "knocked out on 2027-03-10", [1000] * 6 + [6000, 0]),
    ],
)
def test_the_history_ends_a_trade(terms, value, said, paid):
    found, cash = row(terms), desk(terms).cash()
    assert found.value == pytest.approx(value, abs=1e-12)
    assert said in found.read_as
    assert cash.amount[cash.state == "paid"].tolist() == paid
    assert "expected" not in cash.state.tolist()


@pytest.mark.parametrize("terms", [BARRIER, TARGET, ACCUMULATOR])
def test_cash_risk_scenarios_and_pnl_agree_with_the_marks(terms):
    today, marked = desk(terms), row(terms)
    cash = today.cash().query("state != 'paid'")
    waits = (pd.to_datetime(cash.payment) - TODAY).dt.days / 365
    assert cash.amount @ np.exp(-0.04 * waits) == pytest.approx(marked.position_value, abs=4)

    def after(**moved):
        return row(terms, **moved).position_value

    risk = today.risk().set_index("risk").amount
    assert risk["delta"] == pytest.approx((after(spot=72.1) - after(spot=71.9)) / 0.2, rel=0.01)
    assert risk["vega"] == pytest.approx((after(vol=0.305) - after(vol=0.295)) / 0.01, rel=0.01)
    moves = pd.DataFrame({"scenario": ["up"], "underlying": ["OIL"], "price": ["5%"]})
    change = today.scenarios(moves).change.item()
    assert change == pytest.approx(after(spot=75.6) - marked.position_value, abs=8)
    before = desk(terms, EARLIER, spot=71)
    pnl = today.pnl(before).iloc[0]
    assert pnl.previous_value == pytest.approx(before.marks().position_value.item())
    assert pnl.position_value == pytest.approx(marked.position_value)
    assert pnl.cash == (22_000 if terms is ACCUMULATOR else 0)
    assert pnl.trading == pnl.vols == 0


def test_a_books_greeks_are_those_of_the_contract():
    found = desk(ACCUMULATOR).marks(greeks=True).iloc[0]
    expected = greeks(Accumulator("call", 70, LEFT, 80), MARKET, tol=2e-3)
    assert (found.delta, found.theta) == pytest.approx((expected.delta, expected.theta), rel=1e-3)


def test_each_is_read_back():
    assert row(TARGET).read_as == (
        "Buy 1,000 units a month of OIL, target call at 70 (target 10, whose last period pays what "
        "is left of it, losses × 2), on 6 monthly averages of 129 weekdays from 2027-01-01 to "
        "2027-06-30, paid from 2027-01-29 to 2027-06-30. It has run for 2 months, with gains of 4. "
        "Notional 280,000."
    )
    assert "1,000 units a fixing of OIL, accumulator at 70 (knock-out at 80, losses × 2)" in (
        row(ACCUMULATOR).read_as
    )
    assert "call at 70 (up-and-out at 80 on any fixing)" in row(BARRIER).read_as


@pytest.mark.parametrize(
    ("terms", "said"),
    [
        (BARRIER | {"average_so_far": 71, "history": None}, "cannot tell whether"),
        (ACCUMULATOR | {"average_so_far": 71, "history": None}, "cannot tell whether"),
        (TARGET | {"average_so_far": 71, "history": None}, "needs all its past fixings"),
        (BARRIER | {"barrier_test": "continuous"}, "every instant"),
        (BARRIER | {"fixings": "continuous"}, "every instant"),
        (BARRIER | {"barrier_type": ""}, "barrier_type: is empty"),
        (BARRIER | {"barrier": ""}, "there is a barrier_type"),
        (BARRIER | {"barrier_type": "knock-out"}, "up-and-out or"),
        (BARRIER | {"kind": "swap"}, "not for a swap"),
        (BARRIER | {"exercise": "american"}, "early exercise"),
        (TARGET | {"target_ending": None}, "no default"),
        (TARGET | {"mean": "geometric"}, "not for a target call"),
        (TARGET | {"cap": 5}, "not for a target call"),
        (ACCUMULATOR | {"knock_out": None}, "no default"),
        (ACCUMULATOR | {"knock_out": 60}, "losing side"),
    ],
)
def test_what_cannot_be_valued_is_a_problem(terms, said):
    assert said in row({}, **terms).problem


@pytest.mark.parametrize(
    ("terms", "said"),
    [
        (BARRIER | {"barrier_test": "American"}, "could mean every fixing"),
        (BARRIER | {"period": "Q2-27", "settles": "monthly"}, "decides its own month"),
        (BARRIER | {"barrier_type": None}, "has no type"),
        (BARRIER | {"barrier": 8000}, "times the spot"),
        (BARRIER | {"knock_out": 85}, "no use for it"),
        (TARGET | {"target": 500_000}, "if it is money"),
        (ACCUMULATOR | {"leverage": ""}, "what its losses are multiplied by"),
        (ACCUMULATOR | {"target": 5}, "no use for it"),
    ],
)
def test_no_term_is_guessed(terms, said):
    found = row(terms)
    assert said in found.problem
    assert np.isnan(found.value)


def test_a_barrier_needs_the_fixings_and_not_only_their_mean():
    found = row(BARRIER | {"average_so_far": 71})
    assert "average_so_far is not used" in found.note
    assert found.value == row(BARRIER).value


def test_the_price_command_takes_the_same_terms(run):
    flags = "--spot 72 --rate 4% --vol 30% --date 2027-03-15 --period Mar27 --strike 70"
    shown = run(
        "price --kind accumulator --knock-out 80 --leverage 2 --averaging-start 2027-03-15", flags
    ).stdout
    assert float(shown.split()[1]) == pytest.approx(row(ACCUMULATOR).value, abs=0.1)
