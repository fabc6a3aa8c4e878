"""Smiles and futures, against models whose prices are known."""

import math
import pickle
from dataclasses import astuple, replace

import numpy as np
import pytest
from dynamic_programme import dynamic_programme
from random_markets import smile_trade
from scipy.stats import ncx2, norm

from asian_mpdata import (
    American,
    AsianOption,
    Bermudan,
    Continuous,
    Curve,
    Discrete,
    FitWarning,
    Future,
    FuturesMarket,
    InputError,
    Market,
    Smile,
    Surface,
    exercise_boundary,
    fit,
    greeks,
    implied_vol,
    price,
    price_book,
    reference,
)
from asian_mpdata.models import calibration

MONTHLY = Discrete(np.arange(1, 13) / 12)
HALF = Smile(0.5, [80, 90, 100, 110, 120], [0.29, 0.26, 0.235, 0.22, 0.215])
YEAR = Smile.from_deltas(1, 103, [-0.1, -0.25, 0.5, 0.25, 0.1], [0.28, 0.255, 0.235, 0.222, 0.218])
SKEWED = Market(100, 0.03, Surface([YEAR, HALF]))
STRIP = FuturesMarket(
    [Future(0.3, 101, 0.45), Future(0.55, 98, HALF), Future(1.05, 103, YEAR)], 0.04, damping=0
)
MARKETS = pytest.mark.parametrize("market", [SKEWED, STRIP], ids=["surface", "futures"])


def market_of(call, expiries, vol):
    """With no rates, from a model's call prices at 11 strikes for each expiry."""
    smiles = []
    for expiry in expiries:
        strikes = 100 * np.exp(vol * expiry**0.5 * np.linspace(-2.6, 2.4, 11))
        premiums = (call(strikes, expiry) - np.maximum(100 - strikes, 0)) / 100
        vols = calibration.implied_deviations(np.log(strikes / 100), premiums) / expiry**0.5
        smiles.append(Smile(expiry, strikes, vols))
    return Market(100, 0, Surface(smiles))


def shifted(shift):
    vol = 27 / (100 + shift)

    def call(strikes, expiry):
        upper = np.log((100 + shift) / (strikes + shift)) / (s := vol * expiry**0.5) + s / 2
        return (100 + shift) * norm.cdf(upper) - (strikes + shift) * norm.cdf(upper - s)

    return market_of(call, [0.25, 0.5, 0.75, 1], 0.27), Market(100 + shift, 0, vol)


@pytest.mark.parametrize("shift", [80, -25])
@pytest.mark.parametrize(
    "terms",
    [
        {"strike": 85, "averaging": MONTHLY},
        {"strike": 115, "averaging": Continuous(0.2, 0.9)},
        {"strike": "floating", "averaging": MONTHLY},
        {"strike": 100, "averaging": MONTHLY, "exercise": Bermudan([0.25, 0.6])},
        {"strike": 105, "exercise": American()},
    ],
)
def test_a_shifted_lognormal_is_recovered_from_its_quotes(shift, terms):
    market, plain = shifted(shift)
    option = AsianOption("put", expiry=1, **terms)
    moved = option if option.strike == "floating" else replace(option, strike=option.strike + shift)
    early = "exercise" in terms
    truth = price(moved, plain, tol=5e-3) if early else reference.exact(moved, plain)
    assert price(option, market).value == pytest.approx(truth.value, abs=1e-2 if early else 1e-3)


def test_the_square_root_process_is_recovered_from_its_quotes():
    """The prices are from the closed transform of Fusai, Marena and Roncoroni 2008."""

    def call(strikes, expiry):
        start, ends = 4 / (0.25**2 * expiry), 4 * strikes / 100 / (0.25**2 * expiry)
        return 100 * ncx2.sf(ends, 4, start) - strikes * ncx2.cdf(start, 2, ends)

    market = market_of(call, np.arange(1, 7) / 6, 0.25)
    options = [
        AsianOption("call", k, 1, averaging=Discrete(np.arange(13) / 12))
        for k in range(80, 121, 10)
    ]
    expected = [20.37240, 11.85433, 5.64061, 2.13020, 0.63221]
    assert [price(option, market).value for option in options] == pytest.approx(expected, abs=2e-3)


