"""`monte_carlo`, and the exercise rule that it estimates."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from loky import cpu_count

from asian_mpdata import _checks as check
from asian_mpdata._types import Floats
from asian_mpdata.contracts.options import AsianOption
from asian_mpdata.contracts.terms import Contract, Terms, read_contract, read_terms
from asian_mpdata.market.combinations import Priceable, has_one_factor
from asian_mpdata.market.futures import AnyMarket
from asian_mpdata.models.averages import forward_average, valuation_of
from asian_mpdata.models.base import Model
from asian_mpdata.models.choice import model_of
from asian_mpdata.models.fits import trusted_model
from asian_mpdata.models.two_factor.base import TwoFactors, known_average
from asian_mpdata.models.two_factor.choice import trusted_factors
from asian_mpdata.reference.endings import cash_along, dates_seen
from asian_mpdata.reference.paths import FactorSimulator, Paths, Sampler, Simulator
from asian_mpdata.valuation import Valuation

# ── An exercise rule by least squares (Longstaff & Schwartz 2001).
#
# The rule is fitted on paths of its own. Any rule is one that a holder could follow, so its value
# on fresh paths is a lower bound on the option's.

_EVEN_DATES = 100
_MOST_DATES = 400
_DEGREE = 3
_FEWEST_PATHS_TO_FIT = 50


def exercise_dates(terms: Terms) -> Floats:
    """The dates on which the rule may exercise, then expiry. Thinning them keeps the bound."""
    dates, schedule = terms.exercise_dates, terms.schedule
    if terms.exercise_from is not None:
        dates = np.linspace(terms.exercise_from, terms.expiry, _EVEN_DATES + 1)
        dates = np.union1d(dates, schedule.times[schedule.times >= terms.exercise_from])
        dates = dates[schedule.weight_by(dates) > 0]
    return np.append(dates[:: dates.size // _MOST_DATES + 1], terms.expiry)


class ExerciseRule:
    """A rule for when to exercise, which is fitted by least squares on paths of its own."""

    def __init__(
        self, terms: Terms, discount: Callable[[Floats], Floats], dates: Floats, training: Paths
    ) -> None:
        self._terms = terms
        self._discounts = discount(np.append(dates[:-1], terms.payment))
        #: By date: the centre and scale of (spot, average), and the fitted coefficients.
        self._fits: dict[int, tuple[Floats, Floats, Floats]] = {}
        self._follow(training, fit=True)

    def cash_flows(self, paths: Paths) -> Floats:
        """Each path's discounted payoff."""
        return self._follow(paths, fit=False)

    def _follow(self, paths: Paths, fit: bool) -> Floats:
        averages = paths.averages
        cash = self._discounts[-1] * self._terms.payoff(paths.spots[-1], averages[-1])
        for date in reversed(range(self._discounts.size - 1)):
            now = self._discounts[date] * self._terms.payoff(paths.spots[date], averages[date])
            live = np.flatnonzero(now > 0)
            state = np.stack([paths.spots[date, live], averages[date, live]], axis=1)
            if fit and live.size >= _FEWEST_PATHS_TO_FIT:
                centre = state.mean(axis=0)
                scale = np.maximum(state.std(axis=0), 1e-6 * np.abs(centre) + 1e-300)
                basis = _monomials((state - centre) / scale)
                self._fits[date] = centre, scale, np.linalg.lstsq(basis, cash[live], 1e-10)[0]
            if date in self._fits:
                centre, scale, coefficients = self._fits[date]
                stops = live[now[live] > _monomials((state - centre) / scale) @ coefficients]
                cash[stops] = now[stops]
        return cash


def _monomials(state: Floats) -> Floats:
    spot, average = (np.vander(column, _DEGREE + 1, increasing=True) for column in state.T)
    return np.hstack([spot[:, [k]] * average[:, : _DEGREE + 1 - k] for k in range(_DEGREE + 1)])


# ── `monte_carlo`: the mean of simulated payoffs, and its standard error.

_TRAINING_PATHS = 30_000
_VALUING, _TRAINING = 0, 1  # Separate random streams.


