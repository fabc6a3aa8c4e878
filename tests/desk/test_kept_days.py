"""A kept day is never lost or altered, and holds what was read and nothing else."""

import os
import shutil
import stat
import subprocess
import sys
import unicodedata
from contextlib import chdir
from pathlib import Path

import pytest
from made_up_days import CALL, SETTINGS, SWAP, contents, deliver, write_market

from asian_mpdata import Desk, InputError
from asian_mpdata.pricing import batch

BOOK = [CALL, SWAP]
posix = pytest.mark.skipif(os.name == "nt", reason="needs POSIX modes and names")


@pytest.fixture
def days(keep):
    keep("03-15", BOOK)
    keep("03-16", BOOK)
    return keep.folder / "days"


@pytest.fixture
def no_solves(monkeypatch):
    def forbid():
        monkeypatch.setattr(batch, "_solve", lambda *_: pytest.fail("It solved."))

    return forbid


@pytest.mark.parametrize(
    "command",
    [
        "book desk --date 2027-03-15 --out desk/trades.csv",
        "hedge desk/days/2027-03-15 --out desk/market/futures.csv",
        "pnl desk --date 2027-03-16 --out desk/days/2027-03-15/inputs/trades.csv",
        "pnl desk --date 2027-03-16 --out desk/days/2027-03-15/marks.csv",
        "report desk --date 2027-03-16 --out desk/days/2027-03-15/report.html",
        "book desk --date 2027-03-16 --out desk/days/new.csv",
        "book desk --market desk/days/2027-03-16/inputs/market --out desk/market/rates.csv",
        "book desk/trades.csv --market desk/market --out desk/history.csv",
        "check desk --date 2027-03-16 --draft desk/days/2027-03-15/draft.toml",
    ],
)
def test_no_output_goes_over_a_desks_file_or_among_its_days(run, days, tmp_path, command):
    before = contents(tmp_path)
    with chdir(tmp_path):
        result = run(command)
    assert (result.exit_code, "never" in result.stderr, contents(tmp_path)) == (2, True, before)


def test_another_days_dated_file_is_safe_but_an_earlier_output_is_replaced(run, tmp_path):
    folder = deliver(tmp_path, "03-15", BOOK)
    (folder / "desk.toml").write_text(SETTINGS.replace('"market"', '"quotes/{date}"'))
    _, other = (write_market(folder / f"quotes/2027-03-{day}", 73) for day in (15, 12))
    outs = other / "futures.csv", folder / "out.csv", folder / "out.csv"
    assert [run("book", folder, "--date 2027-03-15 --out", x).exit_code for x in outs] == [2, 0, 0]


@pytest.mark.slow
def test_runs_at_the_same_time_are_all_kept(days, tmp_path):
    markets = [write_market(tmp_path / f"m{at}", 75 + at) for at in range(3)]
    command = [sys.executable, "-m", "asian_mpdata", "day", days.parent, "--date", "2027-03-16"]
    runs = [subprocess.Popen([*command, "--market", x], stdout=subprocess.PIPE) for x in markets]
    assert all(b"Kept" in each.communicate()[0] for each in runs)
    kept = {path.read_text() for path in (days / "2027-03-16").rglob("futures.csv")}
    assert (len(kept), {(x / "futures.csv").read_text() for x in markets} < kept) == (4, True)


def test_a_day_whose_gain_changes_keeps_the_one_that_was_published(run, days, tmp_path):
    with (days / "2027-03-16/hedge.csv").open("a") as hedge:
        hedge.write("done by noon\n")
    published = contents(days / "2027-03-16")
    result = run("day", days.parent, "--date 2027-03-15 --market", write_market(tmp_path / "m", 70))
    assert contents(days / "2027-03-16") == published
    assert "2027-03-16" in (days.parent / "outdated-days.txt").read_text()
    assert "do not add up" in run("book", days / "2027-03-16").stderr
    assert run(result.stdout.splitlines()[-2].partition("asian-mpdata ")[2]).exit_code == 0
    assert contents(days / "2027-03-16/replaced/1") == published
    assert not (days.parent / "outdated-days.txt").exists()


def test_the_advice_after_a_missed_day_makes_the_gains_add_up(keep, run):
    keep("03-15", BOOK)
    keep("03-17", BOOK)
    value = keep.table("03-17", "marks").position_value.sum()
    run(keep("03-16", BOOK).stdout.splitlines()[-2].partition("asian-mpdata ")[2])
    gains = sum(keep.table(day, "pnl").gain.sum() for day in ("03-16", "03-17"))
    assert keep.table("03-17", "marks").position_value.sum() == value
    assert gains == pytest.approx(value - keep.table("03-15", "marks").position_value.sum())


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("inputs/trades.csv", "20000", "40000"),
        ("marks.csv", "-10000", "-1"),
        ("accounts.json", '"value": ', '"value":  '),
        ("day.toml", "replay = 0", "replay = 1"),
    ],
)
def test_every_command_tells_of_an_edited_day_and_the_gain_stays_true(
    keep, run, days, name, old, new
):
    path = days / "2027-03-15" / name
    path.write_text(path.read_text().replace(old, new))
    for command in "book", "hedge", "cash", "check", "book --explain call":
        result = run(command, days / "2027-03-15", "--strict")
        assert (result.exit_code, "have been changed" in result.output) == (1, True)
    found = Desk.open(days.parent, "2027-03-16").pnl()
    assert "have been changed" in found.attrs["summary"]
    kept = keep.table("03-16", "pnl")
    for column in "gain", "time", "trading":
        assert found[column].tolist() == pytest.approx(kept[column].tolist(), abs=0.01)


