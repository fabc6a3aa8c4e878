"""Type names used across the package."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

#: A float for one strike, or an array with an entry for each of several.
ByStrike = Any
Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]
