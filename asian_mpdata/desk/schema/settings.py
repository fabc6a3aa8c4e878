"""A desk's standing choices, from a TOML file."""

import datetime as dt
import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path
from typing import Any, cast

from asian_mpdata._words import joined
from asian_mpdata.conventions import calendars
from asian_mpdata.conventions.products import Catalogue
from asian_mpdata.desk.schema import publishers
from asian_mpdata.desk.schema.book import BOOK
from asian_mpdata.desk.schema.market import MARKET, ROW_KINDS
from asian_mpdata.desk.schema.notes import (
    KINDS,
    RETIRED_KINDS,
    Doubt,
    Setting,
    Stop,
    Stopped,
    distinct,
)
from asian_mpdata.desk.schema.run_table import WINDOWS_PATH, read_run
from asian_mpdata.desk.schema.trade_types import (
    OWN_STRUCTURE,
    TRADE_TYPES,
    TradeType,
    kinds_in_words,
    may_be_replaced,
    structure,
)
from asian_mpdata.desk.schema.words import (
    SIDES,
    WORDS,
    OwnKind,
    as_phrase,
    is_instrument,
    is_per,
    is_unit,
    parse_instrument,
)
from asian_mpdata.errors import InputError
from asian_mpdata.tables.cells import Cell, meaning, text_of
from asian_mpdata.tables.delimited import decode
from asian_mpdata.tables.formats import naming
from asian_mpdata.tables.headers import Renames, key_of, rename_key

TABLES = ("columns", "values", "products", "sheets", "accept", "defaults", "structures", "run")
_COLUMNS = {*BOOK.columns, *MARKET.columns, *publishers.NAMES, "value"}
_FREE_WORDS = ("underlying", "currency", "period", "contract", "expiry", "payment_lag")
_NO_DEFAULT = ("id", "instrument")
_DEEPEST = 10
_TOO_DEEP = f"its tables or lists are nested over {_DEEPEST} deep, as no setting is; flatten them."
_CALENDARS = ("calendar", "payment_calendar")
_WORD_COLUMNS = (*WORDS, "kind", "instrument", "unit", "price_unit", *_CALENDARS, *_FREE_WORDS)