def test_a_day_whose_date_is_edited_is_refused(run, days):
    record = days / "2027-03-15/day.toml"
    record.write_text(record.read_text().replace("2027-03-15", "2027-03-10"))
    result = run("day", days.parent, "--date 2027-03-16")
    assert (result.exit_code, "has been changed" in result.stderr) == (2, True)


def test_harmless_changes_are_no_edits(run, keep):
    market = deliver(keep.folder, "03-15", BOOK) / "market"
    (market / "rates.csv").rename(market / "taux d'intérêt.csv")
    run("day", keep.folder, "--date 2027-03-15")
    day = keep.folder / "days/2027-03-15"
    (day / "inputs/desktop.ini").write_text("[.ShellClassInfo]")
    (kept,) = day.glob("inputs/market/taux*")
    kept.rename(kept.with_name(unicodedata.normalize("NFD", kept.name)))
    assert run("book", day, "--strict").exit_code == 0


def test_outside_files_never_land_on_each_other(run, keep, tmp_path):
    folder = deliver(keep.folder, "03-16", BOOK)
    today, before, mended = (write_market(tmp_path / f"{x}/eod", x) for x in (74, 73, 72.5))
    run(
        "day",
        folder,
        "--date 2027-03-16 --market",
        today,
        "--previous-date 2027-03-15 --previous-market",
        before,
    )
    day, kept = folder / "days/2027-03-16", keep.table("03-16", "marks").position_value.tolist()
    assert run("day", day, "--previous-date 2027-03-15 --previous-market", mended).exit_code == 0
    assert Desk.open(day).marks().position_value.tolist() == pytest.approx(kept, abs=1)


def test_only_the_files_that_were_read_are_kept(run, keep):
    folder = deliver(keep.folder, "03-15", BOOK)
    for name in "salaries.csv", "readme.txt":
        (folder / "market" / name).write_text("a secret")
    (folder / "desk.toml").write_text(SETTINGS + '[sheets]\n"salaries.csv" = ""')
    assert run("day", folder, "--date 2027-03-15").exit_code == 0
    assert not any(b"a secret" in content for content in contents(folder / "days").values())


def test_a_file_that_appears_during_the_run_stops_the_day(keep):
    desk = Desk.open(deliver(keep.folder, "03-15", BOOK), "2027-03-15")
    (keep.folder / "market/late.csv").write_text("underlying,contract,settle\nWTI,CLN27,60")
    with pytest.raises(InputError, match=r"late\.csv has changed"):
        desk.keep()


def test_a_day_holds_no_absolute_path_and_is_the_same_however_it_is_named(run, keep, tmp_path):
    folder = deliver(keep.folder, "03-15", [*BOOK, CALL | {"id": "late", "period": "Jul27"}])
    futures = (folder / "market").rename(tmp_path / "private-feed") / "futures.csv"
    futures.write_text(futures.read_text().replace("70.80", "708"))
    (folder / "desk.toml").write_text(SETTINGS.replace('"market"', f"'{futures.parent}'"))
    assert "futures.csv" in run("day", folder, "--date 2027-03-15").stdout
    first = contents(folder / "days")
    for place, name in (folder, "."), (tmp_path, "desk"), (tmp_path, "desk/days/2027-03-15"):
        with chdir(place):
            run("day", name, "--date 2027-03-15")
    assert contents(folder / "days") == first
    for word in tmp_path.name, "private-feed":
        assert not any(word.encode() in str(x).encode() + y for x, y in first.items())


@posix
def test_a_day_is_as_private_as_its_sources_and_stays_so(run, keep):
    def mode(path):
        return stat.S_IMODE(path.stat().st_mode)

    folder = deliver(keep.folder, "03-15", BOOK)
    for path in folder, *folder.rglob("*"):
        path.chmod(0o755 if path.is_dir() else 0o644)
    (folder / "trades.csv").chmod(0o640)
    run("day", folder, "--date 2027-03-15")
    day = folder / "days/2027-03-15"
    assert (mode(day / "inputs/trades.csv"), mode(day / "inputs/history.csv")) == (0o640, 0o644)
    assert [mode(x) & 0o007 for x in (day, day / "marks.csv", day / "report.html")] == [0] * 3
    day.chmod(0o700)
    keep("03-15", BOOK, rise=1)
    assert (mode(day), mode(day / "replaced/1/inputs/trades.csv")) == (0o700, 0o640)


