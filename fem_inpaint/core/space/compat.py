"""Everything that differs between DOLFINx 0.9, 0.10 and 0.11, and between their PETScs."""

import logging
import warnings
from contextlib import suppress
from inspect import signature
from typing import Any

from mpi4py import MPI

import basix
import basix.ufl
import dolfinx
import numpy as np
import ufl

from fem_inpaint.core.solve.exchange import Route
from fem_inpaint.runtime.arrays import Floats, Integers

if dolfinx.__version__.startswith("0.9."):
    # Importing its FFCx sends all of a program's warnings to a logger, which by default drops them.
    if not logging.getLogger("py.warnings").hasHandlers():
        logging.captureWarnings(False)
    # Its UFL warns of every custom quadrature rule, such as those of `lumping`.
    warnings.filterwarnings("ignore", r"Applying str\(\) to a metadata value of type ndarray")


def create_mesh(
    comm: MPI.Intracomm, points: Floats, cells: Integers, geometry: Any = None
) -> dolfinx.mesh.Mesh:
    """A mesh in which each rank keeps the cells that it passes: no graph partitioner runs.

    Cells refer to the points of all ranks, joined in rank order. They are flat triangles in the
    plane, unless `geometry` is another UFL element. Cells that share a facet with another rank's
    are ghosts there, as integrals over interior facets need.
    """
    domain = ufl.Mesh(geometry or basix.ufl.element("Lagrange", "triangle", 1, shape=(2,)))
    if comm.size == 1 and geometry is None:
        with suppress(TypeError):  # 0.9 has no constructor of a topology from its cells.
            return _as_given(comm, points, cells, domain)
    # Curves and surfaces may branch. From 0.10 on, DOLFINx must be told.
    may_branch = geometry and len(geometry.reference_topology) <= max(points.shape[1], 2)
    options: dict[str, Any] = {"partitioner": None}
    if comm.size > 1:
        branches = may_branch and _branches(comm, cells, geometry.reference_topology[-2])
        options["partitioner"] = _staying_put(None if branches else 2)
    if may_branch and "max_facet_to_cell_links" in signature(dolfinx.mesh.create_mesh).parameters:
        options["max_facet_to_cell_links"] = None
    if dolfinx.__version__.startswith("0.11."):
        # Its binding first tries `cells` as a list of arrays, with an object for each row. That
        # triples the time. It then reads them flat, so one row will do.
        cells = cells.reshape(1, -1)
    # By keyword, because 0.10 swapped `x` and `e`.
    return dolfinx.mesh.create_mesh(comm, cells=cells, x=points, e=domain, **options)


def _branches(comm: MPI.Intracomm, cells: Integers, facets: list[list[int]]) -> bool:
    """Whether three cells of a curve or a surface, on any ranks, share a facet."""
    ends = cells[:, facets].astype(np.int64)
    keys = (ends.min(axis=2) << 32 | ends.max(axis=2)).ravel()
    keys = np.sort(Route(comm, keys % comm.size).forward(keys))
    return comm.allreduce(bool((keys[2:] == keys[:-2]).any()), MPI.LOR)


def _staying_put(cells_at_facet: int | None) -> Any:
    """The cell partitioner of `create_mesh`.

    Without a limit on the cells at a facet, DOLFINx 0.11 takes time quadratic in a rank's cells.
    """

    def destinations(comm: MPI.Intracomm, _: int, dual_graph: Any, *__: object) -> Any:
        """Each cell's owner, and then the other ranks that own one of its neighbours."""
        cells = np.arange(len(dual_graph.offsets) - 1)
        owners = np.searchsorted(np.cumsum(comm.allgather(len(cells))), dual_graph.array, "right")
        pairs = np.column_stack([cells.repeat(np.diff(dual_graph.offsets)), owners])
        shared, others = np.unique(pairs[owners != comm.rank], axis=0).T
        ranks = np.insert(np.full(len(cells), comm.rank, np.int32), shared + 1, others)
        starts = np.arange(len(cells) + 1) + np.searchsorted(shared, np.arange(len(cells) + 1))
        links = dolfinx.graph.adjacencylist(ranks, starts.astype(np.int32))
        return getattr(links, "_cpp_object", links)  # Wrapped in Python from 0.10 on.

    create, ghosts = dolfinx.cpp.mesh.create_cell_partitioner, dolfinx.mesh.GhostMode.shared_facet
    try:
        return create(destinations, ghosts, cells_at_facet)
    except TypeError:  # Before 0.11 it takes no limit on the cells at a facet.
        return create(destinations, ghosts)


def _as_given(
    comm: MPI.Intracomm, points: Floats, triangles: Integers, domain: ufl.Mesh
) -> dolfinx.mesh.Mesh:
    """The mesh as it is numbered, without the graphs and the reordering of `create_mesh`."""
    cpp, cells = dolfinx.cpp, np.ascontiguousarray(triangles, np.int32)
    vertex_map, cell_map = (cpp.common.IndexMap(comm, len(x)) for x in (points, cells))
    links = dolfinx.graph.adjacencylist(cells)
    links, triangle = getattr(links, "_cpp_object", links), dolfinx.mesh.CellType.triangle
    topology = cpp.mesh.Topology(triangle, vertex_map, cell_map, links, np.arange(len(cells)))
    element = dolfinx.fem.coordinate_element(triangle, 1)._cpp_object
    x, numbers = np.ascontiguousarray(points, float), np.arange(len(points))
    geometry = cpp.mesh.Geometry_float64(vertex_map, cells, element, x, numbers)
    return dolfinx.mesh.Mesh(cpp.mesh.Mesh_float64(comm, topology, geometry), domain)


def quadrature_element(cell: basix.CellType, points: Floats, weights: Floats) -> Any:
    """An element in the precision of `points`. From 0.10 on, Basix must be told which that is."""
    create = basix.ufl.quadrature_element
    precision = {"dtype": points.dtype} if "dtype" in signature(create).parameters else {}
    return create(cell, points=points, weights=weights, **precision)


def geometry_dofmap(mesh: dolfinx.mesh.Mesh) -> Integers:
    """The geometry points of each local cell. 0.11 deprecates `dofmap` for a list of them."""
    dofmaps = getattr(mesh.geometry, "dofmaps", None)
    return dofmaps[0] if isinstance(dofmaps, list) else mesh.geometry.dofmap


def create_cell_permutations(mesh: dolfinx.mesh.Mesh) -> None:
    """Prepare `get_cell_permutation_info`. Before 0.12, one call made all permutations."""
    if hasattr(mesh.topology, "create_cell_permutations"):
        mesh.topology.create_cell_permutations()
    else:
        mesh.topology.create_entity_permutations()
