"""Numba compilation: cached on disk, free of the GIL, and announced when it makes the user wait."""

import logging
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, event
from numba.core.runtime import rtsys

from asian_mpdata._sources import kernel_digest

Function = TypeVar("Function", bound=Callable[..., Any])

# NaN and infinity keep their meaning, so that a failed solve can be detected afterwards.
_FAST_MATH = {"contract", "nsz"}
# Only the busiest loops may fuse a product with a sum. The small helpers that lay out a grid can be
# fused in more than one way, so a fresh kernel and a cached one would round differently.
_MAY_FUSE = "asian_mpdata.transport", "asian_mpdata.pricing.paths", "asian_mpdata.reference"
# Not the hooks for PyMPDATA, which has a notice of its own.
_CACHED = (
    "asian_mpdata.transport.fused",
    "asian_mpdata.models",
    "asian_mpdata.pricing",
    "asian_mpdata.reference",
)


class _KernelCache(caching.FunctionCache):
    """A disk cache of compiled kernels, which is renewed when any of their sources changes.

    Numba's own cache looks at a function's file alone, although its callees are compiled in.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        # In the name too, so that an index can never lead to another version's code.
        name, digest = self._impl.filename_base, kernel_digest()
        self._cache_file = caching.IndexDataCacheFile(self.cache_path, f"{name}-{digest}", digest)
        self._all_versions = f"{name.partition('-')[0]}-*.{name.rpartition('.')[2]}[-.]*nb[ic]"

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Numba's own would first load all of its compiler, which takes a third of a second."""
        try:
            rtsys.initialize(context)
            return self._load_overload(signature, context) if self._enabled else None
        except Exception:  # A damaged file raises whatever its bytes happen to spell.
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):  # As on a full disk. The next run compiles again.
            for path in Path(self.cache_path).glob(self._all_versions):
                if kernel_digest() not in path.name:
                    path.unlink()
            super().save_overload(signature, compiled)


def jit(function: Function, **more: bool) -> Function:
    flags = _FAST_MATH if function.__module__.startswith(_MAY_FUSE) else _FAST_MATH - {"contract"}
    kernel = numba.njit(nogil=True, error_model="numpy", fastmath=flags, **more)(function)
    if not numba.config.DISABLE_JIT:
        with suppress(RuntimeError):  # Neither the package's folder nor the user's is writable.
            kernel._cache = _KernelCache(function)
    return cast(Function, kernel)


def inlined(function: Function) -> Function:
    """As `jit`, for a helper that runs for every row. Passing it arrays would cost more than it."""
    return jit(function, forceinline=True)


class _CompileNotice(event.Listener):
    """A listener that tells the user, once, that kernels are being compiled.

    Numba raises its compile event only after missing the disk cache.
    """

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
