"""The defaults of a `Simulation`, what a researcher may choose, and what is refused."""

import math
import pydoc
import re
from dataclasses import replace

import numpy as np
import pytest
from PyMPDATA.boundary_conditions import Constant, Extrapolated, Periodic

from asian_mpdata import InputError
from asian_mpdata.paper import Settings, Simulation, ThirdOrder, convergence
from asian_mpdata.paper.published import SCHEMES
from asian_mpdata.paper.states import ChangingState, SteadyState

CALL = Settings("call", strike=100, expiry=1, rate=0.1, vol=0.2)
AMERICAN = replace(CALL, exercise="american")
PAPERS = SCHEMES["mpdata_2"]


def made(settings=CALL, options=PAPERS, size=(21, 31, 100), engine="fused", **more):
    return Simulation(settings, options, *size, engine=engine, **more)


def solved(*arguments, **more):
    simulation = made(*arguments, **more)
    simulation.run()
    return simulation


def advised_steps(*arguments, **more):
    with pytest.raises(InputError, match="give nt=") as refusal:
        made(*arguments, **more)
    return int(re.search(r"give nt=(\d+)", str(refusal.value))[1])


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ({}, ("sum", "paper", "extrapolated")),
        ({"state": "sum"}, ("sum", "paper", "extrapolated")),
        ({"state": "shifted"}, ("shifted", "true", "linear")),
        ({"state": "shifted", "spacing": "paper"}, ("shifted", "paper", "linear")),
        ({"settings": replace(CALL, mean="geometric")}, ("sum", "true", "linear")),
        ({"settings": AMERICAN}, ("average", "true", "linear")),
        ({"options": ThirdOrder(), "engine": "pympdata"}, ("sum", "true", "linear")),
    ],
)
def test_the_defaults_are_the_papers_until_something_goes_beyond_it(arguments, expected):
    simulation = made(**arguments)
    assert (simulation.state, simulation.spacing, simulation.boundary) == expected


def test_the_actual_average_stops_a_little_before_today():
    simulation = made(size=(21, 60, 400), state="average")
    assert (simulation.time, simulation.steps_left) == (1, 360)
    simulation.run()
    assert simulation.time == pytest.approx(0.1)


@pytest.mark.parametrize("split", [False, True])
@pytest.mark.parametrize("state", ["sum", "shifted", "average"])
@pytest.mark.parametrize("scheme", [PAPERS, ThirdOrder(), ThirdOrder(drop_in=True)])
def test_the_simulations_own_flow_as_a_hook_changes_nothing(scheme, state, split):
    plain = solved(CALL, scheme, state=state, split=split, boundary="linear")
    hooked = solved(
        CALL, scheme, state=state, split=split, boundary="linear", advector=lambda s: s.courant
    )
    np.testing.assert_allclose(hooked.field, plain.field, atol=1e-7)


def test_third_order_takes_a_pseudo_velocity_of_ones_own():
    """Four times the pseudo-velocity is twice the vol. The rates keep the drift the same."""
    calm, wild = replace(CALL, vol=0.1, rate=0.005), replace(CALL, rate=0.02)

    def doubled_vol(simulation):
        along_x, along_y = simulation.courant
        return 4 * along_x, along_y

    simulation = solved(calm, ThirdOrder(), (51, 120, 440), state="shifted", advector=doubled_vol)
    expected = convergence.exact_prices([100], wild)[0] * math.exp(0.015)
    assert simulation.price(100) == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize("state", ["sum", "shifted", "average"])
def test_the_fewest_steps_give_the_price_that_more_steps_give(state):
    """A whole step would make negative cells here, and the sum's price would be off by 9."""
    settings, more = (
        replace(CALL, vol=0.4),
        {"state": state, "boundary": "linear", "spacing": "true"},
    )
    steps = advised_steps(settings, size=(61, 240, 100), **more)
    few, many = (solved(settings, size=(61, 240, nt), **more) for nt in (steps, 3 * steps))
    assert few.fewest_steps == steps
    assert few.price(100) == pytest.approx(many.price(100), abs=0.02)
    hooked = solved(settings, size=(61, 240, steps), advector=lambda s: s.courant, **more)
    np.testing.assert_allclose(hooked.field, few.field, atol=1e-7)


