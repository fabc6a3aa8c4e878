"""A book marked on market files, against the same trades built by hand."""

import csv
import datetime as dt
import io
import json
import math
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from openpyxl import Workbook, load_workbook

from asian_mpdata import (
    AsianOption,
    Curve,
    Discrete,
    Future,
    FuturesMarket,
    Market,
    Smile,
    Surface,
    price,
    reference,
)
from asian_mpdata.conventions.calendars import business_days
from asian_mpdata.conventions.periods import parse_period
from asian_mpdata.models import strip
from asian_mpdata.parallel import workers
from asian_mpdata.pricing.grid2d.pricer import Pricer2D

TODAY = dt.date(2027, 3, 15)
FUTURES = "underlying,contract,expiry,future\n" + "".join(
    f"OIL,{row}\n"
    for row in ("J,2027-03-22,73", "K,2027-04-20,72.5", "M,2027-05-20,72", "N,2027-06-22,71.2")
)
VOLS = "underlying,expiry,25P,ATM,25C\n" + "".join(
    f"OIL,{day},{vol + 0.03:.3f},{vol:.3f},{vol - 0.01:.3f}\n"
    for day, vol in (
        ("2027-03-18", 0.4),
        ("2027-04-15", 0.36),
        ("2027-05-17", 0.33),
        ("2027-06-16", 0.3),
    )
)
OIL = {"futures": FUTURES, "vols": VOLS, "rates": "expiry,rate\n1Y,4%\n"}
INDEX = {
    "spot": "underlying,spot,dividend_yield\nIDX,100,1%\n",
    "vols": "underlying,expiry,90,100,110\nIDX,3M,0.25,0.22,0.2\nIDX,0.5,0.24,0.21,\n",
    "rates": "currency,expiry,rate\nEUR,6M,2%\nEUR,1Y,3%\nUSD,1Y,5%\n",
}
HISTORY = "date,price\n" + "".join(
    f"{day},73\n" for day in business_days(*parse_period("Mar27"), "")
)
HEADER = "id,underlying,kind,strike,period,settles,quantity\n"


def years(day):
    return (dt.date.fromisoformat(str(day)) - TODAY).days / 365


def oil_by_hand():
    futures = []
    for future, vols in zip(
        *(csv.DictReader(io.StringIO(t)) for t in (FUTURES, VOLS)), strict=True
    ):
        quotes, level = [float(vols[key]) for key in ("25P", "ATM", "25C")], float(future["future"])
        smile = Smile.from_deltas(years(vols["expiry"]), level, [-0.25, 0.5, 0.25], quotes)
        futures.append(Future(years(future["expiry"]), level, smile))
    return FuturesMarket(futures, 0.04)


def month(kind, strike, number, **terms):
    days = business_days(*parse_period(f"2027-{number}"), "")
    averaging = Discrete(
        [years(d) for d in days if d > TODAY], past=[73 for d in days if d <= TODAY]
    )
    return AsianOption(kind, strike, years(days[-1]), averaging=averaging, **terms)


@pytest.fixture
def market(tmp_path):
    """Write a folder of tables, and give the flags that name it."""

    def flags(tables=OIL, **changed):
        (folder := tmp_path / "market").mkdir(exist_ok=True)
        for name, text in (tables | changed).items():
            (folder / f"{name}.csv").write_text(text)
        return "--market", folder

    return flags


@pytest.fixture
def risks(run, tmp_path):
    def of(text, *flags):
        (tmp_path / "risk.csv").write_text(text)
        result = run("risk", tmp_path / "risk.csv", "--date 2027-03-15", *flags)
        return {
            (r["risk"], r["bucket"]): float(r["amount"])
            for r in csv.DictReader(io.StringIO(result.stdout))
        }

    return of


