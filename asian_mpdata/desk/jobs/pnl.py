"""From one day's value to another's, in steps that each revalue the whole book."""

from collections import defaultdict
from collections.abc import Collection, Hashable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from asian_mpdata._words import joined
from asian_mpdata.conventions.periods import years_to
from asian_mpdata.desk.history.series import ValuationDay
from asian_mpdata.desk.jobs.cash import payments, premium_notes
from asian_mpdata.desk.jobs.exchange import Exchange
from asian_mpdata.desk.jobs.run import Reading, RowResult, Run
from asian_mpdata.desk.markets.markets import Markets, with_plain_vols, with_vols_of
from asian_mpdata.desk.quotes.dates import is_latest
from asian_mpdata.desk.quotes.files import MarketFiles
from asian_mpdata.desk.quotes.quotes import UnderlyingQuotes
from asian_mpdata.desk.schema.notes import (
    Doubt,
    Note,
    Stop,
)
from asian_mpdata.desk.schema.trade_types import is_linear
from asian_mpdata.desk.trades.entries import Entry
from asian_mpdata.desk.trades.reading import Trade
from asian_mpdata.errors import InputError
from asian_mpdata.parallel.workers import WorkerFactory
from asian_mpdata.pricing.items import Request, Result
from asian_mpdata.tables.cells import Cell, readings, text_of
from asian_mpdata.tables.headers import key_of
from asian_mpdata.tables.rows import Row

#: By step: a row's own cells that are market data, and so no change to the trade.
STEPS = {
    "time": ("average_so_far",),
    "prices": ("spot", "forward", "dividend_yield"),
    "vols": ("vol", "normal_vol"),
    "rates": ("rate",),
}
_NO_PREMIUM = (
    Stop("premium", "unit", "Its gain is not known, as its premium could be money or a price.")
    .offering("it is the whole sum", "columns", "premium", "premium_amount")
    .offering("it is for each unit", "columns", "premium", "premium_price")
)
_QUOTES = {name for names in STEPS.values() for name in names}


class Change(NamedTuple):
    """One trade's change in value, by cause. The amounts are None if the trade is left out."""

    id: str
    currency: str
    previous_value: float | None = None
    time: float | None = None
    prices: float | None = None
    vols: float | None = None
    rates: float | None = None
    trading: float | None = None
    cash: float | None = None
    position_value: float | None = None
    #: What the desk received for a trade that is new, and that plus the five steps.
    premium: float | None = None
    gain: float | None = None


class _Worth(NamedTuple):
    """A position's value, and what it has received since the previous day."""

    value: float = 0.0
    cash: float = 0.0


def changes(
    today: Run,
    previous: Run,
    aged: MarketFiles | None,
    request: Request,
    workers: WorkerFactory,
    values: Mapping[Entry, float],
) -> Iterator[Change]:
    """Both runs read what was paid since the previous day. They share a memory of what is solved.

    Args:
        today: Today's run.
        previous: That of the previous day.
        aged: That day's files, read as if it were today.
        request: It has the tolerance.
        workers: Gives the workers.
        values: Those of the previous book's rows that were kept with that day.
    """

    def marks(rows: Collection[Reading]) -> dict[Entry, Reading]:
        return {row.entry: row for row in today.valued(request, workers, rows)}

    now, before = marks([*today.readings()]), {row.entry: row for row in previous.readings()}
    before |= marks([row for entry, row in before.items() if entry not in values])
    pairs = list(_pairs(today, previous))
    held = [(new, old) for new, old in pairs if old and before[old].trade]
    rows = {old: previous.book.row(old) for _, old in held}
    steps = {}
    for (step, names), markets in zip(STEPS.items(), _markets(today, previous, aged), strict=True):
        # The steps only share out a gain whose two ends are checked.
        context = replace(today.context, schedules={})
        run = Run(previous.book, context, markets, today.settings, unstoppable=rows)
        for new, old in held:
            with suppress(InputError):
                rows[old] = _with_cells(rows[old], today.book.row(new), names) if new else rows[old]
        steps[step] = marks([run.read(old, row) for old, row in rows.items()])
    for new, earlier in pairs:
        is_new = not (
            earlier
            and (before[earlier].trade or before[earlier].problem or before[earlier].finished)
        )
        ends = [
            _tallied(run, found[entry], run is previous, is_new) if entry else None
            for run, found, entry in ((previous, before, earlier), (today, now, new))
        ]
        if not any(end and end.counts for end in ends):
            continue
        last = [end for end in ends if end and end.counts][-1]
        run = today if last is ends[1] else previous
        change = Change(run.book.id_of(last.entry), run.currency_of(last))
        change = change._replace(previous_value=values.get(earlier) if earlier else None)
        between = {step: found[earlier] for step, found in steps.items() if earlier in found}
        try:
            yield _explained(change, ends, between, today, is_new)
        except InputError as error:
            if not any(end and end.problem for end in ends):
                run.tally(Reading(last.entry).failed(error))
            yield Change(*change[:2])


