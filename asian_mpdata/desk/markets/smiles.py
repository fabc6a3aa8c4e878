"""From one expiry's premiums or vols to its smile, for plain options or for averages."""

import math
import statistics
from collections import Counter
from dataclasses import dataclass, replace
from typing import NamedTuple, cast

import numpy as np

from asian_mpdata._checks import unchecked
from asian_mpdata._words import listed
from asian_mpdata.contracts.options import AsianOption, Discrete
from asian_mpdata.conventions.calendars import fixing_dates
from asian_mpdata.conventions.periods import Span, years_to
from asian_mpdata.desk.history.fixings import past_fixings, price_on
from asian_mpdata.desk.history.series import ValuationDay
from asian_mpdata.desk.quotes.quotes import Quote, UnderlyingQuotes
from asian_mpdata.desk.quotes.values import rule_of
from asian_mpdata.desk.schema.notes import Doubt, Note, Stop
from asian_mpdata.errors import InputError
from asian_mpdata.market.futures import Future, FuturesMarket
from asian_mpdata.market.screening import EVERYWHERE, StrikeRange
from asian_mpdata.market.smiles import USUAL_VOL, VOL_LIMIT, DeltaRule, Smile
from asian_mpdata.market.spot import NormalVol

# ── One expiry's premiums as vols, less those that cannot be right.

# Calls and puts at one strike whose vols differ by more than this have another forward.
_PARITY, _PAIRS_COMPARED = 0.01, 3
_NAMED = 12

Doubts = list[tuple[Doubt, StrikeRange]]


class Style(NamedTuple):
    """How premiums are paid and exercised. `rate` is 0 if they are margined like futures."""

    rate: float
    is_american: bool = False


def _is_margined(listing: UnderlyingQuotes) -> bool:
    """ICE margins its options on futures, but its average-price options are paid up front."""
    product, is_of_averages = (
        listing.product,
        any(q.is_of_average for q in listing.quotes["vol"][:1]),
    )
    return product.option_margined and (not is_of_averages or "option_margined" in product.settled)


def style_of(listing: UnderlyingQuotes, rate: float) -> Style:
    product = listing.product
    return Style(0.0 if _is_margined(listing) else rate, product.option_exercise == "american")


def remarks_on(listing: UnderlyingQuotes, is_american: bool) -> list[str]:
    if not any(quote.measure == "premium" for quote in listing.quotes["vol"]):
        return []
    paid = "margined like futures" if _is_margined(listing) else "paid up front"
    read = ", and read as normal vols" if listing.is_normal else ""
    return [f"premiums taken as {'American' if is_american else 'European'} and {paid}{read}"]


def as_vols(
    quotes: list[Quote], expiry: float, forward: float, style: Style, listing: UnderlyingQuotes
) -> tuple[list[Quote], Doubts]:
    """Turn premiums into vols. The side out of the money counts, and the other only if it must."""
    if not any(quote.measure == "premium" for quote in quotes) or any(q.flaw for q in quotes):
        return quotes, []
    found = [quote for quote in quotes if quote.measure != "premium"]
    by_strike: dict[float, list[Quote]] = {}
    for quote in _without_ticks([quote for quote in quotes if quote.measure == "premium"]):
        by_strike.setdefault(quote.at, []).append(quote)

    def as_vol(quote: Quote) -> Quote:
        return _as_vol(quote, expiry, forward, style, listing.is_normal)

    left_out = []
    for strike, each in sorted(by_strike.items()):
        sides = ("call", "put") if strike >= forward else ("put", "call")
        tried = [as_vol(quote) for quote in each if quote.side == sides[0]]
        left_out += [quote for quote in tried if quote.left_out]
        # Deep in the money, the time value is lost in the spread and the tick.
        if not tried or (all(q.left_out for q in tried) and not tried[0].is_worthless):
            tried = [as_vol(quote) for quote in each if quote.side == sides[1]]
            left_out += [quote for quote in tried if quote.left_out]
        found += [quote for quote in tried if not quote.left_out]
    if not found:
        flaw = (
            f"{quotes[0].place}: no premium of this expiry gives a vol, as {_named(left_out, 3)}; "
            f"check them, their unit, and the forward of {forward:g}."
        )
        return [replace(quotes[0], value=None, flaw=flaw)], []
    paired = [each for each in by_strike.values() if len({q.side for q in each}) == 2]
    nearest = sorted(paired, key=lambda each: abs(each[0].at - forward))[:_PAIRS_COMPARED]
    pairs = [[as_vol(quote) for quote in each] for each in nearest]
    doubts = _of_left_out(left_out, found, expiry, forward, listing)
    return found, doubts + _of_parity(nearest, pairs, expiry, forward, style, listing)


