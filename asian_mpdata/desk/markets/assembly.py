"""From quotes to an underlying's market. A bad quote stops only the trades that need it."""

import hashlib
import math
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

from asian_mpdata.contracts import SAME_INSTANT
from asian_mpdata.desk.markets.quotes import MarketFiles, Quote
from asian_mpdata.desk.markets.smiles import at_the_money, vol_of
from asian_mpdata.errors import InputError
from asian_mpdata.futures import AnyMarket, Future, FuturesMarket
from asian_mpdata.market import Curve, Market, growth
from asian_mpdata.smiles import Smile, Surface
from asian_mpdata.tables.cells import text_of

ALWAYS = (-math.inf, math.inf)


class Caveat(NamedTuple):
    """It concerns trades that need `column` after the span's start, and up to its end."""

    column: str
    span: tuple[float, float]
    message: str
    stops: bool = True


@dataclass
class Quoted:
    """A market in which something stands in for each bad quote, which `caveats` then name."""

    market: AnyMarket
    caveats: list[Caveat] = field(default_factory=list)
    #: What each future is called, and each future's or expiry's vols.
    contracts: list[str] = field(default_factory=list)
    expiries: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)

    @cached_property
    def identity(self) -> str:
        """Equal for equal markets, and short however many quotes they have."""
        return hashlib.blake2b(repr(self.market).encode(), digest_size=16).hexdigest()


def _by_time(quotes: list[Quote]) -> dict[float, list[Quote]]:
    found: dict[float, list[Quote]] = {}
    for quote in sorted((q for q in quotes if q.time is not None), key=lambda q: q.time or 0):
        found.setdefault(round(quote.time or 0, 9), []).append(quote)
    return {group[0].time or 0.0: group for group in found.values()}


def _one_value(quotes: list[Quote], column: str) -> float:
    for quote in quotes:
        if quote.value is None:
            raise InputError(quote.flaw)
        if quote.value != quotes[0].value:
            raise InputError(
                f"{quote.place} gives another {column} than {quotes[0].place}; keep one."
            )
    return quotes[0].value or 0.0


def _undated(quotes: list[Quote], column: str, times: list[float]) -> Iterator[Caveat]:
    """A quote of unknown expiry may be a second one at the expiry before it."""
    for quote in quotes:
        if quote.between:
            earlier = [time for time in times if time < quote.between[0]]
            yield Caveat(column, (max(earlier, default=-1.0), math.inf), quote.flaw)


def curve_of(quotes: list[Quote], column: str, caveats: list[Caveat]) -> float | Curve | None:
    """Of the sound quotes, if there are any. A bad one concerns all times after the one before."""
    points: dict[float, float] = {}
    for time, group in _by_time(quotes).items():
        try:
            points |= {time: _one_value(group, column)} if time > 0 else {}
        except InputError as error:
            caveats.append(Caveat(column, (max(points, default=-1.0), math.inf), str(error)))
    caveats += [Caveat(column, (q.between[0], math.inf), q.flaw) for q in quotes if q.between]
    if flat := [quote for quote in quotes if quote.time is None and not quote.between]:
        try:
            return _one_value([*flat, *(q for q in quotes if q.time is not None)], column)
        except InputError as error:
            caveats.append(Caveat(column, ALWAYS, str(error)))
    if column != "forward" and len(points) == 1:
        return next(iter(points.values()))
    return Curve(list(points), list(points.values())) if points else None


def rate_of(files: MarketFiles, currency: str, caveats: list[Caveat]) -> float | Curve:
    rates, key = files.quotes["rate"], text_of(currency)
    key = (
        key if key in rates else "" if "" in rates or key or len(rates) != 1 else next(iter(rates))
    )
    rate = curve_of(rates.get(key, []), "rate", caveats)
    if rate is None:
        known = f", only in {', '.join(sorted(filter(None, rates))).upper()}" if any(rates) else ""
        where = f" in {currency.upper()}" if currency else " without a currency" * any(rates)
        remedy = "give the trade's currency or rate, or add a table of expiry and rate"
        caveats.append(Caveat("rate", ALWAYS, f"The market has no rates{where}{known}; {remedy}."))
    return rate or 0.0


