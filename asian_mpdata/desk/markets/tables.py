"""One table of a market, known by its header, and the quotes in its rows."""

import datetime as dt
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from dateutil.relativedelta import relativedelta

from asian_mpdata.conventions.periods import years_to
from asian_mpdata.desk.markets.quotes import MarketFiles, Quote
from asian_mpdata.desk.schema.book import DOUBTFUL_FRACTION
from asian_mpdata.errors import InputError
from asian_mpdata.tables.cells import Cell, Month, Percent, readings, text_of
from asian_mpdata.tables.grid import cell_at
from asian_mpdata.tables.headers import Column, Layout, column_flag, key_of
from asian_mpdata.tables.rows import Row
from asian_mpdata.tables.sheets import Sheet

_AXES = ("strike", "moneyness", "delta")
_PRICES = frozenset(("price", "close", "last", "lastprice", "value", "mid", "level", "quote"))
_YES_OR_NO = {"yes": "y true t 1 x", "no": "n false f 0"}
_TENORS = {"d": "days", "w": "weeks", "m": "months", "y": "years"}
# Above this, a moneyness is more likely a percentage or a strike.
_LARGEST_MONEYNESS = 10

_COLUMNS = {
    "underlying": Column(
        "asset ticker symbol underlier", "commodity currencypair ccypair pair name"
    ),
    "expiry": Column(
        "maturity expiration expirydate maturitydate expirationdate tenor term",
        "lasttradingday lasttradedate lasttradingdate lasttrade optionexpiry",
    ),
    "spot": Column("spotprice spotrate"),
    "dividend_yield": Column("divyield convenienceyield foreignrate foreigninterestrate"),
    "forward": Column("forwards forwardprice fwd outright"),
    "future": Column(
        "futures futureprice futuresprice settle settlement settleprice settlementprice"
    ),
    "contract": Column(loose="contractcode contractmonth code month"),
    "roll_on_expiry": Column(),
    "vol": Column("volatility impliedvol impliedvolatility iv sigma"),
    "strike": Column("strikeprice k"),
    "moneyness": Column(),
    "delta": Column(),
    "rate": Column("interestrate zerorate riskfreerate discountrate"),
    "currency": Column("ccy"),
}
_NUMBERS = ("expiry", "spot", "dividend_yield", "forward", "future", "vol", "rate", *_AXES)
MARKET = Layout(_COLUMNS, _NUMBERS, ("expiry",), telling=tuple(_COLUMNS))


