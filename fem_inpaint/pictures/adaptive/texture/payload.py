"""The payload of `adaptive` within a budget: a mesh and a texture. See docs/format/texture.md."""

from dataclasses import dataclass
from typing import Any, ClassVar, Self

from fem_inpaint.bitstream.binary import Reader, damaged, varint
from fem_inpaint.io.mesh.triangles import TriangleMesh
from fem_inpaint.pictures.adaptive.texture.coder import stream
from fem_inpaint.pictures.adaptive.texture.layers import (
    LEAST_SCALE,
    MOST_SCALE,
    SHORTEST_SIDE,
    Layers,
    cartoon,
)
from fem_inpaint.pictures.adaptive.vertices.payload import Vertices
from fem_inpaint.runtime.arrays import Booleans, Floats
from fem_inpaint.runtime.launch import solving
from fem_inpaint.runtime.memory import check_memory
from fem_inpaint.runtime.progress import Progress
from fem_inpaint.runtime.ranks import Comm


def pack(vertices: bytes, scale: int, strengths: tuple[int, int], texture: bytes) -> bytes:
    """The payload, from that of the mesh and the stream of the texture."""
    restoration = bytes([strengths[0] | strengths[1] << 4])
    return varint(scale) + restoration + varint(len(vertices)) + vertices + texture


@dataclass(frozen=True, eq=False)
class TexturedVertices:
    """`mask`, `values` and `mesh` are those of the mesh, which is only the first layer."""

    kind: ClassVar[int] = 3
    version: ClassVar[int] = 2

    vertices: Vertices
    layers: Layers
    strengths: tuple[int, int]
    packed: bytes
    texture_bytes: int

    @classmethod
    def unpack(cls, data: bytes, shape: tuple[int, int, int]) -> Self:
        reader = Reader(data)
        scale, restoration = reader.varint(), reader.byte()
        if not LEAST_SCALE <= scale <= MOST_SCALE or min(shape[:2]) < SHORTEST_SIDE:
            raise damaged("the header of its texture is impossible")
        height, width, channels = shape
        check_memory((18 + 16 * channels) * height * width, f"decoding {width}×{height} pixels")
        vertices = Vertices.unpack(reader.take(reader.varint()), shape)
        planes, texture = cartoon(vertices, scale), reader.rest()
        layers = Layers(shape, scale, planes, *stream.read(texture, planes))
        return cls(vertices, layers, (restoration & 15, restoration >> 4), data, len(texture))

    @property
    def shape(self) -> tuple[int, int, int]:
        return self.vertices.shape

    @property
    def mask(self) -> Booleans:
        return self.vertices.mask

    @property
    def values(self) -> Floats:
        return self.vertices.values

    @property
    def mesh(self) -> TriangleMesh:
        return self.vertices.mesh

    def describe(self) -> dict[str, Any]:
        return {
            "decoder": "interpolation and cosines",
            "blocks": len(self.layers.blocks),
            "texture_bytes": self.texture_bytes,
        }

    def reconstruct(self, comm: Comm | None, progress: Progress, space: Any = None) -> Floats:
        return self.layers.render(self.strengths)

    def space(self, comm: Comm) -> Any:
        return self.vertices.space(comm)

    def nodal(self, comm: Comm | None, progress: Progress, space: Any = None) -> Floats:
        """The projection of the whole picture on the mesh."""
        picture = self.reconstruct(comm, progress)
        with solving(comm):
            from fem_inpaint.pictures.adaptive.target import project_picture

            return project_picture(picture, self.vertices.sites).T
