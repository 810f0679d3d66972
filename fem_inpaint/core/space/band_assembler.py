"""Forms whose coefficients are nodal fields, assembled on the squares between pixel centres.

Bilinear elements treat both diagonals alike, which triangles cannot. DOLFINx meshes only a band
of rows, which slides down the image: a whole mesh would take more time and memory than the solve.
"""

from collections.abc import Iterator
from typing import Any

from mpi4py import MPI

import dolfinx
import numpy as np
from dolfinx import fem

from fem_inpaint.core.solve.index_map import IndexMap, Matrix
from fem_inpaint.core.solve.pixels.stencil import Stencil, thick_enough
from fem_inpaint.core.solve.pixels.stencil_loops import GHOSTS
from fem_inpaint.core.solve.scatter import Scatter
from fem_inpaint.core.space.bound_forms import BoundForms, VaryingForm
from fem_inpaint.runtime.arrays import Field, Floats, Integers

_BAND_NODES, _LEAST_ROWS = 20_000, 18


class BandAssembler:
    """Like `MeshAssembler`, for an image of at least 2×2 and forms that ignore position."""

    def __init__(self, nodes: IndexMap) -> None:
        assert nodes.grid
        assert nodes.rows is not None
        self._nodes, self._own, (height, width) = nodes, nodes.rows, nodes.grid
        # A stencil has ghost rows, and their entries depend on one row more.
        top = max(self._own.start - GHOSTS - 1, 0)
        self._seen = range(top, min(self._own.stop + GHOSTS + 1, height))
        self._window = Scatter(nodes, np.arange(top * width, self._seen.stop * width))
        self._width = width
        self._rows = rows = min(max(_BAND_NODES // width, _LEAST_ROWS), len(self._seen))
        corners, cell = [[0, 0], [width - 1, rows - 1]], dolfinx.mesh.CellType.quadrilateral
        mesh = dolfinx.mesh.create_rectangle(MPI.COMM_SELF, corners, corners[1], cell)
        V = fem.functionspace(mesh, ("Lagrange", 1))
        x, y = np.rint(V.tabulate_dof_coordinates()[:, :2].T).astype(np.int64)
        self._pixel = (rows - 1 - y) * width + x
        self._forms = BoundForms(V, nodes.comm)
        self._entries: dict[VaryingForm, tuple[Any, Integers]] = {}

    def matrix(self, form: VaryingForm, *fields: Field) -> Matrix | Stencil:
        table = np.empty((len(self._seen), 3, 3, self._width))
        band = np.zeros((self._rows, 3, 3, self._width))
        for top, whole, coefficients in self._bands(fields):
            compiled = self._forms.compiled(form, *coefficients)
            if form not in self._entries:
                entries = fem.create_matrix(compiled)
                self._entries[form] = entries, self._places(entries)
            entries, places = self._entries[form]
            entries.data[:] = 0
            band.ravel()[places] = fem.assemble_matrix(entries, compiled).data
            table[top : top + self._rows][whole] = band[whole]
        rows = np.arange(self._own.start - GHOSTS, self._own.stop + GHOSTS) - self._seen.start
        stencil = Stencil(self._nodes, table, rows.clip(0, len(table) - 1))
        return stencil if thick_enough(self._nodes) else stencil.assembled()

    def vector(self, form: VaryingForm, *fields: Field) -> Field:
        parts = []
        for _, whole, coefficients in self._bands(fields):
            by_dof = self._forms.vector(form, *coefficients)
            band = np.empty_like(by_dof)
            band[:, self._pixel] = by_dof
            parts.append(band[:, whole.start * self._width : whole.stop * self._width])
        first = self._nodes.start - self._seen.start * self._width
        return np.ascontiguousarray(np.hstack(parts)[:, first : first + self._nodes.size])

    def _bands(self, fields: tuple[Field, ...]) -> Iterator[tuple[int, slice, list[Floats]]]:
        """Each band's first row, its new rows that have all their cells, and its coefficients."""
        seen = [self._window.read(field) for field in fields]
        done, last = 0, len(self._seen) - self._rows
        while done < len(self._seen):
            top = min(max(done - 1, 0), last)
            whole = slice(done - top, self._rows - (top < last))
            pixels = self._pixel + top * self._width
            yield top, whole, [values.take(pixels, axis=-1) for values in seen]
            done = top + whole.stop

    def _places(self, entries: Any) -> Integers:
        """Where each entry of a band's sparse matrix goes in its stencil."""
        y, x = np.divmod(np.repeat(self._pixel, np.diff(entries.indptr)), self._width)
        v, u = np.divmod(self._pixel[entries.indices], self._width)
        return np.ravel_multi_index((y, v - y + 1, u - x + 1, x), (self._rows, 3, 3, self._width))
