"""The fused engine against PyMPDATA. With its JIT off, PyMPDATA runs many schemes in seconds."""

import os
import pickle
import subprocess
import sys
from itertools import product

import numpy as np
import pytest
from PyMPDATA import Options
from PyMPDATA.boundary_conditions import Constant

from asian_mpdata import AccuracyError, InputError
from asian_mpdata.paper import Settings, Simulation
from asian_mpdata.transport import Boundary, Floor, Flow, make_engine

pytestmark = pytest.mark.xdist_group("interpreted")

SHARED = [{"n_iters": 1}] + [
    {"n_iters": n, "nonoscillatory": limited, "infinite_gauge": gauge, "third_order_terms": third}
    for n, limited, gauge, third in product((2, 3, 4), *[(False, True)] * 3)
    if n < 4 or not third
]
PYMPDATA_ONLY = [
    {"divergent_flow": True},
    {"dimensionally_split": True},
    {"dynamic_advector": True},
    {"epsilon": 1e-12},
    {"dtype": np.float32},
]


def options(flags):
    return Options(non_zero_mu_coeff=True, **flags)


def on_paper_grid(flags, engine, kind="call", **variant):
    # Past two iterations the infinite gauge is stable only for values of about one or less.
    unit = 1 if flags.get("infinite_gauge") and flags["n_iters"] > 2 else 100
    settings = Settings(kind, unit, 1, 0.1, 0.3, s_min=unit / 2, s_max=2 * unit)
    simulation = Simulation(settings, options(flags), 7, 9, 60, engine=engine, **variant)
    simulation.run(4)
    return simulation.field


def on_mended_grid(flags, engine, split):
    return on_paper_grid(flags, engine, spacing="true", boundary="linear", split=split)


def with_state(flags, engine, variant):
    mean, state, exercise = variant
    settings = Settings("put", 100, 1, 0.1, 0.3, mean=mean, exercise=exercise)
    simulation = Simulation(settings, options(flags), 7, 9, 60, engine=engine, state=state)
    simulation.run(4)
    return np.append(simulation.field, simulation.courant[0])


def with_edges_of_zero():
    settings, edges = Settings("call", 100, 1, 0.1, 0.3), (Constant(0), Constant(0))
    simulation = Simulation(settings, options({}), 7, 9, 60, boundary=edges)
    before, courant = simulation.field, simulation.courant
    simulation.run(4)
    return before, courant[0], simulation.field, simulation.flow


STATES = [
    ("arithmetic", "shifted", "european"),
    ("arithmetic", "average", "american"),
    ("geometric", "sum", "european"),
    ("geometric", "average", "european"),
]


def with_hooks(flags, engine, split):
    """A flow that differs on every face, and a field that is set between steps."""
    rng = np.random.default_rng(0)

    def stirred(simulation):
        return [each / 2 + rng.uniform(-0.1, 0.1, each.shape) for each in simulation.courant]

    def knock_out(simulation):
        simulation.field = simulation.field * np.linspace(1, 0.5, 7)[:, None]

    hooks = {"payoff": lambda s, y: (s + y) / s.max(), "advector": stirred, "after_step": knock_out}
    return on_paper_grid(flags, engine, split=split, boundary="linear", **hooks)


def changing_flow(split):
    """Random steps, with shifts past both edges and both kinds of floor."""
    rng = np.random.default_rng(0)
    courant_y, diffusion = rng.uniform(-0.4, 0.4, (4, 6)), rng.uniform(0, 0.12, 4)
    if split:
        courant_y[::2], diffusion[1::2] = 0, 0
    shifts = rng.integers(-1, 2, (4, 6))
    shifts[1, :2] = -10, 10
    floor = Floor(
        np.array([-1, 0, -1, 1]),
        *rng.uniform(0.5, 1, (2, 2, 6)),
        rng.uniform(0.5, 1, (2, 8)),
        np.array([False, True]),
    )
    return Flow(0.0 if split else 0.05, courant_y, diffusion, shifts, floor)


def in_changing_flow(flags, engine, split):
    field = 1 + 0.5 * np.random.default_rng(1).random((6, 8))
    stepped = make_engine(engine, field, options(flags), Boundary.LINEAR)
    stepped.advance(changing_flow(split))
    return stepped.field


CASES = [
    *((on_paper_grid, flags, kind) for flags in SHARED for kind in ("call", "put")),
    *((on_mended_grid, flags, split) for flags in SHARED[:9] for split in (False, True)),
    *((with_state, flags, variant) for flags in SHARED[:9] for variant in STATES),
    *((with_hooks, flags, split) for flags in SHARED[:9] for split in (False, True)),
    *((in_changing_flow, flags, split) for flags in SHARED for split in (False, True)),
]


@pytest.fixture(scope="module")
def interpreted():
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    done = subprocess.run([sys.executable, __file__], env=environment, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    return pickle.loads(done.stdout) | {"said": done.stderr.decode()}


@pytest.mark.parametrize("index", range(len(CASES)))
def test_whole_fields_agree(interpreted, index):
    solve, flags, variant = CASES[index]
    expected = interpreted["shared"][index]
    np.testing.assert_allclose(
        solve(flags, "fused", variant), expected, rtol=0, atol=1e-9 * expected.max()
    )


@pytest.mark.parametrize("index", range(len(PYMPDATA_ONLY)))
def test_other_options_run_on_pympdata_and_are_refused_by_name_on_fused(interpreted, index):
    plain = on_paper_grid({}, "fused")
    np.testing.assert_allclose(interpreted["only"][index], plain, atol=0.01 * plain.max())
    with pytest.raises(InputError, match=next(iter(PYMPDATA_ONLY[index]))):
        on_paper_grid(PYMPDATA_ONLY[index], "fused")


def test_a_researchers_own_edges_reach_the_steps_and_the_courant_field(interpreted):
    before, courant_x, after, flow = interpreted["zero edges"]
    assert after.sum() < 0.99 * before.sum()
    # Beside a row of zeros, the pseudo-velocity is at its largest.
    outwards = flow.courant_x + 2 * flow.diffusion[0] * np.array([-1, 1])
    np.testing.assert_allclose(courant_x[[0, -1], -1], outwards)


def test_with_the_jit_off_nothing_is_said_of_compiling(interpreted):
    assert "compiling" not in interpreted["said"].lower()


def test_a_field_that_stops_being_finite_is_an_error():
    field = np.random.default_rng(0).random((6, 8))
    engine = make_engine("fused", field, options({}), Boundary.EXTRAPOLATED)
    with pytest.raises(AccuracyError, match="no longer finite"):
        engine.advance(Flow.single_step(3, np.full(6, 3), 0), 2000)


if __name__ == "__main__":
    fields = {
        "shared": [solve(flags, "pympdata", variant) for solve, flags, variant in CASES],
        "only": [on_paper_grid(flags, "pympdata") for flags in PYMPDATA_ONLY],
        "zero edges": with_edges_of_zero(),
    }
    sys.stdout.buffer.write(pickle.dumps(fields))
