"""What a run is told: its flags, and beneath them the defaults of the settings' `[run]`."""

import datetime as dt
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from asian_mpdata.desk import kept
from asian_mpdata.desk.inputs import valuation_date
from asian_mpdata.desk.schema.run_table import OF_THE_BOOK, is_dated, located, read_run
from asian_mpdata.desk.schema.settings import read_toml
from asian_mpdata.errors import InputError
from asian_mpdata.tables.formats import naming

SETTINGS = "desk.toml"
_OF_PREVIOUS = ("previous_date", "previous_market", "previous_book")
# A command that names its own book and market keeps the table that it would have without [run].
_CHANGE_THE_TABLE = ("moves", "replay", "total_in", *_OF_PREVIOUS)
#: A flag that is given also puts aside the default of the flag that it clashes with.
_CLASHES = {"jobs": "scheduler", "scheduler": "jobs", "out": "explain", "explain": "out"}
_OF_THE_INPUTS = ("market", "history", "settings", "column", "missing", "dynamics")
# A kept day holds none of these, as they do not change its numbers.
_OF_THE_MACHINE = ("jobs", "scheduler", "strict", "verbose")


@dataclass(frozen=True)
class Flags:
    """Each is as the flag of that name, or the argument of `Desk`."""

    date: dt.date
    book: Any = None
    market: Any = None
    history: Any = None
    settings: Any = None
    column: Any = ()
    missing: str = "refuse"
    dynamics: bool = True
    tol: float | None = None
    implied_vol: bool = False
    greeks: bool = False
    sticky: str = "delta"
    total_in: str | None = None
    moves: Any = None
    replay: int | None = None
    previous_date: Any = None
    previous_market: Any = None
    previous_book: Any = None
    theirs: Any = None
    out: Path | None = None
    plot: Path | None = None
    draft: Path | None = None
    explain: str | None = None
    jobs: int | None = None
    scheduler: str | None = None
    strict: bool = False
    verbose: bool = False
    #: Of a desk that is a folder: the one that its inputs lie in, and the one of its kept days.
    folder: Path | None = None
    days: Path | None = None
    #: The kept day that the inputs are those of, if they are.
    kept_day: kept.KeptDay | None = None
    #: The names of the flags that were given, and not taken from the settings.
    given: frozenset[str] = field(default_factory=frozenset)

    @property
    def as_kept(self) -> kept.KeptDay | None:
        """The kept day, unless a flag puts another input or another date in place of its own."""
        is_own = self.kept_day and self.kept_day.date == str(self.date)
        return self.kept_day if is_own and not self.given & {*_OF_THE_INPUTS} else None


def flags_for(book: Any, given: Mapping[str, Any]) -> Flags:
    """`book` may be a desk's folder or a kept day. `given` has only the flags that were given."""
    if not (isinstance(book, str | os.PathLike) and Path(book).is_dir()):
        run, folder = run_table(given.get("settings"))
        if book is not None and "market" in given:
            run = {key: value for key, value in run.items() if key not in _CHANGE_THE_TABLE}
        return _merged(run, folder, {**given, **({} if book is None else {"book": book})})
    if kept.is_day(folder := Path(book)):
        return _of_kept_day(folder, given)
    if not (settings := Path(given.get("settings", folder / SETTINGS))).exists():
        raise InputError(
            f"{folder} is a folder with no {SETTINGS}; give a file of trades, or add those "
            "settings, with a table [run] that names the book."
        )
    run, base = run_table(settings)
    if "book" not in run:
        raise InputError(f'{settings} names no book; add book = "trades.csv" under [run].')
    flags, days = _merged(run, base, given), kept.days_in(folder / kept.DAYS)
    # The folder's own files are by now those of a later day.
    if flags.date in days and flags.date < max(days):
        machine = {key: run[key] for key in _OF_THE_MACHINE if key in run}
        return _of_kept_day(days[flags.date], given, machine)
    return replace(flags, settings=settings, folder=folder, days=folder / kept.DAYS)


def _of_kept_day(day: Path, given: Mapping[str, Any], more: Mapping[str, Any] = {}) -> Flags:
    record, home = kept.KeptDay.open(day), day.resolve()
    # A day that does not say so was marked on futures that move as one.
    flags = _merged({"dynamics": False, **record.run, **more}, day, given)
    return replace(
        flags,
        settings=given.get("settings", record.settings),
        folder=day / kept.INPUTS,
        # A copy under another name, or a run that was replaced, is no day of the folder around it.
        days=(day if day.name == home.name else home).parent if kept.date_in_name(home) else None,
        kept_day=record,
    )


def run_table(settings: object) -> tuple[dict[str, Any], Path]:
    """Give the table `[run]` of some settings, and the folder that its paths start from."""
    if isinstance(settings, Mapping):
        with naming("settings"):
            return read_run(settings.get("run", {})), Path()
    if not isinstance(settings, str | os.PathLike):
        return {}, Path()
    with naming(path := Path(settings)):
        return read_run(read_toml(path).get("run", {})), path.parent


def _merged(run: Mapping[str, Any], folder: Path, given: Mapping[str, Any]) -> Flags:
    outranked = {*OF_THE_BOOK, *given, *(_CLASHES.get(key) for key in given)}
    if "previous_date" in given and not any(is_dated(run.get(key)) for key in _OF_PREVIOUS):
        is_same = valuation_date(given["previous_date"]) == valuation_date(run.get("previous_date"))
        outranked |= set() if is_same else {*_OF_PREVIOUS}
    both, run = {**run, **given}, {key: x for key, x in run.items() if key not in outranked}
    today, found = valuation_date(both.get("date")), dict[str, Any]()
    before = valuation_date(both["previous_date"]) if both.get("previous_date") else today
    for key, value in run.items():
        found[key] = located(key, value, folder, before if key in _OF_PREVIOUS else today)
    for key in ("market", "book"):  # Files that are named by their dates lead to the earlier ones.
        if before < today and is_dated(run.get(key)):
            found.setdefault(f"previous_{key}", located(key, run[key], folder, before))
    return Flags(**{**found, **given, "date": today}, given=frozenset(given))


def previous_flags(flags: Flags) -> Flags | None:
    """Give the flags of the day to compare with: the one asked for, or else the latest one kept."""
    days, asked = kept.days_in(flags.days) if flags.days else {}, flags.given & {*_OF_PREVIOUS}
    machine = {"jobs": flags.jobs, "scheduler": flags.scheduler}
    if not asked and (earlier := [day for day in days if day < flags.date]):
        return _of_kept_day(days[max(earlier)], machine)
    if flags.previous_date is None:
        if flags.previous_market or flags.previous_book is not None:
            raise InputError("--previous-date is missing; give the day of the previous files.")
        return None
    date = valuation_date(flags.previous_date)
    if asked == {"previous_date"} and date in days:
        return _of_kept_day(days[date], machine)
    if not asked and date >= flags.date:
        return None
    if flags.market is not None and not flags.previous_market:
        raise InputError(
            "--previous-market is missing; give that day's files, or the same ones if they have "
            "the quotes of both days."
        )
    book = flags.book if flags.previous_book is None else flags.previous_book
    return replace(flags, date=date, market=flags.previous_market, book=book, kept_day=None)
