"""The paper's transport problem on the paper's grid. `solver.py` sets PyMPDATA up for it."""

# This keeps the names of types short in `help(Simulation)`.
from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from PyMPDATA import Options, Solver

from asian_mpdata import _checks as check
from asian_mpdata._types import Floats
from asian_mpdata.errors import InputError
from asian_mpdata.paper import choices, hooks
from asian_mpdata.paper.bounds import Bounds
from asian_mpdata.paper.choices import Scheme
from asian_mpdata.paper.domain import check_wide_enough
from asian_mpdata.paper.flows import Flows
from asian_mpdata.paper.hooks import Payoff
from asian_mpdata.paper.payoffs import Payoffs
from asian_mpdata.paper.reading import Surface, point_values
from asian_mpdata.paper.settings import Settings
from asian_mpdata.paper.solver import make_solver
from asian_mpdata.paper.states import ChangingState, State
from asian_mpdata.transport import Engine, make_engine
from asian_mpdata.transport.edges import LOWEST_EXTRAPOLATION
from asian_mpdata.transport.own_scheme import CourantField, pseudo_velocity
from asian_mpdata.transport.pympdata_edges import Conditions, boundary_conditions
from asian_mpdata.transport.pympdata_engine import PyMPDATAEngine
from asian_mpdata.transport.third_order import ThirdOrder

# Bounds one call of an engine, for prompt Ctrl-C.
_CELL_STEPS_PER_CALL = 30_000_000
# The share of a cell that the drift may cross before the edges are held under a ceiling again.
_DRIFT_BETWEEN_CEILINGS = 0.02


