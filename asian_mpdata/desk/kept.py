"""Reading kept days, which changes nothing on disk. docs/desk/morning.md has their format."""

import csv
import datetime as dt
import hashlib
import json
import re
import unicodedata
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from importlib.metadata import version
from pathlib import Path
from typing import Any

from asian_mpdata._words import listed
from asian_mpdata.desk.quotes.files import tables_at
from asian_mpdata.desk.schema.notes import Note, quoted
from asian_mpdata.desk.schema.run_table import input_texts, read_run
from asian_mpdata.desk.schema.settings import read_toml
from asian_mpdata.errors import InputError
from asian_mpdata.tables.formats import naming

FORMAT = 2
DAYS, INPUTS, RECORD, REPLACED = "days", "inputs", "day.toml", "replaced"
MARKS, ACCOUNTS = "marks.csv", "accounts.json"
#: While a day is replaced, these stand before the names of the new run and of the old one.
READY, OLD = ".ready-", ".old-"
#: A killed run of format 1 may have left its only copy of a day under this.
ASIDE = ".aside-"
_NAME = re.compile(rf"({READY}|{ASIDE})?(\d{{4}}-\d\d-\d\d)")


def is_day(folder: Path) -> bool:
    return (folder / RECORD).exists()


def date_in_name(folder: Path) -> dt.date | None:
    with suppress(ValueError):
        if found := _NAME.fullmatch(folder.name):
            return dt.date.fromisoformat(found[2])
    return None


def days_in(days: Path) -> dict[dt.date, Path]:
    """List the kept days in order. One whose run was killed is read where that run left it."""
    found = {}
    # A day's own name sorts after any other, and so takes its place.
    for folder in sorted(days.iterdir()) if days.is_dir() else ():
        date = date_in_name(folder)
        is_unused = folder.name.startswith(READY) and not (days / f"{OLD}{date}").exists()
        if date and not is_unused and folder.is_dir() and any(folder.iterdir()):
            found[date] = folder
    return dict(sorted(found.items()))


@dataclass(frozen=True)
class KeptDay:
    """A kept day, by what its record says."""

    folder: Path
    #: The flags that it was run with, as in the settings' `[run]`.
    run: dict[str, Any]
    _stated: dict[str, Any]

    @staticmethod
    def open(folder: Path) -> "KeptDay":
        if not is_day(folder):
            raise InputError(
                f"{folder} has no {RECORD}, so it is no kept day; restore that file, or move the "
                "folder away."
            )
        with naming(folder / RECORD):
            stated = read_toml(folder / RECORD)
            if type(number := stated.get("format")) is not int or not 1 <= number <= FORMAT:
                is_later = isinstance(number, int) and number > FORMAT
                remedy = "upgrade asian-mpdata" if is_later else "restore the file"
                raise InputError(
                    f"its format is {number!r}, and this version reads up to {FORMAT}; {remedy}."
                )
            run = read_run(stated.get("run", {}))
            if not ({"date", "book"} <= run.keys() and isinstance(stated.get("digests"), dict)):
                raise InputError("it lacks its date, its book or its digests; restore the file.")
            if (named := date_in_name(folder)) and str(run["date"]) != str(named):
                raise InputError(
                    f"its date is {run['date']}, so it or its folder's name has been changed; "
                    "make them agree again."
                )
        return KeptDay(folder, run, stated)

    @property
    def date(self) -> str:
        return str(self.run["date"])

    @property
    def settings(self) -> Path | None:
        return self.folder / str(name) if (name := self._stated.get("settings")) else None

    @property
    def closing_digest(self) -> str:
        """The digest of the day's accounts, or of its marks if it was kept without accounts."""
        digests = self._stated["digests"]
        return str(digests.get("accounts") or digests.get("marks"))

    @cached_property
    def edited(self) -> list[str]:
        """Which of "inputs", "marks", "accounts" and "record" have changed since it was kept."""
        now, then = _digests(self.folder, self._stated), self._stated["digests"]
        names = ("inputs", "marks") if self._stated["format"] == 1 else now
        return [name for name in names if now[name] != then.get(name)]

    def accounts(self) -> str | None:
        """Give the text of its accounts, if it has those unchanged."""
        if self._stated["format"] == 1 or "accounts" in self.edited:
            return None
        return (self.folder / ACCOUNTS).read_text("utf-8")

    def values(self) -> list[float | None] | None:
        """Give the value of each row's position, if its marks are unchanged."""
        if "marks" in self.edited:
            return None
        with (self.folder / MARKS).open(encoding="utf-8-sig", newline="") as marks:
            cells = [row["position_value"] for row in csv.DictReader(marks)]
        return [float(cell) if cell else None for cell in cells]

    def is_outdated(self, days: Mapping[dt.date, Path]) -> bool:
        """Whether its gain no longer starts from the day before it, among these."""
        if not (earlier := [day for day in days if str(day) < self.date]):
            return False
        if str(self._stated.get("previous")) != str(earlier[-1]):
            return True
        with suppress(InputError):
            digest = KeptDay.open(days[earlier[-1]]).closing_digest
            return bool(self._stated.get("previous_digest", digest) != digest)
        return False

    def doubts(self, days: Path | None) -> Iterator[Note]:
        """`days` is the folder of its desk's days, if it lies in one."""
        if self.edited:
            cause = (
                f"The files that were kept on {self.date} have been changed, in the "
                f"{listed(self.edited)}; restore them."
            )
            yield Note("stale", f"kept day {self.date}", cause)
        if days and self.is_outdated(days_in(days)):
            cause = (
                f"The gain of {self.date} does not start from the day that is now kept before it, "
                f"so the gains do not add up; give {DAYS}/{self.date} to the command day."
            )
            yield Note("stale", f"gain of {self.date}", cause)


def write_record(folder: Path, run: Mapping[str, Any], about: Mapping[str, Any]) -> None:
    """`about` has the keys that stand beside the format and the version."""
    about = {"format": FORMAT, "version": version("asian-mpdata"), **about}
    digests = _digests(folder, {**about, "run": run})
    lines = ["# A day that asian-mpdata has kept. Its paths start from this folder."]
    for title, table in ("", about), ("\n[run]", run), ("\n[digests]", digests):
        lines += [title] * bool(title) + [f"{key} = {quoted(x)}" for key, x in table.items()]
    (folder / RECORD).write_text("\n".join([*lines, ""]), "utf-8")


def _digests(folder: Path, stated: Mapping[str, Any]) -> dict[str, str]:
    """Only the files that the day reads count. Line ends do not, as some copies change them."""

    def digest(files: list[Path]) -> str:
        found = hashlib.sha256()
        names = {unicodedata.normalize("NFC", x.relative_to(folder).as_posix()): x for x in files}
        for name, path in (each for each in sorted(names.items()) if each[1].is_file()):
            content = path.read_bytes().replace(b"\r\n", b"\n")
            found.update(b"\0".join([name.encode(errors="replace"), content]))
        return found.hexdigest()[:32]

    texts = (*input_texts(stated["run"]), str(stated.get("settings", "")))
    named = [folder / text for text in texts if text.startswith(INPUTS)]
    record = {key: value for key, value in stated.items() if key != "digests"}
    text = json.dumps(record, sort_keys=True, default=str)
    return {
        "inputs": digest(tables_at(named)),
        "marks": digest([folder / MARKS]),
        "accounts": digest([folder / ACCOUNTS]),
        "record": hashlib.sha256(text.encode()).hexdigest()[:32],
    }
