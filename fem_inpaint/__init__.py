"""Image compression and denoising by PDE inpainting, on FEniCSx.

The public interface is `__all__` here and in `fem_inpaint.fem`. Names load on first use, so
that importing the package loads neither NumPy nor DOLFINx.
"""

from typing import TYPE_CHECKING, Any

from fem_inpaint.runtime import lazy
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
    from fem_inpaint.api.decoding import decode as decode
    from fem_inpaint.api.denoising import denoise as denoise
    from fem_inpaint.api.encoded import Encoded as Encoded
    from fem_inpaint.api.encoding import encode as encode
    from fem_inpaint.api.inpainting import inpaint as inpaint
    from fem_inpaint.api.search import search as search
    from fem_inpaint.io.image.metrics import compare as compare
    from fem_inpaint.io.image.picture import Picture as Picture
    from fem_inpaint.io.image.read import read_image as read_image
    from fem_inpaint.io.image.read import read_picture as read_picture
    from fem_inpaint.io.image.write import write_image as write_image
    from fem_inpaint.io.mesh.read import read_mesh as read_mesh
    from fem_inpaint.io.mesh.triangles import TriangleMesh as TriangleMesh
    from fem_inpaint.noise.synthesis import add_noise as add_noise

__version__ = "0.1.0"

_HOMES = {
    "Encoded": "api.encoded",
    "Picture": "io.image.picture",
    "TriangleMesh": "io.mesh.triangles",
    "add_noise": "noise.synthesis",
    "compare": "io.image.metrics",
    "decode": "api.decoding",
    "denoise": "api.denoising",
    "encode": "api.encoding",
    "inpaint": "api.inpainting",
    "read_image": "io.image.read",
    "read_mesh": "io.mesh.read",
    "read_picture": "io.image.read",
    "search": "api.search",
    "write_image": "io.image.write",
}

__all__ = ["DamagedFileError", "FemInpaintError", "InputError", "InputWarning", "OutputError"]
__all__ += ["SetupError", "SolverError"]
__all__ += _HOMES


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return lazy.load(f"{_HOMES[name]}:{name}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
