"""From a row with dates to an option on the valuation date."""

import datetime as dt
import math
import re
import statistics
from collections.abc import Callable
from dataclasses import dataclass, replace
from decimal import ROUND_HALF_UP, Decimal
from typing import Any, NamedTuple

from asian_mpdata.contracts.options import (
    American,
    AsianOption,
    Bermudan,
    Continuous,
    Discrete,
    European,
)
from asian_mpdata.conventions.calendars import (
    business_days,
    business_days_back,
    describe,
    fixing_dates,
    incomplete_years,
    planned_dates,
)
from asian_mpdata.conventions.periods import DAYS_A_YEAR, day_of, month_end, years_to
from asian_mpdata.desk.history.fixings import Fixed, past_fixings, price_on
from asian_mpdata.desk.history.series import Prices, ValuationDay
from asian_mpdata.desk.quotes.quotes import PriceScale
from asian_mpdata.desk.schema.notes import Doubt, Stop
from asian_mpdata.desk.schema.words import EXERCISES, FIXINGS, MEANS
from asian_mpdata.desk.trades import checks
from asian_mpdata.errors import InputError
from asian_mpdata.tables.cells import meaning
from asian_mpdata.tables.rows import Row

# ── A finished average as a confirmation states it: in decimals, and rounded half up.


def as_decimal(number: float) -> Decimal:
    """The digits that were typed, without those that binary arithmetic adds."""
    return Decimal(f"{number:.15g}")


def finished_mean(averaging: Continuous | Discrete, mean: str) -> Decimal | None:
    """Give the final average, or None while there are fixings to come."""
    if isinstance(averaging, Continuous):
        is_over = averaging.end is not None and averaging.end <= 0
        so_far = averaging.average_so_far
        return as_decimal(so_far) if is_over and so_far is not None else None
    if averaging.times or averaging.weights:
        return None
    if mean == "geometric":
        is_defined = min(averaging.past) > 0
        return as_decimal(statistics.geometric_mean(averaging.past)) if is_defined else None
    return statistics.mean(map(as_decimal, averaging.past))


def rounded(averaging: Continuous | Discrete, mean: str, row: Row) -> Continuous | Discrete:
    if not row.gives("decimals"):
        return averaging
    if not (places := re.fullmatch(r"(\d|1[0-2])([.,]0+)? ?(dp)?", row.text("decimals"))):
        raise row.refusal("decimals", "is no count of decimals; write one from 0 to 12")
    if (average := finished_mean(averaging, mean)) is None:
        return averaging
    stated = float(average.quantize(Decimal(1).scaleb(-int(places[1])), ROUND_HALF_UP))
    if isinstance(averaging, Continuous):
        return replace(averaging, average_so_far=stated)
    return replace(averaging, past=[stated] * len(averaging.past))


# ── From a row with dates to an option on the valuation date.
#
# The `price` command has flags for some terms that a book has no column for. They are read here
# too.

_UNKNOWN = AsianOption("call", 0, 0, averaging=Discrete([], past=[0]))
_ORDINALS = {"first": "1", "front": "1", "second": "2", "third": "3"}


@dataclass(frozen=True, eq=False)
class LegDates:
    """An option's terms but for its kind and fixed strike, and where its past is from.

    `option` is a call, struck at zero or floating. `expiry` is negative once it has passed.
    """

    option: AsianOption
    expiry: float
    past: list[Fixed]
    calendar: str
    #: In years, and negative once it is paid.
    payment: float = 0.0
    #: The last price, which a floating strike has become once it has expired.
    final: float | None = None
    #: Of a paid option: why its average is not known, if it is not.
    fault: str = ""
    #: How often it fixes, as in a book.
    frequency: str = "daily"
    #: If each leg of a spread fixes on its own days: their dates.
    own_days: tuple["LegDates", ...] = ()

    def bounded(self, term: str, amount: float) -> "LegDates":
        """Give the same dates, on an option that has a cap or a digital amount."""
        terms: dict[str, Any] = {term: amount}
        return replace(self, option=replace(self.option, **terms))


class Leg(NamedTuple):
    """One option. `weight` is how many of it one unit of the trade holds."""

    timing: LegDates
    kind: str
    strike: float | str
    weight: float

    @property
    def level(self) -> float:
        """The leg's strike, or NaN if that floats."""
        return math.nan if isinstance(self.strike, str) else self.strike

    @property
    def option(self) -> AsianOption:
        return replace(self.timing.option, kind=self.kind, strike=self.strike)


