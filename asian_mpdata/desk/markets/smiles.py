"""From one expiry's vols, on whatever axis a file gives them, to a smile."""

import math
from dataclasses import dataclass

from asian_mpdata._checks import unchecked
from asian_mpdata.deltas import DeltaRule
from asian_mpdata.desk.markets.delta_types import rule_of
from asian_mpdata.desk.markets.quotes import Quote
from asian_mpdata.errors import InputError
from asian_mpdata.market import NormalVol
from asian_mpdata.smiles import Smile

# Strikes that all lie further than this factor to one side of the forward are probably none.
_ASIDE = 1.25
_PLAIN = DeltaRule()


@dataclass(frozen=True)
class SmileByDelta(Smile):
    """Its vols move at fixed deltas, as they do when its file is edited."""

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
