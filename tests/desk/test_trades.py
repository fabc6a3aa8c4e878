"""Trades as desks book them, against sums done by hand."""

import pytest
import xlsxwriter

approx = pytest.approx

SWAP = {"underlying": "WTI", "kind": "swap", "strike": 70, "period": "Jun27", "quantity": 1000}
STRIP = {"period": "Jun27-Jul27", "settles": "monthly"}


def text(*rows, **more):
    rows = [{k: v for k, v in (SWAP | more | row).items() if v is not None} for row in rows or [{}]]
    return "\n".join([",".join(rows[0]), *(",".join(map(str, row.values())) for row in rows), ""])


@pytest.mark.parametrize(
    ("cells", "units"),
    [
        ({"Action": "SELL"}, -1000),
        ({"P/S": "P"}, 1000),
        ({"P/S": "S"}, -1000),
        ({"Transaction": "Sale"}, -1000),
        ({"Our Side": "Sold"}, -1000),
        ({"Pay/Receive": "Pay Fixed"}, 1000),
        ({"Fixed Leg": "Receive"}, -1000),
        ({"kind": "Short Swap"}, -1000),
        ({"kind": None, "Instrument": "Fixed Price Swap", "strike": None, "Fixed Price": 70}, 1000),
        ({"Unit": "bbl/d"}, 30_000),
        ({"quantity": None, "Daily Volume": 10}, 300),
        ({"quantity": None, "Volume (Barrels per day)": 10}, 300),
        ({"quantity": None, "bbl/day": 10}, 300),
        ({"quantity": "2 kb/d"}, 60_000),
        ({"quantity": "5 lots"}, 5000),
        ({"quantity": None, "Lots": 3}, 3000),
        ({"quantity": None, "Volume": 4200, "Units": "gallons"}, 100),
        ({"strike": None, "Strike (c/bbl)": 7000}, 1000),
        ({"strike": "7000 c/bbl"}, 1000),
        ({"strike": 70 / 42, "Price Unit": "USD/gal"}, 1000),
        ({"period": "M27"}, 1000),
        ({"period": "1-30 Jun 2027"}, 1000),
        ({"period": None, "Month": "Jun-27"}, 1000),
        ({"period": None, "Start Date": "2027-06-01", "End Date": "2027-06-30"}, 1000),
        ({"Status": "Confirmed", "Trade Date": "03/02/2027"}, 1000),
        ({"underlying": "CL", "Counterparty": "Total"}, 1000),
    ],
)
def test_a_swap_in_a_desks_words(desk, cells, units):
    result = desk(text(cells), "--strict")
    assert (result.total, result.exit_code) == (approx(units * (desk.JUNE - 70)), 0)


def test_value_and_greeks_are_of_one_unit_of_the_quantity(desk):
    plain, lot = desk(text({"unit": "bbl"}, {"unit": "lots"}, kind="call"), "--greeks").rows
    for name in ("value", "error", "delta", "vega", "delta_error"):
        assert float(lot[name]) == approx(1000 * float(plain[name]))


@pytest.mark.parametrize(
    ("cells", "june", "july"),
    [
        ({}, 1000, 1000),
        ({"quantity": None, "Total Volume": 1000}, 500, 500),
        ({"unit": "bbl/month"}, 1000, 1000),
        ({"unit": "bpd"}, 30_000, 31_000),
    ],
)
def test_a_strips_months_get_their_share(desk, cells, june, july):
    assert desk(text(cells, **STRIP)).total == approx(
        june * (desk.JUNE - 70) + july * (desk.JULY - 70)
    )


def test_a_total_is_spread_over_the_paid_months_too(desk):
    row = {"period": "Feb27-Mar27", "settles": "monthly", "average_so_far": 74}
    assert desk(text(row, unit="bbl total")).total == approx(desk(text(row)).total / 2)


@pytest.mark.parametrize(
    ("cells", "said"),
    [
        ({"Client Side": "Buy"}, "the other party's"),
        ({"Pay/Receive": "Pay"}, "[values.side]"),
        ({"side": "buy", "kind": "Short Swap"}, "contradicts"),
        ({"unit": "Mbbl"}, "no known unit"),
        ({"unit": "USD"}, "is money"),
        ({"unit": "t"}, "barrels_per_tonne"),
        ({"quantity": None, "Volume (bbl)": 5, "UOM": "gal"}, "both"),
    ],
)
def test_an_unclear_side_or_unit_stops_the_trade(desk, cells, said):
    result = desk(text(cells))
    assert (result.values, said in result.problem) == ([None], True)


def test_a_collar_and_a_three_way_are_their_legs(desk):
    legs = [{"kind": k, "strike": s} for k, s in (("Floor", 68), ("Cap", 75), ("put", 60))]
    put, call, lower = desk(text(*legs, **STRIP)).values
    both = {"strike": None, "Put Strike": 68, "Call Strike": 75, **STRIP}
    result = desk(
        text({"kind": "Collar", "Sub Floor": ""}, {"kind": "3-way", "Sub Floor": 60}, **both),
        settings='[values.kind]\nCollar = "producer collar"\n3-way = "producer three-way"',
    )
    assert result.values == approx([put - call, put - call - lower])
    assert result.rows[0]["fixings_left"] == "42"
    assert "above the call" in desk(text({"Put Strike": 80}, kind="Collar", **both)).stderr


def test_the_kind_may_be_spread_over_two_columns(desk):
    rows = {"Type": "Option", "Put/Call": "C"}, {"Type": "Swap", "Put/Call": ""}
    result = desk(text(*rows, {"Type": "Swap", "Put/Call": "P"}, kind=None))
    assert result.values == [desk(desk.CALL).values[0], approx(desk.JUNE - 70), None]
    assert "Barrier" in desk(text({"Instrument": "Barrier"})).problem