def test_months_and_strips_on_futures_equal_those_built_by_hand(book, market):
    rows = "a,OIL,call,72,Mar27,,1\nb,OIL,put,70,Jan27-May27,monthly,1\n"
    result, by_hand = (
        book(HEADER + rows, *market(), history=HISTORY),
        oil_by_hand(),
    )
    puts = [price(month("put", 70, number), by_hand).value for number in (3, 4, 5)]
    assert result.values == pytest.approx(
        [price(month("call", 72, 3), by_hand).value, sum(puts)], abs=1e-9
    )
    assert "for 3 months after 2 paid" in result.rows[1]["read_as"]
    simulated = reference.monte_carlo(month("put", 70, 5), by_hand, control_variate=True)
    assert puts[-1] == pytest.approx(simulated.value, abs=4 * simulated.error)


def test_a_spot_market_takes_the_rates_of_its_currency(book, market):
    text = "underlying,kind,strike,period,currency,payment_lag\n"
    text += "IDX,put,98,May27,eur,2\nIDX,put,98,May27,,2"
    smiles = [
        Smile(92 / 365, [90, 100, 110], [0.25, 0.22, 0.2]),
        Smile(0.5, [90, 100], [0.24, 0.21]),
    ]
    by_hand = Market(100, Curve([184 / 365, 366 / 365], [0.02, 0.03]), Surface(smiles), 0.01)
    result = book(text, *market(INDEX))
    assert result.values == [
        price(month("put", 98, 5, payment=years("2027-06-02")), by_hand).value,
        None,
    ]
    assert "only in EUR, USD" in result.rows[1]["problem"]


def test_forwards_and_risk_reversals_in_one_workbook(book, tmp_path):
    made = Workbook()
    for rows in (
        [["Pair", "Spot"], ["FX", 1.1]],
        [["underlying", "Tenor", "forward"], ["FX", 0.5, 1.12]],
        [["underlying", "expiry", "ATM", "25RR", "25BF"], ["FX", 0.5, "8%", "-1%", "0.2%"]],
        [["expiry", "rate"], ["1Y", 0.03]],
    ):
        sheet = made.create_sheet()
        for row in rows:
            sheet.append(row)
    made.save(tmp_path / "m.xlsx")
    smile = Smile.from_risk_reversals(0.5, 1.12, 0.08, {0.25: (-0.01, 0.002)})
    by_hand = Market(1.1, 0.03, Surface([smile]), forwards=Curve([0.5], [1.12]))
    values = book(HEADER + "a,FX,call,1.1,2027-06,,1", "--market", tmp_path / "m.xlsx").values
    assert values == [pytest.approx(price(month("call", 1.1, 6), by_hand).value, abs=1e-9)]


def test_call_less_put_is_the_swap_which_needs_no_vol(book, market):
    rows = "".join(
        f"{kind},OIL,{kind},71,Mar27-May27,monthly,1\n" for kind in ("call", "put", "swap")
    )
    call, put, swap = book(HEADER + rows, *market(), "--greeks", history=HISTORY).rows
    for name in ("value", "delta", "rho", "theta"):
        assert float(call[name]) - float(put[name]) == pytest.approx(float(swap[name]), abs=2e-3)
    without = book(HEADER + rows, *market(vols="underlying,expiry,vol\n"), history=HISTORY)
    assert without.values == [None, None, float(swap["value"])]


def test_buckets_add_up_and_agree_with_editing_the_files(book, market, risks):
    text = HEADER + "a,OIL,put,66,Apr27-May27,monthly,-10\nb,OIL,swap,70,Apr27,,3\n"
    found, rows = risks(text, *market()), book(text, *market(), "--greeks").rows
    levels = {"J": 73, "K": 72.5, "M": 72, "N": 71.2}
    delta = sum(found["delta", name] * level for name, level in levels.items()) / 73
    vega = sum(amount for (risk, _), amount in found.items() if risk == "vega")
    totals = [sum(float(row[f"position_{name}"]) for row in rows) for name in ("delta", "vega")]
    assert [delta, vega] == pytest.approx(totals, rel=1e-3)

    def total(**changed):
        return sum(
            float(row["position_value"])
            for row in book(text, *market(**changed), "--tol 2e-5").rows
        )

    up, down = (total(futures=FUTURES.replace(",72\n", f",{72 + h}\n")) for h in (0.1, -0.1))
    assert found["delta", "M"] == pytest.approx((up - down) / 0.2, rel=2e-3)
    up, down = (
        total(vols=VOLS.replace("0.360,0.330,0.320", v))
        for v in ("0.365,0.335,0.325", "0.355,0.325,0.315")
    )
    assert found["vega", "2027-05-17"] == pytest.approx((up - down) / 0.01, rel=2e-3)


