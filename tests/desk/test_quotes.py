"""Premiums, chains and quotes of averages, against the vols that they were made from."""

import csv
import datetime as dt
import io
import math

import pytest
import QuantLib as ql

TODAY = dt.date(2027, 3, 15)
STRIKES = range(55, 91, 5)
RATES = "expiry,rate\n1Y,6%\n"


def years(day):
    return (dt.date.fromisoformat(day) - TODAY).days / 365


def skewed(strike, vol):
    return vol / 100 - 0.002 * (strike - 70)


def black(side, strike, forward, vol, time, rate=0.06):
    kind = ql.Option.Call if side.lower()[0] == "c" else ql.Option.Put
    return ql.blackFormula(kind, strike, forward, vol * time**0.5, math.exp(-rate * time))


def american(side, strike, forward, vol, time):
    today, days = ql.Settings.instance().evaluationDate, ql.Actual365Fixed()
    curve = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.06, days))
    vols = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), vol, days))
    process = ql.BlackProcess(ql.QuoteHandle(ql.SimpleQuote(forward)), curve, vols)
    payoff = ql.PlainVanillaPayoff(ql.Option.Call if side == "C" else ql.Option.Put, strike)
    option = ql.VanillaOption(payoff, ql.AmericanExercise(today, today + round(time * 365)))
    option.setPricingEngine(ql.QdFpAmericanEngine(process))
    return option.NPV()


def chain(desk, header, line, premium=american, sides="CP"):
    def rows(**t):
        time = years(t["options"])
        found = (
            line.format(side=s, flag=int(s == "C"), strike=k, p=p, **t)
            for k in STRIKES
            for s in sides
            if (p := premium(s, k, t["price"], skewed(k, t["vol"]), time)) > 1e-4
        )
        return "\n".join(found)

    return desk.table(header, rows)


@pytest.fixture
def by_vols(desk):
    def rows(**t):
        return "\n".join(f"WTI,{t['options']},{k},{skewed(k, t['vol'])}" for k in STRIKES)

    return desk(desk.CALL, vols=desk.table("underlying,expiry,strike,vol", rows), rates=RATES).total


def test_premiums_take_the_products_exercise_and_margining(desk, by_vols):
    layout = "underlying,expiry,strike,kind,premium", "WTI,{options},{strike},{side},{p}"
    found = desk(desk.CALL, vols=chain(desk, *layout), rates=RATES)
    assert (found.total, found.note) == (pytest.approx(by_vols, rel=1e-4), "")
    assert "premiums taken as American and paid up front" in found.stderr
    margined = chain(desk, *layout, lambda *terms: black(*terms, rate=0))
    settings = "[products.WTI]\noption_margined = true"
    found = desk(desk.CALL, vols=margined, rates=RATES, settings=settings)
    assert found.total == pytest.approx(by_vols, rel=1e-4)
    assert desk(desk.CALL, vols=margined, rates=RATES).total > 1.005 * by_vols


@pytest.mark.parametrize(
    ("header", "line"),
    [
        (
            "BizDt,Sym,ID,StrkPx,SecTyp,MMY,MatDt,PutCall,Exch,Desc,LastTrdDt,SettlePrice,UndlyID",
            "2027-03-15,LO,LO,{strike},OOF,{month}27,{options},{flag},NYMEX,,{options},{p},CL",
        ),
        (
            "PRODUCT SYMBOL,CONTRACT MONTH,CONTRACT YEAR,CONTRACT DAY,PUT/CALL,STRIKE,CONTRACT,"
            "SETTLE,TRADEDATE",
            "LO,,2027,,{side},{strike},LO{letter}27 {side}{strike}00,{p},03/15/2027",
        ),
        ("underlying,expiry,type,strike,settle", "WTI,{options},{side},{strike},{p}"),
        ("underlying,expiry,type,strike,bid,ask", "WTI,{options},{side},{strike},{p},{p}"),
    ],
)
def test_an_exchanges_option_rows_give_its_smiles(desk, by_vols, header, line, run):
    found = desk(desk.CALL, vols=chain(desk, header, line), rates=RATES)
    assert (found.total, found.note) == (pytest.approx(by_vols, rel=1e-4), "")
    fitted = run("fit --date 2027-03-15 --market", desk.folder / "market")
    assert fitted.exit_code == 0
    assert {row["underlying"] for row in csv.DictReader(io.StringIO(fitted.stdout))} == {"WTI"}


def test_ices_futures_and_options_share_a_file(desk, by_vols):
    header = (
        "TRADE DATE|HUB|PRODUCT|STRIP|CONTRACT|CONTRACT TYPE|STRIKE|SETTLEMENT PRICE|"
        "EXPIRATION DATE|OPTION_VOLATILITY"
    )
    start = "3/15/2027|Gulf|Crude|{month}27|WTI|"
    options = chain(desk, header, start + "{side}|{strike}|{p}|{options}|")
    futures = desk.table("", start + "F||{price}|{expiry}|")
    found = desk(desk.CALL, vols=None, futures=options + futures, rates=RATES)
    assert (found.total, found.note) == (pytest.approx(by_vols, rel=1e-4), "")


def test_premiums_in_cents_follow_their_strikes(desk, by_vols):
    def rows(**t):
        terms = ((k, t["price"], skewed(k, t["vol"]), years(t["options"])) for k in STRIKES[2:6])
        return "\n".join(
            f"WTI,{t['options']},{100 * a[0]},{100 * american('C', *a)},{100 * american('P', *a)}"
            for a in terms
        )

    vols = desk.table("underlying,expiry,strike (cents),call,put", rows)
    assert desk(desk.CALL, vols=vols, rates=RATES).total == pytest.approx(by_vols, rel=3e-3)


