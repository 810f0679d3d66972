"""The state of the joint search for a mesh and a texture, and its rate control."""

import math

import numpy as np

from fem_inpaint.pictures.adaptive.budget import divisions_for
from fem_inpaint.pictures.adaptive.delaunay.vertex_image import MOST_DIVISIONS, VertexImage
from fem_inpaint.pictures.adaptive.goals import Goal, QualityGoal
from fem_inpaint.pictures.adaptive.growth import grow
from fem_inpaint.pictures.adaptive.rate import CODED
from fem_inpaint.pictures.adaptive.strips import Strips
from fem_inpaint.pictures.adaptive.target import Target
from fem_inpaint.pictures.adaptive.texture.layers import LEAST_SCALE, MOST_SCALE
from fem_inpaint.pictures.adaptive.texture.search.quantiser import lambda_at
from fem_inpaint.pictures.adaptive.texture.search.residual import Residual, Texture
from fem_inpaint.pictures.adaptive.vertices.payload import pack
from fem_inpaint.runtime.arrays import Floats, Integers
from fem_inpaint.runtime.ranks import Comm

_LARGEST_CHANGE = 0.35


class JointSearch:
    """Both layers, whole on every rank. The quantiser's step is `STEP` / `scale`, and sets λ."""

    texture: Texture

    def __init__(self, target: Target, goal: Goal, trials: float, comm: Comm, seed: int) -> None:
        self.trials = trials
        self.target, self.f, self.goal, self.comm = target, target.planes, goal, comm
        self.strips = Strips(target, CODED, comm, seed)
        self.mesh, self.scale = target.projection(target.corners, 255), 1500
        self._excess: float | None = None

    @property
    def lambda_(self) -> float:
        return lambda_at(self.target.channels, self.scale)

    def residual(self, mesh: VertexImage | None = None) -> Residual:
        earlier = getattr(self, "texture", None)
        return Residual(self.f, mesh or self.mesh, self.scale, earlier, self.comm)

    def subtract(self, texture: Floats | Integers) -> None:
        """Fit the mesh from now on to the image less these planes."""
        _, height, width = self.f.shape
        share = np.multiply(texture[:, :height, :width], 1 / self.scale, dtype=np.float32)
        self.target.set_planes(np.subtract(self.f, share, out=share))

    def refine(self, count: int) -> None:
        sites = grow(self.target, self.mesh.sites, count, few_rounds=True)
        self.mesh = self.target.projection(sites, 255)

    def requantise(self) -> None:
        """Project anew, if λ calls for clearly other divisions."""
        divisions = divisions_for(self.target, self.lambda_, len(self.mesh.sites))
        if abs(math.log(divisions / self.mesh.divisions)) > 0.06:
            self.mesh = self.target.projection(self.mesh.sites, min(divisions, MOST_DIVISIONS))

    def correct_step(self) -> None:
        """Correct the step by a PI controller. The texture follows it at once, the mesh slowly."""
        vertices, previous = pack(self.mesh), self._excess
        self._excess = excess = self.goal.excess(vertices, self.texture)
        slow = len(vertices) / (len(vertices) + len(self.texture.stream))
        change = 0.45 * excess + (0 if previous is None else slow**6 * (excess - previous))
        scale = self.scale * math.exp(-min(max(change, -_LARGEST_CHANGE), _LARGEST_CHANGE))
        self.scale = min(max(round(scale), LEAST_SCALE), MOST_SCALE)

    def find_step(self, splits: Integers, tolerance: float, strictly: bool = False) -> bool:
        """Find the texture whose step meets the goal to within `tolerance`, by secants.

        With `strictly` it must also lie on the permitted side. Returns whether it does.
        """
        if isinstance(self.goal, QualityGoal):
            self.scale = self.goal.scale  # The first attempt then meets the goal.
        vertices, middle = pack(self.mesh), self.goal.side * tolerance / 2 if strictly else 0.0
        low, high, slope = LEAST_SCALE - 1, MOST_SCALE + 1, 1.0
        best, last = None, None
        for attempt in range(40 if strictly else 8):
            texture = self.residual().coded(splits)
            excess = self.goal.excess(vertices, texture)
            miss = strictly and self.goal.side * excess < 0, abs(excess)
            if best is None or miss < best[0]:
                best = miss, texture
            low, high = (self.scale, high) if excess < middle else (low, self.scale)
            # The size is a rough function of the step, so the tolerance widens.
            if best[0] <= (False, tolerance * 1.3 ** max(attempt - 3, 0)) or high - low == 1:
                break
            if last:
                slope = min(max((excess - last[1]) / math.log(self.scale / last[0]), slope / 4), 3)
            last = self.scale, excess
            guess = round(self.scale * math.exp(min(max((middle - excess) / slope, -2), 2)))
            halfway = min(max(math.isqrt(low * high), low + 1), high - 1)
            self.scale = guess if low < guess < high else halfway
        assert best
        self.texture, self.scale = best[1], best[1].layers.scale
        return not best[0][0]
