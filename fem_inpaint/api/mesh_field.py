"""One field of a result file on its way to a Function and back. Rank 0 holds the file."""

from mpi4py import MPI

import basix.ufl
import dolfinx
import numpy as np
from dolfinx import fem

from fem_inpaint.core.solve.exchange import Route
from fem_inpaint.core.space import compat
from fem_inpaint.io.mesh.curve import BITS, arc_lengths
from fem_inpaint.io.model.blocks import distinct_rows, location
from fem_inpaint.io.model.combine import joined
from fem_inpaint.io.model.dataset import Array, Association, Dataset
from fem_inpaint.io.model.lagrange_mesh import LagrangeMesh, lagrange_mesh
from fem_inpaint.runtime.errors import InputError
from fem_inpaint.runtime.ranks import gather_rows, kept_on_root, scatter

_CELLS = {"line": "interval", "quad": "quadrilateral", "tetra": "tetrahedron"}
_GHOSTS, _HIDDEN = (Association.CELLS, "vtkGhostType"), 32


def field_of(parts: list[Dataset], name: str | None) -> Dataset:
    """The parts that have the field, joined, with that array first. Point data go before cells'."""
    arrays = [a for part in parts for a in part.arrays if a.association != Association.FIELD]
    arrays = [array for array in arrays if array.values.dtype != object]
    names = list(dict.fromkeys(a.name for a in arrays if not a.name.startswith(("vtk", "gmsh:"))))
    wanted = names[0] if name is None and len(names) == 1 else name
    key = min((array.key for array in arrays if array.name == wanted), default=None)
    if key is None:
        cause = "name a field" if name is None else f"it has no point or cell field {name!r}"
        raise InputError(f"{cause}: it has {', '.join(map(repr, names)) or 'none'}")
    found = [(part, {array.key: array for array in part.arrays}) for part in parts]
    own = [(p, [has[k] for k in (key, _GHOSTS) if k in has]) for p, has in found if key in has]
    return joined([part._replace(arrays=arrays) for part, arrays in own])


def in_type_of(array: Array, values: np.ndarray) -> Array:
    """`array` with those of `values` that are not NaN, rounded and clipped for integers."""
    new, given = array.values.copy(), ~np.isnan(values)
    if new.dtype.kind in "iu":
        values = np.rint(values).clip(np.iinfo(new.dtype).min, np.iinfo(new.dtype).max)
    new[given] = values[given]
    return array._replace(values=new, bound=None)


def with_arrays(parts: list[Dataset], arrays: list[Array]) -> list[Dataset]:
    """`parts` with `arrays`, of which the first replaces a point field that `field_of` joined."""
    changed, start = [], 0
    for part in parts:
        own = {array.key: array for array in part.arrays}
        if arrays[0].key in own:
            rows = slice(start, start + part.grid.size(Association.POINTS))
            for array in arrays:
                if array.association == Association.POINTS:
                    own[array.key] = array._replace(values=array.values[rows], timeless=False)
                elif start == 0:
                    own[array.key] = array
            start = rows.stop
        changed.append(part._replace(arrays=list(own.values())))
    return changed


