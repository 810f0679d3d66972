"""The search's estimate of the bits that the codec will spend.

It must be a sum of local terms, so it is rough. The budget is met by measuring the real size.
"""

from typing import NamedTuple

import numpy as np

from fem_inpaint.pictures.adaptive.energy import Energy
from fem_inpaint.pictures.adaptive.target import Target
from fem_inpaint.runtime.arrays import Floats
from fem_inpaint.runtime.simd import LANES

TYPICAL_VERTEX_BITS = 10.0


class RateModel(NamedTuple):
    """Bits for a vertex, a triangle's corner and an edge, indexed as the costs of an `Energy`."""

    vertex: float
    corners: Floats
    edge: float

    def energy(self, target: Target, divisions: int, lambda_: float, penalty: float = 0) -> Energy:
        """Squared error + λ × bits, where each vertex takes `penalty` more bits."""
        unit = lambda_ * divisions**2
        costs = unit * (self.vertex + penalty), unit * self.corners, unit * self.edge
        weights = np.pad(target.weights, (0, LANES - target.channels))
        lowest, highest = target.level_bounds(divisions)
        return Energy(weights, divisions, lowest, highest, *costs)


def _corner_bits() -> Floats:
    """The bits of a triangle's corner: more in a large one, and there less on even coordinates.

    Among large triangles a shift of one pixel matters little, so most vertices move to even
    coordinates, and the adaptive coder learns to expect that.
    """
    size = np.log2(np.arange(4096) + 4)
    odds = np.exp2(np.clip(1.5 * (size - 4), 0, 5))
    parity = np.log2((odds + 3)[:, None] / 4 / np.column_stack([odds, np.ones_like(odds)]))
    return (0.9 * size[:, None] + parity) / 6  # A vertex is a corner of six triangles.


CODED = RateModel(2.5, _corner_bits(), 0.27)
COUNTED = RateModel(TYPICAL_VERTEX_BITS, np.zeros((1, 2)), 0.0)  # For a budget of points.
