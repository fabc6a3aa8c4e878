"""A gain is the change in a trade's value and all its cash, or else it is not given."""

import datetime as dt
import io

import pandas as pd
import pytest
from made_up_days import CALL, SWAP, deliver

from asian_mpdata import Desk

STRIP = SWAP | {"id": "strip", "period": "Mar27-May27", "settles": "monthly", "quantity": 22_000}


def value(keep, day, name="call"):
    return keep.table(day, "marks").position_value[name]


def gain(keep, day, name="call"):
    return keep.table(day, "pnl").loc[name]


@pytest.mark.parametrize("cells", [{}, {"premium_amount": ""}, {"premium_amount": "NaN"}])
def test_a_new_option_has_no_gain_until_it_has_a_premium(keep, cells):
    keep("03-12", [SWAP])
    for day in "03-15", "03-16":
        result = keep(day, [SWAP, CALL | cells])
        assert (result.exit_code, "It leaves out 1 trade" in result.stdout) == (1, True)
        assert keep.table(day, "pnl").gain.isna().to_dict() == {"swap": False, "call": True}
    assert keep("03-17", [SWAP, CALL | {"premium_amount": 80_000}]).exit_code == 0
    assert gain(keep, "03-17").gain == pytest.approx(value(keep, "03-17") - 80_000)


def test_a_premium_of_zero_is_a_premium(keep):
    keep("03-12", [SWAP])
    assert keep("03-15", [SWAP, CALL | {"premium_price": 0}], "--strict").exit_code == 0
    assert gain(keep, "03-15").gain == pytest.approx(value(keep, "03-15"))


@pytest.mark.parametrize("command", ["cash", "pnl --previous-date 2027-03-12 --previous-market"])
def test_a_column_premium_is_asked_about(run, answer, tmp_path, command):
    new = CALL | {"trade_date": "2027-03-15", "Premium": 3.9}
    folder = deliver(tmp_path, "03-15", [new])
    words = command.split()
    arguments = [words[0], folder, *words[1:], *[folder / "market"] * (len(words) > 1)]
    (folder / "desk.toml").write_text(
        (folder / "desk.toml").read_text() + '[accept]\n"stale WTI prices on 2027-03-15" = true\n'
    )
    stopped = run(*arguments, "--date 2027-03-15")
    assert stopped.exit_code == 1
    with (folder / "desk.toml").open("a") as settings:
        settings.write(answer(stopped, "for each unit"))
    found = run(*arguments, "--date 2027-03-15")
    amounts = pd.read_csv(io.StringIO(found.stdout)).filter(["amount", "premium"])
    assert (found.exit_code, amounts.iloc[0, 0]) == (0, -78_000)


def test_a_doubled_trade_gains_only_what_its_market_gave(keep):
    keep("03-15", [CALL | {"premium_amount": 80_000}])
    keep("03-16", [CALL | {"premium_amount": 160_000, "quantity": 40_000}])
    found = gain(keep, "03-16")
    assert found.gain == pytest.approx(value(keep, "03-16") - value(keep, "03-15") - 80_000)
    assert (found.corrections, found.trading) == pytest.approx((-80_000, value(keep, "03-16") / 2))
    changes = keep.table("03-16", "changes")
    assert changes.to_numpy().tolist() == [
        ["cell", "quantity", 20_000, 40_000],
        ["cell", "premium_amount", 80_000, 160_000],
    ]


@pytest.mark.parametrize("gone", [[], [CALL | {"status": "terminated"}]])
def test_a_live_trade_that_leaves_has_no_gain_until_it_is_unwound(keep, gone):
    keep("03-12", [SWAP, CALL])
    for day in "03-15", "03-16":
        result = keep(day, [SWAP, *gone])
        assert (result.exit_code, "unwind_amount" in result.stdout) == (1, True)
        assert pd.isna(gain(keep, day).gain)
    unwound = CALL | {"status": "terminated", "unwind_date": "2027-03-15", "unwind_amount": 75_000}
    assert keep("03-17", [SWAP, unwound], "--strict").exit_code == 0
    assert gain(keep, "03-17").gain == pytest.approx(75_000 - value(keep, "03-12"))
    assert keep.table("03-17", "cash").loc["call"].tolist()[-2:] == [75_000, "paid"]
    assert keep("03-18", [SWAP], "--strict").exit_code == 0
    assert keep("03-19", [SWAP, unwound | {"unwind_amount": 74_000}], "--strict").exit_code == 0
    assert gain(keep, "03-19")[["gain", "corrections"]].tolist() == [-1000, -1000]


def test_an_unwinding_needs_no_previous_book(tmp_path):
    unwound = CALL | {"status": "unwound", "unwind_date": "2027-03-15", "unwind_amount": 75_000}
    before = Desk.open(deliver(tmp_path / "a", "03-12", [unwound]), "2027-03-12")
    held = Desk.open(deliver(tmp_path / "b", "03-15", [CALL]), "2027-03-15").marks()
    today = Desk.open(deliver(tmp_path / "c", "03-15", [unwound]), "2027-03-15")
    found = today.pnl(before).iloc[0]
    assert found.gain == pytest.approx(75_000 - before.marks().position_value[0])
    assert (found.trading, found.cash) == pytest.approx(
        (75_000 - held.position_value[0], 75_000), abs=1
    )
    assert today.marks().read_as[0] == "Finished. It was unwound on 2027-03-15."
    assert today.hedge().empty


