import numpy as np
import pytest


@pytest.fixture
def upwind():
    """The donor-cell scheme as a researcher would write it, for prices from 50 to 200."""

    def step(field, courant_x, courant_y):
        padded, growth = (
            np.pad(field, 1, "reflect", reflect_type="odd"),
            4 ** (1 / (len(field) - 1)),
        )
        padded[0] = padded[1] + (padded[1] - padded[2]) / growth
        padded[-1] = padded[-2] + (padded[-2] - padded[-3]) * growth
        padded = padded.clip(min=0)
        flux_x = courant_x * np.where(courant_x > 0, padded[:-1, 1:-1], padded[1:, 1:-1])
        flux_y = courant_y * np.where(courant_y > 0, padded[1:-1, :-1], padded[1:-1, 1:])
        return field - np.diff(flux_x, axis=0) - np.diff(flux_y, axis=1)

    return step
