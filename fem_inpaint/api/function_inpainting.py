"""Filling in a DOLFINx Function."""

from dataclasses import replace
from typing import Any

import numpy as np
from dolfinx.fem import Function

from fem_inpaint.api.functions import like, space_of
from fem_inpaint.core.operators.custom.form import FormFunction
from fem_inpaint.core.operators.table import OPERATORS, Equation
from fem_inpaint.core.space.masks import known_nodes
from fem_inpaint.core.space.nodal_space import Space
from fem_inpaint.core.space.pixel_space import PixelSpace
from fem_inpaint.runtime.arrays import Field, Mask
from fem_inpaint.runtime.errors import InputError
from fem_inpaint.runtime.memory import reporting_exhaustion


@reporting_exhaustion()
def inpaint_function(
    f: Function, mask: Any = None, operator: str | FormFunction = "laplace", **parameters: float
) -> Function:
    """Keep `f` on `mask`, and fill in the rest. The result is in the space of `f`.

    Args:
        mask: The known nodes: an indicator Function, degrees of freedom, booleans, mesh tags, a
            pair (tags, values), or a function of the coordinates. By default, where f is finite.
        operator: "laplace", "biharmonic", "eed", or a custom form a(u, v) or a(u, v, w).
        parameters: `tol` and `steps` for Picard iteration. For "eed", `contrast`, `sigma`, `rho`
            and `steps` replace what it would choose.
    """
    equation = Equation.of(operator)
    takes = ("tol", "steps") if equation.form else OPERATORS[equation.name].parameters
    for name in sorted(parameters.keys() - takes):
        raise InputError(f"this operator takes no {name}")
    space = space_of(f)
    values = space.field(f)
    finite = np.isfinite(values).all(axis=0)
    known = finite if mask is None else known_nodes(space, f.function_space, mask)
    if space.nodes.count(known) == 0:
        raise InputError("the mask is empty: at least one node must be known")
    if space.nodes.count(known & ~finite):
        raise InputError("the Function has values on the mask that are NaN or infinite")
    equation, values = replace(equation, parameters=parameters), np.where(known, values, 0.0)
    if equation.name in ("biharmonic", "eed") and _is_image(space):
        return like(f, space, _on_pixels(space, equation, known, values))
    return like(f, space, equation.on(space)(known, values))


def _is_image(space: Space) -> bool:
    """Whether it is the whole mesh of an image, with pixels of unit size or not."""
    height, width = space.grid or (0, 0)
    return bool(space.grid) and len(space.triangles.triangles) == 2 * (height - 1) * (width - 1)


def _on_pixels(space: Space, equation: Equation, mask: Mask, values: Field) -> Field:
    """As `inpaint` does it: by multigrid, and without favouring the diagonal of the triangles."""
    assert space.grid
    pixels, size = PixelSpace(space.grid, space.nodes.comm), space.mean_area**0.5
    unit = {"contrast": 1 / size, "sigma": size, "rho": size, "steps": 1}
    in_pixels = {name: x / unit[name] for name, x in equation.parameters.items()}
    mask, values = (pixels.nodes.owned(space.nodes.gather(x)) for x in (mask, values))
    u = replace(equation, parameters=in_pixels).on(pixels)(mask, values)
    return space.nodes.owned(pixels.nodes.gather(u))