@pytest.mark.parametrize("tilt", [0, 1e-9])
def test_flat_smiles_give_the_price_of_the_curve_also_past_their_last_expiry(tilt):
    smiles = [Smile(time, [90, 110], [vol + tilt, vol]) for time, vol in ((0.2, 0.3), (0.4, 0.25))]
    option = AsianOption("call", 100, 1, averaging=MONTHLY)
    exact = reference.exact(option, Market(100, 0.03, Curve([0.2, 0.4], [0.3, 0.25]))).value
    assert price(option, Market(100, 0.03, Surface(smiles))).value == pytest.approx(exact, abs=1e-3)


@MARKETS
def test_one_fixing_gives_back_the_fitted_vols(market):
    assert fit(market).worst < 5e-4
    for expiry, strike, _, fitted, _ in fit(market).quotes:
        option = AsianOption("put", strike, expiry, averaging=Discrete([expiry]))
        assert implied_vol(option, market, price(option, market).value) == pytest.approx(
            fitted, abs=1e-4
        )


@pytest.mark.slow
@MARKETS
@pytest.mark.parametrize(
    "terms",
    [
        {"averaging": Discrete([0, 0.3, 0.7, 1], past=[95], weights=[3, 1, 2, 1, 1])},
        {"averaging": Continuous(-0.2, 0.8, average_so_far=104), "mean": "geometric"},
        {"strike": "floating", "averaging": Continuous(0.3)},
        {"strike": "floating", "averaging": MONTHLY, "mean": "geometric"},
    ],
)
def test_monte_carlo_agrees(market, terms):
    option = AsianOption(**{"kind": "call", "strike": 100, "expiry": 1} | terms)
    simulated = reference.monte_carlo(option, market, paths=200_000, steps=50, control_variate=True)
    assert price(option, market).value == pytest.approx(simulated.value, abs=4 * simulated.error)


@MARKETS
@pytest.mark.parametrize("strike", [100, "floating"])
def test_a_bermudan_agrees_with_a_dynamic_programme(market, strike):
    option = AsianOption(
        "put", strike, 1, averaging=Discrete([0.2, 0.5, 0.8]), exercise=Bermudan([0.4, 0.8])
    )
    assert price(option, market).value == pytest.approx(dynamic_programme(option, market), abs=1e-2)


@pytest.mark.slow
@pytest.mark.parametrize("index", range(12))
def test_random_trades_meet_their_tolerance(index):
    option, market = smile_trade(np.random.default_rng([1, index]), 0.5, dated=True)
    covered = option.strike != "floating" or option.mean == "geometric"
    truth = reference.exact(option, market).value if covered else dynamic_programme(option, market)
    assert price(option, market).value == pytest.approx(truth, abs=1e-5 * market.spot)


@pytest.mark.parametrize(("rolls", "forward", "vol"), [(False, 70, 0.5), (True, 80, 0.2)])
def test_a_fixing_takes_the_first_future_not_yet_expired(rolls, forward, vol):
    market = FuturesMarket([Future(0.2, 80, 0.2), Future(0.1, 70, 0.5)], 0, roll_on_expiry=rolls)
    option = AsianOption("call", 75, 0.1, averaging=Discrete([0.1]))
    black_price = reference.black_scholes(option, Market(forward, 0, vol)).value
    assert price(option, market).value == pytest.approx(black_price, abs=7e-4)
    with pytest.raises(InputError, match="add a later future"):
        price(AsianOption("call", 75, 0.21, averaging=Discrete([0.21 - 0.01 * rolls])), market)


def test_a_continuous_average_on_futures_of_one_vol_spans_the_roll():
    market = FuturesMarket([Future(0.1, 70, 0.3), Future(0.5, 80, 0.3)], 0)
    valuation = price(option := AsianOption("call", 77, 0.4), market)
    assert valuation.forward_average == pytest.approx(77.5)
    assert valuation.value == pytest.approx(reference.exact(option, market).value, abs=7e-4)


