"""What a history can tell of its own prices, before they give a fixing or a scenario."""

import datetime as dt
import math
import statistics
from bisect import bisect_left
from collections.abc import Sequence
from itertools import pairwise

from asian_mpdata.desk.schema.notes import Stop

# A price jumps if it is off both neighbours by this share, and by so many usual moves.
_LEAST_JUMP, _USUAL_MOVES = 0.05, 8
# At an end of the history there is one neighbour, and a market can move this far in a day.
_JUMP_AT_AN_END = 0.3
# The usual move is the median of so many on either side, and is unknown from fewer than the next.
_NEIGHBOURS, _FEWEST_MOVES = 10, 4
# A price that may be negative is a difference of two, which are about so many times as large.
_SIZES_OF_A_SPREAD = 10
# By chance, a price repeats on about one day in 300. So many equal ones in a row are no chance.
_STALE_RUN = 3


def doubt_on(
    name: str, dates: Sequence[dt.date], prices: Sequence[float], day: dt.date
) -> Stop | None:
    """Doubt a day's price if it jumps away and back, or ends a run of equal prices."""
    at = bisect_left(dates, day)
    first = max(at - _NEIGHBOURS, 0)
    near, at = prices[first : at + _NEIGHBOURS + 1], at - first
    moves = _moves(near)
    own, others = moves[max(at - 1, 0) : at + 1], moves[: max(at - 1, 0)] + moves[at + 1 :]
    if len(others) < _FEWEST_MOVES:
        return None
    usual = statistics.median(map(abs, others))
    least = max(_LEAST_JUMP if own[1:] else _JUMP_AT_AN_END, _USUAL_MOVES * usual)
    # The sound neighbour of a spike at the second place is no spike itself.
    is_alone = own[0] * own[1] < 0 if own[1:] else abs(others[0 if at == 0 else -1]) < least
    if is_alone and min(map(abs, own)) > least:
        beside = " and ".join(f"{near[k]:g}" for k in (at - 1, at + 1) if 0 <= k < len(near))
        cause = f"The history of {name} has {near[at]:g} on {day}, beside {beside}; correct it."
        return Stop("jump", f"{name} {day}", cause).confirmable("that price is right")
    is_repeat = at >= _STALE_RUN - 1 and len(set(near[at - _STALE_RUN + 1 : at + 1])) == 1
    if is_repeat and _is_lively(moves, at):
        cause = (
            f"The history of {name} has {near[at]:g} on {day}, as on the {_STALE_RUN - 1} days "
            "before; correct any price that was carried forward."
        )
        return Stop("stale", f"{name} repeats on {day}", cause).confirmable("they are right")
    return None


def _moves(prices: Sequence[float]) -> list[float]:
    typical = statistics.median(prices)
    if sum(price <= typical / 20 for price in prices) <= 1 and typical > 0:
        logs = [math.log(max(price, typical / 1000)) for price in prices]
        return [later - earlier for earlier, later in pairwise(logs)]
    size = _SIZES_OF_A_SPREAD * statistics.median(map(abs, prices)) or 1
    return [(later - earlier) / size for earlier, later in pairwise(prices)]


def _is_lively(moves: list[float], at: int) -> bool:
    """Whether the price changes nearly every day, apart from the run that ends at this place."""
    start, end = at, at
    while start and not moves[start - 1]:
        start -= 1
    while end < len(moves) and not moves[end]:
        end += 1
    others = moves[:start] + moves[end:]
    return len(others) >= _FEWEST_MOVES and 10 * others.count(0) <= len(others)
