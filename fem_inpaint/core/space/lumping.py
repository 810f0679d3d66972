"""Mass lumping for any Lagrange element, as a quadrature rule whose points are its nodes.

Row sums of the mass matrix would be zero or negative from P2 on. The weights here are those of
Hinton, Rock and Zienkiewicz: its diagonal on the reference cell, scaled to each cell's volume.
"""

from typing import Any

import basix
import numpy as np
from dolfinx import fem
from ufl import Form, TestFunction, dx

from fem_inpaint.core.space.jit import compile_form


def nodal_rule(V: fem.FunctionSpace) -> dict[str, Any]:
    """The rule, as the metadata of a UFL measure."""
    element = V.ufl_element().basix_element
    if element.degree == 1:
        return {"quadrature_rule": "vertex", "quadrature_degree": 1}
    points, weights = basix.make_quadrature(element.cell_type, 2 * element.degree)
    diagonal = weights @ element.tabulate(0, points)[0, :, :, 0] ** 2
    return {
        "quadrature_rule": "custom",
        "quadrature_points": np.array(element.points),
        "quadrature_weights": diagonal * (weights.sum() / diagonal.sum()),
    }


def with_nodal_rule(form: Form, V: fem.FunctionSpace) -> Form:
    """`form`, with all its integrals by that rule."""
    return Form([integral.reconstruct(metadata=nodal_rule(V)) for integral in form.integrals()])


def volume_factor(V: fem.FunctionSpace) -> Any:
    """Each cell's volume over what the rule makes of it, which is 1 if the cells are affine."""
    if V.ufl_domain().is_piecewise_linear_simplex_domain():
        return 1
    factor = fem.Function(fem.functionspace(V.mesh, ("DG", 0)))
    q = TestFunction(factor.function_space)
    exact, nodal = (
        fem.assemble_vector(compile_form(q * measure, V.mesh.comm)).array.copy()
        for measure in (dx, dx(metadata=nodal_rule(V)))
    )
    np.divide(exact, nodal, out=factor.x.array, where=nodal > 0)
    return factor