class MeshField:
    """The `function` of a field as `field_of` gives it. Every call is collective.

    Only rank 0 passes the field, and has its `mesh`. Repeated points stay apart where `labels`
    differ, which by default are the field's values.
    """

    def __init__(
        self, comm: MPI.Intracomm, field: Dataset | None, labels: np.ndarray | None = None
    ) -> None:
        self._comm = comm
        self.mesh, rows, facts = None, None, None
        if prepared := kept_on_root(comm, lambda: field and _prepared(field, labels, comm.size)):
            self.mesh, rows, facts = prepared
        cell, degree, dimension, name, on_cells, shape = comm.bcast(facts)
        variant = basix.LagrangeVariant.equispaced if degree > 2 else basix.LagrangeVariant.unset
        element = basix.ufl.element("Lagrange", cell, degree, variant)
        cells = scatter(comm, self.mesh and np.array_split(self.mesh.cells, comm.size))
        order = dolfinx.io.utils.cell_perm_vtk(dolfinx.mesh.to_type(cell), cells.shape[1])
        points = np.ascontiguousarray(self.mesh.points if self.mesh else np.empty((0, dimension)))
        geometry = basix.ufl.blocked_element(element, (dimension,))
        domain = compat.create_mesh(comm, points, np.ascontiguousarray(cells[:, order]), geometry)
        element = basix.ufl.element("DG", cell, 0) if on_cells else element
        V = fem.functionspace(
            domain, basix.ufl.blocked_element(element, shape) if shape else element
        )
        self.function = fem.Function(V, name=name)
        numbers = self._numbers(V)
        to_root = Route(comm, np.zeros_like(numbers))
        asked = to_root.forward(numbers)
        values = to_root.backward(np.empty((0, V.dofmap.bs)) if rows is None else rows[asked])
        self.function.x.array[: values.size] = values.ravel()
        self.function.x.scatter_forward()

    def has_gaps(self) -> bool:
        return self._comm.allreduce(not np.isfinite(self.function.x.array).all(), MPI.LOR)

    def at_points(self, u: fem.Function) -> np.ndarray:
        """On rank 0, `u` at the file's points, or NaN outside the mesh. The others get no rows."""
        numbers = self._numbers(u.function_space)
        own = u.x.array.reshape(-1, u.function_space.dofmap.bs)[: len(numbers)]
        numbers, values = gather_rows(self._comm, numbers), gather_rows(self._comm, own)
        if self.mesh is None:
            return own[:0]
        at_nodes = np.full((len(numbers) + 1, values.shape[1]), np.nan)
        at_nodes[numbers] = values
        return at_nodes[self.mesh.node_of_point]

    def _numbers(self, V: fem.FunctionSpace) -> np.ndarray:
        """The node, or for cell data the cell, of each degree of freedom that this rank owns."""
        index_map, domain = V.dofmap.index_map, V.mesh
        numbers = np.empty(index_map.size_local + index_map.num_ghosts, np.int64)
        if V.ufl_element().discontinuous:
            numbers[V.dofmap.list[:, 0]] = domain.topology.original_cell_index
        else:
            given = np.asarray(domain.geometry.input_global_indices)
            numbers[V.dofmap.list] = given[compat.geometry_dofmap(domain)]
        return numbers[: index_map.size_local]


def _prepared(
    field: Dataset, labels: np.ndarray | None, ranks: int
) -> tuple[LagrangeMesh, np.ndarray, tuple[str, int, int, str, bool, tuple[int, ...]]]:
    """The mesh, the values at its nodes or cells, and what all ranks must know of both."""
    array, *ghosts = field.arrays
    shown = np.ones(field.grid.size(Association.CELLS), bool)
    if ghosts:
        shown = ghosts[0].values[:, 0].astype(int) & _HIDDEN == 0
    values, on_cells = array.values.astype(float), array.association == Association.CELLS
    labels = values if labels is None else labels
    mesh = lagrange_mesh(field.grid, None if on_cells else labels, shown)
    cell = _CELLS.get(mesh.shape, mesh.shape)
    _check_facets(mesh, cell)
    if ranks > 1:  # Each rank gets a run of the cells, which Hilbert's curve keeps compact.
        x = np.pad(mesh.points, ((0, 0), (0, 3 - mesh.points.shape[1])))
        x = (x - x.min(axis=0)) / np.ptp(x, axis=0).max() * (2**BITS - 1)
        order = np.argsort(arc_lengths(x.astype(np.int64))[mesh.cells[:, 0]], kind="stable")
        mesh = mesh._replace(cells=mesh.cells[order], parents=mesh.parents[order])
    shape = {1: (), 9: (3, 3)}.get(values.shape[1], values.shape[1:])
    rows = values[mesh.parents] if on_cells else mesh.interpolation @ values
    return mesh, rows, (cell, mesh.degree, mesh.points.shape[1], array.name, on_cells, shape)


def _check_facets(mesh: LagrangeMesh, cell: str) -> None:
    """Only curves, and surfaces in space, may branch. DOLFINx would fail on one rank alone."""
    topology = basix.topology(basix.CellType[cell])
    if len(topology) > max(mesh.points.shape[1], 2):
        order = dolfinx.io.utils.cell_perm_vtk(dolfinx.mesh.to_type(cell), len(topology[0]))
        facets = np.sort(mesh.cells[:, np.take(order, topology[-2])]).reshape(
            -1, len(topology[-2][0])
        )
        first, copy_of = distinct_rows(facets)
        if len(shared := first[np.bincount(copy_of) > 2]):
            raise InputError(f"its cells overlap near {location(mesh.points[facets[shared[0]]])}")
