"""What the two engines have in common."""

import math
from abc import ABC, abstractmethod

from asian_mpdata import _stopping
from asian_mpdata._types import Floats
from asian_mpdata.errors import AccuracyError, InputError
from asian_mpdata.transport.flow import Flow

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
        if not math.isfinite(self.field.sum()):
            raise AccuracyError(
                "The field is no longer finite, so the scheme is unstable on this problem; "
                "take more steps, or use nonoscillatory=True without infinite_gauge."
            )
