"""What a researcher brings to a `Simulation`, and the checks that it must pass."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from asian_mpdata import _checks as check
from asian_mpdata._types import Floats
from asian_mpdata.errors import InputError
from asian_mpdata.paper.states import State
from asian_mpdata.transport import own_scheme

#: A function `payoff(spots, sums)` of a column and a row, which returns the undiscounted payoff.
Payoff = Callable[[Floats, Floats], Any]

# A cell starts as this many pieces, and the pieces with a kink or a jump are halved further.
_FIRST_PIECES, _MOST_PIECES = 32, 256
# A share of the field, or of a cell, that is no more than rounding.
_ROUNDING = 1e-9


def check_function(name: str, function: Any, *arguments: str) -> None:
    """Refuse anything that cannot be called with these arguments. None means no hook."""
    try:
        if function is not None:
            inspect.signature(function).bind(*arguments)
    except ValueError:  # Compiled functions may have no signature to look at.
        pass
    except TypeError:
        call = f"f({', '.join(arguments)})"
        raise check.refusal(name, function, f"cannot be called as {call}; give that") from None


def paid(payoff: Payoff, spots: Floats, averages: Floats) -> Floats:
    """Call a payoff on a column of spots and a row of averages, and check what it returns."""
    returned = payoff(spots[:, np.newaxis].copy(), averages[np.newaxis, :].copy())
    # A flat array is a row by NumPy's rules, but on a square grid it may be meant as a column.
    is_row = averages.size != spots.size or averages.size == 1
    if is_row and np.ndim(returned) == 1 and len(returned) == averages.size:
        returned = [returned]
    what = f"What payoff returned, for averages from {averages[0]:.3g} up,"
    return check.array(what, returned, (spots.size, averages.size), broadcasts=True)


def cell_averages(payoff: Payoff, spots: Floats, state: State) -> Floats:
    """The payoff's mean over each cell's width in y, by adaptive quadrature."""
    from scipy.integrate import quad_vec

    def at(offset: float) -> Floats:
        return paid(payoff, spots, state.mean.price_of(state.centres + offset * state.dy))

    cuts = np.linspace(-0.5, 0.5, _FIRST_PIECES + 1)[1:-1]
    means, _ = quad_vec(
        at, -0.5, 0.5, epsrel=1e-12, norm="max", points=cuts, limit=_MOST_PIECES, cache_size=1e8
    )
    refuse_negative("The payoff", means)
    return np.maximum(means, 0)


def is_negative(field: Floats) -> bool:
    """Whether any cell is below zero by more than rounding."""
    return bool(field.min() < -_ROUNDING * np.abs(field).max())


def refuse_negative(what: str, field: Floats) -> None:
    if is_negative(field):
        raise InputError(
            f"{what} falls to {field.min():.3g}, but the pseudo-velocity divides by the field, "
            "so the field may not be negative; add a constant, and take its discounted value off "
            "the price."
        )


def checked_courant(returned: Any, shape: tuple[int, ...]) -> own_scheme.CourantField:
    """What an `advector` returned, as two new arrays of the right shapes."""
    nx, ny = shape
    if not isinstance(returned, tuple | list) or len(returned) != 2:
        raise InputError(
            f"advector returned a {type(returned).__name__} that is not a pair; return "
            f"(courant_x, courant_y), of the shapes {(nx + 1, ny)} and {(nx, ny + 1)}."
        )
    return (
        check.array("The courant_x that advector returned", returned[0], (nx + 1, ny)),
        check.array("The courant_y that advector returned", returned[1], (nx, ny + 1)),
    )


def check_stable(
    courant: own_scheme.CourantField,
    time: float,
    most: float,
    papers: own_scheme.CourantField | None,
) -> None:
    """Refuse a Courant field that takes out of any cell more than `most` times what it holds.

    Beside a negative cell, the pseudo-velocity of the paper's own field has no bound. A run with
    no hook takes such a step, so a field that is no worse than `papers` may too.
    """
    loads, limit = own_scheme.loads(*courant), np.full(1, most)
    if loads.max() > most and papers is not None:
        limit = np.maximum(own_scheme.loads(*papers), most)
    if (excess := loads - limit * (1 + _ROUNDING)).max() > 0:
        cell = tuple(map(int, np.unravel_index(excess.argmax(), excess.shape)))
        raise InputError(
            f"advector returned an unstable flow at the time {time:.4g}: the Courant numbers of "
            f"the cell {cell} come to {loads[cell]:.3g}, and the limit is {most:g}; give a "
            "larger nt, or a slower flow."
        )


def check_nothing_lost(returned: Any, field: Floats) -> None:
    """Refuse an `after_step` that returns its new field, where it should have set it."""
    is_field = isinstance(returned, np.ndarray) and returned.ndim == 2
    if is_field and (returned.shape != field.shape or not np.allclose(returned, field)):
        raise InputError(
            "after_step returned a new field, which would be lost; "
            "assign it to simulation.field, and return nothing."
        )
