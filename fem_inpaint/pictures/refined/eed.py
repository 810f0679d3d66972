"""The mask search for edge-enhancing diffusion.

A mask that is best for one tensor D need not make the decoder arrive at that D. So each round
runs the decoder itself, and takes D from a running mean of its results and of f.
"""

import numpy as np
from scipy.fft import irfft2

from fem_inpaint.core.operators.descent import descended_values
from fem_inpaint.core.operators.eed.picard import EdgeEnhancing
from fem_inpaint.core.operators.eed.scales import Scales, for_optimised
from fem_inpaint.core.operators.eed.tensor import Tensor
from fem_inpaint.grid.pixels.space import PixelSpace
from fem_inpaint.grid.tiling import assembled
from fem_inpaint.pictures.refined.exchange import ExchangeSchedule
from fem_inpaint.pictures.refined.least_squares import FrozenTonalSolver
from fem_inpaint.pictures.refined.local_plate import PERIOD
from fem_inpaint.pictures.refined.moves import Sites, own_nodes
from fem_inpaint.pictures.refined.search import MaskSearch
from fem_inpaint.runtime.arrays import Field, Floats, Integers, Mask

SCHEDULES = {
    "fast": ExchangeSchedule(growth=5, exchange=5, sweeps=1, temperature=0.05),
    "normal": ExchangeSchedule(growth=8, exchange=14, sweeps=1, temperature=0.08),
    "max": ExchangeSchedule(growth=16, exchange=80, sweeps=1, temperature=0.08),
}
DESCENT_STEPS = {"fast": 4, "normal": 10, "max": 40}
_SEARCH_RTOL, _DESCENT_RTOL = 1e-3, 1e-5
_DECODED_SHARE = 0.7  # In the guide that D is taken from. The rest, of f, draws D to true edges.
_RELAXATION = 0.3  # Of the guide in a round. With more, the search follows the decoder's artefacts.
_REACH = 4  # The screening length of the Green's function, in mean spacings.
_ANGLES, _RATIOS = 24, np.geomspace(1, 0.004, 6)


class EedSearch(MaskSearch):
    """Around each site, D is taken as constant, with one of `_ANGLES` × `_RATIOS` anisotropies."""

    schedules, neighbours = SCHEDULES, 32
    solver: FrozenTonalSolver

    def __init__(self, space: PixelSpace, f: Field, count: int, effort: str, seed: int) -> None:
        super().__init__(space, f, count, effort, seed)
        self.solver = FrozenTonalSolver(space, f, max_iterations=60)
        self._parameters = for_optimised(space, f, count)
        self._decoder = EdgeEnhancing(space, rtol=_SEARCH_RTOL, **self._parameters)
        scales = Scales(*(self._parameters[name] for name in Scales._fields))
        self._tensor = Tensor(space, scales, _SEARCH_RTOL)
        self._guide, self._best = f.copy(), (np.inf, f, space.empty_mask())

    def green_tables(self, spacing: float) -> Floats:
        frequencies = 2 * np.pi / PERIOD * np.arange(PERIOD)
        y, x = frequencies[:, None], frequencies[: PERIOD // 2 + 1]
        # The symbols of ∫ u_x v_x, ∫ u_y v_y and ∫ u_x v_y + u_y v_x for bilinear elements.
        xx, yy = ((2 - 2 * np.cos(a)) * (2 + np.cos(b)) / 3 for a, b in ((x, y), (y, x)))
        xy = 2 * np.sin(x) * np.sin(y)
        tables = np.empty((_ANGLES, len(_RATIOS), PERIOD**2))
        for angle, row in zip(np.pi / _ANGLES * np.arange(_ANGLES), tables, strict=True):
            c, s = np.cos(angle), np.sin(angle)
            along = c * c * xx + c * s * xy + s * s * yy
            for ratio, table in zip(_RATIOS, row, strict=True):
                symbol = (along + ratio * (xx + yy - along)) / (1 + ratio)
                table[:] = irfft2(1 / (symbol + (_REACH * spacing) ** -2) ** 2).ravel()
        return tables.reshape(-1, PERIOD**2)

    def table_indices(self, sites: Sites) -> Integers:
        xx, xy, yy = self._diffusivity(own_nodes(self.space, sites))
        angle = np.rint(np.arctan2(2 * xy, xx - yy) / (2 * np.pi) * _ANGLES) % _ANGLES
        spread = np.hypot(xx - yy, 2 * xy)
        ratio = np.maximum((xx + yy - spread) / (xx + yy + spread), _RATIOS[-1])
        return (angle * len(_RATIOS) + np.rint(np.log(ratio) / np.log(_RATIOS[1]))).astype(int)

    def solve(self, n: int, mask: Mask) -> Field:
        """While the mask grows, the guide stays f, and the decoder is not run."""
        if n == 1 or n > self.schedule.growth + 1:
            diffusion = self._tensor.diffusion(self._tensor.structure(self._guide))
            self.solver.freeze(assembled(diffusion.matrix))
        u = self.solver.solve(mask)
        if n <= self.schedule.growth:
            return u
        nodes, decoded = self.space.nodes, self._decoder(mask, u)
        error = nodes.sum(((decoded - self.f) ** 2).sum())
        if nodes.count(mask) == self.count and error < self._best[0]:
            self._best = error, u, mask
        self._guide += _RELAXATION * (self.f + _DECODED_SHARE * (decoded - self.f) - self._guide)
        return decoded

    def finish(self, mask: Mask) -> tuple[Field, Mask]:
        self.solve(len(self.rounds) + 1, mask)
        _, guess, mask = self._best
        decoder = EdgeEnhancing(self.space, rtol=_DESCENT_RTOL, **self._parameters)
        values = descended_values(decoder, mask, self.f, guess, steps=DESCENT_STEPS[self.effort])
        return decoder(mask, values), mask

    def _diffusivity(self, at: Integers) -> Floats:
        """2 D, from the second moments of the rows of A. Here y runs down the image."""
        nodes = self.space.nodes
        y, x = np.divmod(np.arange(nodes.start, nodes.stop), self.space.shape[1])
        monomials = np.array([x, y, x * x, x * y, y * y], float)
        Ax, Ay, Axx, Axy, Ayy = nodes.multiply(self.solver.A, monomials)[:, at]
        x, y = x[at], y[at]
        return np.array([2 * x * Ax - Axx, x * Ay + y * Ax - Axy, 2 * y * Ay - Ayy])
