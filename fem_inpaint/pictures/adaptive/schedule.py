"""How long the annealing runs, and how it steers the price of a bit towards the budget."""

import math
from typing import NamedTuple

from fem_inpaint.pictures.adaptive.budget import Budget
from fem_inpaint.pictures.adaptive.proposals import Mix
from fem_inpaint.pictures.adaptive.strips import Phase

_HOTTEST = 3.5
THINNING, SETTLING = Mix(deaths=0.5, births=0.05), Mix(deaths=0.1, births=0.1)


class Effort(NamedTuple):
    phases: int
    thinning: int
    """The first phases, in which the size falls to the limit."""
    trials: float
    """In all, on an image of 256² pixels."""


EFFORTS = {"fast": Effort(20, 6, 5e5), "normal": Effort(50, 8, 5e6), "max": Effort(100, 12, 4e7)}


class Schedule:
    """Cools from phase to phase, starting from a mesh of `size` and a guess at the `price`."""

    def __init__(self, budget: Budget, effort: Effort, price: float, size: int) -> None:
        self._budget, self._effort, self._done = budget, effort, 0
        self._surplus, self._excess = math.log(size / budget.limit), 0.0
        self.price = 0.6 * price  # The mesh is still too fine for the price it will end at.
        self.steady_price = price
        """A running mean of the price, without the controller's swings."""
        # Quality grows with the logarithm of the effort, so large images get less a pixel.
        scale = budget.target.area / 256**2
        trials = effort.trials * min(scale, scale**0.75)
        vertices = max(budget.vertices, 500 * min(scale, 1))  # Fewer need no more trials each.
        self._tries = max(round(trials / vertices / effort.phases), 3)

    @property
    def fraction(self) -> float:
        """Of the phases, those that are done."""
        return self._done / self._effort.phases

    @property
    def may_requantise(self) -> bool:
        """Later, new levels would undo how the vertices have adapted to the old ones."""
        return self.fraction <= 0.6

    def phase(self) -> Phase:
        warmth = 1 - self._done / (self._effort.phases - 1)
        mix = THINNING if self._done < self._effort.thinning else SETTLING
        return Phase(self.price, self._tries, mix, temperature=_HOTTEST * warmth**1.2)

    def advance(self, size: int) -> None:
        """Steer by the `size` that the last phase left: a PI controller in logarithms."""
        self._done += 1
        aim = self._surplus * max(1 - self._done / self._effort.thinning, 0)
        previous, self._excess = self._excess, math.log(size / self._budget.limit) - aim
        change = min(max(2 * self._excess + 4 * (self._excess - previous), -0.7), 0.7)
        self.price = max(self.price * math.exp(change), cheapest(self._budget))
        mean = self.steady_price * (self.price / self.steady_price) ** (4 / self._effort.phases)
        self.steady_price = min(max(mean, self.price / 4), 4 * self.price)


def cheapest(budget: Budget) -> float:
    """The price at which a vertex pays for half of the finest step at a single pixel."""
    return 0.02 / budget.finest**2
