from dataclasses import replace

import pytest

from asian_mpdata import (
    Accumulator,
    American,
    AsianOption,
    Barrier,
    Bermudan,
    Continuous,
    Curve,
    Discrete,
    European,
    Future,
    FuturesMarket,
    Heston,
    Market,
    NormalVol,
    Smile,
    Spread,
    Surface,
    TargetRedemption,
    ladder,
    price,
)

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("pricer")]

MARKET = Market(100, 0.05, Curve([0.5, 1], [0.35, 0.3]), 0.01)
FIXINGS = Discrete([0.1, 0.4, 0.5, 0.9], past=[97], weights=[3, 1, 2, 1, 1])
OPTIONS = [
    AsianOption("call", 100, 1),
    AsianOption("put", 100, 1, averaging=FIXINGS, mean="geometric"),
    AsianOption("call", "floating", 1, averaging=FIXINGS),
    AsianOption("put", "floating", 1, averaging=Continuous(0.5)),
]


@pytest.mark.parametrize("option", OPTIONS)
@pytest.mark.parametrize("exercise", [None, American(), Bermudan([0.3, 0.6])])
def test_the_engines_give_the_same_price(option, exercise):
    option = replace(option, exercise=exercise) if exercise else option
    tol = 0.1 if exercise else None  # On bands, PyMPDATA is called anew for each step.
    fused, pympdata = (price(option, MARKET, tol=tol, engine=e) for e in ("fused", "pympdata"))
    assert fused.value == pytest.approx(pympdata.value, abs=1e-8 * MARKET.spot)


@pytest.mark.parametrize("exercise", [European(), Bermudan([0.3, 0.6])])
def test_the_engines_agree_on_smiles_and_futures(exercise):
    early, late = (Smile(time, [80, 100, 120], [0.3, 0.25, 0.23]) for time in (0.4, 1))
    futures = FuturesMarket([Future(0.45, 100, early), Future(1, 97, 0.35)], 0.05)
    normal = Market(100, 0.05, NormalVol(30))
    apart = replace(futures, damping=1, decorrelation=0.5 * (exercise == European()))
    for market in (Market(100, 0.05, Surface([early, late])), futures, apart, normal):
        option = AsianOption("put", 100, 1, averaging=FIXINGS, exercise=exercise)
        fused, pympdata = (price(option, market, engine=engine) for engine in ("fused", "pympdata"))
        assert fused.value == pytest.approx(pympdata.value, abs=1e-8 * market.spot)


def test_the_engines_give_the_same_ladder():
    fused, pympdata = (
        ladder(OPTIONS[0], MARKET, [90, 100, 110], engine=e) for e in ("fused", "pympdata")
    )
    assert [v.value for v in fused] == pytest.approx([v.value for v in pympdata], abs=1e-6)


@pytest.mark.parametrize(
    "market",
    [
        Spread(MARKET, Market(20, 0.05, 0.3), 0.6),
        Market(100, 0.05, Heston(0.09, 1, 0.07, 0.6, -0.5)),
    ],
    ids=["spread", "heston"],
)
@pytest.mark.parametrize("exercise", [European(), Bermudan([0.3, 0.6])])
def test_the_engines_agree_in_three_dimensions(market, exercise):
    option = AsianOption("put", 95, 1, averaging=FIXINGS, exercise=exercise)
    fused, pympdata = (price(option, market, tol=0.2, engine=e) for e in ("fused", "pympdata"))
    assert fused.value == pytest.approx(pympdata.value, abs=1e-7)


@pytest.mark.parametrize(
    "contract",
    [
        TargetRedemption("call", 100, [0.2, Discrete([0.3, 0.35, 0.4])], 8, "none", leverage=2),
        Accumulator("put", 105, [0.1, 0.2, 0.3], 90),
        AsianOption("call", 100, 1, averaging=FIXINGS, barrier=Barrier("up-and-in", 120)),
    ],
)
def test_the_engines_agree_on_contracts_that_may_end(contract):
    fused, pympdata = (price(contract, MARKET, engine=x).value for x in ("fused", "pympdata"))
    # A knock-in holds a plain option, for which only the fused engine skips the far cells.
    assert pympdata == pytest.approx(fused, abs=1e-7 if isinstance(contract, AsianOption) else 1e-8)