def assemble(
    files: MarketFiles,
    name: str,
    rate: float | Curve,
    forward: float | None = None,
    spot: float | None = None,
    dividend_yield: float | Curve | None = None,
) -> Quoted:
    """The last three outrank the files', as if those had been edited."""
    if files.of("future", name):
        return _of_futures(files, name, rate, forward, spot)
    caveats: list[Caveat] = []
    spots = files.of("spot", name)
    if not spots and not (spot or forward):
        raise InputError(
            f"The market has no spot and no futures of {name}; add one of those tables."
        )
    own_spot = spot or forward or _one_value(spots, "spot")
    market = Market(own_spot, rate, 0.0)
    if forward:
        market = replace(market, forwards=Curve([1], [forward]))
    elif dividend_yield is None and isinstance(
        forwards := curve_of(files.of("forward", name), "forward", caveats), Curve
    ):
        scale = own_spot / _one_value(spots, "spot") if spots else 1
        market = replace(
            market, forwards=Curve(forwards.times, [scale * f for f in forwards.values])
        )
        beyond = f"It runs past the last forward of {name}, which is held flat from there."
        caveats.append(Caveat("forward", (forwards.times[-1], math.inf), beyond, stops=False))
    else:
        if dividend_yield is None:
            dividend_yield = curve_of(files.of("dividend_yield", name), "dividend_yield", caveats)
        market = replace(market, dividend_yield=dividend_yield or 0.0)
    quoted = Quoted(market, caveats)
    carry = "its forwards" if market.forwards else "its yield" if dividend_yield else "no yield"
    quoted.remarks.append(f"a spot of {own_spot:g}, with {carry}")
    _add_surface(quoted, market, files.of("vol", name), name)
    return quoted


def _add_surface(quoted: Quoted, market: Market, quotes: list[Quote], name: str) -> None:
    caveats, vols = quoted.caveats, {}
    if quotes and all(quote.time is None and not quote.between for quote in quotes):
        quoted.market, quoted.expiries = (
            replace(market, vol=curve_of(quotes, "vol", caveats) or 0),
            ["all"],
        )
        return
    bad_forwards = [caveat for caveat in caveats if caveat.stops]
    for time, group in _by_time(quotes).items():
        try:
            for caveat in bad_forwards:
                if time > caveat.span[0] and group[0].axis:
                    raise InputError(caveat.message)
            if time > 0:
                vols[time] = vol_of(group, time, market.spot * math.exp(growth(market, time)))
                quoted.expiries.append(group[0].label)
        except InputError as error:
            caveats.append(Caveat("vol", (max(vols, default=-1.0), math.inf), str(error)))
            break  # Later expiries are fitted on top of this one.
    caveats += _undated(quotes, "vol", list(vols))
    if not vols:
        caveats.append(
            Caveat("vol", ALWAYS, f"The market has no vols of {name}; add a table of them.")
        )
        return
    smiles = [
        vol
        if isinstance(vol, Smile)
        else Smile(time, [market.spot * math.exp(growth(market, time))], [vol])
        for time, vol in vols.items()
    ]
    quoted.market = replace(market, vol=Surface(smiles))
    quoted.remarks.append(f"vols at {len(smiles)} expir{'ies' if smiles[1:] else 'y'}")
    beyond = (
        f"It runs past the last vols of {name}, at {quoted.expiries[-1]}, which are carried on."
    )
    caveats.append(Caveat("vol", (smiles[-1].expiry, math.inf), beyond, stops=False))


def roll_shift(futures: list[Quote]) -> float:
    """From a future's expiry to the last instant at which it fixes."""
    return SAME_INSTANT - 1e-7 * any(quote.rolls for quote in futures)


