"""A custom form: refused on all ranks before DOLFINx meets it, or else assembled."""

import inspect
import zlib
from collections.abc import Callable
from typing import Any

import numpy as np
import ufl
from dolfinx.fem import Constant, Function
from ufl.algorithms import compute_form_data
from ufl.algorithms.check_arities import ArityMismatch

from fem_inpaint.core.solve.exchange import on_all
from fem_inpaint.core.solve.index_map import Matrix
from fem_inpaint.core.solve.properties import Sides
from fem_inpaint.core.space.assembler import MeshAssembler
from fem_inpaint.core.space.heat_form import HeatForm
from fem_inpaint.core.space.nodal_space import Kind, Space
from fem_inpaint.runtime.arrays import Field
from fem_inpaint.runtime.errors import InputError

FormFunction = Callable[..., ufl.Form]
"""a(u, v) of the trial and the test function, or a(u, v, w) with the last iterate w."""

_JACOBI_UP_TO = 1000  # α A_ii / M_ii.


class CustomForm:
    """A custom form on a space. Methods are collective, and errors are raised on all ranks.

    Attributes:
        properties: Those of the last matrix that it assembled.
    """

    def __init__(self, space: Space, weak: FormFunction) -> None:
        if _arity(weak) not in (2, 3):
            raise InputError(
                "a custom operator must be a function a(u, v) of the trial and the test function, "
                "or a(u, v, w) with the last iterate w"
            )
        inputs: list[Constant | Function] = []

        def checked(u: ufl.Argument, v: ufl.Argument, *w: Function) -> ufl.Form:
            form = checked_form(lambda: weak(u, v, *w), v, u)
            inputs.extend([*form.constants(), *(set(form.coefficients()) - set(w))])
            return form

        self.space, self.nonlinear, self._inputs = space, _arity(weak) == 3, inputs
        self._form = lambda V, *w: checked(ufl.TrialFunction(V), ufl.TestFunction(V), *w)
        self._assembler, self._heat = MeshAssembler(space.numbering), HeatForm(space, checked)
        self._matrix: Matrix
        self._assembled_for: int | None = None

    def assemble(self, w: Field | None = None) -> Matrix:
        """The matrix A, for the last iterate `w` if the form is nonlinear."""
        if not self.nonlinear and self.checksum() == self._assembled_for:
            return self._matrix
        nodes, matrix = self.space.nodes, self._assembler.matrix(self._form, *self._iterate(w))
        if nodes.any(~np.isfinite(nodes.multiply(matrix, nodes.uniform(1)))):
            cause = (
                "divides by a gradient that vanishes"
                if self.nonlinear
                else "is undefined somewhere"
            )
            raise InputError(f"the form is not finite: check whether a coefficient {cause}")
        self._matrix, self.properties = matrix, self.space.properties(matrix)
        self._assembled_for = self.checksum()
        return matrix

    def checksum(self) -> int:
        """A number that changes with the values of the Constants and Functions in the form."""
        values = (x.x.array if isinstance(x, Function) else x.value for x in self._inputs)
        return int(self.space.nodes.sum(zlib.crc32(b"".join(x.tobytes() for x in values))))

    def heat_sides(self, alpha: float, w: Field | None) -> tuple[Sides, Kind]:
        """The heat step with this form. Conjugate gradients are trusted with a short one alone."""
        nodes = self.space.nodes
        stiffness = alpha * nodes.diagonal(self.assemble(w)) / self.space.areas
        harsh = nodes.any((stiffness < 0) | (stiffness > _JACOBI_UP_TO))
        sides, self._assembled_for = self._heat.sides(alpha, *self._iterate(w)), self.checksum()
        return sides, "general" if harsh else "short_range"

    def flux(self, u: Field, w: Field) -> Field:
        """A u, for the last iterate `w`."""
        nodes, matrix = self.space.nodes, self.assemble(w)
        return nodes.multiply(matrix, u - nodes.level(u) if self.properties.keeps_constants else u)

    def _iterate(self, w: Field | None) -> list[Field]:
        """The third argument of the form, if it has one. One channel makes a scalar."""
        return [] if w is None or not self.nonlinear else [w[0] if w.shape[:-1] == (1,) else w]


def _arity(function: Any) -> int:
    """The number of arguments that `function` needs: none, if it is no Python function."""
    plain = callable(function) and not isinstance(function, ufl.Form | ufl.core.expr.Expr)
    parameters = inspect.signature(function).parameters.values() if plain else []
    return sum(p.default is p.empty and p.kind <= p.POSITIONAL_OR_KEYWORD for p in parameters)


def checked_form(build: Callable[[], Any], *arguments: ufl.Argument) -> ufl.Form:
    """The form `build()`, if it is linear in `arguments`: the test function, and any trial one."""
    mesh = arguments[0].ufl_function_space().mesh
    form = on_all(mesh.comm, lambda: _linear(build(), arguments))
    if any(integral.integral_type() == "interior_facet" for integral in form.integrals()):
        cells, vertices = mesh.topology.index_map(mesh.topology.dim), mesh.topology.index_map(0)
        if mesh.comm.allreduce(vertices.num_ghosts) and not mesh.comm.allreduce(cells.num_ghosts):
            raise InputError("on several ranks, dS needs a mesh with GhostMode.shared_facet")
    return form


def _linear(form: Any, arguments: tuple[ufl.Argument, ...]) -> ufl.Form:
    if not isinstance(form, ufl.Form):
        hint = ": multiply it by ufl.dx" if isinstance(form, ufl.core.expr.Expr) else ""
        raise InputError(f"the function returned a {type(form).__name__}, not a UFL form{hint}")
    fault = "the residual is not linear in v alone"
    if len(arguments) == 2:
        fault = "the form is not square, that is, bilinear in the given u and v"
    try:
        domains, found = form.ufl_domains(), form.arguments()
        compute_form_data(form)
    except (Exception, ArityMismatch) as error:  # The latter is no `Exception` in older UFL.
        raise InputError(f"{fault} ({' '.join(str(error).split())[:200]})") from error
    if [x.ufl_function_space() for x in found] != [x.ufl_function_space() for x in arguments]:
        raise InputError(fault)
    if set(domains) != {arguments[0].ufl_function_space().ufl_domain()}:
        raise InputError("the form holds something that lives on another mesh")
    return form
