"""What a file states is applied or doubted, and each trade is read back."""

import datetime as dt
import math
import zipfile

import openpyxl
import pandas as pd
import pytest
import xlwt
from openpyxl.styles import Font

from asian_mpdata import Desk, InputError

HEAD = "id,underlying,side,quantity,kind,strike,period"
TWO = f"{HEAD}\n1,WTI,buy,1000,swap,70,Jun27\n2,WTI,sell,3000,swap,69,Jul27\n"
COPPER = "underlying,expiry,forward\nLME copper,Cash,9700\nLME copper,2027-12-15,9700\n"
GAS = (
    "underlying,contract,future\nNG,NGN27,3.1\nNG,NGQ27,3.3\nNG,NGU27,3.2\nNG,NGV27,3.6\n"
    "NG,NGX27,3.7\n"
)
PAST = "date,WTI\n" + "".join(
    f"2027-03-{day:02},{price}\n"
    for day, price in zip(
        (1, 2, 3, 4, 5, 8, 9, 10, 11, 12),
        (72.1, 72.9, 71.8, 72.4, 73.3, 72.7, 73.6, 74.2, 73.5, 73.8),
        strict=True,
    )
)


@pytest.fixture
def two(desk):
    return 1000 * (desk.JUNE - 70) - 3000 * (desk.JULY - 69)


def workbook(folder, edit=None, **sheets):
    made = openpyxl.Workbook()
    made.remove(made.active)
    for title, text in sheets.items():
        sheet = made.create_sheet(title)
        for line in text.splitlines():
            sheet.append([int(c) if c.isdigit() else c or None for c in line.split(",")])
    if edit:
        edit(made.active)
    made.save(path := folder / "book.xlsx")
    return path


# ── Reading a trade back.


def test_a_trade_is_read_back_in_the_markets_unit(desk):
    book = f"{HEAD},unit\n1,LME copper,buy,500000,swap,9600,Jun27,kg\n"
    (row,) = desk(book, lme=COPPER).rows
    assert list(row)[-1] == "read_as"
    assert row["read_as"] == (
        "Buy 500 t (500,000 kg) of LME copper, swap at 9,600 USD/t, on the average of 22 LME days "
        "from 2027-06-01 to 2027-06-30, paid 2027-06-30. Notional 4,800,000 USD."
    )
    assert (float(row["position_value"]), row["note"]) == (pytest.approx(50_000), "")


@pytest.mark.parametrize(
    ("columns", "cells", "words"),
    [
        ("gearing", "2", "Buy 2,000 bbl (1,000 bbl) of NYMEX WTI crude oil, call at 35 USD/bbl"),
        ("unit", "bbl/day", "Buy 30,000 bbl (1,000 bbl a day)"),
        ("unit", "lots", "Buy 1,000,000 bbl (1,000 lots)"),
        ("price_unit", "USD/bbl", "call at 70 USD/bbl"),
        ("fixings,cap", "weekly,5", "that pays at most 5, on the average of 5 weekly fixings"),
        ("payment_lag", "2", "to 2027-06-30, paid 2027-07-02."),
    ],
)
def test_the_sentence_is_of_what_is_priced(desk, columns, cells, words):
    book = f"{HEAD},{columns}\n1,WTI,buy,1000,call,70,Jun27,{cells}\n"
    assert words in desk(book).rows[0]["read_as"]


def test_check_reads_back_each_shape_and_the_largest_trade(desk, run, tmp_path):
    desk(TWO + "3,WTI,buy,9000,swap,69,Jul27\n4,WTI,buy,10,put,69,Jul27\n")
    said = run("check --date 2027-03-15", tmp_path / "book.csv", "--market", tmp_path / "market")
    lines = [line[:44] for line in said.stdout.splitlines() if "Notional" in line]
    assert lines == [
        "Row 2 (1): Buy 1,000 bbl of NYMEX WTI crude ",
        "Row 5 (4): Buy 10 bbl of NYMEX WTI crude oil",
        "The largest trade is in row 4 (3): Buy 9,000",
    ]


# ── Gaps and defaults.


@pytest.mark.parametrize(
    "text",
    [
        TWO.replace("sell", ""),
        TWO.replace("3000", ""),
        TWO.replace("quantity", "lots").replace("3000", "NULL"),
        f"{HEAD},unit\n1,WTI,buy,1000,swap,70,Jun27,bbl\n2,WTI,sell,3,swap,69,Jul27,\n",
    ],
)
def test_a_gap_stops_the_trade_whatever_the_defaults(desk, text):
    result = desk(text, settings='[defaults]\nside = "buy"\nunit = "bbl"\nquantity = 5')
    assert [bool(row["position_value"]) for row in result.rows] == [True, False]
    assert "other rows have" in result.problems[1]


