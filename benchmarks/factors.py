"""What a third dimension costs: in time, against QuantLib's Monte Carlo, and in memory."""

import time
import tracemalloc
from dataclasses import replace
from functools import partial

import numpy as np
import QuantLib as ql
from random_factors import quantlib_heston
from timing import best_times, print_machine

from asian_mpdata import (
    American,
    AsianOption,
    Converted,
    Discrete,
    Heston,
    Market,
    Spread,
    price,
    reference,
)
from asian_mpdata.transport.engines import make_volume_engine
from asian_mpdata.transport.flow import Sweep

TOL, SAMPLES = 1e-3, 40_000
FIRST, SECOND = Market(100, 0.05, 0.33), Market(95, 0.05, 0.3)
MONTHLY = AsianOption("call", 100, 360 / 365, averaging=Discrete(np.arange(1, 13) * 30 / 365))
HESTONS = {
    "mild": Heston(0.04, 2, 0.04, 0.3, -0.7),
    "an index": Heston(0.0175, 1.5768, 0.0398, 0.5751, -0.5711),
    "a commodity": Heston(0.09, 2, 0.09, 0.5, -0.3),
    "wild": Heston(0.09, 1, 0.09, 1, -0.3),
}


def month(days_ahead):
    times = (days_ahead + np.linspace(0, 29, 21)) / 365
    return AsianOption("call", 5, times[-1], averaging=Discrete(times))


def time_spreads():
    print("A month's spread option to 1e-3: ms, and times a default price on its first leg")
    for days, correlation in (1, 0.9), (90, 0.9), (335, 0.9), (335, 0.4):
        option, market = month(days), Spread(FIRST, SECOND, correlation)
        jobs = (
            partial(price, option, market, tol=TOL),
            partial(price, replace(option, strike=100), FIRST),
        )
        own, plain = best_times(*jobs, rounds=7)
        print(f"  in {days:3} days, correlation {correlation}: {1e3 * own:5.0f} {own / plain:5.0f}")


def quantlib_seconds(option, market):
    """Until three standard errors are within TOL, scaled from a short run. Its bias is ignored."""
    process, peer = quantlib_heston(option, market)
    peer.setPricingEngine(
        ql.MCDiscreteArithmeticAPHestonEngine(
            process, "pr", requiredSamples=SAMPLES, seed=1, controlVariate=True
        )
    )
    start = time.perf_counter()
    error = peer.errorEstimate()
    return (time.perf_counter() - start) * (3 * error / TOL) ** 2


def time_heston():
    print("Heston with 12 fixings to 1e-3: seconds of price, of reference.exact and of QuantLib")
    for name, heston in HESTONS.items():
        market = Market(100, 0.04, heston)
        jobs = partial(price, MONTHLY, market, tol=TOL), partial(reference.exact, MONTHLY, market)
        (own, exact), peer = best_times(*jobs, rounds=3), quantlib_seconds(MONTHLY, market)
        print(f"  {name:12}{own:8.2f}{exact:8.4f}{peer:8.1f}, which is {peer / exact:.0f} of exact")


def measure_memory():
    print("At the default tol: seconds, and peak MiB")
    spread = Spread(FIRST, SECOND, 0.9)
    usual, wild = (Market(100, 0.04, HESTONS[name]) for name in ("a commodity", "wild"))
    in_euros = Converted(FIRST, Market(1, 0.02, 0.08, 0.05), -0.2)
    for name, option, market in [
        ("a month's spread", month(335), spread),
        ("a year, converted", AsianOption("call", 100, 1), in_euros),
        ("a year, wild Heston", AsianOption("call", 100, 1), wild),
        ("an American spread", replace(MONTHLY, strike=5, exercise=American()), spread),
        ("an American, Heston", replace(MONTHLY, exercise=American()), usual),
    ]:
        (seconds,) = best_times(partial(price, option, market), rounds=2)
        tracemalloc.start()
        price(option, market)
        print(f"  {name:26}{seconds:7.2f}{tracemalloc.get_traced_memory()[1] / 2**20:7.0f}")
        tracemalloc.stop()


def time_engines():
    field = 1 + 1e-4 * np.random.default_rng(0).random((44, 44, 80))
    sweep = Sweep.even(0, 44, np.zeros(44), np.full(44, 1 / 6))
    engines = [make_volume_engine(name, field) for name in ("pympdata", "fused")]
    slow, fast = best_times(*(partial(engine.sweep, sweep) for engine in engines), rounds=20)
    slow, fast = (1e9 * seconds / field.size for seconds in (slow, fast))
    print(f"Nanoseconds per cell and step: PyMPDATA {slow:.0f}, fused {fast:.2f}")


if __name__ == "__main__":
    print_machine()
    time_spreads()
    time_heston()
    measure_memory()
    time_engines()
