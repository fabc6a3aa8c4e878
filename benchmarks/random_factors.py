"""Random trades on two factors, and their values by other methods."""

from dataclasses import replace
from functools import partial

import numpy as np
import QuantLib as ql
from full_covariance import discounted, forwards_and_covariance, settled_call, weights_and_rest
from random_markets import early_smile_trade, late_trade, smile_trade
from random_trades import early_trade, log_uniform, random_averaging, traded_trade

from asian_mpdata import (
    AsianOption,
    Bermudan,
    Converted,
    Discrete,
    Future,
    FuturesMarket,
    Heston,
    Market,
    Spread,
    price,
    reference,
)


def _leg(rng, expiry, spot, rate, max_deviation):
    vol = min(log_uniform(rng, 0.08, 0.8), max_deviation / expiry**0.5)
    if rng.random() < 0.5:
        return Market(spot, rate, vol, rng.uniform(-0.02, 0.1))
    ends = np.sort([*rng.uniform(0, expiry, rng.integers(0, 4)), 1.1 * expiry])
    futures = [
        Future(end, spot * rng.uniform(0.95, 1.05), vol * rng.uniform(0.8, 1)) for end in ends
    ]
    return FuturesMarket(futures, rate, damping=0)


def _on_fixings(rng, market, expiry):
    """Struck up to three standard deviations from its forward."""
    averaging = None
    while not isinstance(averaging, Discrete):
        averaging = random_averaging(rng, expiry, abs(market.spot), 0.1, 40)
    option = AsianOption(rng.choice(["call", "put"]), 0, expiry, averaging=averaging)
    amounts, covariance, strike = _lognormal_sum(option, market)
    spread = np.sqrt(max(amounts @ covariance @ amounts, 0))
    return replace(
        option, strike=amounts.sum() - strike + spread * rng.uniform(-3, 3) * rng.random()
    )


def _correlation(rng):
    return rng.uniform(-0.99, 0.99) if rng.random() < 0.5 else 1 - log_uniform(rng, 0.01, 0.3)


def spread_trade(rng, max_deviation):
    expiry, spot, rate = log_uniform(rng, 0.03, 3), log_uniform(rng, 0.1, 1e3), rng.uniform(0, 0.1)
    legs = (_leg(rng, expiry, s, rate, max_deviation) for s in (spot, spot * rng.uniform(0.5, 1.3)))
    market = Spread(
        *legs, _correlation(rng), (1, -1 if rng.random() < 0.8 else rng.uniform(0.2, 1))
    )
    return _on_fixings(rng, market, expiry), market


def converted_trade(rng, max_deviation):
    expiry, rate, foreign = log_uniform(rng, 0.03, 3), *rng.uniform(0, 0.1, 2)
    fx = Market(log_uniform(rng, 0.01, 100), rate, rng.uniform(0.03, 0.25), foreign)
    leg = _leg(rng, expiry, log_uniform(rng, 1, 1e3), foreign, max_deviation)
    quanto = fx.spot * rng.uniform(0.8, 1.2) if rng.random() < 0.4 else None
    market = Converted(leg, fx, _correlation(rng) * rng.choice([-1, 1]), quanto=quanto)
    return _on_fixings(rng, market, expiry), market


def _lognormal_sum(option, market):
    """The amounts and the covariance of the lognormals that it sums, and what they must beat."""
    times, (weights, strike) = np.array(option.averaging.times), weights_and_rest(option)
    (first, own), (second, other) = (forwards_and_covariance(leg, times) for leg in market.legs)
    vols = (np.sqrt(np.diag(each) / times.clip(1e-300)) for each in (own, other))
    shared = market.correlation * np.outer(*vols) * np.minimum.outer(times, times)
    if isinstance(market, Spread):
        amounts = np.outer(market.weights, weights) * [first, second]
        return amounts.ravel(), np.block([[own, shared], [shared.T, other]]), strike
    if market.quanto:
        return weights * market.quanto * first * np.exp(-np.diag(shared)), own, strike
    return weights * first * second, own + other + shared + shared.T, strike


