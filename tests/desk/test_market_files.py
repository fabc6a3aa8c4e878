"""Market tables in their publishers' layouts, with made-up numbers."""

import math

import pytest

approx = pytest.approx

CME = (
    "PRODUCT SYMBOL,CONTRACT MONTH,CONTRACT YEAR,CONTRACT DAY,CONTRACT,PRODUCT DESCRIPTION,OPEN,"
    "HIGH,HIGH AB INDICATOR,LOW,LOW AB INDICATOR,LAST,LAST AB INDICATOR,SETTLE,PT CHG,EST. VOL,"
    "PRIOR SETTLE,PRIOR VOL,PRIOR INT,TRADEDATE"
)
ONE_DAY = "underlying,kind,strike,averaging_start,expiry,fixings\n"
BARCHART = "Contract,Last,Change,Open,High,Low,Previous,Volume,Open Int,Time"
FUTURES = {
    "CME's file": (
        f"{CME}\nBK,07,2027,,BKN27,Spread,,,,,,,,-4.5,+.4,2,-5,,7,03/15/2027\n"
        "HO,07,2027,,HON27,Broken,,,,,,,,oops,,,,,,03/15/2027",
        "CL,00,2027,,CL{letter}27,Crude Oil,1,2,B,1,A,9,,{price},-.1,5,8,7,6,03/15/2027",
    ),
    "CME's newer file": (
        "BizDt,Sym,ID,StrkPx,SecTyp,MMY,MatDt,PutCall,Exch,Desc,LastTrdDt,SettlePrice,PrevDayOI\n"
        "2027-03-15,LO,LO,70,OOF,202707,2027-06-16,1,NYMEX,,2027-06-16,3.2,5",
        lambda expiry, price, **_: (
            f"2027-03-15,CL,CL,,FUT,2027{int(expiry[5:7]) + 1:02},,,NYMEX,,{expiry},{price},5"
        ),
    ),
    "ICE's file": (
        "TRADE DATE|HUB|PRODUCT|STRIP|CONTRACT|CONTRACT TYPE|STRIKE|SETTLEMENT PRICE|NET CHANGE|"
        "EXPIRATION DATE|PRODUCT_ID\n3/15/2027|x|Crude|7/1/2027|WTI|C|90|0.2|0|6/16/2027|1",
        lambda expiry, price, **_: (
            f"3/15/2027|x|Crude|{int(expiry[5:7]) + 1}/1/2027|WTI|F||{price}|0|{expiry}|1"
        ),
    ),
    "Barchart's page": (
        f"{BARCHART}\nCLY00 (Cash),80.1s,0,0,0,0,1,0,0,03/15/27",
        "CL{letter}27 ({month} '27),{price}s,+0.1,1,2,1,1,5,6,14:29 CT",
    ),
    "Bloomberg's codes": ("Ticker,PX_LAST,PX_SETTLE", "CL{letter}7 Comdty,1,{price}"),
    "Bloomberg's generics": (
        "Ticker,PX_LAST",
        lambda price, **_: f"CL{75 - price:.0f} Comdty,{price}",
    ),
    "codes alone": ("Contract,Settle\nCLN7-CLQ7,1\nQ3-27,70", "CL{letter}7,{price}"),
    "month and year": ("Commodity,Month,Year,Settlement", "Crude Oil WTI,{month},2027,{price}"),
    "bid and ask": (
        "Underlying,Contract,Bid,Offer",
        lambda letter, price, **_: f"WTI,CL{letter}7,{price - 1},{price + 1}",
    ),
    "cents": (
        "underlying,expiry,Settle (c/bbl)",
        lambda expiry, price, **_: f"WTI,{expiry},{100 * price}",
    ),
    "a row of units": (
        "underlying,expiry,future\n,date,USc/bbl",
        lambda expiry, price, **_: f"WTI,{expiry},{100 * price}",
    ),
    "a total": ("underlying,expiry,future\nTotal,,429", "WTI,{expiry},{price}"),
    "three days": (
        "As Of,Symbol,Settle",
        "2027-03-12,CL{letter}27,50\n2027-03-15,CL{letter}27,{price}\n2027-03-16,CL{letter}27,60",
    ),
}


@pytest.mark.parametrize("layout", FUTURES)
def test_futures_in_any_layout(desk, layout):
    book = desk.SWAP + desk.CALL.splitlines()[1]
    result = desk(book, "--strict", futures=desk.table(*FUTURES[layout]))
    assert (result.values, result.exit_code) == (
        approx([desk.JUNE - 70, desk(desk.CALL).values[0]]),
        0,
    )


def test_a_table_that_names_no_underlying_takes_one_from_the_flag(desk, tmp_path):
    page = desk.table(
        "Month,Open,High,Low,Last,Change,Settle,Est. Volume", "{month} 27,-,-,-,-,UNCH,{price},0"
    )
    (path := tmp_path / "page.csv").write_text(page.replace("Jul", "JLY") + "Total,,,,,,,5\n")
    result = desk(desk.SWAP, "--strict --market", f"CL={path}", futures=None)
    assert (result.values, result.exit_code) == ([approx(desk.JUNE - 70)], 0)
    assert "--market NAME=FILE" in desk(futures=page).stderr


