"""Past prices by underlying and date. A fault in one stops only the trades that need it."""

import datetime as dt
import math
import statistics
from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple, cast

from asian_mpdata._words import counted, listed
from asian_mpdata.conventions.periods import month_end
from asian_mpdata.conventions.products import Product, built_in
from asian_mpdata.conventions.units import NO_UNIT, Unit, pair_of, price_in
from asian_mpdata.desk.history.checks import doubt_on
from asian_mpdata.desk.schema.notes import Doubt, Note, Stop, product_table
from asian_mpdata.tables.cells import text_of
from asian_mpdata.tables.headers import key_of

# A 0 is judged by this many prices on either side. It is real within so many of their usual moves.
_NEIGHBOURS, _MOVES_FROM_ZERO = 5, 3
# A header of one word no longer than this, such as Brent, is a name and not a description.
_LONGEST_PLAIN_NAME = 7
_NAMES_SHOWN = 8


@dataclass(frozen=True)
class Gap:
    """A row that says that there was no price."""

    reason: str


@dataclass(frozen=True)
class Unusable:
    """A row that may hold a price, but does not settle it."""

    reason: str


Entry = float | Gap | Unusable


@dataclass(frozen=True, eq=False)
class Series:
    """One file's prices of one thing. `entries` gives each row's date, entry and place."""

    names: tuple[str, ...]
    column: str
    entries: Callable[[], Iterable[tuple[dt.date, Entry, str]]]
    #: Whether it is all that its file holds, with no name but what a header may give.
    alone: bool = False
    doubt: Doubt | None = None
    #: Of the rows in its file that were not read.
    unread: str = ""
    #: The units that its file states for it.
    units: Callable[[], Collection[Unit]] = tuple
    #: If it is of one contract: that contract's month, and its underlying or its code's root.
    month: dt.date | None = None
    of: str = ""
    #: Whether it holds that contract's vols, and not its prices.
    is_of_vols: bool = False
    #: What its rows give as their contract, if that is not understood.
    unknown_contract: str = ""

    @property
    def label(self) -> str:
        return self.names[0] if self.names else "an unnamed series"

    def goes_by(self, name: str) -> bool:
        return any(
            text_of(name) == text_of(own) or _same_in_header(name, own, self) for own in self.names
        )

    def may_be(self, name: str) -> bool:
        """Whether it can serve a book whose one underlying is this."""
        plain = [n for n in self.names if n.isalpha() and len(n) <= _LONGEST_PLAIN_NAME]
        return self.alone and (
            not name or not plain or any(key_of(name) in key_of(n) for n in plain)
        )


def _same_in_header(name: str, own: str, series: Series) -> bool:
    """A name taken from a longer header has lost its punctuation."""
    return len(series.names) > 1 and bool(key_of(name)) and key_of(name) == key_of(own)


class Listed(NamedTuple):
    """What the market and the products say of an underlying, which its history must agree with."""

    product: Product = Product()
    unit: Unit = NO_UNIT
    #: By month: the last trading days that the market's files give.
    last_days: Mapping[dt.date, dt.date] = {}
    #: Whether the next future fixes on a last trading day.
    rolls: bool = False


