"""Conventions against their sources, and market tables as vendors lay them out."""

import datetime as dt
import math

import numpy as np
import pytest
import QuantLib as ql

from asian_mpdata.conventions.banks import banking_calendar
from asian_mpdata.conventions.calendars import business_days

TODAY = dt.date(2027, 3, 15)
SWAP = "underlying,kind,strike,period\n{},swap,0,{}\n"
IN_THREE_YEARS = "underlying,kind,strike,forward,expiry\nX,swap,0,1,2030-03-15\n"


def years(day):
    return (day - TODAY).days / 365


def on(day):
    return f"{day} to {day}"


# ── Payment days.


def test_the_banking_days_of_the_dollar_are_those_of_quantlib():
    first, last = dt.date(2022, 1, 1), dt.date(2035, 12, 31)
    theirs = ql.UnitedStates(ql.UnitedStates.FederalReserve)
    days = theirs.businessDayList(ql.Date.from_date(first), ql.Date.from_date(last))
    assert business_days(first, last, "FED") == [day.to_date() for day in days]


@pytest.mark.parametrize(
    ("period", "calendar", "currency", "own", "paid"),
    [
        ("Jun27", "7D", "USD", "", "2027-07-07"),
        ("Aug27", "ICE", "USD", "", "2027-09-07"),
        ("Aug27", "ICE", "EUR", "", "2027-09-06"),
        ("Aug27", "ICE", "USD", "ICE", "2027-09-06"),
        ("Jun27", "7D", "", "", "2027-07-06"),
    ],
)
def test_a_lag_counts_the_banking_days_of_the_currency(book, period, calendar, currency, own, paid):
    text = "kind,strike,forward,rate,payment_lag,period,calendar,currency,payment_calendar\n"
    (row,) = book(f"{text}swap,0,1,0,4,{period},{calendar},{currency},{own}\n").rows
    assert f"paid {paid}" in row["read_as"]


# ── Value dates and prompts.


@pytest.mark.parametrize(
    ("pair", "fixing", "days_of_carry"),
    [
        ("USDZAR", "2027-04-06", 22),
        ("USDZAR", "2027-04-08", 26),  # A Thursday's fixing is delivered on Monday.
        ("USDTRY", "2027-04-08", 24),  # The lira is delivered the next day.
        ("USDTRY", "2027-04-09", 27),
    ],
)
def test_a_pairs_forwards_are_by_value_date(desk, pair, fixing, days_of_carry):
    spot_date = dt.date(2027, 3, 16 if pair == "USDTRY" else 17)
    dates = [dt.date(2027, 4, 1), dt.date(2027, 4, 21)]
    points = "".join(f"{pair},{day},{400 * (day - spot_date).days}\n" for day in dates)
    files = {"spots": f"underlying,spot\n{pair},35\n", "fwd": f"underlying,expiry,points\n{points}"}
    found = desk(SWAP.format(pair, on(fixing)), **files).total
    assert found == pytest.approx(35 + 0.04 * days_of_carry, abs=3e-3)


def test_spot_next_is_one_day_of_carry(desk):
    points = "underlying,tenor,points\nUSDTRY,SN,400\nUSDTRY,1W,2800\n"
    files = {"spots": "underlying,spot\nUSDTRY,35\n", "fwd": points}
    assert desk(SWAP.format("USDTRY", on("2027-03-16")), **files).total == pytest.approx(35.04)


def test_an_lme_prompt_is_the_cash_price_two_days_before(desk):
    curve = "underlying,prompt,forward\nCA,Cash,9000\nCA,2027-04-13,9100\nCA,2027-06-16,9050\n"
    assert desk(SWAP.format("CA", on("2027-04-09")), lme=curve).total == pytest.approx(9100)


@pytest.mark.parametrize(
    "table",
    [
        ",,Points,Points,FWD,FWD\nPair,Term,Bid,Ask,Bid,Ask\nUSDCLP,SPT,899,901,899,901\nUSDCLP,1M,2,4,902,904",
        "Pair,Term,Forward\nUSDCLP,SPT,900\nUSDCLP,1M,903",
    ],
)
def test_a_vendors_page_of_forwards(desk, table):
    assert desk(SWAP.format("USDCLP", on("2027-04-15")), fwd=table).total == pytest.approx(903)


# ── Rates.


