"""A row's barrier, and whether a past fixing has reached it."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from asian_mpdata import _checks as check
from asian_mpdata.contracts.barriers import Barrier, Reached
from asian_mpdata.contracts.options import Continuous, European
from asian_mpdata.desk.history.fixings import Fixed
from asian_mpdata.desk.quotes.quotes import PriceScale
from asian_mpdata.desk.schema.notes import Doubt, Stop
from asian_mpdata.desk.schema.trade_types import BARRIER_COLUMNS, TRADE_TYPES
from asian_mpdata.desk.schema.words import BARRIER_SCOPES, BARRIER_TESTS, BARRIER_TYPES
from asian_mpdata.desk.trades import checks
from asian_mpdata.desk.trades.legs import LegDates
from asian_mpdata.desk.trades.payoffs import RowPrices, has_amount, stated, unused
from asian_mpdata.tables.cells import meaning
from asian_mpdata.tables.rows import Row

_EVERY_INSTANT = "continuous cont continuously instant everyinstant intraday anytime touch".split()
_NOT_SUPPORTED = "is tested at every instant, which is not supported"


class BookedBarrier(NamedTuple):
    """A barrier as a row states it."""

    barrier: Barrier
    #: Whether only the last fixing is tested, and not every one.
    on_last: bool

    def tested(self, timing: LegDates) -> list[Fixed]:
        """Give the past fixings that count."""
        is_over = not getattr(timing.option.averaging, "times", ())
        return timing.past[-1:] * is_over if self.on_last else timing.past

    def hit(self, timing: LegDates) -> Fixed | None:
        return next((x for x in self.tested(timing) if self.barrier.is_reached(x.price)), None)

    def on(self, timing: LegDates, row: Row, gearing: float) -> LegDates:
        """Give the same dates, on an option that has this barrier. A rebate is not geared."""
        option, averaging = timing.option, timing.option.averaging
        if not isinstance(option.exercise, European):
            raise row.refusal("barrier", "is not for early exercise; clear one of them")
        if isinstance(averaging, Continuous):
            if not self.on_last or not averaging.end or averaging.end < 0:
                remedy = f"give {row.label('fixings')}, such as daily"
                raise row.refusal("barrier", f"on a continuous average {_NOT_SUPPORTED}; {remedy}")
            times, is_hit = [averaging.end], False
        else:
            times = sorted(averaging.times)[-1 if self.on_last else 0 :]
            # Flags list past prices with no dates. A dated past may since have been rounded.
            listed = [*averaging.past][-1:] * (not times) if self.on_last else averaging.past
            prices = [fixed.price for fixed in self.tested(timing)] if timing.past else listed
            is_hit = bool(self.barrier.is_reached(prices).any())
        kind, level, rebate = self.barrier.kind, self.barrier.level, self.barrier.rebate / gearing
        barrier = (Reached if is_hit else Barrier)(kind, level, rebate=rebate)
        barrier = check.unchecked(barrier, times=() if is_hit else tuple(times))
        return replace(timing, option=replace(option, barrier=barrier))


def read_barrier(
    row: Row, kind: str, prices: RowPrices, spot: PriceScale, doubts: list[Doubt]
) -> BookedBarrier | None:
    if not (given := stated(row, BARRIER_COLUMNS)):
        return None
    if "barrier" not in given or not has_amount(row, "barrier", doubts):
        if "barrier" in row.cells and meaning(row.cells.get("barrier_type"), BARRIER_TYPES):
            raise row.refusal("barrier", "is no level, but there is a barrier_type; give the level")
        doubts += unused(row, f"{kind} with no barrier", [x for x in given if x != "barrier"])
        return None
    if "barrier_type" not in row.cells:
        title = row.titles["barrier"]
        cause = f"{title!r} ({row.shown('barrier')[:40]}) has no type; add a column barrier_type."
        stop = Stop("column", title, cause)
        for way in BARRIER_TYPES:
            if way.startswith("up") == (prices.of("barrier") > spot.spot):
                stop = stop.offering(f"all are {way}", "defaults", "barrier_type", way)
        doubts.append(stop.offering("it is no barrier", "columns", title, ""))
        return None
    if kind not in TRADE_TYPES or not TRADE_TYPES[kind].claims:
        raise row.refusal("barrier", f"is not for a {kind}; clear it, or give each option a row")
    level = prices.of("barrier")
    rebate = prices.difference("rebate") if "rebate" in given else 0.0
    if rebate < 0:
        raise row.refusal("rebate", "is negative; give what the option's buyer receives")
    doubts += checks.of_strike(row, level, spot, prices.has_unit, "barrier")
    barrier = Barrier(row.word("barrier_type", BARRIER_TYPES), level, rebate=rebate)
    return BookedBarrier(barrier, _tests_last(row, doubts))


def _tests_last(row: Row, doubts: list[Doubt]) -> bool:
    text = row.text("barrier_test")
    if text.replace(" ", "") in _EVERY_INSTANT:
        raise row.refusal("barrier_test", f"means that it {_NOT_SUPPORTED}; write fixings or last")
    if text not in ("american", "amer", "am", "a"):
        return row.word("barrier_test", BARRIER_TESTS, "fixings") == "last"
    word = row.shown("barrier_test")
    cause = (
        f"The barrier_test {word!r} could mean every fixing, or every instant, which is not "
        "supported."
    )
    stop = Stop("meaning", word, cause)
    doubts.append(stop.offering("it means every fixing", "values.barrier_test", word, "fixings"))
    return False


def of_scope(row: Row) -> Iterator[Stop]:
    """Ask what a hit decides, on a strip whose months each have the barrier."""
    unsupported = "a hit that decides the whole strip is not supported"
    if (scope := row.word("barrier_scope", BARRIER_SCOPES, "")) == "strip":
        raise row.refusal(
            "barrier_scope", f"cannot be priced, as {unsupported}; use a PathContract"
        )
    if not scope:
        stop = Stop("meaning", "barrier", f"It is a strip with a barrier, and {unsupported}.")
        yield checks.asking(row, stop, "barrier_scope", {"a hit decides its own month": "month"})
