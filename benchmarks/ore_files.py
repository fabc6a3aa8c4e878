"""The input files with which ORE prices the made-up WTI desk. Its user guide explains each tag."""

from wti_desk import RATE, TODAY

from asian_mpdata.conventions.periods import month_end

# NYMEX settles on the NYSE's days.
_CALENDAR = "US-NYSE"
PRICE_SHIFT, VOL_SHIFT = 0.01, 1e-4


def xml(tree):
    """From dictionaries of tags, which may carry attributes. A list repeats its tag."""
    if not isinstance(tree, dict):
        return str(tree)
    return "".join(
        f"<{tag}>{xml(child)}</{tag.split()[0]}>"
        for tag, children in tree.items()
        for child in (children if isinstance(children, list) else [children])
    )


def nested(path, leaf):
    tag, _, rest = path.partition("/")
    return {tag: nested(rest, leaf) if rest else leaf}


def parameters(**values):
    return {f'Parameter name="{name}"': value for name, value in values.items()}


def _trade(trade):
    terms = {
        "OptionData": {"LongShort": "Long", "OptionType": trade.kind.capitalize()},
        **{"Name": "WTI", "Currency": "USD", "Quantity": 1, "Strike": trade.strike},
        **{
            "PriceType": "FutureSettlement",
            "StartDate": trade.month,
            "EndDate": month_end(trade.month),
        },
        **{"PaymentCalendar": _CALENDAR, "PricingCalendar": _CALENDAR},
        **{"PaymentLag": 0, "PaymentConvention": "Preceding"},
    }
    kind = "CommodityAveragePriceOption"
    return {"TradeType": kind, "Envelope": {"CounterParty": "any"}, f"{kind}Data": terms}


def _curves():
    named = {"CurveDescription": "", "Currency": "USD"}
    rates = {
        "Type": "Zero",
        "Quotes": {"Quote": "ZERO/RATE/USD/USD/A365/3Y"},
        "Conventions": "rates",
    }
    surface = {"Strikes": "*", "Expiries": "*", "Extrapolation": "true"}
    for axis in ("Time", "Strike"):
        surface |= {f"{axis}Interpolation": "Linear", f"{axis}Extrapolation": "Flat"}
    prices = {
        "Quotes": {"Quote": "COMMODITY_FWD/PRICE/WTI/USD/*"},
        "InterpolationMethod": "LinearFlat",
    }
    vols = {"StrikeSurface": surface, "Calendar": _CALENDAR, "FutureConventions": "WTI"}
    return {
        **nested(
            "YieldCurves/YieldCurve",
            {"CurveId": "USD", **named, "DiscountCurve": "", **nested("Segments/Direct", rates)},
        ),
        **nested("CommodityCurves/CommodityCurve", {"CurveId": "WTI", **named, **prices}),
        **nested("CommodityVolatilities/CommodityVolatility", {"CurveId": "WTI", **named, **vols}),
    }


def _conventions():
    rates = {"Id": "rates", "TenorBased": "true", "DayCounter": "A365", "Compounding": "Continuous"}
    futures = {"Id": "WTI", "AnchorDay": {"DayOfMonth": 25}, "ContractFrequency": "Monthly"}
    futures |= {"Calendar": _CALENDAR, "ExpiryMonthLag": 1, "OffsetDays": 3}
    futures |= {"BusinessDayConvention": "Preceding", "OptionExpiryOffset": 3}
    return {"Zero": rates | {"TenorCalendar": "NullCalendar"}, "CommodityFuture": futures}


