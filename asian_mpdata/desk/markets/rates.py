"""Curves from quotes, and each currency's zero rates."""

import datetime as dt
import math
from collections import defaultdict
from dataclasses import replace

from asian_mpdata.conventions.banks import banking_calendar
from asian_mpdata.conventions.units import CURRENCIES
from asian_mpdata.desk.markets.zero_rates import zero_rates
from asian_mpdata.desk.quotes.dates import dates_in_text, of_the_day
from asian_mpdata.desk.quotes.gathering import left_out
from asian_mpdata.desk.quotes.quotes import (
    ALWAYS,
    Quote,
    QuoteIssue,
    by_time,
    doubts_of,
    for_all_times,
    one_value,
)
from asian_mpdata.desk.quotes.rows import read_quotes
from asian_mpdata.desk.quotes.tables import RATES, MarketTable
from asian_mpdata.errors import InputError
from asian_mpdata.market.spot import Curve
from asian_mpdata.tables.cells import text_of

# ── From quotes of one number at each expiry to a curve.


def curve_of(quotes: list[Quote], column: str, issues: list[QuoteIssue]) -> float | Curve | None:
    """Make a curve of the sound quotes, if any.

    A bad one concerns all times after the one before.
    """
    points: dict[float, float] = {}
    for time, group in by_time(quotes).items():
        onwards = max(points, default=-1.0), math.inf
        issues += doubts_of(group, column, onwards) if time > 0 else []
        try:
            points |= {time: one_value(group, column)} if time > 0 else {}
        except InputError as error:
            issues.append(QuoteIssue(column, onwards, str(error)))
    issues += [QuoteIssue(column, (q.between[0], math.inf), q.flaw) for q in quotes if q.between]
    if flat := for_all_times(quotes):
        issues += doubts_of(flat, column, ALWAYS)
        try:
            return one_value([*flat, *(q for q in quotes if q.time is not None)], column)
        except InputError as error:
            issues.append(QuoteIssue(column, ALWAYS, str(error)))
    if column != "forward" and len(points) == 1:
        return next(iter(points.values()))
    return Curve(list(points), list(points.values())) if points else None


def undated(quotes: list[Quote], column: str, times: list[float]) -> list[QuoteIssue]:
    """A quote of unknown expiry may be a second one at the expiry before it."""
    return [
        QuoteIssue(
            column, (max((t for t in times if t < q.between[0]), default=-1.0), math.inf), q.flaw
        )
        for q in quotes
        if q.between
    ]


# ── Each currency's zero rates, from rates, discount factors or par yields.


class Rates:
    """The zero rates of each currency.

    Currencies are in capitals. Rates that name none are under "".
    """

    def __init__(self, tables: list[MarketTable], today: dt.date, as_of: dt.date) -> None:
        self._quotes: dict[str, list[Quote]] = defaultdict(list)
        for table in (table for table in tables if set(table.columns) & set(RATES)):
            rows = defaultdict(list)
            for number in (n for n in table.sheet.body if n not in table.footer):
                rows[
                    (text_of(table.sheet.cell(number, "currency")) or table.currency).upper()
                ].append(number)
            for currency, numbers in rows.items():
                found = read_quotes(table, numbers, currency or "rates", of_rates=True)
                quotes = zero_rates(found, table, currency, today)
                if quotes:
                    doubts = (*table.doubts, *dates_in_text(table, banking_calendar(currency)))
                    self._quotes[currency] += [replace(q, doubts=q.doubts + doubts) for q in quotes]
        self._quotes = {
            currency: of_the_day(
                quotes, "rate", currency or "rates", as_of, banking_calendar(currency)
            )
            for currency, quotes in self._quotes.items()
        }

    def __contains__(self, currency: str) -> bool:
        return currency in self._quotes

    def __bool__(self) -> bool:
        return bool(self._quotes)

    def serving(self, currency: str) -> str:
        """The currency whose rates a trade in this one takes."""
        if currency in self._quotes:
            return currency
        is_only = "" not in self._quotes and not currency and len(self._quotes) == 1
        return next(iter(self._quotes)) if is_only else ""

    def values(self, currency: str) -> list[float]:
        """Give the rates that are quoted for a trade in this currency."""
        quotes = self._quotes.get(self.serving(currency), [])
        return [quote.value for quote in quotes if quote.value is not None]

    def of(self, currency: str, issues: list[QuoteIssue]) -> float | Curve:
        quotes = self._quotes.get(self.serving(currency), [])
        for other, theirs in self._quotes.items() if currency in self._quotes else ():
            if currency and other != currency and other not in CURRENCIES and len(theirs) <= 2:
                issues += left_out(theirs, quotes, other, currency, "rate")
        rate = curve_of(quotes, "rate", issues)
        if rate is None:
            named = ", ".join(sorted(filter(None, self._quotes)))
            where = f" in {currency}" if currency else " without a currency" if named else ""
            remedy = "give the trade's currency or rate, or add a table of expiry and rate"
            cause = f"The market has no rates{where}{named and f', only in {named}'}; {remedy}."
            issues.append(QuoteIssue("rate", ALWAYS, cause))
        return rate or 0.0