def test_the_vegas_of_a_surface_add_up(book, market, risks):
    text = "underlying,kind,strike,period,currency\nIDX,call,103,Jul27,USD\n"
    found, (row,) = risks(text, *market(INDEX)), book(text, *market(INDEX), "--greeks").rows
    assert found["vega", "3M"] + found["vega", "0.5"] == pytest.approx(float(row["vega"]), rel=1e-3)
    assert found["delta", "spot"] == pytest.approx(float(row["delta"]))


def test_the_value_moves_without_a_jump_as_fixings_pass_and_futures_roll(book, market):
    # Each day fixes at the price of its future, which is held.
    history = HISTORY.replace(",73\n", ",72.5\n").replace(",72.5\n", ",73\n", 16)
    days = business_days(TODAY, dt.date(2027, 3, 31), "")
    text = HEADER + "a,OIL,call,72.5,Mar27,,1\nb,OIL,swap,72.5,Mar27,,1\n"
    calls, swaps = np.transpose(
        [book(text, *market(), "--date", str(day), history=history).values for day in days]
    )
    assert np.ptp(swaps) < 1e-3
    falls = -np.diff(calls)
    assert falls.min() > -1e-3
    assert falls.max() < 0.2
    assert calls[-1] == pytest.approx(swaps[-1])


@pytest.mark.parametrize(
    "changed",
    [
        {"futures": FUTURES.replace("71.2", "#N/A")},
        {"futures": FUTURES.replace("2027-06-22", "soon")},
        {"vols": VOLS.replace("0.290", "29")},
        {"rates": "expiry,rate\n2M,4%\n1Y,four\n"},
    ],
)
def test_a_bad_quote_stops_only_the_trades_that_need_it(book, market, changed):
    text = HEADER + "a,OIL,put,70,Apr27,,1\nb,OIL,put,70,May27,,1\nc,GAS,put,3,Apr27,,1\n"
    result = book(text, *market(**changed))
    assert result.values == [
        pytest.approx(price(month("put", 70, 4), oil_by_hand()).value, abs=1e-3),
        None,
        None,
    ]
    assert "which has OIL" in result.rows[2]["problem"]
    assert "Total of OIL: value" in result.stderr
    assert "1 of 2 trades left out" in result.stderr


@pytest.mark.parametrize(
    ("changed", "message"),
    [
        ({"futures": FUTURES.replace("future", "Price")}, "futures or forwards"),
        ({"vols": "underlying,expiry,90%,100%\nOIL,1M,0.3,0.3\n"}, "header moneyness"),
        ({"vols": "underlying,expiry,0.9,1,1.1\nOIL,1M,0.3,0.3,0.3\n"}, "strikes or moneyness"),
        ({"vols": "underlying,expiry,level,vol\nOIL,1M,70,0.3\nOIL,1M,75,0.3\n"}, "level=strike"),
    ],
)
def test_a_table_with_two_readings_is_refused(book, market, changed, message):
    result = book(HEADER + "a,OIL,put,70,Apr27,,1\n", *market(**changed))
    assert result.exit_code != 0
    assert message in result.stderr


def test_a_long_period_must_say_how_it_settles(book, market):
    result = book(HEADER + "a,OIL,put,70,Apr27-May27,,1", *market())
    assert "give settles as monthly" in result.problem


def test_a_rows_own_quotes_outrank_the_market_only_if_the_settings_say_so(book, market, tmp_path):
    text = "underlying,kind,strike,period,vol,forward\nOIL,put,70,Apr27,25%,69\n"
    assert "is not the market's" in book(text, *market()).problem
    (settings := tmp_path / "desk.toml").write_text("[run]\nown_quotes = true")
    result, by_hand = book(text, *market(), "--settings", settings), Market(69, 0.04, 0.25, 0.04)
    assert result.values == [
        pytest.approx(reference.exact(month("put", 70, 4), by_hand).value, abs=7e-4)
    ]
    alone = book("kind,strike,period,vol,forward,rate\nput,70,Apr27,25%,69,4%\n")
    assert alone.values == pytest.approx(result.values, abs=7e-4)


