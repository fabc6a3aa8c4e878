"""Moves and replays are checked before they give a scenario, and no total hides a gap."""

import datetime as dt
import io
import subprocess
import sys
import threading

import numpy as np
import pandas as pd
import pytest

from asian_mpdata import Desk, InputError, _stopping
from asian_mpdata.conventions.calendars import business_days
from asian_mpdata.desk.example import write_example

TODAY = "2027-03-15"
DAYS = business_days(dt.date(2027, 1, 25), dt.date(2027, 2, 19), "NYMEX")
WALK = np.round(70 + np.cumsum(np.random.default_rng(3).uniform(-1, 1, len(DAYS))), 2)
RATES = "expiry,rate\n1Y,0%"
CURVES = "underlying,period,forward\nWTI,Jun27,70\nULSD,Jun27,2.5\nDIFF,Jun27,0.4"
SWAP = "underlying,kind,period,quantity,strike\n{},swap,Jun27,1000,{}"


def frame(text):
    return pd.read_csv(io.StringIO(text), dtype=str)


def desk(book, *tables, history=None):
    return Desk(frame(book), [*map(frame, (*(tables or [CURVES]), RATES))], history, TODAY, jobs=1)


def moves(*rows, header="scenario,underlying,price"):
    return frame("\n".join([header, *rows]))


def history(**series):
    return pd.DataFrame(series, pd.DatetimeIndex(DAYS, name="date")).astype(object)


def test_a_move_is_in_the_unit_of_the_markets_files_unless_it_states_one():
    corn = "underlying,contract,settle (c/bu)\nZC,ZCK27,450\nZC,ZCN27,455"
    book = desk("underlying,kind,strike,period,lots\nZC,swap,450,Jun27,10", corn)
    found = book.scenarios(moves("a,ZC,+10", "b,ZC,+10 c/bu", "c,ZC,$0.10"))
    assert found.change.tolist() == pytest.approx([5000] * 3)
    with pytest.raises(InputError, match="is in EUR"):
        book.scenarios(moves("a,ZC,€1"))


@pytest.mark.parametrize(
    ("rows", "words"), [(["a,ULSD,+40"], "check its unit"), (["a,ULSD,1"] * 2, "repeats row 2")]
)
def test_a_doubtful_move_is_refused(rows, words):
    with pytest.raises(InputError, match=words):
        desk(SWAP.format("ULSD", 2.5)).scenarios(moves(*rows))


def test_an_empty_move_is_noted():
    found = desk(SWAP.format("ULSD", 2.5)).scenarios(moves("a,ULSD,"))
    assert "moves nothing" in found.attrs["summary"]


def test_a_differential_moves_by_amounts_on_either_side_of_zero():
    prices = history(DIFF=np.round(WALK - WALK.mean(), 2))
    book = desk(SWAP.format("DIFF", 0.4), history=prices)
    assert book.replay().change.tolist() == pytest.approx(1000 * np.diff(WALK))
    assert book.scenarios(moves("a,DIFF,-1")).change[0] == pytest.approx(-1000)


def test_a_day_that_one_leg_lacks_is_dropped_and_named():
    prices = history(WTI=WALK, ULSD=np.round(WALK / 28, 4))
    prices.loc["2027-02-09", "ULSD"] = None
    book = (
        "underlying,second_underlying,price_unit,kind,strike,period\nULSD,WTI,USD/bbl,swap,30,Jun27"
    )
    found = desk(book, history=prices).replay()
    assert {"2027-02-08", "2027-02-09", "2027-02-10"} & {*found.scenario} == {"2027-02-08"}
    assert (
        "ULSD has no price on that day or the one before: 2027-02-09, 2027-02-10"
        in found.attrs["summary"]
    )


