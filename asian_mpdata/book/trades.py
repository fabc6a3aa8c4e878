"""From a row with dates to an option and a market on the valuation date.

The `price` command has flags for some terms that a book has no column for. They are read here too.
"""

import datetime as dt
import math
import statistics
from dataclasses import replace

from asian_mpdata.book.calendars import fixing_dates
from asian_mpdata.book.history import History
from asian_mpdata.contracts import American, AsianOption, Bermudan, Continuous, Discrete, European
from asian_mpdata.errors import InputError
from asian_mpdata.market import Curve, Market
from asian_mpdata.tables.rows import Row

_DAYS_A_YEAR = 365
_KINDS = {"call": "c", "put": "p"}
_MEANS = {"arithmetic": "a arith", "geometric": "g geo geom"}
_EXERCISES = {"european": "e eu euro", "american": "a am amer", "bermudan": "b berm"}
_FIXINGS = {"continuous": "cont", "daily": "d", "weekly": "w", "monthly": "m"}


def read_trade(row: Row, today: dt.date, history: History) -> tuple[AsianOption, Market]:
    trade = _Trade(row, today, history)
    try:
        return trade.option(), trade.market()
    except InputError as error:
        if row.number is None or str(error).startswith("Row "):
            raise
        raise InputError(f"Row {row.number}: {error}") from None


