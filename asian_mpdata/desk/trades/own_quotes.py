"""The market of one row: the desk's files, outranked by whatever the row itself gives."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from asian_mpdata.contracts import SAME_INSTANT, AsianOption
from asian_mpdata.conventions.periods import years_to
from asian_mpdata.desk.markets.assembly import ALWAYS, Caveat, Quoted, assemble, rate_of
from asian_mpdata.desk.markets.quotes import MarketFiles
from asian_mpdata.desk.markets.strays import strays
from asian_mpdata.desk.schema.book import DOUBTFUL_FRACTION
from asian_mpdata.desk.trades.legs import Context, items
from asian_mpdata.errors import InputError
from asian_mpdata.futures import AnyMarket, FuturesMarket
from asian_mpdata.market import Curve, Market
from asian_mpdata.tables.cells import is_no_value, text_of
from asian_mpdata.tables.rows import Row
from asian_mpdata.terms import read_terms

_NAMES_SHOWN = 20
Quote = float | Curve | None


class Desk:
    """The markets of a run. Each is put together once, so that its trades share one fit."""

    def __init__(self, files: MarketFiles | None = None, currencies: Sequence[str] = ()) -> None:
        self.files, self._currencies = files, {text_of(each) for each in currencies if each}
        self._market = lru_cache(maxsize=256)(self._assemble)

    def has(self, name: str) -> bool:
        return self.files is not None and text_of(name) in self.files.names

    def quoted(self, name: str, currency: str = "") -> Quoted:
        """As the files have it."""
        return self._market(text_of(name), text_of(currency), None, None, None, None, None)

    def market_of(self, row: Row, context: Context, notes: list[str]) -> Quoted:
        spot = _amount(row, "spot")
        forward = (
            None if is_no_value(row.cells.get("forward")) and spot else _amount(row, "forward")
        )
        rate, vol, carry = (
            _quote(row, name, context) for name in ("rate", "vol", "dividend_yield")
        )
        for name, price in (("spot", spot), ("forward", forward)):
            if price is not None and price <= 0:
                raise InputError(f"{name}={price} is not positive; give a number above zero.")
        if forward and spot and carry is not None:
            notes.append(
                f"The 'Forward' of {forward:g} is not read, as the spot and the yield give one; "
                "clear those to use it."
            )
            forward = None
        elif forward and (spot or carry is not None):
            notes.append(
                "The forward stands for all fixings to come, so the spot or yield is not used."
            )
            spot = carry = None
        name, currency = row.text("underlying"), row.text("currency")
        if self.has(name):
            if row.has("forwards"):
                raise row.refusal("forwards", "clashes with --market; give only one")
            quoted = self._market(name, currency, rate, vol, forward, spot, carry)
            given = {
                "spot": spot,
                "forward": forward,
                "rate": rate,
                "vol": vol,
                "dividend_yield": carry,
            }
            if isinstance(quoted.market, FuturesMarket) and given.pop("dividend_yield") is not None:
                notes.append("The dividend_yield is not used, as futures need none.")
            if own := [key for key, value in given.items() if value is not None]:
                notes.append(
                    f"The trade's own {' and '.join(own)} {'outrank' if own[1:] else 'outranks'} "
                    "the market's."
                )
            return quoted
        if self.files and not (spot or forward):
            names = list(self.files.names.values())
            listed = ", ".join(names[:_NAMES_SHOWN]) + ", …" * (len(names) > _NAMES_SHOWN)
            raise row.refusal(
                "underlying",
                f"is not in the market, which has {listed or 'none'}; use one of those, or add it",
            )
        caveats = (
            []
            if vol is not None
            else [Caveat("vol", ALWAYS, str(row.refusal("vol", "is empty; fill it in")))]
        )
        if rate is None:
            rate = self._rate(currency, caveats) if self.files else row.fraction("rate", 1)
        elif self.files and self.files.quotes["rate"]:
            notes.append("The trade's own rate outranks the market's.")
        forwards = _curve(row, "forwards", context) if row.has("forwards") else None
        if forward and forwards:
            raise row.refusal("forwards", "clashes with --forward; give only one")
        forwards = Curve([1], [forward]) if forward else forwards
        market = Market(
            forward or row.amount("spot"), rate, vol or 0.0, carry or 0.0, forwards=forwards
        )
        return Quoted(market, caveats, expiries=["the trade's own"])

    def _rate(self, currency: str, caveats: list[Caveat]) -> float | Curve:
        files = self.files or MarketFiles()
        if currency and currency not in files.quotes["rate"] and len(self._currencies) > 1:
            doubt = (
                f"The market's rates name no currency, and are taken for {currency.upper()} too."
            )
            caveats.append(Caveat("rate", ALWAYS, doubt, stops=False))
        caveats += strays(files, currency.upper(), "rate") if currency else []
        return rate_of(files, currency, caveats)

    def _assemble(
        self,
        name: str,
        currency: str,
        rate: Quote,
        vol: Quote,
        forward: float | None,
        spot: float | None,
        carry: Quote,
    ) -> Quoted:
        files, caveats = self.files or MarketFiles(), list[Caveat]()
        rate = self._rate(currency, caveats) if rate is None else rate
        quoted = assemble(files, files.names[name], rate, forward, spot, carry)
        prices = ["future"] if quoted.contracts else ["forward", "dividend_yield"]
        quoted.caveats += [*caveats, *strays(files, files.names[name], *prices, "vol")]
        if vol is None:
            return quoted
        quoted.caveats = [caveat for caveat in quoted.caveats if caveat.column != "vol"]
        quoted.expiries = ["the trade's own"] * max(len(quoted.contracts), 1)
        if isinstance(market := quoted.market, Market):
            quoted.market = replace(market, vol=vol)
        elif isinstance(vol, Curve):
            raise InputError("vol is a curve, but futures each have their own; give one number.")
        else:
            quoted.market = replace(market, futures=[replace(f, vol=vol) for f in market.futures])
        return quoted

    def names_with_vols(self) -> list[str]:
        files = self.files or MarketFiles()
        return [name for name in files.names.values() if files.of("vol", name)]

    def for_fitting(self, name: str) -> tuple[AnyMarket, list[str]]:
        """The market, and what is wrong with its quotes. Rates count only if they set forwards."""
        quoted = self.quoted(name)
        needs_rates = isinstance(quoted.market, Market) and quoted.market.forwards is None
        faults = [c for c in quoted.caveats if c.stops and (needs_rates or c.column != "rate")]
        if unrated := [fault for fault in faults if fault.column == "rate"]:
            raise InputError(f"The forwards of {name} need rates. {unrated[0].message}")
        return quoted.market, [fault.message for fault in faults]

    def summary(self, names: Sequence[str]) -> Iterator[str]:
        for name in filter(self.has, names):
            try:
                yield f"Market of {name}: {'; '.join(self.quoted(name).remarks)}."
            except InputError as error:
                yield f"Market of {name}: {error}"


def caveats_for(quoted: Quoted, option: AsianOption) -> Iterator[Caveat]:
    """Those that concern the times at which the option needs its market."""
    if not quoted.caveats:
        return
    terms = read_terms(option, quoted.market)
    times, spans = terms.observations()
    for caveat in quoted.caveats:
        after, until = caveat.span
        if caveat.column == "rate":
            applies = max(terms.payment, terms.expiry) > after + SAME_INSTANT
        else:
            applies = bool(np.any((times > after + SAME_INSTANT) & (times <= until)))
            applies |= any(start < until and end > after + 2 * SAME_INSTANT for start, end in spans)
        if applies:
            yield caveat


def _amount(row: Row, name: str) -> float | None:
    return row.amount(name) if row.has(name) else None


def _quote(row: Row, name: str, context: Context) -> Quote:
    if not row.has(name):
        return None
    is_curve = row.number is None and ":" in row.text(name)
    return _curve(row, name, context) if is_curve else row.fraction(name, DOUBTFUL_FRACTION[name])


def _curve(row: Row, name: str, context: Context) -> Curve:
    times, values = [], []
    for point in items(row, name):
        when, colon, value = point.text(name).partition(":")
        if not colon:
            raise row.refusal(name, "is not a curve; write TIME:VALUE,TIME:VALUE")
        times.append(
            years_to(replace(point, cells={name: when}).date_or_years(name), context.today)
        )
        level = replace(point, cells={name: value})
        values.append(
            level.amount(name)
            if name == "forwards"
            else level.fraction(name, DOUBTFUL_FRACTION[name])
        )
    return Curve(times, values)
