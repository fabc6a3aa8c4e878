"""Going from one grid in x and z to another: values are read, and a law is scattered."""

import math

import numpy as np

from asian_mpdata._jit import jit
from asian_mpdata._types import Floats
from asian_mpdata.models.interpolation import stencil
from asian_mpdata.transport.bands import Sources

_STENCIL = 6


@jit
def read(field: Floats, x: Floats, z: Floats) -> Floats:
    """Read a field between its cells.

    The places in x are by row, and those in z by row and line.
    """
    nx, nz, ny = field.shape
    out, between = np.zeros((z.shape[0], z.shape[1], ny)), np.empty((nz, ny))
    weights = np.empty(_STENCIL)
    for i in range(x.size):
        first, count = stencil(x[i], nx, weights)
        between[:] = 0.0
        for a in range(count):
            for k in range(nz):
                for j in range(ny):
                    between[k, j] += weights[a] * field[first + a, k, j]
        for k in range(z.shape[1]):
            first, count = stencil(z[i, k], nz, weights)
            for a in range(count):
                for j in range(ny):
                    out[i, k, j] += weights[a] * between[first + a, j]
    return out


@jit
def sources(x: Floats, z: Floats, nx: int, nz: int) -> Sources:
    """Give the rows and the weights with which `read` would read a field of this size."""
    rows, weights = np.zeros((z.size, _STENCIL**2), np.int64), np.zeros((z.size, _STENCIL**2))
    along_x, along_z, most = np.empty(_STENCIL), np.empty(_STENCIL), 1
    for i in range(x.size):
        first, count = stencil(x[i], nx, along_x)
        for k in range(z.shape[1]):
            line, lines = stencil(z[i, k], nz, along_z)
            for a in range(count):
                for b in range(lines):
                    rows[i * z.shape[1] + k, a * lines + b] = (first + a) * nz + line + b
                    weights[i * z.shape[1] + k, a * lines + b] = along_x[a] * along_z[b]
            most = max(most, count * lines)
    return Sources(rows[:, :most].copy(), weights[:, :most].copy())


@jit
def scattered(law: Floats, x: Floats, z: Floats, nx: int, nz: int) -> Floats:
    """The transpose of `read`."""
    out, along_x, along_z = np.zeros((nx, nz)), np.empty(_STENCIL), np.empty(_STENCIL)
    for i in range(x.size):
        row, rows = stencil(x[i], nx, along_x)
        for k in range(z.shape[1]):
            column, columns = stencil(z[i, k], nz, along_z)
            for a in range(rows):
                for b in range(columns):
                    out[row + a, column + b] += along_x[a] * along_z[b] * law[i, k]
    return out


@jit
def shifted(profile: Floats, places: Floats, columns: int) -> Floats:
    """Give each row the profile from its own place on. Past its ends, the profile is straight."""
    out, weights, last = np.zeros((places.size, columns)), np.empty(_STENCIL), profile.size - 1
    low, high = profile[0] - profile[1], profile[last] - profile[last - 1]
    line = np.empty(columns + _STENCIL)
    for i in range(places.size):
        below = math.floor(places[i])
        first, count = stencil(places[i] - below + _STENCIL, 3 * _STENCIL, weights)
        for j in range(columns + count):
            at = below + first - _STENCIL + j
            line[j] = profile[min(max(at, 0), last)] + low * max(-at, 0) + high * max(at - last, 0)
        for a in range(count):
            for j in range(columns):
                out[i, j] += weights[a] * line[a + j]
    return out
