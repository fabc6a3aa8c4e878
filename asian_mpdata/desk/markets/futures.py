"""A market of futures from its listing: each future's price, and the options that belong to it."""

import math
from bisect import bisect_left
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from asian_mpdata._checks import SAME_INSTANT
from asian_mpdata._words import counted
from asian_mpdata.desk.history.series import ValuationDay
from asian_mpdata.desk.markets.rates import undated
from asian_mpdata.desk.markets.smiles import (
    Doubts,
    as_vols,
    at_the_money,
    remarks_on,
    smile_of_month,
    style_of,
    vol_of,
)
from asian_mpdata.desk.quotes.checks import far_strikes, roll_shift, rolls
from asian_mpdata.desk.quotes.dates import month_of, rule_day
from asian_mpdata.desk.quotes.quotes import (
    ALWAYS,
    BuiltMarket,
    OwnQuotes,
    Quote,
    QuoteIssue,
    UnderlyingQuotes,
    by_time,
    doubts_of,
    for_all_times,
    moved,
    one_value,
)
from asian_mpdata.desk.schema.notes import Doubt, Note, Stop, product_table
from asian_mpdata.errors import InputError
from asian_mpdata.market.futures import Future, FuturesMarket, damping_of
from asian_mpdata.market.screening import EVERYWHERE
from asian_mpdata.market.smiles import Smile
from asian_mpdata.market.spot import Curve, Market, NormalVol, discount

_MOST_CARRIED = 25


def past_the_last(name: str, what: str, cause: str) -> Stop:
    """Give the stop for a trade that runs past an underlying's last vols or forwards."""
    stop = Stop("borrowed", f"{name} later {what}", cause)
    case = f"the last {what} hold for all later dates"
    return stop.offering(case, product_table(name), "extrapolate", True)


class _NoOptionsError(InputError):
    """A future has no options quoted on it.

    It stops a trade on that future, but is no fault in the quotes that there are.
    """


def of_futures(
    listing: UnderlyingQuotes, rate: float | Curve, own: OwnQuotes, day: ValuationDay
) -> BuiltMarket:
    forward, spot, product = own.forward, own.spot, listing.product
    name, quotes = listing.name, listing.quotes["future"]
    listed, issues, shift = by_time(quotes), list(listing.issues), roll_shift(listing)
    live = {time: group for time, group in listed.items() if time >= 0}
    if len({quote.rolls for quote in quotes} - {None}) > 1:
        raise InputError(f"The futures of {name} disagree on roll_on_expiry; give all the same.")
    ends = [time + shift for time in live]
    spans = dict(zip(live, zip([-1.0, *ends], ends, strict=False), strict=True))
    prices: dict[float, float] = {}
    for time, group in live.items():
        issues += doubts_of(group, "future", spans[time])
        try:
            prices[time] = one_value(group, "price") if forward is None else forward
        except InputError as error:
            issues.append(QuoteIssue("future", spans[time], str(error)))
    if not prices:
        cause = next((q.flaw for q in quotes if q.flaw), "All have expired; check --date.")
        cause = next((c.cause for c in issues if isinstance(c.cause, str)), cause)
        raise InputError(f"The market has no future of {name} that can be used. {cause}")
    issues += [
        QuoteIssue("future", (q.between[0] + shift, q.between[1] + shift), q.flaw)
        for q in quotes
        if q.between
    ]
    issues += [
        issue._replace(span=(issue.span[0] + shift, math.inf))
        for issue in undated(listing.quotes["vol"], "vol", [-1.0, *live])
    ]
    first = next(iter(prices.values()))
    levels = {time: moved(prices.get(time, first), first, spot, listing) for time in live}
    options, futures, expiries = _Options(listing, listed, levels, rate, day), [], []
    damping, decorrelation = product.dynamics
    damping = options.implied_damping() if damping is None else damping
    for time, price in levels.items():
        doubts: Doubts = []
        try:
            vol, label = options.of(time, damping, doubts)
            futures.append(Future(time, price, vol))
        except InputError as error:
            unquoted = live[time][0].label if isinstance(error, _NoOptionsError) else ""
            issues.append(QuoteIssue("vol", spans[time], str(error), unquoted))
            futures.append(Future(time, price, NormalVol(0) if listing.is_normal else 0.0))
            label = next((quote.label for quote in options.owned.get(time, [])), "")
        issues += [QuoteIssue("vol", spans[time], doubt, reach=reach) for doubt, reach in doubts]
        expiries.append(label)
    if next(iter(live)) not in prices:
        cause = f"The first future has no price, so delta is per unit of the next, at {first:g}."
        issues.append(QuoteIssue("future", ALWAYS, Note("missing", f"{name} first", cause)))
    market = FuturesMarket(
        futures,
        rate,
        roll_on_expiry=rolls(listing),
        damping=damping,
        decorrelation=decorrelation,
    )
    labels = [group[0].label for group in live.values()]
    remarks = _remarks(listing, market, len(listed) - len(live), options.unused)
    return BuiltMarket(market, listing, issues, labels, expiries, remarks)


