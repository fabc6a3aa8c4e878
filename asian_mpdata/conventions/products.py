"""Products: what an exchange lists, in which unit, and when each contract ends."""

import datetime as dt
import math
import re
import tomllib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, lru_cache
from importlib.resources import files
from typing import Any

from dateutil.relativedelta import relativedelta

from asian_mpdata.conventions import calendars
from asian_mpdata.conventions.periods import (
    MONTH_LETTERS,
    Span,
    months_in,
    season_span,
)
from asian_mpdata.conventions.units import CURRENCIES, Unit, pair_of, parse_unit
from asian_mpdata.market.futures import DYNAMICS_LIMITS
from asian_mpdata.tables.cells import text_of


@dataclass(frozen=True)
class Product:
    """A contract's month is the first day of it. An empty term is unknown."""

    code: str = ""
    title: str = ""
    months: str = MONTH_LETTERS
    #: Whether the months in between are listed too, once they are near.
    serial_months: bool = False
    #: The months whose futures have options, if not all that are listed.
    option_futures: str = ""
    #: Whether an average takes the cash price, so that later dates are forwards, as on the LME.
    averages_cash: bool = False
    unit: Unit = field(default_factory=Unit)
    lot_size: float | None = None
    barrels_per_tonne: float | None = None
    #: Wide bounds in its unit, which tell cents from dollars.
    usual_prices: tuple[float, float] | None = None
    point: float | None = None
    calendar: str = ""
    expiry_calendar: str = ""
    roll_on_expiry: bool = False
    expiry: tuple[str, ...] = ()
    earlier_expiry: tuple[dt.date, tuple[str, ...]] | None = None
    option_expiry: tuple[str, ...] = ()
    #: Of its listed options: their symbols, european or american, and whether they are margined
    #: like futures, so that no interest is in their premiums.
    option_symbols: tuple[str, ...] = ()
    option_exercise: str = ""
    option_margined: bool = False
    #: "heston", or else the model that fits each quote.
    model: str = ""
    #: As the desk states them.
    damping: float | None = None
    decorrelation: float | None = None
    #: The same two where the desk does not. A damping of None is implied from the vols.
    usual_dynamics: tuple[float | None, float] = (None, 0.0)
    #: Whether the last vols and forwards hold for all later dates.
    extrapolate: bool = False
    #: The product whose quotes it takes where it has none of its own.
    quotes: str = ""
    summer: str = ""
    winter: str = ""
    #: How its periods fix, as in a book's column. With "ask", a swap settles on the last day, and
    #: an option must say how it fixes.
    fixings: str = ""
    #: The terms that a desk has stated.
    settled: frozenset[str] = frozenset()

    @property
    def dynamics(self) -> tuple[float | None, float]:
        """The damping and the decorrelation to use. A damping of None is implied from the vols."""
        damping, decorrelation = self.usual_dynamics
        return (
            damping if self.damping is None else self.damping,
            decorrelation if self.decorrelation is None else self.decorrelation,
        )

    def last_day(self, month: dt.date) -> dt.date | None:
        """Raises `ValueError` for a year that the calendar lacks, as `option_day` does."""
        is_earlier = self.earlier_expiry is not None and month < self.earlier_expiry[0]
        steps = self.earlier_expiry[1] if self.earlier_expiry and is_earlier else self.expiry
        return _follow(steps, month, self.expiry_calendar or self.calendar)

    def option_day(self, month: dt.date) -> dt.date | None:
        calendar = self.expiry_calendar or self.calendar
        return _follow(self.option_expiry, month, calendar, self.last_day(month))

    def future_of_options(self, month: dt.date) -> dt.date:
        letters = self.option_futures or self.months
        while MONTH_LETTERS[month.month - 1] not in letters:
            month += relativedelta(months=1)
        return month

    def listed(self, span: Span) -> Iterator[dt.date]:
        return (m for m in months_in(span) if MONTH_LETTERS[m.month - 1] in self.months)

    def month_ending_near(self, day: dt.date, of_options: bool = False) -> dt.date | None:
        """The month whose future, or whose options, end nearest to a day."""
        end = self.option_day if of_options else self.last_day
        months = months_in((day + relativedelta(months=-1), day + relativedelta(months=3)))
        gaps = {month: abs(last - day) for month in months if (last := end(month))}
        return min(gaps, key=gaps.__getitem__, default=None)


@lru_cache(maxsize=8192)
def _follow(
    steps: tuple[str, ...], month: dt.date, calendar: str, future: dt.date | None = None
) -> dt.date | None:
    return calendars.follow(steps, month, calendar, future) if steps else None


