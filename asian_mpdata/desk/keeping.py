"""Keeping a desk's day: its tables, its report, and a copy of all that they were made from."""

import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from asian_mpdata.desk import kept
from asian_mpdata.desk.flags import Flags
from asian_mpdata.desk.inputs import Stamps, sources_in, stamps_of
from asian_mpdata.desk.jobs.pnl import Change
from asian_mpdata.desk.morning import Morning
from asian_mpdata.desk.page import page_of
from asian_mpdata.desk.quotes.files import files_in
from asian_mpdata.errors import InputError
from asian_mpdata.tables.writing import write_file

_PLAIN = ("missing", "dynamics", "tol", "implied_vol", "greeks", "sticky", "total_in", "replay")


def keep(
    day: Path, morning: Morning, flags: Flags, previous: Flags | None, stamps: Stamps, summary: str
) -> None:
    """`previous` is the day that the P&L starts from."""
    with kept.writing(day) as draft:
        inputs = _Copies(flags.folder or Path(), draft)
        run: dict[str, Any] = {"date": flags.date, "book": inputs.file(flags.book)}
        run |= {name: inputs.sources(getattr(flags, name), name) for name in ("market", "history")}
        run |= {"moves": flags.moves and inputs.file(flags.moves), "column": _listed(flags.column)}
        if previous and not previous.kept_day:
            run |= {"previous_date": previous.date, "previous_book": inputs.file(previous.book)}
            run["previous_market"] = inputs.sources(previous.market, "market")
        run |= {name: getattr(flags, name) for name in _PLAIN}
        settings = inputs.file(flags.settings)
        if changed := [path for path, now in stamps_of(stamps).items() if now != stamps[path]]:
            raise InputError(
                f"{changed[0]} has changed since it was read, so the day is not kept; run it again."
            )
        tables = {"pnl": [Change._fields], **morning.tables()}
        for name, table in tables.items():
            write_file(table, draft / f"{name}.csv")
        (draft / "report.html").write_text(page_of(morning, summary), "utf-8", newline="")
        stated = {key: value for key, value in run.items() if value not in (None, [])}
        kept.write_record(draft, stated, settings, previous.date if previous else None)


def _listed(column: Any) -> list[str]:
    if isinstance(column, Mapping):
        return [f"{theirs}={ours}" for theirs, ours in column.items()]
    return [column] if isinstance(column, str) else list(column or ())


class _Copies:
    """Copies inputs into a day. Each keeps its name and its folder's, as those may hold a date."""

    def __init__(self, folder: Path, day: Path) -> None:
        self._folder, self._day, self._elsewhere = folder.resolve(), day, list[Path]()

    def file(self, given: Any, is_folder: bool = False) -> str:
        """Copy one file, and give its path from the day's folder."""
        if not isinstance(given, str | Path):
            raise InputError(
                "Only files can be kept with a day; save each frame, and name its file."
            )
        path = Path(given)
        home = path.resolve() if is_folder else path.parent.resolve()
        if home.is_relative_to(self._folder):
            place = Path(kept.INPUTS, home.relative_to(self._folder))
        else:
            self._elsewhere += [home] * (home not in self._elsewhere)
            place = Path(kept.INPUTS, "elsewhere", str(self._elsewhere.index(home) + 1), home.name)
        if is_folder:
            return place.as_posix()
        (self._day / place).mkdir(parents=True, exist_ok=True)
        shutil.copyfile(path, self._day / place / path.name)
        return (place / path.name).as_posix()

    def sources(self, given: Any, what: str) -> list[Any]:
        found: list[Any] = []
        for name, path in sources_in(given, what):
            if is_folder := isinstance(path, Path) and path.is_dir():
                for _, each in files_in([(name, path)]):
                    self.file(each)
            copy = self.file(path, is_folder)
            found.append({name: copy} if name else copy)
        return found
