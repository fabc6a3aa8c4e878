"""A book's marks beside another party's, with a cause for each difference or else none."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from asian_mpdata._types import Floats
from asian_mpdata._words import counted, joined
from asian_mpdata.desk.jobs.exchange import Exchange
from asian_mpdata.desk.jobs.explain import approximations
from asian_mpdata.desk.jobs.moves import Move, Scenario
from asian_mpdata.desk.jobs.outcome import Outcome, in_currency
from asian_mpdata.desk.jobs.run import Reading, RowResult, Run, holdings_of
from asian_mpdata.desk.jobs.scenarios import Changes, Revaluation
from asian_mpdata.desk.jobs.shifts import CHANCE, shifts_of
from asian_mpdata.desk.jobs.their_marks import TheirMark, id_key, read_marks
from asian_mpdata.desk.quotes.quotes import BuiltMarket
from asian_mpdata.desk.schema.notes import Doubt
from asian_mpdata.desk.schema.trade_types import is_linear
from asian_mpdata.desk.trades.reading import Trade
from asian_mpdata.errors import InputError
from asian_mpdata.market.futures import FuturesMarket
from asian_mpdata.parallel.workers import WorkerFactory
from asian_mpdata.pricing.items import Request, Result
from asian_mpdata.tables.formats import Source

HEADER = ("id", "ours", "theirs", "difference", "cause", "detail")
CAUSES = ("agrees", "sign", "size", "discounting", "dynamics", "method", "vol", "price")
# A cause must come within this share of the value, or so many times our error.
_SHARE, _ERRORS = 0.005, 10
# So many unexplained differences cast no doubt on the causes found for the others.
_FEW = 2
# These lie near our own value, so a shift of the market may explain the same difference better.
_NEAR = ("discounting", "dynamics", "method")
_SCALES = {10: "a slipped digit", 100: "cents for dollars", 1000: "thousands"}


class _Cause(NamedTuple):
    """What may explain a difference. `luck` is the chance that an unrelated one comes as near."""

    name: str
    detail: str = ""
    luck: float = 0.0


@dataclass
class _Position:
    """All that both sides have under one id."""

    id: str
    rows: list[RowResult] = field(default_factory=list)
    ours: float | None = None
    theirs: float | None = None
    cause: _Cause | None = None
    remark: str = ""
    currency: str = ""
    #: How far their value may be from a cause's, for our error and for their rounding.
    slack: float = 0.0
    #: Our value if futures move as one, and that by Turnbull-Wakeman, where those are other values.
    as_one: float | None = None
    rough_as_one: float | None = None

    @property
    def held(self) -> list[tuple[Trade, Result, float]]:
        """Each row's trade, its result and its units."""
        return [(x.trade, x.result, x.trade.units) for x in self.rows if x.trade and x.result]

    @property
    def gap(self) -> float:
        return (self.theirs or 0.0) - (self.ours or 0.0)

    def band(self, value: float) -> float:
        return max(_SHARE * abs(value), self.slack)


def reconcile(run: Run, source: Source, request: Request, workers: WorkerFactory) -> Outcome:
    if not any("id" in sheet.places for sheet in run.book.sheets):
        raise InputError("The book has no column id, by which marks are matched; add one.")
    theirs = read_marks(source, run.settings, run.context.today, doubts := list[Doubt]())
    amounts = [x for mark in theirs.values() for x in mark.amounts.values()]
    rounding = 0.005 if any(amount % 1 for amount in amounts) else 0.5
    by_id: dict[str, _Position] = {}
    for row in run.results(replace(request, by_date=True), workers):
        name = run.book.id_of(row.entry)
        if row.counts or id_key(name) in theirs:
            by_id.setdefault(id_key(name), _Position(name)).rows.append(row)
    for key, mark in theirs.items():
        by_id.setdefault(key, _Position(mark.id))
    for key, position in by_id.items():
        _fill_in(position, theirs.get(key), run, rounding)
    positions = list(by_id.values())
    _value_as_one(positions, run, request, workers)
    for position in (each for each in positions if each.cause is None):
        position.cause = _own_cause(position)
    _find_shifts(positions, run, request.tol, workers)
    _drop_what_may_be_chance(positions)
    unread = sum(bool(mark.fault) or by_id[key].theirs is None for key, mark in theirs.items())
    table = [HEADER, *map(_row, positions)]
    return Outcome(run, table, HEADER[1:4], partial(_lines, positions), unread, doubts)


