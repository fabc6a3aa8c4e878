"""One deal on a desk's market, with a strike, a barrier or a target solved for its premium."""

import datetime as dt
import math
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from difflib import get_close_matches
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from asian_mpdata.contracts.terms import read_contract
from asian_mpdata.desk.jobs.marks import Report
from asian_mpdata.desk.jobs.outcome import Outcome
from asian_mpdata.desk.jobs.run import Reading, Run, doubts_of, item_of
from asian_mpdata.desk.schema.book import DEAL_COLUMNS, NUMBER_RESULTS
from asian_mpdata.desk.schema.notes import Doubt, Note, Stopped
from asian_mpdata.desk.schema.trade_types import STRIKES
from asian_mpdata.desk.trades.book import Book
from asian_mpdata.desk.trades.own_quotes import market_of
from asian_mpdata.desk.trades.payoffs import RowPrices
from asian_mpdata.desk.trades.reading import Trade
from asian_mpdata.errors import AccuracyError, InputError
from asian_mpdata.market.combinations import has_one_factor
from asian_mpdata.pricing.batch import value_one
from asian_mpdata.pricing.items import Request
from asian_mpdata.tables.cells import Cell
from asian_mpdata.tables.formats import Frame

SOLVABLE = (*STRIKES, "barrier", "knock_in", "knock_out", "target")
_SOLVE = re.compile(r"(?i)\bsolve\b")
# The search looks this far from today's price, as shares of it; and at targets of these shares.
_STEPS = (0, 0.04, -0.04, 0.12, -0.12, 0.3, -0.3, 0.7, -0.6, 1.5, -0.85, 4, -0.99)
_TARGETS = (0.1, 0.3, 0.03, 1, 0.01, 3, 0.002, 12, 1e-4)
# A plain option is solved to this share of its error, so that any later mark is within its own.
_FINER = 0.1
_DIGITS, _HALVINGS = 9, 24


def deal_of(columns: Mapping[str, object], underlyings: Sequence[str]) -> Frame:
    """Give a book of one row. A desk with one underlying need not name it."""
    cells: dict[str, Cell] = {}
    for name, given in columns.items():
        if name not in DEAL_COLUMNS:
            hint = "".join(f", such as {x}" for x in get_close_matches(name, DEAL_COLUMNS, 1))
            raise InputError(f"{name} is no column of a deal; give those of a book{hint}.")
        cell = given.item() if isinstance(given, np.generic) else given
        if cell is not None:
            cells[name] = cell if isinstance(cell, str | int | float | dt.date) else str(cell)
    if not (cells.keys() & {"kind", "instrument"}):
        raise InputError("The deal has no kind; give one, such as --kind call.")
    if (
        not (cells.keys() & {"underlying", "spot", "forward"})
        and underlyings[0]
        and not underlyings[1:]
    ):
        cells = {"underlying": underlyings[0], **cells}
    return Frame("the deal", (tuple(cells), tuple(cells.values())))


def quote(run: Run, tol: float | None) -> Outcome:
    """`run` is that of the deal's one row. What would be that row's problem is raised."""
    if not isinstance(deal := run.book.path, Frame) or not len(run.book):
        raise InputError("The deal is no trade; give its kind, its strike and its period.")
    cells, lines, doubts = dict(zip(*deal.rows, strict=True)), [], list[Doubt]()
    if wanted := [str(name) for name, cell in cells.items() for _ in _SOLVE.findall(str(cell))]:
        if wanted[1:] or wanted[0] not in SOLVABLE:
            raise InputError(
                f"solve stands in {' and '.join(wanted)}; write it once, for a strike, a barrier "
                "or a target."
            )
        search = _Search(run, name := wanted[0], tol)
        cells[name], doubts = search.cell(search.root()), search.doubts
        lines.append(f"Solved {name}: {cells[name]}.")
        solved = replace(deal, rows=(tuple(cells), tuple(cells.values())))
        run = replace(run, book=Book.open(solved, run.settings, run.markets.files is not None))
        if _is_the_same_for_both_holders(run):
            run = replace(run, unstoppable=[*run.book])
    (reading,) = run.valued(Request(tol, grids=False), None)
    trade, marked = _trade(reading), run.tally(reading)
    # Only the question of the holder may stay open. Pricing can raise other stops.
    found = doubts_of(trade, reading.result, run.context.today)
    run.settings.heed(x for x in found if not (run.unstoppable and x.kind == "collar"))
    header, row = Report(run, False, False).table([marked], typed=True)
    value = (marked.result.valuation.value if marked.result else math.nan) / trade.position.volume
    per = f"{trade.currency} for each {trade.position.measure or 'unit'}".strip()
    lines += [str(row[header.index("read_as")]), f"The buyer's value is {value:,.6f} {per}."]
    table = [[*header, "unit_value"], [*row, value]]
    return Outcome(run, table, [*NUMBER_RESULTS, "unit_value"], lambda: lines, doubts=doubts)