def test_par_swap_rates_give_quantlibs_discount_factor(desk):
    rates, today = {1: 0.047, 2: 0.044, 5: 0.041}, ql.Date.from_date(TODAY)
    ql.Settings.instance().evaluationDate = today
    index = ql.OvernightIndex("ON", 0, ql.USDCurrency(), ql.NullCalendar(), ql.Actual360())
    helpers = [
        ql.OISRateHelper(0, ql.Period(n, ql.Years), rate, index) for n, rate in rates.items()
    ]
    curve = ql.PiecewiseLogLinearDiscount(today, helpers, ql.Actual365Fixed())
    rows = "".join(f"{n}Y,{rate:.1%}\n" for n, rate in rates.items())
    book = IN_THREE_YEARS.replace("2030", "2032")
    expected = pytest.approx(curve.discount(ql.Date(15, 3, 2032)), abs=1e-8)
    titled = desk(book, rates=f"SOFR par swap rates (annual ACT/360)\nTerm,Rate\n{rows}")
    assert (titled.total, titled.note) == (expected, "")
    headed = desk(book, rates=f"Term,Swap Rate\n{rows}")
    assert (headed.total, headed.note) == (expected, "")


@pytest.mark.parametrize(
    ("table", "factor"),
    [
        ("Date,Tenor,Zero Rate\n2028-03-15,1Y,5%\n2030-03-15,3Y,4%", math.exp(-0.04 * 1096 / 365)),
        ("Tenor,Maturity,Rate\n1Y,2028-03-17,5%\n3Y,2030-03-15,4%", math.exp(-0.04 * 1096 / 365)),
        ("Tenor (months),Rate\n12,5%\n36,4%", math.exp(-0.04 * 1096 / 365)),
        ("Zero rates compounded annually\nTenor,Rate\n3Y,4%", 1.04 ** (-1096 / 365)),
        ("Tenor,Rate,Discount\n3Y,4%,0.8889", 0.8889),
    ],
)
def test_a_table_of_rates_as_curve_builders_write_it(desk, table, factor):
    result = desk(IN_THREE_YEARS, rates=table)
    assert (result.total, result.note) == (pytest.approx(factor), "")


# ── Option quotes.


def test_ices_average_price_premiums_are_paid_up_front(desk):
    files = {
        "curve": "underlying,period,forward\nBrent,Dec28,70\n",
        "vols": "underlying,period,kind,strike,premium\nBrent,Dec28,call,70,9\n",
        "rates": "expiry,rate\n1Y,5%\n",
    }
    result = desk(SWAP.format("Brent", "Dec28").replace("swap,0", "call,70"), **files)
    assert result.total == pytest.approx(9, abs=2e-3)


def test_at_the_money_beside_moneyness_is_the_forward(desk):
    def value(middle):
        rows = (
            f"WTI,{{options}},{at},{vol}%" for at, vol in (("80%", 60), (middle, 50), ("120%", 56))
        )
        return desk(
            desk.CALL, vols=desk.table("underlying,expiry,moneyness,vol", "\n".join(rows))
        ).total

    assert value("ATM") == pytest.approx(value("100%"), rel=1e-12)


def test_a_smile_may_have_a_bid_and_an_ask_under_each_title(desk):
    mids = desk.table("underlying,expiry,ATM,25RR,25BF", "WTI,{options},30,-2,1")
    header = "underlying,expiry,ATM,,25 RR,,25 BF,\n,,Bid,Ask,Bid,Ask,Bid,Ask"
    sided = desk(desk.CALL, vols=desk.table(header, "WTI,{options},29,31,-2.5,-1.5,0.5,1.5"))
    assert (sided.total, sided.note) == (pytest.approx(desk(desk.CALL, vols=mids).total), "")


def test_seven_nines_are_a_cabinet_price(desk):
    def chain(cabinet):
        rows = f"WTI,{{options}},call,75,2\nWTI,{{options}},call,200,{cabinet}"
        return desk(desk.CALL, vols=desk.table("underlying,expiry,kind,strike,settle", rows))

    assert (chain("9999999").values, chain("9999999").note) == (
        chain("CAB").values,
        chain("CAB").note,
    )


def test_a_future_past_the_last_options_borrows_their_vols(desk):
    flat = desk.table("underlying,expiry,vol", "WTI,{options},30%")
    short = desk(desk.CALL, vols="".join(flat.splitlines(keepends=True)[:5]))
    assert short.total == pytest.approx(desk(desk.CALL, vols=flat).total)
    assert "CLQ27 has no options" in short.note


def test_a_differential_may_be_zero(desk):
    curve = "underlying,period,forward\nD,Jun27,0.2\nD,Jul27,0\nD,Aug27,0.3\n"
    assert desk("underlying,kind,strike,period\nD,swap,0.5,Jul27", d=curve).total == pytest.approx(
        -0.5
    )
    gap = curve.replace("0.2", "700").replace("0.3", "690")
    assert "not positive" in desk(SWAP.format("D", "Jul27"), d=gap).rows[0]["problem"]


# ── Each leg of a spread on its own days.

