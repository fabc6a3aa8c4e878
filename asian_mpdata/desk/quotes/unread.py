"""What a market's files hold that is not read, where that could change a quote."""

import datetime as dt
import re
from collections.abc import Iterator

from asian_mpdata.conventions.periods import parse_code
from asian_mpdata.conventions.units import parse_unit
from asian_mpdata.desk.schema.market import wing_of
from asian_mpdata.desk.schema.notes import Stop, column_stop
from asian_mpdata.desk.schema.unread import Unread
from asian_mpdata.tables.cells import Cell, is_date, readings, text_of
from asian_mpdata.tables.raw import RawTable

# A table is whole without these, and its values are then wrong if it did have them.
_OPTIONAL = ("dividend_yield", "delta_type", "quote_date", "price_unit", "roll_on_expiry")
_OF_A_SMILE = re.compile(
    r"(k|strike)? ?[-+]?[\d.,]+ ?(%|d|delta|δ)? ?(calls?|puts?|c|p|rr|bf|fly)?"
)


def of_unread_cells(unread: Unread, number: int, source: str, has_vols: bool) -> Iterator[Stop]:
    """Give the stops for a row's unread cells. Most such cells are of no account."""
    yield from unread.of_formats(number)
    for column, cell in unread.filled(number):
        start, unit = f"{source}: {column.with_cell(cell)} is not read", parse_unit(str(cell))
        if has_vols and (wing_of(column.header) or _OF_A_SMILE.fullmatch(text_of(column.header))):
            yield column_stop(
                column.title, f"{start}; if it is a place on the smile, head it as 25C."
            )
        elif column.meant in _OPTIONAL and column.rival is None:
            yield column_stop(column.title, f"{start}.", column.meant)
        elif unit and unit.cents and len(text_of(cell)) > 2:
            yield column_stop(column.title, f"{start}.", "price_unit")


def is_date_or_period(cell: Cell) -> bool:
    """Whether a cell is a date, a period, a tenor or a contract's code."""
    return is_date(cell) or parse_code(cell, dt.date.today()).kind in ("month", "strip", "tenor")


def looks_like_quotes(grid: RawTable) -> bool:
    """Whether most rows hold a number with little text, and they or the header hold dates."""
    rows = [[cell for cell in row if text_of(cell)] for row in grid.top()]
    terse = [row for row in rows if all(len(text_of(cell).split()) < 4 for cell in row)]
    numbered = [row for row in terse if any(map(readings, row))]
    is_dated = any(is_date_or_period(cell) for row in terse for cell in row)
    return is_dated and 2 * len(numbered) >= len(rows) > 0
