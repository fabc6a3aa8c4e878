"""Where the steps of a contract with early exercise fall."""

import numpy as np

from asian_mpdata._types import Floats, Integers
from asian_mpdata.contracts import SAME_INSTANT
from asian_mpdata.models.base import JUST_BEFORE, Model
from asian_mpdata.pricing.claims.exercise import AtExpiry
from asian_mpdata.pricing.grid import lumping
from asian_mpdata.terms import Terms

#: Every finer mesh cuts each step of this one evenly, so that errors keep their pattern.
COARSEST_STEPS = 12
# A window shorter than this share of the option's life is not resolved any further.
_SHORTEST_SPAN = 0.01
# How often the rows may be halved near today, which takes a step of a month down to seconds.
_MOST_HALVINGS = 10
_STEPS_TO_FIRST_BREAK = 3


def deciding_variance(terms: Terms, model: Model) -> float:
    """The variance over which the spot and the average part, which is what exercise turns on."""
    schedule = terms.schedule
    last = schedule.window[1] if schedule.window else max(schedule.times, default=0.0)
    ends = [schedule.begins, terms.expiry if terms.strike is None else last]
    begun, ended = model.variance(ends)
    return float(max(ended - begun, _SHORTEST_SPAN * ended) if ended > begun else ended)


def place(terms: Terms, rule: AtExpiry, model: Model, steps: int) -> tuple[Floats, Integers]:
    """The times of the nodes, and by node how often the rows are halved for the step after it."""
    times, halvings = _graded(_coarsest_times(terms, rule, model), rule, model)
    counts = np.full(halvings.size, steps // COARSEST_STEPS)
    counts[np.isin(times[:-1], model.breaks) & (np.diff(times) < 2 * JUST_BEFORE)] = 1
    times = lumping.subdivide(times, counts)
    halvings = np.append(np.repeat(halvings, counts), halvings[-1:])
    # Where two pieces meet, each has a node: the later one an instant after the earlier.
    firsts = np.flatnonzero(np.diff(model.pieces_at(times))) + 1
    instants = np.minimum(times[firsts - 1] + 3 * SAME_INSTANT, times[firsts])
    return np.insert(times, firsts, instants), np.insert(halvings, firsts, halvings[firsts - 1])


def _coarsest_times(terms: Terms, rule: AtExpiry, model: Model) -> Floats:
    schedule = terms.schedule
    dates = [*model.knots(0, terms.expiry), *schedule.times, *(schedule.window or ())]
    anchors = np.union1d(dates, rule.dates)
    anchors = anchors[np.append(np.diff(anchors) > SAME_INSTANT, True)]
    needed = np.diff(model.variance(anchors)) / min(deciding_variance(terms, model) or 1, 1)
    # Time must be resolved too, wherever the average drifts or exercise is continuous.
    for start, end in [schedule.window, *rule.spans] if schedule.window else rule.spans:
        needed = np.maximum(
            needed, np.diff(anchors.clip(start, end)) / max(end - start, SAME_INSTANT)
        )
    return lumping.subdivide(anchors, lumping.ceiling(needed * COARSEST_STEPS))


def _graded(times: Floats, rule: AtExpiry, model: Model) -> tuple[Floats, Integers]:
    """Quarter the steps nearest today, again and again, until the first exercise is resolved.

    Until the price has spread over several rows, an exercise boundary close to the spot looks
    the same on every mesh, and they would all agree on a wrong value.
    """
    halvings = np.zeros(times.size - 1, dtype=np.int64)
    variances = model.variance(times)
    longest = float(np.diff(variances).max())
    wanted = rule.first_step(model, np.diff(variances))
    # The first piece is the narrowest, and the rows must resolve its shape.
    for end in model.breaks[(model.breaks > 0) & (model.breaks < times[-1])][:1]:
        wanted = min(wanted, float(model.variance(end)) / _STEPS_TO_FIRST_BREAK)
    while 0 < wanted * (1 + 1e-9) < longest and halvings[0] < _MOST_HALVINGS:
        near = variances[:-1] < longest / 2
        longest /= 4
        counts = np.where(near, lumping.ceiling(np.diff(variances) / longest), 1)
        times, variances = lumping.subdivide(times, counts), lumping.subdivide(variances, counts)
        halvings = np.repeat(halvings + near, counts)
    return times, halvings
