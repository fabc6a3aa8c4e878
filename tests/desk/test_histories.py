"""Histories in their publishers' layouts, with made-up prices; and calendars."""

import datetime as dt

import pytest

from asian_mpdata.conventions.calendars import business_days, describe

DAYS = [dt.date(2027, 3, day) for day in (8, 9, 10, 11, 12)]
PRICES = [70.5, 71.25, 69.75, 72.0, 71.5]
# With every fixing past, no rate and a strike of 0, the value is the mean.
BOOK = (
    "kind,strike,expiry,payment,spot,rate,vol,fixings,averaging_start,underlying,calendar\n"
    "call,0,2027-03-12,2027-03-15,70,0,0.3,daily,2027-03-08,OIL,NYMEX\n"
)


def lines(pattern, prices=PRICES, order=1):
    rows = zip(DAYS, prices, strict=True)
    return "".join(
        pattern.format(d=d, p=p, c=str(p).replace(".", ",")) + "\n" for d, p in [*rows][::order]
    )


LAYOUTS = {
    "long": "date,underlying,price\n" + lines("{d},oil,{p}\n{d},GAS,3"),
    "long, other headers": "#fixingDate,fixingId,fixingValue\n" + lines("{d},OIL,{p}"),
    "long, no header": lines("{d:%Y%m%d},GAS,3\n{d:%Y%m%d},OIL,{p}"),
    "long, unknown headers": "When,What,Level\n" + lines("{d},GAS,3\n{d},OIL,{p}"),
    "wide": "Date,GAS,OIL,TIN,\n" + lines("{d},3,{p},N/A,", order=-1),
    "wide, with fields": "Date,Gas Close,Oil Open,Oil Close\n" + lines("{d},3,60,{p}"),
    "no header": lines("{d};{c}"),
    "spaces": "Title: made up\n\nDATE   VALUE\n" + lines("{d}   {p}"),
    "titles and a footer": 'Oil, "spot\nAs of,2027-03-14\nDay,Price\n3/31/2026,1\n'
    + lines("{d:%m/%d/%Y},{p}")
    + "Source: nobody,\n",
    "settlement": "Date,Open,Last,Close,Prior Settle,Settle,Volume\n" + lines("{d},1,2,3,4,{p},9"),
    "close": "Date,Adj Close,Close,Volume\n"
    + lines("{d} 00:00:00-05:00,60,{p},9")
    + "2027-03-14,null,null,null",
    "three header rows": "Price,Close,Close,High,High\nTicker,GAS,OIL,GAS,OIL\nDate,,,,\n"
    + lines("{d},3,{p},4,80"),
    "names over groups": ",GAS,,OIL,\nDate,Open,Close,Open,Close\n" + lines("{d},3,4,60,{p}"),
    "German": "Datum;Eröffnung;Schlusskurs;Umsatz\n31.12.2026;1;1;1\n"
    + lines("{d:%d.%m.%Y};60,5;{c};1.000"),
    "a bad row elsewhere": "date,underlying,price\n2027-02-31,OIL,1\n2027-03-01,OIL,7,5\n"
    + '2027-03-02,"OIL,70\n'
    + lines("{d},OIL,{p}"),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_each_layout_gives_the_mean(book, name):
    result = book(BOOK, history=LAYOUTS[name])
    assert (result.values, result.notes) == ([pytest.approx(71)], [""]), result.stderr


def test_a_series_is_named_by_its_flag_or_serves_a_book_of_one_underlying(book, tmp_path):
    (path := tmp_path / "a=b.csv").write_text("DATE,DCRUDEPX\n" + lines("{d},{p}"))
    (gas := tmp_path / "gas.csv").write_text("Date,Gas\n" + lines("{d},3"))
    two = BOOK + BOOK.splitlines()[1].replace("OIL", "GAS").replace(",70,", ",3,")
    named = book(two, "--history", f"OIL={path}", "--history", gas)
    assert named.values == pytest.approx([71, 3])
    assert "OIL: 5 prices from 2027-03-08 to 2027-03-12, in column 'DCRUDEPX'" in named.stderr
    assert "--history OIL=FILE" in book(BOOK, "--history", path).problem
    assert "--history OIL=FILE" in book(two, "--history", path).rows[0]["problem"]
    assert "the history has Gas" in book(BOOK, "--history", gas).rows[0]["problem"]


@pytest.mark.parametrize("other", ["Last", "Price"])
def test_two_columns_that_could_be_the_price_are_named(book, other):
    history = f"Date,{other},Close\n" + lines("{d},60,{p}")
    assert f"--column {other}=price or --column Close=price" in book(BOOK, history=history).stderr
    assert book(BOOK, "--column Close=price", history=history).values == [pytest.approx(71)]


@pytest.mark.parametrize("gap", [0, ".", "N/A", "null", "#N/A", ""])
def test_a_missing_fixing_follows_the_policy(book, gap):
    history = "date,price\n" + lines("{d},{p}", [70, 71, gap, 72, 75])
    assert "no fixing of OIL on 2027-03-10" in book(BOOK, history=history).rows[0]["problem"]
    for policy, mean in (("skip", 72), ("previous", 71.8)):
        result = book(BOOK, "--missing", policy, history=history)
        assert result.values == [pytest.approx(mean)]
        assert "2027-03-10" in result.notes[0]


def test_an_unreadable_price_or_date_is_never_skipped(book):
    for history in (lines("{d},{p}", [70, 71, "7O", 72, 75]), lines("{d:%d/%m/%Y},{p}")):
        assert "cannot be used" in book(BOOK, "--missing skip", history=history).rows[0]["problem"]


@pytest.mark.parametrize(("prices", "mean"), [([70, 71, -36, 72, 73], 50), ([4, -2, 0, 5, -2], 1)])
def test_negative_prices_and_a_zero_among_small_ones_are_real_once_confirmed(
    book, prices, mean, answer, tmp_path
):
    stopped = book(BOOK, history=lines("{d},{p}", prices))
    assert "far from the spot" in stopped.problem
    (settings := tmp_path / "desk.toml").write_text(answer(stopped, "is right"))
    result = book(BOOK, "--settings", settings, history=lines("{d},{p}", prices))
    assert result.values == [pytest.approx(mean)]


def test_a_price_on_a_holiday_is_no_fixing_but_is_noted(book):
    history = "2027-02-12,70\n2027-02-15,90\n2027-02-16,72\n"
    result = book(BOOK.replace("03-12", "02-16").replace("03-08", "02-12"), history=history)
    assert result.values == [pytest.approx(71)]
    assert "2027-02-15, which the calendar NYMEX skips" in result.notes[0]


@pytest.mark.parametrize(
    ("code", "closed", "opened"),
    [
        (
            "NYMEX",
            "2020-02-17 2020-04-10 2021-09-06 2022-05-30 2025-01-20",
            "2018-12-05 2025-01-09",
        ),
        ("cme", "2028-01-17 2027-06-18", "2021-10-11 2021-12-31"),
        ("NYSE", "2025-01-09", "2021-10-11"),
        ("UK", "2027-08-30 2027-03-29", "2027-08-02"),
        ("LME", "2027-08-30", "2027-07-05"),
        ("ICE", "2027-03-26 2022-12-26", "2027-08-30"),
        ("TARGET", "2023-04-07 2023-04-10 2023-05-01", "2023-05-08"),
        ("NYMEX + uk", "2027-08-30 2027-09-06", "2027-08-31"),
        ("CN", "2025-01-26 2025-02-08", "2025-02-07"),
    ],
)
def test_calendars_are_settlement_days(code, closed, opened):
    days = map(dt.date.fromisoformat, f"{closed} {opened}".split())
    assert [str(day) for day in days if business_days(day, day, code)] == opened.split()


def test_calendars_are_named_in_full(book):
    assert "Calendar CL: Chile" in book(BOOK.replace("NYMEX", "CL")).stderr
    assert "Switzerland, with its national holidays only" in describe("CH")
    assert describe("CH-ZH") == "Switzerland, with the holidays of Zürich"
