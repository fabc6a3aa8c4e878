"""A file of trades or fixings: its header, its rows, and how it writes numbers and dates."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from asian_mpdata.errors import InputError
from asian_mpdata.tables.cells import Cell, Conventions, text_of
from asian_mpdata.tables.formats import HEADER_ROWS, Cells, read_cells
from asian_mpdata.tables.headers import Layout
from asian_mpdata.tables.rows import Row


@dataclass(frozen=True)
class Sheet:
    """`body` holds the rows that are not empty, by their number in the file."""

    header: Cells
    body: dict[int, Cells]
    places: dict[str, int]
    conventions: Conventions
    from_text: bool
    #: A row of more cells than this has had a cell split, so that later ones are misplaced.
    widest: int

    def row(self, number: int) -> Row:
        cells = self.body[number]
        if len(cells) > self.widest:
            raise InputError(
                f"Row {number} has {len(cells)} cells for {len(self.header)} columns; "
                "put quotation marks round any cell that holds the delimiter."
            )
        named = {name: cells[at] for name, at in self.places.items() if at < len(cells)}
        in_percent = [name for name, at in self.places.items() if "%" in str(self.header[at])]
        return Row(named, self.conventions, number, in_percent)


def read_sheet(path: Path, layout: Layout) -> Sheet:
    try:
        rows, delimiter = read_cells(path, layout.score)
        scores = [layout.score(row) for row in rows[:HEADER_ROWS]]
        if max(scores, default=0) < 2:
            raise InputError(f"it has no header; start it with {','.join(layout.required)}.")
        top = scores.index(max(scores))
        header, places = rows[top], layout.locate(rows[top])
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}); check the name.") from None
    body = {n: row for n, row in enumerate(rows[top + 1 :], top + 2) if any(map(text_of, row))}
    widest = max(map(len, [header, *body.values()]))
    # Some programs end every row with a delimiter.
    trailing = all(len(row) == widest and not text_of(row[-1]) for row in body.values())
    if delimiter is not None and not (trailing and len(body) > 1):
        widest = len(header)

    def cells_of(names: Sequence[str]) -> Iterator[Cell]:
        wanted = [places[name] for name in names if name in places]
        whole = (row for row in body.values() if len(row) <= widest)
        return (row[at] for row in whole for at in wanted if at < len(row))

    usual = "." if delimiter == "," else None
    conventions = Conventions.infer(cells_of(layout.numbers), cells_of(layout.dates), usual)
    return Sheet(header, body, places, conventions, delimiter is not None, widest)
