"""The payload of a mask on a mesh that the file carries."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from fem_inpaint.bitstream.binary import Reader, damaged, double
from fem_inpaint.io.mesh.pixels import nearest_pixels
from fem_inpaint.io.mesh.triangles import TriangleMesh
from fem_inpaint.pictures.masks import triangles
from fem_inpaint.pictures.masks.on_pixels import PixelMask
from fem_inpaint.pictures.payload import Shape
from fem_inpaint.runtime.arrays import Integers
from fem_inpaint.runtime.ranks import Comm


@dataclass(frozen=True, eq=False)
class MeshMask(PixelMask):
    """The mask has one entry for each node of `mesh`. Pixels outside the mesh get `fill`."""

    mesh: TriangleMesh
    fill: float = 0.0
    kind: ClassVar[int] = 1

    def space(self, comm: Comm) -> Any:
        from fem_inpaint.pictures.fitted_space import FittedSpace

        return FittedSpace(self.mesh, self.shape, comm, fill=self.fill)

    def _positions(self) -> tuple[Integers, Integers]:
        return nearest_pixels(self.mesh.points[self.mask], self.shape[:2])

    def _packed_domain(self) -> bytes:
        return double(self.fill) + triangles.pack(self.mesh)

    @staticmethod
    def _unpack_domain(reader: Reader, shape: Shape) -> tuple[Any, ...]:
        fill, mesh = reader.double(0, 1), triangles.unpack(reader)
        if min(shape[:2]) < 2:
            raise damaged("its image is too narrow for a mesh")
        return np.zeros(len(mesh.points), bool), mesh, fill