@dataclass
class Prices:
    """All that the files say of one underlying."""

    entries: dict[dt.date, Entry]
    doubts: list[Doubt]
    unread: list[str]
    #: The dates that have a price, in order.
    dates: list[dt.date]
    #: If it is made of the prices of others: those, by name.
    parts: Mapping[str, "Prices"] = field(default_factory=dict)

    @cached_property
    def values(self) -> list[float]:
        return [cast(float, self.entries[date]) for date in self.dates]

    def doubts_on(self, name: str, dates: Iterable[dt.date]) -> list[Stop]:
        """Doubt the prices of these days that their neighbours contradict."""
        priced = [date for date in dates if isinstance(self.entries.get(date), float)]
        if self.parts:
            return [d for own, part in self.parts.items() for d in part.doubts_on(own, priced)]
        found = (doubt_on(name, self.dates, self.values, date) for date in priced)
        return [doubt for doubt in found if doubt]

    @staticmethod
    def of(found: list[Series], doubts: list[Doubt]) -> "Prices":
        entries: dict[dt.date, Entry] = {}
        places = {}
        for date, entry, place in (each for series in found for each in series.entries()):
            before = entries.get(date)
            if (
                before is None
                or isinstance(before, Gap)
                or (before == 0 and not isinstance(entry, Gap))
            ):
                entries[date], places[date] = entry, place
            elif isinstance(entry, Unusable):
                entries[date] = entry
            elif (
                isinstance(before, float) and isinstance(entry, float) and entry not in (before, 0)
            ):
                entries[date] = Unusable(f"{place} gives it a second price; keep one.")
        known = {
            d: price for d, price in sorted(entries.items()) if isinstance(price, float) and price
        }
        dates, values = list(known), list(known.values())
        for date in [date for date, entry in entries.items() if entry == 0]:
            at = bisect_left(dates, date)
            if not is_near_zero(values[max(at - _NEIGHBOURS, 0) : at + _NEIGHBOURS]):
                entries[date] = Gap(f"{places[date]} has a 0 among prices far from 0")
        dates = sorted(date for date, entry in entries.items() if isinstance(entry, float))
        doubts = [*doubts, *(series.doubt for series in found if series.doubt)]
        return Prices(entries, doubts, [s.unread for s in found if s.unread], dates)


def _in_unit(series: Series, name: str, listed: Listed, doubts: list[Doubt]) -> Series:
    """Give a series in its market's unit, or say why its own cannot be turned into that."""
    said, unit = NO_UNIT, listed.unit
    stated = () if pair_of(name) else series.units()
    try:
        for each in stated:
            if each.clashes_with(said):
                raise ValueError(f"is said to be in both {said} and {each}; keep one")
            said = said.over(each)
        if said.currency and unit.currency and said.currency != unit.currency:
            raise ValueError(
                f"is in {said.currency}, and its market in {unit.currency}; convert it"
            )
        scale = said if unit.is_money else said._replace(cents=None)
        factor = price_in(1.0, scale, unit, listed.product.barrels_per_tonne)
    except ValueError as error:
        doubts.append(Stop("unit", f"{name} history", f"The history of {name} {error}."))
        return series

    def entries() -> Iterator[tuple[dt.date, Entry, str]]:
        for date, entry, place in series.entries():
            yield (
                date,
                float(f"{entry * factor:.15g}") if isinstance(entry, float) else entry,
                place,
            )

    return series if factor == 1 else replace(series, entries=entries)


def _rolled(contracts: list[Series], name: str, listed: Listed, nearby: int) -> Series:
    """Join the prices of single contracts into those of the first future, or of a later one."""
    product = listed.product

    def last_day(month: dt.date) -> dt.date | None:
        with suppress(ValueError):
            return listed.last_days.get(month) or product.last_day(month)
        return None

    def entries() -> Iterator[tuple[dt.date, Entry, str]]:
        by_date = defaultdict(list)
        for series in contracts:
            for date, entry, place in series.entries():
                by_date[date].append((series.month, entry, place))
        held = {series.month for series in contracts if series.month}
        span = min([*by_date, *held]) - dt.timedelta(31), max(held) + dt.timedelta(400)
        months = sorted({*held, *product.listed(span)} if product.expiry else held)
        ends = [last_day(month) for month in months]
        for date, found in by_date.items():
            # A contract with no known end may be the first, unless its month is over.
            live = [
                (month, end)
                for month, end in zip(months, ends, strict=True)
                if (end or month_end(month)) >= date + dt.timedelta(bool(end and listed.rolls))
            ][:nearby]
            if unknown := [month for month, end in live if end is None]:
                remedy = f'give a line such as like = "CL" in [{product_table(name)}]'
                reason = f"The last trading day of {unknown[0]:%b%y} is unknown; {remedy}."
                yield date, Unusable(reason), found[0][2]
            elif len(live) == nearby:
                own = [
                    (date, entry, place) for month, entry, place in found if month == live[-1][0]
                ]
                gap = Gap(f"the contract {live[-1][0]:%b%y} has no price")
                yield from own or [(date, gap, found[0][2])]

    return replace(contracts[0], names=(name,), entries=entries, month=None)


