"""A researcher's own payoff, flow, scheme and step, checked against other methods."""

import math
from dataclasses import replace

import numpy as np
import pytest
from PyMPDATA import Options

from asian_mpdata import AccuracyError, American, AsianOption, InputError, price, reference
from asian_mpdata.paper import Settings, Simulation
from asian_mpdata.paper.published import SCHEMES

CALL = Settings("call", strike=100, expiry=1, rate=0.1, vol=0.2)
SMALL, PAPER = (21, 31, 100), (101, 120, 1760)
MENDED = {"spacing": "true", "boundary": "linear"}
VARIANTS = [{}, MENDED, MENDED | {"split": True}]


def made(settings=CALL, options=SCHEMES["mpdata_2"], size=SMALL, engine="fused", **more):
    return Simulation(settings, options, *size, engine=engine, **more)


def solved(*arguments, **more):
    simulation = made(*arguments, **more)
    simulation.run()
    return simulation


@pytest.mark.parametrize(("kind", "sign"), [("call", 1), ("put", -1)])
def test_a_payoff_is_averaged_over_cells_as_the_built_in_one_is(kind, sign):
    settings = replace(CALL, kind=kind, strike=101.7)
    own = made(payoff=lambda spots, sums: np.maximum(sign * (sums - 101.7), 0))
    np.testing.assert_allclose(own.field, made(settings).field, rtol=0, atol=1e-9)


@pytest.mark.parametrize("level", [100, 101.234, 103.3])
def test_a_jump_is_placed_within_its_cell(level):
    simulation, dy = made(payoff=lambda spots, sums: sums > level), 200 / 30
    share = np.clip((simulation.running_sums + dy / 2 - level) / dy, 0, 1)
    np.testing.assert_allclose(simulation.field[7], math.exp(-0.1) * share, atol=1e-8)


def test_a_payoff_on_the_spot_alone_gives_black_scholes():
    simulation = solved(size=(101, 3, 500), payoff=lambda s, _: np.maximum(100 - s, 0), **MENDED)
    exact = reference.black_scholes(AsianOption("put", 100, 1), CALL.market(100)).value
    assert simulation.price(100) == pytest.approx(exact, abs=0.01)


def test_a_floating_strike_converges_to_its_exact_price():
    coarse, fine = (
        solved(size=size, payoff=lambda s, y: np.maximum(y - s, 0), **MENDED).price(100)
        for size in (PAPER, (101, 240, 1760))
    )
    exact = reference.exact(AsianOption("put", "floating", 1), CALL.market(100)).value
    assert fine + (fine - coarse) / 3 == pytest.approx(exact, abs=0.015)


def test_a_large_payoff_is_not_taken_for_a_blow_up():
    large = solved(payoff=lambda spots, sums: 1e4 * np.maximum(sums - 100, 0), **MENDED)
    assert large.price(100) == pytest.approx(1e4 * solved(**MENDED).price(100), rel=1e-4)
    raised = made(**MENDED)
    raised.field = 1e4 * raised.field
    raised.run()
    assert raised.price(100) == pytest.approx(large.price(100))


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("scheme", SCHEMES)
def test_the_papers_own_flow_as_a_hook_changes_nothing(scheme, variant):
    hooked = solved(CALL, SCHEMES[scheme], advector=lambda s: s.courant, **variant)
    np.testing.assert_allclose(
        hooked.field, solved(CALL, SCHEMES[scheme], **variant).field, rtol=1e-7, atol=1e-7
    )


@pytest.mark.slow
@pytest.mark.xdist_group("simulation")
def test_the_papers_own_flow_gives_the_papers_price_on_pympdata():
    simulation = solved(size=PAPER, engine="pympdata", advector=lambda s: s.courant)
    assert f"{simulation.price(100):.3g}" == "7.19"
    assert simulation.price(100) == pytest.approx(solved(size=PAPER).price(100), abs=1e-8)


