"""Kept days on disk. docs/desk/morning.md describes their format.

A day is written into a hidden draft, which takes its name only once it is whole.
"""

import csv
import datetime as dt
import hashlib
import os
import re
import shutil
import socket
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

from asian_mpdata._files import draft_folder
from asian_mpdata.desk.schema.notes import quoted
from asian_mpdata.desk.schema.run_table import read_run
from asian_mpdata.desk.schema.settings import read_toml
from asian_mpdata.errors import InputError
from asian_mpdata.tables.formats import naming

FORMAT = 1
DAYS, INPUTS, RECORD, MARKS, REPLACED = "days", "inputs", "day.toml", "marks.csv", "replaced"
_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_ASIDE = ".aside-"


class Record(NamedTuple):
    """What a kept day says of itself."""

    #: The flags that it was run with, as in the settings' `[run]`.
    run: dict[str, Any]
    settings: Path | None
    #: Of its inputs, and of its marks.
    digests: dict[str, str]


def is_day(folder: Path) -> bool:
    return (folder / RECORD).exists()


def days_in(days: Path) -> dict[dt.date, Path]:
    """List the kept days. One that a killed run had set aside to replace it is put back first."""
    found = {}
    for aside in days.glob(f"{_ASIDE}*"):
        if not (own := days / aside.name.removeprefix(_ASIDE)).exists():
            aside.rename(own)
    for day in sorted(days.iterdir()) if days.is_dir() else ():
        with suppress(ValueError):
            if _DATE.fullmatch(day.name) and day.is_dir() and any(day.iterdir()):
                found[dt.date.fromisoformat(day.name)] = day
    return found


def read_record(day: Path) -> Record:
    if not is_day(day):
        raise InputError(
            f"{day} has no {RECORD}, so it is no kept day; restore that file, or move the folder "
            "away."
        )
    with naming(day / RECORD):
        stated = read_toml(day / RECORD)
        if (number := stated.get("format")) != FORMAT or isinstance(number, bool):
            is_later = isinstance(number, int) and number > FORMAT
            remedy = "upgrade asian-mpdata" if is_later else "restore the file"
            raise InputError(
                f"its format is {number!r}, and this version reads {FORMAT}; {remedy}."
            )
        run, settings, digests = (
            read_run(stated.get("run", {})),
            *map(stated.get, ("settings", "digests")),
        )
        if not ({"date", "book"} <= run.keys() and isinstance(digests, dict)):
            raise InputError("it lacks its date, its book or its digests; restore the file.")
    return Record(run, day / str(settings) if settings else None, digests)


def write_record(
    day: Path, run: Mapping[str, Any], settings: str, previous: dt.date | None
) -> None:
    about = {"format": FORMAT, "version": version("asian-mpdata"), "settings": settings}
    about |= {"previous": previous} if previous else {}
    lines = ["# A day that asian-mpdata has kept. Its paths start from this folder."]
    for title, table in ("", about), ("\n[run]", run), ("\n[digests]", digests_of(day)):
        lines += [title] * bool(title) + [f"{key} = {quoted(x)}" for key, x in table.items()]
    (day / RECORD).write_text("\n".join([*lines, ""]), "utf-8")


def digests_of(day: Path) -> dict[str, str]:
    """Line ends are left out, as version control and some copies change them."""

    def digest(files: list[Path]) -> str:
        found = hashlib.sha256()
        for path in (path for path in files if path.is_file()):
            name, content = path.relative_to(day).as_posix(), path.read_bytes()
            found.update(
                b"\0".join([name.encode(errors="replace"), content.replace(b"\r\n", b"\n")])
            )
        return found.hexdigest()[:32]

    shown = (path for path in (day / INPUTS).rglob("*") if not path.name.startswith((".", "~$")))
    return {"inputs": digest(sorted(shown, key=Path.as_posix)), "marks": digest([day / MARKS])}


def kept_values(day: Path) -> list[float | None] | None:
    """Give the value of each row's position, or None if the day's files have been changed."""
    if read_record(day).digests != digests_of(day):
        return None
    with (day / MARKS).open(encoding="utf-8-sig", newline="") as marks:
        cells = [row["position_value"] for row in csv.DictReader(marks)]
    return [float(cell) if cell else None for cell in cells]


@contextmanager
def writing(day: Path) -> Iterator[Path]:
    """Give a draft that becomes the day if the block succeeds. It must then hold a record."""
    day.parent.mkdir(exist_ok=True)
    _clear_dead_drafts(day.parent)
    name = f".draft-{os.getpid()}-{uuid.uuid4().hex[:8]}-{socket.gethostname()}"
    with draft_folder(day.parent / name) as draft:
        yield draft
        if day.exists():
            _carry_over(day, draft)
        for path in (path for path in draft.rglob("*") if path.is_file()):
            with path.open("rb+") as written:
                os.fsync(written.fileno())
        aside = day.with_name(_ASIDE + day.name)
        shutil.rmtree(aside, ignore_errors=True)
        try:
            if day.exists():
                day.rename(aside)
            draft.rename(day)
        finally:
            if aside.exists() and not day.exists():
                aside.rename(day)
        shutil.rmtree(aside, ignore_errors=True)


def _carry_over(old: Path, draft: Path) -> None:
    """Keep a day that is replaced, unless it had the same inputs and marks. Added files stay."""
    is_same = False
    with suppress(InputError):
        before, now = read_record(old), read_record(draft)
        is_same = before.run == now.run and digests_of(old) == now.digests
    for path in old.iterdir():
        if path.name == REPLACED or not ((draft / path.name).exists() or path.suffix == ".csv"):
            (shutil.copytree if path.is_dir() else shutil.copyfile)(path, draft / path.name)
    own = [path for path in old.iterdir() if path.name != REPLACED]
    if not (is_same and all((draft / path.name).exists() for path in own)):
        numbers = [int(path.name) for path in draft.glob(f"{REPLACED}/*") if path.name.isdigit()]
        copy = draft / REPLACED / str(max(numbers, default=0) + 1)
        shutil.copytree(
            old,
            copy,
            copy_function=shutil.copyfile,
            ignore=lambda at, _: [REPLACED] * (Path(at) == old),
        )


def _clear_dead_drafts(days: Path) -> None:
    """A run that was killed outright leaves its draft behind."""
    import psutil

    for draft in days.glob(".draft-*"):
        parts = draft.name.split("-", 3)
        is_own = parts[3:] == [socket.gethostname()] and parts[1].isdigit()
        if is_own and not psutil.pid_exists(int(parts[1])):
            shutil.rmtree(draft, ignore_errors=True)
