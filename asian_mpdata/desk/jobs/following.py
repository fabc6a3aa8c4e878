"""Following each trade from the previous day's account to today's row."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import NamedTuple

from asian_mpdata.desk.jobs.accounts import (
    Account,
    Accounts,
    unopened,
    value_of,
)
from asian_mpdata.desk.jobs.pairing import keys_of, paired
from asian_mpdata.desk.jobs.pnl_steps import Valuer
from asian_mpdata.desk.jobs.run import Reading, Run
from asian_mpdata.desk.quotes.files import MarketFiles
from asian_mpdata.desk.trades.entries import Entry


class Start(NamedTuple):
    """The previous day, from which a gain starts."""

    run: Run
    accounts: Accounts
    #: The row of each of `accounts.rows`. There are none if its files can no longer be trusted.
    entries: list[Entry]
    #: Its market's files, read as if it were today.
    aged: MarketFiles | None
    #: Whether it is a kept day, whose files nobody can correct.
    is_kept: bool


class Followed(NamedTuple):
    """One trade on both days."""

    account: Account
    #: Its row on the previous day, and its reading of today. Either may be absent.
    before: Entry | None
    now: Reading | None


def followed(today: Run, start: Start, readings: Collection[Reading]) -> Iterator[Followed]:
    """Give today's rows in their order, and then the trades that have no row."""
    old, entries = [*start.accounts.rows, *start.accounts.gone], dict(enumerate(start.entries))
    keys, found = {each.entry: keys_of(each.entry) for each in readings}, dict[Entry, int]()
    everything, over = range(len(old)), {at for at, each in enumerate(old) if not each.is_open}
    # The id of a trade that is over and gone may be in use again, by a live one with other terms.
    retired = over.intersection(everything[len(start.accounts.rows) :])
    counted = {at for at in everything if not old[at].holds_nothing} - retired
    counting = {each.entry for each in readings if not each.skipped}
    ended = {each.entry for each in readings if _has_ended(each)}
    returned = {(old[at].keys.id, old[at].keys.terms) for at in retired}
    ended |= {entry for entry, x in keys.items() if (x.id, x.terms) in returned}
    # The rows that count come first, so that a trade's latest version takes over its account.
    turns = (counting, counted), (keys, counted), (ended, retired), (keys, {*everything} - retired)
    for rows, accounts in turns:
        taken = set(found.values())
        new = {entry: x for entry, x in keys.items() if entry in rows and entry not in found}
        found |= paired(new, {at: old[at].keys for at in sorted(accounts - taken)}, over)
    for reading in readings:
        account = unopened(today, entry := reading.entry)
        if (at := found.get(entry, -1)) >= 0:
            account = old[at]._replace(id=account.id, keys=account.keys)
        yield Followed(account, entries.get(at), reading)
    for at in sorted({*range(len(old))} - {*found.values()}):
        yield Followed(old[at], entries.get(at), None)


def _has_ended(reading: Reading) -> bool:
    trade = reading.trade
    return bool(
        reading.finished or (trade and (trade.unwound or trade.legs[-1].timing.expiry <= 0))
    )


def with_lacking_values(
    trades: list[Followed], today: Run, previous: Run, value: Valuer
) -> list[Followed]:
    """Value on the previous day each trade that had no value then, and has been mended since."""
    then = Run(
        today.book, replace(previous.context, schedules={}), previous.markets, today.settings
    )
    lacking = {
        at: each.now.entry
        for at, each in enumerate(trades)
        if each.account.value is None and each.now and not (each.now.problem or each.now.skipped)
    }
    trades = list(trades)
    for at, reading in zip(lacking, value([*map(then.read, lacking.values())]), strict=True):
        account = trades[at].account
        if reading.skipped:
            account = Account(account.id, "", account.keys)
        elif not reading.problem:
            is_open = bool(reading.trade and not reading.trade.unwound)
            account = account._replace(
                day=previous.context.today,
                value=value_of(reading, then.context.today),
                is_open=is_open,
            )
        trades[at] = trades[at]._replace(account=account)
    return trades
