"""A DOLFINx mesh into a file and out of it. Each rank handles only its own part."""

from itertools import combinations

from mpi4py import MPI

import dolfinx
import numpy as np
from dolfinx import fem

from fem_inpaint.bitstream.binary import damaged
from fem_inpaint.core.solve.exchange import on_all
from fem_inpaint.core.space import compat
from fem_inpaint.fields.elements import restored
from fem_inpaint.fields.format.index import Index, Source, read_blocks
from fem_inpaint.fields.format.mesh import POINTS, StoredMesh, split
from fem_inpaint.fields.format.variable import Variable
from fem_inpaint.fields.lattice import hashed
from fem_inpaint.fields.layout import another_space
from fem_inpaint.runtime.arrays import Integers
from fem_inpaint.runtime.errors import InputError
from fem_inpaint.runtime.ranks import share

_CELLS = 1


def mesh_of(V: object) -> dolfinx.mesh.Mesh:
    """The mesh of a space, or a mesh itself."""
    if not isinstance(V, fem.FunctionSpace | dolfinx.mesh.Mesh):
        raise InputError(f"a dolfinx.fem.FunctionSpace or a mesh is needed, not {type(V).__name__}")
    return V.mesh if isinstance(V, fem.FunctionSpace) else V


def mesh_tables(mesh: dolfinx.mesh.Mesh, version: int) -> tuple[StoredMesh, list[bytes]]:
    """The tables of the whole mesh, and the blocks of what this rank owns."""
    geometry, index_map = mesh.geometry, mesh.geometry.index_map()
    points = geometry.x[: index_map.size_local, : geometry.dim]
    numbers = index_map.local_to_global(np.arange(len(geometry.x), dtype=np.int32))
    owned = mesh.topology.index_map(mesh.topology.dim).size_local
    cells = numbers[compat.geometry_dofmap(mesh)[:owned]]
    own = [*split(POINTS, points, version), *split(_CELLS, cells, version)]
    tables = [table for part in mesh.comm.allgather([t for t, _ in own]) for table in part]
    return StoredMesh(points.dtype, tables), [block for _, block in own]


def restored_mesh(comm: MPI.Intracomm, source: Source, index: Index) -> dolfinx.mesh.Mesh:
    """The mesh of a series. Each rank gets a run of the cells as they are stored."""
    element, mesh = index.head.geometry, index.head.mesh
    assert element and mesh  # noqa: PT018
    geometry = restored(element.described((mesh.dimension,)), mesh.dtype)
    width = geometry.dim // mesh.dimension
    fits = {table.width for table in mesh.tables if table.group != POINTS} == {width}
    if not fits or element.discontinuous or len(geometry.reference_topology) > mesh.dimension + 1:
        raise damaged("its mesh does not fit its element")

    def part(group: int, width: int, dtype: np.dtype) -> np.ndarray:
        def block(number: int) -> bytes:
            return read_blocks(source, [index.mesh_blocks[number]])[0]

        tables = mesh.read(group, share(mesh.size(group), comm), block)
        return np.concatenate([np.empty((0, width), dtype), *(array for _, array in tables)])

    points = on_all(comm, lambda: part(POINTS, mesh.dimension, mesh.dtype))
    cells = on_all(comm, lambda: part(_CELLS, width, np.dtype(np.int64)))
    on_all(comm, lambda: _check_cells(cells, geometry.reference_topology, mesh.dimension))
    try:
        return compat.create_mesh(comm, points, cells, geometry)
    except RuntimeError as error:
        raise damaged(f"DOLFINx refuses its mesh ({error})") from error


def restored_space(mesh: dolfinx.mesh.Mesh, stored: Variable) -> fem.FunctionSpace:
    """The space of a `stored` variable on `mesh`."""
    element = restored(stored.element, mesh.geometry.x.dtype)
    # A larger space than the file speaks of must not be built just to be refused.
    cells = mesh.topology.index_map(mesh.topology.dim).size_global
    values = sum(part.nodes.size * part.field.components for part in stored.parts)
    if element.cell != mesh.ufl_cell() or len(element.entity_dofs[-1][0]) * cells > values:
        raise another_space(f"the mesh does not fit its element, {stored.label}")
    return fem.functionspace(mesh, element)


def _check_cells(cells: Integers, topology: list[list[list[int]]], dimension: int) -> None:
    """DOLFINx trusts its input. It may crash if a cell has collapsed, or two share two facets."""
    if not all((a != b).all() for a, b in combinations(cells.T[: len(topology[0])], 2)):
        raise damaged("a cell has the same point twice")
    corners = cells[:, : len(topology[0])]
    hashes = hashed(corners.reshape(-1, 1)).reshape(corners.shape)
    if len(topology[0]) == len(topology):  # Simplices that do so are equal.
        pairs = hashes.sum(axis=1)
    else:
        facets = np.concatenate([hashes[:, facet].sum(axis=1) for facet in topology[-2]])
        order = np.argsort(facets)
        shared = np.diff(facets[order]) == 0
        if dimension < len(topology) and (shared[1:] & shared[:-1]).any():
            raise InputError("three cells of its mesh share a facet: pass a mesh of your own")
        sides = hashed((order % max(len(cells), 1))[:, None])
        pairs = (sides[1:] + sides[:-1])[shared]
    if (np.diff(np.sort(pairs)) == 0).any():
        raise InputError("two cells of its mesh share two facets: pass a mesh of your own")
