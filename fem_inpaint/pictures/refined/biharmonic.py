"""The mask search for the biharmonic equation."""

import numpy as np
from scipy.fft import idctn

from fem_inpaint.core.operators.biharmonic import Biharmonic
from fem_inpaint.core.operators.tonal import optimal_values
from fem_inpaint.grid.pixels.space import PixelSpace
from fem_inpaint.grid.tiling import assembled
from fem_inpaint.pictures.refined.exchange import ExchangeSchedule
from fem_inpaint.pictures.refined.least_squares import SHIFT, FrozenTonalSolver
from fem_inpaint.pictures.refined.search import MaskSearch
from fem_inpaint.runtime.arrays import Field, Floats, Mask

SCHEDULES = {
    "fast": ExchangeSchedule(growth=5, exchange=5, sweeps=1, temperature=0.05),
    "normal": ExchangeSchedule(growth=8, exchange=16, sweeps=2, temperature=0.08),
    "max": ExchangeSchedule(growth=16, exchange=120, sweeps=3, temperature=0.08),
}
_MAX_ITERATIONS = {"fast": 20, "normal": 30, "max": 60}
_REACH = 1.3  # The screening length of the Green's function, in mean spacings.
_SPARSE_BELOW = 0.007
_SCALE = 1 / 6  # Gives A² a diagonal like that of S².


class BiharmonicSearch(MaskSearch):
    """A² is of eighth order. Mask nodes screen it less well than S², so more neighbours count."""

    schedules, neighbours = SCHEDULES, 56

    def __init__(self, space: PixelSpace, f: Field, count: int, effort: str, seed: int) -> None:
        super().__init__(space, f, count, effort, seed)
        self.solver = FrozenTonalSolver(space, f, _MAX_ITERATIONS[effort])
        self._decoder, self._u = Biharmonic(space, rtol=1e-6), f
        A = assembled(self._decoder.matrix).copy()
        A.scale(_SCALE)
        self.solver.freeze(A)

    def green_tables(self, spacing: float) -> Floats:
        along = [2 - 2 * np.cos(np.linspace(0, np.pi, side + 1)) for side in self.space.shape]
        symbol = _SCALE * (np.add.outer(*along) + (_REACH * spacing) ** -2) ** 2
        return idctn(1 / (symbol**2 + SHIFT), type=1)[None]

    def solve(self, n: int, mask: Mask) -> Field:
        if self.count >= _SPARSE_BELOW * self.space.nodes.total:
            return self.solver.solve(mask)
        # Multigrid on A² stalls in wide gaps, but few nodes have small normal equations.
        values = optimal_values(self._decoder, mask, self.f, self._u, rtol=5e-2)
        self._u = self._decoder(mask, values)
        self.solver.error = self._u - self.f
        self.solver.w = self._decoder.multiplier(mask, self.solver.error) / _SCALE
        return self._u

    def finish(self, mask: Mask) -> tuple[Field, Mask]:
        guess = self.solve(len(self.rounds) + 1, mask)
        values = optimal_values(self._decoder, mask, self.f, guess, rtol=1e-3)
        return self._decoder(mask, values), mask
