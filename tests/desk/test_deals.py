"""Structures, futures, premiums, hedges and totals in one currency, on made-up markets."""

import datetime as dt
import io
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

from asian_mpdata import AsianOption, Desk, Discrete, InputError, Market, reference

TODAY = "2027-03-15"
ENDS = pd.to_datetime("2027-03-22 2027-04-20 2027-05-20 2027-06-22 2027-07-20 2027-08-20".split())
MONTHS = [f"{letter}27" for letter in "JKMNQU"]


def frame(text):
    return pd.read_csv(io.StringIO(text), dtype=str)


def market(day=TODAY, rise=0.0):
    live = (pd.Timestamp(day) <= ENDS).nonzero()[0]
    wti = {"underlying": "WTI", "contract": [f"CL{MONTHS[at]}" for at in live]}
    ulsd = {"underlying": "ULSD", "contract": [f"HO{month}" for month in MONTHS[1:]]}
    return [
        pd.DataFrame(wti | {"settle": 74.0 - live + rise}),
        pd.DataFrame(ulsd | {"settle": 2.4 - 0.02 * np.arange(5)}),
        frame("underlying,spot\nEURUSD,1.1\nUSDJPY,150\nLME Copper,9000"),
        frame("underlying,expiry,forward\nLME Copper,2027-06-14,9090\nLME Copper,2027-12-15,9200"),
        frame("underlying,vol\nWTI,30%\nULSD,32%\nEURUSD,8%\nUSDJPY,10%\nLME Copper,22%"),
        frame("currency,expiry,rate\nUSD,1Y,4%\nEUR,1Y,2%\nJPY,1Y,1%"),
        frame("underlying,second_underlying,correlation\nULSD,WTI,0.8\nWTI,EURUSD,0.2"),
    ]


def desk(book, date=TODAY, **terms):
    book = frame(book) if isinstance(book, str) else book
    return Desk(book, terms.pop("market", None) or market(date), date=date, jobs=1, **terms)


def marks(book, **terms):
    return desk(book, **terms).marks().fillna({"note": "", "problem": ""})


HEAD = "underlying,side,quantity,kind,strike,period"


def rows(*deals, head=HEAD):
    return "\n".join([head, *(f"WTI,{deal},Jun27" for deal in deals)])


@pytest.mark.parametrize(
    ("deal", "legs"),
    [
        ("buy,10,put spread,70/60", "buy,10,put,70 sell,10,put,60"),
        ("sell,10,Put Spread,$60 / $70", "sell,10,put,70 buy,10,put,60"),
        ("buy,10,call spread,75/85 USD/bbl", "buy,10,call,75 sell,10,call,85"),
        ("sell,10,straddle,71", "sell,10,call,71 sell,10,put,71"),
        ("buy,10,strangle,80/62", "buy,10,call,80 buy,10,put,62"),
        ("buy,10,producer collar,65/80", "buy,10,put,65 sell,10,call,80"),
        ("buy,10,producer 3-way,55/65/80", "buy,10,put,65 sell,10,call,80 sell,10,put,55"),
        ("buy,10,Consumer Collar,80/65", "sell,10,put,65 buy,10,call,80"),
        ("buy,10,consumer three-way,65/78/90", "sell,10,put,65 buy,10,call,78 sell,10,call,90"),
        ("sell,10,swap with a sold put,75/65", "sell,10,swap,75 sell,10,put,65"),
        ("buy,10,swap with sold put,68/60", "buy,10,swap,68 sell,10,put,60"),
    ],
)
def test_a_structure_is_the_sum_of_its_legs(deal, legs):
    whole, apart = desk(rows(deal)), desk(rows(*legs.split()))
    assert whole.marks().position_value.item() == pytest.approx(
        apart.marks().position_value.sum(), abs=0.01
    )
    assert whole.risk().amount.tolist() == pytest.approx(apart.risk().amount.tolist(), abs=0.02)
    assert whole.cash().amount.sum() == pytest.approx(apart.cash().amount.sum(), abs=0.01)


@pytest.mark.parametrize(
    ("head", "deal", "same"),
    [
        ("kind,Strike,Sold Put", "put spread,70,60", "put spread,70/60"),
        ("kind,Strike,Sold Put", "swap,75,65", "swap with sold put,75/65"),
        ("kind,Strike,Sold Put", "swap,75,0", "swap,75"),
        ("kind,Strike,call_strike", "call spread,75,85", "call spread,75/85"),
        ("kind,Strike 1,Strike 2", "strangle,62,80", "strangle,62/80"),
        ("kind,put_strike,call_strike", "straddle,71,71", "straddle,71"),
        ("kind,Bought Call,Sold Put", "consumer collar,80,65", "consumer collar,65/80"),
        (
            "kind,Bought Call,Sold Put,Sold Call",
            "consumer three-way,78,65,90",
            "consumer three-way,65/78/90",
        ),
    ],
)
def test_strikes_may_stand_in_named_columns(head, deal, same):
    found = marks(rows(f"sell,10,{deal}", head=f"underlying,side,quantity,{head},period"))
    assert (found.problem.item(), found.note.item()) == ("", "")
    assert found.position_value.item() == marks(rows(f"sell,10,{same}")).position_value.item()


