"""Damping, decorrelation, normal vols, caps and digitals, against other methods."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from full_covariance import full_covariance

from asian_mpdata import (
    American,
    AsianOption,
    Discrete,
    FitWarning,
    Future,
    FuturesMarket,
    InputError,
    Market,
    NormalVol,
    Smile,
    Surface,
    estimate_dynamics,
    fit,
    greeks,
    ladder,
    price,
    reference,
)

TERMS = (0.2, 70, 0.4), (0.45, 72, 0.35), (0.7, 71, 0.3), (1.0, 69, 0.28)
TIMES = np.arange(1, 12) / 12
CALL = AsianOption("call", 71, TIMES[-1], averaging=Discrete(TIMES))
DYNAMICS = {"damping": 1.2, "decorrelation": 0.6}


def strip(vol=lambda expiry, level, vol: vol, fall=0, **terms):
    futures = [Future(end, level - fall, vol(end, level, own)) for end, level, own in TERMS]
    return FuturesMarket(futures, **{"rate": 0.04, **DYNAMICS, **terms})


def skew(expiry, level, vol):
    scores = np.linspace(-1.5, 1.5, 7)
    strikes = level * np.exp(scores * vol * expiry**0.5)
    return Smile(expiry - 0.01, strikes, vol * (1 - 0.06 * scores + 0.02 * scores**2))


NORMAL = strip(lambda expiry, level, vol: NormalVol(vol * level), fall=71)


@pytest.mark.parametrize("market", [strip(), strip(damping=0), strip(decorrelation=0), NORMAL])
def test_a_ladder_agrees_with_the_full_covariance(market):
    strikes = market.spot + np.array([-10.0, -3, 1, 6, 15])
    exact = [full_covariance(replace(CALL, strike=k), replace(market)) for k in strikes[[0, 2, 4]]]
    values = [each.value for each in ladder(CALL, market, strikes, tol=5e-4)]
    assert values[::2] == pytest.approx(exact, abs=5e-4)


def test_each_futures_own_options_reprice():
    market = strip(skew)
    for future in market.futures[1::2]:
        smile = future.vol
        for strike, vol in list(zip(smile.strikes, smile.vols, strict=True))[1::2]:
            plain = AsianOption("put", strike, smile.expiry, averaging=Discrete([smile.expiry]))
            black = price(plain, Market(future.price, 0.04, vol, 0.04)).value
            assert price(plain, market).value == pytest.approx(black, abs=6e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("option", "market"),
    [
        (CALL, strip(skew)),
        (replace(CALL, strike="floating"), strip()),
        (replace(CALL, mean="geometric"), strip()),
        (replace(CALL, strike=-2, cap=6), NORMAL),
        (replace(CALL, digital=5), strip(skew, nearby=1)),
        (AsianOption("put", 70, 0.6), strip(nearby=2)),
    ],
)
def test_monte_carlo_agrees(option, market):
    sampled = reference.monte_carlo(option, market)
    assert price(option, market).value == pytest.approx(sampled.value, abs=4 * sampled.error + 1e-3)


@pytest.mark.parametrize("normal", [False, True])
def test_greeks_agree_with_bumps_of_the_full_covariance(normal):
    option = replace(CALL, strike=0) if normal else CALL

    def market(move=0, vol=0, wait=0):
        futures = []
        for end, level, own in TERMS:
            # As time passes, the variance that a future has left shrinks as its damping says.
            left = 1 - np.expm1(2.4 * wait) / np.expm1(2.4 * end)
            own = ((own * level if normal else own) + vol) * np.sqrt(left * end / (end - wait))
            level = level - 71 + move if normal else level * (1 + move / 70)
            futures.append(Future(end - wait, level, NormalVol(own) if normal else own))
        return FuturesMarket(futures, 0.04, **DYNAMICS)

    def value(wait=0, **moves):
        later = replace(option, expiry=option.expiry - wait, averaging=Discrete(TIMES - wait))
        return full_covariance(later, market(wait=wait, **moves))

    found, up, down = greeks(option, market()), value(move=0.5), value(move=-0.5)
    assert found.delta == pytest.approx(up - down, rel=1e-3)
    assert found.gamma == pytest.approx(4 * (up + down - 2 * value()), rel=1e-2)
    assert found.vega == pytest.approx((value(vol=0.01) - value(vol=-0.01)) / 0.02, rel=2e-3)
    assert found.theta == pytest.approx((value(0.005) - value(-0.005)) / 0.01, rel=1e-2)


def test_early_exercise_with_decorrelation_says_that_it_is_a_bound():
    with pytest.warns(FitWarning, match="lower bound"):
        early = price(replace(CALL, exercise=American()), strip(), tol=0.02)
    assert early.value > price(CALL, strip()).value


def test_a_normal_smile_reprices_below_zero():
    smile = Smile(0.5, [-8, -5, -2, 1, 4], [7, 6.4, 6, 5.9, 6.1], normal=True)
    for strike, vol in zip(smile.strikes, smile.vols, strict=True):
        plain = AsianOption("call", strike, 0.5, averaging=Discrete([0.5]))
        exact = full_covariance(plain, Market(-2, 0, NormalVol(vol)))
        for market in (Market(-2, 0, Surface([smile])), FuturesMarket([Future(0.6, -2, smile)], 0)):
            assert price(plain, market).value == pytest.approx(exact, abs=3e-3)


@pytest.mark.parametrize("kind", ["call", "put"])
@pytest.mark.parametrize("term", ["cap", "digital"])
def test_caps_and_digitals_agree_with_the_exact_value(kind, term):
    option, market = replace(CALL, kind=kind, **{term: 4}), Market(70, 0.04, 0.35)
    assert price(option, market).value == pytest.approx(
        reference.exact(option, market).value, abs=7e-4
    )


def test_dynamics_are_found_from_a_simulated_curve():
    rng, ends = np.random.default_rng(0), np.arange(1, 85) / 12
    lives = ends - np.arange(1250)[:, None] / 250
    links = np.linalg.cholesky(np.exp(-0.3 * np.abs(np.subtract.outer(ends, ends))))
    moves = 0.03 * np.exp(-0.8 * lives.clip(0)) * (rng.standard_normal(lives.shape) @ links.T)
    prices = np.where((lives > 0) & (lives < 2), 70 * np.exp(moves.cumsum(axis=0)), np.nan)
    assert estimate_dynamics(prices, lives) == pytest.approx((0.8, 0.3), rel=0.1)
    with pytest.raises(InputError, match="oldest day first"):
        estimate_dynamics(prices[::-1], lives[::-1])


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: strip(damping=-1), "damping"),
        (lambda: strip(nearby=5), "nearby"),
        (lambda: price(CALL, strip(nearby=2)), "add a later future"),
        (lambda: Future(1, -5, 0.3), "NormalVol"),
        (lambda: price(replace(CALL, mean="geometric"), NORMAL), "geometric"),
        (lambda: replace(CALL, cap=3, exercise=American()), "cap"),
    ],
)
def test_what_is_not_supported_is_refused(make, words):
    with pytest.raises(InputError, match=words):
        make()


def test_a_bad_quote_is_left_out_and_named_to_the_trades_that_it_could_touch():
    strikes = np.arange(30, 125, 5.0)
    vols = 0.3 - 0.002 * (strikes - 70)

    def market(at, slip):
        return FuturesMarket(
            [Future(0.3, 70, Smile(0.25, strikes, vols + slip * (strikes == at)))], 0
        )

    option = AsianOption("put", 70, 0.25)
    clean = price(option, market(0, 0)).value
    with pytest.warns(FitWarning, match="leaves out .* strike 65"):
        assert price(option, market(65, -0.06)).value == pytest.approx(clean, abs=2e-3)
    with warnings.catch_warnings(action="error"):
        assert price(option, market(35, 0.6)).value == pytest.approx(clean, abs=2e-3)
    with pytest.warns(FitWarning, match="strike 35"):
        ladder(option, market(35, 0.6), [50, 70])
    assert [quote.strike for quote in fit(market(35, 0.6)).left_out] == [35]
    assert "1 more left out" in fit(market(35, 0.6)).summary
