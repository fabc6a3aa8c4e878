"""Spreads, other currencies and Heston's model in a book, against Python and edited files."""

import io
import re

import numpy as np
import pandas as pd
import pytest

from asian_mpdata import (
    AsianOption,
    Converted,
    Desk,
    Discrete,
    Future,
    FuturesMarket,
    Market,
    Smile,
    Spread,
    Surface,
    fit_heston,
    price,
)

TODAY = pd.Timestamp("2027-03-15")
#: Two made-up products with no calendar of their own, so every weekday fixes.
SETTINGS = """
[products.OIL]
unit = "bbl"
currency = "USD"
[products.FUEL]
unit = "gal"
lot_size = 42000
currency = "USD"
"""
EXPIRIES = pd.to_datetime(["2027-04-20", "2027-06-21", "2027-08-20", "2027-10-20"])
PRICES = {"OIL": [74, 72, 71, 70.5], "FUEL": [2.4, 2.3, 2.25, 2.22]}
VOLS = {"OIL": [0.36, 0.34, 0.32, 0.31], "FUEL": [0.33, 0.32, 0.3, 0.29]}
DAYS = pd.bdate_range("2027-02-15", TODAY)
WAVE = np.sin(np.arange(DAYS.size))
HISTORY = pd.DataFrame({"OIL": 73 + WAVE, "FUEL": 2.4 - WAVE / 50, "EURUSD": 1.1 + WAVE / 99}, DAYS)
CRACK = {"underlying": "FUEL", "second_underlying": "OIL", "strike": 24, "price_unit": "USD/bbl"}
EUROS = {"underlying": "OIL", "currency": "EUR", "strike": 65}
QUANTO = EUROS | {"quanto": 0.9}
CALENDAR = {"underlying": "OIL", "second_nearby": 2, "strike": 1}


def frame(text):
    return pd.read_csv(io.StringIO(text))


def tables(fx=1.1, fx_vol=0.09, correlations=(0.85, 0.3, 0.97), **edits):
    """Edits are such as OIL=[prices], or OIL_vols=[vols]."""
    futures = [
        {"underlying": name, "expiry": expiry, "future": level, "vol": vol}
        for name in PRICES
        for expiry, level, vol in zip(
            EXPIRIES,
            edits.get(name, PRICES[name]),
            edits.get(f"{name}_vols", VOLS[name]),
            strict=True,
        )
    ]
    pairs = {"underlying": ["OIL", "EURUSD", "OIL"], "second_underlying": ["FUEL", "OIL", "OIL"]}
    return [
        pd.DataFrame(futures),
        frame(f"underlying,expiry,spot,vol\nEURUSD,1Y,{fx},{fx_vol}"),
        frame("currency,expiry,rate\nUSD,1Y,4%\nEUR,1Y,2%"),
        pd.DataFrame(pairs | {"correlation": correlations}),
    ]


@pytest.fixture
def desk_of(tmp_path):
    def made(*trades, market=None, date=TODAY, settings="", history=HISTORY, **edits):
        (path := tmp_path / "desk.toml").write_text(SETTINGS + settings, "utf-8")
        usual = {"kind": "call", "period": "Jun27", "quantity": 1000}
        book = pd.DataFrame([{"id": at} | usual | trade for at, trade in enumerate(trades)])
        market = market or tables(**edits)
        return Desk(book, market, history[:date], date, settings=path, jobs=1, tol=1e-3)

    return made


def years(days):
    return ((days - TODAY).days / 365).tolist()


def strip(name, nearby=1):
    terms = zip(years(EXPIRIES), PRICES[name], VOLS[name], strict=True)
    return FuturesMarket([Future(*each) for each in terms], 0.04, nearby=nearby)


def option(strike, month="2027-06", past=()):
    days = pd.bdate_range(month, pd.Period(month).end_time)
    times = years(days[days > TODAY])
    return AsianOption("call", strike, times[-1], averaging=Discrete(times, past=list(past)))