@pytest.mark.parametrize(
    ("deal", "said"),
    [
        ("put spread,70", "needs 2 strikes"),
        ("straddle,60/70", "needs 1 strike"),
        ("put spread,70/70", "is not below"),
        ("call,70/80", "column strike"),
    ],
)
def test_strikes_that_do_not_fit_are_a_problem(deal, said):
    assert said in marks(rows(f"buy,10,{deal}")).problem.item()


def test_the_settings_add_a_structure_or_replace_one():
    def legs(*each):
        return [dict(zip(("side", "kind", "strike", "size"), x, strict=False)) for x in each]

    ratio = legs(("buy", "call", "strike"), ("sell", "call", "second_strike", 2))
    collar = legs(("sell", "put", "put_strike"), ("buy", "call", "call_strike"))
    structures = {"ratio-spread": {"legs": ratio}, "collar": {"legs": collar}}
    settings = {"structures": structures, "values": {"kind": {"1x2": "ratio-spread"}}}
    own = "buy,10,Long Ratio Spread,75/85", "buy,10,1x2,75/85", "buy,10,Collar,65/80"
    found = marks(rows(*own), settings=settings)
    plain = marks(
        rows("buy,10,call,75", "sell,20,call,85", "buy,10,consumer collar,65/80")
    ).position_value
    assert found.position_value.tolist() == pytest.approx(
        [plain[0] + plain[1]] * 2 + [plain[2]], abs=0.01
    )
    assert not found.note.any()
    assert "unknown" in marks(rows(own[0], own[2])).problem[0]
    for bad, said in (
        ({"swap": {"legs": ratio}}, "no structure"),
        ({"x": {"legs": [{"kind": "cap"}]}}, "kind"),
    ):
        with pytest.raises(InputError, match=said):
            desk(rows(own[2]), settings={"structures": bad})


@pytest.mark.parametrize("cells", ["Future,call", "call,Future", "swap,Forward"])
def test_future_beside_another_kind_is_a_problem(cells):
    found = marks(f"underlying,Type,Instrument,strike,period\nWTI,{cells},70,Jun27")
    assert "not understood" in found.problem.item()
    assert found.value.isna().item()


def test_a_producers_table_of_hedges():
    book = """Commodity,Side,Settles,Period,Contract Type,Volume Hedged,Swap,Sold Put,Floor,Ceiling
WTI,sell,monthly,2028,Swaps,500 bbls/day,$68.50,,,"""
    curve = [frame("underlying,period,forward\nWTI,Cal28,66"), frame("expiry,rate\n2Y,0%")]
    assert marks(book, market=curve).position_value.item() == pytest.approx(500 * 366 * 2.5)


def test_a_future_is_worth_its_price_less_its_strike():
    book = """underlying,side,lots,kind,strike,contract,period
WTI,sell,3,future,74,CLN27,
WTI,buy,1,future,70,,Jul27
WTI,buy,1,future,70,,Q3-27
ULSD,buy,1,Futures,2.3,HOM7,
LME Copper,buy,2,future,9000,Jun27,"""
    found = marks(book)
    assert found.position_value.tolist() == pytest.approx([9000, 1000, 0, 3360, 4500], abs=1e-6)
    assert not found.note.any()
    assert found.read_as[0].startswith(
        "Sell 3,000 bbl (3 lots) of NYMEX WTI crude oil, future at 74 USD/bbl, on CLN27,"
    )
    risk = desk(book).risk().set_index(["underlying", "bucket"]).units
    assert risk["WTI", "CLN27"] == pytest.approx(-1000)


def test_a_future_that_rolls_on_its_last_day_keeps_its_own_price():
    brent = [frame("underlying,contract,settle\nBrent,Jun27,77\nBrent,Jul27,76"), market()[5]]
    book = "underlying,quantity,kind,strike,contract\nBrent,1000,future,75,Jun27"
    for date in (TODAY, "2027-04-30"):
        assert marks(book, market=brent, date=date).position_value.item() == pytest.approx(2000)


