"""A row's target or accumulator: the periods that its history has decided, and those to come."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, cast

import numpy as np

from asian_mpdata._types import Floats
from asian_mpdata.contracts.options import Discrete, European
from asian_mpdata.contracts.paths import Path, PathContract
from asian_mpdata.contracts.targets import TargetRedemption
from asian_mpdata.conventions.periods import day_of, years_to
from asian_mpdata.desk.quotes.quotes import PriceScale
from asian_mpdata.desk.schema.notes import Doubt, Note, Stop
from asian_mpdata.desk.schema.trade_types import TRADE_TYPES, PathType
from asian_mpdata.desk.schema.words import ENDINGS
from asian_mpdata.desk.trades import checks
from asian_mpdata.desk.trades.legs import LegDates, finished_mean
from asian_mpdata.desk.trades.payoffs import RowPrices, is_stated
from asian_mpdata.desk.trades.strips import Strip, payment_after
from asian_mpdata.errors import InputError
from asian_mpdata.tables.rows import Row

# From here up, a bare leverage is as likely a percentage.
_LARGEST_LEVERAGE = 20
_DIGITS = 10


class PathPeriod(NamedTuple):
    """One period, which is a fixing or a month. Times are years, and negative if past."""

    end: float
    payment: float
    #: Its time or its average, as a contract takes it.
    fixings: float | Discrete
    #: Its price, once that is known; and then what it pays for one unit.
    price: float | None = None
    cash: float = 0.0
    #: How many of the underlying it is on, for one unit of the trade.
    weight: float = 1.0


class BookedPath(NamedTuple):
    """A target or an accumulator as it stands today."""

    #: With its terms as booked, and with dates that play no part.
    terms: PathContract
    periods: tuple[PathPeriod, ...]
    #: How many of those are decided, the state after them, and whether the last ended the trade.
    decided: int
    state: float
    has_ended: bool
    #: The periods to come, for the first one's weight, if there are any.
    contract: PathContract | None
    #: The time from which payments are of interest.
    since: float

    @property
    def coming(self) -> tuple[PathPeriod, ...]:
        return () if self.has_ended else self.periods[self.decided :]

    def owed(self) -> dict[float, float]:
        """Give what the decided periods pay for one unit of the trade, by time of payment."""
        amounts: dict[float, float] = {}
        for each in self.periods[: self.decided]:
            if each.payment >= self.since:
                amounts[each.payment] = amounts.get(each.payment, 0.0) + each.weight * each.cash
        return amounts


@dataclass(frozen=True, kw_only=True)
class _UnevenTarget(TargetRedemption):
    """A target whose months differ in volume, as they do if that is so much a day."""

    sizes: tuple[float, ...]
    corners = TargetRedemption.corners

    def pays(self, n: int, price: Floats, state: Floats) -> Floats:
        return self.sizes[n] * super().pays(n, price, state)


def has_monthly_averages(kind: str, strip: Strip) -> bool:
    return strip.is_monthly and cast(PathType, TRADE_TYPES[kind].path).averages


def read_path_terms(
    row: Row, kind: str, prices: RowPrices, spot: PriceScale, doubts: list[Doubt]
) -> dict[str, Any]:
    """Read the contract's own arguments, by their names in Python."""
    path_type, terms = cast(PathType, TRADE_TYPES[kind].path), dict[str, Any]()
    for name in (name for name in path_type.needs if not row.gives(name)):
        raise row.refusal(name, f"is missing, and a {kind} has no default for it; give it")
    for name in ("knock_in", "knock_out"):
        if name in path_type.needs or (name in path_type.takes and is_stated(row, name)):
            terms[name] = prices.of(name)
            doubts += checks.of_strike(row, terms[name], spot, prices.has_unit, name)
    if "target" in path_type.needs:
        terms |= {"target": prices.difference("target"), "last": row.word("target_ending", ENDINGS)}
    if row.gives("gearing") and not row.gives("leverage"):
        cause = f"The gearing of a {kind} is taken as its leverage, which multiplies the losses."
        doubts.append(Note("meaning", "gearing", cause))
    elif is_stated(row, "gearing") and row.amount("gearing") != 1:
        raise row.refusal("gearing", f"is not for a {kind} that has a leverage; clear it")
    for name in (name for name in ("gearing", "leverage") if row.gives(name)):
        terms["leverage"] = row.fraction(name, _LARGEST_LEVERAGE)
    if "leverage" not in terms and ("leverage" in row.titles or "leverage" in path_type.asks):
        stop = Stop("blank", "leverage", "It does not say what its losses are multiplied by.")
        doubts.append(
            checks.asking(row, stop, "leverage", {"they count once": 1, "they count twice": 2})
        )
    if is_stated(row, "spread"):
        raise row.refusal("spread", f"is not for a {kind}; put it into the strike")
    return terms


