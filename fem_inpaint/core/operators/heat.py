"""One implicit step of the heat equation, with known values on a mask.

    u − α Δu = uⁿ off the mask,   u = f on it,   ∂u/∂n = 0 on the border.

Its weak form is `weak_forms.heat_step`, and the mask is its Dirichlet condition. Both sides are
assembled from that form, which leaves (M + α S) u = M uⁿ in the rows off the mask.
"""

from numbers import Real
from typing import Any

import numpy as np

from fem_inpaint.core.operators.base import Operator, as_space
from fem_inpaint.core.operators.table import Equation
from fem_inpaint.core.solve.index_map import Matrix
from fem_inpaint.core.solve.properties import Properties
from fem_inpaint.core.space.arguments import takes_functions
from fem_inpaint.core.space.nodal_space import Kind, Space
from fem_inpaint.runtime import solver_options
from fem_inpaint.runtime.arrays import Field, Mask
from fem_inpaint.runtime.errors import InputError
from fem_inpaint.runtime.solver_options import PetscOptions

# Jacobi's iterations grow like the root of α S_ii / M_ii. Past this, multigrid is quicker
# although it is set up again for each mask.
_JACOBI_UP_TO = 200


def kind_of_step(space: Space, matrix: Matrix) -> Kind:
    """Whether the step with the `matrix` M + α S is short or long, beside the size of a cell."""
    nodes = space.nodes
    stiffness = nodes.sum((nodes.diagonal(matrix) / space.areas).sum()) / nodes.total - 1
    return "long_range" if stiffness > _JACOBI_UP_TO else "short_range"


def heat_from_zero(space: Space, time: float, *, rtol: float = 1e-8) -> Operator:
    """The decoder of L2-INSTA: one step of length `time`, from zero off the mask."""
    sides = space.heat_sides(time)
    kind, properties = kind_of_step(space, sides.matrix), Properties(sides.symmetric, False)
    return Operator(space, sides.matrix, kind, "heat", rtol, properties)


class HeatStep:
    """One implicit heat step: u − α Δu = uⁿ off a mask, u = f on it, ∂u/∂n = 0 on the border.

    Its PETSc options take the prefix `heat_`, and its calls are collective. The matrix is
    assembled again when `alpha`, or a Constant or Function in a custom form, changes.

    Args:
        space: A `PixelSpace`, a `MeshSpace`, or a DOLFINx function space, which gets lumped mass.
        alpha: α, a squared length: a number or a `Constant`. It stays as the attribute `alpha`.
        operator: A custom form a(u, v), or a(u, v, w) with w = uⁿ, in place of ∫ ∇u·∇v.
        rtol: The relative tolerance of each solve.
        petsc_options: :doc:`PETSc options </docs/commands>`, such as ``{"pc_type": "lu"}``.

    Raises:
        InputError: The space or the form cannot be used, or `alpha` is not positive and finite.

    References:
        Belhachmi and Jacumin, equation (1).

    Example:
        >>> import numpy as np
        >>> from fem_inpaint.fem import HeatStep, PixelSpace
        >>> space = PixelSpace((4, 9))
        >>> f = np.cos(space.coordinates[:, 0])
        >>> mask = f > 0.9
        >>> u = HeatStep(space, alpha=0.5)(f, mask, values=f)
        >>> np.allclose(np.where(mask, u, u - 0.5 * space.laplacian(u)), f, atol=1e-6)
        True
    """

    def __init__(
        self,
        space: Space,
        alpha: Any,
        operator: Any = None,
        *,
        rtol: float = 1e-8,
        petsc_options: PetscOptions | None = None,
    ) -> None:
        self.space, self.alpha, self._rtol, self._form = as_space(space), alpha, rtol, None
        self._petsc_options = solver_options.current() if petsc_options is None else petsc_options
        equation = Equation.of(operator)
        if equation.form:
            from fem_inpaint.core.operators.custom.form import CustomForm

            self._form = CustomForm(self.space, equation.form)
        elif equation != Equation():
            raise InputError(f"{equation.name} only decodes: a heat step takes a custom form")
        self._nonlinear = self._form is not None and self._form.nonlinear
        self._assembled_for = self.parameters()
        if not self._nonlinear:
            self._assemble(None)

    @takes_functions
    def __call__(self, u: Field, mask: Mask, values: Field) -> Field:
        """Take the step.

        Args:
            u: uⁿ: this rank's nodal values, of shape (channels, nodes) or (nodes,), or a Function.
            mask: A flag for each of this rank's nodes, or an indicator Function. It may be empty.
            values: f, in either form. Off the mask it may hold anything, NaN included.

        Returns:
            uⁿ⁺¹. If it was given a Function, it is a Function in the same space.

        Raises:
            InputError: An argument does not fit the space.
            SolverError: The solve did not converge.
        """
        nodes, known = self.space.nodes, np.flatnonzero(mask)
        if len({len(np.atleast_2d(x)) for x in (u, values)} - {1}) > 1:
            raise InputError("u and values must have the same number of components")
        u, values = np.broadcast_arrays(u, values)
        if self._nonlinear or self.parameters() != self._assembled_for:
            self._assemble(u)
        with solver_options.using(self._petsc_options):
            self.system.set_dirichlet(mask)
        result = np.empty(u.shape)
        for before, f, after in zip(*np.atleast_2d(u, values, result), strict=True):
            # Where the form allows, an offset is taken off, so that the tolerance is blind to it.
            level = nodes.level(before) if self._sides.keeps_constants else 0
            np.subtract(before, level, out=after)
            load = self._sides.load(after)
            after[known] = f[known] - level
            self.system.solve(load, after, nodes.spread(after))
            after += level
            after[known] = f[known]
        return result

    @takes_functions
    def laplacian(self, u: Field) -> Field:
        """Δu, or −M⁻¹ A u for the matrix A of a custom form."""
        if self._form is None:
            return self.space.laplacian(u)
        return self.space.project(-self._form.flux(u, u), self.space.lumped)

    @takes_functions
    def energy(self, u: Field, u_n: Field) -> float:
        """½ ∫ (u − uⁿ)² + ½ α a(u, u), which the step from `u_n` minimises if a is symmetric."""
        space, form = self.space, self._form
        flux = form.flux(u, u_n) if form else space.flux(u)
        properties = form.properties if form else space.diffusion
        level = space.mean(u) if properties.keeps_constants else 0
        change, diffusion = np.vdot(u - u_n, space.mass(u - u_n)), np.vdot(u - level, flux)
        return float(space.nodes.sum(change + self.parameters()[0] * diffusion)) / 2

    def parameters(self) -> tuple[float, int]:
        """What the matrix depends on: α, and a checksum of the coefficients of a custom form."""
        alpha: Any = getattr(self.alpha, "value", self.alpha)
        if isinstance(alpha, np.ndarray) and alpha.ndim == 0:
            alpha = alpha.item()
        if not (isinstance(alpha, Real) and 0 < float(alpha) < np.inf):
            raise InputError(f"alpha must be a positive and finite number, not {alpha}")
        return float(alpha), self._form.checksum() if self._form else 0

    def _assemble(self, u_n: Field | None) -> None:
        space, alpha = self.space, self.parameters()[0]
        if self._form is None:
            self._sides = space.heat_sides(alpha)
            kind = kind_of_step(space, self._sides.matrix)
        else:
            self._sides, kind = self._form.heat_sides(alpha, u_n)
        with solver_options.using(self._petsc_options):
            kind = kind if self._sides.symmetric else "general"
            self.system = space.system(self._sides.matrix, kind, "heat", self._rtol)
        self._assembled_for = self.parameters()
