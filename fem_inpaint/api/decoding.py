"""From stored values back to an image."""

from typing import Any

import numpy as np

from fem_inpaint.api.encoded import Encoded
from fem_inpaint.io.image.distributed import DistributedPicture
from fem_inpaint.io.image.picture import Picture
from fem_inpaint.runtime.arrays import Floats
from fem_inpaint.runtime.errors import InputError
from fem_inpaint.runtime.floating_point import gradual_underflow
from fem_inpaint.runtime.launch import solving
from fem_inpaint.runtime.memory import check_image_job
from fem_inpaint.runtime.progress import Progress, silent
from fem_inpaint.runtime.ranks import Comm
from fem_inpaint.runtime.solver_options import PetscOptions, using

_EXACT_UP_TO = 2**20  # Pixels. Up to here, stopping early would save little beside the start-up.


@gradual_underflow()
def decode(
    source: Encoded | bytes,
    *,
    petsc_options: PetscOptions | None = None,
    comm: Comm | None = None,
    progress: Progress = silent,
) -> Floats:
    """Rebuild the image from its stored values. An "adaptive" file needs no solve, nor DOLFINx.

    Args:
        source: An `Encoded`, or the bytes of a file. Every rank passes the same.
        petsc_options, comm, progress: As for `encode`.

    Returns:
        The image as float64, unrounded, in [0, 1] or in the units that it was encoded with.
        Gaps are NaN, or :doc:`what marked them </docs/guides/units>`.

    Raises:
        DamagedFileError: The bytes are not a whole, valid file.
        InputError: `source` is of another kind, or the image does not fit in memory.
        SolverError: A solve did not converge.

    References:
        Belhachmi and Jacumin, Section 2, under "Decoding".

    Example:
        >>> import numpy as np
        >>> from fem_inpaint import decode, encode
        >>> heights = 500.0 + np.add.outer(np.arange(30), np.arange(40))
        >>> data = encode(heights, max_error=0.25).to_bytes()
        >>> print(abs(decode(data) - heights).max() <= 0.25)
        True
    """
    with using(petsc_options):
        return reconstruct(as_encoded(source), comm, progress).array


def as_encoded(source: Encoded | bytes) -> Encoded:
    if isinstance(source, Encoded):
        return source
    if not isinstance(source, bytes | bytearray | memoryview):
        raise InputError("decode takes an Encoded or bytes; Encoded.load reads a file")
    return Encoded.from_bytes(source)


def reconstruct(
    encoded: Encoded, comm: Comm | None, progress: Progress, space: Any = None
) -> Picture:
    """`decode`, on the `space` that the encoder used if that is still at hand."""
    check_image_job("decoding", encoded.payload.shape, 0, comm, encoded.appearance.volume)
    return encoded.picture_of(encoded.payload.reconstruct(comm, progress, space))


def reconstruct_distributed(
    encoded: Encoded, comm: Comm | None, progress: Progress, space: Any = None, *, to_bytes: bool
) -> DistributedPicture:
    """`reconstruct`. From a mask on pixels or voxels, no rank gets more than its own rows.

    Args:
        to_bytes: Whether the result will be rounded to 8 bits. The solve for a large image then
            stops when no sample can be more than one level from that of the exact solution.
    """
    from fem_inpaint.pictures.masks.on_pixels import PixelMask

    payload = encoded.payload
    if not isinstance(payload, PixelMask) or payload.mesh is not None:
        return DistributedPicture.of(reconstruct(encoded, comm, progress, space), comm)
    height, width, _ = payload.shape
    tolerance = 1 / 255 if to_bytes and height * width > _EXACT_UP_TO else 0
    with solving(comm) as comm:
        values = payload.own_values(space or payload.space(comm), progress, tolerance)
    outline = encoded.picture_of(Picture(np.broadcast_to(np.nan, payload.shape), encoded.depth))
    return DistributedPicture.of(outline, comm).with_nodal(values.clip(0, 1, out=values))
