"""The steps that share a gain out among its causes. Each changes one thing, and values again."""

import datetime as dt
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from asian_mpdata.conventions.periods import years_to
from asian_mpdata.desk.history.series import History, ValuationDay
from asian_mpdata.desk.jobs.accounts import value_of
from asian_mpdata.desk.jobs.cash import past_payments
from asian_mpdata.desk.jobs.pairing import OWN_QUOTES
from asian_mpdata.desk.jobs.run import Reading, Run
from asian_mpdata.desk.markets.markets import Markets, with_plain_vols, with_vols_of
from asian_mpdata.desk.quotes.files import MarketFiles
from asian_mpdata.desk.quotes.quotes import UnderlyingQuotes
from asian_mpdata.desk.trades.book import Book
from asian_mpdata.desk.trades.entries import Entry
from asian_mpdata.errors import InputError
from asian_mpdata.tables.rows import Row

#: It gives each of these rows its result, in their order.
Valuer = Callable[[Collection[Reading]], list[Reading]]
# It is in the last year that a cell may hold.
_NEVER = dt.date(2200, 1, 1)


class Held(NamedTuple):
    """A trade as it was held on the previous day, and today's row of it if there is one."""

    book: Book
    entry: Entry
    today: Entry | None


class Steps(NamedTuple):
    """What one held trade is worth along the way, with what it has received since."""

    #: The change in the previous day's value that comes from corrected fixings.
    corrected: float
    #: After each step of `OWN_QUOTES`. One is None if the trade cannot be valued in that step.
    worths: list[float | None]
    #: As it is read in the last step.
    aged: Reading


def steps_of(
    held: Sequence[Held],
    today: Run,
    previous: Run,
    aged: MarketFiles | None,
    corrected: History | None,
    value: Valuer,
) -> Iterator[Steps]:
    """Take each held trade from the previous day to today.

    Args:
        held: The trades.
        today: Today's run, which reads what was paid since the previous day.
        previous: The run of the previous day.
        aged: That day's market files, read as if it were today.
        corrected: That day's history with today's corrections, if there are any.
        value: Values rows.
    """

    def marks(context: ValuationDay, markets: Markets, rows: Sequence[Row]) -> list[Reading]:
        # The steps only share out a gain whose two ends are checked, so no stop holds in them.
        context, entries = replace(context, schedules={}), {each.entry for each in held}
        terms = context, markets, today.settings
        runs = (Run(each.book, *terms, unstoppable=entries) for each in held)
        triples = zip(runs, held, rows, strict=True)
        return value([run.read(each.entry, row) for run, each, row in triples])

    rows = [_still_held(each.book.row(each.entry)) for each in held]
    effects, since = [0.0] * len(held), previous.context.today
    if corrected:
        contexts = previous.context, replace(previous.context, history=corrected)
        ends = (marks(context, previous.markets, rows) for context in contexts)
        effects = [
            value_of(new, since) - value_of(old, since) if old.result and new.result else 0.0
            for old, new in zip(*ends, strict=True)
        ]
    steps = []
    for names, markets in zip(OWN_QUOTES.values(), _markets(today, previous, aged), strict=True):
        for at, each in enumerate(held):
            with suppress(InputError):
                if each.today:
                    rows[at] = _with_cells(rows[at], today.book.row(each.today), names)
        steps.append(marks(today.context, markets, rows))
    for effect, *readings in zip(effects, *steps, strict=True):
        yield Steps(effect, [_worth(x, today.context.today) for x in readings], readings[-1])


def _still_held(row: Row) -> Row:
    """An unwinding since the previous day belongs to the step for trading."""
    return row.with_cells(unwind_date=_NEVER) if row.gives("unwind_date") else row


def _worth(reading: Reading, today: dt.date) -> float | None:
    if not (reading.trade and reading.result):
        return None
    amounts = [payment.amount for payment in past_payments(reading.trade, today)]
    return None if None in amounts else value_of(reading, today) + sum(filter(None, amounts))


def _markets(today: Run, previous: Run, aged: MarketFiles | None) -> list[Markets]:
    """Give the markets after each step: time passes, and then prices, vols and rates move."""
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
