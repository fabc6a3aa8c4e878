import datetime as dt
import zipfile

import pytest
from openpyxl import Workbook

from asian_mpdata import AsianOption, Market, price
from asian_mpdata.tables import formats, raw

CLEAN = """id,kind,strike,expiry,spot,rate,vol
Zürich €,call,1250.5,2027-09-03,1300,0.045,0.2
b,put,1.125,2028-01-21,1.1,-0.005,0.07
"""
GERMAN = """id;kind;strike;expiry;spot;rate;vol
Zürich €;call;1.250,5;03.09.2027;1.300;4,5 %;0,2
b;put;1,125;21.01.2028;1,1;-0,005;7%
"""
AMERICAN = """Trade ID,Type,Strike Price,Maturity,SPOT,Interest Rate,Volatility,Desk
Zürich €, C ,"$1,250.50",9/3/27,"1,300",4.5%,20%,x
b,P,1.125,1/21/2028 12:00:00 AM,1.10,(0.5%),7.00%
"""
SAVED = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-le"),
    "Windows-1252": CLEAN.encode("cp1252"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "semicolons and decimal commas": GERMAN,
    "delimiter hint": "sep=;\n" + GERMAN,
    "other headers and formats": AMERICAN,
    "spaces": CLEAN.replace(",", " , ").replace("1300", "1\u00a0300"),
    "title and empty rows": "Asian book, March\n\n" + CLEAN.replace("\n", "\n,,,,,,\n\n"),
    "trailing delimiters": CLEAN.replace("\n", ",\n").replace("vol,", "vol"),
    "month names": CLEAN.replace("2027-09-03", "3-Sep-27").replace(
        "2028-01-21", '"January 21st, 2028"'
    ),
    "percent in the header": CLEAN.replace("vol", "Vol (%)")
    .replace("0.2", "20")
    .replace("0.07", "7"),
}
EXPECTED = [
    (AsianOption("call", 1250.5, 172 / 365), Market(1300, 0.045, 0.2)),
    (AsianOption("put", 1.125, 312 / 365), Market(1.1, -0.005, 0.07)),
]
HEADER = "kind,strike,expiry,spot,rate,vol"


@pytest.mark.parametrize("name", SAVED)
def test_a_file_as_people_save_it_gives_the_clean_prices(book, name):
    result = book(SAVED[name])
    assert result.values == [price(*trade).value for trade in EXPECTED]
    assert result.exit_code == 0
    assert "Zürich €" in result.stdout


def workbook(path, *rows):
    made = Workbook()
    made.active.append(["Notes on another sheet"])
    sheet = made.create_sheet("Trades")
    for row in rows:
        sheet.append(row)
    sheet["F3"].number_format = "0%"
    made.save(path)
    return path


def test_a_workbook_with_dates_percentages_and_a_title(book, tmp_path):
    rows = (
        ["Book"],
        HEADER.split(","),
        ["call", 1250.5, dt.datetime(2027, 9, 3), 1300, 0.045, 2.5],
        [],
        ["put", 1.125, dt.date(2028, 1, 21), "1.1", -0.005, "7%"],
    )
    volatile = price(EXPECTED[0][0], Market(1300, 0.045, 2.5)).value
    assert book(workbook(tmp_path / "b.xlsx", *rows)).values == [
        volatile,
        price(*EXPECTED[1]).value,
    ]


def test_a_formula_that_was_never_calculated_is_not_an_empty_cell(book, tmp_path):
    rows = ([*HEADER.split(","), "dividend_yield"], ["call", 100, 1, 100, 0.05, 0.2, "=0.01*2"])
    assert (
        "column dividend_yield: '=0.01*2'"
        in book(workbook(tmp_path / "b.xlsx", *rows)).rows[0]["problem"]
    )


@pytest.mark.parametrize(
    ("row", "problem"),
    [
        ("call,100,03/04/2027,100,0.05,0.2", "Row 2, column expiry: '03/04/2027' could have"),
        ("call,100,1,100,0.05,20", "Row 2, column vol: '20' could mean 20% or 2000%; write"),
        ("call,100,1,100,5,0.2", "Row 2, column rate: '5' could mean 5% or 500%; write"),
        ("call,100,46500,100,0.05,0.2", "serial for 2027-04-23, write it as that date"),
        ("call,100,Mar-28,100,0.05,0.2", "column expiry: 'Mar-28' is neither a date nor a number"),
        ("call,100,2027-02-30,100,0.05,0.2", "no day of the calendar"),
        ("call,100%,1,100,0.05,0.2", "column strike: '100%' is a percentage"),
        ("call,1,000,1,100,0.05,0.2", "Row 2 has 7 cells for 6 columns"),
        ("call,100,1,100,0.05", "column vol: is empty"),
        ("call,100,1,#N/A,0.05,0.2", "column spot: '#N/A' is not a number"),
        ("call,100,1,-5,0.05,0.2", "Row 2: spot=-5.0"),
        ("call,100,-0.01,100,0.05,0.2", "has expired"),
    ],
)
def test_a_doubtful_row_gets_its_problem_and_the_next_is_priced(book, row, problem):
    result = book(f"{HEADER}\n{row}\nput,100,1,100,0.05,0.2\n")
    assert problem in result.rows[0]["problem"]
    assert result.values == [None, price(AsianOption("put", 100, 1), Market(100, 0.05, 0.2)).value]
    assert result.exit_code == 1


def test_a_number_with_two_readings_is_refused(book):
    assert (
        "could be 1.25 or 1250"
        in book("kind;strike;expiry;spot;rate;vol\ncall;1.250;1;1300;5%;20%").rows[0]["problem"]
    )


def test_dates_in_both_orders_settle_nothing(book):
    rows = (f"call,100,{date},100,0.05,0.2" for date in ("13/04/2028", "04/13/2028", "03/04/2028"))
    first, second, doubtful = book("\n".join([HEADER, *rows])).values
    assert first == second
    assert doubtful is None


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (f"{HEADER},Vol", "both give vol"),
        ("kind,strike,expiry,spot", "no column for rate, vol"),
        ("", "no header"),
        (f'{HEADER}\n"call,100\nput,100', "quotation mark"),
        (b"\xd0\xcf\x11\xe0 and so on", "save it as plain xlsx"),
        (b"PK\x03\x04 cut short", "not a readable xlsx"),
        (HEADER + "\n" * raw.MAX_ROWS + "\ncall", "limit of 1,000,000 rows"),
        (HEADER + "," * raw.MAX_COLUMNS, "limit of 1000 columns"),
    ],
    ids=lambda value: str(value)[-25:],
)
def test_an_unusable_file_is_refused_whole(book, content, message):
    result = book(content)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr


def test_oversized_files_are_refused_unread(book, tmp_path, monkeypatch):
    monkeypatch.setattr(formats, "MAX_BYTES", 2**20)
    monkeypatch.setattr(formats, "MAX_UNPACKED_BYTES", 2**20)
    assert "over the limit of 1 MiB" in book(" " * 2**21).stderr
    with zipfile.ZipFile(tmp_path / "b.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("sheet.xml", " " * 2**21)
    assert "unpacks to over" in book(tmp_path / "b.xlsx").stderr
