"""Mask optimisation in rounds: solve for the best values, densify, relocate, sparsify."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from fem_inpaint.core.algorithms.state import State
from fem_inpaint.core.selection.threshold import largest
from fem_inpaint.grid.pixels.space import PixelSpace
from fem_inpaint.pictures.refined.exchange import (
    ExchangeSchedule,
    densify,
    geometric_mean,
    sparsify,
)
from fem_inpaint.pictures.refined.least_squares import FrozenTonalSolver, TonalSolver
from fem_inpaint.pictures.refined.moves import Sites, list_sites, relocate
from fem_inpaint.runtime.arrays import Field, Floats, Integers, Mask


class MaskSearch(ABC):
    """The search for `count` nodes that rebuild `f`, which is (channels, nodes).

    A subclass sets `solver` for its operator's matrix A, and supplies the Green's function of A².
    """

    schedules: ClassVar[dict[str, ExchangeSchedule]]
    neighbours: ClassVar[int]
    """How many mask nodes around a site enter the estimate of its gain."""
    solver: TonalSolver | FrozenTonalSolver

    def __init__(self, space: PixelSpace, f: Field, count: int, effort: str, seed: int) -> None:
        self.space, self.f, self.count, self.effort, self._seed = space, f, count, effort, seed
        self.schedule = self.schedules[effort]
        self._first_size, self.rounds = self.schedule.rounds(space.nodes.total, count)

    def states(self) -> Iterator[State]:
        """One state for each round, then the result. Only that one is fully converged."""
        space, nodes, solver, seed = self.space, self.space.nodes, self.solver, self._seed
        spacing = max(np.sqrt(nodes.total / self.count), max(space.shape) / self.count)
        tables, random = self.green_tables(spacing), np.random.default_rng([seed, nodes.start])
        mask, typical_gain = largest(nodes, nodes.uniform(seed, 0), self._first_size), 0.0
        for n, step in enumerate(self.rounds, start=1):
            yield State(n, self.solve(n, mask), mask)
            if self.has_stalled(n):
                break
            w, temperature = solver.w, step.temperature * typical_gain
            grown = mask | densify(space, mask, w, solver.error, step.added, nodes.uniform(seed, n))
            sites = list_sites(space, grown, solver.flux(grown) * mask[grown], w, self.neighbours)
            table_of = self.table_indices(sites)
            gain = relocate(space, sites, w, tables, table_of, temperature, step.sweeps, random)
            mask = sparsify(space, sites, gain, step.kept)
            typical_gain = geometric_mean(space, sites, gain)
        yield State(n + 1, *self.finish(mask))

    @abstractmethod
    def green_tables(self, spacing: float) -> Floats:
        """Tables of the Green's function of A², for mask nodes that lie `spacing` pixels apart."""

    def table_indices(self, sites: Sites) -> Integers:
        """Which of those tables holds at each of this rank's sites."""
        return np.zeros(len(sites.neighbours), int)

    def solve(self, n: int, mask: Mask) -> Field:
        """Update `solver` for the `mask` of round `n`, and return the inpainting from it."""
        return self.solver.solve(mask)

    def has_stalled(self, n: int) -> bool:
        """Whether to skip round `n` and all later ones."""
        return False

    @abstractmethod
    def finish(self, mask: Mask) -> tuple[Field, Mask]:
        """The decoder's result from the best values, and their mask."""
