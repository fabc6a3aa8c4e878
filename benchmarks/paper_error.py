"""Where the error of Table 1's MPDATA column comes from, and what each remedy gains."""

from dataclasses import replace

import numpy as np

from asian_mpdata import reference
from asian_mpdata.paper import Simulation, ThirdOrder, convergence, published


def solve(spacing, settings, nx, ny, nt):
    simulation = Simulation(
        settings, published.SCHEMES["mpdata_2"], nx, ny, nt, engine="fused", spacing=spacing
    )
    simulation.run()
    return simulation.price(published.SPOT)


def causes(settings):
    nx, ny, nt = published.table_grid(settings)
    # Twice the range on both axes, with the same cells.
    wide = replace(settings, s_min=25, s_max=400)
    prices = [
        solve("paper", settings, nx, ny, nt),
        solve("true", settings, nx, ny, nt),
        solve("true", wide, 2 * nx - 1, 2 * ny - 1, nt),
        reference.exact(settings.option(), settings.market(published.SPOT)).value,
    ]
    # If the rest is the kink smeared in y, narrower cells in y alone must remove most of it.
    narrower = solve("true", wide, 2 * nx - 1, 4 * ny - 3, 2 * nt)
    return [prices[0] - prices[-1], *-np.diff(prices), narrower - prices[-1]]


def errors(scheme, mean="arithmetic", **choices):
    """Give the test case's RMS error, and the largest error in Table 1 at a spot of 100."""

    def missed_by(settings, spots):
        settings = replace(settings, mean=mean)
        size = published.table_grid(settings)
        simulation = Simulation(settings, scheme, *size, engine="fused", **choices)
        simulation.run()
        return [simulation.price(spot) for spot in spots] - convergence.exact_prices(
            spots, settings
        )

    transect = [spot for spot in np.geomspace(50, 200, 101) if 80 <= spot <= 125]
    table = [missed_by(settings, [published.SPOT]) for settings in published.TABLE_1]
    return np.sqrt(np.mean(missed_by(convergence.SETTINGS, transect) ** 2)), np.abs(table).max()


SCHEMES = {
    "the paper's": published.SCHEMES["mpdata_2"],
    "drop-in": ThirdOrder(drop_in=True),
    "ThirdOrder": ThirdOrder(),
    "no limiter": ThirdOrder(nonoscillatory=False),
}
STATES = {
    "sum": {"spacing": "true", "boundary": "linear"},
    "shifted": {"state": "shifted"},
    "average": {"state": "average"},
    "geometric": {"mean": "geometric"},
}

if __name__ == "__main__":
    names = ("total", "spacing mismatch", "narrow domain", "the rest", "the rest, Δy halved")
    shares = {settings: causes(settings) for settings in published.TABLE_1}
    for vol in (0.2, 0.4):
        rows = np.array([row for settings, row in shares.items() if settings.vol == vol])
        for name, low, high in zip(names, rows.min(axis=0), rows.max(axis=0), strict=True):
            print(f"σ = {vol}  {name:22}{low:7.3f} to {high:6.3f}")
    print("as published: RMS {:.2g}, Table 1 {:.2g}".format(*errors(SCHEMES["the paper's"])))
    for state, choices in STATES.items():
        for name, scheme in SCHEMES.items():
            rms, worst = errors(scheme, **choices)
            print(f"{state:10}{name:12} RMS {rms:<8.2g} Table 1 {worst:.2g}")
