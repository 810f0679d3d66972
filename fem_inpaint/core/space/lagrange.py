"""Continuous Lagrange spaces: checking them, and relating a vector space to its scalar one."""

from typing import Any

import basix.ufl
import numpy as np
from dolfinx import fem

from fem_inpaint.core.space.compat import geometry_dofmap
from fem_inpaint.runtime.arrays import Integers
from fem_inpaint.runtime.errors import InputError


def space_of(f: Any, name: str = "f") -> fem.FunctionSpace:
    """The space of `f`, which must be a real Function whose degrees of freedom are nodal values."""
    if not isinstance(f, fem.Function):
        raise InputError(f"{name} must be a DOLFINx Function, not a {type(f).__name__}")
    if f.x.array.dtype.kind != "f":
        raise InputError(f"{name} must have real values")
    check_lagrange(f.function_space)
    return f.function_space


def check_lagrange(W: fem.FunctionSpace) -> None:
    """Refuse all but a whole, continuous Lagrange space in double precision."""
    check_one_cell_type(W.mesh)
    if not _is_lagrange(W):
        raise InputError(f"expected a continuous Lagrange space, not {W.ufl_element()}")
    if W.component():
        raise InputError("this is a view of one component of another space: collapse() it")
    if W.mesh.geometry.x.dtype != np.float64:
        raise InputError(
            f"the mesh has {W.mesh.geometry.x.dtype} coordinates, but PETSc works in double "
            "precision: create it with dtype=numpy.float64"
        )


def check_one_cell_type(mesh: Any) -> None:
    types = mesh.topology.entity_types[mesh.topology.dim]
    if len(types) > 1:
        names = " and ".join(cell.name for cell in types)
        raise InputError(f"the mesh mixes cells of several types, {names}: cut them into simplices")


def same_nodes(W: fem.FunctionSpace, V: fem.FunctionSpace) -> bool:
    """Whether `W` is a Lagrange space with the same nodes in a cell as the scalar one `V`."""
    if not _is_lagrange(W):
        return False
    ours, theirs = (scalar_element(space).basix_element.points for space in (V, W))
    return ours.shape == theirs.shape and np.allclose(ours, theirs)


def scalar_space(W: fem.FunctionSpace) -> fem.FunctionSpace:
    """The space of one component of `W`."""
    return fem.functionspace(W.mesh, scalar_element(W)) if W.ufl_element().sub_elements else W


def vector_space(V: fem.FunctionSpace, *shape: int) -> fem.FunctionSpace:
    """The scalar space `V`, with values of `shape`."""
    if not shape:
        return V
    return fem.functionspace(V.mesh, basix.ufl.blocked_element(V.ufl_element(), shape=shape))


def local_size(V: fem.FunctionSpace) -> int:
    """The number of this rank's nodes, ghosts included."""
    return V.dofmap.index_map.size_local + V.dofmap.index_map.num_ghosts


def blocks_in(W: fem.FunctionSpace, V: fem.FunctionSpace) -> Integers:
    """The block of `W` at each degree of freedom of `V`, a scalar space with the same nodes."""
    blocks = np.arange(local_size(V))
    if W is not V:
        blocks[V.dofmap.list] = W.dofmap.list
    return blocks


def input_numbers(V: fem.FunctionSpace) -> Integers:
    """For each degree of freedom of P1, the index that its point had when the mesh was made."""
    numbers, vertices = np.empty(local_size(V), np.int64), V.dofmap.list.shape[1]
    indices = np.asarray(V.mesh.geometry.input_global_indices)
    numbers[V.dofmap.list] = indices[geometry_dofmap(V.mesh)[:, :vertices]]
    return numbers


def _is_lagrange(W: fem.FunctionSpace) -> bool:
    element = W.ufl_element()
    if element.is_mixed or element.family_name != "P" or element.discontinuous:
        return False
    return scalar_element(W).basix_element.interpolation_is_identity


def scalar_element(W: fem.FunctionSpace) -> Any:
    return (W.ufl_element().sub_elements or [W.ufl_element()])[0]
