"""Imports point one way, and the paths of earlier releases still lead somewhere."""

import ast
import pickle
import subprocess
import sys
from graphlib import TopologicalSorter
from importlib import import_module
from pathlib import Path

import pytest

import asian_mpdata
from asian_mpdata import reference

ROOT = Path(asian_mpdata.__file__).parent
# From the bottom up. A package may import only those before it. "" is the top-level helpers.
LAYERS = [
    "",
    *"parallel tables transport market contracts models models.two_factor reference".split(),
    *"pricing.core pricing.grid2d pricing.grid3d pricing.paths pricing paper conventions".split(),
    *"desk.example desk.schema desk.history desk.quotes desk.markets desk.trades desk.jobs".split(),
    *"desk cli".split(),
]
# These know nothing of finance.
PLAIN = ("parallel", "tables", "transport")
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): path for path in ROOT.rglob("*.py")
}
# Each module that a release has had public names in, and those names.
RELEASED = {
    "book.running": "price_book",
    "combinations": "Converted Spread",
    "contracts": "American AsianOption Bermudan Continuous Discrete European",
    "desk.desk": "Desk",
    "desk.valuing.pairs": "price_book",
    "errors": "AccuracyError BoundaryWarning FitWarning InputError",
    "factors.fitting": "fit_heston",
    "futures": "Future FuturesMarket",
    "heston": "Heston",
    "market": "Curve Market NormalVol",
    "models.estimation": "estimate_dynamics",
    "models.fits": "Fit fit",
    "pricing.boundary": "exercise_boundary",
    "pricing.distributions": "Distribution distribution",
    "pricing.implied": "implied_vol",
    "pricing.ladders": "implied_strike ladder",
    "pricing.refinement": "price",
    "pricing.risk.sensitivities": "greeks",
    "pricing.sensitivities": "greeks",
    "reference.closed_forms": "black_scholes geometric",
    "reference.convolution": "exact",
    "reference.moments": "turnbull_wakeman",
    "reference.sampling": "monte_carlo",
    "smiles": "Smile Surface",
    "valuation": "Greeks Valuation",
}


def imports(module):
    """The package's own modules that one imports, inside functions too."""
    for node in ast.walk(ast.parse(MODULES[module].read_text("utf-8"))):
        if isinstance(node, ast.Import):
            assert not any(alias.name.startswith("asian_mpdata") for alias in node.names), module
        if isinstance(node, ast.ImportFrom):
            # The cache of kernels follows only absolute imports.
            assert not node.level, module
        if isinstance(node, ast.ImportFrom) and node.module.startswith("asian_mpdata"):
            base = node.module.split(".")[1:]
            for alias in node.names:
                whole = [*base, alias.name]
                paths = whole, [*whole, "__init__"], base, [*base, "__init__"]
                yield next(name for name in map(".".join, paths) if name in MODULES)


def package(module):
    return module.rpartition(".")[0]


def test_each_package_imports_only_those_below_it():
    assert {package(module) for module in MODULES} == set(LAYERS)
    for module in MODULES.keys() - {"__init__", "__main__"}:
        own = package(module)
        for imported in imports(module):
            assert LAYERS.index(package(imported)) <= LAYERS.index(own), (module, imported)
            if own in PLAIN:
                assert package(imported) in ("", own), (module, imported)
                assert imported != "valuation", module


def test_the_solvers_share_nothing_with_each_other_or_with_the_references():
    apart = {"pricing.grid2d", "pricing.grid3d", "reference"}
    for module in (module for module in MODULES if package(module) in apart):
        assert not {*map(package, imports(module))} & (apart - {package(module)}), module


def test_no_imports_form_a_circle():
    graph = {module: set(imports(module)) - {module} for module in MODULES}
    assert len(list(TopologicalSorter(graph).static_order())) == len(MODULES)


def test_every_class_has_a_docstring():
    for module, path in MODULES.items():
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ClassDef):
                assert ast.get_docstring(node), (module, node.name)


@pytest.mark.parametrize(
    "script",
    [
        "import asian_mpdata.paper.figures, asian_mpdata.paper.convergence",
        "import asian_mpdata.paper, asian_mpdata.cli; "
        "asian_mpdata.cli.main(['table', '--help'], standalone_mode=False)",
    ],
)
def test_the_papers_half_loads_nothing_of_the_desks(script):
    command = [sys.executable, "-c", f"{script}; import sys; print(*sys.modules)"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {name.split(".")[1] for name in done.stdout.split() if "asian_mpdata." in name}
    assert "paper" in loaded
    assert not loaded & {"desk", "conventions", "tables"}


@pytest.mark.parametrize("path", RELEASED)
def test_released_import_paths_and_pickled_names_keep_working(path):
    for name in RELEASED[path].split():
        public = getattr(reference if path.startswith("reference") else asian_mpdata, name)
        assert getattr(import_module(f"asian_mpdata.{path}"), name) is public
        assert pickle.loads(f"casian_mpdata.{path}\n{name}\n.".encode()) is public


def test_objects_that_a_release_pickled_are_whole_and_can_be_priced():
    """The file has each object's own `repr` beside it, and the prices that the release gave."""
    stored = pickle.loads(Path(__file__).with_name("version_3.pickle").read_bytes())
    for each, shown in stored["objects"]:
        assert repr(each) == shown
    assert len(stored["priced"]) == 5
    for option, market, valuation in stored["priced"]:
        found = asian_mpdata.price(option, market, tol=0.05)
        assert found.value == pytest.approx(valuation.value, abs=found.error + valuation.error)
