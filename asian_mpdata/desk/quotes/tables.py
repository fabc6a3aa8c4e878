"""One table of a market: what its header says that it holds, and which rows are of which name."""

import datetime as dt
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property

from asian_mpdata._words import joined
from asian_mpdata.conventions.periods import Code, parse_code, tenor_end
from asian_mpdata.conventions.products import built_in, name_key
from asian_mpdata.conventions.units import CURRENCIES, pair_of
from asian_mpdata.desk.schema.market import (
    AXES,
    BOOK_KEYS,
    MARKET,
    PLAIN_PRICES,
    PREMIUMS,
    QUOTED,
    VOLS,
    is_expiry,
    sided_wing,
    wing_of,
)
from asian_mpdata.desk.schema.notes import Doubt
from asian_mpdata.desk.schema.publishers import Publisher
from asian_mpdata.desk.schema.text import Text, titles_line, units_in
from asian_mpdata.desk.schema.unread import Unread
from asian_mpdata.errors import InputError
from asian_mpdata.tables.cells import Cell, Conventions, Month, is_date, readings, text_of
from asian_mpdata.tables.formats import Source
from asian_mpdata.tables.headers import column_flag, key_of
from asian_mpdata.tables.raw import cell_at
from asian_mpdata.tables.sheets import Sheet

RATES = ("rate", "discount", "par_rate", "par_yield")
_CONTRACTS = ("contract", "year", "period")
#: The other columns that each kind of quote has a use for, beside those that all have.
_USES = {
    "future": (*_CONTRACTS, "day", "roll_on_expiry", "kind", "put_or_call"),
    "forward": _CONTRACTS,
    "vol": (*_CONTRACTS, "kind", "put_or_call", *AXES, "delta_type"),
}
_USED_BY_ALL = ("underlying", "expiry", "tenor", "currency", "price_unit", "quote_date")
_ROWS_FOR_CONVENTIONS = 2000
_KIND_WORDS = (
    r"\b(futures?|futs?|vols?|volatility|surface|smile|curve|forwards?|prices|settle\w*)\b"
)


def is_book(sheet: Sheet) -> bool:
    """A book that lies among the market files has strikes and vols too."""
    titles = (title for title in sheet.unread.values() if sheet.renames.of(title, ()) != "")
    has_own_quotes = {"kind", "strike", "rate"} <= sheet.places.keys()
    return has_own_quotes or bool(BOOK_KEYS.intersection(map(key_of, titles)))


def _is_whole_date(cell: Cell) -> bool:
    return is_date(cell) and not isinstance(cell, Month)


