import numpy as np
import pytest
from PyMPDATA import Options

from asian_mpdata.transport import Boundary, Flow, make_engine


def engine(field, boundary=Boundary.EXTRAPOLATED, **flags):
    return make_engine("fused", field, Options(non_zero_mu_coeff=True, **flags), boundary)


def block(background):
    field = np.full((60, 60), float(background))
    field[24:32, 24:32] += 1
    return field


@pytest.mark.parametrize(
    "flags", [{"n_iters": 1}, {"n_iters": 2}, {"n_iters": 4, "nonoscillatory": True}]
)
def test_the_total_is_conserved_while_nothing_reaches_the_edge(flags):
    stepped = engine(block(0), **flags)
    stepped.advance(Flow.single_step(0.1, np.linspace(-0.3, 0.3, 60), 0.1), 15)
    assert np.abs(stepped.field - block(0)).max() > 0.3
    assert stepped.field.min() >= 0
    assert stepped.field.sum() == pytest.approx(64, rel=1e-13)


@pytest.mark.parametrize("n_iters", [1, 2])
def test_the_total_changes_by_the_boundary_fluxes(n_iters):
    """On a ramp the fluxes are known: donor-cell, plus the antidiffusive one at both ends."""
    courant, ramp = 0.3, np.tile(5 + np.arange(12.0), (7, 1))
    stepped = engine(ramp, n_iters=n_iters)
    stepped.advance(Flow.single_step(0, np.full(7, courant), 0.2))
    gained = courant * (4 - 16)
    if n_iters == 2:
        inflow, outflow = (left / (2 * left + 1) for left in (4 - courant, 16 - courant))
        gained += (courant - courant**2) * (inflow - outflow)
    assert stepped.field.sum() - ramp.sum() == pytest.approx(7 * gained, rel=1e-12)


@pytest.mark.parametrize("flags", [{"n_iters": 2}, {"n_iters": 3}, {"infinite_gauge": True}])
def test_only_the_limiter_keeps_new_extrema_away(flags):
    ranges = []
    for limited in (True, False):
        stepped = engine(block(2), Boundary.LINEAR, nonoscillatory=limited, **flags)
        stepped.advance(Flow.single_step(0.2, np.full(60, -0.3), 0), 30)
        ranges.append(max(stepped.field.max() - 3, 2 - stepped.field.min()))
    assert ranges[0] < 1e-12 < 0.01 < ranges[1]


def test_diffusion_adds_the_variance_of_the_heat_equation():
    x = np.arange(-60, 61)
    bump = np.tile(np.exp(-(x[:, None] ** 2) / 50), 8)
    stepped = engine(1 + 1e-4 * bump, Boundary.LINEAR, infinite_gauge=True)
    stepped.advance(Flow.single_step(0, np.zeros(121), 0.2), 100)
    assert np.average(x**2, weights=stepped.field[:, 3] - 1) == pytest.approx(25 + 40, rel=1e-5)