def test_a_balance_of_month_runs_from_the_trade_date(desk):
    history = "date,price\n2027-03-10,99\n2027-03-11,80\n2027-03-12,80\n"
    expected = (2 * 80 + 6 * 74 + 6 * 73) / 14 - 70  # Good Friday is the 26th.
    for cells in ({"period": "BALMO"}, {"period": "Mar27", "Product Type": "Balmo"}):
        assert desk(text(cells, trade_date="2027-03-11"), history=history).values == [
            approx(expected)
        ]
    assert "trade_date" in desk(text(period="BALMO")).rows[0]["problem"]


def test_a_season_is_the_usual_one_unless_the_settings_give_its_months(desk):
    book = text(period="Sum-27", settles="monthly", forward=71, calendar="7D", unit="bbl/d")
    result = desk(book.replace("WTI", "TTF"))
    assert (result.total, result.note) == (approx(183_000), "")
    result = desk(book.replace("WTI", "TTF"), settings='[products.TTF]\nsummer = "Apr-Oct"')
    assert (result.total, result.note) == (approx(214_000), "")


@pytest.mark.parametrize("year", [22, 28])
def test_monthly_fixings_keep_to_month_ends(run, year):
    flags = f"--kind swap --strike 0 --period Cal{year} --settles once --fixings monthly"
    shown = run("price", flags, "--forward 1 --rate 0 --date 2021-06-01 --explain").stdout
    days = [line[:10] for line in shown.splitlines() if line.startswith(f"20{year}-")]
    assert days[2::3][0::3] == [f"20{year}-03-31", f"20{year}-12-{30 if year == 22 else 29}"]
    assert (len(days), days[0]) == (12, f"20{year}-01-31")


@pytest.mark.parametrize(
    ("cells", "said"),
    [({"status": "Cancelled"}, "not counted"), ({"trade_date": "2027-03-16"}, "after 2027-03-15")],
)
def test_a_trade_that_does_not_count_says_so(desk, cells, said):
    result = desk(text({}, {"id": 2} | cells, id=1, status="Live", trade_date="2027-03-15"))
    assert result.total == approx(1000 * (desk.JUNE - 70))
    assert (result.notes[0], said in result.notes[1], result.exit_code) == ("", True, 0)


@pytest.mark.parametrize("total", ["Grand Total,,,,2000", ",,,,2000", "WTI total,,140,,2000"])
def test_rows_of_totals_and_units_are_no_trades(desk, total):
    header, *rows = text({}, {}).splitlines()
    result = desk("\n".join([header, ",,USD/bbl,,bbl/day", *rows, total]), "--strict")
    assert (result.total, len(result.rows), result.exit_code) == (
        approx(60_000 * (desk.JUNE - 70)),
        2,
        0,
    )
    assert desk(result.stdout, "--strict").total == approx(result.total)


def test_every_sheet_is_read_or_noted(desk, tmp_path):
    row = ["WTI", "swap", 70, "Jun27", 1000]
    with xlsxwriter.Workbook(path := tmp_path / "b.xlsx") as made:
        for title, rows in {
            "North": [SWAP, row],
            "South": [["Commodity", "Type", "Strike", "Period", "Qty"], row],
            "Old trades": [SWAP, row],
            "Limits": [["not over", 5]],
            "Empty": [],
        }.items():
            sheet = made.add_worksheet(title)
            for at, cells in enumerate(rows):
                sheet.write_row(at, 0, list(cells))
    result = desk(path)
    assert result.total == approx(2000 * (desk.JUNE - 70))
    assert [row["sheet"] for row in result.rows] == ["North", "South"]
    assert [title in result.note for title in ("Old trades", "Limits", "Empty")] == [
        True,
        True,
        False,
    ]
    assert desk(path, settings='[sheets]\n"Old trades" = ""\nLimits = ""').note == ""
    assert desk(result.stdout, "--strict").exit_code == 0


@pytest.mark.parametrize(
    ("cells", "said"),
    [
        ({"status": "Pending"}, "[values.status]"),
        ({"currency": "EUR"}, "priced in USD"),
        ({"rate": 0.3}, "0.3% or 30%"),
        ({"calendar": "IN", "period": "Jun40", "underlying": "X", "forward": 70}, "may lack"),
    ],
)
def test_a_term_with_two_readings_stops_the_trade(desk, cells, said):
    assert said in desk(text(cells)).problem


def test_a_row_that_continues_another_does_not_become_a_purchase_in_silence(desk):
    assert "row above" in desk(text({"id": 1, "side": "sell"}, {"id": "", "side": ""})).problems[1]


def test_a_header_that_changes_a_numbers_meaning_is_not_read_as_plain(desk):
    assert "percent sign" in desk(text({"strike": None, "Strike (%)": 95})).rows[0]["problem"]
    assert desk(desk.CALL, vols="underlying,Daily Vol\nWTI,2%\n").values == [None]
    assert "add a D or a Y" in desk(rates="tenor,rate\n30,4%\n90,4%\n").problem


def test_a_title_that_scales_the_numbers_stops_the_trades(desk):
    assert "Row 1" in desk("Volumes in thousands\n" + text()).problem
    assert desk("Hedge book, March\n" + text(), "--strict").exit_code == 0


def test_a_rows_own_rate_and_forward(book, trade):
    assert book(trade({"Rate (%)": 0.48}, rate=None)).values == book(trade(rate="0.48%")).values
    assert "'#N/A' is not a number" in book(trade(forward="#N/A")).rows[0]["problem"]
