"""What the text around a table states: its titles, its footers, and its sheet's or file's name."""

import datetime as dt
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

from asian_mpdata._words import listed
from asian_mpdata.conventions.units import LOTS, Unit, parse_unit
from asian_mpdata.desk.schema.notes import Stop
from asian_mpdata.desk.schema.words import MILLIONS, OTHER_SCALES, THOUSANDS
from asian_mpdata.tables.cells import Conventions, text_of
from asian_mpdata.tables.raw import Cells
from asian_mpdata.tables.sheets import Sheet

PARTY = r"(client|customer|counterpart(y|ies)|cpty|ctpy|bank|broker|dealer|their)"
#: Words that say that the sides are another party's.
THEIR_VIEW = re.compile(
    rf"\b{PARTY}'?s?'? (side|view|viewpoint|point of view|perspective|positions?|direction|buys|"
    r"sells|bought|sold)\b"
)
#: Words that say that the numbers are in thousands, or on some other scale.
SCALE = re.compile(
    rf"(?<![\w.,-])({THOUSANDS}|{MILLIONS}|{OTHER_SCALES}|kb|kbpd|k(bbls?|gals?|boe))\b"
)
#: Words that say that prices are in points, and so not in full.
PRICE_POINTS = re.compile(r"\b(pips|basis points|bps)\b")
_OF_EXPORT = re.compile(r"\b(exported|printed|saved|generated|created|downloaded|run|produced)\b")
_LONG_WEEKEND = dt.timedelta(4)
_TOTAL = re.compile(r"(.* )?(grand |sub-? ?)?(totals?|sum|summe|gesamt)\b.*|net( position)?:?")
_DATE = re.compile(
    r"(?<![\d.])(\d{1,4}[-/.]\d\d?[-/.]\d{1,4}|\d\d?(?:st|nd|rd|th)?"
    r"[ \-]?[a-z]{3,9},?[ \-]?\d{2,4}|"
    r"[a-z]{3,9}[ \-]\d\d?,?[ \-]\d{4}|\d{8})(?!\d)"
)
# Spellings of units that are more often something else in a sentence.
_PLAIN_WORDS = frozenset(
    "c p b t m th te ct unit units contract contracts lot day daily month monthly mth total euro "
    "dollar pound a$ c$ r$ cd".split()
)
_SUBJECTS = {
    "size": re.compile(r"\b(volumes?|quantit(y|ies)|qty|notionals?|sizes?|positions?)\b"),
    "price": re.compile(r"\b(prices?|strikes?|settle\w*|futures|forwards|quotes)\b"),
}


def line_of(cells: Cells) -> str:
    return " ".join(dict.fromkeys(str(cell).strip() for cell in cells if text_of(cell)))


def says_total(cells: Cells) -> bool:
    return any(isinstance(cell, str) and _TOTAL.fullmatch(text_of(cell)) for cell in cells)


class Text(NamedTuple):
    """Some text that is no cell of a table, and where it stands."""

    words: str
    #: As a message starts, such as "Row 2".
    place: str

    def __str__(self) -> str:
        return f"{self.place} ({self.words[:60]})"


def texts_of(sheet: Sheet, numbers: list[int]) -> list[Text]:
    """Give the text of these rows, and the titles of groups of columns that are not read."""
    found = [Text(line_of(sheet.grid[number]), f"Row {number}") for number in numbers]
    groups = dict.fromkeys(sheet.groups.values())
    unseen = (group for group in groups if not any(group in text.words for text in found))
    return found + [Text(group, "The header") for group in unseen]


def text_stop(text: Text, cause: str) -> Stop:
    """Give the stop for a title, a heading or a footer that could change a number."""
    return Stop("text", text.words, cause).confirmable("it changes nothing")


