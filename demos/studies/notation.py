"""The types in the signatures of the studies."""

import numpy as np
from numpy.typing import NDArray

from fem_inpaint.fem import MeshSpace, PixelSpace

Space = MeshSpace | PixelSpace
Floats = NDArray[np.floating]
Field = Floats
Integers = NDArray[np.integer]
Booleans = NDArray[np.bool_]
Mask = Booleans
