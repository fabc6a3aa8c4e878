"""The columns of a field: one for each atom, and panels of them across the other states.

The value on a panel is a polynomial in the state. A panel is cut up until its last terms are too
small to matter, so the columns crowd wherever the value is rough and the contract likely to be.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from asian_mpdata._types import Floats, Integers
from asian_mpdata.contracts.barriers import KnockOut
from asian_mpdata.contracts.paths import Path
from asian_mpdata.pricing.paths.kernels import PANEL_NODES, locate, sum_at_visits
from asian_mpdata.pricing.paths.rows import Stretch
from asian_mpdata.pricing.paths.states import States

# The ends are drawn in by a hair, so that each panel sees only its own side of a jump.
_NODES = chebyshev.chebpts2(PANEL_NODES) * (1 - 1e-7)
_TO_POWERS = np.linalg.inv(np.vander(_NODES, increasing=True)).T
_TO_LAST_TERMS = np.linalg.inv(chebyshev.chebvander(_NODES, PANEL_NODES - 1))[-2:].T * (0.5, 1)
# A panel that is this many times too rough is cut in four, and any other in two.
_FAR_TOO_ROUGH = 200
_PARTS = np.linspace(0, 1, 9)
_NARROWEST = 1e-7
# A panel's error, as a share of the last terms of its polynomial. Errors cancel across a panel if
# the value is smooth, and less so where states cluster, as they may in a user's own contract.
_OF_SMOOTH_PANEL, _OF_BARRIER_PANEL, _OF_ANY_PANEL = 0.02, 0.3, 0.7
# Where paths keep to a bend, its errors have one sign, and are far larger than the last terms.
_ON_A_RIDGE = 10


class Field(NamedTuple):
    """The values at the start of a stretch, with each panel's as the terms of its polynomial."""

    stretch: Stretch
    #: By row, sheet and column.
    table: Floats
    atoms: Floats
    edges: Floats
    near: float
    #: An estimate of the error that the panels leave in today's value.
    panel_error: float

    def locate(self, states: Floats) -> tuple[Integers, Floats, int]:
        """Give each state's first column and its place in a panel, and the count of atoms."""
        return *locate(states, self.atoms, self.edges, self.near), self.atoms.size


def error_share(path: Path) -> float:
    """Give what the last terms of a panel's polynomial are multiplied by, to make its error."""
    if path.is_smooth_in_state:
        return _OF_SMOOTH_PANEL
    return _OF_BARRIER_PANEL if isinstance(path.contract, KnockOut) else _OF_ANY_PANEL


def field_over(
    states: States,
    values_at: Callable[[Floats], Floats],
    stretch: Stretch,
    masses: Floats,
    share: float,
    cuts: Floats | None,
    limit: float,
) -> Field:
    """Lay the columns, from the panels that `cuts` make, until none is rougher than `limit`.

    `values_at` gives the values by row, sheet and state, and `masses` weighs each row's error.
    `share` is that of `error_share`.
    """
    if not states.ends.size:
        table = np.ascontiguousarray(values_at(states.atoms))
        return Field(stretch, table, states.atoms, states.ends, states.near, 0.0)
    (low, high), atoms = states.ends, states.atoms
    usual = states.likely if states.likely.size else states.ends
    least = max(_NARROWEST * np.ptp(usual), 10 * states.near)
    visits = stretch.rows.places(states.visits[0]), *states.visits[1:]
    starts, panel_error = [low], 0.0
    for cut in sorted([*(states.likely if cuts is None else cuts), *states.corners]):
        starts += [cut] if starts[-1] + least < cut < high - least else []
    lefts, rights = np.array(starts), np.array([*starts[1:], high])
    kept_lefts, kept, of_atoms = [], [], list[Floats]()
    while True:
        nodes = (lefts + rights)[:, None] / 2 + (rights - lefts)[:, None] * _NODES / 2
        values = values_at(np.append(atoms, nodes))
        of_atoms.append(values[:, :, : atoms.size])
        values = values[:, :, atoms.size :].reshape(*values.shape[:2], -1, PANEL_NODES)
        # A panel whose chance is all in one part of it is judged as if all parts had as much.
        below = np.interp(lefts[:, None] + (rights - lefts)[:, None] * _PARTS, *states.chances)
        chances = (below[:, 1:] - below[:, :-1]).max(axis=1) * (_PARTS.size - 1)
        last_terms = np.abs(values.sum(axis=1).reshape(-1, PANEL_NODES) @ _TO_LAST_TERMS)
        by_row = last_terms.sum(axis=1).reshape(masses.size, -1)
        # A state may follow the price, so the errors are also weighed as simulated paths meet them.
        as_visited = _ON_A_RIDGE * sum_at_visits(by_row, *visits, lefts, rights)
        sizes = share * np.maximum(chances * (masses @ by_row), as_visited)
        is_kept = (sizes <= limit) | (rights - lefts < 4 * least)
        kept_lefts.append(lefts[is_kept])
        kept.append(values[:, :, is_kept])
        panel_error, atoms = panel_error + float(sizes @ is_kept), atoms[:0]
        if is_kept.all():
            break
        rough = zip(lefts[~is_kept], rights[~is_kept], sizes[~is_kept], strict=True)
        parts = [np.linspace(a, b, 5 if s > _FAR_TOO_ROUGH * limit else 3) for a, b, s in rough]
        lefts = np.array([left for each in parts for left in each[:-1]])
        rights = np.array([right for each in parts for right in each[1:]])
    order = np.argsort(lefts := np.concatenate(kept_lefts))
    terms = np.concatenate(kept, axis=2).take(order, axis=2).reshape(-1, PANEL_NODES) @ _TO_POWERS
    table = np.concatenate([of_atoms[0], terms.reshape(*values.shape[:2], -1)], axis=2)
    edges = np.append(lefts[order], high)
    return Field(
        stretch, np.ascontiguousarray(table), states.atoms, edges, states.near, panel_error
    )
