"""The Courant numbers of a state on a grid, and stable steps through them."""

import math

import numpy as np

from asian_mpdata import _checks as check
from asian_mpdata._types import Floats
from asian_mpdata.errors import InputError
from asian_mpdata.paper.choices import Method
from asian_mpdata.paper.states import ChangingState, State, SteadyState
from asian_mpdata.transport import Engine, Flow
from asian_mpdata.transport.own_scheme import on_faces

_ROUNDING = 1e-12


class Flows:
    """The flow of each step of a `Simulation`, without its pseudo-velocity. Time runs backwards.

    Attributes:
        steady: The part that all steps share. A `ChangingState` adds nothing to it along y.
        along_x: The Courant numbers on the faces between the rows.
        diffusion: The diffusion number μ = σ²|Δt| / 2Δx².
        fewest_steps: The least `nt` that is enough for the scheme and for the state.
    """

    def __init__(self, state: State, spots: Floats, nt: int, method: Method) -> None:
        self._state, self._spots, self._nt, self._method = state, spots, nt, method
        s = state.settings
        self._dt = dt = -s.expiry / nt
        gaps = spots.size - 1 if method.spacing == "true" else spots.size
        self.dx = dx = math.log(s.s_max / s.s_min) / gaps
        speed = np.zeros(spots.size)
        if isinstance(state, SteadyState):
            speed = check.array("The state's speed", state.speed(spots.copy()), spots.shape)
        courant_x, courant_y = (s.rate - s.vol**2 / 2) * dt / dx, speed * dt / state.dy
        self.diffusion = s.vol**2 * abs(dt) / (2 * dx**2)
        self.steady = Flow.single_step(courant_x, courant_y, self.diffusion)
        self.along_x, self._steady_along_y = on_faces(self.steady, 0, state.centres.size)

        self._stable_steps = self._steps_for(self._load(float(np.abs(courant_y).max())))
        self.fewest_steps = max(self._stable_steps, state.fewest_steps())

    def _load(self, courant_y: float) -> float:
        """Give a step with this Courant number as a share of the longest that is allowed."""
        outflow = 2 * self.diffusion + abs(self.along_x[0, 0]) + courant_y
        # The pseudo-velocity is explicit, so the diffusion has its limit under any scheme.
        return max(outflow / self._method.max_courant, 4 * self.diffusion)

    def _steps_for(self, load: float) -> int:
        return math.ceil(load * self._nt * (1 - _ROUNDING))

    def check_steps(self) -> None:
        """Refuse steps that are too long for the scheme or for the state."""
        if self._nt < self.fewest_steps:
            fault = "unstable" if self._nt < self._stable_steps else "too few for this state"
            raise InputError(
                f"nt={self._nt} is {fault} on {self._spots.size} by {self._state.centres.size} "
                f"cells; give nt={self.fewest_steps} or more."
            )

    def parts(self, along_y: Floats) -> int:
        """Give the number of equal parts in which to take a step with this flow along y.

        A peak can lose 4μ + |Cx| + |Cy| of itself. If that is over 1, it turns negative. The
        pseudo-velocity then has no bound, and can spoil a price without any sign.
        """
        if not self._method.must_spare_peaks:
            return 1
        fastest = max(along_y.max(), -along_y.min())
        return 2 if 4 * self.diffusion + abs(self.along_x[0, 0]) + fastest > 1 else 1

    def advance(self, engine: Engine, steps: int) -> None:
        """Take steps in the steady flow."""
        flow, parts = self.steady, self.parts(self.steady.courant_y)
        if parts > 1:
            along_x, along_y = flow.courant_x_by_step[0], flow.courant_y[0]
            flow = Flow.single_step(along_x / parts, along_y / parts, self.diffusion / parts)
        engine.advance(flow.split() if self._method.split else flow, parts * steps)

    def step(self, engine: Engine, along_x: Floats, along_y: Floats, diffusion: float) -> None:
        """Take one step in any flow, and supply the source term of a changing state."""
        parts = self.parts(along_y) if diffusion else 1
        if parts > 1:
            along_x, along_y, diffusion = along_x / parts, along_y / parts, diffusion / parts
        for _ in range(parts):
            if self._method.split:
                engine.step(along_x, np.zeros_like(along_y), diffusion)
                engine.step(np.zeros_like(along_x), along_y)
            else:
                engine.step(along_x, along_y, diffusion)
            if isinstance(self._state, ChangingState):
                engine.set_field(engine.field / engine.after_step_of_ones(along_y))

    def along_y(self, time: float) -> Floats:
        """Give the Courant numbers on the faces between the columns, for the step from `time`."""
        state, shape = self._state, self._steady_along_y.shape
        if not isinstance(state, ChangingState):
            return self._steady_along_y.copy()
        speed = state.speed(self._spots[:, None], state.faces[None, :], time + self._dt / 2)
        speed = check.array("The state's speed", speed, shape, broadcasts=True)
        courant = state.limited(speed * (self._dt / state.dy))
        fastest = max(courant.max(), -courant.min())
        if (load := self._load(fastest)) > 1:
            raise InputError(
                f"nt={self._nt} is unstable at the time {time:.4g}, when the state's Courant "
                f"number is {fastest:.3g}; give nt={self._steps_for(load)} or more."
            )
        return courant
