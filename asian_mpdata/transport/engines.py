"""The choice between the two engines."""

from collections.abc import Callable
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from asian_mpdata import _checks as check
from asian_mpdata._types import Floats
from asian_mpdata.errors import InputError
from asian_mpdata.transport.edges import Edges
from asian_mpdata.transport.flow import Engine, Engine3D
from asian_mpdata.transport.own_scheme import OwnSchemeEngine, StepFunction

if TYPE_CHECKING:
    from PyMPDATA import Options

    from asian_mpdata.transport.third_order import ThirdOrder

ENGINES = ("pympdata", "fused")


def check_scheme(engine: str, options: "Options") -> None:
    """Refuse an unknown engine, and options that the engine cannot run."""
    from PyMPDATA import Options

    check.choice("engine", engine, ENGINES)
    check.instance("options", options, Options)
    check.count("options.n_iters", options.n_iters, least=1)
    if not options.non_zero_mu_coeff:
        raise InputError(
            "options has non_zero_mu_coeff=False, which would drop the diffusion term; "
            "pass Options(..., non_zero_mu_coeff=True)."
        )
    if options.DPDC:
        raise InputError("options has DPDC=True, which PyMPDATA offers in 1D only; leave it out.")
    if engine == "fused":
        for name, default in _PYMPDATA_ONLY.items():
            if getattr(options, name) != default:
                raise InputError(
                    f"The fused engine does not take {name}={getattr(options, name)!r}; "
                    "leave it out, or use engine='pympdata'."
                )


_PYMPDATA_ONLY = {
    "divergent_flow": False,
    "dimensionally_split": False,
    "dynamic_advector": False,
    "epsilon": 1e-15,
    "dtype": np.float64,
}


def make_engine(
    engine: str, field: Floats, options: "Options | ThirdOrder | StepFunction", edges: Edges
) -> Engine:
    """An engine holding a copy of `field`, for a scheme that has been checked.

    Numba is loaded here, and no sooner.
    """
    if field.ndim != 2 or min(field.shape) < 3:
        raise InputError(f"field has shape {field.shape}; give at least 3 by 3 cells.")
    if callable(options):
        return OwnSchemeEngine(field, options, edges)
    kind: type = type(options)
    return _maker(engine, kind)(field, options, edges)


@cache
def _maker(engine: str, scheme: type) -> Callable[[Floats, Any, Edges], Engine]:
    from PyMPDATA import Options

    if not issubclass(scheme, Options):
        from asian_mpdata.transport.third_order import ThirdOrderEngine

        return ThirdOrderEngine
    if engine == "fused":
        from asian_mpdata.transport.fused import FusedEngine

        return FusedEngine
    from asian_mpdata.transport.pympdata_engine import PyMPDATAEngine, still_solver

    return lambda field, *scheme: PyMPDATAEngine(still_solver(field, *scheme), *scheme)


def make_volume_engine(engine: str, field: Floats) -> Engine3D:
    """Make an engine for a field of three dimensions."""
    if engine == "fused":
        from asian_mpdata.transport.fused_split import FusedEngine3D

        return FusedEngine3D(field)
    from asian_mpdata.transport.pympdata_engine import PyMPDATAEngine3D

    return PyMPDATAEngine3D(field)