def _remarks(
    listing: UnderlyingQuotes, market: FuturesMarket, expired: int, unused: int
) -> list[str]:
    live = len(market.futures)
    roll = "rolling on their last day" if rolls(listing) else "each fixing on its last day"
    is_swaps = listing.is_swap_curve
    remarks = [
        f"a swap curve of {counted(live, 'month')}"
        if is_swaps
        else f"{counted(live, 'future')}, {roll}"
    ]
    if expired:
        remarks.append(f"{expired} expired and left out")
    if unused:
        remarks.append(
            f"vols at {counted(unused, 'expiry', 'expiries')} not used, as their future is absent "
            "or has later ones"
        )
    product = listing.product
    implied = ", implied from its vols," if product.dynamics[0] is None else ""
    dynamics = f"damping {market.damping:g}{implied} and decorrelation {market.decorrelation:g}"
    remarks.append(dynamics if market.has_dynamics else "its futures move as one")
    is_of_averages = any(quote.is_of_average for quote in listing.quotes["vol"])
    remarks += ["its quotes are of each month's average"] * is_of_averages
    remarks += remarks_on(listing, product.option_exercise == "american" and not is_of_averages)
    return remarks + [f"its {c}s are not used" for c in ("spot", "forward") if listing.quotes[c]]


def _everywhere(doubts: Iterable[Doubt]) -> Doubts:
    return [(doubt, EVERYWHERE) for doubt in doubts]


