"""The pieces that the report is made of: tables of amounts, and charts that need no script."""

import base64
import io
import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from asian_mpdata.models.fits import Fit

_GAIN, _LOSS = "#2b6cb0", "#c53030"
_MOST_SMILES = 12


class Amount(NamedTuple):
    """A number in a table. With no `places`, it shows six digits."""

    value: float | None
    places: int | None = 2
    #: From −1 to 1: the length of the bar behind it, or the depth of its colour.
    share: float = 0.0
    sign: str = ""

    def __str__(self) -> str:
        if self.value is None or math.isnan(self.value):
            return ""
        if self.places is None:
            return (
                f"{self.value:,.6g}{self.sign}" if abs(self.value) < 1e6 else f"{self.value:,.0f}"
            )
        return f"{round(self.value, self.places) + 0.0:,.{self.places}f}{self.sign}"


class Table(NamedTuple):
    """A titled table. `style` is the name of its CSS class, if it has one."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    style: str = ""

    @property
    def holds_amounts(self) -> list[bool]:
        places = range(len(self.header))
        return [any(isinstance(row[at], Amount) for row in self.rows) for at in places]


class Chart(NamedTuple):
    """A picture, as the address that holds it."""

    title: str
    source: str


class Section(NamedTuple):
    """One section of the page."""

    name: str
    title: str
    lines: Sequence[str]
    parts: Sequence[Table | Chart]
    #: Long tables, which open on request.
    more: Sequence[Table] = ()


def with_bars(values: Iterable[float | None], places: int = 2) -> list[Amount]:
    """Give amounts whose bars are in proportion to the largest."""
    values = list(values)
    known = [0.0 if x is None or math.isnan(x) else x for x in values]
    most = max(map(abs, known), default=0) or 1
    return [Amount(x, places, size / most) for x, size in zip(values, known, strict=True)]


def units(value: float | None) -> Amount:
    return Amount(value, 0 if abs(value or 0) >= 100 else 2)


def _axes() -> Any:
    from matplotlib.figure import Figure

    axes = Figure(figsize=(5.6, 2.7)).subplots()
    axes.figure.subplots_adjust(0.14, 0.18, 0.98, 0.97)
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(labelsize=8)
    return axes


def _chart(title: str, axes: Any) -> Chart:
    from matplotlib import rc_context

    # With a fixed salt and no date, the same day gives the same page.
    with rc_context({"svg.hashsalt": "report"}):
        axes.figure.savefig(drawn := io.BytesIO(), format="svg", metadata={"Date": None})
    return Chart(title, f"data:image/svg+xml;base64,{base64.b64encode(drawn.getvalue()).decode()}")


def days_chart(title: str, changes: Mapping[str, float], limit: float | None) -> Chart:
    """Draw the change under each day of a replay, with any value at risk as a line."""
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    axes, amounts = _axes(), list(changes.values())
    colours = [_GAIN if amount >= 0 else _LOSS for amount in amounts]
    axes.vlines(np.array(list(changes), dtype="datetime64[D]"), 0, amounts, colours, lw=1)
    if limit is not None:
        axes.axhline(-limit, color="0.2", lw=0.8, ls="--")
    axes.xaxis.set_major_locator(locator := AutoDateLocator(minticks=3, maxticks=8))
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator, show_offset=False))
    axes.yaxis.set_major_formatter("{x:,.10g}")
    axes.set_xlabel("the day whose move is replayed", fontsize=9)
    return _chart(title, axes)


def smiles_chart(title: str, fit: Fit, labels: Mapping[float, str]) -> Chart:
    """`labels` name the expiries, for the legend."""
    from matplotlib import colormaps

    groups = [list(group) for _, group in groupby(fit.quotes, lambda quote: quote.expiry)]
    shown, axes = groups[:: math.ceil(len(groups) / _MOST_SMILES)], _axes()
    for at, quotes in enumerate(shown):
        colour, strikes = colormaps["turbo"]((at + 0.5) / len(shown)), [q.strike for q in quotes]
        axes.plot(strikes, [q.quoted for q in quotes], "o", color=colour, ms=2.5)
        label = labels[quotes[0].expiry]
        axes.plot(strikes, [q.fitted for q in quotes], color=colour, lw=1, label=label)
    axes.figure.subplots_adjust(left=0.11, right=0.8)
    axes.legend(fontsize=7, frameon=False, loc="center left", bbox_to_anchor=(1, 0.47))
    axes.set_xlabel("strike", fontsize=9)
    axes.set_ylabel("vol", fontsize=9)
    some = f" {len(shown)} of {len(groups)} expiries are drawn." * (len(shown) < len(groups))
    return _chart(title + some, axes)
