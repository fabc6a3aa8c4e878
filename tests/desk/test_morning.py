"""A desk as a folder: its [run] table, and days that are kept whole or not at all."""

import datetime as dt
import os
import shutil
import signal
import subprocess
import sys
import time
import tomllib
from collections import Counter
from itertools import pairwise

import pandas as pd
import pytest

from asian_mpdata import Desk, InputError
from asian_mpdata.conventions.calendars import business_days
from asian_mpdata.desk import keeping
from asian_mpdata.desk.example import write_example
from asian_mpdata.desk.trades.book import Book
from asian_mpdata.pricing import batch

DAYS = [dt.date(2027, 3, day) for day in (10, 11, 12, 15, 16)]
RUN = '[run]\nbook = "trades.csv"\nmarket = "market"\nhistory = "history.csv"\n'
TRADES = [
    "id,underlying,kind,strike,period,quantity,trade_date,premium_price,payment",
    "a,WTI,call,72,Mar27,1000,2027-02-01,2,",
    "b,WTI,put,70,Jun27,-2000,2027-02-01,3,",
    "c,WTI,swap,70,Feb27,1000,2027-01-04,,2027-03-11",
    "d,WTI,call,75,May27,500,2027-03-12,1.5,",
]


def deliver(folder, day, rise=0.0):
    """Overwrite the files, as a desk's systems do each morning."""
    (folder / "market").mkdir(parents=True, exist_ok=True)
    level = 70 + day.day / 10 + rise
    futures = (f"WTI,CL{x}27,{level - at / 2},{30 + day.day % 3}%" for at, x in enumerate("JKMNQ"))
    (folder / "market/futures.csv").write_text(
        "\n".join(["underlying,contract,settle,vol", *futures])
    )
    (folder / "market/rates.csv").write_text("expiry,rate\n1Y,4%")
    past = (f"{x},{70 + x.day / 10}" for x in business_days(dt.date(2027, 2, 1), day, "NYMEX"))
    (folder / "history.csv").write_text("\n".join(["date,WTI", *past]))
    (folder / "trades.csv").write_text("\n".join(TRADES[: 4 + (day >= DAYS[2])]))
    if not (folder / "desk.toml").exists():
        (folder / "desk.toml").write_text(f"{RUN}jobs = 1\n")
    return folder


def contents(folder):
    return {x.relative_to(folder): x.read_bytes() for x in folder.rglob("*") if x.is_file()}


def table(folder, day, name):
    return pd.read_csv(folder / "days" / str(day) / f"{name}.csv").set_index("id")


@pytest.fixture
def two_days(tmp_path):
    for day in DAYS[:2]:
        Desk.open(deliver(tmp_path / "desk", day), day).keep()
    return tmp_path / "desk"


@pytest.mark.slow
def test_five_days_chain_though_the_files_are_overwritten(run, tmp_path):
    for day in DAYS:
        done = run("day", deliver(tmp_path, day), f"--date {day}")
        assert (done.exit_code, "Note" in done.output) == (0, False), done.output
        assert len(done.output.splitlines()) <= 15
    assert table(tmp_path, DAYS[0], "pnl").empty
    gains = premiums = cash = 0
    for before, day in pairwise(DAYS):
        pnl, (old, new) = (
            table(tmp_path, day, "pnl"),
            (table(tmp_path, x, "marks") for x in (before, day)),
        )
        assert pnl.previous_value.sum() == pytest.approx(old.position_value.sum(), abs=1e-8)
        assert pnl.position_value.sum() == pytest.approx(new.position_value.sum(), abs=1e-8)
        assert pnl.trading.drop("d", errors="ignore").abs().max() < 1e-8
        gains, premiums, cash = (
            x + y
            for x, y in zip(
                (gains, premiums, cash), pnl[["gain", "premium", "cash"]].sum(), strict=True
            )
        )
    first, last = (table(tmp_path, x, "marks").position_value.sum() for x in (DAYS[0], DAYS[-1]))
    assert (premiums, cash > 1000) == (-750, True)
    assert gains == pytest.approx(last - first + premiums + cash)


