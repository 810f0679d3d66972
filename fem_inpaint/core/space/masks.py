"""The ways to tell which nodes of a Function are known."""

from typing import Any

import dolfinx
import numpy as np
from dolfinx import fem

from fem_inpaint.core.solve.exchange import on_all
from fem_inpaint.core.solve.scatter import Scatter
from fem_inpaint.core.space.mesh_space import MeshSpace
from fem_inpaint.core.space.nodal_space import Space
from fem_inpaint.runtime.arrays import Booleans, Integers, Mask
from fem_inpaint.runtime.errors import InputError


def known_nodes(space: Space, V: fem.FunctionSpace, mask: Any) -> Mask:
    """`mask` at the nodes of `space`. Degrees of freedom are those of `V`, on the same mesh."""
    nodes = space.nodes
    if isinstance(mask, fem.Function) and not _is_cellwise(mask):
        indicator = _space_for(mask, space).field(mask)
        if nodes.count(np.isnan(indicator)):
            raise InputError("the mask has values that are NaN")
        return indicator.any(axis=0)
    if space.grid and isinstance(mask, np.ndarray) and mask.shape == space.grid:
        return nodes.owned(mask.ravel() != 0)
    tags = mask[0] if isinstance(mask, tuple) and mask else mask
    if isinstance(tags, dolfinx.mesh.MeshTags):  # Collective, so it cannot wait for the checks.
        V.mesh.topology.create_connectivity(min(tags.dim, 2), 0)
        V.mesh.topology.create_connectivity(min(tags.dim, 2), 2)
    marked = on_all(nodes.comm, lambda: _marked(V, mask))
    numbers = np.empty(len(marked), np.int64)
    by_dof = space.function(np.arange(nodes.start, nodes.stop, dtype=float)).x.array
    numbers[V.dofmap.list] = by_dof[space.V.dofmap.list]
    # A rank may list a degree of freedom that another owns, and the owner need not know of it.
    return Scatter(nodes, numbers).summed(marked.astype(float)) > 0


def _space_for(mask: fem.Function, space: Space) -> Space:
    """Each image gets a mesh of its own, so a mask may live on a twin of the Function's."""
    if mask.function_space.mesh._cpp_object is space.mesh._cpp_object:
        return space
    twin = MeshSpace(mask.function_space.mesh)
    if twin.nodes.layout != space.nodes.layout or not np.array_equal(
        twin.triangles.points, space.triangles.points
    ):
        raise InputError("the mask lives on another mesh than the Function")
    return twin


def _marked(V: fem.FunctionSpace, mask: Any) -> Booleans:
    """For each of this rank's degrees of freedom, ghosts included, with a vector's as one."""
    index_map = V.dofmap.index_map
    marked = np.zeros(index_map.size_local + index_map.num_ghosts, bool)
    if isinstance(mask, fem.Function):
        _check_mesh(V, mask.function_space.mesh.topology)
        marked[V.dofmap.list[mask.x.array[mask.function_space.dofmap.list[:, 0]] != 0]] = True
    elif isinstance(mask, dolfinx.mesh.MeshTags):
        marked[_closure(V, mask, mask.indices)] = True
    elif isinstance(mask, tuple) and len(mask) == 2 and isinstance(mask[0], dolfinx.mesh.MeshTags):
        tags, values = mask
        marked[_closure(V, tags, tags.indices[np.isin(tags.values, values)])] = True
    elif callable(mask):
        truth = np.asarray(mask(V.tabulate_dof_coordinates().T))
        if truth.dtype != bool or truth.shape != marked.shape:
            raise InputError("as a function, the mask must return one boolean for each point of x")
        marked[:] = truth
    else:
        marked[_listed(V, np.asarray(mask), len(marked))] = True
    return marked


def _listed(V: fem.FunctionSpace, array: Any, size: int) -> Integers:
    """The degrees of freedom in a list of them, or in an array of flags."""
    if array.ndim != 1 or array.dtype.kind not in "biuf":
        raise InputError(
            "the mask must be a Function, an array of degrees of freedom or of booleans, "
            "mesh tags, a pair (tags, values), or a function of the coordinates"
        )
    bs, lengths = V.dofmap.bs, (size, V.dofmap.index_map.size_local)
    flags = array.dtype.kind in "bf" or (len(array) > 2 and np.isin(array, (0, 1)).all())
    if flags and len(array) in lengths and not np.isnan(array).any():
        return np.flatnonzero(array)
    if flags and len(array) == bs * size and not np.isnan(array).any():
        return np.flatnonzero(array) // bs
    if len(array) and array.dtype.kind in "bf":
        raise InputError(
            f"the mask has {len(array)} flags or a NaN, but there are {size} nodes here"
        )
    if len(array) and not 0 <= array.min() <= array.max() < size:
        raise InputError(f"the mask's degrees of freedom must be local ones, from 0 to {size - 1}")
    return array.astype(np.int64)


def _closure(V: fem.FunctionSpace, tags: Any, entities: Integers) -> Integers:
    _check_mesh(V, tags.topology)
    return fem.locate_dofs_topological(V, tags.dim, entities, remote=False)


def _check_mesh(V: fem.FunctionSpace, topology: Any) -> None:
    ours = V.mesh.topology
    if getattr(topology, "_cpp_object", topology) is not getattr(ours, "_cpp_object", ours):
        raise InputError("the mask lives on another mesh than the Function")


def _is_cellwise(mask: fem.Function) -> bool:
    return mask.function_space.ufl_element().degree == 0 and mask.function_space.dofmap.bs == 1
