"""The fully third-order MPDATA on flows that are made to have a known solution."""

import numpy as np
import pytest

from asian_mpdata import InputError
from asian_mpdata.paper import ThirdOrder


def solution(x, y, time, dimensions):
    along_y = 2 + np.sin(y) * np.sin(time) if dimensions == 2 else np.ones_like(y)
    return (2 + np.sin(x) * np.sin(time)) * along_y


def velocity(x, y, time, dimensions):
    """The flow varies, diverges and changes with time."""
    psi = solution(x, y, time, dimensions)
    u, v = (np.cos(z) * np.cos(time) / (2 + np.sin(z) * np.sin(time)) for z in (x, y))
    if dimensions == 1:
        return u + np.cos(2 * time) / psi, 0 * psi
    swirl = 2 * np.cos(2 * time) / psi
    return u + swirl * np.sin(x) * np.cos(y), v - swirl * np.sin(y) * np.cos(x)


def error(scheme, cells, dimensions):
    dx, dt = 2 * np.pi / cells, 2 / cells
    columns = cells if dimensions == 2 else 1
    x, y = dx * np.arange(cells + 1)[:, None], dx * np.arange(columns + 1)

    def courant(time):
        along_x = velocity(x - dx / 2, y[:-1], time, dimensions)[0]
        along_y = velocity(x[:-1], y - dx / 2, time, dimensions)[1]
        return along_x * dt / dx, along_y * dt / dx

    field = solution(x[:-1], y[:-1], 0, dimensions)
    for step in range(cells // 2):
        field = scheme.step_periodic(field, *(courant((step + part) * dt) for part in (0, 0.5, 1)))
    expected = solution(x[:-1], y[:-1], 1, dimensions)
    return np.linalg.norm(field - expected) / np.linalg.norm(expected)


@pytest.mark.parametrize("dimensions", [1, 2])
@pytest.mark.parametrize("drop_in", [True, False])
def test_the_order_is_three(dimensions, drop_in):
    scheme = ThirdOrder(nonoscillatory=False, drop_in=drop_in)
    coarse, fine = (error(scheme, cells, dimensions) for cells in (64, 128))
    print(coarse, fine, np.log2(coarse / fine))
    assert np.log2(coarse / fine) >= 2.9
    assert fine < 2e-6


@pytest.mark.parametrize("drop_in", [True, False])
def test_the_limiter_makes_no_new_extremes_and_the_total_is_kept(drop_in):
    def moved(limited):
        field, flow = np.ones((24, 20)), (np.full((25, 20), 0.2), np.full((24, 21), -0.3))
        field[4:12, 2:9] = 3
        for _ in range(30):
            field = ThirdOrder(limited, drop_in=drop_in).step_periodic(field, flow, flow, flow)
        assert field.sum() == pytest.approx(24 * 20 + 2 * 8 * 7, rel=1e-12)
        return field

    assert 1 - 1e-12 <= moved(True).min() < moved(True).max() <= 3 + 1e-12
    assert moved(False).max() > 3.05


def test_a_flow_of_the_wrong_shape_is_named():
    flow = np.zeros((5, 4)), np.zeros((4, 5))
    with pytest.raises(InputError, match=r"middle\[0\] has the shape \(4, 5\)"):
        ThirdOrder().step_periodic(np.ones((4, 4)), flow, flow[::-1], flow)
