"""What the columns of a published price history hold, judged by their headers and their cells."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from asian_mpdata.desk.schema.notes import Doubt, Note, Stop
from asian_mpdata.desk.schema.publishers import (
    CLOSE,
    DATES,
    FIELDS,
    NAMES,
    NOT_A_PRICE,
    OTHER_PRICES,
    OUR_UNDERLYINGS,
    PLAIN,
    UNDERLYINGS,
)
from asian_mpdata.errors import InputError
from asian_mpdata.tables.cells import Cell, is_date, is_no_value, readings
from asian_mpdata.tables.headers import Renames, column_flag, key_of, words_of
from asian_mpdata.tables.raw import column_letter

_SIDES = {side: side for side in ("low", "high", "bid", "ask", "open")} | {"offer": "ask"}


@dataclass(frozen=True)
class Source:
    """A column of a file: its titles, from the top header row down, and its first cells."""

    place: int
    titles: tuple[str, ...]
    cells: Sequence[Cell]

    @property
    def title(self) -> str:
        """What `--column` calls it: by the title that names a field, or else by its letter."""
        fields = [title for title in self.titles if key_of(title) in FIELDS]
        return (fields or self.titles or (column_letter(self.place),))[-1]

    def __str__(self) -> str:
        return repr(" ".join(self.titles)) if self.titles else column_letter(self.place)

    def share(self, kind: str) -> float:
        """Give the share of the column's filled cells that are dates, or that are numbers."""
        filled = [cell for cell in self.cells if not is_no_value(cell)]
        test = is_date if kind == "dates" else readings
        return sum(bool(test(cell)) for cell in filled) / max(len(filled), 1)

    def chosen(self, renames: Renames) -> str | None:
        said = (renames.of(title, NAMES) for title in self.titles or [column_letter(self.place)])
        return next((name for name in said if name is not None), None)


@dataclass(frozen=True)
class Price:
    """A column of prices. `names` are those that its headers give the series, the best first."""

    source: Source
    names: tuple[str, ...] = ()
    doubt: Doubt | None = None
    #: If given, the price is the middle of the source and this column.
    high: Source | None = None

    @property
    def sources(self) -> list[Source]:
        return [self.source, *filter(None, [self.high])]


def is_date_title(title: Cell, renames: Renames) -> bool:
    chosen = renames.of(title, NAMES)
    return key_of(title) in DATES if chosen is None else chosen == "date"


def is_known_title(title: Cell) -> bool:
    return key_of(title) in FIELDS or key_of(title) in UNDERLYINGS


def date_column(sources: list[Source], renames: Renames) -> Source:
    sources = [source for source in sources if source.chosen(renames) in (None, "date")]
    dated = [source for source in sources if source.share("dates") > 0.5]
    titled = [s for s in sources if any(is_date_title(title, renames) for title in s.titles)]
    found = (
        [source for source in sources if source.chosen(renames)]
        or [source for source in titled if "date" in map(key_of, source.titles)]
        or [source for source in titled if source in dated]
        or dated
        or titled
    )
    if not found:
        raise InputError("it has no column of dates; write them as YYYY-MM-DD.")
    if rivals := [source for source in found if source.cells != found[0].cells]:
        raise InputError(
            f"the columns {found[0]} and {rivals[0]} could both give the date; keep one in each "
            f"file, or choose, as with {column_flag(found[0].title, 'date')}."
        )
    return found[0]


def underlying_column(sources: list[Source], dates: Source, renames: Renames) -> Source | None:
    """The column that names each row's series, if the file is long."""
    if chosen := [source for source in sources if source.chosen(renames) == "underlying"]:
        return chosen[0]
    free = [source for source in sources if source.chosen(renames) is None]
    words = [
        source
        for source in free
        if not all(map(is_no_value, source.cells))
        if source.share("numbers") < 0.5 and source.share("dates") < 0.5
    ]
    for key in UNDERLYINGS:
        for source in free if key in OUR_UNDERLYINGS else words:
            if source.titles and key_of(source.titles[-1]) == key:
                return source
    if len(words) == 1 and not words[0].titles:
        return words[0]
    # Under any other header, it is the one column that tells the rows of a date apart.
    days = len(set(dates.cells))
    telling = [s for s in words if len(set(zip(dates.cells, s.cells, strict=True))) > 1.2 * days]
    if len(telling) > 1:
        raise InputError(
            f"the columns {telling[0]} and {telling[1]} could both name the underlying; choose, "
            f"as with {column_flag(telling[0].title, 'underlying')}."
        )
    return telling[0] if telling else None


