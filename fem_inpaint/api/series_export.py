"""The file of a `SeriesWriter` as frames for ParaView."""

import math
import warnings
from bisect import bisect_left
from collections.abc import Iterator
from functools import cache, partial
from pathlib import Path
from typing import Any

from mpi4py import MPI

import basix.ufl
import numpy as np
from dolfinx import fem, mesh
from dolfinx.plot import vtk_mesh

from fem_inpaint.api.series_reader import SeriesReader
from fem_inpaint.core.space.compat import geometry_dofmap
from fem_inpaint.fields.format.index import Index
from fem_inpaint.io.model.cell_types import NAMES, from_blocks, with_classic_cells
from fem_inpaint.io.model.dataset import Array, Association, Dataset, Frame, Grid, GridType
from fem_inpaint.runtime.errors import InputWarning

# For the cells that DOLFINx cannot plot, and for facets: VTK's cell, and the order of its corners.
_LINEAR = {
    "point": ("vertex", [0]),
    "interval": ("line", [0, 1]),
    "triangle": ("triangle", [0, 1, 2]),
    "quadrilateral": ("quad", [0, 1, 3, 2]),
    "prism": ("wedge", [0, 1, 2, 3, 4, 5]),
    "pyramid": ("pyramid", [0, 1, 3, 2, 4]),
}
# From Basix's xx, xy, yy, xz, yz, zz to VTK's xx, yy, zz, xy, yz, xz.
_SYMMETRIC = [0, 2, 5, 1, 4, 3]


def series_frames(source: Path, index: Index) -> list[Frame]:
    """A frame for each step. Its points are the nodes of a Lagrange space that holds all fields."""
    with warnings.catch_warnings(action="ignore", category=InputWarning):  # They have been given.
        reader = SeriesReader(source, comm=MPI.COMM_SELF)
    firsts = [reader.read(name, reader.steps(name)[0]) for name in reader.names]
    plot = Plot(reader.mesh, [u for first in firsts for _, u in unmixed("", first)])
    tags = [plot.tags(name, marks) for name, marks in reader.tags.items()]
    on_cells = [array for part in tags if part.grid is plot.grid for array in part.arrays]
    others = [part for part in tags if part.grid is not plot.grid]

    def read(step: int) -> list[Dataset]:
        arrays = []
        for name, variable in index.variables.items():
            k = bisect_left(variable.steps, step)
            if variable.steps[k : k + 1] == [step]:
                bound = max(part.entries[k].step.bounds.error for part in variable.parts)
                blocks = unmixed(name, reader.read(name, step))
                arrays += [plot.array(label, u)._replace(bound=bound) for label, u in blocks]
        return [Dataset(plot.grid, arrays + on_cells), *others]

    types = (GridType.UNSTRUCTURED,) * (1 + len(others))
    times: list[float | None] = [*index.times] or [None]  # Without steps, the mesh is left.
    return [Frame(time, partial(read, step), types) for step, time in enumerate(times)]


def unmixed(name: str, u: fem.Function) -> Iterator[tuple[str, fem.Function]]:
    """`u`, or if it is mixed its parts, named by their number."""
    if not u.function_space.ufl_element().is_mixed:
        yield name, u
        return
    for k in range(u.function_space.num_sub_spaces):
        # Not by `collapse`, which puts the nodes of a block out of order from degree 3 on.
        view = u.function_space.sub(k)
        part = fem.Function(fem.functionspace(view.mesh, view.ufl_element()), dtype=u.x.array.dtype)
        dofmap = part.function_space.dofmap
        values = u.x.array[view.dofmap.list].reshape(*dofmap.list.shape, dofmap.bs)
        part.x.array.reshape(-1, dofmap.bs)[dofmap.list] = values
        yield from unmixed(f"{name}_{k}", part)


def _is_cell_data(element: Any) -> bool:
    """Quadrature points have no place in VTK's cells, so their values are a cell's components."""
    return element.is_quadrature or element.embedded_superdegree == 0


def _is_lagrange(element: Any) -> bool:
    return element.element_family == basix.ElementFamily.P