def test_a_kept_day_runs_again_from_its_own_files(run, two_days, tmp_path):
    before, first = contents(two_days / "days"), two_days / "days" / str(DAYS[0])
    again = run("day", two_days, f"--date {DAYS[0]}")
    assert "those that were kept" in again.stderr
    changed = {x for x, now in contents(two_days / "days").items() if now != before.get(x)}
    assert changed == set()
    shutil.copytree(first, moved := tmp_path / "elsewhere" / "copy")
    kept = table(two_days, DAYS[0], "marks").position_value.tolist()
    assert Desk.open(moved).marks().position_value.tolist() == pytest.approx(kept, abs=0.1)


def test_a_day_that_is_run_on_other_files_keeps_the_one_it_replaces(two_days):
    day = two_days / "days" / str(DAYS[1])
    (day / "signed off.txt").write_text("yes")
    before = contents(day)
    assert Desk.open(deliver(two_days, DAYS[1], rise=1), DAYS[1]).keep() == day
    assert contents(day / "replaced" / "1") == before
    assert (day / "signed off.txt").exists()
    assert (day / "marks.csv").read_bytes() != (day / "replaced/1/marks.csv").read_bytes()


@pytest.mark.parametrize("day", DAYS[1:3])
def test_a_failed_run_leaves_the_kept_days_untouched(two_days, day, monkeypatch):
    before = contents(two_days / "days")
    desk = Desk.open(deliver(two_days, day, rise=1), day)
    monkeypatch.setattr(keeping, "page_of", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        desk.keep()
    assert contents(two_days / "days") == before
    assert sorted(os.listdir(two_days / "days")) == [str(x) for x in DAYS[:2]]


@pytest.mark.slow
@pytest.mark.skipif(os.name == "nt", reason="sends POSIX signals")
@pytest.mark.parametrize("name", ["SIGKILL", "SIGTERM"])
def test_a_killed_run_loses_nothing(run, two_days, name):
    before, days = contents(two_days / "days"), two_days / "days"
    command = ["day", str(deliver(two_days, DAYS[2])), "--date", str(DAYS[2])]
    with subprocess.Popen([sys.executable, "-m", "asian_mpdata", *command]) as process:
        while process.poll() is None and not any(days.glob(".draft-*/marks.csv")):
            time.sleep(0.002)
        process.send_signal(getattr(signal, name))
    assert process.returncode != 0
    assert {x: y for x, y in contents(days).items() if not x.parts[0].startswith(".")} == before
    assert run(*command).exit_code == 0
    assert sorted(os.listdir(days)) == [str(x) for x in DAYS[:3]]


def test_a_day_that_was_set_aside_is_read_in_place_and_put_back_by_the_next_day(two_days):
    (two_days / "days" / str(DAYS[1])).rename(two_days / "days" / f".aside-{DAYS[1]}")
    found = Desk.open(deliver(two_days, DAYS[2]), DAYS[2]).pnl()
    assert f"Since {DAYS[1]}" in found.attrs["summary"]
    assert not (two_days / "days" / str(DAYS[1])).exists()
    Desk.open(two_days, DAYS[2]).keep()
    assert sorted(os.listdir(two_days / "days")) == [str(x) for x in DAYS[:3]]


def test_old_prices_and_changed_days_are_noted(run, two_days):
    assert (
        "same as on 2027-03-11"
        in run("day", two_days, f"--date {DAYS[2]} --missing previous").stdout
    )
    marks = two_days / "days" / str(DAYS[2]) / "marks.csv"
    marks.write_text(marks.read_text().replace(",", ";"))
    done = run("day", deliver(two_days, DAYS[3]), f"--date {DAYS[3]} --strict")
    assert ("have been changed" in done.stdout, done.exit_code) == (True, 1)


def test_a_file_that_changes_during_the_run_stops_the_day(two_days):
    desk = Desk.open(deliver(two_days, DAYS[2]), DAYS[2])
    (two_days / "trades.csv").write_text(TRADES[0])
    with pytest.raises(InputError, match="has changed since it was read"):
        desk.keep()


def test_a_day_of_a_later_format_is_refused(two_days):
    record = two_days / "days" / str(DAYS[1]) / "day.toml"
    assert tomllib.loads(record.read_text())["format"] == 2
    record.write_text(record.read_text().replace("format = 2", "format = 3"))
    with pytest.raises(InputError, match="upgrade"):
        Desk.open(deliver(two_days, DAYS[2]), DAYS[2]).keep()


def test_a_day_reads_no_row_and_solves_no_option_twice(two_days, monkeypatch):
    solved, rows, solve, read = Counter(), Counter(), batch._solve, Book.read

    def counting_solve(group, request):
        solved.update(
            (group.schedule, repr(getattr(group.market, "market", group.market)), x)
            for x in group.members
        )
        return solve(group, request)

    def counting_read(book, entry, context, markets, row=None):
        rows[entry, markets] += entry.text("id") != "c"  # Its payment is read once for each job.
        return read(book, entry, context, markets, row)

    monkeypatch.setattr(batch, "_solve", counting_solve)
    monkeypatch.setattr(Book, "read", counting_read)
    Desk.open(deliver(two_days, DAYS[2]), DAYS[2]).keep()
    assert (max(solved.values()), max(rows.values())) == (1, 1)


def test_dated_paths_and_files_outside_the_folder(run, tmp_path):
    for day in DAYS[:2]:
        deliver(tmp_path / "feed" / f"{day:%Y%m%d}", day)
    (desk := tmp_path / "desk").mkdir()
    paths = RUN.replace('= "', '= "../feed/{date:%Y%m%d}/').replace(
        'history = "', 'history = "WTI='
    )
    (desk / "desk.toml").write_text(paths)
    by_flags = run("pnl", desk, f"--date {DAYS[1]} --previous-date {DAYS[0]}")
    assert by_flags.exit_code == 0
    Desk.open(desk, DAYS[0]).keep()
    shutil.rmtree(tmp_path / "feed" / "20270310")
    by_days = Desk.open(desk, DAYS[1]).pnl()
    assert by_days.gain.sum() == pytest.approx(
        sum(float(x.split(",")[-2]) for x in by_flags.stdout.split()[1:]), abs=0.1
    )


def test_a_flag_outranks_run_and_a_folder_is_quiet(run, tmp_path):
    deliver(tmp_path, DAYS[0])
    (tmp_path / "desk.toml").write_text(f'{RUN}date = {DAYS[0]}\ntotal-in = "USD"\ngreeks = true\n')
    quiet, loud = run("book", tmp_path), run("book", tmp_path, "--verbose")
    assert {"converted_value", "delta"} <= {*quiet.stdout.split()[0].split(",")}
    assert ("Market of WTI" in quiet.stderr, "Market of WTI" in loud.stderr) == (False, True)
    assert "Market of WTI" in run("check", tmp_path).stdout
    files = tmp_path / "trades.csv", "--settings", tmp_path / "desk.toml"
    assert run("book", *files).stdout == quiet.stdout
    assert "converted_value" not in run("book", *files, "--market", tmp_path / "market").stdout
    assert "2027-03-09" in run("book", tmp_path, "--date 2027-03-09").stdout
    terms = "--underlying WTI --kind swap --strike 0 --period Jun27"
    assert str(DAYS[0]) in run("price", terms, *files[1:]).stdout


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "names no book"),
        ('[run]\nbok = "a"', "is no flag"),
        ("[run]\nbook = 3", "quotation marks"),
        (f"{RUN}tol = -1", "above zero"),
        (f'{RUN}sticky = "up"', '"delta" or "strike"'),
        (f'{RUN}date = "soon"', "soon"),
        ('[run]\nbook = "gone.csv"', "gone.csv"),
        (None, "no desk.toml"),
    ],
)
def test_a_bad_folder_is_refused(run, tmp_path, text, words):
    if text is not None:
        (tmp_path / "desk.toml").write_text(text)
    done = run("day", tmp_path)
    assert (done.exit_code, words in done.stderr) == (2, True), done.stderr
    assert not (tmp_path / "days").exists()


@pytest.mark.slow
def test_the_example_is_a_whole_day_with_no_note(run, tmp_path):
    write_example(tmp_path)
    done = run("day", tmp_path, "--strict")
    assert (done.exit_code, "Note" in done.output) == (0, False)
    names = {"report.html", "inputs", *(f"{x}.csv" for x in "marks hedge risk cash pnl".split())}
    assert names <= {*os.listdir(tmp_path / "days" / "2027-03-15")}
    for name, job in ("marks", "book"), ("cash", "cash"), ("pnl", "pnl"):
        run(job, tmp_path, "--out", tmp_path / "alone.csv")
        kept = pd.read_csv(tmp_path / "days" / "2027-03-15" / f"{name}.csv")
        pd.testing.assert_frame_equal(kept, pd.read_csv(tmp_path / "alone.csv"), atol=0.5)