def read_timing(
    row: Row,
    floats: bool,
    context: ValuationDay,
    spot: PriceScale,
    level: Callable[[float], float],
    doubts: list[Doubt],
) -> LegDates:
    """`level` turns a price of the history into the market's unit."""
    reader = _Reader(row, context, spot, level, doubts)
    expiry, payment = (years_to(day, context.today) for day in expiry_and_payment(row))
    if context.paid_since is None and expiry < 0 and (payment < 0 or floats):
        # Past expiry, a fixed strike's payoff is known and still has a value until it is paid.
        raise row.refusal("expiry", f"is before {context.today}, so the trade has expired")
    calendar = row.text("calendar").upper() or "weekends only"
    try:
        final = reader.price_at(expiry) if floats and expiry < 0 else None
        option = reader.option("floating" if floats and final is None else 0.0, expiry, payment)
    except InputError as error:
        if payment >= 0 or expiry >= 0:
            raise
        return LegDates(
            _UNKNOWN, expiry, [], calendar, payment, 0.0 if floats else None, str(error)
        )
    frequency = meaning(row.cells.get("fixings"), FIXINGS) or ""
    return LegDates(option, expiry, reader.past, calendar, payment, final, "", frequency)


def expiry_and_payment(row: Row) -> tuple[dt.date | float, dt.date | float]:
    expiry = row.date_or_years("expiry")
    return expiry, row.date_or_years("payment") if row.has("payment") else expiry


def items(row: Row, name: str) -> list[Row]:
    """A flag's list, as one row for each item."""
    listed = str(row.cells[name]).split(",") if row.has(name) else []
    return [replace(row, cells={name: item}) for item in listed]


def nearby_of(row: Row, name: str = "nearby") -> int:
    if not row.gives(name):
        return 1
    text = _ORDINALS.get(row.text(name), row.text(name))
    if not (match := re.fullmatch(r"([1-9]\d?)(?:[.,]0+|st|nd|rd|th)?", text)):
        raise row.refusal(name, "is unknown; write 1 for the first future, or 2 for the next")
    return int(match[1])


