import math
import re

import numpy as np
import pytest
from PyMPDATA import Options, Solver
from scipy.integrate import quad

from asian_mpdata import AccuracyError, InputError
from asian_mpdata.paper import Settings, Simulation
from asian_mpdata.paper.published import FIGURE_GRID, FIGURE_SETTINGS, SCHEMES

SETTINGS = Settings(kind="call", strike=100, expiry=1, rate=0.1, vol=0.2)


def small(engine="fused", settings=SETTINGS):
    return Simulation(settings, SCHEMES["mpdata_2"], 21, 31, 100, engine=engine)


@pytest.mark.parametrize(("kind", "sign"), [("call", 1), ("put", -1)])
def test_the_terminal_field_is_the_discounted_cell_average(kind, sign):
    simulation = small(settings=Settings(kind, 102, 1, 0.1, 0.2))
    dy = 200 / 30
    expected = [
        quad(lambda y: max(sign * (y - 102), 0), centre - dy / 2, centre + dy / 2, points=[102])[0]
        / dy
        for centre in simulation.running_sums
    ]
    np.testing.assert_allclose(simulation.field[5], math.exp(-0.1) * np.array(expected), atol=1e-9)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_the_field_never_goes_negative(scheme):
    simulation = Simulation(FIGURE_SETTINGS, SCHEMES[scheme], *FIGURE_GRID, engine="fused")
    while simulation.steps_left:
        simulation.run(1)
        assert simulation.field.min() >= 0


def test_running_in_parts_changes_nothing():
    whole, parts = small(), small()
    whole.run()
    parts.run(37)
    with pytest.raises(InputError, match="63 steps are left"):
        parts.price(100)
    with pytest.raises(InputError, match="63 or fewer"):
        parts.run(64)
    parts.run()
    np.testing.assert_array_equal(whole.field, parts.field)
    with pytest.raises(InputError, match="50 to 200"):
        whole.price(201)


def test_an_unstable_grid_is_refused_with_the_fewest_stable_steps():
    def make(nt):
        return Simulation(SETTINGS, SCHEMES["mpdata_2"], 101, 120, nt, engine="fused")

    with pytest.raises(InputError, match="nt=100 is unstable") as refusal:
        make(100)
    stable = int(re.search(r"give nt=(\d+)", str(refusal.value))[1])
    with pytest.raises(InputError):
        make(stable - 1)
    simulation = make(stable)
    simulation.run()
    assert simulation.price(100) == pytest.approx(7.19, abs=0.1)


def test_a_field_that_has_blown_up_gives_no_price():
    options = Options(n_iters=3, nonoscillatory=True, infinite_gauge=True, non_zero_mu_coeff=True)
    settings = Settings("put", 100, 4 / 60, 0.1, 0.3)
    simulation = Simulation(settings, options, 7, 9, 12, engine="fused")
    simulation.run()
    with pytest.raises(AccuracyError, match="field has grown"):
        simulation.price(100)


def test_the_solver_is_pympdatas_own_and_ready_to_step():
    simulation = small("pympdata")
    assert isinstance(simulation.solver, Solver)
    np.testing.assert_allclose(
        simulation.solver.advector.get_component(1)[:, 0], -simulation.spots * 0.01 / (200 / 30)
    )
    assert not hasattr(small(), "solver")


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Settings("call", 100, 1, 0.1, 20), "give 0.2"),
        (lambda: Settings("call", 300, 1, 0.1, 0.2), "s_max=200"),
        (lambda: Settings("swap", 100, 1, 0.1, 0.2), "kind='swap'"),
        (lambda: Simulation(SETTINGS, SCHEMES["upwind"], 2, 31, 100), "nx=2"),
        (lambda: Simulation(SETTINGS, Options(), 21, 31, 100), "non_zero_mu_coeff"),
    ],
)
def test_bad_input_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()
