"""The paper's methods on DOLFINx Functions."""

from collections import deque
from collections.abc import Iterator
from typing import Any

from mpi4py import MPI

from dolfinx.fem import Constant, Function

from fem_inpaint.api.decoding import as_encoded
from fem_inpaint.api.encoded import Encoded
from fem_inpaint.api.function_hooks import (
    CustomCriterion,
    CustomSelector,
    custom_parts,
    finite_field,
)
from fem_inpaint.api.function_results import Inpainting, Step
from fem_inpaint.core.operators.table import Equation
from fem_inpaint.core.space.lagrange import space_of
from fem_inpaint.core.space.mesh_space import MeshSpace
from fem_inpaint.core.space.nodal_space import Space
from fem_inpaint.pictures.masks.run import Custom, Run, start, stored
from fem_inpaint.pictures.payload import nodal_mask
from fem_inpaint.pictures.settings import Settings, resolve
from fem_inpaint.pictures.table import Task
from fem_inpaint.runtime.arrays import Field
from fem_inpaint.runtime.errors import InputError
from fem_inpaint.runtime.lazy import load
from fem_inpaint.runtime.memory import reporting_exhaustion
from fem_inpaint.runtime.progress import silent

_FILE_OPTIONS = ("bytes", "ratio", "bits", "mesh", "fit", "transfer", "fill", "series")


@reporting_exhaustion()
def iterate(
    f: Function,
    method: str,
    *,
    mass: str = "lumped",
    criterion: CustomCriterion | None = None,
    select: CustomSelector | None = None,
    mask: Any = None,
    u0: Function | None = None,
    **options: Any,
) -> Iterator[Step]:
    """Run one of the methods of Belhachmi and Jacumin, and yield a `Step` for each of its steps.

    The call and each step are collective over the communicator of the mesh.

    Args:
        f: A Function in a continuous Lagrange space. Its components share one mask.
        method: The name of the method, such as "l2-inc-t" for the paper's Algorithm 3.
        mass: "lumped" or "consistent".
        criterion: g(u, f), in place of the method's own. Nodes are chosen by its magnitude.
        select: rule(g, count, among), in place of the method's thresholding.
        mask: The nodes to start from, in any form that `inpaint_function` takes.
        u0: The first iterate, in place of `f`.
        options: As for `encode`. `alpha` is in the mesh's unit of length, squared. `operator`
            may be a custom form, which then replaces the Laplacian in the heat step.

    Raises:
        InputError: If an argument cannot be used, or the method has no use for it.
        SolverError: If a step does not converge.
    """
    if options.get("tonal"):
        raise InputError("tonal optimisation follows the last step: use encode_function")
    equation = Equation.of(options.get("operator"))
    if equation.form is None and equation != Equation():
        raise InputError(f"{equation.name} only decodes, after the last step: use encode_function")
    space, field, settings = _problem("encode", f, method, mass, options)
    custom = custom_parts(space, field, criterion, select, mask, u0)
    first = field if custom.u0 is None else custom.u0
    return _steps(space, _start(space, field, settings, custom), first)


@reporting_exhaustion()
def encode_function(
    f: Function,
    method: str,
    *,
    mass: str = "lumped",
    criterion: CustomCriterion | None = None,
    select: CustomSelector | None = None,
    mask: Any = None,
    u0: Function | None = None,
    **options: Any,
) -> Inpainting:
    """Choose a mask as `iterate` does, and return the `Inpainting` from it, in the space of `f`.

    Nothing is quantised. Arguments and errors are those of `iterate`, but `operator` may also
    name the decoder, "biharmonic" or "eed", and `tonal=True` optimises the values on the mask.
    """
    space, field, settings = _problem("encode", f, method, mass, options)
    custom = custom_parts(space, field, criterion, select, mask, u0)
    last = deque(_start(space, field, settings, custom).states, maxlen=1)[0]
    if space.nodes.count(last.mask) == 0:
        raise InputError("select has left the mask empty")
    equation, values = stored(space, field, settings, last)
    u = equation.on(space)(last.mask, values)
    result = Inpainting(space.function(u), space.function(last.mask, "mask"))
    return result.having(equation=equation, mass=mass)


@reporting_exhaustion()
def denoise_function(
    f: Function,
    method: str = "linear",
    *,
    mass: str = "lumped",
    criterion: CustomCriterion | None = None,
    select: CustomSelector | None = None,
    mask: Any = None,
    u0: Function | None = None,
    **options: Any,
) -> Function:
    """The last uⁿ of one of the paper's denoisers, in the space of `f`.

    Arguments and errors are those of `iterate`, with the options of `denoise`.
    """
    space, field, settings = _problem("denoise", f, method, mass, options)
    custom = custom_parts(space, field, criterion, select, mask, u0)
    if settings.method.filter and all(part is None for part in custom):
        u = load(settings.method.filter)(space, field, settings)
    else:
        u = deque(_start(space, field, settings, custom).states, maxlen=1)[0].u
    return space.function(u, f.name)


@reporting_exhaustion()
def decode_function(source: Encoded | bytes, *, comm: MPI.Intracomm = MPI.COMM_WORLD) -> Inpainting:
    """A file's picture as an `Inpainting` on the mesh that it was coded on, not clipped to [0, 1].

    Raises:
        DamagedFileError: If `source` is not a whole, valid file.
    """
    encoded = as_encoded(source)
    kept = encoded.payload
    space = kept.space(comm)
    u = space.nodes.owned(encoded.in_units(kept.nodal(comm, silent, space)))
    mask = space.nodes.owned(nodal_mask(kept, space.nodes.total))
    return Inpainting(space.function(u), space.function(mask, "mask")).having(equation=None)


def _problem(
    task: Task, f: Function, method: str, mass: str, options: dict[str, Any]
) -> tuple[Space, Field, Settings]:
    for name in options.keys() & _FILE_OPTIONS:
        raise InputError(f"{name} is an option for images and files, not for a Function")
    if isinstance(options.get("alpha"), Constant):
        raise InputError("alpha must be a number here: only HeatStep follows a Constant")
    form = Equation.of(options.get("operator")).form
    settings = resolve(task, method, {**options, "operator": None} if form else options)
    settings = settings.changed(operator=form) if form else settings
    space = MeshSpace(space_of(f), mass=mass)
    return space, finite_field(space, f, "the Function"), settings


def _start(space: Space, field: Field, settings: Settings, custom: Custom) -> Run:
    if settings.method.start is None:
        raise InputError(f"method {settings.method.name} does not choose a mask on a Function")
    return start(space, field, settings, settings.count(space.nodes.total), custom)


def _steps(space: Space, run: Run, before: Field) -> Iterator[Step]:
    with reporting_exhaustion():
        for n, u, mask in run.states:
            step = Step(n, space.function(u), space.function(mask, "mask"))
            if run.solver is not None:  # Not on demand, since one rank alone may ask.
                solver, energy = run.solver.system.solver, run.solver.energy(u, before)
                step.having(iterations=solver.iterations, energy=energy, ksp=solver.ksp)
            before = u
            yield step
