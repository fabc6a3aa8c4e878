"""One sheet of a book: its columns, the rows that are no trades, and what its title states."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace

from asian_mpdata.conventions.periods import parse_period
from asian_mpdata.conventions.products import built_in
from asian_mpdata.conventions.units import CURRENCIES, Unit, pair_of, parse_unit
from asian_mpdata.desk.quotes.unread import is_date_or_period
from asian_mpdata.desk.schema.book import BOOK, PLAIN_ENDS, PLAIN_STARTS
from asian_mpdata.desk.schema.notes import Doubt, sheet_stop
from asian_mpdata.desk.schema.text import (
    PARTY,
    Text,
    says_total,
    stated_units,
    text_stop,
    units_in,
)
from asian_mpdata.desk.schema.trade_types import BARRIER_COLUMNS, STRIKES, TRADE_TYPES
from asian_mpdata.desk.schema.words import (
    SIDES,
    STATUSES,
    is_instrument,
    parse_instrument,
    split_header,
)
from asian_mpdata.desk.trades.averaging import ends_with
from asian_mpdata.desk.trades.contracts import names_contract
from asian_mpdata.desk.trades.payoffs import is_stated
from asian_mpdata.desk.trades.status import says_dead
from asian_mpdata.desk.trades.texts import side_in
from asian_mpdata.tables.cells import Cell, is_date, meaning, month_named, readings, text_of
from asian_mpdata.tables.headers import Renames, key_of, words_of
from asian_mpdata.tables.raw import RawTable
from asian_mpdata.tables.rows import Row
from asian_mpdata.tables.sheets import Sheet

_OLD = frozenset(
    "old archive archived backup copy cancelled canceled expired matured dead closed deleted "
    "history previous prior test example template draft scratch".split()
)
# The words of a sheet's title that say nothing of whether its trades count.
_PLAIN = frozenset(
    "for from until with "
    "sheet tab table data export report book books trade trades deal deals ticket tickets blotter "
    "position positions portfolio portfolios hedge hedges hedging register list live open current "
    "active all main more other others and of the desk options asians swaps collars calls puts "
    "spreads structures strips otc listed cleared exchange oil crude gas power fuel jet diesel "
    "energy products metals metal base precious grains grain ags softs fx commodities equities "
    "north south east west us uk europe asia americas emea apac first second part fy cal".split()
)
_NOTIONALS = ("notional", "notionalamount", "nominal", "amount")
_YEARS = ("year", "contractyear", "deliveryyear", "pricingyear")
# By column: the others which, if a row fills them, leave it no need of a default.
_RIVALS = {
    "expiry": ("period", "contract"),
    "period": ("expiry", "averaging_end", "contract"),
    "payment_lag": ("payment",),
    "payment": ("payment_lag",),
    "vol": ("normal_vol",),
    "normal_vol": ("vol",),
    "spot": ("forward",),
    "forward": ("spot",),
}


def find_more_columns(sheet: Sheet) -> None:
    """Read the columns that only their cells or their neighbours can tell."""
    places = sheet.places
    if {"cap", "put_strike", "call_strike"} - {*places} == {"call_strike"}:
        sheet.read_as("call_strike", places["cap"])  # Beside a floor.
    if "contract" in places and not any(map(names_contract, sheet.distinct(places["contract"]))):
        sheet.leave("contract")
    free = {at: title for at, title in sheet.unread.items() if sheet.renames.of(title, ()) is None}
    if "instrument" in places and not any(
        map(parse_instrument, sheet.distinct(places["instrument"]))
    ):
        free = {places["instrument"]: "instrument", **free}
    for at, title in free.items() if "underlying" not in places and "spot" not in places else ():
        names = [str(cell) for cell in sheet.distinct(at)]
        are_known = all(len(name) > 1 and (built_in(name) or pair_of(name)) for name in names)
        if names and (are_known or title == "instrument") and not sheet.layout.is_label(title):
            sheet.read_as("underlying", at)
            break
    title = sheet.grid.title.strip()
    if not {"underlying", "spot", "forward"} & {*places} and (
        built_in(title or "?") or pair_of(title)
    ):
        sheet.supplied["underlying"] = sheet.from_title["underlying"] = title
    _find_notional(sheet, free)
    _find_term(sheet, free)
    months = sheet.distinct(places["period"]) if "period" in places else []
    years = [at for at, title in free.items() if key_of(title) in _YEARS]
    if years and months and not any(map(parse_period, months)):
        sheet.read_as("year", years[0])
    # Beside an expiry, a plain start and end are the averaging only of a trade that has months.
    ends = [
        [at for at, title in free.items() if key_of(title) in keys.split()]
        for keys in (PLAIN_STARTS, PLAIN_ENDS)
    ]
    is_dated = {"period", "averaging_start", "averaging_end"} & {*places}
    if "settles" in places and not is_dated and all(len(found) == 1 for found in ends):
        sheet.read_as("averaging_start", ends[0][0])
        sheet.read_as("averaging_end", ends[1][0])


def _find_notional(sheet: Sheet, free: dict[int, str]) -> None:
    """A notional may be money or units. On a currency pair it is the size, if it names which."""
    places = sheet.places
    found = [at for at, title in free.items() if key_of(split_header(title)[0]) in _NOTIONALS]
    if len(found) != 1 or {"quantity", "lots"} & {*places}:
        return
    header = split_header(free[found[0]])[1]

    def is_in_money(number: int) -> bool:
        cell, unit = sheet.cells(number)[found[0]], parse_unit(sheet.text(number, "unit"))
        is_named = header.currency or re.search("[A-Za-z]{3}|[€£¥]", str(cell))
        return bool(
            pair_of(sheet.text(number, "underlying")) and (is_named or (unit and unit.currency))
        )

    rows = [number for number in sheet.body if sheet.text(number, "underlying")]
    if rows and all(map(is_in_money, rows)):
        sheet.read_as("quantity", found[0])


def _find_term(sheet: Sheet, free: dict[int, str]) -> None:
    """A column such as Term is the period, if each expiry is at the end of that period."""
    if "expiry" not in sheet.places or {"period", "averaging_start"} & {*sheet.places}:
        return

    def is_period(place: int, number: int) -> bool:
        span = parse_period(sheet.cells(number)[place])
        try:
            expiry = sheet.conventions.date(sheet.cell(number, "expiry"))
        except ValueError:
            return False
        return bool(span and expiry and ends_with(span[1], expiry))

    for at, title in free.items():
        if key_of(title) in BOOK.columns["period"].last_resort.split():
            filled = [number for number in sheet.body if text_of(sheet.cells(number)[at])]
            if filled and all(is_period(at, number) for number in filled):
                sheet.read_as("period", at)
                return


def without_needless(row: Row, defaults: Mapping[str, Cell]) -> Row:
    """Take out the defaults that a row's own cells make needless."""

    def is_own(name: str) -> bool:
        return name not in defaults and row.has(name)

    size = row.text("quantity") or row.text("lots")
    has_size = "quantity" in row.titles or "lots" in row.titles
    kinds = [parse_instrument(row.cells.get(name)) for name in ("kind", "instrument")]
    has_unit = split_header(row.titles.get("quantity"))[1].measure or "quantity" in row.suffixes
    needless = {name: any(map(is_own, rivals)) for name, rivals in _RIVALS.items()}
    needless |= {
        "side": bool(re.search(r"^[-(]|-$", size)) or any(k and k.side for k in kinds),
        "unit": bool(has_unit or re.search("[a-df-z]", size)) or not row.has("quantity"),
        "settles": not (row.has("period") or row.has("averaging_start")),
        "leverage": not any(
            k and k.kind in TRADE_TYPES and TRADE_TYPES[k.kind].path for k in kinds
        ),
        "lot_size": not row.has("lots") and row.text("unit") != "lots",
        "price_unit": any(split_header(row.titles.get(name))[1].is_money for name in STRIKES),
    }
    needless |= dict.fromkeys(BARRIER_COLUMNS, not is_stated(row, "barrier")) | {"barrier": False}
    needless |= dict.fromkeys(("quantity", "lots"), True) if has_size else {}
    cells = {n: cell for n, cell in row.cells.items() if not (n in defaults and needless.get(n))}
    return replace(row, cells=cells)