def is_near_zero(prices: list[float]) -> bool:
    moves = [abs(later - earlier) for earlier, later in pairwise(prices)]
    return bool(moves) and abs(statistics.median(prices)) <= _MOVES_FROM_ZERO * statistics.median(
        moves
    )


class Correction(NamedTuple):
    """A past price that a later history gives otherwise."""

    underlying: str
    nearby: int
    day: dt.date
    old: float
    new: float


def _is_other_price(old: Entry | None, new: float) -> bool:
    return isinstance(old, float) and not math.isclose(old, new, rel_tol=1e-12)


@dataclass
class History:
    """The past prices of all underlyings, from all the history files of a run.

    `underlyings` are those of the book, on which the use of an unnamed series depends.
    """

    underlyings: Collection[str] = ()
    listed: Callable[[str], Listed] = lambda name: Listed()
    _files: list[tuple[str, list[Series]]] = field(default_factory=list)
    _vols: list[Series] = field(default_factory=list)
    _prices: dict[tuple[str, bool, int], Prices | None] = field(default_factory=dict)

    def add(self, remarks: str, series: list[Series]) -> None:
        self._files.append((remarks, [each for each in series if not each.is_of_vols]))
        self._vols += [each for each in series if each.is_of_vols]

    @property
    def _series(self) -> list[Series]:
        return [series for _, found in self._files for series in found]

    def by_contract(self, name: str, of_vols: bool = False) -> dict[dt.date, Prices]:
        """Give the past prices of an underlying's single contracts, or their vols, by month."""
        months, doubts = defaultdict[dt.date, list[Series]](list), list[Doubt]()
        own = (s for s in self._series if text_of(s.of) in ("", text_of(name)))
        if unknown := [repr(s.unknown_contract) for s in own if s.unknown_contract]:
            cause = (
                f"The history of {name} has rows for {listed(unknown, _NAMES_SHOWN)}, which are "
                "left out; write each contract as a code or a month."
            )
            doubts.append(Note("history", f"{name} contracts", cause))
        for series in self._contracts(name, of_vols):
            read = series if of_vols else _in_unit(series, name, self.listed(name), doubts)
            months[cast(dt.date, series.month)].append(read)
        return {month: Prices.of(found, doubts) for month, found in sorted(months.items())}

    def vols(self, name: str) -> Prices | None:
        """Give an underlying's one series of vols at the money, or None if no file has it."""
        found = [series for series in self._vols if not series.month and series.goes_by(name)]
        return Prices.of(found, []) if found else None

    def _contracts(self, name: str, of_vols: bool = False) -> list[Series]:
        """Give the series of an underlying's single contracts."""
        found = [series for series in (self._vols if of_vols else self._series) if series.month]
        code = self.listed(name).product.code if found else ""
        named = [
            series
            for series in found
            if text_of(series.of) == text_of(name)
            or (code and series.of and getattr(built_in(series.of), "code", "") == code)
        ]
        return named or [s for s in found if not s.of and len(self.underlyings) <= 1]

    def _serving(self, name: str, only_by_name: bool = False, nearby: int = 1) -> list[Series]:
        """A later nearby future has a history of its own, named as in WTI2."""
        label = f"{name}{nearby}" if nearby > 1 else name
        named = [series for series in self._series if name and series.goes_by(label)]
        if not named and (contracts := self._contracts(name)):
            return contracts
        if named or len(self.underlyings) > 1 or only_by_name or nearby > 1:
            return named
        return [series for series in self._series if series.may_be(name)]

    def prices(self, name: str, only_by_name: bool = False, nearby: int = 1) -> Prices | None:
        """Give an underlying's past prices in its market's unit, or None if no file has it."""
        if (key := (text_of(name), only_by_name, nearby)) not in self._prices:
            found = self._serving(name, only_by_name, nearby)
            self._prices[key] = self._joined(found, name, nearby) if found else None
        return self._prices[key]

    def corrected_by(self, later: "History") -> tuple["History", list[Correction]]:
        """Give this history with the prices that a later one has changed, and list those changes.

        Only the series that either has been asked for are compared.
        """
        corrected, changes = replace(self, _prices=dict(self._prices)), list[Correction]()
        for key in [*(self._prices | later._prices)]:
            if not ((old := self.prices(*key)) and (new := later.prices(*key))):
                continue
            pairs = zip(new.dates, new.values, strict=True)
            changed = {day: x for day, x in pairs if _is_other_price(old.entries.get(day), x)}
            corrected._prices[key] = replace(old, entries=old.entries | changed)
            name, _, nearby = key
            spelt = next((x for x in later.underlyings if text_of(x) == name), name.upper())
            changes += (
                Correction(spelt, nearby, day, cast(float, old.entries[day]), price)
                for day, price in changed.items()
            )
        return corrected, sorted(set(changes))

    def _joined(self, found: list[Series], name: str, nearby: int) -> Prices:
        listed, doubts = self.listed(name), list[Doubt]()
        found = [_in_unit(series, name, listed, doubts) for series in found]
        if found[0].month and not found[0].goes_by(name):
            return Prices.of([_rolled(found, name, listed, nearby)], doubts)
        for series in found:
            if name and nearby == 1 and series.names and not series.goes_by(name):
                cause = (
                    f"The history has no series called {name}, but only the column "
                    f"{series.column}; name its file, as with --history {name}=FILE."
                )
                stop = Stop("history", f"{name} is {series.label}", cause)
                doubts.append(stop.confirmable(f"that column is {name}"))
        return Prices.of(found, doubts)

    def why_absent(self, name: str) -> str:
        """The remedy where `prices` gives None."""
        if not self._series:
            return "give a --history file that has it"
        labels = list(dict.fromkeys(series.label for series in self._series))
        return (
            f"the history has {listed(labels, _NAMES_SHOWN)}, so use one of its names, "
            f"or name a file's one series with --history {name or 'NAME'}=FILE"
        )

    def summary(self, pairs: Sequence[str] = ()) -> list[str]:
        """Each file, and the series in it. Those that the book does not use are only named."""
        used = {series: name for name in self.underlyings for series in self._serving(name)}
        named = (series for _, found in self._files for series in found)
        used |= {series: pair for series in named for pair in pairs if series.goes_by(pair)}
        lines = []
        for remarks, found in self._files:
            lines.append(remarks)
            unused = [s for s in found if s not in used] if len(found) > 1 else []
            rolled = Counter(
                used[s] for s in found if s in used and s.month and not s.goes_by(used[s])
            )
            for name, count in rolled.items():
                lines.append(f"  {name}: {counted(count, 'contract')}, each used until it rolls.")
            for series in (s for s in found if s in used or len(found) == 1):
                if series.month and used.get(series) in rolled:
                    continue
                dates = Prices.of([series], []).dates
                span = f" from {dates[0]} to {dates[-1]}" if dates else ""
                role = "" if series in used else ", which no trade names"
                if used.get(series) and not series.goes_by(used[series]):
                    role = f", taken for {used[series]}"
                prices = f"{len(dates)} prices{span}, in column {series.column}"
                lines.append(
                    f"  {series.names[0] if series.names else 'One series'}{role}: {prices}."
                )
            if contracts := [s for s in unused if s.month and not s.is_of_vols]:
                lines.append(f"  {counted(len(contracts), 'contract')} that only a replay may use.")
            if others := [s.label for s in unused if not s.month]:
                lines.append(f"  No trade names {listed(others, _NAMES_SHOWN)}.")
        return lines


@dataclass(frozen=True)
class ValuationDay:
    """What all the trades of a run share. `missing` is "refuse", "skip" or "previous"."""

    today: dt.date
    history: History = field(default_factory=History)
    missing: str = "refuse"
    #: If given, what was paid from this day on is read too.
    paid_since: dt.date | None = None
    #: The error that is allowed in a value, if it is not the default.
    tol: float | None = None
    #: What rows with the same dates in the same market have in common.
    schedules: dict[Hashable, Any] = field(default_factory=dict)
