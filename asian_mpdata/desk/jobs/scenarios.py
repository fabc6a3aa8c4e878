"""A book's change in value under each scenario, by currency."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field

import numpy as np

from asian_mpdata._types import Floats
from asian_mpdata.conventions.products import name_key
from asian_mpdata.desk.jobs.moved_markets import moved_markets
from asian_mpdata.desk.jobs.moves import Scenario
from asian_mpdata.desk.jobs.run import Reading, Run, item_of, valued
from asian_mpdata.desk.schema.notes import Note
from asian_mpdata.desk.trades.reading import Trade
from asian_mpdata.errors import InputError
from asian_mpdata.parallel.workers import WorkerFactory
from asian_mpdata.pricing.items import Item, MovedMarket, Request, Topic


@dataclass
class Changes:
    """A book's changes in value under the scenarios, and what they leave out."""

    #: By currency, and then by scenario.
    totals: dict[str, Floats] = field(default_factory=dict)
    #: By currency: the trades with a problem or no known size.
    left_out: dict[str, int] = field(default_factory=dict)
    remarks: set[str] = field(default_factory=set)
    doubts: list[Note] = field(default_factory=list)
    #: By the place of a scenario: the first trade that cannot be valued in it, and why.
    refused: dict[int, str] = field(default_factory=dict)


def revalue(
    run: Run,
    readings: Iterable[Reading],
    scenarios: Sequence[Scenario],
    tol: float | None,
    workers: WorkerFactory,
    absent: Mapping[str, str],
) -> Changes:
    """`absent` says why some underlyings have no scenarios. Raises `InputError` for a bad move."""
    found, refused = Changes(), {name_key(name): why for name, why in absent.items()}
    known: dict[tuple[tuple[str, ...], str, bool], list[MovedMarket]] = {}

    def names_in(trade: Trade) -> tuple[str, ...]:
        return tuple(name_key(part.listing.name) for part in trade.quoted.parts)

    def unless_absent(reading: Reading) -> Reading:
        names = names_in(reading.trade) if reading.trade and refused else ()
        whys = [refused[name] for name in names if name in refused]
        return reading.failed(InputError(whys[0])) if whys else reading

    def item(trade: Trade) -> Item:
        needs_vols = trade.quoted.needs_vols(trade.kind)
        if (key := (names_in(trade), trade.quoted.identity, needs_vols)) not in known:
            known[key] = moved_markets(
                trade.quoted, needs_vols, scenarios, run.context.today, found.remarks, found.doubts
            )
        return item_of(trade)._replace(market_key=key, moved=known[key])

    rows, request = map(unless_absent, readings), Request(tol, scenarios=len(scenarios))
    with closing(valued(rows, len(run.book), request, workers, item)) as revalued:
        for marked in map(run.tally, revalued):
            currency, units = run.currency_of(marked), marked.trade and marked.trade.units
            if units is not None and marked.result and marked.result.changes is not None:
                total = found.totals.setdefault(currency, np.zeros(len(scenarios)))
                total += units * marked.result.changes
                for topic, text in marked.result.warnings:
                    failed = np.isnan(marked.result.changes) & (topic is Topic.REFUSED_IN_SCENARIO)
                    for at in np.flatnonzero(failed).tolist():
                        why = f"trade {run.book.id_of(marked.entry)} cannot be valued in it. {text}"
                        found.refused.setdefault(at, why)
            elif marked.counts:
                found.left_out[currency] = found.left_out.get(currency, 0) + 1
    return found
