"""From the rows of a market table to their quotes, each with its contract or expiry."""

import datetime as dt
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from asian_mpdata._words import joined
from asian_mpdata.conventions.periods import Code, parse_period, tenor_end, years_to
from asian_mpdata.desk.quotes.dates import QuoteDates
from asian_mpdata.desk.quotes.quotes import UNKNOWN_TIME, Quote, bracketed
from asian_mpdata.desk.quotes.tables import RATES, MarketTable
from asian_mpdata.desk.quotes.unread import of_unread_cells
from asian_mpdata.desk.quotes.values import Values
from asian_mpdata.desk.schema.market import ROW_KINDS, VALUE_DATES, time_unit
from asian_mpdata.desk.schema.notes import Stop
from asian_mpdata.desk.schema.text import says_total
from asian_mpdata.errors import InputError
from asian_mpdata.market.smiles import MAX_QUOTES
from asian_mpdata.tables.cells import Cell, is_date, is_no_value, meaning, readings
from asian_mpdata.tables.headers import key_of
from asian_mpdata.tables.rows import Row

# ── Which contract or expiry a row of a market table is of.

# These tenors say more than the dates beside them.
_NEAR_SPOT = ("spot", "spt", "sp", "cash")


class Times:
    """A reader of the contract or the expiry that each row of a market table is of.

    `by_code` says that the symbols of these rows are contracts' codes.
    """

    def __init__(self, table: MarketTable, by_code: bool) -> None:
        self._table = table
        title = table.sheet.titles.get("expiry")
        self._unit, self._is_of_fixing = time_unit(title), key_of(title) == "fixingdate"
        self._is_prompt = key_of(title) in ("prompt", *VALUE_DATES)
        columns = ("contract", "period", "underlying") if by_code else ("contract", "period")
        self._columns = [column for column in columns if column in table.sheet.places]

    def of_row(self, quote: Quote, row: Row) -> Quote:
        """Add the time that the row gives, if any. A contract's own time comes from its product."""
        if row.has("tenor") and not (row.has("expiry") and row.text("tenor") not in _NEAR_SPOT):
            row = row.with_cells(expiry=row.cells["tenor"])
        for column in filter(row.has, self._columns):
            code, label = self._contract(row, column)
            quote = replace(quote, code=code, label=quote.label or label)
            if code.kind:
                break
        if quote.code.kind and is_no_value(row.cells.get("expiry")):
            is_tenor = quote.code.kind == "tenor"
            return self._of_expiry(quote, row.with_cells(expiry=quote.label)) if is_tenor else quote
        if "expiry" in row.cells:
            return self._of_expiry(quote, row)
        if self._columns and not self._table.is_by_expiry:
            remedy = "is no contract; write a month such as Mar27, or add its expiry"
            return self._unknown(quote, row.refusal(self._columns[0], remedy))
        return quote

    def of_title(self, quote: Quote, row: Row, title: Cell) -> Quote:
        """Add the time that a column's title gives, in a table with expiries across the page."""
        if not is_date(title) and (code := self._table.code(title)).kind == "month":
            return replace(quote, code=code, label=str(title).strip())
        return self._of_expiry(replace(quote, label=""), row.with_cells(expiry=title))

    def _contract(self, row: Row, column: str) -> tuple[Code, str]:
        cell, table = row.cells[column], self._table
        if row.has("year") and not table.code(cell).span:
            month, year = row.shown(column), row.shown("year")
            cell = f"{year}-{month}" if month.isdigit() else joined(month, year)
        with suppress(ValueError):
            cell = row.conventions.date(cell) or cell
        code = table.code(cell)
        label = f"{cell:%b%y}" if isinstance(cell, dt.date) else str(cell).strip()
        return replace(code, vendor=code.vendor or table.publisher.vendor), label

    def _of_expiry(self, quote: Quote, row: Row) -> Quote:
        today, cell, text = self._table.today, row.cells["expiry"], row.text("expiry")
        if self._unit and (count := re.fullmatch(r"(\d{1,5})([.,]0+)?", text)):
            text = f"{count[1]}{self._unit}"
        elif self._unit and readings(cell) and not is_date(cell):
            return self._unknown(quote, row.refusal("expiry", "is no whole count; write a date"))
        if end := tenor_end(text, today):
            label = quote.label or text.upper()
            return replace(quote, time=years_to(end, today), label=label, is_tenor=True)
        if self._table.code(text).kind == "cash":
            return replace(quote, code=Code("cash"), label=row.shown("expiry"))
        if not readings(text) and (parse_period(cell) or self._table.code(text).month):
            return quote if quote.code.span else self._of_month(quote, row)
        try:
            given = row.date_or_years("expiry")
        except InputError as error:
            return self._unknown(quote, error)
        day = given if isinstance(given, dt.date) else None
        label = quote.label or str(day or text.upper())
        quote = replace(quote, is_prompt=self._is_prompt, is_of_fixing=self._is_of_fixing)
        return replace(quote, time=years_to(given, today), day=day, label=label)

    def _of_month(self, quote: Quote, row: Row) -> Quote:
        """A month under the expiry is the contract's, although a future often ends before it."""
        code, label = self._contract(row, "expiry")
        return replace(quote, code=code, label=label)

    def _unknown(self, quote: Quote, error: InputError) -> Quote:
        return replace(quote, between=UNKNOWN_TIME, flaw=f"{self._table.source}: {error}")


# ── From some rows of a market table to their quotes.

_SIDES = {"call": "1 c", "put": "0 p"}


