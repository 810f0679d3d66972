"""The magnitude at each node of a Function, a UFL expression or an array."""

from itertools import product
from numbers import Real
from typing import Any

import numpy as np
import ufl
from dolfinx import fem
from ufl.algorithms import extract_arguments, extract_type
from ufl.domain import extract_domains

from fem_inpaint.core.solve.exchange import on_all
from fem_inpaint.core.space import weak_forms
from fem_inpaint.core.space.jit import compile_form
from fem_inpaint.core.space.lagrange import local_size, same_nodes
from fem_inpaint.core.space.numbering import Numbering
from fem_inpaint.runtime.arrays import Floats
from fem_inpaint.runtime.errors import InputError


def magnitude_at_nodes(numbering: Numbering, g: Any, name: str, areas: Floats | float) -> Floats:
    """|g|. Where it jumps, as DG0 and gradients do, its mean over the cells around the node.

    Args:
        name: What `g` is called in errors.
        areas: The lumped mass, or 1 if only the zeros matter.
    """
    V, comm = numbering.V, numbering.nodes.comm
    if not isinstance(g, ufl.core.expr.Expr):
        local = on_all(comm, lambda: _from_array(numbering.W, g, name))
        return np.sqrt(np.square(numbering.owned(local, numbering.W)).sum(axis=0))
    if set(extract_domains(g)) - {V.ufl_domain()}:
        raise InputError(f"{name} lives on another mesh than the Function: interpolate it")
    if isinstance(g, fem.Function) and _is_nodal(g.function_space, V):
        return np.sqrt(np.square(numbering.field(g)).sum(axis=0))
    if extract_arguments(g) or g.ufl_free_indices:
        raise InputError(f"{name} must hold no trial function, test function or free index")
    if extract_type(g, (ufl.classes.Restricted, ufl.geometry.GeometricFacetQuantity)):
        raise InputError(f"{name} holds a term on facets, which has no value at a node")
    if isinstance(g, ufl.classes.Zero):
        return np.zeros(numbering.nodes.size)
    if isinstance(g, ufl.classes.Condition):
        g = ufl.conditional(g, 1.0, 0.0)
    form = weak_forms.mass(ufl.sqrt(ufl.inner(g, g)), ufl.TestFunction(V), lumped=True)
    return numbering.scatter.summed(fem.assemble_vector(compile_form(form, comm)).array) / areas


def _is_nodal(W: fem.FunctionSpace, V: fem.FunctionSpace) -> bool:
    return same_nodes(W, V) and not W.component()


def _from_array(W: fem.FunctionSpace, array: Any, name: str) -> Floats:
    """A row for each node of `W`, from its `x.array` with or without ghosts, or one component's."""
    values = np.asarray(array) if isinstance(array, np.ndarray | list | Real) else np.array(None)
    if values.ndim > 1 or values.dtype.kind not in "biuf":
        raise InputError(f"{name} must be a Function, a UFL expression, or a flat array of numbers")
    if values.ndim == 0:
        return np.full((local_size(W), 1), float(values))
    for width, rows in product((W.dofmap.bs, 1), (local_size(W), W.dofmap.index_map.size_local)):
        if len(values) == rows * width:
            return np.pad(values.reshape(rows, width), [(0, local_size(W) - rows), (0, 0)])
    raise InputError(f"{name} has {len(values)} entries, so it is not laid out like f.x.array")