def _without_ticks(quotes: list[Quote]) -> list[Quote]:
    """Far strikes all settle at one tick, however little they are worth."""
    counts = Counter((quote.side, quote.value) for quote in quotes if not quote.left_out)
    least = min((value or 0.0 for _, value in counts), default=0.0)
    strikes = {q.at for q in quotes if q.value == least and counts[q.side, least] > 1}
    return [
        replace(q, left_out="is at the smallest tick", is_worthless=True)
        if q.value == least and q.at in strikes and len(strikes) > 1 and not q.left_out
        else q
        for q in quotes
    ]


def _as_vol(quote: Quote, expiry: float, forward: float, style: Style, normal: bool) -> Quote:
    # This loads SciPy's optimisers, which markets of vols should not wait for.
    from asian_mpdata.market.premiums import black_vol, normal_vol

    if quote.left_out:
        return quote
    if not normal and quote.at <= 0:
        return replace(quote, left_out="has no strike above zero")
    terms = quote.side, quote.value or 0.0, quote.at, forward, expiry, *style
    try:
        vol = normal_vol(*terms) if normal else black_vol(*terms, VOL_LIMIT)
    except ValueError as cause:
        return replace(quote, left_out=str(cause))
    return replace(quote, value=vol, measure="normal" if normal else "", side="")


def _named(quotes: list[Quote], most: int = _NAMED) -> str:
    causes: dict[tuple[str, str], list[str]] = {}
    for quote in quotes:
        causes.setdefault((quote.side, quote.left_out), []).append(f"{quote.at:g}")
    return "; ".join(
        f"{'each' if strikes[1:] else 'the'} {side} at {listed(strikes, most)} {cause}"
        for (side, cause), strikes in causes.items()
    )


def _of_left_out(
    left_out: list[Quote],
    kept: list[Quote],
    expiry: float,
    forward: float,
    listing: UnderlyingQuotes,
) -> Doubts:
    reached: dict[StrikeRange, list[Quote]] = {}
    middle = min(kept, key=lambda quote: abs(quote.at - forward)).value or 0.0
    low, high = min(q.at for q in kept), max(q.at for q in kept)
    for quote in left_out:
        reach = StrikeRange.of(quote.at, forward, middle * math.sqrt(expiry), listing.is_normal)
        # A quote that is worth next to nothing tells only of strikes beyond those that are kept.
        if quote.is_worthless and not low <= quote.at <= high and reach != EVERYWHERE:
            reach = StrikeRange(low=high) if quote.at > high else StrikeRange(high=low)
        reached.setdefault(reach, []).append(quote)
    return [
        (
            Note(
                "quote",
                f"{listing.name} {each[0].label} {each[0].at:g}",
                f"{each[0].place}: the smile of {each[0].label} leaves out premiums, as "
                f"{_named(each)}.",
            ),
            reach,
        )
        for reach, each in reached.items()
    ]


