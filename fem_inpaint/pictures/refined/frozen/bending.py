"""What the search needs to know about the biharmonic operator."""

import numpy as np
from scipy.fft import idctn

from fem_inpaint.core.operators.biharmonic import Biharmonic
from fem_inpaint.core.operators.tonal import optimal_values
from fem_inpaint.core.solve.index_map import Matrix
from fem_inpaint.core.solve.pixels.stencil import assembled
from fem_inpaint.pictures.refined.frozen.least_squares import SHIFT, FrozenPlate
from fem_inpaint.pictures.refined.frozen.search import Search
from fem_inpaint.pictures.refined.schedule import Effort
from fem_inpaint.runtime.arrays import Field, Floats, Mask

_REACH = 1.3  # Mean gaps between sites.
_SPARSE_BELOW = 0.007
_SCALE = 1 / 6  # Gives A² a diagonal like that of S².
_PATIENCE = {"fast": 20, "normal": 30, "max": 60}
_EFFORTS = {
    "fast": Effort(growth=5, exchange=5, sweeps=1, heat=0.05, worthwhile=0),
    "normal": Effort(growth=8, exchange=16, sweeps=2, heat=0.08, worthwhile=0),
    "max": Effort(growth=16, exchange=120, sweeps=3, heat=0.08, worthwhile=0),
}


class BendingSearch(Search):
    """A² is of eighth order. Pins screen it less well than S², so many more of them count."""

    efforts, neighbours = _EFFORTS, 56

    def tabulate(self, gap: float) -> Floats:
        along = [2 - 2 * np.cos(np.linspace(0, np.pi, side + 1)) for side in self.space.shape]
        symbol = _SCALE * (np.add.outer(*along) + (_REACH * gap) ** -2) ** 2
        return idctn(1 / (symbol**2 + SHIFT), type=1)[None]

    def first_matrix(self) -> Matrix:
        self._decoder, self._u = Biharmonic(self.space, rtol=1e-6), self.f
        A = assembled(self._decoder.matrix).copy()
        A.scale(_SCALE)
        return A

    def pin(self, plate: FrozenPlate, mask: Mask) -> Field:
        """Multigrid on A² stalls in wide gaps. But few nodes have small normal equations."""
        if self.count >= _SPARSE_BELOW * self.space.nodes.total:
            plate.patience = _PATIENCE[self.effort]
            return plate.pin(mask)
        self._u = self._decoder(
            mask, optimal_values(self._decoder, mask, self.f, self._u, rtol=5e-2)
        )
        plate.error = self._u - self.f
        plate.w = self._decoder.multiplier(mask, plate.error) / _SCALE
        return self._u

    def finish(self, plate: FrozenPlate, mask: Mask) -> tuple[Field, Mask]:
        values = optimal_values(self._decoder, mask, self.f, self.pin(plate, mask), rtol=1e-3)
        return self._decoder(mask, values), mask