class MarketTable:
    """One table of a market's files, and what its header says that it holds.

    `columns` are the kinds of quote in it, and are empty if it is no market table.
    """

    def __init__(
        self,
        sheet: Sheet,
        path: Source,
        name: str | None,
        publisher: Publisher,
        today: dt.date,
        as_of: dt.date,
    ) -> None:
        """Times run from `today`. `as_of` is the day whose quotes are wanted."""
        self.as_of = as_of
        self.sheet, self.path, self.publisher, self.today = sheet, path, publisher, today
        self.source = joined(path, sheet.grid.title and f"sheet {sheet.grid.title!r}", by=", ")
        self.given_name = name
        #: The places of columns that are titled by a strike or a delta, or else by an expiry.
        self.across: list[int] = []
        self.is_by_expiry = False
        #: The rows of text at its end, and the doubts that hold for all its quotes.
        self.footer: list[int] = []
        self.doubts: list[Doubt] = []
        #: Its titles and footers, and the names of its sheet and its file.
        self.texts: list[Text] = []
        self._find_dates()
        self._tell_names_from_codes()
        self._find_sided_wings()
        #: The columns that give its vols, in the order in which a row's cells are tried.
        self.vols = self._vols()
        self.columns = [n for n in QUOTED if self.gives(n) or (n == "vol" and self.vols)]
        self._find_wide()
        #: The kind of quote that its plain prices, such as Bid and Ask, are.
        self.plain = self._plain_prices()
        self._find_expiry()
        self._find_premiums()
        self._leave_unused()
        self.unread = Unread(sheet, f"{self.source}: ")

    def gives(self, name: str) -> bool:
        places = self.sheet.places
        return name in places or (f"{name}_bid" in places and f"{name}_ask" in places)

    def _vols(self) -> list[str]:
        """A desk's own vols outrank any premiums beside them."""
        given = [name for name in VOLS if self.gives(name)]
        vols = [name for name in given if name not in PREMIUMS]
        if vols or "strike" not in self.sheet.places:
            return vols
        return given[:1] if "premium" in given else given

    @cached_property
    def titles_across(self) -> list[str]:
        return [str(self.sheet.header[at]).strip() for at in self.across]

    def filled(self, names: Sequence[str], numbers: Sequence[int]) -> Iterator[Cell]:
        """The cells of these rows that hold anything, in those of the columns that it has."""
        places = [self.sheet.places[name] for name in names if name in self.sheet.places]
        rows = map(self.sheet.grid.__getitem__, numbers if places else ())
        return (cell for row in rows for at in places if (cell := cell_at(row, at)))

    def code(self, cell: Cell) -> Code:
        return parse_code(cell, self.today)

    def _codes(self, name: str) -> list[Code]:
        places = self.sheet.places
        return list(map(self.code, self.sheet.distinct(places[name]))) if name in places else []

    def _find_dates(self) -> None:
        """A tenor gives the expiry if nothing else does. So do prompts, if some are whole dates."""
        sheet, places = self.sheet, self.sheet.places
        is_prompt = key_of(sheet.titles.get("contract")) == "prompt" and "expiry" not in places
        if is_prompt and any(map(_is_whole_date, sheet.distinct(places["contract"]))):
            sheet.read_as("expiry", places["contract"])
        if "tenor" in places and "expiry" not in places and not self._has_dates_ahead():
            sheet.read_as("expiry", places["tenor"])
        elif "tenor" in places and "expiry" not in places:
            sheet.read_as("expiry", places["quote_date"])

    def _has_dates_ahead(self) -> bool:
        """Whether the column Date has a different day for most rows, and those are to come."""
        days = self._plain_dates()
        return len(days) > 1 and 2 * sum(day > self.as_of for day in days) > len(days)

    def _plain_dates(self) -> list[dt.date]:
        """Give the different days under the header Date, each in its earlier reading."""
        sheet, days = self.sheet, []
        if key_of(sheet.titles.get("quote_date")) == "date":
            either = Conventions(day_first=True), Conventions(day_first=False)
            for cell in filter(is_date, sheet.distinct(sheet.places["quote_date"])):
                with suppress(ValueError):
                    days.append(min(each.date(cell) or self.today for each in either))
        return days

    def _find_sided_wings(self) -> None:
        """Read a wide table of vols that has a bid and an ask at each place on the smile."""
        sheet, sides = self.sheet, defaultdict[str, dict[str, int]](dict)
        for at, title in enumerate(sheet.header):
            if (found := sided_wing(title)) and sheet.renames.of(title, MARKET.columns) is None:
                sides[found[0]][found[1]] = at
        for wing, places in sides.items() if len(sides) > 1 else ():
            is_whole = {"bid", "ask"} <= places.keys()
            for side, at in places.items() if is_whole or "mid" in places else ():
                sheet.read_as(wing if side == "mid" else f"{wing}_{side}", at)
                sheet.header[at] = wing
            self.across += [places["mid" if "mid" in places else "bid"]] * (
                is_whole or "mid" in places
            )

    def _tell_names_from_codes(self) -> None:
        sheet, places = self.sheet, self.sheet.places
        others = [
            at
            for at, title in sheet.unread.items()
            if key_of(title) in ("commodity", "product", "root")
            and sheet.renames.of(title, ()) != ""
        ]
        codes = self._codes("underlying") if others and "contract" not in places else []
        if codes and all(code.root for code in codes):
            sheet.read_as("contract", places["underlying"])
            sheet.read_as("underlying", others[0])
        # Beside an open and a high, Vol is the volume.
        is_page = {"open", "high"} <= set(map(key_of, sheet.header)) and "strike" not in places
        title = sheet.titles.get("vol")
        if is_page and key_of(title) == "vol" and sheet.renames.of(title, ["vol"]) is None:
            sheet.leave("vol")

    def _find_wide(self) -> None:
        sheet, places = self.sheet, self.sheet.places
        free = [at for at, title in sheet.unread.items() if sheet.renames.of(title, ()) != ""]
        free = [at for at in free if at < len(sheet.header)]
        expiries = [at for at in free if is_expiry(sheet.header[at])]
        if self.across and "vol" not in self.columns:
            self.columns.append("vol")
        if "vol" in self.columns:
            return
        if self.publisher.has_par_yields or self._has_par_yields(expiries):
            self.across, self.is_by_expiry, column = expiries, True, "par_yield"
        elif expiries and "expiry" not in places and any(axis in places for axis in AXES):
            self.across, self.is_by_expiry, column = expiries, True, "vol"
        elif any(name in places for name in ("expiry", "contract", "period")):
            titles = {at: sheet.header[at] for at in free}
            self.across, column = (
                [at for at, t in titles.items() if wing_of(t) or readings(t)],
                "vol",
            )
        for at in self.across:
            sheet.read_as(str(sheet.header[at]).strip(), at)
        if self.across:
            self.columns.append(column)

    def _has_par_yields(self, expiries: list[int]) -> bool:
        """Whether it has the Treasury's titles.

        Its real yields start at five years, and are not these.
        """
        titles = [text_of(self.sheet.header[at]) for at in expiries]
        is_like = all(re.fullmatch(r"[\d.]+ (mo|month|yr)", title) for title in titles)
        has_bills = any(tenor_end(title, self.today) and "mo" in title for title in titles)
        return is_like and has_bills and self.sheet.places.keys() == {"quote_date"}

    def _plain_prices(self) -> str:
        sheet, places = self.sheet, self.sheet.places
        is_lone = ("bid" in places) != ("ask" in places)
        given = [name for name in PLAIN_PRICES[: 2 if is_lone else 4] if name in places]
        if "future" in self.columns and "forward" in self.columns:
            raise InputError("it has both futures and forwards; ignore one with --column THEIRS=.")
        if not given or ("strike" in places and "kind" not in places):
            return ""
        if self.columns and not (self.columns == ["vol"] and self.across):
            return next(
                (name for name in ("future", "forward", "points", "spot") if name in self.columns),
                "",
            )
        if "strike" in places:
            return ""
        codes = self._codes("contract") or self._codes("underlying") + self._codes("expiry")
        named = [code for code in codes if code.kind in ("month", "generic")]
        is_listed = "last" in given or "contract" in text_of(sheet.titles.get("contract"))
        is_lme = {"cash", "tenor", "month"} <= {code.kind for code in codes}
        is_dated = any(name in places for name in ("expiry", "contract", "period"))
        names = sheet.distinct(places["underlying"]) if "underlying" in places else []
        if (
            (any(code.root for code in named) and (is_dated or 2 * len(named) > len(codes)))
            or is_lme
            or (named and is_listed)
        ):
            self.columns.insert(0, "future")
        elif (
            self.across
            or not (names or self.given_name or is_dated)
            or ("currency" in places and not names)
        ):
            return ""
        elif not is_dated and names and all(pair_of(str(name)) for name in names):
            self.columns.append("spot")
        else:
            raise self._undecided(sheet.titles[given[0]], is_dated)
        return self.columns[0]

    def _undecided(self, title: str, is_dated: bool) -> InputError:
        def flags(column: str) -> str:
            if title != self.sheet.titles.get("bid"):
                return column_flag(title, column)
            ask = self.sheet.titles.get("ask", "Ask")
            return f"{column_flag(title, f'{column}_bid')} {column_flag(ask, f'{column}_ask')}"

        if not is_dated:
            return InputError(
                f"the column {title!r} may be the spot; if so, head it spot, "
                f"or give {flags('spot')}."
            )
        return InputError(
            f"the column {title!r} could be futures or forwards; head it future or forward, or "
            f"give {flags('future')} or {flags('forward')}."
        )

    def _find_expiry(self) -> None:
        """A plain Date is that of the quotes, unless the table has no other and it lies ahead."""
        sheet, places = self.sheet, self.sheet.places
        has_other = any(name in places for name in ("expiry", "contract", "period"))
        if has_other or self.is_by_expiry or key_of(sheet.titles.get("quote_date")) != "date":
            return
        days = self._plain_dates()
        is_ahead = 2 * sum(day > self.as_of for day in days) >= len(days) > 0
        if "discount" in self.columns or (is_ahead and self.columns != ["spot"]):
            sheet.read_as("expiry", places["quote_date"])

    def _find_premiums(self) -> None:
        """Take a settlement or a plain price as a premium, where rows have a kind and a strike."""
        sheet, places = self.sheet, self.sheet.places
        if "strike" not in places or "kind" not in places:
            return
        price = "future" if "future" in self.columns else ""
        if price:
            kinds = {text_of(cell)[:1] for cell in sheet.distinct(places["kind"])}
            if not kinds - {"c", "p", "o"} and all(sheet.text(n, "strike") for n in sheet.body):
                self.columns.remove("future")
                self.plain = self.plain if self.publisher.title or not self.vols else ""
        elif not self.vols and any(name in places for name in ("mid", "last", "bid")):
            price = self.plain = "premium"
        if price and (self.publisher.title or not self.vols or "future" in self.columns):
            self.vols = [price, *self.vols] if self.publisher.title else [*self.vols, price]
            self.columns += [] if "vol" in self.columns else ["vol"]

    def _leave_unused(self) -> None:
        sheet, places = self.sheet, self.sheet.places
        used = {*_USED_BY_ALL, *(PLAIN_PRICES if self.plain else ())}
        for column in (*self.columns, *self.vols):
            used |= {column, f"{column}_bid", f"{column}_ask", *_USES.get(column, ())}
        is_chain = "kind" in places or set(self.vols) & set(PREMIUMS)
        used -= {"delta"} if "strike" in places and is_chain else set()
        used -= {"underlying"} if set(self.columns) <= set(RATES) else set()
        for name in [name for name in places if name in MARKET.columns and name not in used]:
            sheet.leave(name)

    def check_header(self) -> None:
        sheet, places = self.sheet, self.sheet.places
        axes = [axis for axis in AXES if axis in places] if "vol" in self.columns else []
        if len(axes) > 1:
            raise InputError(
                f"it has both {axes[0]} and {axes[1]}; ignore one with --column THEIRS=."
            )
        if self.vols == ["premium"] and "kind" not in places:
            MARKET.require(["kind"], sheet.header, places)
        if self.vols and not axes and "expiry" in places:
            self._check_for_unnamed_axis()
        is_dated = self.is_by_expiry or any(name in places for name in _CONTRACTS)
        needs_dates = axes or {"future", "forward", "points", "discount"} & set(self.columns)
        if needs_dates and not is_dated and not any(c.root for c in self._codes("underlying")):
            MARKET.require(["expiry"], sheet.header, places)

    def _check_for_unnamed_axis(self) -> None:
        sheet = self.sheet
        numeric = [
            title
            for at, title in sheet.unread.items()
            if title and not self.unread.why_left(at, title)
            if (cells := sheet.distinct(at)) and all(map(readings, cells))
        ]
        telling = ("underlying", "expiry", "quote_date", "kind")
        keys = (tuple(sheet.cell(number, name) for name in telling) for number in sheet.body)
        if numeric and len(set(keys)) < len(sheet.body):
            raise InputError(
                f"the column {numeric[0]!r} could be strikes, moneyness or deltas; head it "
                "strike, moneyness or delta, or say so as with "
                f"{column_flag(numeric[0], 'strike')}."
            )

    @cached_property
    def rows_by_name(self) -> dict[str, list[int]]:
        """Give the row numbers by the underlying as it is spelt, or else by the contract."""
        name = "underlying" if "underlying" in self.sheet.places else "contract"
        found: dict[str, list[int]] = {}
        for number in self.sheet.body:
            found.setdefault(self.sheet.text(number, name), []).append(number)
        return found

    @property
    def title_name(self) -> str:
        """The underlying that a sheet's title may name, as in WTI vols."""
        title = self.sheet.grid.title.replace("_", " ")
        return title if built_in(title) else re.sub(_KIND_WORDS, "", title, flags=re.I).strip(" -")

    @property
    def currency(self) -> str:
        """Give the currency of the rates that name none."""
        names = ["USD"] if "par_yield" in self.columns else [self.given_name or "", self.title_name]
        said = {unit.currency for text in self.texts for unit in units_in(text.words)} - {""}
        names += said if len(said) == 1 and set(self.columns) <= set(RATES) else ()
        return next((name_key(name) for name in names if name.upper() in CURRENCIES), "")

    @cached_property
    def conventions(self) -> Conventions:
        """Give the way the whole table writes numbers and dates.

        An underlying's own rows outrank it.
        """
        body, sheet = self.sheet.body, self.sheet
        step = len(body) // _ROWS_FOR_CONVENTIONS + 1
        found = sheet.conventions_of(body[::step], self.across)
        return found.or_else(Conventions(None, self.publisher.day_first))

    def summary(self) -> Iterator[str]:
        first, *rest = self.sheet.summary(self.conventions)
        rest += titles_line(self.sheet, [*self.sheet.above, *self.footer])
        wings = {(wing_of(self.sheet.header[at]) or ("strike",))[0] for at in self.across}
        axes = set(AXES) & self.sheet.places.keys() or wings
        how = "risk reversal and butterfly" if "reversal" in axes else " and ".join(sorted(axes))
        what = {"vol": "vols", "normal_vol": "normal vols"}.get([*self.vols, "vol"][0], "premiums")
        names = {"vol": joined(what, how and f"by {how}"), "points": "forward points"}
        names |= {
            "discount": "discount factors",
            "par_yield": "par yields",
            "par_rate": "par swap rates",
        }
        kinds = ", ".join(names.get(column, f"{column}s") for column in self.columns)
        yield f"{self.path}: {joined(kinds, self.publisher.title, first, by='; ')}"
        yield from (f"  {line}" for line in rest)
