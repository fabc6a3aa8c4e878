"""A marked book as tables: a row for each trade, and totals."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import astuple, dataclass, field

from asian_mpdata.desk.schema.book import POSITION_GREEKS
from asian_mpdata.desk.valuing.book import Book, Marked, cell_text
from asian_mpdata.errors import InputError
from asian_mpdata.tables.cells import Cell, Month, text_of
from asian_mpdata.tables.grid import Cells, cell_at
from asian_mpdata.tables.writing import as_typed
from asian_mpdata.valuation import GREEK_ERRORS, GREEKS

_TOTALS_SHOWN = 40


@dataclass
class _Total:
    underlying: str
    currency: str
    trades: int = 0
    left_out: int = 0
    amounts: dict[str, float] = field(default_factory=dict)

    def add(self, amounts: dict[str, float]) -> None:
        self.trades += bool(amounts)
        self.left_out += not amounts
        for name, amount in amounts.items():
            self.amounts[name] = self.amounts.get(name, 0.0) + amount


class Report:
    """The totals are whole once the last row of `table` has been drawn."""

    def __init__(self, book: Book, greeks: bool, implied_vol: bool) -> None:
        self._book, self._sheet = book, book.sheet
        self._positions = ["position_value", *(POSITION_GREEKS if greeks else ())]
        self._added = [
            *("value", "error", "position_value", *(GREEKS if greeks else ()), "problem"),
            *("valuation_date", "fixings_past", "fixings_left", "note", *self._positions[1:]),
            *["implied_vol"] * implied_vol,
            *(GREEK_ERRORS if greeks else ()),
        ]
        self._totals: dict[tuple[str, str], _Total] = {}
        self._by_currency: dict[str, _Total] = {}

    def table(self, marks: Iterable[Marked], typed: bool) -> Iterator[Cells]:
        """The header and the rows. If `typed`, numbers that were read as text become numbers."""
        yield [*self._titles(), *self._added]
        for marked in marks:
            results = self._results(marked)
            yield [*self._inputs(marked.number, typed), *map(results.get, self._added)]

    def _titles(self) -> Cells:
        """An earlier run's results stay, under names that no reader takes for the new ones."""
        titles = [cell_at(self._sheet.header, at) for at in range(self._sheet.width)]
        taken = {*map(text_of, titles), *self._added}
        for at, title in enumerate(titles):
            if text_of(title) in self._added:
                while text_of(title) in taken:
                    title = f"input_{title}"
                titles[at] = title
                taken.add(text_of(title))
        return titles

    def _results(self, marked: Marked) -> dict[str, Cell]:
        results: dict[str, Cell] = {"problem": marked.problem, "note": marked.note}
        positions = {}
        if marked.trade and (mark := marked.mark):
            each = [mark.valuation.value, *(astuple(mark.greeks) if mark.greeks else ())]
            results |= dict(zip(("value", *GREEKS, *GREEK_ERRORS), each, strict=False))
            results |= dict(
                zip(("fixings_past", "fixings_left"), marked.trade.fixings, strict=True)
            )
            results |= {"error": mark.valuation.error, "implied_vol": mark.implied_vol}
            if marked.units is not None:
                positions = {
                    name: marked.units * one + 0.0
                    for name, one in zip(self._positions, each, strict=False)
                }
        name, currency = (
            cell_text(self._sheet, marked.number, key) for key in ("underlying", "currency")
        )
        currency = currency.upper()
        self._totals.setdefault((currency, text_of(name)), _Total(name, currency)).add(positions)
        # Deltas and gammas of different underlyings do not add up.
        summable = {
            key: amount for key, amount in positions.items() if key not in POSITION_GREEKS[:2]
        }
        self._by_currency.setdefault(currency, _Total("all", currency)).add(summable)
        return results | positions | {"valuation_date": self._book.context.today}

    def _inputs(self, number: int, typed: bool) -> Cells:
        sheet = self._sheet
        cells, conventions = sheet.cells(number), sheet.conventions
        from_text = sheet.grid.delimiter is not None
        # A workbook's numbers are written with a point, so its text must not keep a comma.
        if from_text and not typed:
            return cells
        with suppress(InputError):
            conventions = self._book.row(number).conventions
        retyped: list[Cell] = [as_typed(c, conventions.decimal) if from_text else c for c in cells]
        for name, at in sheet.places.items():
            if name in sheet.layout.numbers:
                with suppress(ValueError):
                    retyped[at] = conventions.number(cells[at])
            elif name == "period" and isinstance(month := cells[at], Month) and not typed:
                retyped[at] = f"{month:%Y-%m}"
            elif name in ("id", "underlying", "period"):
                retyped[at] = cells[at]
        return retyped

    def _listed_totals(self) -> Iterator[_Total]:
        """Each underlying's, and all of one currency. With none named, they may differ."""
        for currency, whole in sorted(self._by_currency.items()):
            parts = [total for key, total in sorted(self._totals.items()) if key[0] == currency]
            yield from [*parts, whole] if currency and len(parts) > 1 else parts

    def totals(self) -> Iterator[Cells]:
        yield ["underlying", "currency", "trades", "left_out", *self._positions]
        for total in self._listed_totals():
            amounts = map(total.amounts.get, self._positions)
            yield [total.underlying, total.currency, total.trades, total.left_out, *amounts]

    def total_lines(self) -> list[str]:
        lines = []
        for total in self._listed_totals():
            amounts = ", ".join(
                f"{name.removeprefix('position_')} {amount:,.2f}"
                for name, amount in total.amounts.items()
            )
            label = f" of {total.underlying}" * bool(
                total.underlying
            ) + f" in {total.currency}" * bool(total.currency)
            left_out = (
                f"; {total.left_out} of {total.trades + total.left_out} trades left out"
                * bool(total.left_out)
            )
            lines.append(f"Total{label}: {amounts or 'none'}{left_out}.")
        more = len(lines) - _TOTALS_SHOWN
        return lines[:_TOTALS_SHOWN] + [f"An xlsx output has {more} more totals."] * (more > 0)
