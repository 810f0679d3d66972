"""The rounds of `refined`, with a matrix A in the place of the Laplacian's."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import ClassVar

from fem_inpaint.core.algorithms.state import State
from fem_inpaint.core.selection.threshold import largest
from fem_inpaint.core.solve.index_map import Matrix
from fem_inpaint.core.space.pixel_space import PixelSpace
from fem_inpaint.pictures.refined.exchange import densify, thin, typical
from fem_inpaint.pictures.refined.frozen.least_squares import FrozenPlate
from fem_inpaint.pictures.refined.moves import Relocation
from fem_inpaint.pictures.refined.schedule import MOST_COLD_ROUNDS, Effort, schedule
from fem_inpaint.pictures.refined.sites import sites_with
from fem_inpaint.runtime.arrays import Field, Mask

_COLD_ROUNDS = 1  # The model of a move is rougher than for S, so more of them gain nothing.


class Search(Relocation, ABC):
    """For `count` nodes that rebuild `f`. An operator supplies A and the Green's function of A²."""

    efforts: ClassVar[dict[str, Effort]]
    neighbours: ClassVar[int]
    """How many pins around a site enter its worth."""

    def __init__(self, space: PixelSpace, f: Field, count: int, effort: str, seed: int) -> None:
        super().__init__(space, count, seed)
        self.f, self.count, self.effort, self._seed = f, count, effort, seed
        self._first_size, plan = schedule(space.nodes.total, count, effort, self.efforts)
        self.plan = plan[: len(plan) - MOST_COLD_ROUNDS + _COLD_ROUNDS]

    @abstractmethod
    def first_matrix(self) -> Matrix:
        """A, scaled like S."""

    def pin(self, plate: FrozenPlate, mask: Mask) -> Field:
        """Bring `plate` up to date with `mask`, and return its u."""
        return plate.pin(mask)

    def review(self, plate: FrozenPlate, mask: Mask, u: Field) -> Field:
        """What the decoder makes of `u` on `mask`. A nonlinear one may freeze another A."""
        return u

    @abstractmethod
    def finish(self, plate: FrozenPlate, mask: Mask) -> tuple[Field, Mask]:
        """The decoder's result from the best values, and their mask."""

    def states(self) -> Iterator[State]:
        space, nodes, seed = self.space, self.space.nodes, self._seed
        if self.count == nodes.total:
            yield State(1, self.f, ~space.empty_mask())
            return
        plate = FrozenPlate(space, self.f)
        plate.freeze(self.first_matrix())
        mask, unit = largest(nodes, nodes.uniform(seed, 0), self._first_size), 0.0
        for n, step in enumerate(self.plan, start=1):
            u = self.pin(plate, mask)
            new = densify(space, mask, plate.w, plate.error, step.added, nodes.uniform(seed, n))
            flux = (mask * plate.flux())[:, mask | new]
            sites = sites_with(space, mask | new, flux, plate.w, self.neighbours)
            worth = self(sites, plate.w, step.heat * unit, step.sweeps)
            grown = n > self.efforts[self.effort].growth
            yield State(n, self.review(plate, mask, u) if grown else u, mask)
            mask, unit = thin(space, sites, worth, step.kept), typical(space, sites, worth)
        yield State(len(self.plan) + 1, *self.finish(plate, mask))
