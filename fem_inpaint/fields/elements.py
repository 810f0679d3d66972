"""Basix's elements to and from their description in a file. See docs/format/series.md."""

import math
from typing import Any

import basix
import basix.ufl
import numpy as np

from fem_inpaint.bitstream.binary import damaged
from fem_inpaint.core.space.compat import quadrature_element
from fem_inpaint.core.space.lagrange import check_one_cell_type
from fem_inpaint.fields.format.head import Field
from fem_inpaint.fields.format.nodes import CELLS, FAMILIES, HIGHEST_DEGREE, VARIANTS, Element
from fem_inpaint.runtime.errors import InputError
from fem_inpaint.runtime.memory import check_memory

Description = dict[str, Any]
# What Basix raises for arguments that name no element.
_REFUSALS = (AssertionError, AttributeError, LookupError, RuntimeError, TypeError, ValueError)


def described(whole: Any) -> Description:
    """The description of a UFL element, in the types of JSON."""
    if whole.is_mixed:
        return {"mixed": [described(part) for part in whole.sub_elements]}
    scalar, shape = scalar_of(whole), shape_of(whole)
    result: Description = {"cell": whole.cell_type.name}
    if scalar.is_quadrature:
        result["quadrature"] = [_listed(array) for array in scalar.custom_quadrature()]
    elif is_constant(scalar):
        result["family"] = "real"
    else:
        result |= _described_basix(scalar.basix_element)
    if shape:
        result |= {"shape": list(shape), "symmetric": len(shape) == 2 and bool(whole.is_symmetric)}
    return result


def restored(description: Description, dtype: np.dtype) -> Any:
    """The UFL element of a `description` from a file."""
    try:
        return _built(description, dtype)
    except InputError:
        raise
    except _REFUSALS as error:
        raise damaged("its element does not exist, or not in this version of Basix") from error


def in_doubles(whole: Any) -> Any:
    """The Basix element of each block of `whole`, without the round-off of single precision."""
    return _built(described(scalar_of(whole)), np.dtype(float)).basix_element


def scalar_of(whole: Any) -> Any:
    """The element of each block, or `whole` if it is not blocked."""
    return whole.sub_elements[0] if whole.sub_elements else whole


def shape_of(whole: Any) -> tuple[int, ...]:
    """The shape of a block."""
    if whole.sub_elements and getattr(whole, "is_symmetric", False):
        return (math.isqrt(2 * whole.block_size),) * 2  # Basix 0.9 would give (block_size,).
    return tuple(whole.reference_value_shape) if whole.sub_elements else ()


def is_constant(whole: Any) -> bool:
    """Whether the element has one value for the whole mesh. DOLFINx 0.11 brought these."""
    return getattr(whole, "is_real", False)


def has_point_values(whole: Any) -> bool:
    """Whether each degree of freedom is the value of one component at a point."""
    if whole.is_mixed:
        return False
    if whole.is_quadrature or is_constant(whole):
        return True
    element = scalar_of(whole).basix_element
    return element.interpolation_is_identity and element.map_type == basix.MapType.identity


def permuted(whole: Any) -> list[list[int]]:
    """The nodes of each edge and face that has several, whose order depends on the cell."""
    return [nodes for dim in scalar_of(whole).entity_dofs[:-1] for nodes in dim if len(nodes) > 1]


def is_same(ours: Any, stored: Any) -> bool:
    """Whether two descriptions agree, but for round-off and for what the nodes and parts show."""
    if isinstance(ours, dict) and isinstance(stored, dict):
        ignored = {"shape", "symmetric"}
        if ours.get("family") == "P" and all(d.get("variant") in VARIANTS for d in (ours, stored)):
            ignored |= {"variant", "ordering"}  # These only move or renumber the nodes.
        return all(is_same(ours.get(key), stored.get(key)) for key in {*ours, *stored} - ignored)
    if isinstance(ours, list) and isinstance(stored, list):
        return len(ours) == len(stored) and all(map(is_same, ours, stored))
    if isinstance(ours, float) and isinstance(stored, float):
        return math.isclose(ours, stored, abs_tol=1e-6)
    return ours == stored


def label(description: Description) -> str:
    """An element in words."""
    if "mixed" in description:
        return f"mixed ({'; '.join(map(label, description['mixed']))})"
    family = description.get("family", "quadrature")
    name = "discontinuous " * description.get("discontinuous", False)
    name += {"P": "Lagrange"}.get(family, family)
    if "degree" in description:
        name += f" of degree {description['degree']}"
    if description.get("variant") not in (None, *VARIANTS) and family == "P":
        name += f" ({description['variant']})"
    return f"{name} on the {description['cell']}"


