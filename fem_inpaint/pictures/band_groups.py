"""`adaptive` on more than four bands: a mesh for every three. See docs/format/container.md."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from fem_inpaint.bitstream.binary import Reader, damaged, varint
from fem_inpaint.io.mesh.triangles import TriangleMesh
from fem_inpaint.pictures.budget import ByteLimit, too_small
from fem_inpaint.pictures.job import Job
from fem_inpaint.pictures.payload import Payload, Shape, unpack
from fem_inpaint.runtime.arrays import Booleans, Floats
from fem_inpaint.runtime.memory import check_memory
from fem_inpaint.runtime.progress import Progress, silent
from fem_inpaint.runtime.ranks import Comm

_BANDS = 3  # Neighbouring bands are alike, which the luma–chroma basis exploits.
_KINDS = (2, 3)
_FLAT_BYTES = 24  # Enough for a group's mesh of four corners.


@dataclass(frozen=True, eq=False)
class BandGroups:
    """`mask` and `mesh` are those of the first group, and `values` has all bands there."""

    kind: ClassVar[int] = 9
    version: ClassVar[int] = 3

    shape: Shape
    groups: list[Payload]

    @property
    def mask(self) -> Booleans:
        return self.groups[0].mask

    @cached_property
    def values(self) -> Floats:
        return self.reconstruct(None, silent)[self.mask]

    @property
    def mesh(self) -> TriangleMesh | None:
        return self.groups[0].mesh

    @cached_property
    def packed(self) -> bytes:
        return b"".join(map(_framed, self.groups))

    @classmethod
    def unpack(cls, data: bytes, shape: Shape) -> Self:
        check_memory(20 * math.prod(shape), f"decoding {shape[2]} bands")
        reader, groups = Reader(data), []
        for start in range(0, shape[2], _BANDS):
            if (kind := reader.byte()) not in _KINDS:
                raise damaged("a group of its bands is of an unknown kind")
            part = (*shape[:2], min(_BANDS, shape[2] - start))
            groups.append(unpack(kind, reader.take(reader.varint()), part))
        if reader.rest():
            raise damaged("bytes follow its last group of bands")
        return cls(shape, groups)

    def describe(self) -> dict[str, Any]:
        return {"decoder": self.groups[0].describe()["decoder"], "meshes": len(self.groups)}

    def reconstruct(self, comm: Comm | None, progress: Progress, space: Any = None) -> Floats:
        pixels = np.empty(self.shape)
        for start, group in zip(range(0, self.shape[2], _BANDS), self.groups, strict=True):
            pixels[..., start : start + _BANDS] = group.reconstruct(comm, progress)
        return pixels

    def space(self, comm: Comm) -> Any:
        return self.groups[0].space(comm)

    def nodal(self, comm: Comm | None, progress: Progress, space: Any = None) -> Floats:
        return self.values.T


def encode_in_groups(job: Job, encode: Callable[[Job], Payload]) -> BandGroups:
    """Each group meets the job's goal. Of a byte budget it gets a share by its total variation."""
    height, width, channels = job.picture.pixels.shape
    parts = [slice(start, start + _BANDS) for start in range(0, channels, _BANDS)]

    def group(part: slice, limit: ByteLimit | None) -> Payload:
        picture = job.picture.bands(part)
        if picture.missing is not None and picture.missing.all():  # It would have no PSNR.
            picture = replace(picture, missing=None, samples=None)
        return encode(replace(job, picture=picture, limit=limit))

    if job.limit is None:
        return BandGroups((height, width, channels), [group(part, None) for part in parts])
    spare = job.limit.room - _FLAT_BYTES * len(parts)
    if spare < 0:
        raise too_small(job.limit.total, job.limit.total - spare)
    variations, groups = np.array([_variation(job.picture.pixels[..., x]) for x in parts]), {}
    order = np.argsort(variations)  # The plainest go first, and leave their spare bytes.
    for done, index in enumerate(order):
        allotted = _FLAT_BYTES + int(spare * variations[index] / variations[order[done:]].sum())
        room = allotted - 1 - len(varint(allotted))
        groups[index] = group(parts[index], ByteLimit(room, room, lambda x: len(x.packed)))
        spare += _FLAT_BYTES - len(_framed(groups[index]))
    return BandGroups((height, width, channels), [groups[index] for index in sorted(groups)])


def _framed(group: Payload) -> bytes:
    return bytes([group.kind]) + varint(len(group.packed)) + group.packed


def _variation(pixels: Floats) -> float:
    return 1e-9 + sum(float(np.abs(np.diff(pixels, axis=axis)).sum()) for axis in (0, 1))
