"""Scenarios as moves of prices and vols: from a user's table, or the usual grid."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

from asian_mpdata._words import listed
from asian_mpdata.conventions.products import built_in, name_key
from asian_mpdata.conventions.units import NO_UNIT, Unit
from asian_mpdata.desk.schema.notes import Doubt, Note, Stop, column_note, column_stop
from asian_mpdata.desk.schema.text import stops_in_texts, text_stop, texts_of, units_in
from asian_mpdata.desk.schema.unread import Unread
from asian_mpdata.desk.schema.words import measured, stem_of
from asian_mpdata.errors import InputError
from asian_mpdata.tables.cells import Percent, text_of
from asian_mpdata.tables.formats import Source, naming, read_grid
from asian_mpdata.tables.headers import Column, Layout, Renames
from asian_mpdata.tables.rows import Row
from asian_mpdata.tables.sheets import Sheet, header_score

MOVES = Layout(
    {
        "scenario": Column("name scenarioname"),
        "underlying": Column("asset ticker symbol", "commodity product pair"),
        "contract": Column(loose="contractmonth month future"),
        "price": Column("pricemove pricechange priceshift priceshock", "spot"),
        "vol": Column("volatility volmove volchange volshift volshock"),
    },
    numbers=("price", "vol"),
    dates=(),
    telling=("scenario", "underlying", "price", "vol"),
    stem=stem_of,
    labels=("comment", "comments", "note", "notes", "description", "source"),
)
GRID_PRICES, GRID_VOLS = (-30, -20, -10, 0, 10, 20, 30), (-10, 0, 10)


class Step(NamedTuple):
    """One future's move on a day of the history: as a share, as an amount, and in vol."""

    share: float
    amount: float
    vol: float = 0.0


class Move(NamedTuple):
    """A move of one underlying's prices and vols.

    `price` is a share of each price if it is a `Percent`, and otherwise an amount.
    """

    underlying: str
    price: float = 0.0
    vol: float = 0.0
    contract: str = ""
    #: Its row in a user's table. A move that is our own has none.
    place: str = ""
    #: The unit of an amount, as far as its table states it.
    unit: Unit = NO_UNIT
    #: Of a day's move in the history: its amount, for a price that may be negative.
    amount: float | None = None
    #: Of a day's move of a whole curve: each future's own, by its name.
    curve: Mapping[str, Step] | None = None
    #: Whether each vol stays at its strike. Otherwise the smiles move with their prices.
    holds_strikes: bool = False


class Scenario(NamedTuple):
    """A named set of moves, which are applied together."""

    name: str
    moves: tuple[Move, ...]


def grid_name(price: int, vol: int) -> str:
    return f"price {price:+d}%, vol {vol:+d}%"


def grid(names: Sequence[str]) -> list[Scenario]:
    return [
        Scenario(
            grid_name(price, vol),
            tuple(Move(name, Percent(price / 100), Percent(vol / 100)) for name in names),
        )
        for vol in GRID_VOLS
        for price in GRID_PRICES
    ]


def read_moves(
    source: Source,
    names: Sequence[str],
    is_known: Callable[[str], bool],
    renames: Renames,
    doubts: list[Doubt],
) -> list[Scenario]:
    """`names` are the book's underlyings. A move of another that `is_known` changes nothing."""
    found: dict[str, list[Move]] = {}
    spellings: dict[str, str] = {}
    with naming(source):
        grid = read_grid(source, header_score(MOVES, renames))
        sheet = Sheet(grid, MOVES, renames)
        needs = ["scenario", "vol" if "vol" in sheet.places else "price"]
        MOVES.require([*needs, *(["underlying"] if any(names) else [])], sheet.header, sheet.places)
        unread = Unread(sheet, f"{source}: ")
        doubts += _of_text(sheet, str(source))
        seen: dict[tuple[str, Move], int] = {}
        for number in sheet.body:
            row, place = sheet.row(number), f"{source}: Row {number}"
            doubts += _of_unread(unread, number, f"{source}: ")
            (price, unit), (vol, _) = _amount(row, "price"), _amount(row, "vol")
            if not (row.gives("price") or row.gives("vol")):
                doubts.append(Note("blank", "moves", f"{place} moves nothing; fill it in."))
            scenario = _name(row, spellings)
            found.setdefault(scenario, [])
            for name in _meant(row, names, is_known):
                move = Move(name, price, vol, row.shown("contract"), unit=unit)
                if (first := seen.setdefault((scenario, move), number)) != number:
                    cause = (
                        f"{place} repeats row {first}, so the move would be made twice; remove one."
                    )
                    doubts.append(Stop("duplicate", "moves", cause))
                found[scenario].append(move._replace(place=place))
        if not found:
            raise InputError("it has no moves; add a row for each.")
    return [Scenario(name, tuple(moves)) for name, moves in found.items()]


def _name(row: Row, spellings: dict[str, str]) -> str:
    """A slip in a name would split its scenario in two, and each half would look mild."""
    name = row.read("scenario", lambda cell: str(cell).strip())
    if (earlier := spellings.setdefault(text_of(name).rstrip(".,;: "), name)) != name:
        raise row.refusal(
            "scenario", f"is almost {earlier!r}; spell the two alike, or name them apart"
        )
    return name


def _of_unread(unread: Unread, number: int, source: str) -> Iterator[Doubt]:
    """An unread amount may be a move that the scenario lacks."""
    yield from unread.of_formats(number)
    for column, cell in unread.filled(number):
        cause = f"{source}{column.with_cell(cell)} is not read."
        if re.search(r"\d", str(cell)) or units_in(str(cell)):
            yield column_stop(column.title, cause, *filter(None, [column.meant]))
        else:
            yield column_note(column.title, cause)


def _of_text(sheet: Sheet, source: str) -> Iterator[Stop]:
    texts = texts_of(sheet, sheet.above)
    yield from stops_in_texts(texts, source, re.compile(r"%|per ?cent|\b(pips|basis points|bps)\b"))
    for text in (text for text in texts if units_in(text.words)):
        cause = f"{source}: {text} is not read; put any unit in the header or the cells."
        yield text_stop(text, cause)


def _amount(row: Row, name: str) -> tuple[float, Unit]:
    if not row.gives(name):
        return 0.0, NO_UNIT
    # A leading plus is written with an apostrophe, so that a spreadsheet sees no formula.
    if isinstance(cell := row.cells[name], str):
        row = row.with_cells(**{name: (cell := cell.lstrip("'"))})
    if not (row.in_percent(name) or isinstance(cell, Percent) or "%" in str(cell)):
        return measured(row, name)
    amount = row.read(name, row.conventions.number)
    return amount if isinstance(amount, Percent) else Percent.of_hundredths(amount), NO_UNIT


def _meant(row: Row, names: Sequence[str], is_known: Callable[[str], bool]) -> Iterator[str]:
    """A product may go by several names in one book, which all move."""
    given, product = row.shown("underlying"), built_in(row.shown("underlying") or "?")
    found = [
        name
        for name in names
        if name_key(name) == name_key(given) or (name and product and built_in(name) == product)
    ]
    if not found and not (given and any(names) and is_known(given)):
        remedy = f"write one of {listed(filter(None, names), 20)}" if any(names) else "clear it"
        raise row.refusal("underlying", f"is no underlying of the book; {remedy}")
    yield from {name_key(name): name for name in found}.values()
