"""Conversions between Basix's elements and their description in a file."""

from typing import Any

import basix
import basix.ufl
import numpy as np
from dolfinx import fem

from fem_inpaint.fields.format.head import Field
from fem_inpaint.fields.format.nodes import CELLS, FAMILIES, HIGHEST_DEGREE, VARIANTS, Element
from fem_inpaint.runtime.errors import InputError


def element_of(V: fem.FunctionSpace) -> Element:
    """The scalar element of `V`, if its degrees of freedom are values at points."""
    if not isinstance(V, fem.FunctionSpace):
        raise InputError(f"a dolfinx.fem.FunctionSpace is needed, not {type(V).__name__}")
    if len(V.component()):
        raise InputError("the space is a view into a larger one: collapse() it first")
    whole = V.ufl_element()
    if whole.is_mixed:
        raise InputError("a mixed space is unsupported: compress each u.sub(i).collapse() alone")
    element = _described(whole)
    if element is None or element.family != "P":
        raise InputError(
            f"the element {whole} is unsupported: interpolate into a Lagrange space, "
            "continuous or not, whose degrees of freedom are values at points"
        )
    return element


def geometry_of(mesh: Any) -> Element:
    whole = mesh.ufl_domain().ufl_coordinate_element()
    element = _described(whole)
    if element is None:
        raise InputError(f"a mesh whose geometry is {whole} is unsupported")
    return element


def field_of(V: fem.FunctionSpace) -> Field:
    whole = V.ufl_element()
    shape = tuple(getattr(whole, "_block_shape", ()))
    return Field(0, V.mesh.geometry.x.dtype, shape, len(shape) == 2 and bool(whole.is_symmetric))


def in_doubles(whole: Any) -> Any:
    """The scalar Basix element in `whole`, without the round-off of single precision."""
    scalar = _scalar(whole).basix_element
    return basix.create_element(
        scalar.family, scalar.cell_type, scalar.degree, scalar.lagrange_variant,
        scalar.dpc_variant, scalar.discontinuous, list(scalar.dof_ordering), np.float64,
    )  # fmt: skip


def ufl_element(element: Element, field: Field) -> Any:
    """The inverse of `element_of` and `field_of`."""
    return basix.ufl.element(
        getattr(basix.ElementFamily, element.family),
        element.cell,
        element.degree,
        lagrange_variant=getattr(basix.LagrangeVariant, element.variant),
        discontinuous=element.discontinuous,
        shape=field.shape or None,
        symmetry=field.symmetric or None,
        dtype=field.dtype,
    )


def _scalar(whole: Any) -> Any:
    return whole.sub_elements[0] if whole.sub_elements else whole


def _described(whole: Any) -> Element | None:
    scalar = _scalar(whole)
    if scalar.is_quadrature or scalar.is_custom_element or scalar.element_family is None:
        return None
    cell, family, degree = scalar.cell_type.name, scalar.element_family.name, scalar.degree
    variant, discontinuous = scalar.lagrange_variant.name, bool(scalar.discontinuous)
    if degree == 0:
        variant, discontinuous = "unset", True
    known = (
        cell in CELLS and family in FAMILIES and variant in VARIANTS and degree <= HIGHEST_DEGREE
    )
    return Element(cell, family, degree, variant, discontinuous) if known else None