def test_totals_have_a_sheet_and_never_add_two_currencies(book, market, tmp_path):
    text = "underlying,kind,strike,period,currency,quantity\n" + "".join(
        f"IDX,swap,90,May27,{rest}\n" for rest in ("EUR,1", "EUR,2", "USD,-4", "GBP,1")
    )
    euro, _, dollar, _ = book(text, *market(INDEX)).values
    book(text, *market(INDEX), "--out", out := tmp_path / "out.xlsx")
    assert [*load_workbook(out)["totals"].values][1:] == [
        ("IDX", "EUR", 2, 0, pytest.approx(3 * euro)),
        ("IDX", "GBP", 0, 1, None),
        ("IDX", "USD", 1, 0, pytest.approx(-4 * dollar)),
    ]
    assert book(out, *market(INDEX)).values[0] == euro


def test_explain_has_all_that_the_value_follows_from(book, market, run):
    text = HEADER + "s,OIL,swap,70,Mar27,,1\n"
    (value,) = book(text, *market(), history=HISTORY).values
    history = market()[1].with_name("history.csv")
    lines = run(
        "book",
        history.with_name("book.csv"),
        *market(),
        "--history",
        history,
        "--date 2027-03-15 --explain S",
    ).stdout.splitlines()
    fixings = [line.split() for line in lines if line.startswith("2027-")]
    factor = float(next(line for line in lines if line.startswith("discount")).split()[-1])
    assert [row[-2] for row in fixings] == ["history"] * 11 + ["J"] * 5 + ["K"] * 7
    assert factor * (sum(float(row[1]) * float(row[-1]) for row in fixings) - 70) == pytest.approx(
        value, abs=1e-5
    )


def test_premiums_give_implied_vols(book, market, run):
    text = "underlying,kind,strike,period,settles,premium,vol\nOIL,put,70,Apr27-May27,once,{},{}\n"
    (premium,) = book(text.format("", ""), *market(vols="underlying,vol\nOIL,28%")).values
    (row,) = book(text.format(premium, ""), *market(), "--implied-vol").rows
    assert float(row["implied_vol"]) == pytest.approx(0.28, abs=1e-4)
    assert "out of reach" in book(text.format(500, ""), *market(), "--implied-vol").notes[0]
    flags = "price --kind call --strike 100 --expiry 1 --spot 100 --rate 0.1 --premium 7.0411"
    assert json.loads(run(flags, "--format json").stdout)["implied_vol"] == pytest.approx(
        0.2, abs=1e-4
    )


def test_fit_lists_and_plots_the_quotes(run, market, tmp_path):
    result = run("fit --date 2027-03-15", *market(), "--plot", tmp_path / "fit.png")
    rows = list(csv.DictReader(io.StringIO(result.stdout)))
    assert (list(rows[0]), len(rows)) == ("underlying expiry strike quoted fitted".split(), 12)
    assert all(
        math.isclose(float(row["quoted"]), float(row["fitted"]), abs_tol=1e-3) for row in rows
    )
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")


def test_trades_that_differ_in_size_share_a_solve_and_no_worker_fits(book, market, monkeypatch):
    solved, solve = [], Pricer2D.greeks

    def in_a_fresh_process(_, function, *arguments):
        arguments = pickle.loads(pickle.dumps(arguments))
        strip._fitted.cache_clear()
        with monkeypatch.context() as patched, ThreadPoolExecutor(1) as pool:
            patched.setattr(strip, "calibrate", None)
            return pool.submit(function, *arguments)

    monkeypatch.setattr(workers.Workers, "submit", in_a_fresh_process)
    monkeypatch.setattr(Pricer2D, "greeks", lambda *given: solved.append(1) or solve(*given))
    rows = "".join(
        f",OIL,put,{strike},May27,,{size}\n" for size in (1, -2, 3) for strike in (70, 71)
    )
    result = book(HEADER + rows, *market(), "--greeks")
    assert (len(solved), result.exit_code, result.values[:2] * 3) == (2, 0, result.values)