def stops_in_texts(texts: Iterable[Text], source: str, *words: re.Pattern[str]) -> Iterator[Stop]:
    """Give a stop for each text around a table that has any of these words, or those of a scale."""
    for text in texts:
        plain = text_of(text.words.replace("_", " "))
        if found := next(filter(None, (each.search(plain) for each in (SCALE, *words))), None):
            cause = f"{source}: {text} speaks of {found[0]!r}; put that into a header or the cells."
            yield text_stop(text, cause)


def titles_line(sheet: Sheet, numbers: Sequence[int]) -> list[str]:
    """Give the line of a summary that prints the text of these rows, if there are any."""
    titles = [repr(line_of(sheet.grid[number])[:80]) for number in numbers]
    return [f"Text around the table: {listed(titles, 5)}."] if titles else []


@lru_cache(maxsize=4096)
def units_in(words: str) -> tuple[Unit, ...]:
    """Give the units and the currencies that some text mentions."""
    spaced = re.sub(r"(?i) ?/ ?| per | a (?=day|month)", "/", words.replace("_", " "))
    joined = re.sub(r"(?i)\b(us|metric|troy|thousands?( of)?|'?1?,?000s?) ", r"\1", spaced)
    found = []
    for token in re.findall(r"[^\s,;:()\[\]]+", joined.replace("sof", "s").replace(",000", "000")):
        unit = None if text_of(token := token.strip(".-*'")) in _PLAIN_WORDS else parse_unit(token)
        # Some currencies' codes are words too, such as try and pen.
        is_word = len(token) == 3 and not token.isupper() and token.lower() not in _CLEAR_CODES
        if (
            unit
            and unit != Unit()
            and not (is_word and unit == Unit(currency=token.upper(), cents=False))
        ):
            found.append(unit)
    return tuple(found)


_CLEAR_CODES = frozenset("usd eur gbp jpy chf cad aud nzd sek nok dkk cny brl zar inr".split())


@lru_cache(maxsize=4096)
def stated_units(words: str) -> dict[str, Unit]:
    """Read sentences such as "All volumes in kbbl", as the unit of the "size" or the "price"."""
    found = {}
    for clause in re.split(r"[;,.] |\band\b", words):
        head, _, tail = re.sub(r"(?i)\bin\b|[:(]", "\0", clause).rpartition("\0")
        subjects = [name for name, pattern in _SUBJECTS.items() if pattern.search(text_of(head))]
        unit = parse_unit(tail.strip(" ).")) if len(subjects) == 1 else None
        if unit and unit.is_money == (subjects == ["price"]) and (unit.is_money or unit.measure):
            found[subjects[0]] = unit
    return found


def differs(said: Unit, used: Unit) -> bool:
    """Whether a unit that is mentioned is at odds with the one that is used."""
    is_other_measure = said.measure not in ("", LOTS, used.measure) and bool(used.measure)
    is_other_currency = said.currency not in ("", used.currency) and bool(used.currency)
    return (
        is_other_measure
        or is_other_currency
        or said.thousands
        or bool(said.cents and not used.cents)
    )


def days_of_content(words: str, today: dt.date) -> set[dt.date]:
    """Give the days that a title could say its table is of.

    A day's closing prices are often exported on the next morning, which says nothing against them.
    """
    days = days_in(words)
    is_soon_after = days and all(today < day <= today + _LONG_WEEKEND for day in days)
    return set() if is_soon_after and _OF_EXPORT.search(text_of(words)) else days


def days_in(words: str) -> set[dt.date]:
    """Give every day that some text could name."""
    days = set()
    for found in _DATE.findall(text_of(words.replace("_", "-"))):
        is_run_together = found.isdigit()
        parted = f"{found[:2]}-{found[2:4]}-{found[4:]}"
        for spelling in (found, parted) if is_run_together else (found,):
            for day_first in (True, False):
                with suppress(ValueError):
                    days.add(Conventions(day_first=day_first).date(spelling))
    return {day for day in days if day and 1990 < day.year < 2100}
