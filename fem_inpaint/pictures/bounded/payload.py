"""The payload of `--max-error` on an image. See docs/format/ladder.md."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from fem_inpaint.bitstream.binary import Reader, damaged, double, varint
from fem_inpaint.fields.coder.bounds import TYPES, Bounds, read_type
from fem_inpaint.io.image.geometry import Volume, unstacked
from fem_inpaint.io.image.picture import Picture
from fem_inpaint.io.image.units import Units
from fem_inpaint.pictures.bounded.tiling import tiling
from fem_inpaint.pictures.payload import Shape
from fem_inpaint.runtime.arrays import Booleans, Floats
from fem_inpaint.runtime.launch import optional_world
from fem_inpaint.runtime.memory import check_memory, reporting_exhaustion
from fem_inpaint.runtime.progress import Progress, silent
from fem_inpaint.runtime.ranks import Comm


@dataclass(frozen=True, eq=False)
class BoundedRaster:
    """Every sample, within `bounds`.

    Attributes:
        units: The map from the samples to [0, 1], the scale of the guide.
        guide: The packed vertices of an adaptive mesh that guides the predictor, or nothing.
    """

    kind: ClassVar[int] = 8
    version: ClassVar[int] = 2
    mesh: ClassVar[None] = None

    shape: Shape
    units: Units
    bounds: Bounds
    guide: bytes
    blocks: list[bytes]
    volume: Volume | None = None

    @property
    def mask(self) -> Booleans:
        return np.broadcast_to(True, self.shape[:2])

    @cached_property
    def values(self) -> Floats:
        """Decoded by this process alone, since reading an attribute is not collective."""
        return self._decoded(None, silent).pixels.reshape(-1, self.shape[2])

    @cached_property
    def packed(self) -> bytes:
        scale = double(self.units.offset) + double(self.units.span)
        parts = [varint(len(part)) + part for part in (self.guide, *self.blocks)]
        return b"".join(
            [bytes([TYPES.index(self.bounds.dtype)]), scale, self.bounds.packed, *parts]
        )

    @classmethod
    def unpack(cls, data: bytes, shape: Shape, volume: Volume | None = None) -> Self:
        reader = Reader(data)
        dtype, offset = read_type(reader), reader.double(-math.inf, math.inf)
        span = reader.double(math.ulp(0), math.inf)
        bounds = Bounds.unpack(reader, dtype, shape[2])
        tiles = tiling(*volume.shape(shape) if volume else shape[:2])
        guide, *blocks = (reader.take(reader.varint()) for _ in range(1 + len(tiles)))
        stray_guide = guide and (volume or shape[2] > 4)
        if reader.rest() or stray_guide or not math.isfinite(offset + span):
            raise damaged("its tiles do not fit its header")
        return cls(shape, Units(offset, span, dtype), bounds, guide, blocks, volume)

    def describe(self) -> dict[str, Any]:
        facts = {"decoder": "ladder", "bound": self.bounds.error}
        return facts | ({"mesh_bytes": len(self.guide)} if self.guide else {})

    def rendered_guide(self) -> Floats | None:
        """The picture of the guide mesh, in the samples' units."""
        if not self.guide:
            return None
        from fem_inpaint.pictures.adaptive.vertices.payload import unpack

        vertices = unpack(self.guide, self.shape)
        return self.units.to_values(vertices.render())

    def reconstruct(self, comm: Comm | None, progress: Progress, space: Any = None) -> Picture:
        return self._decoded(optional_world() if comm is None else comm, progress)

    def _decoded(self, comm: Comm | None, progress: Progress) -> Picture:
        from fem_inpaint.pictures.bounded.tiles import unpack_tiles

        needed = math.prod(self.shape) * (8 + self.bounds.dtype.itemsize)
        check_memory(needed, "decoding {1}×{0} pixels".format(*self.shape), comm)
        with reporting_exhaustion():
            samples, guide = np.empty(self.shape, self.bounds.dtype), self.rendered_guide()
            array = unstacked(samples, self.volume)
            unpack_tiles(self.blocks, array, self.bounds, guide, comm, progress)
        depth = 8 if samples.itemsize == 1 else 16
        return Picture(self.units.to_pixels(samples), depth, samples=samples)

    def space(self, comm: Comm) -> Any:
        from fem_inpaint.grid.pixels.space import PixelSpace

        return PixelSpace(self.shape, comm)

    def nodal(self, comm: Comm | None, progress: Progress, space: Any = None) -> Floats:
        return self.reconstruct(comm, progress).pixels.reshape(-1, self.shape[2]).T
