"""Forms whose coefficients are nodal fields, assembled on the cells between the nodes of a grid.

DOLFINx meshes only a brick, which moves through the grid: a whole mesh would take several times
the memory of the solve. Its bilinear elements treat both diagonals alike, which triangles cannot.
"""

import math
from collections.abc import Callable, Iterator
from itertools import product
from typing import Any

from mpi4py import MPI

import numpy as np
from dolfinx import fem

from fem_inpaint.core.solve.index_map import IndexMap, Matrix
from fem_inpaint.core.solve.scatter import Scatter
from fem_inpaint.core.space.assembler import BoundForms, VaryingForm
from fem_inpaint.grid.box import box
from fem_inpaint.runtime.arrays import Field, Floats, Integers

_CELLS = {2: 140, 3: 16}  # Along a side of the brick, by its dimension.


class _Brick:
    """Its arguments and results are arrays whose last axes have its `shape`."""

    def __init__(self, shape: tuple[int, ...], spacing: Floats) -> None:
        V, self._numbers = box(shape, spacing, MPI.COMM_SELF)
        self._shape, self._forms = shape, BoundForms(V, MPI.COMM_SELF)
        self._entries: dict[VaryingForm, tuple[Any, Integers]] = {}

    def matrix(self, form: VaryingForm, *coefficients: Floats) -> Floats:
        """The weights of each node's 9 or 27 neighbours, itself included, in C order."""
        compiled = self._forms.compiled(form, *map(self._by_dof, coefficients))
        size, around = math.prod(self._shape), (3,) * len(self._shape)
        if form not in self._entries:
            entries = fem.create_matrix(compiled)
            rows = np.repeat(self._numbers, np.diff(entries.indptr))
            here = np.unravel_index(rows, self._shape)
            there = np.unravel_index(self._numbers[entries.indices], self._shape)
            offset = np.ravel_multi_index(tuple(np.subtract(there, here) + 1), around)
            self._entries[form] = entries, offset * size + rows
        entries, places = self._entries[form]
        entries.data[:] = 0
        values = fem.assemble_matrix(entries, compiled).data
        return np.bincount(places, values, math.prod(around) * size).reshape(-1, *self._shape)

    def vector(self, form: VaryingForm, *coefficients: Floats) -> Floats:
        by_dof = self._forms.vector(form, *map(self._by_dof, coefficients))
        return np.reshape([np.bincount(self._numbers, x) for x in by_dof], (-1, *self._shape))

    def _by_dof(self, values: Floats) -> Floats:
        channels = values.shape[: -len(self._shape)]
        return values.reshape(*channels, -1).take(self._numbers, axis=-1)


class BrickAssembler:
    """Like `MeshAssembler`, for forms of second order that ignore position.

    Args:
        own: This rank's layers along the first axis of a grid of `shape`.
        ghosts: How many layers on either side need their rows of the matrix, too.
        as_matrix: From the weights of some layers, with the neighbours on the last axis but one,
            and the number of the first of those layers.
    """

    def __init__(
        self,
        nodes: IndexMap,
        shape: tuple[int, ...],
        spacing: Floats,
        own: range,
        ghosts: int,
        as_matrix: Callable[[Floats, int], Matrix],
    ) -> None:
        first, stop = max(own.start - ghosts - 1, 0), min(own.stop + ghosts + 1, shape[0])
        layer = math.prod(shape[1:])
        self._window = Scatter(nodes, np.arange(first * layer, stop * layer))
        self._first, self._shape = first, (stop - first, *shape[1:])
        self._own = slice(own.start - first, own.stop - first)
        self._spacing, self._as_matrix = spacing, as_matrix
        self._bricks: dict[tuple[int, ...], _Brick] = {}

    def matrix(self, form: VaryingForm, *fields: Field) -> Matrix:
        table = np.zeros((*self._shape[:-1], 3 ** len(self._shape), self._shape[-1]))
        for place, brick, coefficients in self._placed(fields):
            np.moveaxis(table, -2, 0)[place] += brick.matrix(form, *coefficients)
        return self._as_matrix(table, self._first)

    def vector(self, form: VaryingForm, *fields: Field) -> Field:
        total = None
        for place, brick, coefficients in self._placed(fields):
            part = brick.vector(form, *coefficients)
            total = np.zeros((len(part), *self._shape)) if total is None else total
            total[place] += part
        assert total is not None
        own = np.ascontiguousarray(total[:, self._own])
        return own.reshape(len(own), own[0].size)

    def _placed(self, fields: tuple[Field, ...]) -> Iterator[tuple[Any, _Brick, list[Floats]]]:
        """Each place of the brick, and its coefficients there. Places share nodes, but no cells."""
        seen = [self._window.read(x).reshape(*x.shape[:-1], *self._shape) for x in fields]
        cells = _CELLS[len(self._shape)]
        for corner in product(*(range(0, max(side - 1, 1), cells) for side in self._shape)):
            place: Any = (..., *(slice(start, start + cells + 1) for start in corner))
            shape = seen[0][place].shape[-len(corner) :]
            if shape not in self._bricks:
                self._bricks[shape] = _Brick(shape, self._spacing)
            yield place, self._bricks[shape], [values[place] for values in seen]
