"""One trade's past fixings, taken from the history under the policy for missing ones."""

import datetime as dt
from bisect import bisect_left
from dataclasses import dataclass

from asian_mpdata._words import counted, listed
from asian_mpdata.desk.history.series import Gap, Prices, Unusable
from asian_mpdata.desk.schema.notes import Doubt, Note
from asian_mpdata.errors import InputError


@dataclass(frozen=True)
class Fixed:
    """A fixing whose price is known, and where that is from."""

    date: dt.date
    price: float
    source: str = "history"


def price_on(prices: Prices, name: str, date: dt.date) -> float | None:
    entry = prices.entries.get(date)
    if isinstance(entry, Unusable):
        raise InputError(f"The fixing of {name} on {date} cannot be used. {entry.reason}")
    return entry if isinstance(entry, float) else None


def past_fixings(
    prices: Prices, name: str, dates: list[dt.date], policy: str, notes: list[Doubt]
) -> list[Fixed]:
    found = {date: price_on(prices, name, date) for date in dates}
    missing = [date for date, price in found.items() if price is None]
    if missing and policy == "refuse":
        raise _refusal(prices, name, missing)
    notes += prices.doubts_on(name, dates)
    if missing:
        done = "left out of the average" if policy == "skip" else "given the last price before"
        cause = f"There is no fixing of {name} on {listed(missing)}: {done}, by --missing {policy}."
        notes.append(Note("history", f"{name} missing", cause))
    return [
        _previous(prices, name, date) if price is None else Fixed(date, price)
        for date, price in found.items()
        if price is not None or policy == "previous"
    ]


def _previous(prices: Prices, name: str, date: dt.date) -> Fixed:
    at = bisect_left(prices.dates, date)
    if at == 0:
        raise InputError(
            f"There is no fixing of {name} on {date}, nor an earlier price to repeat; "
            "add it to the --history file."
        )
    # A later row that may hold a price must not be passed over.
    for back in range(1, (date - prices.dates[at - 1]).days + 1):
        price = price_on(prices, name, date - dt.timedelta(back))
    return Fixed(date, price or 0.0, f"history, of {prices.dates[at - 1]}")


def _refusal(prices: Prices, name: str, missing: list[dt.date]) -> InputError:
    entry, others = prices.entries.get(missing[0]), len(missing) - 1
    causes = [entry.reason] if isinstance(entry, Gap) else prices.unread[:1]
    return InputError(
        f"There is no fixing of {name} on {missing[0]}"
        + "".join(f" ({cause})" for cause in causes)
        + (f", nor on {counted(others, 'later date')}" if others else "")
        + "; add it to the --history file, give a calendar in which it is a holiday, or use "
        "--missing skip or --missing previous."
    )
