"""`Desk`: a book with its market and its history, and all that a day asks of them."""

import datetime as dt
import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from asian_mpdata import _checks as check
from asian_mpdata._files import write_text
from asian_mpdata.errors import InputError

if TYPE_CHECKING:
    from pandas import DataFrame

    from asian_mpdata.desk.flags import Flags
    from asian_mpdata.desk.inputs import Stamps
    from asian_mpdata.desk.jobs.outcome import Outcome
    from asian_mpdata.desk.keeping import Plan
    from asian_mpdata.desk.morning import Morning


class Desk:
    """A book on one day. It takes what the command `book` takes, and a frame for any file.

    Each method gives a pandas frame with the columns of its command. What the command would say
    beside it, such as notes and totals, is the text in the frame's `attrs["summary"]`. Wherever the
    command would exit with 1, the method gives a `UserWarning` that has the problems. That is
    because pandas adds up a column without its empty cells, and so would hide a stopped trade.

    An argument that is left out, here or in a method, is taken from the settings' `[run]`.

    Args:
        book: The trades: a path or a frame.
        market: A file, a folder or a frame; a list of those; or a dictionary of them by underlying.
        history: Past fixings, in the same forms. A series with dates as its index will do.
        date: The valuation date. The default is today.
        settings: A TOML file, or a dictionary with its tables.
        column: {their header: our column}, with "" to ignore one.
        missing: For a past fixing with no price: "refuse", "skip" or "previous".
        tol: In price units, for each trade.
        implied_vol: Whether `marks` adds the vol that each premium implies.
        jobs: The cores to use. The default is all.
        scheduler: The address of a Dask scheduler, in place of `jobs`.
        strict: Whether a note or a problem raises an `InputError`.
        total_in: A currency, in which each total is also given, at the market's spot rates.
        dynamics: With False, futures move as one unless the settings say how they move.
        log: Is called with each line of `summary` as the files are read.

    Attributes:
        summary: How each file was read.

    Raises:
        InputError: If a file or an argument cannot be used at all.
    """

    def __init__(
        self,
        book: Any,
        market: Any = None,
        history: Any = None,
        date: str | dt.date | None = None,
        settings: str | os.PathLike[str] | Mapping[str, Any] | None = None,
        *,
        column: Mapping[str, str] | Sequence[str] = (),
        missing: str = "refuse",
        tol: float | None = None,
        implied_vol: bool = False,
        jobs: int | None = None,
        scheduler: str | None = None,
        strict: bool = False,
        log: Callable[[str], object] = lambda line: None,
        total_in: str | None = None,
        dynamics: bool | None = None,
    ) -> None:
        # The readers load only once a desk is made, so that `import *` stays light.
        from asian_mpdata.desk.flags import flags_for

        files = {"market": market, "history": history, "date": date, "settings": settings}
        given: dict[str, Any] = files | {
            "tol": tol,
            "jobs": jobs,
            "scheduler": scheduler,
            "total_in": total_in,
            "dynamics": dynamics,
        }
        given |= {"column": column or None, "missing": None if missing == "refuse" else missing}
        given |= {"implied_vol": implied_vol or None, "strict": strict or None}
        if dynamics not in (None, True, False):
            raise check.refusal("dynamics", dynamics, "is neither True nor False")
        if book is None:
            raise check.refusal("book", book, "is no table; give a path or a pandas DataFrame")
        self._read(flags_for(book, {key: x for key, x in given.items() if x is not None}), log)

    @classmethod
    def open(cls, folder: str | os.PathLike[str], date: str | dt.date | None = None) -> Self:
        """Open a folder that holds a `desk.toml`, whose `[run]` names the files; or a kept day."""
        if not (isinstance(folder, str | os.PathLike) and Path(folder).is_dir()):
            raise check.refusal("folder", folder, "is no folder; give one that holds a desk.toml")
        return cls(folder, date=date)

    @classmethod
    def _of(cls, flags: "Flags", log: Callable[[str], object]) -> Self:
        desk = cls.__new__(cls)
        desk._read(flags, log)
        return desk

    def _read(self, flags: "Flags", log: Callable[[str], object]) -> None:
        from asian_mpdata.desk.dispatch import Jobs
        from asian_mpdata.desk.inputs import Inputs

        tol, jobs = None if flags.tol is None else check.positive("tol", flags.tol), flags.jobs
        if jobs is not None and not (isinstance(jobs, Integral) and 1 <= int(jobs) <= 1024):
            raise check.refusal("jobs", jobs, "is no count of cores; give one from 1 to 1024")
        if jobs and flags.scheduler:
            raise InputError(
                "--jobs clashes with --scheduler, whose workers set the cores; give one."
            )
        lines: list[str] = []

        def tell(line: str) -> None:
            lines.append(line)
            log(line)

        files = flags.market, flags.settings, flags.history
        inputs = Inputs(tell, flags.date, flags.column, *files, flags.missing, flags.dynamics, tol)
        self._inputs, self._flags = inputs, flags
        self._stamps = self._stamps_now()
        inputs.doubts += flags.kept_day.doubts(flags.days) if flags.kept_day else ()
        # The same jobs with plain tables for results, which the commands write without pandas.
        self.tables = Jobs(
            inputs,
            flags.book,
            flags.implied_vol,
            tol,
            jobs,
            flags.scheduler,
            flags.total_in,
            flags.as_kept,
        )
        self.summary, self._log = "\n".join(lines), log

    def _stamps_now(self) -> "Stamps":
        from asian_mpdata.desk.inputs import stamps_of

        flags = self._flags
        return stamps_of([*self._inputs.paths, flags.book, flags.moves] if flags.folder else [])

    def _check_unchanged(self) -> None:
        now, then = self._stamps_now(), self._stamps
        if changed := [path for path in now | then if now.get(path) != then.get(path)]:
            raise InputError(
                f"{changed[0]} has changed since it was read, so the day is not kept; run it again."
            )

    def marks(self, greeks: bool | None = None) -> "DataFrame":
        """Each trade's own columns, with its value, any problem or note, and any Greeks."""
        greeks = self._flags.greeks if greeks is None else greeks
        return self._frame(self.tables.marks(greeks, typed=True), has_marks=True)

    def risk(self, sticky: str | None = None) -> "DataFrame":
        """Delta by future and vega by expiry.

        Args:
            sticky: With "delta", the default, a smile moves with its price. With "strike", each
                quoted vol stays at its strike.
        """
        return self._frame(self.tables.risk(self._flags.sticky if sticky is None else sticky))

    def hedge(self, sticky: str | None = None) -> "DataFrame":
        """The orders that offset the book's delta, with one net row for each contract.

        Args:
            sticky: As in `risk`.
        """
        return self._frame(self.tables.hedge(self._flags.sticky if sticky is None else sticky))

    def cash(self) -> "DataFrame":
        """A row for each premium and payment: paid, fixed or expected. None is discounted."""
        return self._frame(self.tables.cash())

    def scenarios(self, moves: Any = None) -> "DataFrame":
        """The change in value under each scenario, by full revaluation.

        Args:
            moves: A path or a frame with `scenario`, `underlying`, `price`, `vol` and optionally
                `contract`. The default is a grid of prices ±30% by vols ±10 points.
        """
        return self._frame(self.tables.scenarios(self._flags.moves if moves is None else moves))

    def replay(self, days: int | None = None) -> "DataFrame":
        """Revalue the book on the history's last daily changes, of which the default is 250.

        If the history has single contracts, each future moves apart, and so do any vols in it.
        """
        return self._frame(
            self.tables.replay((self._flags.replay or 250) if days is None else days)
        )

    def pnl(self, previous: "Desk | None" = None) -> "DataFrame":
        """Each trade's gain since an earlier day, by its causes.

        Args:
            previous: The default is the latest day that the desk's folder has kept.
        """
        return self._frame(self._pnl(previous))

    def reconcile(self, theirs: Any = None) -> "DataFrame":
        """Compare another party's marks with ours, and give a cause for each difference.

        Args:
            theirs: A path or a frame with `id` and `value`, which is that of the position to us.
        """
        return self._frame(self.tables.reconcile(self._flags.theirs if theirs is None else theirs))

    def quote(self, **columns: Any) -> "DataFrame":
        """Price one deal, which is given by the columns of a book, on this desk's market.

        One strike, barrier or target may be "solve". It is then set so that the deal is worth its
        `premium_price`, or nothing. `unit_value` is the value for each unit of the whole volume.
        """
        return self._frame(self.tables.quote(columns), has_marks=True)

    def report(self, path: str | os.PathLike[str], previous: "Desk | None" = None) -> None:
        """Write all of the day as one HTML page, which needs no network."""
        self._check(self._report(Path(path), previous).outcome)

    def keep(self) -> Path:
        """Do the whole day, and keep it with its inputs. It gives the folder that it wrote.

        Raises:
            InputError: If the desk was not opened from a folder, or a file has changed since.
        """
        day, morning = self._keep()
        self._check(morning.outcome)
        return day

    # The commands call these too, as they print what the methods above would raise or warn of.

    def _previous(self, given: "Desk | None" = None) -> "Desk | None":
        from asian_mpdata.desk.flags import previous_flags

        if given is not None:
            check.instance("previous", given, Desk)
            return given
        if (flags := previous_flags(self._flags)) is None:
            return None
        self._log("The previous day:")
        return self._of(flags, lambda line: self._log(f"  {line}"))

    def _pnl(self, previous: "Desk | None") -> "Outcome":
        if (previous := self._previous(previous)) is None:
            raise InputError("--previous-date is missing; give the day to compare with.")
        jobs, before = self.tables, previous.tables.remembering()
        return (jobs.checked_against(before) if self._flags.folder else jobs).pnl(before)

    def _morning(self, previous: "Desk | None") -> "Morning":
        from asian_mpdata.desk.morning import Morning

        return Morning(self.tables, self._flags, previous.tables if previous else None)

    def _plan(self, previous: "Desk | None") -> "Plan":
        from asian_mpdata.desk.keeping import Opened, plan_of

        before = Opened(previous._flags, previous.tables) if previous else None
        return plan_of(Opened(self._flags, self.tables), before)

    def _report(self, path: Path, previous: "Desk | None") -> "Morning":
        from asian_mpdata.desk.destinations import check_destination
        from asian_mpdata.desk.page import page_of

        previous = self._previous(previous)
        runs = [desk._flags for desk in (self, previous) if desk]
        check_destination(path, runs, (".html", ".htm"))
        shown: Callable[[str], str] = str
        with suppress(InputError):  # Frames have no paths to hide.
            shown = self._plan(previous).copies.shown if self._flags.folder else str
        write_text(path, page_of(morning := self._morning(previous), self.summary, shown))
        return morning

    def _keep(self) -> tuple[Path, "Morning"]:
        from asian_mpdata.desk.day_store import check_replaceable, recover
        from asian_mpdata.desk.keeping import keep

        if (flags := self._flags).days is None:
            raise InputError(
                "Only a desk's folder, or a day in its place there, can be kept; give the folder "
                "that holds a desk.toml."
            )
        recover(flags.days)
        check_replaceable(day := flags.days / str(flags.date))
        plan = self._plan(previous := self._previous())

        def check_unchanged() -> None:
            for desk in filter(None, (self, previous)):
                desk._check_unchanged()

        check_unchanged()
        keep(day, morning := self._morning(previous), plan, self.summary, check_unchanged)
        return day, morning

    def _frame(self, outcome: "Outcome", has_marks: bool = False) -> "DataFrame":
        from asian_mpdata.tables.formats import to_frame

        dates = ["valuation_date"] if has_marks else ["payment"]
        frame = to_frame(outcome.table, outcome.numbers, dates)
        frame.attrs["summary"] = "\n".join(outcome.lines())
        self._check(outcome, stacklevel=4)
        return frame

    def _check(self, outcome: "Outcome", stacklevel: int = 3) -> None:
        if self._flags.strict and (outcome.has_notes or not outcome.is_whole):
            raise InputError("\n".join(["strict=True allows no note or problem.", *outcome.said()]))
        if not outcome.is_whole:
            said = "\n".join(["Some trades are left out.", *outcome.lines()])
            warnings.warn(said, stacklevel=stacklevel)
