"""Import paths of earlier releases, which programs and pickles may still name."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

#: Each old module, and the one that took its place, or the several that its names went to.
MOVED = {
    "book.calendars": "conventions.calendars",
    "book.cluster": "parallel.cluster",
    "book.columns": "desk.schema.book",
    "book.explaining": "desk.jobs.explain",
    "book.fixings": "desk.history.series",
    "book.history": "desk.history.series",
    "book.history_columns": "desk.history.files",
    "book.history_files": "desk.history.files",
    "book.market_files": "desk.quotes.files",
    "book.market_tables": "desk.quotes.tables",
    "book.markets": "desk.markets.assembly",
    "book.marking": "pricing.batch",
    "book.marks": "desk.jobs.run",
    "book.options": "desk.trades.legs",
    "book.periods": "conventions.periods",
    "book.positions": "desk.trades.positions",
    "book.quoted_smiles": "desk.markets.smiles",
    "book.quotes": "desk.quotes.quotes",
    "book.report": "desk.jobs.marks",
    "book.risk": "desk.jobs.risk",
    "book.row_markets": "desk.trades.own_quotes",
    "book.running": "pricing.pairs",
    "book.slips": "desk.trades.checks",
    "book.trades": "desk.trades.reading",
    "book.workers": "parallel.workers",
    "combinations": "market.combinations",
    "desk.valuing.pairs": "pricing.pairs",
    "factors.fitting": "models.two_factor.fitting",
    "futures": "market.futures",
    "heston": "market.spot",
    "pricing.buckets": "pricing.grid2d.greeks",
    "pricing.bumping": "pricing.grid2d.bumping",
    "pricing.ladders": "pricing.api pricing.implied",
    "pricing.readings": "pricing.grid2d.bumping",
    "pricing.refinement": "pricing.api",
    "pricing.risk.sensitivities": "pricing.api",
    "pricing.sensitivities": "pricing.api",
    "reference.moments": "reference.closed_forms",
    "smiles": "market.smiles",
    "terms": "contracts.terms",
}
_GONE_PACKAGES = {"book", "desk.valuing", "factors", "pricing.risk"}
_PREFIX = "asian_mpdata."


class MovedModules:
    """A finder and loader for `sys.meta_path`, which Python asks once its own search has failed."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        old = name.removeprefix(_PREFIX)
        if old == name or (old not in _GONE_PACKAGES and old not in MOVED):
            return None
        return ModuleSpec(name, self, is_package=old in _GONE_PACKAGES)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        names = MOVED.get(module.__name__.removeprefix(_PREFIX), "").split()
        homes = [import_module(_PREFIX + name) for name in names]
        if len(homes) == 1:
            sys.modules[module.__name__] = homes[0]
            return
        for home in homes:
            vars(module).update((k, v) for k, v in vars(home).items() if not k.startswith("__"))
