"""Assembling a custom form, and finding out what kind of matrix it has."""

import zlib
from collections.abc import Callable

import numpy as np
import ufl
from dolfinx.fem import Constant, Function

from fem_inpaint.core.operators.custom.checks import arity, checked_form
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
        if arity(weak) not in (2, 3):
            raise InputError(
                "a custom operator must be a function a(u, v) of the trial and the test function, "
                "or a(u, v, w) with the last iterate w"
            )
        inputs: list[Constant | Function] = []

        def checked(u: ufl.Argument, v: ufl.Argument, *w: Function) -> ufl.Form:
            form = checked_form(lambda: weak(u, v, *w), v, u)
            inputs.extend([*form.constants(), *(set(form.coefficients()) - set(w))])
            return form

        self.space, self.nonlinear, self._inputs = space, arity(weak) == 3, inputs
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
