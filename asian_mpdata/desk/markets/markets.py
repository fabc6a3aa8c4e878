"""The markets of a run. Each is put together once, so that its trades share one fit."""

import datetime as dt
import math
from collections.abc import Callable, Collection, Hashable, Iterator, Sequence
from contextlib import suppress
from copy import copy
from dataclasses import replace
from functools import lru_cache
from typing import cast

from asian_mpdata._words import listed
from asian_mpdata.conventions.products import Catalogue, Product, name_key
from asian_mpdata.conventions.units import pair_of
from asian_mpdata.desk.history.series import History, Listed, ValuationDay
from asian_mpdata.desk.markets.assembly import assemble
from asian_mpdata.desk.markets.rates import Rates
from asian_mpdata.desk.quotes.checks import rolls
from asian_mpdata.desk.quotes.dates import last_days
from asian_mpdata.desk.quotes.files import MarketFiles
from asian_mpdata.desk.quotes.gathering import Names, has_prices, listing_of
from asian_mpdata.desk.quotes.quotes import (
    ALWAYS,
    TO_COME,
    BuiltMarket,
    OwnQuotes,
    Quote,
    QuoteIssue,
    TwoPriceMarket,
    UnderlyingQuotes,
)
from asian_mpdata.desk.schema.notes import Doubt, Note, Stop, product_table
from asian_mpdata.errors import InputError
from asian_mpdata.market.futures import AnyMarket, FuturesMarket
from asian_mpdata.market.smiles import Smile
from asian_mpdata.market.spot import Curve, Market, NormalVol

#: What a swap is given, so that its prices may be negative.
NO_VOL = NormalVol(0)
_NONE = OwnQuotes()
# A market is compared with the history's last so many days, and may be off the last by this share.
_RECENT, _FAR_FROM_FIXING = 10, 0.02