def test_vol_beside_open_and_high_is_no_volatility(desk):
    futures = desk.table("Symbol,Open,High,Settle,Vol", "CL{letter}27,1,2,{price},35")
    result = desk(desk.CALL, futures=futures)
    assert (result.values, result.note) == (desk(desk.CALL).values, "")


def smile(vol, shifts=(3, 0, -1), sign="%"):
    return ",".join(f"{vol + shift}{sign}" for shift in shifts)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        (
            "underlying,expiry,25P,ATM,25C",
            lambda options, vol, **_: f"WTI,{options},{smile(vol, sign='')}",
        ),
        ("Contract,25D Put,50D,25D Call", lambda letter, vol, **_: f"CL{letter}7,{smile(vol)}"),
        ("underlying,expiry,ATM,25RR,25BF", "WTI,{options},{vol},-4,1"),
        (
            "underlying,expiry,delta,Bid Vol,Ask Vol",
            lambda options, vol, **_: "\n".join(
                f"WTI,{options},{at},{smile(vol + by, (-1, 1))}"
                for at, by in ((-25, 3), (50, 0), (25, -1))
            ),
        ),
    ],
)
def test_vols_by_delta_in_any_layout(desk, header, row):
    plain = desk.table(
        "underlying,expiry,25P,ATM,25C", lambda options, vol, **_: f"WTI,{options},{smile(vol)}"
    )
    result = desk(desk.CALL, vols=desk.table(header, row))
    assert (result.values, result.note) == (approx(desk(desk.CALL, vols=plain).values), "")


def test_vols_by_strike_in_any_layout(desk):
    quotes = [
        (day, k, vol) for day in ("2027-06-16", "2027-07-15") for k, vol in ((60, 36), (80, 31))
    ]
    long = "underlying,expiry,strike,vol\n" + "".join(f"WTI,{d},{k},{v}%\n" for d, k, v in quotes)
    down = "underlying,strike,2027-06-16,2027-07-15\nWTI,60,36,36\nWTI,80,31,31\n"
    chain = "underlying,expiry,Put/Call,strike,IV\n" + "".join(
        f"WTI,{d},{side},{k},{v if (side == 'P') == (k < 70) else 99}%\n"
        for d, k, v in quotes
        for side in "PC"
    )
    expected = desk(desk.CALL, vols=long).values
    for vols in (down, down.replace("2027-06-16,2027-07-15", "Jul27,Aug27"), chain):
        assert desk(desk.CALL, vols=vols).values == expected


def test_percent_headers_around_100_are_moneyness(desk):
    wide = desk.table("underlying,expiry,90%,100%,110%", "WTI,{options},36%,33%,32%")
    row = "WTI,{options},0.9,36%\nWTI,{options},1,33%\nWTI,{options},1.1,32%"
    long = desk.table("underlying,expiry,moneyness,vol", row)
    assert desk(desk.CALL, vols=wide).values == desk(desk.CALL, vols=long).values


def test_futures_between_tenors_take_interpolated_vols(desk):
    result = desk(desk.CALL, vols="underlying,tenor,vol\nWTI,1M,30%\nWTI,1Y,30%\n")
    assert result.values == approx(
        desk(desk.CALL, vols="underlying,vol\nWTI,30%\n").values, abs=7e-4
    )
    assert result.note == ""


def test_comex_options_belong_to_the_next_active_future(desk):
    futures = "Contract,Settle\n" + "".join(
        f"HG{m}27,{4 + at / 10}\n" for at, m in enumerate("HJKMN")
    )
    vols = "Contract,Vol\nHGJ27,20%\nHGK27,25%\nHGM27,30%\nHGN27,35%\n"
    # 10 May fixes on the May future, whose own options expire in April.
    book = ONE_DAY + "HG,call,4.2,2027-05-10,2027-05-10,daily"
    black = 4.2 * math.erf(0.25 * math.sqrt(56 / 365) / 2 / math.sqrt(2))
    assert desk(book, futures=futures, vols=vols).values == [approx(black, abs=5e-5)]
    serial = desk(book.replace("05-10", "06-10"), futures=futures, vols=vols)
    assert (serial.exit_code, serial.note) == (0, "")


def test_brent_rolls_on_its_last_day_unless_told_otherwise(desk):
    book, futures = (
        desk.SWAP.replace("WTI", "Brent"),
        "Contract,Settle\nCOQ7 Comdty,76\nCOU7 Comdty,70\n",
    )
    assert desk(book, futures=futures).values == [approx(6 * 21 / 22)]
    assert desk(book, futures=futures, settings="[products.B]\nroll_on_expiry = false").values == [
        approx(6)
    ]


