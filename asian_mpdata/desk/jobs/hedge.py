"""The orders that offset a book's delta: one for each contract, net of all that the book holds."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from asian_mpdata._types import Floats
from asian_mpdata.contracts.terms import read_contract
from asian_mpdata.conventions.periods import day_of, years_to
from asian_mpdata.conventions.products import Product
from asian_mpdata.conventions.units import count_in, pair_of
from asian_mpdata.desk.jobs.risk import units_in
from asian_mpdata.desk.jobs.run import RowResult, holdings_of
from asian_mpdata.desk.quotes.quotes import BuiltMarket
from asian_mpdata.desk.trades.contracts import SPOT, forward_of_month
from asian_mpdata.desk.trades.reading import Trade
from asian_mpdata.market.spot import Market, forward
from asian_mpdata.pricing.items import Holding, Result
from asian_mpdata.tables.cells import text_of

# A net position under this share of the gross one is the solver's noise.
_NOISE = 1e-7
_BUMP = 1e-6
_SHARED = (
    "An option that spans several months of a curve of forwards has its delta shared among them "
    "by their weights in its average. The sum is exact, and each month's part is approximate."
)


class Order(NamedTuple):
    """One order to place. `lots` is None if the product has no lot size."""

    underlying: str
    contract: str
    side: str
    lots: float | None
    units: float
    unit: str


class Hedge:
    """A book's net position in each contract."""

    def __init__(self, marks: Iterable[RowResult], today: dt.date) -> None:
        self._today, self.left_out, self.remarks = today, 0, set[str]()
        #: By underlying, and by the day and the name of a contract: each trade's units.
        self._held: dict[str, dict[tuple[dt.date, str], list[float]]] = {}
        self._markets: dict[str, tuple[BuiltMarket, str]] = {}
        for marked in marks:
            if marked.trade and marked.result:
                self._add(marked.trade, marked.result, marked.trade.units)
            else:
                self.left_out += marked.counts

    def _add(self, trade: Trade, result: Result, units: float) -> None:
        each = result.legs_buckets or [result.buckets or {}] * bool(result.buckets)
        for holding, buckets in zip(holdings_of(trade), each, strict=False):
            for (leg, risk, at), delta in buckets.items():
                if risk != "delta" or not delta:
                    continue
                part = trade.quoted.parts[leg]
                key, amount = text_of(part.listing.name), units * holding.weight * delta
                measure = "" if trade.quoted.joint else trade.position.measure
                self._markets.setdefault(key, (part, measure))
                held = self._held.setdefault(key, defaultdict(list))
                for contract, share in self._contracts(part, at, holding):
                    held[contract].append(share * units_in(trade, leg, amount))

    def _contracts(
        self, part: BuiltMarket, at: int, holding: Holding
    ) -> Iterator[tuple[tuple[dt.date, str], float]]:
        """Give the contracts that one unit of a bucket's price stands for, and how many of each."""
        market, listing, today = part.market, part.listing, self._today
        if not isinstance(market, Market):
            yield (day_of(market.futures[at].expiry, today), part.contracts[at]), 1.0
            return
        is_curve = (
            pair_of(listing.name) or listing.product.averages_cash or listing.prices("forward")
        )
        if not is_curve:
            yield (today, SPOT), 1.0
            return
        terms, shares = read_contract(holding.schedule, market), defaultdict[dt.date, float](float)
        times, weights = terms.schedule.times, terms.schedule.weights
        if window := terms.schedule.window:
            times = np.linspace(*window, int(365 * (window[1] - window[0])) + 2)
            weights = np.ones(times.size)
        if not times.size:
            times, weights = np.array([terms.expiry]), np.ones(1)
        for time, weight in zip(times, weights * _rises(market, times), strict=True):
            shares[day_of(time, today).replace(day=1)] += weight
        if len(shares) > 1 and holding.kind != "swap":
            self.remarks.add(_SHARED)
        for month, share in shares.items():
            day = forward_of_month(listing.product, month)
            # Once a month's own contract has expired, the month's last weekday takes its place.
            day, name = (day, f"{month:%b%y}") if day >= today else (self._last_of(month), "")
            rise = _rises(market, np.array([years_to(day, today)])).item()
            yield (day, name or str(day)), share / sum(shares.values()) / rise

    def _last_of(self, month: dt.date) -> dt.date:
        return max(forward_of_month(Product(), month), self._today)

    def orders(self) -> Iterator[Order]:
        for key, held in self._held.items():
            part, measure = self._markets[key]
            listing, pair = part.listing, pair_of(part.listing.name)
            unit, product = listing.unit.measure or measure, listing.product
            count = count_in(product.unit.measure, unit, product.barrels_per_tonne)
            lot = product.lot_size and count and product.lot_size * count
            for (_, contract), amounts in sorted(held.items()):
                if abs(net := float(sum(amounts))) > _NOISE * sum(map(abs, amounts)):
                    side, named = (
                        "sell" if net > 0 else "buy",
                        unit or (pair.base if pair else "units"),
                    )
                    lots = abs(net) / lot if lot else None
                    yield Order(listing.name, contract, side, lots, abs(net), named)


def _rises(market: Market, times: Floats) -> Floats:
    """Give how much each forward rises with the spot."""
    is_normal = market.has_normal_vols
    moved = market.with_prices_moved(1 + _BUMP * (not is_normal), _BUMP * is_normal)
    return (forward(moved, times) - forward(market, times)) / (moved.spot - market.spot)
