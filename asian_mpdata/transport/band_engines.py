"""MPDATA on a field of bands: by the fused kernel, or on a rectangle by any engine and scheme."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from asian_mpdata import _stopping
from asian_mpdata._types import Floats
from asian_mpdata.errors import AccuracyError
from asian_mpdata.transport import fused_bands
from asian_mpdata.transport.bands import AT_REST, BandFlow, Bands, finish_step, on_rectangle
from asian_mpdata.transport.edges import Boundary
from asian_mpdata.transport.engines import make_engine, make_volume_engine
from asian_mpdata.transport.flow import Flow, Sweep
from asian_mpdata.transport.fused import is_split_scheme

if TYPE_CHECKING:
    from PyMPDATA import Options


def advance(
    engine: str, options: "Options", field: Floats, bands: Bands, flow: BandFlow
) -> tuple[Floats, Bands]:
    """Take a run of steps in two dimensions. The field that is given may be changed."""
    _stopping.check()
    if engine == "fused" and is_split_scheme(options):
        return fused_bands.advance(field, bands, flow)
    for step, diffusion in enumerate(flow.diffusion):

        def diffused(whole: Floats, diffusion: float = diffusion) -> Floats:
            stepped = make_engine(engine, whole, options, Boundary.LINEAR)
            stepped.advance(Flow.single_step(0, np.zeros(len(whole)), diffusion))
            return stepped.field

        field = _by_rectangle(field, bands, diffused) if diffusion else field
        field, bands = finish_step(field, bands, flow, step)
    return field, bands


def sweep(engine: str, field: Floats, bands: Bands, lines: int, steps: Sweep) -> None:
    """Take a sweep in three dimensions, in place. There are so many `lines` for each x."""
    _stopping.check()
    if engine == "fused":
        along, across = (lines, 1) if steps.axis == 0 else (1, lines)
        fused_bands.sweep(field, bands, along, across, *steps[1:])
        return
    for done in range(steps.repeats.max(initial=0)):

        def swept(whole: Floats, done: int = done) -> Floats:
            stepped = make_volume_engine(engine, whole.reshape(-1, lines, whole.shape[1]))
            stepped.sweep(steps._replace(repeats=(steps.repeats > done).astype(np.int64)))
            return stepped.field.reshape(whole.shape)

        field[:] = _by_rectangle(field, bands, swept)


def _by_rectangle(field: Floats, bands: Bands, step: Callable[[Floats], Floats]) -> Floats:
    first, stop = int(bands.low.min()) - 1, int(bands.high.max()) + 1
    rows = np.repeat(np.arange(bands.low.size), np.diff(bands.starts))
    stepped = step(on_rectangle(field, bands, (first, stop)))[rows, bands.columns() - first]
    return np.where(bands.by_cell(np.diff(bands.starts)) == AT_REST, field, stepped)


def checked(field: Floats) -> Floats:
    if not math.isfinite(field.sum()):
        raise AccuracyError("The field is no longer finite; check the size of the inputs.")
    return field
