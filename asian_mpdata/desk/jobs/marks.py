"""A marked book as tables: a row for each trade, and totals."""

from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field

from asian_mpdata._words import joined
from asian_mpdata.conventions.units import parse_unit
from asian_mpdata.desk.jobs.exchange import Exchange
from asian_mpdata.desk.jobs.outcome import leaving_out
from asian_mpdata.desk.jobs.run import RowResult, Run
from asian_mpdata.desk.schema.book import POSITION_GREEKS
from asian_mpdata.desk.schema.words import sign_in, split_header
from asian_mpdata.desk.trades.entries import Entry
from asian_mpdata.desk.trades.read_back import read_as
from asian_mpdata.desk.trades.reading import Trade
from asian_mpdata.errors import InputError
from asian_mpdata.tables.cells import Cell, Month, text_of
from asian_mpdata.tables.raw import Cells, cell_at
from asian_mpdata.tables.sheets import Sheet
from asian_mpdata.tables.writing import as_typed
from asian_mpdata.valuation import GREEK_ERRORS, GREEKS

_TOTALS_SHOWN = 40


@dataclass
class _Total:
    """The running totals of one underlying's trades in one currency."""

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

    def __str__(self) -> str:
        label = joined(
            "Total",
            self.underlying and f"of {self.underlying}",
            self.currency and f"in {self.currency}",
        )
        amounts = (f"{n.removeprefix('position_')} {sum_:,.2f}" for n, sum_ in self.amounts.items())
        left_out = (
            self.left_out and f"{self.left_out} of {self.trades + self.left_out} trades left out"
        )
        return f"{label}: {joined(', '.join(amounts) or 'none', left_out, by='; ')}."


