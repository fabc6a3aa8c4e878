"""Notes on cells that are not read, although their header suggests a term or a size."""

from dataclasses import dataclass

from asian_mpdata.desk.schema.book import RESULTS
from asian_mpdata.tables.cells import is_no_value, readings, text_of
from asian_mpdata.tables.grid import Cells, cell_at
from asian_mpdata.tables.headers import column_flag, key_of, words_of
from asian_mpdata.tables.sheets import Sheet

_SIZES = frozenset(
    "notional nominal principal amount amt size lot lots contracts volume quantity qty units "
    "multiplier position barrels bbl bbls tonnes mt shares face".split()
)
_TERMS = frozenset(
    "barrier knock knockout knockin ko ki trigger rebate cap capped floor floored collar digital "
    "binary lookback leverage gearing participation spread differential basis weight weights "
    "weighting weighted payoff payout structure style exercise strike expiry maturity tenor start "
    "end begin from to until period window averaging average avg mean fixing fixings observation "
    "observations frequency freq schedule roll rounding calendar holidays lag delay payment "
    "settlement settles settle delivery forward forwards fwd future futures fx quanto compo "
    "conversion correlation yield carry dividend dividends borrow repo rate vol volatility skew "
    "compounding daycount side direction buy sell long short sign callable cancellable".split()
)
# Run together, as in KNOCKOUTLEVEL, a header has no words to tell apart.
_STEMS = (
    "barrier",
    "knock",
    "notional",
    "quanto",
    "fxrate",
    "forward",
    "daycount",
    "strike",
    "averag",
)
# These make a header a label, whatever else is in it.
_LABELS = frozenset(
    "trader counterparty cpty comment comments note notes remark remarks description desk book "
    "portfolio broker client customer sales id ref reference name status account user by "
    "instructions office market pnl mtm fee fees commission premium".split()
)
# Cells that say that there is no such term, or only what is priced anyway.
_NOTHING = frozenset(("no", "n", "false", "asian", "apo", "cash", "financial", "average price"))


@dataclass(frozen=True)
class _Suspect:
    place: int
    title: str
    #: The column that it may have meant, and the place of another that is read as that.
    meant: str | None
    rival: int | None
    is_size: bool


class UnreadTerms:
    def __init__(self, sheet: Sheet) -> None:
        self._sheet = sheet
        found = (self._suspect(place, title) for place, title in sheet.unread.items())
        self._suspects = [suspect for suspect in found if suspect]

    def _suspect(self, place: int, title: str) -> _Suspect | None:
        sheet, words, key = self._sheet, set(words_of(title)), key_of(title)
        is_result = text_of(title).replace("input_", "") in RESULTS
        if is_result or sheet.renames.of(title, sheet.layout.columns) == "":
            return None
        names = [name for _, name in sheet.layout.meanings(title, sheet.renames)]
        if taken := [name for name in names if name in sheet.places]:
            rival = sheet.places[taken[0]]
            was_chosen = sheet.renames.of(sheet.header[rival], sheet.layout.columns)
            if was_chosen or taken[0] in ("id", "underlying", "premium"):
                return None
            return _Suspect(place, title, taken[0], rival, bool(words & _SIZES))
        if words & _LABELS:
            return None
        meant = sheet.layout.near_miss(title, sheet.places)
        meant = None if meant == "id" else meant
        is_size = bool(words & _SIZES) or "notional" in key or meant in ("quantity", "lots")
        if meant or is_size or words & _TERMS or any(stem in key for stem in _STEMS):
            return _Suspect(place, title, meant or ("quantity" if is_size else None), None, is_size)
        return None

    def _filled(self, cells: Cells) -> list[_Suspect]:
        def says_something(suspect: _Suspect) -> bool:
            cell = cell_at(cells, suspect.place)
            if suspect.rival is not None and text_of(cell) == text_of(
                cell_at(cells, suspect.rival)
            ):
                return False
            is_zero = not suspect.is_size and readings(cell).get(".") == 0
            return not (is_no_value(cell) or is_zero or text_of(cell) in _NOTHING)

        return list(filter(says_something, self._suspects))

    def notes(self, cells: Cells) -> tuple[list[str], bool]:
        """The notes on one row, and whether one of them is on a size."""
        suspects = self._filled(cells)
        return [self._note(s, cells) for s in suspects], any(s.is_size for s in suspects)

    def _note(self, suspect: _Suspect, cells: Cells) -> str:
        title, shown = suspect.title, str(cells[suspect.place]).strip()[:40]
        silence = f"{column_flag(title, '')} ignores it"
        if suspect.meant is None:
            return f"{title!r} ({shown}) is not read, and the value leaves it out; {silence}."
        flag = column_flag(title, suspect.meant)
        if suspect.rival is not None:
            other = str(self._sheet.header[suspect.rival]).strip()
            return (
                f"{title!r} ({shown}) is not read, as {other!r} gives {suspect.meant}; "
                f"{flag} reads it instead, and {silence}."
            )
        meaning = (
            "counts units and not money"
            if suspect.meant == "quantity"
            else f"means {suspect.meant}"
        )
        return f"{title!r} ({shown}) is not read; if it {meaning}, give {flag}, or else {silence}."
