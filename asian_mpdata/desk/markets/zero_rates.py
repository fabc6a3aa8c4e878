"""Continuously compounded zero rates, from rates of any other kind."""

import datetime as dt
import math
import re
from dataclasses import replace
from itertools import takewhile
from typing import NamedTuple

import numpy as np
from dateutil.relativedelta import relativedelta

from asian_mpdata.conventions.periods import DAYS_A_YEAR, day_of, years_to
from asian_mpdata.desk.quotes.quotes import Quote, UnsureRates
from asian_mpdata.desk.quotes.tables import MarketTable
from asian_mpdata.tables.cells import text_of

_PAR = re.compile(r"\b(par|swaps?|irs)\b")
_ZERO = re.compile(r"\b(zeros?|zc|spot rates?)\b")
# The names of curves that are seldom quoted as zero rates.
_INDEX = re.compile(
    r"\b(sofr|ois|estr|sonia|euribor|libor|tonar?|saron|corra|deposits?|money market|bills?)\b"
)
#: By its word: the payments in a year. Simple interest has none.
_FREQUENCIES = {
    r"semi-? ?annual(ly)?": 2,
    r"quarterly": 4,
    r"annual(ly)?": 1,
    r"simple|money market|deposits?": 0,
}
# The currencies whose swaps count Actual/365. The others count Actual/360.
_ON_365 = frozenset("GBP JPY CAD AUD NZD HKD SGD ZAR INR".split())
# Rates and discount factors that are rounded differ by less than this.
_ROUNDING = 1e-4
# Dates between two swaps' ends depend on the later one, so each is solved so many times over.
_ROUNDS = 40


class _Said(NamedTuple):
    """What a table's text says of its rates. Each part is None if it is not stated."""

    payments: int | None
    days: int | None


def zero_rates(
    found: dict[str, list[Quote]], table: MarketTable, currency: str, today: dt.date
) -> list[Quote]:
    """Give the zero rates of one currency, from its quotes in one table by column."""
    if found.get("par_yield"):
        return _from_par_yields(found["par_yield"], today)
    rates, factors = found.get("rate", []), list(map(_from_factor, found.get("discount", [])))
    if factors:
        # A discount factor has no conventions, so it wins over a rate that is not its own.
        return rates if len(rates) == len(factors) and all(map(_agree, rates, factors)) else factors
    words = [*(text.words for text in table.texts), table.sheet.titles.get("rate", "")]
    text = text_of(" ".join(words).replace("_", " "))
    said, is_zero = _said_in(text), bool(_ZERO.search(text))
    if not rates or (_PAR.search(text) and not is_zero):
        return _from_swaps(rates or found.get("par_rate", []), said, currency, today)
    if "continuous" in text:
        return rates
    if said.payments is not None and (said.days or re.search("compound|simple", text)):
        return [_compounded(quote, said) for quote in rates]
    title = table.sheet.titles.get("rate", "")
    if (
        (index := _INDEX.search(text))
        and not is_zero
        and not table.sheet.renames.of(title, ["rate"])
    ):
        cause = (
            f"{table.source}: its text says {index[0]!r}, so {title!r} could be zero or par rates."
        )
        return _in_doubt(rates, _from_swaps(rates, said, currency, today), title, cause)
    return rates


def _said_in(text: str) -> _Said:
    payments = (count for word, count in _FREQUENCIES.items() if re.search(rf"\b({word})\b", text))
    days = re.search(r"\b(act\w*|a|30e?) ?/ ?(360|365)", text)
    # 30/360 gives a whole year the weight of one, as Actual/365 does.
    return _Said(next(payments, None), days and (365 if days[1][0] == "3" else int(days[2])))


def _in_doubt(zeros: list[Quote], from_par: list[Quote], title: str, cause: str) -> list[Quote]:
    """Give rates that are read as zero rates, with how far the other reading is from them."""
    own = {q.time: q.value for q in zeros if q.time and q.value is not None}
    gaps = {
        q.time: abs(q.value - own[q.time])
        for q in from_par
        if q.time in own and q.value is not None
    }
    times = tuple(sorted(gaps))
    stop = UnsureRates("meaning", title, cause, times=times, gaps=tuple(gaps[t] for t in times))
    stop = stop.offering("they are the rates of swaps or deposits", "columns", title, "par_rate")
    stop = stop.offering("they are continuously compounded zero rates", "columns", title, "rate")
    return [replace(quote, doubts=(*quote.doubts, stop)) for quote in zeros]


