"""Trades that share a schedule share its solves, and come out as they do alone."""

import csv
from dataclasses import replace

import pytest

from asian_mpdata import AccuracyError, AsianOption, Market, price, price_book
from asian_mpdata.pricing import batch
from asian_mpdata.pricing.grid2d.problem import Problem2D

HEADER = "underlying,kind,strike,period,quantity,mean\n"
HISTORY = "date,price\n" + "".join(f"2027-03-{day:02},73\n" for day in range(1, 16))


def rows(period, mean=""):
    strikes = {"call": (60, 72, 74), "put": (26, 71, 74, 90)}
    return [f"WTI,{kind},{k},{period},100,{mean}\n" for kind in strikes for k in strikes[kind]]


def smiles(desk, bumped="", by=0):
    def row(options, vol, **_):
        level = vol + by * (options == bumped)
        return f"WTI,{options},{level + 3}%,{level}%,{level - 1}%"

    return desk.table("underlying,expiry,25P,ATM,25C", row)


@pytest.mark.parametrize(("period", "mean"), [("Mar27", ""), ("Jun27", ""), ("Jun27", "geometric")])
def test_values_and_greeks_are_those_of_each_trade_alone(desk, period, mean):
    def marked(some):
        return desk(HEADER + "".join(some), "--greeks", vols=smiles(desk), history=HISTORY).rows

    for together, row in zip(marked(rows(period, mean)), rows(period, mean), strict=True):
        (alone,) = marked([row])
        for name in ("value", "delta", "gamma", "vega", "rho", "theta"):
            error = "error" if name == "value" else f"{name}_error"
            allowed = float(together[error]) + float(alone[error]) + 1e-7
            assert float(together[name]) == pytest.approx(float(alone[name]), abs=2 * allowed), name


def test_each_bucket_of_a_begun_month_agrees_with_editing_its_quote(desk, run, tmp_path):
    text = HEADER + "".join(rows("Mar27"))

    def total(**files):
        return desk(text, "--tol 2e-5", history=HISTORY, **{"vols": smiles(desk)} | files).total

    def moved(price, by):
        return total(futures=desk.files["futures"].replace(f",{price}\n", f",{price + by}\n"))

    edited = {
        **{
            day: (total(vols=smiles(desk, day, 0.5)) - total(vols=smiles(desk, day, -0.5))) / 0.01
            for day in ("2027-03-17", "2027-04-15")
        },
        **{
            code: (moved(p, 0.05) - moved(p, -0.05)) / 0.1
            for code, p in (("CLJ27", 74.0), ("CLK27", 73.0))
        },
    }
    total()
    flags = "--date 2027-03-15 --market", tmp_path / "market", "--history", tmp_path / "history.csv"
    found = csv.DictReader(run("risk", tmp_path / "book.csv", *flags).stdout.splitlines())
    buckets = {row["bucket"]: float(row["amount"]) for row in found if float(row["amount"])}
    assert buckets == pytest.approx(edited, rel=0.01)


def test_solves_grow_with_the_months_and_not_with_the_trades(desk, monkeypatch):
    solves, solve = [], Problem2D.solutions
    monkeypatch.setattr(Problem2D, "solutions", lambda *given: solves.append(1) or solve(*given))
    text = HEADER + "".join(
        f"WTI,call,{60 + k / 10},{month}27,1,\n" for k in range(200) for month in ("May", "Jun")
    )
    whole = desk(text + "WTI,call,?,May27,1,\n").values
    assert 6 <= len(solves) <= 10
    assert whole.count(None) == 1
    monkeypatch.setattr(batch, "ITEMS_AT_ONCE", 150)
    assert desk(text).values == pytest.approx(whole[:-1], abs=2 * 7.4e-4)


def test_price_book_groups_too_and_a_failure_stays_alone():
    option, market = AsianOption("call", 100, 1), Market(100, 0.05, 0.2)
    book = [
        (replace(option, kind=kind, strike=k), market)
        for kind in ("call", "put")
        for k in (95, 105)
    ]
    *values, absurd = price_book([*book, (replace(option, strike=1e13), market)])
    assert [v.value for v in values] == pytest.approx(
        [price(*each).value for each in book], abs=1e-3
    )
    assert isinstance(absurd, AccuracyError)
