"""A book from its file to its priced rows."""

import datetime as dt
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import astuple, dataclass, fields
from functools import partial
from typing import Any

from tqdm import tqdm

from asian_mpdata.book.columns import BOOK
from asian_mpdata.book.history import History
from asian_mpdata.book.running import Trade, run_in_order, value_trade, value_trade_with_greeks
from asian_mpdata.book.trades import read_trade
from asian_mpdata.errors import InputError
from asian_mpdata.tables.cells import text_of
from asian_mpdata.tables.formats import Cells
from asian_mpdata.tables.sheets import Sheet
from asian_mpdata.tables.writing import as_typed
from asian_mpdata.valuation import Greeks


@dataclass(frozen=True)
class Report:
    """`results` holds the cells that each row gains, under `added`."""

    sheet: Sheet
    added: list[str]
    results: list[Cells]
    problems: list[str]

    def table(self, typed: bool) -> Iterator[Cells]:
        """The header and the rows. If `typed`, numbers that were read as text become numbers."""
        sheet = self.sheet
        width = max(map(len, [sheet.header, *sheet.body.values()]))

        def padded(cells: Cells) -> Cells:
            return [*cells, *[None] * (width - len(cells))]

        # An earlier run's results stay, under names that no reader takes for the new ones.
        titles = [f"input_{cell}" if text_of(cell) in self.added else cell for cell in sheet.header]
        yield [*padded(list(titles)), *self.added]
        for cells, result in zip(sheet.body.values(), self.results, strict=True):
            yield [*padded(self._typed(cells) if typed else cells), *result]

    def _typed(self, cells: Cells) -> Cells:
        sheet = self.sheet
        typed = [
            as_typed(cell, sheet.conventions.decimal) if sheet.from_text else cell for cell in cells
        ]
        for name, at in sheet.places.items():
            if at < len(cells) and name in BOOK.numbers:
                with suppress(ValueError):
                    typed[at] = sheet.conventions.number(cells[at])
            elif at < len(cells) and name == "id":
                typed[at] = cells[at]
        return typed


def price_sheet(
    sheet: Sheet,
    today: dt.date,
    history: History,
    *,
    tol: float | None,
    greeks: bool,
    executor: Executor,
    workers: int | None,
) -> Report:
    quantities = {}

    def trades() -> Iterator[Trade | Exception]:
        for number in sheet.body:
            try:
                row = sheet.row(number)
                quantities[number] = row.amount("quantity") if row.has("quantity") else 1.0
                yield read_trade(row, today, history)
            except InputError as error:
                yield error.with_traceback(None)

    job: Any = partial(value_trade_with_greeks if greeks else value_trade, tol=tol)
    figures = ["value", "error", "position_value", *(f.name for f in fields(Greeks) if greeks)]
    report = Report(sheet, [*figures, "problem", "valuation_date"], [], [])
    outcomes: Iterator[Any] = run_in_order(job, trades(), len(sheet.body), executor, workers)
    progress = tqdm(outcomes, "Pricing", len(sheet.body), unit="trade")
    for number, outcome in zip(sheet.body, progress, strict=True):
        if isinstance(outcome, Exception):
            problem = str(outcome) or repr(outcome)
            report.problems.append(
                problem if problem.startswith("Row ") else f"Row {number}: {problem}"
            )
            report.results.append([*[None] * len(figures), report.problems[-1], today])
            continue
        valuation, risks = (outcome[0], astuple(outcome[1])) if greeks else (outcome, ())
        position = valuation.value * quantities.pop(number) + 0.0
        report.results.append([valuation.value, valuation.error, position, *risks, "", today])
    return report
