"""`Desk`: a book with its market and its history, and all that a day asks of them."""

import datetime as dt
import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any

from asian_mpdata import _checks as check
from asian_mpdata.errors import InputError

if TYPE_CHECKING:
    from pandas import DataFrame

    from asian_mpdata.desk.jobs.outcome import Outcome


class Desk:
    """A book on one day. It takes what the command `book` takes, and a frame for any file.

    Each method gives a pandas frame with the columns of its command. What the command would say
    beside it, such as notes and totals, is the text in the frame's `attrs["summary"]`. A frame
    without a column of problems comes with a warning if it leaves out a trade.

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
    ) -> None:
        # The readers load only once a desk is made, so that `import *` stays light.
        from asian_mpdata.desk.dispatch import Jobs
        from asian_mpdata.desk.inputs import Inputs

        tol = None if tol is None else check.positive("tol", tol)
        if jobs is not None and not (isinstance(jobs, Integral) and 1 <= int(jobs) <= 1024):
            raise check.refusal("jobs", jobs, "is no count of cores; give one from 1 to 1024")
        if jobs and scheduler:
            raise InputError(
                "--jobs clashes with --scheduler, whose workers set the cores; give one."
            )
        lines: list[str] = []

        def tell(line: str) -> None:
            lines.append(line)
            log(line)

        inputs = Inputs(tell, date, column, market, settings, history, missing)
        # The same jobs with plain tables for results, which the commands write without pandas.
        self.tables = Jobs(inputs, book, implied_vol, tol, jobs, scheduler, total_in)
        self.summary, self._is_strict = "\n".join(lines), strict

    def marks(self, greeks: bool = False) -> "DataFrame":
        """Each trade's own columns, with its value, any problem or note, and any Greeks."""
        return self._frame(self.tables.marks(greeks, typed=True), shows_problems=True)

    def risk(self, sticky: str = "delta") -> "DataFrame":
        """Delta by future and vega by expiry.

        Args:
            sticky: With "delta", a smile moves with its price. With "strike", each quoted vol
                stays at its strike.
        """
        return self._frame(self.tables.risk(sticky))

    def hedge(self, sticky: str = "delta") -> "DataFrame":
        """The orders that offset the book's delta, with one net row for each contract.

        Args:
            sticky: As in `risk`.
        """
        return self._frame(self.tables.hedge(sticky))

    def cash(self) -> "DataFrame":
        """A row for each premium and payment: paid, fixed or expected. None is discounted."""
        return self._frame(self.tables.cash())

    def scenarios(self, moves: Any = None) -> "DataFrame":
        """The change in value under each scenario, by full revaluation.

        Args:
            moves: A path or a frame with `scenario`, `underlying`, `price`, `vol` and optionally
                `contract`. The default is a grid of prices ±30% by vols ±10 points.
        """
        return self._frame(self.tables.scenarios(moves))

    def replay(self, days: int = 250) -> "DataFrame":
        """Revalue the book on the history's last daily changes. The curve's shape and vols stay."""
        return self._frame(self.tables.replay(days))

    def pnl(self, previous: "Desk") -> "DataFrame":
        """Each trade's change since an earlier day: by time, prices, vols, rates and trading."""
        check.instance("previous", previous, Desk)
        return self._frame(self.tables.pnl(previous.tables))

    def report(self, path: str | os.PathLike[str], previous: "Desk | None" = None) -> None:
        """Write all of the day as one HTML page, which needs no network."""
        from asian_mpdata.desk.page import write_page

        if previous is not None:
            check.instance("previous", previous, Desk)
        self._check(
            write_page(Path(path), self.tables, previous.tables if previous else None, self.summary)
        )

    def _frame(self, outcome: "Outcome", shows_problems: bool = False) -> "DataFrame":
        from asian_mpdata.tables.formats import to_frame

        dates = ["valuation_date"] if shows_problems else ["payment"]
        frame = to_frame(outcome.table, outcome.numbers, dates)
        frame.attrs["summary"] = "\n".join(outcome.lines())
        self._check(outcome)
        if not outcome.is_whole and not shows_problems:
            warnings.warn(f"Some trades are left out.\n{frame.attrs['summary']}", stacklevel=3)
        return frame

    def _check(self, outcome: "Outcome") -> None:
        if self._is_strict and (outcome.has_notes or not outcome.is_whole):
            raise InputError("\n".join(["strict=True allows no note or problem.", *outcome.said()]))
