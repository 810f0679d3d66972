"""Checking the arguments of the public calls on nodal values, and taking Functions for them."""

import inspect
from collections.abc import Callable, Collection
from functools import wraps
from numbers import Real
from typing import Any, cast

import numpy as np

from fem_inpaint.core.solve.index_map import IndexMap
from fem_inpaint.runtime.arrays import Field, Mask
from fem_inpaint.runtime.errors import InputError


def takes_functions[Method: Callable[..., Any]](method: Method) -> Method:
    """Let a method of a space, or of an operator on one, take Functions and any kind of `mask`.

    If it is given a Function for a field, it returns one in the same space.
    """
    signature = inspect.signature(method)

    @wraps(method)
    def checked(*arguments: Any, **keywords: Any) -> Any:
        given = signature.bind(*arguments, **keywords).arguments
        owner = given.pop("self")
        space = getattr(owner, "space", owner)
        given = {name: x for name, x in given.items() if x is not None or name != "guess"}
        ready = all(_is_ready(name, x, space.nodes.size) for name, x in given.items())
        if not space.nodes.any(not ready):
            return method(owner, **given)
        fields = {name: _field(space, x, name) for name, x in given.items() if name != "mask"}
        mask = {"mask": _mask(space, given["mask"])} if "mask" in given else {}
        result = method(owner, **fields, **mask)
        for name, field in fields.items():
            if hasattr(given[name], "function_space") and field.shape == np.shape(result):
                return space.numbering.function(result, "u", given[name].function_space)
        return result

    return cast(Method, checked)


def accepts(function: Any, count: int) -> bool:
    """Whether `function` is a Python function that can be called with `count` arguments."""
    try:
        inspect.signature(function).bind(*range(count))
    except TypeError:
        return False
    except ValueError:  # A compiled function may not tell.
        return True
    return not hasattr(function, "ufl_domain") and not hasattr(function, "ufl_shape")


def refuse_functions(field: Any) -> None:
    """For the calls that take only arrays. NumPy would index a UFL expression for ever."""
    if not isinstance(field, np.ndarray):
        raise InputError(f"expected nodal values, not a {type(field).__name__}: see space.field")


def are_flags(nodes: IndexMap, array: np.ndarray, lengths: Collection[int]) -> bool:
    """Whether on all ranks `array` has one of `lengths`, and is no list of indices. Collective."""
    whole, several = array.dtype.kind in "iu", nodes.sum(array.size) > 2
    if whole:
        flags = several and np.isin(array, (0, array.max(initial=0))).all()
    else:
        flags = array.dtype.kind in "bf" and not np.isnan(array).any()
    return not nodes.any(not (flags and array.ndim == 1 and len(array) in lengths))


def _is_ready(name: str, x: Any, size: int) -> bool:
    if not isinstance(x, np.ndarray) or x.shape[-1:] != (size,):
        return False
    return (x.dtype == bool and x.ndim == 1) if name == "mask" else x.dtype == float and x.ndim < 3


def _field(space: Any, x: Any, name: str) -> Field:
    if hasattr(x, "function_space"):
        return space.field(x)
    constant = hasattr(x, "ufl_shape") and hasattr(x, "value")
    size, array = space.nodes.size, _as_array(x.value if constant else x)
    if constant or array.ndim == 0:
        array = np.repeat(array.reshape(-1, 1) if array.ndim else array, size, axis=-1)
    if space.nodes.any(array.dtype.kind not in "biuf" or array.ndim > 2 or array.shape[-1] != size):
        raise InputError(f"{name} must be a Function, or have a value for each owned node")
    return array.astype(float)


def _mask(space: Any, mask: Any) -> Mask:
    nodes, array = space.nodes, _as_array(mask)
    if are_flags(nodes, array[0] if array.shape == (1, nodes.size) else array, [nodes.size]):
        return array.ravel() != 0
    # Where nodes are not degrees of freedom, a list of indices could mean either.
    if nodes.in_order and nodes.any(array.ndim == 1):
        raise InputError("as an array, the mask must have a flag for each owned node")
    return space.mask(mask)


def _as_array(x: Any) -> np.ndarray:
    """`x` as an array if it is made of numbers, and else an array of None."""
    return np.asarray(x if isinstance(x, np.ndarray | list | Real) else None)
