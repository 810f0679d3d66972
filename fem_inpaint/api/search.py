"""The search for α or N against a clean reference, which the paper's tables needed."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fem_inpaint.api.inputs import new_job, shared_picture
from fem_inpaint.core.methods.table import Task
from fem_inpaint.io.image.picture import Picture
from fem_inpaint.io.image.world import on_grid_of
from fem_inpaint.pictures.settings import Settings, resolve
from fem_inpaint.runtime.arrays import Floats
from fem_inpaint.runtime.errors import InputError
from fem_inpaint.runtime.launch import solving
from fem_inpaint.runtime.progress import Progress, silent
from fem_inpaint.runtime.ranks import Comm
from fem_inpaint.runtime.solver_options import PetscOptions


@dataclass(frozen=True)
class SearchResult:
    """The L² error at each value of a parameter, in increasing order of the values."""

    method: str
    parameter: str
    values: list[float]
    errors: list[float]

    @property
    def best(self) -> float:
        return self.values[int(np.argmin(self.errors))]

    @property
    def error(self) -> float:
        return min(self.errors)


def search(
    image: ArrayLike | Picture,
    reference: ArrayLike | Picture,
    method: str,
    *,
    task: Task = "encode",
    parameter: str | None = None,
    values: Sequence[float] | None = None,
    petsc_options: PetscOptions | None = None,
    comm: Comm | None = None,
    progress: Progress = silent,
    **options: Any,
) -> SearchResult:
    """Find the α or N with which a method turns a noisy image into the closest to a clean one.

    Args:
        image, reference: The noisy and the clean image, each as for `encode`.
        method: One that takes `alpha` or `steps`.
        task: "encode" measures the decoded mask, unquantised; "denoise" measures the last uⁿ.
        parameter: "alpha" or "steps". The default is "steps" for a method that takes it.
        values: The values to try. By default, 12 of α from 0.002 to 4 and 6 more around the
            best; or 60 of N up to twice its default, all from one run.
        petsc_options, comm, progress: As for `encode`.
        options: The method's other options, but not `bytes`, `ratio`, `bits`, `series` or `nodata`.

    Returns:
        An object with the `values` in increasing order, their L² `errors`, the `best` value and
        its `error`, and the names of the `method` and the `parameter`. Errors are in the
        images' units if they have any.

    Raises:
        InputError: The images differ in shape, only one is in units, or an option is not taken.
        SolverError: A solve did not converge.

    References:
        Belhachmi and Jacumin, Section 3, whose tables give α or N beside the errors.

    Example:
        >>> import skimage.data
        >>> from fem_inpaint import add_noise, search
        >>> clean = skimage.data.camera()[100:132, 200:232]
        >>> noisy = add_noise(clean, sigma=0.05)
        >>> found = search(noisy, clean, "l2-inc-t", values=[0.01, 1], batch=20)
        >>> found.parameter, found.values, len(found.errors)
        ('alpha', [0.01, 1.0], 2)
    """
    settings, parameter = _checked(task, method, parameter, values, options)
    with solving(comm, petsc_options) as comm:
        picture, clean = (
            shared_picture(x, comm, units=settings.in_units, volume=settings.volume)
            for x in (image, reference)
        )
        from fem_inpaint.pictures.scans import Scan

        scan = Scan(new_job(picture, settings, comm, progress), _on_scale_of(picture, clean), task)
        over = scan.over_alpha if parameter == "alpha" else scan.over_steps
        found = dict(sorted(over(values)))
    errors = [picture.span * error for error in found.values()]
    return SearchResult(settings.method.name, parameter, list(found), errors)


def _on_scale_of(picture: Picture, clean: Picture) -> Floats:
    """The colours of `clean`. In units, each picture has had its own range stretched to [0, 1]."""
    clean = on_grid_of(clean, picture)
    if (shape := picture.colours.shape) != clean.colours.shape:
        raise InputError(f"the image is {shape}, but the reference is {clean.colours.shape}")
    if picture.units and clean.units:
        return picture.units.to_pixels(clean.units.to_values(clean.colours))
    if picture.units or clean.units:
        raise InputError("only one of the two images is in its own units: read both alike")
    return clean.colours


def _checked(
    task: Task,
    method: str,
    parameter: str | None,
    values: Sequence[float] | None,
    options: dict[str, Any],
) -> tuple[Settings, str]:
    """The settings that a search starts from, and the parameter that it varies."""
    if task not in ("encode", "denoise") or parameter not in (None, "alpha", "steps"):
        raise InputError("task must be encode or denoise, and parameter alpha or steps")
    settings = resolve(task, method, options)
    parameter = parameter or ("steps" if settings.steps else "alpha")
    for name in (parameter, "bytes", "ratio", "bits", "series", "nodata"):
        if options.get(name) is not None:
            raise InputError(f"a search for {parameter} does not use the option {name}")
    if values is not None and len(values) == 0:
        raise InputError("there are no values to try")
    for value in [1] if values is None else values:
        resolve(task, method, {**options, parameter: value})
    return settings, parameter