SHARE = "id,underlying,kind,strike,expiry,fixings\n1,XSP,call,{},2027-06-18,weekly\n"
SPOTS = {"futures": None, "spots": "underlying,spot\nXSP,70\n", "rates": RATES}
TIME = years("2027-06-18")
FORWARD = 70 * math.exp(0.06 * TIME)


def listed(side, strike, forward=FORWARD):
    premium = black(side, strike, forward, skewed(strike, 30), TIME)
    return f"{premium - 0.01:.4f},{premium + 0.01:.4f}"


def cboe(prices=listed):
    half = "Last Sale,Net,Bid,Ask,Volume,IV,Delta,Gamma,Open Interest"
    rows = (
        f"Fri Jun 18 2027,XSP270618C{k:05}000,9,0,{prices('C', k)},1,0.9,0.5,0.1,7,{k},"
        f"XSP270618P{k:05}000,9,0,{prices('P', k)},1,0.9,-0.5,0.1,7"
        for k in (30, *STRIKES)
    )
    top = 'MINI INDEX,Last: 70,Change: 0.2\n"Date: March 15, 2027 at 4:15 PM EDT",Bid: 69,Ask: 71'
    return "\n".join(["", top, f"Expiration Date,Calls,{half},Strike,Puts,{half}", *rows])


def yahoo(day="2027-03-15"):
    rows = (
        f"{k},XSP270618{s}{k:05}000,{day} 19:59:00+00:00,{k},9,{listed(s, k)},0.9,True,REGULAR,USD"
        for k in STRIKES
        for s in "CP"
    )
    header = "strike,lastPrice,bid,ask,impliedVolatility,inTheMoney,contractSize,currency"
    return "\n".join([f",contractSymbol,lastTradeDate,{header}", *rows])


@pytest.mark.parametrize("vols", [cboe(), yahoo()], ids=["Cboe", "Yahoo"])
def test_a_listed_chain_is_read_from_its_bids_and_asks(desk, vols):
    rows = "".join(f"XSP,2027-06-18,{k},{skewed(k, 30)}\n" for k in STRIKES)
    clean = desk(SHARE.format(70), vols="underlying,expiry,strike,vol\n" + rows, **SPOTS)
    found = desk(SHARE.format(70), vols=vols, **SPOTS)
    assert (found.total, found.note) == (pytest.approx(clean.total, rel=2e-4), "")


def test_a_chain_says_what_it_doubts(desk, run):
    def marked(vols, strike=70):
        return desk(SHARE.format(strike), vols=vols, **SPOTS)

    assert "2027-03-12" in marked(yahoo("2027-03-12")).problem
    assert "imply a forward of 70" in marked(cboe(lambda side, k: listed(side, k, 70))).problem
    stale = cboe(lambda side, k: "0,9" if (side, k) == ("P", 65) else listed(side, k))
    assert "the put at 65 has no bid" in marked(stale).note
    assert "the put at 30 has no bid" in marked(cboe(), strike=45).note
    assert "the put at 30" in run("fit --date 2027-03-15 --market", desk.folder / "market").stderr
    shares = {**SPOTS, "spots": "underlying,spot\nABC,70\n"}
    book, vols = SHARE.format(70).replace("XSP", "ABC"), yahoo().replace("XSP", "ABC")
    assert "may be exercised early" in desk(book, vols=vols, **shares).problem


SWAPS = "underlying,period,forward\nWTI,Mar27,73\nWTI,Apr27,72\nWTI,May27,71\nWTI,Jun27,70\n"
HISTORY = "date,WTI\n" + "".join(f"2027-03-{d:02},72\n" for d in (1, 2, 3, 4, 5, 8, 9, 10, 11, 12))


@pytest.mark.slow
@pytest.mark.parametrize("settings", ["", "[products.WTI]\ndamping = 1.5\ndecorrelation = 0.4"])
@pytest.mark.parametrize("column", ["vol", "premium"])
def test_the_model_reprices_quotes_of_averages(desk, settings, column):
    months = {
        "Mar27": ((10 * 72 + 12 * 73) / 22, "2027-03-31", 11, (71, 72, 73, 74)),
        "Jun27": (70, "2027-06-30", 30, STRIKES),
    }
    book, vols, values = ["underlying,kind,strike,period"], [], []
    for month, (mean, end, vol, strikes) in months.items():
        for k in strikes:
            values.append(black("C", k, mean, skewed(k, vol), years(end)))
            book.append(f"WTI,call,{k},{month}")
            vols.append(f"WTI,{month},C,{k},{skewed(k, vol) if column == 'vol' else values[-1]}")
    vols = "\n".join([f"underlying,period,kind,strike,{column}", *vols])
    files = {"futures": SWAPS, "vols": vols, "rates": RATES, "settings": settings}
    found = desk("\n".join(book), history=HISTORY, **files)
    assert (found.values, found.note) == (pytest.approx(values, abs=2e-3), "")
    found = desk("\n".join(book).replace("Mar27", "Jun27"), **files)
    assert None not in found.values


def test_quotes_of_averages_need_a_swap_curve(desk):
    found = desk(desk.CALL, vols="underlying,period,vol\nWTI,Jun27,30%\n")
    assert "need a swap curve" in found.rows[0]["problem"]


def test_vega_is_by_the_quoted_vol_of_the_average(desk):
    def marked(vol):
        vols = f"underlying,period,vol\nWTI,Apr27,{vol}%\n"
        return desk(desk.CALL.replace("Jun", "Apr"), "--greeks", futures=SWAPS, vols=vols)

    edited = (marked(31).values[0] - marked(29).values[0]) / 0.02
    assert float(marked(30).rows[0]["vega"]) == pytest.approx(edited, rel=5e-3)
