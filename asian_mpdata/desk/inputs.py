"""Reading all the files of a run, and saying how each was read."""

import datetime as dt
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

from asian_mpdata.conventions import calendars
from asian_mpdata.desk.history.series import History
from asian_mpdata.desk.markets.averages import Day
from asian_mpdata.desk.markets.files import files_in, read_market_files
from asian_mpdata.desk.markets.markets import Markets
from asian_mpdata.desk.schema.settings import Settings
from asian_mpdata.desk.trades.book import Book
from asian_mpdata.desk.trades.legs import Context
from asian_mpdata.desk.valuing.book import Run
from asian_mpdata.tables.formats import split_argument
from asian_mpdata.tables.rows import Row


class Inputs:
    """The arguments are the flags that all commands on trades share."""

    def __init__(
        self,
        tell: Callable[..., None],
        date: str | None,
        column: Sequence[str],
        market: Sequence[str],
        settings: Path | None,
        history: Sequence[str] = (),
        missing: str = "refuse",
    ) -> None:
        self.today, self.settings = _valuation_date(date), Settings.load(settings, column)
        self._tell, self._settings_file = tell, settings
        self._market, self._history, self._missing = market, history, missing

    @property
    def _histories(self) -> list[Path]:
        return [split_argument(each)[1] for each in self._history]

    @property
    def paths(self) -> list[Path]:
        markets = (path for _, path in files_in(self._market))
        return [*markets, *self._histories, *filter(None, [self._settings_file])]

    def shared(
        self, names: Sequence[str] | None, currencies: Sequence[str] = (), book: Path | None = None
    ) -> tuple[Context, Markets]:
        """For trades on these underlyings, or on any."""
        settings, others = self.settings, [*self._histories, *filter(None, [book])]
        history = History()
        if self._history:
            from asian_mpdata.desk.history.files import read_history

            history = read_history(self._history, settings.renames)
        history.underlyings = names or ()
        files = (
            read_market_files(self._market, self.today, settings, others) if self._market else None
        )
        markets = Markets(
            files, settings.products, Day(self.today, history, self._missing), names, currencies
        )
        if files:
            self._tell(*files.summary, *markets.summary(names or markets.with_vols()))
        self._tell(*history.summary())
        for flag in settings.renames.unused:
            self._tell(f"--column {flag} changes nothing: no file has that header for that column.")
        return Context(self.today, history, self._missing), markets

    def run(self, file: Path, premiums: bool = False) -> Run:
        book = Book.open(file, self.settings, bool(self._market), premiums)
        self._tell(f"Valuation date: {self.today}", *book.summary)
        self._tell(*calendar_lines(book.distinct("calendar"), bool(self._market)))
        context, markets = self.shared(book.distinct("underlying"), book.distinct("currency"), file)
        if files := markets.files:
            book.forget_sheets([title for title in book.others if files.has_sheet(file, title)])
        return Run(book, context, markets, self.settings)


def calendar_lines(codes: Sequence[str], has_market: bool = False) -> list[str]:
    lines, without = [], "Without a calendar or a product's" if has_market else "Without a calendar"
    for code in codes:
        with suppress(ValueError):  # The trades that need it say so.
            name = calendars.describe(code)
            lines.append(f"Calendar {code}: {name}." if code else f"{without}: {name}.")
    return lines


def _valuation_date(text: str | None) -> dt.date:
    if text is None:
        return dt.date.today()
    row = Row({"date": text})
    if not 1900 <= row.date("date").year <= 2200:
        raise row.refusal("date", "is out of range; give a year from 1900 to 2200")
    return row.date("date")
