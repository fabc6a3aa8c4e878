"""A replay of whole curves, against revaluing by hand; and scenarios read across solves."""

import datetime as dt
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import wti_desk

from asian_mpdata import (
    American,
    AsianOption,
    Barrier,
    Converted,
    Desk,
    Discrete,
    Heston,
    Market,
    NormalVol,
    Spread,
    price,
    price_book,
)
from asian_mpdata.contracts.terms import read_contract
from asian_mpdata.desk.jobs.tails import tails
from asian_mpdata.pricing.choice import pricer_for
from asian_mpdata.pricing.core.across import across, each_alike
from asian_mpdata.pricing.core.pricer import Strikes

LISTED = wti_desk.contracts()[:6]
ROWS = wti_desk.curve_history(61, 6)
PAST = pd.DataFrame(ROWS, columns=["date", "month", "settle", "vol"])
PAST["contract"] = [f"CL{'FGHJKMNQUVXZ'[x.month - 1]}{x:%y}" for x in PAST.month]
LONG = PAST[["date", "contract", "settle", "vol"]]
TRADES = [
    wti_desk.Trade(kind, strike, wti_desk.MONTHS[at])
    for kind, strike, at in [("call", 70, 0), ("put", 66, 0), ("call", 75, 2), ("put", 69, 3)]
]
SIZES = [1000, 2000, -3000, 500]


@pytest.fixture
def replay(tmp_path):
    market = wti_desk.write_market(tmp_path / "market", LISTED)

    def replayed(history, days=60, book=None):
        book = wti_desk.write_book(tmp_path / "book.csv", TRADES, SIZES) if book is None else book
        return Desk(book, market, history, wti_desk.TODAY, jobs=1, dynamics=False).replay(days)

    return replayed


def moves_on(day):
    """Each rank's share and change in vol. The rows of a day are those of its live contracts."""
    before = PAST[PAST.date == max(PAST.date[PAST.date < day])].set_index("month")
    now = PAST[PAST.date == day].set_index("month").iloc[:6]
    return (now.settle / before.settle[now.index]).tolist(), (
        now.vol - before.vol[now.index]
    ).tolist()


def value_on(listed):
    found = price_book([(x.option, wti_desk.market_of(listed)) for x in TRADES], tol=1e-4)
    return np.dot(SIZES, [each.value for each in found])


@pytest.mark.slow
def test_the_tail_is_that_of_full_revaluation_and_no_day_is_lost_to_a_roll(replay):
    found, today, exact = replay(LONG), value_on(LISTED), []
    assert len(found) == 60
    for day in found.scenario:
        pairs = zip(LISTED, *moves_on(dt.date.fromisoformat(day)), strict=True)
        moved = [
            c._replace(price=c.price * a, smile=c.smile.with_strikes(0, a).shifted(vol))
            for c, a, vol in pairs
        ]
        exact.append(value_on(moved) - today)
    assert found.change.tolist() == pytest.approx(exact, abs=0.005 * np.ptp(exact))
    for ours, theirs in zip(tails(found.change), tails(exact), strict=True):
        assert ours[1:3] == pytest.approx(theirs[1:3], abs=3)
    for words in "were valued in full", "are approximated", "vols move by rank too":
        assert words in found.attrs["summary"]
    assert "Left out" not in found.attrs["summary"]


SPREAD = pd.DataFrame(
    {
        "underlying": "WTI",
        "kind": "future",
        "strike": 70,
        "contract": ["CLG27", "CLK27"],
        "lots": [1, -1],
    }
)


@pytest.mark.parametrize("form", ["long", "named", "wide", "shuffled"])
def test_a_spread_of_two_futures_has_the_risk_of_their_ranks(replay, form):
    wide = LONG.pivot(index="date", columns="contract", values="settle").reset_index()
    histories = {"long": LONG, "named": LONG.assign(underlying="WTI"), "wide": wide}
    found = replay(histories.get(form, LONG.sample(frac=1, random_state=0)), book=SPREAD)
    shares = np.array([moves_on(dt.date.fromisoformat(day))[0] for day in found.scenario]) - 1
    exact = 1000 * (LISTED[0].price * shares[:, 0] - LISTED[3].price * shares[:, 3])
    assert len(found) == 60
    assert found.change.tolist() == pytest.approx(exact.tolist(), abs=1e-6)


def wide_vols(suffix):
    wide = LONG.pivot(index="date", columns="contract", values="vol").add_suffix(suffix)
    return wide.map("{:.2%}".format, na_action="ignore").reset_index()


