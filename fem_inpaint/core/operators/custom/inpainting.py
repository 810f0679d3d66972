"""Inpainting with a custom form: a(u, v) = 0 for all v that vanish on the mask."""

from collections.abc import Iterator

import numpy as np

from fem_inpaint.core.operators.base import Operator
from fem_inpaint.core.operators.custom.form import CustomForm, FormFunction
from fem_inpaint.core.operators.laplace import Laplace
from fem_inpaint.core.operators.nonlinear import Nonlinear, Transpose
from fem_inpaint.core.space.nodal_space import Space
from fem_inpaint.runtime.arrays import Field, Mask
from fem_inpaint.runtime.errors import InputError, SolverError

_PATIENCE = 40  # Steps without a new smallest change.


def _linear(form: CustomForm, w: Field | None = None) -> Operator:
    """The operator for the last iterate `w`. It need not be symmetric, nor vanish on constants."""
    matrix = form.assemble(w)
    return Operator(form.space, matrix, "general", "form", properties=form.properties)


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
            last, u = u, _linear(self._form, u)(mask, values)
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
        last = _linear(self._form, u)
        return u, lambda load: last.adjoint(mask, load)

    def _norm(self, u: Field) -> float:
        return float(self.space.nodes.sum((self.space.weights * u**2).sum())) ** 0.5


def custom_operator(space: Space, weak: FormFunction, **stopping: float) -> Operator | Picard:
    """The operator of `weak`. `stopping` is for Picard iteration."""
    form = CustomForm(space, weak)
    if form.nonlinear:
        return Picard(space, form, **stopping)
    if stopping:
        name = next(iter(stopping))
        raise InputError(f"{name} is for a nonlinear form a(u, v, w), and this one is linear")
    return _linear(form)
