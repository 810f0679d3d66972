"""Inpainting with a custom form: a(u, v) = 0 for all v that vanish on the mask."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from fem_inpaint.core.operators.base import Operator
from fem_inpaint.core.operators.custom.factorised import Factorised
from fem_inpaint.core.operators.custom.form import Assembled, CustomForm, FormFunction
from fem_inpaint.core.operators.interpolant import Interpolant
from fem_inpaint.core.operators.laplace import Laplace
from fem_inpaint.core.operators.nonlinear import Nonlinear, Transpose
from fem_inpaint.core.solve.index_map import Matrix
from fem_inpaint.core.space.nodal_space import Space
from fem_inpaint.runtime.arrays import Field, Mask
from fem_inpaint.runtime.errors import InputError, SolverError

_PATIENCE = 40  # Steps without a new smallest change.


class Linear(Interpolant):
    """The operator of a bilinear form, which need not be symmetric, nor vanish on constants."""

    name = "form"

    def __init__(self, space: Space, assembled: Assembled) -> None:
        self._assembled = assembled
        self._kind = Interpolant if assembled.keeps_constants else Operator
        super().__init__(space)

    def assemble(self) -> Matrix:
        return self._assembled.matrix

    def set_up(self, rtol: float) -> Factorised:
        return Factorised(self.space.nodes, self.matrix, self.name, rtol)

    def __call__(self, mask: Mask, values: Field, guess: Field | None = None) -> Field:
        return self._kind.__call__(self, mask, values)

    def adjoint(self, mask: Mask, load: Field) -> Field:
        return self._kind.adjoint(
            self if self._assembled.symmetric else self._transposed, mask, load
        )

    @cached_property
    def _transposed(self) -> "Linear":
        return Linear(self.space, self._assembled._replace(matrix=self.matrix.transpose(Matrix())))


class Picard(Nonlinear):
    """Picard iteration: a(uⁿ⁺¹, v, uⁿ) = 0, from the harmonic u⁰ until u settles.

    Args:
        tol: The norm of the last change, relative to that of u less its mean.
    """

    def __init__(
        self, space: Space, form: CustomForm, tol: float = 1e-5, steps: float = 1000
    ) -> None:
        if not (tol > 0 and steps >= 1):
            raise InputError(f"tol and steps must be positive, not {tol} and {steps}")
        self.space, self.steps, self._form, self._tol = space, int(steps), form, tol
        self._laplace = Laplace(space)

    def iterates(self, mask: Mask, values: Field) -> Iterator[Field]:
        changes: list[float] = []
        u = self._laplace(mask, values)
        yield u
        while len(changes) < self.steps:
            last, u = u, Linear(self.space, self._form.assemble(u))(mask, values)
            yield u
            # Changes as small as the round-off of the values themselves count as none.
            size = self._norm(u - self.space.mean(u)) + 1e-14 / self._tol * self._norm(u)
            changes.append(self._norm(u - last) / (size or 1))
            if changes[-1] <= self._tol:
                return
            if len(changes) - np.argmin(changes) > _PATIENCE:
                break
        raise SolverError(
            f"Picard iteration does not converge: after {len(changes)} steps u still changes by "
            f"{changes[-1]:.2g} of its spread, and tol is {self._tol:g}"
        )

    def linearised(self, mask: Mask, values: Field) -> tuple[Field, Transpose]:
        """The derivative is that of the last linear problem, with its coefficients held fixed."""
        u = self(mask, values)
        last = Linear(self.space, self._form.assemble(u))
        return u, lambda load: last.adjoint(mask, load)

    def _norm(self, u: Field) -> float:
        return float(self.space.nodes.sum((self.space.weights * u**2).sum())) ** 0.5


def custom_operator(space: Space, weak: FormFunction, **stopping: float) -> Linear | Picard:
    """The operator of `weak`. `stopping` is for Picard iteration."""
    form = CustomForm(space, weak)
    if form.nonlinear:
        return Picard(space, form, **stopping)
    for name in stopping:
        raise InputError(f"{name} is for a nonlinear form a(u, v, w), and this one is linear")
    return Linear(space, form.assemble())
