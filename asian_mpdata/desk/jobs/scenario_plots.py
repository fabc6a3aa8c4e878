"""Scenarios as a picture: a heat map of the grid, bars for moves, or the days of a replay."""

import math
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from asian_mpdata.desk.jobs.moves import GRID_PRICES, GRID_VOLS, grid_name
from asian_mpdata.desk.jobs.outcome import in_currency

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_BARS = 60


def by_currency(table: Iterable[Sequence[Any]]) -> dict[str, dict[str, float]]:
    """Give each scenario's change by currency, from a table that has its header."""
    found: dict[str, dict[str, float]] = {}
    for scenario, currency, change in [*table][1:]:
        found.setdefault(currency, {})[scenario] = math.nan if change is None else change
    return found


def on_grid(changes: dict[str, float]) -> list[list[float]]:
    """Arrange the changes of the standard grid by vol, and then by price."""
    return [[changes[grid_name(price, vol)] for price in GRID_PRICES] for vol in GRID_VOLS]


def plot(changes: dict[str, dict[str, float]], kind: str) -> "Figure":
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 3.6 * max(len(changes), 1)), layout="constrained")
    panels = figure.subplots(max(len(changes), 1), squeeze=False)[:, 0]
    for axes, (currency, each) in zip(panels, changes.items(), strict=False):
        axes.set_title(f"Change in value{in_currency(currency)}", loc="left", parse_math=False)
        {"grid": _heat_map, "moves": _bars, "replay": _days}[kind](axes, each)
    return figure


def _heat_map(axes: Any, changes: dict[str, float]) -> None:
    cells = np.array(on_grid(changes))
    most = 1.6 * np.nanmax(np.abs(cells)) or 1
    axes.imshow(cells, "RdBu", vmin=-most, vmax=most, origin="lower", aspect="auto")
    for (row, column), change in np.ndenumerate(cells):
        axes.text(column, row, f"{change:,.{0 if most > 100 else 2}f}", ha="center", va="center")
    axes.set_xticks(range(len(GRID_PRICES)), [f"{price:+d}%" for price in GRID_PRICES])
    axes.set_yticks(range(len(GRID_VOLS)), [f"{vol:+d}" for vol in GRID_VOLS])
    axes.set(xlabel="prices", ylabel="vols, in points")


def _bars(axes: Any, changes: dict[str, float]) -> None:
    names, amounts = list(changes), list(changes.values())
    axes.bar(range(len(names)), amounts, color=["C0" if a >= 0 else "C3" for a in amounts])
    step = len(names) // _MOST_BARS + 1
    axes.set_xticks(
        range(0, len(names), step), names[::step], rotation=30, ha="right", parse_math=False
    )
    axes.yaxis.set_major_formatter("{x:,.10g}")
    axes.axhline(0, color="0.3", lw=0.8)


def _days(axes: Any, changes: dict[str, float]) -> None:
    amounts = list(changes.values())
    days = np.array(list(changes), dtype="datetime64[D]")
    axes.vlines(days, 0, amounts, ["C0" if amount >= 0 else "C3" for amount in amounts])
    axes.yaxis.set_major_formatter("{x:,.10g}")
    axes.set_xlabel("the day whose move is replayed")