def _is_the_same_for_both_holders(run: Run) -> bool:
    """Whether the only open question is whose collar it is, and the collar costs nothing."""
    (entry,) = run.book
    trade = replace(run, unstoppable=[entry]).read(entry).trade
    if trade is None or (trade.received and trade.received.amount != 0):
        return False
    if len({leg.strike for leg in trade.legs}) > 2:
        return False
    return [stop.kind for stop in run.settings.stops_among(trade.doubts)] == ["collar"]


def _trade(reading: Reading) -> Trade:
    if isinstance(problem := reading.problem, InputError) and not isinstance(problem, Stopped):
        raise InputError(f"The deal cannot be read: {getattr(problem, 'cause', problem)}")
    if problem:
        raise problem
    if reading.trade is None:
        why = reading.skipped.cause if reading.skipped else f"It was paid on {reading.finished}."
        raise InputError(f"{why} Give a deal that is still to come.")
    return reading.trade


class _Gap(NamedTuple):
    """By how much a deal is worth more to its buyer than its premium, and the error of that."""

    amount: float
    error: float


class _Search:
    """The search for the number in one cell, at which a deal is worth its premium."""

    def __init__(self, run: Run, name: str, tol: float | None) -> None:
        (self._entry,), self.doubts = run.book, list[Doubt]()
        # A trial may be far from the spot. The deal is read again with the number that is found.
        self._run = replace(run, unstoppable=[self._entry])
        self._name, self._tol, self._row = name, tol, run.book.row(self._entry)
        self._gaps: dict[float, _Gap] = {}

    def cell(self, number: float) -> Cell:
        """The cell may hold other strikes too, as in 65/solve."""
        text, number = self._row.shown(self._name), float(f"{number:.{_DIGITS}g}")
        plain = np.format_float_positional(number, trim="-")
        return number if _SOLVE.fullmatch(text) else _SOLVE.sub(plain, text)

    def _read(self, number: float) -> Reading:
        return self._run.read(self._entry, self._row.with_cells(**{self._name: self.cell(number)}))

    def _gap(self, number: float) -> _Gap:
        if number not in self._gaps:
            trade = _trade(self._read(number))
            premium, found = trade.received, value_one(item_of(trade), Request(self._tol)).valuation
            if premium and premium.amount is None:
                raise InputError(premium.fault)
            if premium and premium.currency != trade.currency:
                raise InputError(
                    f"The premium is in {premium.currency}; give it in {trade.currency}."
                )
            each = (premium.amount or 0.0) / (trade.units or 1) if premium else 0.0
            self._gaps[number] = _Gap(found.value + each, found.error)
        return self._gaps[number]

    def _trials(self) -> list[float]:
        """Give the numbers to try, in the cell's own unit, from the likeliest on."""
        run, notes = self._run, list[Doubt]()
        try:
            quoted = market_of(self._row, run.context, run.markets, notes, True)
        except InputError as error:
            raise InputError(f"The deal cannot be read: {getattr(error, 'cause', error)}") from None
        spot, size = quoted.level.spot, quoted.level.size or abs(quoted.level.spot)
        probe = self._row.with_cells(**{self._name: size})
        unit = RowPrices(probe, quoted.listing, quoted.level, notes).of(self._name) / size
        if self._name == "target":
            return [size * share / unit for share in _TARGETS]
        wider = (-2, -5) if quoted.level.size else ()
        return [(spot + size * step) / unit for step in (*_STEPS, *wider)]

    def root(self) -> float:
        from scipy.optimize import brentq

        low, high = self._bracket()
        trade = _trade(self._read(low))
        terms = [
            read_contract(each.schedule, trade.quoted.priced) for each in item_of(trade).holdings
        ]
        is_quick = has_one_factor(trade.quoted.priced) and all(x.shares_solves for x in terms)
        error = max(self._gap(end).error for end in (low, high))

        def gap(number: float) -> float:
            # Within a small part of its error, a value is as good as zero, and the search ends.
            found = self._gap(number)
            return found.amount * (abs(found.amount) > _FINER * found.error)

        root = brentq(gap, low, high, xtol=1e-10 * (high - low), disp=False)
        if is_quick and error:
            with suppress(AccuracyError, ValueError):
                self._tol, self._gaps = _FINER * (self._gap(root).error or error), {}
                near = np.clip(root + 0.02 * (high - low) * np.array([-1, 1]), low, high)
                root = brentq(gap, *near, xtol=1e-10 * (high - low), disp=False)
        if abs(left := self._gap(root).amount) > max(3 * error, 1e-6 * abs(self._gap(low).amount)):
            raise InputError(
                f"The deal's value jumps past its premium at a {self._name} of {root:.6g}, and "
                f"misses it by {left:.3g}; give another premium."
            )
        return float(root)

    def _bracket(self) -> tuple[float, float]:
        """Give two numbers between which the value crosses the premium."""
        is_read: dict[float, bool] = {}
        for trial in (trials := self._trials()):
            is_read[trial] = self._read(trial).trade is not None
            # Strikes must keep their order, so the answer may lie just inside what can be read.
            for pair in pairwise(sorted(is_read)):
                if trial in pair and is_read[pair[0]] != is_read[pair[1]]:
                    self._try(self._edge(*sorted(pair, key=lambda end: not is_read[end])))
            if is_read[trial]:
                self._try(trial)
            clear = sorted(x for x, gap in self._gaps.items() if abs(gap.amount) > gap.error)
            signs = [self._gaps[x].amount > 0 for x in clear]
            if crossings := [at for at in range(1, len(clear)) if signs[at - 1] != signs[at]]:
                self._doubt_if_it_turns([self._gaps[x] for x in clear])
                return clear[crossings[0] - 1], clear[crossings[0]]
        if not self._gaps:
            self._gap(next((x for x in trials if is_read[x]), trials[0]))  # That raises the cause.
        amounts = [
            gap.amount / _trade(self._read(x)).position.volume for x, gap in self._gaps.items()
        ]
        raise InputError(
            f"No {self._name} from {min(self._gaps):.6g} to {max(self._gaps):.6g} makes the deal "
            f"worth its premium. Its value less the premium is from {min(amounts):.4g} to "
            f"{max(amounts):.4g} a unit; give another --premium-price, or other terms."
        )

    def _try(self, number: float) -> None:
        with suppress(AccuracyError):
            self._gap(number)

    def _edge(self, inside: float, outside: float) -> float:
        for _ in range(_HALVINGS):
            middle = (inside + outside) / 2
            inside, outside = (middle, outside) if self._read(middle).trade else (inside, middle)
        return inside

    def _doubt_if_it_turns(self, gaps: list[_Gap]) -> None:
        rises = {
            b.amount > a.amount
            for a, b in pairwise(gaps)
            if abs(b.amount - a.amount) > a.error + b.error
        }
        if len(rises) > 1:
            cause = (
                f"The value both rises and falls with the {self._name}, so another one may give "
                "the same premium. This one is the nearest to today's price that was found."
            )
            self.doubts.append(Note("solver", self._name, cause))
