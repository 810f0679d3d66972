"""A mask as a `dolfinx.fem.DirichletBC`."""

from typing import Any

import numpy as np
from dolfinx import fem

from fem_inpaint.core.space.lagrange import blocks_in, local_size, same_nodes, space_of
from fem_inpaint.core.space.masks import known_nodes
from fem_inpaint.core.space.numbering import Numbering
from fem_inpaint.runtime.arrays import Field, Mask
from fem_inpaint.runtime.errors import InputError


def mask_bc(
    mask: Any, f: fem.Function, V: fem.FunctionSpace | None = None, *, component: int | None = None
) -> fem.DirichletBC:
    """The Dirichlet condition u = f on `mask`, for a problem of your own. Collective.

    Args:
        mask: The nodes, in any form that `inpaint_function` takes. None is where `f` is finite.
            Integers are nodes of the space of `f`, never degrees of freedom of a subspace.
        f: The values, in a continuous Lagrange space. The condition follows later changes to them.
        V: The space of the problem, if it is not that of `f`: for example `W.sub(0)`, a part of a
            mixed space with the element of `f`.
        component: Fix only this component of `f`, and leave the others free.

    Returns:
        A `dolfinx.fem.DirichletBC`.

    Raises:
        InputError: The mask cannot be read, `f` is not finite on it, or `V` does not match `f`.

    Example:
        >>> import numpy as np
        >>> from fem_inpaint import fem
        >>> f = fem.as_function(np.eye(4))
        >>> dofs, owned = fem.mask_bc(lambda x: x[0] < 0.5, f).dof_indices()
        >>> len(dofs)
        4
    """
    numbering = Numbering.of(space_of(f))
    values = numbering.field(f)
    if component is not None:
        if component not in range(len(values)):
            raise InputError(f"component must be from 0 to {len(values) - 1}, not {component!r}")
        values = values[[int(component)]]
    return dirichlet_bc(numbering, dirichlet_nodes(numbering, mask, values), f, V, component)


def dirichlet_nodes(numbering: Numbering, mask: Any, values: Field) -> Mask:
    """The nodes of `mask`, where `values` must be finite. By default, all at which they are."""
    finite = np.isfinite(values).all(axis=0)
    known = finite if mask is None else known_nodes(numbering, mask)
    if numbering.nodes.any(known & ~finite):
        raise InputError("the Function has values on the mask that are NaN or infinite")
    return known


def dirichlet_bc(
    numbering: Numbering,
    known: Mask,
    f: fem.Function,
    V: fem.FunctionSpace | None = None,
    component: int | None = None,
) -> fem.DirichletBC:
    """`mask_bc`, for a mask of booleans."""
    W = f.function_space
    marked = np.empty(local_size(W), bool)
    marked[blocks_in(W, numbering.V)] = numbering.scatter.read(known)
    f.x.scatter_forward()
    V = W if V is None else V
    if V is W and component is None:
        return fem.dirichletbc(f, np.flatnonzero(marked).astype(np.int32))
    if not (
        isinstance(V, fem.FunctionSpace)
        and V.ufl_domain() == W.ufl_domain()
        and same_nodes(V, numbering.V)
        and V.ufl_element().reference_value_shape == W.ufl_element().reference_value_shape
    ):
        raise InputError("V must have the mesh and the element of f: interpolate f")
    topology, cells = W.mesh.topology, np.arange(len(W.dofmap.list), dtype=np.int32)
    topology.create_connectivity(topology.dim, topology.dim)
    pairs = fem.locate_dofs_topological((V, W), topology.dim, cells, remote=False)
    chosen = marked[pairs[1] // W.dofmap.bs]
    if component is not None:
        chosen &= pairs[1] % W.dofmap.bs == component
    return fem.dirichletbc(f, [dofs[chosen] for dofs in pairs], V)
