"""A desk's day as one web page."""

import html
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from importlib.metadata import version
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

import jinja2

from asian_mpdata._files import write_text
from asian_mpdata.conventions.periods import day_of
from asian_mpdata.desk.dispatch import Jobs
from asian_mpdata.desk.jobs import risk, scenario_plots
from asian_mpdata.desk.jobs.cash import STATES
from asian_mpdata.desk.jobs.marks import Report
from asian_mpdata.desk.jobs.moves import GRID_PRICES, GRID_VOLS
from asian_mpdata.desk.jobs.outcome import Outcome, in_currency
from asian_mpdata.desk.jobs.pnl import Change
from asian_mpdata.desk.jobs.risk import RiskRow
from asian_mpdata.desk.jobs.run import RowResult, Run, fits_of
from asian_mpdata.models.fits import Fit
from asian_mpdata.tables import writing

# ── The page's charts, as Plotly's figures in plain dictionaries.

_GAIN, _LOSS, _NEUTRAL = "#2b6cb0", "#c53030", "#718096"
_STATE_COLOURS = dict(zip(STATES, (_NEUTRAL, _GAIN, "#90cdf4"), strict=True))
_AMOUNT = "%{x}: %{y:,.2f}<extra></extra>"
_MOST_SMILES = 12


class Chart(NamedTuple):
    """One chart of the page, as the data and the layout that Plotly takes."""

    title: str
    data: list[dict[str, Any]]
    layout: dict[str, Any]


def _text(label: object) -> str:
    """Plotly reads some tags in its labels."""
    return html.escape(str(label), quote=False)


def _axes(x: str = "", y: str = "", **more: Any) -> dict[str, Any]:
    across = {"type": "category", "title": {"text": x}}
    return {"xaxis": across, "yaxis": {"title": {"text": y}}, **more}


def buckets(rows: Sequence[RiskRow], risk: str) -> Iterator[Chart]:
    """Deltas are turned into the hedge, and vegas into amounts for one point of vol."""
    scale, unit = (-1, "units to buy") if risk == "delta" else (0.01, "per 0.01 of vol")
    for name, group in groupby((row for row in rows if row.risk == risk), lambda r: r.underlying):
        own = list(group)
        if used := [at for at, row in enumerate(own) if row.amount]:
            amounts = [scale * (row.units or row.amount) + 0.0 for row in own[: used[-1] + 1]]
            bars = {
                "type": "bar",
                "x": [_text(row.bucket) for row in own[: len(amounts)]],
                "y": amounts,
                "marker": {"color": [_GAIN if amount >= 0 else _LOSS for amount in amounts]},
                "hovertemplate": _AMOUNT,
            }
            yield Chart(f"{name or 'The book'}: {sum(amounts):,.2f} in all", [bars], _axes(y=unit))


def heat_maps(table: Iterable[Sequence[Any]]) -> Iterator[Chart]:
    for currency, changes in scenario_plots.by_currency(table).items():
        cells = {
            "type": "heatmap",
            "x": [f"{price:+d}%" for price in GRID_PRICES],
            "y": [f"{vol:+d}" for vol in GRID_VOLS],
            "z": [
                [None if math.isnan(x) else x for x in row]
                for row in scenario_plots.on_grid(changes)
            ],
            "zmid": 0,
            "colorscale": [[0, "#e57373"], [0.5, "#ffffff"], [1, "#64a6e8"]],
            "showscale": False,
            "texttemplate": "%{z:.3~s}",
            "hovertemplate": "prices %{x}, vols %{y}: %{z:,.2f}<extra></extra>",
        }
        layout = _axes("prices") | {"yaxis": {"type": "category", "title": {"text": "vol points"}}}
        yield Chart(f"Change in value{in_currency(currency)}", [cells], layout)


def waterfalls(rows: Sequence[Change]) -> Iterator[Chart]:
    steps = (*Change._fields[3:8], "premium")
    for currency in sorted({row.currency for row in rows}):
        own = [row for row in rows if row.currency == currency]
        bars = {
            "type": "waterfall",
            "x": [*steps, "all"],
            "y": [*(sum(getattr(row, step) or 0 for row in own) for step in steps), 0],
            "measure": [*["relative"] * len(steps), "total"],
            "hovertemplate": "%{x}: %{delta:,.2f}<extra></extra>",
            "increasing": {"marker": {"color": _GAIN}},
            "decreasing": {"marker": {"color": _LOSS}},
            "totals": {"marker": {"color": _NEUTRAL}},
        }
        title = f"Gain{in_currency(currency)}. Payments count in it, and so do new trades' premiums"
        yield Chart(title, [bars], _axes())


def payments(table: Iterable[Sequence[Any]]) -> Iterator[Chart]:
    sums: dict[str, dict[tuple[str, str], float]] = {}
    for _, day, currency, _, amount, state in [*table][1:]:
        own, key = sums.setdefault(currency, {}), (f"{day:%Y-%m}" if day else "no date", state)
        own[key] = own.get(key, 0.0) + (amount or 0.0)
    for currency, own in sorted(sums.items()):
        months = sorted({month for month, _ in own})
        bars = [
            {
                "type": "bar",
                "name": state,
                "x": months,
                "y": [own.get((month, state)) for month in months],
                "marker": {"color": colour},
                "hovertemplate": _AMOUNT,
            }
            for state, colour in _STATE_COLOURS.items()
        ]
        layout = _axes(barmode="relative", showlegend=True, legend={"orientation": "h", "y": 1.15})
        yield Chart(f"Received less paid out{in_currency(currency)}", bars, layout)