# ── The rows that are no trades.


def is_heading(sheet: Sheet, number: int) -> bool:
    """Whether a row that has no kind is a section's heading or a footnote."""
    filled = list(dict.fromkeys(cell for cell in sheet.grid[number] if text_of(cell)))
    if any(readings(cell) or not isinstance(cell, str) for cell in filled) or filled[2:]:
        return False
    # A word with digits in it, alone in its column, is more likely a trade that was begun.
    begun = (sheet.text(number, name) for name in ("id", "period", "expiry"))
    return not any(re.fullmatch(r"\S*\d\S*", text) and not parse_period(text) for text in begun)


def looks_like_trades(grid: RawTable, renames: Renames) -> bool:
    """Whether a sheet that cannot be read has rows with numbers, and a kind, a side or a size."""
    rows = grid.top()
    headed = {name for row in rows for cell in row for _, name in BOOK.meanings(cell, renames)}
    has_terms = bool(headed & {*STRIKES} and headed & {"quantity", "lots", "side"})
    is_named = bool(side_in(text_of(grid.title)) or is_instrument(grid.title))
    for row in rows:
        texts = [cell for cell in row if isinstance(cell, str) and len(cell) > 1]
        is_deal = is_named or any(is_instrument(x) or meaning(x, SIDES) for x in texts)
        numbers, is_dated = sum(bool(readings(x)) for x in row), any(map(is_date_or_period, row))
        is_foreign = not headed and numbers > 1 and any(map(built_in, texts))
        if numbers and (has_terms or (is_dated and (is_deal or is_foreign))):
            return True
    return False