def _of_parity(
    premiums: list[list[Quote]],
    vols: list[list[Quote]],
    expiry: float,
    forward: float,
    style: Style,
    listing: UnderlyingQuotes,
) -> Doubts:
    gaps, implied = [], []
    for pair, (first, second, *_) in zip(premiums, vols, strict=True):
        if not any(quote.left_out for quote in pair) and pair[0].side != pair[1].side:
            unit = (first.value or 1) / USUAL_VOL if listing.is_normal else 1
            is_open = first.left_out or second.left_out
            gaps.append(1 if is_open else abs((first.value or 0) - (second.value or 0)) / unit)
            gain = sum((q.value or 0) * (1 if q.side == "call" else -1) for q in pair[:2])
            implied.append(pair[0].at + gain * math.exp(style.rate * expiry))
    if not gaps or min(gaps) <= _PARITY:
        return []
    first = premiums[0][0]
    cause = (
        f"{first.place}: the calls and puts of {first.label} imply a forward of "
        f"{statistics.median(implied):.6g}, but the market's is {forward:.6g}; check that both "
        "are of one moment, and give any dividend_yield or forwards."
    )
    stop = Stop("premium", f"{listing.name} {first.label} forward of {forward:.6g}", cause)
    return [(stop.confirmable("the market's forward is right"), EVERYWHERE)]


# ── From one expiry's vols, on whatever axis a file gives them, to a smile.

# Strikes that all lie further than this factor to one side of the forward are probably none.
_ASIDE = 1.25
_PLAIN = DeltaRule()


@dataclass(frozen=True)
class SmileByDelta(Smile):
    """A smile that was quoted by delta.

    Its vols move at fixed deltas, as when its file is edited.
    """

    forward: float = 1.0
    rule: DeltaRule = _PLAIN

    def with_strikes(self, amount: float, factor: float) -> Smile:
        return unchecked(super().with_strikes(amount, factor), forward=self.forward * factor)

    def shifted(self, shift: float) -> Smile:
        def moved(strike: float, vol: float) -> float:
            delta = self.rule.delta(math.log(strike / self.forward), vol * self.expiry**0.5)
            log = self.rule.strike(delta, (vol + shift) * self.expiry**0.5)
            # The largest premium-adjusted delta falls with the vol, and may pass this one.
            return strike if math.isnan(log) else self.forward * math.exp(log)

        return unchecked(super().shifted(shift), strikes=tuple(map(moved, self.strikes, self.vols)))


def at_the_money(quotes: list[Quote], forward: float) -> float | None:
    """The vol of the quote nearest the money, if none is flawed."""

    def distance(quote: Quote) -> float:
        centre = {"moneyness": 1.0, "delta": 0.5}.get(quote.axis, 0)
        if quote.axis == "strike":
            return abs(quote.at - forward) / (abs(forward) or 1)
        return abs(abs(quote.at) / centre - 1) if centre else math.inf if quote.axis else 0

    quotes = _out_of_the_money(quotes, forward)
    return None if not quotes or any(q.flaw for q in quotes) else min(quotes, key=distance).value


def vol_of(
    quotes: list[Quote], expiry: float, forward: float, foreign_discount: float | None = None
) -> float | NormalVol | Smile:
    """A number if the quotes have no axis. Raises `InputError` with the place of the fault."""
    quotes = _out_of_the_money(quotes, forward)
    if flaws := [quote.flaw for quote in quotes if quote.flaw]:
        raise InputError(flaws[0])
    try:
        if quotes[0].measure == "normal":
            strikes = [quote.at if quote.axis else forward for quote in quotes]
            smile = Smile(expiry, strikes, [quote.value or 0.0 for quote in quotes], normal=True)
            return smile if any(quote.axis for quote in quotes) else NormalVol(smile.vols[0])
        return _vol_of(quotes, expiry, forward, rule_of(quotes, foreign_discount))
    except InputError as error:
        raise InputError(f"{quotes[0].place}: {error}") from None


def as_smile(vol: float | NormalVol | Smile, expiry: float, forward: float) -> Smile:
    if isinstance(vol, NormalVol):
        return Smile(expiry, [forward], [vol.vol], normal=True)
    return vol if isinstance(vol, Smile) else Smile(expiry, [forward], [vol])


