"""The dates of a quote: the day on which it was made, and the expiry of its contract."""

import datetime as dt
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from statistics import fmean
from typing import cast

from dateutil.relativedelta import relativedelta

from asian_mpdata.conventions.banks import banking_calendar
from asian_mpdata.conventions.calendars import business_days, business_days_back
from asian_mpdata.conventions.periods import (
    Code,
    Span,
    day_of,
    month_end,
    months_in,
    tenor_end,
    years_to,
)
from asian_mpdata.conventions.products import Product
from asian_mpdata.conventions.units import Pair, pair_of
from asian_mpdata.desk.quotes.quotes import (
    UNKNOWN_TIME,
    PartOfPeriod,
    Quote,
    UnderlyingQuotes,
    bracketed,
)
from asian_mpdata.desk.quotes.tables import MarketTable
from asian_mpdata.desk.schema.notes import Doubt, Note, Stop, column_stop, product_table
from asian_mpdata.desk.schema.text import days_of_content
from asian_mpdata.tables.cells import Cell, Conventions, is_no_value, text_of

# ── The day on which a quote was made, and the choice among the quotes of several days.

_TIME_ALONE = re.compile(r"\d\d?:\d\d(:\d\d)?( ?[a-z]{2,4})*")
# Older rows can only be of contracts that are no longer quoted, and a history may hold years.
_DAYS_KEPT = 5
_OF_EXPIRY = re.compile("expir|matur|deliver|prompt")


class QuoteDates:
    """The days on which the rows of one market table were quoted."""

    def __init__(self, table: MarketTable) -> None:
        self._table = table
        self._read: dict[Cell, dt.date | str | None] = {}

    def _date(self, number: int) -> dt.date | str | None:
        """Give the day on which a row was quoted, or say why that cannot be read."""
        cell = self._table.sheet.cell(number, "quote_date")
        if cell not in self._read:
            is_blank = is_no_value(cell) or _TIME_ALONE.fullmatch(text_of(cell))
            try:
                self._read[cell] = None if is_blank else _day(cell, self._table) or "is no date"
            except ValueError as error:
                self._read[cell] = str(error)
        return self._read[cell]

    def of(self, number: int) -> tuple[dt.date | None, list[Doubt]]:
        if not isinstance(date := self._date(number), str):
            return date, []
        sheet = self._table.sheet
        shown, title = sheet.text(number, "quote_date")[:40], sheet.titles["quote_date"]
        cause = f"{self._table.source}: Row {number}: the quote's date {shown!r} {date}."
        return None, [column_stop(title, cause)]

    def latest(self, numbers: Sequence[int]) -> Sequence[int]:
        """The rows of the last few days up to the valuation date, or else of the first after."""
        if "quote_date" not in self._table.sheet.places:
            return numbers
        dates = list(map(self._date, numbers))
        days = sorted({date for date in dates if isinstance(date, dt.date)})
        kept = [day for day in days if day <= self._table.as_of][-_DAYS_KEPT:] or days[:1]
        pairs = zip(numbers, dates, strict=True)
        return [n for n, date in pairs if not isinstance(date, dt.date) or date in kept]


def _day(cell: Cell, table: MarketTable) -> dt.date | None:
    """Where nothing else settles the order of day and month, the valuation date does."""
    try:
        return table.conventions.date(cell)
    except ValueError:
        if table.as_of in (Conventions(day_first=first).date(cell) for first in (True, False)):
            return table.as_of
        raise


def is_latest(day: dt.date, today: dt.date, calendar: str) -> bool:
    """Whether a market has been shut since a day, so that its quotes still hold today."""
    with suppress(ValueError):
        return day <= today and not business_days(day + dt.timedelta(1), today, calendar)
    return False


def _stale(name: str, day: dt.date, cause: str) -> Stop:
    cause = f"{cause}; give the valuation date's quotes, or --date {day}."
    return Stop("stale", f"{name} of {day}", cause).confirmable("that day's quotes are to be used")


def dates_in_text(table: MarketTable, calendar: str) -> Iterator[Stop]:
    """A title, a footer or a name may say of which day the quotes are, unless their rows do."""
    for text in () if "quote_date" in table.sheet.places else table.texts:
        days = days_of_content(text.words, table.as_of)
        # A later date may be the expiry of all that the table holds.
        if _OF_EXPIRY.search(text_of(text.words)) or text.place == "The sheet's name":
            days = {day for day in days if day <= table.as_of}
        if days and not any(is_latest(day, table.as_of, calendar) for day in days):
            day = min(days, key=lambda day: abs(day - table.as_of))
            cause = f"{table.source}: {text} has another date than {table.as_of}"
            yield _stale(table.path.name, day, cause)


