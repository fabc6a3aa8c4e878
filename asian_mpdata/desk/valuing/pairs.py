"""`price_book`: many (option, market) pairs from Python."""

import math
import warnings
from collections.abc import Iterable
from concurrent.futures import Executor
from contextlib import nullcontext
from functools import partial
from typing import Any

from asian_mpdata import _checks as check
from asian_mpdata.combinations import Converted, Priceable, Spread, has_one_factor
from asian_mpdata.contracts import AsianOption
from asian_mpdata.desk.execution.batches import run_in_order
from asian_mpdata.desk.execution.workers import Workers, local_workers
from asian_mpdata.desk.valuing.groups import Grouping, Member, Wanted, solve_group
from asian_mpdata.errors import FitWarning
from asian_mpdata.futures import FuturesMarket, needs_model
from asian_mpdata.market import Market
from asian_mpdata.terms import read_terms
from asian_mpdata.valuation import Valuation

Trade = tuple[AsianOption, Priceable]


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
    grouping, markets = Grouping(), _Markets()
    places = [_entered(option, market, tol, grouping, markets) for option, market in pairs]
    count, job = len(grouping.groups), partial(solve_group, wanted=Wanted())
    with nullcontext(Workers(executor)) if executor else local_workers(None, count) as workers:
        results = list(run_in_order(job, grouping.groups, count, workers))

    def outcome(group: int, at: int) -> Valuation | Exception:
        solved = found if isinstance(found := results[group], Exception) else found[at]
        return solved if isinstance(solved, Exception) else solved.valuation

    return [place if isinstance(place, Exception) else outcome(*place) for place in places]


class _Markets:
    """A market of many quotes is slow to hash, so each object is looked at once."""

    def __init__(self) -> None:
        self._numbers: dict[Priceable, int] = {}
        self._by_identity: dict[int, int] = {}
        self._fitted: dict[tuple[AsianOption, int], Any] = {}

    def number(self, market: Priceable) -> int:
        if id(market) not in self._by_identity:
            self._by_identity[id(market)] = self._numbers.setdefault(market, len(self._numbers))
        return self._by_identity[id(market)]

    def fitted(self, option: AsianOption, market: Priceable, strike: float | str) -> Any:
        """It is fitted here and not by each worker, so that any doubt reaches the caller too."""
        if not has_one_factor(market):
            from asian_mpdata.factors.choice import trusted_factors

            if (key := (option, self.number(market))) not in self._fitted:
                self._fitted[key] = trusted_factors(read_terms(option, market), market)
            return market
        if not needs_model(market):
            return market
        from asian_mpdata.models.choice import model_for
        from asian_mpdata.models.trust import Trust
        from asian_mpdata.pricing.risk.buckets import prefit

        if (key := (option, self.number(market))) not in self._fitted:
            model = model_for(terms := read_terms(option, market), market)
            self._fitted[key] = Trust(terms, model), prefit(model, terms, False, False), set()
        trust, model, said = self._fitted[key]
        doubt = trust.doubt(math.nan if isinstance(strike, str) else strike)
        if doubt and doubt not in said:
            said.add(doubt)
            warnings.warn(doubt, FitWarning, stacklevel=4)
        return model


def _entered(
    option: AsianOption, market: Priceable, tol: float | None, grouping: Grouping, markets: _Markets
) -> tuple[int, int] | Exception:
    try:
        check.instance("option", option, AsianOption)
        check.instance("market", market, Market, FuturesMarket, Spread, Converted)
        shared = check.unchecked(
            option, kind="call", strike=option.strike if option.strike == "floating" else 0.0
        )
        member = Member(option.kind, option.strike, tol)
        model = markets.fitted(shared, market, option.strike)
        return grouping.add(shared, model, markets.number(market), member)
    except Exception as error:
        return error.with_traceback(None)