def _tallied(run: Run, reading: Reading, is_previous: bool, is_new: bool) -> RowResult:
    """Tally a row, with no note that it did not yet count the day before."""
    if reading.skipped and is_previous:
        run.not_counted += 1
        return RowResult(reading.entry)
    if not (is_new and reading.trade):
        return run.tally(reading)
    notes = [x for x in premium_notes(reading.trade.received) if x.subject != "date"]
    if not reading.trade.received and not is_linear(reading.trade.kind):
        sheet = reading.entry.sheet
        titled = (at for at, title in enumerate(sheet.header) if key_of(title) == "premium")
        notes += [_NO_PREMIUM for at in titled if readings(sheet.cells(reading.entry.number)[at])]
    return run.tally(reading, notes)


def _explained(
    change: Change,
    ends: list[RowResult | None],
    between: dict[str, Reading],
    today: Run,
    is_new: bool,
) -> Change:
    if any(end and end.problem for end in ends):
        raise InputError("It has a problem.")
    first, last = (_worth(end.trade, end.result, today) if end else _Worth() for end in ends)
    first = first if change.previous_value is None else _Worth(change.previous_value)
    worths = [first]
    for step in STEPS:
        if (reading := between.get(step)) and (problem := reading.problem):
            raise InputError(f"In the step for {step}: {getattr(problem, 'cause', problem)}")
        worths.append(_worth(reading.trade, reading.result, today) if reading else first)
    if not (ends[1] and ends[1].trade):  # A trade that has left the book keeps what it was paid.
        last = _Worth(0.0, worths[-1].cash)
    totals = [worth.value + worth.cash for worth in (*worths, last)]
    steps = [later - earlier + 0.0 for earlier, later in pairwise(totals)]
    premium = _premium(ends[1].trade, today) if is_new and ends[1] and ends[1].trade else 0.0
    amounts = first.value, *steps, last.cash, last.value, premium, sum(steps) + premium
    return Change._make([*change[:2], *amounts])


def _premium(trade: Trade, today: Run) -> float:
    """Give what the desk received for a trade, in the trade's currency at today's rate."""
    if (premium := trade.received) is None:
        return 0.0
    if premium.amount is None:
        raise InputError(premium.fault)
    if premium.currency == trade.currency:
        return premium.amount
    if (rate := (exchange := Exchange(today, trade.currency)).rate(premium.currency)) is None:
        raise InputError(f"Its premium is in another currency. {exchange.doubts[0].cause}")
    return rate * premium.amount


def _worth(trade: Trade | None, result: Result | None, today: Run) -> _Worth:
    if trade is None or result is None:
        return _Worth()
    found = list(payments(trade, result, today.context.today))
    for fault in (payment.fault for payment in found if payment.fault):
        raise InputError(fault)
    cash = sum(payment.amount or 0.0 for payment in found if payment.state == "paid")
    return _Worth(sum(payment.value for payment in found) + 0.0, cash + 0.0)


