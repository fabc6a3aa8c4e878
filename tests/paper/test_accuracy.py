"""The schemes and states beyond the paper's, each against an independent value."""

from dataclasses import replace

import numpy as np
import pytest

from asian_mpdata import AsianOption, InputError, price, reference
from asian_mpdata.paper import Settings, Simulation, ThirdOrder, convergence
from asian_mpdata.paper.published import SCHEMES, TABLE_1, table_grid
from asian_mpdata.paper.states import ChangingState, SteadyState

PAPERS = SCHEMES["mpdata_2"]
CASE = convergence.SETTINGS
GEOMETRIC = replace(CASE, mean="geometric")
FINEST = [(49, 60, 220), (97, 120, 880), (193, 240, 3520)]
MENDED = {"spacing": "true", "boundary": "linear"}


def solved(settings, scheme, size=None, **more):
    simulation = Simulation(settings, scheme, *size or table_grid(settings), engine="fused", **more)
    simulation.run()
    return simulation


def exact(settings, spot):
    method = reference.geometric if settings.mean == "geometric" else reference.exact
    return method(settings.option(), settings.market(spot)).value


def rms_error(simulation):
    spots = [spot for spot in simulation.spots if 80 <= spot <= 125]
    errors = [simulation.price(spot) - exact(simulation.settings, spot) for spot in spots]
    return np.sqrt(np.mean(np.square(errors)))


# A scheme, a state and a contract, then the error on the paper's grid, the order and Table 1's.
TARGETS = {
    "drop-in": (ThirdOrder(drop_in=True), "sum", CASE, 0.085, 1.9, 0.12),
    "third order": (ThirdOrder(), "sum", CASE, 0.005, 3, 0.01),
    "third order, no limiter": (ThirdOrder(nonoscillatory=False), "sum", CASE, 0.005, 3, 0.01),
    "shifted": (PAPERS, "shifted", CASE, 0.035, 1.9, 0.035),
    "shifted, third order": (ThirdOrder(), "shifted", CASE, 6e-4, 3.5, 0.0015),
    "shifted, no limiter": (ThirdOrder(nonoscillatory=False), "shifted", CASE, 6e-4, 3.5, 0.0015),
    "geometric": (PAPERS, None, GEOMETRIC, 0.025, 1.9, 0.025),
    "geometric, third order": (ThirdOrder(), None, GEOMETRIC, 1e-4, 3.5, 0.002),
    "average": (PAPERS, "average", CASE, 0.015, 1.6, 0.025),
    "average, geometric": (PAPERS, "average", GEOMETRIC, 0.015, 1.6, 0.025),
    "average, third order": (ThirdOrder(), "average", CASE, 0.002, 1.8, 0.005),
}


@pytest.mark.parametrize("name", TARGETS)
def test_the_error_on_the_papers_grid(name):
    scheme, state, settings, most, _, _ = TARGETS[name]
    assert rms_error(solved(settings, scheme, state=state)) < most


@pytest.mark.slow
@pytest.mark.parametrize("name", TARGETS)
def test_the_order_and_table_1(name):
    scheme, state, settings, _, least_order, most = TARGETS[name]
    errors = [rms_error(solved(settings, scheme, size, state=state)) for size in FINEST]
    order = -np.polyfit(range(3), np.log2(errors), 1)[0]
    assert order > least_order
    assert order < 2.2 or name != "drop-in"
    for each in (replace(printed, mean=settings.mean) for printed in TABLE_1):
        found = solved(each, scheme, state=state).price(100)
        assert found == pytest.approx(exact(each, 100), abs=most)


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings", TABLE_1, ids=lambda s: f"{s.kind}-{s.vol}-{s.expiry}-{s.strike}"
)
def test_linear_edges_converge_to_the_exact_prices(settings):
    nx, ny, nt = table_grid(settings)
    coarse = solved(settings, PAPERS, **MENDED)
    fine = solved(settings, PAPERS, (2 * nx - 1, 2 * ny, 4 * nt), **MENDED)
    accurate = solved(settings, ThirdOrder(), state="shifted")
    for spot in 70, 100, 150:
        before, after = (abs(each.price(spot) - exact(settings, spot)) for each in (coarse, fine))
        assert after < before / 2.5 + 1e-4
        assert accurate.price(spot) == pytest.approx(exact(settings, spot), abs=0.001)


@pytest.mark.parametrize("scheme", [PAPERS, ThirdOrder()])
@pytest.mark.parametrize("state", ["sum", "shifted", "average"])
@pytest.mark.parametrize(("vol", "expiry"), [(0.2, 1), (0.4, 0.5)])
def test_digital_and_floating_payoffs_stay_bounded_and_are_right(scheme, state, vol, expiry):
    settings = Settings("call", 100, expiry, 0.1, vol)
    error = 0.01 if scheme != PAPERS else 0.1 if state == "sum" else 0.02
    for option, payoff, most in (
        (AsianOption("call", 100, expiry, digital=1), lambda _, y: y > 100, 1),
        (AsianOption("put", "floating", expiry), lambda s, y: np.maximum(y - s, 0), 200),
        (AsianOption("call", "floating", expiry), lambda s, y: np.maximum(s - y, 0), 200),
    ):
        simulation = solved(settings, scheme, state=state, payoff=payoff, **MENDED)
        assert -0.001 < simulation.field.min() < simulation.field.max() < most
        expected = reference.exact(option, settings.market(100)).value
        assert simulation.price(100) == pytest.approx(expected, rel=error)


