"""`greeks` against differences of `reference.exact` or of QuantLib, on seeded random trades."""

import math
import warnings
from dataclasses import astuple, replace

import loky
import numpy as np
from plain_american import STRIKE, boundary_trade, quantlib_value
from random_trades import traded_trade, trades

from asian_mpdata import American, Continuous, Discrete, Greeks, greeks, reference

# The differences that serve as the truth have an error of their own.
TRUTH_GOOD_TO = 1e-5


def aged(option, spot, years):
    """The option a little later, the spot having stood still."""
    averaging = option.averaging
    if isinstance(averaging, Discrete):
        now = [spot for time in averaging.times if time == 0]
        times = [time - years for time in averaging.times if time > 0]
        averaging = replace(averaging, times=times, past=[*averaging.past, *now])
    else:
        so_far, elapsed = averaging.average_so_far or spot, -averaging.start
        share = years / (elapsed + years) if elapsed >= 0 else 0
        geometric = option.mean == "geometric"
        so_far = (
            so_far * (spot / so_far) ** share if geometric else so_far + share * (spot - so_far)
        )
        end = (averaging.end or option.expiry) - years
        averaging = Continuous(
            averaging.start - years, end, average_so_far=so_far if share else None
        )
    payment = (option.payment or option.expiry) - years
    return replace(option, expiry=option.expiry - years, payment=payment, averaging=averaging)


def exact_greeks(option, market):
    def value(option=option, **bumps):
        bumped = {name: getattr(market, name) + bump for name, bump in bumps.items()}
        if isinstance(option.exercise, American):
            return quantlib_value(option, replace(market, **bumped))
        return reference.exact(option, replace(market, **bumped)).value

    base, ds = value(), 0.003 * market.spot * market.vol * math.sqrt(option.expiry)
    soonest = [time for time in getattr(option.averaging, "times", []) if time > 0]
    dt = min([option.expiry / 1000, *(time / 3 for time in soonest)])
    near, far = (value(aged(option, market.spot, k * dt)) for k in (1, 2))
    return Greeks(
        delta=(value(spot=ds) - value(spot=-ds)) / (2 * ds),
        gamma=(value(spot=ds) + value(spot=-ds) - 2 * base) / ds**2,
        vega=(value(vol=1e-4) - value(vol=-1e-4)) / 2e-4,
        rho=(value(rate=1e-5) - value(rate=-1e-5)) / 2e-5,
        theta=(4 * near - far - 3 * base) / (2 * dt),
    )


def at_the_money_sizes(option, market):
    """Each Greek's largest size at strikes near the forward, as any one may pass through zero."""
    forward = reference.exact(option, market).forward_average
    spread = 0.3 * market.vol * math.sqrt(option.expiry)
    struck = [replace(option, strike=forward * math.exp(k * spread)) for k in (-1, 0, 1)]
    return np.abs([astuple(exact_greeks(each, market))[:5] for each in struck]).max(axis=0)


def european_errors(trade):
    return errors(*trade, at_the_money_sizes(*trade))


def american_errors(trade):
    option, market = trade
    return errors(option, market, astuple(exact_greeks(option, replace(market, spot=STRIKE)))[:5])


def errors(option, market, sizes):
    """The misses and the reported errors, by Greek, and whether there was a warning."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found, reported = np.reshape(astuple(greeks(option, market)), (2, 5))
    missed = found - astuple(exact_greeks(option, market))[:5]
    return *np.abs([missed, reported] / np.array([1, *sizes[1:]])), np.full(5, bool(caught))


if __name__ == "__main__":
    flat = [trade for trade in trades(traded_trade, 300, 1.5) if isinstance(trade[1].vol, float)]
    near = [trade for trade in trades(boundary_trade, 400, 0.7) if not trade[0].exercise.earliest]
    print("Delta is absolute; gamma, vega, rho and theta are shares of their at-the-money size.")
    for name, measure, drawn in (
        ("European trades", european_errors, flat),
        ("Americans near the boundary", american_errors, near),
    ):
        found = np.array(list(loky.get_reusable_executor().map(measure, drawn)))
        missed, reported, warned = found.transpose(1, 0, 2)
        print(f"{len(drawn)} {name}, {warned[:, 0].sum():.0f} of them with a warning")
        for label, row in (
            ("nine in ten", np.quantile(missed, 0.9, axis=0)),
            ("worst", missed.max(axis=0)),
            ("worst unwarned", (missed * (1 - warned)).max(axis=0)),
            ("median reported", np.median(reported, axis=0)),
        ):
            print(f"  {label:16}{row[0]:9.1e}", *map("{:9.3%}".format, row[1:]))
        covered = np.mean(missed <= reported + TRUTH_GOOD_TO, axis=0)
        print(f"  {'within error':15}", *map("{:9.1%}".format, covered))
