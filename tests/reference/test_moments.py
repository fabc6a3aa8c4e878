"""The Turnbull-Wakeman approximation."""

import math
from dataclasses import replace

import numpy as np
import pytest
import QuantLib as ql

from asian_mpdata import (
    American,
    AsianOption,
    Curve,
    Discrete,
    Future,
    FuturesMarket,
    InputError,
    Market,
    Smile,
    Surface,
    reference,
)

DAYS = [30, 61, 100, 183, 365]
OPTION = AsianOption("call", 100, 1, averaging=Discrete(np.divide(DAYS, 365)))


def value(option, market):
    return reference.turnbull_wakeman(option, market).value


@pytest.mark.parametrize("past", [[], [90, 104], [500, 500]])
@pytest.mark.parametrize(("kind", "side"), [("call", ql.Option.Call), ("put", ql.Option.Put)])
def test_it_is_quantlibs(kind, side, past):
    today = ql.Settings.instance().evaluationDate = ql.Date(4, 1, 2027)
    year = ql.Actual365Fixed()
    rates = (ql.YieldTermStructureHandle(ql.FlatForward(today, r, year)) for r in (0.01, 0.06))
    vol = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), 0.4, year))
    process = ql.BlackScholesMertonProcess(ql.QuoteHandle(ql.SimpleQuote(98)), *rates, vol)
    terms = ql.PlainVanillaPayoff(side, 100), ql.EuropeanExercise(today + 365)
    dates = [today + days for days in DAYS]
    theirs = ql.DiscreteAveragingAsianOption(
        ql.Average.Arithmetic, sum(past), len(past), dates, *terms
    )
    theirs.setPricingEngine(ql.TurnbullWakemanAsianEngine(process))
    option = replace(OPTION, kind=kind, averaging=replace(OPTION.averaging, past=past))
    assert value(option, Market(98, 0.06, 0.4, 0.01)) == pytest.approx(theirs.NPV(), abs=1e-9)


def test_a_continuous_average_has_the_moments_of_the_closed_form():
    variance = 0.3**2
    moment = 2 * (math.expm1(variance) - variance) / variance**2
    plain = reference.black_scholes(OPTION, Market(100, 0, math.sqrt(math.log(moment))))
    assert value(AsianOption("call", 100, 1), Market(100, 0, 0.3)) == pytest.approx(
        plain.value, abs=1e-7
    )


def test_each_future_has_its_own_vol_at_the_strike():
    market = FuturesMarket(
        [Future(0.2, 103, Smile(0.19, [90, 110], [0.5, 0.4])), Future(1, 97, 0.3)], 0, damping=0
    )
    times, prices = np.divide(DAYS, 365), np.array([103, 103, 97, 97, 97]) / 5
    vols = np.array([0.45, 0.45, 0.3, 0.3, 0.3])
    moment = prices @ np.exp(np.outer(vols, vols) * np.minimum.outer(times, times)) @ prices
    alike = Market(prices.sum(), 0, math.sqrt(math.log(moment / prices.sum() ** 2)))
    assert value(OPTION, market) == pytest.approx(reference.black_scholes(OPTION, alike).value)


def test_a_surface_gives_the_curve_of_its_vols_at_the_strike():
    smiles = [Smile(0.25, [90, 110], [0.34, 0.3]), Smile(0.75, [100, 120], [0.3, 0.27])]
    curve = Curve([0.25, 0.75], [0.32, 0.3])
    assert value(OPTION, Market(99, 0.03, Surface(smiles))) == pytest.approx(
        value(OPTION, Market(99, 0.03, curve))
    )


@pytest.mark.parametrize(
    "terms", [{"strike": "floating"}, {"mean": "geometric"}, {"exercise": American()}]
)
def test_other_contracts_are_refused(terms):
    with pytest.raises(InputError, match="does not cover"):
        value(replace(OPTION, **terms), Market(100, 0, 0.3))


def test_explain_shows_it_where_it_applies(run):
    flags = "price --kind call --expiry 1 --spot 100 --rate 0.04 --vol 0.3 --explain --strike"
    expected = value(AsianOption("call", 100, 1), Market(100, 0.04, 0.3))
    assert f"Turnbull-Wakeman {expected:.8g}" in run(flags, 100).stdout
    floating = run(flags, "floating")
    assert (floating.exit_code, "Turnbull" in floating.stdout) == (0, False)
