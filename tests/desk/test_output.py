import csv

import pytest
from openpyxl import load_workbook

from asian_mpdata import AsianOption, Market, greeks, price
from asian_mpdata.tables.writing import write_file

BOOK = """id,kind,strike,expiry,spot,rate,vol,quantity,=note,value
007,call,100,1,100,-0.01,0.2,-5,=1+1,old
@x,put,100,1,100,0.05,20,1,-2+3,-7.5
"""
TRADE = AsianOption("call", 100, 1), Market(100, -0.01, 0.2)


def test_the_output_repeats_the_input_and_adds_the_results(book):
    result = book(BOOK, "--greeks")
    good, bad = result.rows
    valuation = price(*TRADE)
    assert list(good)[:10] == [*BOOK.split(",")[:8], "'=note", "input_value"]
    figures = [float(good[name]) for name in ("value", "error", "position_value", "delta")]
    assert figures == [valuation.value, valuation.error, -5 * valuation.value, greeks(*TRADE).delta]
    assert (good["problem"], good["valuation_date"], bad["delta"]) == ("", "2027-03-15", "")
    assert "Valuation date: 2027-03-15" in result.stderr


def test_text_stays_text_and_numbers_stay_numbers_in_csv(book, tmp_path):
    book(BOOK, "--out", tmp_path / "out.csv")
    with (tmp_path / "out.csv").open() as file:
        _, good, bad = csv.reader(file)
    assert good[5:9] == ["-0.01", "0.2", "-5", "'=1+1"]
    assert (bad[0], bad[8], bad[9]) == ("'@x", "'-2+3", "-7.5")


def test_text_stays_text_and_numbers_stay_numbers_in_xlsx(book, tmp_path):
    book(BOOK, "--out", tmp_path / "out.xlsx")
    sheet = load_workbook(tmp_path / "out.xlsx").active
    found = [(sheet[at].value, sheet[at].data_type) for at in ("A2", "F2", "H2", "I2", "J3")]
    assert found == [("007", "s"), (-0.01, "n"), (-5, "n"), ("=1+1", "s"), (-7.5, "n")]


@pytest.mark.parametrize("name", ["out.csv", "out.tsv", "out.xlsx"])
def test_a_result_can_be_priced_again(book, tmp_path, name):
    first = book(BOOK).values
    book(BOOK, "--out", tmp_path / name)
    assert book(tmp_path / name).values == first


@pytest.mark.parametrize("name", ["out.csv", "out.xlsx"])
@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
def test_an_interrupted_write_leaves_the_old_file_whole(tmp_path, name):
    def rows():
        yield ["half"]
        raise KeyboardInterrupt

    (tmp_path / name).write_text("old")
    with pytest.raises(KeyboardInterrupt):
        write_file(rows(), tmp_path / name)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [(name, "old")]


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("book.csv", "never overwritten"),
        ("link.csv", "never overwritten"),
        ("history.csv", "never overwritten"),
        ("out.pdf", "no known format"),
        ("missing/out.csv", "cannot be written"),
    ],
)
def test_a_bad_destination_is_refused(book, tmp_path, name, message):
    (tmp_path / "link.csv").symlink_to(tmp_path / "book.csv")
    result = book(BOOK, "--out", tmp_path / name, history="date,underlying,price")
    assert result.exit_code == 2
    assert message in result.stderr
    assert (tmp_path / "book.csv").read_text() == BOOK
