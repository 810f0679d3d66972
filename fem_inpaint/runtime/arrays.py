"""Names for the arrays that pass between stages."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Integers = NDArray[np.integer[Any]]
Booleans = NDArray[np.bool_]

Field = Floats
"""Values at this rank's nodes, of shape (channels, nodes) or (nodes,)."""

Mask = Booleans
"""A set of this rank's nodes, of shape (nodes,). All channels share it."""