class _Reader:
    """A reader that turns one row's dates and past fixings into an option."""

    def __init__(
        self,
        row: Row,
        context: ValuationDay,
        spot: PriceScale,
        level: Callable[[float], float],
        doubts: list[Doubt],
    ) -> None:
        self.row, self.today, self.context = row, context.today, context
        self.spot, self.level, self.doubts = spot, level, doubts
        self.past: list[Fixed] = []

    def option(self, strike: float | str, expiry: float, payment: float) -> AsianOption:
        mean = self.row.word("mean", MEANS, "arithmetic")
        self.doubts += checks.of_payment(self.row, expiry, payment)
        averaging = rounded(self._averaging(expiry, mean), mean, self.row)
        return AsianOption(
            "call",
            strike,
            max(expiry, 0),
            averaging=averaging,
            mean=mean,
            exercise=self._exercise(averaging) if expiry >= 0 else European(),
            payment=max(payment, 0) if expiry < 0 else payment,
        )

    def price_at(self, time: float) -> float:
        name, day, prices = self._underlying(), day_of(time, self.today), self._prices()
        if prices is None or (price := price_on(prices, name, day)) is None:
            raise InputError(f"There is no price of {name} on {day}; add it to the --history file.")
        return self.level(price)

    def _years(self, row: Row, name: str) -> float:
        return years_to(row.date_or_years(name), self.today)

    def _exercise(self, averaging: Continuous | Discrete) -> European | American | Bermudan:
        row = self.row
        style = row.word("exercise", EXERCISES, "european")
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
                [self._years(item, "exercise_times") for item in items(self.row, "exercise_times")]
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
        frequency = row.word("fixings", FIXINGS, "continuous")
        if frequency in ("last day", "none"):
            raise row.refusal("fixings", f"needs a contract's month; give {row.label('period')}")
        if frequency == "continuous":
            return self._continuous(start, end, mean)
        dates = self._dates(frequency, start, end)
        if not dates:
            raise row.refusal("fixings", "has no business day between the dates; check them")
        past = self._past(frequency, start, end)
        coming = [date for date in dates if date >= self.today]
        if coming[:1] == [self.today] and (prices := self._prices()):
            fixed = price_on(prices, self._underlying(), self.today)
            if fixed is not None:
                past, coming = [*past, Fixed(self.today, self.level(fixed))], coming[1:]
                self.doubts += [
                    *prices.doubts,
                    *prices.doubts_on(self._underlying(), [self.today]),
                    *checks.of_fixings(self._underlying(), past[-1:], self.spot),
                ]
        self.past = past
        times = [(date - self.today).days / DAYS_A_YEAR for date in coming]
        return Discrete(times, past=[fixed.price for fixed in past])

    def _listed_fixings(self) -> Discrete:
        for name in ("fixings", "averaging_start", "averaging_end", "average_so_far", "calendar"):
            if self.row.has(name):
                raise self.row.refusal(
                    name, "clashes with --fixing-times and --past; give only one"
                )
        past = [item.amount("past") for item in items(self.row, "past")]
        self.doubts += checks.of_listed_past(past, self.spot)
        return Discrete(
            [self._years(item, "fixing_times") for item in items(self.row, "fixing_times")],
            past=past,
            weights=[item.amount("weights") for item in items(self.row, "weights")] or None,
        )

    def _continuous(self, start: float, end: float, mean: str) -> Continuous:
        if start >= 0:
            return Continuous(start, end)
        if self.row.has("average_so_far"):
            return Continuous(start, end, average_so_far=self._mean_so_far(None))
        # The daily fixings stand in for the path so far; the spot, if there has been none yet.
        past = [fixed.price for fixed in self._past("daily", start, end)] or [self.spot.spot]
        if mean == "geometric" and min(past) <= 0:
            raise self.row.refusal("mean", f"needs positive prices, and one was {min(past)}")
        average = statistics.geometric_mean if mean == "geometric" else statistics.fmean
        return Continuous(start, end, average_so_far=average(past))

    def _window(self, frequency: str, start: float, end: float) -> tuple[dt.date, dt.date]:
        """Whole months fix at month ends, even if the last one's is no business day."""
        row, calendar = self.row, self.row.text("calendar")
        first = self.today + dt.timedelta(math.ceil(start * DAYS_A_YEAR - 1e-8))
        last = self.today + dt.timedelta(math.floor(end * DAYS_A_YEAR + 1e-8))

        def ends_month(day: dt.date) -> bool:
            return day >= business_days_back(month_end(day), 0, calendar)

        if frequency == "monthly" and row.has("averaging_start") and ends_month(last):
            last = month_end(last) if first.day == 1 or ends_month(first) else last
        return first, last

    def _dates(self, frequency: str, start: float, end: float) -> list[dt.date]:
        calendar = self.row.text("calendar")
        try:
            describe(calendar)
            window = self._window(frequency, start, end)
            dates = fixing_dates(frequency, *window, calendar)
        except ValueError as error:
            raise self.row.refusal("calendar", str(error)) from None
        if years := incomplete_years(*window, calendar):
            cause = f"The calendar {calendar.upper()} may lack some holidays of {years[0]}."
            stop = Stop("calendar", f"{calendar.upper()} {years[0]}", cause)
            self.doubts.append(stop.confirmable("the ones that it has will do"))
        return dates

    def _underlying(self) -> str:
        """The name of its fixings. A later nearby future has a history of its own, as WTI2."""
        name, nearby = self.row.shown("underlying"), nearby_of(self.row)
        return f"{name}{nearby}" if nearby > 1 else name

    def _prices(self) -> Prices | None:
        return self.context.history.prices(self.row.shown("underlying"), nearby=nearby_of(self.row))

    def _mean_so_far(self, count: int | None) -> float:
        mean = self.row.amount("average_so_far")
        if mean == 0 and self.spot.size is None:
            raise self.row.refusal(
                "average_so_far", "is how a spreadsheet shows no mean; give the mean, or clear it"
            )
        self.doubts += checks.of_mean_so_far(mean, count, self.spot)
        return mean

    def _past(self, frequency: str, start: float, end: float) -> list[Fixed]:
        """The fixings before the valuation date."""
        row, name = self.row, self._underlying() or "the underlying"
        dates = [date for date in self._dates(frequency, start, end) if date < self.today]
        if not dates:
            return []
        if row.has("average_so_far"):
            mean = self._mean_so_far(len(dates))
            return [Fixed(date, mean, "average_so_far") for date in dates]
        if (prices := self._prices()) is None and not row.has("underlying"):
            raise row.refusal(
                "averaging_start",
                f"is past; give {row.label('average_so_far')}, or {row.label('underlying')} "
                "and a --history file",
            )
        if prices is None:
            remedy = self.context.history.why_absent(name)
            raise InputError(
                f"There is no fixing of {name} on {dates[0]} or any other day; {remedy}."
            )
        past = past_fixings(prices, name, dates, self.context.missing, self.doubts)
        past = [replace(fixed, price=self.level(fixed.price)) for fixed in past]
        first, last = self._window(frequency, start, end)
        last = min(last, self.today - dt.timedelta(1)) if frequency == "daily" else last
        is_open = set(business_days(first, last, row.text("calendar")))
        closed = (day for day in planned_dates(frequency, first, last) if day not in is_open)
        # A price that only repeats the day before has been filled in.
        skipped = [
            day
            for day in closed
            if day < self.today and isinstance(price := prices.entries.get(day), float)
            if price != prices.entries.get(day - dt.timedelta(1))
        ]
        self.doubts += [*prices.doubts, *checks.of_fixings(name, past, self.spot)]
        self.doubts += checks.of_skipped_prices(row, name, skipped)
        return past
