"""Each trade's gain: its value and all its cash, less that sum in the previous day's account."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from asian_mpdata._words import listed
from asian_mpdata.desk.jobs import changes
from asian_mpdata.desk.jobs.accounts import (
    Account,
    Accounts,
    Cash,
    cash_of,
    received,
    value_of,
    with_all_payments,
)
from asian_mpdata.desk.jobs.cash import of_premium, past_payments, payments
from asian_mpdata.desk.jobs.exchange import Exchange
from asian_mpdata.desk.jobs.following import Followed, Start, followed, with_lacking_values
from asian_mpdata.desk.jobs.pairing import OWN_QUOTES
from asian_mpdata.desk.jobs.pnl_steps import Held, Steps, Valuer, steps_of
from asian_mpdata.desk.jobs.run import Reading, Run
from asian_mpdata.desk.schema.notes import Doubt, Note, Stop, Stopped
from asian_mpdata.desk.schema.trade_types import is_linear
from asian_mpdata.desk.trades.entries import Entry
from asian_mpdata.desk.trades.reading import Trade
from asian_mpdata.errors import InputError

_NO_PREMIUM = Stop(
    "premium",
    "missing",
    "It is new, and its gain depends on what was paid; give its premium_amount or its "
    "premium_price, which may be 0.",
)
_GIVE_UNWINDING = (
    "give its unwind_date and its unwind_amount, which is 0 if it was booked in error."
)
# The kinds of stop that cast doubt on a past fixing.
_OF_FIXINGS = ("jump", "history")
_UNSPLIT = Note(
    "solver",
    "steps",
    "It cannot be valued in one of the steps, so a later step includes that part of its gain.",
)


class Change(NamedTuple):
    """One trade's gain, by cause. The amounts are None if it is not known."""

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
    #: What the desk received for a trade that is new.
    premium: float | None = None
    #: The five steps, the premium and the corrections.
    gain: float | None = None
    corrections: float | None = None


@dataclass
class Gains:
    """The gains of one day, and what is kept with it."""

    rows: list[Change] = field(default_factory=list)
    accounts: Accounts = field(default_factory=lambda: Accounts([], []))
    edits: list[changes.Edit] = field(default_factory=list)
    #: Those that are of no row of today's book.
    doubts: list[Doubt] = field(default_factory=list)


class _Standing(NamedTuple):
    """What a trade is worth today, and all that it has received."""

    currency: str
    value: float
    cash: Cash
    is_open: bool = False


def gains(today: Run, start: Start, value: Valuer) -> Gains:
    """`today` reads what was paid since the previous day, and tallies the notes and problems."""
    trades = list(followed(today, start, value([*today.readings()])))
    if start.is_kept and start.entries:
        trades = with_lacking_values(trades, today, start.run, value)
    history, corrections = start.run.context.history.corrected_by(today.context.history)
    held = {at: x for at, each in enumerate(trades) if (x := _held(each, today, start))}
    corrected = history if corrections else None
    found = steps_of([*held.values()], today, start.run, start.aged, corrected, value)
    steps, closing = dict(zip(held, found, strict=True)), _Closing(today, start.run.context.today)
    for at, each in enumerate(trades):
        closing.add(each, steps.get(at))
        if start.entries or not start.accounts.rows:
            closing.gains.edits += _edits(each)
    closing.gains.edits += changes.of_fixings(corrections)
    return closing.closed()


def _held(trade: Followed, today: Run, start: Start) -> Held | None:
    """Give the row that a trade's steps start from, if it was counted up to the previous day."""
    account, before, now = trade
    if not account.is_open or account.day != start.run.context.today or (now and now.problem):
        return None
    if before and account.cash is not None:
        return Held(start.run.book, before, now.entry if now else None)
    return Held(today.book, now.entry, now.entry) if now and not now.skipped else None


