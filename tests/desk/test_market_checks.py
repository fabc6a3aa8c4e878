"""A market checks itself, and stops only the trades that a fault could touch."""

import pytest

from asian_mpdata.desk.quotes import rows

BOOK = "underlying,kind,strike,period\nWTI,call,70,Apr27\nWTI,call,70,Jun27\n"
JULY = "WTI,CLN27,2027-06-22,71.0"


@pytest.mark.parametrize(
    ("new", "said"),
    [
        ("", "lack CLN27"),
        (JULY.replace("71.0", "7.1"), "beside 72 and 70"),
        (JULY.replace("71.0", "81"), "beside 72 and 70"),
        (JULY.replace("06-22", "06-30"), "expires on 2027-06-22"),
    ],
)
def test_a_fault_in_one_future(desk, new, said):
    early, late = desk(BOOK, futures=desk.files["futures"].replace(JULY, new)).problems
    assert (early, said in late) == ("", True)


def test_a_gap_in_a_monthly_run_of_no_known_product(desk):
    futures = desk.table("underlying,expiry,future", "X,{expiry},{price}")
    book = BOOK.replace("WTI,call", "X,swap")
    assert desk(book, futures=futures).exit_code == 0
    early, late = desk(book, futures=futures.replace("X,2027-06-22,71.0\n", "")).problems
    assert (early, "skip from 2027-05-20" in late) == ("", True)


def test_a_similar_name_is_another_underlying(desk):
    assert desk(BOOK, futures=desk.files["futures"] + "WTS,,2027-06-25,69\n").exit_code == 0


def test_quotes_of_another_day(desk):
    futures = desk.table("Date,Contract,Settle,Last", "2027-03-15,CL{letter}27,{price},{price}")
    for old, new, said in [
        ("15,CLN", "12,CLN", "of 2027-03-12"),
        ("CLN27,71.0", "CLN27,", "'Last' may stand in"),
        ("2027-03-15,CLN", "soon,CLN", "'soon' is no date"),
    ]:
        early, late = desk(BOOK, futures=futures.replace(old, new)).problems
        assert (early, said in late) == ("", True)
    assert "after the valuation date" in desk(futures=futures.replace("03-15", "03-16")).stderr
    assert (
        "another date" in desk(futures="Closes of 12 March 2027\n" + desk.files["futures"]).problem
    )
    assert "another date" in desk(futures=desk.files["futures"] + "Saved on 03-12-2027\n").problem
    assert desk(futures="Closes of 15 March 2027\n" + desk.files["futures"]).exit_code == 0


@pytest.mark.parametrize(
    ("files", "said"),
    [
        ({"rates": "expiry,rate\n1Y,0.25\n"}, "0.25% or 25%"),
        ({"rates": "currency,expiry,rate\nEUR,1Y,2%\n"}, "rates in EUR only"),
        ({"vols": "underlying,expiry,80,100,120\nWTI,1M,.3,.3,.3\n"}, "run from 80 to 120"),
        ({"vols": "underlying,expiry,6000,8000\nWTI,1M,.3,.3\n"}, "run from 6000 to 8000"),
    ],
)
def test_a_doubtful_table(desk, files, said):
    assert said in desk(desk.CALL, **files).problem


def test_a_file_of_notes_in_a_market_stops_nothing(desk):
    result = desk(desk.CALL, notes="to do,call the broker\n")
    assert (result.total, "notes.csv has no market" in result.note) == (desk(desk.CALL).total, True)


def test_a_price_in_another_currency_is_never_added_to_the_trades(desk):
    futures = desk.table("Contract,Settle,Currency", "CL{letter}27,{price},USD")
    result = desk("underlying,kind,strike,period,currency\nWTI,swap,70,Jun27,EUR", futures=futures)
    assert "currency is EUR" in result.problem


def test_points_under_the_header_forward(desk):
    files = {
        "spots": "underlying,spot\nEURUSD,1.1\n",
        "f": "underlying,expiry,forward\nEURUSD,1Y,187\n",
    }
    assert (
        "head it points" in desk("underlying,kind,strike,expiry\nEURUSD,swap,1,1", **files).problem
    )


def test_forwards_with_no_name_are_a_problem(desk):
    files = {"spots": "underlying,spot\nX,9\n", "f": "underlying,expiry,forward\n,1Y,10\n"}
    assert "has no name" in desk("underlying,kind,strike,expiry\nX,swap,9,1", **files).problem


def test_too_many_vols_are_refused_before_they_are_read(desk, monkeypatch):
    monkeypatch.setattr(rows, "MAX_QUOTES", 5)
    result = desk(desk.SWAP + desk.CALL.splitlines()[1])
    assert result.values[0] is not None
    assert "6 vols of WTI, over the limit of 5" in result.rows[1]["problem"]


def test_fit_passes_over_futures_that_have_no_options(desk, run, tmp_path):
    vols = "".join(desk.files["vols"].splitlines(keepends=True)[:4])
    assert (
        "CLQ27 has no vols, and the last are those of 2027-05-17"
        in desk(desk.CALL, vols=vols).problem
    )
    fitted = run("fit --date 2027-03-15 --market", tmp_path / "market")
    assert (fitted.exit_code, len(fitted.stdout.splitlines())) == (0, 4)
    assert "no options on CLN27, CLQ27, CLU27" in fitted.stderr