def _agree(rate: Quote, factor: Quote) -> bool:
    if rate.value is None or factor.value is None:
        return factor.value is None
    return abs(rate.value - factor.value) * (rate.time or 0) < _ROUNDING


def _compounded(quote: Quote, said: _Said) -> Quote:
    if quote.value is None or not quote.time or quote.time <= 0:
        return quote
    scale, step = DAYS_A_YEAR / (said.days or DAYS_A_YEAR), said.payments and 1 / said.payments
    step = step or quote.time * scale
    return replace(quote, value=scale * math.log1p(max(quote.value * step, -0.99)) / step)


def _from_swaps(quotes: list[Quote], said: _Said, currency: str, today: dt.date) -> list[Quote]:
    """At par, a swap's fixed payments are worth 1 less the discount factor at its end."""
    months, days = 12 // (said.payments or 1), said.days or (365 if currency in _ON_365 else 360)
    times, logs, found = [0.0], [0.0], dict[float, float]()
    latest = max((q.date for q in quotes if q.date and q.date <= today), default=None)
    quotes = [quote for quote in quotes if latest is None or quote.date in (None, latest)]
    sound = {q.time: q.value for q in quotes if q.time and q.time > 0 and q.value is not None}
    for end, rate in sorted(sound.items()):
        back = (day_of(end, today) - relativedelta(months=months * k) for k in range(1, 1201))
        # A first period of a few days belongs to the next.
        earlier = takewhile(lambda time: time > 0.03, (years_to(day, today) for day in back))
        dates = np.array([end, *earlier][::-1])
        coupons = rate * np.diff(dates, prepend=0) * DAYS_A_YEAR / days
        log = logs[-1]
        for _ in range(_ROUNDS):
            factors = np.exp(np.interp(dates, [*times, end], [*logs, log]))
            log = math.log(max((1 - coupons[:-1] @ factors[:-1]) / (1 + coupons[-1]), 1e-9))
        times, logs, found[end] = [*times, end], [*logs, log], -log / end
    return [
        replace(q, value=found[q.time]) if q.time in found and q.value is not None else q
        for q in quotes
    ]


def _from_factor(quote: Quote) -> Quote:
    if not quote.value or not quote.time or quote.time <= 0:
        return quote
    if abs(rate := -math.log(quote.value) / quote.time) >= 1:
        flaw = f"{quote.place}: {quote.value:g} is no discount factor for that day; correct it."
        return replace(quote, value=None, flaw=flaw)
    return replace(quote, value=rate)


def _from_par_yields(quotes: list[Quote], today: dt.date) -> list[Quote]:
    """Bills earn simple interest. Bonds pay half their yield twice a year, and are worth par."""
    days = {quote.date for quote in quotes if quote.date and quote.date <= today}
    quotes = [q for q in quotes if not days or q.date in (None, max(days))]
    known = sorted((q.time, q.value) for q in quotes if q.time and q.value is not None)
    if not known:
        return quotes
    times, yields = np.transpose(known)
    coupons = np.arange(1, round(2 * times[-1]) + 2) / 2
    factors: list[float] = []
    for half in np.interp(coupons, times, yields) / 2:
        factors.append((1 - half * sum(factors)) / (1 + half))

    def zero(quote: Quote) -> Quote:
        if not quote.time or quote.value is None:
            return quote
        if quote.time < 0.52:
            return replace(quote, value=math.log1p(quote.value * quote.time) / quote.time)
        at = round(2 * quote.time) - 1
        if factors[at] <= 0:
            return replace(
                quote,
                value=None,
                flaw=f"{quote.place}: no rate fits the par yield at {quote.label}; correct it.",
            )
        return replace(quote, value=-math.log(factors[at]) / float(coupons[at]))

    return list(map(zero, quotes))
