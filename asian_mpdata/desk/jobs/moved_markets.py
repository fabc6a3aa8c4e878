"""The markets that scenarios give. Those that differ only in a move of all prices share one."""

import datetime as dt
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import starmap

from asian_mpdata._words import listed
from asian_mpdata.conventions.periods import parse_code
from asian_mpdata.conventions.products import name_key
from asian_mpdata.conventions.units import Unit, pair_of, price_in
from asian_mpdata.desk.jobs.moves import Move, Scenario, Step
from asian_mpdata.desk.quotes.dates import month_of
from asian_mpdata.desk.quotes.quotes import BuiltMarket
from asian_mpdata.desk.schema.notes import Doubt, Stop
from asian_mpdata.desk.trades.payoffs import other_currency
from asian_mpdata.errors import InputError
from asian_mpdata.market.bumps import levels_of, lowest_vol, with_each_moved, with_vols_shifted
from asian_mpdata.market.futures import AnyMarket, FuturesMarket
from asian_mpdata.market.smiles import USUAL_VOL, VOL_LIMIT
from asian_mpdata.market.spot import NormalVol
from asian_mpdata.pricing.items import MovedMarket
from asian_mpdata.tables.cells import Percent, text_of

# The grid leaves a vol at least this share of the lowest quote.
_LEAST_LEFT = 0.25
_BELOW_ZERO = "it takes a lognormal price to zero or below; give a smaller move, or normal vols."


def moved_markets(
    quoted: BuiltMarket,
    needs_vols: bool,
    scenarios: Sequence[Scenario],
    today: dt.date,
    remarks: set[str],
    doubts: list[Doubt],
) -> list[MovedMarket]:
    """Today's comes first. A scenario that does not touch this underlying is in none."""
    parts = [part if needs_vols else _unbounded(part, scenarios) for part in quoted.parts]
    for part in parts:
        doubts += _large_moves(part, scenarios)
    joint = quoted.joint

    def built(rests: Sequence[list[Move]]) -> MovedMarket:
        legs = [_moved(*pair, today, remarks) for pair in zip(parts, rests, strict=True)]
        return MovedMarket(joint.build(legs) if joint else legs[0])

    markets = {repr([[]] * len(parts)): (first := built([[]] * len(parts)))}
    first.moves, first.scenarios = [(0.0,) * len(parts)], [None]
    for at, scenario in enumerate(scenarios):
        if any(moves := [_on(part, scenario) for part in parts]):
            wholes, rests = zip(*map(_split, parts, moves), strict=True)
            if (key := repr([[*map(_identity, rest)] for rest in rests])) not in markets:
                markets[key] = built(rests)
            legs = starmap(joint.move_of_leg, enumerate(wholes)) if joint else wholes
            markets[key].moves.append(tuple(legs))
            markets[key].scenarios.append(at)
    return list(markets.values())


def _split(quoted: BuiltMarket, moves: list[Move]) -> tuple[float, list[Move]]:
    """Give the move of all prices alike that is among these moves, and the moves that are left."""
    is_normal = quoted.market.has_normal_vols
    priced, whole = [move for move in moves if move.price or move.curve], 0.0
    for move in priced:
        is_alike = not (move.contract or move.curve or move.holds_strikes)
        if not is_alike or isinstance(move.price, Percent) == is_normal:
            return 0.0, moves
        if move.price <= -1 and not is_normal:
            raise InputError(f"{move.place}: {_BELOW_ZERO}")
        whole += move.price * (1 if is_normal else 1 + whole)
    return whole, [move._replace(price=0.0) for move in moves if move.vol]


def _identity(move: Move) -> object:
    terms = move.vol, type(move.vol), move.contract, move.holds_strikes
    return id(move.curve) if move.curve else (move.price, type(move.price), *terms)


def _on(quoted: BuiltMarket, scenario: Scenario) -> list[Move]:
    """Give a scenario's moves of one underlying, in the unit of its market."""
    key = name_key(quoted.listing.name)
    moves = (_in_unit(quoted, move) for move in scenario.moves if name_key(move.underlying) == key)
    return [move for move in moves if move.price or move.vol or move.curve]


def _in_unit(quoted: BuiltMarket, move: Move) -> Move:
    """An amount with no unit is in that of the market's files, which may be cents."""
    listing, is_normal = quoted.listing, quoted.market.has_normal_vols
    if move.curve and not (quoted.contracts and move.curve.keys() >= {*quoted.contracts}):
        move = move._replace(curve=None)  # A row with a price of its own follows the first future.
    if not move.place:
        return move._replace(price=move.amount) if is_normal and move.amount is not None else move
    if is_normal and not isinstance(move.vol, Percent):
        move = move._replace(vol=move.vol * listing.factor)
    if isinstance(move.price, Percent):
        return move
    unit = move.unit.over(Unit(cents=listing.factor != 1 or bool(listing.unit.cents)))
    try:
        if other := other_currency(unit._replace(cents=move.unit.cents), listing.unit.currency):
            raise ValueError(f"is in {other}, and {listing.name} in {listing.unit}; convert it")
        if (unit.cents and not listing.unit.is_money) or (
            unit.measure and not listing.unit.measure
        ):
            raise ValueError(f"is in {unit}, but {listing.name} has no unit; give its product one")
        amount = price_in(move.price, unit, listing.unit, listing.product.barrels_per_tonne)
    except ValueError as error:
        raise InputError(f"{move.place}: the move {error}.") from None
    return move._replace(price=amount)


