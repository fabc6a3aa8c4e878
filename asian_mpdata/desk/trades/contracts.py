"""The contract that a future or a plain option is on, and the day on which it ends."""

import datetime as dt
from typing import NamedTuple

from asian_mpdata.conventions.calendars import business_days_back
from asian_mpdata.conventions.periods import (
    Span,
    day_of,
    month_end,
    months_in,
    parse_code,
    parse_period,
)
from asian_mpdata.conventions.products import Product
from asian_mpdata.desk.history.series import ValuationDay
from asian_mpdata.desk.markets.markets import Markets
from asian_mpdata.desk.quotes.checks import rolls
from asian_mpdata.desk.quotes.dates import month_of
from asian_mpdata.desk.quotes.quotes import UnderlyingQuotes
from asian_mpdata.desk.schema.notes import Doubt, Stop
from asian_mpdata.desk.schema.trade_types import AS_FUTURE, TradeType
from asian_mpdata.desk.trades.averaging import with_contract_as_period
from asian_mpdata.desk.trades.payoffs import is_stated, unused
from asian_mpdata.errors import InputError
from asian_mpdata.tables.cells import Cell, Month, is_date, text_of
from asian_mpdata.tables.rows import Row

SPOT = "spot"
_MOST_MONTHS = 120
# A contract's month begins at most so long after its last day. Days this near end one future.
_MONTH_AFTER_END, _SAME_FUTURE = dt.timedelta(100), dt.timedelta(5)


class Contract(NamedTuple):
    """A future, or a date on a curve of forwards, and the day on which a trade on it ends."""

    label: str
    day: dt.date
    span: Span
    #: Its place among the futures that have not expired on that day, counted from 1.
    nearby: int = 1
    #: The last trading day of its future, if it is on one.
    last: dt.date | None = None


def names_contract(cell: Cell) -> bool:
    is_month = parse_code(cell, dt.date.today()).kind in ("month", "strip")
    return is_month or is_date(cell) or text_of(cell) == SPOT


def forward_of_month(product: Product, month: dt.date) -> dt.date:
    """Give the day whose forward stands for a month: the product's, or the month's last."""
    return product.last_day(month) or business_days_back(month_end(month), 0, product.calendar)


def contracts_of(
    row: Row, listing: UnderlyingQuotes, today: dt.date, is_option: bool, doubts: list[Doubt]
) -> list[Contract]:
    """Give the row's contract, or one for each month of its period."""
    name = "contract" if row.has("contract") else "period"
    try:
        if not listing.quotes["future"]:
            return _on_forwards(row, name, listing.product, today, is_option)
        return _on_futures(row, name, listing, today, is_option, doubts)
    except InputError:
        raise
    except ValueError as error:  # A calendar lacks the year.
        raise row.refusal(name, str(error)) from None


def _months(row: Row, name: str, today: dt.date) -> list[dt.date]:
    cell = f"{row.text(name)} {row.text('year')}" if row.has("year") else row.cells.get(name)
    code = parse_code(cell, today)
    span = parse_period(cell) or (code.span if code.kind in ("month", "strip") else None)
    if not span or len(months := list(months_in(span))) > _MOST_MONTHS:
        raise row.refusal(name, "names no contract; write one such as CLN27 or Jul27")
    return months


def _is_day(cell: Cell) -> bool:
    return is_date(cell) and not isinstance(cell, Month) and not parse_period(cell)


def _stated_day(row: Row, name: str, today: dt.date) -> dt.date | None:
    if name == "contract" and _is_day(row.cells[name]):
        return row.date(name)
    return day_of(row.date_or_years("expiry"), today) if row.has("expiry") else None


def _on_forwards(
    row: Row, name: str, product: Product, today: dt.date, is_option: bool
) -> list[Contract]:
    if row.text(name) == SPOT and not is_option:
        return [Contract(SPOT, today, (today, today))]
    if day := _stated_day(row, name, today):
        return [Contract(str(day), day, (day, day))]
    days = {
        month: (is_option and product.option_day(month)) or forward_of_month(product, month)
        for month in _months(row, name, today)
    }
    return [
        Contract(f"{month:%b%y}", day, (month, month_end(month))) for month, day in days.items()
    ]