def test_a_negative_quantity_needs_no_side(desk, two):
    result = desk(TWO.replace("sell,3000", ",-3000"))
    assert (result.total, "position_value" in result.note) == (pytest.approx(two), False)


def test_defaults_stand_for_the_columns_that_a_book_lacks(desk):
    settings = '[defaults]\nsettles = "monthly"\nunderlying = "WTI"\nside = "sell"\nunit = "kb"'
    result = desk("kind,strike,period,quantity\nswap,70,Jun27-Jul27,2\n", settings=settings)
    assert result.total == pytest.approx(-2000 * (desk.JUNE + desk.JULY - 140))
    assert (result.note, "No column side, so sell from the settings" in result.stderr) == ("", True)


def test_a_default_gives_way_to_what_the_row_states(desk, two):
    book = (
        "underlying,Volume (bbl),kind,strike,period\nWTI,1000,swap,70,Jun27\n"
        "WTI,-3000,swap,69,Jul27"
    )
    result = desk(book, settings='[defaults]\nside = "buy"\nunit = "t"\nlots = 4\nexpiry = 1')
    assert (result.total, result.note) == (pytest.approx(two), "")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('sides = "buy"', "is no column"),
        ('side = "up"', "write buy or sell"),
        ("lots = []", "a number"),
    ],
)
def test_a_bad_default_is_refused(desk, line, message):
    result = desk(settings=f"[defaults]\n{line}")
    assert (result.exit_code, message in result.stderr) == (2, True)


# ── What is applied.


@pytest.mark.parametrize(
    "text",
    [
        f"{HEAD},Fixed Price\n1,WTI,buy,1000,swap,0,Jun27,70\n2,WTI,sell,3000,swap,0.00,Jul27,69\n",
        f"{HEAD},payment\n1,WTI,buy,1000,swap,70,Jun27,NULL\n2,WTI,sell,3000,swap,69,Jul27,n/a\n",
        TWO.replace("sell,3000", "sell,3000-").replace("quantity", "Vol (bbl)"),
        TWO.replace("Jun27", "giu-27").replace("Jul27", "julio 2027"),
        f"{HEAD},Unit\n1,WTI,buy,1000,swap,7000,Jun27,c/bbl\n2,WTI,sell,3000,swap,69,Jul27,$/bbl\n",
        (
            f"{HEAD},UOM,Time Unit\n1,WTI,buy,1,swap,70,Jun27,kb,month\n"
            "2,WTI,sell,3,swap,69,Jul27,kb,total"
        ),
        TWO.replace("\n2,", "\nSwaps for July,,,,,,\n2,") + "* As booked,,,,,,\n",
        TWO.replace("underlying", "Instrument"),
    ],
)
def test_an_ordinary_book_gives_its_total_with_no_note(desk, two, text):
    result = desk(text)
    assert (result.exit_code, result.total, result.note) == (0, pytest.approx(two), "")


def test_digits_may_be_grouped_in_lakhs(desk):
    assert desk(desk.SWAP.replace("1000", '"12,50,000"')).total == pytest.approx(
        1_250_000 * (desk.JUNE - 70)
    )


def test_a_start_and_an_end_beside_an_expiry_give_a_strips_months(desk):
    book = "underlying,kind,strike,Start Date,End Date,Expiry,Settlement\n"
    result = desk(book + "WTI,swap,70,2027-06-01,2027-07-31,2027-07-30,Monthly\n")
    assert (result.total, result.note) == (pytest.approx(desk.JUNE + desk.JULY - 140), "")


def test_a_strike_in_cents_a_pound_is_turned_into_dollars_a_tonne(desk):
    book = (
        "underlying,kind,Fixed Price (USc/lb),period,Volume (lb)\nLME "
        "copper,swap,400,Jun27,2204.62262"
    )
    assert desk(book, lme=COPPER).total == pytest.approx(9700 - 4 * 2204.62262)


def test_a_conversion_that_cannot_be_made_is_not_taken_as_one(desk):
    curve, book = (
        "underlying,period,forward\nTIN,Jun27,30000\n",
        f"{HEAD},unit\n1,TIN,buy,5000,swap,29000,Jun27,",
    )
    assert desk(book + "kg", tin=curve).rows[0]["position_value"] == ""
    assert "have no unit" in desk(book + "t", tin=curve).problem
    settled = desk(book + "kg", tin=curve, settings='[products.TIN]\nunit = "USD/t"')
    assert (settled.total, settled.note) == (pytest.approx(5000), "")