def _edits(trade: Followed) -> Iterator[changes.Edit]:
    account, before, now = trade
    entry = now.entry if now else None
    edits = [*changes.of_trade(account.id, before, entry)] if before or entry else []
    # A row may have been in the book before its trade date.
    if not edits and account.holds_nothing and now and now.trade:
        yield from changes.of_trade(account.id, None, entry)
    yield from edits


class _Closing:
    """Takes each trade's account to today, or leaves it as it was if its gain is not known."""

    def __init__(self, today: Run, since: dt.date) -> None:
        self._run, self._whole = today, today.anew(dt.date.min)
        self._today, self._since = today.context.today, since
        self.gains, self._vanished = Gains(), list[str]()

    def add(self, trade: Followed, steps: Steps | None) -> None:
        account, _, now = trade
        if now and not now.skipped:
            account = self._of_row(account, now, steps)
        else:
            account = self._of_absent(account, now, steps)
        if now:
            self.gains.accounts.rows.append(account)
        elif not account.holds_nothing and account.value is not None:
            self.gains.accounts.gone.append(account)

    def closed(self) -> Gains:
        if self._vanished:
            names = listed(self._vanished, 10)
            cause = (
                f"There is no gain for {names}, which left the book while live. Put each one back, "
                f"and {_GIVE_UNWINDING}"
            )
            self.gains.doubts.append(Stop("unwind", "gone", cause))
        return self.gains

    def _of_row(self, account: Account, now: Reading, steps: Steps | None) -> Account:
        rows, after, notes = list[Change](), account, list[Doubt]()
        try:
            if not now.problem and (standing := self._standing(account, now)):
                if account.value is None:  # Later gains can start from today.
                    account = _moved(account, standing, self._today)
                    raise InputError(
                        f"It has no value on {self._since} for its gain to start from."
                    )
                rows, after = self._gained(account, standing, steps)
                notes += [_UNSPLIT] if steps and None in steps.worths else []
        except InputError as error:
            if now.trade and not account.day:  # It is live, so it cannot leave unexplained.
                account = account._replace(currency=now.trade.currency, is_open=True)
            now = now.failed(error)
        if (marked := self._run.tally(now, notes)).problem:
            self.gains.rows.append(Change(account.id, self._run.currency_of(marked)))
            return account
        self.gains.rows += (row for row in rows if now.trade or row.gain or row.previous_value)
        return after

    def _standing(self, account: Account, now: Reading) -> _Standing | None:
        """Give a trade's value and cash today.

        The result is None for a trade that was over, and whose payments can no longer be read.
        """
        whole = with_all_payments(now, self._whole)
        is_counted = account.day == self._since and (now.trade or not account.is_open)
        if not (trade := whole.trade or now.trade) or not (whole.trade or is_counted):
            if account.day and not account.is_open:
                return None
            raise whole.problem or InputError("Its past payments cannot be read.")
        for payment in past_payments(trade, self._today):
            if payment.fault and payment.day >= (account.day or dt.date.min):
                raise InputError(f"An amount that was paid is not known. {payment.fault}")
        if trade.unwound and trade.unwound.fault and (account.is_open or not account.day):
            raise Stopped([Stop("unwind", "amount", trade.unwound.fault)])
        self._check_premium(account, now.entry, trade)
        cash = cash_of(trade, self._today, bool(whole.trade))
        if trade.unwound and trade.unwound.fault and account.cash:
            cash = cash._replace(unwound=account.cash.unwound)
        is_open = bool(now.trade and not trade.unwound) and self._has_payments_to_come(now)
        return _Standing(trade.currency, value_of(now, self._today), cash, is_open)

    def _has_payments_to_come(self, now: Reading) -> bool:
        found = payments(now.trade, now.result, self._today) if now.trade and now.result else ()
        return any(payment.day >= self._today for payment in found)

    def _check_premium(self, account: Account, entry: Entry, trade: Trade) -> None:
        """An older trade needs no premium, but one that its account has must stay readable."""
        if account.day and not (trade.received and account.cash and account.cash.premium):
            return
        self._run.settings.heed(of_premium(entry, trade))
        if not (trade.received or is_linear(trade.kind)):
            raise Stopped([_NO_PREMIUM])

    def _of_absent(self, account: Account, now: Reading | None, steps: Steps | None) -> Account:
        """A trade may leave the book, or be cancelled, only if all that it pays is known."""
        if account.is_open and (standing := self._run_off(account, steps, is_cancelled=bool(now))):
            rows, account = self._gained(account, standing, steps)
            self.gains.rows += rows
        elif account.is_open:
            self.gains.rows.append(Change(account.id, account.currency))
            if now is None:
                self._vanished.append(account.id)
            else:
                stop = Stop(
                    "unwind", "missing", f"It was live, and no longer counts; {_GIVE_UNWINDING}"
                )
                now = now.failed(Stopped([stop]))
        if now:
            self._run.tally(now)
        return account

    def _run_off(
        self, account: Account, steps: Steps | None, is_cancelled: bool
    ) -> _Standing | None:
        """Give a trade whose payments are all fixed as if it had received them."""
        if not (steps and (trade := steps.aged.trade) and steps.aged.result):
            return None
        if any(stop.kind in _OF_FIXINGS for stop in self._run.settings.stops_among(trade.doubts)):
            return None
        old, found = account.cash or Cash(), [*payments(trade, steps.aged.result, self._today)]
        if any(each.state == "expected" or each.amount is None for each in found):
            return None
        if is_cancelled and any(each.day > self._today for each in found):
            return None
        paid = dict(old.paid)
        for each in found:
            paid[each.day] = (paid.get(each.day) or 0.0) + (each.amount or 0.0)
        return _Standing(account.currency, 0.0, old._replace(paid=paid))

    def _gained(
        self, account: Account, now: _Standing, steps: Steps | None
    ) -> tuple[list[Change], Account]:
        """Give a trade's rows of the table, and its account of today."""
        if account.day and account.currency not in ("", now.currency):
            # Its amounts in the other currency were counted in error, and are taken back.
            nothing = _Standing(account.currency, 0.0, Cash(premium=(0.0, account.currency)))
            back, _ = self._gained(account, nothing, None)
            rows, after = self._gained(Account(account.id, "", account.keys), now, None)
            return [*back, *rows], after
        since, start = account.day or self._since, account.value or 0.0
        earlier = None if account.is_open else now.cash.unwound
        old = account.cash or Cash({}, False, now.cash.premium, earlier)
        new, corrected, cash = received(old, now.cash, since)
        premium = 0.0
        if cash.premium != old.premium:
            premium = self._in(now.currency, cash.premium) - self._in(now.currency, old.premium)
        if account.day:
            corrected, premium = corrected + premium, 0.0
        end, parts, restated = now.value + new, [0.0] * len(OWN_QUOTES), 0.0
        if steps:
            restated, worths = steps.corrected, [start + steps.corrected]
            for worth in steps.worths:
                worths.append(worths[-1] if worth is None else worth)
            parts = [later - earlier for earlier, later in pairwise(worths)]
            trading = end - worths[-1]
        elif account.day and account.day < self._since:  # Earlier gains left it out.
            restated, trading = end - start, 0.0
        else:
            trading = end - start
        gain = now.value - start + new + corrected + premium
        amounts = start, *parts, trading, new + corrected, now.value, premium, gain
        row = account.id, now.currency, *(x + 0.0 for x in (*amounts, restated + corrected))
        return [Change._make(row)], _moved(account, now._replace(cash=cash), self._today)

    def _in(self, currency: str, premium: tuple[float, str] | None) -> float:
        """Give a premium in its trade's currency, at today's rate."""
        amount, own = premium or (0.0, currency)
        if own == currency:
            return amount
        if (rate := (exchange := Exchange(self._run, currency)).rate(own)) is None:
            raise InputError(f"Its premium is in another currency. {exchange.doubts[0].cause}")
        return rate * amount


def _moved(account: Account, now: _Standing, today: dt.date) -> Account:
    return Account(account.id, now.currency, account.keys, today, now.value, now.cash, now.is_open)
