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
