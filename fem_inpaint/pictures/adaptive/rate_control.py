"""Rate control: the Lagrange multiplier λ follows the budget while the mesh cools.

At the end, single vertices bring the mesh to the size that is asked for.
"""

import math
from typing import NamedTuple

from fem_inpaint.pictures.adaptive.budget import MeshBudget
from fem_inpaint.pictures.adaptive.delaunay.vertex_image import VertexImage
from fem_inpaint.pictures.adaptive.proposals import EditMix
from fem_inpaint.pictures.adaptive.strips import Phase, Strips
from fem_inpaint.runtime.progress import Progress

THINNING, SETTLING = EditMix(removals=0.5, insertions=0.05), EditMix(removals=0.1, insertions=0.1)
_REMOVING, _INSERTING = EditMix(removals=0.5, insertions=0.0), EditMix(removals=0.0, insertions=0.5)


class MeshEffort(NamedTuple):
    phases: int
    thinning: int
    """The first phases, in which the size falls to the limit."""
    trials: float
    """The trials of all phases, on an image of 256² pixels."""


EFFORTS = {
    "fast": MeshEffort(20, 6, 5e5),
    "normal": MeshEffort(50, 8, 5e6),
    "max": MeshEffort(100, 12, 4e7),
}


class Schedule:
    """Cools from phase to phase, starting from a guess at λ.

    An *excess* is the logarithm of how much larger the mesh is than it should be. It is to fall
    from the `surplus` to 0 in the first phases.
    """

    def __init__(
        self, budget: MeshBudget, effort: MeshEffort, lambda_: float, surplus: float = 0.0
    ) -> None:
        self._budget, self._effort, self._done = budget, effort, 0
        self._surplus, self._excess = surplus, 0.0
        self.lambda_ = 0.6 * lambda_  # The mesh is still too fine for its final λ.
        self.mean_lambda = lambda_
        """A running mean of λ, without the controller's swings."""
        # Quality grows with the logarithm of the effort, so large images get less a pixel.
        scale = budget.target.area / 256**2
        self._trials = effort.trials * min(scale, scale**0.75)
        self._fewest = 500 * min(scale, 1)  # Fewer vertices need no more trials each.

    @property
    def fraction(self) -> float:
        """The share of the phases that are done."""
        return self._done / self._effort.phases

    @property
    def may_requantise(self) -> bool:
        """True early on. Later, new levels would undo how the vertices have adapted to the old."""
        return self.fraction <= 0.6

    def phase(self, vertices: int) -> Phase:
        """The next phase, with its trials shared among so many `vertices`."""
        tries = max(round(self._trials / max(vertices, self._fewest) / self._effort.phases), 3)
        mix = THINNING if self._done < self._effort.thinning else SETTLING
        return Phase(self.lambda_, tries, mix, temperature(self._done, self._effort.phases))

    def advance(self, excess: float) -> None:
        """Correct λ by the `excess` that the last phase left: a PI controller in logarithms."""
        self._done += 1
        wanted = self._surplus * max(1 - self._done / self._effort.thinning, 0)
        previous, self._excess = self._excess, excess - wanted
        change = min(max(2 * self._excess + 4 * (self._excess - previous), -0.7), 0.7)
        self.lambda_ = max(self.lambda_ * math.exp(change), least_lambda(self._budget))
        mean = self.mean_lambda * (self.lambda_ / self.mean_lambda) ** (4 / self._effort.phases)
        self.mean_lambda = min(max(mean, self.lambda_ / 4), 4 * self.lambda_)


def temperature(phase: int, phases: int) -> float:
    """The temperature in bits, which falls to 0 in the last of the `phases`."""
    return 3.5 * (1 - phase / (phases - 1)) ** 1.2


def least_lambda(budget: MeshBudget) -> float:
    """The λ at which a vertex costs as much as an error of half the finest step at one pixel."""
    return 0.02 / budget.finest**2


def meet_budget(
    budget: MeshBudget, strips: Strips, image: VertexImage, lambda_: float, progress: Progress
) -> VertexImage | None:
    """Add or remove the few vertices that bring the size just under the limit.

    A penalty on each vertex, positive or negative, doubles until enough of them are removed or
    added. Returns the last mesh that fitted, or None if even the corners are too large.
    """
    fitting, strength = None, 1.0
    for attempt in range(40):
        progress("meeting the budget", 1 - 0.7**attempt)
        size, count = budget.size(image), len(image.sites)
        quota = (budget.limit - budget.slack // 2 - size) * count // size
        if size <= budget.limit:
            fitting = image
            # A vertex that needs a large negative penalty is of no use.
            if size >= budget.limit - budget.slack or quota == 0 or strength > 4 or attempt > 12:
                break
        elif count == len(budget.target.corners):
            break
        image, strength = resized(strips, image, lambda_, quota, strength)
    return fitting


def resized(
    strips: Strips, image: VertexImage, lambda_: float, quota: int, strength: float
) -> tuple[VertexImage, float]:
    """`image` with up to `quota` more vertices, or fewer, and the `strength` for the next try."""
    mix = _REMOVING if quota < 0 else _INSERTING
    phase = Phase(lambda_, 4, mix, penalty=-math.copysign(strength, quota), quota=quota)
    result = strips.anneal(image, phase)
    return result, 1.0 if len(result.sites) == len(image.sites) + quota else 2 * strength
