"""The Courant numbers of a state on a grid, and the steps that make them stable."""

import math

import numpy as np

from asian_mpdata import _checks as check
from asian_mpdata._types import Floats
from asian_mpdata.errors import InputError
from asian_mpdata.paper.choices import Method
from asian_mpdata.paper.states import ChangingState, State, SteadyState
from asian_mpdata.transport import Flow
from asian_mpdata.transport.own_scheme import on_faces

# A peak may lose 4μ + |Cx| + |Cy| of itself in a step, so only up to 1 is no cell ever negative.
# Table 1 has up to 1.08. From 1.15 on, a price may be spoilt without any sign.
_MOST_LOSS_OF_A_PEAK = 1.1
_ROOM_FOR_A_STATE = 0.2
_ROUNDING = 1e-12


class Flows:
    """The flow of each step of a `Simulation`, without its pseudo-velocity. Time runs backwards.

    Attributes:
        steady: The part that all steps share. A `ChangingState` adds nothing to it along y.
        along_x: The Courant numbers on the faces between the rows.
        diffusion: The diffusion number μ = σ²|Δt| / 2Δx².
        has_enough_steps: Whether `nt` is enough for the scheme and for the state.
        safe_steps: An `nt` that is stable with any scheme.
    """

    def __init__(self, state: State, spots: Floats, nt: int, method: Method) -> None:
        self._state, self._spots, self._nt, self._method = state, spots, nt, method
        s = state.settings
        self._dt = dt = -s.expiry / nt
        gaps = spots.size - 1 if method.spacing == "true" else spots.size
        dx = math.log(s.s_max / s.s_min) / gaps
        speed = np.zeros(spots.size)
        if isinstance(state, SteadyState):
            speed = check.array("The state's speed", state.speed(spots.copy()), spots.shape)
        courant_x, courant_y = (s.rate - s.vol**2 / 2) * dt / dx, speed * dt / state.dy
        self.diffusion = s.vol**2 * abs(dt) / (2 * dx**2)
        self.steady = Flow.single_step(courant_x, courant_y, self.diffusion)
        self.along_x, self._steady_along_y = on_faces(self.steady, 0, state.centres.size)

        fastest = float(np.abs(courant_y).max())
        load, loss = self._load(fastest), 4 * self.diffusion + abs(courant_x) + fastest
        # A changing state's own Courant numbers are not known yet, so they are left some room.
        room = _ROOM_FOR_A_STATE if isinstance(state, ChangingState) else 0
        self.safe_steps = max(self._steps_for(loss / (1 - room)), state.fewest_steps())
        if method.must_spare_peaks and max(load, loss / _MOST_LOSS_OF_A_PEAK) > 1:
            load = loss
        self._is_stable = load <= 1
        self._advised_steps = max(self._steps_for(load), state.fewest_steps())
        self.has_enough_steps = self._is_stable and nt >= state.fewest_steps()

    def _load(self, courant_y: float) -> float:
        """Give a step with this Courant number as a share of the longest that is allowed."""
        outflow = 2 * self.diffusion + abs(self.along_x[0, 0]) + courant_y
        # The pseudo-velocity is explicit, so the diffusion has its limit under any scheme.
        return max(outflow / self._method.max_courant, 4 * self.diffusion)

    def _steps_for(self, load: float) -> int:
        return math.ceil(load * self._nt * (1 + _ROUNDING))

    def check_steps(self) -> None:
        """Refuse steps that are too long for the scheme or for the state."""
        if not self.has_enough_steps:
            fault = "too few for this state" if self._is_stable else "unstable"
            raise InputError(
                f"nt={self._nt} is {fault} on {self._spots.size} by {self._state.centres.size} "
                f"cells; give nt={self._advised_steps} or more."
            )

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
