"""Whatever was assumed, ignored or doubted is said, and nothing else is."""

import json
from pathlib import Path

import pytest

from asian_mpdata import AsianOption, Discrete, Market, reference

VERSION_1 = Path(__file__).with_name("version_1")


@pytest.mark.parametrize(
    ("cells", "units"),
    [
        ({"Buy/Sell": "Sell", "quantity": 1000}, -1000),
        ({"side": "short", "quantity": -1000}, -1000),
        ({"B/S": "B", "Volume": 5000}, 5000),
        ({"Position": "Short", "Volume (bbl)": 20}, -20),
        ({"Position": -20}, -20),
        ({"Lots": 5, "Lot Size": 1000, "Direction": "Sold"}, -5000),
        ({"Contracts": 5, "Contract Size": 100, "quantity": 500}, 500),
    ],
)
def test_side_and_size_give_the_position(book, trade, clean, cells, units):
    (row,) = book(trade(cells)).rows
    assert (float(row["position_value"]), row["note"]) == (units * clean, "")


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        ({"Notional": 5000}, "--column Notional=quantity"),
        ({"Volume (000s)": 5}, "is not read"),
        ({"Lots": 5}, "add a column lot_size"),
        ({"Lots": 5, "Lot Size": 100, "quantity": 5}, "not lots × lot_size"),
        ({"side": "maybe"}, "buy or sell"),
    ],
)
def test_an_unsettled_size_gives_a_value_but_no_position(book, trade, clean, cells, cause):
    result = book(trade(cells))
    assert (result.values, result.rows[0]["position_value"], result.exit_code) == ([clean], "", 0)
    assert cause in result.notes[0]
    assert cause in result.stderr


def test_a_purchase_of_a_negative_quantity_is_a_problem(book, trade):
    assert "side is buy" in book(trade(side="buy", quantity=-5)).rows[0]["problem"]


def test_the_headers_of_trade_systems_are_read_and_reported(book, trade):
    theirs = {"Pricing Start": "2027-06-02", "Observation End": "2027-06-29", "AvgType": "Geo"}
    theirs |= {"Foreign Interest Rate": "3%", "Option Style": "Asian", "Trader": "x"}
    result = book(trade(theirs, averaging_start=None))
    ours = {"averaging_end": "2027-06-29", "mean": "geometric", "dividend_yield": "3%"}
    assert result.values == book(trade(ours, averaging_start="2027-06-02")).values
    assert result.notes == [""]
    assert "'Pricing Start' as averaging_start" in result.stderr
    assert "Not used: 'Trader'." in result.stderr


@pytest.mark.parametrize(
    "header",
    "Knock-out Barrier|Our Cap|FX Rate|Style|Start date|divident_yield|maen|KOLEVEL_BARRIER".split(
        "|"
    ),
)
def test_an_unread_term_gives_a_note_that_column_can_silence(book, trade, clean, header):
    text = trade({header: 90})
    result = book(text)
    assert (result.values, result.exit_code) == ([clean], 0)
    assert header in result.notes[0]
    assert book(trade({header: ""})).notes == [""]
    assert book(text, Path(f"--column={header}=")).notes == [""]


def test_labels_give_no_note(book, trade):
    labels = ["Trader", "Counterparty", "Comment", "Desk", "Broker Ref", "Portfolio"]
    assert book(trade(dict.fromkeys(labels, "cap at 90"))).notes == [""]


def test_new_headers_never_refuse_a_file_or_outrank_old_ones(book, trade, clean):
    assert book(trade(Settles="T+2", Period="long", Forward="n/a")).values == [clean]
    cells = {"Qty": 2, "Volume": 9, "AvgType": "Strike", "Deal": 1, "Ref": 2, "Direction": "East"}
    (row,) = book(trade(cells)).rows
    assert float(row["position_value"]) == 2 * clean
    assert all(header in row["note"] for header in ("Volume", "AvgType", "Direction"))


def test_column_settles_a_header(book, trade, clean):
    result = book(trade(Notional=5000), "--column Notional=quantity --column Nope=spot")
    assert (float(result.rows[0]["position_value"]), result.notes) == (5000 * clean, [""])
    assert "--column Nope=spot changes nothing" in result.stderr
    assert "no column 'size'" in book(trade(), "--column Notional=size").stderr
    assert "--column Strik=strike" in book(trade(strike=None, Strik=72)).stderr


@pytest.mark.parametrize(
    ("cells", "note"),
    [
        ({"strike": 7200}, "98.1 times the spot"),
        ({"payment": 5}, "4.7 years after expiry"),
        ({"averaging_start": "2027-03-01", "average_so_far": 719}, "10 fixings are past"),
        ({"expiry": "3.2028", "fixings": ""}, "taken as a number of years"),
    ],
)
def test_a_likely_slip_gives_a_note(book, trade, cells, note):
    result = book(trade(**cells))
    assert result.values[0] is not None
    assert note in result.notes[0]


def test_a_month_is_not_taken_for_years(book, trade):
    assert "looks like a month" in book(trade(expiry="03.2028")).rows[0]["problem"]


def test_a_negative_mean_of_the_past_is_priced(book, trade):
    cells = {"strike": 5, "spot": 20, "expiry": "2027-03-17", "averaging_start": "2027-03-11"}
    averaging = Discrete([0, 1 / 365, 2 / 365], past=[-17.5] * 2)
    exact = reference.exact(
        AsianOption("call", 5, 2 / 365, averaging=averaging), Market(20, 0.04, 0.34)
    )
    assert book(trade(**cells, average_so_far=-17.5)).values == [
        pytest.approx(exact.value, abs=2e-4)
    ]


def test_fixings_are_counted_after_the_older_columns(book, trade, run):
    (row,) = book(trade(expiry="2028-03-15", fixings="monthly", averaging_start=None)).rows
    older = ["problem", "valuation_date", "fixings_past", "fixings_left", "note"]
    assert list(row)[-6:] == [*older, "read_as"]
    assert (row["fixings_past"], row["fixings_left"]) == ("0", "13")
    assert book(trade(fixings="")).rows[0]["fixings_left"] == ""
    flags = "price --kind call --strike 7 --expiry 1 --spot 73 --rate 0 --vol 0.3 --past 70"
    assert "fixings past     1\nfixings left     2" in run(flags, "--fixing-times .5,1").stdout
    shown = json.loads(run(flags, "--format json").stdout)
    assert (shown["fixings_left"], "strike of 7" in shown["note"]) == (0, True)


@pytest.mark.parametrize("name", ["priced.csv", "priced.xlsx"])
def test_an_output_of_the_first_release_prices_again(book, name):
    result = book(VERSION_1 / name, "--history", VERSION_1 / "history.csv")
    *priced, expired = result.rows
    assert [row["input_note"] for row in priced] == ["Zürich", "'=1+1", ""]
    for row in priced:
        assert float(row["value"]) == pytest.approx(
            float(row["input_value"]), abs=float(row["error"])
        )
    assert (expired["problem"], expired["read_as"][:8]) == ("", "Finished")


def test_an_output_never_settles_what_its_run_refused(book, tmp_path):
    assert "could be 2.125 or 2125" in book(VERSION_1 / "refused.csv").rows[0]["problem"]
    header = "kind;strike;expiry;spot;rate;vol;desk\n"
    for text in (header + "call;1.085;1;1;4%;8%;x", header + "call;1;1;1;1;4%;8%;x"):
        for name in ("out.csv", "out.xlsx"):
            book(text, "--out", tmp_path / name)
            assert book(tmp_path / name).values == [None]
