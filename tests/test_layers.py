"""Imports point the way that data flows."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import asian_mpdata

ROOT = Path(asian_mpdata.__file__).parent
# Each layer, and those that it may import besides itself and the plain values at the top level.
LAYERS = {
    "models": [],
    "transport": [],
    "tables": [],
    "reference": ["models"],
    "pricing.claims": ["models"],
    "pricing.grid": ["models", "transport", "pricing.claims"],
    "pricing": ["models", "transport", "pricing.claims", "pricing.grid"],
    "paper": ["transport", "pricing", "pricing.grid", "reference"],
    "book": ["tables", "models", "pricing"],
    "cli": ["models", "transport", "tables", "book", "paper"],
}
NO_FINANCE = {"errors", "_checks", "_files", "_jit", "_stopping", "_types"}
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
            if own in ("transport", "tables") and layer(imported) is None:
                assert imported in NO_FINANCE, (module, imported)


def test_no_imports_form_a_circle():
    graph = {module: set(imports(module)) - {module} for module in MODULES}
    assert len(list(TopologicalSorter(graph).static_order())) == len(MODULES)