@pytest.mark.parametrize(("expiry", "day"), [("", "2027-06-16"), ("2027-04-30", "2027-04-30")])
def test_a_plain_option_on_a_future_has_blacks_value(expiry, day):
    book = f"underlying,kind,strike,contract,fixings,expiry\nWTI,put,70,CLN27,none,{expiry}"
    years = (pd.Timestamp(day) - pd.Timestamp(TODAY)).days / 365
    option = AsianOption("put", 70, years, averaging=Discrete([years]))
    black = reference.black_scholes(option, Market(71, 0.04, 0.3, 0.04)).value
    european = frame(book).assign(exercise="european")
    assert marks(european, dynamics=False).value.item() == pytest.approx(black, abs=1e-3)
    assert desk(book).hedge().contract.tolist() == ["CLN27"]


AIRLINE = """Deal,Commodity,Buy/Sell,Volume,Unit,Type,Strike,Period,Settles,\
Leg2 Underlying,Price Unit,Ccy,Trade Date,Premium Paid
1,WTI,Buy,20000,bbl,Collar,66/78,Q2-27,monthly,,,USD,2027-02-01,
2,WTI,Buy,10000,bbl,Call Spread,72/85,Jun27,,,,USD,2027-02-03,"21,000"
3,ULSD,Buy,420000,gal,Consumer 3-Way,2.1/2.45/2.8,Jun27,,,,USD,2027-02-10,
4,ULSD,Buy,5000,bbl,Swap,27,Jun27,,WTI,USD/bbl,USD,2027-02-11,
5,ULSD,Buy,5000,bbl,Call,28,May27,,WTI,USD/bbl,USD,2027-02-12,9000
6,WTI,Buy,8000,bbl,Call,66,Jun27,,,,EUR,2027-03-01,24000"""
METALS = """Trade,Metal,B/S,Lots,Structure,Strike,Period,Settles
1,LME Copper,S,20,Straddle,9100,Jul27,
2,LME Copper,B,10,Put Spread,9000/8200,Q3-27,monthly
3,LME Copper,S,15,Swap,9150,May27-Jul27,once
4,LME Copper,B,5,Future,9050,Sep27,"""
TREASURY = """Ref,Pair,Side,Notional,Notional Ccy,Product,Strike,Period,Expiry
1,EURUSD,Buy,"2,000,000",EUR,Call,1.12,Jun27,
2,EURUSD,Buy,"1,100,000",USD,FX Forward,1.10,,2027-09-15
3,USDJPY,Sell,"300,000,000",JPY,Strangle,140/155,May27,"""
COLLAR = {
    "legs": [
        {"kind": "call", "strike": "call_strike"},
        {"side": "sell", "kind": "put", "strike": "put_strike"},
    ],
    "rising": ["put_strike", "call_strike"],
}
DESKS = {
    "airline": (AIRLINE, {"structures": {"collar": COLLAR}, "defaults": {"per": "month"}}),
    "metals": (METALS, {"columns": {"Metal": "underlying"}}),
    "treasury": (TREASURY, {}),
}


PRICES = {"WTI": 70, "ULSD": 2.3, "LME Copper": 9000, "EURUSD": 1.1, "USDJPY": 150}


@pytest.mark.parametrize("name", DESKS)
def test_a_desk_keeps_one_row_for_each_deal_and_its_orders_leave_no_delta(name):
    book, settings = DESKS[name]
    today = desk(book, settings=settings, strict=True)
    assert today.marks().position_value.notna().all()
    orders = today.hedge()
    assert not orders.duplicated(["underlying", "contract"]).any()
    assert "spot" not in orders.contract.tolist()
    futures = orders.rename(columns={"units": "quantity"}).drop(columns="lots")
    added = desk(futures.assign(kind="future", strike=futures.underlying.map(PRICES)))

    def held(each):
        risk = each.risk().query("risk == 'delta'")
        return risk.groupby(
            [risk.underlying.str.replace(r" \(.*", "", regex=True), "bucket"]
        ).units.sum()

    assert held(today).add(held(added), fill_value=0).abs().max() < 1e-6 * orders.units.max()
    opposite = added.hedge()
    assert opposite.units.tolist() == pytest.approx(orders.units.tolist())
    assert (opposite.side != orders.side).all()


def test_an_order_is_in_lots_and_in_the_units_of_its_product():
    book = "underlying,side,quantity,unit,kind,strike,period\nULSD,buy,2000,bbl,swap,2.3,Jun27"
    factor = np.exp(-0.04 * 107 / 365)
    assert desk(book).hedge().values.tolist() == [
        ["ULSD", "HON27", "sell", pytest.approx(2 * factor), pytest.approx(84_000 * factor), "gal"]
    ]
    corn = [frame("underlying,contract,settle\nCorn,ZCN27,450"), market()[5]]
    book = "underlying,lots,kind,strike,contract\nCorn,-2,future,440 c/bu,ZCN27"
    assert desk(book, market=corn).hedge().values.tolist()[0][2:5] == [
        "buy",
        pytest.approx(2),
        pytest.approx(10_000),
    ]


