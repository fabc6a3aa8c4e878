"""The fused engine against PyMPDATA in three dimensions, with PyMPDATA's JIT off."""

import os
import pickle
import subprocess
import sys

import numpy as np
import pytest

from asian_mpdata.transport import Floor, Flow, band_engines
from asian_mpdata.transport.bands import bands_between
from asian_mpdata.transport.engines import make_volume_engine
from asian_mpdata.transport.flow import Sweep

pytestmark = pytest.mark.xdist_group("volumes")

SHAPE = 7, 4, 6
STEPS = ["x", "z", "y", "floor", "x on bands", "z on bands"]


def stepped(engine_name, step):
    rng = np.random.default_rng(3)
    engine = make_volume_engine(engine_name, 1 + 0.5 * rng.random(SHAPE))
    if step[0] in "xz":
        axis = "xz".index(step[0])
        cells, lines = SHAPE[axis], SHAPE[1 - axis]
        flows = rng.uniform(-0.3, 0.3, lines), rng.uniform(0, 0.15, lines), np.arange(lines) % 3
        flows += (1 + np.arange(lines) // 2 + np.arange(lines) % 2 * 2,)
        sweep = Sweep(axis, *flows, rng.uniform(0.5, 1, cells - 1), rng.uniform(1, 2, cells))
        if "bands" in step:
            low = rng.integers(8, 12, SHAPE[0] * SHAPE[1])
            high = low + rng.choice([2, 2, 4, 5], low.size)
            bands = bands_between(np.exp(np.arange(25) / 9), low, high)
            field = 1 + 0.1 * rng.random(bands.starts[-1])
            band_engines.sweep(engine_name, field, bands, SHAPE[1], sweep)
            return field
        engine.sweep(sweep)
        return engine.field.copy()
    rows, floor = (2, SHAPE[0] * SHAPE[1]), Floor.none(2)
    if step == "floor":
        tables = *rng.uniform(0.5, 1, (2, *rows)), rng.uniform(0.5, 1, (2, SHAPE[2]))
        floor = Floor(np.array([1, 0]), *tables, np.array([False, True]), SHAPE[1])
    shifts = rng.integers(-2, 3, rows)
    shifts[0, :2] = -10, 10
    engine.advance(Flow(0.0, rng.uniform(-0.5, 0.5, rows), np.zeros(2), shifts, floor))
    return engine.field.copy()


@pytest.fixture(scope="module")
def interpreted():
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    return pickle.loads(subprocess.check_output([sys.executable, __file__], env=environment))


@pytest.mark.parametrize("step", STEPS)
def test_whole_fields_agree(interpreted, step):
    np.testing.assert_allclose(stepped("fused", step), interpreted[step], rtol=0, atol=1e-11)


@pytest.mark.parametrize("axis", [0, 1])
def test_a_sweep_moves_and_spreads_a_bump_as_its_totals_say(axis):
    cells = np.arange(81.0)
    bump = np.exp(-((cells - 40) ** 2) / 32)
    field = np.moveaxis(np.ones((81, 2, 4)) + 1e-4 * bump[:, None, None], 0, axis)
    engine = make_volume_engine("fused", field)
    engine.sweep(Sweep.even(axis, 81, np.array([0, 3.0]), np.array([10.0, 5.0])))
    for line, (mean, variance) in enumerate([(40, 36), (43, 26)]):
        after = np.moveaxis(engine.field, axis, 0)[:, line, 0] - 1
        assert np.average(cells, weights=after) == pytest.approx(mean, abs=1e-3)
        assert np.average((cells - mean) ** 2, weights=after) == pytest.approx(variance, 1e-3)


if __name__ == "__main__":
    sys.stdout.buffer.write(pickle.dumps({step: stepped("pympdata", step) for step in STEPS}))
