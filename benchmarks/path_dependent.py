"""The cost of path-dependent contracts: against a plain price, and against ORE at equal error.

The comparison with ORE needs `pip install ".[ore]"`, and is left out without it.
"""

import csv
import datetime as dt
import importlib.util
import sys
import tempfile
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
import ore_files
from against_ore import RUN_ORE
from timing import best_times, print_machine, process
from wti_desk import TODAY, contracts

from asian_mpdata import AsianOption, Discrete, Market, TargetRedemption, price

TOL, DAYS = 1e-4, 30 * np.arange(1, 21)
MARKET = Market(1.05, 0, 0.2)
ENDINGS = {"none": "TargetTruncated", "exact": "TargetExact", "full": "TargetFull"}
#: The six targets of Bandelier 2017.
TARGETS = [
    TargetRedemption("call", 1, DAYS / 365, target, last, leverage=0)
    for last in ENDINGS
    for target in (0.3, 0.7)
]


def against_a_plain_price():
    plain = AsianOption("call", 1, DAYS[-1] / 365, averaging=Discrete(DAYS / 365))
    jobs = [partial(price, each, MARKET, tol=TOL) for each in TARGETS]
    one, *times = best_times(partial(price, plain, MARKET), *jobs, rounds=15)
    print(f"A plain price on the published schedule takes {1e3 * one:.1f} ms.")
    print(f"The targets take {min(times) / one:.0f} to {max(times) / one:.0f} of those.")
    return sum(times)


def on_monthly_averages():
    months = [Discrete((21 * month + np.arange(1, 22)) / 252) for month in range(12)]
    contract = TargetRedemption("call", 70, months, 15, "exact", leverage=2)
    (seconds,) = best_times(job := partial(price, contract, Market(72, 0.04, 0.3)), rounds=4)
    tracemalloc.start()
    found, peak = job(), tracemalloc.get_traced_memory()[1] / 2**20
    tracemalloc.stop()
    print(f"A year of monthly averages: {found.value:.3f} ± {found.error:.3f}", end=", ")
    print(f"in {seconds:.2f} s, and with {peak:.0f} MiB of arrays at most.")


def _as_ore_trade(contract):
    dates = [TODAY + dt.timedelta(int(days)) for days in DAYS]
    limit = {"Type": "CumulatedProfitCap", "Levels": {"Level": contract.target}}
    terms = {"Currency": "USD", "FixingAmount": 1, "TargetAmount": contract.target, "Strike": 1}
    terms |= {
        "Underlying": {"Type": "Commodity", "Name": "WTI"},
        **ore_files.nested("ScheduleData/Dates/Dates/Date", dates),
        "OptionData": {"LongShort": "Long", "PayoffType": ENDINGS[contract.last]},
        "RangeBounds": {"RangeBound": {"RangeFrom": 1, "Leverage": 1}},
        "Barriers": {"BarrierData": limit},
    }
    envelope = {"CounterParty": "any"}
    return {"TradeType": "CommodityTaRF", "Envelope": envelope, "CommodityTaRFData": terms}


def _by_ore(folder, samples):
    """ORE's values, and the seconds that it reports for pricing them, without its start-up."""
    start = ore_files.write(folder, [], listed := contracts(False), with_risk=False)
    quotes = {"ZERO/RATE/USD/USD/A365/3Y": 0}
    for each in listed:
        quotes[f"COMMODITY_FWD/PRICE/WTI/USD/{each.expiry}"] = MARKET.spot
        for strike in (0.5, 2):
            quotes[f"COMMODITY_OPTION/RATE_LNVOL/WTI/USD/{each.options}/{strike}"] = MARKET.vol
    (folder / "quotes.txt").write_text("".join(f"{TODAY} {k} {v}\n" for k, v in quotes.items()))
    model = {"Model": "BlackScholes", "BaseCcy": "USD", "EnforceBaseCcy": "false"}
    model |= {"GridCoarsening": "", "FullDynamicFx": "false", "Calibration": "ATM"}
    method = {"Engine": "MC", "Samples": samples, "RegressionOrder": 2, "TimeStepsPerYear": 0}
    engine = {
        "Model": "Generic",
        "ModelParameters": ore_files.parameters(**model),
        "Engine": "Generic",
        "EngineParameters": ore_files.parameters(**method, Interactive="false"),
    }
    book = {f'Trade id="{at}"': _as_ore_trade(each) for at, each in enumerate(TARGETS)}
    (folder / "book.xml").write_text(ore_files.xml({"Portfolio": book}))
    engines = ore_files.nested('PricingEngines/Product type="ScriptedTrade"', engine)
    (folder / "engines.xml").write_text(ore_files.xml(engines))
    process(sys.executable, "-c", RUN_ORE, start)()
    values, times = (
        list(csv.DictReader((folder / name).read_text().splitlines()))
        for name in ("npv.csv", "pricingstats.csv")
    )
    return [float(row["NPV"]) for row in values], sum(int(x["AverageTiming"]) for x in times) / 1e6


def against_ore(seconds):
    truths = np.array([price(each, MARKET, tol=TOL / 100).value for each in TARGETS])
    miss = np.abs([price(each, MARKET, tol=TOL).value for each in TARGETS] - truths).max()
    print(f"\nAll six targets     worst error  seconds\n{'tol=1e-4':20}{miss:11.1e}{seconds:9.2f}")
    with tempfile.TemporaryDirectory() as name:
        for samples in 2 ** np.arange(13, 20) - 1:
            values, theirs = _by_ore(Path(name, str(samples)), samples)
            miss = np.abs(values - truths).max()
            print(f"{f'ORE, {samples:,} paths':20}{miss:11.1e}{theirs:9.2f}", flush=True)


if __name__ == "__main__":
    print_machine()
    ours = against_a_plain_price()
    on_monthly_averages()
    if importlib.util.find_spec("ORE"):
        against_ore(ours)
