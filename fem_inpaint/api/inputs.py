"""Turning what users pass into what the stages take, the same on every rank."""

from __future__ import annotations

import os
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from fem_inpaint.image.picture import Picture, as_picture
from fem_inpaint.mesh.triangles import TriangleMesh
from fem_inpaint.methods.settings import Settings, resolve
from fem_inpaint.methods.table import Task
from fem_inpaint.runtime.errors import InputError, naming
from fem_inpaint.runtime.progress import Progress
from fem_inpaint.runtime.ranks import on_root

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

    from fem_inpaint.space.fitted_space import FittedSpace
    from fem_inpaint.space.pixel_space import PixelSpace

    ImageSpace = PixelSpace | FittedSpace


def call_settings(task: Task, arguments: dict[str, Any]) -> Settings:
    """The settings in the arguments of a call to `encode` or `denoise`."""
    others = ("image", "method", "series", "comm", "progress")
    options = {name: value for name, value in arguments.items() if name not in others}
    return resolve(task, arguments["method"], options)


def shared_picture(image: ArrayLike | Picture, comm: Intracomm | None) -> Picture:
    """Rank 0's image."""
    return on_root(comm, lambda: as_picture(image))


def image_space(shape: tuple[int, ...], settings: Settings, comm: Intracomm) -> ImageSpace:
    """The space that `settings` ask for, over an image of `shape`."""
    if settings.mesh is None:
        from fem_inpaint.space.pixel_space import PixelSpace

        return PixelSpace(shape, comm)
    from fem_inpaint.mesh.fit import fit
    from fem_inpaint.space.fitted_space import FittedSpace

    def fitted() -> TriangleMesh:
        mesh = _as_mesh(settings.mesh)
        from_file = isinstance(settings.mesh, str | os.PathLike)
        with naming(settings.mesh) if from_file else nullcontext():
            return fit(mesh, (shape[0], shape[1]), settings.fit)

    mesh = on_root(comm, fitted)
    return FittedSpace(mesh, shape, comm, transfer=settings.transfer, fill=float(settings.fill))


def without_noise(
    picture: Picture, settings: Settings, comm: Intracomm | None, progress: Progress
) -> tuple[Picture, float | None]:
    """The estimate of the clean picture and the noise level, for methods that take `sigma`."""
    sigma = settings.sigma
    if sigma == "auto":
        from fem_inpaint.noise.level import estimate_sigma

        sigma = on_root(comm, lambda: estimate_sigma(picture.pixels))
    if not sigma:
        return picture, sigma
    from fem_inpaint.noise.denoiser import remove_noise

    pixels = remove_noise(
        picture.pixels, sigma, effort=settings.effort, comm=comm, progress=progress
    )
    return Picture(pixels, picture.depth), sigma


def _as_mesh(source: Any) -> TriangleMesh:
    from fem_inpaint.api.encoded import Encoded
    from fem_inpaint.mesh.clean import clean
    from fem_inpaint.mesh.read import read_mesh

    if isinstance(source, str | os.PathLike):
        if Path(source).suffix.lower() != ".fpi":
            return read_mesh(source)
        carried = Encoded.load(source).mesh
        if carried is None:
            raise InputError(f"{source}: this file holds a mask on pixels, not a mesh")
        source = carried
    if isinstance(source, TriangleMesh):
        return clean(source.points, source.triangles)
    if isinstance(source, tuple | list) and len(source) == 2:
        return clean(*source)
    raise InputError("mesh must be a path, a TriangleMesh or a pair (points, triangles)")
