"""Gathering one underlying's quotes from all the tables."""

import datetime as dt
import math
import statistics
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace

from asian_mpdata._words import listed
from asian_mpdata.conventions.products import (
    Catalogue,
    Product,
    built_in,
    by_name,
    by_ticker,
    name_key,
)
from asian_mpdata.conventions.units import Unit, pair_of, price_in
from asian_mpdata.desk.quotes import checks, dates
from asian_mpdata.desk.quotes.checks import roll_shift
from asian_mpdata.desk.quotes.dates import dates_in_text, of_the_day
from asian_mpdata.desk.quotes.quotes import ALWAYS, PRICES, Quote, QuoteIssue, UnderlyingQuotes
from asian_mpdata.desk.quotes.rows import read_quotes
from asian_mpdata.desk.quotes.tables import RATES, MarketTable
from asian_mpdata.desk.schema.notes import Stop, product_table
from asian_mpdata.desk.schema.text import differs, text_stop, units_in
from asian_mpdata.errors import InputError
from asian_mpdata.tables.formats import naming
from asian_mpdata.tables.headers import key_of

# ── Which rows of the market's tables are of an underlying, under any of its names.


@dataclass(frozen=True, eq=False)
class NamedRows:
    """The rows of one table that go by one name.

    With `by_code`, their symbols are contract codes.
    """

    table: MarketTable
    name: str
    numbers: list[int]
    by_code: bool = False
    #: The product that the name means, if it is a built-in one's.
    product: Product | None = None
    is_one_contract: bool = False

    @property
    def has_strike(self) -> bool:
        return bool(self.table.sheet.text(self.numbers[0], "strike").strip("0."))


class Names:
    """An index from an underlying's name, however it is spelt, to the rows that quote it."""

    def __init__(
        self, tables: list[MarketTable], catalogue: Catalogue, wanted: Collection[str] | None
    ) -> None:
        """`wanted` are the book's underlyings, if there is a book."""
        self._catalogue, self._wanted = catalogue, {*map(name_key, wanted or ())}
        self._by_key: dict[str, list[NamedRows]] = defaultdict(list)
        self._aliased: dict[str, list[NamedRows]] = {}
        self._by_product: dict[str, list[NamedRows]] = defaultdict(list)
        #: The names as first spelt, without those that are only a contract's code.
        self.spelt: dict[str, str] = {}
        tables = [table for table in tables if set(table.columns) - set(RATES)]
        for table in tables:
            for rows in _named(table):
                self._add(rows)
        known = {*self._by_key, *self._wanted}
        for table in tables:
            with naming(table.source):
                if whole := self._of_whole(table, known, wanted is None):
                    self._add(whole)

    def _add(self, rows: NamedRows) -> None:
        self._by_key[name_key(rows.name)].append(rows)
        if rows.name and not rows.is_one_contract:
            self.spelt.setdefault(name_key(rows.name), rows.name)
        if rows.product:
            self._by_product[rows.product.code].append(rows)

    def _of_whole(
        self, table: MarketTable, known: Collection[str], takes_any: bool
    ) -> NamedRows | None:
        """A table of one underlying may be named from outside: by NAME=FILE, or by its sheet."""
        has_column, given = "underlying" in table.sheet.places, table.given_name
        own = {name_key(r.name) for r in _named(table) if r.by_code} or (
            {name_key(name) for name in table.rows_by_name if name} if has_column else set()
        )
        title = table.title_name
        is_known = title and (name_key(title) in known or built_in(title) or pair_of(title))
        name = given or (title if not has_column and (is_known or (takes_any and not own)) else "")
        if not name and not own and not has_column:
            raise InputError(
                "there is no column for underlying; add it to the header, say which it is with "
                "--column THEIRS=underlying, or name the table with --market NAME=FILE."
            )
        if not name or len(own) > 1 or name_key(name) in own:
            return None
        body = [number for number in table.sheet.body if number not in table.footer]
        return NamedRows(table, name, body, any(r.by_code for r in _named(table)), by_name(name))

    def is_known(self, name: str) -> bool:
        """Whether a name is that of a product, a pair or a trade's underlying, so no slip."""
        return bool(name_key(name) in self._wanted or pair_of(name) or self._catalogue.find(name))

    def own(self, name: str) -> list[NamedRows]:
        return self._by_key.get(name_key(name), [])

    def aliased(self, name: str) -> list[NamedRows]:
        """Under the other names of its product."""
        if name not in self._aliased:
            self._aliased[name] = self._find_aliased(name)
        return self._aliased[name]

    def _find_aliased(self, name: str) -> list[NamedRows]:
        product = self._catalogue.find(name)
        found = [*self._by_product.get(product.code, [])] if product else []
        # The same letters may be another exchange's futures.
        for symbol in product.option_symbols if product else ():
            found += [rows for rows in self.own(symbol) if rows.has_strike]
        kept = list(self.own(name))
        for rows in found:
            # One table's rows may go by a name and by their codes' root alike.
            if not any(rows.table is k.table and {*rows.numbers} & {*k.numbers} for k in kept):
                kept.append(rows)
        return kept[len(self.own(name)) :]


