"""The methods on DOLFINx Functions, for analysts."""

from collections import deque
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from mpi4py import MPI

import numpy as np
from dolfinx.fem import Function

from fem_inpaint.api.decoding import as_encoded
from fem_inpaint.api.encoded import Encoded
from fem_inpaint.core.operators.table import Equation
from fem_inpaint.core.selection.criteria import Criterion, magnitude
from fem_inpaint.core.space.mesh_space import MeshSpace
from fem_inpaint.core.space.nodal_space import Space
from fem_inpaint.core.space.numbering import check_p1
from fem_inpaint.pictures.masks.run import Run, decoded, start
from fem_inpaint.pictures.payload import nodal_mask
from fem_inpaint.pictures.settings import Settings, resolve
from fem_inpaint.pictures.table import Task
from fem_inpaint.runtime.arrays import Field, Floats
from fem_inpaint.runtime.errors import InputError
from fem_inpaint.runtime.lazy import load
from fem_inpaint.runtime.memory import reporting_exhaustion
from fem_inpaint.runtime.progress import silent

CustomCriterion = Callable[[Function, Function], Function | Floats]
"""From uⁿ and f to a P1 Function, or to an array laid out like `f.x.array`."""

_FILE_OPTIONS = ("bytes", "ratio", "bits", "mesh", "fit", "transfer", "fill", "series")


class Step(NamedTuple):
    """uⁿ, and the indicator of the mask that it was computed with."""

    n: int
    u: Function
    mask: Function


class Inpainting(NamedTuple):
    """A reconstruction, which holds the stored values on the mask, and the mask's indicator."""

    u: Function
    mask: Function


@reporting_exhaustion()
def decode_function(source: Encoded | bytes, *, comm: MPI.Intracomm = MPI.COMM_WORLD) -> Inpainting:
    """A file's picture on the mesh that it was coded on, not clipped to [0, 1]."""
    encoded = as_encoded(source)
    kept = encoded.payload
    space = kept.space(comm)
    u = space.nodes.owned(encoded.in_units(kept.nodal(comm, silent, space)))
    mask = space.nodes.owned(nodal_mask(kept, space.nodes.total))
    return Inpainting(space.function(u), space.function(mask, "mask"))


@reporting_exhaustion()
def iterate(
    f: Function,
    method: str,
    *,
    mass: str = "lumped",
    criterion: CustomCriterion | None = None,
    **options: Any,
) -> Iterator[Step]:
    """Run one of the paper's methods on a P1 Function, step by step.

    Args:
        mass: "lumped" or "consistent".
        criterion: Replaces the method's own. Nodes are chosen by its magnitude.
        options: As for `encode`. `alpha` is in the mesh's unit of length, squared. `operator`
            may be your own form, which then replaces the Laplacian in the heat step too.
    """
    if options.get("tonal"):
        raise InputError("tonal optimisation follows the last step: use encode_function")
    space, field, settings = _problem("encode", f, method, mass, options)
    return _steps(space, _start(space, field, settings, criterion))


@reporting_exhaustion()
def encode_function(
    f: Function,
    method: str,
    *,
    mass: str = "lumped",
    criterion: CustomCriterion | None = None,
    **options: Any,
) -> Inpainting:
    """Choose a mask as `iterate` does, and decode from it. Nothing is quantised."""
    space, field, settings = _problem("encode", f, method, mass, options)
    last = deque(_start(space, field, settings, criterion).states, maxlen=1)[0]
    u = decoded(space, field, settings, last)
    return Inpainting(space.function(u), space.function(last.mask, "mask"))


@reporting_exhaustion()
def denoise_function(
    f: Function,
    method: str = "linear",
    *,
    mass: str = "lumped",
    criterion: CustomCriterion | None = None,
    **options: Any,
) -> Function:
    """The last uⁿ of one of the paper's denoisers, in the space of `f`. See `iterate`."""
    space, field, settings = _problem("denoise", f, method, mass, options)
    if settings.method.filter and criterion is None:
        return like(f, space, load(settings.method.filter)(space, field, settings))
    return like(f, space, deque(_start(space, field, settings, criterion).states, maxlen=1)[0].u)


def space_of(f: Function, mass: str = "lumped") -> Space:
    """The space on the mesh of a P1 Function."""
    check_p1(f)
    return MeshSpace(f.function_space.mesh, mass=mass)


def like(f: Function, space: Space, field: Field) -> Function:
    """Nodal values as a new Function in the very space of `f`."""
    u, V = space.function(field), f.function_space
    result = Function(V, name=f.name)
    by_node = u.x.array.reshape(-1, V.dofmap.bs)[u.function_space.dofmap.list]
    result.x.array.reshape(-1, V.dofmap.bs)[V.dofmap.list] = by_node
    return result


def _steps(space: Space, run: Run) -> Iterator[Step]:
    with reporting_exhaustion():
        for n, u, mask in run.states:
            yield Step(n, space.function(u), space.function(mask, "mask"))


def _problem(
    task: Task, f: Function, method: str, mass: str, options: dict[str, Any]
) -> tuple[Space, Field, Settings]:
    for name in options.keys() & _FILE_OPTIONS:
        raise InputError(f"{name} is an option for images and files, not for a Function")
    form = Equation.of(options.get("operator")).form
    settings = resolve(task, method, {**options, "operator": None} if form else options)
    settings = settings.changed(operator=form) if form else settings
    space = space_of(f, mass)
    field = space.field(f)
    if space.nodes.count(~np.isfinite(field)):
        raise InputError("the Function has values that are NaN or infinite")
    return space, field, settings


def _start(space: Space, field: Field, settings: Settings, own: CustomCriterion | None) -> Run:
    if settings.method.start is None:
        raise InputError(f"method {settings.method.name} does not choose a mask on a Function")
    criterion = None if own is None else _on_fields(own, space, space.function(field, "f"))
    return start(space, field, settings, settings.count(space.nodes.total), criterion)


def _on_fields(own: CustomCriterion, space: Space, f: Function) -> Criterion:
    def criterion(u: Field) -> Floats:
        result = own(space.function(u), f)
        if not isinstance(result, Function):
            array, result = result, Function(f.function_space)
            result.x.array[:] = array
        return magnitude(space.field(result))

    return criterion