def test_what_a_workbook_states_outside_its_cells_is_applied_and_outlasts_a_copy(
    desk, two, tmp_path
):
    def strike_last_row(sheet):
        for cell in sheet[4]:
            cell.font = Font(strike=True)

    def in_lots(sheet):
        sheet["D2"].number_format = sheet["D3"].number_format = '0" lots"'

    head, small = "underlying,quantity,kind,strike,period\n", TWO.replace("000", "")
    for make in (
        lambda: workbook(tmp_path, strike_last_row, Book=TWO + "3,WTI,buy,500,swap,60,Jun27"),
        lambda: workbook(tmp_path, in_lots, Book=small),
        lambda: workbook(tmp_path, Book=f"All volumes in kbbl\n{small}"),
        lambda: workbook(
            tmp_path, Bought=head + "WTI,1000,swap,70,Jun27", Sold=head + "WTI,3000,swap,69,Jul27"
        ),
        lambda: workbook(
            tmp_path, Live=TWO, Proposed=TWO.replace("\n1,", "\n7,").replace("\n2,", "\n8,")
        ),
    ):
        path = make()
        assert desk(path).total == pytest.approx(two)
        for copy in (tmp_path / "out.csv", tmp_path / "out.xlsx"):
            desk(path, "--out", copy)
            assert desk(copy).total == pytest.approx(two)


# ── What is doubted.

CALL_ROW = "WTI,buy,1,call,70,Jun27"
DATED = "underlying,kind,strike,Start Date,End Date,settles\nWTI,swap,70,"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (TWO.replace(",70,", ",€70,"), "strike is in EUR"),
        (TWO.replace("1000", "$1000"), "which is money"),
        (f"Strikes converted to EUR\n{TWO}", "speaks of EUR"),
        (f"Counterparty's position\n{TWO}", "the other party's sides"),
        (f"{HEAD},Leverage\n1,WTI,buy,1000,call,70,Jun27,2\n", "multiply the volume"),
        (
            f"{HEAD},Comment\n1,WTI,buy,1000,call,70,Jun27,cancelled on Friday\n",
            "may say that it is dead",
        ),
        ("underlying,kind,strike,period,Client\nWTI,swap,70,Jun27,Buys\n", "may be a side"),
        (
            f"{HEAD},status\n1,WTI,buy,1,call,70,Jun27,amended\n1,WTI,buy,1,call,72,Jun27,live",
            "its latest version",
        ),
        (DATED + "2027-05-26,2027-07-25,monthly", "is a stub"),
        (DATED + "2027-05-01,2027-07-01,monthly", "the day after that"),
        ("underlying,kind,strike,expiry\nWTI,call,70,2027-06-30", "only an expiry"),
    ],
)
def test_what_cannot_be_applied_stops_the_trade(desk, text, words):
    assert words in desk(text).problem


@pytest.mark.parametrize(
    ("text", "clean"),
    [
        (
            f"{HEAD},Option Style\n1,{CALL_ROW},Asian\n2,{CALL_ROW},European",
            f"{HEAD},fixings,exercise\n1,{CALL_ROW},,\n2,{CALL_ROW},none,european",
        ),
        (DATED + "2027-05-26,2027-06-25,monthly", DATED + "2027-05-26,2027-06-25,once"),
        (
            "underlying,kind,strike,Start,End,Frequency\nWTI,call,70,2027-06-01,2027-07-30,Monthly",
            "underlying,kind,strike,period,settles\nWTI,call,70,Jun27-Jul27,monthly",
        ),
        (
            "underlying,kind,strike,Pricing Start,expiry\nWTI,call,70,2027-06-01,2027-06-30",
            "underlying,kind,strike,period\nWTI,call,70,Jun27",
        ),
    ],
)
def test_what_can_be_known_is_used_in_silence(desk, text, clean):
    result = desk(text)
    assert (result.exit_code, result.note) == (0, "")
    assert result.values == pytest.approx(desk(clean).values)


def test_the_settings_end_the_note_on_a_name_with_two_meanings(desk):
    book = f"{HEAD},Leverage\n1,WTI,buy,1000,swap,140,Jun27,2\n"
    result = desk(book, settings='[columns]\nLeverage = "gearing"')
    assert (result.total, result.note) == (pytest.approx(2000 * (desk.JUNE - 70)), "")


