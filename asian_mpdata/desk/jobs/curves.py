"""A day's move of a whole curve, from a history of single contracts.

A contract's *rank* is its place among those still trading, and is 0 for the first. Each of today's
futures moves as the contract of its rank did on that day, so no move spans a roll.
"""

import datetime as dt
import statistics
from bisect import bisect_left
from collections.abc import Iterator, Mapping
from contextlib import suppress

import numpy as np

from asian_mpdata._words import counted
from asian_mpdata.conventions.periods import day_of, month_end
from asian_mpdata.desk.history.series import History, Prices, Unusable
from asian_mpdata.desk.jobs.moves import Move, Step
from asian_mpdata.desk.quotes.quotes import BuiltMarket
from asian_mpdata.desk.schema.notes import Doubt, Note, Stop
from asian_mpdata.market.bumps import levels_of
from asian_mpdata.market.futures import FuturesMarket
from asian_mpdata.tables.cells import Percent

#: A price that is this many times its neighbours', or this far under them, is a slip.
IMPOSSIBLE_JUMP = 2.5
# Smaller moves are not looked at for jumps.
_LEAST_JUMP = 0.05
# A market's last trading day may be this far from the product's rule, and still be that contract's.
_SLACK = dt.timedelta(10)
# The history's vols are of the market's kind if they are within this factor of today's.
_SAME_VOLS = 3


def are_like_todays(past: list[float], quoted: BuiltMarket, doubts: list[Doubt]) -> bool:
    """Whether a history's vols are of the market's kind and scale. If not, a note says why."""
    market, name = quoted.market, quoted.listing.name
    levels = [level for vol in market.vols for level in levels_of(vol) if level]
    if not (past and levels):
        return False
    then, now = statistics.median(past), statistics.median(levels)
    if not market.has_normal_vols and now / _SAME_VOLS < then < now * _SAME_VOLS:
        return True
    why = "the market's are normal vols" if market.has_normal_vols else f"today's are {now:.1%}"
    cause = (
        f"The history's vols of {name} are about {then:.1%}, and {why}, so they are not "
        "replayed; check their column and its unit."
    )
    doubts.append(Note("history", f"{name} vols", cause))
    return False


