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

_FILE_OPTIONS = ("bytes", "ratio", "bits", "mesh", "fit", "transfer", "fill", "series", "nodata")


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
    """Run one of the paper's methods on a Function, a step at a time.

    The call and each step are collective over the communicator of the mesh.

    Args:
        f: A Function in a continuous Lagrange space. Its components share one mask.
        method: The name of the method, such as "l2-inc-t" for the paper's Algorithm 3.
        mass: "lumped" or "consistent".
        criterion: g(u, f), in place of the method's own. It returns a Function of any space on
            the mesh, a UFL expression, or an array laid out like `f.x.array`. Nodes are chosen by
            its magnitude; where that jumps, by its mean over their cells, weighted by volume.
        select: rule(g, count, among), in place of the method's thresholding. It gets that
            magnitude and the candidates as Functions, and returns a mask. All its nodes among the
            candidates are chosen. "spar" and "dens" take neither this nor `criterion`.
        mask: The nodes to start from, in any form that `inpaint_function` takes. `density` is
            still the size at the end. Algorithm 1 takes none.
        u0: u⁰, in place of `f`. With the `mask` and `u` of a step, "l2-inc-t" and Algorithm 2
            go on exactly.
        options: The method's, as for `fem_inpaint.encode`, without those for files and meshes.
            `alpha` is in the mesh's unit of length, squared, and its default is that for images
            times h², where hᵈ is the mean volume of a node. `operator` may be a custom form, which
            then replaces the Laplacian in the heat step.

    Returns:
        An iterator with a `Step` for each step.

    Raises:
        InputError: An argument cannot be used, or the method has no use for it.
        SolverError: A step did not converge.

    References:
        Belhachmi and Jacumin, Algorithms 1 to 3. The criterion is from Section 1.3.

    Example:
        >>> import skimage.data
        >>> from fem_inpaint import fem
        >>> f = fem.as_function(skimage.data.camera()[100:120, 200:230])
        >>> steps = fem.iterate(f, "l2-inc-t", density=0.1, batch=20)
        >>> [(n, int(mask.x.array.sum())) for n, u, mask in steps]
        [(1, 20), (2, 40), (3, 60)]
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
    """Choose a mask as `iterate` does, and fill in from it. Nothing is quantised. Collective.

    Args:
        f, method, mass, criterion, select, mask, u0: As for `iterate`.
        options: Likewise, but `operator` may also name the decoder, "biharmonic" or "eed", and
            `tonal=True` optimises the values on the mask.

    Returns:
        The `Inpainting` from the last step's mask, in the space of `f`.

    Raises:
        InputError: As for `iterate`, or `select` has left the mask empty.
        SolverError: A solve did not converge.

    References:
        Belhachmi and Jacumin, Section 2.

    Example:
        >>> import skimage.data
        >>> from fem_inpaint import fem
        >>> f = fem.as_function(skimage.data.camera()[100:120, 200:230])
        >>> u, mask = fem.encode_function(f, "l2-inc-t", density=0.2, batch=20, tonal=True)
        >>> int(mask.x.array.sum()), u.function_space is f.function_space
        (120, True)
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
    """Run one of the paper's denoisers on a Function. Collective.

    Args:
        f, mass, criterion, select, mask, u0: As for `iterate`. "linear" takes only the first two.
        method, options: As for `fem_inpaint.denoise`, but not "collaborative". Lengths are in
            the mesh's unit, and `operator` may be a custom form, as for `iterate`.

    Returns:
        The last uⁿ, in the space of `f`.

    Raises:
        InputError: An argument cannot be used, or the method has no use for it.
        SolverError: A step did not converge.

    References:
        Belhachmi and Jacumin, Section 3.2.

    Example:
        >>> import numpy as np
        >>> from fem_inpaint import add_noise, fem
        >>> f = fem.as_function(add_noise(np.full((20, 30), 0.5), sigma=0.1))
        >>> print(fem.denoise_function(f, eta=2).x.array.std() < f.x.array.std() / 4)
        True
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
    """Decode a picture as a Function on the mesh that it was coded on, adaptive ones included.

    Args:
        source: A `fem_inpaint.Encoded`, or the bytes of a file. Every rank passes the same.
        comm: The ranks that share the mesh, and that all make this call.

    Returns:
        An `Inpainting`, in the file's units if it has any, and not clipped. With a texture, u is
        the projection of the whole picture, and so differs from the stored values.

    Raises:
        DamagedFileError: The bytes are not a whole, valid file.
        InputError: `source` is of another kind.
        SolverError: A solve did not converge.

    Example:
        >>> import skimage.data
        >>> from fem_inpaint import encode, fem
        >>> u, mask = fem.decode_function(encode(skimage.data.camera()[:20, :30], "h1-h"))
        >>> u.x.array.size, int(mask.x.array.sum())
        (600, 60)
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
