"""QuantLib's engines for a discrete arithmetic Asian, on a 360-day year."""

import math

import QuantLib as ql

TODAY = ql.Date(4, 1, 2027)


def process_of(market):
    ql.Settings.instance().evaluationDate = TODAY
    year = ql.Actual360()
    carry, rate = (
        ql.YieldTermStructureHandle(ql.FlatForward(TODAY, level, year))
        for level in (market.dividend_yield, market.rate)
    )
    vol = ql.BlackVolTermStructureHandle(
        ql.BlackConstantVol(TODAY, ql.NullCalendar(), market.vol, year)
    )
    return ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(market.spot)), carry, rate, vol
    )


def value(option, engine):
    past = option.averaging.past
    dates = [TODAY + round(360 * time) for time in option.averaging.times]
    kind = ql.Option.Call if option.kind == "call" else ql.Option.Put
    geometric = option.mean == "geometric"
    contract = ql.DiscreteAveragingAsianOption(
        ql.Average.Geometric if geometric else ql.Average.Arithmetic,
        float(math.prod(past) if geometric else sum(past)),
        len(past),
        dates,
        ql.PlainVanillaPayoff(kind, option.strike),
        ql.EuropeanExercise(TODAY + round(360 * option.expiry)),
    )
    contract.setPricingEngine(engine)
    return contract.NPV()


def finite_differences(process, steps, spots, averages):
    return ql.FdBlackScholesAsianEngine(process, steps, spots, averages)


def choi(process, fineness, most_nodes):
    return ql.ChoiAsianEngine(process, fineness, most_nodes)


def sobol(process, paths):
    return ql.MCDiscreteArithmeticAPEngine(
        process,
        "lowdiscrepancy",
        brownianBridge=True,
        controlVariate=True,
        requiredSamples=paths,
        seed=1,
    )