def test_running_a_bounded_payoff_in_parts_changes_nothing():
    digital = {"size": (41, 60, 400), "state": "shifted", "payoff": lambda _, y: y > 100}
    parts = made(**digital)
    for steps in 37, 1, None:
        parts.run(steps)
    np.testing.assert_array_equal(parts.field, solved(**digital).field)


def shifting_upwind(field, courant_x, courant_y):
    """Take UPWIND along x, and move each row along y by interpolation, however far."""
    padded = np.pad(field, ((1, 1), (0, 0)), "reflect", reflect_type="odd").clip(min=0)
    field = field - np.diff(courant_x * np.where(courant_x > 0, padded[:-1], padded[1:]), axis=0)
    columns = np.arange(field.shape[1])
    moved = zip(field, courant_y[:, 0], strict=True)
    return [np.interp(columns - courant, columns, row) for row, courant in moved]


@pytest.mark.parametrize("hook", [{}, {"advector": lambda s: s.courant}])
def test_a_scheme_may_declare_that_it_takes_long_steps(hook):
    def declared(*arguments):
        return shifting_upwind(*arguments)

    put, size = replace(CALL, kind="put"), (61, 1200, 200)
    more = {"spacing": "true", "boundary": "linear"} | hook
    for most in 1, 3:
        declared.max_courant = most
        with pytest.raises(InputError, match="unstable"):
            solved(put, declared, size, **more)
    declared.max_courant = math.inf
    simulation = solved(put, declared, size, **more)
    assert np.abs(simulation.flow.courant_y).max() > 5
    assert simulation.price(100) == pytest.approx(2.362237, abs=0.12)
    with pytest.raises(InputError, match="nt=20 is unstable"):  # The diffusion keeps its limit.
        solved(put, declared, (61, 1200, 20), **more)


class Incomplete(SteadyState):
    def speed(self, spots):
        return spots


class Misshapen(Incomplete):
    def speed(self, spots):
        return spots[1:]

    def today(self, value, spot, time):
        return value(spot, 100)


class Unbounded(ChangingState):
    today = Misshapen.today

    def speed(self, spots, y, time):
        return (spots - y) / time


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"state": "mean"}, "state='mean' is unknown"),
        ({"state": 3}, "is no state"),
        ({"state": Incomplete}, "Incomplete is not complete; give it today"),
        ({"state": Misshapen}, r"speed has the shape \(20,\)"),
        ({"state": Unbounded}, "unstable at the time"),
        ({"settings": AMERICAN, "state": "sum"}, "use state='average'"),
        ({"settings": AMERICAN, "state": "shifted"}, "use state='average'"),
        ({"options": ThirdOrder}, r"give ThirdOrder\(\)"),
        ({"options": ThirdOrder(), "size": (21, 3, 100)}, "ny=3"),
        ({"boundary": (Periodic(), Periodic())}, "only on PyMPDATA"),
        ({"boundary": (Periodic, Periodic), "engine": "pympdata"}, "a pair of PyMPDATA's"),
        ({"boundary": (Constant(0),), "engine": "pympdata"}, "a pair of PyMPDATA's"),
        ({"boundary": (Extrapolated(), Extrapolated()), "engine": "pympdata"}, r"dim=0"),
        ({"boundary": (Extrapolated(0), Extrapolated(1)), "engine": "pympdata"}, "dim=-1"),
        ({"n_threads": 2}, "only on PyMPDATA"),
        ({"n_threads": 0}, "n_threads=0"),
        ({"n_threads": 10**4, "engine": "pympdata"}, "more than Numba has"),
    ],
)
def test_a_choice_that_cannot_be_used_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        solved(**arguments)


@pytest.mark.parametrize("argument", [{"mean": "harmonic"}, {"exercise": "bermudan"}])
def test_unknown_settings_are_named(argument):
    with pytest.raises(InputError, match=next(iter(argument))):
        replace(CALL, **argument)


def test_the_help_keeps_the_names_of_types_short():
    assert "dtype" not in pydoc.render_doc(Simulation)


@pytest.mark.slow
def test_threads_and_pympdatas_own_conditions_give_the_papers_field():
    conditions = Extrapolated(0), Extrapolated(-1)
    threaded = solved(engine="pympdata", boundary=conditions, n_threads=2)
    np.testing.assert_allclose(threaded.field, solved().field, atol=1e-8)