DOLLAR = Market(1 / 1.1, 0.02, 0.09, 0.04)
CASES = {
    "crack": (CRACK, Spread(strip("FUEL"), strip("OIL"), 0.85, (42, -1))),
    "basket": (
        CRACK | {"weight": 0.5, "second_weight": 0.5, "strike": 84},
        Spread(strip("FUEL"), strip("OIL"), 0.85, (21, 0.5)),
    ),
    "reversed": (
        CRACK | {"underlying": "OIL", "second_underlying": "FUEL", "strike": -24},
        Spread(strip("OIL"), strip("FUEL"), 0.85, (1, -42)),
    ),
    "gallons": (
        CRACK | {"price_unit": "USD/gal", "strike": 0.57},
        Spread(strip("FUEL"), strip("OIL"), 0.85, (1, -1 / 42)),
    ),
    "calendar": (CALENDAR, Spread(strip("OIL"), strip("OIL", 2), 0.97)),
    "euros": (EUROS, Converted(strip("OIL"), DOLLAR, -0.3)),
    "quanto": (QUANTO, Converted(strip("OIL"), DOLLAR, -0.3, quanto=0.9)),
}


@pytest.mark.parametrize("name", CASES)
def test_a_row_is_the_market_that_python_builds(desk_of, name):
    trade, market = CASES[name]
    (row,) = desk_of(trade).marks().itertuples()
    assert row.value == pytest.approx(price(option(trade["strike"]), market).value, abs=2e-3)
    assert row.position_value == pytest.approx(1000 * row.value)
    assert not isinstance(row.note, str) or not row.note


@pytest.mark.parametrize("name", ["crack", "euros", "quanto"])
def test_past_fixings_come_from_both_histories(desk_of, name):
    (trade, market), seen = CASES[name], HISTORY["2027-03-01":]
    past = {
        "crack": 42 * seen.FUEL - seen.OIL,
        "euros": seen.OIL / seen.EURUSD,
        "quanto": 0.9 * seen.OIL,
    }[name]
    expected = price(option(trade["strike"], "2027-03", past), market).value
    assert desk_of(trade | {"period": "Mar27"}).marks().value[0] == pytest.approx(
        expected, abs=2e-3
    )


def test_a_lot_is_the_first_legs_and_is_counted_as_the_strike_is(desk_of):
    by_lot, by_unit = (
        desk_of(CRACK | each).marks() for each in ({"quantity": None, "lots": 1}, {})
    )
    assert by_lot.value[0] == pytest.approx(by_unit.value[0])
    assert by_lot.position_value[0] == pytest.approx(by_unit.position_value[0])


def test_the_summary_names_a_pair_only_if_it_converts_a_trade(desk_of):
    assert "Market of EURUSD" in desk_of(EUROS).summary
    assert "Market of EURUSD" not in desk_of(CRACK | {"currency": "USD"}).summary


def test_a_swap_needs_a_correlation_only_if_it_is_a_quanto(desk_of):
    trades = [trade | {"kind": "swap"} for trade in (CRACK, QUANTO)]
    marks = desk_of(*trades, market=tables()[:3]).marks()
    # June has 15 weekdays to the 21st, and 7 after.
    average = (15 * (42 * 2.3 - 72) + 7 * (42 * 2.25 - 71)) / 22
    assert marks.value[0] == pytest.approx((average - 24) * np.exp(-0.04 * 107 / 365))
    assert "no correlation of OIL with EURUSD" in marks.problem[1]


def test_a_converted_swap_is_a_call_less_a_put(desk_of):
    for trade in EUROS, QUANTO:
        kinds = ({"kind": kind} | trade for kind in ("call", "put", "swap"))
        call, put, swap = desk_of(*kinds).marks().value
        assert call - put == pytest.approx(swap, abs=1e-3)


def total(desk):
    return desk.marks().position_value.sum()


def bumped(values, at, step):
    return [value + step * (place == at) for place, value in enumerate(values)]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["crack", "euros", "quanto", "calendar"])
