"""Each trade's account: its value and all its cash, as far as the gains have counted them.

A gain is the change in that sum. An account whose gain is not known stays as it was, so that a
later day's gain takes in what was left out.
"""

import datetime as dt
import json
import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from asian_mpdata.desk.jobs.cash import past_payments, payments
from asian_mpdata.desk.jobs.pairing import Keys, keys_of
from asian_mpdata.desk.jobs.run import Reading, Run
from asian_mpdata.desk.trades.entries import Entry
from asian_mpdata.desk.trades.reading import Trade


class Cash(NamedTuple):
    """All that a trade has received. A premium counts as soon as its trade does."""

    #: By day. An amount is None if the history lacks its fixings.
    paid: Mapping[dt.date, float | None] = {}
    #: Whether those are all its payments so far.
    is_whole: bool = True
    #: The amount and its currency, if the book states one.
    premium: tuple[float, str] | None = None
    unwound: float | None = None

    def on(self, day: dt.date) -> float | None:
        return self.paid.get(day, 0.0 if self.is_whole else None)


class Account(NamedTuple):
    """One trade's value and cash. The defaults are those of a trade that no gain has counted."""

    id: str
    currency: str
    keys: Keys
    #: The day up to which the gains have counted it.
    day: dt.date | None = None
    #: None if it had a problem on that day, with no earlier one to start from.
    value: float | None = 0.0
    #: None if nothing is known of it, so that no change in it can be told.
    cash: Cash | None = Cash()
    #: Whether it has payments to come, so that it cannot just leave the book.
    is_open: bool = False

    @property
    def holds_nothing(self) -> bool:
        return not (self.day or self.is_open)


class Accounts(NamedTuple):
    """The accounts of all trades at the close of one day."""

    #: One for each row of the book, in its order.
    rows: list[Account]
    #: Of the trades that have left the book.
    gone: list[Account]

    def as_json(self) -> str:
        lists = (
            f'"{name}": [\n' + ",\n".join(json.dumps(_plain(each)) for each in accounts) + "\n]"
            for name, accounts in self._asdict().items()
        )
        return "{" + ", ".join(lists) + "}\n"

    @staticmethod
    def of_json(text: str) -> "Accounts":
        stated = json.loads(text)
        return Accounts(*([*map(_account, stated[name])] for name in Accounts._fields))


def _plain(account: Account) -> dict[str, Any]:
    plain = account._asdict() | {"day": account.day and str(account.day)}
    if cash := account.cash:
        plain["cash"] = cash._asdict() | {"paid": {str(d): x for d, x in cash.paid.items()}}
    return plain


def _account(plain: dict[str, Any]) -> Account:
    if cash := plain["cash"]:
        paid = {dt.date.fromisoformat(day): amount for day, amount in cash["paid"].items()}
        premium = cash["premium"] and tuple(cash["premium"])
        cash = Cash(**cash | {"paid": paid, "premium": premium})
    day = plain["day"] and dt.date.fromisoformat(plain["day"])
    return Account(**plain)._replace(keys=Keys(*plain["keys"]), day=day, cash=cash)


def unopened(run: Run, entry: Entry) -> Account:
    """Give the account of a row that no gain has counted yet."""
    return Account(run.book.id_of(entry), "", keys_of(entry))


def with_all_payments(reading: Reading, whole: Run) -> Reading:
    """Read a row again if it has earlier payments. `whole` is a run that reads them all."""
    trade = reading.trade
    is_whole = trade and not (trade.path or trade.strip.paid)
    return reading if is_whole else whole.reading(reading.entry)


def cash_of(trade: Trade, today: dt.date, is_whole: bool) -> Cash:
    paid: dict[dt.date, float | None] = {}
    for payment in past_payments(trade, today):
        earlier = paid.get(payment.day, 0.0)
        is_known = earlier is not None and payment.amount is not None
        paid[payment.day] = (earlier or 0.0) + (payment.amount or 0.0) if is_known else None
    premium = trade.received
    stated = (premium.amount, premium.currency) if premium and premium.amount is not None else None
    return Cash(paid, is_whole, stated, trade.unwound.amount if trade.unwound else None)


def value_of(reading: Reading, today: dt.date) -> float:
    """Give the value of a row's position, without what it has been paid."""
    trade, result = reading.trade, reading.result
    found = payments(trade, result, today) if trade and result else ()
    return sum(payment.value for payment in found) + 0.0


def opening(run: Run, readings: Iterable[Reading], values: Mapping[Entry, float]) -> Accounts:
    """Give the accounts of a day that has none from an earlier one.

    A row's value is that in `values`, or else that of its result.
    """
    whole, today, rows = run.anew(dt.date.min), run.context.today, []
    whole.unstoppable = run.unstoppable
    for reading in readings:
        account = unopened(run, entry := reading.entry)
        if reading.problem and entry in values:  # Its mark was kept, but it cannot be read now.
            account = account._replace(day=today, value=values[entry], cash=None, is_open=True)
        elif reading.problem:
            account = account._replace(day=today, value=None, cash=None)
        elif not reading.skipped:
            known = with_all_payments(reading, whole).trade
            trade = known or reading.trade
            account = account._replace(
                currency=trade.currency if trade else "",
                day=today,
                value=values[entry] if entry in values else value_of(reading, today),
                cash=cash_of(trade, today, bool(known)) if trade else None,
                is_open=bool(reading.trade and not reading.trade.unwound),
            )
        rows.append(account)
    return Accounts(rows, [])


class Received(NamedTuple):
    """How a trade's payments differ from those of its account."""

    #: Since the account's day.
    new: float
    #: The change in those before it.
    corrected: float
    #: What is now known of them all.
    cash: Cash


def received(old: Cash, now: Cash, since: dt.date) -> Received:
    """Compare the payments and the unwinding. An earlier amount that either lacks is no change.

    A history often holds only the last months, so what it once gave stays in the account.
    """
    paid, new, corrected = dict[dt.date, float | None](), list[float](), list[float]()
    for day in sorted({*old.paid, *now.paid}):
        before, after = old.on(day), now.on(day)
        if day >= since:
            new.append((after or 0.0) - (before or 0.0))
        elif before is not None and after is not None:
            corrected.append(after - before)
        if day in now.paid or after is None:
            paid[day] = before if after is None else after
    (new if old.unwound is None else corrected).append((now.unwound or 0) - (old.unwound or 0))
    whole = Cash(paid, old.is_whole or now.is_whole, now.premium or old.premium, now.unwound)
    return Received(math.fsum(new), math.fsum(corrected), whole)
