"""The P1 space with one node at each pixel centre: right triangles, h = 1."""

import os
from functools import cached_property

from mpi4py import MPI

import numpy as np
from dolfinx import fem
from petsc4py import PETSc

from fem_inpaint.mesh.triangles import TriangleMesh
from fem_inpaint.runtime.arrays import Field, Floats, Mask
from fem_inpaint.runtime.errors import InputError
from fem_inpaint.runtime.lazy import load
from fem_inpaint.solve import tiling
from fem_inpaint.solve.ownership import Ownership, share
from fem_inpaint.space import compat
from fem_inpaint.space.numbering import Form, Numbering, input_numbers
from fem_inpaint.space.p1 import Space

_TILED_ABOVE = 1_000_000


class PixelSpace(Space):
    """The space of an image of `shape` (height, width). Each rank owns a strip of its rows.

    Args:
        assembly: "full" assembles on the whole DOLFINx mesh. "tiled" repeats the rows that
            DOLFINx assembles on 3×3 pixels, and makes the whole mesh only if it is asked for.
            The default is FEM_INPAINT_ASSEMBLY, or else "tiled" above one megapixel.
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
        by_size = "tiled" if height * width > _TILED_ABOVE else "full"
        self._assembly = assembly or os.environ.get("FEM_INPAINT_ASSEMBLY") or by_size
        if self._assembly not in ("full", "tiled"):
            raise InputError(f"assembly must be 'full' or 'tiled', not {self._assembly!r}")
        self.rows = share(height, comm)
        super().__init__(Ownership(comm, len(self.rows) * width, self.shape, self.rows), mass)

    def from_pixels(self, image: Floats) -> Field:
        """The nodal values of an image of shape (H, W) or (H, W, C) that every rank holds."""
        strip = np.atleast_3d(image)[self.rows.start : self.rows.stop]
        return np.ascontiguousarray(strip.reshape(-1, strip.shape[2]).T, float)

    def to_pixels(self, field: Field) -> Floats:
        """The image of shape (H, W, C), on every rank."""
        whole = self.nodes.gather(np.atleast_2d(field))
        return np.ascontiguousarray(whole.T).reshape(*self.shape, -1)

    @cached_property
    def coordinates(self) -> Floats:
        return _centres(self.rows, *self.shape)

    @cached_property
    def triangles(self) -> TriangleMesh:
        return load("mesh.pixels:pixel_triangles")(self.shape)

    def unreached(self, mask: Mask) -> Mask:
        return np.full(self.nodes.size, self.nodes.count(mask) == 0)

    @cached_property
    def numbering(self) -> Numbering:
        # An image one pixel wide has no triangles. It gets a strip of them whose two sides
        # share their nodes, which is the one-dimensional P1 space.
        height, width = (max(length, 2) for length in self.shape)
        comm = self.nodes.comm
        rows = share(height, comm)
        upper_left = np.add.outer(
            np.arange(rows.start, min(rows.stop, height - 1)) * width, np.arange(width - 1)
        )
        triangles = upper_left.reshape(-1, 1) + np.array([0, width, width + 1, 0, width + 1, 1])
        mesh = compat.create_mesh(comm, _centres(rows, height, width), triangles.reshape(-1, 3))
        V = fem.functionspace(mesh, ("Lagrange", 1))
        row, column = np.divmod(input_numbers(V), width)
        numbers = np.ravel_multi_index((row, column), self.shape, mode="clip")
        return Numbering(V, numbers, self.nodes)

    def assemble(self, form: Form) -> PETSc.Mat:
        """The matrix of `form(V)`. To be tiled, the form must not depend on position."""
        if self._assembly == "full" or self.nodes.total == 1:  # Tiles hold no zero diagonal.
            return super().assemble(form)
        # In petsc4py 3.22 the array does not keep its matrix alive, so the matrix needs a name.
        patch = self._patch.assemble(form).convert("dense")
        dense = self._patch.nodes.concatenate(patch.getDenseArray())
        return tiling.tile(dense, self.shape, self.rows, self.nodes.comm)

    @cached_property
    def _patch(self) -> "PixelSpace":
        height, width = self.shape
        return PixelSpace((min(height, 3), min(width, 3)), self.nodes.comm, assembly="full")


def _centres(rows: range, height: int, width: int) -> Floats:
    x, y = np.meshgrid(np.arange(width, dtype=float), height - 1.0 - np.array(rows))
    return np.column_stack([x.ravel(), y.ravel()])