def _of_futures(
    files: MarketFiles, name: str, rate: float | Curve, forward: float | None, spot: float | None
) -> Quoted:
    quotes, vols = files.of("future", name), files.of("vol", name)
    listed, caveats, flaws = _by_time(quotes), [], {}
    live = {time: group for time, group in listed.items() if time >= 0}
    rolls = {quote.rolls for quote in quotes} - {None}
    if len(rolls) > 1:
        raise InputError(f"The futures of {name} disagree on roll_on_expiry; give all the same.")
    prices: dict[float, float] = {}
    for time, group in live.items():
        try:
            prices[time] = forward or _one_value(group, "price")
        except InputError as error:
            flaws[time] = str(error)
    if not prices:
        cause = next((q.flaw for q in quotes if q.flaw), "All have expired; check --date.")
        raise InputError(f"The market has no future of {name} that can be used. {cause}")
    shift = roll_shift(quotes)
    ends = [time + shift for time in live]
    spans = dict(zip(live, zip([-1.0, *ends], ends, strict=False), strict=True))
    caveats += [Caveat("future", spans[time], flaw) for time, flaw in flaws.items()]
    caveats += [
        Caveat("future", (q.between[0] + shift, q.between[1] + shift), q.flaw)
        for q in quotes
        if q.between
    ]
    caveats += [
        caveat._replace(span=(caveat.span[0] + shift, math.inf))
        for caveat in _undated(vols, "vol", [-1.0, *live])
    ]
    owned: dict[float, list[Quote]] = {}
    times, unused = list(listed), 0
    for time, group in _by_time(vols).items():
        at = bisect_left(times, time - SAME_INSTANT)
        unused += at == len(times) or times[at] in owned
        owned |= {times[at]: group} if at < len(times) else {}
    first = next(iter(prices.values()))
    futures: list[Future] = []
    expiries = []
    for time, group in live.items():
        price = prices.get(time, first) * (spot / first if spot else 1)
        own = owned.get(time) or [
            quote for quote in vols if quote.time is None and not quote.between
        ]
        expiry, vol = (own[0].time if own else None), 0.0
        try:
            if not futures and (not own or (expiry is not None and expiry <= 0)):
                later = next((owned[t] for t in live if t in owned), [])
                if (vol := at_the_money(later, price) or 0.0) == 0:
                    raise InputError(f"The market has no vols of {name}; add a table of them.")
                source = (
                    f"takes the vol at the money of {later[0].label}, as it has no live options"
                )
                caveats.append(
                    Caveat("vol", spans[time], f"The future {group[0].label} {source}.", False)
                )
                futures.append(Future(time, price, vol))
                expiries.append(later[0].label)
                continue
            if not own:
                raise InputError(
                    f"The market has no vols for the future {group[0].label} of {name}; add them."
                )
            futures.append(Future(time, price, vol_of(own, expiry or 1.0, price)))
        except InputError as error:
            caveats.append(Caveat("vol", spans[time], str(error)))
            futures.append(Future(time, price, 0.0))
        expiries.append(own[0].label or "all" if own else "")
    roll = "rolling on their last day" if True in rolls else "each fixing on its last day"
    remarks = [f"{len(futures)} futures, {roll}"]
    remarks += [f"{len(listed) - len(live)} expired and left out"] * (len(listed) > len(live))
    remarks += [
        f"vols at {unused} expiries not used, as their future is absent or has later ones"
    ] * bool(unused)
    remarks += [
        f"its {column}s are not used" for column in ("spot", "forward") if files.of(column, name)
    ]
    if next(iter(live)) in flaws:
        scale = f"The first future has no price, so delta is per unit of the next, at {first:g}."
        caveats.append(Caveat("future", ALWAYS, scale, stops=False))
    market = FuturesMarket(futures, rate, roll_on_expiry=True in rolls)
    return Quoted(market, caveats, [group[0].label for group in live.values()], expiries, remarks)
