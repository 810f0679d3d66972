"""Fully clear pixels stay clear: a lossy payload, and where to set its alpha to 0.

docs/format/texture.md is the specification.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from fem_inpaint.bitstream import arithmetic
from fem_inpaint.bitstream.arithmetic import Coder, code_bit
from fem_inpaint.bitstream.binary import Reader, damaged, varint
from fem_inpaint.io.image.messages import warn
from fem_inpaint.pictures.job import Job
from fem_inpaint.pictures.payload import Payload, Shape, unpack
from fem_inpaint.runtime.arrays import Booleans, Floats, Integers
from fem_inpaint.runtime.kernel import kernel
from fem_inpaint.runtime.progress import Progress, silent
from fem_inpaint.runtime.ranks import Comm

_KINDS = (2, 3)
_LEAST_ROOM = 16  # Enough for a mesh of four corners.
_CLASSES = np.array([(alpha + 1).bit_length() - 1 for alpha in range(256)], np.uint8)


@dataclass(frozen=True, eq=False)
class WithClearPixels:
    """A `lossy` payload, whose mesh, mask and values these are, and the coded `clear` pixels."""

    kind: ClassVar[int] = 10
    version: ClassVar[int] = 3

    lossy: Payload
    clear: bytes

    def __getattr__(self, name: str) -> Any:
        if name not in ("shape", "mask", "values", "mesh", "space", "nodal"):
            raise AttributeError(name)
        return getattr(self.lossy, name)

    @property
    def packed(self) -> bytes:
        return bytes([self.lossy.kind]) + varint(len(self.clear)) + self.clear + self.lossy.packed

    @classmethod
    def unpack(cls, data: bytes, shape: Shape) -> Self:
        reader = Reader(data)
        kind, clear = reader.byte(), reader.take(reader.varint())
        if kind not in _KINDS or shape[2] not in (2, 4):
            raise damaged("its clear pixels do not fit its header")
        return cls(unpack(kind, reader.rest(), shape), clear)

    def describe(self) -> dict[str, Any]:
        return {**self.lossy.describe(), "clear_bytes": len(self.clear)}

    def reconstruct(self, comm: Comm | None, progress: Progress, space: Any = None) -> Floats:
        pixels, coder = self.lossy.reconstruct(comm, progress), arithmetic.decoder(self.clear)
        alpha = pixels[..., -1]
        alpha[_code(coder, alpha, alpha == 0)] = 0
        arithmetic.check_consumed(coder)
        return pixels


def encode_keeping_clear(job: Job, encode: Callable[[Job], Payload]) -> Payload:
    """`encode(job)`, with the pixels that it fails to leave clear, all within any byte budget."""
    clear, limit = job.picture.pixels[..., -1] == 0, job.limit
    if limit is None:
        return _corrected(encode(job), clear)
    # The bytes to set aside are known only afterwards, so a fast encode comes first.
    trial = replace(job, settings=job.settings.changed(effort="fast"))
    reserve = 0
    while True:
        smaller = limit._replace(total=limit.total - reserve, room=limit.room - reserve)
        lossy = encode(replace(trial, limit=smaller))
        payload = _corrected(lossy, clear)
        if trial.settings.effort == job.settings.effort and len(payload.packed) <= limit.room:
            return payload
        needed = len(payload.packed) - len(lossy.packed)
        trial, reserve = job, max(round(1.1 * needed), reserve + 2)
        if limit.room - reserve < _LEAST_ROOM:
            warn(f"a budget of {limit.total} bytes has no room to keep clear pixels fully clear")
            return encode(job)


def _corrected(lossy: Payload, clear: Booleans) -> Payload:
    alpha = lossy.reconstruct(None, silent)[..., -1]
    if not alpha[clear].any():
        return lossy
    coder = arithmetic.encoder(2 * clear.size)
    _code(coder, alpha, clear | (alpha == 0))
    return WithClearPixels(lossy, arithmetic.finish(coder))


def _code(coder: Coder, alpha: Floats, clear: Booleans) -> Booleans:
    """Code `clear` where the lossy `alpha` is not 0, and return it."""
    framed = np.pad(clear.astype(np.uint8), 1)
    classes = _CLASSES[np.ceil(255 * alpha).astype(np.uint8)]
    _code_rows(coder, np.zeros(5 * (_CLASSES[-1] + 1), np.int32), classes, framed)
    return framed[1:-1, 1:-1].astype(bool)


@kernel(_nrt=False)
def _code_rows(coder: Coder, states: Integers, classes: Integers, framed: Integers) -> None:
    for y in range(classes.shape[0]):
        for x in range(classes.shape[1]):
            if classes[y, x]:
                near = framed[y, x] + framed[y, x + 1] + framed[y, x + 2] + framed[y + 1, x]
                context, bit = np.int64(5 * classes[y, x] + near), np.int64(framed[y + 1, x + 1])
                framed[y + 1, x + 1] = code_bit(coder, states, context, bit)
