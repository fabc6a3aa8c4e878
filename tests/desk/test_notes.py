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
        ({"Notional": 5000}, '"Notional" = "quantity"'),
        ({"Volume (000s)": 5}, "is not read"),
        ({"Lots": 5}, "add a column lot_size"),
        ({"Lots": 5, "Lot Size": 100, "quantity": 5}, "not lots × lot_size"),
        ({"side": "maybe"}, "[values.side]"),
    ],
)
def test_an_unsettled_size_stops_the_trade(book, trade, cells, cause):
    result = book(trade(cells))
    assert (result.values, cause in result.problem) == ([None], True)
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
def test_an_unread_term_stops_the_trade_until_its_column_is_ignored(book, trade, clean, header):
    text = trade({header: 90})
    result = book(text)
    assert (result.values, header in result.problem) == ([None], True)
    for result in book(trade({header: ""})), book(text, Path(f"--column={header}=")):
        assert (result.values, result.notes) == ([clean], [""])


def test_labels_give_no_note(book, trade):
    labels = ["Trader", "Counterparty", "Comment", "Desk", "Broker Ref", "Portfolio"]
    assert book(trade(dict.fromkeys(labels, "cap at 90"))).notes == [""]


def test_a_second_header_for_a_term_is_asked_about(book, trade):
    cells = {"Qty": 2, "Volume": 9, "AvgType": "Strike", "Deal": 1, "Ref": 2, "Direction": "East"}
    assert all(
        header in book(trade(cells)).problem for header in ("Volume", "AvgType", "Direction")
    )


def test_column_settles_a_header(book, trade, clean):
    result = book(trade(Notional=5000), "--column Notional=quantity --column Nope=spot")
    assert (float(result.rows[0]["position_value"]), result.notes) == (5000 * clean, [""])
    assert "--column Nope=spot changes nothing" in result.stderr
    assert "no column 'size'" in book(trade(), "--column Notional=size").stderr
    assert "--column Strik=strike" in book(trade(strike=None, Strik=72)).stderr


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        ({"strike": 7200}, "98.1 times the spot"),
        ({"payment": 5}, "years from today or days of delay"),
        ({"averaging_start": "2027-03-01", "average_so_far": 719}, "10 fixings are past"),
        ({"expiry": "3.2028", "fixings": ""}, "could be years or a month"),
    ],
)
def test_a_likely_slip_stops_the_trade(book, trade, cells, cause):
    result = book(trade(**cells))
    assert (result.values, cause in result.problem) == ([None], True)


def test_a_month_is_not_taken_for_years(book, trade):
    assert "looks like a month" in book(trade(expiry="03.2028")).rows[0]["problem"]


def test_a_negative_mean_of_the_past_is_priced_once_confirmed(desk, trade, answer):
    cells = {"strike": 5, "spot": 20, "expiry": "2027-03-17", "averaging_start": "2027-03-11"}
    averaging = Discrete([0, 1 / 365, 2 / 365], past=[-17.5] * 2)
    exact = reference.exact(
        AsianOption("call", 5, 2 / 365, averaging=averaging), Market(20, 0, 0.34)
    )
    book = trade(**cells, average_so_far=-17.5, price_unit="USD/bbl", rate=0)
    assert desk(book, settings=answer(desk(book), "it is right")).values == [
        pytest.approx(exact.value, abs=2e-4)
    ]


def test_fixings_are_counted_after_the_older_columns(book, trade, run):
    (row,) = book(trade(expiry="2028-03-15", fixings="monthly", averaging_start=None)).rows
    older = ["problem", "valuation_date", "fixings_past", "fixings_left", "note"]
    assert list(row)[-6:] == [*older, "read_as"]
    assert (row["fixings_past"], row["fixings_left"]) == ("0", "13")
    assert book(trade(fixings="")).rows[0]["fixings_left"] == ""
    flags = "price --kind call --strike 70 --expiry 1 --spot 73 --rate 0 --vol 0.3 --past 70"
    assert "fixings past     1\nfixings left     2" in run(flags, "--fixing-times .5,1").stdout
    shown = json.loads(run(flags, "--format json").stdout)
    assert shown["fixings_left"] == 0
    slipped = run(flags.replace("--strike 70", "--strike 7"))
    assert (slipped.exit_code, slipped.stdout, "strike of 7" in slipped.stderr) == (1, "", True)


@pytest.mark.parametrize("name", ["priced.csv", "priced.xlsx"])
def test_an_output_of_the_first_release_prices_again(book, name):
    # Its column Side says whose trade it is.
    flags = "--history", VERSION_1 / "history.csv"
    assert 'set "Side" = ""' in book(VERSION_1 / name, *flags).problem
    result = book(VERSION_1 / name, *flags, "--column Side=")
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
