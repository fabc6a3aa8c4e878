"""A day's gains as a table, with their totals and what must be said of them."""

from collections import Counter
from typing import Any

import numpy as np

from asian_mpdata._words import counted, listed
from asian_mpdata.desk.jobs.changes import Edit
from asian_mpdata.desk.jobs.exchange import Exchange
from asian_mpdata.desk.jobs.outcome import Outcome, in_currency, leaving_out
from asian_mpdata.desk.jobs.pnl import Change, Gains
from asian_mpdata.desk.jobs.run import Run

_AMOUNTS = Change._fields[2:]
_EDITS = {
    "added": "added trade",
    "removed": "removed trade",
    "cell": "changed cell",
    "fixing": "corrected fixing",
}


def outcome_of(
    found: Gains, run: Run, previous: Run, remarks: list[str], exchange: Exchange | None
) -> Outcome:
    since, today, lines = previous.context.today, run.context.today, []
    by_currency = dict[str, dict[str, float]]()
    for currency in sorted({row.currency for row in found.rows}):
        own: list[Any] = [row[2:] for row in found.rows if row.currency == currency]
        whole = [amounts for amounts in own if None not in amounts]
        by_currency[currency] = dict(
            zip(_AMOUNTS, np.sum(whole, axis=0) if whole else (), strict=False)
        )
        amounts = ", ".join(f"{name} {x:,.2f}" for name, x in by_currency[currency].items())
        missing = leaving_out(len(own) - len(whole))
        lines.append(f"Since {since}{in_currency(currency)}: {amounts or 'none'}{missing}.")
    count = sum(row.gain is None for row in found.rows)
    if exchange:
        lines.append(exchange.line(f"Since {since}", by_currency, leaving_out(count)))
    if len({each.settings.products.has_usual_dynamics for each in (run, previous)}) > 1:
        remarks.append(
            f"Only one of {since} and {today} is marked with --no-dynamics, so the gain includes "
            "that change of model."
        )
    if edits := Counter(edit.change for edit in found.edits):
        kinds = (counted(edits[name], words) for name, words in _EDITS.items() if edits[name])
        lines.append(f"The files differ by {listed(kinds, len(_EDITS))}.")
    return Outcome(
        run,
        [Change._fields, *found.rows],
        _AMOUNTS,
        lambda: [*lines, *remarks],
        count,
        found.doubts,
        previous=previous,
        sheets={"changes": [Edit._fields, *found.edits]},
        exchange=exchange,
        remarks=remarks,
    )
