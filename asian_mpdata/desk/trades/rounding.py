"""A finished average as a confirmation states it: in decimals, and rounded half up."""

import re
import statistics
from dataclasses import replace
from decimal import ROUND_HALF_UP, Decimal

from asian_mpdata.contracts import Continuous, Discrete
from asian_mpdata.tables.rows import Row


def as_decimal(number: float) -> Decimal:
    """The digits that were typed, without those that binary arithmetic adds."""
    return Decimal(f"{number:.15g}")


def finished_mean(averaging: Continuous | Discrete, mean: str) -> Decimal | None:
    """None while there are fixings to come."""
    if isinstance(averaging, Continuous):
        is_over = averaging.end is not None and averaging.end <= 0
        so_far = averaging.average_so_far
        return as_decimal(so_far) if is_over and so_far is not None else None
    if averaging.times or averaging.weights:
        return None
    if mean == "geometric":
        is_defined = min(averaging.past) > 0
        return as_decimal(statistics.geometric_mean(averaging.past)) if is_defined else None
    return statistics.mean(map(as_decimal, averaging.past))


def rounded(averaging: Continuous | Discrete, mean: str, row: Row) -> Continuous | Discrete:
    if not row.gives("decimals"):
        return averaging
    if not (places := re.fullmatch(r"(\d|1[0-2])([.,]0+)? ?(dp)?", row.text("decimals"))):
        raise row.refusal("decimals", "is no count of decimals; write one from 0 to 12")
    if (average := finished_mean(averaging, mean)) is None:
        return averaging
    stated = float(average.quantize(Decimal(1).scaleb(-int(places[1])), ROUND_HALF_UP))
    if isinstance(averaging, Continuous):
        return replace(averaging, average_so_far=stated)
    return replace(averaging, past=[stated] * len(averaging.past))
