"""What the two engines have in common, and the choice between them."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

import numpy as np

from asian_mpdata import _checks as check
from asian_mpdata import _stopping
from asian_mpdata._types import Floats
from asian_mpdata.errors import AccuracyError, InputError
from asian_mpdata.transport.problem import Boundary, Flow

if TYPE_CHECKING:
    from PyMPDATA import Options

ENGINES = ("pympdata", "fused")
COMPILE_NOTICE = (
    "PyMPDATA is compiling. It generates code for each scheme and keeps none on disk, so every "
    "process waits about a minute per scheme. The fused engine does not."
)


class Engine(ABC):
    """Holds a field and steps it."""

    @property
    @abstractmethod
    def field(self) -> Floats:
        """A view of the field as it is now."""

    def prepare(self, flow: Flow) -> None:  # noqa: B027
        """Show the flow's first step wherever a caller can inspect the engine."""

    @abstractmethod
    def _advance(self, flow: Flow, repeats: int) -> None: ...

    def advance(self, flow: Flow, repeats: int = 1) -> None:
        """Take the steps of `flow`, `repeats` times over."""
        if flow.courant_y.shape != (flow.steps, self.field.shape[0]):
            raise InputError(
                f"courant_y has shape {flow.courant_y.shape}; give one value for each of "
                f"{flow.steps} steps and {self.field.shape[0]} rows."
            )
        _stopping.check()
        self._advance(flow, repeats)
        if not np.isfinite(self.field.sum()):
            raise AccuracyError(
                "The field is no longer finite, so the scheme is unstable on this problem; "
                "take more steps, or use nonoscillatory=True without infinite_gauge."
            )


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
    "third_order_terms": False,
    "dimensionally_split": False,
    "dynamic_advector": False,
    "epsilon": 1e-15,
    "dtype": np.float64,
}


def make_engine(engine: str, field: Floats, options: "Options", boundary: Boundary) -> Engine:
    """An engine holding a copy of `field`, for a scheme that has passed `check_scheme`.

    Numba is loaded here, and no sooner.
    """
    if field.ndim != 2 or min(field.shape) < 3:
        raise InputError(f"field has shape {field.shape}; give at least 3 by 3 cells.")
    if engine == "fused":
        from asian_mpdata.transport.fused import FusedEngine

        return FusedEngine(field, options, boundary)
    from asian_mpdata.transport.pympdata import PyMPDATAEngine

    return PyMPDATAEngine(field, options, boundary)