def read_quotes(
    table: MarketTable,
    numbers: Sequence[int],
    name: str,
    by_code: bool = False,
    of_rates: bool = False,
) -> dict[str, list[Quote]]:
    """Read quotes by kind. `name` is the rows' underlying, or their currency if `of_rates`."""
    found: dict[str, list[Quote]] = defaultdict(list)
    columns = [column for column in table.columns if (column in RATES) == of_rates]
    dates = QuoteDates(table)
    numbers = dates.latest(numbers)
    vols = table.filled(table.titles_across or [*table.vols[:1], "vol_bid"], numbers)
    if "vol" in columns and (count := sum(1 for _ in vols)) > MAX_QUOTES:
        flaw = (
            f"{table.source} has {count:,} vols of {name}, over the limit of {MAX_QUOTES:,}; give "
            "fewer."
        )
        found["vol"] = [Quote(table.source, flaw=flaw, between=UNKNOWN_TIME)]
        columns.remove("vol")
    if columns:
        reader = _Reader(table, numbers, name, by_code, dates)
        for column, quote in (each for n in numbers for each in reader.of_row(n, columns)):
            found[column].append(quote)
    return {column: bracketed(quotes) for column, quotes in found.items()}


class _Reader:
    """A reader that turns one underlying's rows of a market table into quotes."""

    def __init__(
        self,
        table: MarketTable,
        numbers: Sequence[int],
        name: str,
        by_code: bool,
        dates: QuoteDates,
    ) -> None:
        self._table, self._sheet, self._dates = table, table.sheet, dates
        own = table.sheet.conventions_of(numbers, table.across)
        self._conventions = own.or_else(table.conventions)
        self._times = Times(table, by_code)
        self._values = Values(table, numbers, name, self._conventions)

    def of_row(self, number: int, columns: list[str]) -> Iterator[tuple[str, Quote]]:
        table, cells = self._table, self._sheet.grid[number]
        row = self._sheet.unchecked_row(number, self._conventions)
        kind = meaning(row.cells.get("kind"), ROW_KINDS)
        side = kind if kind in ("call", "put") else ""
        if row.text("kind") == "oof":  # An option on a future, whose side has a column of its own.
            side = meaning(row.cells.get("put_or_call"), _SIDES) or ""
        is_option = bool(side) or ("kind" in row.cells and row.text("strike").strip("0.") != "")
        if row.has("day") or (
            (is_option and "vol" not in columns) or (kind == "other" and not is_option)
        ):
            return
        date, doubts = self._dates.of(number)
        doubts += of_unread_cells(table.unread, number, table.source, "vol" in columns)
        if kind is None and not is_no_value(row.cells.get("kind")):
            word, fault = row.shown("kind"), row.refusal("kind", "is unknown")
            stop = Stop("column", f"kind {word}", f"{table.source}: {fault}")
            stop = stop.offering("such rows are futures", "values.kind", word, "future")
            doubts.append(stop.offering("they do not count", "values.kind", word, "other"))
        base = Quote(f"{table.source}: Row {number}", side=side, date=date, doubts=tuple(doubts))
        base = self._times.of_row(base, row)
        # A footer has words, and no number that could be a quote. Nor is a total one.
        is_undated = base.time is None and not base.code.kind
        is_text = base.between and not any(map(readings, cells))
        if base.code.kind == "spread" or (is_undated and (is_text or says_total(cells))):
            return
        try:
            self._sheet.row(number, self._conventions)
        except InputError as error:
            base = replace(base, flaw=f"{table.source}: {error}")
        # In a table of both, a future's price is no premium, nor is that of an option on a spread.
        is_mixed = "future" in table.vols
        for column in columns:
            if column == "vol" and is_mixed:
                titles = [t for t in table.vols if t != "future" or side]
                yield from ((column, quote) for quote in self._of_column(base, row, column, titles))
            elif column == "vol":
                yield from ((column, q) for q in self._of_column(base, row, column, table.vols))
            elif not is_option:
                yield from (
                    (column, quote) for quote in self._of_column(base, row, column, [column])
                )

    def _of_column(self, base: Quote, row: Row, column: str, titles: list[str]) -> Iterator[Quote]:
        table, is_sided = self._table, bool({"call", "put"} & set(titles))
        is_chain = column == "vol" and ("kind" in row.cells or is_sided)
        if column == "vol":
            base = replace(
                base,
                label=str(base.day or base.label),
                is_spare=is_chain and ("future" in table.columns or "future" in table.vols),
                is_listed=bool(table.publisher.symbols),
                is_of_average=row.has("period") and not (row.has("expiry") or row.has("contract")),
            )
        if titles[1:] and not is_sided:
            filled = (
                t for t in titles if not is_no_value(row.cells[self._values.sources(row, t)[0]])
            )
            titles = [next(filled, titles[0])]
        is_wide = column in ("vol", "par_yield") and bool(table.across)
        is_extra = column in ("dividend_yield", "spot", "points") and len(table.columns) > 1
        for title in table.titles_across if is_wide else titles:
            names = self._values.sources(row, title)
            if (is_chain or column == "par_yield") and all(
                is_no_value(row.cells[n]) for n in names
            ):
                continue
            if (is_wide or is_extra) and not any(map(row.gives, names)):
                continue
            quote = base
            if is_wide and table.is_by_expiry:
                quote = self._times.of_title(
                    base, row, self._sheet.header[self._sheet.places[title]]
                )
            try:
                yield quote if quote.flaw else self._values.read(quote, row, column, names)
            except InputError as error:
                yield replace(quote, flaw=f"{table.source}: {error}")