def _named(table: MarketTable) -> Iterator[NamedRows]:
    """Group a table's rows by their underlying, or by the root of their contract's code."""
    has_column, vendor = "underlying" in table.sheet.places, table.publisher.vendor
    by_root: dict[tuple[str, str], list[int]] = defaultdict(list)
    for name, numbers in table.rows_by_name.items():
        code = table.code(name)
        # A name with rows of its own for several expiries is no contract, whatever it looks like.
        is_contract = not has_column or "contract" not in table.sheet.places or len(numbers) == 1
        if code.root and is_contract and not by_name(name) and table.columns != ["spot"]:
            by_root[code.root, code.vendor or vendor] += numbers
        if has_column and not set(numbers) <= set(table.footer):
            yield NamedRows(
                table,
                name,
                numbers,
                product=by_name(name) or (by_ticker(name) if len(name) > 2 else None),
            )
        elif code.root:
            yield NamedRows(table, name, numbers, is_one_contract=True)
    for (root, vendor), numbers in by_root.items():
        product = (
            (by_ticker(root, vendor) if vendor else by_name(root))
            or (len(root) > 1 and not vendor and by_ticker(root))
            or None
        )
        if not has_column and len(by_root) == 1:  # Unreadable codes must not drop out in silence.
            rootless = (
                rows for name, rows in table.rows_by_name.items() if not table.code(name).root
            )
            numbers = [*numbers, *(n for rows in rootless for n in rows if n not in table.footer)]
        yield NamedRows(table, root, sorted(numbers), True, product)


# ── Quotes that a slip in their name has kept out of a market, which would close over the gap.


def strays(listing: UnderlyingQuotes, own: list[NamedRows], names: Names) -> Iterator[QuoteIssue]:
    """Under no name, under this one with other punctuation, or under a rare one among its rows."""
    suspects = list(names.own(""))
    for key, spelt in names.spelt.items():
        if key_of(spelt) == key_of(listing.name):
            suspects += [rows for rows in names.own(key) if rows not in own]
    for rows in (rows for rows in own if not rows.by_code):
        for number in among(rows.table, rows.numbers):
            other = names.own(rows.table.sheet.text(number, "underlying"))
            is_rare = len(other) == 1 and len(other[0].numbers) <= 2
            if is_rare and not names.is_known(other[0].name) and other[0] not in (*suspects, *own):
                suspects.append(other[0])
    for rows in suspects:
        for column, quotes in read_quotes(rows.table, rows.numbers, listing.name).items():
            # Without any of the others, a trade has a problem anyway.
            is_optional = column in ("dividend_yield", "forward", "points")
            if (column != "spot" and listing.quotes[column]) or (
                is_optional and not listing.quotes["future"]
            ):
                shift = roll_shift(listing) if column == "future" else None
                yield from left_out(
                    quotes, listing.quotes[column], rows.name, listing.name, column, shift
                )