def read_periods(
    row: Row, kind: str, strip: Strip, timings: Sequence[LegDates], today: dt.date
) -> list[PathPeriod]:
    """List every period, the past ones too. `timings` has one entry for each of the pieces."""
    periods = []
    for piece, timing in zip(strip.pieces, timings, strict=True):
        averaging = _checked_fixings(row, kind, timing)
        if has_monthly_averages(kind, strip):
            mean = finished_mean(averaging, "arithmetic")
            end = max(averaging.times) if mean is None else years_to(timing.past[-1].date, today)
            price = None if mean is None else float(mean)
            periods.append(PathPeriod(end, timing.payment, averaging, price))
            continue
        past = [(years_to(fixed.date, today), fixed.price) for fixed in timing.past]
        # Flags list past prices with no dates, and those are taken as paid.
        past = past or [(-1 / 365, price) for price in averaging.past]
        for time, price in [*past, *((time, None) for time in sorted(averaging.times))]:
            payment = timing.payment
            if not (row.has("payment") or row.has("settles")):
                day = day_of(time, today)
                paid = payment_after(piece.row, day, today)
                payment = time if paid == day else years_to(paid, today)
            periods.append(PathPeriod(time, payment, time, price))
    return periods


def _checked_fixings(row: Row, kind: str, timing: LegDates) -> Discrete:
    if timing.fault:
        raise InputError(f"A {kind} needs all its past fixings. {timing.fault}")
    if not isinstance(averaging := timing.option.averaging, Discrete):
        raise row.refusal("fixings", f"gives a {kind} no dates; write daily, weekly or monthly")
    unusual = {
        "mean": timing.option.mean != "arithmetic",
        "exercise": not isinstance(timing.option.exercise, European),
        "weights": bool(averaging.weights),
        "strike": timing.option.strike == "floating" or timing.final is not None,
    }
    for name in (name for name, is_unusual in unusual.items() if is_unusual):
        raise row.refusal(name, f"is not for a {kind}; correct it, or clear it")
    return averaging


def booked_path(
    kind: str, strike: float, terms: dict[str, Any], periods: list[PathPeriod], since: float
) -> BookedPath:
    """Go through the periods whose prices are known, by the contract's own rules."""
    trade_type = TRADE_TYPES[kind]
    path_type, side = cast(PathType, trade_type.path), trade_type.legs[0].kind
    as_booked = path_type.contract(side, strike, [0.0], **terms)
    rules, state, decided, has_ended = Path(as_booked), np.zeros((1, 1)), 0, False
    while decided < len(periods) and not has_ended and periods[decided].price is not None:
        price = np.full((1, 1), periods[decided].price)
        cash = round(rules.pays(0, price, state).item(), _DIGITS)
        periods[decided] = periods[decided]._replace(cash=cash)
        has_ended = not rules.survives(0, price, state).item()
        state, decided = (state + rules.gain(0, price)).round(_DIGITS), decided + 1
    booked = BookedPath(as_booked, tuple(periods), decided, state.item(), has_ended, None, since)
    if not (coming := booked.coming):
        return booked
    contract, more = path_type.contract, {"payments": [each.payment for each in coming]}
    terms = terms | ({path_type.state: booked.state} if path_type.state else {})
    if len({each.weight for each in coming}) > 1:
        contract = _UnevenTarget
        terms["sizes"] = tuple(each.weight / coming[0].weight for each in coming)
    fixings = [each.fixings for each in coming]
    return booked._replace(contract=contract(side, strike, fixings, **terms, **more))