def _fill_in(position: _Position, mark: TheirMark | None, run: Run, rounding: float) -> None:
    """Give a position its two values, and the cause if they cannot be compared."""
    held, rows = position.held, [row for row in position.rows if row.counts]
    currencies = {trade.currency for trade, _, _ in held}
    faults = [row.problem for row in rows if row.problem]
    faults += ["Its rows are in several currencies."] * (len(currencies) > 1)
    if rows and not faults:
        (position.currency,) = currencies
        position.ours = sum(units * result.valuation.value for _, result, units in held) + 0.0
        error = sum(abs(units) * result.valuation.error for _, result, units in held)
        position.slack = max(_ERRORS * error, rounding)
    if mark and not mark.fault:
        exchange = Exchange(run, position.currency)
        rates = {x: exchange.rate(x) if x and position.currency else 1.0 for x in mark.amounts}
        if None in rates.values():
            faults.append(exchange.doubts[0].cause)
        else:
            position.theirs = sum(x * (rates[name] or 0) for name, x in mark.amounts.items())
        position.remark = joined(
            *(
                f"Their {name} is converted at {x:.6g}."
                for name, x in rates.items()
                if x and x != 1
            ),
            mark.rows > 1 and f"Their {mark.rows} rows are added up.",
        )
    if mark is None:
        position.cause = _Cause("only ours", joined(*faults))
    elif not rows:
        whys = (row.note or f"Ours was paid by {row.finished}." for row in position.rows)
        position.cause = _Cause("only theirs", joined(*whys, mark.fault))
    elif faults or mark.fault:
        position.cause = _Cause("unexplained", joined(*faults, mark.fault))


def _value_as_one(
    positions: list[_Position], run: Run, request: Request, workers: WorkerFactory
) -> None:
    """Value again, on futures that move as one, each position that differs and has dynamics."""

    def has_dynamics(trade: Trade) -> bool:
        markets = (part.market for part in trade.quoted.parts)
        return trade.quoted.needs_vols(trade.kind) and any(
            isinstance(market, FuturesMarket) and market.has_dynamics for market in markets
        )

    differing = (x for x in positions if x.cause is None and abs(x.gap) > x.band(x.ours or 0.0))
    some = [x for x in differing if any(has_dynamics(trade) for trade, _, _ in x.held)]
    entries = dict.fromkeys(row.entry for each in some for row in each.rows if row.trade)
    plain = replace(run.anew(), markets=run.markets.as_one(), memory=None, unstoppable=entries)
    found = {x.entry: x for x in plain.valued(request, workers, [*map(plain.read, entries)])}
    for position in some:
        rows = [found[row.entry] for row in position.rows if row.trade]
        held = [(x.trade, x.result) for x in rows if x.trade and x.result]
        if len(held) == len(rows):
            position.as_one = sum(trade.units * result.valuation.value for trade, result in held)
            position.rough_as_one = _rough(held)


def _own_cause(position: _Position) -> _Cause | None:
    """Give the cause that needs no other trade. Of those that lie near our value, the nearest."""
    if abs(position.gap) <= position.band(position.ours or 0.0):
        return _Cause("agrees")
    causes = list(_own_causes(position))
    if causes and causes[0].name in _NEAR:
        return min(causes, key=lambda cause: cause.luck)
    return next(iter(causes), None)


