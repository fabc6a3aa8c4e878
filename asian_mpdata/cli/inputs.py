"""Reading the files that a command names, and telling the user how each was read."""

import datetime as dt
from collections.abc import Sequence
from contextlib import AbstractContextManager
from pathlib import Path

import loky

from asian_mpdata.cli.options import tell
from asian_mpdata.desk.execution.cluster import dask_workers
from asian_mpdata.desk.execution.workers import Workers, local_workers
from asian_mpdata.desk.history import columns as history_columns
from asian_mpdata.desk.history.files import read_history
from asian_mpdata.desk.markets.files import files_in, read_market_files
from asian_mpdata.desk.markets.tables import MARKET
from asian_mpdata.desk.schema.book import BOOK, layout_for, needed_columns
from asian_mpdata.desk.trades.legs import Context
from asian_mpdata.desk.trades.own_quotes import Desk
from asian_mpdata.desk.valuing.book import Book, calendar_lines, distinct
from asian_mpdata.errors import InputError
from asian_mpdata.tables.formats import naming, split_argument
from asian_mpdata.tables.headers import Renames
from asian_mpdata.tables.rows import Row
from asian_mpdata.tables.sheets import read_sheet

PICTURES = (".png", ".pdf", ".svg")


class Inputs:
    """The flags that all commands on trades share."""

    def __init__(
        self,
        date: str | None,
        column: Sequence[str],
        market: Sequence[Path],
        history: Sequence[str] = (),
        missing: str = "refuse",
    ) -> None:
        self.today = _valuation_date(date)
        self._renames = Renames.parse(
            column, {*BOOK.columns, *MARKET.columns, *history_columns.NAMES}
        )
        self._market, self._history, self._missing = market, history, missing

    @property
    def paths(self) -> list[Path]:
        return [*files_in(self._market), *(split_argument(each)[1] for each in self._history)]

    def shared(
        self, names: Sequence[str] | None, currencies: Sequence[str] = ()
    ) -> tuple[Context, Desk]:
        """For trades on these underlyings, or on any."""
        history = read_history(self._history, self._renames)
        files = read_market_files(self._market, self.today, self._renames) if self._market else None
        desk = Desk(files, currencies)
        history.underlyings = names or ()
        if files:
            tell(*files.summary, *desk.summary(names or list(files.names.values())))
        tell(*history.summary())
        for flag in self._renames.unused:
            tell(f"--column {flag} changes nothing: no file has that header for that column.")
        return Context(self.today, history, self._missing), desk

    def book(self, file: Path, premiums: bool = False) -> Book:
        sheet = read_sheet(file, layout_for(premiums), self._renames)
        needed = needed_columns(sheet.places, distinct(sheet, "kind"), bool(self._market), premiums)
        with naming(file):
            sheet.layout.require(needed, sheet.header, sheet.places)
        first, *rest = sheet.summary()
        tell(f"Valuation date: {self.today}", f"{file}: {first}", *(f"  {line}" for line in rest))
        tell(*calendar_lines(distinct(sheet, "calendar")))
        return Book(sheet, *self.shared(distinct(sheet, "underlying"), distinct(sheet, "currency")))


def _valuation_date(text: str | None) -> dt.date:
    if text is None:
        return dt.date.today()
    row = Row({"date": text})
    if not 1900 <= row.date("date").year <= 2200:
        raise row.refusal("date", "is out of range; give a year from 1900 to 2200")
    return row.date("date")


def check_workers(jobs: int | None, scheduler: str | None) -> None:
    if jobs and scheduler:
        raise InputError("--jobs clashes with --scheduler, whose workers set the cores; give one.")


def workers(
    jobs: int | None, scheduler: str | None, trades: int
) -> AbstractContextManager[Workers]:
    return dask_workers(scheduler) if scheduler else local_workers(jobs or loky.cpu_count(), trades)