def test_grain_is_in_eighths_of_a_cent(desk):
    book = "underlying,kind,strike,period,quantity,currency\nCorn,swap,450,Jun27,100,USD"
    futures = "Contract,Settle\nZCK27,440'2\nZCN27,452'6\n"
    result = desk(book, futures=futures)
    assert (result.total, "in USc" in result.stderr, "cents" in result.note) == (
        approx(275),
        True,
        True,
    )
    result = desk(book, futures=futures, settings='[products.Corn]\nunit = "USc/bu"')
    assert (result.total, result.note) == (approx(2.75), "")
    assert desk(book.replace("450", "4.5 USD/bu"), futures=futures).total == approx(2.75)


def test_a_swap_curve_holds_each_price_for_its_month(desk):
    curve = "underlying,period,forward\nJET,Apr27,740\nJET,Jul27,706\nJET,Q3-27,700\n"
    rows = "".join(f"JET,swap,0,{month}27\n" for month in ("Apr", "May", "Jul", "Aug"))
    book = "underlying,kind,strike,period\n" + rows
    assert desk(book, futures=curve).values == [approx(740), None, approx(706), None]
    result = desk(book, futures=curve, settings="[products.JET]\nextrapolate = true")
    assert result.values == [approx(740), None, approx(706), approx(697)]
    assert "no price for May27" in result.rows[1]["problem"]


def test_the_lme_averages_its_cash_price(desk):
    table = (
        "Contract,Bid (US$ / Tonne),Offer (US$ / Tonne)\nCash,8999,9001\n3-months,9100,9100\nDec "
        "27,9300,9300\n"
    )
    (path := desk.folder / "lme.csv").write_text(table)
    # Cash on Monday 13 December is for the third Wednesday.
    book = ONE_DAY + "Zinc,swap,0,2027-12-13,2027-12-13,daily"
    assert desk(book, "--market", f"Zinc={path}").values == [approx(9300)]


FX = ONE_DAY + "USD/JPY,swap,0,2027-09-15,2027-09-15,daily\n"


@pytest.mark.parametrize(
    ("files", "forward"),
    [
        ({"forwards": "Pair,Tenor,Fwd Points\nUSDJPY,ON,-2\nUSDJPY,6M,-250\n"}, 147.5),
        ({"forwards": "Pair,Tenor,Points Bid,Points Ask\nUSDJPY,6M,-251,-249\n"}, 147.5),
        (
            {"forwards": "Pair,Tenor,Outright\nUSDJPY,SPOT,150\nUSDJPY,6M,147.5\n", "spots": None},
            147.5,
        ),
        (
            {"rates": "currency,expiry,rate\nJPY,1Y,0%\nUSD,1Y,4%\n"},
            150 * math.exp(-0.04 * 184 / 365),
        ),
    ],
)
def test_a_pairs_forwards(desk, files, forward):
    result = desk(FX, **{"spots": "Pair,Bid,Ask\nUSDJPY,149.9,150.1\n"} | files)
    assert (result.values, result.note) == ([approx(forward)], "")


PAID_IN_A_YEAR = "kind,strike,expiry,forward\nswap,0,2028-03-15,1\n"


@pytest.mark.parametrize(
    ("rates", "factor"),
    [
        ("Term,Zero Rate\n1 Mo,0.4\n6 Months,3\n1 Year,4\n", math.exp(-0.04 * 366 / 365)),
        ("Tenor,Rate (%)\nON,0.3\n1Y,0.48\n", math.exp(-0.0048 * 366 / 365)),
        ("Date,Discount Factor\n2027-03-15,1\n2027-09-15,0.99\n2028-03-15,0.97\n", 0.97),
    ],
)
def test_rates_in_any_layout(desk, rates, factor):
    result = desk(PAID_IN_A_YEAR, rates=rates)
    assert (result.values, result.note) == ([approx(factor)], "")


def test_par_yields_price_their_own_bonds_at_par(desk):
    rates = "Date,1 Mo,3 Mo,6 Mo,1 Yr,2 Yr\n03/15/2027,3,3.5,4,5,6\n03/12/2027,1,1,1,1,1\n"
    half, whole = desk(PAID_IN_A_YEAR + "swap,0,2027-09-15,1\n", rates=rates).values[::-1]
    assert half == approx(1 / (1 + 0.04 * 184 / 365))
    assert 0.025 * half + 1.025 * whole == approx(1, abs=2e-4)  # It counts half-years, not days.


def test_a_large_file_troubles_only_the_products_that_are_used(desk):
    others = "".join(
        f"P{k // 20},01,2028,,P{k // 20}F28,x,,,,,,,,bad,,,,,,03/12/2027\n" for k in range(5000)
    )
    result = desk(desk.SWAP, "--strict", futures=desk.table(*FUTURES["CME's file"]) + others)
    assert (result.values, result.exit_code) == ([approx(desk.JUNE - 70)], 0)