def of_the_day(
    quotes: list[Quote], column: str, name: str, today: dt.date, calendar: str
) -> list[Quote]:
    """Keep each expiry's quotes of the valuation date, or else the latest before it."""
    days = Counter(quote.date for quote in quotes if quote.date)
    if days.keys() <= {today}:
        return quotes
    # A curve's dates move from one day to the next, so those of two days must not be mixed.
    is_whole = (
        column not in ("future", "vol") and min(days.values()) > 1 and all(q.day for q in quotes)
    )

    def point(quote: Quote) -> object:
        return None if is_whole else (quote.code.span or quote.time, quote.code.kind)

    latest: dict[object, dt.date] = {}
    for quote in quotes:
        if quote.date and quote.date <= today:
            latest[point(quote)] = max(quote.date, latest.get(point(quote), quote.date))
    found = []
    for quote in quotes:
        if quote.date is None or quote.date == today:
            found.append(quote)
        elif quote.date == latest.get(point(quote)):
            cause = f"{quote.place} is a {column} of {quote.date}, the latest before {today}"
            stale = (
                () if is_latest(quote.date, today, calendar) else (_stale(name, quote.date, cause),)
            )
            found.append(replace(quote, doubts=(*quote.doubts, *stale)))
        elif not latest:
            flaw = (
                f"{quote.place} is of {quote.date}, after the valuation date; give that day's "
                f"quotes, or --date {quote.date}."
            )
            found.append(replace(quote, value=None, flaw=flaw))
    return found


# ── Dates for quotes that name only their contract, by the rules of their product.

# The LME's cash price is for delivery this many business days later.
_DAYS_TO_PROMPT = 2


def has_cash_and_tenor(quotes: list[Quote]) -> bool:
    """Whether there are both cash prices and tenors, as the LME lists its prices."""
    return any(q.code.kind == "cash" for q in quotes) and any(
        q.code.kind == "tenor" for q in quotes
    )


def month_of(product: Product, quote: Quote, of_options: bool = False) -> dt.date | None:
    """Give a quote's month: that of its code, or else the one that ends nearest its date."""
    with suppress(ValueError):
        return quote.code.month or (quote.day and product.month_ending_near(quote.day, of_options))
    return None


def rule_day(product: Product, quote: Quote, of_options: bool = False) -> dt.date | None:
    with suppress(ValueError):
        month = month_of(product, quote, of_options)
        return month and (product.option_day if of_options else product.last_day)(month)
    return None


def give_dates(listing: UnderlyingQuotes, today: dt.date) -> None:
    quotes, product = listing.quotes, listing.product
    is_cash = {
        column: [q for q in quotes[column] if q.code.kind == "cash"]
        for column in ("future", "forward", "points")
    }
    for column, cash in is_cash.items():
        quotes[column] = [quote for quote in quotes[column] if quote.code.kind != "cash"]
        if column != "future" or product.averages_cash:
            quotes["spot"] += [
                quote
                for quote in cash
                if column != "points" or (quote.value and not quotes["spot"])
            ]
    quotes["future"] = [q for q in quotes["future"] if q.code.kind != "strip"]
    if product.expiry:
        quotes["future"] = _without_delivery_dates(quotes["future"])
    if product.averages_cash and (is_cash["future"] or any(q.is_prompt for q in quotes["future"])):
        quotes["forward"] += quotes.pop("future")
    if product.averages_cash:
        quotes["forward"] = [_as_cash_date(quote, product, today) for quote in quotes["forward"]]
        quotes["spot"] = quotes["spot"] or [q for q in quotes["forward"] if q.time == 0]
    elif pair := pair_of(listing.name):
        for column in ("forward", "points"):
            quotes[column] = _on_fixing_days(quotes[column], pair, today)
        listing.has_value_dates = any(q.day for q in (*quotes["forward"], *quotes["points"]))
    months = [q for q in quotes["forward"] if q.code.span and q.time is None and not q.between]
    if months and not (product.averages_cash and quotes["spot"]):
        if not quotes["future"]:
            quotes["future"], listing.is_swap_curve = _swap_curve(listing, months, today), True
            quotes["future"] += [q for q in quotes.pop("forward") if q.between]
        quotes["forward"] = [quote for quote in quotes["forward"] if quote not in months]
    if listing.is_swap_curve:
        quotes["vol"] = _by_month(listing, quotes["vol"], today)
    supplied = []
    for column in ("future", "forward", "vol"):
        if any(q.code.kind and q.time is None for q in quotes[column]) and product.expiry:
            supplied.append("option expiries" if column == "vol" else "last trading days")
        if not (listing.is_swap_curve and column == "future"):
            quotes[column] = bracketed([_dated(listing, q, column, today) for q in quotes[column]])
    if product.title:
        terms = {
            "calendar": product.calendar,
            "unit": product.unit,
            "lot size": product.lot_size and f"{product.lot_size:g}",
        }
        supplied += [f"{term} {value}" for term, value in terms.items() if value]
        listing.remarks.append(
            f"where the files are silent, {product.title} supplies {', '.join(supplied)}"
        )