def _of_type(kind: type, remedy: str, is_sound: Callable[[Any], object] = lambda _: True) -> Any:
    def checked(value: Any) -> Any:
        if type(value) is not kind or not is_sound(value):
            raise ValueError(f"cannot be {value!r}; write {remedy}")
        return value

    return checked


def _positive(value: Any) -> float:
    if type(value) not in (int, float) or not 0 < value < math.inf:
        raise ValueError(f"cannot be {value!r}; write a number above zero")
    return float(value)


def _unit(value: Any) -> Unit:
    unit = parse_unit(value) if isinstance(value, str) else None
    if unit is None or unit.per or unit.thousands or unit.measure == "lots":
        raise ValueError(f'cannot be {value!r}; write a price\'s unit, such as "USD/t"')
    return unit


def _steps(value: Any) -> tuple[str, ...]:
    for step in _of_type(list, 'a list of steps, such as ["month -1", "back 1"]')(value):
        calendars.parse_step(str(step))
    return tuple(value)


def _bounds(value: Any) -> tuple[float, ...]:
    pair = _of_type(list, "two prices, such as [5, 400]", lambda pair: len(pair) == 2)(value)
    return tuple(sorted(map(_positive, pair)))


def _dynamic(name: str) -> Callable[[Any], float]:
    def checked(value: Any) -> float:
        if type(value) not in (int, float) or not 0 <= value <= DYNAMICS_LIMITS[name]:
            raise ValueError(
                f"cannot be {value!r}; write a number from 0 to {DYNAMICS_LIMITS[name]}"
            )
        return float(value)

    return checked


def _symbols(value: Any) -> tuple[str, ...]:
    return tuple(map(_TEXT, _of_type(list, 'a list of symbols, such as ["LO"]')(value)))


_TEXT, _SWITCH = _of_type(str, "text in quotation marks"), _of_type(bool, "true or false")
_LETTERS = _of_type(str, 'month letters, such as "HKNUZ"', re.compile(f"[{MONTH_LETTERS}]+$").match)
_CALENDAR = _of_type(str, 'a calendar, such as "UK"', calendars.describe)
_SEASON = _of_type(str, 'months, such as "Apr-Sep"', lambda months: season_span(months, "27"))
#: The keys that a desk may give, besides `like`, each with its check.
TERMS: dict[str, Callable[[Any], Any]] = {
    **dict.fromkeys(("title", "quotes"), _TEXT),
    "currency": _of_type(str, 'a code such as "USD"', lambda code: code.upper() in CURRENCIES),
    "unit": _unit,
    "usual_prices": _bounds,
    **dict.fromkeys(("lot_size", "barrels_per_tonne", "point"), _positive),
    **dict.fromkeys(("calendar", "expiry_calendar"), _CALENDAR),
    **dict.fromkeys(
        ("roll_on_expiry", "serial_months", "averages_cash", "option_margined", "extrapolate"),
        _SWITCH,
    ),
    "model": _of_type(str, '"heston" or "local"', {"heston", "local"}.__contains__),
    "fixings": _of_type(str, '"daily" or "last day"', {"daily", "last day", "ask"}.__contains__),
    "option_symbols": _symbols,
    "option_exercise": _of_type(
        str, '"european" or "american"', {"european", "american"}.__contains__
    ),
    **{name: _dynamic(name) for name in DYNAMICS_LIMITS},
    **dict.fromkeys(("months", "option_futures"), _LETTERS),
    **dict.fromkeys(("expiry", "option_expiry"), _steps),
    **dict.fromkeys(("summer", "winter"), _SEASON),
}


def _changed(product: Product, terms: Mapping[str, Any]) -> Product:
    """Give the product with other terms, which have been checked already."""
    changes = {key: value for key, value in terms.items() if key != "currency"}
    unit = changes.get("unit", product.unit)
    currency = terms.get("currency", "").upper() or unit.currency or product.unit.currency
    if "unit" in terms or "currency" in terms:
        changes = {"usual_prices": None, **changes, "unit": unit._replace(currency=currency)}
    if "expiry" in terms:
        changes["earlier_expiry"] = None
    return replace(product, **changes)


@lru_cache(maxsize=4096)
def name_key(name: str) -> str:
    """Equal for two spellings of one underlying."""
    return "".join(pair).lower() if (pair := pair_of(name)) else text_of(name)


def _letters(name: str) -> str:
    return re.sub(r"[\s_\-]", "", text_of(name))


@dataclass
class _BuiltIn:
    """The products that ship with the package, under each of their names."""

    by_name: dict[str, Product] = field(default_factory=dict)
    #: By vendor and ticker. The same letters can mean another product to another vendor.
    by_ticker: dict[tuple[str, str], Product] = field(default_factory=dict)


