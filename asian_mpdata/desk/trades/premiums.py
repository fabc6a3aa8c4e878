"""What the buyer pays for a trade, and when. It counts in cash and P&L, and never in a value."""

import datetime as dt
from typing import NamedTuple

from asian_mpdata.conventions.banks import banking_calendar
from asian_mpdata.conventions.calendars import business_days
from asian_mpdata.desk.schema.notes import Note
from asian_mpdata.desk.schema.words import measured
from asian_mpdata.desk.trades.payoffs import RowPrices, is_stated
from asian_mpdata.desk.trades.positions import Position
from asian_mpdata.errors import InputError
from asian_mpdata.tables.rows import Row

_USUAL_LAG = 2  # business days
# Two statements of one premium may differ by this share, for rounding.
_ROUNDING = 1e-3


class Premium(NamedTuple):
    """What the desk receives for a whole position. If the amount is None, `fault` says why."""

    amount: float | None
    currency: str
    day: dt.date | None = None
    fault: str = ""
    #: They are said only where the premium is used.
    notes: tuple[Note, ...] = ()


def read_premium(
    row: Row, position: Position, prices: RowPrices, currency: str, is_one_option: bool
) -> Premium | None:
    if not (is_stated(row, "premium_amount") or is_stated(row, "premium_price")):
        return None
    notes = list[Note]()
    try:
        paid, currency = _paid_by_buyer(row, position, prices, currency, notes)
    except InputError as error:
        return Premium(
            None, currency, None, f"Its premium is not known: {getattr(error, 'cause', error)}"
        )
    if paid < 0 and is_one_option:
        cause = "Its premium is negative, and is taken as what the buyer pays all the same."
        notes.append(Note("premium", "sign", cause))
        paid = -paid
    amount = round(paid if (position.units or 0) < 0 else -paid, 8) + 0.0
    return Premium(amount, currency, _day(row, currency, notes), "", tuple(notes))


def _paid_by_buyer(
    row: Row, position: Position, prices: RowPrices, currency: str, notes: list[Note]
) -> tuple[float, str]:
    if position.units is None:
        raise InputError("the trade's size or side is not settled.")
    said, by_price = row.text("premium_currency").upper(), None
    if is_stated(row, "premium_price"):
        each = prices.difference("premium_price") * prices.to_currency
        by_price = each * abs(position.units) * position.volume
    if not is_stated(row, "premium_amount"):
        if said not in ("", currency) and currency:
            raise row.refusal("premium_currency", "is not the trade's; give a premium_amount")
        return by_price or 0.0, currency or said
    amount, unit = measured(row, "premium_amount")
    if unit.measure or unit.per or unit.cents or (said and unit.currency not in ("", said)):
        raise row.refusal("premium_amount", f"is in {unit}; give one whole sum of money")
    own, amount = said or unit.currency or currency, amount * (1000 if unit.thousands else 1)
    if by_price is not None and own == currency and abs(abs(by_price / amount) - 1) > _ROUNDING:
        cause = f"Its premium_amount is used, but its premium_price comes to {by_price:,.2f}."
        notes.append(Note("premium", "amount", cause))
    return amount, own


def _day(row: Row, currency: str, notes: list[Note]) -> dt.date | None:
    try:
        if row.has("premium_date") or not row.has("trade_date"):
            return row.date("premium_date")
        traded, calendar = row.date("trade_date"), banking_calendar(currency) or ""
        days = business_days(traded + dt.timedelta(1), traded + dt.timedelta(20), calendar)
        return days[_USUAL_LAG - 1]
    except InputError:
        cause = "Its premium has no date, and is taken as paid; give premium_date or trade_date."
        notes.append(Note("premium", "date", cause))
        return None
