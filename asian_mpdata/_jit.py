"""Numba compilation: cached on disk, free of the GIL, and announced when it makes the user wait."""

import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

# NaN and infinity keep their meaning, so that a failed solve can be detected afterwards.
_FAST_MATH = {"contract", "nsz"}
# Not the hooks for PyMPDATA, which has a notice of its own.
_CACHED = ("asian_mpdata.transport.fused", "asian_mpdata.pricing", "asian_mpdata.reference")


def jit(function: Function) -> Function:
    flags = {"nogil": True, "error_model": "numpy", "fastmath": _FAST_MATH}
    try:
        return cast(Function, numba.njit(cache=True, **flags)(function))
    except RuntimeError:  # Neither the package's folder nor the user's cache is writable.
        return cast(Function, numba.njit(**flags)(function))


class _CompileNotice(event.Listener):
    """Numba raises its compile event only after missing the disk cache."""

    announced = False

    def on_start(self, compilation: Any) -> None:
        module = compilation.data["dispatcher"].py_func.__module__ or ""
        if module.startswith(_CACHED) and not self.announced:
            self.announced = True
            logging.getLogger("asian_mpdata").warning(
                "Compiling asian-mpdata's kernels. This takes some seconds, once; "
                "later runs load them from a cache."
            )

    def on_end(self, compilation: Any) -> None:
        """Nothing more to say."""


event.register("numba:compile", _CompileNotice())
