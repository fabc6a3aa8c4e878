"""Finding a market's tables in its files, with option chains and correlations among them."""

import datetime as dt
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

from asian_mpdata._words import joined
from asian_mpdata.conventions.products import built_in, name_key
from asian_mpdata.conventions.units import pair_of
from asian_mpdata.desk.quotes.tables import MarketTable, is_book
from asian_mpdata.desk.quotes.unread import looks_like_quotes
from asian_mpdata.desk.schema.market import CORRELATION_COLUMNS, MARKET, time_unit
from asian_mpdata.desk.schema.notes import Doubt, Stop, sheet_note, sheet_stop
from asian_mpdata.desk.schema.publishers import Publisher, publisher_of
from asian_mpdata.desk.schema.settings import Settings
from asian_mpdata.desk.schema.text import PRICE_POINTS, Text, stops_in_texts, text_stop, texts_of
from asian_mpdata.desk.schema.unread import Unread
from asian_mpdata.errors import InputError
from asian_mpdata.tables.cells import Cell, readings, text_of
from asian_mpdata.tables.formats import (
    LEAST_SCORE,
    WORKBOOK_SUFFIXES,
    Named,
    Source,
    is_same,
    naming,
    read_grids,
)
from asian_mpdata.tables.headers import key_of
from asian_mpdata.tables.raw import HEADER_ROWS, Cells, RawTable, cell_at
from asian_mpdata.tables.sheets import Sheet, header_score

# ── Cboe's and Yahoo's chains, which keep an option's terms in its symbol: SPXW270416C06800000.

_SYMBOL = re.compile(r"([a-z0-9.^]+?) *(\d\d)(\d\d)(\d\d)([cp])\d{8}")
# Roots of further series on an index.
_SERIES_OF = {"SPXW": "SPX", "NDXP": "NDX", "RUTW": "RUT", "VIXW": "VIX"}
#: All other listed options on shares and funds are American.
EUROPEAN_ROOTS = frozenset("SPX XSP NDX XND RUT MRUT VIX DJX XEO".split())


def spell_out(grid: RawTable, publisher: Publisher) -> None:
    """Add the columns that the symbols stand for, and tell the calls' prices from the puts'."""
    signature = set(publisher.signature.split())
    top = next(number for number in grid if signature <= set(map(key_of, grid[number])))
    header, keys = grid[top], list(map(key_of, grid[top]))
    places = [keys.index(key) for key in publisher.symbols.split()]
    rows = {number: grid[number] for number in grid if number > top}
    found = {n: _SYMBOL.fullmatch(text_of(cell_at(row, places[0]))) for n, row in rows.items()}
    if places[1:]:
        for at in (at for at, key in enumerate(keys) if key in ("bid", "ask")):
            header[at] = f"{'Put' if at > places[1] else 'Call'} {header[at]}"
    # Bids are of the moment when the chain was saved, which only its latest trade shows.
    traded = keys.index("lasttradedate") if "lasttradedate" in keys else None
    days = [] if traded is None else [_day(cell_at(row, traded)) for row in rows.values()]
    latest = max(days, default="")
    added = ["underlying", "expiry", *(() if places[1:] else ("kind", "quote_date"))]
    added = [name for name in added if name not in keys]
    grid.put(top, [*header, *added])
    series = {match.groups()[:4] for match in found.values() if match}
    for number, row in rows.items():
        terms = {"quote_date": latest}
        if match := found[number]:
            root, own = match[1].upper(), match.groups()[1:4]
            # Two series that end on one day end at different hours, and one is enough.
            is_second = root in _SERIES_OF and (_SERIES_OF[root].lower(), *own) in series
            terms["underlying"] = root if is_second else _SERIES_OF.get(root, root)
            terms |= {"expiry": "20" + "-".join(own), "kind": match[5]}
        padded: Cells = [*row, *[""] * (len(header) - len(row))]
        grid.put(number, [*padded, *(terms.get(name, "") for name in added)])


def _day(cell: Cell) -> str:
    """Give a timestamp's date, if it is one. In UTC, a day in New York has its own date."""
    try:
        moment = dt.datetime.fromisoformat(str(cell).strip())
    except ValueError:
        return ""
    return str((moment.astimezone(dt.UTC) if moment.tzinfo else moment).date())


# ── A market's table of correlations. None is ever assumed.


class CorrelationTable(NamedTuple):
    """A table of correlations between pairs of underlyings."""

    sheet: Sheet
    source: str
    #: By the keys of two names: each row's number, and −1 if one of its names is turned over.
    rows: dict[tuple[str, ...], list[tuple[int, int]]]

    @staticmethod
    def of(sheet: Sheet, source: str) -> "CorrelationTable":
        MARKET.require(CORRELATION_COLUMNS, sheet.header, sheet.places)
        for name in sheet.places.keys() - set(CORRELATION_COLUMNS):
            sheet.leave(name)
        table = CorrelationTable(sheet, source, {})
        for number in sheet.body:
            keys, sign = _keys(*(sheet.text(number, name) for name in CORRELATION_COLUMNS[:2]))
            table.rows.setdefault(keys, []).append((number, sign))
        return table


