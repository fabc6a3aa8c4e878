"""Putting a day among the kept ones: whole or not at all, and with no earlier run lost."""

import filecmp
import os
import shutil
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from asian_mpdata._files import draft_folder, sync, write_text
from asian_mpdata.desk.kept import ASIDE, OLD, READY, REPLACED, KeptDay, days_in
from asian_mpdata.errors import InputError
from asian_mpdata.tables.writing import is_read_only

#: It lies beside the days while the gain of any of them is out of date.
OUTDATED = "outdated-days.txt"
_DRAFT = ".draft-"
_LONGEST_WAIT = 600  # seconds


def check_replaceable(day: Path) -> None:
    """Refuse to replace a folder that is no kept day of a known format, or that is read-only."""
    folders = [day.parent]
    if day.exists() and (not day.is_dir() or any(day.iterdir())):
        KeptDay.open(day)
        folders += [day, *(path for path in day.rglob("*") if path.is_dir())]
    for folder in (folder for folder in folders if folder.exists()):
        if is_read_only(folder) or not os.access(folder, os.W_OK):
            raise InputError(f"{folder} is read-only, so the day is not kept; make it writable.")


@contextmanager
def _locked(days: Path) -> Iterator[None]:
    lock = FileLock(days.parent / f".{days.name}.lock", _LONGEST_WAIT, mode=0o666)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(f"Another run is still writing to {days}; wait for it to end.") from None
    try:
        _finish_killed_runs(days)
        yield
    finally:
        lock.release()


def recover(days: Path) -> None:
    """Give its own name back to a day that a killed run left under another."""
    if any(folder.name != str(date) for date, folder in days_in(days).items()):
        with _locked(days):
            pass


@contextmanager
def writing(day: Path) -> Iterator[Path]:
    """Give a private draft, which becomes the day if the block succeeds. Other runs wait."""
    with _locked(days := day.parent):
        days.mkdir(exist_ok=True)
        check_replaceable(day)
        with draft_folder(days / f"{_DRAFT}{day.name}") as draft:
            draft.chmod(stat.S_IRWXU)
            yield draft
            if not _is_same(draft, day):
                _replace(day, draft)
        _list_outdated(days)


def _finish_killed_runs(days: Path) -> None:
    """Under the lock, no other run is at work. So whatever is unfinished was left by a dead one."""
    for date, folder in days_in(days).items():
        if folder.name != str(date):
            folder.rename(days / str(date))
    for start in READY, OLD, ASIDE, _DRAFT:
        for folder in days.glob(f"{start}*"):
            _remove(folder)


def _remove(folder: Path) -> None:
    for path in folder.rglob("*"):  # Windows removes nothing that is read-only.
        with suppress(OSError):
            if not path.is_symlink():
                path.chmod(stat.S_IRWXU)
    shutil.rmtree(folder, ignore_errors=True)


def _is_same(draft: Path, day: Path) -> bool:
    """Whether a day already has each file of a draft, and none of them is open to more users."""
    for new in (path for path in draft.rglob("*") if path.is_file()):
        old = day / new.relative_to(draft)
        if not (old.is_file() and filecmp.cmp(old, new, shallow=False)):
            return False
        if old.stat().st_mode & ~new.stat().st_mode & (stat.S_IRWXG | stat.S_IRWXO):
            return False
    return True


def _replace(day: Path, draft: Path) -> None:
    """Put a draft in the place of a day.

    The old run is first copied into the draft, so a run that is killed at any step loses nothing.
    """
    ready, old = (day.with_name(start + day.name) for start in (READY, OLD))
    if day.exists():
        _carry_over(day, draft)
    for path in (*draft.rglob("*"), draft):
        sync(path)
    draft.rename(ready)
    try:
        if day.exists():
            day.rename(old)
    except PermissionError as error:
        _remove(ready)
        raise InputError(
            f"{day} cannot be replaced ({error.strerror}); close any program that has it open."
        ) from None
    ready.rename(day)
    sync(day.parent)
    _remove(old)


def _carry_over(day: Path, draft: Path) -> None:
    """Copy the whole of the old run into `replaced`. Files that a user added also stay in place."""
    if not (own := [path for path in day.iterdir() if path.name != REPLACED]):
        return
    if (day / REPLACED).exists():
        shutil.copytree(day / REPLACED, draft / REPLACED, symlinks=True)
    numbers = [int(path.name) for path in draft.glob(f"{REPLACED}/*") if path.name.isdecimal()]
    (copy := draft / REPLACED / str(max(numbers, default=0) + 1)).mkdir(parents=True)
    shutil.copymode(day, copy)
    for path in own:
        _copy(path, copy / path.name)
        if not ((draft / path.name).exists() or path.suffix == ".csv"):
            _copy(path, draft / path.name)
    draft.chmod(stat.S_IMODE(draft.stat().st_mode & day.stat().st_mode))


def _copy(source: Path, target: Path) -> None:
    if source.is_dir() and not source.is_symlink():
        shutil.copytree(source, target, symlinks=True)
    else:
        shutil.copy2(source, target, follow_symlinks=False)


def outdated_in(days: Path) -> list[Path]:
    """Give the days whose gains no longer start from the day before."""
    found, outdated = days_in(days), []
    for folder in found.values():
        with suppress(InputError):  # Whoever reads such a day is told.
            if KeptDay.open(folder).is_outdated(found):
                outdated.append(folder)
    return outdated


def _list_outdated(days: Path) -> None:
    """A kept day is never altered, so the mark that it is out of date stands outside it."""
    lines = [f"asian-mpdata day {days.name}/{day.name}\n" for day in outdated_in(days)]
    if lines:
        title = "These days' gains no longer start from the day before. Run each again:\n"
        write_text(days.parent / OUTDATED, "".join([title, *lines]))
    else:
        (days.parent / OUTDATED).unlink(missing_ok=True)
