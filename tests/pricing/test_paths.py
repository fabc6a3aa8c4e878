"""Barriers, targets, accumulators and a user's own contracts, against independent answers."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np
import pytest
from scipy.stats import multivariate_normal, norm

from asian_mpdata import (
    Accumulator,
    AccuracyError,
    American,
    AsianOption,
    Barrier,
    BoundaryWarning,
    Continuous,
    Discrete,
    Future,
    FuturesMarket,
    Heston,
    InputError,
    Market,
    NormalVol,
    PathContract,
    Smile,
    Surface,
    TargetRedemption,
    distribution,
    greeks,
    implied_vol,
    ladder,
    price,
    price_book,
    reference,
)
from asian_mpdata.valuation import GREEKS

FLAT = Market(72, 0.04, 0.3, 0.01)
MONTHS = [k / 12 for k in range(1, 7)]
AVERAGES = [Discrete([(5 * k + day) / 60 for day in range(1, 6)]) for k in range(6)]
STRIKES, VOLS = [50, 60, 72, 85, 100], np.array([0.42, 0.36, 0.31, 0.29, 0.3])
SMILES = Market(72, 0.04, Surface([Smile(t, STRIKES, VOLS - t / 20) for t in (0.2, 0.5)]))
MARKETS = {
    "flat": FLAT,
    "smiles": SMILES,
    "futures": FuturesMarket(
        [Future(t, 73 - 4 * t, Smile(t, STRIKES, VOLS)) for t in (0.3, 0.6)], 0.04
    ),
    "dynamics": FuturesMarket(
        [Future(t, 73 - 4 * t, 0.3) for t in (0.2, 0.4, 0.6)], 0.04, damping=1, decorrelation=0.5
    ),
    "normal": Market(72, 0.04, NormalVol(20)),
}
CALL = AsianOption("call", 70, 0.5, averaging=Discrete(MONTHS))


def own(times=MONTHS, **members):
    methods = {name: staticmethod(x) if callable(x) else x for name, x in members.items()}
    return type("Mine", (PathContract,), {"times": times, **methods})()


def chance_over(level, time, market=FLAT):
    drift = (market.rate - market.dividend_yield - market.vol**2 / 2) * time
    return norm.cdf((np.log(market.spot / level) + drift) / (market.vol * np.sqrt(time)))


def meets(contract, market, expected, tol):
    found = price(contract, market, tol=tol)
    assert found.error <= tol
    assert found.value == pytest.approx(expected, abs=found.error + 1e-12)


class Target(PathContract):
    times = MONTHS

    def gain(self, n, price):
        return np.maximum(price - 70, 0)

    def pays(self, n, price, state):
        return np.minimum(self.gain(n, price), 15 - state) - 2 * np.maximum(70 - price, 0)

    def survives(self, n, price, state):
        return state + self.gain(n, price) < 15


CONTRACTS = {
    "own": Target(),
    "target": TargetRedemption("put", 75, MONTHS, 12, "none", leverage=2, knock_in=80),
    "averages": TargetRedemption("call", 70, AVERAGES, 12, "full", leverage=2, gained=3),
    "accumulator": Accumulator("call", 68, MONTHS, 80, payments=[0.6] * 6),
    "out": replace(CALL, barrier=Barrier("up-and-out", 90, rebate=1)),
    "in": replace(CALL, kind="put", barrier=Barrier("down-and-in", 62, times=[0.1, 0.3], rebate=1)),
}


# Bandelier 2017.
@pytest.mark.parametrize(
    ("last", "values"),
    [("none", (0.19540, 0.45057)), ("exact", (0.24454, 0.50609)), ("full", (0.29769, 0.56442))],
)
def test_published_targets(last, values):
    times = 30 * np.arange(1, 21) / 365
    for target, value in zip((0.3, 0.7), values, strict=True):
        contract = TargetRedemption("call", 1, times, target, last, leverage=0)
        assert price(contract, Market(1.05, 0, 0.2), tol=1e-4).value == pytest.approx(
            value, abs=1e-4
        )


# Fusai, Abrahams and Sgarra 2006.
@pytest.mark.parametrize(("dates", "value"), [(25, 6.63156), (125, 6.16864)])
def test_published_barriers(dates, value):
    barrier = Barrier("down-and-out", 95, times=np.linspace(0, 0.5, dates + 1)[1:])
    option = AsianOption("call", 100, 0.5, averaging=Discrete([0.5]), barrier=barrier)
    meets(option, Market(100, 0.1, 0.2), value, 1e-3)


@pytest.mark.parametrize("market", MARKETS)
@pytest.mark.parametrize("contract", CONTRACTS)
def test_each_contract_agrees_with_simulation_in_each_model(contract, market):
    found = price(CONTRACTS[contract], MARKETS[market])
    simulated = reference.monte_carlo(CONTRACTS[contract], MARKETS[market], paths=200_000)
    assert found.value == pytest.approx(simulated.value, abs=4 * simulated.error + found.error)


@pytest.mark.parametrize(
    "terms",
    [
        {"strike": "floating"},
        {"mean": "geometric"},
        {"digital": 5},
        {"averaging": Discrete(MONTHS, past=[69, 75], weights=[1, 2, 1, 1, 0, 3, 1, 1])},
        {"averaging": Continuous(-0.1, average_so_far=71), "payment": 0.6},
    ],
)
def test_barriers_on_other_averages_agree_with_simulation(terms):
    option = replace(CALL, barrier=Barrier("up-and-out", 88, times=[0.2, 0.45]), **terms)
    simulated = reference.monte_carlo(option, FLAT, paths=400_000, steps=100)
    assert price(option, FLAT, tol=1e-3).value == pytest.approx(
        simulated.value, abs=4 * simulated.error
    )


def test_the_built_in_contracts_pay_as_their_term_sheets_say():
    """With no vol and no carry, the price is 72 on every date."""

    def value(contract):
        return price(contract, Market(72, 0, 0)).value

    assert [
        value(TargetRedemption("call", 70, MONTHS, 5, x)) for x in ("none", "exact", "full")
    ] == [4, 5, 6]
    assert value(TargetRedemption("call", 71.9, MONTHS, 0.3, "none")) == pytest.approx(0.2)
    assert value(TargetRedemption("put", 70, MONTHS, 5, "none", leverage=3)) == -36
    assert value(TargetRedemption("put", 70, MONTHS, 5, "none", knock_in=73)) == 0
    assert value(Accumulator("call", 73, MONTHS, 80)) == -12
    assert value(Accumulator("put", 73, MONTHS, 71)) == 6
    assert value(Accumulator("put", 73, MONTHS, 72)) == 0


@pytest.mark.parametrize("averaging", [Discrete(MONTHS), Continuous()])
def test_a_barrier_that_is_out_of_reach_leaves_the_plain_option(averaging):
    plain = replace(CALL, averaging=averaging)
    far = replace(plain, barrier=Barrier("up-and-out", 1e4, times=[0.25]))
    meets(far, FLAT, reference.exact(plain, FLAT).value, 1e-4)


@pytest.mark.parametrize("market", [FLAT, SMILES])
def test_a_target_that_is_out_of_reach_is_a_strip_of_options(market):
    def strip(kind):
        options = (AsianOption(kind, 70, x.times[-1], averaging=x) for x in AVERAGES)
        return sum(price(option, market, tol=2e-5).value for option in options)

    contract = TargetRedemption("call", 70, AVERAGES, 5000, "full", leverage=2)
    assert price(contract, market, tol=3e-3).value == pytest.approx(
        strip("call") - 2 * strip("put"), abs=3e-3
    )


def test_a_past_fixing_or_todays_price_decides_a_barrier():
    plain = replace(CALL, averaging=Discrete(MONTHS, past=[80, 75]))
    out, knocked_in = (Barrier(kind, 80, rebate=2) for kind in ("up-and-out", "up-and-in"))
    assert price(replace(plain, barrier=out), FLAT).value == pytest.approx(2 * np.exp(-0.02))
    meets(replace(plain, barrier=knocked_in), FLAT, reference.exact(plain, FLAT).value, 1e-3)
    on_spot = replace(CALL, barrier=Barrier("down-and-out", 72, times=[0, 0.25]))
    for market in (FLAT, SMILES, MARKETS["normal"]):
        assert (
            price(on_spot, market).value
            == reference.monte_carlo(on_spot, market, paths=9).value
            == 0
        )


# ── Contracts that are meant to fool the solver, each with an answer in closed form.


@pytest.mark.parametrize("level", [72, 72.0001, 71.9])
def test_a_jump_next_to_todays_price(level):
    contract = own([1 / 365, 1], pays=lambda n, price, state: price > level)
    expected = sum(np.exp(-0.04 * time) * chance_over(level, time) for time in contract.times)
    meets(contract, FLAT, expected, 1e-6)


@pytest.mark.parametrize("width", [1, 0.1])
def test_a_narrow_band(width):
    contract = own([0.5], pays=lambda n, price, state: 100 * (abs(price - 75.3) < width / 2))
    chance = chance_over(75.3 - width / 2, 0.5) - chance_over(75.3 + width / 2, 0.5)
    meets(contract, FLAT, 100 * np.exp(-0.02) * chance, 1e-3)


def test_a_large_payment_far_out():
    contract = own([0.5], pays=lambda n, price, state: 1e6 * (price > 210))
    meets(contract, FLAT, 1e6 * np.exp(-0.02) * chance_over(210, 0.5), 1e-2)


def over_at_all(times, level):
    times, drift = np.array(times), 0.03 - 0.045
    law = multivariate_normal(
        -drift * times, 0.09 * np.minimum.outer(times, times), abseps=1e-7, releps=0, seed=0
    )
    return law.cdf(np.full(times.size, np.log(72 / level)))


@pytest.mark.parametrize("step", [1, 0.1])
def test_a_state_that_moves_in_whole_numbers(step):
    contract = own(
        MONTHS[:4],
        gain=lambda n, price: step * (price > 71),
        pays=lambda n, price, state: (n == 3) * (np.round(state / step) == 3),
    )
    found = price(contract, FLAT, tol=1e-5).value
    assert found == pytest.approx(np.exp(-0.04 / 3) * over_at_all(MONTHS[:3], 71), abs=1e-5)


@pytest.mark.parametrize("left", [1e-9, 1e-4])
def test_a_target_that_is_almost_reached(left):
    """Any gain ends it, so it pays each loss for as long as the price stays under the strike."""
    almost = TargetRedemption("call", 73, MONTHS, 10, "none", gained=10 - left)
    ended = Accumulator("call", 73, MONTHS, 73, leverage=1)
    assert price(almost, FLAT, tol=1e-4).value == pytest.approx(
        price(ended, FLAT, tol=1e-4).value, abs=3e-4
    )


def test_a_jump_in_the_state_that_stays_sharp():
    contract = own(
        [0.25, 0.3, 0.4, 0.5],
        gain=lambda n, price: np.maximum(price - 70, 0) * (n == 0),
        pays=lambda n, price, state: (n == 3) * ((state > 0) + 2 * (abs(state - 5) < 0.1)),
    )
    chance = chance_over(70, 0.25) + 2 * (chance_over(74.9, 0.25) - chance_over(75.1, 0.25))
    meets(contract, FLAT, np.exp(-0.02) * chance, 1e-5)


def test_a_value_that_lies_in_a_small_part_of_the_states():
    barrier = Barrier("down-and-out", 62)
    option = AsianOption("put", 67, 2.3, averaging=Discrete([0, 1.5, 2.3]), barrier=barrier)
    market = replace(FLAT, vol=0.53)
    simulated = reference.monte_carlo(option, market, paths=400_000)
    assert price(option, market).value == pytest.approx(
        simulated.value, abs=4 * simulated.error + 2e-3
    )


def test_two_dates_that_are_moments_apart():
    contract = own(
        [0.5, 0.5 + 1e-5],
        pays=lambda n, price, state: n * (price > 72),
        survives=lambda n, price, state: price > 72,
    )
    found = price(contract, FLAT, tol=1e-3).value
    assert found == pytest.approx(np.exp(-0.02) * over_at_all(contract.times, 72), abs=1e-3)


def test_a_subclass_does_not_rely_on_its_parents_corners():
    @dataclass(frozen=True)
    class WithBonus(Accumulator):
        def pays(self, n, price, state):
            return super().pays(n, price, state) + 0.05 * (price > 75)

    terms = "call", 68, [0.5], 80
    bonus = 0.05 * np.exp(-0.02) * chance_over(75, 0.5)
    meets(WithBonus(*terms), FLAT, price(Accumulator(*terms), FLAT, tol=3e-7).value + bonus, 1e-5)


def test_a_tol_that_is_out_of_reach_is_refused():
    with pytest.raises(AccuracyError, match="give a larger tol"):
        price(CONTRACTS["accumulator"], FLAT, tol=1e-12)


def test_the_default_tol_counts_the_dates_that_can_pay():
    from asian_mpdata.contracts.terms import read_contract
    from asian_mpdata.models.choice import model_of
    from asian_mpdata.pricing.paths.problem import PathProblem

    once = own(pays=lambda n, price, state: price * (n == 5))
    found = [
        PathProblem(read_contract(x, FLAT), model_of(FLAT))
        for x in (Target(), once, CONTRACTS["out"])
    ]
    assert [each.default_tol for each in found] == pytest.approx([0.0432, 0.0072, 0.0072])


@pytest.mark.parametrize("term", ["cap", "digital"])
@pytest.mark.parametrize(
    "times", [[1], [0.3, 0.5, 1], pytest.param(np.arange(43, 57) / 252, marks=pytest.mark.slow)]
)
def test_caps_and_digitals_converge_at_second_order(times, term):
    option = AsianOption("call", 70.3, times[-1], averaging=Discrete(times), **{term: 5})
    found, exact = price(option, FLAT, tol=2e-6), reference.exact(option, FLAT).value
    first, *_, last = (abs(grid.value - exact) for grid in found.grids)
    assert found.value == pytest.approx(exact, abs=2e-6)
    # The columns leave an error of their own, which is a small share of tol.
    assert last < first / 3 ** (len(found.grids) - 1) + 4e-7


@pytest.mark.slow
def test_a_digital_on_a_month_that_is_years_ahead():
    option = AsianOption("call", 72, 10.1, averaging=Discrete(10 + np.arange(21) / 252), digital=5)
    meets(option, FLAT, reference.exact(option, FLAT).value, 1e-2)


# ── Greeks, and the other ways in.


@pytest.mark.slow
@pytest.mark.parametrize("name", CONTRACTS)
def test_greeks_agree_with_moved_markets(name):
    contract, step = CONTRACTS[name], 0.002

    def value(contract=contract, **moved):
        return price(
            contract, replace(FLAT, **moved), tol=3e-3 if name == "averages" else 1e-5
        ).value

    def slope(term, step):
        at = getattr(FLAT, term)
        return (value(**{term: at + step}) - value(**{term: at - step})) / (2 * step)

    found = greeks(contract, FLAT)
    expected = {"delta": slope("spot", 0.3), "vega": slope("vol", 0.01), "rho": slope("rate", 0.01)}
    expected["gamma"] = (value(spot=72.7) + value(spot=71.3) - 2 * value()) / 0.49
    if name in ("target", "accumulator"):
        field = "periods" if name == "target" else "times"
        aged = [
            replace(
                contract,
                **{field: np.add(MONTHS, x), "payments": np.add(contract.payments or MONTHS, x)},
            )
            for x in (-step, step)
        ]
        expected["theta"] = (value(aged[0]) - value(aged[1])) / (2 * step)
    for greek, amount in expected.items():
        error = getattr(found, f"{greek}_error")
        assert getattr(found, greek) == pytest.approx(
            amount, abs=error + 5e-3 * abs(amount) + 2e-4
        ), greek
        assert error < 0.05 * abs(amount) + 0.01, greek


@pytest.mark.parametrize("market", MARKETS)
def test_a_users_own_average_has_the_plain_options_greeks(market):
    times = [0, *MONTHS[:3]]
    contract = own(
        times,
        gain=lambda n, price: price / 4,
        pays=lambda n, price, state: (n == 3) * np.maximum(state + price / 4 - 70, 0),
    )
    found = greeks(contract, MARKETS[market], tol=1e-3)
    plain = greeks(AsianOption("call", 70, 0.25, averaging=Discrete(times)), MARKETS[market])
    for name in GREEKS:
        errors = sum(getattr(each, f"{name}_error") for each in (found, plain))
        assert getattr(found, name) == pytest.approx(getattr(plain, name), abs=errors), name


def test_greeks_are_smooth_a_day_before_a_jump_that_is_not_listed():
    contract = own([1 / 365], pays=lambda n, price, state: 10.0 * (price > 72.5))
    found, step = greeks(contract, FLAT), 0.01
    low, here, high = (
        10 * chance_over(72.5, 1 / 365, replace(FLAT, spot=72 + x)) for x in (-step, 0, step)
    )
    assert found.delta == pytest.approx((high - low) / (2 * step), abs=found.delta_error)
    assert found.gamma == pytest.approx((high + low - 2 * here) / step**2, abs=found.gamma_error)
    assert found.gamma_error < 0.03 * found.gamma


def test_a_fixing_today_that_is_on_a_level_is_held_and_said():
    with pytest.warns(BoundaryWarning, match="hold that fixing"):
        found = greeks(Accumulator("call", 68, [0, *MONTHS], 72.001), FLAT)
    later = greeks(Accumulator("call", 68, MONTHS, 72.001), FLAT)
    assert found.delta == pytest.approx(later.delta, rel=1e-3)


def test_price_book_and_ladder_take_them():
    broken = own(pays=lambda n, price, state: np.nan)
    trades = [(each, FLAT) for each in (*CONTRACTS.values(), CALL, broken)]
    with ThreadPoolExecutor(1) as pool:
        *found, refusal = price_book(trades, executor=pool)
    assert [x.value for x in found] == pytest.approx([price(*pair).value for pair in trades[:-1]])
    assert isinstance(refusal, InputError)
    assert ladder(CONTRACTS["out"], FLAT, [70, 75])[0].value == pytest.approx(found[4].value)
    for contract in list(CONTRACTS.values())[1:]:
        assert pickle.loads(pickle.dumps(contract)) == contract


@pytest.mark.parametrize("contract", [Target(), CONTRACTS["in"]])
def test_what_cannot_take_them_says_so(contract):
    for method in (
        reference.exact,
        reference.turnbull_wakeman,
        reference.geometric,
        reference.black_scholes,
        distribution,
    ):
        with pytest.raises(InputError, match=r"works only in price|give AsianOption"):
            method(contract, FLAT)
    with pytest.raises(InputError, match="works only in price"):
        implied_vol(contract, FLAT, 1.0)
    heston = Market(72, 0.04, Heston(0.09, 2, 0.09, 1e-4, 0), 0.01)
    with pytest.raises(InputError, match="two factors"):
        price(contract, heston)
    steadied = reference.monte_carlo(contract, FLAT, paths=50_000, control_variate=True)
    assert steadied.value == pytest.approx(price(contract, FLAT).value, abs=4 * steadied.error)
    simulated = reference.monte_carlo(contract, heston, paths=50_000, steps=40)
    assert simulated.value == pytest.approx(price(contract, FLAT).value, abs=4 * simulated.error)


@pytest.mark.parametrize(
    ("members", "said"),
    [
        (
            {"pays": lambda n, price, state: np.log(price - 60) if n == 2 else 0},
            r"Mine.pays, on date 2 .* NaN",
        ),
        ({"gain": lambda n, price: np.ones(3)}, r"Mine.gain, on date 0 .* the shape \(3,\)"),
        ({"survives": lambda n, price, state: price}, "Mine.survives, on date 0 .* True or False"),
        ({"survives": lambda n, price, state: None}, "Mine.survives, on date 0 .* None"),
        ({"pays": lambda n, price, state: max(price - 70, 0)}, "Mine.pays, .* use np.where"),
        ({"gain": lambda n, price: price.__isub__(70)}, "Mine.gain, .* may not change"),
        ({"times": [0.5, 0.25]}, "in rising order"),
        ({"times": []}, "at least one date"),
        ({"payments": [0.1] * 6}, r"payments\[1\]=0.1 is before its date"),
        ({"start": "0"}, "start='0' is a str"),
    ],
)
@pytest.mark.parametrize("method", [price, reference.monte_carlo])
def test_a_faulty_contract_is_named_with_its_date(method, members, said):
    with pytest.raises(InputError, match=said):
        method(own(**{"pays": lambda n, price, state: 1, **members}), FLAT)


@pytest.mark.parametrize(
    ("make", "said"),
    [
        (lambda: price(Target, FLAT), "give an instance"),
        (lambda: price(own(), FLAT), "must define it"),
        (lambda: Barrier("out", 80), "up-and-out"),
        (lambda: replace(CALL, barrier=Barrier("up-and-in", 80, times=[1])), "after expiry"),
        (lambda: AsianOption("call", 70, 1, barrier=Barrier("up-and-in", 80)), "every instant"),
        (lambda: replace(CONTRACTS["out"], exercise=American()), "early exercise"),
        (lambda: TargetRedemption("call", 70, MONTHS, 5, "part"), "'exact'"),
        (lambda: TargetRedemption("call", 70, MONTHS, 5, "full", gained=5), "is over"),
        (lambda: TargetRedemption("call", 70, AVERAGES[::-1], 5, "full"), "follow one another"),
        (lambda: TargetRedemption("call", 70, MONTHS, 5, "full", knock_in=75), "gaining side"),
        (lambda: Accumulator("put", 70, MONTHS, 75), "losing side"),
    ],
)
def test_bad_terms_are_refused(make, said):
    with pytest.raises(InputError, match=said):
        make()
