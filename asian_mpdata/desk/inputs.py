"""Reading all the files of a run, and saying how each was read."""

import datetime as dt
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from copy import copy
from dataclasses import replace
from pathlib import Path
from typing import Any

from asian_mpdata import _checks as check
from asian_mpdata.conventions import calendars
from asian_mpdata.desk.history.series import History, ValuationDay
from asian_mpdata.desk.jobs.run import Run
from asian_mpdata.desk.markets.markets import Markets
from asian_mpdata.desk.quotes.files import MarketFiles, files_in, read_market_files
from asian_mpdata.desk.schema.notes import Doubt
from asian_mpdata.desk.schema.settings import Settings
from asian_mpdata.desk.trades.book import Book
from asian_mpdata.tables.cells import text_of
from asian_mpdata.tables.formats import Frame, Named, Source, is_frame, split_argument
from asian_mpdata.tables.rows import Row

_POLICIES = ("refuse", "skip", "previous")
#: By path: its size, and the time of its last change.
Stamps = dict[Path, tuple[int, int] | None]


class Inputs:
    """The arguments are those that all commands on trades share, as `Desk` describes them."""

    def __init__(
        self,
        tell: Callable[[str], object],
        date: object,
        column: Sequence[str] | Mapping[str, str],
        market: object,
        settings: object,
        history: object = (),
        missing: str = "refuse",
        dynamics: bool = True,
        tol: float | None = None,
    ) -> None:
        if missing not in _POLICIES:
            raise check.refusal("missing", missing, f"is unknown; give {' or '.join(_POLICIES)}")
        if isinstance(column, Mapping):
            column = [f"{theirs}={ours}" for theirs, ours in column.items()]
        if not isinstance(settings, str | os.PathLike | Mapping | None):
            raise check.refusal("settings", settings, "is no file; give a path, or a dictionary")
        stated = Path(settings) if isinstance(settings, str | os.PathLike) else settings
        self.today = valuation_date(date)
        self.settings = Settings.load(stated, [column] if isinstance(column, str) else column or ())
        self.settings.products.has_usual_dynamics = dynamics
        self._tell, self._stated, self._missing, self._tol = tell, stated, missing, tol
        self._market, self._history = sources_in(market, "market"), sources_in(history, "history")
        self._others = [source for _, source in self._history]
        #: Those about the files as a whole, which every run of them has.
        self.doubts: list[Doubt] = []

    @property
    def paths(self) -> list[Path]:
        sources = (*(source for _, source in files_in(self._market)), *self._others, self._stated)
        return [source for source in sources if isinstance(source, Path)]

    def market_files(self, today: dt.date) -> MarketFiles | None:
        """Read the market's files, with this day's quotes but another day's times."""
        if not self._market:
            return None
        return read_market_files(self._market, today, self.settings, self._others, self.today)

    def shared(
        self, names: Sequence[str] | None, currencies: Sequence[str] = ()
    ) -> tuple[ValuationDay, Markets]:
        """Give the day and the markets that trades on these underlyings share, or trades on any."""
        settings, history = self.settings, History()
        if self._history:
            from asian_mpdata.desk.history.files import read_history

            history = read_history(self._history, settings.renames)
        history.underlyings = names or ()
        files = self.market_files(self.today)
        day = ValuationDay(self.today, history, self._missing, tol=self._tol)
        markets = Markets(files, settings.products, day, names, currencies)
        history.listed = markets.listed
        pairs = [pair for pair in markets.converting(names or ()) if pair not in (names or ())]
        if files:
            self._say(*files.summary, *markets.summary([*(names or markets.with_vols()), *pairs]))
        self._say(*history.summary(pairs))
        for flag in settings.renames.unused:
            self._say(f"--column {flag} changes nothing: no file has that header for that column.")
        return day, markets

    def run(self, given: object, premiums: bool = False) -> Run:
        self._others.append(source := source_of(given, "book"))
        book = Book.open(source, self.settings, bool(self._market), premiums)
        self._say(f"Valuation date: {self.today}", *book.summary)
        self._say(*calendar_lines(book.distinct("calendar"), bool(self._market)))
        context, markets = self.shared(book.underlyings(), book.distinct("currency"))
        files = markets.files or MarketFiles()
        book.settle_other_sheets(lambda title: files.has_sheet(source, title))
        return Run(book, context, markets, self.settings, of_files=self.doubts)

    def beside(self, deal: Frame, names: Sequence[str]) -> Run:
        """Give the run of a deal that is not in the book. `names` are the book's underlyings."""
        quiet = copy(self)
        quiet._tell = lambda line: None
        # A quote that is typed for one deal is meant.
        settings = replace(self.settings, run=self.settings.run | {"own_quotes": True})
        book = Book.open(deal, settings, bool(self._market))
        names = list({text_of(name): name for name in (*book.underlyings(), *names)}.values())
        context, markets = quiet.shared(names, book.distinct("currency"))
        return Run(book, context, markets, settings, of_files=self.doubts)

    def _say(self, *lines: str) -> None:
        for line in lines:
            self._tell(line)


def stamps_of(files: Iterable[object]) -> Stamps:
    """Mark the files that are about to be read, so as to see later whether one has changed."""
    paths = (Path(each) for each in files if isinstance(each, str | Path))
    found = {path: path.stat() if path.exists() else None for path in paths}
    return {path: each and (each.st_size, each.st_mtime_ns) for path, each in found.items()}


def source_of(given: Any, what: str) -> Source:
    if is_frame(given):
        return Frame.of(given, f"the {what} frame")
    if not isinstance(given, str | os.PathLike):
        raise check.refusal(what, given, "is no table; give a path or a pandas DataFrame")
    return Path(given)


def sources_in(given: Any, what: str) -> list[Named]:
    """List the sources in an argument: one, a list, or a dictionary by underlying."""
    items = given if isinstance(given, list | tuple) else [] if given is None else [given]
    found: list[Named] = []
    for at, item in enumerate(items, 1):
        if isinstance(item, Mapping):
            for name, each in item.items():
                found += [(str(name), source) for _, source in sources_in(each, f"{name} {what}")]
        elif isinstance(item, str):
            found.append(split_argument(item))
        elif is_frame(item) and items[1:]:
            found.append((None, Frame.of(item, f"{what} frame {at}")))
        else:
            found.append((None, source_of(item, what)))
    return found


def calendar_lines(codes: Sequence[str], has_market: bool = False) -> list[str]:
    lines, without = [], "Without a calendar or a product's" if has_market else "Without a calendar"
    for code in codes:
        with suppress(ValueError):  # The trades that need it say so.
            name = calendars.describe(code)
            lines.append(f"Calendar {code}: {name}." if code else f"{without}: {name}.")
    return lines


def valuation_date(given: object) -> dt.date:
    if given is None:
        return dt.date.today()
    return Row({"date": str(given)}).date("date")
