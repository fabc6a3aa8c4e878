"""Imports point the way that data flows."""

import ast
import pickle
import subprocess
import sys
from graphlib import TopologicalSorter
from importlib import import_module
from pathlib import Path

import asian_mpdata
from asian_mpdata._moved import _MOVED

ROOT = Path(asian_mpdata.__file__).parent
# Each layer, and those that it may import besides itself and the plain values at the top level.
LAYERS = {
    "models": [],
    "transport": [],
    "tables": [],
    "factors": ["models", "transport"],
    "reference": ["models", "factors"],
    "pricing.claims": ["models"],
    "pricing.grid": ["models", "transport", "pricing.claims"],
    "pricing": ["models", "transport", "pricing.claims", "pricing.grid"],
    "pricing.risk": ["models", "transport", "pricing.claims", "pricing.grid", "pricing"],
    "pricing.volume": [
        "models",
        "factors",
        "transport",
        "pricing.claims",
        "pricing.grid",
        "pricing.risk",
    ],
    "paper": ["transport", "pricing", "pricing.grid", "reference"],
    "conventions": ["tables"],
    "desk.execution": [],
    "desk.schema": ["tables", "conventions"],
}
# Each of these may import all that come before it.
_BELOW = ["tables", "conventions", "desk.schema"]
for _name in ("desk.history", "desk.markets", "desk.trades"):
    LAYERS[_name], _BELOW = _BELOW, [*_BELOW, _name]
# Quotes of average-price options are turned into a smile by pricing them.
LAYERS["desk.markets"] = [*LAYERS["desk.markets"], "pricing", "factors"]
# The public functions hand a market of two factors on.
for _name in ("pricing", "pricing.risk"):
    LAYERS[_name] += ["factors", "pricing.volume"]
_BELOW += [
    "models",
    "reference",
    "pricing",
    "pricing.risk",
    "desk.execution",
    "factors",
    "pricing.volume",
]
for _name in ("desk.valuing", "desk.scenarios", "desk.reports", "desk"):
    LAYERS[_name], _BELOW = _BELOW, [*_BELOW, _name]
LAYERS["cli"] = [*_BELOW, "transport", "paper"]
NO_FINANCE = {"errors", "_checks", "_files", "_jit", "_sources", "_stopping", "_types", "_words"}
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): path for path in ROOT.rglob("*.py")
}


def imports(module):
    """The package's own modules that one imports, inside functions too."""
    for node in ast.walk(ast.parse(MODULES[module].read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("asian_mpdata"):
            base = node.module.split(".")[1:]
            for alias in node.names:
                paths = (
                    [*base, alias.name],
                    [*base, alias.name, "__init__"],
                    base,
                    [*base, "__init__"],
                )
                yield next(name for name in map(".".join, paths) if name in MODULES)


def layer(module):
    return max((name for name in LAYERS if module.startswith(f"{name}.")), key=len, default=None)


def test_each_layer_imports_only_those_below_it():
    for module in MODULES.keys() - {"__init__", "__main__"}:
        own = layer(module)
        for imported in imports(module):
            assert layer(imported) in (None, own, *LAYERS.get(own, ())), (module, imported)
            if own in ("transport", "tables", "desk.execution") and layer(imported) is None:
                assert imported in NO_FINANCE, (module, imported)


def test_no_imports_form_a_circle():
    graph = {module: set(imports(module)) - {module} for module in MODULES}
    assert len(list(TopologicalSorter(graph).static_order())) == len(MODULES)


def test_the_papers_half_loads_nothing_of_the_desks():
    script = "import sys, asian_mpdata.paper.figures, asian_mpdata.paper.convergence; "
    done = subprocess.run(
        [sys.executable, "-c", script + "print(*sys.modules)"], capture_output=True, text=True
    )
    loaded = {name.split(".")[1] for name in done.stdout.split() if "asian_mpdata." in name}
    assert "paper" in loaded
    assert not loaded & {"desk", "conventions", "tables"}


def test_released_import_paths_and_pickles_keep_working():
    for old, new in _MOVED.items():
        assert import_module(f"asian_mpdata.{old}") is import_module(f"asian_mpdata.{new}")
    for path, name in (("book.running", "price_book"), ("pricing.sensitivities", "greeks")):
        stored = f"casian_mpdata.{path}\n{name}\n.".encode()
        assert pickle.loads(stored) is getattr(asian_mpdata, name)