def _on_futures(
    row: Row,
    name: str,
    listing: UnderlyingQuotes,
    today: dt.date,
    is_option: bool,
    doubts: list[Doubt],
) -> list[Contract]:
    product, quotes = listing.product, [q for q in listing.quotes["future"] if q.time is not None]
    ends = {day_of(quote.time or 0, today): quote for quote in quotes}
    by_month = {
        day.replace(day=1) if listing.is_swap_curve else month_of(product, quote): day
        for day, quote in ends.items()
    }
    stated = _stated_day(row, name, today)
    named = [day for day, quote in ends.items() if text_of(quote.label) == row.text(name)]
    if len(named) == 1 and name == "contract":
        wanted = [(next((m for m, day in by_month.items() if day == named[0]), None), named[0])]
    elif stated and (not row.has(name) or _is_day(row.cells[name])):
        later = [day for day in ends if day >= stated]
        if not later or not (is_option or stated in ends):
            raise row.refusal(
                name if row.has(name) else "expiry", "is no future's last day; give its contract"
            )
        wanted = [(None, min(later))]
    else:
        _check_root(row, name, listing, today, doubts)
        months = _months(row, name, today)
        listed = [m for m in months if is_option or m in by_month or [*product.listed((m, m))]]
        futures = {m: product.future_of_options(m) if is_option else m for m in listed or months}
        wanted = [
            (m, by_month.get(own) or product.last_day(own) or dt.date.max)
            for m, own in futures.items()
        ]
    found = []
    for month, last in wanted:
        if last not in ends and (last >= today or listing.is_swap_curve):
            raise row.refusal(name, f"needs the future of {month:%b%y}; add it to the market")
        day = (stated or (month and product.option_day(month))) if is_option else last
        if day is None:
            raise row.refusal("expiry", "is empty, and no rule gives the option's; fill it in")
        if day > last or (is_option and day == last and rolls(listing)):
            raise row.refusal("expiry", f"is not before its future's last day, {last}; correct it")
        label = ends[last].label if last in ends else f"{month:%b%y}"
        span = (month, month_end(month)) if month else (day, day)
        found.append(Contract(label, day, span, _nearby(listing, [*ends], day, last), last))
    return found


def _nearby(listing: UnderlyingQuotes, ends: list[dt.date], day: dt.date, last: dt.date) -> int:
    """Futures that have expired since that day have left the market, so rules add them."""
    product, first, before = listing.product, min(ends), set(ends)
    if day < first:
        months = product.listed((day.replace(day=1), first + _MONTH_AFTER_END))
        gone = filter(None, map(product.last_day, months))
        before |= {end for end in gone if end < first - _SAME_FUTURE}
    return 1 + sum(end < last and (end > day if rolls(listing) else end >= day) for end in before)


def _check_root(
    row: Row, name: str, listing: UnderlyingQuotes, today: dt.date, doubts: list[Doubt]
) -> None:
    """Doubt a code whose letters are another product's, as in HON27 on crude oil."""
    root, product = parse_code(row.cells.get(name), today).root, listing.product
    own = {quote.code.root for quote in listing.quotes["future"]}
    if root and root not in {*own, product.code, *product.option_symbols, listing.name.upper()}:
        cause = (
            f"The contract {row.shown(name)} has other letters than {listing.name}; correct one."
        )
        stop = Stop("alias", f"{root} {listing.name}", cause)
        doubts.append(stop.confirmable(f"{root} is {listing.name}"))


def with_contract(
    row: Row,
    kind: str,
    trade_type: TradeType,
    context: ValuationDay,
    markets: Markets,
    doubts: list[Doubt],
) -> Row:
    """Give a future or a plain option the `fixings` and the `nearby` that lead to its contract."""
    if trade_type.fixings:
        is_said = row.has("fixings") and row.text("fixings") not in ("none", "last day")
        doubts += unused(row, kind, ["fixings"] * (is_said and "fixings" in row.titles))
        has_futures = (
            markets.has(name := row.shown("underlying")) and markets.listing(name).quotes["future"]
        )
        if kind == "forward" and has_futures and not row.has("expiry"):
            raise row.refusal(
                "expiry", "is empty; give the forward's date, or book a swap or a future"
            )
        row = row.with_cells(fixings=trade_type.fixings)
    row = with_contract_as_period(row)
    if not is_on_contracts(row):
        doubts += unused(row, "trade on an average", ["contract"] * row.gives("contract"))
        return row
    unusual = (x for x in ("second_underlying", "second_nearby", "barrier") if is_stated(row, x))
    for column in (*unusual, *["fixings"] * bool(trade_type.path)):
        raise row.refusal(
            column, "is not for a trade on one future; clear it, or give each leg a row"
        )
    extra = ("averaging_start", "averaging_end", "average_so_far", "nearby")
    doubts += unused(
        row, "trade on one future", [x for x in extra if x in row.titles and row.gives(x)]
    )
    nearby = 1
    if markets.has(name := row.shown("underlying")) and row.text("fixings") != AS_FUTURE:
        last = contracts_of(row, markets.listing(name), context.today, True, [])[-1]
        nearby = last.nearby if last.day >= context.today else 1
    return row.with_cells(nearby=nearby)


def is_on_contracts(row: Row) -> bool:
    """Whether a row is a future or a plain option, and so has no average."""
    return row.text("fixings") in ("none", AS_FUTURE)
