"""Finding the columns of a table by the headers that people give them."""

import difflib
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from asian_mpdata.errors import InputError
from asian_mpdata.tables.cells import Cell, text_of


def key_of(header: Cell) -> str:
    """Letters and digits only, and without a unit such as (%) or (years)."""
    text = re.sub(r"[(\[] ?(%|in %|years?|yrs?|usd|eur|gbp|[$€£]) ?[)\]]", "", text_of(header))
    return re.sub(r"[\W_]", "", text)


@dataclass(frozen=True)
class Layout:
    """Each column has the other headers that it goes by, separated by spaces."""

    required: Mapping[str, str]
    optional: Mapping[str, str]
    numbers: Sequence[str]
    dates: Sequence[str]
    #: Headers that may or may not mean a column, and so are neither used nor ignored.
    doubtful: Mapping[str, str]

    def matches(self, header: Sequence[Cell]) -> dict[str, list[int]]:
        """The places of each column that is present. Its own name outranks the others."""
        keys, found = [key_of(cell) for cell in header], {}
        for name, aliases in {**self.required, **self.optional}.items():
            places = [at for at, key in enumerate(keys) if key == key_of(name)]
            if places := places or [at for at, key in enumerate(keys) if key in aliases.split()]:
                found[name] = places
        return found

    def score(self, header: Sequence[Cell]) -> int:
        return len(self.matches(header).keys() & self.required.keys())

    def locate(self, header: Sequence[Cell]) -> dict[str, int]:
        """Where each column is. Refuses a header that is incomplete, doubled or misspelt."""
        found = self.matches(header)
        for name, places in found.items():
            if len(places) > 1:
                titles = " and ".join(repr(header[at]) for at in places)
                raise InputError(f"the columns {titles} both give {name}; remove or rename one.")
        used = {places[0] for places in found.values()}
        for at, title in enumerate(header):
            if at not in used and (meant := self._near_miss(key_of(title), found)):
                raise InputError(
                    f"the column {title!r} looks like {meant}; rename it to {meant}, or to "
                    "something unlike it if it is not that."
                )
        if missing := [name for name in self.required if name not in found]:
            raise InputError(f"there is no column for {', '.join(missing)}; add it to the header.")
        return {name: places[0] for name, places in found.items()}

    def _near_miss(self, key: str, present: Mapping[str, object]) -> str | None:
        absent = {n: a for n, a in {**self.required, **self.optional}.items() if n not in present}
        for name in absent:
            if key in self.doubtful.get(name, "").split():
                return name
        # Short words resemble too many others.
        spellings = {
            alias: n for n, aliases in absent.items() for alias in aliases.split() if len(alias) > 7
        }
        spellings |= {key_of(name): name for name in absent if name != "id"}
        close = difflib.get_close_matches(key, spellings, n=1, cutoff=0.8)
        swapped = [word for word in spellings if sorted(word) == sorted(key) and word[0] == key[0]]
        return spellings[(close + swapped)[0]] if close or swapped else None