def test_the_courant_field_has_the_pseudo_velocity_and_follows_the_field():
    simulation = made(payoff=lambda spots, sums: spots**2, spacing="true")
    dx, dt = math.log(4) / 20, -0.01
    along_x, along_y = simulation.courant
    assert (along_x.shape, along_y.shape) == ((22, 31), (21, 32))
    # Here ∂ₓΨ/Ψ is 2, which the grid sees as 2 tanh(Δx) / Δx.
    np.testing.assert_allclose(along_x, (0.08 + 0.04 * math.tanh(dx) / dx) * dt / dx)
    np.testing.assert_allclose(along_y[:, 5], simulation.spots * dt / (200 / 30))
    simulation.field = np.ones((21, 31))
    np.testing.assert_allclose(simulation.courant[0], 0.08 * dt / dx)


def test_a_flow_of_ones_own_is_the_only_flow():
    """At a Courant number of one, each step moves the field by exactly a cell."""
    flow = np.zeros((22, 31)), np.full((21, 32), -1.0)
    simulation = made(size=(21, 31, 5), advector=lambda s: flow, boundary="linear")
    before = simulation.field
    simulation.run()
    np.testing.assert_allclose(simulation.field[:, :-5], before[:, 5:], atol=1e-9)


def test_hooks_are_called_around_each_step_as_time_falls_to_zero():
    seen = []

    def advector(simulation):
        seen.append(("before", simulation.time))
        return simulation.courant

    simulation = made(advector=advector, after_step=lambda s: seen.append(("after", s.time)))
    simulation.run(1)
    assert seen == [("before", 1), ("after", 0.99)]
    simulation.run()
    assert (len(seen), seen[-1]) == (200, ("after", 0))


@pytest.mark.parametrize("engine", ["fused", "pympdata"])
def test_the_field_is_copied_on_the_way_in_and_out(engine):
    simulation, ones = made(engine=engine), np.ones((21, 31))
    simulation.field = ones
    ones[:] = simulation.field[:] = 7
    assert (simulation.field == 1).all()


def test_a_knock_out_lies_between_monte_carlo_at_the_edge_and_the_centre_of_its_cell():
    def knock_out(simulation):
        simulation.field = simulation.field * (simulation.spots < 130)[:, None]

    def monte_carlo(barrier):
        """A Brownian bridge gives the chance of touching the barrier within each step."""
        shocks = np.random.default_rng(0).standard_normal((50, 200_000))
        logs = np.cumsum(np.pad(0.08 / 50 + 0.2 / 50**0.5 * shocks, ((1, 0), (0, 0))), axis=0)
        gaps = np.maximum(math.log(barrier / 100) - logs, 0)
        alive = np.prod(1 - np.exp(-2 * gaps[1:] * gaps[:-1] / (0.04 / 50)), axis=0)
        average = np.trapezoid(100 * np.exp(logs), dx=1 / 50, axis=0)
        return math.exp(-0.1) * np.mean(alive * np.maximum(average - 100, 0))

    simulation = solved(size=(101, 240, 1760), after_step=knock_out, **MENDED)
    last_in, first_out = simulation.spots[68:70]
    assert monte_carlo((last_in * first_out) ** 0.5) < simulation.price(100)
    assert simulation.price(100) < monte_carlo(first_out)


@pytest.mark.slow
def test_early_exercise_converges_to_the_pricers_and_least_squares_values():
    put = Settings("put", 100, 1, 0.05, 0.25)

    def exercise(simulation):
        if (time := simulation.time) >= 0.5:
            paid = np.maximum(100 - simulation.running_sums / time, 0)
            simulation.field = np.maximum(simulation.field, math.exp(-0.05 * time) * paid)

    coarse, fine = (
        solved(put, size=(101, ny, 1760), after_step=exercise, **MENDED).price(100)
        for ny in (240, 480)
    )
    option = AsianOption("put", 100, 1, exercise=American(0.5))
    limit = fine + (fine - coarse) / 3
    assert limit == pytest.approx(price(option, put.market(100)).value, abs=0.015)
    bound = reference.monte_carlo(option, put.market(100), steps=200, control_variate=True)
    assert bound.value - 3 * bound.error < limit < bound.value + 0.06


@pytest.mark.parametrize("engine", ["fused", "pympdata"])
@pytest.mark.parametrize("more", [{}, {"split": True}, {"advector": lambda s: s.courant}])
def test_upwind_by_hand_is_upwind(upwind, engine, more):
    by_hand = solved(CALL, upwind, engine=engine, **MENDED, **more)
    built_in = solved(CALL, SCHEMES["upwind"], **MENDED, **more)
    np.testing.assert_allclose(by_hand.field, built_in.field, atol=1e-9)
    assert not hasattr(by_hand, "solver")