CRACK = {
    "curves": "underlying,period,forward\nRBOB,May27,2.5\nBrent,May27,80\n",
    "more": "underlying,vol\nRBOB,40%\nBrent,30%\n",
    "corr": "underlying,second_underlying,correlation\nRBOB,Brent,0.8\n",
}
ON_CRACK = (
    "underlying,second_underlying,price_unit,kind,strike,period\nRBOB,Brent,USD/bbl,{},25,May27\n"
)
MAY = [business_days(dt.date(2027, 5, 1), dt.date(2027, 5, 31), code) for code in ("NYMEX", "ICE")]


def test_an_option_on_own_days_agrees_with_simulation(desk):
    assert [len(days) for days in MAY] == [20, 21]
    result = desk(ON_CRACK.format("call"), "--tol 0.002 --no-dynamics", **CRACK)
    assert ("20 NYMEX days and 21 ICE days" in result.rows[0]["read_as"], result.note) == (True, "")
    times = np.array([years(day) for day in MAY[1]])
    draws = np.random.default_rng(1).standard_normal((2, 200_000, times.size))
    first, other = (np.concatenate([draws, -draws], 1) * np.diff(times, prepend=0) ** 0.5).cumsum(2)
    gasoline = 105 * np.exp(0.4 * first - 0.08 * times)[:, :20].mean(1)
    brent = 80 * np.exp(0.3 * (0.8 * first + 0.6 * other) - 0.045 * times).mean(1)
    gain = gasoline - brent - 25
    # The swap's value is zero, so half of it is a control variate.
    assert result.total == pytest.approx((np.maximum(gain, 0) - gain / 2).mean(), abs=0.02)
    common = desk(
        ON_CRACK.format("call")
        .replace("period", "period,calendar")
        .replace("May27", "May27,NYMEX"),
        "--tol 0.002 --no-dynamics",
        **CRACK,
    )
    assert abs(common.total - result.total) > 0.004


def test_each_leg_of_a_swap_takes_its_own_past_fixings(desk):
    days = business_days(dt.date(2027, 2, 1), dt.date(2027, 2, 28), "ICE")
    gasoline = {day: 2.4 + 0.01 * (day.day % 4) for day in days if day.day != 15}
    brent = {day: 80 + day.day % 5 for day in days}
    history = "date,RBOB,Brent\n" + "".join(f"{d},{gasoline.get(d, '')},{brent[d]}\n" for d in days)
    book = (
        ON_CRACK.format("swap")
        .replace("period", "period,payment")
        .replace("May27", "Feb27,2027-03-31")
    )
    result = desk(book, history=history, **CRACK)
    expected = 42 * np.mean([*gasoline.values()]) - np.mean([*brent.values()]) - 25
    assert (result.total, result.note) == (pytest.approx(expected), "")


def test_each_leg_of_a_swap_takes_its_own_futures(desk):
    futures = "underlying,contract,settle\nRB,RBM27,2.5\nRB,RBN27,2.4\nB,BN27,80\nB,BQ27,70\n"
    # Brent rolls on 28 May, and fixes on the 31st too, when New York is shut.
    expected = 42 * 2.5 - (19 * 80 + 2 * 70) / 21 - 25
    assert desk(ON_CRACK.format("swap"), curves=futures).total == pytest.approx(expected)


@pytest.mark.parametrize(
    ("currency", "theirs"),
    [
        ("JPY", ql.Japan()),
        ("CAD", ql.Canada(ql.Canada.Settlement)),
        ("MXN", ql.Mexico()),
        ("BRL", ql.Brazil(ql.Brazil.Settlement)),
        ("SEK", ql.Sweden()),
        ("DKK", ql.Denmark()),
        ("NOK", ql.Norway()),
        ("AUD", ql.Australia(ql.Australia.Settlement)),
        ("NZD", ql.NewZealand()),
    ],
)
def test_no_currency_is_paid_on_a_day_that_quantlib_has_as_a_bank_holiday(currency, theirs):
    span = dt.date(2027, 1, 1), dt.date(2028, 12, 31)
    ours = set(business_days(*span, banking_calendar(currency)))
    known = {day.to_date() for day in theirs.businessDayList(*map(ql.Date.from_date, span))}
    # New South Wales has lately added a day for an Anzac Day at the weekend.
    assert (ours - known, known - ours - {dt.date(2027, 4, 26)}) == (set(), set())


@pytest.mark.parametrize("currency", ["HKD", "CNH", "CNY"])
def test_nothing_is_paid_on_a_saturday(currency):
    days = business_days(dt.date(2025, 1, 1), dt.date(2027, 12, 31), banking_calendar(currency))
    assert {day.weekday() for day in days} == set(range(5))