def _without_delivery_dates(futures: list[Quote]) -> list[Quote]:
    """If each date is the first of its contract's month, it is no expiry, but names that month."""
    dated = [quote for quote in futures if quote.day]
    if len(dated) < 2 or any(not _is_first_of_month(quote) for quote in dated):
        return futures

    def undated(quote: Quote, month: dt.date) -> Quote:
        code = replace(quote.code, kind="month", span=(month, month_end(month)))
        return replace(quote, code=code, day=None, time=None)

    return [undated(quote, quote.day) if quote.day else quote for quote in futures]


def _is_first_of_month(quote: Quote) -> bool:
    return quote.day is not None and quote.day == (quote.code.month or quote.day.replace(day=1))


def _as_cash_date(quote: Quote, product: Product, today: dt.date) -> Quote:
    """Move a tenor or a prompt to the day on which it is the cash price."""
    if not (quote.is_tenor or quote.is_prompt) or quote.time is None:
        return quote
    return _earlier(quote, _DAYS_TO_PROMPT, product.calendar, today)


def _earlier(quote: Quote, days: int, calendar: str, today: dt.date) -> Quote:
    try:
        day = business_days_back(day_of(quote.time or 0.0, today), days, calendar)
    except ValueError as error:
        return replace(quote, value=None, flaw=f"{quote.place}: the calendar {error}.")
    return replace(quote, time=years_to(day, today))


def value_calendar(pair: Pair) -> str:
    """Give the days that count from a fixing to its value date.

    A US holiday counts as one of them, except against the pesos of Mexico, Chile and Argentina.
    """
    counted = pair if {*pair} & {"MXN", "CLP", "ARS"} else [x for x in pair if x != "USD"]
    return "+".join(filter(None, map(banking_calendar, counted)))


def _on_fixing_days(quotes: list[Quote], pair: Pair, today: dt.date) -> list[Quote]:
    """Move a pair's forwards from their value dates to the days on which they are the spot."""
    found = []
    for quote in quotes:
        label = quote.label.replace("/", "")
        if quote.day and not quote.is_of_fixing:
            found.append(_earlier(quote, pair.spot_days, value_calendar(pair), today))
        elif label == "SN":  # It is delivered a day after the spot, so it fixes a day after today.
            found.append(replace(quote, time=years_to(tenor_end("on", today) or today, today)))
        elif label not in ("ON", "TN"):  # These two end before the spot's value date.
            found.append(quote)
    return found


def last_days(listing: UnderlyingQuotes, today: dt.date) -> dict[dt.date, dt.date]:
    """Give the last trading day of each future in the market, by its month."""
    futures = [] if listing.is_swap_curve else listing.quotes["future"]
    months = ((month_of(listing.product, quote), quote.time) for quote in futures)
    return {month: day_of(time, today) for month, time in months if month and time is not None}