def _own_causes(position: _Position) -> Iterator[_Cause]:
    ours, theirs = position.ours or 0.0, position.theirs or 0.0
    for name, value, detail, rivals in _other_values(position, ours):
        miss = abs(theirs - value)
        # Our error grows with the size.
        band = max(
            position.band(value), position.slack * abs(value / ours) if name == "size" else 0
        )
        if miss <= band and 2 * miss < abs(position.gap):
            yield _Cause(name, detail, rivals * miss / abs(position.gap))


def _other_values(position: _Position, ours: float) -> Iterator[tuple[str, float, str, float]]:
    """Give what their value would be for each cause, and how many guesses that cause makes."""
    yield "sign", -ours, "Theirs has the other sign, as it has if it is the value to them.", 1
    held = position.held
    # A value that is lost in its error could be any factor from theirs.
    factors = _factors(held[0][0]) if abs(ours) > 20 * position.slack else {}
    sizes = [(x, f"{x:,.6g} times", why) for x, why in factors.items()]
    sizes += [(1 / x, f"1/{x:,.6g} of", why) for x, why in factors.items()]
    for sign, more in (1, ""), (-1, " It has the other sign too."):
        for factor, words, why in sizes:
            detail = f"Theirs is {words} ours, which may be {why}.{more}"
            yield "size", sign * factor * ours, detail, len(sizes)
    plain = sum(units * _undiscounted(trade, result) for trade, result, units in held)
    yield "discounting", plain, f"Ours would be {plain:,.2f} without discounting.", 1
    if (rough := _rough((trade, result) for trade, result, _ in held)) is not None:
        yield "method", rough, f"Ours would be {rough:,.2f} by Turnbull-Wakeman.", 1
    if (value := position.as_one) is not None:
        yield "dynamics", value, f"Ours would be {value:,.2f} with --no-dynamics.", 1
    if (value := position.rough_as_one) is not None:
        detail = f"Ours would be {value:,.2f} with --no-dynamics, by Turnbull-Wakeman."
        yield "dynamics", value, detail, 1


def _factors(trade: Trade) -> dict[float, str]:
    """Give the factors by which a trade's size is easily mistaken, each with what it is."""
    product, position = trade.quoted.listing.product, trade.position
    spans = [piece.span for piece in trade.strip.pieces if piece.span]
    known = [
        (product.lot_size, "the lot size"),
        (
            position.stated[1].measure == "lots" and position.weights[0],
            "the lot size",
        ),
        (trade.strip.months, "the number of months"),
        (len(trade.strip.pieces), "the number of months that are left"),
        (product.barrels_per_tonne, "the barrels in a tonne"),
        (
            {position.measure, product.unit.measure} & {"bbl", "gal"} and 42,
            "the gallons in a barrel",
        ),
        (len(spans) == 1 and (spans[0][1] - spans[0][0]).days + 1, "the number of days"),
        (abs(trade.units), "the quantity"),
        (abs(trade.units) * position.volume, "the whole volume"),
        *_SCALES.items(),
    ]
    found: dict[float, str] = {}
    for factor, why in known:
        if isinstance(factor, int | float) and factor and abs(np.log(factor)) > 0.4:
            found.setdefault(float(factor), why)
    return found


def _undiscounted(trade: Trade, result: Result) -> float:
    """A contract that pays on many dates has a valuation for each, under its last holding."""
    weights = [holding.weight for holding in holdings_of(trade)]
    weights += weights[-1:] * (len(result.legs) - len(weights))
    return sum(
        w * leg.value / leg.discount_factor for w, leg in zip(weights, result.legs, strict=True)
    )


def _rough(held: Iterable[tuple[Trade, Result]]) -> float | None:
    """Give the value of these rows by Turnbull-Wakeman, if that method covers them all."""
    total = 0.0
    for trade, result in held:
        if is_linear(trade.kind):
            total += trade.units * result.valuation.value
        elif values := approximations(trade):
            total += trade.units * float(np.dot([leg.weight for leg in trade.legs], values))
        else:
            return None
    return total


