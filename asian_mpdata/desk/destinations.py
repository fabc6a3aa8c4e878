"""Where a command may write: never over a file of a desk, and never among its kept days."""

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from asian_mpdata.desk import kept
from asian_mpdata.desk.flags import SETTINGS, Flags, run_table
from asian_mpdata.desk.inputs import sources_in
from asian_mpdata.desk.quotes.files import tables_at
from asian_mpdata.desk.schema.run_table import SOURCES, files_of_any_day, input_texts
from asian_mpdata.errors import InputError
from asian_mpdata.tables import writing

_FILES = ("book", "settings", "moves", "theirs", "previous_book")


def check_destination(
    out: Path,
    runs: Iterable[Flags],
    suffixes: Sequence[str] = writing.TABLE_SUFFIXES,
    flag: str = "--out",
) -> None:
    """Refuse an output that lies among the kept days, or that would replace an input.

    `runs` has the flags of each day that the command reads.
    """
    folders = out.resolve().parents
    desks = [folder / SETTINGS for folder in folders if (folder / SETTINGS).is_file()]
    is_among_days = any(desk.with_name(kept.DAYS).resolve() in folders for desk in desks)
    if is_among_days or any(map(kept.is_day, folders)):
        raise InputError(
            f"{flag} {out} is among the kept days, which are never altered; give another place."
        )
    protected = _files_of_desks(runs, desks) if out.exists() else []
    writing.check_destination(out, protected, suffixes, flag)


def _files_of_desks(runs: Iterable[Flags], desks_around: Sequence[Path]) -> list[Path]:
    """Give the files that these runs read, and all that their settings name for any day."""
    desks, inputs = [*desks_around], list[Path]()
    for flags in runs:
        inputs += _named_by(flags)
        desks += _paths(flags.settings)
        desks += [flags.days.resolve().with_name(SETTINGS)] if flags.days else []
    for settings in desks:
        with suppress(InputError):  # Settings that cannot be read name nothing.
            texts = input_texts(run_table(settings)[0])
            inputs += (path for text in texts for path in files_of_any_day(text, settings.parent))
    return [*desks, *tables_at(inputs)]


def _named_by(flags: Flags) -> Iterator[Path]:
    for name in _FILES:
        yield from _paths(getattr(flags, name))
    for name in SOURCES:
        for _, source in sources_in(getattr(flags, name), name):
            yield from _paths(source)


def _paths(given: Any) -> list[Path]:
    return [Path(given)] if isinstance(given, str | os.PathLike) else []