def _keys(first: str, second: str) -> tuple[tuple[str, ...], int]:
    keys, signs = zip(*sorted(map(_key, (first, second))), strict=True)
    return keys, signs[0] * signs[1]


def _key(name: str) -> tuple[str, int]:
    """The same for all names of a product, or of a pair; and −1 for a pair that is turned over."""
    if pair := pair_of(name):
        return "".join(sorted(pair)), 1 if pair.base < pair.quote else -1
    return product.code if (product := built_in(name or "?")) else name_key(name), 1


def correlation_of(
    tables: Iterable[CorrelationTable], first: str, second: str, doubts: list[Doubt]
) -> float | None:
    """Give the correlation of two underlyings, or None if no table has it."""
    (keys, wanted_sign), found = _keys(first, second), dict[float, str]()
    for sheet, source, rows in tables:
        for number, sign in rows.get(keys, ()):
            with naming(source):
                row = sheet.row(number)
                value = row.read("correlation", row.conventions.number)
                if row.in_percent("correlation"):
                    value = row.fraction("correlation", 1)
                if abs(value) > 1:
                    raise row.refusal("correlation", "is none; write one from -1 to 1, or with a %")
            doubts += Unread(sheet, f"{source}: ").of_formats(number)
            found.setdefault(sign * wanted_sign * float(value), f"{source}: Row {number}")
    if len(found) > 1:
        raise InputError(f"{' and '.join(found.values())} give other correlations; keep one.")
    return next(iter(found), None)


# ── Finding the market tables in files, folders and workbooks.

_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", *WORKBOOK_SUFFIXES)
_FOOTER_ROWS = 5
_OTHER_VOLS = re.compile(
    r"\b(break-? ?evens?|(daily|weekly|1-day)( \w+)? (vols?|volatilit\w+|moves?|terms)|variances?|"
    r"(?<!log-)(?<!log )normal|bachelier|(not |un|non-)annuali[sz]ed)\b"
)
# A bare expiry between these is more likely a count of days.
_MOST_YEARS, _MOST_DAYS = 59, 11_000


@dataclass
class MarketFiles:
    """All the tables that were found in a market's files, and what was left unread."""

    tables: list[MarketTable] = field(default_factory=list)
    correlations: list[CorrelationTable] = field(default_factory=list)
    #: On each table that was not read at all, with the keys of the names that it may hold.
    unread: list[tuple[Doubt, set[str]]] = field(default_factory=list)
    summary: list[str] = field(default_factory=list)
    #: The files that have a table, or that may stop a trade.
    used: list[Source] = field(default_factory=list)
    #: The day of its quotes, if that is not the valuation date.
    as_of: dt.date | None = None

    def has_sheet(self, path: Source, title: str) -> bool:
        return any(is_same(t.path, path) and t.sheet.grid.title == title for t in self.tables)


def tables_in(folder: Path) -> list[Path]:
    """Give a folder's tables, but not the lock files that a spreadsheet program leaves."""
    shown = (path for path in sorted(folder.iterdir()) if not path.name.startswith((".", "~$")))
    return [path for path in shown if path.suffix.lower() in _SUFFIXES]


def tables_at(paths: Iterable[Path]) -> list[Path]:
    """Give these paths, with each folder replaced by its tables."""
    return [table for path in paths for table in (tables_in(path) if path.is_dir() else [path])]


def files_in(sources: Sequence[Named]) -> list[Named]:
    """Put the tables of each folder in its place."""
    found: list[Named] = []
    for name, path in sources:
        if not isinstance(path, Path) or not path.is_dir():
            found.append((name, path))
            continue
        if not (tables := tables_in(path)):
            raise InputError(
                f"--market {path} holds no CSV, TSV or xlsx file; give a folder that does."
            )
        found += [(name, each) for each in tables]
    return list(dict.fromkeys(found))


