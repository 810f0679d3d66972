"""The public interface one level down: DOLFINx Functions, spaces and solves.

Importing this module loads DOLFINx.
"""

from fem_inpaint.api.compression import compress, decompress
from fem_inpaint.api.functions import (
    Inpainting,
    Step,
    as_function,
    decode_function,
    encode_function,
    iterate,
)
from fem_inpaint.api.series import SeriesReader, SeriesWriter
from fem_inpaint.operators.heat import HeatStep
from fem_inpaint.operators.laplace import Laplace
from fem_inpaint.space.mesh_space import MeshSpace
from fem_inpaint.space.pixel_space import PixelSpace

__all__ = [
    "HeatStep",
    "Inpainting",
    "Laplace",
    "MeshSpace",
    "PixelSpace",
    "SeriesReader",
    "SeriesWriter",
    "Step",
    "as_function",
    "compress",
    "decode_function",
    "decompress",
    "encode_function",
    "iterate",
]