def _risk(listed):
    """A bucket for each future, and one for each expiry's whole smile."""
    futures, options = (",".join(f"{(c[at] - TODAY).days}D" for c in listed) for at in (0, 2))
    vols = {
        "Simulate": "true",
        "SimulateATMOnly": "true",
        "ReactionToTimeDecay": "ConstantVariance",
    }
    market = {
        **{"BaseCurrency": "USD", "Currencies": {"Currency": "USD"}},
        **nested("YieldCurves/Configuration/Tenors", "1Y,3Y"),
        "Commodities": {"Simulate": "true", "Names": {"Name": "WTI"}, "Tenors": futures},
        "CommodityVolatilities": vols | nested('Names/Name id="WTI"/Expiries', options),
    }
    delta = {
        "Currency": "USD",
        "ShiftType": "Absolute",
        "ShiftSize": PRICE_SHIFT,
        "ShiftTenors": futures,
    }
    vega = {
        "ShiftType": "Absolute",
        "ShiftSize": VOL_SHIFT,
        "ShiftExpiries": options,
        "ShiftStrikes": 1,
    }
    shifts = {
        **nested('CommodityCurves/CommodityCurve name="WTI"', delta),
        **nested('CommodityVolatilities/CommodityVolatility name="WTI"', vega),
        **{"ComputeGamma": "false", "UseSpreadedTermStructures": "true"},
    }
    return {
        "simulation": nested("Simulation/Market", market),
        "shifts": {"SensitivityAnalysis": shifts},
    }


def write(folder, book, listed, with_risk):
    """Gives the file from which ORE starts."""
    quotes = {"ZERO/RATE/USD/USD/A365/3Y": RATE}
    for each in listed:
        quotes[f"COMMODITY_FWD/PRICE/WTI/USD/{each.expiry}"] = each.price
        for strike, vol in zip(each.smile.strikes, each.smile.vols, strict=True):
            quotes[f"COMMODITY_OPTION/RATE_LNVOL/WTI/USD/{each.options}/{strike:.6f}"] = vol
    engine = {
        "Model": "Black",
        "ModelParameters": "",
        "Engine": "AnalyticalApproximation",
        "EngineParameters": parameters(beta=0),
    }
    today = {
        **nested('DiscountingCurves id="default"/DiscountingCurve currency="USD"', "Yield/USD/USD"),
        **nested('CommodityCurves id="default"/CommodityCurve name="WTI"', "Commodity/USD/WTI"),
        **nested(
            'CommodityVolatilities id="default"/CommodityVolatility name="WTI"',
            "CommodityVolatility/USD/WTI",
        ),
    }
    files = {
        "portfolio": "book",
        "conventions": "conventions",
        "curveConfig": "curves",
        "marketConfig": "today",
        "pricingEngines": "engines",
    }
    setup = {f"{role}File": f"{name}.xml" for role, name in files.items()}
    setup |= {"marketDataFile": "quotes.txt", "fixingDataFile": "fixings.txt", "logFile": "log.txt"}
    setup |= {"asofDate": TODAY, "baseCurrency": "USD", "inputPath": folder, "outputPath": folder}
    setup |= {"logMask": 3, "nThreads": 1, "observationModel": "None"}
    analytics = {
        'Analytic type="npv"': parameters(active="Y", baseCurrency="USD"),
        'Analytic type="sensitivity"': parameters(
            active="Y" if with_risk else "N",
            marketConfigFile="simulation.xml",
            sensitivityConfigFile="shifts.xml",
            pricingEnginesFile="engines.xml",
        ),
    }
    trees = {
        "book": {"Portfolio": {f'Trade id="{at}"': _trade(each) for at, each in enumerate(book)}},
        "conventions": {"Conventions": _conventions()},
        "curves": {"CurveConfiguration": _curves()},
        "today": {"TodaysMarket": today},
        "engines": nested('PricingEngines/Product type="CommodityAveragePriceOption"', engine),
        "ore": {
            "ORE": {
                "Setup": parameters(**setup),
                "Markets": parameters(pricing="default"),
                "Analytics": analytics,
            }
        },
        **_risk(listed),
    }
    folder.mkdir()
    for name, tree in trees.items():
        (folder / f"{name}.xml").write_text(xml(tree))
    (folder / "quotes.txt").write_text("".join(f"{TODAY} {k} {v}\n" for k, v in quotes.items()))
    (folder / "fixings.txt").touch()
    return folder / "ore.xml"