def among(table: MarketTable, numbers: list[int]) -> Iterator[int]:
    """The single rows that interrupt these, or stand at the top of the table just before them."""
    body, own = table.sheet.body, set(numbers)
    for at in (bisect_left(body, number) for number in numbers):
        if at and body[at - 1] not in own and (at == 1 or body[at - 2] in own):
            yield body[at - 1]


def left_out(
    quotes: list[Quote],
    own: list[Quote],
    other: str,
    name: str,
    column: str,
    shift: float | None = None,
) -> Iterator[QuoteIssue]:
    """A future serves until it expires. Any other quote bends its curve from the one before."""
    held = {(q.time, q.axis, q.at) for q in own}
    lacking = (q for q in quotes if q.value is not None and (q.time, q.axis, q.at) not in held)
    for quote in {quote.place: quote for quote in lacking}.values():
        under = f"is under {other!r}" if other else "has no name"
        cause = (
            f"{quote.place} {under}, so its {column} is not used; if it is of {name}, name it so."
        )
        span = ALWAYS
        if quote.time is not None:
            start = max(
                (q.time for q in own if q.time is not None and q.time < quote.time), default=-1.0
            )
            span = (start, math.inf) if shift is None else (start + shift, quote.time + shift)
        elif column == "future":  # Its product tells whether a contract is missing.
            continue
        stop = Stop("missing", f"{name} {column}s under {other or 'no name'}", cause)
        yield QuoteIssue(column, span, stop.confirmable(f"it is not of {name}"))


# ── An underlying's quotes from all tables: of the right day, in one unit, with their product.


def has_prices(found: Collection[NamedRows]) -> bool:
    return any(column in PRICES for rows in found for column in rows.table.columns)


def listing_of(
    name: str, names: Names, catalogue: Catalogue, today: dt.date, as_of: dt.date
) -> UnderlyingQuotes:
    listing, own, aliased = UnderlyingQuotes(name), names.own(name), names.aliased(name)
    calendar = (catalogue.find(name) or Product()).calendar
    quotes = _read(own, name, as_of, calendar)
    borrowed = _read(aliased, name, as_of, calendar) if aliased else {}
    columns = [] if any(quotes.get(column) for column in PRICES) else [*borrowed]
    has_vols = any(not quote.is_spare for quote in quotes.get("vol", []))
    columns += ["vol"] if not has_vols and (quotes.get("future") or columns) else []
    for column in dict.fromkeys(columns):
        if borrowed.get(column) and not (column == "vol" and has_vols):
            quotes[column] = [*quotes.get(column, []), *borrowed[column]]
            _note_alias(listing, column, aliased, catalogue)
    for column, each in quotes.items():
        listing.quotes[column] = [q for q in each if not q.is_spare] or each
        if len(listing.quotes[column]) < len(each):
            listing.remarks.append("the exchange's options are not used, as it has vols of its own")
    _add_product(listing, catalogue, today)
    _in_one_unit(listing, catalogue.stated(name))
    listing.is_normal = _is_normal(listing)
    listing.issues += _unused_mentions(listing)
    listing.issues += strays(listing, own, names)
    listing.issues += checks.of(listing, today)
    return listing


def _is_normal(listing: UnderlyingQuotes) -> bool:
    """Premiums are read as normal vols only where no lognormal price could have them."""
    vols = listing.quotes["vol"]
    strikes = [q.at for q in vols if q.measure == "premium" and q.at]
    has_negatives = bool(strikes) and min([*strikes, *listing.prices()]) < 0
    return has_negatives or any(quote.measure == "normal" for quote in vols)