def monte_carlo(
    option: Contract,
    market: Priceable,
    *,
    paths: int = 100_000,
    steps: int = 1000,
    seed: int = 0,
    control_variate: bool = False,
    threads: int | None = None,
) -> Valuation:
    """Any contract; `error` is the standard error. With early exercise it is a lower bound.

    Args:
        option: The contract.
        market: As in `price`.
        paths: How many are simulated.
        steps: The intervals in a continuous average. Heston's variance takes a quarter as many.
        seed: It gives one result on any number of threads.
        control_variate: Whether to regress on the European geometric option of a lognormal price,
            or with two factors on the average itself.
        threads: The default is all cores.

    Raises:
        InputError: If an argument cannot be used.
    """
    terms = read_contract(option, market)
    paths, steps = check.count("paths", paths, least=2), check.count("steps", steps, least=1)
    seed = check.count("seed", seed, least=0)
    threads = cpu_count() if threads is None else check.count("threads", threads, least=1)
    dates = dates_seen(terms) if terms.may_end else exercise_dates(terms)
    if has_one_factor(market):
        setting = _of_one_factor(terms, trusted_model(terms, market), steps, dates)
    else:
        setting = _of_two_factors(terms, trusted_factors(terms, market), steps, dates)
    sampler, training_paths = setting.sampler, _TRAINING_PATHS if terms.early else 0
    training = sampler.draw(np.random.default_rng([seed, _TRAINING]), training_paths)
    if terms.may_end:
        cash_flows: Callable[[Paths], Floats] = partial(cash_along, terms, setting.discount, dates)
    else:
        cash_flows = ExerciseRule(terms, setting.discount, dates, training).cash_flows

    def payoffs(block: Paths) -> Floats:
        return np.stack([cash_flows(block), setting.control(block), block.averages[-1]])

    means, covariance = _moments(sampler.map_blocks(payoffs, paths, (seed, _VALUING), threads))
    value, spread = means[0], covariance[0, 0]
    if control_variate and covariance[1, 1] > (1e-12 * means[1]) ** 2:
        slope = covariance[0, 1] / covariance[1, 1]
        value -= slope * (means[1] - setting.control_mean())
        spread -= slope * covariance[0, 1]
    average = means[2] if setting.forward_average is None else setting.forward_average
    error, factor = np.sqrt(max(spread, 0) / paths), setting.discount(terms.payment)
    value = value if terms.path else max(value, 0)
    return Valuation(float(value), float(error), float(average), float(factor))


class _Setting(NamedTuple):
    """All that a Monte Carlo run needs from a market, whether it has one factor or two."""

    sampler: Sampler
    discount: Callable[[Any], Floats]
    control: Callable[[Paths], Floats]
    control_mean: Callable[[], float]
    #: None if only the paths can tell it.
    forward_average: float | None


def _of_one_factor(terms: Terms, model: Model, steps: int, dates: Floats) -> _Setting:
    simulator, factor = Simulator(terms, model, steps, dates), float(model.discount(terms.payment))
    strike = None if terms.strike is None else terms.strike + float(model.offset(terms.expiry))
    plain = replace(terms, strike=strike)
    return _Setting(
        simulator,
        model.discount,
        lambda block: factor * plain.payoff(block.control_spots, block.control_averages),
        lambda: factor * simulator.control_mean(plain),
        forward_average(terms, model),
    )


def _of_two_factors(terms: Terms, model: TwoFactors, steps: int, dates: Floats) -> _Setting:
    is_known = model.has_known_forwards and not terms.geometric
    return _Setting(
        FactorSimulator(terms, model, steps, dates),
        model.discount,
        lambda block: block.control_averages,
        lambda: 0.0,
        known_average(terms, model) if is_known else None,
    )


def strike_ladder(
    options: Sequence[AsianOption], market: AnyMarket, paths: int, threads: int
) -> list[Valuation]:
    """`monte_carlo` for European options that differ only in kind and strike, on shared paths."""
    ladder, model = [read_terms(option, market) for option in options], model_of(market)
    simulator = Simulator(ladder[0], model, 1000, np.array([ladder[0].expiry]))
    factor = float(model.discount(ladder[0].payment))

    def payoffs(block: Paths) -> Floats:
        return factor * np.stack([t.payoff(block.spots[-1], block.averages[-1]) for t in ladder])

    means, covariance = _moments(simulator.map_blocks(payoffs, paths, (0, _VALUING), threads))
    errors = np.sqrt(np.diag(covariance) / paths)
    return [valuation_of(t, model, *pair) for t, *pair in zip(ladder, means, errors, strict=True)]


def _moments(blocks: Iterable[Floats]) -> tuple[Floats, Floats]:
    """Means and covariances of the rows. Sums are taken about the first path, to keep digits."""
    remaining = iter(blocks)
    block = next(remaining)
    origin = block[:, :1].copy()
    count, sums, products = 0, np.zeros(len(block)), np.zeros((len(block), len(block)))
    while block.size:
        centred = block - origin
        count += block.shape[1]
        sums += centred.sum(axis=1)
        products += centred @ centred.T
        block = next(remaining, np.empty(0))
    return origin[:, 0] + sums / count, (products - np.outer(sums, sums) / count) / (count - 1)
