"""Vols of a currency pair, by each kind of delta."""

import csv
import io
import math

import pytest

from asian_mpdata import AsianOption, Market, Smile, Surface, price

BOOK = "underlying,kind,strike,expiry\n{},put,122,1\n"


@pytest.fixture
def marked(desk):
    def run(kind=None, pair="EURJPY", atm=12, expiry=1, **more):
        header, cell = ("", "") if kind is None else (",Delta Type", f",{kind}")
        files = {
            "futures": None,
            "spots": f"underlying,spot,dividend_yield\n{pair},131,6%\n",
            "rates": "expiry,rate\n1Y,1%\n",
            "vols": (
                f"underlying,expiry,ATM,25RR,25BF{header}\n{pair},{expiry},{atm}%,-4%,1%{cell}\n"
            ),
        }
        return desk(BOOK.format(pair), "--tol 1e-5", **files | more)

    return run


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "is_adjusted", "is_spot"),
    [
        ("forward", False, False),
        ("Spot delta", False, True),
        ("Fwd (PA)", True, False),
        ("premium-adjusted spot", True, True),
    ],
)
def test_each_kind_gives_the_value_of_its_smile(marked, kind, is_adjusted, is_spot):
    rule = is_adjusted, math.exp(-0.06 * is_spot)
    smile = Smile.from_risk_reversals(1, 131 * math.exp(-0.05), 0.12, {0.25: (-0.04, 0.01)}, *rule)
    market = Market(131, 0.01, Surface([smile]), dividend_yield=0.06)
    expected = price(AsianOption("put", 122, 1), market, tol=1e-5).value
    result = marked(kind)
    assert (result.total, result.note) == (pytest.approx(expected, abs=2e-5), "")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("pair", "expiry", "usual"),
    [
        ("EURJPY", 1, "spot premium adjusted"),
        ("\uff25URJPY", 1, "spot premium adjusted"),
        ("USDBRL", 1, "forward premium adjusted"),
        ("EURUSD", 1, "spot"),
        ("EURUSD", 2, "forward"),
        ("ACME", 1, "forward"),
    ],
)
def test_an_unstated_kind_is_the_one_that_the_pair_usually_quotes(marked, pair, expiry, usual):
    result = marked(pair=pair, expiry=expiry)
    assert (result.total, result.note) == (marked(usual, pair, expiry=expiry).total, "")
    settings = f'[accept]\n"delta_type {pair}" = true'
    assert not marked(pair=pair, expiry=expiry, settings=settings).note


@pytest.mark.parametrize("kind", ["premium adjusted", "spot forward", "not adjusted spot", "25"])
def test_an_unclear_kind_is_a_problem(marked, kind):
    assert "write forward or spot" in marked(kind).rows[0]["problem"]


def test_a_future_has_no_spot_delta(desk):
    vols = desk.table("underlying,expiry,25P,ATM,delta_type", "WTI,{options},40%,{vol}%,spot")
    assert "no spot delta" in desk(desk.CALL, vols=vols).rows[0]["problem"]


@pytest.mark.slow
def test_vega_agrees_with_editing_the_file(marked, run, tmp_path):
    up, down = (marked("spot premium adjusted", atm=atm).total for atm in (12.1, 11.9))
    marked("spot premium adjusted")
    said = run("risk", tmp_path / "book.csv", "--date 2027-03-15 --market", tmp_path / "market")
    (vega,) = (row for row in csv.DictReader(io.StringIO(said.stdout)) if row["risk"] == "vega")
    assert float(vega["amount"]) == pytest.approx((up - down) / 0.002, rel=2e-3)
