"""Scenarios, payments and the day's change, against `book` on files that are edited instead."""

import datetime as dt
import io
import subprocess
import sys
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from asian_mpdata import Desk, InputError
from asian_mpdata.desk.example import write_example

EARLIER, TODAY = "2027-03-19", "2027-04-08"
BOOK = """id,underlying,kind,strike,period,settles,payment_lag,quantity,mean,cap,exercise
paid,WTI,call,70,Mar27,,3,1000,,,
strip,WTI,put,74,Mar27-Jun27,monthly,10,-2000,,,
swap,WTI,swap,71,Apr27,,5,500,,,
geometric,WTI,call,71,Apr27,,,700,geometric,,
capped,WTI,call,70,Apr27,,,900,,3,
floating,WTI,put,floating,Apr27,,,300,,,
late,WTI,call,75,Jun27,,,1500,,,
"""
DAYS = pd.bdate_range("2027-02-16", TODAY).drop("2027-03-26")
HISTORY = pd.Series(72 + np.round(2 * np.sin(np.arange(DAYS.size)), 2), DAYS, name="WTI")
CONTRACTS = [f"CL{letter}27" for letter in "JKMNQU"]


def frame(text):
    return pd.read_csv(io.StringIO(text))


def market(prices=0.0, factor=1.0, vols=0.0, rate=0.04, strikes=None):
    """Vols are by delta, unless they are given `strikes`."""
    settles = (74.0 - np.arange(6)) * factor + prices
    futures = pd.DataFrame({"underlying": "WTI", "contract": CONTRACTS, "settle": settles})
    places = strikes or ["10P", "25P", "ATM", "25C", "10C"]
    smiles = {p: v + vols for p, v in zip(places, [0.42, 0.38, 0.35, 0.335, 0.33], strict=True)}
    return [
        futures,
        futures.drop(columns="settle").assign(**{str(key): v for key, v in smiles.items()}),
        pd.DataFrame({"expiry": ["1Y"], "rate": [rate]}),
    ]


def desk(book=BOOK, date=TODAY, **terms):
    book = frame(book) if isinstance(book, str) else book
    return Desk(
        book, market(**terms), HISTORY[: pd.Timestamp(date) - pd.Timedelta(days=1)], date, jobs=1
    )


def values(book=BOOK, **terms):
    return desk(book, **terms).marks().set_index("id").position_value.fillna(0)


LIVE = frame(BOOK)[1:]


@pytest.mark.slow
def test_frames_give_what_files_do_and_the_commands_load_no_pandas(tmp_path, run):
    write_example(tmp_path)
    book, history = tmp_path / "trades.csv", tmp_path / "history.csv"
    tables = [pd.read_csv(path) for path in sorted((tmp_path / "market").iterdir())]
    trades = pd.read_csv(book, parse_dates=["trade_date"], index_col="id").assign(Zorp="x")
    found = Desk(
        trades, tables, pd.read_csv(history, index_col=0, parse_dates=True), dt.date(2027, 3, 15)
    ).marks(True)
    flags = [
        "book",
        book,
        "--market",
        tmp_path / "market",
        "--history",
        history,
        "--date=2027-03-15",
    ]
    written = frame(run(*flags, "--greeks").stdout)
    assert list(found.drop(columns="Zorp")) == list(written)
    assert found.position_theta.tolist() == pytest.approx(written.position_theta.tolist(), 1e-12)
    assert found.note.str.contains("'Zorp' (x) is not read", regex=False).all()
    script = "import sys; from asian_mpdata.cli import main; main(standalone_mode=False)"
    script = (
        f"import atexit, sys; atexit.register(lambda: print('pandas' in sys.modules)); {script}"
    )
    done = subprocess.run([sys.executable, "-c", script, *flags], capture_output=True, text=True)
    assert done.stdout.endswith("\nFalse\n")


def test_a_frame_that_leaves_out_a_trade_warns_and_a_strict_desk_refuses():
    book = frame(BOOK.replace("late,WTI,call", "late,WTI,cal"))
    for method in "marks", "risk", "hedge", "cash", "scenarios":
        with pytest.warns(UserWarning, match="(?s)Some trades are left out.*'cal' is unknown"):
            getattr(Desk(book, market(), HISTORY, TODAY), method)()
    with pytest.raises(InputError, match="'cal' is unknown"):
        Desk(book, market(), HISTORY, TODAY, strict=True).marks()
    with pytest.raises(InputError, match="path or a pandas DataFrame"):
        Desk([1, 2])