def test_a_gas_swap_settles_on_the_last_day_unless_the_settings_choose(desk):
    book = f"{HEAD},settles\n1,Henry Hub,sell,10000,swap,3,Q3-27,monthly\n"
    chosen = desk(book, gas=GAS)
    assert (chosen.total, chosen.note) == (pytest.approx(-10000 * (3.1 + 3.3 + 3.2 - 9)), "")
    assert "from 2027-06-28 to 2027-08-27" in chosen.rows[0]["read_as"]
    daily = desk(book, gas=GAS, settings='[products.NG]\nfixings = "daily"')
    assert (daily.note, "NYMEX days" in daily.rows[0]["read_as"]) == ("", True)
    assert "fixings" in desk(book.replace("swap", "call"), gas=GAS).problem


@pytest.mark.parametrize(
    "name", ["futures_2027-03-12", "cl20270312", "curve 12Mar27", "f_12032027"]
)
def test_another_day_in_a_files_name_stops_its_trades(desk, name):
    assert "has another date" in desk(futures=None, **{name: desk.files["futures"]}).problem
    assert desk(futures=None, **{name.replace("12", "15"): desk.files["futures"]}).exit_code == 0


def test_vols_that_may_be_something_else_stop_their_options(desk):
    daily = desk.table(
        "underlying,expiry,vol", lambda options, vol, **_: f"WTI,{options},{vol / 16}%"
    )
    assert "are for a year" in desk(desk.CALL, vols=daily).problem
    assert (
        "lognormal vols for a year"
        in desk(desk.CALL, vols="Daily vols\n" + desk.files["vols"]).problem
    )
    deltas = desk.table("underlying,expiry,90,75,50,25,10", "WTI,{options}" + ",{vol}%" * 5)
    assert "if they are deltas" in desk(desk.CALL, vols=deltas).problem


def test_a_date_that_stands_for_no_end_is_a_problem_of_its_own_row(desk):
    result = desk(TWO.replace("Jun27", "2027-04-01 to 9999-12-31"))
    assert ["out of range" in row["problem"] for row in result.rows] == [True, False]


def test_an_xls_formula_with_no_result_stops_its_trade(desk, tmp_path):
    sheet = (made := xlwt.Workbook()).add_sheet("Book")
    cells = [1, "WTI", xlwt.Formula('"sell"'), 1000, "swap", 70, "Jun27"]
    for at, (title, cell) in enumerate(zip(HEAD.split(","), cells, strict=True)):
        sheet.write(0, at, title)
        sheet.write(1, at, cell)
    made.save(path := tmp_path / "book.xls")
    assert "a formula that shows nothing" in desk(path).problem


def ods(path, *rows):
    """Each cell is a text, or a pair of its attributes and the text that it shows."""
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )

    def cell(given):
        attributes, shown = given if isinstance(given, tuple) else ("", given)
        return (
            "<table:table-cell "
            f"{attributes}>{shown and f'<text:p>{shown}</text:p>'}</table:table-cell>"
        )

    body = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
    with zipfile.ZipFile(path, "w") as archive:
        table = f'<table:table table:name="Book">{body}</table:table>'
        archive.writestr("content.xml", f"<office:document {spaces}>{table}</office:document>")
    return path


def test_ods_keeps_its_percent_signs_and_its_formulas(book, tmp_path):
    head, terms = (
        ["kind", "strike", "expiry", "forward", "Rate (%)", "quantity"],
        ["swap", "60", "1", "70"],
    )
    rate = ('office:value-type="percentage" office:value="0.04"', "4%")
    formula = ('table:formula="of:=2*5"', "")
    result = book(ods(tmp_path / "book.ods", head, [*terms, rate, "1"], [*terms, rate, formula]))
    assert (result.values[0], result.notes[0]) == (pytest.approx(10 * math.exp(-0.04)), "")
    assert "never calculated" in result.rows[1]["problem"]


def test_a_fiscal_quarter_of_pandas_is_its_own_months():
    terms = {"kind": "swap", "strike": 0, "forward": 1, "rate": 0, "settles": "once"}
    book = pd.DataFrame([{**terms, "period": pd.Period("2028Q2", "Q-MAR")}])
    assert "from 2027-07-01 to 2027-09-30" in Desk(book, date="2027-03-15").marks().read_as[0]


def test_settings_that_are_nested_too_deep_are_refused(desk):
    result = desk(settings="a = " + "[" * 2000 + "]" * 2000)
    assert (result.exit_code, "nested" in result.stderr) == (2, True)
    deep = {}
    for _ in range(2000):
        deep = {"columns": deep}
    with pytest.raises(InputError, match="nested"):
        Desk("book.csv", settings=deep)


