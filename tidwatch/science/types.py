"""Names for the kinds of array that the functions here take and return."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
