"""On a made-up equity surface: a price against a flat one, the fit against QuantLib's
Andreasen-Huge calibration, and `price` against our own Monte Carlo. One thread each.
"""

import time
from itertools import count

import numpy as np
import QuantLib as ql
import quantlib_peers as peers
from peers import CONTRACTS, TARGET, trade
from timing import best_times, print_machine

from asian_mpdata import Market, Smile, Surface, fit, price, reference

DAYS = (9, 36, 72, 99, 189, 279, 360, 540, 720, 1080)
PATHS = 200_000


def surface(seed, days=DAYS):
    """15 strikes at each expiry, with 5 bp of noise. Each seed needs a fit of its own."""
    rng, smiles = np.random.default_rng(seed), []
    for expiry in np.array(days) / 360:
        z = np.linspace(-2.5, 2, 15)
        vols = 0.23 * np.sqrt((1 - 0.39 * z + np.sqrt((0.6 * z - 0.65) ** 2 + 0.58)) / 2)
        strikes = 100 * np.exp(0.04 * expiry + 0.23 * expiry**0.5 * z)
        smiles.append(Smile(expiry, strikes, vols + 5e-4 * rng.standard_normal(z.size)))
    return Market(100, 0.05, Surface(smiles), 0.01)


def andreasen_huge(market):
    process, quotes = peers.process_of(Market(100, 0.05, 0.2, 0.01)), ql.CalibrationSet()
    for smile in market.vol.smiles:
        exercise = ql.EuropeanExercise(peers.TODAY + round(360 * smile.expiry))
        for strike, vol in zip(smile.strikes, smile.vols, strict=True):
            payoff = ql.PlainVanillaPayoff(
                ql.Option.Put if strike < 100 else ql.Option.Call, strike
            )
            quotes.push_back((ql.VanillaOption(payoff, exercise), ql.SimpleQuote(vol)))
    curves = process.stateVariable(), process.riskFreeRate(), process.dividendYield()
    return ql.AndreasenHugeVolatilityInterpl(quotes, *curves).calibrationError()


def against_flat_and_monte_carlo(option, flat, market):
    jobs = [lambda m=m: price(option, m, tol=TARGET) for m in (market, flat)]
    fitted, plain = best_times(*jobs, rounds=20)
    start = time.perf_counter()
    simulated = reference.monte_carlo(option, market, paths=PATHS, control_variate=True, threads=1)
    # The time for three standard errors within the target, at the pace of this run.
    needed = (time.perf_counter() - start) * (3 * simulated.error / TARGET) ** 2
    return 1e3 * fitted, fitted / plain, needed / fitted


if __name__ == "__main__":
    print_machine()
    seeds = count(1)
    ours, theirs = best_times(
        lambda: fit(surface(next(seeds))), lambda: andreasen_huge(surface(0)), rounds=4
    )
    print(f"Fit: {fit(surface(0)).summary}; {ours:.2f} s, Andreasen-Huge {theirs:.2f} s")
    few, many = best_times(
        *(lambda n=n: fit(surface(next(seeds), range(14, 14 * n + 1, 14))) for n in (10, 50)),
        rounds=2,
    )
    print(f"Fit of 50 expiries over 10: {many / few:.1f}\n")
    reference.monte_carlo(trade("12 monthly")[0], surface(0), paths=10)
    print(f"{'':24}{'ms':>8}{'flat prices':>14}{'Monte Carlo over price':>24}")
    for name in CONTRACTS:
        row = against_flat_and_monte_carlo(*trade(name), surface(0))
        print(f"{name:24}{row[0]:8.1f}{row[1]:14.1f}{row[2]:24.0f}")