def test_each_scenario_is_the_book_on_edited_files():
    moves = """scenario,underlying,price,vol,contract
    crash,CL,-25%,+10%,
    down,WTI,-5,,
    calm,WTI,,-0.05,
    twice,WTI,10%,,
    twice,WTI,20%,,
    squeeze,WTI,+4,,Jul27
    none,WTI,0,0,"""
    edits = [
        {"factor": 0.75, "vols": 0.1},
        {"prices": -5},
        {"vols": -0.05},
        {"factor": 1.32},
        {"prices": 4 * (np.arange(6) == 3)},
        {},
    ]
    edited = [values(LIVE, **edit).sum() - values(LIVE).sum() for edit in edits]
    found = desk(LIVE).scenarios(frame(moves))
    assert found.change.tolist() == pytest.approx(edited, abs=2)
    assert (list(found), found.change.iloc[-1]) == (["scenario", "currency", "change"], 0)


def test_scenarios_move_a_rows_own_quotes_and_keep_currencies_apart():
    def book(spot=100, forward=-2, vol=0.3):
        return frame(
            "underlying,currency,kind,strike,expiry,spot,forward,rate,vol,normal_vol,exercise\n"
            f"A,EUR,put,100,1,{spot},,0.05,{vol},,american\nB,USD,call,-1,1,,{forward},0.05,,4,\n"
        )

    moves = frame("scenario,underlying,price,vol\nup,A,10%,5%\nup,B,3,\n")
    before, after = (Desk(b, date=TODAY).marks().value for b in (book(), book(110, 1, 0.35)))
    found = Desk(book(), date=TODAY).scenarios(moves)
    assert found.currency.tolist() == ["EUR", "USD"]
    assert found.change.tolist() == pytest.approx((after - before).tolist(), abs=1e-3)
    assert len(Desk(book()[1:], date=TODAY).scenarios()) == 21


@pytest.mark.parametrize(
    ("move", "words"),
    [
        ("Brent,5%,,", "Row 3.*no underlying of the book"),
        ("WTI,-80,,", "Row 3.*zero or below"),
        ("WTI,-100%,,", "Row 3.*zero or below"),
        ("WTI,,-50%,", "Row 3.*out of range"),
        ("WTI,,5,", "Row 3.*% sign"),
        ("WTI,1,,CLZ30", "Row 3.*no live contract"),
        ("WTI,up,,", "Row 3.*not a number"),
    ],
)
def test_a_bad_move_is_refused_with_its_row(move, words):
    moves = frame(f"scenario,underlying,price,vol,contract\na,WTI,1%,,\nb,{move}\n")
    with pytest.raises(InputError, match=words):
        desk(LIVE).scenarios(moves)


@pytest.mark.parametrize("slip", ["Crash", "crash.", "ｃｒａｓｈ"])
def test_a_slip_in_a_name_does_not_split_a_scenario(slip):
    moves = frame(f"scenario,underlying,price,vol\ncrash,WTI,-9%,\n{slip},WTI,,5%\n")
    with pytest.raises(InputError, match=r"Row 3.*almost 'crash'"):
        desk(LIVE).scenarios(moves)


def test_a_replay_moves_prices_in_each_days_proportion_but_for_rolls():
    book = LIVE[LIVE.id.isin(["strip", "swap", "geometric", "late"])]
    found = desk(book).replay(30)
    changes = found.set_index("scenario").change
    # The April future's last day is 22 March.
    assert [str(day.date()) for day in DAYS[-31:-1] if day != pd.Timestamp("2027-03-23")] == [
        *changes.index
    ]
    factor = HISTORY["2027-03-29"] / HISTORY["2027-03-25"]
    edited = values(book, factor=factor).sum() - values(book).sum()
    assert changes["2027-03-29"] == pytest.approx(edited, abs=1)
    assert "Value at risk: none." in found.attrs["summary"]
    assert "spread along the curve of WTI" in found.attrs["summary"]


def test_sticky_strike_delta_is_that_of_editing_one_future():
    strikes, book = [55, 63, 71, 80, 90], LIVE[LIVE.id == "late"]
    today = desk(book, strikes=strikes)
    deltas = {s: today.risk(s).set_index("bucket").amount["CLN27"] for s in ("strike", "delta")}
    up, down = (
        values(book, strikes=strikes, prices=step * (np.arange(6) == 3)).sum()
        for step in (0.5, -0.5)
    )
    assert deltas["strike"] == pytest.approx(up - down, rel=5e-3)
    assert deltas["delta"] > 1.05 * deltas["strike"]


def march():
    return HISTORY["2027-03"].mean()


def test_cash_lists_what_is_paid_fixed_and_expected():
    found = desk().cash().set_index("id")
    assert found.payment["paid"] == pd.Timestamp("2027-04-05")
    assert found.loc["paid"].tolist()[1:] == pytest.approx(
        ["USD", march(), 1000 * (march() - 70), "paid"]
    )
    assert found.loc["strip"].state.tolist() == ["fixed", *["expected"] * 3]
    assert found.loc["strip"].amount.iloc[0] == pytest.approx(-2000 * (74 - march()))
    assert found.amount["late"] == pytest.approx(values(LIVE, rate=0)["late"], abs=1)