class Curves:
    """One underlying's history by contract. It is false if there is none to use."""

    def __init__(self, quoted: BuiltMarket, history: History, today: dt.date) -> None:
        self._quoted, self._name, market = quoted, quoted.listing.name, quoted.market
        self._prices = history.by_contract(self._name) if market.has_futures else {}
        self.doubts = [doubt for prices in self._prices.values() for doubt in prices.doubts]
        #: By day that was replayed: how many of today's futures had a contract of their own rank.
        self._covered, self.with_vols = dict[dt.date, int](), set[dt.date]()
        #: By day that was replayed: how many of today's futures lie within the history's ranks.
        self.reaches = dict[dt.date, int]()
        if not (self and isinstance(market, FuturesMarket)):
            return
        self._vols, self._ends = self._usable_vols(history), self._last_days(history, today)
        self._ranks = list(range(len(market.futures)))
        if self._ends and not quoted.listing.is_swap_curve:
            ends = sorted(end for end in self._ends.values() if end >= today)
            ranks = [bisect_left(ends, day_of(f.expiry, today) - _SLACK) for f in market.futures]
            self._ranks = np.maximum(ranks, self._ranks).tolist()

    def __bool__(self) -> bool:
        return len(self._prices) > 1

    def _usable_vols(self, history: History) -> Mapping[dt.date, Prices]:
        vols = history.by_contract(self._name, of_vols=True)
        past = [vol for each in vols.values() for vol in each.values]
        return vols if are_like_todays(past, self._quoted, self.doubts) else {}

    def _last_days(self, history: History, today: dt.date) -> dict[dt.date, dt.date]:
        """Give each listed month's last trading day. Without the product's rule, there are none."""
        listed, ends = history.listed(self._name), {}
        first = min(date for prices in self._prices.values() for date in (today, *prices.dates[:1]))
        last = max(*self._prices, day_of(self._quoted.market.quotes()[-1].expiry, today))
        months = listed.product.listed((first - dt.timedelta(31), last + dt.timedelta(100)))
        for month in sorted({*months, *self._prices}) if listed.product.expiry else ():
            ends[month] = month_end(month)
            with suppress(ValueError):
                ends[month] = listed.last_days.get(month) or listed.product.last_day(month) or month
        return ends

    def first_prices(self) -> dict[dt.date, float]:
        """Give the price of the nearest contract that has one, on each day."""
        nearest_last = reversed(self._prices.values())
        return {d: x for each in nearest_last for d, x in zip(each.dates, each.values, strict=True)}

    def move(self, before: dt.date, date: dt.date, by_amounts: bool) -> Move | None:
        """None means that no contract has a price on both days."""
        if self._ends:
            live = [month for month, end in self._ends.items() if end >= date]
        else:
            live = [month for month, x in self._prices.items() if x.dates[-1:] >= [date]]
        changes = self._changes(self._prices, live, before, date)
        pairs = [each for each in changes if by_amounts or min(each[1:]) > 0]
        if not pairs:
            return None
        ranks, old, new = np.transpose(pairs)
        amounts = [*map(self._quoted.from_history, new)] - np.array(
            [*map(self._quoted.from_history, old)]
        )
        shares, vols = new / np.where(old > 0, old, np.inf) - (old > 0), np.zeros(len(self._ranks))
        if of_vols := [
            each for each in self._changes(self._vols, live, before, date) if min(each[1:])
        ]:
            places, earlier, later = np.transpose(of_vols)
            vols = np.interp(self._ranks, places, later - earlier)
            self.with_vols.add(date)
        moves = [np.interp(self._ranks, ranks, each).tolist() for each in (shares, amounts)]
        steps = list(map(Step, *moves, vols.tolist()))
        self._covered[date] = len({*self._ranks} & {*ranks})
        self.reaches[date] = sum(rank <= ranks.max() for rank in self._ranks)
        first = steps[0].amount if by_amounts else Percent(steps[0].share)
        curve = dict(zip(self._quoted.contracts, steps, strict=True))
        return Move(self._name, first, amount=steps[0].amount, curve=curve)

    def _changes(
        self, series: Mapping[dt.date, Prices], live: list[dt.date], before: dt.date, date: dt.date
    ) -> Iterator[tuple[int, float, float]]:
        """Give the rank of each contract that has sound numbers on both days, and those numbers."""
        spikes = list[Stop]()
        for rank, month in enumerate(live):
            if (own := series.get(month)) is None:
                continue
            old, new = own.entries.get(before), own.entries.get(date)
            label = f"{self._name} {month:%b%y}{' vols' * (series is not self._prices)}"
            if isinstance(new, Unusable):
                cause = f"The history of {label} on {date} is not replayed. {new.reason}"
                self.doubts.append(Note("history", f"{label} {date}", cause))
            if not (isinstance(old, float) and isinstance(new, float)):
                continue
            if abs(new - old) > _LEAST_JUMP * min(abs(old), abs(new)):
                jumps = [x for x in own.doubts_on(label, [before, date]) if x.kind == "jump"]
                if jumps and 0 < IMPOSSIBLE_JUMP * min(old, new) < max(old, new):
                    self.doubts += [jump.as_note() for jump in jumps]
                    continue
                spikes += jumps
            yield rank, old, new
        # A spike that several contracts share is the market's own.
        self.doubts += spikes if len(spikes) == 1 else []

    def remark(self, days: list[dt.date]) -> str:
        """Say how the underlying was moved on the days that were replayed."""
        counts, name = [self._covered[day] for day in days if day in self._covered], self._name
        with_vols, futures = len(self.with_vols.intersection(days)), len(self._ranks)
        said = f"Each future of {name} moves as the contract of its rank did"
        if alike := len(days) - len(counts):
            said += f", but for {counted(alike, 'day')} on which all move alike"
        if lacking := sum(count < futures for count in counts):
            said += (
                f". On {counted(lacking, 'day')} the history has as few as {min(counts)} of the "
                f"{futures} ranks, and the others follow their neighbours"
            )
        if not with_vols:
            return f"{said}."
        some = f" on {counted(with_vols, 'day')}" * (with_vols < len(days))
        return f"{said}. Its vols move by rank too{some}, and each smile keeps its shape."
