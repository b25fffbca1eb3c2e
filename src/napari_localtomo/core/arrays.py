"""Names for the arrays that pass between modules."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Image = NDArray[np.float32]
"""A square slice, in attenuation per pixel."""
Sinogram = NDArray[np.float32]
"""(views, columns) line integrals."""
Mask = NDArray[np.bool_]

_CACHED_VALUES = 2**17  # a few arrays of this many fit the processor's cache


def cached_blocks(rows: int, width: int) -> list[slice]:
    """Runs of an array's rows that are short enough to stay in the cache from one step to the next."""
    step = max(16, _CACHED_VALUES // width)
    return [slice(first, first + step) for first in range(0, rows, step)]