class Simulation:
    """The paper's transport problem on one grid, which can be stepped, looked at and changed.

    ∂Ψ/∂t + ∇·(uΨ) = 0 with u = (r − σ²/2 + (σ²/2) ∂ₓΨ/Ψ, eˣ/T), stepped back from expiry.

    Ψ is the value discounted to t = 0, x is ln S, and y is the running sum ∫S dt / T.

    The defaults give the paper's numbers. With another state, a geometric mean, American exercise
    or `ThirdOrder`, the defaults of `spacing` and `boundary` are "true" and "linear".

    Args:
        settings: The contract, the market and the range of S.
        options: PyMPDATA's `Options`, with `non_zero_mu_coeff=True`, or `ThirdOrder()`. It may also
            be a scheme of your own: a function `step(field, courant_x, courant_y)` that returns
            the next field.
        nx: The number of cells in x. Their centres run from one end of the range to the other.
        ny: The number of cells in y, which are laid in the same way.
        nt: The number of steps from expiry to today.
        state: What y is. "sum" is the paper's running sum. "shifted" counts the part that is still
            to come at the strike, and is far more accurate. "average" is the average so far, and
            is the default with American exercise. It may also be a class of your own.
        engine: "pympdata" or "fused". `ThirdOrder` and a scheme of your own use neither.
        spacing: "paper" takes Δx as the range over `nx`, which adds a first-order error but
            gives the published numbers. "true" takes the distance between the cells' centres.
        boundary: "extrapolated" is the paper's, and can blow up. "linear" continues the field in
            a straight line in S and in y. On PyMPDATA, it may also be a pair of that library's
            boundary conditions, along x and along y.
        n_threads: The number of threads on which PyMPDATA takes a step.
        split: Whether each step is taken along x and then along y, and not along both at once.
        payoff: A function `payoff(spots, sums)` in place of the settings' call or put. It gets a
            column of spots and a row of averages, and returns the undiscounted payoff.
        advector: A function `advector(simulation)` that is called before each step. It returns
            that step's whole Courant field, pseudo-velocity included, in the form of `courant`.
        after_step: A function `after_step(simulation)` that is called after each step. It may
            set `field`, as a barrier or early exercise does.

    Attributes:
        spots: The price S at the centre of each row of the field.
        running_sums: The y at the centre of each column. With a geometric mean, it is a logarithm.
        steps_left: The number of steps still to take.
        fewest_steps: The least `nt` that these cells allow.

    Raises:
        InputError: If an argument cannot be used, or the steps are too few to be stable.
    """

    def __init__(
        self,
        settings: Settings,
        options: Scheme,
        nx: int,
        ny: int,
        nt: int,
        *,
        state: str | type[State] | None = None,
        engine: str = "pympdata",
        spacing: str | None = None,
        boundary: str | Conditions | None = None,
        n_threads: int = 1,
        split: bool = False,
        payoff: Payoff | None = None,
        advector: Callable[[Simulation], Any] | None = None,
        after_step: Callable[[Simulation], Any] | None = None,
    ) -> None:
        check.instance("settings", settings, Settings)
        choices.check_options(engine, options)
        hooks.check_function("payoff", payoff, "spots", "sums")
        hooks.check_function("advector", advector, "simulation")
        hooks.check_function("after_step", after_step, "simulation")
        self.settings, self.options = settings, options
        self._advector, self._after_step = advector, after_step

        method = self._method = choices.Method.of(
            settings, options, state, spacing, boundary, split
        )
        self.state, self.spacing, self.boundary = method.state, method.spacing, method.boundary
        nx = check.count("nx", nx, least=method.fewest_cells)
        ny = check.count("ny", ny, least=method.fewest_cells)
        self.nt = check.count("nt", nt, least=1)

        self._state = method.state_class(settings, ny)
        self.spots = np.geomspace(settings.s_min, settings.s_max, nx)
        self.running_sums = self._state.centres
        self._flows = Flows(self._state, self.spots, self.nt, method)
        self.flow, self.fewest_steps = self._flows.steady, self._flows.fewest_steps
        if advector is None:  # Another flow may be stable with fewer steps.
            self._flows.check_steps()
        self._left_out = self._state.steps_left_out(self.nt)
        self.steps_left = self.nt - self._left_out

        self._payoffs = Payoffs(self._state, self.spots, payoff)
        field = self._payoffs.at_expiry()
        self._bounds = Bounds(settings, field, is_own_payoff=payoff is not None)
        self._engine = self._make_engine(engine, self._off_zero(field), n_threads)
        self._is_the_settings_option = payoff is None and advector is None and after_step is None
        is_plain = advector is None and settings.exercise == "european"
        self._holds_edges = (
            is_plain and self.boundary == "linear" and self._bounds.ceiling < math.inf
        )
        self._is_running = False
        self._surface: Surface | None = None

    def _off_zero(self, field: Floats) -> Floats:
        """Lift the cells that are zero, if MPDATA's third-order terms would divide by them."""
        if isinstance(self.options, Options) and self.options.third_order_terms:
            return np.where(np.abs(field) < LOWEST_EXTRAPOLATION, LOWEST_EXTRAPOLATION, field)
        return field

    def _make_engine(self, engine: str, field: Floats, n_threads: int) -> Engine:
        options, on_pympdata = self.options, choices.runs_on_pympdata(engine, self.options)
        edges = choices.edges(self._state, self.boundary, on_pympdata)
        n_threads = choices.threads(n_threads, on_pympdata)
        if on_pympdata or isinstance(edges, tuple):
            solver = make_solver(field, self.flow, options, boundary_conditions(edges), n_threads)
            return PyMPDATAEngine(solver, options, edges, n_threads)
        return make_engine(engine, field, options, edges)

    @property
    def field(self) -> Floats:
        """A copy of Ψ, nx by ny. To change Ψ, assign a whole array of that shape to `field`."""
        return self._engine.field.copy()

    @field.setter
    def field(self, field: Floats) -> None:
        old = self._engine.field
        new = check.array("The new field", field, old.shape)
        if not hooks.is_negative(old):  # Some schemes make negative cells themselves.
            hooks.refuse_negative("The new field", new)
        self._bounds.allow_for(new - old)
        self._engine.set_field(self._off_zero(new))
        self._is_the_settings_option, self._surface = False, None

    @property
    def time(self) -> float:
        """The years from today at which the field stands. It starts at expiry and ends at 0.

        With the actual average as the state, it ends a little before.
        """
        return self.settings.expiry * ((self.steps_left + self._left_out) / self.nt)

    @property
    def courant(self) -> CourantField:
        """The Courant field of the next step for the present Ψ, pseudo-velocity included.

        It is a pair of new arrays. The first is nx + 1 by ny, for the faces between rows. The
        second is nx by ny + 1, for the faces between columns.
        """
        self._flows.check_steps()
        along_x = self._flows.along_x + pseudo_velocity(self._engine, self._flows.diffusion)
        return along_x, self._flows.along_y(self.time)

    @property
    def solver(self) -> Solver:
        """PyMPDATA's `Solver`. Its advector is written anew whenever `run` takes a step."""
        if not isinstance(self._engine, PyMPDATAEngine):
            raise AttributeError(
                "The fused engine, ThirdOrder and a scheme of your own have no solver; "
                "use engine='pympdata', with PyMPDATA's Options."
            )
        return self._engine.solver

    def run(self, n: int | None = None) -> None:
        """Take `n` steps, or all that are left.

        Raises:
            InputError: If fewer than `n` steps are left, or a hook returns what cannot be used.
            AccuracyError: If the field stops being finite.
        """
        n = self.steps_left if n is None else check.count("n", n, least=0)
        if self._is_running:
            raise InputError("A hook called run(), which is already running; leave that call out.")
        if n > self.steps_left:
            raise check.refusal("n", n, f"is more than is left; give {self.steps_left} or fewer")
        self._is_running, last = True, self.steps_left - n
        try:
            while self.steps_left > last:
                # Calls end at the same steps, however the run is divided.
                self._take(min((self.steps_left - 1) % self._stride + 1, self.steps_left - last))
        finally:
            self._is_running = False

    @property
    def _is_steady(self) -> bool:
        return self._advector is None and not isinstance(self._state, ChangingState)

    @property
    def _stride(self) -> int:
        """The most steps that the engine may take in one call."""
        acts_between_steps = self._after_step is not None or self.settings.exercise == "american"
        if acts_between_steps or not self._is_steady or callable(self.options):
            return 1
        most = _CELL_STEPS_PER_CALL // self._engine.field.size + 1
        drift = abs(self.settings.rate) * self.settings.expiry / self.nt / self._flows.dx
        if self._holds_edges and drift > 0:
            return min(math.ceil(_DRIFT_BETWEEN_CEILINGS / drift), most)
        return most

    def _take(self, steps: int) -> None:
        engine = self._engine
        if self._is_steady:
            self._flows.advance(engine, steps)
        else:
            self._flows.step(engine, *self._next_flow())
        self.steps_left -= steps
        if self._holds_edges and self.steps_left % self._stride == 0:
            engine.set_field(self._bounds.with_edges_held(engine.field))
        if self.settings.exercise == "american":
            engine.set_field(np.maximum(engine.field, self._payoffs.on_exercise(self.time)))
        if self._after_step is not None:
            hooks.check_nothing_lost(self._after_step(self), engine.field)

    def _next_flow(self) -> tuple[Floats, Floats, float]:
        """Give the next Courant field, and the diffusion number that the engine is to add."""
        flows = self._flows
        if self._advector is None:
            return flows.along_x, flows.along_y(self.time), flows.diffusion
        along_x, along_y = hooks.checked_courant(self._advector(self), self._engine.field.shape)
        own = self.courant if self.nt >= self.fewest_steps else None
        hooks.check_stable((along_x, along_y), self.time, self._method.max_courant, own)
        # Some steps work out their pseudo-velocity anew on the way. They still do, if the hook has
        # left it as it was.
        renews = isinstance(self.options, ThirdOrder) or flows.parts(along_y) > 1
        if renews and own and np.array_equal(along_x, own[0]):
            return flows.along_x, along_y, flows.diffusion
        return along_x, along_y, 0

    def price(self, spot: float) -> float:
        """Give the value today at this `spot`.

        As in the paper, it is the column y = 0, linear in S between the rows. What goes beyond the
        paper is read by a cubic spline.

        Raises:
            InputError: If steps are left, the spot is off the grid, or linear edges are so near
                that they would spoil the price.
            AccuracyError: If the scheme has blown up.
        """
        s, spot = self.settings, check.number("spot", spot)
        if not s.s_min <= spot <= s.s_max:
            raise check.refusal("spot", spot, f"is off the grid; give {s.s_min:g} to {s.s_max:g}")
        if self.steps_left:
            raise InputError(f"{self.steps_left} steps are left before t = 0; call run() first.")
        if self.boundary == "linear" and self._is_the_settings_option:
            check_wide_enough(s, spot)
        if self._surface is None:
            self._check_bounded()
        if self._method.is_the_papers:
            return float(np.interp(spot, self.spots, self._engine.field[:, 0]))
        return self._price_by_spline(spot)

    def _price_by_spline(self, spot: float) -> float:
        if self._surface is None:
            field = self._engine.field
            field = point_values(field) if self._method.is_lifted else field
            self._surface = Surface(self.spots, self.running_sums, field)
        held = float(np.asarray(self._state.today(self._surface, spot, self.time)).item())
        if self.settings.exercise == "american" and self._left_out:
            return max(held, self._payoffs.on_exercise_today(spot))
        return max(held, 0.0)

    def _check_bounded(self) -> None:
        remedy = "take more steps, and use boundary='linear' and nonoscillatory=True"
        if callable(self.options):
            remedy = "check your scheme at the edges"
        if self._method.is_as_published:
            # In Table 1 itself, `Extrapolated` blows up far from the column of prices.
            self._bounds.check_prices(self._engine.field[:, 0], remedy)
        else:
            self._bounds.check_field(self._engine.field, remedy)
