"""Value at risk: a book under the history's daily changes, and its losses at their tail."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from statistics import fmean

import numpy as np

from asian_mpdata._types import Floats
from asian_mpdata._words import counted
from asian_mpdata.desk.jobs.exchange import Exchange
from asian_mpdata.desk.jobs.moves import Scenario
from asian_mpdata.desk.jobs.outcome import Outcome, Tail, in_currency, lines_of
from asian_mpdata.desk.jobs.replay import Replay, replay
from asian_mpdata.desk.jobs.run import Reading, RowResult, Run
from asian_mpdata.desk.jobs.scenarios import Changes, Revaluation, outcome_of
from asian_mpdata.desk.jobs.unmeasured import Gap, unmeasured, what_to_add
from asian_mpdata.errors import InputError
from asian_mpdata.parallel.workers import WorkerFactory

LEVELS = (95, 99)
NO_FIGURE = "Value at risk: none."
_CAUSES_SHOWN = 10
# An expansion and its tail cost about as much as so many days in full.
_FEWEST_TO_EXPAND = 20
# A day is valued in full if it is this many of the largest misses so far from the tail.
_MISSES_OF_MARGIN = 2


def _count(days: int, level: int) -> int:
    """Of n days at 95%, the tail is the worst n / 20, rounded up."""
    return math.ceil(days * (100 - level) / 100)


def tails(changes: Iterable[float]) -> Iterator[Tail]:
    """Give the tail at each level for which there is at least one whole day in it."""
    losses = sorted((-change + 0.0 for change in changes if not math.isnan(change)), reverse=True)
    for level in (level for level in LEVELS if len(losses) >= _fewest_days(level)):
        tail = losses[: _count(len(losses), level)]
        yield Tail(level, tail[-1], fmean(tail), len(tail))


def _fewest_days(level: int) -> int:
    return 100 // (100 - level)


def replay_of(run: Run, days: int) -> tuple[list[Reading], Replay]:
    """Read the book, and make the scenarios of its history. That takes no solve."""
    readings = list(run.readings())
    if not (trades := [each.trade for each in readings if each.trade]):
        for reading in readings:
            run.tally(reading)
        causes = (line.text for line in lines_of(run, _CAUSES_SHOWN))
        raise InputError("\n".join(["The book has no trade to replay.", *causes]))
    return readings, replay(trades, run.context.history, run.context.today, days)


def value_at_risk(
    run: Run,
    days: int,
    tol: float | None,
    workers: WorkerFactory,
    exchange: Exchange | None,
    buckets: Callable[[], Iterable[RowResult]],
) -> Outcome:
    """Replay the history. `buckets` gives the book's risk, if it is needed to judge the history."""
    readings, found = replay_of(run, days)
    book, scenarios = Revaluation(readings, tol, workers, found.absent, exchange), found.scenarios
    with_curves = sum(any(move.curve or move.vol for move in each.moves) for each in scenarios)
    changes = book.under(scenarios, run, expands := with_curves > _FEWEST_TO_EXPAND)
    if expands:
        found.limits.append(_in_full_at_tail(changes, scenarios, book, run))
    outcome = outcome_of(run, scenarios, changes, exchange)
    measured, withheld = _supported(changes, found, run, exchange, cache(lambda: [*buckets()]))
    lines = [
        f"At {tail.level}%{in_currency(currency)}: value at risk {tail.value_at_risk:,.2f}, "
        f"expected shortfall {tail.shortfall:,.2f}, from the worst {counted(tail.days, 'day')}."
        for currency, each in measured.items()
        for tail in each
    ]
    if withheld:
        lines.append(" ".join(["Some figures are withheld." if lines else NO_FIGURE, *withheld]))
    lines = [*found.remarks, *lines, *outcome.totals(), *found.limits]
    return replace(
        outcome,
        totals=lambda: lines,
        doubts=found.doubts,
        remarks=[*found.remarks, *outcome.remarks, *found.limits],
        tails=measured,
        withheld=withheld,
    )


def _supported(
    changes: Changes,
    found: Replay,
    run: Run,
    exchange: Exchange | None,
    buckets: Callable[[], list[RowResult]],
) -> tuple[dict[str, list[Tail]], list[str]]:
    """Give by currency the tails that the history can measure, and why the others are withheld."""
    if run.settings.stops_among(found.doubts):
        return {}, ["The history has a problem."]
    measured, whys, gaps = dict[str, list[Tail]](), list[str](), list[Gap]()
    for currency, each in changes.totals.items():
        own, count = list(tails(each.tolist())), int(np.isfinite(each).sum())
        if short := [level for level in LEVELS if count < _fewest_days(level)]:
            whys.append(
                f"The history gives {counted(count, 'day')}, and {short[0]}% needs "
                f"{_fewest_days(short[0])}; add earlier days."
            )
        if own and not all(each.is_whole for each in found.coverage.values()):
            rates = {currency: 1.0}
            if exchange and currency == exchange.title:
                rates = {x: exchange.rate(x) or 0.0 for x in changes.totals if x != currency}
            missed = unmeasured(buckets(), found.coverage, rates)
            gaps += [gap for tail in own for gap in missed.gaps(tail.value_at_risk)]
            own = [tail for tail in own if not missed.gaps(tail.value_at_risk)]
        if own:
            measured[currency] = own
    return measured, [*dict.fromkeys(whys), *what_to_add(gaps)]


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
