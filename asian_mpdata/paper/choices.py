"""The arguments of a `Simulation` that choose its method, with their defaults and their checks."""

import inspect
import math
from dataclasses import dataclass
from typing import Any, TypeAlias

import numba
import numpy as np
from PyMPDATA import Options
from PyMPDATA.impl.enumerations import INNER, OUTER

from asian_mpdata import _checks as check
from asian_mpdata.errors import InputError
from asian_mpdata.paper.hooks import check_function
from asian_mpdata.paper.settings import Settings
from asian_mpdata.paper.states import (
    STATES,
    ChangingState,
    RunningSum,
    ShiftedSum,
    State,
    SteadyState,
)
from asian_mpdata.transport import ENGINES
from asian_mpdata.transport.edges import Boundary, Edges, StraightEdges
from asian_mpdata.transport.engines import check_scheme
from asian_mpdata.transport.own_scheme import StepFunction
from asian_mpdata.transport.pympdata_edges import Conditions
from asian_mpdata.transport.third_order import ThirdOrder

#: What can take the steps: a variant of PyMPDATA's scheme, ours of third order, or a function.
Scheme: TypeAlias = Options | ThirdOrder | StepFunction


def check_options(engine: str, options: Scheme) -> None:
    """Refuse anything but a scheme that can be run."""
    if options is ThirdOrder:
        raise InputError("options is the class ThirdOrder itself; give ThirdOrder().")
    check.choice("engine", engine, ENGINES)
    if callable(options):
        check_function("options", options, "field", "courant_x", "courant_y")
    elif not isinstance(options, ThirdOrder):
        check_scheme(engine, options)


def runs_on_pympdata(engine: str, options: Scheme) -> bool:
    return engine == "pympdata" and isinstance(options, Options)


def _max_courant(options: Scheme) -> float:
    """Give the largest Courant number that a scheme declares that it can take."""
    declared = getattr(options, "max_courant", 1)
    return math.inf if declared == math.inf else check.positive("max_courant", declared)


@dataclass(frozen=True)
class Method:
    """How a `Simulation` solves its problem, with all the defaults filled in."""

    state: str | type[State]
    state_class: type[State]
    spacing: str
    boundary: str | Conditions
    #: Whether the contract, the state and the kind of scheme are all the paper's.
    is_the_papers: bool
    #: Whether the scheme is `ThirdOrder` with its changes, and so linear but for its limiter.
    is_lifted: bool
    split: bool
    max_courant: float

    @staticmethod
    def of(
        settings: Settings,
        options: Scheme,
        state: str | type[State] | None,
        spacing: str | None,
        boundary: str | Conditions | None,
        split: bool,
    ) -> "Method":
        if state is None:
            state = "average" if settings.exercise == "american" else "sum"
        chosen = _state_class(settings, state)
        is_the_papers = chosen is RunningSum and not isinstance(options, ThirdOrder)
        if spacing is None:
            spacing = "paper" if is_the_papers else "true"
        if boundary is None:
            boundary = "extrapolated" if is_the_papers else "linear"
        spacing = check.choice("spacing", spacing, ("paper", "true"))
        check.instance("split", split, bool)
        is_lifted = isinstance(options, ThirdOrder) and not options.drop_in
        return Method(
            state, chosen, spacing, boundary, is_the_papers, is_lifted, split, _max_courant(options)
        )

    @property
    def is_as_published(self) -> bool:
        """Whether this is the paper's problem, without our linear edges."""
        return self.is_the_papers and self.boundary != "linear"

    @property
    def must_spare_peaks(self) -> bool:
        """Whether steps must keep every cell from turning negative.

        The paper's own steps are left as they are. With its edges, such a cell soon makes the
        field blow up, which is seen.
        """
        return not (self.is_as_published or self.is_lifted or self.split or self.max_courant > 1)

    @property
    def fewest_cells(self) -> int:
        """The cells that each axis needs. A cubic spline needs four."""
        return 3 if self.is_the_papers else 4


def _state_class(settings: Settings, state: object) -> type[State]:
    """Give the class of a state that is given by its name, or as a class."""
    if inspect.isclass(state) and issubclass(state, SteadyState | ChangingState):
        if inspect.isabstract(state):
            missing = " and ".join(sorted(state.__abstractmethods__))
            raise InputError(f"The state {state.__name__} is not complete; give it {missing}.")
        chosen: type[State] = state
    elif isinstance(state, str):
        chosen = STATES[check.choice("state", state, STATES)]
    else:
        raise check.refusal(
            "state",
            state,
            "is no state; give a name, or a subclass of SteadyState or ChangingState",
        )
    if settings.exercise == "american" and not chosen.is_the_average:
        raise check.refusal(
            "state",
            state,
            "does not resolve the average of the first weeks, on which American exercise pays; "
            "use state='average'",
        )
    # A sum of logarithms has no zero of its own, and is taken from a level near the price.
    return ShiftedSum if state == "sum" and settings.mean == "geometric" else chosen


def edges(state: State, boundary: Any, on_pympdata: bool) -> Edges | Conditions:
    """Give the edges that the argument `boundary` stands for."""
    if isinstance(boundary, str):
        if check.choice("boundary", boundary, ("extrapolated", "linear")) == "linear":
            return _straight_edges(state)
        return Boundary.EXTRAPOLATED
    is_pair = isinstance(boundary, tuple | list) and len(boundary) == 2
    if not is_pair or not all(map(_is_condition, boundary)):
        raise check.refusal(
            "boundary",
            boundary,
            "cannot be used; give 'extrapolated', 'linear', or a pair of PyMPDATA's boundary "
            "conditions, such as (Extrapolated(0), Periodic())",
        )
    _need_pympdata("A pair of boundary conditions", on_pympdata)
    # `Extrapolated` would read the wrong cells for another `dim`. PyMPDATA counts three axes.
    for axis, (condition, dim) in enumerate(zip(boundary, (OUTER, INNER), strict=True)):
        if getattr(condition, "dim", dim) % 3 != dim % 3:
            name = type(condition).__name__
            raise InputError(f"boundary[{axis}] was made for another axis; give {name}(dim={dim}).")
    return boundary[0], boundary[1]


def _straight_edges(state: State) -> StraightEdges:
    x_range = math.log(state.settings.s_max / state.settings.s_min)
    if state.settings.mean == "arithmetic":
        return StraightEdges(x_range)
    # Here y is a logarithm. Far in the money, the value grows as a power of S that is below one.
    return StraightEdges(x_range, float(np.ptp(state.centres)), may_bend=True)


def _is_condition(condition: object) -> bool:
    has_methods = hasattr(condition, "make_scalar") and hasattr(condition, "make_vector")
    return has_methods and not inspect.isclass(condition)


def threads(n_threads: object, on_pympdata: bool) -> int:
    """Give the number of threads, having checked that so many can be used."""
    count, most = check.count("n_threads", n_threads, least=1), numba.config.NUMBA_NUM_THREADS
    if count > 1:
        _need_pympdata(f"n_threads={count}", on_pympdata)
    if count > most:
        raise check.refusal("n_threads", count, f"is more than Numba has; give {most} or fewer")
    return count


def _need_pympdata(what: str, on_pympdata: bool) -> None:
    if not on_pympdata:
        raise InputError(
            f"{what} works only on PyMPDATA; leave it out, or use engine='pympdata' with "
            "PyMPDATA's Options."
        )
