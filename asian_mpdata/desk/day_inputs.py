"""The copies of its inputs that a kept day holds: their places, their names and their privacy."""

import re
import shutil
import stat
from collections.abc import Collection, Mapping
from contextlib import suppress
from functools import cached_property
from itertools import count
from pathlib import Path
from typing import Any

from asian_mpdata.desk.inputs import sources_in
from asian_mpdata.desk.kept import INPUTS
from asian_mpdata.desk.quotes.files import files_in
from asian_mpdata.desk.schema.notes import quoted
from asian_mpdata.desk.schema.run_table import PATHS, SOURCES, texts_in
from asian_mpdata.desk.schema.text import days_in
from asian_mpdata.errors import InputError

_ELSEWHERE = "elsewhere"
# For the group and for all others: the right to read a file, to enter a folder, and all rights.
_OTHERS = (stat.S_IRGRP, stat.S_IXGRP, stat.S_IRWXG), (stat.S_IROTH, stat.S_IXOTH, stat.S_IRWXO)


class Copies:
    """A plan of the copies. Each file keeps its place within the desk's folder."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._elsewhere = folder.resolve(), dict[Path, int]()
        #: By each path as it was given: its place under the day's inputs.
        self._places: dict[Path, Path] = {}
        self._wanted: list[Path] = []

    def file(self, given: Any) -> str:
        """Plan the copy of one file, and give its path from the day's folder."""
        if not isinstance(given, str | Path):
            raise InputError(
                "Only files can be kept with a day; save each frame, and name its file."
            )
        self._wanted.append(path := Path(given))
        return Path(INPUTS, self._place(path)).as_posix()

    def sources(self, given: Any, read: Collection[Path] | None = None) -> list[Any]:
        """Plan the copies of a market or a history, or of those of its files that were `read`."""
        found: list[Any] = []
        for name, source in sources_in(given, "market"):
            paths = [each for _, each in files_in([(name, source)])]
            for path in (path for path in paths if isinstance(path, Path)):
                self._place(path)
            copies = [
                self.file(x) for x in paths if read is None or x in read or not isinstance(x, Path)
            ]
            if copies and isinstance(source, Path) and source.is_dir():
                copies = [Path(copies[0]).parent.as_posix()]
            found += ({name: copy} if name else copy for copy in copies)
        return found

    def _place(self, path: Path) -> Path:
        if (home := path.parent.resolve()).is_relative_to(self._folder):
            folder = home.relative_to(self._folder)
        else:
            # An outside folder's name is kept only for a date in it, which its quotes must have.
            folder = Path(_ELSEWHERE, self._number(home), home.name if days_in(home.name) else "")
        # A name in another encoding has bytes that no record can hold.
        self._places[path] = Path(re.sub("[\ud800-\udfff]", _as_code, str(folder / path.name)))
        return self._places[path]

    def _number(self, home: Path) -> str:
        """Give the number of the subfolder for inputs from a folder outside the desk's.

        A day that is run again from its own inputs has such subfolders, so those are skipped.
        """
        free = (n for n in count(1) if not (self._folder / _ELSEWHERE / str(n)).exists())
        unused = next(n for n in free if n not in self._elsewhere.values())
        return str(self._elsewhere.setdefault(home, unused))

    @cached_property
    def _typed(self) -> tuple[re.Pattern[str], dict[str, str]]:
        names = {str(path): place.as_posix() for path, place in self._places.items()}
        longest_first = sorted(names, key=len, reverse=True) or ["\0"]
        return re.compile(rf"(?<![\w/\\.-])({'|'.join(map(re.escape, longest_first))})"), names

    def shown(self, text: str) -> str:
        """Name each input in some text by its place, which does not tell where the desk lies."""
        pattern, names = self._typed
        return pattern.sub(lambda found: names[found[0]], text)

    def write(self, day: Path) -> None:
        for path in self._wanted:
            (copy := day / INPUTS / self._places[path]).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, copy)

    def close_to_others(self, day: Path) -> None:
        """Close a day to users who cannot read all its sources. A copy has its source's mode."""
        allowed = stat.S_IRWXU
        for read, enter, rights in _OTHERS:
            if all(
                x.stat().st_mode & read and x.resolve().parent.stat().st_mode & enter
                for x in self._wanted
            ):
                allowed |= rights
        modes = {path: path.stat().st_mode & allowed for path in day.rglob("*")}
        modes |= {day / INPUTS / self._places[x]: x.stat().st_mode for x in self._wanted}
        modes[day] = (day / INPUTS).stat().st_mode & allowed
        for path, mode in modes.items():
            with suppress(OSError):  # Some file systems have no modes.
                path.chmod(stat.S_IMODE(mode))


def drop_absolute_paths(copy: Path, stated: Mapping[str, Any]) -> None:
    """Write a copy of settings without its paths, if any is absolute. The record has its own."""
    run = {key.replace("-", "_"): value for key, value in stated.get("run", {}).items()}
    paths = [run.pop(key) for key in (*PATHS, *SOURCES) if key in run]
    if any(Path(text).is_absolute() for text in texts_in(paths)):
        lines = (f"{key} = {quoted(table)}\n" for key, table in {**stated, "run": run}.items())
        copy.write_text("".join(lines), "utf-8")


def _as_code(found: re.Match[str]) -> str:
    return f"%{ord(found[0]) & 0xFF:02X}"