def test_a_curve_of_forwards_has_an_order_for_each_month():
    book = "underlying,lots,kind,strike,period,settles\nLME Copper,4,swap,9000,Q3-27,monthly"
    orders = desk(book).hedge()
    assert orders.contract.tolist() == ["Jul27", "Aug27", "Sep27"]
    assert orders.lots.tolist() == pytest.approx(
        4 * np.exp(-0.04 * np.array([137, 169, 199]) / 365), rel=1e-3
    )


def test_a_notional_may_be_in_either_currency_of_its_pair():
    head = "underlying,side,quantity,kind,strike,period\n"
    found = marks(
        head
        + "\n".join(
            f"EURUSD,buy,{size},call,1.25,Jun27" for size in ("EUR 800000", "1000000 USD", "GBP 5")
        )
    )
    assert found.position_value[0] == pytest.approx(found.position_value[1])
    assert found.read_as[1].startswith("Buy 800,000 EUR (1,000,000 USD) of EURUSD")
    assert "give EUR or USD" in found.problem[2]


MONTH = """id,trade_date,underlying,side,quantity,kind,strike,period,settles,fixings,\
payment_lag,premium_price,premium_amount,premium_date
strip,2027-02-01,WTI,buy,1000,put,73,Mar27-May27,monthly,,2,2.5,,
new,2027-03-10,WTI,sell,2000,call spread,72/80,Mar27,,,2,,1500,2027-03-30
future,2027-03-04,WTI,buy,3000,future,73.5,Apr27,,,,,,
plain,2027-03-08,WTI,buy,1000,call,70,Apr27,,none,,4,,
rolled,2027-03-22,WTI,buy,3000,future,73,May27,,,,,,"""


def test_premiums_are_payments():
    days = pd.bdate_range("2027-03-01", TODAY)
    cash = desk(MONTH, history=pd.Series(74.0, days, name="WTI")).cash()
    premiums = cash[cash.average.isna() & (cash.state != "expected")]
    assert premiums.amount.tolist() == [-7500, 1500, -4000]
    assert premiums.state.tolist() == ["paid", "fixed", "paid"]
    assert [str(day)[:10] for day in premiums.payment] == ["2027-02-03", "2027-03-30", "2027-03-10"]


@pytest.mark.slow
def test_the_daily_gains_add_up_to_the_change_in_value_and_all_cash():
    days = pd.bdate_range("2027-03-01", "2027-04-07").drop("2027-03-26")
    rises = pd.Series(np.round(np.sin(np.arange(days.size)), 2), days)
    history = (rises + 74 - (days > "2027-03-22")).rename("WTI")
    desks = [
        desk(MONTH, str(day.date()), market=market(day, rises[day]), history=history[:day])
        for day in days
    ]
    changes = pd.concat(later.pnl(earlier) for earlier, later in pairwise(desks))
    assert changes.gain.notna().all()
    first, last = (each.marks().position_value.sum() for each in (desks[0], desks[-1]))
    cash = desks[-1].cash().query("state == 'paid'")
    since = cash[pd.to_datetime(cash.payment).dt.date >= dt.date(2027, 3, 1)]
    assert set(since.id) == {"strip", "new", "future", "plain"}
    assert changes.gain.sum() == pytest.approx(last - first + since.amount.sum(), abs=1e-6)
    assert changes.premium.sum() == -2500
    assert since.query("id == 'future'").amount.item() == pytest.approx(
        3000 * (history["2027-03-22"] - 73.5)
    )


def test_totals_in_one_currency():
    book = (
        "underlying,quantity,kind,strike,period,currency\nWTI,1000,swap,70,Jun27,USD\n"
        "WTI,1000,swap,60,Jun27,EUR\nUSDJPY,1000,swap,140,Jun27,JPY"
    )
    in_euros = desk(book, total_in="EUR")
    found = in_euros.marks()
    converted = found.position_value / [1.1, 1, 150 * 1.1]
    assert found.columns[-1] == "converted_value"
    assert found.converted_value.tolist() == pytest.approx(converted.tolist())
    assert f"converted into EUR: value {converted.sum():,.2f}." in found.attrs["summary"]
    assert "Cash, converted into EUR: paid 0.00" in in_euros.cash().attrs["summary"]
    moves = frame("scenario,underlying,price\nup,WTI,1")
    change = in_euros.scenarios(moves).set_index("currency").change
    assert change["EUR, all converted"] == pytest.approx(change["EUR"] + change["USD"] / 1.1)
    missing = desk(book, total_in="CHF").marks()
    assert missing.converted_value.isna().all()
    assert "converted into CHF: none" in missing.attrs["summary"]
    assert "add a spot of USDCHF" in missing.attrs["summary"]
    with pytest.raises(InputError, match="no currency"):
        desk(book, total_in="euros")