def moved(market, scale=1.0, vol=0.0, rate=0.0, days=0.0):
    def quote(old):
        if not isinstance(old, Smile):
            return old + vol
        return Smile(old.expiry - days, np.multiply(old.strikes, scale), np.add(old.vols, vol))

    if isinstance(market, Market):
        return Market(
            market.spot * scale, market.rate + rate, Surface(map(quote, market.vol.smiles))
        )
    futures = [Future(f.expiry - days, f.price * scale, quote(f.vol)) for f in market.futures]
    return FuturesMarket(futures, market.rate + rate, damping=market.damping)


@MARKETS
def test_greeks_are_the_slopes_of_exact_prices(market):
    option, h = AsianOption("call", 104, 1, averaging=Discrete([0.25, 0.5, 1])), 5e-3
    low, here, high = (reference.exact(option, moved(market, 1 + k * h)).value for k in (-1, 0, 1))
    vega, rho = (
        np.subtract(
            *(reference.exact(option, moved(market, **{name: k * h})).value for k in (1, -1))
        )
        for name in ("vol", "rate")
    )
    step = h * market.spot
    expected = (high - low) / 2 / step, (high - 2 * here + low) / step**2, vega / 2 / h, rho / 2 / h
    assert astuple(greeks(option, market))[:4] == pytest.approx(expected, rel=3e-3)


@pytest.mark.parametrize("strike", [100, "floating"])
@pytest.mark.parametrize("decorrelation", [0, 0.5])
def test_the_control_variate_adds_no_bias_on_damped_futures(strike, decorrelation):
    market = FuturesMarket(STRIP.futures, 0.04, damping=1, decorrelation=decorrelation)
    option = AsianOption("call", strike, 1, averaging=Discrete([0, 0.3, 0.7, 1], past=[95]))
    simulated = reference.monte_carlo(option, market, paths=200_000, control_variate=True)
    assert price(option, market).value == pytest.approx(simulated.value, abs=4 * simulated.error)


def test_theta_holds_the_prices_and_the_model():
    flat = FuturesMarket([Future(0.3, 101, 0.45), Future(1.1, 98, 0.2)], 0.04, damping=0)
    smile, plain = shifted(80)

    def exact(market, strike, days):
        averaging = Discrete(np.array([0.25, 0.5, 1]) - days)
        return reference.exact(
            AsianOption("call", strike, 1 - days, averaging=averaging), market
        ).value

    option = AsianOption("call", 104, 1, averaging=Discrete([0.25, 0.5, 1]))
    on_futures = (exact(moved(flat, days=1e-3), 104, 1e-3) - exact(flat, 104, 0)) / 1e-3
    assert greeks(option, flat).theta == pytest.approx(on_futures, rel=3e-3)
    on_smile = (exact(plain, 184, 1e-3) - exact(plain, 184, 0)) / 1e-3
    assert greeks(option, smile).theta == pytest.approx(on_smile, rel=3e-3)


def test_the_exercise_boundary_is_that_of_the_shifted_lognormal():
    (market, plain), option = shifted(80), AsianOption("put", 100, 1, exercise=Bermudan([0.5]))
    ours, theirs = (
        exercise_boundary(option, market),
        exercise_boundary(replace(option, strike=180), plain),
    )
    expected = np.interp(175, theirs.spots, theirs.averages[0]) - 80
    assert np.interp(95, ours.spots, ours.averages[0]) == pytest.approx(expected, abs=0.5)


def test_a_miss_warns_or_refuses_but_only_for_the_expiries_that_count():
    def market(spike):
        late = Smile(2, [80, 90, 100, 110, 120], [0.25, 0.24, 0.23 + spike, 0.22, 0.21])
        return Market(100, 0, Surface([HALF, late]))

    late = AsianOption("call", 100, 1)
    with pytest.warns(FitWarning, match="expiry 2 and strike 100"):
        price(late, market(0.025))
    with pytest.warns(FitWarning, match="leaves out the quote at expiry 2 and strike 100"):
        assert price(late, market(0.2)).value == pytest.approx(price(late, market(0)).value, 2e-3)
    too_few = Smile(2, [90, 100, 110], [0.24, 0.43, 0.22])
    with pytest.raises(InputError, match="expiry 2 and strike 100"):
        price(late, Market(100, 0, Surface([HALF, too_few])))
    assert fit(market(0.2)).worst > 0.03
    assert price(AsianOption("call", 100, 0.5), market(0.2)).error < 1e-3


