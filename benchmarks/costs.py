"""What early exercise takes, and what Greeks, implied vols and a tight `tol` cost in prices."""

from dataclasses import replace
from functools import partial

import numpy as np
from timing import best_times, print_machine

from asian_mpdata import (
    American,
    AsianOption,
    Bermudan,
    Continuous,
    Discrete,
    Market,
    greeks,
    implied_vol,
    ladder,
    price,
)

MARKET = Market(100, 0.05, 0.3, 0.02)
FIXINGS = {
    "continuous": None,
    "12 monthly": np.arange(1, 13) / 12,
    "252 daily": np.arange(1, 253) / 252,
    "days 344 to 365": np.arange(344, 366) / 365,
    "2500": np.arange(1, 2501) / 2500,
}


def put(times, strike=100, **terms):
    averaging = Continuous() if times is None else Discrete(times)
    return AsianOption("put", strike, 1, averaging=averaging, **terms)


def early_exercise():
    print(f"{'Seconds':18}American, fixed and floating; Bermudan, fixed and floating")
    for name, times in FIXINGS.items():
        rights = [American()] + [Bermudan(times) for _ in range(name not in ("continuous", "2500"))]
        options = [put(times, k, exercise=each) for each in rights for k in (100, "floating")]
        seconds = best_times(*(partial(price, option, MARKET) for option in options), rounds=2)
        print(f"{name:18}", *map("{:8.2f}".format, seconds))


def in_prices():
    monthly = FIXINGS["12 monthly"]
    begun = Discrete([0, *monthly], past=[95, 98])
    options = {
        "continuous": put(None),
        "12 monthly": put(monthly),
        "252 daily": put(FIXINGS["252 daily"]),
        "begun": replace(put(None), averaging=begun),
        "begun, floating": replace(put(None, "floating"), averaging=begun),
        "American": put(None, exercise=American()),
        "American, monthly": put(monthly, exercise=American()),
        "American, floating": put(None, "floating", exercise=American()),
    }
    print(f"\n{'':20}{'price, ms':>10}{'greeks':>8}{'implied_vol':>13}")
    for name, option in options.items():
        premium, guess = price(option, MARKET).value, replace(MARKET, vol=0.22)
        jobs = [partial(job, option, MARKET) for job in (price, greeks)]
        jobs.append(partial(implied_vol, option, guess, premium))
        one, *others = best_times(*jobs, rounds=3 if "American" in name else 30)
        print(f"{name:20}{1e3 * one:10.1f}{others[0] / one:8.1f}{others[1] / one:13.1f}")


def tight():
    print(f"\n{'Fixings':10}{'default, ms':>12}{'tol=1e-6 in default prices':>28}")
    for count in (10, 13, 21, 53, 100, 253):
        option = replace(put(np.linspace(0, 1, count)), kind="call")
        jobs = [
            partial(price, option, replace(MARKET, dividend_yield=0), tol=t) for t in (None, 1e-6)
        ]
        default, strict = best_times(*jobs, rounds=8)
        print(f"{count:<10}{1e3 * default:12.1f}{strict / default:28.1f}")


def many_strikes():
    print(f"\n{'':20}{'price, ms':>10}{'200 strikes from 50 to 150, in prices':>40}")
    for name, times in FIXINGS.items():
        jobs = (
            partial(price, put(times), MARKET),
            partial(ladder, put(times), MARKET, np.linspace(50, 150, 200)),
        )
        one, many = best_times(*jobs, rounds=20)
        print(f"{name:20}{1e3 * one:10.1f}{many / one:40.1f}")


if __name__ == "__main__":
    print_machine()
    early_exercise()
    in_prices()
    tight()
    many_strikes()
