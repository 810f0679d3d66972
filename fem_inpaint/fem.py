"""The public interface one level down: DOLFINx Functions, spaces and solves.

Importing this module loads DOLFINx.
"""

import fem_inpaint.runtime.petsc  # noqa: F401  It must start PETSc before DOLFINx does.
from fem_inpaint.api.compression import compress, decompress
from fem_inpaint.api.function_decoding import decode_function
from fem_inpaint.api.function_files import read_function, write_function
from fem_inpaint.api.function_images import as_function, as_image
from fem_inpaint.api.function_inpainting import inpaint_function
from fem_inpaint.api.function_results import Inpainting, Step
from fem_inpaint.api.functions import denoise_function, encode_function, iterate
from fem_inpaint.api.series_reader import SeriesReader
from fem_inpaint.api.series_writer import SeriesWriter
from fem_inpaint.core.operators.biharmonic import Biharmonic
from fem_inpaint.core.operators.heat import HeatStep
from fem_inpaint.core.operators.laplace import Laplace
from fem_inpaint.core.selection.halftone import Halftone
from fem_inpaint.core.selection.threshold import Threshold
from fem_inpaint.core.space.dirichlet_bc import mask_bc
from fem_inpaint.core.space.mesh_space import MeshSpace
from fem_inpaint.grid.pixels.space import PixelSpace

__all__ = [
    "Biharmonic",
    "Halftone",
    "HeatStep",
    "Inpainting",
    "Laplace",
    "MeshSpace",
    "PixelSpace",
    "SeriesReader",
    "SeriesWriter",
    "Step",
    "Threshold",
    "as_function",
    "as_image",
    "compress",
    "decode_function",
    "decompress",
    "denoise_function",
    "encode_function",
    "inpaint_function",
    "iterate",
    "mask_bc",
    "read_function",
    "write_function",
]
