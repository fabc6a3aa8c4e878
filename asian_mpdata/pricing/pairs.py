"""`price_book`: many (option, market) pairs from Python."""

import warnings
from collections.abc import Iterable
from concurrent.futures import Executor
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from typing import Any

from asian_mpdata import _checks as check
from asian_mpdata.contracts.options import AsianOption
from asian_mpdata.contracts.paths import PathContract
from asian_mpdata.contracts.terms import Contract
from asian_mpdata.errors import FitWarning, InputError
from asian_mpdata.market.combinations import Converted, Priceable, Spread
from asian_mpdata.market.futures import FuturesMarket
from asian_mpdata.market.spot import Market
from asian_mpdata.parallel.workers import Workers, local_workers
from asian_mpdata.pricing.batch import key_of, value_all
from asian_mpdata.pricing.items import Holding, Item, Request
from asian_mpdata.valuation import Valuation

Trade = tuple[Contract, Priceable]


def price_book(
    trades: Iterable[Trade], *, tol: float | None = None, executor: Executor | None = None
) -> list[Valuation | Exception]:
    """Price many trades at once. The results keep the trades' order.

    Trades that differ only in kind and strike share a solve, so each may differ from `price` by
    up to its `tol`. A trade that cannot be priced does not stop the rest: its place holds the
    exception.

    Args:
        trades: (option, market) pairs.
        tol: As in `price`, for every trade in its own price units.
        executor: Any `concurrent.futures.Executor`. The default uses all cores.

    Raises:
        InputError: If `trades` is not made of pairs, or `tol` or `executor` cannot be used.
    """
    if tol is not None:
        check.positive("tol", tol)
    if not isinstance(trades, Iterable):
        raise check.refusal("trades", trades, "is not a list; give (option, market) pairs")
    pairs = list(trades)
    for at, pair in enumerate(pairs):
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise check.refusal(f"trades[{at}]", pair, "is not a pair; give (option, market)")
    if executor is not None and not hasattr(executor, "submit"):
        raise check.refusal(
            "executor", executor, "cannot submit; give a concurrent.futures.Executor"
        )
    items = _items(pairs)
    results: list[Any] = list(items)  # A pair that is no trade keeps its error.
    usable = [((at, item), item) for at, item in enumerate(items) if isinstance(item, Item)]
    said, workers = set(), partial(_workers, executor)
    for (at, item), result in value_all(usable, len(usable), Request(tol), workers):
        results[at] = result.problem or result.valuation
        for _, text in result.warnings:
            if (key := (key_of(item.holdings[0].schedule), item.market_key, text)) not in said:
                said.add(key)
                warnings.warn(text, FitWarning, stacklevel=2)
    return results


def _workers(executor: Executor | None, tasks: int) -> AbstractContextManager[Workers]:
    return nullcontext(Workers(executor)) if executor else local_workers(None, tasks)


def _items(pairs: list[Trade]) -> list[Item | InputError]:
    """Make an item of each pair, or give the reason why it is no trade."""
    numbers: dict[Priceable, int] = {}
    # A market of many quotes is slow to hash, so each object is looked at once.
    by_identity: dict[int, int] = {}
    items: list[Item | InputError] = []
    for option, market in pairs:
        try:
            if not isinstance(option, PathContract):
                check.instance("option", option, AsianOption)
            check.instance("market", market, Market, FuturesMarket, Spread, Converted)
        except InputError as error:
            items.append(error.with_traceback(None))
            continue
        if id(market) not in by_identity:
            by_identity[id(market)] = numbers.setdefault(market, len(numbers))
        if isinstance(option, PathContract):
            holding = Holding(option, "call", 0.0)
        else:
            strike = option.strike if option.strike == "floating" else 0.0
            schedule = check.unchecked(option, kind="call", strike=strike)
            holding = Holding(schedule, option.kind, option.strike)
        items.append(Item([holding], market, by_identity[id(market)]))
    return items