def by_covariance(option, market):
    amounts, covariance, strike = _lognormal_sum(option, market)
    call = settled_call(
        amounts, covariance, strike, 1e-6 * np.abs(amounts).max() * amounts.size / 4
    )
    return discounted(option, market.rate, call, amounts.sum() - strike), 0.0


def heston_trade(rng, max_deviation, mean="geometric"):
    """Up to 12 even fixings. 2 kappa theta / xi² is as low as 0.15."""
    count = int(rng.integers(1, 13))
    gap = int(log_uniform(rng, 30, 730) / count) + 1
    times = gap * np.arange(1, count + 1) / 365
    v0, kappa = rng.uniform(0.1, max_deviation) ** 2, log_uniform(rng, 0.3, 5)
    theta = v0 * log_uniform(rng, 0.4, 2.5)
    xi = min(np.sqrt(2 * kappa * theta / log_uniform(rng, 0.15, 20)), 1.2)
    market = Market(100, rng.uniform(0, 0.08), Heston(v0, kappa, theta, xi, rng.uniform(-0.9, 0.3)))
    strike = 100 * np.exp(np.sqrt(v0 * times[-1] / 3) * rng.uniform(-2, 2))
    kind = rng.choice(["call", "put"])
    return AsianOption(kind, strike, times[-1], averaging=Discrete(times), mean=mean), market


def any_heston_trade(rng, max_deviation):
    """The same markets, with any averaging and either mean. One in five has a cap or is digital."""
    option, market = heston_trade(
        rng, max_deviation, rng.choice(["arithmetic"] * 4 + ["geometric"])
    )
    deviation = np.sqrt(market.vol.v0 * option.expiry)
    option = replace(option, averaging=random_averaging(rng, option.expiry, 100, deviation, 260))
    term = rng.choice(["cap", "digital"])
    bounded = {term: 100 * deviation * rng.uniform(0.2, 1)} if rng.random() < 0.2 else {}
    return replace(option, **bounded), market


def quantlib_heston(option, market):
    """The process, and a function that gives the option with a mean of either kind."""
    today, days = ql.Settings.instance().evaluationDate, ql.Actual365Fixed()
    rates = (ql.FlatForward(today, rate, days) for rate in (market.rate, market.dividend_yield))
    spot, heston = ql.QuoteHandle(ql.SimpleQuote(market.spot)), vars(market.vol).values()
    process = ql.HestonProcess(*map(ql.YieldTermStructureHandle, rates), spot, *heston)
    kind = ql.Option.Call if option.kind == "call" else ql.Option.Put
    payoff = ql.PlainVanillaPayoff(kind, option.strike)
    exercise = ql.EuropeanExercise(today + round(365 * option.expiry))
    if not isinstance(option.averaging, Discrete):
        return process, ql.ContinuousAveragingAsianOption(ql.Average.Geometric, payoff, exercise)
    dates = [today + round(365 * time) for time in option.averaging.times]
    mean = (ql.Average.Geometric, 1) if option.mean == "geometric" else (ql.Average.Arithmetic, 0)
    return process, ql.DiscreteAveragingAsianOption(*mean, 0, dates, payoff, exercise)


def by_quantlib(option, market):
    """Its integral is cut off at a limit. How much that matters shows between two limits."""
    process, peer = quantlib_heston(option, market)
    values, width = [], np.sqrt(market.vol.v0 * option.expiry / 3)
    for limit in 30 / width, 45 / width:
        peer.setPricingEngine(
            ql.AnalyticDiscreteGeometricAveragePriceAsianHestonEngine(process, limit)
        )
        values.append(peer.NPV())
    return values[1], abs(values[1] - values[0])


def by_reference(option, market):
    found = reference.exact(option, market)
    return found.value, found.error


