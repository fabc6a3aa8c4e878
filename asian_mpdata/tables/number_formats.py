"""What a person sees in a workbook's cell, which its number format decides."""

import datetime as dt
import re
from functools import lru_cache

from asian_mpdata.tables.cells import Cell, Month, Percent

_LITERALS = re.compile(r'"[^"]*"|\\.')
_PADDING_AND_COLOURS = re.compile(r"[_*].|\[[^\]]*\]")
#: Formats that a workbook names by number alone, and that show a date in Chinese, Japanese, Korean
#: or Thai (ECMA-376, part 1, 18.8.30). Those that are a time of day in some language are left out.
EASTERN_DATES = frozenset((*range(27, 32), 36, *range(50, 55), 57, 58, *range(71, 75), 77, 81))


@lru_cache(maxsize=1024)
def _parts(style: str) -> tuple[str, str]:
    """Its codes, and its literal text."""
    codes = _PADDING_AND_COLOURS.sub("", _LITERALS.sub("", style)).lower()
    return codes, "".join(_LITERALS.findall(style))


def as_shown(value: Cell, style: str) -> Cell:
    codes, literals = _parts(style)
    if isinstance(value, dt.datetime):
        is_month = "m" in codes and "y" in codes and "d" not in codes
        return Month(value.year, value.month, value.day) if is_month else value
    if not isinstance(value, int | float) or isinstance(value, bool):
        return value
    if "%" in codes:
        return Percent(value)
    return Percent.of_hundredths(value) if "%" in literals else value