@cache
def _built_in() -> _BuiltIn:
    found = _BuiltIn()
    text = files(__package__).joinpath("products.toml").read_text("utf-8")
    for code, entry in tomllib.loads(text).items():
        base = found.by_name[entry.pop("like").lower()] if "like" in entry else Product()
        names, tickers, earlier = (entry.pop(k, {}) for k in ("names", "tickers", "earlier_expiry"))
        if usual := entry.pop("usual_dynamics", None):
            base = replace(base, usual_dynamics=(usual["damping"], usual["decorrelation"]))
        # Checking a calendar would load all the holidays.
        terms = {k: v if k.endswith("calendar") else TERMS[k](v) for k, v in entry.items()}
        product = replace(_changed(base, terms), code=code)
        if earlier:
            before = dt.date.fromisoformat(f"{earlier['before']}-01")
            product = replace(product, earlier_expiry=(before, _steps(earlier["steps"])))
        found.by_name |= {_letters(name): product for name in (code, *names)}
        for vendor, roots in tickers.items():
            found.by_ticker |= {(vendor, root.lower()): product for root in roots}
    return found


def built_in_products() -> list[Product]:
    return list(dict.fromkeys(_built_in().by_name.values()))


def by_name(name: str) -> Product | None:
    """Find a built-in product by its exchange's symbol, or by a usual name."""
    return _built_in().by_name.get(_letters(name))


def by_ticker(root: str, vendor: str = "") -> Product | None:
    tickers = _built_in().by_ticker
    found = (p for (own, key), p in tickers.items() if key == root.lower() and vendor in ("", own))
    return next(found, None)


@lru_cache(maxsize=4096)
def built_in(name: str) -> Product | None:
    """Find a built-in product by any name or ticker, such as CO1 Comdty for its first future."""
    if first := re.fullmatch(r"([a-z]{1,3}?) ?(?:c1|1( comdty)?|=f)", text_of(name)):
        return by_name(name) or by_ticker(first[1], "bloomberg" if first[2] else "")
    return by_name(name) or by_ticker(name.strip())


@dataclass
class Catalogue:
    """The built-in products, under a desk's changes and additions."""

    #: Without it, futures move as one unless the desk states how they move.
    has_usual_dynamics: bool = True
    _stated: dict[str, dict[str, Any]] = field(default_factory=dict)
    _like: dict[str, Product] = field(default_factory=dict)

    def add(self, name: str, entry: Mapping[str, Any]) -> None:
        """Raises `ValueError` with the key and its fault."""
        terms = self._stated.setdefault(name_key(name), {})
        for key, value in entry.items():
            try:
                if key == "like":
                    self._like[name_key(name)] = self._model(_TEXT(value))
                elif key in TERMS:
                    terms[key] = TERMS[key](value)
                else:
                    raise ValueError(f"is unknown; use like, {', '.join(TERMS)}")
            except ValueError as error:
                raise ValueError(f"{key} {error}") from None
        if source := terms.get("quotes"):
            self._take_quotes(name, source)

    def _take_quotes(self, name: str, source: str) -> None:
        """A product that takes another's quotes must have that product's contracts too."""
        try:
            product = self._model(source)
        except ValueError as error:
            raise ValueError(f"quotes {error}") from None
        if self._like.setdefault(name_key(name), product).code != product.code:
            raise ValueError("quotes and like name two products; give one")

    def _model(self, name: str) -> Product:
        if not name:
            return Product()
        if (product := self.find(name)) is None:
            codes = ", ".join(product.code for product in built_in_products())
            raise ValueError(f"names {name!r}, which is no product; use one of {codes}")
        return product

    def is_settled(self, name: str) -> bool:
        """Whether the desk has said which product it is, or that it is none."""
        return name_key(name) in self._like

    def stated(self, name: str) -> Product:
        """Give only what the desk says of a product, which holds however it is priced."""
        return self.with_changes(name, Product(), built_in(name))

    def find(self, name: str) -> Product | None:
        known = built_in(name)
        if known is None and name_key(name) not in self._stated:
            return None
        return self.with_changes(name, known or Product(), known)

    def with_changes(self, name: str, base: Product, known: Product | None) -> Product:
        """A change to a built-in product holds under all its names."""
        key = name_key(name)
        for other, terms in self._stated.items():
            is_alias = known and other != key and other not in self._like
            if is_alias and by_name(other) == known:
                base = _changed(base, terms)
        terms = self._stated.get(key, {})
        product = replace(_changed(self._like.get(key, base), terms), settled=frozenset(terms))
        return product if self.has_usual_dynamics else replace(product, usual_dynamics=(0.0, 0.0))
