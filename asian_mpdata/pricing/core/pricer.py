"""The interface through which all callers reach a solver, whatever its dimensions."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from asian_mpdata._types import Floats, Integers
from asian_mpdata.contracts.terms import Terms
from asian_mpdata.errors import AccuracyError
from asian_mpdata.pricing.core.problem import DEFAULT_SCHEME, Problem, Scheme, refine
from asian_mpdata.pricing.core.results import Priced


class Strikes(NamedTuple):
    """Options that differ only in strike and kind.

    A sign is 1 for a call, −1 for a put and 0 for a swap. A floating strike has the level 0.
    """

    levels: Floats
    signs: Floats

    @staticmethod
    def of(terms: Terms) -> "Strikes":
        """The one option that the terms state."""
        return Strikes(np.array([terms.strike or 0.0]), np.array([terms.sign]))

    def at(self, places: Integers) -> "Strikes":
        return Strikes(self.levels[places], self.signs[places])


#: Prices some strikes that share a solve, to a tolerance.
Job = Callable[[Strikes, float | None], list[Priced]]


class Pricer(ABC):
    """Prices the options of one schedule on one market. `pricer_for` chooses the subclass."""

    #: Whether strikes that are refused together stand a better chance one by one.
    retries_alone = False

    def __init__(self, terms: Terms) -> None:
        self.terms = terms

    @abstractmethod
    def fit_warning(self, strikes: ArrayLike) -> str:
        """What is doubtful about the model's fit at these strikes, where NaN is at the money.

        Raises:
            InputError: If the fit is too poor to use, or the market does not cover the trade.
        """

    @abstractmethod
    def check_covered(self) -> None:
        """Refuse a market that lacks a price which the trade needs. No vol is looked at."""

    @abstractmethod
    def fitted(self, greeks: bool, buckets: bool) -> Any:
        """The market in a form to send to workers, with the fits that they will need made."""

    @abstractmethod
    def sharing(self, strikes: Strikes) -> Sequence[Integers]:
        """Divide the strikes' places into the groups that share a solve."""

    @abstractmethod
    def problem(self, strikes: Strikes) -> Problem:
        """The problem of one such group."""

    @abstractmethod
    def greeks(self, strikes: Strikes, tol: float | None) -> list[Priced]:
        """Value one such group, with its Greeks."""

    @abstractmethod
    def buckets(self, strikes: Strikes, tol: float | None, sticky_strike: bool) -> list[Priced]:
        """Value one such group, with its delta by future and its vega by expiry."""

    @abstractmethod
    def values_after(self, strikes: Strikes, tol: float | None, moves: Floats) -> Floats:
        """Give the values by strike and by scenario. NaN is a value that is out of reach.

        `moves` is by scenario and by leg. A move is a share of each of the leg's prices, or an
        amount if they may be negative.
        """

    def values(
        self,
        strikes: Strikes,
        tol: float | None,
        scheme: Scheme = DEFAULT_SCHEME,
        with_grids: bool = True,
    ) -> list[Priced]:
        """Value one group of strikes that share a solve."""
        problem = self.problem_of_values(strikes)
        return list(map(Priced, problem.valuations(refine(problem, tol, scheme), with_grids)))

    def problem_of_values(self, strikes: Strikes) -> Problem:
        """Give the problem to solve if no risk is wanted, which may be a cheaper one."""
        return self.problem(strikes)

    def by_date(self, strikes: Strikes, tol: float | None) -> list[Priced] | None:
        """Give `values` with the value of each date's cash too, or None if it pays only once."""
        return None

    def greeks_of_position(self, strikes: Strikes, tol: float | None) -> list[Priced]:
        """Give `greeks`, but with the delta that a spread has in its second price counted too."""
        return self.greeks(strikes, tol)

    def each(
        self, job: Job, strikes: Strikes, tols: Sequence[float | None]
    ) -> Iterator[tuple[int, Priced | AccuracyError]]:
        """Run the job on each group. Yield each strike's place, with its result or its refusal."""
        waiting = list(self.sharing(strikes))[::-1] if tols else []
        while waiting:
            places = (group := waiting.pop()).tolist()
            tol = min(filter(None, (tols[at] for at in places)), default=None)
            try:
                yield from zip(places, job(strikes.at(group), tol), strict=True)
            except AccuracyError as refusal:
                if self.retries_alone and len(places) > 1:
                    waiting += list(group[::-1, np.newaxis])
                else:
                    yield from ((at, refusal.with_traceback(None)) for at in places)