def _large_moves(quoted: BuiltMarket, scenarios: Sequence[Scenario]) -> Iterator[Doubt]:
    """Doubt an amount that is more than the whole price, as it is when it is meant in cents."""
    is_judged = quoted.listing.product.usual_prices or not quoted.market.has_normal_vols
    own = (
        move
        for each in scenarios
        if is_judged and each.moves and each.moves[0].place
        for move in _on(quoted, each)
    )
    for move in own:
        if not isinstance(move.price, Percent) and move.price > 2 * abs(quoted.market.spot):
            cause = (
                f"{move.place}: the move of {move.price:g} is made on a price of "
                f"{quoted.market.spot:g}; check its unit, or write a % sign."
            )
            stop = Stop("unit", f"{quoted.listing.name} move of {move.price:g}", cause)
            yield stop.confirmable("it is right")


def _unbounded(quoted: BuiltMarket, scenarios: Sequence[Scenario]) -> BuiltMarket:
    """Let a swap's price pass through zero, if amounts move it and it may be a differential."""
    market, listing = quoted.market, quoted.listing
    if market.has_normal_vols or listing.product.usual_prices or pair_of(listing.name):
        return quoted
    moves = (move for scenario in scenarios for move in _on(quoted, scenario))
    is_moved_by_amounts = any(move.price and not isinstance(move.price, Percent) for move in moves)
    # On a spot with a yield, the forwards would then move otherwise.
    has_prices = market.has_futures or getattr(market, "forwards", None)
    if not (is_moved_by_amounts and has_prices):
        return quoted
    return replace(quoted, market=market.with_one_vol(NormalVol(0)))


def _moved(quoted: BuiltMarket, moves: list[Move], today: dt.date, remarks: set[str]) -> AnyMarket:
    market = quoted.market
    for move in moves:
        if move.curve and isinstance(market, FuturesMarket):
            market = _with_curve(market, [move.curve[label] for label in quoted.contracts])
            continue
        try:
            only = _places(quoted, move.contract, today) if move.contract else None
            if move.vol:
                market = _with_vols(market, move, only, remarks)
        except InputError as error:
            raise InputError(f"{move.place or move.underlying}: {error}") from None
        try:
            is_share = isinstance(move.price, Percent)
            factor, amount = (1 + move.price, 0.0) if is_share else (1.0, float(move.price))
            vols = market.vols
            market = market.with_prices_moved(factor, amount, only) if move.price else market
            market = market.with_vols(vols) if move.holds_strikes else market
        except InputError:
            raise InputError(f"{move.place}: {_BELOW_ZERO}") from None
    return market


def _with_curve(market: FuturesMarket, steps: list[Step]) -> FuturesMarket:
    if market.has_normal_vols:
        return with_each_moved(market, [step.amount for step in steps], [0.0] * len(steps))
    lows = (min(levels_of(vol)) for vol in market.vols)
    pairs = zip(steps, lows, strict=True)
    shifts = [max(step.vol, (_LEAST_LEFT - 1) * low) if low else 0.0 for step, low in pairs]
    return with_each_moved(market, [step.share for step in steps], shifts)


def _places(quoted: BuiltMarket, contract: str, today: dt.date) -> list[int]:
    listing, month = quoted.listing, parse_code(contract, today).month
    months = {q.label: month_of(listing.product, q) for q in listing.quotes["future"]}
    places = [
        at for at, label in enumerate(quoted.contracts) if text_of(label) == text_of(contract)
    ]
    places = places or [
        at for at, label in enumerate(quoted.contracts) if month and months.get(label) == month
    ]
    if not places:
        remedy = f"write one of {listed(quoted.contracts, 6)}" if quoted.contracts else "clear it"
        raise InputError(f"{contract!r} is no live contract of {listing.name}; {remedy}.")
    return places


def _with_vols(
    market: AnyMarket, move: Move, only: list[int] | None, remarks: set[str]
) -> AnyMarket:
    # A vol of zero stands in for quotes that are absent, or that a swap has no need of.
    lowest = (
        [min(levels_of(v)) for v in market.vols] if market.has_futures else [lowest_vol(market)]
    )
    lows = {at: low for at, low in enumerate(lowest) if low and (only is None or at in only)}
    if not lows:
        is_raised = move.vol > 0 and not market.has_normal_vols
        return with_vols_shifted(market, float(move.vol)) if is_raised else market
    shift, least = float(move.vol), min(lows.values())
    if market.has_normal_vols and isinstance(move.vol, Percent):
        if move.place:
            raise InputError(f"{move.underlying} has normal vols; give the move in price units.")
        shift *= least / USUAL_VOL
        point = least / (100 * USUAL_VOL)
        remarks.add(f"A point of normal vol in {move.underlying} is taken as {point:.3g}.")
    elif not market.has_normal_vols and (abs(shift) >= 1 and not isinstance(move.vol, Percent)):
        raise InputError(f"the vol's move {shift:g} could mean {shift:g} points; write a % sign.")
    if not move.place and shift < (floor := (_LEAST_LEFT - 1) * least):
        shift = floor
        remarks.add(f"The vols of {move.underlying} are low, so they fall by only {-floor:.3g}.")
    if not 0 < least + shift < (float("inf") if market.has_normal_vols else VOL_LIMIT):
        raise InputError(f"it takes a vol of {least:.4g} out of range; give a smaller move.")
    places = tuple(lows) if market.has_futures else None
    return replace(with_vols_shifted(market, shift, places))  # A bump skips the market's checks.