@pytest.mark.parametrize(
    ("typed", "words"),
    [
        (7300, "7300 on 2027-02-09"),
        ("7O.1", "2027-02-09 is not replayed"),
    ],
)
def test_a_slip_in_a_replayed_price_is_noted_and_makes_no_tail(typed, words):
    prices = history(WTI=WALK)
    clean = desk(SWAP.format("WTI", 70), history=prices).replay()
    prices.loc["2027-02-09", "WTI"] = typed
    found = desk(SWAP.format("WTI", 70), history=prices).replay()
    assert (words in found.attrs["summary"], words in clean.attrs["summary"]) == (True, False)
    assert found.change.abs().max() < 2 * clean.change.abs().max()


def test_each_row_of_a_replay_moves_as_its_own_kind_of_vol_does():
    head, rows = (
        "underlying,kind,strike,period,vol,normal_vol\n",
        ["WTI,call,70,Jun27,30%,\n", "WTI,put,70,Jun27,,20\n"],
    )

    def changes(*some):
        return desk(head + "".join(some), history=history(WTI=WALK + 20)).replay().change.to_numpy()

    alone = changes(rows[0]) + changes(rows[1])
    assert changes(*rows) == pytest.approx(alone)
    assert changes(*rows[::-1]) == pytest.approx(alone)


def test_a_scenario_that_a_trade_cannot_be_valued_in_is_named_and_the_others_stand():
    book = desk(
        "id,underlying,kind,strike,period,vol\nT1,WTI,call,70,Jun37,30%",
        CURVES.replace("Jun27", "Jun37"),
    )
    table = moves("mild,WTI,1%,", "wild,WTI,,+400%", header="scenario,underlying,price,vol")
    with pytest.warns(UserWarning, match="'wild' has no total, as trade T1 cannot be valued"):
        found = book.scenarios(table)
    assert found.change[0] == pytest.approx(book.scenarios(table[:1]).change[0])
    assert np.isnan(found.change[1])


def test_a_replay_of_a_book_whose_rows_all_fail_gives_the_causes():
    with pytest.raises(InputError, match="'swop' is unknown"):
        desk(SWAP.format("WTI", 70).replace("swap", "swop"), history=history(WTI=WALK)).replay()


def test_the_total_delta_counts_both_legs_of_a_spread():
    futures = "underlying,contract,settle\nWTI,CLN27,71\nWTI,CLQ27,70\nWTI,CLU27,68"
    book = desk("underlying,kind,strike,period,lots,second_nearby\nWTI,swap,1,Jun27,100,2", futures)
    assert book.marks(greeks=True).position_delta[0] == pytest.approx(0, abs=1e-4)
    assert book.risk().amount.sum() == pytest.approx(0, abs=1e-4)
    crack = (
        "underlying,second_underlying,price_unit,kind,strike,period,quantity\n"
        "ULSD,WTI,USD/bbl,swap,30,Jun27,10"
    )
    said = desk(crack).marks(greeks=True).attrs["summary"]
    assert "Total of WTI in USD: value 0.00, delta -10.00." in said


def test_the_units_of_a_converted_trades_delta_are_its_hedge(tmp_path):
    write_example(tmp_path)
    book = frame("underlying,kind,strike,period,quantity,currency\nWTI,swap,66,Sep27,12000,EUR")
    risk = Desk(book, tmp_path / "market", date=TODAY, jobs=1).risk().query("underlying == 'WTI'")
    # The swap is on 12,000 barrels, which are paid for in half a year at about 4% in dollars.
    assert risk.units.sum() == pytest.approx(12000 * np.exp(-0.04 * 0.54), rel=3e-3)
    assert risk.amount.sum() == pytest.approx(risk.units.sum() / 1.105)


def test_a_worker_sees_its_parent_end_without_getppid(monkeypatch):
    monkeypatch.setattr("os.getppid", lambda: 1)
    with subprocess.Popen([sys.executable, "-c", "input()"], stdin=subprocess.PIPE) as parent:
        watcher = threading.Thread(target=_stopping.wait_for_end, args=[parent.pid], daemon=True)
        watcher.start()
        watcher.join(0.3)
        assert watcher.is_alive()
        parent.kill()
        watcher.join(30)
        assert not watcher.is_alive()