def _out_of_the_money(quotes: list[Quote], forward: float) -> list[Quote]:
    """Where a chain has a call and a put at one strike, the one that is traded."""

    def is_traded(quote: Quote) -> bool:
        level = forward if quote.axis == "strike" else 1.0
        return (quote.side == "call") == (quote.at >= level)

    sided = [quote for quote in quotes if quote.side and quote.axis in ("strike", "moneyness")]
    traded = {quote.at for quote in sided if is_traded(quote)}
    return [q for q in quotes if not q.side or q.at not in traded or is_traded(q)]


def _vol_of(quotes: list[Quote], expiry: float, forward: float, rule: DeltaRule) -> float | Smile:
    axes: dict[str, list[tuple[float, float]]] = {}
    for quote in quotes:
        axes.setdefault(quote.axis, []).append((quote.at, quote.value or 0.0))
    if set(axes) == {""}:
        return Smile(expiry, [forward] * len(quotes), [vol for _, vol in axes[""]]).vols[0]
    plain = [q.value or 0.0 for q in quotes if q.is_at_the_money or not q.axis]
    if (
        len(plain) + sum(q.axis in ("strike", "moneyness") for q in quotes)
        == len(quotes)
        > len(plain)
    ):
        # Among strikes, at the money is the forward, and not the straddle of no delta.
        axes = {axis: points for axis, points in axes.items() if axis not in ("", "delta")}
        is_quoted = any(q.at == (forward if q.axis == "strike" else 1) for q in quotes)
        axes.setdefault("moneyness", []).extend((1.0, vol) for vol in plain if not is_quoted)
    by_delta = [(0.5, vol) for _, vol in axes.get("", [])] + axes.get("delta", [])
    by_strike = axes.get("strike", []) + [
        (at * forward, vol) for at, vol in axes.get("moneyness", [])
    ]
    if strikes := [strike for strike, _ in axes.get("strike", [])]:
        low, high = min(strikes), max(strikes)
        if (
            low <= 1 <= high or low <= 100 <= high
        ) and not low / _ASIDE <= forward <= high * _ASIDE:
            raise InputError(
                f"{low:g} to {high:g} could be strikes or moneyness, as the forward is "
                f"{forward:g}; give strikes around it, or a long table headed moneyness."
            )
    wings = _wings(axes, by_delta)
    if by_delta:
        deltas, vols = zip(*by_delta, strict=True)
        smile = Smile.from_deltas(expiry, forward, deltas, vols, *rule)
        if wings:
            more = Smile.from_risk_reversals(expiry, forward, dict(by_delta)[0.5], wings, *rule)
            smile = Smile(expiry, [*smile.strikes, *more.strikes], [*smile.vols, *more.vols])
        if not by_strike:
            return SmileByDelta(expiry, smile.strikes, smile.vols, forward, rule)
        by_strike += zip(smile.strikes, smile.vols, strict=True)
    return Smile(expiry, *zip(*by_strike, strict=True))


def _wings(
    axes: dict[str, list[tuple[float, float]]], by_delta: list[tuple[float, float]]
) -> dict[float, tuple[float, float]]:
    reversals, butterflies = (dict(axes.get(axis, [])) for axis in ("reversal", "butterfly"))
    if not reversals and not butterflies:
        return {}
    for axis, kept in (("reversal", reversals), ("butterfly", butterflies)):
        if len(set(axes.get(axis, []))) > len(kept):
            raise InputError(f"one {axis} has two values at this expiry; keep one.")
    if 0.5 not in dict(by_delta) or reversals.keys() != butterflies.keys():
        raise InputError("each risk reversal needs its butterfly, and both need ATM; fill them in.")
    return {delta: (reversal, butterflies[delta]) for delta, reversal in reversals.items()}


# ── A month of a swap curve, whose quotes are of its average-price options.