class Markets:
    """The markets of one run, by underlying. Each is built on first use, and then kept."""

    def __init__(
        self,
        files: MarketFiles | None,
        catalogue: Catalogue,
        day: ValuationDay,
        wanted: Collection[str] | None = None,
        currencies: Sequence[str] = (),
    ) -> None:
        """`wanted` and `currencies` are those of the book, if there is one."""
        self.files, self.catalogue, self._day = files, catalogue, day
        self.names = Names(files.tables if files else [], catalogue, wanted)
        self._as_of = files.as_of if files and files.as_of else day.today
        self.rates = Rates(files.tables if files else [], day.today, self._as_of)
        self._currencies = {each.upper() for each in currencies if each}
        self.correlations = files.correlations if files else []
        #: The markets of two underlyings that have been made, by all that they depend on.
        self.joints: dict[Hashable, BuiltMarket] = {}
        self._listings: dict[str, UnderlyingQuotes] = {}
        self._listing_of: Callable[[str], UnderlyingQuotes] = lambda name: listing_of(
            name, self.names, catalogue, day.today, self._as_of
        )
        self._assembled = lru_cache(maxsize=256)(self._assemble)
        self._carrying: Markets | None = None

    def edited(
        self, listing: Callable[[str], UnderlyingQuotes], rates: Rates, vols: "Markets"
    ) -> "Markets":
        """Give a copy with other quotes and rates, and with the correlations of `vols`."""
        other = copy(self)
        other.correlations, other.joints = vols.correlations, {}
        other.rates, other._listings, other._listing_of = rates, {}, listing
        other._assembled, other._carrying = lru_cache(maxsize=256)(other._assemble), None
        return other

    def carrying_vols(self) -> "Markets":
        """Give a copy in which the futures after the last quoted options borrow their vols."""
        if self._carrying is None:
            self._carrying = self.edited(
                lambda name: replace(self.listing(name), carries_vols=True), self.rates, self
            )
        return self._carrying

    def as_one(self) -> "Markets":
        """Give a copy in which all futures move as one, as they do in most banks' marks."""

        def listing(name: str) -> UnderlyingQuotes:
            own = self.listing(name)
            return replace(own, product=replace(own.product, damping=0.0, decorrelation=0.0))

        return self.edited(listing, self.rates, self)

    def listed(self, name: str) -> Listed:
        """Give what an underlying's history must agree with."""
        with suppress(InputError):
            if self.has(name):
                listing = self.listing(name)
                product = listing.product if listing.product.expiry else self.catalogue.find(name)
                is_rolled = (
                    listing.product.roll_on_expiry if listing.is_swap_curve else rolls(listing)
                )
                ends = last_days(listing, self._day.today)
                return Listed(product or listing.product, listing.unit, ends, is_rolled)
        product = self.catalogue.find(name) or Product()
        return Listed(product, self.catalogue.stated(name).unit, {}, product.roll_on_expiry)

    def converting(self, names: Sequence[str]) -> list[str]:
        """The market's pairs between a currency of the book and that of one of these."""
        pairs = {name: set(pair) for name in self.names.spelt.values() if (pair := pair_of(name))}
        own = set()
        for name in (name for name in names if pairs and self.has(name) and not pair_of(name)):
            with suppress(InputError):
                own.add(self.listing(name).unit.currency)
        needed = [{paid, each} for paid in self._currencies for each in own]
        return [name for name, both in pairs.items() if both in needed]

    def has(self, name: str, by_any_name: bool = True) -> bool:
        is_aliased = by_any_name and has_prices(self.names.aliased(name))
        return bool(name) and (bool(self.names.own(name)) or is_aliased)

    def listing(self, name: str) -> UnderlyingQuotes:
        if (key := name_key(name)) not in self._listings:
            self._listings[key] = self._listing_of(self.names.spelt.get(key, name))
        return self._listings[key]

    def quoted(
        self, name: str, currency: str = "", own: OwnQuotes = _NONE, nearby: int = 1
    ) -> BuiltMarket:
        found = self._assembled(self.listing(name).name, currency.upper(), own, nearby)
        if isinstance(found, str):
            raise InputError(found)
        return found

    def rate(self, currency: str, priced_in: str, issues: list[QuoteIssue]) -> float | Curve:
        """Give the rate for a trade in `currency` on prices in another. Either may be unnamed."""
        rates = self.rates
        if not currency and "" not in rates and priced_in in rates:
            currency = priced_in
        serving = rates.serving(currency)
        if currency and currency not in rates and len(self._currencies) > 1:
            cause = "The market's rates name no currency, and the book has several; name theirs."
            stop = Stop("currency", f"{currency} rates", cause)
            issues.append(QuoteIssue("rate", ALWAYS, stop.confirmable(f"they are in {currency}")))
        elif not currency and serving and priced_in and serving != priced_in:
            cause = f"The market has rates in {serving} only, and prices in {priced_in}; add those."
            issues.append(QuoteIssue("rate", ALWAYS, Stop("currency", "rates", cause)))
        return rates.of(currency, issues)

    def _assemble(self, name: str, currency: str, own: OwnQuotes, nearby: int) -> BuiltMarket | str:
        """Build an underlying's market, or say why there is none.

        Both answers are worth keeping.
        """
        listing, issues = self.listing(name), list[QuoteIssue]()
        currency = settle_currency(listing, currency, issues)
        try:
            rate = (
                self.rate(currency, listing.unit.currency, issues) if own.rate is None else own.rate
            )
            quoted = assemble(listing, self.rates, rate, own, self._day)
            quoted.issues += issues
            quoted.issues += [QuoteIssue("spot", ALWAYS, doubt) for doubt in self._unread(name)]
            if own.forward is None and own.dividend_yield is None:
                quoted.issues += self._of_no_curve(listing)
            if own.spot is None and own.forward is None:
                quoted.issues += _against_history(quoted, self._day.history, self._as_of)
            quoted.remarks += listing.remarks
            quoted.currency = currency or listing.unit.currency
            if nearby > 1:
                if not isinstance(quoted.market, FuturesMarket) or listing.is_swap_curve:
                    raise InputError(
                        f"nearby={nearby} needs futures of {name}; add them, or clear it."
                    )
                quoted.market = replace(quoted.market, nearby=nearby)
            if own.vol is not None:
                return _with_vol(quoted, own.vol)
            return _with_heston(quoted) if listing.product.model == "heston" else quoted
        except InputError as error:
            return str(error)

    def _unread(self, name: str) -> Iterator[Doubt]:
        """A table that was not read touches the underlyings that it names, or else all."""
        known = {*self.names.spelt}
        for doubt, names in self.files.unread if self.files else ():
            if name_key(name) in names or not names & known:
                yield doubt

    def _of_no_curve(self, listing: UnderlyingQuotes) -> Iterator[QuoteIssue]:
        """A commodity's forwards do not grow at the interest rate, as a share's do."""
        name, product = listing.name, self.catalogue.find(listing.name)
        has_carry = any(
            listing.quotes[x] for x in ("future", "forward", "points", "dividend_yield")
        )
        if product and product.code and not has_carry:
            cause = (
                f"The market has only a spot of {name}, which does not tell its later prices; add "
                "its futures or forwards, or a dividend_yield."
            )
            stop = Stop("missing", f"{name} curve", cause)
            stop = stop.offering(f"it is not {product.title}", product_table(name), "like", "")
            yield QuoteIssue("forward", TO_COME, stop)

    def with_vols(self) -> list[str]:
        """The names that have vols, but for those which only repeat another's."""
        found = {}
        for name in self.names.spelt.values():
            own = self.names.own(name)
            # An exchange lists options under a symbol of their own.
            is_option = any("future" in rows.table.vols for rows in own)
            if is_option and not self.listing(name).prices():
                continue
            others = [r for r in self.names.aliased(name) if "future" in r.table.vols]
            for rows in [*own, *others * has_prices(own)]:
                if "vol" in rows.table.columns and self.listing(name).quotes["vol"]:
                    found[rows.table, rows.numbers[0]] = name
        return list(dict.fromkeys(found.values()))

    def for_fitting(self, name: str) -> tuple[AnyMarket, list[Doubt | str]]:
        """The market, and what is wrong with its quotes. Rates count only if they set forwards."""
        quoted = self.quoted(name)
        needs_rates = isinstance(quoted.market, Market) and quoted.market.forwards is None
        faults = [c for c in quoted.issues if needs_rates or c.column != "rate"]
        if unrated := [c.cause for c in faults if c.column == "rate" and isinstance(c.cause, str)]:
            raise InputError(f"The forwards of {name} need rates. {unrated[0]}")
        # What is carried over to other dates concerns trades, and not the fit.
        causes = [fault.cause for fault in faults if not fault.unquoted]
        if unquoted := [fault.unquoted for fault in faults if fault.unquoted]:
            cause = f"{name} has no options on {listed(unquoted)}, so the fit leaves those out."
            causes.append(Note("missing", f"{name} options", cause))
        return quoted.market, [c for c in causes if isinstance(c, str) or c.kind != "borrowed"]

    def summary(self, names: Sequence[str]) -> Iterator[str]:
        for name in filter(self.has, names):
            try:
                yield f"Market of {name}: {'; '.join(self.quoted(name).remarks)}."
            except InputError as error:
                yield f"Market of {name}: {error}"