class _Options:
    """The options that are quoted on each future, where a future is known by its expiry."""

    def __init__(
        self,
        listing: UnderlyingQuotes,
        listed: dict[float, list[Quote]],
        levels: dict[float, float],
        rate: float | Curve,
        day: ValuationDay,
    ) -> None:
        self._rates, self._day = Market(1, rate, 0), day
        self._listing, self._listed, self._levels = listing, listed, levels
        self._all = by_time(listing.quotes["vol"])
        self._flat = for_all_times(listing.quotes["vol"])
        self.owned: dict[float, list[Quote]] = {}
        #: For a future without options: those of its month, and the later future that they are on.
        self._serial: dict[float, tuple[list[Quote], float]] = {}
        product, times = listing.product, list(listed)
        months = (
            {month_of(product, group[0]): time for time, group in listed.items()}
            if product.expiry
            else {}
        )
        for time, group in self._all.items():
            at = bisect_left(times, time - SAME_INSTANT)
            owner = times[at] if at < len(times) else None
            is_monthly = group[0].code.month or (
                group[0].day and rule_day(product, group[0], True) == group[0].day
            )
            month = month_of(product, group[0], True) if is_monthly else None
            if month and months and not listing.is_swap_curve:
                named = months.get(product.future_of_options(month))
                owner = named if named is None or named >= time - SAME_INSTANT else owner
                if owner is not None and month in months and months[month] != owner:
                    self._serial[months[month]] = group, owner
            if owner is not None:
                self.owned[owner] = group
        self.unused = len(self._all) - len(self.owned) - len(self._serial)

    def _rate_to(self, time: float) -> float:
        return -math.log(discount(self._rates, time)) / time if time > 0 else 0.0

    def _vols(self, quotes: list[Quote], owner: float, doubts: Doubts) -> list[Quote]:
        """Give a future's vol quotes, with any premiums turned into vols."""
        expiry = quotes[0].time or 0.0 if quotes else 0.0
        if expiry <= 0 or owner not in self._levels:
            return [quote for quote in quotes if quote.measure != "premium"]
        style = style_of(self._listing, self._rate_to(expiry))
        quotes, more = as_vols(quotes, expiry, self._levels[owner], style, self._listing)
        doubts += more
        return quotes

    def implied_damping(self) -> float:
        """Give the damping that the futures' own vols imply. Borrowed vols tell nothing of it."""
        quoted = [time for time in self._levels if time in self.owned]
        if all(group[0].is_tenor for group in self._all.values()):
            quoted = list(self._levels)
        futures = []
        for time in quoted:
            with suppress(InputError):
                vol = self.of(time, 0.0, [])[0]
                futures.append(Future(time, self._levels[time], vol))
        return damping_of(futures)

    def of(
        self, time: float, damping: float, doubts: Doubts
    ) -> tuple[float | NormalVol | Smile, str]:
        """A future's vol, and what its expiry is called."""
        name, price, label = self._listing.name, self._levels[time], self._listed[time][0].label
        own = self.owned.get(time, [])
        if own and own[0].is_of_average:
            doubts += _everywhere(d for quote in own for d in quote.doubts)
            doubts += _everywhere(far_strikes(own, price, name))
            rate, listing = self._rate_to(time), self._listing
            smile = smile_of_month(own, price, rate, listing, self._day, damping, doubts)
            return smile, own[0].label
        own = self._vols(own, time, doubts) or self._flat
        if not own and time in self._serial:
            own, owner = self._serial[time]
            own, ratio = self._vols(own, owner, doubts), price / self._levels.get(owner, price)
            own = [replace(q, at=q.at * ratio) if q.axis == "strike" else q for q in own]
        elif not own and self._all and all(group[0].is_tenor for group in self._all.values()):
            own = self._between_tenors(time)
        elif not own and self._listing.carries_vols and time > max(self.owned, default=time):
            own = self._carried_on(time, doubts)
            doubts += _everywhere([self._of_carrying(time, own[0].label)] if own else [])
        expiry = own[0].time if own else None
        has_expired = expiry is not None and expiry <= 0
        if (time == next(iter(self._levels)) and not own) or has_expired:
            others = (self._vols(self.owned[t], t, []) for t in self._levels if t in self.owned)
            later = own or next(filter(None, others), [])
            if later and later[0].is_of_average:
                raise _NoOptionsError(f"The market has no quotes for {label} of {name}; add them.")
            if (vol := at_the_money(later, price) or 0.0) == 0:
                raise InputError(f"The market has no vols of {name}; add a table of them.")
            doubts += _everywhere(doubt for quote in later for doubt in quote.doubts)
            return NormalVol(vol) if self._listing.is_normal else vol, later[0].label
        if not own:
            raise _NoOptionsError(
                f"The market has no vols for the future {label} of {name}; add them."
            )
        # A future is its own forward, so there is no other thing that a moneyness could be of.
        found = (issue.cause for issue in doubts_of(own, "vol", ALWAYS))
        kept = (d for d in found if isinstance(d, Doubt) and d.subject != f"{name} moneyness")
        doubts += _everywhere([*kept, *far_strikes(own, price, name)])
        return vol_of(own, expiry or 1.0, price), own[0].label or "all"

    def _of_carrying(self, time: float, source: str) -> Doubt:
        """The last vols are near enough for the next future, but for no later one."""
        name, label = self._listing.name, self._listed[time][0].label
        is_next = time == min(later for later in self._levels if later > max(self.owned))
        if is_next or self._listing.product.extrapolate:
            cause = (
                f"The future {label} has no options, and takes the last vols, those of {source}."
            )
            return Note("borrowed", f"{name} vols", cause)
        cause = f"The future {label} has no vols, and the last are those of {source}; add its own."
        return past_the_last(name, "vols", cause)

    def _carried_on(self, time: float, doubts: Doubts) -> list[Quote]:
        """Give the last options' vols, moved to a later future's price and expiry."""
        last = max(self.owned)
        if last not in self._levels or self.owned[last][0].is_of_average:
            return []
        quotes = self._vols(self.owned[last], last, doubts)
        old, new = self._levels[last], self._levels[time]
        # A long curve would otherwise multiply a chain's strikes past the limit on quotes.
        step = len(quotes) // _MOST_CARRIED + 1
        quotes = quotes if step == 1 else sorted(quotes, key=lambda quote: quote.at)[::step]
        return [
            replace(
                quote,
                time=(quote.time or 0.0) + time - last,
                at=moved(quote.at, old, new, self._listing) if quote.axis == "strike" else quote.at,
            )
            for quote in quotes
        ]

    def _between_tenors(self, time: float) -> list[Quote]:
        """The nearest tenor's smile, at the level that a straight line in variance gives."""
        price, tenors = self._levels[time], np.array(list(self._all))
        nearest = self._all[float(tenors[np.abs(tenors - time).argmin()])]
        vols = [at_the_money(group, price) for group in self._all.values()]
        if any(quote.measure == "premium" for quote in nearest):
            return []
        if not all(vols) or time <= 0:
            return next((group for group in self._all.values() if any(q.flaw for q in group)), [])
        within = min(max(time, tenors[0]), tenors[-1])
        level = math.sqrt(
            np.interp(within, tenors, np.square(np.array(vols, float)) * tenors) / within
        )
        ratio = level / (at_the_money(nearest, price) or level)
        return [replace(quote, time=time, value=(quote.value or 0) * ratio) for quote in nearest]