class Plot:
    """The `grid` of the smallest Lagrange space that holds all of some Functions."""

    def __init__(self, domain: mesh.Mesh, functions: list[fem.Function]) -> None:
        self._mesh, cell = domain, domain.topology.cell_name()
        elements = [u.function_space.ufl_element() for u in functions]
        nodal = [element for element in elements if not _is_cell_data(element)]
        geometry = domain.ufl_domain().ufl_coordinate_element().degree
        degree = max((element.embedded_superdegree for element in nodal), default=geometry)
        broken = any(element.discontinuous or not _is_lagrange(element) for element in nodal)
        if cell in ("prism", "pyramid") and degree > 1:
            message = f"on a {cell}, only the values at the corners are exported"
            warnings.warn(message, InputWarning, stacklevel=2)
            degree = 1
        self._element = basix.ufl.element("Lagrange", cell, degree, discontinuous=broken)
        self._space = cache(self._new_space)
        V = self._space((), False)
        self._dofs, points = V.dofmap.list, V.tabulate_dof_coordinates()
        self.nodes, self.cell_size = V.dofmap.index_map, self._dofs.shape[1]
        exact = domain.geometry.x[geometry_dofmap(domain)]
        round_off = 100 * np.finfo(exact.dtype).eps * np.abs(exact).max(initial=0)
        if degree == geometry and (np.abs(points[self._dofs] - exact) <= round_off).all():
            points[self._dofs] = exact  # The nodes are the mesh's.
        if cell in ("prism", "pyramid"):
            blocks = [(_LINEAR[cell][0], self._dofs[:, _LINEAR[cell][1]])]
        else:
            topology, types, _ = vtk_mesh(V)
            cells = topology.reshape(-1, 1 + self.cell_size)[:, 1:]
            blocks = [(NAMES[types[0]], cells)] if len(cells) else []  # A rank may have none.
        self.grid: Grid = with_classic_cells(from_blocks(points[:, : domain.geometry.dim], blocks))

    def array(self, name: str, u: fem.Function) -> Array:
        element = u.function_space.ufl_element()
        shape, symmetric = tuple(u.ufl_shape), bool(getattr(element, "is_symmetric", False))
        if not _is_cell_data(element):
            given, u = u, fem.Function(self._space(shape, symmetric), dtype=u.x.array.dtype)
            if not _is_lagrange(element) and self._mesh.topology.dim < self._mesh.geometry.dim:
                # On a manifold, only an Expression applies the Piola map.
                given = fem.Expression(given, self._element.basix_element.points)
            u.interpolate(given)
        dofmap = u.function_space.dofmap
        values = u.x.array.reshape(-1, dofmap.bs)[dofmap.list]
        if symmetric:
            values = np.pad(values, ((0, 0), (0, 0), (0, 6 - dofmap.bs)))[..., _SYMMETRIC]
        elif shape == (2,):  # ParaView's vectors have three components.
            values = np.pad(values, ((0, 0), (0, 0), (0, 1)))
        if values.dtype.kind == "c":
            values = np.concatenate([values.real, values.imag], axis=2)
        if _is_cell_data(element):
            return Array(name, Association.CELLS, values.reshape(-1, math.prod(values.shape[1:])))
        at_points = np.empty((len(self.grid.points), values.shape[2]), values.dtype)
        at_points[self._dofs] = values
        return Array(name, Association.POINTS, at_points)

    def tags(self, name: str, tags: mesh.MeshTags) -> Dataset:
        """Tags on all cells are an array on `grid`. Others get a grid of the tagged entities."""
        topology, values = self._mesh.topology, tags.values[:, None].copy()
        array = Array(name, Association.CELLS, values, bound=0.0)
        if tags.dim == topology.dim:
            if len(values) == len(self._dofs):
                return Dataset(self.grid, [array])
            cells = self.grid.connectivity.reshape(len(self._dofs), -1)[tags.indices]
            block = NAMES[self.grid.cell_types[0]], cells
        else:
            topology.create_connectivity(tags.dim, 0)
            corners = topology.connectivity(topology.dim, 0).array.reshape(len(self._dofs), -1)
            point_of = np.empty(corners.max() + 1, np.int64)
            point_of[corners] = self._dofs[:, : corners.shape[1]]
            vertices = topology.connectivity(tags.dim, 0)
            entities = point_of[vertices.array.reshape(vertices.num_nodes, -1)[tags.indices]]
            kind, order = list(_LINEAR.values())[entities.shape[1] - 1]
            block = kind, entities[:, order]
        return Dataset(from_blocks(self.grid.points, [block]), [array], name)

    def _new_space(self, shape: tuple[int, ...], symmetric: bool) -> fem.FunctionSpace:
        element = self._element
        if shape:
            element = basix.ufl.blocked_element(element, shape, symmetric or None)
        return fem.functionspace(self._mesh, element)