class Report:
    """The totals are whole once the last row of `table` has been drawn."""

    def __init__(
        self, run: Run, greeks: bool, implied_vol: bool, exchange: Exchange | None = None
    ) -> None:
        self._run, self._exchange = run, exchange
        self._positions = ["position_value", *(POSITION_GREEKS if greeks else ())]
        self._added = [
            *("value", "error", "position_value", *(GREEKS if greeks else ()), "problem"),
            *("valuation_date", "fixings_past", "fixings_left", "note", *self._positions[1:]),
            *(["implied_vol"] if implied_vol else ()),
            *(GREEK_ERRORS if greeks else ()),
            *(["sheet"] if run.book.sheets[1:] else ()),
            "read_as",
            *(["converted_value"] if exchange else ()),
        ]
        self._titles: dict[object, Cell] = {}
        self._places = {sheet: self._place_columns(sheet) for sheet in run.book.sheets}
        self._totals: dict[tuple[str, str], _Total] = {}
        self._by_currency: dict[str, _Total] = {}

    def _place_columns(self, sheet: Sheet) -> list[int]:
        """Columns of several sheets share a place if they mean the same."""
        names, seen, places = {at: name for name, at in sheet.places.items()}, Counter[object](), []
        names |= dict(enumerate(sheet.from_title, sheet.width))
        for at in range(sheet.width + len(sheet.from_title)):
            title = cell_at(sheet.header, at) if at < sheet.width else names[at]
            meaning = (
                (names[at], split_header(title)[1], "%" in str(title))
                if at in names
                else text_of(title)
            )
            seen[meaning] += 1
            self._titles.setdefault(key := (meaning, seen[meaning]), title)
            places.append(list(self._titles).index(key))
        return places

    def table(self, marks: Iterable[RowResult], typed: bool) -> Iterator[Cells]:
        """The header and the rows. If `typed`, numbers that were read as text become numbers."""
        yield [*self._header(), *self._added]
        for marked in marks:
            sheet, results = marked.entry.sheet, self.results(marked)
            cells = [*self._inputs(marked.entry, typed), *sheet.from_title.values()]
            given = dict(zip(self._places[sheet], cells, strict=True))
            if marked.trade:
                results["read_as"] = read_as(marked.trade, self._run.context.today)
            elif marked.finished and marked.entry.text("unwind_date").strip("-"):
                results["read_as"] = f"Finished. It was unwound on {marked.finished}."
            elif marked.finished:
                results["read_as"] = f"Finished. Its last payment was on {marked.finished}."
            yield [*map(given.get, range(len(self._titles))), *map(results.get, self._added)]

    def _header(self) -> Cells:
        """An earlier run's results stay, under names that no reader takes for the new ones."""
        titles = list(self._titles.values())
        taken = {*map(text_of, titles), *self._added}
        for at, title in enumerate(titles):
            if text_of(title) in self._added:
                while text_of(title) in taken:
                    title = f"input_{title}"
                titles[at] = title
                taken.add(text_of(title))
        return titles

    def results(self, marked: RowResult) -> dict[str, Cell]:
        """Give a trade's results by column, and count the trade in the totals."""
        results: dict[str, Cell] = {"problem": marked.problem, "note": marked.note}
        results |= {
            "valuation_date": self._run.context.today,
            "sheet": marked.entry.sheet.grid.title,
        }
        positions = {}
        if (trade := marked.trade) and (mark := marked.result):
            each = [mark.valuation.value, *(vars(mark.greeks).values() if mark.greeks else ())]
            results |= dict(zip(("value", *GREEKS, *GREEK_ERRORS), each, strict=False))
            results |= dict(zip(("fixings_past", "fixings_left"), trade.fixings, strict=True))
            results |= {"error": mark.valuation.error, "implied_vol": mark.implied_vol}
            pairs = zip(self._positions, each, strict=False)
            positions = {name: trade.units * one + 0.0 for name, one in pairs}
            if self._exchange and (rate := self._exchange.rate(trade.currency)):
                results["converted_value"] = rate * positions["position_value"]
            if mark.greeks and mark.buckets:
                self._count_second(trade, trade.units * sum(mark.buckets.values()))
        if marked.counts:
            self._count(marked.entry.text("underlying"), self._run.currency_of(marked), positions)
        return results | positions

    def _count(self, name: str, currency: str, positions: dict[str, float]) -> None:
        self._totals.setdefault((currency, text_of(name)), _Total(name, currency)).add(positions)
        # Deltas and gammas of different underlyings do not add up.
        summable = {
            key: amount for key, amount in positions.items() if key not in POSITION_GREEKS[:2]
        }
        self._by_currency.setdefault(currency, _Total("all", currency)).add(summable)

    def _count_second(self, trade: Trade, delta: float) -> None:
        """A spread's delta in its second price belongs to that underlying's total."""
        name, currency = trade.quoted.parts[1].listing.name, trade.currency
        amounts = self._totals.setdefault((currency, text_of(name)), _Total(name, currency)).amounts
        amounts["position_value"] = amounts.get("position_value", 0.0)
        amounts["position_delta"] = amounts.get("position_delta", 0.0) + delta

    def _inputs(self, entry: Entry, typed: bool) -> Cells:
        sheet = entry.sheet
        cells, conventions = sheet.cells(entry.number), sheet.conventions
        from_text = sheet.grid.delimiter is not None
        # A workbook's numbers are written with a point, so its text must not keep a comma.
        if from_text and not typed:
            return cells
        with suppress(InputError):
            conventions = self._run.book.row(entry).conventions
        retyped: list[Cell] = [as_typed(c, conventions.decimal) if from_text else c for c in cells]
        for name, at in sheet.places.items():
            suffix = sheet.grid.suffixes.get(entry.number, {}).get(at, "$")
            # A unit in a cell or in its format must outlast the copy. A bare $ says too little.
            if name in sheet.layout.numbers and suffix != "$" and parse_unit(suffix):
                retyped[at] = f"{cells[at]} {suffix}"
            elif name in sheet.layout.numbers and not sign_in(cells[at]).currency:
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
            amounts: Iterable[Cell] = map(total.amounts.get, self._positions)
            yield [total.underlying, total.currency, total.trades, total.left_out, *amounts]
        if self._exchange:
            sums, totals = self._exchange.total(self._summable()) or {}, self._by_currency.values()
            counts = sum(each.trades for each in totals), sum(each.left_out for each in totals)
            amounts = (sums.get(name.removeprefix("position_")) for name in self._positions)
            yield ["all, converted", self._exchange.currency, *counts, *amounts]

    def _summable(self) -> dict[str, dict[str, float]]:
        return {
            currency: {name.removeprefix("position_"): x for name, x in total.amounts.items()}
            for currency, total in self._by_currency.items()
            if total.amounts
        }

    def total_lines(self) -> list[str]:
        lines = list(map(str, self._listed_totals()))
        if (more := len(lines) - _TOTALS_SHOWN) > 0:
            lines[_TOTALS_SHOWN:] = [f"An xlsx output has {more} more totals."]
        if self._exchange:
            missing = leaving_out(sum(each.left_out for each in self._by_currency.values()))
            lines.append(self._exchange.line("Total of all", self._summable(), missing))
        return lines