class MarketTable:
    def __init__(self, sheet: Sheet, path: Path, today: dt.date) -> None:
        self._sheet, self._path, self._today, places = sheet, path, today, sheet.places
        self._source = f"{path}" + (
            "" if sheet.grid.delimiter else f", {sheet.grid.described()[0]}"
        )
        unread = {
            at: title for at, title in sheet.unread.items() if sheet.renames.of(title, ()) != ""
        }
        self.columns = [
            n for n in ("spot", "dividend_yield", "forward", "future", "vol", "rate") if n in places
        ]
        self._wide: dict[str, tuple[str, float]] = {}
        # A book that lies among the market files has strikes and vols too.
        if {"kind", "callput", "putcall", "side", "quantity"} & set(map(key_of, unread.values())):
            self.columns = []
            return
        if "expiry" in places and "vol" not in places:
            self._find_wide(unread)
        self._check_header(unread)

    def _find_wide(self, unread: dict[int, str]) -> None:
        sheet = self._sheet
        found = {
            at: title for at, title in unread.items() if _label(title) or readings(sheet.header[at])
        }
        if not found:
            return
        sheet.conventions = sheet.infer_conventions([*found, sheet.places["expiry"]], header=True)
        for at, title in found.items():
            if (place := _label(title)) is None:
                place = "strike", self._strike(sheet.header[at])
            self._wide[title] = place
            sheet.read_also(title, at)
        self.columns.append("vol")

    def _strike(self, title: Cell) -> float:
        try:
            strike = self._sheet.conventions.number(title)
        except ValueError as error:
            raise InputError(f"the header {title!r} {error}.") from None
        if isinstance(strike, Percent):
            raise InputError(
                f"the header {100 * strike:g}% could be a moneyness of the spot or of the forward, "
                "or a delta; give strikes, or a long table with the header moneyness or delta."
            )
        return float(strike)

    def _check_header(self, unread: dict[int, str]) -> None:
        sheet, places = self._sheet, self._sheet.places
        prices = [title for title in unread.values() if key_of(title) in _PRICES]
        if "future" in places and "forward" in places:
            raise InputError("it has both futures and forwards; ignore one with --column THEIRS=.")
        if prices and not self.columns and "underlying" in places:
            if "expiry" not in places:
                raise InputError(
                    f"the column {prices[0]!r} may be the spot; if so, head it spot, "
                    f"or give {column_flag(prices[0], 'spot')}."
                )
            raise InputError(
                f"the column {prices[0]!r} could be futures or forwards; head it future or "
                f"forward, or give {column_flag(prices[0], 'future')} or "
                f"{column_flag(prices[0], 'forward')}."
            )
        axes = [axis for axis in _AXES if axis in places]
        if "vol" in places and len(axes) > 1:
            raise InputError(
                f"it has both {axes[0]} and {axes[1]}; ignore one with --column THEIRS=."
            )
        if "vol" in places and not axes and "expiry" in places:
            rows = [sheet.grid[number] for number in sheet.body]
            keys = [
                tuple(
                    cell_at(row, places.get(n, -1)) for n in ("underlying", "expiry") if n in places
                )
                for row in rows
            ]
            numeric = [
                title
                for at, title in unread.items()
                if all(readings(cell_at(row, at)) for row in rows)
            ]
            if numeric and len(set(keys)) < len(keys):
                raise InputError(
                    f"the column {numeric[0]!r} could be strikes, moneyness or deltas; head it "
                    "strike, moneyness or delta, or say so as with "
                    f"{column_flag(numeric[0], 'strike')}."
                )
        needed = ["underlying"] * (self.columns not in ([], ["rate"]))
        dated = {"future", "forward"} & set(self.columns) or axes
        MARKET.require([*needed, *["expiry"] * bool(dated and self.columns)], sheet.header, places)

    def add_to(self, files: MarketFiles) -> None:
        sheet, groups = self._sheet, defaultdict(list)
        for number in sheet.body:
            for column, name, quote in self._quotes(number):
                groups[column, text_of(name)].append(quote)
                if column != "rate" and name:
                    files.names.setdefault(text_of(name), name)
        for (column, key), quotes in groups.items():
            files.quotes[column].setdefault(key, []).extend(_bracketed(quotes))
        first, *rest = sheet.summary()
        axis = {place[0] for place in self._wide.values()} or set(_AXES) & set(sheet.places)
        axis = {"risk reversal", "butterfly"} if "reversal" in axis else axis
        how = f" by {' and '.join(sorted(axis))}" * bool(axis)
        kinds = ", ".join(f"{column}s" + how * (column == "vol") for column in self.columns)
        files.summary += [f"{self._path}: {kinds}; {first}", *(f"  {line}" for line in rest)]
        if nameless := [
            q.place
            for (column, key), quotes in groups.items()
            for q in quotes
            if not key and column != "rate"
        ]:
            files.summary.append(
                f"  No underlying, so not used: {nameless[0]}"
                + " and others" * (len(set(nameless)) > 1)
                + "."
            )

    def _quotes(self, number: int) -> Iterator[tuple[str, str, Quote]]:
        sheet, place = self._sheet, f"{self._source}: Row {number}"
        cells = {name: cell_at(sheet.grid[number], at) for name, at in sheet.places.items()}
        name, currency = (str(cells.get(key) or "").strip() for key in ("underlying", "currency"))
        row, base = Row(cells, sheet.conventions, number), Quote(place)
        try:
            if "expiry" in cells:
                base = replace(base, between=(-1.0, float("inf")))
                time, label = self._expiry(row)
                base = Quote(place, time=time, label=label)
            row = sheet.row(number)
        except InputError as error:
            base = replace(base, flaw=f"{self._source}: {error}")
        # A footer has words, and no number that could be a quote.
        if base.between and not any(readings(cell) for cell in sheet.grid[number]):
            return
        for column in self.columns:
            for title in self._wide if column == "vol" and self._wide else [column]:
                is_optional = title in self._wide or (
                    column in ("dividend_yield", "spot") and len(self.columns) > 1
                )
                if is_optional and row.text(title) in ("", "-"):
                    continue
                yield (
                    column,
                    currency if column == "rate" else name,
                    self._quote(base, row, column, title),
                )

    def _quote(self, base: Quote, row: Row, column: str, title: str) -> Quote:
        if column == "future" and row.has("contract"):
            contract = row.cells["contract"]
            base = replace(
                base,
                label=f"{contract:%b%y}" if isinstance(contract, Month) else str(contract).strip(),
            )
        if base.flaw:
            return base
        try:
            if column in ("spot", "forward", "future"):
                if (price := row.amount(column)) <= 0:
                    raise row.refusal(column, "is not positive, as the model needs; correct it")
                rolls = row.word("roll_on_expiry", _YES_OR_NO, "") if column == "future" else ""
                return replace(base, value=price, rolls=rolls == "yes" if rolls else None)
            value = row.fraction(title, DOUBTFUL_FRACTION[column])
            axis, at = (
                (self._wide.get(title) or _place_on_axis(row)) if column == "vol" else ("", 0.0)
            )
            return replace(base, value=value, axis=axis, at=at)
        except InputError as error:
            return replace(base, flaw=f"{self._source}: {error}")

    def _expiry(self, row: Row) -> tuple[float, str]:
        text, when = row.text("expiry"), None
        if tenor := re.fullmatch(r"(\d{1,3}) ?(?:(d)|(w)k?|(m)o?|(y)r?)|o/?n", text):
            unit = _TENORS[next((unit for unit in tenor.groups()[1:] if unit), "d")]
            step: dict[str, Any] = {unit: int(tenor[1] or 1)}
            when = self._today + relativedelta(**step)
        elif isinstance(row.cells["expiry"], Month):
            raise row.refusal("expiry", "shows only a month; give the day of expiry")
        given = when or row.date_or_years("expiry")
        is_date = when is None and isinstance(given, dt.date)
        return years_to(given, self._today), str(given) if is_date else text.upper()