@dataclass
class Settings:
    """A desk's standing choices: its headers and words, its products, and the notes it accepts."""

    renames: Renames = field(default_factory=Renames)
    products: Catalogue = field(default_factory=Catalogue)
    #: By column: the cell for every row of a book that lacks the column.
    defaults: dict[str, Cell] = field(default_factory=dict)
    #: The kinds of trade, with the desk's own structures among them.
    types: dict[str, TradeType] = field(default_factory=TRADE_TYPES.copy)
    #: The file as it was read.
    stated: dict[str, Any] = field(default_factory=dict)
    #: The table `[run]`, with each key in its usual spelling.
    run: dict[str, Any] = field(default_factory=dict)
    _sheets: set[str] = field(default_factory=set)
    _accepted: dict[str, bool] = field(default_factory=dict)

    @staticmethod
    def load(path: Path | Mapping[str, Any] | None, column_flags: Sequence[str] = ()) -> "Settings":
        settings = Settings(Renames.parse(column_flags, _COLUMNS))
        if isinstance(path, Mapping):
            with naming("settings"):
                settings.stated = dict(path)
                settings._take(path)
        elif path is not None:
            with naming(path):
                settings.stated = read_toml(path)
                settings._take(settings.stated)
        return settings

    def ignores_sheet(self, *titles: str) -> bool:
        return any(text_of(title) in self._sheets for title in titles)

    def accepts(self, doubt: Doubt) -> bool:
        """Whether the settings silence a note, or have decided a stop.

        For a note, the line of `[accept]` that has the most of its first words decides.
        """
        if isinstance(doubt, Stop):
            lines = [answer.setting for answer in doubt.answers]
            if doubt.kind in ("column", "sheet"):  # Their whole names are of one column or sheet.
                lines.append(Setting("accept", doubt.name, True))
            return any(map(self._confirms, lines))
        words = text_of(doubt.name).split() if self._accepted else []
        names = (" ".join(words[:count]) for count in range(len(words), 0, -1))
        return next((self._accepted[name] for name in names if name in self._accepted), False)

    def _confirms(self, line: Setting) -> bool:
        """Whether the settings have this line. Other tables than these two change the reading."""
        if line.table == "accept":
            return self._accepted.get(text_of(line.key), False)
        return line.table == "run" and self.run.get(line.key) == line.value

    def open_among(self, doubts: Iterable[Doubt]) -> list[Doubt]:
        """Give the stops that are not decided, and then the notes that are not silenced."""
        stops_first = sorted(doubts, key=lambda doubt: not isinstance(doubt, Stop))
        return [doubt for doubt in distinct(stops_first) if not self.accepts(doubt)]

    def stops_among(self, doubts: Iterable[Doubt]) -> list[Stop]:
        """Give the stops that are not decided."""
        return distinct(x for x in doubts if isinstance(x, Stop) and not self.accepts(x))

    def heed(self, doubts: Iterable[Doubt]) -> None:
        """Raise `Stopped` if any of these doubts is a stop that is not decided."""
        if stops := self.stops_among(doubts):
            raise Stopped(stops)

    def _take(self, stated: Mapping[str, Any]) -> None:
        if _is_deeper(stated, _DEEPEST):
            raise InputError(_TOO_DEEP)
        if unknown := [key for key in stated if key not in TABLES]:
            tables = ", ".join(f"[{table}]" for table in TABLES)
            raise InputError(f"the key {unknown[0]!r} is unknown; use the tables {tables}.")
        self.run = read_run(stated.get("run", {}))
        self._take_columns(stated)
        for name, terms in _entries(stated, "structures", dict):
            try:
                self._take_structure(name, structure(terms))
            except ValueError as error:
                raise InputError(f"in [structures.{name}], {error}.") from None
        for column, value in _entries(stated, "defaults", object):
            self._take_default(column, value)
        for column, words in _entries(stated, "values", dict):
            self._take_words(column, words)
        for name, terms in _entries(stated, "products", dict):
            try:
                self.products.add(name, terms)
            except ValueError as error:
                raise InputError(f"in [products.{name}], {error}.") from None
        for title, use in _entries(stated, "sheets", str):
            if use:
                raise InputError(f'in [sheets], {title!r} cannot be {use!r}; "" ignores it.')
            self._sheets.add(text_of(title))
        for name, is_accepted in _entries(stated, "accept", bool):
            if text_of(name).partition(" ")[0] not in (*KINDS, *RETIRED_KINDS):
                raise InputError(
                    f"in [accept], {name!r} is no kind of note; start with {', '.join(KINDS)}."
                )
            self._accepted[text_of(name)] = is_accepted

    def _take_columns(self, stated: Mapping[str, Any]) -> None:
        names, found = {key_of(name): name for name in _COLUMNS}, dict[str, str]()
        for theirs, ours in _entries(stated, "columns", str):
            if ours.strip() and key_of(ours) not in names:
                raise InputError(
                    f"in [columns], {theirs!r} names {ours!r}, which is no column; "
                    f'use "" or one of {", ".join(sorted(_COLUMNS))}.'
                )
            name = names.get(key_of(ours), "")
            if found.setdefault(rename_key(theirs), name) != name:
                raise InputError(f"[columns] gives {theirs!r} two meanings; keep one.")
        self.renames.standing = found

    def _take_structure(self, name: str, trade_type: TradeType) -> None:
        """Its names become words of the column kind, each also with any side before it."""
        known = parse_instrument(name)
        kind = (known and known.kind) or as_phrase(name)
        if not may_be_replaced(kind) or not kind:
            raise ValueError("that kind is built in, and is no structure; give another name")
        if trade_type.extends not in ("", *self.types):
            raise ValueError(
                f"extends cannot be {trade_type.extends!r}; write {kinds_in_words(self.types)}"
            )
        self.types[kind] = trade_type
        sides = {"": ""} | {x: side for side in SIDES for x in (side, *SIDES[side].split())}
        for own in (name, *trade_type.names):
            for (word, side), spelt in product(sides.items(), (text_of(own), as_phrase(own))):
                meant = joined(side, kind if kind in TRADE_TYPES else f"{OWN_STRUCTURE} {kind}")
                for column in ("kind", "instrument"):
                    self.renames.words.setdefault(column, {})[joined(word, spelt)] = OwnKind(meant)

    def _take_default(self, column: str, value: object) -> None:
        names = {key_of(name): name for name in BOOK.columns if name not in _NO_DEFAULT}
        if (name := names.get(key_of(column))) is None:
            raise InputError(
                f"in [defaults], {column!r} is no column of a book that can have one; use one of "
                f"{', '.join(sorted(names.values()))}."
            )
        own = self.renames.word(name, str(value))
        if type(value) not in (str, int, float, dt.date) or not text_of(cell := cast(Cell, value)):
            remedy = "write a word in quotation marks, a number or a date"
        elif name in BOOK.numbers and name not in (*BOOK.dates, "strike"):
            remedy = "" if re.search(r"\d", str(cell)) else "write a number"
        else:
            remedy = _remedy(name, own if isinstance(own, OwnKind) else str(cell))
        if remedy:
            raise InputError(f"in [defaults], {column!r} cannot be {value!r}; {remedy}.")
        self.defaults[name] = own if isinstance(own, OwnKind) else cell

    def _take_words(self, column: str, words: Mapping[str, Any]) -> None:
        if column not in _WORD_COLUMNS:
            raise InputError(
                f"[values.{column}] is for no column of words; use {', '.join(_WORD_COLUMNS)}."
            )
        for theirs, ours in _entries({f"values.{column}": words}, f"values.{column}", str):
            if isinstance(own := self.renames.word(column, ours), OwnKind):
                ours = own
            if remedy := ours and _remedy(column, ours):
                raise InputError(f"in [values.{column}], {theirs!r} cannot be {ours!r}; {remedy}.")
            # A kind may stand in either of two columns.
            for each in ("kind", "instrument") if column in ("kind", "instrument") else (column,):
                self.renames.words.setdefault(each, {})[text_of(theirs)] = ours


