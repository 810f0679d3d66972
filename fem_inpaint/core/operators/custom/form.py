"""Assembling a custom form, and finding out what kind of matrix it has."""

import zlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import ufl
from dolfinx.fem import Constant, Function, FunctionSpace

from fem_inpaint.core.operators.custom.checks import arity, checked_form
from fem_inpaint.core.solve.index_map import Matrix
from fem_inpaint.core.space.mesh_assembler import MeshAssembler
from fem_inpaint.core.space.nodal_space import Space
from fem_inpaint.core.space.weak_forms import heat_step
from fem_inpaint.runtime.arrays import Field, Floats
from fem_inpaint.runtime.errors import InputError

FormFunction = Callable[..., ufl.Form]
"""a(u, v) of the trial and the test function, or a(u, v, w) with the last iterate w."""

_ROUND_OFF = 1e-11


class Assembled(NamedTuple):
    matrix: Matrix
    symmetric: bool
    keeps_constants: bool
    """Whether A 1 = 0."""


class CustomForm:
    """A custom form on a space. Methods are collective, and errors are raised on all ranks."""

    def __init__(self, space: Space, weak: FormFunction) -> None:
        if arity(weak) not in (2, 3):
            raise InputError(
                "a custom operator must be a function a(u, v) of the trial and the test function, "
                "or a(u, v, w) with the last iterate w"
            )
        self.space, self._weak, self.nonlinear = space, weak, arity(weak) == 3
        self._inputs: list[Constant | Function] = []
        self._last: Assembled
        self._assembled_for: int | None = None
        self._assembler, self._alpha = MeshAssembler(space), Constant(space.mesh, 0.0)

    def assemble(self, w: Field | None = None) -> Assembled:
        """The matrix A, for the last iterate `w` if the form is nonlinear."""
        if not self.nonlinear and self.checksum() == self._assembled_for:
            return self._last
        nodes, matrix = self.space.nodes, self._assembler.matrix(self._checked, *self._iterate(w))
        x, y = nodes.uniform(1), nodes.uniform(2)
        Ax, Ay, A1 = nodes.multiply(matrix, np.array([x, y, np.ones_like(x)]))
        if nodes.count(~np.isfinite(Ax)):
            cause = (
                "divides by a gradient that vanishes"
                if self.nonlinear
                else "is undefined somewhere"
            )
            raise InputError(f"the form is not finite: check whether a coefficient {cause}")
        skew, size = nodes.sum([y @ Ax - x @ Ay, abs(Ax).sum()])
        leaks = nodes.count(abs(A1) > _ROUND_OFF * abs(matrix.getDiagonal().array))
        self._last = Assembled(matrix, abs(skew) <= _ROUND_OFF * size / nodes.total**0.5, not leaks)
        self._assembled_for = self.checksum()
        return self._last

    def checksum(self) -> int:
        """A number that changes with the values of the Constants and Functions in the form."""
        values = (x.x.array if isinstance(x, Function) else x.value for x in self._inputs)
        return int(self.space.nodes.sum(zlib.crc32(b"".join(x.tobytes() for x in values))))

    def heat_matrix(self, alpha: float, w: Field | None) -> Matrix:
        """M + α A, the left-hand side of the heat step with this form."""
        self._alpha.value = alpha
        return self._assembler.matrix(self._heat_step, *self._iterate(w))

    def flux(self, u: Field, w: Field) -> Field:
        """A u, for the last iterate `w`."""
        return self.space.nodes.multiply(self.assemble(w).matrix, u - self.level(u))

    def level(self, u: Field) -> Floats:
        """An offset for each channel of `u` that the last A takes to zero."""
        return self.space.nodes.level(u) * self._last.keeps_constants

    def _iterate(self, w: Field | None) -> list[Field]:
        """The third argument of the form, if it has one. One channel makes a scalar."""
        return [] if w is None or not self.nonlinear else [w[0] if w.shape[:-1] == (1,) else w]

    def _heat_step(self, V: FunctionSpace, *w: Function) -> ufl.Form:
        a, u_n = self._checked(V, *w), ufl.Coefficient(V)
        F = ufl.lhs(heat_step(V, u_n, self._alpha, self.space.lumped, lambda u, v: a))
        # DOLFINx wants the same tags on all cell integrals, and so on the mass term too.
        tags = {x.integral_type(): x.subdomain_data() for x in a.integrals() if x.subdomain_data()}
        return ufl.Form(
            [x.reconstruct(subdomain_data=tags.get(x.integral_type())) for x in F.integrals()]
        )

    def _checked(self, V: FunctionSpace, *w: Function) -> ufl.Form:
        u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
        form = checked_form(lambda: self._weak(u, v, *w), v, u)
        self._inputs += [*form.constants(), *(set(form.coefficients()) - set(w))]
        return form