def as_lagrange(whole: Any, families: tuple[str, ...] = ("P",)) -> Element | None:
    """The description that version 2 has of an element with one of these `families`, or None."""
    found = described(whole)
    if found.get("family") not in families or found["variant"] not in VARIANTS:
        return None
    return Element(*map(found.__getitem__, Element._fields)) if found["cell"] in CELLS else None


def geometry_of(mesh: Any) -> Element:
    """The coordinate element of a mesh."""
    check_one_cell_type(mesh)
    whole = mesh.ufl_domain().ufl_coordinate_element()
    if (element := as_lagrange(whole, FAMILIES)) is None:
        raise InputError(f"a mesh whose geometry is {whole} is unsupported")
    return element


def _described_basix(element: Any) -> Description:
    if element.degree > HIGHEST_DEGREE:
        raise InputError(f"a degree of {element.degree} is past the limit of {HIGHEST_DEGREE}")
    result = {"family": element.family.name, "degree": element.degree}
    result["discontinuous"] = bool(element.discontinuous)
    if element.family == basix.ElementFamily.custom:
        return result | {
            "values": list(element.value_shape),
            "wcoeffs": _listed(element.wcoeffs),
            "x": [list(map(_listed, entities)) for entities in element.x],
            "M": [list(map(_listed, entities)) for entities in element.M],
            "derivatives": element.interpolation_nderivs,
            "map": element.map_type.name,
            "sobolev": element.sobolev_space.name,
            "degrees": [element.embedded_subdegree, element.embedded_superdegree],
            "polyset": element.polyset_type.name,
        }
    result["variant"] = element.lagrange_variant.name
    if element.degree == 0 and result["family"] == "P" and result["variant"] in VARIANTS:
        result["variant"] = "unset"
    if element.dpc_variant != basix.DPCVariant.unset:
        result["dpc"] = element.dpc_variant.name
    if len(element.dof_ordering):
        result["ordering"] = list(element.dof_ordering)
    return result


def _built(found: Description, dtype: np.dtype) -> Any:
    if "mixed" in found:
        return basix.ufl.mixed_element([_built(part, dtype) for part in found["mixed"]])
    cell = getattr(basix.CellType, found["cell"])
    if "quadrature" in found:
        points, weights = map(_array, found["quadrature"])
        scalar = quadrature_element(cell, points.astype(dtype), weights.astype(dtype))
    elif found["family"] == "real":
        scalar = basix.ufl.real_element(cell, (), dtype=dtype)
    else:
        scalar = basix.ufl.wrap_element(_built_basix(found, cell, dtype))
    if not found.get("shape"):
        return scalar
    Field(0, dtype, tuple(found["shape"]), found["symmetric"]).check(1)
    return basix.ufl.blocked_element(scalar, tuple(found["shape"]), found["symmetric"] or None)


def _built_basix(found: Description, cell: Any, dtype: np.dtype) -> Any:
    degree = max(found["degree"], *found.get("degrees", [0]))
    if not 0 <= degree <= HIGHEST_DEGREE:
        raise damaged("its element does not exist")
    if (size := basix.polynomials.dim(basix.PolynomialType.legendre, cell, degree)) > 1000:
        check_memory(32 * size**2, f"an element of degree {degree}")
    if found["family"] != "custom":
        return basix.create_element(
            getattr(basix.ElementFamily, found["family"]),
            cell,
            found["degree"],
            getattr(basix.LagrangeVariant, found["variant"]),
            getattr(basix.DPCVariant, found.get("dpc", "unset")),
            found["discontinuous"],
            found.get("ordering", []),
            dtype,
        )
    x, M = ([list(map(_array, entities)) for entities in found[key]] for key in "xM")
    return basix.create_custom_element(
        cell, tuple(found["values"]), _array(found["wcoeffs"]), x, M, found["derivatives"],
        getattr(basix.MapType, found["map"]), getattr(basix.SobolevSpace, found["sobolev"]),
        found["discontinuous"], *found["degrees"], getattr(basix.PolysetType, found["polyset"]),
        dtype,
    )  # fmt: skip


def _listed(array: np.ndarray) -> list[list[Any]]:
    return [list(array.shape), array.ravel().tolist()]


def _array(listed: list[list[Any]]) -> np.ndarray:
    return np.array(listed[1], float).reshape(listed[0])
