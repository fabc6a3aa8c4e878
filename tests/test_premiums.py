"""Vols from premiums, against QuantLib's prices."""

import math

import pytest
import QuantLib as ql

from asian_mpdata import FitWarning, InputError, Smile

FORWARD, NAN = 70.0, math.nan


def premium(side, strike, days, rate, vol, exercise):
    today = ql.Settings.instance().evaluationDate = ql.Date(4, 1, 2027)
    year = ql.Actual365Fixed()
    process = ql.BlackProcess(
        ql.QuoteHandle(ql.SimpleQuote(FORWARD)),
        ql.YieldTermStructureHandle(ql.FlatForward(today, rate, year)),
        ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), vol, year)),
    )
    rights, engine = ql.EuropeanExercise(today + days), ql.AnalyticEuropeanEngine(process)
    if exercise == "american":
        rights = ql.AmericanExercise(today, today + days)
        engine = ql.QdFpAmericanEngine(process, ql.QdFpAmericanEngine.highPrecisionScheme())
    kind = ql.Option.Call if side == "calls" else ql.Option.Put
    option = ql.VanillaOption(ql.PlainVanillaPayoff(kind, strike), rights)
    option.setPricingEngine(engine)
    return option.NPV()


@pytest.mark.parametrize("exercise", ["european", "american"])
@pytest.mark.parametrize("side", ["calls", "puts"])
@pytest.mark.parametrize(
    ("days", "rate", "vol"),
    [(3, 0.05, 0.9), (200, 0.05, 0.35), (1800, 0.08, 0.25), (400, -0.01, 0.1), (90, 0.001, 2)],
)
def test_the_vol_comes_back(days, rate, vol, side, exercise):
    strikes = [FORWARD * math.exp(z * vol * math.sqrt(days / 365)) for z in (-0.7, 0, 0.3, 0.7)]
    prices = [premium(side, strike, days, rate, vol, exercise) for strike in strikes]
    smile = Smile.from_premiums(
        days / 365, FORWARD, strikes, rate=rate, exercise=exercise, **{side: prices}
    )
    assert smile.vols == pytest.approx([vol] * 4, abs=1e-5)


def test_the_side_out_of_the_money_counts():
    strikes = [60, 65, 80, 85]
    calls, puts = (
        [premium(side, strike, 365, 0, vol, "european") for strike in strikes]
        for side, vol in (("calls", 0.3), ("puts", 0.4))
    )
    puts[1] = calls[3] = puts[3] = NAN
    smile = Smile.from_premiums(1, FORWARD, strikes, calls=calls, puts=puts)
    assert (smile.strikes, smile.vols) == ((60, 65, 80), pytest.approx([0.4, 0.3, 0.3]))


@pytest.mark.parametrize("exercise", ["european", "american"])
def test_impossible_premiums_are_left_out_and_named(exercise):
    with pytest.warns(
        FitWarning, match="call at 50 .*exercise value.*call at 75 .*vol over.* at 150"
    ):
        smile = Smile.from_premiums(
            1, FORWARD, [50, 70, 75, 150], calls=[18, 8, 71, 0], rate=0.04, exercise=exercise
        )
    assert smile.strikes == (70,)


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ({}, "give calls, puts or both"),
        ({"calls": [1, 2]}, "for every strike"),
        ({"puts": [NAN]}, "No premium"),
        ({"puts": [-1]}, "No premium"),
        ({"puts": [1], "rate": 4}, "give 0.04"),
        ({"puts": [1], "exercise": "bermudan"}, "is unknown"),
    ],
)
def test_bad_arguments_are_refused(arguments, said):
    with pytest.raises(InputError, match=said):
        Smile.from_premiums(1, FORWARD, [70], **arguments)