def read_toml(path: Path) -> dict[str, Any]:
    text = decode(path.read_bytes())[0]
    try:
        stated = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        remedy = "put quotation marks round each header and word, and give each key once"
        if re.search("hex value|Unescaped|scalar value", str(error)):
            remedy = WINDOWS_PATH
        raise InputError(f"it is not valid TOML ({error}); {remedy}.") from None
    except RecursionError:
        raise InputError(_TOO_DEEP) from None
    if _is_deeper(stated, _DEEPEST):
        raise InputError(_TOO_DEEP)
    return stated


def _is_deeper(value: object, levels: int) -> bool:
    inner = value.values() if isinstance(value, Mapping) else value
    is_nested = isinstance(value, Mapping | list)
    return is_nested and (not levels or any(_is_deeper(x, levels - 1) for x in cast(Any, inner)))


def _entries(stated: Mapping[str, Any], table: str, kind: type) -> Iterator[tuple[str, Any]]:
    if not isinstance(entries := stated.get(table, {}), dict):
        raise InputError(f"{table} must be a table; write [{table}] on a line of its own.")
    for key, value in entries.items():
        if not isinstance(value, kind):
            remedies = {
                dict: f"put it under a heading such as [{table}.NAME]",
                str: "write text in quotation marks, and put them round a key with a point too",
                bool: "write true or false",
            }
            raise InputError(f"in [{table}], {key!r} cannot be {value!r}; {remedies[kind]}.")
        yield key, value


def _remedy(column: str, ours: str) -> str:
    """Empty if the column can hold this word."""
    if column in WORDS and not meaning(ours, WORDS[column]):
        return f"write {' or '.join(WORDS[column])}"
    if column in ("kind", "instrument"):
        is_known = is_instrument(ours) or parse_instrument(ours) or meaning(ours, ROW_KINDS)
        return "" if is_known else f"write {kinds_in_words()}"
    if column in ("unit", "price_unit") and not is_unit(ours):
        return "write a unit such as bbl, t/month, lots or USD/gal"
    if column == "per" and not is_per(ours):
        return "write month, day or total"
    if column in _CALENDARS:
        try:
            calendars.describe(ours)
        except ValueError as error:
            return f"it {error}"
    return ""
