"""What every payload can do, and the one table of them."""

from typing import Any, ClassVar, Protocol, Self

import numpy as np

from fem_inpaint.bitstream.binary import damaged
from fem_inpaint.io.image.geometry import Volume
from fem_inpaint.io.mesh.triangles import TriangleMesh
from fem_inpaint.runtime.arrays import Booleans, Floats
from fem_inpaint.runtime.lazy import load
from fem_inpaint.runtime.memory import check_memory
from fem_inpaint.runtime.progress import Progress
from fem_inpaint.runtime.ranks import Comm

Shape = tuple[int, int, int]

# By the kind in a file's header. Never change or reuse one.
PAYLOADS = {
    0: "pictures.masks.on_pixels:PixelMask",
    1: "pictures.masks.on_mesh:MeshMask",
    2: "pictures.adaptive.vertices.payload:Vertices",
    3: "pictures.adaptive.texture.payload:TexturedVertices",
    8: "pictures.bounded.payload:BoundedRaster",
    9: "pictures.band_groups:BandGroups",
    10: "pictures.adaptive.clear_pixels:WithClearPixels",
}
_ANY_BANDS = (0, 1, 8, 9)  # The others hold at most four channels.
_ON_VOXELS = (0, 8)


class Payload(Protocol):
    """What is kept of an image of `shape` (H, W, C).

    `mask`, `values` (points, C) and `mesh` are what `Encoded` shows. The calls that take `comm`
    are collective, and may use the encoder's `space` if that is still at hand.
    """

    kind: ClassVar[int]

    @property
    def version(self) -> int:
        """The oldest format version that can hold it."""

    @property
    def shape(self) -> Shape: ...
    @property
    def mask(self) -> Booleans: ...
    @property
    def values(self) -> Floats: ...
    @property
    def mesh(self) -> TriangleMesh | None: ...
    @property
    def packed(self) -> bytes: ...
    @classmethod
    def unpack(cls, data: bytes, shape: Shape) -> Self: ...

    def describe(self) -> dict[str, Any]:
        """The facts that `info` shows for this kind."""

    def reconstruct(self, comm: Comm | None, progress: Progress, space: Any = None) -> Any:
        """The pixels, of `shape`; or a `Picture`, if the payload knows the exact samples too."""

    def space(self, comm: Comm) -> Any:
        """The P1 space on `mesh`, or on the pixels."""

    def nodal(self, comm: Comm | None, progress: Progress, space: Any = None) -> Floats:
        """The picture at all nodes of that space, not clipped, of shape (C, nodes)."""


def nodal_mask(payload: Payload, nodes: int) -> Booleans:
    """Which of the `nodes` of its space are stored: all, if the mesh is made of the mask."""
    return payload.mask.ravel() if payload.mask.size == nodes else np.ones(nodes, bool)


def unpack(kind: int, data: bytes, shape: Shape, volume: Volume | None = None) -> Payload:
    allowed = _ON_VOXELS if volume else _ANY_BANDS if shape[2] > 4 else PAYLOADS
    if kind not in allowed:
        raise damaged("its header is impossible")
    check_memory(shape[0] * shape[1], f"a mask of {shape[1]}×{shape[0]} pixels")
    return load(PAYLOADS[kind]).unpack(data, shape, *([volume] if volume else []))
