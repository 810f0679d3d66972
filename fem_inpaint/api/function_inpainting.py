"""Filling in a DOLFINx Function."""

import warnings
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
from dolfinx.fem import Function

from fem_inpaint.api.function_hooks import finite_field
from fem_inpaint.core.operators.custom.form import FormFunction
from fem_inpaint.core.operators.custom.residual import Residual, solve_residual
from fem_inpaint.core.operators.laplace import Laplace
from fem_inpaint.core.operators.table import OPERATORS, Equation
from fem_inpaint.core.operators.tonal import optimal_values
from fem_inpaint.core.solve.scatter import Scatter
from fem_inpaint.core.space.arguments import accepts
from fem_inpaint.core.space.dirichlet_bc import dirichlet_nodes
from fem_inpaint.core.space.lagrange import space_of
from fem_inpaint.core.space.mesh_space import MeshSpace
from fem_inpaint.core.space.nodal_space import Space
from fem_inpaint.grid.pixels.space import PixelSpace
from fem_inpaint.runtime.arrays import Field, Mask
from fem_inpaint.runtime.errors import InputError, InputWarning
from fem_inpaint.runtime.memory import reporting_exhaustion
from fem_inpaint.runtime.solver_options import PetscOptions, using


@reporting_exhaustion()
def inpaint_function(
    f: Function,
    mask: Any = None,
    operator: str | FormFunction = "laplace",
    *,
    tonal: bool = False,
    residual: Residual | None = None,
    u0: Function | None = None,
    petsc_options: PetscOptions | None = None,
    **parameters: float,
) -> Function:
    """Solve a PDE off `mask` with the Dirichlet condition u = f on it. Collective.

    Args:
        f: A Function in a continuous Lagrange space. Off the mask it may be NaN.
        mask: The known nodes: an indicator Function or UFL expression, degrees of freedom,
            booleans, mesh tags, a pair (tags, values), or a function of the coordinates. By
            default, each component is known where it is finite.
        operator: "laplace", "biharmonic", "eed", or :doc:`a custom form </docs/guides/forms>`:
            a(u, v), or a(u, v, w) for Picard iteration with the last iterate w.
        tonal: In place of f, take the values on the mask that bring u closest to `f`, wherever
            that is finite.
        residual: F(u, v), in place of an operator. Newton's method solves F(u; v) = 0.
        u0: Where Newton's method starts off the mask. The default is the harmonic solution, or
            `f` if the mask is empty.
        petsc_options: As for `iterate`.
        parameters: `tol` and `steps`: by default 1e-5 and 1000 for Picard iteration, and 1e-9 and
            100 for Newton's method. For "eed", `contrast`, `sigma`, `rho` and `steps` replace what
            it would choose.

    Returns:
        A new Function in the space of `f`. A piece of the mesh with no known node gets the mean of
        the known values, and a warning.

    Raises:
        InputError: The mask, the form or a parameter cannot be used.
        SolverError: The problem is singular, or an iteration did not converge.

    Example:
        >>> import numpy as np
        >>> from fem_inpaint import fem
        >>> f = fem.as_function(np.tile(np.linspace(0, 1, 9), (4, 1)))
        >>> u = fem.inpaint_function(f, lambda x: abs(x[0] - 4) > 2.5)
        >>> np.allclose(u.x.array, f.x.array, atol=1e-6)  # A ramp is harmonic.
        True
    """
    equation = Equation.of(operator)
    if residual is not None and (equation != Equation() or not accepts(residual, 2)):
        raise InputError("residual must be a function F(u, v), and takes the place of an operator")
    if u0 is not None and residual is None:
        raise InputError("u0 is the first guess for a residual, so it is not used without one")
    if tonal and residual is not None:
        raise InputError("tonal optimisation is for an operator, not for a residual")
    row = None if equation.form or residual else OPERATORS[equation.name]
    if unknown := sorted(parameters.keys() - (row.parameters if row else ("tol", "steps"))):
        raise InputError(f"this operator takes no {unknown[0]}")
    for name, value in parameters.items():
        if not (isinstance(value, Real) and 0 < value < np.inf):
            raise InputError(f"{name} must be positive and finite, not {value}")
    space = MeshSpace(space_of(f))
    values = space.field(f)
    known = dirichlet_nodes(space.numbering, mask, values)
    equation = replace(equation, parameters=parameters)
    finite = np.isfinite(values)
    uneven = mask is None and space.nodes.any(finite != known)
    if uneven and (residual or accepts(equation.form, 3)):
        raise InputError("the components have different gaps, and the form joins them: give a mask")
    with using(petsc_options):
        if residual is not None:
            u = solve_residual(
                space, residual, known, _guess(space, known, values, u0), **parameters
            )
        elif uneven:
            u = np.vstack([_solve(space, equation, np.isfinite(x), x[None], tonal) for x in values])
        else:
            u = _solve(space, equation, known, values, tonal)
    return space.function(u, f.name)


def _solve(space: Space, equation: Equation, known: Mask, values: Field, tonal: bool) -> Field:
    if not space.nodes.any(known):
        raise InputError("the mask is empty: at least one node must be known")
    if not equation.form and OPERATORS[equation.name].differs_on_pixels and _is_image(space):
        return _on_pixels(space, equation, known, values, tonal)
    if count := space.nodes.count(space.unreached(known)):
        message = f"{count} nodes lie on pieces of the mesh with no known node: they get a constant"
        warnings.warn(message, InputWarning, stacklevel=4)
    return _filled(equation.on(space), known, values, tonal)


def _filled(operator: Any, known: Mask, f: Field, tonal: bool) -> Field:
    if tonal:
        f = optimal_values(operator, known, np.where(np.isfinite(f), f, np.nan))
    return operator(known, np.where(known, f, 0.0))


def _guess(space: Space, known: Mask, values: Field, u0: Function | None) -> Field:
    """Where Newton's method starts. A fidelity term needs no mask, and then f is the best guess."""
    if u0 is not None:
        return np.where(known, values, finite_field(space, u0, "u0"))
    if not space.nodes.any(known):
        return np.where(np.isfinite(values), values, 0.0)
    return Laplace(space)(known, values)


def _is_image(space: Space) -> bool:
    """Whether it is the whole mesh of an image, with pixels of unit size or not."""
    if space.nodes.image_shape is None:
        return False
    height, width = space.nodes.image_shape
    return space.mesh.topology.index_map(2).size_global == 2 * (height - 1) * (width - 1)


def _on_pixels(space: Space, equation: Equation, mask: Mask, values: Field, tonal: bool) -> Field:
    """As `inpaint` does it: by multigrid, and without favouring the diagonal of the triangles."""
    assert space.nodes.image_shape
    pixels, size = PixelSpace(space.nodes.image_shape, space.nodes.comm), space.mean_area**0.5
    unit = {"contrast": 1 / size, "sigma": size, "rho": size, "steps": 1}
    in_pixels = {name: x / unit[name] for name, x in equation.parameters.items()}
    operator = replace(equation, parameters=in_pixels).on(pixels)
    scatter = Scatter(pixels.nodes, space.nodes.places)
    return scatter.read(_filled(operator, scatter.summed(mask) > 0, scatter.summed(values), tonal))
