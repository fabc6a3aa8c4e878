"""From quotes of one number at each expiry to a curve."""

import math

from asian_mpdata.desk.markets.quotes import (
    ALWAYS,
    Caveat,
    Quote,
    by_time,
    doubts_of,
    for_all_times,
    one_value,
)
from asian_mpdata.errors import InputError
from asian_mpdata.market import Curve


def curve_of(quotes: list[Quote], column: str, caveats: list[Caveat]) -> float | Curve | None:
    """Of the sound quotes, if there are any. A bad one concerns all times after the one before."""
    points: dict[float, float] = {}
    for time, group in by_time(quotes).items():
        onwards = max(points, default=-1.0), math.inf
        caveats += doubts_of(group, column, onwards) if time > 0 else []
        try:
            points |= {time: one_value(group, column)} if time > 0 else {}
        except InputError as error:
            caveats.append(Caveat(column, onwards, str(error)))
    caveats += [Caveat(column, (q.between[0], math.inf), q.flaw) for q in quotes if q.between]
    if flat := for_all_times(quotes):
        caveats += doubts_of(flat, column, ALWAYS)
        try:
            return one_value([*flat, *(q for q in quotes if q.time is not None)], column)
        except InputError as error:
            caveats.append(Caveat(column, ALWAYS, str(error)))
    if column != "forward" and len(points) == 1:
        return next(iter(points.values()))
    return Curve(list(points), list(points.values())) if points else None


def undated(quotes: list[Quote], column: str, times: list[float]) -> list[Caveat]:
    """A quote of unknown expiry may be a second one at the expiry before it."""
    return [
        Caveat(
            column, (max((t for t in times if t < q.between[0]), default=-1.0), math.inf), q.flaw
        )
        for q in quotes
        if q.between
    ]
