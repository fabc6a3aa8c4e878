"""The columns of a history that hold vols, which only a replay uses."""

import datetime as dt
import statistics

from asian_mpdata.conventions.periods import parse_code
from asian_mpdata.desk.history.columns import Price, Source
from asian_mpdata.desk.schema.publishers import VOLS
from asian_mpdata.errors import InputError
from asian_mpdata.tables.cells import Percent, readings, text_of
from asian_mpdata.tables.headers import Renames, key_of
from asian_mpdata.tables.rows import Row

# Bare numbers that are mostly above the first are percentages, and above the second volumes.
_LEAST_PERCENTAGE, _MOST_PERCENTAGE = 2.5, 400


def vol_columns(sources: list[Source], is_long: bool, renames: Renames) -> list[Price]:
    """In a wide file, each is named after its contract or its underlying."""
    found = []
    for source in (each for each in sources if each.chosen(renames) in (None, "vol")):
        words = (
            " ".join(source.titles).replace("_", " ").replace("(%)", "").replace("%", "").split()
        )
        cuts = [(words[:at], words[at:]) for at in range(len(words) + 1)]
        for name, field in (*cuts, *((after, before) for before, after in cuts)):
            is_contract = parse_code(" ".join(name), dt.date.today()).month
            is_named = not name if is_long else is_contract or (name and field)
            if is_named and _holds_vols(source, key_of("".join(field)), renames):
                found.append(Price(source, (" ".join(name),) if name else ()))
                break
    if is_long:  # Of several such columns, one that the user has chosen comes first.
        return sorted(found, key=lambda each: not each.source.chosen(renames))[:1]
    return found


def _holds_vols(source: Source, field: str, renames: Renames) -> bool:
    sizes = _sizes(source)
    is_in_percent = any(isinstance(cell, Percent) or "%" in str(cell) for cell in source.cells)
    if source.chosen(renames) or not field:
        return bool(source.chosen(renames) or is_in_percent)
    if field != "vol" or is_in_percent or "%" in "".join(source.titles):
        return field in VOLS and bool(sizes)
    return any(size % 1 for size in sizes) and max(sizes) < _MOST_PERCENTAGE


def _sizes(source: Source) -> list[float]:
    return [min(each.values()) for each in map(readings, source.cells) if each]


def bare_scale(source: Source) -> float:
    """Give what a number with no % sign is multiplied by. A replay checks it on today's vols."""
    sizes = _sizes(source)
    is_large = bool(sizes) and statistics.median(sizes) > _LEAST_PERCENTAGE
    return 0.01 if is_large else 1.0


def read_vol(row: Row, scale: float) -> float:
    vol = row.read("price", row.conventions.number)
    vol = float(vol) * (1 if isinstance(vol, Percent) else scale)
    if not 0 <= 100 * vol < _MOST_PERCENTAGE:
        raise InputError(
            f"Row {row.number}: {text_of(row.cells['price'])!r} is no vol; correct it."
        )
    return vol