def _dated(listing: UnderlyingQuotes, quote: Quote, column: str, today: dt.date) -> Quote:
    product, name, of_options = listing.product, listing.name, column == "vol"
    if quote.code.kind == "generic" and quote.time is None:
        quote = replace(quote, code=_nth_contract(product, quote.code, quote.date or today))
    if quote.between or (quote.time is None and not quote.code.kind):
        return quote
    if quote.is_of_average and quote.code.span:
        if listing.is_swap_curve:
            return replace(quote, time=years_to(quote.code.span[1], today))
        flaw = (
            f"{quote.place} is by period, so of average-price options, which need a swap curve; "
            "give forwards by period, or head it contract if these are options on futures."
        )
        return replace(quote, value=None, flaw=flaw, between=UNKNOWN_TIME)
    day = None if listing.is_swap_curve else rule_day(product, quote, of_options)
    if quote.time is None and day:
        return replace(
            quote, time=years_to(day, today), label=str(day) if of_options else quote.label
        )
    if quote.time is None:
        flaw = (
            f"{quote.place} has no expiry, and no rule gives one for {quote.label} of {name}; add "
            f'a column expiry, or a line such as like = "CL" in [{product_table(name)}].'
        )
        flaw += " For a swap curve, head its prices forward." if column == "future" else ""
        return replace(quote, value=None, flaw=flaw, between=UNKNOWN_TIME)
    if day and quote.day and day != quote.day and of_options and quote.code.month:
        cause = (
            f"{quote.place} has the expiry {quote.day}, which is used, but by the rules of "
            f"{product.title or name} those options expire on {day}."
        )
        return replace(quote, doubts=(*quote.doubts, Note("expiry", name, cause)))
    return quote


def _nth_contract(product: Product, code: Code, day: dt.date) -> Code:
    span = day + relativedelta(months=-1), day + relativedelta(years=code.rank // 4 + 2)
    with suppress(ValueError):
        live = [month for month in product.listed(span) if (product.last_day(month) or day) >= day]
        if product.expiry and code.rank <= len(live):
            month = live[code.rank - 1]
            return Code("month", code.root, (month, month_end(month)), vendor=code.vendor)
    return code


def _parts_of_period(
    listing: UnderlyingQuotes, quote: Quote, what: str, months: Sequence[dt.date]
) -> tuple[Doubt, ...]:
    """Give the doubts of a quote that stands for these months, which have none of their own."""
    if len(months) < 2 or listing.product.extrapolate:
        return quote.doubts
    cause = (
        f"{quote.place}: {quote.label} is one {what} for several months, and the trade is on only "
        f"some of them; add the {what}s of its months."
    )
    stop = PartOfPeriod(
        "borrowed", f"{listing.name} {quote.label} {what}", cause, months=frozenset(months)
    )
    table = product_table(listing.name)
    return *quote.doubts, stop.offering("it may stand for each month", table, "extrapolate", True)


def _by_month(listing: UnderlyingQuotes, quotes: list[Quote], today: dt.date) -> list[Quote]:
    """The vol of a strip of monthly options serves those of its months that have none."""
    strips = [q for q in quotes if q.is_of_average and q.code.kind == "strip" and q.code.span]
    found = [q for q in quotes if not (q.is_of_average and q.code.kind == "strip")]
    serving = {q.code.month: q.code.span for q in found if q.is_of_average}
    for quote in sorted(strips, key=lambda q: len([*months_in(cast(Span, q.code.span))])):
        span = cast(Span, quote.code.span)
        served = [month for month in months_in(span) if serving.setdefault(month, span) == span]
        live = [month for month in served if month_end(month) >= today]
        doubts = _parts_of_period(listing, quote, "vol", live)
        if quote.measure == "premium":
            flaw = f"{quote.place} is one premium for several months; give each month's, or a vol."
            quote = replace(quote, value=None, flaw=flaw)
        for month in served:
            code = Code("month", span=(month, month_end(month)))
            found.append(replace(quote, code=code, doubts=doubts))
    return found


def _swap_curve(listing: UnderlyingQuotes, quotes: list[Quote], today: dt.date) -> list[Quote]:
    """A quote for each month. A quarter or a year prices those of its months that have none."""
    found: dict[dt.date, list[Quote]] = {}
    spans = {quote.code.span for quote in quotes if quote.code.span}
    for span in sorted(spans, key=lambda span: (len([*months_in(span)]), span)):
        months = [month for month in months_in(span) if month_end(month) >= today]
        known = [found[month][0].value for month in months if month in found]
        rest = [month for month in months if month not in found]
        for quote in (quote for quote in quotes if quote.code.span == span and rest):
            value, doubts = quote.value, _parts_of_period(listing, quote, "price", rest)
            if value is not None and known and None not in known:
                value += len(known) * (value - fmean(k or 0.0 for k in known)) / len(rest)
            for month in rest:
                label = quote.label if len(months) == 1 else f"{month:%b%y}"
                time, code = (
                    years_to(month_end(month), today),
                    Code("month", span=(month, month_end(month))),
                )
                one = replace(quote, value=value, time=time, label=label, code=code, doubts=doubts)
                found.setdefault(month, []).append(one)
    return [quote for each in found.values() for quote in each] or [
        replace(quote, time=-1.0) for quote in quotes
    ]
