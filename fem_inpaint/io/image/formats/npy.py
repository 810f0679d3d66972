"""NumPy's own format, without pickles."""

import math
import os
from collections.abc import Callable
from typing import BinaryIO

import numpy as np
from numpy.lib import format as npy

from fem_inpaint.io.image.raster import Raster, check_array, library_errors, truncated


def read(stream: BinaryIO, check: Callable[..., None] = check_array) -> Raster:
    """The array, if the shape and the type in its header pass the `check`."""
    with library_errors(".npy"):
        major, _ = npy.read_magic(stream)
        read_header = npy.read_array_header_1_0 if major == 1 else npy.read_array_header_2_0
        shape, _, dtype = read_header(stream)
    check(shape, dtype)
    if stream.tell() + math.prod(shape) * dtype.itemsize > stream.seek(0, os.SEEK_END):
        raise truncated()
    stream.seek(0)
    with library_errors(".npy"):
        return Raster(npy.read_array(stream, allow_pickle=False))


def write(stream: BinaryIO, raster: Raster) -> None:
    """Write the samples as they are."""
    np.save(stream, raster.samples)
