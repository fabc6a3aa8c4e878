"""Results, as plain values."""

import math
from dataclasses import dataclass

GREEKS = ("delta", "gamma", "vega", "rho", "theta")
GREEK_ERRORS = tuple(f"{name}_error" for name in GREEKS)


@dataclass(frozen=True)
class Grid:
    """One solve: its cells in x and y, its MPDATA steps, and its price before extrapolation."""

    nx: int
    ny: int
    steps: int
    value: float


@dataclass(frozen=True)
class Valuation:
    """A price, an estimate of its error, and what is needed to reconcile it with another system.

    Attributes:
        value: Today, in price units.
        error: How far `value` may be from the model's true price, in the same units.
        forward_average: The expected final average, past fixings included.
        discount_factor: To the payment date.
        grids: One for each solve, from coarse to fine. There is none if nothing was random.
    """

    value: float
    error: float
    forward_average: float
    discount_factor: float
    grids: tuple[Grid, ...] = ()

    def __str__(self) -> str:
        # Digits more than one place below the error would only be noise.
        noise = self.error if math.isfinite(self.error) else 1e-2 * abs(self.value)
        resolved = max(noise, 1e-9 * abs(self.value))
        decimals = min(max(1 - math.floor(math.log10(resolved)), 0), 15) if resolved else 2
        lines = [
            f"value            {self.value:.{decimals}f} ± {self.error:.1e}",
            f"forward average  {self.forward_average:.8g}",
            f"discount factor  {self.discount_factor:.8g}",
        ]
        if self.grids:
            sizes = ", ".join(f"{grid.nx}×{grid.ny}×{grid.steps}" for grid in self.grids)
            lines.append(f"grids            {sizes}")
        return "\n".join(lines)


@dataclass(frozen=True)
class Greeks:
    """Changes in value. Each `…_error` estimates how far its Greek may be from the model's.

    Attributes:
        delta: Per unit of spot.
        gamma: The change in delta, per unit of spot.
        vega: Per 1.00 of vol.
        rho: Per 1.00 of rate.
        theta: Per year, with the spot held.
    """

    delta: float
    gamma: float
    vega: float
    rho: float
    theta: float
    delta_error: float = 0.0
    gamma_error: float = 0.0
    vega_error: float = 0.0
    rho_error: float = 0.0
    theta_error: float = 0.0

    def __str__(self) -> str:
        return "\n".join(
            f"{name:<17}{getattr(self, name):.5g} ± {getattr(self, f'{name}_error'):.1e}"
            for name in GREEKS
        )
