"""The ways in which a user can name the nodes of a mask."""

from typing import Any

import dolfinx
import numpy as np
import ufl
from dolfinx import fem

from fem_inpaint.core.solve.exchange import on_all
from fem_inpaint.core.solve.scatter import Scatter
from fem_inpaint.core.space.arguments import accepts, are_flags
from fem_inpaint.core.space.expressions import magnitude_at_nodes
from fem_inpaint.core.space.lagrange import blocks_in, local_size, space_of
from fem_inpaint.core.space.numbering import Numbering
from fem_inpaint.runtime.arrays import Booleans, Integers, Mask
from fem_inpaint.runtime.errors import InputError

_ANOTHER_MESH = "the mask lives on another mesh than the Function"


def known_nodes(numbering: Numbering, mask: Any) -> Mask:
    """`mask` as booleans. Degrees of freedom in it are those of the user's space, `numbering.W`."""
    nodes, W = numbering.nodes, numbering.W
    if isinstance(mask, fem.Function) and mask.function_space.ufl_domain() != W.ufl_domain():
        return _from_twin(numbering, mask)
    if isinstance(mask, ufl.core.expr.Expr):
        indicator = magnitude_at_nodes(numbering, mask, "the mask", areas=1.0)
        if nodes.any(np.isnan(indicator)):
            raise InputError("the mask has values that are NaN")
        return indicator > 0
    if nodes.image_shape and isinstance(mask, np.ndarray) and mask.shape == nodes.image_shape:
        return nodes.owned(mask.ravel() != 0)
    marked = np.zeros(local_size(W))
    if isinstance(mask, dolfinx.mesh.MeshTags):
        marked[_closure(W, mask, mask.indices)] = 1
    elif isinstance(mask, tuple) and len(mask) == 2 and isinstance(mask[0], dolfinx.mesh.MeshTags):
        tags, values = mask
        marked[_closure(W, tags, tags.indices[np.isin(tags.values, values)])] = 1
    elif accepts(mask, 1):
        marked[:] = on_all(nodes.comm, lambda: _where_true(W, mask))
    else:
        array = on_all(nodes.comm, lambda: _flat_array(mask))
        owned, size = W.dofmap.index_map.size_local, len(marked)
        if are_flags(nodes, array, (0, size, owned, W.dofmap.bs * size)):
            marked[np.flatnonzero(array) // (W.dofmap.bs if len(array) > size else 1)] = 1
        else:
            marked[on_all(nodes.comm, lambda: _indices(array, size))] = 1
    # A rank may list a degree of freedom that another owns, and the owner need not know of it.
    return numbering.scatter.summed(marked[blocks_in(W, numbering.V)]) > 0


def _from_twin(numbering: Numbering, mask: fem.Function) -> Mask:
    """Each image gets a mesh of its own, so a mask may live on a copy of the Function's."""
    nodes, twin = numbering.nodes, Numbering.of(space_of(mask, "the mask"))
    if twin.nodes.total != nodes.total:
        raise InputError(_ANOTHER_MESH)
    columns = np.vstack([twin.coordinates().T, known_nodes(twin, mask)])
    *points, known = Scatter(nodes, nodes.places).read(
        Scatter(nodes, twin.nodes.places).summed(columns)
    )
    ours = numbering.coordinates()
    if nodes.any(abs(np.transpose(points) - ours) > 1e-9 * nodes.box(ours)[1].max()):
        raise InputError(_ANOTHER_MESH)
    return known > 0


def _closure(W: fem.FunctionSpace, tags: Any, entities: Integers) -> Integers:
    """The degrees of freedom of some `entities` of `tags`, and of their edges and vertices."""
    ours = W.mesh.topology
    if tags.topology.index_map(0) != ours.index_map(0):
        raise InputError(_ANOTHER_MESH)
    ours.create_connectivity(tags.dim, ours.dim)
    ours.create_connectivity(ours.dim, tags.dim)
    return fem.locate_dofs_topological(W, tags.dim, entities, remote=False)


def _where_true(W: fem.FunctionSpace, marker: Any) -> Booleans:
    truth = marker(W.tabulate_dof_coordinates().T)
    truth = np.asarray(truth if isinstance(truth, np.ndarray | list) else None)
    if truth.dtype != bool or truth.shape != (local_size(W),):
        raise InputError("as a function, the mask must return one boolean for each point of x")
    return truth


def _flat_array(mask: Any) -> np.ndarray:
    array = np.asarray(mask if isinstance(mask, np.ndarray | list | tuple | range) else None)
    if array.ndim != 1 or array.dtype.kind not in "biuf":
        raise InputError(
            "the mask must be a Function, an array of degrees of freedom or of booleans, "
            "mesh tags, a pair (tags, values), or a function of the coordinates"
        )
    return array


def _indices(array: np.ndarray, size: int) -> Integers:
    only_flags = len(array) > 2 and np.isin(array, (0, 1)).all()
    if only_flags or (len(array) and array.dtype.kind in "bf"):
        raise InputError(
            f"the mask needs one flag for each node, and no NaN: here {size}, not {len(array)}"
        )
    if len(array) and not 0 <= array.min() <= array.max() < size:
        raise InputError(f"the mask's degrees of freedom must be local ones, from 0 to {size - 1}")
    return array.astype(np.int64)
