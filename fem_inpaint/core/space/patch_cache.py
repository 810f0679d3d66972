"""The matrices that DOLFINx assembled on a few pixels, kept beside its compiled forms.

Loading DOLFINx and UFL only to assemble them again would double the time of a small job.
"""

import os
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np

from fem_inpaint.runtime.arrays import Floats
from fem_inpaint.runtime.source import fingerprint

SOURCES = (
    "fem_inpaint.core.space.weak_forms",
    "fem_inpaint.core.space.pixel_mesh",
    "fem_inpaint.core.space.voxel_mesh",
)
"""The modules whose code decides the matrices."""


def cached_matrix(name: str, size: int, assemble: Callable[[], Floats]) -> Floats:
    """The square matrix `assemble()`. A cache that is damaged or cannot be written is ignored."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    path = Path(home, "fem-inpaint", fingerprint(*SOURCES), name)
    with suppress(OSError):
        stored = path.read_bytes()
        if len(stored) == 8 * size**2 + 4 and stored[-4:] == _checksum(stored[:-4]):
            return np.frombuffer(stored[:-4], "<f8").reshape(size, size)
    matrix = assemble()
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        data = matrix.astype("<f8").tobytes()
        path.write_bytes(data + _checksum(data))
    return matrix


def _checksum(data: bytes) -> bytes:
    return zlib.crc32(data).to_bytes(4, "little")
