"""`monte_carlo`: the mean of simulated payoffs, and its standard error."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
from loky import cpu_count

from asian_mpdata import _checks as check
from asian_mpdata._types import Floats
from asian_mpdata.contracts import AsianOption
from asian_mpdata.futures import AnyMarket
from asian_mpdata.models.averages import valuation_of
from asian_mpdata.models.base import Model
from asian_mpdata.models.choice import model_of
from asian_mpdata.models.trust import trusted_model
from asian_mpdata.reference.closed_forms import geometric_value
from asian_mpdata.reference.least_squares import ExerciseRule, exercise_dates
from asian_mpdata.reference.paths import Paths, Simulator
from asian_mpdata.terms import Schedule, Terms, read_terms
from asian_mpdata.valuation import Valuation

_TRAINING_PATHS = 30_000
_VALUING, _TRAINING = 0, 1  # Separate random streams.


def monte_carlo(
    option: AsianOption,
    market: AnyMarket,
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
        market: A `Market` or a `FuturesMarket`.
        paths: How many are simulated.
        steps: The intervals in a continuous average.
        seed: It gives one result on any number of threads.
        control_variate: Whether to regress on the European geometric option of a lognormal price.
        threads: The default is all cores.

    Raises:
        InputError: If an argument cannot be used.
    """
    terms = read_terms(option, market)
    model = trusted_model(terms, market)
    paths, steps = check.count("paths", paths, least=2), check.count("steps", steps, least=1)
    seed = check.count("seed", seed, least=0)
    threads = cpu_count() if threads is None else check.count("threads", threads, least=1)
    dates = exercise_dates(terms)
    simulator = Simulator(terms, model, steps, dates)
    training_paths = _TRAINING_PATHS if terms.early else 0
    training = simulator.draw(np.random.default_rng([seed, _TRAINING]), training_paths)
    rule = ExerciseRule(terms, model, dates, training)
    factor = float(model.discount(terms.payment))
    plain = _control(terms, model, simulator)

    def payoffs(block: Paths) -> Floats:
        control = factor * plain.payoff(block.control_spots, block.control_averages)
        return np.stack([rule.cash_flows(block), control])

    means, covariance = _moments(simulator.map_blocks(payoffs, paths, (seed, _VALUING), threads))
    value, spread = means[0], covariance[0, 0]
    if control_variate and covariance[1, 1] > (1e-12 * means[1]) ** 2:
        slope = covariance[0, 1] / covariance[1, 1]
        value -= slope * (means[1] - geometric_value(plain, model))
        spread -= slope * covariance[0, 1]
    return valuation_of(terms, model, max(value, 0), np.sqrt(max(spread, 0) / paths))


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


def _control(terms: Terms, model: Model, simulator: Simulator) -> Terms:
    """The geometric option on exactly the fixings that are simulated, so that it adds no bias."""
    past_weight, past_sum = terms.schedule.past_weight, terms.schedule.past_sum
    if past_weight and not terms.geometric:
        past_sum = past_weight * np.log(simulator.control_past * model.spot)
    weights = simulator.on_end + np.append(simulator.on_start[1:], 0)
    schedule = Schedule(past_weight, past_sum, simulator.times, weights)
    strike = None if terms.strike is None else terms.strike + float(model.offset(terms.expiry))
    return replace(terms, geometric=True, schedule=schedule, strike=strike)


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