def _find_shifts(
    positions: list[_Position], run: Run, tol: float | None, workers: WorkerFactory
) -> None:
    """A shift also takes over a position that it explains much better than its own cause does."""
    by_name, markets = defaultdict[str, list[_Position]](list), dict[str, BuiltMarket]()
    for position in positions:
        if position.cause is None or position.cause.name in _NEAR:
            parts = {x.listing.name: x for trade, _, _ in position.held for x in trade.quoted.parts}
            markets |= parts
            for name in parts:
                by_name[name].append(position)

    def changes(some: Sequence[_Position], moves: Sequence[Move]) -> Floats:
        rows = [(at, row) for at, each in enumerate(some) for row in each.rows if row.trade]
        book = Revaluation([Reading(row.entry, row.trade) for _, row in rows], tol, workers)
        scenarios, found = (
            [Scenario("", (move,)) for move in moves],
            np.zeros((len(some), len(moves))),
        )
        for (at, _), row in zip(rows, book.by_trade(scenarios, run, Changes()), strict=True):
            if row.trade and row.result and row.result.changes is not None:
                found[at] += row.trade.units * row.result.changes
        return found

    for name, listed in by_name.items():
        some = [x for x in listed if x.cause is None or x.cause.name in _NEAR]
        if len(some) < 2 or all(each.cause for each in some):
            continue
        gaps, bands = np.transpose([(x.gap, x.band(x.theirs or 0)) for x in some])
        for shift in shifts_of(markets[name], partial(changes, some), gaps, bands):
            detail = f"Theirs fits {shift.in_words}, as other trades do."
            for at, miss in shift.misses.items():
                own, luck = some[at].cause, miss / abs(gaps[at])
                if own is None or 3 * luck < own.luck:
                    some[at].cause = _Cause(shift.cause, detail, luck)


def _drop_what_may_be_chance(positions: list[_Position]) -> None:
    """Among many differences with no cause, a few will meet one by chance.

    So only the nearest are kept, as many as hold few such. That is Benjamini and Hochberg's rule.
    """
    unexplained = sum(position.cause is None for position in positions) - _FEW
    lucks = sorted(x.cause.luck for x in positions if x.cause and x.cause.name in CAUSES[1:])
    passed = (x for count, x in enumerate(lucks, 1) if x * unexplained <= CHANCE * count)
    most = max(passed, default=0.0)
    for position in positions:
        if position.cause and position.cause.luck > most:
            said = f"{position.cause.name} comes near, but among so many that may be chance."
            position.cause = _Cause("unexplained", f"The cause {said}")


def _row(position: _Position) -> list[str | float | None]:
    ours, theirs, cause = position.ours, position.theirs, position.cause or _Cause("unexplained")
    difference = None if ours is None or theirs is None else ours - theirs + 0.0
    return [
        position.id,
        ours,
        theirs,
        difference,
        cause.name,
        joined(cause.detail, position.remark),
    ]


def _lines(positions: list[_Position]) -> list[str]:
    causes = Counter(
        position.cause.name if position.cause else "unexplained" for position in positions
    )
    order = (*CAUSES, "unexplained", "only ours", "only theirs")
    lines = [f"Causes: {', '.join(f'{name} {causes[name]}' for name in order if causes[name])}."]
    compared = [x for x in positions if x.ours is not None and x.theirs is not None]
    for currency in sorted({position.currency for position in compared}):
        own = [position for position in compared if position.currency == currency]
        ours, gap = sum(x.ours or 0.0 for x in own), sum(x.gap for x in own)
        lines.append(
            f"The {counted(len(own), 'trade')} compared{in_currency(currency)}: ours {ours:,.2f}, "
            f"theirs {ours + gap:,.2f}, difference {-gap + 0.0:,.2f}."
        )
    return lines
