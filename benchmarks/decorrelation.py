"""What the two approximations of decorrelation give up, against simulations of the whole curve.

On two factors, decorrelation is folded into the legs' variances. With early exercise, the solver's
holder sees only the first future. The simulations here use none of the package's models.
"""

import warnings
from dataclasses import replace

import numpy as np
from full_covariance import forwards_and_covariance, lognormal_call, weights_and_rest

from asian_mpdata import AsianOption, Bermudan, Discrete, Future, FuturesMarket, Spread, price

#: The damping and the decorrelation of the built-in products.
WTI, ULSD, BRENT, GAS = (0.30, 0.05), (0.25, 0.05), (0.25, 0.04), (0.85, 0.25)


def strip(level, vol, dynamics, lag=0.0):
    futures = [Future((k + 0.6) / 12 + lag, level * (1 - 0.003 * k), vol) for k in range(26)]
    return FuturesMarket(futures, 0.04, damping=dynamics[0], decorrelation=dynamics[1])


def _fixing_futures(market, times):
    ends = np.array([future.expiry for future in market.futures])
    return np.searchsorted(ends, times) + market.nearby - 1, ends


def spread_on_full_covariance(option, spread):
    """Give a call's value on a spread of two strips with flat vols, and its standard error."""
    times, (weights, strike) = np.array(option.averaging.times), weights_and_rest(option)
    amounts, vols, ends = [], [], []
    for weight, leg in zip(spread.weights, spread.legs, strict=True):
        places, expiries = _fixing_futures(leg, times)
        amounts.append(weight * weights * np.array(leg.prices)[places])
        ends.append(expiries[places])
        span = 2 * leg.damping * ends[-1] + 1e-300
        vols.append(np.array(leg.vols)[places] * np.sqrt(span / np.expm1(span)))
    gaps = [np.abs(np.subtract.outer(each, each)) for each in ends]

    def block(a, b):
        first, second = spread.legs[a], spread.legs[b]
        pace, shared = first.damping + second.damping + 1e-12, np.minimum.outer(times, times)
        rate = np.sqrt(first.decorrelation * second.decorrelation)
        if first.futures == second.futures:
            links = np.exp(-rate * np.abs(np.subtract.outer(ends[a], ends[b])))
        else:
            links = np.exp(-rate * (gaps[a] + gaps[b]) / 2) * (spread.correlation if a != b else 1)
        return np.outer(vols[a], vols[b]) * links * np.expm1(pace * shared) / pace

    covariance = np.block([[block(a, b) for b in (0, 1)] for a in (0, 1)])
    call, error = lognormal_call(np.concatenate(amounts), covariance, strike, 2**16)
    discount = np.exp(-spread.rate * option.expiry)
    return discount * call, discount * error


def gain_from_the_whole_curve(option, market, paths=400_000, seed=1):
    """Give what a Bermudan's holder gains by seeing all the futures, and its standard error.

    Both holders choose by least squares (Longstaff and Schwartz 2001) on the same paths. One sees
    the average so far and the first future. The other also sees the expected rest of the average.
    """
    times = np.array(option.averaging.times)
    forwards, covariance = forwards_and_covariance(market, times)
    places, ends = _fixing_futures(market, times)
    ends, rng, twice = ends[places], np.random.default_rng(seed), 2 * market.damping
    links = np.exp(-market.decorrelation * np.abs(np.subtract.outer(ends, ends)))
    values, axes = np.linalg.eigh(links)
    root = (axes * np.sqrt(values.clip(0)))[:, values > 1e-12]
    # Each fixing's future has run this share of its variance by each date.
    shares = np.diff(np.expm1(twice * times), prepend=0)[:, None] / np.expm1(twice * times)
    logs, total, states = np.zeros((paths, times.size)), np.zeros(paths), []
    for n in range(times.size):
        variances = shares[n, n:] * np.diag(covariance)[n:]
        noise = rng.standard_normal((paths, root.shape[1])) @ root[n:].T
        logs[:, n:] += noise * np.sqrt(variances) - variances / 2
        curve = forwards[n:] * np.exp(logs[:, n:])
        total = total + curve[:, 0]
        states.append(
            (total / (n + 1), curve[:, 0].copy(), curve[:, -(times.size - n - 1) :].mean(1))
        )
    sign, discounts = 1 if option.kind == "call" else -1, np.exp(-market.rate * times)

    def cash(seen):
        found = discounts[-1] * np.maximum(sign * (states[-1][0] - option.strike), 0)
        for n in range(times.size - 2, -1, -1):
            now = discounts[n] * sign * (states[n][0] - option.strike)
            live = now > 0
            x = [each[live] / option.strike - 1 for each in states[n][:seen]]
            terms = [a * b for at, a in enumerate(x) for b in x[at:]]
            basis = np.transpose([np.ones(live.sum()), *x, *terms, *(x[0] * t for t in terms)])
            held = basis @ np.linalg.lstsq(basis.T @ basis, basis.T @ found[live], rcond=1e-13)[0]
            found[live] = np.where(now[live] > held, now[live], found[live])
        return found

    gains = cash(3) - cash(2)
    return gains.mean(), gains.std() / paths**0.5


def _weekly(start, end):
    return np.arange(round(52 * start) + 1, round(52 * end) + 1) / 52


def print_spreads():
    wti, gas = strip(70, 0.32, WTI), strip(3.2, 0.5, GAS)
    spreads = {
        "crack": (Spread(strip(95, 0.3, ULSD, 0.03), wti, 0.85), (25, 35)),
        "Brent less WTI": (Spread(strip(74, 0.31, BRENT, -0.04), wti, 0.96), (4, 8)),
        "oil less gas": (Spread(wti, gas, 0.3, (1, -15)), (22, 35)),
        "calendar": (Spread(wti, replace(wti, nearby=2), np.exp(-WTI[1] / 12)), (0.2, 0.5)),
    }
    print("spread, window, strike, full covariance, its error, ours, ours as one")
    for name, (spread, strikes) in spreads.items():
        as_one = spread.with_legs([replace(leg, decorrelation=0) for leg in spread.legs])
        for window in (0.5, 0.6), (0, 1), (1, 2):
            for strike in strikes:
                times = _weekly(*window)
                option = AsianOption("call", strike, times[-1], averaging=Discrete(times))
                truth, error = spread_on_full_covariance(option, spread)
                misses = (price(option, each).value / truth - 1 for each in (spread, as_one))
                shown = "".join(f"{miss:+9.2%}" for miss in misses)
                print(f"{name:16}{window!s:12}{strike:5}{truth:9.4f}{error:8.4f}{shown}")


def print_exercise():
    print("product, window, kind, our value, the gain from the whole curve, its error")
    for name, market in ("WTI", strip(70, 0.32, WTI)), ("gas", strip(3.2, 0.5, GAS)):
        for window in (0.5, 0.6), (0.5, 0.75), (0, 1), (1, 2):
            for kind in "call", "put":
                times = _weekly(*window)
                terms = {"averaging": Discrete(times), "exercise": Bermudan(times)}
                option = AsianOption(kind, market.spot, times[-1], **terms)
                with warnings.catch_warnings(action="ignore"):
                    value = price(option, market).value
                gain, error = gain_from_the_whole_curve(option, market)
                shares = f"{gain / value:+9.2%}{error / value:8.2%}"
                print(f"{name:5}{window!s:13}{kind:5}{value:9.4f}{shares}")


if __name__ == "__main__":
    print_spreads()
    print_exercise()
