"""The paper's transport problem on the paper's grid."""

import math
from typing import Any

import numpy as np
from PyMPDATA import Options

from asian_mpdata import _checks as check
from asian_mpdata._types import Floats
from asian_mpdata.errors import AccuracyError, InputError
from asian_mpdata.paper.settings import Settings
from asian_mpdata.transport import Boundary, Flow, make_engine
from asian_mpdata.transport.engines import check_scheme
from asian_mpdata.transport.flow import LOWEST_EXTRAPOLATION

# Bounds one call of an engine, for prompt Ctrl-C.
_CELL_STEPS_PER_CALL = 30_000_000


class Simulation:
    """∂Ψ/∂t + ∇·(uΨ) = 0 with u = (r − σ²/2 + (σ²/2) ∂ₓΨ/Ψ, eˣ/T), stepped back from expiry.

    Ψ is the value discounted to t = 0, x is ln S, and y is the running sum ∫S dt / T.

    Args:
        settings: The contract, the market and the range of S.
        options: PyMPDATA's `Options`, with `non_zero_mu_coeff=True`.
        nx: Cells in x. They are centred on nodes, ends included.
        ny: Cells in y, likewise.
        nt: Steps from expiry to today.
        engine: "pympdata" or "fused".
        spacing: "paper" takes Δx as the range over `nx`, which adds a first-order error but
            gives the published numbers. "true" takes the nodes' own Δx.
        boundary: "extrapolated" is the paper's, and can blow up. "linear" continues the field
            flat in x and straight in y, as `price` does.
        split: Whether each step is taken along x and then along y, and not along both at once.

    Raises:
        InputError: If an argument cannot be used, or the steps are too few to be stable.
    """

    def __init__(
        self,
        settings: Settings,
        options: Options,
        nx: int,
        ny: int,
        nt: int,
        *,
        engine: str = "pympdata",
        spacing: str = "paper",
        boundary: str = "extrapolated",
        split: bool = False,
    ) -> None:
        check.instance("settings", settings, Settings)
        check_scheme(engine, options)
        self.spacing = check.choice("spacing", spacing, ("paper", "true"))
        self.boundary = check.choice("boundary", boundary, [each.value for each in Boundary])
        check.instance("split", split, bool)
        nx, ny = check.count("nx", nx, least=3), check.count("ny", ny, least=3)
        self.settings, self.options = settings, options
        self.nt = self.steps_left = check.count("nt", nt, least=1)
        self.spots = np.geomspace(settings.s_min, settings.s_max, nx)
        self.running_sums = np.linspace(0, settings.s_max, ny)
        self.flow = self._flow(self.nt)
        if self.flow.load > 1:
            stable = math.ceil(self._flow(1).load * (1 + 1e-12))
            raise InputError(
                f"nt={nt} is unstable on {nx} by {ny} cells; give nt={stable} or more."
            )
        field = np.tile(self._payoff(), (nx, 1))
        if options.third_order_terms:
            field = np.maximum(field, LOWEST_EXTRAPOLATION)  # Those terms divide by the field.
        self._engine = make_engine(engine, field, options, Boundary(self.boundary))
        self._steps = self.flow.split() if split else self.flow
        self._engine.prepare(self.flow)

    def _flow(self, nt: int) -> Flow:
        s = self.settings
        dt = -s.expiry / nt
        dx = math.log(s.s_max / s.s_min) / (self.spots.size - (self.spacing == "true"))
        return Flow.single_step(
            courant_x=(s.rate - s.vol**2 / 2) * dt / dx,
            courant_y=self.spots / s.expiry * dt / self.running_sums[1],
            diffusion=s.vol**2 * abs(dt) / (2 * dx**2),
        )

    def _payoff(self) -> Floats:
        """The discounted payoff, averaged over each cell in y through its antiderivative."""
        s, dy = self.settings, self.running_sums[1]
        sign = 1 if s.kind == "call" else -1
        edges = np.append(self.running_sums - dy / 2, s.s_max + dy / 2)
        antiderivative = sign * np.maximum(sign * (edges - s.strike), 0) ** 2 / 2
        return math.exp(-s.rate * s.expiry) * np.diff(antiderivative) / dy + 0.0

    @property
    def field(self) -> Floats:
        """A copy of Ψ, nx by ny."""
        return self._engine.field.copy()

    @property
    def solver(self) -> Any:
        """PyMPDATA's `Solver`. The fused engine has none."""
        if not hasattr(self._engine, "solver"):
            raise AttributeError("The fused engine has no solver; use engine='pympdata'.")
        return self._engine.solver

    def run(self, n: int | None = None) -> None:
        """Take `n` steps, or all that are left to t = 0.

        Raises:
            InputError: If fewer than `n` steps are left.
            AccuracyError: If the field stops being finite.
        """
        n = self.steps_left if n is None else check.count("n", n, least=0)
        if n > self.steps_left:
            raise check.refusal("n", n, f"would step past t = 0; give {self.steps_left} or fewer")
        stride = _CELL_STEPS_PER_CALL // self._engine.field.size + 1
        for done in range(0, n, stride):
            steps = min(stride, n - done)
            self._engine.advance(self._steps, steps)
            self.steps_left -= steps

    def price(self, spot: float) -> float:
        """The value today at this `spot`: the column y = 0, linear in S between nodes.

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
        if (largest := np.abs(prices).max()) > s.s_max * math.exp(abs(s.rate) * s.expiry):
            raise AccuracyError(
                f"The field has grown to {largest:.3g}, more than the option can be worth, so "
                "this scheme is unstable here; use nonoscillatory=True, with boundary='linear' or "
                "without infinite_gauge."
            )
        return float(np.interp(spot, self.spots, prices))