def smiles(fits: Mapping[str, Fit]) -> Iterator[Chart]:
    for name, fit in fits.items():
        groups = [list(group) for _, group in groupby(fit.quotes, lambda quote: quote.expiry)]
        step, lines = math.ceil(len(groups) / _MOST_SMILES), list[dict[str, Any]]()
        for at, quotes in enumerate(groups[::step]):
            colour = f"hsl({260 - 230 * at * step // len(groups)},60%,42%)"
            shared = {"x": [q.strike for q in quotes], "name": f"{quotes[0].expiry:.3g} years"}
            for key, mode in ("quoted", "markers"), ("fitted", "lines"):
                vols = [None if math.isnan(vol := getattr(q, key)) else vol for q in quotes]
                style = {
                    "marker": {"color": colour, "size": 4},
                    "line": {"color": colour, "width": 1},
                }
                hover = f"{key} %{{y:.4f}} at %{{x:.5g}}"
                lines.append({**shared, **style, "y": vols, "mode": mode, "hovertemplate": hover})
        some = f"; {len(groups[::step])} of {len(groups)} expiries are drawn" if step > 1 else ""
        layout = _axes(y="vol: quoted (dots), fitted") | {"xaxis": {"title": {"text": "strike"}}}
        yield Chart(f"{name}: {fit.summary}{some}", lines, layout)


# ── Gathering a desk's jobs, and writing them as one page.

# A page draws this many charts of one kind. More would be slow, and go unread.
_MOST_CHARTS = 12
_SMILE = {"delta": "Each smile moves with its price.", "strike": "Each vol stays at its strike."}


class Section(NamedTuple):
    """One section of the page, with its lines of text and its charts."""

    name: str
    title: str
    lines: list[str]
    charts: list[Chart]


def write_page(
    path: Path, jobs: Jobs, previous: Jobs | None, summary: str, sticky: str = "delta"
) -> Outcome:
    """The outcome is that of the marks, with what the page's other parts doubt or leave out."""
    from plotly.offline import get_plotlyjs

    inputs = [*jobs.inputs.paths, *(previous.inputs.paths if previous else ())]
    writing.check_destination(path, inputs, (".html", ".htm"))
    run = jobs.run.anew()
    readings, report = list(run.readings()), Report(run, False, False, exchange := jobs.exchange())
    marks = list(jobs.buckets(run, sticky, readings))
    for marked in marks:
        report.results(marked)
    rows, count = risk.risks(marks)
    missing = [risk.leaving_out(count)] if count else []
    parts = [
        jobs.scenarios(readings=readings),
        jobs.cash(),
        *([jobs.pnl(previous)] if previous else []),
    ]
    names = [name for name in run.book.underlyings() if run.markets.has(name)]
    fits = fits_of(run.markets, [n for n in names if run.markets.listing(n).quotes["vol"]])
    hedge = f"The position in each contract that offsets the book's delta. {_SMILE[sticky]}"
    grid = "All underlyings move together, and the whole book is valued again."
    correlations = [
        f"If the correlation of {row.underlying} with {row.bucket} rises by 0.01: "
        f"{row.amount / 100:,.2f}."
        for row in rows
        if row.risk == "correlation"
    ]
    sections = [
        Section("hedge", "Hedge by contract", [hedge, *missing], [*buckets(rows, "delta")]),
        Section("vega", "Vega by expiry", [*missing, *correlations], [*buckets(rows, "vega")]),
        Section(
            "scenarios",
            "Scenarios",
            [grid, *parts[0].totals()],
            [*heat_maps(parts[0].table)],
        ),
        *(_of_changes(each) for each in parts[2:]),
        Section("payments", "Payments by month", parts[1].totals(), [*payments(parts[1].table)]),
        Section("fit", "The fit", [*dict.fromkeys(fits.flaws)], [*smiles(fits.by_name)]),
    ]
    outcome = Outcome(
        run, [], (), report.total_lines, count, exchange.doubts if exchange else [], others=parts
    )
    findings = sorted(outcome.findings(), key=lambda line: line.kind != "problem")
    header_and_totals = list(report.totals())
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = templates.get_template("page.html").render(
        book=run.book.path.name,
        today=run.context.today,
        totals=header_and_totals[1:],
        counted=outcome.lines()[-1],
        said=[line.text for line in findings],
        sections=[_cut(section) for section in sections],
        trades=[_trade(marked, run) for marked in marks],
        summary=summary,
        version=version("asian-mpdata"),
        plotly=get_plotlyjs(),
    )
    write_text(path, page)
    return outcome


def _of_changes(outcome: Outcome) -> Section:
    rows = [Change._make(row) for row in outcome.table][1:]
    return Section("change", "Change since the previous day", outcome.totals(), [*waterfalls(rows)])


def _cut(section: Section) -> Section:
    more = len(section.charts) - _MOST_CHARTS
    lines = [f"{more} more charts are not drawn."] if more > 0 else []
    lines += [] if section.charts else ["There is nothing to draw."]
    return section._replace(lines=section.lines + lines, charts=section.charts[:_MOST_CHARTS])


def _trade(marked: RowResult, run: Run) -> dict[str, Any]:
    entry, trade, mark = marked.entry, marked.trade, marked.result
    units, value = trade and trade.units, mark and mark.valuation.value
    strikes = (
        [f"{p.strike:g}" if isinstance(p.strike, float) else p.strike for p in trade.payoffs]
        if trade
        else []
    )
    return {
        "id": run.book.id_of(entry),
        "underlying": entry.text("underlying"),
        "kind": trade.kind if trade else entry.text("kind"),
        "strike": " / ".join(strikes) or entry.text("strike"),
        "expiry": day_of(trade.legs[-1].timing.expiry, run.context.today) if trade else "",
        "currency": run.currency_of(marked),
        "amounts": [units, value, None if units is None or value is None else units * value + 0.0],
        "problem": marked.problem,
        "note": marked.note,
    }