def is_total_or_header(sheet: Sheet, number: int) -> bool:
    """Whether a row that has no kind repeats the header, or holds totals."""
    cells = sheet.grid[number]
    filled = [cell for cell in cells if text_of(cell)]
    if {*map(text_of, filled)} <= {*map(text_of, sheet.header)}:
        return len(filled) > 2
    if any(map(is_date, filled)) or (sheet.text(number, "period") and sheet.text(number, "strike")):
        return False
    if says_total(cells):
        return True
    sizes = (name for name in ("quantity", "lots") if name in sheet.places)
    if number != sheet.body[-1] or not all(map(readings, filled)):
        return False
    for name in sizes:
        *parts, total = (
            readings(sheet.cell(n, name)).get(sheet.conventions.decimal or ".", 0)
            for n in sheet.body
        )
        if total and abs(sum(parts) - total) < 1e-9 * abs(total):
            return True
    return False


# ── What a sheet's title, and the text around its table, state of all its trades.


def is_old(title: str) -> bool:
    """Whether a sheet's title says that its trades do not count."""
    return bool(_OLD.intersection(words_of(title)) or says_dead(text_of(title)))


def unknown_words(sheet: Sheet, title: str) -> list[str]:
    """Give the words of a title or a heading that are not plain, and name nothing in the sheet."""
    if built_in(title or "?") or pair_of(title) or parse_period(title):
        return []

    def is_known(word: str) -> bool:
        is_name = built_in(word) or pair_of(word) or month_named(word) or units_in(word.upper())
        is_term = is_instrument(word) or side_in(word) or word.upper() in CURRENCIES
        is_term = (
            is_term or meaning(word, STATUSES) == "live" or sheet.layout.knows(word, sheet.renames)
        )
        return len(word) == 1 or word.isdigit() or word in _PLAIN or bool(is_name or is_term)

    unknown = [word for word in words_of(title) if not is_known(word)]
    places = [at for at in range(sheet.width) if unknown and at != sheet.places.get("status")]
    held = {word for at in places for cell in sheet.distinct(at)[:50] for word in words_of(cell)}
    return [word for word in unknown if word not in held]


def apply_title(sheet: Sheet, is_one_of_many: bool) -> Iterator[Doubt]:
    """Take the side that a sheet's title states, or say what else the title may mean."""
    title = sheet.grid.title
    text, unknown = " ".join(words_of(title)), unknown_words(sheet, title)
    side, is_theirs = side_in(text), re.search(rf"\b{PARTY}", text)
    has_side = "side" in sheet.places or any(
        sheet.text(number, name)[:1] in "-("
        for name in ("quantity", "lots")
        if name in sheet.places
        for number in sheet.body
        if sheet.text(number, name)
    )
    if side and not (has_side or is_theirs or unknown or text == "sales"):
        sheet.supplied["side"] = sheet.from_title["side"] = side
    elif (side and (is_theirs or not has_side)) or (is_theirs and "view" in text):
        cause = f"The title of the sheet {title!r} may give a side; give each row our side."
        yield text_stop(Text(title, "The sheet's name"), cause)
    elif is_one_of_many and unknown:
        cause = f"The title of the sheet {title!r} is not understood."
        yield sheet_stop(title, cause).confirmable("its trades count")


def apply_units(sheet: Sheet, texts: list[Text]) -> None:
    """Put the units that texts state into the headers."""
    for text in texts:
        for subject, unit in stated_units(text.words).items():
            names, column = (
                (("quantity",), "unit") if subject == "size" else (STRIKES, "price_unit")
            )
            bare = [
                name
                for name in names
                if name in sheet.places and split_header(sheet.titles[name])[1] == Unit()
            ]
            if bare and column not in sheet.places:
                for name in bare:
                    sheet.add_unit(name, unit)
