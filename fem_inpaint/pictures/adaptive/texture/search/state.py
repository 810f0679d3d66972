"""The two layers while they are searched for, and the step that both are priced by."""

import math

import numpy as np

from fem_inpaint.pictures.adaptive.budget import divisions_for
from fem_inpaint.pictures.adaptive.delaunay.vertex_image import MOST_DIVISIONS, VertexImage
from fem_inpaint.pictures.adaptive.growth import grow
from fem_inpaint.pictures.adaptive.rate import CODED
from fem_inpaint.pictures.adaptive.strips import Strips
from fem_inpaint.pictures.adaptive.target import Target
from fem_inpaint.pictures.adaptive.texture.cosines import STEP
from fem_inpaint.pictures.adaptive.texture.layers import FEWEST_UNITS, MOST_UNITS
from fem_inpaint.pictures.adaptive.texture.search.aims import Aim
from fem_inpaint.pictures.adaptive.texture.search.quantiser import PRICE
from fem_inpaint.pictures.adaptive.texture.search.residual import Residual, Texture
from fem_inpaint.pictures.adaptive.vertices.payload import pack
from fem_inpaint.runtime.arrays import Floats, Integers
from fem_inpaint.runtime.ranks import Comm

_LONGEST_STRIDE = 0.35


class State:
    """Every rank holds all of it. The step is `STEP` / `units`, and it sets the price of a bit."""

    texture: Texture

    def __init__(self, target: Target, aim: Aim, trials: float, comm: Comm, seed: int) -> None:
        self.trials = trials
        self.target, self.f, self.aim, self.comm = target, target.planes, aim, comm
        self.strips = Strips(target, CODED, comm, seed)
        self.mesh, self.units = target.projection(target.corners, 255), 1500
        self._excess: float | None = None

    @property
    def price(self) -> float:
        return PRICE * float(self.target.weights[:3].mean()) * (STEP / self.units) ** 2

    def residual(self, mesh: VertexImage | None = None) -> Residual:
        earlier = getattr(self, "texture", None)
        return Residual(self.f, mesh or self.mesh, self.units, earlier, self.comm)

    def leave(self, texture: Floats | Integers) -> None:
        """Fit the mesh from now on to the image less these planes."""
        _, height, width = self.f.shape
        share = np.multiply(texture[:, :height, :width], 1 / self.units, dtype=np.float32)
        self.target.aim_at(np.subtract(self.f, share, out=share))

    def refine(self, count: int) -> None:
        self.mesh = self.target.projection(
            grow(self.target, self.mesh.sites, count, hasty=True), 255
        )

    def requantise(self) -> None:
        """Project anew, if the price calls for clearly other divisions."""
        divisions = divisions_for(self.target, self.price, len(self.mesh.sites))
        if abs(math.log(divisions / self.mesh.divisions)) > 0.06:
            self.mesh = self.target.projection(self.mesh.sites, min(divisions, MOST_DIVISIONS))

    def steer(self) -> None:
        """A PI controller in logarithms. The texture follows the step at once, the mesh slowly."""
        vertices, previous = pack(self.mesh), self._excess
        self._excess = excess = self.aim.excess(vertices, self.texture)
        slow = len(vertices) / (len(vertices) + len(self.texture.stream))
        change = 0.45 * excess + (0 if previous is None else slow**6 * (excess - previous))
        units = self.units * math.exp(-min(max(change, -_LONGEST_STRIDE), _LONGEST_STRIDE))
        self.units = min(max(round(units), FEWEST_UNITS), MOST_UNITS)

    def tune(self, cuts: Integers, tolerance: float, strictly: bool = False) -> bool:
        """Find the texture whose step meets the aim to within `tolerance`, by secants.

        Only `strictly` must it err on the right side. Return whether it could.
        """
        vertices, middle = pack(self.mesh), strictly * self.aim.side * tolerance / 2
        low, high, slope = FEWEST_UNITS - 1, MOST_UNITS + 1, 1.0
        best, last = None, None
        for attempt in range(40 if strictly else 8):
            texture = self.residual().coded(cuts)
            excess = self.aim.excess(vertices, texture)
            miss = strictly and self.aim.side * excess < 0, abs(excess)
            if best is None or miss < best[0]:
                best = miss, texture
            low, high = (self.units, high) if excess < middle else (low, self.units)
            # The size is a rough function of the step, so patience runs out.
            if best[0] <= (False, tolerance * 1.3 ** max(attempt - 3, 0)) or high - low == 1:
                break
            if last:
                slope = min(max((excess - last[1]) / math.log(self.units / last[0]), slope / 4), 3)
            last = self.units, excess
            guess = round(self.units * math.exp(min(max((middle - excess) / slope, -2), 2)))
            halfway = min(max(math.isqrt(low * high), low + 1), high - 1)
            self.units = guess if low < guess < high else halfway
        assert best
        self.texture, self.units = best[1], best[1].layers.units
        return not best[0][0]
