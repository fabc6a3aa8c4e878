import csv
from itertools import pairwise
from pathlib import Path

import pytest
from PyMPDATA import Options

from asian_mpdata import InputError
from asian_mpdata.paper import Simulation, convergence
from asian_mpdata.pricing.solver import DEFAULT_OPTIONS


@pytest.mark.slow
def test_the_command_fits_the_expected_orders(run, tmp_path):
    assert run("convergence --engine fused --out", tmp_path).exit_code == 0
    with (tmp_path / "convergence.csv").open() as file:
        orders = {(row["grid"], row["scheme"]): float(row["order"]) for row in csv.DictReader(file)}
    assert orders["moving", "price()"] == pytest.approx(2, abs=0.2)
    assert orders["paper", "3 iterations"] == pytest.approx(2, abs=0.2)
    assert orders["paper", "UPWIND"] < 1
    for grid in ("true", "split"):
        assert orders[grid, "2 iterations"] == pytest.approx(2, abs=0.2)
        assert min(orders[grid, "infinite gauge"], orders[grid, "third-order terms"]) > 2
    assert (tmp_path / "convergence.png").read_bytes().startswith(b"\x89PNG")


def test_the_saved_curve_of_price_is_still_that_of_the_code():
    saved = Path(__file__).parents[2] / "paper_figures/output/convergence.csv"
    with saved.open() as file:
        first = next(row for row in csv.DictReader(file) if row["scheme"] == convergence.PRICER)
    grid, _ = convergence._on_moving_grid(DEFAULT_OPTIONS, "fused", True, 0)
    assert grid.value == pytest.approx(float(first["value"]), abs=1e-10)


def test_any_other_options_can_be_studied():
    mine = {"mine": Options(n_iters=2, infinite_gauge=True, non_zero_mu_coeff=True)}
    runs = convergence.study(mine, engine="fused", grids=["moving"])
    assert [run.scheme for run in runs] == ["mine"] * 4
    assert abs(runs[-1].error) < abs(runs[0].error) / 30


@pytest.mark.parametrize("scheme", ["2 iterations", "infinite gauge"])
@pytest.mark.parametrize("levels", [3, pytest.param(4, marks=pytest.mark.slow)])
def test_the_mended_grid_stays_bounded_and_converges(scheme, levels):
    errors = []
    for k in (2**level for level in range(levels)):
        size = (24 * k + 1, 30 * k, 55 * k**2)
        mended = {"engine": "fused", "spacing": "true", "boundary": "linear"}
        simulation = Simulation(convergence.SETTINGS, convergence.SCHEMES[scheme], *size, **mended)
        simulation.run()
        # No running sum can end above twice the highest spot.
        assert -1e-9 <= simulation.field.min() <= simulation.field.max() < 300
        errors.append(abs(simulation.price(100) - 4.503764))
    assert all(fine < coarse / 2 for coarse, fine in pairwise(errors))


@pytest.mark.parametrize("argument", [{"spacing": "exact"}, {"boundary": "open"}, {"split": "no"}])
def test_an_unknown_variant_of_the_grid_is_named(argument):
    with pytest.raises(InputError, match=next(iter(argument))):
        Simulation(convergence.SETTINGS, convergence.SCHEMES["UPWIND"], 5, 5, 50, **argument)