def same_prices(today: Run, previous: Run) -> dict[str, Doubt]:
    """Doubt each underlying whose prices are all those of the previous day, as in an old file."""
    (now, calendars), (before, _) = map(_prices_by_underlying, (today, previous))
    since, day, found = previous.context.today, today.context.today, dict[str, Doubt]()
    for name, prices in now.items():
        shared = prices.keys() & before.get(name, {}).keys()
        is_same = shared and all(prices[key] == before[name][key] for key in shared)
        if not is_same or is_latest(since, day, calendars[name]):
            continue
        cause = (
            f"The prices{name and f' of {name}'} are the same as on {since}; give today's files."
        )
        if (
            len({x for key in shared for x in prices[key]}) == 1
        ):  # One price may well stand still for a day.
            found[name] = Note("stale", joined(name, "prices"), cause)
        else:
            stop = Stop("stale", joined(name, "prices on", day), cause)
            found[name] = stop.confirmable("they have not moved")
    return found


def _prices_by_underlying(run: Run) -> tuple[dict[str, dict[str, set[float]]], dict[str, str]]:
    """Give each underlying's prices by contract, and its calendar."""
    found = defaultdict[str, dict[str, set[float]]](lambda: defaultdict(set))
    parts = {id(x): x for row in run.readings() if row.trade for x in row.trade.quoted.parts}
    for part in parts.values():
        for label, price in zip(part.contracts or ["spot"], part.market.prices, strict=True):
            found[part.listing.name][label].add(price)
    return found, {part.listing.name: part.listing.product.calendar for part in parts.values()}


def _markets(today: Run, previous: Run, aged: MarketFiles | None) -> list[Markets]:
    """One for each of `STEPS`."""
    context, book, new = today.context, previous.book, today.markets
    day = ValuationDay(context.today, context.history, context.missing)
    names, currencies = book.underlyings(), book.distinct("currency")
    old = Markets(aged, previous.settings.products, day, names, currencies)
    elapsed = years_to(context.today, previous.context.today)

    def before(name: str) -> UnderlyingQuotes:
        return with_plain_vols(old.listing(name), previous.markets, elapsed)

    def now(name: str) -> UnderlyingQuotes:
        """An underlying may have left the market with its last trade."""
        return with_plain_vols(new.listing(name), new, 0) if new.has(name) else before(name)

    return [
        old.edited(before, old.rates, old),
        old.edited(lambda name: with_vols_of(now(name), before(name)), old.rates, old),
        old.edited(now, old.rates, new),
        old.edited(
            lambda name: new.listing(name) if new.has(name) else before(name), new.rates, new
        ),
    ]


def _with_cells(row: Row, other: Row, names: tuple[str, ...]) -> Row:
    """Give a row with the other's cells under these names.

    Its file may write numbers another way.
    """
    cells, titles = {}, dict(row.titles)
    for name in (name for name in names if name in row.cells or name in other.cells):
        cells[name], titles[name] = other.cells.get(name), other.titles.get(name, "")
        with suppress(ValueError):
            cells[name] = other.conventions.number(cells[name])
    return replace(row.with_cells(**cells), titles=titles) if cells else row


def _plain(cell: Cell) -> Hashable:
    """Equal for one number or date, whether it is from text, a workbook or a frame."""
    return max(readings(cell).values(), default=text_of(cell).removesuffix(" 00:00:00"))


def _pairs(today: Run, previous: Run) -> Iterator[tuple[Entry | None, Entry | None]]:
    """Today's rows, each with the same trade's of the previous day; then the rows that are gone."""

    def identity(entry: Entry) -> Hashable:
        return tuple(text_of(entry.text(name)) for name in ("id", "underlying", "currency"))

    def terms(entry: Entry) -> Hashable:
        names = sorted(entry.sheet.places.keys() - _QUOTES)
        cells = ((name, entry.sheet.cell(entry.number, name)) for name in names)
        return tuple((n, _plain(cell)) for n, cell in cells if text_of(cell))

    matched: dict[Entry, Entry] = {}
    for key, needs_id in (terms, False), (identity, True):
        waiting, taken = defaultdict(list), set(matched.values())
        for old in reversed([old for old in previous.book if old not in taken]):
            waiting[key(old)].append(old)
        for new in today.book:
            if new not in matched and (new.text("id") or not needs_id) and waiting[own := key(new)]:
                matched[new] = waiting[own].pop()
    yield from ((new, matched.get(new)) for new in today.book)
    taken = set(matched.values())
    yield from ((None, old) for old in previous.book if old not in taken)
