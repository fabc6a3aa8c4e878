"""Asian option prices from a two-dimensional transport problem, solved with MPDATA."""

import sys
from importlib import import_module
from typing import TYPE_CHECKING

from asian_mpdata._moved import MOVED, MovedModules

if TYPE_CHECKING:
    from asian_mpdata import reference
    from asian_mpdata.contracts import Accumulator, Barrier, PathContract, TargetRedemption
    from asian_mpdata.contracts.options import (
        American,
        AsianOption,
        Bermudan,
        Continuous,
        Discrete,
        European,
    )
    from asian_mpdata.desk.desk import Desk
    from asian_mpdata.errors import AccuracyError, BoundaryWarning, FitWarning, InputError
    from asian_mpdata.market.combinations import Converted, Spread
    from asian_mpdata.market.futures import Future, FuturesMarket
    from asian_mpdata.market.smiles import Smile, Surface
    from asian_mpdata.market.spot import Curve, Heston, Market, NormalVol
    from asian_mpdata.models.estimation import estimate_dynamics
    from asian_mpdata.models.fits import Fit, fit
    from asian_mpdata.models.two_factor.fitting import fit_heston
    from asian_mpdata.pricing.api import greeks, ladder, price
    from asian_mpdata.pricing.boundary import exercise_boundary
    from asian_mpdata.pricing.distributions import Distribution, distribution
    from asian_mpdata.pricing.implied import implied_strike, implied_vol
    from asian_mpdata.pricing.pairs import price_book
    from asian_mpdata.valuation import Greeks, Valuation

__all__ = [
    "Accumulator",
    "AccuracyError",
    "American",
    "AsianOption",
    "Barrier",
    "Bermudan",
    "BoundaryWarning",
    "Continuous",
    "Converted",
    "Curve",
    "Desk",
    "Discrete",
    "Distribution",
    "European",
    "Fit",
    "FitWarning",
    "Future",
    "FuturesMarket",
    "Greeks",
    "Heston",
    "InputError",
    "Market",
    "NormalVol",
    "PathContract",
    "Smile",
    "Spread",
    "Surface",
    "TargetRedemption",
    "Valuation",
    "distribution",
    "estimate_dynamics",
    "exercise_boundary",
    "fit",
    "fit_heston",
    "greeks",
    "implied_strike",
    "implied_vol",
    "ladder",
    "price",
    "price_book",
    "reference",
]

sys.meta_path.append(MovedModules())

# NumPy, SciPy and Numba are slow to load, and the program sets its process up before they do.
_NAMES_IN = {
    "contracts": "American AsianOption Bermudan Continuous Discrete European",
    "contracts.accumulators": "Accumulator",
    "contracts.barriers": "Barrier",
    "contracts.paths": "PathContract",
    "contracts.targets": "TargetRedemption",
    "errors": "AccuracyError BoundaryWarning FitWarning InputError",
    "valuation": "Greeks Valuation",
    "market.combinations": "Converted Spread",
    "market.futures": "Future FuturesMarket",
    "market.smiles": "Smile Surface",
    "market.spot": "Curve Heston Market NormalVol",
    "models.estimation": "estimate_dynamics",
    "models.fits": "Fit fit",
    "models.two_factor.fitting": "fit_heston",
    "pricing.api": "greeks ladder price",
    "pricing.pairs": "price_book",
    "pricing.boundary": "exercise_boundary",
    "pricing.distributions": "Distribution distribution",
    "pricing.implied": "implied_strike implied_vol",
    "desk.desk": "Desk",
}
_LOADED_ON_USE = {name: module for module, names in _NAMES_IN.items() for name in names.split()}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name in ("reference", "market") or name in _NAMES_IN or name in MOVED:
            return import_module(f"{__name__}.{name}")
        if name not in _LOADED_ON_USE:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = getattr(import_module(f"{__name__}.{_LOADED_ON_USE[name]}"), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
