"""The cooling schedule, and rate control: the Lagrange multiplier λ follows the budget."""

import math
from typing import NamedTuple

from fem_inpaint.pictures.adaptive.budget import MeshBudget
from fem_inpaint.pictures.adaptive.proposals import EditMix
from fem_inpaint.pictures.adaptive.strips import Phase

THINNING, SETTLING = EditMix(removals=0.5, insertions=0.05), EditMix(removals=0.1, insertions=0.1)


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
