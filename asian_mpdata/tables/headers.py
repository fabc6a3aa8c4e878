"""Finding the columns of a table by the headers that people give them."""

import difflib
import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache, partial

from asian_mpdata.errors import InputError
from asian_mpdata.tables.cells import Cell, is_null, text_of

_PLAIN_UNIT = re.compile(r"[(\[] ?(%|in %|years?|yrs?|usd|eur|gbp|[$€£]) ?[)\]]")
_FLAGGED, _CHOSEN, _OWN_NAME, _SYNONYM, _LOOSE, _LAST_RESORT = range(6)


@lru_cache(maxsize=4096, typed=True)
def key_of(header: Cell) -> str:
    """Letters and digits only, and without a unit such as (%) or (years)."""
    return re.sub(r"[\W_]", "", _PLAIN_UNIT.sub("", text_of(header)))


def words_of(header: Cell) -> list[str]:
    """Split a header into lower-case words. A capital starts a word, as in AvgType."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", str(header or ""))
    return re.findall(r"[^\W\d_]+|\d+", text_of(spaced))


@dataclass(frozen=True)
class Column:
    """The headers by which one column is known, and the cells that it may hold.

    Other headers are given as keys, separated by spaces.
    """

    synonyms: str = ""
    #: Headers that give way to the synonyms, and never refuse a file if they are doubled.
    loose: str = ""
    #: Headers that may or may not mean this column. They are not read, but lead to a hint.
    doubtful: str = ""
    #: A column under a loose header is this one only if it accepts one of the cells.
    accepts: Callable[[Cell], bool] | None = None
    #: Whether its own name is also in use for other things, so that it may be doubled.
    common_word: bool = False
    #: Headers that mean this column only if `when` accepts the other columns that were found.
    last_resort: str = ""
    when: Callable[[Collection[str]], bool] = lambda found: True


@dataclass
class Renames:
    """What a user says that their headers and words mean."""

    #: By key of a header: the column that it is, or "" to ignore it.
    wanted: dict[str, str] = field(default_factory=dict)
    #: The same from the settings, which `wanted` outranks.
    standing: dict[str, str] = field(default_factory=dict)
    #: By column, and by a cell's text: what to read in its place.
    words: dict[str, dict[str, str]] = field(default_factory=dict)
    _flags: dict[str, str] = field(default_factory=dict)
    _met: set[str] = field(default_factory=set)

    @staticmethod
    def parse(flags: Iterable[str], known: Collection[str]) -> "Renames":
        renames, names = Renames(), {key_of(name): name for name in known}
        for flag in flags:
            theirs, equals, ours = flag.rpartition("=")
            key = rename_key(theirs)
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
        key = rename_key(header)
        name = self.wanted.get(key, self.standing.get(key))
        if name is None or (name and name not in among):
            return None
        self._met.add(key)
        return name

    def word(self, name: str, cell: Cell) -> Cell:
        return self.words[name].get(text_of(cell), cell) if name in self.words else cell

    @property
    def unused(self) -> list[str]:
        return [flag for key, flag in self._flags.items() if key not in self._met]


def rename_key(header: Cell) -> str:
    """Units are kept, as they may be all that tells two headers apart."""
    return re.sub(r"[\s_]", "", text_of(header))


def column_flag(header: Cell, name: str) -> str:
    """The flag that reads a header as a column, ready to be pasted."""
    flag = f"{' '.join(str(header).split())}={name}"
    return f"--column {flag}" if re.fullmatch(r"[\w=./-]+", flag) else f'--column "{flag}"'


@dataclass(frozen=True)
class Layout:
    """The declaration of one kind of table."""

    columns: Mapping[str, Column]
    #: The columns whose cells settle the decimal mark, and the order of day and month.
    numbers: Sequence[str]
    dates: Sequence[str]
    #: The columns by which the header is told from other rows.
    telling: Sequence[str]
    #: The keys of headers under which nothing can change a value.
    labels: Collection[str] = ()
    #: A header without its unit.
    stem: Callable[[Cell], str] = text_of
    #: Of a cell in a row of units: the unit, "" if it says nothing, or None if it is no unit.
    unit_in: Callable[[Cell], str | None] = lambda cell: None
    #: What one publisher means by a key, whatever others do: a column, or "" for a label.
    fixed: Mapping[str, str] = field(default_factory=dict)
    #: Whether a title stands for a column of its own, as a strike or a date does in a wide table.
    is_axis: Callable[[Cell], object] = lambda title: False
    #: Whether a cell says that its column does not apply to its row, and so counts as empty.
    is_blank: Callable[[str, Cell], bool] = lambda name, cell: is_null(cell)

    @cached_property
    def _meanings(self) -> dict[str, list[tuple[int, str]]]:
        meanings: dict[str, list[tuple[int, str]]] = {}
        for name, column in self.columns.items():
            spellings = (key_of(name), column.synonyms, column.loose, column.last_resort)
            for rank, keys in enumerate(spellings, _OWN_NAME):
                for key in keys.split():
                    meanings.setdefault(key, []).append((rank, name))
        fixed = {key: [(_OWN_NAME, name)] if name else [] for key, name in self.fixed.items()}
        return meanings | fixed

    def meanings(self, header: Cell, renames: Renames) -> list[tuple[int, str]]:
        """The columns that a header may be, each with its rank. The lowest rank is the surest."""
        if (chosen := renames.of(header, self.columns)) is not None:
            rank = _FLAGGED if rename_key(header) in renames.wanted else _CHOSEN
            return [(rank, chosen)] if chosen else []
        if key_of(header) in self._meanings:
            return self._meanings[key_of(header)]
        stem = self.stem(header)
        if chosen := renames.of(stem, self.columns):
            return [(_LOOSE, chosen)]
        return [(max(rank, _LOOSE), name) for rank, name in self._meanings.get(key_of(stem), [])]

    def is_label(self, header: Cell) -> bool:
        keys = key_of(header), key_of(self.stem(header))
        return any(key in self.labels or self.fixed.get(key) == "" for key in keys)

    def knows(self, header: Cell, renames: Renames) -> bool:
        """Whether a header is that of a column, of a place on an axis, or of a label."""
        return bool(self.meanings(header, renames) or self.is_axis(header) or self.is_label(header))

    def score(self, header: Sequence[Cell], renames: Renames) -> int:
        found = (self.meanings(cell, renames) for cell in header)
        names = {name for each in found for _, name in each if name in self.telling}
        is_wide = bool(names) and sum(bool(self.is_axis(title)) for title in header) > 1
        return len(names) + is_wide

    def locate(
        self, header: Sequence[Cell], renames: Renames, cells_at: Callable[[int], Iterable[Cell]]
    ) -> dict[str, int]:
        """Where each column is. Refuses a header that is doubled."""
        claims = sorted(
            (rank, at, name)
            for at, title in enumerate(header)
            for rank, name in self._borne_out(title, renames, partial(cells_at, at))
        )
        places: dict[str, int] = {}
        ranks: dict[str, int] = {}
        doubled = []
        for rank, at, name in claims:
            column = self.columns[name]
            if at in places.values() or (rank == _LAST_RESORT and not column.when(places)):
                continue
            if name not in places:
                places[name], ranks[name] = at, rank
            elif ranks[name] == rank < _LOOSE and not (column.common_word and rank > _CHOSEN):
                doubled.append((name, at))
        for name, at in doubled:
            first, second = header[places[name]], header[at]
            same = rename_key(first) == rename_key(second)
            if same or at not in places.values():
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
        self, title: Cell, renames: Renames, cells: Callable[[], Iterable[Cell]]
    ) -> list[tuple[int, str]]:
        """Loose meanings that the cells bear out rule out any other column's. The rest are none."""
        untested, borne_out = [], []
        for rank, name in self.meanings(title, renames):
            accepts = self.columns[name].accepts
            if rank < _LOOSE or accepts is None:
                untested.append((rank, name))
            elif any(accepts(renames.word(name, cell)) for cell in cells()):
                borne_out.append((rank, name))
        tests = {self.columns[name].accepts for _, name in borne_out}
        kept = [each for each in untested if not tests or self.columns[each[1]].accepts in tests]
        return kept + borne_out

    def near_miss(self, header: Cell, present: Collection[str]) -> str | None:
        """The absent column that a header may have meant."""
        key = key_of(header)
        absent = {name: column for name, column in self.columns.items() if name not in present}
        for name, column in absent.items():
            if (
                key
                in " ".join(
                    (column.doubtful, column.synonyms, column.loose, column.last_resort)
                ).split()
            ):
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
