"""Value at risk: a book under the history's daily changes, and its losses at their tail."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from statistics import fmean
from typing import NamedTuple

import numpy as np

from asian_mpdata._types import Floats
from asian_mpdata._words import counted
from asian_mpdata.desk.jobs.exchange import Exchange
from asian_mpdata.desk.jobs.moves import Scenario
from asian_mpdata.desk.jobs.outcome import Outcome, in_currency, lines_of
from asian_mpdata.desk.jobs.replay import replay
from asian_mpdata.desk.jobs.run import Run
from asian_mpdata.desk.jobs.scenarios import Changes, Revaluation, outcome_of
from asian_mpdata.errors import InputError
from asian_mpdata.parallel.workers import WorkerFactory

LEVELS = (95, 99)
_CAUSES_SHOWN = 10
# An expansion and its tail cost about as much as so many days in full.
_FEWEST_TO_EXPAND = 20
# A day is valued in full if it is this many of the largest misses so far from the tail.
_MISSES_OF_MARGIN = 2


class Tail(NamedTuple):
    """The worst losses at one level of confidence."""

    level: int
    value_at_risk: float
    shortfall: float
    days: int
    #: Whether the history has too few days for that level.
    is_thin: bool


def _count(days: int, level: int) -> int:
    """Of n days at 95%, the tail is the worst n / 20, rounded up."""
    return math.ceil(days * (100 - level) / 100)


def tails(changes: Iterable[float]) -> Iterator[Tail]:
    losses = sorted((-change + 0.0 for change in changes if not math.isnan(change)), reverse=True)
    for level in LEVELS if losses else ():
        tail = losses[: _count(len(losses), level)]
        yield Tail(level, tail[-1], fmean(tail), len(tail), len(losses) * (100 - level) < 100)


def value_at_risk(
    run: Run, days: int, tol: float | None, workers: WorkerFactory, exchange: Exchange | None
) -> Outcome:
    readings = list(run.readings())
    if not (trades := [each.trade for each in readings if each.trade]):
        for reading in readings:
            run.tally(reading)
        causes = (line.text for line in lines_of(run, _CAUSES_SHOWN))
        raise InputError("\n".join(["The book has no trade to replay.", *causes]))
    found = replay(trades, run.context.history, run.context.today, days)
    book, scenarios = Revaluation(readings, tol, workers, found.absent, exchange), found.scenarios
    with_curves = sum(any(move.curve for move in each.moves) for each in scenarios)
    changes = book.under(scenarios, run, expands := with_curves > _FEWEST_TO_EXPAND)
    if expands:
        found.limits.append(_in_full_at_tail(changes, scenarios, book, run))
    outcome = outcome_of(run, scenarios, changes, exchange)
    lines = [
        f"At {tail.level}%{in_currency(currency)}: value at risk {tail.value_at_risk:,.2f}, "
        f"expected shortfall {tail.shortfall:,.2f}, from the worst {counted(tail.days, 'day')}"
        + ("; the history is too short for that level." if tail.is_thin else ".")
        for currency, each in changes.totals.items()
        for tail in tails(each.tolist())
    ]
    lines = [*found.remarks, *lines, *outcome.totals(), *found.limits]
    remarks = [*found.remarks, *outcome.remarks, *found.limits]
    moves = [move for each in scenarios for move in each.moves]
    whole = {x.underlying for x in moves if x.curve and any(step.vol for step in x.curve.values())}
    is_partial = any(move.underlying not in whole for move in moves)
    return replace(
        outcome, totals=lambda: lines, doubts=found.doubts, remarks=remarks, is_partial=is_partial
    )


def _in_full_at_tail(
    changes: Changes, scenarios: Sequence[Scenario], book: Revaluation, run: Run
) -> str:
    """Replace the changes of each day that may be in a tail, and say what was approximated."""
    done, misses = set[int](), dict.fromkeys(changes.totals, 0.0)

    def waiting() -> list[int]:
        near = (_near_tail(each, misses[currency]) for currency, each in changes.totals.items())
        return sorted({day for days in near for day in days} - done)

    while days := waiting():
        exact = book.under([scenarios[day] for day in days], run.anew())
        for currency, each in changes.totals.items():
            is_whole = exact.left_out.get(currency) == changes.left_out.get(currency)
            new = exact.totals[currency] if is_whole else np.full(len(days), math.nan)
            misses[currency] = np.fmax.reduce(np.abs(new - each[days]), initial=misses[currency])
            each[days] = new
            for at in np.flatnonzero(np.isnan(new)).tolist():
                why = exact.refused.get(at, "a trade cannot be valued in it.")
                changes.refused.setdefault(days[at], why)
        done.update(days)
    missed = "; ".join(f"{miss:,.2f}{in_currency(name)}" for name, miss in misses.items())
    return (
        f"The {counted(len(done), 'day')} in and near the tails were valued in full. On the "
        "others, the move of each trade's mean price is exact, and the changes in the curve's "
        "shape and in vols are approximated. On the days in full, that missed by at most "
        f"{missed or 'nothing'}."
    )


def _near_tail(changes: Floats, miss: float) -> list[int]:
    known = np.sort(changes[~np.isnan(changes)])
    if not known.size:
        return []
    count = _count(known.size, min(LEVELS))
    edge = known[count - 1] + _MISSES_OF_MARGIN * miss
    # Days that change nothing may be tied at the edge, and need not all be valued again.
    order = np.argsort(changes, kind="stable")
    return order[: max(count, int((known < edge).sum()))].tolist()
