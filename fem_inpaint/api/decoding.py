"""From stored values back to an image."""

from typing import Any

from fem_inpaint.api.encoded import Encoded
from fem_inpaint.io.image.picture import Picture
from fem_inpaint.runtime.arrays import Floats
from fem_inpaint.runtime.errors import InputError
from fem_inpaint.runtime.floating_point import gradual_underflow
from fem_inpaint.runtime.memory import check_image_job
from fem_inpaint.runtime.progress import Progress, silent
from fem_inpaint.runtime.ranks import Comm


@gradual_underflow()
def decode(
    source: Encoded | bytes, *, comm: Comm | None = None, progress: Progress = silent
) -> Floats:
    """The image in an `Encoded` or in the bytes of a file: float64 in [0, 1], unrounded.

    If it was encoded with `units`, it is in those, with NaN in its gaps.

    The call is collective over `comm`, by default `MPI.COMM_WORLD`, and every rank passes the
    same source and gets the image. An `adaptive` file needs no solve, and loads no DOLFINx.
    """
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