def _read(
    found: list[NamedRows], name: str, today: dt.date, calendar: str
) -> dict[str, list[Quote]]:
    quotes: dict[str, list[Quote]] = defaultdict(list)
    for rows in found:
        doubts = (*rows.table.doubts, *dates_in_text(rows.table, calendar))
        mentions = tuple(_mentions(rows.table))
        for column, each in read_quotes(rows.table, rows.numbers, name, rows.by_code).items():
            quotes[column] += (
                [replace(q, doubts=q.doubts + doubts, mentions=mentions) for q in each]
                if doubts or mentions
                else each
            )
    return {
        column: of_the_day(each, column, name, today, calendar) for column, each in quotes.items()
    }


def _mentions(table: MarketTable) -> Iterator[tuple[Unit, Stop]]:
    for text in table.texts:
        for unit in (unit for unit in units_in(text.words) if unit.is_money):
            cause = f"{table.source}: {text} speaks of {unit}, and is not read; put it in a header."
            yield unit, text_stop(text, cause)


def _unused_mentions(listing: UnderlyingQuotes) -> Iterator[QuoteIssue]:
    """Doubt a unit in a title or a name that the quotes are not taken in."""
    used = listing.unit._replace(cents=listing.unit.cents or listing.factor != 1)
    for column in () if pair_of(listing.name) else (*PRICES, "vol"):
        quotes = (q for q in listing.quotes[column] if not q.unit.is_money)
        for unit, note in dict.fromkeys(each for quote in quotes for each in quote.mentions):
            if differs(unit, used) and (column != "vol" or unit.measure or unit.cents):
                yield QuoteIssue(column, ALWAYS, note)


def _note_alias(
    listing: UnderlyingQuotes, column: str, aliased: list[NamedRows], catalogue: Catalogue
) -> None:
    giving = [rows for rows in aliased if column in rows.table.columns]
    by_strike = [rows for rows in giving if rows.has_strike == (column == "vol")]
    others = listed(dict.fromkeys(rows.name for rows in by_strike or giving))
    listing.remarks.append(f"its {column}s are those of {others}")
    name, product = listing.name, catalogue.find(listing.name) or Product()
    if catalogue.is_settled(name) and not built_in(name) and not product.quotes:
        cause = f"The market has no {column}s of {name}, but only of {others}; add them."
        stop = Stop("alias", name, cause).offering(
            f"it is priced as {others}", product_table(name), "quotes", product.code
        )
        listing.issues.append(QuoteIssue(column, ALWAYS, stop))


def _add_product(listing: UnderlyingQuotes, catalogue: Catalogue, today: dt.date) -> None:
    """A built-in product holds only for futures and swaps: a name such as Gold may be a spot."""
    name, quotes = listing.name, listing.quotes
    has_months = any(q.code.span and q.time is None for q in quotes["forward"])
    metal = catalogue.find(name)
    # The LME's products are priced from a cash price and forwards, and have no futures.
    is_metal = metal and metal.averages_cash and (quotes["forward"] or "lme" in name.lower())
    if not (quotes["future"] or has_months or is_metal):
        listing.product = catalogue.stated(name)
    else:
        known = None if catalogue.is_settled(name) else _built_in(listing)
        listing.product = catalogue.with_changes(name, known or Product(), known)
    dates.give_dates(listing, today)


def _built_in(listing: UnderlyingQuotes) -> Product | None:
    """A vendor's ticker or a code's root is trusted only if the files' dates bear it out."""
    futures = listing.quotes["future"]
    if dates.has_cash_and_tenor(futures):
        metal = built_in(listing.name)
        usual = replace(
            by_name("CA") or Product(),
            code="",
            title="",
            lot_size=None,
            usual_prices=None,
            unit=Unit(),
        )
        return metal if metal and metal.averages_cash else usual
    if named := by_name(listing.name):
        return named
    roots = dict.fromkeys((q.code.root, q.code.vendor) for q in futures if q.code.root)
    by_root = [by_ticker(root, vendor) if vendor else built_in(root) for root, vendor in roots]
    for product in filter(None, (*by_root[:1], built_in(listing.name))):
        dated = [quote for quote in futures if quote.day]
        if 2 * sum(dates.rule_day(product, q) == q.day for q in dated) >= len(dated):
            return product
    return None


