"""The part of a book's risk that a replay's history cannot measure."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from asian_mpdata._words import listed
from asian_mpdata.desk.jobs.replay import Coverage
from asian_mpdata.desk.jobs.run import RowResult
from asian_mpdata.desk.quotes.quotes import BuiltMarket
from asian_mpdata.market.bumps import levels_of
from asian_mpdata.market.smiles import USUAL_VOL

#: The share of the book's delta, or of the figure itself, that may go unmeasured.
_MOST_UNMEASURED = 0.1
_NO_CURVES = (
    "The book's delta is spread along the curve of {}, further than the history's prices; add a "
    "history of each contract that it is in."
)
_NO_VOLS = (
    "The book's vega in {} matters, and the history has no such vols that can be replayed; add "
    "them, under a header such as CLN27 vol or WTI vol."
)


class Gap(NamedTuple):
    """What one underlying's history lacks. The sentence has a place for its name."""

    sentence: str
    underlying: str


class Unmeasured(NamedTuple):
    """The risk in one currency's total that no day of the history moves."""

    #: The book's whole delta in money, and by underlying the part that the history misses.
    delta: float
    deltas: Mapping[str, float]
    #: By underlying whose vols stay: what a move of one point in them would change.
    vegas: Mapping[str, float]

    def gaps(self, value_at_risk: float) -> list[Gap]:
        """Give what the history lacks for this figure, which is nothing if it supports it."""
        gaps = []
        if sum(self.deltas.values()) > _MOST_UNMEASURED * self.delta:
            gaps += [Gap(_NO_CURVES, name) for name in _largest(self.deltas)]
        if sum(self.vegas.values()) > _MOST_UNMEASURED * abs(value_at_risk):
            gaps += [Gap(_NO_VOLS, name) for name in _largest(self.vegas)]
        return gaps


def _largest(amounts: Mapping[str, float]) -> list[str]:
    """Name the underlyings that have a fair part of the whole."""
    least = _MOST_UNMEASURED * max(amounts.values())
    return [name or "its price" for name, amount in amounts.items() if amount >= least]


def what_to_add(gaps: Iterable[Gap]) -> list[str]:
    names = defaultdict[str, list[str]](list)
    for gap in dict.fromkeys(gaps):
        names[gap.sentence].append(gap.underlying)
    return [sentence.format(listed(each)) for sentence, each in names.items()]


def unmeasured(
    rows: Iterable[RowResult], coverage: Mapping[str, Coverage], rates: Mapping[str, float]
) -> Unmeasured:
    """Add up the buckets of these rows. `rates` has the currencies that count, with their worth."""
    deltas = defaultdict[str, dict[int, float]](lambda: defaultdict(float))
    vegas = defaultdict[str, float](float)
    for row in rows:
        if not (row.trade and row.result and row.trade.currency in rates):
            continue
        for (leg, risk, at), amount in (row.result.buckets or {}).items():
            part, held = row.trade.quoted.parts[leg], row.trade.units * rates[row.trade.currency]
            if (name := part.listing.name) not in coverage:
                continue
            if risk == "delta":
                deltas[name][at] += held * amount * (part.level.size or part.level.spot)
            elif risk == "vega" and not coverage[name].has_vols:
                vegas[name] += held * amount * _point(part)
    missed = {name: _missed(each, coverage[name].futures) for name, each in deltas.items()}
    whole = sum(abs(amount) for each in deltas.values() for amount in each.values())
    return Unmeasured(whole, missed, {name: abs(vega) for name, vega in vegas.items()})


def _point(part: BuiltMarket) -> float:
    """Give one point of vol. A normal vol's is the same share of it as a usual vol's."""
    market = part.market
    return 0.01 * (max(levels_of(market.vols[0])) / USUAL_VOL if market.has_normal_vols else 1)


def _missed(deltas: Mapping[int, float], futures: int) -> float:
    """Give the delta that a history of so many first futures misses.

    The next future moves nearly as the last of those, unless a spread between the two is the risk.
    """
    last, following = deltas.get(futures - 1, 0.0), deltas.get(futures, 0.0)
    spread = abs(last) + abs(following) - abs(last + following)
    return spread + sum(abs(amount) for at, amount in deltas.items() if at > futures)