def test_a_trade_past_the_last_future_is_told_in_dates(desk):
    problem = desk(desk.SWAP.replace("Jun27", "Dec27")).rows[0]["problem"]
    assert "on 2027-12-31, but the last future, CLU27, expires on 2027-08-20" in problem


def test_a_trade_that_is_paid_is_finished_even_without_its_market(desk, two):
    result = desk(TWO + "3,WTI,buy,1,call,70,Feb27\n4,Brent,buy,1,call,70,Jan27\n", "--strict")
    assert (result.exit_code, result.total, result.note) == (0, pytest.approx(two), "")
    assert result.rows[2]["read_as"] == "Finished. Its last payment was on 2027-02-26."
    assert "Priced 2 of 4 trades, 2 finished." in result.stderr
    assert "left out" not in result.stderr


def test_a_premium_on_a_strip_is_said_to_be_the_sum(desk, run):
    book = "underlying,kind,strike,period,settles,premium\nWTI,call,72,Jun27-Jul27,monthly,7"
    assert "sum over the strip's 2 months" in desk(book, "--implied-vol").problem
    flags = "price --kind call --period Q3-27 --settles monthly --forward 70 --rate 0 --vol 0.3"
    said = run(flags, "--date 2027-03-15 --strike solve --premium 4").stderr
    assert "sum over the strip's 3 months" in said


# ── Histories.

MARCH = "underlying,kind,strike,period\nWTI,swap,0,Mar27\n"
#: Ten days are past. CLJ27 gives six more, and CLK27 the last six.
MARCH_MEAN = (730.3 + 6 * 74 + 6 * 73) / 22


def rewritten(header, row):
    pairs = (line.split(",") for line in PAST.splitlines()[1:])
    return "\n".join([header, *(row(day, float(price)) for day, price in pairs)])


@pytest.mark.parametrize(
    "history",
    [
        rewritten("Date,Low,High", lambda d, p: f"{d},{p - 0.2:.1f},{p + 0.2:.1f}"),
        rewritten("Date,CLH27,CLJ27,CLK27", lambda d, p: f"{d},99,{p},55"),
        rewritten(
            "date,underlying,contract,price", lambda d, p: f"{d},WTI,Apr27,{p}\n{d},WTI,May27,5"
        ),
        rewritten("Date,WTI (cents/bbl)", lambda d, p: f"{d},{100 * p:.0f}"),
        rewritten("date,underlying,price,unit", lambda d, p: f"{d},WTI,{p / 42},USD/gal"),
    ],
)
def test_a_history_in_another_layout_or_unit_gives_the_same_fixings(desk, history):
    assert desk(MARCH, history=history).total == pytest.approx(MARCH_MEAN)


def test_a_history_by_contract_rolls_by_the_product(book):
    days = [dt.date(2027, 2, day) for day in (19, 22, 23, 24)]
    history = "date,CLH27,CLJ27,CLK27\n" + "".join(f"{day},70,71,72\n" for day in days)
    text = "underlying,kind,strike,period,payment,forward,rate,nearby\n"
    rows = (f"WTI,swap,0,2027-02-19 to 2027-02-24,2027-03-31,70,0,{n}\n" for n in (1, 2))
    # CLH27's last day is 22 February.
    assert book(text + "".join(rows), history=history).values == pytest.approx([70.5, 71.5])


def test_a_history_may_have_a_sheet_for_each_series(desk, tmp_path):
    prices = PAST.replace("WTI", "Settle")
    path = workbook(tmp_path, Brent=prices.replace(",7", ",8"), WTI=prices, Notes="Made up")
    result = desk(MARCH, "--history", path.rename(tmp_path / "history.xlsx"))
    assert (result.total, result.note) == (pytest.approx(MARCH_MEAN), "")


@pytest.mark.parametrize(
    ("history", "words"),
    [
        (PAST.replace("73.3", "83.3"), "83.3 on 2027-03-05, beside 72.4 and 72.7"),
        (PAST.replace("73.3", "72.4").replace("72.7", "72.4"), "carried forward"),
        (PAST.replace("WTI", "WTI (EUR/bbl)"), "is in EUR"),
        (PAST + "2027-03-15,78\n", "the history has 78 on 2027-03-15"),
        (PAST.replace("74.2", "74") + "2027-03-15,74.5\n", "is that of 2027-03-10"),
    ],
)
def test_a_history_is_checked_before_it_gives_a_fixing(desk, history, words):
    assert desk(MARCH, "--strict", history=PAST).exit_code == 0
    assert words in desk(MARCH, history=history).problem
