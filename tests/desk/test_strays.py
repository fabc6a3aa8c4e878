"""A market row with a slip in its name must not drop out in silence."""

import pytest

TABLES = {
    "futures": "underlying,expiry,future\n"
    "OIL,2027-03-22,73\nOIL,2027-04-20,72\nOIL,2027-05-20,71\nOIL,2027-06-22,70\n",
    "spots": "underlying,spot\nIDX,100\n",
    "yields": "underlying,dividend_yield\nIDX,2%\n",
    "vols": "underlying,expiry,vol\nIDX,1M,0.2\nIDX,2M,0.22\nIDX,6M,0.25\n",
    "rates": "currency,expiry,rate\nUSD,1M,4%\nUSD,2M,5%\nUSD,1Y,6%\n",
}
BOOK = (
    "underlying,kind,strike,expiry,currency,averaging_start\n"
    "OIL,swap,70,2027-04-09,USD,2027-04-01\n"
    "OIL,swap,70,2027-06-10,USD,2027-06-01\n"
    "IDX,call,100,2027-04-09,USD,\n"
    "IDX,call,100,2027-06-10,USD,\n"
)


@pytest.fixture
def problems(book, tmp_path):
    def of(table, old, new):
        (folder := tmp_path / "market").mkdir()
        for name, text in (TABLES | {table: TABLES[table].replace(old, new)}).items():
            (folder / f"{name}.csv").write_text(text)
        result = book(BOOK, "--market", folder)
        return result.problems

    return of


@pytest.mark.parametrize("name", ["OIL.", "OLI", "OIK", "O IL", "OIL (stale)", ""])
def test_a_misnamed_future_stops_the_trades_that_fix_on_it(problems, name):
    first, *others = problems("futures", "OIL,2027-04-20", f"{name},2027-04-20")
    assert "futures.csv: Row 3" in first
    assert (repr(name) if name else "has no name") in first
    assert others == ["", "", ""]


@pytest.mark.parametrize(
    ("table", "old", "new", "stopped"),
    [
        ("vols", "IDX,2M", "IXD,2M", [3]),
        ("yields", "IDX", "IDX.", [2, 3]),
        ("rates", "USD,2M", "UDS,2M", [1, 3]),
        ("rates", "USD,2M", ",2M", [1, 3]),
    ],
)
def test_so_does_any_other_quote(problems, table, old, new, stopped):
    assert [
        at for at, problem in enumerate(problems(table, old, new)) if "not used" in problem
    ] == stopped


@pytest.mark.parametrize(
    ("table", "rows"),
    [
        ("futures", "GAS,2027-04-10,3\n"),
        ("futures", "OIL2,2027-04-10,60\nOIL2,2027-05-10,60\nOIL2,2027-06-10,60\n"),
        ("futures", ",,286\n"),
        ("vols", "IDY,1M,0.3\n"),
        ("rates", "AUD,3M,4%\n"),
    ],
)
def test_another_underlying_or_a_footer_gives_none(problems, table, rows):
    assert problems(table, TABLES[table], TABLES[table] + rows) == [""] * 4


@pytest.mark.parametrize(("rolls", "stopped"), [("no", [False, True]), ("yes", [True, False])])
def test_the_stop_follows_the_day_on_which_futures_roll(book, tmp_path, rolls, stopped):
    (futures := tmp_path / "futures.csv").write_text(
        TABLES["futures"]
        .replace("OIL,2027-04-20", "OLI,2027-04-20")
        .replace("\n", f",{rolls}\n")
        .replace(f"future,{rolls}", "future,roll_on_expiry")
    )
    rows = "".join(f"OIL,swap,70,{day},{day},daily,4%\n" for day in ("2027-03-22", "2027-04-20"))
    header = "underlying,kind,strike,averaging_start,expiry,fixings,rate\n"
    assert [
        "'OLI'" in problem for problem in book(header + rows, "--market", futures).problems
    ] == stopped
