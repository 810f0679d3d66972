"""The P1 space with one node at each pixel centre: right triangles, h = 1."""

import os
from collections.abc import Callable
from functools import cached_property
from typing import Any

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc

from fem_inpaint.core.solve.index_map import IndexMap, Matrix
from fem_inpaint.core.solve.pixels.stencil import PATCH, Stencil, diagonal, thick_enough
from fem_inpaint.core.space.nodal_space import Space
from fem_inpaint.core.space.patch_cache import cached_matrix
from fem_inpaint.io.mesh.triangles import TriangleMesh
from fem_inpaint.runtime.arrays import Field, Floats, Mask
from fem_inpaint.runtime.errors import InputError
from fem_inpaint.runtime.ranks import on_root, share


class PixelSpace(Space):
    """The P1 space with a node at each pixel centre. Each rank owns a strip of the image's rows.

    It has the attributes and methods that are listed for `MeshSpace`, too.

    Args:
        shape: (height, width). Any further entry is ignored.
        comm: The ranks that share the space, and that all make this call.
        mass: "lumped" or "consistent".
        assembly: "full" assembles on the whole DOLFINx mesh. "tiled" repeats the rows that
            DOLFINx assembles on 5×5 pixels, and makes the whole mesh only if it is asked for.
            The default is FEM_INPAINT_ASSEMBLY, or else "tiled".

    Raises:
        InputError: The shape is empty, or `mass` or `assembly` is none of these.

    Example:
        >>> import numpy as np
        >>> from fem_inpaint.fem import PixelSpace
        >>> image = np.random.default_rng(0).random((6, 8, 3))
        >>> space = PixelSpace(image.shape)
        >>> f = space.from_pixels(image)
        >>> f.shape
        (3, 48)
        >>> np.array_equal(space.to_pixels(f), image)
        True
    """

    def __init__(
        self,
        shape: tuple[int, ...],
        comm: MPI.Intracomm = MPI.COMM_WORLD,
        *,
        mass: str = "lumped",
        assembly: str | None = None,
    ) -> None:
        self.shape = height, width = int(shape[0]), int(shape[1])
        if min(self.shape) < 1:
            raise InputError(f"an image has at least one pixel, but the shape is {self.shape}")
        assembly = assembly or os.environ.get("FEM_INPAINT_ASSEMBLY") or "tiled"
        if assembly not in ("full", "tiled"):
            raise InputError(f"assembly must be 'full' or 'tiled', not {assembly!r}")
        self._tiled = assembly == "tiled" and height * width > 1  # Tiles hold no zero diagonal.
        self.rows, self._mass = share(height, comm), mass
        super().__init__(IndexMap(comm, len(self.rows) * width, self.shape, self.rows), mass)

    def from_pixels(self, image: Floats) -> Field:
        """This rank's nodal values of `image`, which is (H, W) or (H, W, C), as (C, nodes).

        Every rank holds the whole image. Its values are not scaled.
        """
        if np.atleast_3d(image).shape[:2] != self.shape:
            raise InputError(f"the image has the shape {np.shape(image)}, not {self.shape}")
        strip = np.atleast_3d(image)[self.rows.start : self.rows.stop]
        return np.ascontiguousarray(strip.reshape(-1, strip.shape[2]).T, float)

    def to_pixels(self, field: Field) -> Floats:
        """The image of shape (H, W, C) with the nodal values `field`, on every rank. Collective."""
        whole = self.nodes.gather(np.atleast_2d(field))
        return np.ascontiguousarray(whole.T).reshape(*self.shape, -1)

    @cached_property
    def coordinates(self) -> Floats:
        return centres(self.rows, *self.shape)

    @cached_property
    def triangles(self) -> TriangleMesh:  # type: ignore[override]
        from fem_inpaint.io.mesh.pixels import pixel_triangles

        return pixel_triangles(self.shape)

    def lumped_mass(self) -> Floats | Stencil:
        matrix = self.compact(lambda space: space.standard_matrix("lumped_mass"))
        return matrix if isinstance(matrix, Stencil) else diagonal(matrix)

    def unreached(self, mask: Mask) -> Mask:
        return np.full(self.nodes.size, self.nodes.count(mask) == 0)

    @cached_property
    def numbering(self) -> Any:
        from fem_inpaint.core.space.pixel_mesh import numbering

        return numbering(self.shape, self.nodes)

    def standard_matrix(self, name: str) -> Matrix:
        if not self._tiled:
            return super().standard_matrix(name)
        return self._stencil(lambda patch: patch.standard_matrix(name)).assembled()

    def heat_matrix(self, alpha: float, lumped: bool) -> Matrix:
        if not self._tiled:
            return super().heat_matrix(alpha, lumped)
        return self._stencil(lambda patch: patch.heat_matrix(alpha, lumped)).assembled()

    def compact(self, build: Callable[[Space], Matrix]) -> Matrix | Stencil:
        return self._stencil(build) if self._tiled and thick_enough(self.nodes) else build(self)

    def _stencil(self, build: Callable[[Space], Matrix]) -> Stencil:
        patch = on_root(self.nodes.comm, lambda: dense(build(self._patch)))
        return Stencil.tiled(self.nodes, patch)

    @cached_property
    def _patch(self) -> "_Patch":
        shape = tuple(min(side, PATCH) for side in self.shape)
        return _Patch(shape, MPI.COMM_SELF, mass=self._mass, assembly="full")


class _Patch(PixelSpace):
    """The few pixels whose rows are repeated."""

    def standard_matrix(self, name: str) -> Matrix:
        anew, file = super().standard_matrix, f"{name}-{self.shape[0]}x{self.shape[1]}"
        entries = cached_matrix(file, self.nodes.total, lambda: dense(anew(name)))
        return Stencil.tiled(self.nodes, entries).assembled()

    def heat_matrix(self, alpha: float, lumped: bool) -> Matrix:
        """The sum of the form's two cached terms, so that a new α need not load DOLFINx."""
        M = self.standard_matrix("lumped_mass" if lumped else "consistent_mass")
        return Stencil.tiled(self.nodes, dense(M) + alpha * dense(self.stiffness)).assembled()


def dense(matrix: Matrix) -> Floats:
    indices = np.arange(matrix.getSize()[0], dtype=PETSc.IntType)
    # An array that petsc4py makes itself gets its shape in a way that NumPy 2.5 warns of.
    return matrix.getValues(indices, indices, np.empty(matrix.getSize()))


def centres(rows: range, height: int, width: int) -> Floats:
    x, y = np.meshgrid(np.arange(width, dtype=float), height - 1.0 - np.array(rows))
    return np.column_stack([x.ravel(), y.ravel()])
