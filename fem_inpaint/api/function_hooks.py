"""The parts of a method that a user can replace, from Functions to nodal values."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import ufl
from dolfinx.fem import Function

from fem_inpaint.core.methods.run import Custom
from fem_inpaint.core.selection.criteria import Criterion
from fem_inpaint.core.selection.threshold import Selector
from fem_inpaint.core.solve.exchange import on_all
from fem_inpaint.core.space.arguments import accepts
from fem_inpaint.core.space.expressions import magnitude_at_nodes
from fem_inpaint.core.space.lagrange import space_of
from fem_inpaint.core.space.masks import known_nodes
from fem_inpaint.core.space.nodal_space import Space
from fem_inpaint.runtime.arrays import Field, Floats, Mask
from fem_inpaint.runtime.errors import InputError

CustomCriterion = Callable[[Function, Function], Any]
"""From uⁿ and f to a Function, a UFL expression, or an array laid out like `f.x.array`."""
CustomSelector = Callable[[Function, int, Function], Any]
"""From the criterion's magnitude, a count and the candidates' indicator, to a mask."""


def custom_parts(
    space: Space,
    f: Field,
    criterion: Any,
    select: Any,
    mask: Any,
    u0: Function | None,
    among: Any = None,
) -> Custom:
    """The arguments of `iterate` with these names. Those that are None stay so."""
    return Custom(
        None if criterion is None else _criterion(space, space.function(f, "f"), criterion),
        None if select is None else _selector(space, select),
        None if mask is None else known_nodes(space.numbering, mask),
        None if u0 is None else finite_field(space, u0, "u0"),
        None if among is None else known_nodes(space.numbering, among),
    )


def finite_field(space: Space, u: Function, name: str, gaps: bool = False) -> Field:
    """The nodal values of `u`, with the shape of the user's space: finite, or NaN in `gaps`."""
    if space_of(u, name).dofmap.bs != space.numbering.W.dofmap.bs:
        raise InputError(f"{name} must have as many components as f")
    field = space.field(u)
    if space.nodes.any(np.isinf(field) if gaps else ~np.isfinite(field)):
        raise InputError(f"{name} has values that are NaN or infinite")
    return field


def _criterion(space: Space, f: Function, g: Any) -> Criterion:
    fixed = isinstance(g, ufl.core.expr.Expr | np.ndarray)
    if not fixed and not accepts(g, 2):
        raise InputError("criterion must be a function g(u, f), or a result of one")

    def criterion(u: Field) -> Floats:
        result = g if fixed else on_all(space.nodes.comm, partial(g, space.function(u), f))
        return magnitude_at_nodes(space.numbering, result, "the criterion", space.areas)

    return criterion


def _selector(space: Space, rule: CustomSelector) -> Selector:
    if not accepts(rule, 3):
        raise InputError("select must be a function rule(g, count, among)")

    def select(criterion: Floats, count: int, among: Mask | None = None) -> Mask:
        among = ~space.empty_mask() if among is None else among
        arguments = space.function(criterion, "g"), count, space.function(among, "among")
        chosen = on_all(space.nodes.comm, partial(rule, *arguments))
        return known_nodes(space.numbering, chosen) & among

    return select
