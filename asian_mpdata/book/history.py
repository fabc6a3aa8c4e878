"""Past fixings, by underlying and date."""

import datetime as dt
from dataclasses import dataclass, field
from pathlib import Path

from asian_mpdata.book.columns import HISTORY
from asian_mpdata.errors import InputError
from asian_mpdata.tables.cells import text_of
from asian_mpdata.tables.sheets import read_sheet


@dataclass(frozen=True)
class History:
    """A price that cannot be used is kept as its reason, and stops only the trades that need it."""

    prices: dict[tuple[str, dt.date], float | str] = field(default_factory=dict)

    def find(self, underlying: str, date: dt.date) -> float | None:
        price = self.prices.get((text_of(underlying), date))
        if isinstance(price, str):
            raise InputError(f"The fixing of {underlying} on {date} cannot be used. {price}")
        return price

    def require(self, underlying: str, dates: list[dt.date]) -> list[float]:
        key = text_of(underlying)
        prices = [self.prices.get((key, date)) for date in dates]
        for date, price in zip(dates, prices, strict=True):
            if not isinstance(price, float) and self.find(underlying, date) is None:
                others = prices.count(None) - 1
                raise InputError(
                    f"There is no fixing of {underlying} on {date}"
                    + (f", nor on {others} later dates" if others else "")
                    + "; add it to the --history file, or give a calendar in which it is a holiday."
                )
        return [price for price in prices if isinstance(price, float)]


def read_history(path: Path | None) -> History:
    if path is None:
        return History()
    sheet, history = read_sheet(path, HISTORY), History()
    for number in sheet.body:
        try:
            row = sheet.row(number)
            key = (row.text("underlying"), row.date("date"))
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        if not row.has("price"):
            continue
        try:
            price: float | str = row.amount("price")
        except InputError as error:
            price = f"{path}: {error}"
        if history.prices.setdefault(key, price) != price:
            history.prices[key] = f"{path}: Row {number} gives it a second price; keep one."
    return history
