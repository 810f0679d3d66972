"""What the search needs to know about edge-enhancing diffusion.

A mask that is best for one tensor D need not make the decoder arrive at that D. So each round
runs the decoder's own recipe, and takes D from a running mean of its results and of f.
"""

import numpy as np
from scipy.fft import irfft2

from fem_inpaint.core.operators.descent import descended_values
from fem_inpaint.core.operators.eed.recipe import EdgeEnhancing
from fem_inpaint.core.operators.eed.scales import Scales, for_optimised
from fem_inpaint.core.operators.eed.tensor import Tensor
from fem_inpaint.core.solve.index_map import Matrix
from fem_inpaint.core.solve.pixels.stencil import assembled
from fem_inpaint.pictures.refined.frozen.least_squares import FrozenPlate
from fem_inpaint.pictures.refined.frozen.search import Search
from fem_inpaint.pictures.refined.local_plate import PERIOD
from fem_inpaint.pictures.refined.schedule import Effort
from fem_inpaint.pictures.refined.sites import Sites, own_nodes
from fem_inpaint.runtime.arrays import Field, Floats, Integers, Mask

_EFFORTS = {
    "fast": Effort(growth=5, exchange=5, sweeps=1, heat=0.05, worthwhile=0),
    "normal": Effort(growth=8, exchange=14, sweeps=1, heat=0.08, worthwhile=0),
    "max": Effort(growth=16, exchange=80, sweeps=1, heat=0.08, worthwhile=0),
}
_DESCENTS = {"fast": 4, "normal": 10, "max": 40}
_SEARCH_RTOL, _DESCENT_RTOL = 1e-3, 1e-5
_DECODED_SHARE = 0.7  # In the image that D is taken from. The rest, of f, draws D to true edges.
_RENEWAL = 0.3  # Of that image in a round. More makes the search chase the decoder's accidents.
_REACH = 4  # Mean gaps between sites.
_ANGLES, _RATIOS = 24, np.geomspace(1, 0.004, 6)


class DirectedSearch(Search):
    """Around each site, D is taken as constant: one of `_ANGLES` × `_RATIOS` kinds."""

    efforts, neighbours = _EFFORTS, 32

    def tabulate(self, gap: float) -> Floats:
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
                table[:] = irfft2(1 / (symbol + (_REACH * gap) ** -2) ** 2).ravel()
        return tables.reshape(-1, PERIOD**2)

    def kinds(self, sites: Sites) -> Integers:
        xx, xy, yy = self._diffusivity(own_nodes(self.space, sites))
        angle = np.rint(np.arctan2(2 * xy, xx - yy) / (2 * np.pi) * _ANGLES) % _ANGLES
        spread = np.hypot(xx - yy, 2 * xy)
        ratio = np.maximum((xx + yy - spread) / (xx + yy + spread), _RATIOS[-1])
        return (angle * len(_RATIOS) + np.rint(np.log(ratio) / np.log(_RATIOS[1]))).astype(int)

    def first_matrix(self) -> Matrix:
        self._parameters = for_optimised(self.space, self.f, self.count)
        self._decoder = EdgeEnhancing(self.space, rtol=_SEARCH_RTOL, **self._parameters)
        scales = Scales(*(self._parameters[name] for name in Scales._fields))
        self._tensor = Tensor(self.space, scales, _SEARCH_RTOL)
        self._guide, self._best = self.f.copy(), (np.inf, self.f, self.space.empty_mask())
        return self._matrix()

    def review(self, plate: FrozenPlate, mask: Mask, u: Field) -> Field:
        nodes, decoded = self.space.nodes, self._decoder(mask, u)
        error = nodes.sum(((decoded - self.f) ** 2).sum())
        if nodes.count(mask) == self.count and error < self._best[0]:
            self._best = error, u, mask
        self._guide += _RENEWAL * (self.f + _DECODED_SHARE * (decoded - self.f) - self._guide)
        plate.freeze(self._matrix())
        return decoded

    def finish(self, plate: FrozenPlate, mask: Mask) -> tuple[Field, Mask]:
        self.review(plate, mask, plate.pin(mask))
        _, guess, mask = self._best
        decoder = EdgeEnhancing(self.space, rtol=_DESCENT_RTOL, **self._parameters)
        values = descended_values(decoder, mask, self.f, guess, steps=_DESCENTS[self.effort])
        return decoder(mask, values), mask

    def _matrix(self) -> Matrix:
        self._A = assembled(self._tensor.diffusion(self._tensor.structure(self._guide)).matrix)
        return self._A

    def _diffusivity(self, at: Integers) -> Floats:
        """2 D, from the second moments of the rows of A. Here y runs down the image."""
        nodes = self.space.nodes
        y, x = np.divmod(np.arange(nodes.start, nodes.stop), self.space.shape[1])
        monomials = np.array([x, y, x * x, x * y, y * y], float)
        Ax, Ay, Axx, Axy, Ayy = nodes.multiply(self._A, monomials)[:, at]
        x, y = x[at], y[at]
        return np.array([2 * x * Ax - Axx, x * Ay + y * Ax - Axy, 2 * y * Ay - Ayy])
