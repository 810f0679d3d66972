"""What the spaces on pixels and on voxels share: matrices whose rows repeat those of a patch."""

import math
from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

from mpi4py import MPI

import numpy as np

from fem_inpaint.core.solve.index_map import IndexMap, Matrix
from fem_inpaint.core.solve.properties import Properties, Sides
from fem_inpaint.core.space.nodal_space import Space
from fem_inpaint.grid.patch import HEAT_LOAD, HEAT_MATRIX, patch_matrix
from fem_inpaint.grid.tiling import PATCH, dense, sparse, stencil_of
from fem_inpaint.runtime.arrays import Field, Floats, Mask
from fem_inpaint.runtime.ranks import on_root

Build = Callable[[Any], Matrix]


class GridSpace(Space):
    """A space on a grid of `extents`. Its `compact` matrices are PETSc shells over stencils.

    Attributes:
        shape: (height, width) of its picture.
        tiled: Whether it repeats the rows of a patch. It assembles on its whole mesh once it has
            met a form that does not allow that, such as one that depends on position.
    """

    shape: tuple[int, int]

    def __init__(
        self, nodes: IndexMap, extents: tuple[int, ...], spacing: Floats, mass: str, tiled: bool
    ) -> None:
        self._spacing, self._mass, self.tiled = spacing, mass, tiled
        self._patch_extents = tuple(min(side, PATCH) for side in extents)
        self._is_patch = self._patch_extents == extents and nodes.comm.size == 1
        super().__init__(nodes, mass)
        lumped_mass = self.compact(lambda part: part.standard_matrix("lumped_mass"))
        self._mass_stencil = stencil_of(lumped_mass)
        if self._mass_stencil is None:
            self.areas = nodes.diagonal(lumped_mass)

    @abstractmethod
    def patch(self, spacing: Floats, tiled: bool) -> "GridSpace":
        """The space of the same kind on a patch, on this rank alone."""

    @abstractmethod
    def tile(self, entries: Floats) -> Any:
        """The stencil that repeats the rows of a dense matrix on the patch."""

    @abstractmethod
    def stencil(self, build: Build) -> Any:
        """The stencil of `build(self)`, or None if there is none."""

    @cached_property
    def areas(self) -> Floats:  # type: ignore[override]
        return self._mass_stencil.diagonal()

    def to_pixels(self, field: Field) -> Floats:
        """The (H, W, C) image of a `field` or a Function, on every rank. Collective."""
        if not isinstance(field, np.ndarray):
            field = self.field(field)
        whole = self.nodes.gather(np.atleast_2d(field))
        return np.ascontiguousarray(whole.T).reshape(*self.shape, -1)

    def unreached(self, mask: Mask) -> Mask:
        return np.full(self.nodes.size, not self.nodes.any(mask))

    def standard_matrix(self, name: str) -> Matrix:
        entries = self._on_patch(name)
        return super().standard_matrix(name) if entries is None else self.tile(entries).assembled()

    def heat_sides(self, alpha: float) -> Sides:
        A, B = self._on_patch(HEAT_MATRIX, alpha), self._on_patch(HEAT_LOAD, alpha)
        if A is None or B is None:
            return super().heat_sides(alpha)
        matrix = self.compact(
            lambda part: part.tile(part._on_patch(HEAT_MATRIX, alpha)).assembled()
        )
        mass = self.compact(lambda part: part.tile(B).assembled())
        load = partial(self.nodes.multiply, mass)
        if np.count_nonzero(B) == np.count_nonzero(B.diagonal()):
            load = partial(np.multiply, self.nodes.diagonal(mass))
        on_patch = Sides.of(IndexMap(MPI.COMM_SELF, len(A)), sparse(A), partial(np.dot, B))
        return on_patch._replace(matrix=matrix, load=load)

    def compact(self, build: Build) -> Matrix:
        stencil = self.stencil(build) if self.tiled and not self._is_patch else None
        return build(self) if stencil is None else self.nodes.shell(stencil)

    def properties(self, matrix: Matrix) -> Properties:
        stencil = stencil_of(matrix)
        if stencil is None or stencil.patch is None:
            return super().properties(matrix)
        return Properties.of(IndexMap(MPI.COMM_SELF, len(stencil.patch)), sparse(stencil.patch))

    def entries(self, build: Build) -> Floats | None:
        """For a patch: `build(self)` as a dense matrix, or None if it cannot be tiled."""
        entries = dense(build(self))
        return entries if self.tiled else None

    def _on_patch(self, name: str, alpha: float = 1.0) -> Floats | None:
        if not self.tiled:
            return None
        extents, whole = self._patch_extents, partial(self.patch, tiled=False)
        file = f"{name}-{self._mass}-{'x'.join(map(str, extents))}"
        arguments = name, file, math.prod(extents), whole, alpha, self._spacing
        entries = on_root(self.nodes.comm, lambda: patch_matrix(*arguments))
        self.tiled = entries is not None
        return entries