def settle_currency(listing: UnderlyingQuotes, currency: str, issues: list[QuoteIssue]) -> str:
    """Give the value's currency, where the market has no pair that converts into the trade's."""
    priced_in = listing.unit.currency
    if not currency or not priced_in or currency == priced_in:
        return currency
    name, cause = (
        listing.name,
        f"The trade's currency is {currency}, and {listing.name} is priced in {priced_in}",
    )
    remedy = (
        f"write {priced_in}"
        if pair_of(name)
        else f"add a spot of {currency}{priced_in}, and rates in {currency}"
    )
    stop = Stop("currency", f"{name} {currency}", f"{cause}; {remedy}.")
    if not listing.states_currency:
        stop = stop.offering(
            f"its prices are in {currency}", product_table(name), "currency", currency
        )
    issues.append(QuoteIssue("spot", ALWAYS, stop))
    return priced_in if listing.states_currency else currency


def _against_history(quoted: BuiltMarket, history: History, day: dt.date) -> Iterator[QuoteIssue]:
    """Doubt a market whose first price is not the history's, as when its files are old."""
    name, market = quoted.listing.name, quoted.market
    is_of_book = name_key(name) in map(name_key, history.underlyings)
    prices = None if quoted.listing.is_swap_curve else history.prices(name, not is_of_book)
    dates = [date for date in prices.dates if 0 <= (day - date).days < _RECENT] if prices else []
    if not (prices and dates):
        return
    has_rolled = (
        isinstance(market, FuturesMarket) and market.roll_on_expiry and not market.futures[0].expiry
    )
    own = market.prices[min(has_rolled, len(market.prices) - 1)]
    *earlier, latest = (quoted.from_history(cast(float, prices.entries[date])) for date in dates)
    gap = abs(own - latest) / (quoted.level.size or abs(own) or 1)
    same = [d for d, price in zip(dates, earlier, strict=False) if math.isclose(price, own)]
    # Before the day's fixing is known, the market may have moved by any amount.
    is_far = gap > _FAR_FROM_FIXING * (3 if quoted.level.size else 1)
    if (is_far or (same and gap > 1e-3)) if dates[-1] == day else (is_far and same):
        hint = f", and is that of {same[-1]}" if same else ""
        cause = (
            f"The market's price of {name} is {own:g}{hint}, but the history has {latest:g} on "
            f"{dates[-1]}; check that both are of the right day and the same price."
        )
        stop = Stop("stale", f"{name} against its history on {day}", cause)
        yield QuoteIssue("spot", ALWAYS, stop.confirmable("both are right"))


