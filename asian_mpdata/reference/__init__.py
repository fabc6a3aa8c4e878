"""Prices by other methods, to check the solver against. None uses its grids or its scheme.

Each takes an option and a market and returns a `Valuation`, or raises an `InputError` for a
contract that it does not cover.
"""

from asian_mpdata.reference.closed_forms import black_scholes, geometric, turnbull_wakeman
from asian_mpdata.reference.convolution import exact
from asian_mpdata.reference.forward_shooting import forward_shooting_grid
from asian_mpdata.reference.sampling import monte_carlo

__all__ = [
    "black_scholes",
    "exact",
    "forward_shooting_grid",
    "geometric",
    "monte_carlo",
    "turnbull_wakeman",
]
