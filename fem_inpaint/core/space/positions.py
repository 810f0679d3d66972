"""DOLFINx's own partition and numbering, with an order of the nodes that depends on neither.

Ties between nodes and random numbers follow that order, so that masks do not depend on the
number of ranks. It runs from top to bottom and left to right, as the pixels of an image do.
"""

from functools import cached_property
from typing import Any

import dolfinx
import numpy as np
from dolfinx import fem
from numpy.typing import NDArray

from fem_inpaint.core.solve.exchange import ranking
from fem_inpaint.core.solve.index_map import IndexMap
from fem_inpaint.core.solve.scatter import Scatter
from fem_inpaint.core.space.compat import geometry_dofmap
from fem_inpaint.core.space.lagrange import input_numbers, local_size
from fem_inpaint.runtime.arrays import Floats, Integers

FLAT = 1e-6
"""A relative extent that counts as none. A coordinate may have passed through single precision."""
_BITS = 20  # For each axis. So few that the round-off of a coordinate changes none of them.
_OFFSET = 0.381966  # No simple fraction of the extent lies on the border between two steps.


class DofIndexMap(IndexMap):
    """The owned degrees of freedom of a scalar Lagrange space, with their `places` by position."""

    in_order = False

    def __init__(self, V: fem.FunctionSpace) -> None:
        super().__init__(V.mesh.comm, V.dofmap.index_map.size_local)
        points = V.tabulate_dof_coordinates()[: self.size]
        low, extents = self.box(points)
        wide = extents > FLAT * extents.max()
        points, extents = (points - low)[:, wide], extents[wide]
        self.image_shape = self._image_shape(V, points, extents)
        self.places = (
            input_numbers(V)[: self.size] if self.image_shape else self._sort(V, points / extents)
        )

    def owned(self, whole: NDArray[Any]) -> NDArray[Any]:
        return whole.take(self.places, axis=-1)

    def gather(self, part: NDArray[Any]) -> NDArray[Any]:
        return super().gather(part)[..., np.argsort(super().gather(self.places))]

    def uniform(self, *seed: int) -> Floats:
        return self.from_places.read(super().uniform(*seed))

    @cached_property
    def from_places(self) -> Scatter:
        """It reads fields that are sorted by place into the order of the degrees of freedom."""
        return Scatter(self, self.places)

    def _sort(self, V: fem.FunctionSpace, points: Floats) -> Integers:
        """The place of each of `points`, which fill the unit cube, by a distributed sort."""
        points[:, -1] = 1 - points[:, -1]
        steps = (points * 2**_BITS + _OFFSET).astype(np.int64)
        keys = steps @ 2 ** ((_BITS + 1) * np.arange(points.shape[1]))
        places = ranking(self.comm, keys, np.zeros_like(keys))
        if places is None:  # Nodes coincide, as on the two sides of a slit.
            places = ranking(self.comm, keys, self._surroundings(V))
        if places is None:  # So do their cells.
            places = ranking(self.comm, keys, np.arange(self.start, self.stop))
        assert places is not None
        return places

    def _surroundings(self, V: fem.FunctionSpace) -> Integers:
        """For each node, a sum of whole numbers that depend on where the cells around it lie."""
        mesh, (low, extents) = V.mesh, self.box(V.mesh.geometry.x)
        marks = np.rint(
            ((mesh.geometry.x - low) * np.sqrt([1, 2, 3])).sum(1) / extents.max() * 2**32
        )
        cells = slice(mesh.topology.index_map(mesh.topology.dim).size_local)
        dofs, in_cells = V.dofmap.list[cells], marks[geometry_dofmap(mesh)[cells]].sum(axis=1)
        total = dolfinx.la.vector(V.dofmap.index_map)
        total.array[:] = np.bincount(dofs.ravel(), in_cells.repeat(dofs.shape[1]), local_size(V))
        total.scatter_reverse(dolfinx.la.InsertMode.add)
        return total.array[: self.size].astype(np.int64)

    def _image_shape(
        self, V: fem.FunctionSpace, points: Floats, extents: Floats
    ) -> tuple[int, int] | None:
        """(height, width) if the mesh was made from an image, whatever its unit of length now."""
        triangles = V.mesh.topology.cell_type == dolfinx.mesh.CellType.triangle
        if not triangles or V.ufl_element().degree > 1 or len(extents) != 2:
            return None
        width = self.count(points[:, 1] < FLAT * extents[1])
        height, rest = divmod(self.total, width)
        row, column = np.divmod(input_numbers(V)[: self.size], width)
        offsets = points * ((width - 1) / extents[0]) - np.column_stack([column, height - 1 - row])
        return None if rest or self.any(abs(offsets) > FLAT) else (height, width)