def test_third_order_terms_survive_cells_that_are_set_to_zero():
    def knock_out(simulation):
        simulation.field = simulation.field * (simulation.spots < 130)[:, None]

    options = Options(n_iters=3, third_order_terms=True, non_zero_mu_coeff=True)
    assert 1 < solved(CALL, options, after_step=knock_out, **MENDED).price(100) < 5


def flow_with(value, axis=0):
    def advector(simulation):
        courant = simulation.courant
        courant[axis][3, 4] = value
        return courant

    return advector


def diverging(simulation):
    """No Courant number is over one, but a cell loses 0.6 of itself through each of two faces."""
    along_x = np.zeros((22, 31))
    along_x[3], along_x[4] = -0.6, 0.6
    return along_x, np.zeros((21, 32))


def setting(value):
    return lambda simulation: setattr(simulation, "field", value)


@pytest.mark.parametrize("engine", ["fused", "pympdata"])
@pytest.mark.parametrize(
    ("hook", "message"),
    [
        ({"payoff": 3}, r"payoff=3 cannot be called as f\(spots, sums\)"),
        ({"payoff": lambda sums: sums}, r"cannot be called as f\(spots, sums\)"),
        ({"payoff": lambda s, y: None}, "payoff returned.* is None"),
        ({"payoff": lambda s, y: (s + y).T}, r"shape \(31, 21\); give the shape \(21, 31\)"),
        ({"payoff": lambda s, y: s.ravel()}, r"shape \(21,\)"),
        ({"payoff": lambda s, y: np.where(y < 0, np.nan, y)}, "from -.* has NaN"),
        ({"payoff": lambda s, y: y - 100}, "The payoff falls to -100.*add a constant"),
        ({"advector": lambda s: None}, r"not a pair.*\(22, 31\) and \(21, 32\)"),
        ({"advector": lambda s: s.courant[::-1]}, r"courant_x.*shape \(21, 32\)"),
        ({"advector": lambda s: (s.courant[0], 0)}, r"courant_y.*shape \(\)"),
        ({"advector": flow_with(np.nan, 1)}, r"courant_y.*NaN at the index \(3, 4\)"),
        ({"advector": flow_with(1.2)}, r"unstable flow.*cell \(., 4\)"),
        ({"advector": diverging}, "unstable flow.*come to 1.2"),
        ({"advector": lambda s: s.courant, "size": (21, 31, 20)}, "nt=20 is unstable"),
        ({"options": lambda field: field}, r"f\(field, courant_x, courant_y\)"),
        ({"options": Options}, "cannot be called"),
        ({"options": lambda *_: None}, "your scheme returned is None"),
        ({"options": lambda field, x, y: field[1:]}, r"scheme returned has the shape \(20, 31\)"),
        ({"options": lambda field, x, y: field * np.nan}, "scheme returned has NaN"),
    ],
)
def test_a_faulty_hook_is_named_before_it_changes_the_field(engine, hook, message):
    with pytest.raises(InputError, match=message):
        solved(engine=engine, **hook)


@pytest.mark.parametrize(
    ("after_step", "message"),
    [
        (setting(np.ones(31)), r"new field has the shape \(31,\)"),
        (setting(np.full((21, 31), np.inf)), "new field has an infinity"),
        (setting(np.full((21, 31), 1j)), "give an array of real numbers"),
        (setting(np.full((21, 31), -1)), "new field falls to -1"),
        (lambda s: s.field / 2, "assign it to simulation.field"),
        (lambda s: s.run(1), "already running"),
    ],
)
def test_a_faulty_after_step_is_named_and_the_step_is_kept(after_step, message):
    simulation, plain = made(after_step=after_step), made()
    with pytest.raises(InputError, match=message):
        simulation.run()
    plain.run(1)
    assert simulation.time == plain.time
    np.testing.assert_array_equal(simulation.field, plain.field)


@pytest.mark.parametrize("growth", [1.05, 10])
def test_a_scheme_that_grows_gives_no_price(upwind, growth):
    with pytest.raises(AccuracyError, match="your scheme"):
        solved(CALL, lambda *arguments: growth * upwind(*arguments)).price(100)