@pytest.mark.parametrize(
    "history",
    [
        LONG.assign(vol=(100 * LONG.vol).round(2)),
        LONG.rename(columns={"vol": "Implied Vol"}),
        [LONG.drop(columns="vol"), LONG.drop(columns="settle")],
        [LONG.drop(columns="vol"), wide_vols(" vol")],
        [LONG.drop(columns="vol"), wide_vols("")],
    ],
)
def test_vols_are_read_in_any_layout(replay, history):
    assert replay(history, 2).change.tolist() == pytest.approx(replay(LONG, 2).change.tolist())


@pytest.mark.parametrize(("vols", "is_noted"), [(range(len(LONG)), False), (LONG.vol / 20, True)])
def test_volumes_and_unlikely_vols_are_not_replayed(replay, vols, is_noted):
    found, plain = replay(LONG.assign(vol=vols), 2), replay(LONG.drop(columns="vol"), 2)
    assert found.change.tolist() == plain.change.tolist() != replay(LONG, 2).change.tolist()
    assert "The vols of WTI stay as they are" in found.attrs["summary"]
    assert ("check their column" in found.attrs["summary"]) == is_noted


def test_a_contract_that_is_not_understood_is_noted(replay):
    garbled = LONG.assign(contract=LONG.contract.replace("CLK27", "the fourth"))
    assert "rows for 'the fourth', which are left out" in replay(garbled, 2).attrs["summary"]


def test_missing_ranks_follow_their_neighbours_and_a_slip_is_passed_over(replay):
    short = LONG.groupby("date").head(3)
    assert "of the 6 ranks" in replay(short, book=SPREAD).attrs["summary"]
    slipped, at = LONG.copy(), LONG.index[LONG.contract == "CLK27"][-20]
    slipped.loc[at, "settle"] *= 10
    found = replay(slipped, book=SPREAD)
    assert "WTI May27 has" in found.attrs["summary"]
    assert found.change.abs().max() < 2 * replay(LONG, book=SPREAD).change.abs().max()


@pytest.mark.parametrize(
    "value", [np.sin, np.abs, np.sign, lambda x: np.exp(-((x / 0.03 - 7) ** 2)), lambda x: x**3]
)
def test_values_are_read_across_corners_jumps_and_bumps(value):
    points, solved = np.random.default_rng(0).uniform(-1, 1, 250), []
    solve = each_alike(lambda x: solved.append(x) or value(x))
    found = across(points, np.arange(250), solve, 1e-3, 0.02)
    assert found[0] == pytest.approx(value(points), abs=1e-3)
    assert len(solved) < 250


MONTH = Discrete(np.linspace(0.1, 0.18, 5), past=[71.0])
CALL, FIRST, SECOND = (
    AsianOption("call", 70, 0.18, averaging=MONTH),
    *(Market(x, 0.04, 0.3) for x in (72, 60)),
)
ON_SPREAD = replace(CALL, strike=20)
NORMAL = Market(60, 0.04, NormalVol(15))
CASES = {
    "american": (replace(CALL, kind="put", exercise=American()), FIRST),
    "floating": (replace(CALL, strike="floating"), FIRST),
    "barrier": (replace(CALL, barrier=Barrier("up-and-out", 85)), FIRST),
    "digital": (replace(CALL, digital=5), FIRST),
    "spread": (ON_SPREAD, Spread(FIRST, SECOND, 0.6)),
    "american spread": (replace(ON_SPREAD, exercise=American()), Spread(FIRST, SECOND, 0.6)),
    "normal leg": (ON_SPREAD, Spread(FIRST, NORMAL, 0.6)),
    "converted": (CALL, Converted(FIRST, Market(0.95, 0.02, 0.1), 0.3)),
    "quanto": (CALL, Converted(FIRST, Market(0.95, 0.02, 0.1), 0.3, quanto=1)),
    "heston": (CALL, Market(72, 0.04, Heston(0.09, 1.5, 0.09, 0.5, -0.5))),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_many_moves_are_read_from_few_solves(name):
    option, market = CASES[name]
    sizes = [2 if leg.has_normal_vols else 0.025 for leg in market.legs]
    moves = np.random.default_rng(1).standard_normal((120, len(sizes))) * sizes
    terms = read_contract(option, market)
    found = pricer_for(terms, market).values_after(Strikes.of(terms), 0.01, moves)[0]
    for at in moves[:, 0].argmin(), moves[:, -1].argmax(), 0:
        pairs = zip(market.legs, moves[at].tolist(), strict=True)
        legs = [
            x.with_prices_moved(*((1, by) if x.has_normal_vols else (1 + by, 0))) for x, by in pairs
        ]
        assert found[at] == pytest.approx(
            price(option, market.with_legs(legs), tol=0.005).value, abs=0.01
        )