def test_an_average_is_rounded_half_up_as_a_confirmation_does():
    book = frame(
        "kind,strike,expiry,averaging_start,fixings,spot,rate,vol,quantity,decimals,payment\n"
        "call,1,2027-03-02,2027-03-01,daily,1,0,0.3,1000000,2,2027-04-30\n"
        "put,floating,2027-03-02,2027-03-01,daily,1,0,0.3,1000,,2027-03-09\n"
    ).assign(underlying="X")
    history = pd.DataFrame({"date": ["2027-03-01", "2027-03-02"], "price": [Decimal("1.01"), 1.0]})
    today = Desk(book, history=history, date=TODAY)
    assert today.cash()[["average", "amount"]].to_numpy().tolist() == [[1.01, 10000], [1.005, 5]]
    assert today.marks().position_value[0] == pytest.approx(10000)


def test_a_paid_month_without_its_fixings_spoils_only_its_own_row():
    book = frame(BOOK.replace("Mar27-", "Jan27-"))[1:2]
    with pytest.warns(UserWarning, match="1 trade left out"):
        found = desk(book).cash()
    assert found.amount.isna().tolist() == [True, True, False, False, False, False]


def test_each_step_is_the_book_on_edited_files_across_fixings_a_roll_an_expiry_and_a_payment():
    booked = frame(BOOK.replace("75,Jun27", "76,Jun27") + "new,WTI,put,71,May27,,,300,,,\n")
    booked.loc[booked.id == "new", "premium_amount"] = 0
    booked.loc[booked.id == "floating", ["unwind_date", "unwind_amount"]] = TODAY, 0
    moves = {"prices": np.linspace(2, 1, 6), "vols": 0.02, "rate": 0.06}
    found = desk(booked, **moves).pnl(desk(date=EARLIER)).set_index("id")
    stages = [values(date=EARLIER), *(values(**dict([*moves.items()][:n])) for n in range(4))]
    stages = pd.concat([*stages, values(booked, **moves)], axis=1).fillna(0).loc[found.index]
    steps = stages.diff(axis=1).to_numpy()[:, 1:]
    steps[0, 0] += (cash := 1000 * (march() - 70))
    names = ["time", "prices", "vols", "rates", "trading"]
    assert found[names].to_numpy() == pytest.approx(steps, abs=1e-6)
    assert found.cash.tolist() == pytest.approx([cash, *[0] * 7])
    assert found.position_value.tolist() == pytest.approx(stages.iloc[:, -1].tolist())
    total = found.previous_value + found[names].sum(axis=1) - found.cash
    assert total.tolist() == pytest.approx(found.position_value.tolist(), abs=1e-8)
    assert found.index[found.trading != 0].tolist() == ["floating", "late", "new"]


def test_a_rows_own_quotes_are_market_moves_and_no_trading():
    def day(date, spot, vol):
        row = f"id,kind,strike,expiry,spot,rate,vol\n1,call,100,2028-01-03,{spot},0.03,{vol}\n"
        return Desk(frame(row), date=date)

    (found,) = day(TODAY, 104, 0.25).pnl(day(EARLIER, 100, 0.2)).itertuples()
    aged, moved = (day(TODAY, spot, 0.2).marks().value[0] for spot in (100, 104))
    assert (found.prices, found.rates, found.trading) == (pytest.approx(moved - aged), 0, 0)
    with pytest.raises(InputError, match="exchange the two"):
        day(EARLIER, 100, 0.2).pnl(day(TODAY, 100, 0.2))


def test_one_file_may_hold_both_days_and_old_premiums_keep_their_vols():
    def quotes(date, price, call):
        rows = [("F", "", price), ("C", 72, call)]
        return "".join(f"{date},WTI,CLN27,{kind},{k},{p}\n" for kind, k, p in rows)

    both = (
        "date,underlying,contract,type,strike,settle\n"
        + quotes(EARLIER, 72, 5)
        + quotes(TODAY, 74, 5)
    )
    book = frame(
        "underlying,kind,strike,expiry,averaging_start,fixings,rate\nWTI,call,72,2027-06-16,2027-06-16,daily,0\n"
    )
    before, after = (Desk(book, frame(both), date=date) for date in (EARLIER, TODAY))
    (found,) = after.pnl(before).itertuples()
    assert (found.previous_value, found.position_value) == pytest.approx((5, 5), abs=1e-3)
    assert found.time == pytest.approx(5 * ((69 / 89) ** 0.5 - 1), abs=3e-3)
    assert found.prices > 1


def test_the_example_is_never_written_over_other_files(tmp_path, run):
    assert run("example", tmp_path).exit_code == run("example", tmp_path).exit_code == 0
    (tmp_path / "trades.csv").write_text("mine")
    assert run("example", tmp_path).exit_code == 2
    assert (tmp_path / "trades.csv").read_text() == "mine"
