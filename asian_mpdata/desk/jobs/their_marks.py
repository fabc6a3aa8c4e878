"""Another party's marks: a table with an id and a value for each position."""

import re
from dataclasses import dataclass, field

from asian_mpdata._words import joined
from asian_mpdata.desk.schema.book import BOOK
from asian_mpdata.desk.schema.notes import Note
from asian_mpdata.desk.schema.text import doubts_about_text
from asian_mpdata.desk.schema.words import measured, stem_of
from asian_mpdata.errors import InputError
from asian_mpdata.tables.cells import text_of
from asian_mpdata.tables.formats import Source, naming, read_grid
from asian_mpdata.tables.headers import Column, Layout, Renames
from asian_mpdata.tables.rows import Row
from asian_mpdata.tables.sheets import Sheet, header_score

MARKS = Layout(
    {
        "id": BOOK.columns["id"],
        "position_value": Column(),
        "value": Column(
            loose="mtm npv pv mark marktomarket marketvalue mtmvalue presentvalue fairvalue "
            "valuation"
        ),
        "currency": Column(loose="ccy", common_word=True),
    },
    numbers=("value", "position_value"),
    dates=(),
    telling=("id", "value", "position_value"),
    stem=stem_of,
)
_TOTAL = re.compile(r"(grand |sub-? ?)?totals?\b.*|sum")


@dataclass
class TheirMark:
    """The rows of one id. If any of them cannot be read, `fault` says why."""

    id: str
    #: By currency, which is empty where the file states none.
    amounts: dict[str, float] = field(default_factory=dict)
    rows: int = 0
    fault: str = ""


def id_key(name: str) -> str:
    """Equal for two spellings of an id, as a spreadsheet may turn 1001 into 1001.0."""
    return re.sub(r"^(\d+)\.0+$", r"\1", text_of(name))


def read_marks(source: Source, renames: Renames, doubts: list[Note]) -> dict[str, TheirMark]:
    marks: dict[str, TheirMark] = {}
    with naming(source):
        sheet = Sheet(read_grid(source, header_score(MARKS, renames)), MARKS, renames)
        # In this package's own marks, the column value is for one unit.
        name = "position_value" if "position_value" in sheet.places else "value"
        MARKS.require(["id", name], sheet.header, sheet.places)
        doubts += doubts_about_text(sheet, sheet.above, f"{source}: ")
        for number in sheet.body:
            own = sheet.text(number, "id")
            if not own or _TOTAL.fullmatch(text_of(own)):
                cause = f"{source}: Row {number} has no trade's id, so it is not compared."
                doubts += [Note("blank", "theirs", cause)] * (not own)
                continue
            mark = marks.setdefault(id_key(own), TheirMark(own))
            mark.rows += 1
            try:
                _add(mark, sheet.row(number), name)
            except InputError as error:
                mark.fault = joined(mark.fault, f"{source}: {error}")
        if not marks:
            raise InputError("it has no marks; add a row for each trade.")
    return marks


def _add(mark: TheirMark, row: Row, name: str) -> None:
    amount, unit = measured(row, name)
    stated = row.text("currency").upper()
    if unit.measure or unit.per or unit.cents or (stated and unit.currency not in ("", stated)):
        raise row.refusal(name, f"is in {unit}; give the whole position's value, in one currency")
    currency = stated or unit.currency
    amount *= 1000 if unit.thousands else 1
    mark.amounts[currency] = mark.amounts.get(currency, 0.0) + amount
