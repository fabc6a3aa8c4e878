"""Finding the columns of a table by the headers that people give them."""

import difflib
import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

from asian_mpdata.errors import InputError
from asian_mpdata.tables.cells import Cell, text_of

_PLAIN_UNIT = re.compile(r"[(\[] ?(%|in %|years?|yrs?|usd|eur|gbp|[$€£]) ?[)\]]")
# Units that scale nothing. Thousands, and amounts for each day, are left in the header.
_MEASURE = re.compile(
    r"(?:[(\[]|\bin |\b)(?:(?:[$€£]|usd|eur|gbp) ?(?:/|per ) ?)?"
    r"(?:bbls?|barrels|mt|tonnes|tons|oz|mmbtu|mwh|gal|bu|lbs?|units)[)\]]?$"
)
_CHOSEN, _OWN_NAME, _SYNONYM, _LOOSE = range(4)


@lru_cache(maxsize=4096, typed=True)
def key_of(header: Cell) -> str:
    """Letters and digits only, and without a unit such as (%) or (years)."""
    return re.sub(r"[\W_]", "", _PLAIN_UNIT.sub("", text_of(header)))


def words_of(header: Cell) -> list[str]:
    """In lower case. A capital starts a word, as in AvgType."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", str(header or ""))
    return re.findall(r"[^\W\d_]+|\d+", text_of(spaced))


@dataclass(frozen=True)
class Column:
    """Other headers are given as keys, separated by spaces."""

    synonyms: str = ""
    #: Headers that give way to the synonyms, and never refuse a file if they are doubled.
    loose: str = ""
    #: Headers that may or may not mean this column. They are not read, but lead to a hint.
    doubtful: str = ""
    #: A column under a loose header is this one only if it accepts one of the cells.
    accepts: Callable[[Cell], bool] | None = None
    #: Whether its own name is also in use for other things, so that it may be doubled.
    common_word: bool = False


@dataclass
class Renames:
    """The `--column` flags: by key of a header, the column that it is, or "" to ignore it."""

    wanted: dict[str, str] = field(default_factory=dict)
    _flags: dict[str, str] = field(default_factory=dict)
    _met: set[str] = field(default_factory=set)

    @staticmethod
    def parse(flags: Iterable[str], known: Collection[str]) -> "Renames":
        renames, names = Renames(), {key_of(name): name for name in known}
        for flag in flags:
            theirs, equals, ours = flag.rpartition("=")
            key = _rename_key(theirs)
            if not equals or not key:
                raise InputError(
                    f"--column {flag!r} names no header; write THEIRS=OURS or THEIRS=."
                )
            if ours.strip() and key_of(ours) not in names:
                raise InputError(
                    f"--column {flag!r}: there is no column {ours!r}; "
                    f"use one of {', '.join(sorted(known))}."
                )
            name = names.get(key_of(ours), "")
            if renames.wanted.setdefault(key, name) != name:
                raise InputError(f"--column gives {theirs!r} two meanings; keep one.")
            renames._flags[key] = flag
        return renames

    def of(self, header: Cell, among: Collection[str]) -> str | None:
        """The column that a header was said to be, if it is one of these; "" if it is ignored."""
        name = self.wanted.get(_rename_key(header))
        if name is None or (name and name not in among):
            return None
        self._met.add(_rename_key(header))
        return name

    @property
    def unused(self) -> list[str]:
        return [flag for key, flag in self._flags.items() if key not in self._met]


def _rename_key(header: Cell) -> str:
    """Units are kept, as they may be all that tells two headers apart."""
    return re.sub(r"[\s_]", "", text_of(header))


def column_flag(header: Cell, name: str) -> str:
    """The flag that reads a header as a column, ready to be pasted."""
    flag = f"{' '.join(str(header).split())}={name}"
    return f"--column {flag}" if re.fullmatch(r"[\w=./-]+", flag) else f'--column "{flag}"'


@dataclass(frozen=True)
class Layout:
    columns: Mapping[str, Column]
    #: The columns whose cells settle the decimal mark, and the order of day and month.
    numbers: Sequence[str]
    dates: Sequence[str]
    #: The columns by which the header is told from other rows.
    telling: Sequence[str]

    @cached_property
    def _meanings(self) -> dict[str, list[tuple[int, str]]]:
        meanings: dict[str, list[tuple[int, str]]] = {}
        for name, column in self.columns.items():
            spellings = (key_of(name), column.synonyms, column.loose)
            for rank, keys in zip((_OWN_NAME, _SYNONYM, _LOOSE), spellings, strict=True):
                for key in keys.split():
                    meanings.setdefault(key, []).append((rank, name))
        return meanings

    def meanings(self, header: Cell, renames: Renames) -> list[tuple[int, str]]:
        """The columns that a header may be, each with its rank. The lowest rank is the surest."""
        if (chosen := renames.of(header, self.columns)) is not None:
            return [(_CHOSEN, chosen)] if chosen else []
        if found := self._meanings.get(key_of(header)):
            return found
        bare = key_of(_MEASURE.sub("", text_of(header)))
        return [(_LOOSE, name) for _, name in self._meanings.get(bare, [])]

    def score(self, header: Sequence[Cell], renames: Renames) -> int:
        names = {name for cell in header for _, name in self.meanings(cell, renames)}
        return len(names & set(self.telling))

    def locate(
        self, header: Sequence[Cell], renames: Renames, cells_at: Callable[[int], Iterable[Cell]]
    ) -> dict[str, int]:
        """Where each column is. Refuses a header that is doubled."""
        claims = sorted(
            (rank, at, name)
            for at, title in enumerate(header)
            for rank, name in self._borne_out(self.meanings(title, renames), cells_at, at)
        )
        places: dict[str, int] = {}
        ranks: dict[str, int] = {}
        for rank, at, name in claims:
            column = self.columns[name]
            if at in places.values():
                continue
            if name not in places:
                places[name], ranks[name] = at, rank
            elif ranks[name] == rank < _LOOSE and not (column.common_word and rank != _CHOSEN):
                first, second = header[places[name]], header[at]
                same = _rename_key(first) == _rename_key(second)
                remedy = "remove one" if same else f"ignore one, as with {column_flag(second, '')}"
                raise InputError(
                    f"the columns {first!r} and {second!r} both give {name}; {remedy}."
                )
        return places

    def require(
        self, names: Sequence[str], header: Sequence[Cell], places: Mapping[str, int]
    ) -> None:
        if missing := [name for name in names if name not in places]:
            spare = (title for at, title in enumerate(header) if at not in places.values())
            guesses = ((title, self.near_miss(title, places) or "") for title in spare)
            hints = [guess for guess in guesses if guess[1] in missing]
            flag = column_flag(*hints[0]) if hints else f"--column THEIRS={missing[0]}"
            raise InputError(
                f"there is no column for {', '.join(missing)}; add it to the header, or say "
                f"which it is, as with {flag}."
            )

    def _borne_out(
        self, meanings: list[tuple[int, str]], cells_at: Callable[[int], Iterable[Cell]], place: int
    ) -> list[tuple[int, str]]:
        """A loose meaning that the cells bear out is the only one. One that they do not is none."""
        untested = []
        for rank, name in meanings:
            accepts = self.columns[name].accepts
            if rank != _LOOSE or accepts is None:
                untested.append((rank, name))
            elif any(map(accepts, cells_at(place))):
                return [(rank, name)]
        return untested

    def near_miss(self, header: Cell, present: Collection[str]) -> str | None:
        """The absent column that a header may have meant."""
        key = key_of(header)
        absent = {name: column for name, column in self.columns.items() if name not in present}
        for name, column in absent.items():
            if key in f"{column.doubtful} {column.synonyms} {column.loose}".split():
                return name
        # Short words resemble too many others.
        spellings = {
            alias: name
            for name, column in absent.items()
            for alias in column.synonyms.split()
            if len(alias) > 7
        }
        spellings |= {key_of(name): name for name in absent if name != "id"}
        long_enough = [word for word in spellings if not absent[spellings[word]].common_word]
        close = difflib.get_close_matches(key, long_enough, n=1, cutoff=0.8)
        swapped = [word for word in spellings if sorted(word) == sorted(key) and word[0] == key[0]]
        return spellings[(close + swapped)[0]] if close or swapped else None
