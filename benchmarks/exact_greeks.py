"""`greeks` against plain differences of `reference.exact`, on seeded random trades."""

import math
from dataclasses import astuple, replace

import numpy as np
from random_trades import traded_trade, trades

from asian_mpdata import Continuous, Discrete, Greeks, greeks, reference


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
    return np.abs([astuple(exact_greeks(each, market)) for each in struck]).max(axis=0)


if __name__ == "__main__":
    flat = [trade for trade in trades(traded_trade, 300, 1.5) if isinstance(trade[1].vol, float)]
    errors = []
    for option, market in flat:
        missed = np.subtract(astuple(greeks(option, market)), astuple(exact_greeks(option, market)))
        errors.append(np.abs(missed) / [1, *at_the_money_sizes(option, market)[1:]])
    delta, *others = np.max(errors, axis=0)
    print(f"Worst of {len(flat)} trades: delta {delta:.1e}; as a share of its at-the-money size:")
    print(
        *(
            f"{name} {error:.3%}"
            for name, error in zip(("gamma", "vega", "rho", "theta"), others, strict=True)
        ),
        sep=", ",
    )
