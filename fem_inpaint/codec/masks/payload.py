"""The payload of the mask methods: a mask on pixels or on a mesh, its values and its decoder."""

import struct
from dataclasses import dataclass

import numpy as np

from fem_inpaint.codec.container.binary import Reader, damaged, varint
from fem_inpaint.codec.entropy import arithmetic
from fem_inpaint.codec.masks.model import LARGEST_LEVEL, code_levels, code_mask
from fem_inpaint.mesh.triangles import TriangleMesh
from fem_inpaint.runtime.arrays import Booleans, Floats, Integers

_LAPLACE, _HEAT = 0, 1
_DOUBLE = struct.Struct("<d")
_TIMES = 1e-12, 1e24


@dataclass(frozen=True, eq=False)
class MaskedValues:
    """What is kept of an image of `shape` (H, W, C).

    Attributes:
        mask: Of shape (H, W), or (nodes,) if there is a `mesh`.
        levels: The values on the mask, of shape (points, C), in steps of 1 / (2^bits − 1).
        time: The length of the heat step that decodes them; None for Laplace's equation.
        fill: The value of pixels outside the `mesh`.
    """

    shape: tuple[int, int, int]
    mask: Booleans
    levels: Integers
    bits: int
    time: float | None = None
    mesh: TriangleMesh | None = None
    fill: float = 0.0

    @property
    def values(self) -> Floats:
        return self.levels / (2**self.bits - 1)


def quantise(values: Floats, bits: int) -> Integers:
    """The nearest levels. Projected and optimised values may well lie outside [0, 1]."""
    levels = np.clip(np.rint(values * (2**bits - 1)), -LARGEST_LEVEL, LARGEST_LEVEL)
    return np.ascontiguousarray(levels, np.int64)


def pack(kept: MaskedValues) -> bytes:
    parts = [bytes([kept.bits, _LAPLACE if kept.time is None else _HEAT])]
    if kept.time is not None:
        parts.append(_DOUBLE.pack(kept.time))
    if kept.mesh is not None:
        from fem_inpaint.codec.masks import triangles

        parts += [_DOUBLE.pack(kept.fill), triangles.pack(kept.mesh)]
    coder = arithmetic.encoder(2 * kept.mask.size + 80 * kept.levels.size)
    code_mask(coder, np.atleast_2d(kept.mask).astype(np.uint8, order="C"))
    code_levels(
        coder, *_places(kept.mask, kept.mesh, kept.shape), kept.shape[1], kept.levels.copy()
    )
    return b"".join([*parts, varint(len(kept.levels)), arithmetic.finish(coder)])


def unpack(data: bytes, shape: tuple[int, int, int], *, on_mesh: bool) -> MaskedValues:
    reader = Reader(data)
    bits, decoder = reader.take(2)
    if not 1 <= bits <= 16 or decoder not in (_LAPLACE, _HEAT):
        raise damaged("its precision or its decoder is unknown")
    time = _double(reader, *_TIMES) if decoder == _HEAT else None
    mesh, fill = None, 0.0
    if on_mesh:
        from fem_inpaint.codec.masks import triangles

        fill, mesh = _double(reader, 0, 1), triangles.unpack(reader)
        if min(shape[:2]) < 2:
            raise damaged("its image is too narrow for a mesh")
    points = reader.varint()
    coder = arithmetic.decoder(reader.rest())
    coded = np.zeros(shape[:2] if mesh is None else (1, len(mesh.points)), np.uint8)
    code_mask(coder, coded)
    if arithmetic.overrun(coder) or points == 0 or np.count_nonzero(coded) != points:
        raise damaged("its mask does not have the stated number of points")
    mask = (coded if mesh is None else coded[0]).view(bool)
    levels = np.zeros((points, shape[2]), np.int64)
    code_levels(coder, *_places(mask, mesh, shape), shape[1], levels)
    if max(levels.max(), -levels.min()) > LARGEST_LEVEL:
        raise damaged("a value is out of range")
    arithmetic.check_consumed(coder)
    return MaskedValues(shape, mask, levels, bits, time, mesh, fill)


def _places(
    mask: Booleans, mesh: TriangleMesh | None, shape: tuple[int, int, int]
) -> tuple[Integers, Integers]:
    """The row and the column of the pixel nearest to each point of the mask."""
    if mesh is None:
        return np.divmod(np.flatnonzero(mask), shape[1])
    from fem_inpaint.mesh.pixels import nearest_pixels

    return nearest_pixels(mesh.points[mask], shape[:2])


def _double(reader: Reader, low: float, high: float) -> float:
    (number,) = _DOUBLE.unpack(reader.take(_DOUBLE.size))
    if not low <= number <= high:
        raise damaged("a parameter of its decoder is out of range")
    return number
