"""Reading a field of bands, against functions for which the answer is exact."""

import numpy as np
import pytest

from asian_mpdata.transport.bands import Sources, bands_between, cubics, read, same_rows

LEVELS = np.exp(np.linspace(-1, 1, 200))
OLD = bands_between(LEVELS, np.array([10, 20, 30]), np.array([170, 180, 190]))


def read_at(function, new, kept, adds, sources=None):
    """Give what is read, and the old level that each new cell lands on."""
    field = function(LEVELS[OLD.columns()], OLD.by_cell(np.arange(3)))
    found = read(field, OLD, cubics(LEVELS), new, sources or same_rows(3), kept, np.array(adds))
    return found, kept * new.levels[new.columns()] + new.by_cell(adds)


@pytest.mark.parametrize("kept", [0.0, 0.5, 0.97, 1.0])
@pytest.mark.parametrize("levels", [LEVELS, np.linspace(0.6, 1.9, 200)], ids=["same", "even"])
def test_a_cubic_is_read_exactly(kept, levels):
    def cubic(level, row):
        return 9 + row + level**3 - 2 * level**2

    new = bands_between(levels, np.array([40, 77, 100]), np.array([141, 79, 135]))
    found, landed = read_at(cubic, new, kept, (1 - kept) * np.array([0.8, 1.0, 1.3]))
    assert found == pytest.approx(cubic(landed, new.by_cell(np.arange(3))), abs=1e-12)


@pytest.mark.parametrize("add", [-0.5, 0.4, 30])
def test_a_row_is_straight_past_its_band_and_past_all_levels(add):
    new = bands_between(LEVELS, np.full(3, 8), np.full(3, 192))
    found, landed = read_at(lambda level, row: 5 + (1 + row) * level, new, 1.0, [add] * 3)
    assert found == pytest.approx(5 + (1 + new.by_cell(np.arange(3))) * landed, rel=1e-11)


def test_rows_are_mixed_by_their_weights():
    sources = Sources(np.array([[0, 1, 2]]), np.array([[-0.5, 0.0, 1.5]]))
    new = bands_between(LEVELS, np.array([50]), np.array([90]))
    found, landed = read_at(lambda level, row: 1 + row * level**2, new, 1.0, [0.0], sources)
    assert found == pytest.approx(1 + 3 * landed**2)
