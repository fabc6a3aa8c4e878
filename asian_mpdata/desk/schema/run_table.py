"""The table `[run]` of the settings, which holds a default for any flag."""

import datetime as dt
import glob
import math
import os
import re
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from asian_mpdata.errors import InputError
from asian_mpdata.tables.formats import split_argument

#: The keys that name one file, and those that name several, each with any underlying.
PATHS = ("book", "moves", "previous_book", "theirs", "out", "plot", "draft")
_OUTPUTS = ("out", "plot", "draft")
SOURCES = ("market", "history", "previous_market")
#: The keys that say how a book is read. They have no flags.
OF_THE_BOOK = ("end_dates", "repeated_ids", "own_quotes")
WINDOWS_PATH = "write a Windows path in single quotation marks, or with forward slashes"
_DATE_IN_PATH = re.compile(r"\{date(?::([^}]*))?\}")


def _is_text(value: object) -> bool:
    return isinstance(value, str | Path) and bool(str(value).strip())


def _are_texts(value: Any) -> bool:
    many = value.values() if isinstance(value, Mapping) else value
    return _is_text(value) or (isinstance(value, list | Mapping) and all(map(_are_texts, many)))


def _has_escape(value: Any) -> bool:
    if isinstance(value, list | Mapping):
        return any(map(_has_escape, value.values() if isinstance(value, Mapping) else value))
    return any(character in "\b\f\n\r\t" for character in str(value))


def _one_of(*words: str) -> tuple[Callable[[Any], bool], str]:
    return words.__contains__, " or ".join(f'"{word}"' for word in words)


def _count(least: int, most: float) -> tuple[Callable[[Any], bool], str]:
    return lambda x: type(x) is int and least <= x <= most, f"a whole number from {least} up"


#: Each key's check, and what to write if that fails.
KEYS: dict[str, tuple[Callable[[Any], bool], str]] = {
    **dict.fromkeys(PATHS, (_is_text, "a path in quotation marks")),
    **dict.fromkeys(SOURCES, (_are_texts, "a path in quotation marks, or a list of them")),
    **dict.fromkeys(
        ("date", "previous_date"),
        (lambda x: type(x) is dt.date or _is_text(x), "a date such as 2027-03-15"),
    ),
    **dict.fromkeys(
        ("strict", "greeks", "implied_vol", "verbose", "dynamics", "own_quotes"),
        (lambda x: type(x) is bool, "true or false"),
    ),
    **dict.fromkeys(("total_in", "scheduler", "explain"), (_is_text, "text in quotation marks")),
    "column": (lambda x: isinstance(x, Mapping) or _are_texts(x), 'a list such as ["Px=price"]'),
    "missing": _one_of("refuse", "skip", "previous"),
    "end_dates": _one_of("included", "excluded"),
    "repeated_ids": _one_of("all", "last"),
    "sticky": _one_of("delta", "strike"),
    "tol": (lambda x: type(x) in (int, float) and 0 < x < math.inf, "a number above zero"),
    "jobs": _count(1, 1024),
    "replay": _count(0, math.inf),
}


def read_run(table: object) -> dict[str, Any]:
    """Check the table. A key may be spelt as its flag is, with hyphens."""
    if not isinstance(table, Mapping):
        raise InputError("run must be a table; write [run] on a line of its own.")
    found: dict[str, Any] = {}
    for spelt, value in table.items():
        if (key := str(spelt).lstrip("-").replace("-", "_")) not in KEYS:
            raise InputError(f"in [run], {spelt!r} is no flag; use one of {', '.join(KEYS)}.")
        if key in found:
            raise InputError(f"[run] gives {key} twice; keep one.")
        if not KEYS[key][0](value):
            raise InputError(f"in [run], {spelt} cannot be {value!r}; write {KEYS[key][1]}.")
        # Between double quotation marks, the backslash of a path such as books\new is an escape.
        if key in (*PATHS, *SOURCES) and _has_escape(value):
            raise InputError(f"in [run], {spelt} cannot be {value!r}; {WINDOWS_PATH}.")
        found[key] = value
    return found


def is_dated(value: object) -> bool:
    return bool(_DATE_IN_PATH.search(str(value)))


def located(key: str, value: Any, folder: Path, day: dt.date) -> Any:
    """Give a key's value with each path in it dated, and taken from the settings' folder."""

    def path(text: object) -> Path:
        dated = _DATE_IN_PATH.sub(lambda found: format(day, found[1] or ""), str(text))
        return folder / os.path.expanduser(dated)  # It leaves a name such as ~book.csv alone.

    def sources(given: Any) -> list[Any]:
        if isinstance(given, list):
            return [each for part in given for each in sources(part)]
        if isinstance(given, Mapping):
            return [{name: sources(part)} for name, part in given.items()]
        name, rest = (None, given) if path(given).exists() else split_argument(str(given))
        return [{name: path(rest)} if name else path(rest)]

    return path(value) if key in PATHS else sources(value) if key in SOURCES else value


def texts_in(value: Any) -> Iterator[str]:
    """Give each path that the value of a key may name. In NAME=FILE, either part may start it."""
    if isinstance(value, list | Mapping):
        for part in value.values() if isinstance(value, Mapping) else value:
            yield from texts_in(part)
    else:
        yield from filter(None, (str(value), str(value).partition("=")[2]))


def input_texts(run: Mapping[str, Any]) -> Iterator[str]:
    """Give the paths of the files and the folders that are read."""
    return texts_in([run[key] for key in (*PATHS, *SOURCES) if key in run and key not in _OUTPUTS])


def files_of_any_day(text: str, folder: Path) -> list[Path]:
    """Give what a path leads to, with any date in place of {date}."""
    whole = _DATE_IN_PATH.sub(lambda found: "/".join("\0" * (1 + found[0].count("/"))), text)
    pattern = glob.escape(str(folder / os.path.expanduser(whole))).replace("\0", "*[0-9]*")
    return [*map(Path, glob.glob(pattern))]