def test_each_bucket_is_what_editing_its_quote_gives(desk_of, name):
    trade = CASES[name][0]
    edits = {
        ("OIL", "delta", "2027-06-21"): (0.1, lambda h: {"OIL": bumped(PRICES["OIL"], 1, h)}),
        ("OIL", "vega", "2027-08-20"): (0.005, lambda h: {"OIL_vols": bumped(VOLS["OIL"], 2, h)}),
        ("FUEL", "delta", "2027-08-20"): (0.01, lambda h: {"FUEL": bumped(PRICES["FUEL"], 2, h)}),
        ("EURUSD", "delta", "spot"): (0.005, lambda h: {"fx": 1.1 + h}),
        ("EURUSD", "vega", ""): (0.01, lambda h: {"fx_vol": 0.09 + h}),
        ("", "correlation", ""): (0.005, lambda h: {"correlations": np.add((0.85, 0.3, 0.97), h)}),
    }
    risk = desk_of(trade).risk().astype({"bucket": str})
    for (underlying, kind, bucket), (step, edit) in edits.items():
        up, down = (total(desk_of(trade, **edit(h))) for h in (step, -step))
        rows = risk.underlying.str.contains(underlying) & risk.bucket.str.contains(bucket)
        found = risk.amount[rows & (risk.risk == kind)].sum()
        assert found == pytest.approx((up - down) / (2 * step), rel=0.02, abs=3), (underlying, kind)


def change(desk_of, **edit):
    # An edited market contradicts the history's price of today.
    names = (f'"stale {name} against its history on 2027-03-15" = true' for name in HISTORY)
    settings = "\n".join(["[accept]", *names])
    edited, plain = (desk_of(CRACK, EUROS, settings=settings, **x).marks() for x in (edit, {}))
    return edited.position_value - plain.position_value


def test_scenarios_move_each_leg_and_the_rate(desk_of):
    moves = frame("scenario,underlying,price,vol\na,OIL,-10%,+5%\nb,FUEL,+0.2,\nc,EURUSD,+5%,+2%")
    edits = [
        {"OIL": np.multiply(PRICES["OIL"], 0.9), "OIL_vols": np.add(VOLS["OIL"], 0.05)},
        {"FUEL": np.add(PRICES["FUEL"], 0.2)},
        {"fx": 1.155, "fx_vol": 0.11},
    ]
    found = desk_of(CRACK, EUROS).scenarios(moves).set_index(["scenario", "currency"]).change
    for name, edit in zip("abc", edits, strict=True):
        expected = change(desk_of, **edit)
        assert [found[name, "USD"], found[name, "EUR"]] == pytest.approx(list(expected), abs=2)


def test_a_replay_moves_both_legs_by_their_own_history(desk_of):
    changes = HISTORY.iloc[-1] / HISTORY.iloc[-2]
    edit = {name: np.multiply(PRICES[name], changes[name]) for name in PRICES}
    expected = change(desk_of, fx=1.1 * changes.EURUSD, **edit)
    found = desk_of(CRACK, EUROS).replay(1).set_index("currency").change
    assert [found["USD"], found["EUR"]] == pytest.approx(list(expected), abs=2)


@pytest.mark.slow
def test_the_days_change_adds_up_and_a_report_shows_both(desk_of, tmp_path):
    trades = CRACK | {"period": "Mar27"}, EUROS
    edits = {"fx": 1.12, "FUEL": np.add(PRICES["FUEL"], 0.03), "correlations": (0.8, 0.2, 0.9)}
    before, now = desk_of(*trades, date=DAYS[-2], **edits), desk_of(*trades)
    steps = now.pnl(before)
    moved = now.marks().position_value - before.marks().position_value
    assert steps[["time", "prices", "vols", "rates"]].sum(axis=1).tolist() == pytest.approx(
        list(moved)
    )
    now.report(page := tmp_path / "report.html", before)
    assert re.search("Correlation of.*FUEL with OIL.*EUR", page.read_text("utf-8"), re.DOTALL)


