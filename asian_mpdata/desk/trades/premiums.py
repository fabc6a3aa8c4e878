"""What the buyer pays for a trade, and when. It counts in cash and P&L, and never in a value."""

import datetime as dt
from typing import NamedTuple

from asian_mpdata._words import joined
from asian_mpdata.conventions.banks import banking_calendar
from asian_mpdata.conventions.calendars import business_days
from asian_mpdata.desk.schema.notes import Doubt, Note
from asian_mpdata.desk.schema.trade_types import is_linear
from asian_mpdata.desk.schema.words import measured
from asian_mpdata.desk.trades.payoffs import RowPrices, is_stated
from asian_mpdata.desk.trades.positions import Position
from asian_mpdata.errors import InputError
from asian_mpdata.tables.cells import readings
from asian_mpdata.tables.rows import Row

_COLUMNS = ("premium_amount", "premium_price")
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
    doubts: tuple[Doubt, ...] = ()


def read_premium(
    row: Row, kind: str, position: Position, prices: RowPrices, currency: str
) -> Premium | None:
    names = [name for name in _COLUMNS if is_stated(row, name)]
    # NaN may be a failed formula, but is also how pandas writes that a swap has no premium.
    if blank := [name for name in names if row.text(name) == "nan"]:
        row = row.with_cells(**dict.fromkeys(blank))
    if blank == names and any(0 in readings(row.cells.get(x)).values() for x in _COLUMNS):
        return Premium(0.0, currency)
    if blank == names:
        fault = "Its premium is not known, as its cell holds NaN; write the premium, or 0."
        return Premium(None, currency, None, fault) if blank and not is_linear(kind) else None
    doubts = list[Doubt]()
    try:
        paid, currency = _paid_by_buyer(row, position, prices, currency)
        day = _day(row, currency, doubts)
    except InputError as error:
        return Premium(
            None, currency, None, f"Its premium is not known: {getattr(error, 'cause', error)}"
        )
    if kind in ("call", "put"):  # Whatever its sign, the buyer pays it.
        paid = abs(paid)
    amount = round(paid if position.units < 0 else -paid, 8) + 0.0
    return Premium(amount, currency, day, "", tuple(doubts))


def _paid_by_buyer(
    row: Row, position: Position, prices: RowPrices, currency: str
) -> tuple[float, str]:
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
        remedy = f"is not its premium_price, which comes to {by_price:,.2f}; keep one"
        raise row.refusal("premium_amount", remedy)
    return amount, own


def _day(row: Row, currency: str, doubts: list[Doubt]) -> dt.date | None:
    if row.has("premium_date"):
        return row.date("premium_date")
    try:
        traded, calendar = row.date("trade_date"), banking_calendar(currency) or ""
    except InputError as error:
        why = getattr(error, "cause", error) if row.has("trade_date") else ""
        cause = "Its premium has no date, and is taken as paid; give premium_date or trade_date."
        doubts.append(Note("premium", "date", joined(cause, why and f"As it is, {why}")))
        return None
    days = business_days(traded + dt.timedelta(1), traded + dt.timedelta(20), calendar)
    return days[_USUAL_LAG - 1]