def _in_one_unit(listing: UnderlyingQuotes, stated: Product) -> None:
    """Prices that are said to be in cents become the currency's own units."""
    name, product, quotes = listing.name, listing.product, listing.quotes
    priced = [q for column in PRICES for q in quotes[column] if q.value is not None]
    said = Unit()
    for unit in dict.fromkeys(quote.unit for quote in priced):
        said = said.over(unit)
    said = said.over(stated.unit).over(
        Unit(currency=pair.quote) if (pair := pair_of(name)) else Unit()
    )
    listing.states_currency, listing.unit = bool(said.currency), said.over(product.unit)
    if not priced:
        return
    level = statistics.median(quote.value or 0.0 for quote in priced)
    if said.is_money:
        listing.unit, listing.factor = (
            listing.unit._replace(cents=False),
            0.01 if said.cents else 1.0,
        )
    elif product.usual_prices and listing.unit.measure == product.unit.measure:
        _tell_cents_from_dollars(listing, level, priced[0].place)

    def converted(quote: Quote) -> Quote:
        unit = quote.unit.over(said)
        try:
            if unit.currency != said.currency:
                raise ValueError(
                    f"is in {unit.currency}, and other prices of {name} in {said.currency}; keep "
                    "one"
                )
            value = quote.value and price_in(
                quote.value, unit, listing.unit, product.barrels_per_tonne
            )
        except ValueError as error:
            return replace(quote, value=None, flaw=f"{quote.place} {error}.")
        return quote if value == quote.value else replace(quote, value=value)

    for column in PRICES:
        quotes[column] = list(map(converted, quotes[column]))
    if listing.factor != 1:
        listing.remarks.append(f"prices turned from cents into {listing.unit}")
    strikes = [q.at for q in quotes["vol"] if q.axis == "strike" and not q.unit.is_money]
    as_files = bool(strikes) and listing.factor != 1 and statistics.median(strikes) > level / 10

    def in_market_unit(quote: Quote) -> Quote:
        """A premium or a normal vol that names no unit is in that of its strike."""
        factor, unit = listing.factor if as_files or quote.axis != "strike" else 1.0, quote.unit
        for own in (own for own in (unit, quote.measure_unit) if own.is_money and not pair):
            if differs(own._replace(cents=None), listing.unit):
                flaw = f"{quote.place} is in {own}, and {name} is in {listing.unit}; convert it."
                return replace(quote, value=None, flaw=flaw)
        if quote.measure and quote.value:
            own = quote.measure_unit if quote.measure_unit.is_money else unit
            scale = 100.0 ** (bool(listing.unit.cents) - bool(own.cents))
            quote = replace(quote, value=quote.value * (scale if own.is_money else factor))
        factor = (100 if listing.unit.cents else 1) if unit.is_money else factor
        is_kept = quote.axis != "strike" or factor == 1
        return quote if is_kept else replace(quote, at=quote.at * factor)

    quotes["vol"] = list(map(in_market_unit, quotes["vol"]))


def _tell_cents_from_dollars(listing: UnderlyingQuotes, level: float, place: str) -> None:
    product, name = listing.product, listing.name
    low, high = product.usual_prices or (level, level)
    if low <= level <= high or level <= 0:
        return
    if low <= level * (100 if product.unit.cents else 0.01) <= high:
        listing.unit = listing.unit._replace(cents=not product.unit.cents)
        if not listing.unit.cents:
            return
    cause = f"{place}: prices near {level:g} are unusual for {product.title} in {product.unit}"
    stop = Stop("unit", name, f"{cause}; correct them, or put their unit into the header.")
    table, unit = product_table(name), str(listing.unit)
    stop = stop.offering(f"they are in {unit}", table, "unit", unit)
    listing.issues.append(QuoteIssue("future", ALWAYS, stop))