def test_quotes_as_they_come_are_fitted():
    strikes = np.arange(160, 39, -0.5)
    wide = Smile(2 / 365, strikes, 0.2 + 0.6 * np.log(strikes / 100) ** 2)
    market = Market(100, 0.03, Surface([HALF, Smile(0.1, [101], [0.22]), wide, HALF]))
    found = fit(market)
    assert (len(found.quotes), found.worst < 2e-3) == (strikes.size + 6, True)
    assert "bp of vol rms" in str(found)
    assert len(found.plot().axes) == 3
    (valuation,) = price_book(
        [(option := AsianOption("put", 95, 0.5), pickle.loads(pickle.dumps(market)))]
    )
    assert valuation == price(option, market)


def test_a_long_title_stays_inside_the_plot_of_a_fit():
    found = replace(fit(Market(100, 0.03, Surface([HALF]))), damping=0.325, decorrelation=0.055)
    figure = found.plot()
    figure.draw_without_rendering()
    assert figure.get_tightbbox().x1 <= figure.get_figwidth()


def test_deltas_and_risk_reversals_give_their_strikes():
    put, straddle, call = (
        smile := Smile.from_risk_reversals(2, 1.2, 0.1, {0.25: (-0.02, 0.005)})
    ).strikes
    assert smile.vols == pytest.approx([0.115, 0.1, 0.095])
    upper = [
        math.log(1.2 / k) / (v * 2**0.5) + v * 2**0.5 / 2
        for k, v in zip((put, straddle, call), smile.vols, strict=True)
    ]
    assert norm.cdf(upper) == pytest.approx([0.75, 0.5, 0.25])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Smile(1, [90, 90], [0.2, 0.3]), "strike 90 has the vols 0.2 and 0.3"),
        (lambda: Smile(1, [90, 95], [0.2, math.nan]), "strike 95 .*nan"),
        (lambda: Smile(1, [90], [25]), "strike 90 .*give 0.25"),
        (lambda: Smile.from_deltas(1, 100, [25], [0.2]), "delta 25 is no delta"),
        (lambda: Surface([]), "empty"),
        (lambda: Future(0.4, 70, HALF), "give that smile to a later future"),
        (
            lambda: FuturesMarket([Future(1, 70, 0.2), Future(1, 71, 0.2)], 0),
            "two that expire at 1",
        ),
        (lambda: Market(100, 0, HALF), r"Surface\(\[smile\]\)"),
        (lambda: Market(100, 0, Curve([1, 2], [0.4, 0.2])), "FuturesMarket"),
        (lambda: reference.geometric(AsianOption("put", 100, 1), SKEWED), "does not cover a smile"),
        (lambda: reference.black_scholes(AsianOption("put", 100, 1), STRIP), "does not cover"),
        (lambda: reference.exact(AsianOption("put", "floating", 1), SKEWED), "does not cover"),
    ],
)
def test_what_cannot_be_used_is_named(make, message):
    with pytest.raises(InputError, match=message):
        make()


@pytest.mark.slow
def test_monte_carlo_resolves_the_sharp_shapes_that_noisy_quotes_give():
    rng, strikes = np.random.default_rng(2), np.arange(70, 131, 2.5)
    skew = 0.22 - 0.15 * np.log(strikes / 100)
    smiles = [
        Smile(t, strikes, skew + rng.normal(0, 0.008, skew.size)) for t in (0.25, 0.5, 0.52, 1)
    ]
    option, market = AsianOption("call", 100, 1, averaging=MONTHLY), Market(100, 0, Surface(smiles))
    with pytest.warns(FitWarning):
        (solved,) = price_book([(option, market)])
    with pytest.warns(FitWarning):
        simulated = reference.monte_carlo(option, market, paths=400_000, control_variate=True)
    assert solved.value == pytest.approx(simulated.value, abs=4 * simulated.error)


def test_exact_prices_a_strike_that_the_average_can_hardly_fall_to():
    market = FuturesMarket([Future(0.1, 100, 0.3), Future(0.2, 100, 0.35)], rate=0)
    for strike in (45, 50, 55, 60):
        option = AsianOption("call", strike, 0.2)
        assert reference.exact(option, market).value == pytest.approx(100 - strike, abs=1e-5)
