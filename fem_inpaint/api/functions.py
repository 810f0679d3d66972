"""Choosing a mask for a DOLFINx Function, and denoising one."""

from collections import deque
from collections.abc import Iterator
from typing import Any

from dolfinx.fem import Constant, Function

from fem_inpaint.api.function_hooks import (
    CustomCriterion,
    CustomSelector,
    custom_parts,
    finite_field,
)
from fem_inpaint.api.function_results import Inpainting, Step
from fem_inpaint.core.methods.run import Run, start, stored
from fem_inpaint.core.methods.settings import Settings, find, those_given
from fem_inpaint.core.methods.table import METHODS, Task
from fem_inpaint.core.operators.table import Equation
from fem_inpaint.core.space.lagrange import space_of
from fem_inpaint.core.space.mesh_space import MeshSpace
from fem_inpaint.core.space.nodal_space import Space
from fem_inpaint.runtime.arrays import Field
from fem_inpaint.runtime.errors import InputError
from fem_inpaint.runtime.lazy import load
from fem_inpaint.runtime.memory import reporting_exhaustion
from fem_inpaint.runtime.progress import Progress, silent
from fem_inpaint.runtime.solver_options import PetscOptions, using

_FILE_OPTIONS = ("bytes", "ratio", "bits", "mesh", "fit", "transfer", "fill", "series", "nodata")
_PICTURE_METHODS = ("adaptive", "collaborative", "ladder")


@reporting_exhaustion()
def iterate(
    f: Function,
    method: str,
    *,
    mass: str = "lumped",
    criterion: CustomCriterion | None = None,
    select: CustomSelector | None = None,
    mask: Any = None,
    among: Any = None,
    u0: Function | None = None,
    petsc_options: PetscOptions | None = None,
    **options: Any,
) -> Iterator[Step]:
    """Choose a mask for a Function, a step at a time.

    The call and each step are collective over the communicator of the mesh.

    Args:
        f: A Function in a continuous Lagrange space. Its components share one mask. For
            "refined" and "random" it may be NaN: such nodes count in no error, and are not chosen.
        method: "refined", "random", or one of the paper's, such as "l2-inc-t" for its Algorithm 3.
        mass: "lumped" or "consistent".
        criterion: g(u, f), in place of the method's own. It returns a Function of any space on
            the mesh, a UFL expression, or an array laid out like `f.x.array`. Nodes are chosen by
            its magnitude; where that jumps, by its mean over their cells, weighted by volume.
        select: rule(g, count, among), in place of the method's thresholding. It gets that
            magnitude and the candidates as Functions, and returns a mask. All its nodes among the
            candidates are chosen. Only the methods that end in "-t", "-h" or "-e" take this or
            `criterion`.
        mask: The nodes to start from, in any form that `inpaint_function` takes. They stay, unless
            the method only removes nodes. `density` or `count` is still the size at the end.
            Algorithm 1 takes none.
        among: For "refined" and "random", the nodes that may be chosen, in any of those forms.
        u0: u⁰, in place of `f`. With the `mask` and `u` of a step, "l2-inc-t" and Algorithm 2
            go on exactly.
        petsc_options: :doc:`PETSc options </docs/commands>`, such as ``{"pc_type": "lu"}``.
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
    custom = custom_parts(space, field, criterion, select, mask, u0, among)
    first = field if custom.u0 is None else custom.u0
    with using(petsc_options):
        return _steps(space, start(space, field, settings, custom=custom), first, petsc_options)


@reporting_exhaustion()
def encode_function(
    f: Function,
    method: str = "refined",
    *,
    mass: str = "lumped",
    criterion: CustomCriterion | None = None,
    select: CustomSelector | None = None,
    mask: Any = None,
    among: Any = None,
    u0: Function | None = None,
    petsc_options: PetscOptions | None = None,
    progress: Progress = silent,
    **options: Any,
) -> Inpainting:
    """Choose a mask as `iterate` does, and fill in from it. Nothing is quantised. Collective.

    Args:
        f, mass, criterion, select, mask, among, u0, petsc_options: As for `iterate`.
        method: Likewise. The default, "refined", finds the best mask and the best values on it.
        progress: A function that is called with the name of a stage and the fraction done.
        options: As for `iterate`, but `operator` may also name the decoder, "biharmonic" or "eed",
            and `tonal=True` optimises the values on the mask.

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
        >>> u, mask = fem.encode_function(f, count=120)
        >>> int(mask.x.array.sum()), u.function_space is f.function_space
        (120, True)
    """
    space, field, settings = _problem("encode", f, method, mass, options)
    custom = custom_parts(space, field, criterion, select, mask, u0, among)
    with using(petsc_options):
        run = start(space, field, settings, custom=custom)
        last = deque(run.reported(settings.method.name, progress), maxlen=1)[0]
        if not space.nodes.any(last.mask):
            raise InputError("select has left the mask empty")
        equation, values = stored(space, field, settings, last, progress)
        u = equation.on(space)(last.mask, values)
    result = Inpainting(space.function(u), space.function(last.mask, "mask"))
    result.equation, result.mass = equation, mass
    return result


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
    petsc_options: PetscOptions | None = None,
    **options: Any,
) -> Function:
    """Run one of the paper's denoisers on a Function. Collective.

    Args:
        f, mass, criterion, select, mask, u0, petsc_options: As for `iterate`.
            "linear" chooses no mask, so it takes no `criterion`, `select`, `mask` or `u0`.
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
    with using(petsc_options):
        if settings.method.filter and all(part is None for part in custom):
            u = load(settings.method.filter)(space, field, settings)
        else:
            u = deque(start(space, field, settings, custom=custom).states, maxlen=1)[0].u
    return space.function(u, f.name)


def _problem(
    task: Task, f: Function, method: str, mass: str, options: dict[str, Any]
) -> tuple[Space, Field, Settings]:
    if misplaced := sorted(options.keys() & _FILE_OPTIONS):
        raise InputError(f"{misplaced[0]} is an option for images and files, not for a Function")
    if str(method).lower() in _PICTURE_METHODS:
        raise InputError(f"method {method} works on images, not on a Function")
    if isinstance(options.get("alpha"), Constant):
        raise InputError("alpha must be a number here: only HeatStep follows a Constant")
    form = Equation.of(options.get("operator")).form
    # A Function is always in its own units, and of the dimension of its mesh.
    left_out = {"units": None, "volume": None, **({"operator": None} if form else {})}
    row = find(METHODS, method, task)
    settings = Settings.of(row, getattr(row, task), those_given({**options, **left_out}))
    settings = settings.changed(operator=form) if form else settings
    space = MeshSpace(space_of(f), mass=mass)
    return space, finite_field(space, f, "the Function", row.takes_gaps), settings


def _steps(
    space: Space, run: Run, before: Field, petsc_options: PetscOptions | None
) -> Iterator[Step]:
    while True:
        with reporting_exhaustion(), using(petsc_options):  # Not across the user's own code.
            if (state := next(run.states, None)) is None:
                return
            step = Step(state.n, space.function(state.u), space.function(state.mask, "mask"))
            if run.solver is not None:  # Not on demand, since one rank alone may ask.
                solver = run.solver.system.solver
                step.iterations, step.ksp = solver.iterations, solver.ksp
                step.energy = run.solver.energy(state.u, before)
        before = state.u
        yield step
