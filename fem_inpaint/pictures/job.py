"""A method's input: a picture, its settings, and the ranks that work on it."""

from dataclasses import dataclass, field
from typing import Any

from fem_inpaint.core.operators.table import Equation
from fem_inpaint.io.image.distributed import DistributedPicture
from fem_inpaint.io.image.picture import Picture
from fem_inpaint.io.mesh.triangles import TriangleMesh
from fem_inpaint.pictures.budget import ByteLimit
from fem_inpaint.pictures.settings import Settings
from fem_inpaint.runtime.lazy import load
from fem_inpaint.runtime.memory import check_image_job
from fem_inpaint.runtime.progress import Progress
from fem_inpaint.runtime.ranks import Comm


@dataclass
class Job:
    """One picture, and what to do with it.

    Attributes:
        picture: The same on every rank. With `distributed`, it is only the outline of that.
        comm: None only for a method that does not solve, in a process without MPI.
        mesh: The user's mesh, fitted to the picture.
        facts: What the method found out, for the report.
        space: The space that it worked on, if any, so that decoding need not make another.
    """

    picture: Picture
    settings: Settings
    comm: Comm | Any
    progress: Progress
    mesh: TriangleMesh | None = None
    limit: ByteLimit | None = None
    facts: dict[str, Any] = field(default_factory=lambda: {"sigma": None})
    space: Any = None
    distributed: DistributedPicture | None = None

    def denoise(self) -> Picture:
        self.check_memory("denoising")
        return load(self.settings.method.module).denoise(self)

    def check_memory(self, task: str) -> None:
        shape, (per_pixel, per_sample) = self.picture.pixels.shape, self.settings.method.memory
        shared = per_pixel + per_sample * shape[2] if self.mesh is None else 0
        volume = self.picture.appearance.volume
        if volume and self.settings.max_error is None:
            Equation.of(self.settings.operator).check_memory(shape, self.comm, volume)
        check_image_job(task, shape, shared, self.comm, volume, whole=self.distributed is None)

    def make_space(self) -> Any:
        """The `PixelSpace`, `VoxelSpace` or `FittedSpace` over the picture."""
        shape, settings = self.picture.pixels.shape, self.settings
        if self.mesh is None:
            from fem_inpaint.grid.of_picture import grid_space

            self.space = grid_space(shape, self.picture.appearance.volume, self.comm)
        else:
            from fem_inpaint.pictures.fitted_space import FittedSpace

            self.space = FittedSpace(
                self.mesh, shape, self.comm, transfer=settings.transfer, fill=float(settings.fill)
            )
        return self.space
