"""Asian option prices from a two-dimensional transport problem, solved with MPDATA."""

import sys
from importlib import import_module
from typing import TYPE_CHECKING

from asian_mpdata._moved import MovedModules
from asian_mpdata.contracts import American, AsianOption, Bermudan, Continuous, Discrete, European
from asian_mpdata.errors import AccuracyError, BoundaryWarning, FitWarning, InputError
from asian_mpdata.futures import Future, FuturesMarket
from asian_mpdata.market import Curve, Market
from asian_mpdata.smiles import Smile, Surface
from asian_mpdata.valuation import Greeks, Valuation

if TYPE_CHECKING:
    from asian_mpdata import reference
    from asian_mpdata.desk.valuing.pairs import price_book
    from asian_mpdata.models.fits import Fit, fit
    from asian_mpdata.pricing.boundary import exercise_boundary
    from asian_mpdata.pricing.implied import implied_vol
    from asian_mpdata.pricing.refinement import price
    from asian_mpdata.pricing.risk.sensitivities import greeks

__all__ = [
    "AccuracyError",
    "American",
    "AsianOption",
    "Bermudan",
    "BoundaryWarning",
    "Continuous",
    "Curve",
    "Discrete",
    "European",
    "Fit",
    "FitWarning",
    "Future",
    "FuturesMarket",
    "Greeks",
    "InputError",
    "Market",
    "Smile",
    "Surface",
    "Valuation",
    "exercise_boundary",
    "fit",
    "greeks",
    "implied_vol",
    "price",
    "price_book",
    "reference",
]

sys.meta_path.append(MovedModules())

# These load SciPy and Numba, which `asian-mpdata --help` should not wait for.
_LOADED_ON_USE = {
    "Fit": "models.fits",
    "fit": "models.fits",
    "exercise_boundary": "pricing.boundary",
    "greeks": "pricing.risk.sensitivities",
    "implied_vol": "pricing.implied",
    "price": "pricing.refinement",
    "price_book": "desk.valuing.pairs",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name == "reference":
            return import_module(f"{__name__}.reference")
        if name not in _LOADED_ON_USE:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_LOADED_ON_USE[name]}"), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
