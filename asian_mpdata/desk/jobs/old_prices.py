"""Prices that are still those of the previous day, as in a file that was not replaced."""

from collections import defaultdict

from asian_mpdata._words import joined
from asian_mpdata.desk.jobs.run import Run
from asian_mpdata.desk.quotes.dates import is_latest
from asian_mpdata.desk.schema.notes import Doubt, Note, Stop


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
        distinct_prices = {price for key in shared for price in prices[key]}
        if len(distinct_prices) == 1:  # One price may well stand still for a day.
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