def limit_trade(rng, max_deviation):
    """A trade on one factor, of any kind, as one on two. Half may be exercised early."""
    draw = [early_trade, early_smile_trade, smile_trade, smile_trade][rng.integers(4)]
    option, market = draw(rng, max_deviation)
    if isinstance(getattr(market, "vol", None), float) and rng.random() < 0.5:
        variance = market.vol**2
        return option, replace(
            market, vol=Heston(variance, 1, variance, 1e-5, rng.uniform(-0.9, 0.9))
        )
    if rng.random() < 0.5:
        return option, Spread(market, Market(50, 0, 0.3), rng.uniform(-0.9, 0.9), (1, 0))
    return option, Spread(market, market, 1, (0.6, 0.4))


def early_converted_trade(rng, max_deviation, draw=early_trade):
    """Both axes count, but with flat vols the converted price is lognormal."""
    market = None
    while not isinstance(getattr(market, "vol", None), float) or market.forwards:
        option, market = draw(rng, max_deviation)
    fx_vol, rho = market.vol * rng.uniform(0.2, 0.7), rng.uniform(-0.8, 0.8)
    vol = np.sqrt(market.vol**2 - (1 - rho**2) * fx_vol**2) - rho * fx_vol
    fx = Market(1, market.rate, fx_vol, 0)
    return option, Converted(Market(market.spot, 0, vol, market.dividend_yield), fx, rho)


def late_converted_trade(rng, max_deviation):
    return early_converted_trade(rng, max_deviation, partial(late_trade, may_smile=False))


def dense_bermudan(rng, max_deviation):
    """A Bermudan on 65 to 260 fixings, with 1 to 24 dates that mostly fall between them."""
    option, market = traded_trade(rng, max_deviation)
    end, count = option.expiry, int(log_uniform(rng, 65, 261))
    start = end * rng.choice([0, rng.uniform(0, 0.9)])
    times = np.linspace(start, end, count + 1)[1:]
    times = rng.uniform(start, end, count) if rng.random() < 0.3 else times
    past = np.full(rng.integers(count) * (not start) * rng.integers(2), market.spot)
    dates = rng.uniform(start, end, rng.integers(1, 25))
    dates = np.sort(times)[:: count // dates.size] if rng.random() < 0.4 else dates
    return replace(option, averaging=Discrete(times, past=past), exercise=Bermudan(dates)), market


def dense_converted_trade(rng, max_deviation):
    return early_converted_trade(rng, max_deviation, dense_bermudan)


def in_two_dimensions(option, market):
    if isinstance(market, Converted):
        first, second = (leg.vol for leg in market.legs)
        vol = np.sqrt(first**2 + second**2 + 2 * market.correlation * first * second)
        plain = replace(market.market, rate=market.rate, vol=vol)
    elif isinstance(market, Spread):
        plain = market.first
    else:
        plain = replace(market, vol=market.vol.v0**0.5)
    found = price(option, plain, tol=2e-5 * plain.spot)
    return found.value, found.error


#: Name: the draw, how many, their largest σ√T or vol, tol as a share of spot, and the truth.
FACTOR_SWEEPS = {
    "spread": (spread_trade, 500, 0.7, 1e-4, by_covariance),
    "spread-tight": (spread_trade, 200, 0.5, 1e-5, by_covariance),
    "converted": (converted_trade, 300, 0.7, 1e-4, by_covariance),
    "heston": (heston_trade, 300, 0.45, 1e-4, by_quantlib),
    "heston-arithmetic": (any_heston_trade, 300, 0.45, 1e-4, by_reference),
    "converted-early": (early_converted_trade, 100, 0.5, 1e-4, in_two_dimensions),
    "converted-late": (late_converted_trade, 100, 0.5, 1e-4, in_two_dimensions),
    "converted-dense": (dense_converted_trade, 150, 0.5, 1e-4, in_two_dimensions),
    "limits": (limit_trade, 200, 0.5, 1e-4, in_two_dimensions),
}