def price_columns(sources: list[Source], is_long: bool, renames: Renames) -> list[Price]:
    """One for each series. A wide file has several."""
    chosen = [source for source in sources if source.chosen(renames) == "price"]
    sources = chosen or [source for source in sources if source.chosen(renames) is None]
    groups: dict[tuple[str, ...], list[tuple[int, Source]]] = {}
    unknown = []
    for source in sources:
        rank, names = _field(source)
        is_empty = all(map(is_no_value, source.cells))
        has_numbers = source.share("numbers") >= 0.5
        if chosen:
            rank = PLAIN
        if rank is None and (has_numbers or (is_empty and source.titles and not is_long)):
            unknown.append(Price(source, names))
        elif rank and (has_numbers or is_empty or not names):
            groups.setdefault(() if is_long else names, []).append((rank, source))
    # A field that stands alone, such as Close, shows that the columns are fields and not series.
    if () in groups:
        return [_best(groups[()], (), is_long)]
    named = [_best(group, names, is_long) for names, group in groups.items()]
    if len(unknown) > 1 and (is_long or not any(price.names for price in unknown)):
        raise _undecided(unknown[0].source, unknown[1].source)
    named += [] if chosen or unknown else _middles(sources, {price.names for price in named})
    if not named and not unknown:
        raise InputError(
            "it has no column of settlements, closes or prices; say which to read with "
            "--column THEIRS=price."
        )
    filled = (source for source in sources if not all(map(is_no_value, source.cells)))
    fielded = any(_field(source)[0] == NOT_A_PRICE for source in filled)
    if fielded and not named and len(unknown) > 1:
        raise _undecided(unknown[0].source, unknown[1].source)
    return sorted(named + unknown, key=lambda price: price.source.place)


def _middles(sources: list[Source], priced: Collection[tuple[str, ...]]) -> list[Price]:
    """Pair the lows and highs that stand alone, as agencies assess them, or the bids and asks."""
    ends: dict[tuple[str, ...], dict[str, Source]] = {}
    for source in sources:
        words = [word for title in source.titles for word in words_of(title)]
        if side := next((_SIDES[word] for word in words if word in _SIDES), None):
            ends.setdefault(_field(source)[1], {})[side] = source
    found = []
    for names, each in ends.items():
        # Beside an open, a low and a high are the day's range.
        sides = ("bid", "ask") if "bid" in each or "open" in each else ("low", "high")
        if names not in priced and {*sides} <= each.keys():
            low, high = (each[side] for side in sides)
            doubt = (
                f"Past fixings are the middle of {low} and {high}; if they are one of those, "
                f"choose it, as with {column_flag(high.title, 'price')}."
            )
            found.append(Price(low, names, Note("history", "column", doubt), high))
    return found


def _field(source: Source) -> tuple[int | None, tuple[str, ...]]:
    """The rank of the field that a column holds, if its titles say, and the names in them."""
    rank, names = None, []
    for title in reversed(source.titles):
        words, found = words_of(title), FIELDS.get(key_of(title))
        if found is None and title.endswith(")"):
            found = FIELDS.get(key_of(title.rpartition("(")[0]))
            if found is not None and not title.endswith("%)"):
                names.append(title.rpartition("(")[2][:-1])
        elif found is None and len(words) > 1:
            found, name = _field_beside_name(title, words)
            names.extend(name)
        elif found is None:
            names.append(title)
        if found is None and title not in names:
            names.append(title)
        if found is not None and (rank is None or found != PLAIN):
            rank = found
    return rank, tuple(names)


def _field_beside_name(title: str, words: list[str]) -> tuple[int | None, list[str]]:
    """Split a title such as "Brent Close" or "Close_Brent" into its field and its name."""
    for size in (2, 1):
        for field, rest in ((words[-size:], words[:-size]), (words[:size], words[size:])):
            if rest and (rank := FIELDS.get("".join(field))) is not None:
                return NOT_A_PRICE if OTHER_PRICES & set(rest) else rank, [" ".join(rest).upper()]
    return None, [title]


def _best(group: list[tuple[int, Source]], names: tuple[str, ...], is_long: bool) -> Price:
    """A settlement, or else a close. A plain "price" is neither above nor below those."""
    group = [pair for pair in group if not all(map(is_no_value, pair[1].cells))] or group
    top = max((rank for rank, _ in group if rank != PLAIN), default=CLOSE)
    tied = [source for rank, source in group if rank in (PLAIN, max(top, CLOSE))]
    first, *others = tied or [source for _, source in group]
    rivals = [source for source in others if source.cells != first.cells]
    if not rivals:
        return Price(first, names)
    # Our own long format says which header is the price, so there the others are only a doubt.
    for ours in (("price",), ("fixing", "close", "value")) if is_long else ():
        if len(found := [source for source in tied if key_of(source.title) in ours]) == 1:
            other = next(source for source in tied if source.cells != found[0].cells)
            cause = f"The history's columns {found[0]} and {other} could both be the price."
            stop = Stop("history", "column", cause)
            for source in found[0], other:
                stop = stop.offering(f"it is {source}", "columns", source.title, "price")
            return Price(found[0], names, stop)
    raise _undecided(first, rivals[0])


def _undecided(first: Source, second: Source) -> InputError:
    flags = " or ".join(column_flag(source.title, "price") for source in (first, second))
    return InputError(
        f"the columns {first} and {second} could both be the price; choose with {flags}."
    )