class _Trade:
    def __init__(self, row: Row, today: dt.date, history: History) -> None:
        self.row, self.today, self.history = row, today, history

    def market(self) -> Market:
        row = self.row
        dividend_yield = self._quote("dividend_yield") if row.has("dividend_yield") else 0.0
        forwards = self._curve("forwards") if row.has("forwards") else None
        quotes = (self._quote("rate"), self._quote("vol"), dividend_yield)
        return Market(row.amount("spot"), *quotes, forwards=forwards)

    def option(self) -> AsianOption:
        row = self.row
        strike = "floating" if row.text("strike") in ("floating", "float") else row.amount("strike")
        expiry, mean = self._years(row, "expiry"), row.word("mean", _MEANS, "arithmetic")
        payment = self._years(row, "payment") if row.has("payment") else expiry
        # Past expiry, a fixed strike's payoff is known and still has a value until it is paid.
        if expiry < 0 and (payment < 0 or strike == "floating"):
            raise row.refusal("expiry", f"is before {self.today}, so the trade has expired")
        averaging = self._averaging(expiry, mean)
        return AsianOption(
            row.word("kind", _KINDS),
            strike,
            max(expiry, 0),
            averaging=averaging,
            mean=mean,
            exercise=self._exercise(averaging) if expiry >= 0 else European(),
            payment=payment,
        )

    def _years(self, row: Row, name: str) -> float:
        when = row.date_or_years(name)
        return (when - self.today).days / _DAYS_A_YEAR if isinstance(when, dt.date) else when

    def _items(self, name: str, separator: str = ",") -> list[Row]:
        """A flag's list, as one row for each item."""
        items = str(self.row.cells[name]).split(separator) if self.row.has(name) else []
        return [replace(self.row, cells={name: item}) for item in items]

    def _quote(self, name: str) -> float | Curve:
        is_curve = self.row.number is None and ":" in self.row.text(name)
        return self._curve(name) if is_curve else self.row.fraction(name)

    def _curve(self, name: str) -> Curve:
        times, values = [], []
        for point in self._items(name):
            when, colon, value = point.text(name).partition(":")
            if not colon:
                raise self.row.refusal(name, "is not a curve; write TIME:VALUE,TIME:VALUE")
            times.append(self._years(replace(point, cells={name: when}), name))
            level = replace(point, cells={name: value})
            values.append(level.amount(name) if name == "forwards" else level.fraction(name))
        return Curve(times, values)

    def _exercise(self, averaging: Continuous | Discrete) -> European | American | Bermudan:
        row = self.row
        style = row.word("exercise", _EXERCISES, "european")
        for name, needs in (("earliest_exercise", "american"), ("exercise_times", "bermudan")):
            if row.has(name) and style != needs:
                raise row.refusal(name, f"needs --exercise {needs}; add that, or leave this out")
        if style == "american":
            given = row.has("earliest_exercise")
            return American(max(self._years(row, "earliest_exercise"), 0) if given else 0)
        if style == "european":
            return European()
        if row.has("exercise_times"):
            return Bermudan(
                [self._years(item, "exercise_times") for item in self._items("exercise_times")]
            )
        if isinstance(averaging, Continuous):
            raise row.refusal("exercise", "means on the fixing dates; give discrete fixings")
        return Bermudan(averaging.times) if averaging.times else European()

    def _averaging(self, expiry: float, mean: str) -> Continuous | Discrete:
        row = self.row
        if row.has("fixing_times") or row.has("past"):
            return self._listed_fixings()
        if row.has("weights"):
            raise row.refusal("weights", "has no fixings to weigh; give --fixing-times as well")
        start = self._years(row, "averaging_start") if row.has("averaging_start") else 0.0
        end = self._years(row, "averaging_end") if row.has("averaging_end") else expiry
        if end > expiry:
            raise row.refusal("averaging_end", "is after expiry; move one of them")
        if start > end:
            raise row.refusal("averaging_start", "leaves no time to average; give an earlier date")
        # A zero is how spreadsheets show an average of nothing.
        if start >= 0 and row.has("average_so_far") and row.amount("average_so_far") != 0:
            earlier = row.label("averaging_start")
            raise row.refusal(
                "average_so_far", f"covers no dates; give a past {earlier}, or clear it"
            )
        frequency = row.word("fixings", _FIXINGS, "continuous")
        if frequency == "continuous":
            return self._continuous(start, end, mean)
        dates = self._dates(frequency, start, end)
        if not dates:
            raise row.refusal("fixings", "has no business day between the dates; check them")
        past = self._past([date for date in dates if date < self.today])
        coming = [date for date in dates if date >= self.today]
        if coming[:1] == [self.today] and row.has("underlying"):
            fixed = self.history.find(self._underlying(), self.today)
            if fixed is not None:
                past, coming = [*past, fixed], coming[1:]
        return Discrete([(date - self.today).days / _DAYS_A_YEAR for date in coming], past=past)

    def _listed_fixings(self) -> Discrete:
        for name in ("fixings", "averaging_start", "averaging_end", "average_so_far", "calendar"):
            if self.row.has(name):
                raise self.row.refusal(
                    name, "clashes with --fixing-times and --past; give only one"
                )
        return Discrete(
            [self._years(item, "fixing_times") for item in self._items("fixing_times")],
            past=[item.amount("past") for item in self._items("past")],
            weights=[item.amount("weights") for item in self._items("weights")] or None,
        )

    def _continuous(self, start: float, end: float, mean: str) -> Continuous:
        if start >= 0:
            return Continuous(start, end)
        if self.row.has("average_so_far"):
            return Continuous(start, end, average_so_far=self.row.amount("average_so_far"))
        # The daily fixings stand in for the path so far; the spot, if there has been none yet.
        past = self._past([date for date in self._dates("daily", start, end) if date < self.today])
        past = past or [self.row.amount("spot")]
        if mean == "geometric" and min(past) <= 0:
            raise self.row.refusal("mean", f"needs positive prices, and one was {min(past)}")
        average = statistics.geometric_mean if mean == "geometric" else statistics.fmean
        return Continuous(start, end, average_so_far=average(past))

    def _dates(self, frequency: str, start: float, end: float) -> list[dt.date]:
        first = self.today + dt.timedelta(math.ceil(start * _DAYS_A_YEAR - 1e-8))
        last = self.today + dt.timedelta(math.floor(end * _DAYS_A_YEAR + 1e-8))
        try:
            return fixing_dates(frequency, first, last, self.row.text("calendar"))
        except ValueError as error:
            raise self.row.refusal("calendar", str(error)) from None

    def _underlying(self) -> str:
        return str(self.row.cells["underlying"]).strip()

    def _past(self, dates: list[dt.date]) -> list[float]:
        row = self.row
        if not dates:
            return []
        if row.has("average_so_far"):
            return [row.amount("average_so_far")] * len(dates)
        if not row.has("underlying"):
            raise row.refusal(
                "averaging_start",
                f"is past; give {row.label('average_so_far')}, or {row.label('underlying')} "
                "and a --history file",
            )
        return self.history.require(self._underlying(), dates)