def test_a_price_between_the_rows_is_as_accurate_as_one_on_them():
    simulation = solved(CASE, ThirdOrder(), state="shifted")
    for spot in 91.3, 100.7, 111.1:
        assert simulation.price(spot) == pytest.approx(exact(CASE, spot), abs=4e-4)


@pytest.mark.parametrize("mean", ["arithmetic", "geometric"])
@pytest.mark.parametrize("state", ["shifted", "average"])
def test_the_unit_of_the_price_does_not_matter(mean, state):
    small = Settings("put", 1.05e-3, 0.5, 0.1, 0.2, 0.5e-3, 2e-3, mean=mean)
    found = solved(small, ThirdOrder(), state=state).price(1e-3)
    assert found == pytest.approx(exact(small, 1e-3), rel=1e-3)


@pytest.mark.parametrize("kind", ["call", "put"])
@pytest.mark.parametrize("spot", [70, 150])
def test_a_geometric_mean_is_right_far_from_the_money(kind, spot):
    settings = Settings(kind, 100, 1, 0.1, 0.4, mean="geometric")
    found = solved(settings, ThirdOrder()).price(spot)
    assert found == pytest.approx(exact(settings, spot), abs=0.01)


@pytest.mark.parametrize(
    ("settings", "spot"),
    [
        (Settings("call", 180, 1, 0.1, 0.4), 180),
        (Settings("put", 60, 1, 0, 0.4), 70),
        (Settings("call", 150, 1, 0, 0.4, mean="geometric"), 180),
        (Settings("call", 100, 1, 0.1, 0.4, exercise="american"), 150),
    ],
)
def test_a_range_that_is_too_narrow_is_refused_and_the_advised_one_is_right(settings, spot):
    with pytest.raises(InputError, match="too narrow") as refusal:
        solved(settings, ThirdOrder()).price(spot)
    advised = [
        float(word.partition("=")[2].rstrip(".")) for word in str(refusal.value).split()[-3::2]
    ]
    wide = replace(settings, s_min=advised[0], s_max=advised[1])
    found = solved(wide, ThirdOrder(), (101, 200, 2000)).price(spot)
    expected = price(settings.option(), settings.market(spot)).value
    assert found == pytest.approx(expected, rel=0.003)


def test_the_american_put_of_dhalluin_forsyth_and_labahn():
    settings = Settings("put", 100, 0.25, 0.05, 0.1886, 70, 143, exercise="american")
    for scheme in PAPERS, ThirdOrder():
        assert solved(settings, scheme, (101, 120, 880)).price(100) == pytest.approx(
            2.1862, abs=0.015
        )


@pytest.mark.parametrize("mean", ["arithmetic", "geometric"])
@pytest.mark.parametrize("kind", ["call", "put"])
def test_american_exercise_converges_to_the_pricers_value(kind, mean):
    settings = Settings(kind, 100, 1, 0.1, 0.2, mean=mean, exercise="american")
    expected = price(settings.option(), settings.market(100), tol=0.002).value
    coarse, fine = (
        abs(solved(settings, PAPERS, size).price(100) - expected)
        for size in ((51, 60, 440), (101, 120, 1760))
    )
    assert fine < min(coarse / 2, 0.035)


def test_an_american_option_is_worth_at_least_its_exercise_today():
    settings = Settings("put", 100, 0.25, 0.5, 0.05, exercise="american")
    assert solved(settings, PAPERS).price(80) == pytest.approx(20)


def test_a_floating_strike_can_be_american():
    settings = Settings("call", 100, 0.5, 0.1, 0.2, exercise="american")
    simulation = solved(settings, ThirdOrder(), payoff=lambda s, y: np.maximum(s - y, 0))
    expected = price(replace(settings.option(), strike="floating"), settings.market(100)).value
    assert simulation.price(100) == pytest.approx(expected, abs=0.05)


def test_a_state_of_ones_own_gives_the_calls_of_longstaff_and_schwartz():
    """Their average began a quarter of a year ago, and exercise begins in a quarter of a year."""

    class Seasoned(ChangingState):
        def speed(self, spots, y, time):
            return (spots - y) / (time + 0.25)

        def today(self, value, spot, time):
            return value(spot, 100)

    def exercise(simulation):
        if simulation.time >= 0.25:
            paid = np.exp(-0.06 * simulation.time) * (simulation.running_sums - 100)
            simulation.field = np.maximum(simulation.field, paid)

    settings = Settings("call", 100, 2, 0.06, 0.2)
    simulation = solved(settings, PAPERS, state=Seasoned, after_step=exercise)
    for spot, published in {80: 1.108, 90: 3.710, 100: 8.658, 110: 15.717, 120: 23.811}.items():
        assert simulation.price(spot) == pytest.approx(published, abs=0.05)


def test_a_steady_state_of_ones_own():
    class FromTheSpot(SteadyState):
        def speed(self, spots):
            return (spots - 110) / self.settings.expiry

        def today(self, value, spot, time):
            return value(spot, 110)

    found = solved(CASE, ThirdOrder(), state=FromTheSpot).price(110)
    assert found == pytest.approx(exact(CASE, 110), abs=0.002)