def _label(title: Cell) -> tuple[str, float] | None:
    """The place of a header such as 10P, ATM or 25RR."""
    key = key_of(title)
    if key in ("atm", "atmvol", "dns"):
        return "delta", 0.5
    words = r"(p|put|c|call|rr|bf|fly)"
    match = re.fullmatch(rf"(\d\d?)(?:d|delta)?{words}|{words}(\d\d?)d?", key)
    if match is None:
        return None
    size, word = int(match[1] or match[4]) / 100, match[2] or match[3]
    if word[0] in "pc":
        return "delta", -size if word[0] == "p" else size
    return "reversal" if word == "rr" else "butterfly", size


def _place_on_axis(row: Row) -> tuple[str, float]:
    axis = next((axis for axis in _AXES if axis in row.cells), "")
    if not axis:
        return "", 0.0
    if axis == "strike":
        return axis, row.amount(axis)
    if axis == "delta" and (label := _label(row.cells[axis])):
        return label
    if axis == "moneyness":
        return axis, row.fraction(axis, _LARGEST_MONEYNESS)
    # No delta is above one, so a larger number can only be hundredths.
    size = readings(row.cells[axis]).get(".", 0) if axis not in row.in_percent else 0
    return axis, size / 100 if abs(size) > 1 else row.fraction(axis, 1)


def _bracketed(quotes: list[Quote]) -> list[Quote]:
    """In a table sorted by expiry, one that cannot be read lies between those of its neighbours."""
    times = [quote.time for quote in quotes if quote.time is not None]
    if times != sorted(times):
        return quotes

    def narrowed(at: int) -> Quote:
        before = [quote.time for quote in quotes[:at] if quote.time is not None]
        after = [quote.time for quote in quotes[at:] if quote.time is not None]
        return replace(
            quotes[at], between=(max(before, default=-1.0), min(after, default=float("inf")))
        )

    return [narrowed(at) if quote.between else quote for at, quote in enumerate(quotes)]
