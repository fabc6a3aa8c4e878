"""A book's delta by future and vega by expiry, as a table and as a chart."""

from collections import defaultdict
from collections.abc import Iterable
from typing import TYPE_CHECKING, NamedTuple

from asian_mpdata.desk.jobs.run import RowResult
from asian_mpdata.desk.quotes.quotes import BuiltMarket
from asian_mpdata.desk.trades.reading import Trade
from asian_mpdata.tables.cells import text_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_PLOTTED = 12
_UNITS = {"delta": "per unit of price", "vega": "per 1.00 of vol"}


class RiskRow(NamedTuple):
    """One row of the risk table, which is the book's exposure to one price or one vol."""

    underlying: str
    risk: str
    bucket: str
    amount: float
    #: Of a delta: the same risk in units of that price, whatever currency the trades are paid in.
    units: float | None = None


def risks(
    marks: Iterable[RowResult], vegas: dict[str, dict[str, float]] | None = None
) -> tuple[list[RiskRow], int]:
    """Give the rows, and the count of trades left out, which have a problem.

    If given, `vegas` gains the whole vega by currency.
    """
    amounts: dict[tuple[str, str], dict[tuple[str, str], float]] = {}
    units: dict[tuple[str, ...], float] = defaultdict(float)
    names: dict[str, str] = {}
    left_out = 0
    for marked in marks:
        if marked.trade is None or marked.result is None:
            left_out += marked.counts
            continue
        quoted, currency, totals, keys = marked.trade.quoted, marked.trade.currency, [], []
        for at, part in enumerate(quoted.parts):
            name = part.listing.name if at else marked.entry.text("underlying")
            names.setdefault(text_of(name), name)
            keys.append((text_of(name), currency))
            totals.append(total := amounts.setdefault((text_of(name), currency), {}))
            for risk in ("delta", "vega"):
                for label in filter(None, _labels(part, risk)):
                    total.setdefault((risk, label), 0.0)
        for (leg, risk, at), amount in (marked.result.buckets or {}).items():
            is_correlation = risk == "correlation"
            labels = (
                [quoted.parts[-1].listing.name]
                if is_correlation
                else _labels(quoted.parts[leg], risk)
            )
            units_held = units_in(marked.trade, leg, marked.trade.units * amount)
            amount *= quoted.joint.scales.get((leg, risk), 1) if quoted.joint else 1
            if amount:
                key = (
                    risk,
                    (labels[min(at, len(labels) - 1)] if labels else "") or "the trade's own",
                )
                totals[leg][key] = totals[leg].get(key, 0.0) + marked.trade.units * amount
                units[*keys[leg], *key] += units_held
    rows = []
    for (name, currency), total in amounts.items():
        if vegas is not None:
            vegas[currency]["vega"] += sum(x for (risk, _), x in total.items() if risk == "vega")
        has_several = sum(other == name for other, _ in amounts) > 1
        title = f"{names[name]} ({currency or 'no currency'})" if has_several else names[name]
        rows += [
            RiskRow(
                title, *key, total[key], units[name, currency, *key] if key[0] == "delta" else None
            )
            for key in sorted(total, key=lambda key: key[0])
        ]
    return rows, left_out


def units_in(trade: Trade, leg: int, delta: float) -> float:
    """Give the units of one of a trade's prices that have this delta, in its bucket's own terms."""
    joint, part = trade.quoted.joint, trade.quoted.parts[leg]
    if joint:
        delta *= joint.scales.get((leg, "delta"), 1) / joint.rates.get((leg, "delta"), 1)
    is_cents = part.listing.unit.cents if joint else trade.price_unit.cents
    return delta * (100 if is_cents else 1) / (100 if trade.is_in_cents else 1)


def _labels(quoted: BuiltMarket, risk: str) -> list[str]:
    return quoted.expiries if risk == "vega" else quoted.contracts or ["spot"]


def leaving_out(count: int) -> str:
    return f"The risk leaves out {count} of the trades, which have a problem."


def plot(rows: list[RiskRow]) -> "Figure":
    """Two bar charts for each underlying, up to its last bucket with any risk."""
    from matplotlib.figure import Figure

    names = list(dict.fromkeys(row.underlying for row in rows))
    figure = Figure(
        figsize=(11, 3.4 * max(min(len(names), _MOST_PLOTTED), 1)), layout="constrained"
    )
    if len(names) > _MOST_PLOTTED:
        figure.suptitle(f"The first {_MOST_PLOTTED} of {len(names)} underlyings")
    names = names[:_MOST_PLOTTED]
    panels = figure.subplots(max(len(names), 1), 2, squeeze=False)
    for name, pair in zip(names, panels, strict=False):
        for axes, (risk, unit) in zip(pair, _UNITS.items(), strict=True):
            own = [row for row in rows if (row.underlying, row.risk) == (name, risk)]
            own = own[: max((at for at, row in enumerate(own) if row.amount), default=0) + 1]
            colours = ["C0" if row.amount >= 0 else "C3" for row in own]
            axes.bar(range(len(own)), [row.amount for row in own], color=colours, zorder=2)
            axes.set_xticks(
                range(len(own)),
                [row.bucket for row in own],
                rotation=60,
                ha="right",
                parse_math=False,
            )
            axes.set_xlim(-1, len(own))
            axes.set_title(f"{name}: {risk}", loc="left", parse_math=False)
            axes.set_ylabel(unit)
            axes.yaxis.set_major_formatter("{x:,.10g}")
            axes.axhline(0, color="0.3", lw=0.8)
            axes.grid(axis="y", color="0.9")
    return figure
