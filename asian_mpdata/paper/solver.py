"""PyMPDATA's `Options`, `Stepper` and `Solver`, as the paper sets them up.

`Simulation` keeps the solver that is made here as its `solver`. With the paper's settings, running
it comes down to one call, where μ = σ²|Δt| / 2Δx² is the diffusion number:

    solver.advance(n_steps, mu_coeff=(μ, 0))

PyMPDATA then adds the pseudo-velocity, which stands for the diffusion, to the advector at each
step. `Simulation.courant` shows that sum.
"""

import numpy as np
from PyMPDATA import Options, ScalarField, Solver, Stepper, VectorField

from asian_mpdata._types import Floats
from asian_mpdata.transport import Flow
from asian_mpdata.transport.pympdata_edges import Conditions

#: The paper's three schemes. One iteration of MPDATA is UPWIND.
SCHEMES = {
    "upwind": Options(n_iters=1, non_zero_mu_coeff=True),
    "mpdata_2": Options(n_iters=2, nonoscillatory=True, non_zero_mu_coeff=True),
    "mpdata_4": Options(n_iters=4, nonoscillatory=True, non_zero_mu_coeff=True),
}


def make_solver(
    payoff: Floats, flow: Flow, options: Options, conditions: Conditions, n_threads: int = 1
) -> Solver:
    """A solver whose advectee is the discounted payoff, and whose advector is the steady flow."""
    nx, ny = payoff.shape
    edges = {"halo": options.n_halo, "boundary_conditions": conditions}

    # On the Arakawa-C grid, the advectee is at the cells' centres and the advector on their faces.
    advectee = ScalarField(payoff.astype(options.dtype), **edges)
    courant_x = np.full((nx + 1, ny), flow.courant_x, options.dtype)
    courant_y = np.full((nx, ny + 1), flow.courant_y.T, options.dtype)
    advector = VectorField((courant_x, courant_y), **edges)

    # A stepper that is told no grid compiles once for grids of all sizes.
    stepper = Stepper(options=options, n_dims=2, n_threads=n_threads)
    return Solver(stepper=stepper, advectee=advectee, advector=advector)