def read_market_files(
    sources: Sequence[Named],
    today: dt.date,
    settings: Settings,
    others: Collection[Source] = (),
    as_of: dt.date | None = None,
) -> MarketFiles:
    """`others` are the book and the histories, which may lie among the market's files."""
    files, named = MarketFiles(as_of=as_of), [path for _, path in sources]
    for name, path in files_in(sources):
        if settings.ignores_sheet(path.name):
            files.summary.append(f"{path}: ignored, by the settings.")
            continue
        with naming(path):
            is_other = any(is_same(path, other) for other in others)
            if is_other and path not in named and not path.name.lower().endswith(WORKBOOK_SUFFIXES):
                continue
            before, unread = len(files.tables) + len(files.correlations), len(files.unread)
            for grid in read_grids(path, header_score(MARKET, settings.renames), mend_quotes=True):
                if not settings.ignores_sheet(grid.title) and (grid or grid.is_hidden):
                    _add(files, grid, path, name, today, settings, is_other)
            has_table = len(files.tables) + len(files.correlations) > before
            if has_table or any(isinstance(doubt, Stop) for doubt, _ in files.unread[unread:]):
                files.used.append(path)
            if not has_table and path in named:
                raise InputError(
                    f"it has no market table in its first {HEADER_ROWS} rows; head one with "
                    "underlying and "
                    "spot, with underlying, expiry and future, forward or vol, or with expiry "
                    "and rate."
                )
    return files


def _add(
    files: MarketFiles,
    grid: RawTable,
    path: Source,
    name: str | None,
    today: dt.date,
    settings: Settings,
    is_other: bool,
) -> None:
    if (publisher := publisher_of(grid.top())).symbols:
        spell_out(grid, publisher)
    layout = replace(MARKET, fixed=publisher.fixed)
    source = joined(path, grid.title and f"sheet {grid.title!r}", by=", ")
    is_table = header_score(layout, settings.renames)(grid.top()) >= LEAST_SCORE
    sheet = Sheet(grid, layout, settings.renames) if is_table else None
    if sheet and is_book(sheet):
        files.summary.append(f"{source}: a book, so not used as a market.")
        return
    if sheet and "correlation" in sheet.places:
        files.correlations.append(CorrelationTable.of(sheet, source))
        files.summary.append(f"{path}: correlations; {' '.join(sheet.summary())}")
        return
    table = sheet and MarketTable(sheet, path, name, publisher, today, files.as_of or today)
    if not table or not table.columns:
        why = "is hidden" if grid.is_hidden else "has no market table that we know"
        files.summary.append(f"{source}: it {why}, so it is not used.")
        if not is_other and grid.title != "totals":
            files.unread.append(_unread(grid, path, name, f"{source} {why}, and is not read"))
        return
    table.check_header()
    footer = [n for n in table.sheet.body[-_FOOTER_ROWS:] if _is_text(grid[n])]
    text = [*table.sheet.above, *footer]
    texts = texts_of(table.sheet, text)
    table.texts = [*texts, *_names_of(path, grid)]
    words = () if "points" in table.columns else (PRICE_POINTS,)
    table.doubts += [*stops_in_texts(texts, source, *words), *_other_vols(table)]
    expiries = (
        table.sheet.distinct(at) if (at := table.sheet.places.get("expiry")) is not None else []
    )
    many = [cell for cell in expiries if _MOST_YEARS < readings(cell).get(".", 0) < _MOST_DAYS]
    if many and not time_unit(table.sheet.titles["expiry"]):
        cause = f"{source}: the expiry {many[0]} could be days or years; add a D or a Y."
        table.doubts.append(Stop("period", path.name, cause))
    table.footer = footer
    files.tables.append(table)
    files.summary += table.summary()


def _unread(grid: RawTable, path: Source, name: str | None, cause: str) -> tuple[Doubt, set[str]]:
    title = grid.title or path.name
    if not looks_like_quotes(grid):
        return sheet_note(title, f"{cause}."), set()
    cells = {str(cell) for number in grid for cell in grid[number] if isinstance(cell, str)}
    texts = {*cells, name or "", *re.findall(r"[^\W_]+", f"{path.name} {grid.title}")}
    remedy = "say what its headers mean with --column THEIRS=OURS"
    return sheet_stop(title, f"{cause}, but looks like quotes; {remedy}."), {*map(name_key, texts)}


def _names_of(path: Source, grid: RawTable) -> list[Text]:
    names = [Text(grid.title, "The sheet's name")] if grid.title else []
    if isinstance(path, Path):
        names.append(Text(path.stem, "The file's name"))
        if re.fullmatch(r"[a-zA-Z_ -]*[\d_.-]{8,10}", path.parent.name):
            names.append(Text(path.parent.name, "The folder's name"))
    return names


def _other_vols(table: MarketTable) -> Iterator[Stop]:
    """Text may say that the numbers under vol are no lognormal vols for a year."""
    for text in table.texts if "vol" in table.columns and table.vols in ([], ["vol"]) else ():
        if words := _OTHER_VOLS.search(text_of(text.words.replace("_", " "))):
            cause = (
                f"{table.source}: {text} speaks of {words[0]!r}; give lognormal vols for a year, "
                "or head them normal_vol."
            )
            yield text_stop(text, cause)


def _is_text(cells: Cells) -> bool:
    first, *others = dict.fromkeys(filter(None, map(text_of, cells)))
    is_captioned = len(others) == 1 and re.search(r":$|as of|date|source", first)
    return not readings(first) and (not others or bool(is_captioned))