def test_the_reports_hedge_of_a_converted_swap_is_its_barrels(desk_of, tmp_path):
    desk_of(EUROS | {"kind": "swap"}).report(page := tmp_path / "report.html")
    orders = re.search(r'id="hedge".*?OIL(.*?)</table>', page.read_text("utf-8"), re.DOTALL)[1]
    sales = re.findall(r">sell<.*>([\d,.]+)</td></tr>", orders)
    barrels = sum(float(each.replace(",", "")) for each in sales)
    assert barrels == pytest.approx(1000 * np.exp(-0.04 * 0.25), rel=2e-3)


def test_cash_is_of_the_joint_price(desk_of):
    week = {"period": None, "averaging_start": "2027-03-01", "expiry": "2027-03-05"}
    trades = (trade | week | {"fixings": "daily"} for trade in (CRACK, EUROS))
    seen = HISTORY["2027-03-01":"2027-03-05"]
    means = np.array([(42 * seen.FUEL - seen.OIL).mean(), (seen.OIL / seen.EURUSD).mean()])
    paid = desk_of(*trades).cash()
    assert paid.amount.tolist() == pytest.approx(1000 * (means - [24, 65]), abs=0.005)
    assert paid.currency.tolist() == ["USD", "EUR"]


@pytest.mark.parametrize(
    ("trade", "edits", "cause"),
    [
        (CRACK, {"correlations": (1.2, 0, 0)}, "from -1 to 1"),
        (CRACK, {"market": tables()[:3]}, "no correlation of FUEL with OIL"),
        (EUROS, {"market": tables()[:3]}, "none is assumed"),
        (CRACK | {"currency": "EUR"}, {}, "fourth dimension"),
        (CRACK | {"second_underlying": "GAS"}, {}, "is not in the market"),
        (CRACK | {"mean": "geometric"}, {}, "geometric"),
        (CRACK | {"price_unit": "USD/MMBtu"}, {}, "MMBtu"),
        (CRACK | {"period": "Mar27"}, {"history": HISTORY[["FUEL"]]}, "OIL"),
        ({"underlying": "OIL", "strike": 70, "quanto": 0.9}, {}, "needs a currency"),
    ],
)
def test_what_cannot_be_priced_stops_only_itself(desk_of, trade, edits, cause):
    marks = desk_of(trade, {"underlying": "FUEL", "strike": 2.3}, **edits).marks()
    assert cause in marks.problem[0]
    assert marks.value.isna().tolist() == [True, False]


@pytest.mark.parametrize(
    ("trade", "settings", "cause"),
    [
        (CRACK | {"price_unit": None}, "", "price_unit"),
        (CRACK | {"weight": 42}, "", "do so again"),
        (EUROS | {"quanto": 1.1}, "", "EUR for each USD"),
        ({"underlying": "OIL", "strike": 70, "second_weight": 2}, "", "no second_underlying"),
    ],
)
def test_nothing_is_assumed(desk_of, trade, settings, cause):
    assert cause in desk_of(trade, settings=settings).marks().problem[0]


@pytest.mark.slow
def test_a_product_may_take_hestons_model(desk_of):
    vols = {0.5: [0.33, 0.3, 0.285], 1: [0.32, 0.3, 0.29]}
    quotes = [
        {
            "underlying": "SHARE",
            "expiry": TODAY + pd.Timedelta(days=365 * time // 1),
            "strike": k,
            "vol": v,
        }
        for time, smile in vols.items()
        for k, v in zip((85, 100, 115), smile, strict=True)
    ]
    market = [frame("underlying,spot,dividend_yield\nSHARE,100,0"), pd.DataFrame(quotes)]
    market.append(frame("expiry,rate\n1Y,4%"))
    trade, settings = {"underlying": "SHARE", "strike": 100}, '[products.SHARE]\nmodel = "heston"'
    smiles = [Smile(365 * time // 1 / 365, [85, 100, 115], smile) for time, smile in vols.items()]
    expected = price(option(100), fit_heston(Market(100, 0.04, Surface(smiles))))
    desk = desk_of(trade, market=market, settings=settings)
    assert desk.marks().value[0] == pytest.approx(expected.value, abs=expected.error + 1e-3)
    assert desk.risk().risk.tolist() == ["delta", "vega"]
