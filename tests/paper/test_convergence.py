import csv

import pytest
from PyMPDATA import Options

from asian_mpdata.paper import convergence


def test_the_command_fits_the_expected_orders(run, tmp_path):
    assert run("convergence --engine fused --out", tmp_path).exit_code == 0
    with (tmp_path / "convergence.csv").open() as file:
        orders = {(row["grid"], row["scheme"]): float(row["order"]) for row in csv.DictReader(file)}
    assert orders["moving", "price()"] == pytest.approx(2, abs=0.2)
    assert orders["paper", "3 iterations"] == pytest.approx(2, abs=0.2)
    assert orders["paper", "UPWIND"] < 1
    assert (tmp_path / "convergence.png").read_bytes().startswith(b"\x89PNG")


def test_any_other_options_can_be_studied():
    mine = {"mine": Options(n_iters=2, infinite_gauge=True, non_zero_mu_coeff=True)}
    runs = convergence.study(mine, engine="fused", grids=["moving"])
    assert [run.scheme for run in runs] == ["mine"] * 4
    assert abs(runs[-1].error) < abs(runs[0].error) / 30