def smile_of_month(
    quotes: list[Quote],
    price: float,
    rate: float,
    listing: UnderlyingQuotes,
    day: ValuationDay,
    damping: float,
    doubts: Doubts,
) -> Smile | float | NormalVol:
    """The smile with which the model reprices them, on daily fixings of the product's calendar."""
    # These load the solver, which other markets do not need before they are priced.
    from asian_mpdata.market.screening import at_odds
    from asian_mpdata.models.fits import DOUBTFUL_MISS
    from asian_mpdata.pricing.average_quotes import smile_behind

    first, name, end = quotes[0], listing.name, quotes[0].time or 0.0
    averaging = _fixings(first, listing, day, price, doubts)
    if not any(averaging.times):
        return NormalVol(0) if listing.is_normal else 0.0
    count, expiry = len(averaging.past) + len(averaging.times), averaging.times[-1]
    mean = (sum(averaging.past) + price * len(averaging.times)) / count
    quotes, more = as_vols(quotes, expiry, mean, Style(style_of(listing, rate).rate), listing)
    doubts += more
    quoted = as_smile(vol_of(quotes, expiry, mean), expiry, mean)
    middle = float(np.interp(mean, quoted.strikes, quoted.vols))

    def place(at: int) -> tuple[str, str, StrikeRange]:
        """Give the subject and the first words of a doubt about one quote, and its reach."""
        strike = quoted.strikes[at]
        reach = StrikeRange.of(strike, mean, middle * expiry**0.5, quoted.normal)
        start = f"{first.place}: the quote of {first.label} at {strike:g}"
        return f"{name} {first.label} {strike:g}", start, reach

    for subject, start, reach in map(place, odd := at_odds(quoted, mean)):
        cause = f"{start} is left out, as at odds with the rest of its smile."
        doubts.append((Note("quote", subject, cause), reach))
    quoted = quoted.without(odd)
    try:
        smile, fitted = smile_behind(
            quoted,
            AsianOption("call", 0, expiry, averaging=averaging),
            end,
            lambda smile: FuturesMarket([Future(end, price, smile)], 0, damping=damping),
        )
    except ValueError as error:
        raise InputError(f"{first.place}: {error}") from None
    limit = DOUBTFUL_MISS * (middle / USUAL_VOL if quoted.normal else 1)
    for at in np.flatnonzero(np.abs(fitted - quoted.vols) > limit).tolist():
        subject, start, reach = place(at)
        cause = f"{start} has a vol of {quoted.vols[at]:.4g}, and the model gives {fitted[at]:.4g}"
        stop = Stop("quote", f"{subject} on {day.today}", f"{cause}; correct or drop it.")
        doubts.append((stop.confirmable("the model's vol will do"), reach))
    return smile


def _fixings(
    quote: Quote, listing: UnderlyingQuotes, day: ValuationDay, price: float, doubts: Doubts
) -> Discrete:
    name, today = listing.name, day.today
    try:
        dates = fixing_dates("daily", *cast(Span, quote.code.span), listing.product.calendar)
    except ValueError as error:
        raise InputError(f"{quote.place}: the calendar of {name} {error}.") from None
    prices = day.history.prices(name) if dates[0] <= today else None
    is_fixed = prices is not None and price_on(prices, name, today) is not None
    known = [date for date in dates if date < today or (date == today and is_fixed)]
    if known and prices is None:
        raise InputError(
            f"{quote.place} is of {quote.label}, which has begun, so it needs the fixings of "
            f"{name}; {day.history.why_absent(name)}."
        )
    notes: list[Doubt] = []
    past = (
        [f.price for f in past_fixings(prices, name, known, day.missing, notes)] if prices else []
    )
    doubts += [(note, EVERYWHERE) for note in notes]
    size = max(map(abs, [price, *listing.prices()])) if listing.is_normal else price
    past = [listing.in_its_units(each, size) for each in past]
    return Discrete([years_to(date, today) for date in dates[len(known) :]], past=past)
