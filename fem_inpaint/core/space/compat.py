"""Everything that differs between the versions of DOLFINx from 0.9 to 0.12."""

import logging
import warnings
from collections.abc import Callable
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

_MESH_OPTIONS = signature(dolfinx.mesh.create_mesh).parameters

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
    most = 2
    if geometry and len(geometry.reference_topology) <= max(points.shape[1], 2):
        most = _most_cells_at_a_facet(comm, cells, geometry.reference_topology[-2])
    domain = ufl.Mesh(geometry or basix.ufl.element("Lagrange", "triangle", 1, shape=(2,)))
    options = ghosting(staying_put, most) if comm.size > 1 else {}
    if "max_facet_to_cell_links" in _MESH_OPTIONS:  # From 0.10 on
        options["max_facet_to_cell_links"] = most
    # By keyword, because 0.10 swapped `x` and `e`.
    return dolfinx.mesh.create_mesh(comm, cells=cells, x=points, e=domain, **options)


def ghosting(partitioner: Callable[..., Any], most: int = 2) -> dict[str, Any]:
    """The options of DOLFINx's `create_mesh` for a graph partitioner, and ghosts across facets."""
    mode = dolfinx.mesh.GhostMode.shared_facet
    if "ghost_mode" in _MESH_OPTIONS:  # From 0.12 on
        return {"partitioner": partitioner, "ghost_mode": mode}
    try:
        return {"partitioner": dolfinx.mesh.create_cell_partitioner(partitioner, mode, most)}
    except TypeError:  # Before 0.11 it takes no limit on the cells at a facet.
        return {"partitioner": dolfinx.mesh.create_cell_partitioner(partitioner, mode)}


def _most_cells_at_a_facet(comm: MPI.Intracomm, cells: Integers, facets: list[list[int]]) -> int:
    """Two, unless a curve or a surface branches. Without a limit, 0.11 takes quadratic time."""
    ends = cells[:, facets].astype(np.int64)
    keys = (ends.min(axis=2) << 32 | ends.max(axis=2)).ravel()
    _, counts = np.unique(Route(comm, keys % comm.size).forward(keys), return_counts=True)
    return comm.allreduce(int(counts.max(initial=2)), MPI.MAX)


def staying_put(comm: MPI.Intracomm, _: int, dual_graph: Any, *__: object) -> Any:
    """A graph partitioner: each cell's present rank, and then the others that own a neighbour."""
    cells = np.arange(len(dual_graph.offsets) - 1)
    owners = np.searchsorted(np.cumsum(comm.allgather(len(cells))), dual_graph.array, "right")
    pairs = np.column_stack([cells.repeat(np.diff(dual_graph.offsets)), owners])
    shared, others = np.unique(pairs[owners != comm.rank], axis=0).T
    ranks = np.insert(np.full(len(cells), comm.rank, np.int32), shared + 1, others)
    starts = np.arange(len(cells) + 1) + np.searchsorted(shared, np.arange(len(cells) + 1))
    links = dolfinx.graph.adjacencylist(ranks, starts.astype(np.int32))
    # 0.10 and 0.11 wrap the list in a Python class, but take back only the C++ object.
    return links if "ghost_mode" in _MESH_OPTIONS else getattr(links, "_cpp_object", links)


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