@posix
def test_a_read_only_day_is_refused_before_any_solve(run, days, no_solves):
    (day := days / "2027-03-15").chmod(0o555)
    no_solves()
    result = run("day", day, "--tol 0.01")
    day.chmod(0o755)
    assert (result.exit_code, "read-only" in result.stderr) == (2, True)
    assert sorted(os.listdir(days)) == ["2027-03-15", "2027-03-16"]


@pytest.mark.parametrize("step", [1, 2, 3, 4])
def test_a_run_that_dies_while_it_replaces_a_day_loses_nothing(run, keep, days, monkeypatch, step):
    """It dies before its first, second or third renaming, or just after the last."""
    day, rename, done = days / "2027-03-16", Path.rename, []
    old = contents(day)

    def dying(path, target):
        if len(done) + 1 == step:
            raise KeyboardInterrupt
        done.append(rename(path, target))
        if len(done) == 3:
            raise KeyboardInterrupt

    desk = Desk.open(deliver(keep.folder, "03-16", BOOK, rise=1), "2027-03-16")
    monkeypatch.setattr(Path, "rename", dying)
    with pytest.raises(KeyboardInterrupt):
        desk.keep()
    monkeypatch.undo()
    left = contents(deliver(keep.folder, "03-17", BOOK))
    assert "Since 2027-03-16" in run("pnl", keep.folder, "--date 2027-03-17").stderr
    assert contents(keep.folder) == left
    if step == 4:  # A day that is then deleted stays deleted.
        shutil.rmtree(day)
        assert "Gain since 2027-03-15" in keep("03-17", BOOK).stdout
        assert sorted(os.listdir(days)) == ["2027-03-15", "2027-03-17"]
    else:
        keep("03-17", BOOK)
        assert old in (contents(day), contents(day / "replaced/1"))
        assert sorted(os.listdir(days)) == [f"2027-03-{each}" for each in (15, 16, 17)]


def test_a_folder_that_is_no_day_in_its_place_is_left_alone(run, keep, days, tmp_path):
    keep("03-16", BOOK, rise=1)
    copy = shutil.copytree(days / "2027-03-15", tmp_path / "archive/monday copy")
    write_market(tmp_path / "archive/2027-03-15", 70)
    write_market(days / "2027-03-18", 70)
    record = days / "2027-03-16/day.toml"
    record.write_text(record.read_text().replace("format = 2", "format = 3"))
    before = contents(tmp_path)
    for arguments in (
        [copy],
        [days / "2027-03-16/replaced/1"],
        [days.parent, "--date 2027-03-18"],
        [days.parent, "--date 2027-03-16"],
    ):
        assert run("day", *arguments).exit_code == 2
    assert contents(tmp_path) == before
    assert run("book", copy, "--strict").exit_code == 0


@posix
def test_odd_names_of_files_are_kept(run, keep):
    folder = deliver(keep.folder, "03-15", BOOK)
    (folder / "trades.csv").rename(folder / "~book.csv")
    (folder / "desk.toml").write_text(SETTINGS.replace("trades.csv", "~book.csv"))
    (folder / "market/rates.csv").rename(folder / "market" / os.fsdecode(b"zins\xe4.csv"))
    assert run("day", folder, "--date 2027-03-15 --strict").exit_code == 0
    assert run("book", folder / "days/2027-03-15", "--strict").exit_code == 0


@pytest.mark.parametrize("move", ["a,WTl,5", "a,WTI,-200%", "a,WTI,500", "a,WTI,five"])
def test_a_bad_move_is_refused_before_any_solve(run, keep, no_solves, move):
    folder = deliver(keep.folder, "03-15", BOOK)
    (moves := folder / "moves.csv").write_text(f"scenario,underlying,price\n{move}")
    no_solves()
    for command in "day", "scenarios":
        result = run(command, folder, "--date 2027-03-15 --moves", moves)
        assert (result.exit_code > 0, "Row 2" in result.stderr) == (True, True)


def test_a_move_of_what_the_book_no_longer_holds_changes_nothing(keep):
    moves = deliver(keep.folder, "03-15", BOOK) / "moves.csv"
    moves.write_text(
        "scenario,underlying,price\nboth,WTI,1\nboth,ULSD,5%\noil,WTI,1\ndiesel,ULSD,5%"
    )
    assert keep("03-15", BOOK, "--strict --moves", moves).exit_code == 0
    lines = (keep.folder / "days/2027-03-15/scenarios.csv").read_text().split()[1:]
    both, oil, diesel = (float(line.split(",")[-1]) for line in lines)
    assert (both, diesel) == (oil, 0)
