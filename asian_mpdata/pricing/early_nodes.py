"""Where the steps of a contract with early exercise fall."""

import numpy as np

from asian_mpdata._types import Floats, Integers
from asian_mpdata.contracts import SAME_INSTANT
from asian_mpdata.market import Market, knots, variance
from asian_mpdata.pricing import nodes
from asian_mpdata.terms import Terms

#: Every finer mesh cuts each step of this one evenly, so that errors keep their pattern.
COARSEST_STEPS = 12
# A window shorter than this share of the option's life is not resolved any further.
_SHORTEST_SPAN = 0.01
# How often the rows are halved near today: at least, for an American that may be exercised now;
# and at most, which takes a step of a month down to seconds.
_FEWEST_HALVINGS, _MOST_HALVINGS = 2, 10
_STEPS_TO_FIRST_DATE = 2


def deciding_variance(terms: Terms, market: Market) -> float:
    """The variance over which the spot and the average part, which is what exercise turns on."""
    schedule = terms.schedule
    last = schedule.window[1] if schedule.window else max(schedule.times, default=0.0)
    ends = [schedule.begins, terms.expiry if terms.strike is None else last]
    begun, ended = variance(market, ends)
    return float(max(ended - begun, _SHORTEST_SPAN * ended) if ended > begun else ended)


def place(terms: Terms, market: Market, steps: int) -> tuple[Floats, Integers]:
    """The times of the nodes, and by node how often the rows are halved for the step after it."""
    times, halvings = _graded(_coarsest_times(terms, market), terms, market)
    counts = np.full(halvings.size, steps // COARSEST_STEPS)
    return nodes.subdivide(times, counts), np.append(np.repeat(halvings, counts), halvings[-1:])


def _coarsest_times(terms: Terms, market: Market) -> Floats:
    schedule = terms.schedule
    first = [] if terms.exercise_from is None else [terms.exercise_from]
    dates = [*knots(market, 0, terms.expiry), *schedule.times, *(schedule.window or ()), *first]
    anchors = np.union1d(dates, terms.exercise_dates)
    anchors = anchors[np.append(np.diff(anchors) > SAME_INSTANT, True)]
    needed = np.diff(variance(market, anchors)) / min(deciding_variance(terms, market) or 1, 1)
    # Time must be resolved too, wherever the average drifts or exercise is continuous.
    spans = [schedule.window] if schedule.window else []
    if terms.american:
        spans.append((schedule.begins, terms.expiry))
    for start, end in spans:
        needed = np.maximum(
            needed, np.diff(anchors.clip(start, end)) / max(end - start, SAME_INSTANT)
        )
    return nodes.subdivide(anchors, nodes.ceiling(needed * COARSEST_STEPS))


def _graded(times: Floats, terms: Terms, market: Market) -> tuple[Floats, Integers]:
    """Quarter the steps nearest today, again and again, until the first exercise is resolved.

    Until the price has spread over several rows, an exercise boundary close to the spot looks
    the same on every mesh, and they would all agree on a wrong value.
    """
    halvings = np.zeros(times.size - 1, dtype=np.int64)
    variances = variance(market, times)
    longest = float(np.diff(variances).max())
    if terms.american and terms.first_exercise <= SAME_INSTANT:
        wanted = min(variances[1], longest / 4**_FEWEST_HALVINGS)
    else:
        dates = terms.exercise_dates[terms.exercise_dates > SAME_INSTANT]
        first = terms.first_exercise if terms.american else dates.min(initial=terms.expiry)
        wanted = variance(market, first) / _STEPS_TO_FIRST_DATE
    while 0 < wanted * (1 + 1e-9) < longest and halvings[0] < _MOST_HALVINGS:
        near = variances[:-1] < longest / 2
        longest /= 4
        counts = np.where(near, nodes.ceiling(np.diff(variances) / longest), 1)
        times, variances = nodes.subdivide(times, counts), nodes.subdivide(variances, counts)
        halvings = np.repeat(halvings + near, counts)
    return times, halvings
