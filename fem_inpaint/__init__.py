"""Image compression and denoising by PDE inpainting, on FEniCSx.

The public interface is `__all__` here and in `fem_inpaint.fem`. Names load on first use, so
that importing the package loads neither NumPy nor DOLFINx.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from fem_inpaint.runtime.errors import (
    DamagedFileError,
    FemInpaintError,
    InputError,
    InputWarning,
    OutputError,
    SetupError,
    SolverError,
)

if TYPE_CHECKING:
    from fem_inpaint.api.decoding import decode, inpaint
    from fem_inpaint.api.denoising import denoise
    from fem_inpaint.api.encoded import Encoded
    from fem_inpaint.api.encoding import encode
    from fem_inpaint.api.search import search
    from fem_inpaint.image.metrics import compare
    from fem_inpaint.image.read import read_image
    from fem_inpaint.image.write import write_image
    from fem_inpaint.mesh.read import read_mesh
    from fem_inpaint.mesh.triangles import TriangleMesh
    from fem_inpaint.noise.synthesis import add_noise

__version__ = "0.1.0"

_HOMES = {
    "Encoded": "api.encoded",
    "TriangleMesh": "mesh.triangles",
    "add_noise": "noise.synthesis",
    "compare": "image.metrics",
    "decode": "api.decoding",
    "denoise": "api.denoising",
    "encode": "api.encoding",
    "inpaint": "api.decoding",
    "read_image": "image.read",
    "read_mesh": "mesh.read",
    "search": "api.search",
    "write_image": "image.write",
}

__all__ = [
    "DamagedFileError",
    "Encoded",
    "FemInpaintError",
    "InputError",
    "InputWarning",
    "OutputError",
    "SetupError",
    "SolverError",
    "TriangleMesh",
    "add_noise",
    "compare",
    "decode",
    "denoise",
    "encode",
    "inpaint",
    "read_image",
    "read_mesh",
    "search",
    "write_image",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
