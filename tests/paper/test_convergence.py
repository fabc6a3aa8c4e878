import csv
import pickle
from dataclasses import astuple, replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from PyMPDATA import Options

from asian_mpdata import InputError, price
from asian_mpdata.paper import Settings, Simulation, ThirdOrder, convergence
from asian_mpdata.pricing.core.problem import DEFAULT_OPTIONS

TWO = convergence.SCHEMES["2 iterations"]


@pytest.mark.slow
def test_the_command_fits_the_expected_orders(run, tmp_path):
    assert run("convergence --engine fused --out", tmp_path).exit_code == 0
    with (tmp_path / "convergence.csv").open() as file:
        finest = {(row["grid"], row["scheme"]): row for row in csv.DictReader(file)}
    orders = {key: float(row["order"]) for key, row in finest.items()}
    three, third = finest["true", "3 iterations"], finest["true", "third-order terms"]
    assert list(three)[8:] == ["error", "order", "rms", "worst", "rms_order", "worst_order"]
    # The error at one spot has these two the other way round.
    assert float(third["rms"]) < float(three["rms"]) / 1.5
    assert float(three["rms_order"]) == pytest.approx(1.8, abs=0.1)
    assert float(third["rms_order"]) == pytest.approx(2.05, abs=0.1)
    assert orders["moving", "price()"] > 3
    assert orders["paper", "3 iterations"] == pytest.approx(2, abs=0.2)
    assert orders["paper", "UPWIND"] < 1
    for grid in ("true", "split"):
        assert orders[grid, "2 iterations"] == pytest.approx(2, abs=0.2)
        assert min(orders[grid, "infinite gauge"], orders[grid, "third-order terms"]) > 2
    assert float(finest["true", "drop-in ThirdOrder"]["rms_order"]) == pytest.approx(2, abs=0.1)
    assert float(finest["shifted", "ThirdOrder"]["rms_order"]) == pytest.approx(4, abs=0.3)
    assert (tmp_path / "convergence.png").read_bytes().startswith(b"\x89PNG")


def test_the_saved_curve_of_price_is_still_that_of_the_code():
    saved = Path(__file__).parents[2] / "paper_figures/output/convergence.csv"
    with saved.open() as file:
        first = next(row for row in csv.DictReader(file) if row["scheme"] == convergence.PRICER)
    schemes = {convergence.PRICER: DEFAULT_OPTIONS}
    coarsest = convergence.study(schemes, engine="fused", grids=["moving"])[0]
    assert coarsest.value == pytest.approx(float(first["value"]), abs=1e-10)


def test_any_other_options_can_be_studied():
    mine = {"mine": Options(n_iters=2, infinite_gauge=True, non_zero_mu_coeff=True)}
    runs = convergence.study(mine, engine="fused", grids=["moving"])
    assert [run.scheme for run in runs] == ["mine"] * 4
    assert abs(runs[-1].error) < abs(runs[0].error) / 30


@pytest.fixture
def three_levels(monkeypatch):
    monkeypatch.setattr(convergence, "_LEVELS", 3)


def test_a_function_is_studied_as_options_are(three_levels, upwind):
    schemes = {"built in": convergence.SCHEMES["UPWIND"], "by hand": upwind}
    runs = convergence.study(schemes, engine="fused", grids=["moving", "split"])
    built_in, by_hand = ([run for run in runs if run.scheme == name] for name in schemes)
    for name in ("error", "rms", "worst"):
        found, expected = ([getattr(run, name) for run in each] for each in (by_hand, built_in))
        assert found == pytest.approx(expected, rel=1e-3, nan_ok=True)
    assert len(convergence.plot(runs).axes) == 4


def test_an_unstable_function_gives_nan(three_levels):
    runs = convergence.study({"doubling": lambda field, *_: 2 * field + 1}, grids=["true"])
    assert np.isnan([(run.value, run.rms, run.worst) for run in runs]).all()


def test_the_norms_are_over_the_spots_from_80_to_125_and_add_no_field(three_levels):
    options = convergence.SCHEMES["2 iterations"]
    runs = convergence.study({"two": options}, engine="fused", grids=["paper"])
    simulation = Simulation(convergence.SETTINGS, options, 25, 30, 55, engine="fused")
    simulation.run()
    option, market = convergence.SETTINGS.option(), convergence.SETTINGS.market
    exact = [price(option, market(spot), tol=1e-5).value for spot in simulation.spots[9:16]]
    errors = simulation.field[9:16, 0] - exact
    for run in runs[0], pickle.loads(pickle.dumps(runs[0])), replace(runs[0], scheme="renamed"):
        assert run.rms == pytest.approx(np.sqrt(np.mean(errors**2)), abs=2e-5)
        assert run.worst == pytest.approx(np.abs(errors).max(), abs=2e-5)
    assert convergence.Run(*astuple(runs[0])) == runs[0]
    assert len(astuple(runs[0])) == 9
    for norm, name in ((), "error"), (["rms"], "rms"), (["worst"], "worst"):
        logs = np.log([(run.dy, getattr(run, name)) for run in runs])
        slope = np.polyfit(*logs.T, 1)[0]
        assert convergence.fitted_orders(runs, *norm) == {("paper", "two"): pytest.approx(slope)}
    with pytest.raises(InputError, match="norm='l2' is unknown"):
        convergence.fitted_orders(runs, norm="l2")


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


@pytest.mark.parametrize(
    ("settings", "grids"),
    [
        (Settings("put", 105, 1, 0.1, 0.4), ["paper", "moving", "true", "split", "shifted"]),
        (Settings("call", 2, 1, 0.05, 0.3, 0.8, 5, mean="geometric"), ["moving", "shifted"]),
        (Settings("put", 100, 0.5, 0.1, 0.2, exercise="american"), ["true"]),
    ],
)
def test_another_contract_converges_to_its_own_price(three_levels, settings, grids):
    runs = convergence.study({"two": TWO}, engine="fused", settings=settings, grids=grids)
    spot = 100 if settings.s_max > 100 else 2
    expected = price(settings.option(), settings.market(spot)).value
    for coarse, fine in zip(runs[::3], runs[2::3], strict=True):
        assert fine.value - fine.error == pytest.approx(expected, rel=2e-3)
        assert fine.value == pytest.approx(expected, rel=0.02)
        assert fine.grid == "moving" or fine.rms < coarse.rms / 3


def test_levels_of_ones_own_are_solved_on_the_fixed_grids():
    levels = [(25, 40, 100), (41, 80, 300)]
    runs = convergence.study({"third": ThirdOrder()}, levels=levels)
    assert [run.grid for run in runs[::2]] == ["paper", "true", "split", "shifted"]
    assert [(run.nx, run.ny, run.steps) for run in runs] == 4 * levels


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"levels": (25, 30, 55)}, "give a list of"),
        ({"levels": []}, "give a list of"),
        ({"levels": [(25, 30, 5)]}, "nt=5 is unstable"),
        ({"levels": [(25, 30, 55)], "grids": ["moving"]}, "takes no levels"),
        ({"settings": "call"}, "give Settings"),
        (
            {"settings": replace(convergence.SETTINGS, exercise="american"), "grids": ["shifted"]},
            "American",
        ),
    ],
)
def test_a_study_that_cannot_be_run_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        convergence.study({"two": TWO}, engine="fused", **arguments)
