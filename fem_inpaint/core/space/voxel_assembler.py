"""Forms whose coefficients are nodal fields, assembled on the cells between voxel centres.

DOLFINx meshes only a brick, which moves through the volume: a whole mesh would take several times
the memory of the solve.
"""

import math
from collections.abc import Iterator
from itertools import product
from typing import Any

from mpi4py import MPI

import numpy as np
from dolfinx import fem

from fem_inpaint.core.solve.pixels.stencil import diagonal
from fem_inpaint.core.solve.scatter import Scatter
from fem_inpaint.core.solve.voxels.stencil import VoxelStencil
from fem_inpaint.core.space.bound_forms import BoundForms, VaryingForm
from fem_inpaint.core.space.voxel_mesh import box
from fem_inpaint.core.space.voxel_space import VoxelSpace
from fem_inpaint.runtime.arrays import Field, Floats, Integers

_CELLS = 16  # Along a side of the brick.
_OFFSETS = np.array(list(product((-1, 0, 1), repeat=3)))


class _Brick:
    """Its arguments and results are arrays whose last three axes have its `shape`."""

    def __init__(self, shape: tuple[int, ...], spacing: Floats) -> None:
        V, self._numbers = box(shape, spacing, MPI.COMM_SELF)
        self._shape, self._forms = shape, BoundForms(V, MPI.COMM_SELF)
        self._entries: dict[VaryingForm, tuple[Any, Integers]] = {}

    def matrix(self, form: VaryingForm, *coefficients: Floats) -> Floats:
        """The weights of each node's neighbours at `_OFFSETS`."""
        compiled = self._forms.compiled(form, *map(self._by_dof, coefficients))
        size = math.prod(self._shape)
        if form not in self._entries:
            entries = fem.create_matrix(compiled)
            rows = np.repeat(self._numbers, np.diff(entries.indptr))
            here, there = (
                np.unravel_index(x, self._shape) for x in (rows, self._numbers[entries.indices])
            )
            offset = np.ravel_multi_index(tuple(np.subtract(there, here) + 1), (3, 3, 3))
            self._entries[form] = entries, offset * size + rows
        entries, places = self._entries[form]
        entries.data[:] = 0
        weights = np.bincount(places, fem.assemble_matrix(entries, compiled).data, 27 * size)
        return weights.reshape(27, *self._shape)

    def vector(self, form: VaryingForm, *coefficients: Floats) -> Floats:
        by_dof = self._forms.vector(form, *map(self._by_dof, coefficients))
        return np.reshape([np.bincount(self._numbers, x) for x in by_dof], (-1, *self._shape))

    def _by_dof(self, values: Floats) -> Floats:
        return values.reshape(*values.shape[:-3], -1).take(self._numbers, axis=-1)


class VoxelAssembler:
    """Like `MeshAssembler`, for forms of second order that ignore position."""

    def __init__(self, space: VoxelSpace) -> None:
        self._space, grid = space, space.voxels
        own = grid.slices
        seen = range(max(own.start - 1, 0), min(own.stop + 1, grid.shape[0]))
        self._window, self._shape = (
            Scatter(grid.nodes, grid.numbers(seen)),
            (len(seen), *grid.shape[1:]),
        )
        self._own = slice(own.start - seen.start, own.stop - seen.start)
        self._bricks: dict[tuple[int, ...], _Brick] = {}

    def matrix(self, form: VaryingForm, *fields: Field) -> VoxelStencil:
        space, (depth, height, width) = self._space, self._shape
        table = np.zeros((depth, height, 27, width))
        for place, brick, coefficients in self._placed(fields):
            np.moveaxis(table, 2, 0)[place] += brick.matrix(form, *coefficients)
        # Multigrid's coarse levels get the isotropic diffusion whose matrix has the same trace.
        traces = space.nodes.sum([table[self._own, :, 13].sum(), diagonal(space.S).sum()])
        isotropic = space.compact(lambda patch: patch.stiffness * (traces[0] / traces[1]))
        kinds = np.arange(depth * height).reshape(depth, height)[self._own]
        return VoxelStencil(
            space.voxels, _OFFSETS, table.reshape(-1, 27, width), kinds, isotropic.on
        )

    def vector(self, form: VaryingForm, *fields: Field) -> Field:
        total = None
        for place, brick, coefficients in self._placed(fields):
            part = brick.vector(form, *coefficients)
            total = np.zeros((len(part), *self._shape)) if total is None else total
            total[place] += part
        assert total is not None
        return np.ascontiguousarray(total[:, self._own]).reshape(len(total), self._space.nodes.size)

    def _placed(self, fields: tuple[Field, ...]) -> Iterator[tuple[Any, _Brick, list[Floats]]]:
        """Each place of the brick, and its coefficients there. Places share nodes, but no cells."""
        seen = [self._window.read(x).reshape(*x.shape[:-1], *self._shape) for x in fields]
        for corner in product(*(range(0, max(side - 1, 1), _CELLS) for side in self._shape)):
            place: Any = (..., *(slice(start, start + _CELLS + 1) for start in corner))
            shape = seen[0][place].shape[-3:]
            if shape not in self._bricks:
                self._bricks[shape] = _Brick(shape, self._space.voxels.spacing)
            yield place, self._bricks[shape], [values[place] for values in seen]
