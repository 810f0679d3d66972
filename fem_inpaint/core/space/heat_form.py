"""Both sides of `weak_forms.heat_step`, assembled."""

from collections.abc import Callable
from typing import Any

import numpy as np
import ufl
from dolfinx.fem import Constant, Function, FunctionSpace

from fem_inpaint.core.solve.properties import Sides
from fem_inpaint.core.space import weak_forms
from fem_inpaint.core.space.assembler import MeshAssembler
from fem_inpaint.core.space.lumping import with_nodal_rule
from fem_inpaint.runtime.arrays import Field, Floats
from fem_inpaint.runtime.errors import InputError


class HeatForm:
    """It is compiled once on a `space`. A `custom` form a(u, v, *w) replaces the diffusion."""

    def __init__(self, space: Any, custom: Callable[..., ufl.Form] | None = None) -> None:
        self._assembler = MeshAssembler(space.numbering)
        self._nodes, self._alpha = space.nodes, Constant(space.mesh, 0.0)
        alpha, lumped, at_nodes = self._alpha, space.lumped, space.at_nodes

        def F(V: FunctionSpace, u_n: Function, *w: Function) -> ufl.Form:
            if custom is None:
                form = weak_forms.heat_step(V, u_n, alpha, lumped)
                return with_nodal_rule(form, V) if at_nodes else form
            form = weak_forms.heat_step(V, u_n, alpha, lumped, lambda u, v: custom(u, v, *w))
            return _with_common_tags(form)

        def a(V: FunctionSpace, u_n: Function, *w: Function) -> ufl.Form:
            if u_n in (left := ufl.lhs(F(V, u_n, *w))).coefficients():
                raise InputError("for a matrix that depends on uⁿ, pass an operator a(u, v, w)")
            return left

        self._a, self._L = a, lambda V, *fields: ufl.rhs(F(V, *fields))

    def sides(self, alpha: float, *w: Field) -> Sides:
        """The matrix and the load for this α, and for the last iterate `w` of a nonlinear form."""
        self._alpha.value = alpha
        matrix = self._assembler.matrix(self._a, np.zeros(self._nodes.size), *w)

        def load(u_n: Floats) -> Floats:
            return self._assembler.vector(self._L, u_n, *w)[0]

        return Sides.of(self._nodes, matrix, load)


def _with_common_tags(form: ufl.Form) -> ufl.Form:
    """DOLFINx wants the same tags on all cell integrals, and so on the mass term too."""
    tags = {x.integral_type(): x.subdomain_data() for x in form.integrals() if x.subdomain_data()}
    return ufl.Form(
        [x.reconstruct(subdomain_data=tags.get(x.integral_type())) for x in form.integrals()]
    )