@pytest.mark.parametrize(
    ("cells", "said"),
    [
        ({"unwind_amount": 5}, "give the unwind_date"),
        ({"unwind_date": "2027-03-15"}, "has no unwind_amount"),
        ({"unwind_date": "2027-03-15", "unwind_amount": "5 EUR"}, "the trade's currency"),
        ({"unwind_date": "2027-03-01", "unwind_amount": 5, "trade_date": "2027-03-02"}, "before"),
    ],
)
def test_half_an_unwinding_gives_no_gain(keep, cells, said):
    keep("03-12", [CALL])
    result = keep("03-15", [CALL | cells])
    assert (result.exit_code, said in result.stdout) == (1, True)
    assert pd.isna(gain(keep, "03-15").gain)


@pytest.mark.parametrize("lag", [2, 15])
def test_a_corrected_fixing_is_a_correction_whether_or_not_it_was_paid(keep, lag):
    strip, day = STRIP | {"payment_lag": lag}, dt.date(2027, 3, 10)
    keep("04-08", [strip])
    keep("04-09", [strip])
    plain = gain(keep, "04-09", "strip")
    result = keep("04-09", [strip], "--strict", corrections={day: 72.3})
    found = gain(keep, "04-09", "strip")
    # One of March's 22 fixings rises by 0.1. The later payment is discounted.
    assert (found.corrections, found.gain - plain.gain) == pytest.approx((100, 100), abs=0.2)
    assert found.time == pytest.approx(plain.time, abs=0.02)
    assert keep.table("04-09", "changes").loc["WTI"].tolist() == ["fixing", str(day), 72.2, 72.3]
    assert (result.exit_code, "It includes corrections of" in result.stdout) == (0, True)
    assert "What changed" in (keep.folder / "days/2027-04-09/report.html").read_text("utf-8")


def test_a_history_that_drops_a_paid_month_changes_no_gain(keep, run):
    keep("04-08", [STRIP])
    history = deliver(keep.folder, "04-09", [STRIP]) / "history.csv"
    history.write_text("".join(x for x in history.open() if "-03-" not in x))
    found = Desk.open(keep.folder, "2027-04-09").pnl().iloc[0]
    assert (found.corrections, found.gain) == (0, found.position_value - found.previous_value)


@pytest.mark.parametrize("slip", [{"kind": "cal"}, {"underlying": "WTl"}, {"strike": 7200}])
@pytest.mark.parametrize("first", [[SWAP], [SWAP, CALL], None])
def test_a_mistyped_trade_catches_up_once_it_is_mended(keep, slip, first):
    new = CALL | ({} if first and CALL in first else {"premium_amount": 80_000})
    if first:
        keep("03-12", first)
    assert keep("03-15", [SWAP, new | slip]).exit_code == 1
    assert keep("03-16", [SWAP, new]).exit_code == 0
    if first:
        start = value(keep, "03-12") if CALL in first else 80_000
    else:
        start = Desk.open(deliver(keep.folder / "x", "03-15", [new]), "2027-03-15").marks().value[0]
        start *= 20_000
    assert gain(keep, "03-16").gain == pytest.approx(value(keep, "03-16") - start, abs=1)


def test_a_renamed_trade_and_a_later_version_keep_their_accounts(keep):
    keep("03-12", [CALL])
    keep("03-15", [CALL | {"id": "c"}])
    with (keep.folder / "desk.toml").open("a") as settings:
        settings.write('repeated_ids = "last"')
    keep("03-16", [CALL | {"id": "c"}, CALL | {"id": "c", "strike": 73}])
    last = keep.table("03-16", "marks").position_value.sum()
    gains = gain(keep, "03-15", "c").gain + gain(keep, "03-16", "c").gain
    assert gains == pytest.approx(last - value(keep, "03-12"))


def test_a_trade_whose_payment_is_fixed_may_leave_the_book(keep):
    month = STRIP | {"period": "Mar27", "payment_lag": 10}
    keep("04-01", [SWAP, month])
    owed = keep.table("04-01", "cash").amount["strip"]
    assert keep("04-02", [SWAP], "--strict").exit_code == 0
    assert gain(keep, "04-02", "strip").gain == pytest.approx(owed - value(keep, "04-01", "strip"))


def test_rows_that_are_numbered_anew_keep_their_accounts(keep):
    paid = STRIP | {"period": "Mar27", "id": 1}
    keep("04-05", [paid, CALL | {"id": 2}, SWAP | {"id": 3}])
    assert keep("04-06", [CALL | {"id": 1}, SWAP | {"id": 2}], "--strict").exit_code == 0
    assert keep.table("04-06", "pnl")[["trading", "corrections"]].abs().max().max() < 1e-6


def test_a_changed_currency_takes_back_what_was_counted_in_the_other(tmp_path):
    def day(date, currency):
        row = {"id": ["a"], "kind": "swap", "strike": 70, "expiry": 1, "spot": 73, "rate": 0}
        return Desk(pd.DataFrame(row).assign(currency=currency), date=date)

    found = day("2027-03-16", "EUR").pnl(day("2027-03-15", "USD"))
    assert dict(zip(found.currency, found.gain, strict=True)) == pytest.approx(
        {"USD": -3, "EUR": 3}
    )


@pytest.mark.parametrize("is_cancelled", [True, False])
def test_a_fixed_payment_is_not_counted_if_it_is_cancelled_or_rests_on_a_slip(keep, is_cancelled):
    month = STRIP | {"period": "Mar27", "payment_lag": 10}
    keep("04-01", [SWAP, month])
    if is_cancelled:
        result = keep("04-02", [SWAP, month | {"status": "cancelled"}])
    else:
        result = keep("04-02", [SWAP], corrections={dt.date(2027, 3, 10): 722})
    assert (result.exit_code, pd.isna(gain(keep, "04-02", "strip").gain)) == (1, True)