def _with_heston(quoted: BuiltMarket) -> BuiltMarket:
    from asian_mpdata.models.two_factor.fitting import with_heston

    try:
        market, doubt = with_heston(quoted.market)
    except InputError as error:
        quoted.issues.append(QuoteIssue("vol", ALWAYS, str(error)))
        return quoted
    # Five numbers are fitted to all the quotes, so a fault in any of them touches every trade.
    issues = [
        c._replace(span=ALWAYS)
        if c.column == "vol" and getattr(c.cause, "kind", "") != "borrowed"
        else c
        for c in quoted.issues
    ]
    issues += [QuoteIssue("vol", ALWAYS, Note("fit", quoted.listing.name, doubt))] if doubt else []
    terms = ", ".join(f"{name} {value:.4g}" for name, value in vars(market.vol).items())
    part = replace(
        quoted,
        issues=issues,
        expiries=["all"],
        remarks=[*quoted.remarks, f"Heston's model with {terms}"],
    )
    return replace(part, joint=TwoPriceMarket([part], lambda markets: with_heston(markets[0])[0]))


def _with_vol(quoted: BuiltMarket, vol: float | Curve | NormalVol) -> BuiltMarket:
    quoted.issues = [issue for issue in quoted.issues if issue.column != "vol"]
    quoted.expiries = ["" if vol == NO_VOL else "the trade's own"] * max(len(quoted.contracts), 1)
    if isinstance(market := quoted.market, Market):
        quoted.market = replace(market, vol=vol)
    elif isinstance(vol, Curve):
        raise InputError("vol is a curve, but futures each have their own; give one number.")
    else:
        quoted.market = replace(market, futures=[replace(f, vol=vol) for f in market.futures])
    return quoted


# ── Markets between two days: one's prices with the other's vols, as if files were swapped.


def with_plain_vols(
    listing: UnderlyingQuotes, markets: Markets, elapsed: float
) -> UnderlyingQuotes:
    """Premiums hold only on their own day and prices, so the vols that they gave then stand in.

    `markets` are those of that day, so many years ago.
    """
    if not any(quote.measure == "premium" for quote in listing.quotes["vol"]):
        return listing
    try:
        quoted = markets.quoted(listing.name)
    except InputError:
        return listing
    quotes = listing.quotes.copy()
    quotes["vol"] = [
        Quote(
            f"The premiums of {label}",
            vol,
            time=smile.expiry - elapsed,
            label=label,
            axis="strike",
            at=strike,
            measure="normal" if smile.normal else "",
        )
        for smile, label in zip(quoted.market.vols, quoted.expiries, strict=False)
        if isinstance(smile, Smile)
        for strike, vol in zip(smile.strikes, smile.vols, strict=True)
    ]
    return replace(listing, quotes=quotes)


def with_vols_of(prices: UnderlyingQuotes, vols: UnderlyingQuotes) -> UnderlyingQuotes:
    quotes = prices.quotes.copy()
    quotes["vol"] = vols.quotes["vol"]
    issues = [c for c in prices.issues if c.column != "vol"]
    issues += [c for c in vols.issues if c.column == "vol"]
    return replace(prices, quotes=quotes, issues=issues, is_normal=vols.is_normal)
