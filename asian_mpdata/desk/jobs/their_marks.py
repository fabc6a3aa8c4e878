"""Another party's marks: a table with an id and a value for each position."""

import datetime as dt
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from asian_mpdata._words import joined
from asian_mpdata.desk.schema.book import BOOK
from asian_mpdata.desk.schema.notes import Doubt, Note, Stop
from asian_mpdata.desk.schema.settings import Settings
from asian_mpdata.desk.schema.text import (
    THEIR_VIEW,
    days_of_content,
    stops_in_texts,
    texts_of,
)
from asian_mpdata.desk.schema.words import measured, stem_of
from asian_mpdata.errors import InputError
from asian_mpdata.tables.cells import text_of
from asian_mpdata.tables.formats import Source, naming, read_grid
from asian_mpdata.tables.headers import Column, Layout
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
        "valuation_date": Column(loose="asof asofdate cob cobdate mtmdate markdate valdate"),
    },
    numbers=("value", "position_value"),
    dates=(),
    telling=("id", "value", "position_value"),
    stem=stem_of,
)
# An id such as TOTAL-001 is a trade's.
_TOTAL = re.compile(r"(grand |sub-? ?)?totals?([ :]+\D*)?|sum")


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


def read_marks(
    source: Source, settings: Settings, today: dt.date, doubts: list[Doubt]
) -> dict[str, TheirMark]:
    """Read the marks by the keys of their ids. A mark that is in doubt has a fault."""
    marks, renames = dict[str, TheirMark](), settings.renames
    with naming(source):
        sheet = Sheet(read_grid(source, header_score(MARKS, renames)), MARKS, renames)
        # In this package's own marks, the column value is for one unit.
        name = "position_value" if "position_value" in sheet.places else "value"
        MARKS.require(["id", name], sheet.header, sheet.places)
        texts = texts_of(sheet, sheet.above)
        on_all = [*stops_in_texts(texts, str(source), THEIR_VIEW)]
        on_all += [x for text in texts for x in _of_date(source, text.words, today)]
        for number in sheet.body:
            own = sheet.text(number, "id")
            if not own or _TOTAL.fullmatch(text_of(own)):
                cause = f"{source}: Row {number} has no trade's id, so it is not compared."
                doubts += [Note("blank", "theirs", cause)] * (not own)
                continue
            mark = marks.setdefault(id_key(own), TheirMark(own))
            mark.rows += 1
            stops = [*on_all, *_of_date(source, sheet.text(number, "valuation_date"), today)]
            doubts += stops
            mark.fault = mark.fault or joined(*(x.cause for x in settings.stops_among(stops)))
            try:
                _add(mark, sheet.row(number), name)
            except InputError as error:
                mark.fault = joined(mark.fault, f"{source}: {error}")
        if not marks:
            raise InputError("it has no marks; add a row for each trade.")
    return marks


def _of_date(source: Source, words: str, today: dt.date) -> Iterator[Stop]:
    if (days := days_of_content(words, today)) and today not in days:
        cause = f"{source}: the marks are of {max(days)}; give those of {today}, or that --date."
        stop = Stop("stale", f"marks of {max(days)}", cause)
        yield stop.confirmable("they are to be compared all the same")


def _add(mark: TheirMark, row: Row, name: str) -> None:
    amount, unit = measured(row, name)
    stated = row.text("currency").upper()
    if unit.measure or unit.per or unit.cents or (stated and unit.currency not in ("", stated)):
        raise row.refusal(name, f"is in {unit}; give the whole position's value, in one currency")
    currency = stated or unit.currency
    amount *= 1000 if unit.thousands else 1
    mark.amounts[currency] = mark.amounts.get(currency, 0.0) + amount
