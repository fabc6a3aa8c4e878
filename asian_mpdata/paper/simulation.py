"""The paper's transport problem on the paper's grid. `solver.py` sets PyMPDATA up for it."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from PyMPDATA import Options

from asian_mpdata import _checks as check
from asian_mpdata._types import Floats
from asian_mpdata.errors import AccuracyError, InputError
from asian_mpdata.paper import hooks
from asian_mpdata.paper.settings import Settings
from asian_mpdata.paper.solver import make_solver
from asian_mpdata.transport import Boundary, Engine, Flow, make_engine, own_scheme
from asian_mpdata.transport.edges import LOWEST_EXTRAPOLATION, Edges, StraightEdges
from asian_mpdata.transport.own_scheme import StepFunction
from asian_mpdata.transport.pympdata_edges import boundary_conditions
from asian_mpdata.transport.pympdata_engine import PyMPDATAEngine

# Bounds one call of an engine, for prompt Ctrl-C.
_CELL_STEPS_PER_CALL = 30_000_000
# A payoff goes on rising past the grid's edges, so its price may be some times its largest cell.
_ROOM_FOR_GROWTH = 10
# The edges and the third-order terms leave a trace of this size even where nothing is paid.
_NEXT_TO_NOTHING = 1e-9


class Simulation:
    """The paper's transport problem on one grid, which can be stepped, looked at and changed.

    ∂Ψ/∂t + ∇·(uΨ) = 0 with u = (r − σ²/2 + (σ²/2) ∂ₓΨ/Ψ, eˣ/T), stepped back from expiry.

    Ψ is the value discounted to t = 0, x is ln S, and y is the running sum ∫S dt / T.

    Args:
        settings: The contract, the market and the range of S.
        options: PyMPDATA's `Options`, with `non_zero_mu_coeff=True`. It may also be a scheme of
            your own: a function `step(field, courant_x, courant_y)` that returns the next field.
        nx: The number of cells in x. Their centres run from one end of the range to the other.
        ny: The number of cells in y, which are laid in the same way.
        nt: The number of steps from expiry to today.
        engine: "pympdata" or "fused". A scheme of your own uses neither.
        spacing: "paper" takes Δx as the range over `nx`, which adds a first-order error but
            gives the published numbers. "true" takes the distance between the cells' centres.
        boundary: "extrapolated" is the paper's, and can blow up. "linear" continues the field
            in a straight line in S and in y.
        split: Whether each step is taken along x and then along y, and not along both at once.
        payoff: A function `payoff(spots, sums)` in place of the settings' call or put. It gets a
            column of spots and a row of running sums, and returns the undiscounted payoff.
        advector: A function `advector(simulation)` that is called before each step. It returns
            that step's whole Courant field, pseudo-velocity included, in the form of `courant`.
        after_step: A function `after_step(simulation)` that is called after each step. It may
            set `field`, as a barrier or early exercise does.

    Attributes:
        spots: The price S at the centre of each row of the field.
        running_sums: The running sum y at the centre of each column.
        steps_left: The number of steps still to take.

    Raises:
        InputError: If an argument cannot be used, or the steps are too few to be stable.
    """

    def __init__(
        self,
        settings: Settings,
        options: Options | StepFunction,
        nx: int,
        ny: int,
        nt: int,
        *,
        engine: str = "pympdata",
        spacing: str = "paper",
        boundary: str = "extrapolated",
        split: bool = False,
        payoff: hooks.Payoff | None = None,
        advector: Callable[["Simulation"], Any] | None = None,
        after_step: Callable[["Simulation"], Any] | None = None,
    ) -> None:
        check.instance("settings", settings, Settings)
        hooks.check_options(engine, options)
        hooks.check_function("payoff", payoff, "spots", "sums")
        hooks.check_function("advector", advector, "simulation")
        hooks.check_function("after_step", after_step, "simulation")
        self.spacing = check.choice("spacing", spacing, ("paper", "true"))
        self.boundary = check.choice("boundary", boundary, [each.value for each in Boundary])
        straight = StraightEdges(math.log(settings.s_max / settings.s_min))
        self._edges: Edges = straight if boundary == "linear" else Boundary.EXTRAPOLATED
        check.instance("split", split, bool)
        nx, ny = check.count("nx", nx, least=3), check.count("ny", ny, least=3)
        self.settings, self.options = settings, options
        self._split, self._advector, self._after_step = split, advector, after_step
        self._is_running = False
        self.nt = self.steps_left = check.count("nt", nt, least=1)
        self.spots = np.geomspace(settings.s_min, settings.s_max, nx)
        self.running_sums = np.linspace(0, settings.s_max, ny)
        self.flow = self._flow(self.nt)
        if advector is None:  # Another flow may be stable with fewer steps.
            self._check_steps()
        field = self._terminal_field(payoff)
        self._most_worth = settings.s_max * math.exp(abs(settings.rate) * settings.expiry)
        if payoff is not None:
            self._most_worth = _ROOM_FOR_GROWTH * max(field.max(), _NEXT_TO_NOTHING)
        self._engine = self._make_engine(engine, self._off_zero(field))

    def _flow(self, nt: int) -> Flow:
        """The steady part of the flow, and the diffusion number. Time runs backwards."""
        s = self.settings
        dt = -s.expiry / nt
        dx = math.log(s.s_max / s.s_min) / (self.spots.size - (self.spacing == "true"))
        return Flow.single_step(
            courant_x=(s.rate - s.vol**2 / 2) * dt / dx,
            courant_y=self.spots / s.expiry * dt / self.running_sums[1],
            diffusion=s.vol**2 * abs(dt) / (2 * dx**2),
        )

    def _check_steps(self) -> None:
        if self.flow.load > 1:
            stable = math.ceil(self._flow(1).load * (1 + 1e-12))
            raise InputError(
                f"nt={self.nt} is unstable on {self.spots.size} by {self.running_sums.size} "
                f"cells; give nt={stable} or more."
            )

    def _terminal_field(self, payoff: hooks.Payoff | None) -> Floats:
        """The discounted payoff, averaged over each cell in y."""
        s, dy = self.settings, self.running_sums[1]
        discount = math.exp(-s.rate * s.expiry)
        if payoff is not None:
            return discount * hooks.cell_averages(payoff, self.spots, self.running_sums)
        sign = 1 if s.kind == "call" else -1
        edges = np.append(self.running_sums - dy / 2, s.s_max + dy / 2)
        antiderivative = sign * np.maximum(sign * (edges - s.strike), 0) ** 2 / 2
        return np.tile(discount * np.diff(antiderivative) / dy + 0.0, (self.spots.size, 1))

    def _off_zero(self, field: Floats) -> Floats:
        """Lift the cells that are zero, if MPDATA's third-order terms would divide by them."""
        if isinstance(self.options, Options) and self.options.third_order_terms:
            return np.where(np.abs(field) < LOWEST_EXTRAPOLATION, LOWEST_EXTRAPOLATION, field)
        return field

    def _make_engine(self, engine: str, field: Floats) -> Engine:
        options, boundary = self.options, self._edges
        if engine == "pympdata" and isinstance(options, Options):
            solver = make_solver(field, self.flow, options, boundary_conditions(boundary))
            return PyMPDATAEngine(solver, options, boundary)
        return make_engine(engine, field, options, boundary)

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
        self._most_worth += max((new - old).max(), 0)
        self._engine.set_field(self._off_zero(new))

    @property
    def time(self) -> float:
        """The years from today at which the field stands. It starts at expiry and ends at 0."""
        return self.settings.expiry * (self.steps_left / self.nt)

    @property
    def courant(self) -> own_scheme.CourantField:
        """The paper's Courant field for the present Ψ, pseudo-velocity included.

        It is a pair of new arrays. The first is nx + 1 by ny, for the faces between rows. The
        second is nx by ny + 1, for the faces between columns.
        """
        self._check_steps()
        return own_scheme.courant_field(self._engine.field, self.flow, 0, self._edges)

    @property
    def solver(self) -> Any:
        """PyMPDATA's `Solver`. Its advector is written anew whenever `run` takes a step."""
        if not isinstance(self._engine, PyMPDATAEngine):
            raise AttributeError(
                "The fused engine and a scheme of your own have no solver; "
                "use engine='pympdata', with PyMPDATA's Options."
            )
        return self._engine.solver

    def run(self, n: int | None = None) -> None:
        """Take `n` steps, or all that are left to t = 0.

        Raises:
            InputError: If fewer than `n` steps are left, or a hook returns what cannot be used.
            AccuracyError: If the field stops being finite.
        """
        n = self.steps_left if n is None else check.count("n", n, least=0)
        if self._is_running:
            raise InputError("A hook called run(), which is already running; leave that call out.")
        if n > self.steps_left:
            raise check.refusal("n", n, f"would step past t = 0; give {self.steps_left} or fewer")
        stride = _CELL_STEPS_PER_CALL // self._engine.field.size + 1
        if self._advector is not None or self._after_step is not None or callable(self.options):
            stride = 1
        self._is_running = True
        try:
            for done in range(0, n, stride):
                self._take(min(stride, n - done))
        finally:
            self._is_running = False

    def _take(self, steps: int) -> None:
        if self._advector is None:
            self._engine.advance(self.flow.split() if self._split else self.flow, steps)
        else:
            self._step_in(hooks.checked_courant(self._advector(self), self._engine.field.shape))
        self.steps_left -= steps
        if self._after_step is not None:
            hooks.check_nothing_lost(self._after_step(self), self._engine.field)

    def _step_in(self, courant: own_scheme.CourantField) -> None:
        hooks.check_stable(
            courant, self.time, lambda: self.courant if self.flow.load <= 1 else None
        )
        along_x, along_y = courant
        if self._split:
            self._engine.step(along_x, np.zeros_like(along_y))
            along_x = np.zeros_like(along_x)
        self._engine.step(along_x, along_y)

    def price(self, spot: float) -> float:
        """The value today at this `spot`: the column y = 0, linear in S between the rows.

        Raises:
            InputError: If steps are left, or the spot is off the grid.
            AccuracyError: If the scheme has blown up.
        """
        s, spot = self.settings, check.number("spot", spot)
        if not s.s_min <= spot <= s.s_max:
            raise check.refusal("spot", spot, f"is off the grid; give {s.s_min:g} to {s.s_max:g}")
        if self.steps_left:
            raise InputError(f"{self.steps_left} steps are left before t = 0; call run() first.")
        # Only this column is checked: in Table 1 itself, `Extrapolated` blows up far from it.
        prices = self._engine.field[:, 0]
        if (largest := np.abs(prices).max()) > self._most_worth:
            remedy = "use boundary='linear' and nonoscillatory=True"
            raise AccuracyError(
                f"The field has grown to {largest:.3g}, more than the option can be worth, so "
                "this scheme is unstable here; "
                f"{'check your scheme at the edges' if callable(self.options) else remedy}."
            )
        return float(np.interp(spot, self.spots, prices))
