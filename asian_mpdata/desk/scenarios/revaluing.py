"""A book's change in value under each scenario, by currency."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from asian_mpdata._types import Floats
from asian_mpdata.combinations import has_one_factor
from asian_mpdata.conventions.products import name_key
from asian_mpdata.desk.scenarios.markets import Shape, shapes_of
from asian_mpdata.desk.scenarios.moves import Scenario
from asian_mpdata.desk.schema.doubts import Doubt
from asian_mpdata.desk.trades.reading import Trade
from asian_mpdata.desk.valuing.book import Batches, Hire, Reading, Run
from asian_mpdata.desk.valuing.groups import Group, Grouping, Wanted
from asian_mpdata.desk.valuing.solving import Models, enter
from asian_mpdata.errors import AccuracyError, InputError
from asian_mpdata.terms import Terms, read_terms


@dataclass
class Changes:
    #: By currency, and then by scenario.
    totals: dict[str, Floats] = field(default_factory=dict)
    #: By currency: the trades with a problem or no known size.
    left_out: dict[str, int] = field(default_factory=dict)
    remarks: set[str] = field(default_factory=set)


class _Task(NamedTuple):
    group: Group
    shapes: list[Shape]
    scenarios: int


def revalue(
    run: Run,
    readings: Iterable[Reading],
    scenarios: Sequence[Scenario],
    tol: float | None,
    hire: Hire,
    absent: Mapping[str, str],
) -> Changes:
    """`absent` says why some underlyings have no scenarios. Raises `InputError` for a bad move."""
    found, models, today = Changes(), Models(Wanted()), run.context.today
    refused = {name_key(name): InputError(why) for name, why in absent.items()}
    known: dict[tuple[tuple[str, ...], str], list[Shape]] = {}
    with Batches(hire, len(run.book), "Revaluing") as batches:
        for chunk in batches.chunks(readings):
            grouping, shapes, rows = Grouping(), dict[int, list[Shape]](), []
            for entry, trade in chunk:
                places: list[tuple[int, int]] = []
                if isinstance(trade, Trade):
                    names = tuple(name_key(part.listing.name) for part in trade.quoted.parts)
                    key = names, trade.quoted.identity
                    if key not in known:
                        known[key] = shapes_of(trade.quoted, scenarios, today, found.remarks)
                    try:
                        models.of(trade)
                        for name in refused.keys() & names:
                            raise refused[name]
                        places = enter(trade.legs, trade.quoted.priced, key, tol, grouping)
                        shapes |= {group: known[key] for group, _ in places}
                    except InputError as error:
                        trade = error.with_traceback(None)
                rows.append((entry, trade, places))
            tasks = [_Task(g, shapes[at], len(scenarios)) for at, g in enumerate(grouping.groups)]
            results = batches.run(_changes, tasks, len(chunk))
            for entry, trade, places in rows:
                change: Any = (
                    _of_trade(trade, places, results) if isinstance(trade, Trade) else None
                )
                marked = run.tally(entry, trade, change if isinstance(change, Exception) else None)
                currency = run.currency_of(marked)
                if marked.trade and marked.trade.units is not None:
                    total = found.totals.setdefault(currency, np.zeros(len(scenarios)))
                    total += marked.trade.units * change
                elif marked.counts:
                    found.left_out[currency] = found.left_out.get(currency, 0) + 1
    return found


def _of_trade(trade: Trade, places: list[tuple[int, int]], results: list[Any]) -> Any:
    change = 0.0
    for leg, (group, at) in zip(trade.legs, places, strict=True):
        if isinstance(results[group], Exception):
            return results[group]
        changes, doubt = results[group]
        change += leg.weight * changes[at]
        if doubt:
            trade.notes.append(Doubt("fit", f"{trade.quoted.listing.name} scenarios", doubt))
    if math.isnan(np.sum(change)):
        return AccuracyError("Its tol is out of reach in a scenario; give a larger --tol.")
    return change


def _changes(task: _Task) -> tuple[Floats, str]:
    """By member and by scenario; and any doubt about the fit of a moved market."""
    strikes, signs, tols = task.group.arrays()
    tol = min(filter(None, tols), default=None)
    changes, doubts, today = np.zeros((strikes.size, task.scenarios)), [], None
    for shape in task.shapes if any(each.scenarios != [None] for each in task.shapes) else ():
        values, doubt = _values(
            read_terms(task.group.option, shape.market), shape, strikes, signs, tol
        )
        doubts.append(doubt)
        if today is None:
            today, values = values[:, :1], values[:, 1:]
        changes[:, [at for at in shape.scenarios if at is not None]] = values - today
    # Today's doubt is the trade's own already.
    worse = [doubt for doubt in doubts[1:] if doubt and not doubts[0]]
    return changes, f"In a scenario: {worse[0]}" if worse else ""


def _values(
    terms: Terms, shape: Shape, strikes: Floats, signs: Floats, tol: float | None
) -> tuple[Floats, str]:
    from asian_mpdata.factors.choice import doubt_about_legs, factors_of
    from asian_mpdata.models.choice import model_for
    from asian_mpdata.models.trust import Trust
    from asian_mpdata.pricing.rescaling import values_after
    from asian_mpdata.pricing.volume.strikes import valuations

    if has_one_factor(shape.market):
        model = model_for(terms, shape.market)
        doubt = Trust(terms, model).doubt(math.nan) if signs.any() else ""
        return values_after(terms, model, strikes, signs, tol, np.array(shape.moves)), doubt
    factors = factors_of(terms, shape.market)
    doubt = doubt_about_legs(terms, factors) if signs.any() else ""
    return np.array(
        [[each.value] for each in valuations(terms, factors, strikes, signs, tol)]
    ), doubt
